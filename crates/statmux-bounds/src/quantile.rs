//! The level at which a bracketed tail falls to a given height.
//!
//! It is above every level whose lower bound is too high, and at most any level whose upper bound is low enough.

use crate::bracket::Logarithms;
use crate::first_passage::Effort;

/// A search ends at a level whose bound is this near the goal, in logarithms, or between levels this near each other.
const NEAR_HEIGHT: f64 = 0.04;
const NEAR_LEVEL: f64 = 0.005;
const MOST_STEPS: u32 = 60;

/// The brackets that have been found in the search for one level.
pub(crate) struct Search<'a> {
    tail: &'a dyn Fn(f64, Effort) -> Logarithms,
    effort: Effort,
    is_whole: bool,
    /// The logarithm of the height.
    goal: f64,
    samples: Vec<(f64, Logarithms)>,
}

impl<'a> Search<'a> {
    /// A search with Laplace's estimates, which starts at the level `guess`.
    pub(crate) fn rough(
        tail: &'a dyn Fn(f64, Effort) -> Logarithms,
        is_whole: bool,
        goal: f64,
        guess: f64,
    ) -> Self {
        let mut search = Self { tail, effort: Effort::Rough, is_whole, goal, samples: Vec::new() };
        search.sample(guess);
        search
    }

    fn sample(&mut self, level: f64) {
        let level = if self.is_whole { level.round() } else { level };
        self.samples.push((level, (self.tail)(level, self.effort)));
    }

    /// The least level at which `end` is at most the goal and the highest before it, each with its excess over the goal.
    fn sides(&self, end: fn(&Logarithms) -> f64) -> [Option<(f64, f64)>; 2] {
        let points = || self.samples.iter().map(|(level, tail)| (*level, end(tail) - self.goal));
        let after = points().filter(|point| point.1 <= 0.0).min_by(|a, b| a.0.total_cmp(&b.0));
        let earlier = points().filter(|point| point.1 > 0.0 && after.is_none_or(|after| point.0 < after.0));
        [earlier.max_by(|a, b| a.0.total_cmp(&b.0)), after]
    }

    /// Closes in on where `end` meets the goal, and returns the level just before that, or just `after`.
    fn close(&mut self, end: fn(&Logarithms) -> f64, after: bool) -> Option<f64> {
        let (aim, unit) = (if after { -0.5 } else { 0.5 } * NEAR_HEIGHT, f64::from(u8::from(self.is_whole)));
        for step in 0..MOST_STEPS {
            let sides = self.sides(end);
            if sides[usize::from(after)].is_some_and(|(_, excess)| excess.abs() < NEAR_HEIGHT) {
                break;
            }
            // With one side unknown, the line starts from a tail of 1 at level 0.
            let scaled = |level: f64, excess: f64| {
                level * ((self.goal + aim) / (self.goal + excess)).powf(1.0 + 0.5 * f64::from(step))
            };
            self.sample(match sides {
                [_, Some((0.0, _))] | [None, None] => break,
                [None, Some(_)] if step >= 3 => 0.0,
                [None, Some((level, excess))] => scaled(level, excess).min(level - unit).max(level / 1e3),
                [Some((level, excess)), None] => scaled(level, excess).min(1e3 * level).max(level + unit),
                [Some((low, _)), Some((high, _))] if high - low <= unit.max(NEAR_LEVEL * high) => break,
                [Some((low, above)), Some((high, below))] => {
                    // Every fourth step bisects, since interpolation crawls where the tail bends.
                    let share = if step % 4 == 3 || !below.is_finite() {
                        0.5
                    } else {
                        (above - aim) / (above - below)
                    };
                    (low + share.clamp(0.02, 0.98) * (high - low)).max(low + unit).min(high - unit)
                }
            });
        }
        self.sides(end)[usize::from(after)].map(|(level, _)| level)
    }

    /// The least level that was found at which the upper end is at most the goal.
    pub(crate) fn upper(&mut self) -> f64 {
        self.close(|tail| tail.upper, true).unwrap_or(f64::INFINITY)
    }

    /// The bracket of the level, by a search with `effort` that starts where this one ends.
    pub(crate) fn refined(mut self, effort: Effort) -> Logarithms {
        let (first_guess, rough) = (self.samples[0].0, self.upper());
        (self.effort, self.samples) = (effort, Vec::new());
        if rough == 0.0 {
            self.sample(0.0);
        }
        if self.sides(|tail| tail.upper)[1].is_none() {
            self.sample(if rough.is_normal() { rough } else { first_guess });
        }
        let upper = self.upper();
        if effort != Effort::Both || !self.samples.iter().any(|(_, tail)| tail.lower.is_finite()) {
            return Logarithms::at_most(upper.ln());
        }
        let lower = self
            .close(|tail| tail.lower, false)
            .map_or(0.0, |level| level + f64::from(u8::from(self.is_whole)));
        let estimate = match self.sides(|tail| tail.estimate) {
            [Some((low, above)), Some((high, below))] => low + (high - low) * above / (above - below),
            _ => lower,
        };
        let estimate = if self.is_whole { estimate.ceil() } else { estimate };
        Logarithms { lower, estimate, upper }.map(f64::ln)
    }
}
