//! Exact input, wide values, estimates and matrices, against high precision.

use faer::linalg::solvers::Solve;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_num::matrix::{Lu, MMatrix, Transitions, eigenvalues, exact_stationary_law, stationary_law};
use statmux_num::{
    Big, Complex, ComplexEstimate, Estimate, Exact, Magnitude, Matrix, ParseExactError, Real, Wide, complex,
    map_parallel, with_precision,
};

fn exact(text: &str) -> Exact {
    text.parse().unwrap()
}

#[test]
fn decimals_are_read_exactly_and_written_back() {
    assert_eq!(exact("0.4"), Exact::ratio(2, 5));
    assert_eq!(exact(" -1.5e2 / 9 "), Exact::ratio(-50, 3));
    for text in ["0", "0.4", "-1536000", "50/3", "1e-5000", "1.25e20"] {
        assert_eq!(exact(text).to_string(), text);
    }
    let tenth = with_precision(400, || exact("0.1").to_wide::<Big>());
    assert_eq!(tenth.to_decimal(110).unwrap().trimmed().plain(), "0.1");
}

#[test]
fn each_bad_number_has_its_own_error() {
    let fault = |text: &str| text.parse::<Exact>().unwrap_err();
    assert!(matches!(fault("1..2"), ParseExactError::Malformed(_)));
    assert!(matches!(fault("-inf"), ParseExactError::NotFinite(_)));
    assert!(matches!(fault("1/0"), ParseExactError::ZeroDenominator(_)));
    assert!(matches!(fault("1e99999999999"), ParseExactError::ExponentTooLarge(_)));
    assert!(matches!(fault(&"1".repeat(5000)), ParseExactError::TooLong(5000)));
}

#[test]
fn digits_survive_exponents_past_the_range_of_mpfr() {
    // 10¹² log₁₀e = 434294481903.2518276511289…, and 10^(1 − 0.2518276511289…) = 5.5997978…
    let tail = with_precision(128, || Estimate::<Big>::from_exact(&exact("-1e12")).exp());
    assert_eq!(format!("{:.5}", tail.value()), "5.59980e-434294481904");
    let beyond = Estimate::<f64>::from_exact(&exact("-1e40")).exp();
    assert!(!beyond.is_exact_zero() && !beyond.has_digits(1) && beyond.error().log10() < -1e17);
}

#[test]
fn the_complex_square_root_keeps_a_tiny_imaginary_part() {
    assert_eq!(complex::sqrt(&Complex::new(1.0, 1e-9)).im, 5e-10);
    let tiny = Complex::new(1e-170, 1e-170);
    assert!(complex::abs(&(complex::quotient(&tiny, &tiny) - 1.0)) < 1e-15);
}

#[test]
fn faer_solves_a_hilbert_system_in_big_numbers() {
    with_precision(256, || {
        let hilbert = faer::Mat::from_fn(12, 12, |row, column| Big::ratio(1, (row + column + 1) as i64));
        let ones = faer::Mat::from_fn(12, 1, |_, _| Big::int(1));
        let solution = hilbert.partial_piv_lu().solve(&hilbert * &ones);
        assert!((0..12).all(|row| (&solution[(row, 0)] - Big::int(1)).abs().to_f64() < 1e-55));
    });
}

#[test]
fn threads_keep_the_precision() {
    assert_eq!(with_precision(300, || map_parallel::<Big, _>(8, 1e9, |_| Big::bits())), [300; 8]);
}

