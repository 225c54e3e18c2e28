//! The error of a computation that never subtracts.

use statmux_num::{Estimate, Magnitude, Real, Wide};

use crate::limits;
use crate::sources::{Cuts, Traffic};

/// With no subtraction, every rounding and cut-off acts as a small relative change in a transition probability. A
/// probability then changes by that much for each transition on a typical path to it, which is a few for each level
/// climbed, for each source turned on, and for each slot that the sources remember. The counts used here are margins,
/// tested against higher precision.
#[derive(Clone, Debug)]
pub(crate) struct Accuracy {
    /// The relative size of one rounding or cut-off.
    pub(crate) cutoff: Magnitude,
    /// The slots that the sources remember.
    pub(crate) persistence: f64,
    /// The factor by which the recursion's fixed point magnifies the error of one pass.
    magnification: f64,
    /// The relative error for each level, and at level 0.
    per_level: Magnitude,
    base: Magnitude,
    /// Mass lost to underflow reaches level x with probability at most e^(head start − rate·x).
    underflow: Magnitude,
    ln_head_start: f64,
    rate: f64,
}

impl Accuracy {
    /// For a queue whose tail falls at `rate`, or 0 if it does not.
    pub(crate) fn new<T: Real>(
        traffic: &Traffic,
        cuts: &Cuts,
        servers: u64,
        rate: f64,
        cutoff: Magnitude,
    ) -> Self {
        let persistence = traffic.persistence();
        let per_level = cutoff.times(6.0 + traffic.classes().len() as f64);
        Self {
            cutoff,
            persistence,
            // A pass spans a busy period, which outlasts n slots with a chance of up to 1/√n.
            magnification: persistence.max(traffic.alignment().sqrt()),
            per_level,
            base: per_level.times(8.0 + cuts.move_cost() + cuts.cells().sqrt()),
            underflow: limits::underflow::<T>(),
            // The forward sweep's numbers may be 2⁶⁴ < e⁴⁵ below their scale, which is that of a level 2c lower.
            ln_head_start: cuts.ln_head_start + 2.0 * rate * servers as f64 + 45.0,
            rate,
        }
    }

    /// With an iteration that stopped at this relative change, which slow sources magnify.
    pub(crate) fn with_residual(self, residual: Magnitude) -> Self {
        self.widened(residual.greater(self.cutoff.times(2.0)).times(4.0 * self.magnification))
    }

    /// With this much more relative error everywhere.
    pub(crate) fn widened(&self, error: Magnitude) -> Self {
        Self { base: self.base + error, ..self.clone() }
    }

    /// With this much more absolute error at every level.
    pub(super) fn with_abs_error(self, error: Magnitude) -> Self {
        Self { underflow: self.underflow + error, ln_head_start: f64::INFINITY, ..self }
    }

    /// The relative error after so many levels or slots.
    pub(crate) fn relative(&self, steps: f64) -> Magnitude {
        self.base + self.per_level.times(steps)
    }

    /// The absolute error that underflow can cause at a level.
    pub(crate) fn floor(&self, level: f64) -> Magnitude {
        let exponent = self.ln_head_start - self.rate * level;
        if exponent < 0.0 {
            self.underflow * Magnitude::from_ln(&exponent.max(-1e18))
        } else {
            self.underflow
        }
    }

    /// A probability of `level`, found in so many `steps`.
    pub(crate) fn estimate<T: Real>(&self, value: Wide<T>, steps: f64, level: f64) -> Estimate<T> {
        Estimate::with_rel_error(value, self.relative(steps)).widened(self.floor(level))
    }
}
