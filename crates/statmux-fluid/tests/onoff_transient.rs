//! Properties of the transient of one class of on-off sources.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_fluid::TransientMeasure::{self, *};
use statmux_fluid::{Class, Error, Estimate, Exact, FluidQueue, Options, Phases, Real, Source, Start};
use statmux_num::{Big, with_precision};

fn queue(count: u64, mean_off: Exact, capacity: Exact, buffer: Option<Exact>) -> FluidQueue {
    let source = Source::on_off(1.into(), mean_off, 1.into()).unwrap();
    FluidQueue::new(vec![Class::new(source, count).unwrap()], capacity, buffer).unwrap()
}

fn start(level: Exact, on: Option<u64>) -> Start {
    Start::new(level, on.map_or(Phases::Stationary, |on| Phases::Counts(vec![vec![on]]))).unwrap()
}

fn ask<T: Real>(
    queue: &FluidQueue,
    start: &Start,
    time: &Exact,
    measures: &[TransientMeasure],
    digits: u32,
) -> Vec<Estimate<T>> {
    let questions: Vec<_> = measures.iter().map(|measure| (time.clone(), measure.clone())).collect();
    queue.transient(start, &questions, &Options::new(digits)).unwrap()
}

/// Any load, whole and fractional capacities up to past the peak, either buffer, and any start.
fn model(most: u64) -> impl Strategy<Value = (FluidQueue, Start)> {
    let parts = (
        1..=most,
        1i64..40,
        0i64..1000,
        prop::option::of(1i64..12),
        0i64..6,
        prop::option::weighted(0.8, 0u64..100),
    );
    parts.prop_map(|(count, mean_off, capacity, buffer, fill, on)| {
        let (capacity, buffer) = (
            Exact::ratio(1 + capacity % (4 * count as i64 + 2), 4),
            buffer.map(|size| Exact::ratio(size, 2)),
        );
        let level = buffer.clone().unwrap_or(3.into()) * Exact::ratio((fill - 1).max(0), 4);
        (
            queue(count, Exact::ratio(mean_off, 8), capacity, buffer),
            start(level, on.map(|on| on % (count + 1))),
        )
    })
}

fn measures(queue: &FluidQueue) -> Vec<TransientMeasure> {
    let last = if queue.buffer().is_some() { vec![Full, Loss] } else { vec![Overflow(7.into())] };
    [vec![Overflow(0.into()), Overflow(Exact::ratio(37, 31)), Mean, Variance], last].concat()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(4), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn the_reported_error_covers_the_true_one((queue, start) in model(6), time in 1i64..200) {
        let (time, measures) = (Exact::ratio(time, 17), measures(&queue));
        let rough = ask::<f64>(&queue, &start, &time, &measures, 4);
        let fine = ask::<f64>(&queue, &start, &time, &measures, 7);
        for ((rough, fine), measure) in rough.iter().zip(&fine).zip(&measures) {
            prop_assert!(rough.agrees_with(fine), "{measure:?}: {rough:.9} against {fine:.9}");
        }
    }

    #[test]
    fn a_late_time_gives_the_stationary_value((queue, start) in model(25), decades in 5i32..12) {
        let Ok(law) = queue.solve::<f64>(&Options::default()) else { return Ok(()) };
        prop_assume!(queue.classes()[0].peak_rate().unwrap() > *queue.capacity());
        let late = ask::<f64>(&queue, &start, &Exact::from(10).powi(decades), &measures(&queue), 6);
        let mut stationary = law.overflow(&[0.into(), Exact::ratio(37, 31)]).unwrap();
        stationary.extend([law.mean(), law.variance(), law.full(), law.loss()].into_iter().flatten());
        for (late, stationary) in late.iter().zip(&stationary) {
            prop_assert!(late.agrees_with(stationary), "{late:.9} against {stationary:.9}");
            prop_assert!(late.has_digits(3) || stationary.to_f64() < 1e-3, "{late:.9} against {stationary:.9}");
        }
    }

    #[test]
    fn a_row_does_not_depend_on_the_others((queue, start) in model(20), time in 1i64..200) {
        let times = [Exact::ratio(time, 17), Exact::ratio(time, 11), Exact::ratio(time, 29)];
        let questions: Vec<_> = times.iter().flat_map(|time| measures(&queue).into_iter().map(|measure| (time.clone(), measure))).collect();
        let together = queue.transient::<f64>(&start, &questions, &Options::new(4)).unwrap();
        for (measure, together) in measures(&queue).into_iter().zip(together) {
            prop_assert!(ask::<f64>(&queue, &start, &times[0], &[measure], 4)[0].agrees_with(&together));
        }
    }
}

#[test]
fn f64_agrees_with_high_precision_where_the_modes_cancel() {
    let (queue, start) = (queue(80, Exact::ratio(5, 2), Exact::ratio(53, 2), None), start(1.into(), Some(2)));
    let measures = [Overflow(2.into()), Mean];
    let rough = ask::<f64>(&queue, &start, &3.into(), &measures, 6);
    with_precision(160, || {
        for (rough, fine) in rough.iter().zip(ask::<Big>(&queue, &start, &3.into(), &measures, 8)) {
            assert!(fine.has_digits(8) && rough.agrees_with(&fine), "{rough} against {fine}");
        }
    });
}

