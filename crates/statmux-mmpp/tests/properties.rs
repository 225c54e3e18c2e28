//! Random links from every regime.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_mmpp::{Estimate, Exact, MmppQueue, Multiplexer, Options, Real, Route, Start, TransientMeasure};
use statmux_num::{Big, with_precision};
use statmux_source::strategies::{Regime, Size, stable_link};

fn links() -> impl Strategy<Value = Multiplexer> {
    Regime::any().prop_flat_map(|regime| stable_link(regime, Size::at_most(2, 2, 3)))
}

fn queue(link: &Multiplexer, buffer: Option<u64>) -> MmppQueue {
    MmppQueue::new(link.classes().to_vec(), link.capacity().clone(), buffer.map(Exact::from)).unwrap()
}

fn measures<T: Real>(queue: &MmppQueue, route: Route, digits: u32) -> Vec<Estimate<T>> {
    let solved = queue.solve_by::<T>(route, &Options::new(digits)).unwrap();
    let scalars = [solved.mean(), solved.variance(), solved.delay_mean(), solved.loss()];
    solved.overflow(&[0.into(), 7.into()]).unwrap().into_iter().chain(scalars.into_iter().flatten()).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 30, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn both_methods_errors_cover_the_truth(link in links(), buffer in prop::option::of(8..40u64)) {
        let queue = queue(&link, buffer);
        with_precision(192, || {
            let truths = measures::<Big>(&queue, Route::Best, 25);
            for route in [Route::Best, Route::Independent] {
                for (value, truth) in measures::<f64>(&queue, route, 10).iter().zip(&truths) {
                    assert!(truth.has_digits(20) && truth.agrees_with(value), "{route:?}: {value} against {truth}");
                }
            }
        });
    }

    #[test]
    fn the_server_is_busy_for_the_admitted_load_and_littles_law_holds(link in links(), buffer in 1..40u64) {
        let queue = queue(&link, Some(buffer));
        let solved = queue.solve::<f64>(&Options::default()).unwrap();
        let admitted = (Estimate::one() - solved.loss().unwrap()).times(&queue.mean_rate());
        let (served, mean) = (solved.overflow(&[0.into()]).unwrap()[0].times(queue.capacity()), solved.mean().unwrap());
        prop_assert!(served.has_digits(6) && served.agrees_with(&admitted), "{served} against {admitted}");
        prop_assert!(mean.has_digits(6) && mean.agrees_with(&(admitted * solved.delay_mean().unwrap())));
    }

    #[test]
    fn a_transient_is_the_same_by_stepping_and_by_squaring(link in links(), services in 1..20i64) {
        let (queue, time) = (queue(&link, Some(5)), Exact::from(services) / link.capacity());
        let questions = [TransientMeasure::Mean, TransientMeasure::Full].map(|measure| (time.clone(), measure));
        let by = |route| queue.transient_by::<f64>(route, &Start::default(), &questions, &Options::new(6)).unwrap();
        for (first, second) in by(Route::Best).iter().zip(by(Route::Independent)) {
            prop_assert!(first.has_digits(6) && second.has_digits(4) && first.agrees_with(&second), "{first} against {second}");
        }
    }
}
