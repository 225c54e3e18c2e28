//! A fluid transient by a method that shares nothing with the solvers, for one source with two rates and a level that
//! reaches no boundary.
//!
//! The level is then linear in the time spent at the high rate, whose law follows from counting the visits of the
//! uniformized chain (de Souza e Silva and Gail, 1986).

use statmux::{Exact, Measure};
use statmux_num::Real;

/// The relative error of [`Occupation::value`], and its absolute one.
pub const RELATIVE_ERROR: f64 = 1e-10;
/// See [`RELATIVE_ERROR`].
pub const ABSOLUTE_ERROR: f64 = 1e-35;

/// The law of the level at one time.
pub struct Occupation {
    /// The levels reached at the low and at the high rate all the time.
    range: [Exact; 2],
    /// For each number n of events, its chance, and the law of the visits to high states among the n + 1.
    visits: Vec<(f64, Vec<f64>)>,
}

fn ln_factorial(count: usize) -> f64 {
    Real::ln_gamma(&(count as f64 + 1.0))
}

impl Occupation {
    /// `moves` are from, to, and rate × time. The source starts in the state `start`.
    pub fn new(moves: &[(usize, usize, f64)], is_high: &[bool], start: usize, range: [Exact; 2]) -> Self {
        let mut outflows = vec![0.0; is_high.len()];
        moves.iter().for_each(|&(from, _, rate)| outflows[from] += rate);
        let mean = outflows.iter().copied().fold(0.0, f64::max);
        let rests = outflows.iter().enumerate().map(|(state, outflow)| (state, state, mean - outflow));
        let steps: Vec<_> = moves.iter().copied().chain(rests).filter(|step| step.2 > 0.0).collect();
        let mut joint = vec![vec![0.0; 2]; is_high.len()];
        joint[start][usize::from(is_high[start])] = 1.0;
        let mut visits = Vec::new();
        for events in 0.. {
            let chance = (events as f64 * mean.ln() - mean - ln_factorial(events)).exp();
            visits.push((
                chance,
                (0..events + 2).map(|count| joint.iter().map(|row| row[count]).sum()).collect(),
            ));
            if events as f64 > mean && chance < 1e-3 * ABSOLUTE_ERROR {
                break;
            }
            let mut next = vec![vec![0.0; events + 3]; is_high.len()];
            for &(from, to, rate) in &steps {
                f64::add_scaled(
                    &mut next[to][usize::from(is_high[to])..][..events + 2],
                    &(rate / mean),
                    &joint[from],
                );
            }
            // Subnormal numbers are slow, and far below the error.
            next.iter_mut().flatten().filter(|chance| **chance < 1e-200).for_each(|chance| *chance = 0.0);
            joint = next;
        }
        Self { range, visits }
    }

    /// The value of `measure`, if it is the overflow at `level` or the mean.
    pub fn value(&self, measure: Measure, level: Option<&Exact>) -> Option<f64> {
        let [lowest, highest] = &self.range;
        let over_events = |given: &dyn Fn(&[f64]) -> f64| {
            self.visits.iter().map(|(chance, law)| chance * given(law)).sum::<f64>()
        };
        match (measure, level) {
            (Measure::Overflow, Some(level)) if level < lowest || level >= highest => {
                Some(f64::from(level < lowest))
            }
            (Measure::Overflow, Some(level)) => {
                let shares =
                    [level - lowest, highest - level].map(|part| (part / (highest - lowest)).to_f64());
                Some(over_events(&|law| exceeding(law, shares)))
            }
            (Measure::Mean, _) => {
                let share = |law: &[f64]| {
                    (0..).zip(law).map(|(count, chance)| f64::from(count) * chance).sum::<f64>()
                        / (law.len() - 1) as f64
                };
                Some(lowest.to_f64() + (highest - lowest).to_f64() * over_events(&share))
            }
            _ => None,
        }
    }
}

/// The chance that the high states take more than `share` of the time, given the `law` of the visits. The events are
/// uniform in time, so they do if there are more visits than events within that share.
fn exceeding(law: &[f64], [share, rest]: [f64; 2]) -> f64 {
    let (events, mut more, mut total) = (law.len() - 2, 0.0, 0.0);
    for within in (0..=events).rev() {
        more += law[within + 1];
        let choices = ln_factorial(events) - ln_factorial(within) - ln_factorial(events - within);
        let inside = if within == 0 { 0.0 } else { within as f64 * share.ln() };
        total += more * (choices + inside + (events - within) as f64 * rest.ln()).exp();
    }
    total
}