#[test]
fn the_start_and_the_unreachable_are_exact() {
    let (queue, start) = (queue(4, 2.into(), 1.into(), Some(5.into())), start(2.into(), Some(3)));
    let at_start = ask::<f64>(
        &queue,
        &start,
        &0.into(),
        &[Overflow(1.into()), Overflow(2.into()), Mean, Variance, Full],
        6,
    );
    assert_eq!(at_start, [1.0, 0.0, 2.0, 0.0, 0.0].map(Estimate::exactly));
    assert!(
        ask::<f64>(&queue, &start, &Exact::ratio(1, 2), &[Overflow(Exact::ratio(7, 2)), Loss], 6)
            .iter()
            .all(Estimate::is_exact_zero)
    );
}

#[test]
fn a_jump_has_the_size_of_the_path_with_no_transition() {
    // One source that stays on fills the buffer at t = 2, with probability exp(−2).
    let (queue, start) = (queue(1, 3.into(), Exact::ratio(1, 2), Some(1.into())), start(0.into(), Some(1)));
    let full = |time: Exact| ask::<f64>(&queue, &start, &time, &[Full], 6).remove(0);
    assert!(full(Exact::ratio(1_999_999, 1_000_000)).is_exact_zero());
    assert!(full(2.into()).agrees_with(&Estimate::exactly(-2.0).exp()));
    with_precision(128, || {
        let after = ask::<Big>(&queue, &start, &Exact::ratio(2_000_001, 1_000_000), &[Full], 6).remove(0);
        assert!(after.has_digits(6) && (after.to_f64() / (-2f64).exp() - 1.0).abs() < 1e-5, "{after}");
    });
}

#[test]
fn the_asymptote_of_one_source_is_its_overflow() {
    let both = ask::<f64>(
        &queue(1, 3.into(), Exact::ratio(1, 2), None),
        &Start::default(),
        &9.into(),
        &[Overflow(2.into()), Asymptote(2.into())],
        8,
    );
    assert!(both[1].has_digits(8) && both[0].agrees_with(&both[1]));
}

#[test]
fn infinitely_many_sources_settle_to_their_stationary_law() {
    let queue = FluidQueue::new(
        vec![Class::infinite(2.into(), 1.into(), 1.into()).unwrap()],
        Exact::ratio(7, 2),
        None,
    )
    .unwrap();
    let late = ask::<f64>(&queue, &Start::default(), &1000.into(), &[Mean], 5).remove(0);
    assert!(
        late.has_digits(5)
            && late.agrees_with(&queue.solve::<f64>(&Options::default()).unwrap().mean().unwrap()),
        "{late}"
    );
}

#[test]
fn a_start_or_a_time_that_cannot_be_is_refused() {
    let queue = queue(4, 2.into(), 1.into(), Some(5.into()));
    for (start, time) in [(start(6.into(), None), 1), (start(0.into(), Some(5)), 1), (Start::default(), -1)] {
        assert!(matches!(
            queue.transient::<f64>(&start, &[(time.into(), Mean)], &Options::default()),
            Err(Error::Source(_))
        ));
    }
}

#[test]
fn many_sources_of_which_few_are_on_agree_with_the_modes() {
    let measures = [Overflow(0.into()), Overflow(1.into()), Mean, Variance, Full, Loss];
    let questions: Vec<_> = measures.into_iter().map(|measure| (Exact::from(3), measure)).collect();
    // Seldom on, and seldom off. Beyond `f64`, so few sources are left to the modes.
    for (mean_on, mean_off, capacity, on) in [(1, 199, "1.5", 2), (199, 1, "118.5", 119)] {
        let source = Source::on_off(mean_on.into(), mean_off.into(), 1.into()).unwrap();
        let classes = vec![Class::new(source, 120).unwrap()];
        let queue = FluidQueue::new(classes, capacity.parse().unwrap(), Some(2.into())).unwrap();
        let start = Start::new(0.into(), Phases::Counts(vec![vec![on]])).unwrap();
        let options = Options::new(3);
        let by_chain = queue.transient::<f64>(&start, &questions, &options).unwrap();
        let by_modes = with_precision(192, || queue.transient::<Big>(&start, &questions, &options)).unwrap();
        for (chain, modes) in by_chain.iter().zip(by_modes) {
            let is_sharp = chain.has_digits(3) && modes.has_digits(3);
            assert!(is_sharp && with_precision(192, || modes.agrees_with(chain)), "{chain} against {modes}");
        }
    }
}

#[test]
fn more_digits_than_stepping_has_come_from_the_chain_of_few_sources_on() {
    let source = Source::on_off(1.into(), 1_000_000.into(), 1.into()).unwrap();
    let queue =
        FluidQueue::new(vec![Class::new(source, 100_000).unwrap()], Exact::ratio(3, 2), None).unwrap();
    let (start, asked) = (Start::default(), [(Exact::from(2), Overflow(Exact::ratio(1, 3)))]);
    let stepped = queue.transient::<f64>(&start, &asked, &Options::new(6)).unwrap().remove(0);
    with_precision(128, || {
        let chain = queue.transient::<Big>(&start, &asked, &Options::new(11)).unwrap().remove(0);
        assert!(chain.has_digits(11) && chain.agrees_with(&stepped), "{chain} against {stepped}");
    });
}
