//! The mean of the content, as the area under its tail.
//!
//! A tail never rises, so between two levels it lies between the lower bound at the higher and the upper bound at the lower.

use statmux_num::map_parallel;

use crate::bracket::{Logarithms, ln_sum};
use crate::first_passage::Effort;

/// The levels at which the tail is bracketed. Their steps move each end of an exponential tail's mean by about a sixth.
pub(crate) const LEVELS: usize = 12;
/// The share of the mean that may lie beyond the last level.
const REMAINDER: f64 = 0.01;

/// A tail, and what is known of it beside its brackets.
pub(crate) struct Tail<'a> {
    pub(crate) at: &'a (dyn Fn(f64, Effort) -> Logarithms + Sync),
    /// Whether it is summed over whole levels.
    pub(crate) is_whole: bool,
    /// It is at most exp(`intercept` − `decay`·level).
    pub(crate) intercept: f64,
    pub(crate) decay: f64,
}

impl Tail<'_> {
    /// ln of a bound on the area beyond `level`, where the tail is at most exp(`height`).
    fn remainder(&self, level: f64, height: f64) -> f64 {
        let flat = ((self.intercept - height) / self.decay - level).max(0.0);
        if height.is_finite() {
            height + (flat + self.decay.recip() + f64::from(u8::from(self.is_whole))).ln()
        } else {
            height
        }
    }

    /// Levels that leave little room between the upper and the lower steps, chosen on rough values of the tail.
    fn levels(&self) -> Vec<f64> {
        let sample = |level: f64| (level, (self.at)(level, Effort::Rough).upper);
        let whole = |level: f64| if self.is_whole { level.ceil() } else { level };
        let mut samples = vec![sample(0.0), sample(whole(self.decay.recip()))];
        let top = samples[0].1;
        let share = |(_, height): (f64, f64)| (height - top).exp();
        let room = |pair: &[(f64, f64)]| {
            (pair[1].0 - pair[0].0 - f64::from(u8::from(self.is_whole))) * (share(pair[0]) - share(pair[1]))
        };
        for _ in 0..8 * LEVELS {
            let area: f64 = samples
                .windows(2)
                .map(|pair| (pair[1].0 - pair[0].0) * (share(pair[0]) * share(pair[1])).sqrt())
                .sum();
            let (last, height) = samples[samples.len() - 1];
            let widest = samples.windows(2).enumerate().max_by(|a, b| room(a.1).total_cmp(&room(b.1)));
            let Some((index, pair)) = widest else { break };
            let is_enough = samples.len() >= LEVELS && room(pair) < 0.2 * area || !(room(pair) > 0.0);
            if (self.remainder(last, height) - top).exp() > REMAINDER * area
                && (is_enough || height > top - 7.0)
            {
                samples.push(sample(3.0 * last));
            } else if is_enough {
                break;
            } else {
                // The new level is where an exponential tail would have fallen by e^1.5, if that comes before the middle.
                let step = (1.5 / (pair[0].1 - pair[1].1)).clamp(1e-3, 0.5) * (pair[1].0 - pair[0].0);
                samples.insert(index + 1, sample(whole(pair[0].0 + step)));
            }
        }
        samples.into_iter().map(|(level, _)| level).collect()
    }

    pub(crate) fn area(&self, effort: Effort) -> Logarithms {
        let levels = self.levels();
        let mut found =
            map_parallel::<f64, _>(levels.len(), f64::INFINITY, |index| (self.at)(levels[index], effort));
        for index in 1..found.len() {
            found[index].upper = found[index].upper.min(found[index - 1].upper);
        }
        for index in (1..found.len()).rev() {
            found[index - 1].lower = found[index - 1].lower.max(found[index].lower);
        }
        let (last, first_step) = (levels.len() - 1, f64::from(u8::from(self.is_whole)));
        let mut area =
            Logarithms { upper: self.remainder(levels[last], found[last].upper), ..Logarithms::ZERO };
        for (ends, tails) in levels.windows(2).zip(found.windows(2)) {
            let width = ends[1] - ends[0];
            let steps = ln_sum(tails[0].lower + first_step.ln(), tails[1].lower + (width - first_step).ln());
            // The estimate takes the tail as exponential between the two levels.
            let fall = (tails[0].estimate - tails[1].estimate).clamp(1e-9, 1e9);
            let length =
                -(-fall).exp_m1() / if self.is_whole { -(-fall / width).exp_m1() } else { fall / width };
            area = Logarithms {
                lower: ln_sum(area.lower, steps),
                estimate: ln_sum(area.estimate, tails[0].estimate + length.ln()),
                upper: ln_sum(area.upper, tails[0].upper + width.ln()),
            };
        }
        area
    }
}
