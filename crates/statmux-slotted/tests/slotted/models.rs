//! Models for the tests, written and random.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_slotted::{
    Batch, Error, ErrorKind, Estimate, Exact, Real, SlotClass, SlottedQueue, Stationary, TransientMeasure,
};

pub(crate) fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub(crate) fn exact(text: &str) -> Exact {
    text.parse().unwrap()
}

pub(crate) fn levels(levels: &[u64]) -> Vec<Exact> {
    levels.iter().map(|&level| level.into()).collect()
}

/// Each of `measures` at each of `times`, time by time.
pub(crate) fn grid(times: &[Exact], measures: &[TransientMeasure]) -> Vec<(Exact, TransientMeasure)> {
    times.iter().flat_map(|time| measures.iter().map(|measure| (time.clone(), measure.clone()))).collect()
}

pub(crate) fn pmf(weights: &[i64]) -> Batch {
    Batch::pmf(weights.iter().map(|&weight| Exact::ratio(weight, weights.iter().sum())).collect()).unwrap()
}

pub(crate) fn on_off(count: u64, mean_on: &str, mean_off: &str, batch: Batch) -> SlotClass {
    SlotClass::on_off(count, exact(mean_on), exact(mean_off), batch).unwrap()
}

pub(crate) fn queue(classes: Vec<SlotClass>, servers: u64, buffer: Option<u64>) -> SlottedQueue {
    SlottedQueue::new(classes, servers.into(), buffer.map(Exact::from)).unwrap()
}

/// Listed batches: single cells, even sizes, silent slots and gaps.
pub(crate) fn listed_batch() -> impl Strategy<Value = Batch> {
    let lists: &[&[i64]] =
        &[&[0, 1], &[0, 1], &[0, 0, 1], &[1, 0, 1], &[1, 3], &[0, 1, 1], &[6, 1, 0, 1], &[9, 1]];
    prop::sample::select(lists).prop_map(pmf)
}

pub(crate) fn any_batch() -> impl Strategy<Value = Batch> {
    prop_oneof![
        4 => listed_batch(),
        1 => (11..25i64).prop_map(|mean| Batch::geometric(Exact::ratio(mean, 10)).unwrap()),
        1 => (1..20i64).prop_map(|mean| Batch::poisson(Exact::ratio(mean, 10)).unwrap()),
    ]
}

/// Mean periods, of which the shortest make α + β less than 1.
pub(crate) fn period() -> impl Strategy<Value = Exact> {
    prop::sample::select(&["1", "1.1", "1.5", "2", "2", "3", "7.3", "20"]).prop_map(exact)
}

/// On-off classes that offer each server `load` between them, where mean periods of a slot or more allow it.
pub(crate) fn classes_at(load: &Exact, servers: u64, shapes: Vec<(u64, Exact, Batch)>) -> Vec<SlotClass> {
    let rate = load * Exact::from(servers) / Exact::from(shapes.len());
    let class = |(count, mean_on, batch): (u64, Exact, Batch)| match count {
        0 => SlotClass::infinite(&rate / (&mean_on * batch.mean()), mean_on, batch),
        _ => {
            let mean_off = &mean_on * (Exact::from(count) * batch.mean() / &rate - Exact::one());
            SlotClass::on_off(count, mean_on, mean_off.max(Exact::one()), batch)
        }
    };
    shapes.into_iter().map(|shape| class(shape).unwrap()).collect()
}

pub(crate) type Measures<T> = Vec<(String, Estimate<T>)>;

/// Names each value of a measure, leaving out a measure that the model lacks.
#[track_caller]
pub(crate) fn collect<T>(all: &mut Measures<T>, name: &str, values: Result<Vec<Estimate<T>>, Error>) {
    match values {
        Ok(values) => all
            .extend(values.into_iter().enumerate().map(|(index, value)| (format!("{name}[{index}]"), value))),
        Err(error) => assert!(error.kind() == ErrorKind::NoSuchMeasure, "{name}: {error}"),
    }
}

pub(crate) fn all_measures<T: Real>(solved: &Stationary<T>, at: &[Exact]) -> Measures<T> {
    let mut all = Vec::new();
    collect(&mut all, "overflow", solved.overflow(at));
    collect(&mut all, "pmf", solved.pmf(at));
    collect(&mut all, "delay_tail", solved.delay_tail(at));
    collect(&mut all, "asymptote", solved.asymptote(at));
    collect(&mut all, "idle_pmf", solved.idle_pmf(&levels(&[1, 2, 9])));
    collect(&mut all, "busy_pmf", solved.busy_pmf(&levels(&[1, 2, 9])));
    let scalars = [
        ("mean", solved.mean()),
        ("variance", solved.variance()),
        ("moment4", solved.moment(4)),
        ("loss", solved.loss()),
        ("full", solved.full()),
        ("delay_mean", solved.delay_mean()),
        ("delay_variance", solved.delay_variance()),
        ("idle_mean", solved.idle_mean()),
        ("busy_mean", solved.busy_mean()),
    ];
    scalars.into_iter().for_each(|(name, value)| collect(&mut all, name, value.map(|value| vec![value])));
    all
}

/// Checks that each measure that both have agrees within the errors, and that `second` is sharp enough to tell.
#[track_caller]
pub(crate) fn assert_agree<T: Real, U: Real>(first: &Measures<T>, second: &Measures<U>, digits: u32) {
    for (name, reference) in second {
        let (_, value) = first.iter().find(|(other, _)| other == name).expect(name);
        assert!(value.agrees_with(reference), "{name}: {value:.17} against {reference:.17}");
        assert!(reference.has_digits(digits) || reference.error().to_f64() < 1e-25, "{name}: {reference}");
    }
}
