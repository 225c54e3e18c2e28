//! The net input, run backward in time, and its exponential tilt.
//!
//! The stationary content is the highest point of this walk S (Loynes, 1962). At the decay rate θ, e^(θS)·h(phase) is a
//! martingale, and the law that it tilts to drifts upward, so every path passes every level (Siegmund, 1976).

use super::target::Target;
use crate::random::Random;

/// About how many moves the balanced law forces while the walk crosses a span.
pub(super) const FORCED_MOVES: f64 = 0.5;

/// A law for the first phase of a walk.
#[derive(Clone, Copy)]
pub(super) enum StartLaw {
    Stationary,
    /// The stationary law weighted by h. The input of many sources is then near the capacity, however seldom the buffer is busy.
    Tilted,
    /// The same chance for every phase.
    Uniform,
}

/// Where a walk is.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) counts: Vec<f64>,
    pub(super) height: f64,
    /// ln h(phase), less the logarithm of its stationary mean.
    pub(super) ln_h: f64,
    /// The mean input in this phase, untilted.
    pub(super) input: f64,
    /// The rate of the sources' moves, and whether it is the tilted one.
    pub(super) moves: Option<(bool, f64)>,
}

/// The constants of a queue's tilt.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tilt {
    pub(super) decay_rate: f64,
    /// The work to climb by one unit under the tilt, in events, and that of one step.
    pub(super) cost_per_level: f64,
    pub(super) step_cost: f64,
    /// The least `ln_h` with which a level can be passed.
    pub(super) least_ln_h: f64,
    /// The logarithm of the largest factor by which one source, by its state or by one step in the size of its batch,
    /// changes the weight of a path. It does so by its own h, or by that of the other sources whose input it replaces.
    pub(super) ln_source_factor: f64,
    /// The mean size of the smallest burst, below which the tail has no features.
    pub(super) grain: f64,
    /// The longest run of levels over which the tail may be flat, since a slot's cells arrive together.
    pub(super) plateau: f64,
    /// Whether the walk climbs continuously between its steps.
    pub(super) is_continuous: bool,
}

impl Tilt {
    /// The logarithm of the largest factor between the weights for `target` of a path and of one that is a step rarer.
    pub(super) fn ln_step_factor(&self, target: Target) -> f64 {
        // Levels are drawn as if the tail fell from the start, so the end of a plateau there is seldom drawn.
        let flat_levels = match target {
            Target::Level(_) => 0.0,
            Target::Block { first, .. } => self.plateau - first,
            Target::Poisson(_) | Target::Moment(_) => self.plateau,
        };
        self.ln_source_factor.max(self.decay_rate * flat_levels)
    }

    /// Lundberg's inequality: the logarithm of a weight that no path of the tilted walk exceeds, and so of a bound on `target`.
    pub(super) fn ln_largest_weight(&self, target: Target) -> f64 {
        target.ln_exponential(self.decay_rate).max(-1e15) - self.least_ln_h
    }
}

pub(super) trait TiltedWalk: Sync {
    fn tilt(&self) -> Tilt;

    fn start(&self, law: StartLaw, random: &mut Random) -> Point;

    /// The number of phases of [`StartLaw::Uniform`].
    fn phases(&self) -> f64;

    /// The logarithm of the chance of the phase of `point` under [`StartLaw::Uniform`], over its stationary chance.
    fn ln_uniform_ratio(&self, point: &Point) -> f64;

    /// One event or slot, tilted or not.
    fn step(&self, point: &mut Point, tilted: bool, random: &mut Random);

    /// One event or slot, under the tilted law or else the balanced one. A continuous walk stops at either end of `span`.
    ///
    /// The balanced law is the untilted one, but now and then it forces a move, with no regard to how rare that is. Returns the
    /// logarithm of the step's likelihood under the balanced law, over that under the untilted one.
    fn balanced_step(&self, point: &mut Point, tilted: bool, span: [f64; 2], random: &mut Random) -> f64;
}
