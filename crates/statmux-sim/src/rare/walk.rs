//! The net input, run backward in time, and the weight of a path of it that passes a level.
//!
//! The stationary content is the highest point of this walk S (Loynes, 1962). At the decay rate θ, e^(θS)·h(phase) is a
//! martingale, and the law that it tilts to drifts upward, so every path passes every level (Siegmund, 1976).

use crate::random::Random;

/// Where a walk is.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) counts: Vec<f64>,
    pub(super) height: f64,
    /// ln h(phase), less the logarithm of its stationary mean.
    pub(super) promise: f64,
    /// The mean input in this phase, untilted.
    pub(super) input: f64,
    /// The rate of the sources' moves, and whether it is the tilted one.
    pub(super) moves: Option<(bool, f64)>,
}

/// What the tilt of a queue comes to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tilt {
    pub(super) decay_rate: f64,
    /// The work to climb by one unit under the tilt, in events, and that of one step.
    pub(super) climbing_cost: f64,
    pub(super) step_cost: f64,
    /// The least `promise` with which a level can be passed.
    pub(super) least_promise: f64,
    /// Whether the walk climbs continuously between its steps.
    pub(super) is_continuous: bool,
}

pub(super) trait Walk: Sync {
    fn tilt(&self) -> Tilt;

    /// A point whose phase has the stationary law, weighted by h. With many sources, its input is then near the capacity,
    /// however seldom the buffer is busy.
    fn start(&self, random: &mut Random) -> Point;

    fn step(&self, point: &mut Point, tilted: bool, random: &mut Random);
}

/// Sends paths over levels.
///
/// With many sources, the tilted walk passes a level with its input far above the capacity, while the paths that matter
/// only just get there. So a path coasts, untilted, whenever the excess of its input should carry it over the level.
pub(super) struct Climber<'a> {
    pub(super) walk: &'a dyn Walk,
    pub(super) tilt: Tilt,
    pub(super) capacity: f64,
    /// The capacity less the mean input.
    pub(super) slack: f64,
    /// The time in which an excess of input is taken to fade; 0 for no coasting.
    pub(super) coasting_time: f64,
}

impl Climber<'_> {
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
        self.tilt.decay_rate * (before.0 - after.height) + before.1 - after.promise
    }

    /// One path over all of `levels`, which rise. Calls `passed(index, ln weight)`, and takes its steps from `allowance`.
    /// `None` if that runs out.
    pub(super) fn climb(
        &self,
        levels: &[(f64, usize)],
        allowance: &mut f64,
        random: &mut Random,
        mut passed: impl FnMut(usize, f64),
    ) -> Option<()> {
        let mut point = self.walk.start(random);
        let (mut next, mut ln_weight) = (0, -point.promise);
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

    /// Returns the height and promise before the step.
    fn step(
        &self,
        point: &mut Point,
        tilted: bool,
        allowance: &mut f64,
        random: &mut Random,
    ) -> Option<(f64, f64)> {
        let before = (point.height, point.promise);
        self.walk.step(point, tilted, random);
        *allowance -= self.tilt.step_cost;
        (*allowance > 0.0).then_some(before)
    }
}
