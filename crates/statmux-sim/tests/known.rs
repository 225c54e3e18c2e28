//! Queues whose answers are known.

use statmux_num::{Exact, Options};
use statmux_sim::{Effort, Finding, Measure, Question, Queue};
use statmux_source::{Class, Source};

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
