//! Stepping in time, and the stationary law at late times, each against the inversion of a transform.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_fluid::TransientMeasure::{self, *};
use statmux_fluid::{Class, ErrorKind, Estimate, Exact, FluidQueue, Options, Phases, Route, Source, Start};

fn talkers(count: u64, mean_off: Exact) -> Class {
    Class::new(Source::on_off(1.into(), mean_off, 1.into()).unwrap(), count).unwrap()
}

fn start(level: Exact, on: &[u64]) -> Start {
    Start::new(level, Phases::Counts(on.iter().map(|&on| vec![on]).collect())).unwrap()
}

fn at(time: Exact, measures: &[TransientMeasure]) -> Vec<(Exact, TransientMeasure)> {
    measures.iter().map(|measure| (time.clone(), measure.clone())).collect()
}

/// The pairs of answers by the two methods.
fn both(
    queue: &FluidQueue,
    start: &Start,
    asked: &[(Exact, TransientMeasure)],
    digits: u32,
) -> Vec<[Estimate<f64>; 2]> {
    let [best, other] = [Route::Best, Route::Independent]
        .map(|route| queue.transient_by(route, start, asked, &Options::new(digits)).unwrap());
    best.into_iter().zip(other).map(Into::into).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(18), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn the_two_methods_agree_from_any_start(
        count in 15u64..30,
        spare in -4i64..10,
        buffer in prop::option::of(2i64..6),
        fill in 0i64..3,
        on in prop::option::weighted(0.8, 0u64..15),
        time in 8i64..25,
    ) {
        let capacity = Exact::ratio(2 * (count as i64 / 3) + spare, 2);
        let queue = FluidQueue::new(vec![talkers(count, 2.into())], capacity, buffer.map(Exact::from)).unwrap();
        let level = Exact::ratio(fill * buffer.unwrap_or(3), 2);
        let start = Start::new(level, on.map_or(Phases::Stationary, |on| Phases::Counts(vec![vec![on]]))).unwrap();
        let mut measures = vec![Overflow(0.into()), Overflow(1.into()), Mean, Variance];
        measures.extend(buffer.into_iter().flat_map(|_| [Full, Loss]));
        for [first, second] in both(&queue, &start, &at(Exact::ratio(time, 7), &measures), 4) {
            prop_assert!(first.agrees_with(&second) && first.has_digits(4) && second.has_digits(3), "{first} against {second}");
        }
    }
}

#[test]
fn the_moments_have_their_errors_while_the_first_paths_have_weight() {
    for (count, mean_off, capacity, buffer, time) in
        [(3, "0.5", "2.3", None, "0.37"), (6, "4", "0.99", Some(5), "0.41")]
    {
        let class = talkers(count, mean_off.parse().unwrap());
        let queue = FluidQueue::new(vec![class], capacity.parse().unwrap(), buffer.map(Exact::from)).unwrap();
        let asked = at(time.parse().unwrap(), &[Overflow(0.into()), Mean, Variance]);
        let (start, fine) = (start(0.into(), &[count]), Options::new(11));
        let inverted = queue.transient::<f64>(&start, &asked, &fine).unwrap();
        for (inverted, [_, stepped]) in inverted.iter().zip(both(&queue, &start, &asked, 4)) {
            assert!(stepped.agrees_with(inverted) && stepped.has_digits(3), "{stepped} against {inverted}");
        }
    }
}

#[test]
fn a_million_sources_of_which_few_are_on_are_like_infinitely_many() {
    let million = talkers(1_000_000, 499_999.into());
    let bursts = Class::infinite(2.into(), 1.into(), 1.into()).unwrap();
    let asked = at(9.into(), &[Overflow(1.into()), Mean, Full]);
    let queue = |class| FluidQueue::new(vec![class], Exact::ratio(7, 2), Some(3.into())).unwrap();
    let start = start(0.into(), &[5]);
    let finite = queue(million).transient::<f64>(&start, &asked, &Options::new(6)).unwrap();
    let infinite = queue(bursts).transient::<f64>(&start, &asked, &Options::new(5)).unwrap();
    for (finite, stepped) in finite.iter().zip(infinite) {
        assert!(
            finite.has_digits(6) && (finite.to_f64() / stepped.to_f64() - 1.0).abs() < 1e-4,
            "{finite} against {stepped}"
        );
    }
}

#[test]
fn infinitely_many_sources_may_share_the_link() {
    let bursts = |rate: i64| Class::infinite(Exact::ratio(rate, 2), 1.into(), 1.into()).unwrap();
    let steady = Class::new(Source::new(vec![vec![0.into()]], vec![1.into()]).unwrap(), 1).unwrap();
    let asked = [at(0.into(), &[Mean]), at(6.into(), &[Mean, Overflow(1.into())])].concat();
    let solve = |classes, capacity: i32, on: &[u64]| {
        let queue = FluidQueue::new(classes, capacity.into(), None).unwrap();
        queue.transient::<f64>(&start(0.into(), on), &asked, &Options::new(5)).unwrap()
    };
    for (shared, alone) in
        solve(vec![bursts(1), steady, bursts(3)], 4, &[1, 0, 2]).iter().zip(solve(vec![bursts(4)], 3, &[3]))
    {
        assert!(shared.has_digits(5) && shared.agrees_with(&alone), "{shared} against {alone}");
    }
}

#[test]
fn the_bound_at_late_times_covers_the_distance_from_the_stationary_law() {
    for (capacity, buffer, level) in [(4, None, 6), (4, Some(3), 3), (2, Some(3), 0)] {
        let queue =
            FluidQueue::new(vec![talkers(9, 2.into())], capacity.into(), buffer.map(Exact::from)).unwrap();
        let (start, law) = (start(level.into(), &[9]), queue.solve::<f64>(&Options::default()).unwrap());
        let relaxation =
            statmux_source::Relaxation::new(&queue, statmux_source::Flow::Fluid, &start, &400.into())
                .unwrap();
        let limits =
            [law.overflow(&[1.into()]).unwrap().remove(0), law.mean().unwrap(), law.variance().unwrap()];
        for time in [10, 20, 40, 80] {
            let asked = at(time.into(), &[Overflow(1.into()), Mean, Variance]);
            let found = queue.transient::<f64>(&start, &asked, &Options::new(10)).unwrap();
            for ((found, limit), (time, measure)) in found.iter().zip(&limits).zip(&asked) {
                assert!(
                    limit.widened(relaxation.distance(time, measure)).agrees_with(found),
                    "{found} against {limit}"
                );
            }
        }
        assert!(relaxation.chance(&400.into()).to_f64() < 1e-15);
    }
}

#[test]
fn a_long_overload_of_many_states_is_refused() {
    let classes = vec![talkers(100, 2.into()), talkers(100, 3.into())];
    let queue = FluidQueue::new(classes, 50.into(), None).unwrap();
    let refusal = queue.transient::<f64>(&Start::default(), &at(10_000.into(), &[Mean]), &Options::new(6));
    assert_eq!(refusal.unwrap_err().kind(), ErrorKind::Limit);
}