fn formula<T: Real>(a: &Exact, b: &Exact) -> Vec<Estimate<T>> {
    let (a, b) = (Estimate::<T>::from_exact(a), Estimate::from_exact(b));
    let cancelled = (&a + &b) - &a;
    vec![
        (-&a).exp() * &b,
        &a / &cancelled,
        cancelled.sqrt(),
        cancelled.ln(),
        (-&b).exp_m1(),
        b.ln_1p(),
        a.powu(50),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn exact_input_rounds_as_the_standard_parser_does(digits in 1u64.., exponent in -320i32..280) {
        let text = format!("{digits}e{exponent}");
        prop_assert_eq!(exact(&text).to_f64(), text.parse::<f64>().unwrap());
    }

    #[test]
    fn wide_values_print_as_doubles_do(value in prop::num::f64::NORMAL) {
        prop_assert_eq!(format!("{:.20}", Wide::new(value)), format!("{value:.20e}"));
    }

    #[test]
    fn the_error_of_a_formula_covers_the_true_one(a in 1u32.., b in 1u32.., scales in (-25i32..5, -25i32..5)) {
        let (a, b) = (exact(&format!("{a}e{}", scales.0)), exact(&format!("{b}e{}", scales.1)));
        with_precision(400, || {
            for (rough, fine) in formula::<f64>(&a, &b).iter().zip(formula::<Big>(&a, &b)) {
                assert!(fine.rel_error() < Magnitude::tolerance(50) && rough.agrees_with(&fine), "{rough} against {fine}");
            }
        });
    }

    #[test]
    fn the_matrix_routines_agree(size in 1usize..24, rates in prop::collection::vec(1i64..100_000, 24 * 25)) {
        let rate = |from: usize, to: usize| Exact::from(rates[24 * from + to]) / Exact::from(rates[from]);
        let flows = Matrix::from_fn(size, size, |from, to| if from == to { 0.0 } else { rate(from, to).to_f64() });
        let close = |a: &[f64], b: &[f64], tolerance: f64| a.iter().zip(b).all(|(a, b)| (a / b - 1.0).abs() < tolerance);
        let law = exact_stationary_law((0..size).map(|from| (0..size).map(|to| rate(from, to)).collect()).collect());
        let law: Vec<f64> = law.unwrap().iter().map(Exact::to_f64).collect();
        prop_assert!(close(&stationary_law(flows.clone()), &law, 1e-14));

        let slack: Vec<f64> = (0..size).map(|state| rate(state, 24).to_f64()).collect();
        let outflow = flows.row_sums();
        let entry = |from, to| if from == to { outflow[from] + slack[from] } else { -flows[(from, to)] };
        let pivoted = Lu::new(Matrix::from_fn(size, size, entry)).unwrap();
        let positive = MMatrix::new(flows.clone(), &slack).unwrap();
        prop_assert!(close(&pivoted.solve_row(&law), &positive.solve_row(&law), 1e-9));
        prop_assert!(close(&pivoted.solve_column(&law), &positive.inverse().times_column(&law), 1e-9));
        prop_assert!(close(&positive.solve_column(&slack), &vec![1.0; size], 1e-14));
    }
}

#[test]
fn erfc_and_ln_gamma_in_f64_are_within_their_stated_roundings() {
    let roundings = |function: fn(&f64) -> f64, exact: fn(&Big) -> Big, argument: f64| {
        let (found, truth) = (Big::from_f64(function(&argument)), exact(&Big::from_f64(argument)));
        ((found - &truth) / truth).to_f64().abs() * 2.0 / f64::EPSILON
    };
    // Steps of the golden ratio fill an interval evenly.
    let shares = || (1..40_000).map(|index| (f64::from(index) * 0.618_033_988_749_895).fract());
    with_precision(96, || {
        let erfc = shares().map(|share| roundings(Real::erfc, Real::erfc, 28.0 * share.powi(3) - 2.0));
        let ln_gamma = shares().map(|share| roundings(Real::ln_gamma, Real::ln_gamma, 1e3 * share.powi(8)));
        for worst in [erfc.fold(0.0, f64::max), ln_gamma.fold(0.0, f64::max)] {
            println!("{worst} roundings");
            assert!(worst > 2.0 && worst <= f64::SPECIAL_FUNCTION_ROUNDINGS, "{worst}");
        }
    });
}

#[test]
fn threads_of_the_pool_work_at_the_precision_of_a_waiting_scope() {
    use rayon::prelude::*;

    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    with_precision(300, || {
        let thirds: Vec<Big> = pool.install(|| (0..64).into_par_iter().map(|_| Big::ratio(1, 3)).collect());
        assert!(thirds.iter().all(|third| (third * Big::int(3) - Big::int(1)).abs() <= Big::epsilon()));
    });
}

#[test]
fn a_difference_of_finer_numbers_is_rounded_once() {
    let near_third = || Estimate::<Big>::from_exact(&(Exact::ratio(1, 3) + exact("1e-30")));
    let (a, b) = with_precision(400, || (near_third(), Estimate::<Big>::from_exact(&Exact::ratio(1, 3))));
    let difference = with_precision(64, || a - b);
    assert!(difference.has_digits(18) && (difference.to_f64() / 1e-30 - 1.0).abs() < 1e-15, "{difference}");
}

#[test]
fn a_complex_estimate_keeps_its_error_in_any_scope() {
    let third = || ComplexEstimate::rounded(&complex::from_real(Big::ratio(1, 3)), 0, 1.0);
    for (made, used) in [(64, 400), (400, 64), (64, 2000), (2000, 64)] {
        let value = with_precision(made, third);
        assert!(value.error() > Magnitude::pow2(-i64::from(made) - 3));
        let square = with_precision(used, || (&value + &value) * &value);
        with_precision(4000, || {
            let miss = (&square - (third() + third()) * third()).magnitude();
            assert!(miss <= square.error(), "{made} and {used} bits");
            assert!(used > made + 500 || square.error() < Magnitude::pow2(-58), "{made} and {used} bits");
        });
    }
}

#[test]
fn transitions_keep_the_digits_of_tiny_probabilities() {
    // A chain of stages with one rate counts Poisson events.
    for (mean, stages) in [(0.001, 30), (3.0, 60), (200.0, 40)] {
        let moves: Vec<_> = (0..stages).map(|stage| (stage, stage + 1, mean)).collect();
        let start: Vec<f64> = (0..=stages).map(|stage| f64::from(stage == 0)).collect();
        let law = Transitions::exponential(stages + 1, &moves).power(3).law_after(&start);
        with_precision(128, || {
            let mean = Estimate::exactly(Big::from_f64(mean) * Big::int(3));
            let mut poisson = (-&mean).exp();
            for (stage, chance) in law[..stages].iter().enumerate() {
                assert!(poisson.agrees_with(chance), "{chance} against {poisson}");
                assert!(chance.has_digits(9) || poisson.to_f64() < 1e-130, "{chance}");
                poisson = poisson * &mean / Estimate::exactly(Big::int(stage as i64 + 1));
            }
        });
    }
}

#[test]
fn the_eigenvalues_of_a_cycle_are_the_roots_of_unity() {
    for size in [3, 24, 100] {
        let cycle = Matrix::from_fn(size, size, |row, column| f64::from((row + 1) % size == column));
        let values = eigenvalues(&cycle).unwrap();
        assert!(values.iter().all(|value| (value.powu(size as u32) - 1.0).norm() < 1e-10));
        assert!(values.iter().sum::<Complex<f64>>().norm() < 1e-10);
    }
    assert_eq!(eigenvalues(&Matrix::from_fn(3, 3, |_, _| f64::NAN)), None);
}
