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
