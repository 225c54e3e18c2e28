//! Random links. The seeds are fixed, so a run that passes always passes.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_sim::{Class, Effort, Exact, Finding, Measure, Options, Question, Queue, Source, Start};
use statmux_source::Multiplexer;
use statmux_source::strategies::{Regime, Size, stable_link};

fn links() -> impl Strategy<Value = Multiplexer> {
    Regime::any().prop_flat_map(|regime| stable_link(regime, Size::at_most(2, 2, 3)))
}

/// Links that a short run settles.
fn ordinary_links() -> impl Strategy<Value = Multiplexer> {
    stable_link(Regime::Ordinary, Size::at_most(2, 2, 3))
}

fn queue(link: &Multiplexer, is_fluid: bool, buffer: Option<u64>) -> Queue {
    let new = if is_fluid { Queue::fluid } else { Queue::mmpp };
    new(link.classes().to_vec(), link.capacity().clone(), buffer.map(Exact::from)).unwrap()
}

fn simulate<const N: usize>(queue: &Queue, measures: [Measure; N], seed: u64, events: u64) -> [Finding; N] {
    let effort = Effort::default().with_seed(seed).with_events(events);
    queue.stationary(&measures.map(Question::new), &effort, &Options::default()).unwrap().try_into().unwrap()
}

/// The value and the half-width of what must be an interval.
fn interval(finding: &Finding) -> (f64, f64) {
    let Finding::Interval(estimate) = finding else { panic!("{finding:?}") };
    (estimate.to_f64(), estimate.error().to_f64())
}

/// Twice the half-width of a 99% interval is over five standard errors, so a false alarm is very rare.
fn assert_covers(finding: &Finding, truth: f64) {
    let (value, half_width) = interval(finding);
    assert!((value - truth).abs() <= 2.0 * half_width, "{finding:?} misses {truth}");
    assert!(half_width < 0.25 * truth, "{finding:?} is too wide to test anything");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn the_same_seed_gives_the_same_output(
        link in links(), is_fluid: bool, buffer in prop::option::of(1..20u64), seed: u64,
    ) {
        let queue = queue(&link, is_fluid, buffer);
        let run = || simulate(&queue, [Measure::Overflow(0.into()), Measure::Moment(1)], seed, 100_000);
        prop_assert_eq!(format!("{:?}", run()), format!("{:?}", run()));
    }

    #[test]
    fn another_seed_gives_another_estimate_of_the_same_mean(link in ordinary_links(), seed: u64) {
        let queue = queue(&link, false, Some(3));
        let mean = |seed| interval(&simulate(&queue, [Measure::Moment(1)], seed, 1_000_000)[0]);
        let (first, second) = (mean(seed), mean(!seed));
        prop_assert!(first.0 != second.0 && (first.0 - second.0).abs() <= 2.0 * first.1.hypot(second.1));
    }

    #[test]
    fn the_measures_of_one_run_obey_their_identities(link in ordinary_links(), seed: u64) {
        use Measure::*;
        let measures = [Pmf(0.into()), Overflow(0.into()), Overflow(1.into()), Full, Moment(1), Moment(2), Variance];
        let [empty, busy, above_one, full, mean, square, variance] =
            simulate(&queue(&link, false, Some(2)), measures, seed, 1_000_000).map(|found| interval(&found).0);
        for gap in [empty + busy - 1.0, above_one - full, busy + full - mean, square - mean * mean - variance] {
            prop_assert!(gap.abs() < 1e-9, "{gap}");
        }
    }

    #[test]
    fn an_infinite_packet_buffer_is_busy_for_its_load(link in ordinary_links(), seed: u64) {
        let load = link.load().to_f64();
        prop_assume!(load < 0.8);
        let [busy] = simulate(&queue(&link, false, None), [Measure::Overflow(0.into())], seed, 3_000_000);
        assert_covers(&busy, load);
    }

    /// Anick, Mitra and Sondhi (1982) for one source: P[Q > x] = load·e^(−ηx). No plain run sees e^−40.
    #[test]
    fn intervals_cover_the_fluid_tail_of_one_on_off_source(mean_off in 1..10i64, percent in 30..80i64, seed: u64) {
        let source = Source::on_off(1.into(), mean_off.into(), 1.into()).unwrap();
        let mean = Exact::ratio(1, 1 + mean_off);
        let capacity = &mean + (Exact::one() - &mean) * Exact::ratio(percent, 100);
        let decay_rate = (Exact::one() - &capacity).recip() - (&capacity * Exact::from(mean_off)).recip();
        let load = (mean / &capacity).to_f64();
        let queue = Queue::fluid(vec![Class::new(source, 1).unwrap()], capacity, None).unwrap();
        let tails = [1, 40].map(|depth| Measure::Overflow(Exact::from(depth) / &decay_rate));
        let [near, far] = simulate(&queue, tails, seed, 1_000_000);
        assert_covers(&near, load * (-1.0f64).exp());
        assert_covers(&far, load * (-40.0f64).exp());
    }

    /// From a level too high to empty, the mean content of stationary sources moves at the mean drift.
    #[test]
    fn a_transient_far_from_empty_follows_the_mean_drift(link in ordinary_links(), time in 1..5i64, seed: u64) {
        let time = Exact::from(time);
        let start = Start::new(link.capacity() * &time, statmux_sim::Phases::Stationary).unwrap();
        let truth = (link.mean_rate() * &time).to_f64();
        let effort = Effort::default().with_seed(seed).with_events(500_000);
        let questions = [(time, Question::new(Measure::Moment(1)))];
        let found = queue(&link, true, None).transient(&start, &questions, &effort, &Options::default()).unwrap();
        assert_covers(&found[0], truth);
    }
}
