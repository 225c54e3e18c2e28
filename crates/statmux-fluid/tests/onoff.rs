//! Properties of the stationary solver for one class of on-off sources.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_fluid::{Class, Error, Estimate, Exact, FluidQueue, Options, Real, Route, Source, Stationary};
use statmux_num::{Big, with_precision};

fn ten(power: i32) -> Exact {
    Exact::from(10).powi(power)
}

/// A model by its count, capacity in peak rates, load, units and buffer in bursts.
#[derive(Clone, Debug)]
struct Case {
    count: u64,
    capacity: Exact,
    load: Exact,
    mean_on: Exact,
    peak: Exact,
}

impl Case {
    fn burst(&self) -> Exact {
        &self.mean_on * &self.peak
    }

    fn with(&self, class: Class, buffer: Option<&Exact>) -> FluidQueue {
        FluidQueue::new(vec![class], &self.capacity * &self.peak, buffer.map(|size| size * self.burst()))
            .unwrap()
    }

    fn queue(&self, buffer: Option<&Exact>) -> FluidQueue {
        let share = (&self.capacity * &self.load / Exact::from(self.count)).min(Exact::one() - ten(-12));
        let source = Source::on_off(
            self.mean_on.clone(),
            &self.mean_on * (share.recip() - Exact::one()),
            self.peak.clone(),
        );
        self.with(Class::new(source.unwrap(), self.count).unwrap(), buffer)
    }

    fn infinite(&self, buffer: Option<&Exact>) -> FluidQueue {
        let burst_rate = &self.capacity * &self.load / &self.mean_on;
        self.with(Class::infinite(burst_rate, self.mean_on.clone(), self.peak.clone()).unwrap(), buffer)
    }

    fn levels(&self, top: &Exact) -> Vec<Exact> {
        [0, 1, 300, 999].map(|share| top * self.burst() * Exact::ratio(share, 1000)).into()
    }
}

fn stable_load() -> BoxedStrategy<Exact> {
    prop_oneof![
        3 => (1i64..100).prop_map(|load| Exact::ratio(load, 100)),
        1 => (2i32..10).prop_map(|digits| Exact::one() - ten(-digits)),
        1 => (2i32..13).prop_map(|digits| ten(-digits)),
    ]
    .boxed()
}

fn any_load() -> BoxedStrategy<Exact> {
    prop_oneof![4 => stable_load(), 1 => Just(Exact::one()), 3 => stable_load().prop_map(|load| load.recip())]
        .boxed()
}

fn case(counts: std::ops::Range<u64>, load: BoxedStrategy<Exact>) -> impl Strategy<Value = Case> {
    let fraction = prop_oneof![
        (1i64..100).prop_map(|part| Exact::ratio(part, 100)),
        Just(Exact::zero()),
        (3i32..15).prop_map(|digits| ten(-digits)),
        (3i32..15).prop_map(|digits| Exact::one() - ten(-digits)),
    ];
    (counts, 0u64..1000, fraction, load, -6i32..7, -6i32..7).prop_map(
        |(count, share, fraction, load, time, rate)| {
            let capacity = Exact::from(count * share / 1000) + fraction;
            let capacity = if capacity.is_zero() { Exact::ratio(1, 2) } else { capacity };
            Case {
                count,
                capacity,
                load,
                mean_on: ten(time) * Exact::from(3),
                peak: ten(rate) * Exact::from(7),
            }
        },
    )
}

fn size() -> impl Strategy<Value = Exact> {
    (1i64..10, -4i32..3).prop_map(|(digit, power)| Exact::from(digit) * ten(power))
}

fn solve<T: Real>(queue: &FluidQueue) -> Stationary<T> {
    queue.solve(&Options::default()).unwrap()
}

fn measures<T: Real>(solution: &Stationary<T>, levels: &[Exact]) -> Vec<Estimate<T>> {
    let mut all = [solution.overflow(levels).unwrap(), solution.density(levels).unwrap()].concat();
    let moments = [
        solution.mean(),
        solution.variance(),
        solution.moment(5),
        solution.delay_mean(),
        solution.delay_variance(),
    ];
    all.extend(moments.map(Result::unwrap));
    all.extend([solution.full(), solution.loss()].into_iter().flatten());
    all
}

