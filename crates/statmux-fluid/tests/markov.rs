//! Multi-state sources and mixed classes.

use statmux_fluid::{
    Class, Error, Estimate, Exact, FluidQueue, Options, Phases, Route, Source, Start, Stationary,
    TransientMeasure,
};

fn class<const N: usize>(generator: [[i32; N]; N], rates: [i32; N], count: u64) -> Class {
    let exact = |row: [i32; N]| row.map(Exact::from).to_vec();
    Class::new(Source::new(generator.map(exact).to_vec(), exact(rates)).unwrap(), count).unwrap()
}

fn on_off(count: u64) -> Class {
    class([[-1, 1], [2, -2]], [0, 1], count)
}

/// Two sources of [`on_off`], written as one.
fn pair(count: u64) -> Class {
    class([[-2, 2, 0], [2, -3, 1], [0, 4, -4]], [0, 1, 2], count)
}

fn measures(solved: &Stationary<f64>) -> Vec<Estimate<f64>> {
    let levels = [Exact::zero(), Exact::ratio(1, 3), 2.into()];
    let scalars = [
        solved.mean(),
        solved.variance(),
        solved.moment(3),
        solved.delay_variance(),
        solved.loss(),
        solved.full(),
    ];
    let curves = [
        solved.overflow(&levels),
        solved.delay_tail(&levels),
        solved.asymptote(&levels),
        solved.density(&levels),
    ];
    scalars.into_iter().flatten().chain(curves.into_iter().flatten().flatten()).collect()
}

#[test]
fn on_off_sources_written_in_pairs_meet_the_closed_form() -> Result<(), Error> {
    let options = Options::default();
    let cases = [
        (Exact::ratio(7, 2), None),
        (4.into(), None),
        (4.into(), Some(3)),
        (3.into(), Some(3)),
        (2.into(), Some(3)),
    ];
    for (capacity, buffer) in cases {
        let queue = |classes| FluidQueue::new(classes, capacity.clone(), buffer.map(Exact::from));
        let (plain, paired) = (queue(vec![on_off(9)])?, queue(vec![pair(3), on_off(3)])?);
        let expected = measures(&plain.solve(&options)?);
        for solved in [
            paired.solve(&options)?,
            paired.solve_by(Route::Independent, &options)?,
            plain.solve_by(Route::Independent, &options)?,
        ] {
            for (found, expected) in measures(&solved).iter().zip(&expected) {
                assert!(
                    found.agrees_with(expected) && found.has_digits(8),
                    "{found} against {expected} at {capacity}"
                );
            }
        }
    }
    Ok(())
}

#[test]
fn the_variance_of_a_huge_overloaded_buffer_keeps_its_digits() -> Result<(), Error> {
    let variance = |class| {
        FluidQueue::new(vec![class], Exact::ratio(3, 2), Some(1_000_000.into()))?
            .solve::<f64>(&Options::default())?
            .variance()
    };
    let found = variance(pair(4))?;
    assert!(found.agrees_with(&variance(on_off(8))?) && found.has_digits(10), "{found}");
    Ok(())
}

#[test]
fn the_transient_of_sources_in_pairs_is_that_of_the_on_off_sources() -> Result<(), Error> {
    let counts = || (Phases::Counts(vec![vec![3]]), Phases::Counts(vec![vec![1, 0, 1], vec![1]]));
    let (first, settled) = (|| (Phases::First, Phases::First), || (Phases::Stationary, Phases::Stationary));
    // Capacity 2 leaves states with no drift, and 6 is above the peak.
    let cases = [
        (Exact::ratio(5, 2), None, 0, first()),
        (2.into(), None, 1, counts()),
        (6.into(), None, 5, settled()),
        (Exact::ratio(3, 2), Some(2), 1, settled()),
        (2.into(), Some(2), 2, counts()),
    ];
    for (capacity, buffer, level, (plain_phases, paired_phases)) in cases {
        let mut measures = vec![
            TransientMeasure::Overflow(Exact::ratio(3, 2)),
            TransientMeasure::Mean,
            TransientMeasure::Variance,
        ];
        measures.extend(buffer.into_iter().flat_map(|_| [TransientMeasure::Full, TransientMeasure::Loss]));
        let questions: Vec<_> = measures.into_iter().map(|measure| (Exact::ratio(13, 10), measure)).collect();
        let solve = |classes, phases| {
            let queue = FluidQueue::new(classes, capacity.clone(), buffer.map(Exact::from))?;
            queue.transient::<f64>(&Start::new(level.into(), phases)?, &questions, &Options::new(6))
        };
        for (found, expected) in
            solve(vec![pair(2), on_off(1)], paired_phases)?.iter().zip(solve(vec![on_off(5)], plain_phases)?)
        {
            assert!(
                found.agrees_with(&expected) && found.has_digits(6),
                "{found} against {expected} at {capacity}"
            );
        }
    }
    Ok(())
}

