//! Queues whose answers are known.

use statmux_num::{Exact, Options};
use statmux_sim::{Effort, Finding, Measure, Question, Queue};
use statmux_source::{Batch, Class, SlotClass, Source};

fn check(queue: &Queue, measure: Measure, exact: f64) {
    let effort = Effort::default().with_events(2_000_000);
    let found = queue.stationary(&[Question::new(measure)], &effort, &Options::default()).unwrap();
    let Finding::Interval(estimate) = &found[0] else { panic!("{found:?}") };
    let half_width = estimate.error().to_f64();
    assert!((estimate.to_f64() - exact).abs() <= 2.0 * half_width && half_width < 0.03 * exact, "{found:?}");
}

/// Two sources that go round three states, and so are not reversible. Together they can exactly match the capacity.
fn cyclic() -> Queue {
    let generator = [[-1, 1, 0], [0, -2, 2], [3, 0, -3]].map(|row| row.map(Exact::from).to_vec());
    let source = Source::new(generator.to_vec(), [0, 1, 3].map(Exact::from).to_vec()).unwrap();
    Queue::fluid(vec![Class::new(source, 2).unwrap()], 4.into(), None).unwrap()
}

#[test]
fn a_density_counts_the_states_of_zero_drift() {
    check(&cyclic(), Measure::Density(0.into()), 0.222_467_651_2);
}

#[test]
fn importance_sampling_reverses_the_sources() {
    check(&cyclic(), Measure::Overflow(20.into()), 2.991_222_973e-26);
}

#[test]
fn one_steady_source_gives_the_m_m_1_delay() {
    let source = Source::new(vec![vec![0.into()]], vec![1.into()]).unwrap();
    let queue = Queue::mmpp(vec![Class::new(source, 1).unwrap()], 3.into(), None).unwrap();
    check(&queue, Measure::DelayVariance, 0.25);
    check(&queue, Measure::DelayTail(20.into()), (-40.0f64).exp());
}

fn exact(text: &str) -> Exact {
    text.parse().unwrap()
}

fn on_off(count: u64, mean_on: &str, mean_off: &str, peak: &str) -> Class {
    Class::new(Source::on_off(exact(mean_on), exact(mean_off), exact(peak)).unwrap(), count).unwrap()
}

/// Checks a queue whose tail comes largely from phases that the tilt avoids.
fn check_stiff(queue: &Queue, measure: Measure, exact: f64) {
    let effort = Effort::default().with_events(30_000_000);
    let found = queue.stationary(&[Question::new(measure)], &effort, &Options::default()).unwrap();
    let Finding::Interval(estimate) = &found[0] else { panic!("{found:?}") };
    let half_width = estimate.error().to_f64();
    assert!((estimate.to_f64() - exact).abs() <= 1.5 * half_width && half_width < 0.2 * exact, "{found:?}");
}

#[test]
fn slow_sources_give_a_mixture_of_m_m_1_tails() {
    let queue = Queue::mmpp(vec![on_off(4, "1e9", "3e9", "1")], 5.into(), None).unwrap();
    // Of 256 equally likely cases, these many have one to four sources on. The last holds only a quarter of this tail.
    let tail = |(on, cases): (u32, f64)| cases / 256.0 * (f64::from(on) / 5.0).powi(6);
    check_stiff(&queue, Measure::Overflow(5.into()), (1..).zip([108.0, 54.0, 12.0, 1.0]).map(tail).sum());
}

#[test]
fn a_rare_burst_may_end_just_below_the_level() {
    let queue = Queue::fluid(vec![on_off(2, "1", "1e8", "1.7")], 1.into(), None).unwrap();
    check_stiff(&queue, Measure::Overflow(100.into()), 1.786_34e-51);
}

#[test]
fn a_tail_that_is_flat_between_large_batches_is_summed_over_all_its_levels() {
    let pmf = ["0", "0.99999993", "0", "0", "0", "0", "0", "0", "7e-8"].map(exact).to_vec();
    let class = SlotClass::on_off(1, exact("8.2"), 15.into(), Batch::pmf(pmf).unwrap()).unwrap();
    check_stiff(
        &Queue::slotted(vec![class], 4.into(), None).unwrap(),
        Measure::DelayTail(2.into()),
        2.476_52e-14,
    );
}

#[test]
fn a_source_that_a_run_never_sees_is_allowed_for() {
    let classes = vec![on_off(1, "1.7", "1e5", "3"), on_off(1, "1e5", "1e11", "5")];
    let queue = Queue::mmpp(classes, 6.into(), Some(20.into())).unwrap();
    let effort = Effort::default().with_events(2_000_000);
    let found = queue.stationary(&[Question::new(Measure::Overflow(1.into()))], &effort, &Options::default());
    let highest = match &found.unwrap()[0] {
        Finding::Interval(estimate) => estimate.to_f64() + estimate.error().to_f64(),
        Finding::UpperBound(bound) => bound.to_f64(),
        other => panic!("{other:?}"),
    };
    // The slow source gives a sixth of this.
    assert!(highest >= 4.316_71e-6, "{highest}");
}