/// Checks `f64` against high precision, and returns its results.
fn check_errors(queue: &FluidQueue, levels: &[Exact], fine_digits: u32) -> Vec<Estimate<f64>> {
    let rough = measures(&solve::<f64>(queue), levels);
    with_precision(200, || {
        for (index, fine) in measures(&solve::<Big>(queue), levels).iter().enumerate() {
            assert!(fine.has_digits(fine_digits), "measure {index} is {fine}");
            assert!(
                rough[index].agrees_with(fine),
                "measure {index}: {:.17} against {fine:.17}",
                rough[index]
            );
        }
    });
    rough
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn an_infinite_buffer_has_honest_errors_and_a_falling_tail(case in case(1..400, stable_load()), top in size()) {
        let rough = check_errors(&case.queue(None), &case.levels(&top), 30);
        prop_assert!(rough[..4].windows(2).all(|pair| pair[1].value() <= pair[0].value() || pair[0].agrees_with(&pair[1])));
    }

    #[test]
    fn a_finite_buffer_has_honest_errors_at_any_load(case in case(1..80, any_load()), top in size()) {
        let rough = check_errors(&case.queue(Some(&top)), &case.levels(&top), 20);
        prop_assert!(rough[..4].windows(2).all(|pair| pair[1].value() <= pair[0].value() || pair[0].agrees_with(&pair[1])));
    }

    #[test]
    fn up_to_a_thousand_sources_keep_ten_digits_in_f64(case in case(1..1001, (1i64..100).prop_map(|load| Exact::ratio(load, 100)).boxed())) {
        let queue = case.queue(None);
        let reach = queue.decay_rate::<f64>().unwrap().value().to_exact().unwrap().recip() * Exact::from(100) / case.burst();
        for value in measures(&solve::<f64>(&queue), &case.levels(&reach)) {
            prop_assert!(value.has_digits(10), "{value}");
        }
    }

    #[test]
    fn the_independent_route_agrees(case in case(1..70, stable_load()), top in size()) {
        let (queue, levels) = (case.queue(None), case.levels(&top));
        let rough = measures(&solve::<f64>(&queue), &levels);
        with_precision(2000, || {
            let other = measures(&queue.solve_by::<Big>(Route::Independent, &Options::default()).unwrap(), &levels);
            assert!(rough.iter().zip(&other).all(|(rough, other)| other.has_digits(20) && rough.agrees_with(other)));
        });
    }

    #[test]
    fn a_long_finite_buffer_tends_to_the_infinite_one(case in case(1..300, stable_load()), top in size()) {
        let (queue, levels) = (case.queue(None), case.levels(&top));
        let solution = solve::<f64>(&queue);
        let reach = queue.decay_rate::<f64>().unwrap().value().to_exact().unwrap().recip() * Exact::from(100);
        let long = solve::<f64>(&case.queue(Some(&(reach / case.burst() + top))));
        for (infinite, finite) in measures(&solution, &levels).iter().zip(measures(&long, &levels)) {
            prop_assert!(finite.has_digits(3) && infinite.agrees_with(&finite), "{infinite} against {finite}");
        }
    }

    #[test]
    fn the_link_is_busy_as_long_as_it_carries_fluid(case in case(1..60, any_load()), top in size()) {
        // Below one peak rate, the link is idle exactly when the buffer is empty.
        let queue = Case { capacity: Exact::ratio(3, 4), ..case }.queue(Some(&top));
        let solution = solve::<f64>(&queue);
        let carried = (Estimate::one() - solution.loss().unwrap()).times(&queue.load());
        prop_assert!(solution.overflow(&[Exact::zero()]).unwrap()[0].agrees_with(&carried));
    }
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn infinitely_many_sources_are_the_limit_of_many(case in case(1..60, (20i64..100).prop_map(|load| Exact::ratio(load, 100)).boxed()), top in size()) {
        let (queue, levels) = (case.infinite(None), case.levels(&top));
        let direct = check_errors(&queue, &levels, 30);
        let limit = measures(&queue.solve_by::<f64>(Route::Independent, &Options::default()).unwrap(), &levels);
        for (direct, limit) in direct.iter().zip(&limit) {
            prop_assert!(direct.has_digits(10) && limit.has_digits(7) && direct.agrees_with(limit), "{direct} against {limit}");
        }
    }
}

#[test]
fn a_link_that_covers_the_peak_stays_empty() {
    let case =
        Case { count: 3, capacity: 3.into(), load: Exact::ratio(1, 2), mean_on: 1.into(), peak: 1.into() };
    assert!(measures(&solve::<f64>(&case.queue(None)), &[0.into()]).iter().all(Estimate::is_exact_zero));
    assert!(matches!(case.queue(None).decay_rate::<f64>(), Err(Error::NoSuchMeasure { .. })));
}

#[test]
fn no_buffer_loses_the_excess_over_the_capacity() {
    // Two sources on half the time exceed a capacity of 3/2 by 1/2, a quarter of the time.
    let case = Case {
        count: 2,
        capacity: Exact::ratio(3, 2),
        load: Exact::ratio(2, 3),
        mean_on: 1.into(),
        peak: 1.into(),
    };
    let loss = solve::<f64>(&case.queue(Some(&Exact::zero()))).loss().unwrap();
    assert!(loss.has_digits(12) && loss.agrees_with(&Estimate::exactly(0.125)));
}

#[test]
fn an_unstable_or_oversized_model_is_refused() {
    let case = Case { count: 4, capacity: 2.into(), load: Exact::one(), mean_on: 1.into(), peak: 1.into() };
    assert!(matches!(case.queue(None).solve::<f64>(&Options::default()), Err(Error::Unstable { .. })));
    let huge = Case { count: 1 << 40, load: Exact::ratio(1, 2), ..case }.queue(None);
    assert!(matches!(huge.solve::<f64>(&Options::default()), Err(Error::Limit(_))));
    assert!(huge.decay_rate::<f64>().unwrap().has_digits(15));
}