fn at_time(
    queue: &FluidQueue,
    level: i64,
    states: &[u64],
    time: Exact,
    measure: TransientMeasure,
) -> Estimate<f64> {
    let start = Start::new(level.into(), Phases::Counts(vec![states.to_vec()])).unwrap();
    queue.transient(&start, &[(time, measure)], &Options::new(6)).unwrap().remove(0)
}

#[test]
fn a_jump_counts_the_moves_between_states_of_one_rate() -> Result<(), Error> {
    // A burst has two stages, and outlasts the time t with the chance (1 + 2t)·exp(−2t).
    let erlang = || vec![class([[-1, 1, 0], [0, -2, 2], [2, 0, -2]], [0, 2, 2], 1)];
    let (lasting, bursting) = (3.0 * (-2f64).exp(), [0, 1, 0]);
    let finite = FluidQueue::new(erlang(), 1.into(), Some(1.into()))?;
    let full = |time: Exact| at_time(&finite, 0, &bursting, time, TransientMeasure::Full);
    assert!(full(Exact::ratio(999, 1000)).is_exact_zero());
    assert!((full(1.into()).to_f64() / lasting - 1.0).abs() < 1e-12);
    let after = full(Exact::ratio(1001, 1000));
    assert!(after.has_digits(6) && (after.to_f64() - lasting).abs() < 1e-3, "{after}");

    // Here the sources may also be faster, so the jump is inside the range of levels.
    let queue = FluidQueue::new([erlang(), vec![on_off(1)]].concat(), 1.into(), None)?;
    let start = Start::new(0.into(), Phases::Counts(vec![bursting.to_vec(), vec![0]]))?;
    let questions = [Exact::one(), Exact::ratio(9999, 10_000)]
        .map(|level| (Exact::one(), TransientMeasure::Overflow(level)));
    let tails = queue.transient::<f64>(&start, &questions, &Options::new(4))?;
    assert!(tails.iter().all(|tail| tail.has_digits(4)));
    assert!((tails[1].to_f64() - tails[0].to_f64() - lasting * (-1f64).exp()).abs() < 2e-4, "{tails:?}");
    Ok(())
}

#[test]
fn what_cannot_happen_is_exactly_zero() -> Result<(), Error> {
    // The fast state is left for good, and cannot be reached from the others.
    let leaves = vec![class([[-1, 1, 0], [1, -1, 0], [1, 0, -1]], [0, 2, 9], 1)];
    let queue = FluidQueue::new(leaves, 1.into(), Some(5.into()))?;
    for measure in [TransientMeasure::Overflow(3.into()), TransientMeasure::Full, TransientMeasure::Loss] {
        assert!(at_time(&queue, 0, &[1, 0, 0], 2.into(), measure.clone()).is_exact_zero());
        assert!(at_time(&queue, 0, &[0, 0, 1], 2.into(), measure).to_f64() > 0.01);
    }
    // With the capacity at the peak, a buffer stays full only while both sources stay on.
    let queue = FluidQueue::new(vec![on_off(2)], 2.into(), Some(1.into()))?;
    assert!(at_time(&queue, 1, &[1], 1.into(), TransientMeasure::Full).is_exact_zero());
    assert!(
        (at_time(&queue, 1, &[2], 1.into(), TransientMeasure::Full).to_f64() - (-4f64).exp()).abs() < 1e-15
    );
    Ok(())
}
