//! The transform of a transient, against a dense solve that uses no eigenvalues.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_boundary::onoff::{Phase, TransientSystem};
use statmux_num::matrix::Lu;
use statmux_num::{Big, Complex, ComplexEstimate, Exact, Magnitude, Matrix, Real, complex, with_precision};

#[derive(Debug)]
struct Case {
    count: usize,
    on_share: Exact,
    /// Never whole, so that the drift matrix has an inverse.
    capacity: Exact,
    buffer: Exact,
    level: Exact,
    on: Option<usize>,
    laplace: Complex<f64>,
}

/// exp(`matrix`·`length`), by squaring a Taylor series.
fn exponential(matrix: &Matrix<Big>, length: &Exact) -> Matrix<Big> {
    let small = matrix.map(|entry| (entry * length.to_real::<Big>()).mul_pow2(-40));
    let (mut sum, mut term) = (Matrix::identity(matrix.row_count()), Matrix::identity(matrix.row_count()));
    for order in 1..30 {
        term = term.product(&small).map(|entry| entry / Big::int(order));
        sum.accumulate(&term);
    }
    (0..40).fold(sum, |power, _| power.product(&power))
}

/// The transform of P[Q > `at`], by shooting: T′D = T(Q − s) + T(0, x), with complex rows as pairs of real ones.
fn dense(case: &Case, at: &Exact) -> Complex<Big> {
    let (states, share) = (case.count + 1, case.on_share.to_real::<Big>());
    let rate = |from: usize, to: usize| {
        let (up, down) =
            (&share * Big::int((case.count - from) as i64), (Big::int(1) - &share) * Big::int(from as i64));
        [(from + 1, up.clone()), (from.wrapping_sub(1), down.clone()), (from, -(up + down))]
            .into_iter()
            .find(|(state, _)| *state == to)
            .map_or(Big::int(0), |(_, rate)| rate)
    };
    let shifted = Matrix::from_fn(2 * states, 2 * states, |row, column| {
        let laplace =
            [[case.laplace.re, case.laplace.im], [-case.laplace.im, case.laplace.re]][row % 2][column % 2];
        let flow = if row % 2 == column % 2 { rate(row / 2, column / 2) } else { Big::int(0) };
        flow - Big::from_f64(if row / 2 == column / 2 { laplace } else { 0.0 })
    });
    let drift = |index: usize| Exact::from(index / 2) - &case.capacity;
    let slope = Matrix::from_fn(2 * states, 2 * states, |row, column| {
        &shifted[(row, column)] / drift(column).to_real::<Big>()
    });
    let law = case.on.map_or_else(
        || statmux_num::matrix::stationary_law(Matrix::from_fn(states, states, rate)),
        |on| (0..states).map(|state| Big::int((state == on).into())).collect(),
    );
    let particular = Lu::new(shifted)
        .unwrap()
        .solve_row(&law.iter().flat_map(|mass| [-mass, Big::int(0)]).collect::<Vec<_>>());

    // T(x) = y·exp(Ax) + p̂ below the start, and y·exp(Ax) + p̂·exp(A(x − x₀)) from it on; y is 0 on rising states.
    let carried = |at: &Exact| {
        if *at < case.level {
            particular.clone()
        } else {
            exponential(&slope, &(at - &case.level)).row_times(&particular)
        }
    };
    let falling: Vec<usize> = (0..2 * states).filter(|&index| drift(index).is_negative()).collect();
    let (across, arriving) = (exponential(&slope, &case.buffer), carried(&case.buffer));
    let system = Matrix::from_fn(falling.len(), falling.len(), |row, column| {
        across[(falling[row], falling[column])].clone()
    });
    let mut bottom = Lu::new(system)
        .unwrap()
        .solve_row(&falling.iter().map(|&index| -&arriving[index]).collect::<Vec<_>>());
    bottom.resize(2 * states, Big::int(0));
    let tail: Vec<Big> =
        exponential(&slope, at).row_times(&bottom).into_iter().zip(carried(at)).map(|(a, b)| a + b).collect();
    tail.chunks(2).map(|entry| Complex::new(entry[0].clone(), entry[1].clone())).sum()
}

fn modal<T: Real>(case: &Case, at: &Exact) -> ComplexEstimate<T> {
    let phase = case.on.map_or(Phase::Stationary, |on| Phase::On(on as u64));
    let system = TransientSystem::<T>::new(
        case.count as u64,
        case.on_share.clone(),
        case.capacity.clone(),
        Some(&case.buffer),
        &case.level,
        phase,
    )
    .unwrap();
    let laplace = Complex::new(T::from_f64(case.laplace.re), T::from_f64(case.laplace.im));
    let (waves, below) = (system.waves(&laplace), *at < case.level);
    let families = [
        (&waves.from_bottom, at.clone()),
        (if below { &waves.below_start } else { &waves.above_start }, (at - &case.level).abs()),
        (&waves.from_top, &case.buffer - at),
    ];
    let modes =
        families.iter().flat_map(|(waves, distance)| waves.iter().map(|wave| wave.at(&distance.to_real())));
    modes.chain(below.then(|| ComplexEstimate::rounded(&laplace, 0, 1.0).recip())).sum()
}

fn miss<T: Real>(estimate: (Complex<T>, f64), truth: &Complex<Big>) -> Magnitude {
    Magnitude::of(&complex::abs(
        &(Complex::<Big>::new(estimate.0.re.convert(), estimate.0.im.convert()) - truth),
    ))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(5), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn the_modes_give_the_dense_solution_within_their_error(
        (count, share, halves) in (1usize..6, 1i64..20, 0i64..100),
        (buffer, fill, at) in (1i64..12, 0i64..6, 0i64..8),
        on in prop::option::of(0usize..100),
        laplace in (-4.0..2.0, -1.0..20.0),
    ) {
        let buffer = Exact::ratio(buffer, 4);
        let case = Case {
            count,
            on_share: Exact::ratio(share, 20),
            capacity: Exact::ratio(2 * (halves % (count as i64 + 1)) + 1, 2),
            level: &buffer * Exact::ratio((fill - 1).max(0), 4),
            on: on.map(|on| on % (count + 1)),
            laplace: Complex::new(f64::exp(laplace.0), laplace.1),
            buffer,
        };
        let at = &case.buffer * Exact::ratio(at, 8);
        let rough = modal::<f64>(&case, &at);
        let (fine, fine_error) = with_precision(200, || Some(modal::<Big>(&case, &at)).map(|fine| (fine.scaled(0), fine.error())).unwrap());
        with_precision(900, || {
            // The dense solve has an error of its own, which shows where the truth is exactly 0.
            let (truth, floor) = (dense(&case, &at), Magnitude::tolerance(100));
            assert!(miss(rough.scaled(0), &truth) <= rough.error() + floor && rough.error() < Magnitude::tolerance(6), "{case:?}");
            assert!(miss(fine, &truth) <= fine_error + floor && fine_error < Magnitude::tolerance(45), "{case:?}");
        });
    }
}
