//! The reported error covers the true one.

use proptest::prelude::*;
use statmux_num::{Big, with_precision};
use statmux_slotted::{
    Exact, Options, Phases, Real, Route, SlotClass, SlottedQueue, Start, Tandem, TransientMeasure,
};

use crate::models::*;

fn classes(loads: &'static [&str], servers: u64) -> impl Strategy<Value = Vec<SlotClass>> {
    let one =
        prop::collection::vec((prop::sample::select(&[0u64, 2, 3, 6, 1000]), period(), listed_batch()), 1);
    let two = prop::collection::vec((1..3u64, period(), any_batch()), 2);
    (prop::sample::select(loads), prop_oneof![one, two])
        .prop_map(move |(load, shapes)| classes_at(&exact(load), servers, shapes))
}

fn any_queue() -> impl Strategy<Value = SlottedQueue> {
    let infinite = (1..3u64).prop_flat_map(|servers| {
        classes(&["0.5", "0.8", "0.999"], servers).prop_map(move |classes| queue(classes, servers, None))
    });
    let finite = (1..3u64, 1..30u64).prop_flat_map(|(servers, buffer)| {
        classes(&["0.5", "1", "1.6"], servers).prop_map(move |classes| queue(classes, servers, Some(buffer)))
    });
    prop_oneof![infinite, finite]
        .prop_filter("stable", |queue| queue.solve::<f64>(&Options::default()).is_ok())
}

fn transient<T: Real>(queue: &SlottedQueue, digits: u32) -> Measures<T> {
    let measures = [
        TransientMeasure::Mean,
        TransientMeasure::Variance,
        TransientMeasure::Overflow(20.into()),
        TransientMeasure::Pmf(1.into()),
    ];
    let start = Start::new(1.into(), Phases::Stationary).unwrap();
    let rows = queue.transient(&start, &grid(&levels(&[1, 12]), &measures), &Options::new(digits));
    let mut all = Vec::new();
    collect(&mut all, "transient", rows);
    all
}

fn decay_rate<T: Real>(queue: &SlottedQueue) -> Measures<T> {
    let mut all = Vec::new();
    collect(&mut all, "decay_rate", queue.decay_rate().map(|rate| vec![rate]));
    all
}

fn last_node<T: Real>(tandem: &Tandem, digits: u32) -> Measures<T> {
    let (solved, node, mut all) =
        (tandem.solve(&Options::new(digits)).unwrap(), tandem.node_count(), Vec::new());
    collect(&mut all, "overflow", solved.overflow(node, &levels(&[1, 4])));
    let moments =
        [solved.mean(node), solved.variance(node), solved.delay_variance(node), solved.total_delay_mean()];
    collect(&mut all, "moments", moments.into_iter().collect());
    all
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn stationary_f64_covers_high_precision(queue in any_queue()) {
        let at = levels(&[0, 1, 2, 7, 28, 150]);
        let fast = all_measures(&queue.solve::<f64>(&Options::default()).unwrap(), &at);
        with_precision(96, || assert_agree(&fast, &all_measures(&queue.solve::<Big>(&Options::new(14)).unwrap(), &at), 14));
        with_precision(96, || assert_agree(&decay_rate::<f64>(&queue), &decay_rate::<Big>(&queue), 14));
    }

    #[test]
    fn transient_f64_covers_high_precision(queue in any_queue()) {
        with_precision(96, || assert_agree(&transient::<f64>(&queue, 10), &transient::<Big>(&queue, 16), 16));
    }

    #[test]
    fn the_second_method_agrees(
        count in 2..6u64, on in period(), batch in listed_batch(), servers in 1..3u64, load in 5..9i64,
    ) {
        let queue = queue(classes_at(&Exact::ratio(load, 10), servers, vec![(count, on, batch)]), servers, None);
        let (at, options) = (levels(&[0, 3, 25]), Options::default());
        prop_assume!(queue.solve::<f64>(&options).is_ok());
        let second = all_measures(&queue.solve_by::<f64>(Route::Independent, &options).unwrap(), &at);
        assert_agree(&all_measures(&queue.solve::<f64>(&options).unwrap(), &at), &second, 5);
    }
}

proptest! {
    #![proptest_config(config(6))]

    #[test]
    fn tandem_f64_covers_high_precision(shapes in prop::collection::vec((1..3u64, period(), listed_batch()), 2)) {
        let tandem = Tandem::new(classes_at(&exact("0.6"), 1, shapes).into_iter().map(|class| vec![class]).collect()).unwrap();
        with_precision(96, || assert_agree(&last_node::<f64>(&tandem, 10), &last_node::<Big>(&tandem, 12), 14));
    }
}
