//! Siegmund's (1976) algorithm: single paths of the tilted walk, each weighted by its likelihood ratio.

use super::batch::Estimator;
use super::target::Target;
use super::walk::{Point, StartLaw, Tilt, TiltedWalk};
use crate::random::Random;

/// The estimator that runs one tilted path until it has passed every level.
///
/// With many sources, the tilted walk passes a level with its input far above the capacity, while the paths that matter
/// only just get there. So a path coasts, untilted, whenever the excess of its input should carry it over the level.
pub(super) struct Siegmund<'a> {
    pub(super) walk: &'a dyn TiltedWalk,
    pub(super) tilt: Tilt,
    pub(super) capacity: f64,
    /// The capacity less the mean input.
    pub(super) slack: f64,
    /// The time in which an excess of input is taken to fade; 0 for no coasting.
    pub(super) coasting_time: f64,
}

impl Siegmund<'_> {
    /// Whether the walk would pass `level` if its input now relaxed to the mean.
    fn would_coast(&self, point: &Point, level: f64) -> bool {
        let (excess, wanted) = (point.input - self.capacity, level - point.height);
        excess > 0.0
            && wanted > 0.0
            && self.coasting_time * excess > wanted
            && self.coasting_time * (excess - self.slack * (excess / self.slack).ln_1p()) > wanted
    }

    /// The logarithm of the likelihood ratio of a tilted step from `before` to `after`, cut short at `level`.
    fn ln_ratio(&self, before: (f64, f64), after: &Point, level: f64) -> f64 {
        if self.tilt.is_continuous && after.height > level {
            return self.tilt.decay_rate * (before.0 - level);
        }
        self.tilt.decay_rate * (before.0 - after.height) + before.1 - after.ln_h
    }

    /// One path over all of `levels`, which rise. Calls `passed(index, ln weight)`, and takes its steps from `allowance`.
    /// `None` if that runs out.
    fn first_passages(
        &self,
        levels: &[(f64, usize)],
        allowance: &mut f64,
        random: &mut Random,
        mut passed: impl FnMut(usize, f64),
    ) -> Option<()> {
        let mut point = self.walk.start(StartLaw::Tilted, random);
        let (mut next, mut ln_weight) = (0, -point.ln_h);
        *allowance -= 2.0 + (point.counts.len() + levels.len()) as f64;
        while let Some(&(level, index)) = levels.get(next) {
            if self.would_coast(&point, level) {
                passed(index, ln_weight + self.finish(point.clone(), level, allowance, random)?);
                next += 1;
                continue;
            }
            let before = self.step(&mut point, true, allowance, random)?;
            while let Some(&(level, index)) = levels.get(next).filter(|(level, _)| point.height > *level) {
                passed(index, ln_weight + self.ln_ratio(before, &point, level));
                next += 1;
            }
            ln_weight += self.ln_ratio(before, &point, f64::INFINITY);
        }
        Some(())
    }

    /// The logarithm of the weight of a branch from `point` over `level`.
    fn finish(&self, mut point: Point, level: f64, allowance: &mut f64, random: &mut Random) -> Option<f64> {
        let mut ln_weight = 0.0;
        while point.height <= level {
            let tilted = !self.would_coast(&point, level);
            let before = self.step(&mut point, tilted, allowance, random)?;
            if tilted {
                ln_weight += self.ln_ratio(before, &point, level);
            }
        }
        Some(ln_weight)
    }

    /// Returns the height and ln h before the step.
    fn step(
        &self,
        point: &mut Point,
        tilted: bool,
        allowance: &mut f64,
        random: &mut Random,
    ) -> Option<(f64, f64)> {
        let before = (point.height, point.ln_h);
        self.walk.step(point, tilted, random);
        *allowance -= self.tilt.step_cost;
        (*allowance > 0.0).then_some(before)
    }
}

impl Estimator for Siegmund<'_> {
    fn replicate(&self, targets: &[Target], allowance: &mut f64, random: &mut Random) -> Option<Vec<f64>> {
        let (mut levels, mut ln_weights) =
            (Vec::with_capacity(targets.len()), Vec::with_capacity(targets.len()));
        for (index, target) in targets.iter().enumerate() {
            let level = target.draw(self.tilt.decay_rate, random);
            levels.push((level, index));
            ln_weights.push(-target.ln_density(self.tilt.decay_rate, level));
        }
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.first_passages(&levels, allowance, random, |index, ln_weight| ln_weights[index] += ln_weight)?;
        Some(ln_weights)
    }
}
