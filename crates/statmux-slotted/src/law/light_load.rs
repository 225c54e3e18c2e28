//! A finite buffer at a light load, with cuts from the sources' own law.
//!
//! At a light load, a very high level is reached by turning on very many sources, so cuts that hold at every level
//! keep far more of them than moderate levels need. Cuts that a slot passes with a tiny *absolute* chance are then
//! the smaller, and that chance is counted in the error.

use std::sync::Arc;

use statmux_num::{Exact, Magnitude, Real};

use super::{Accuracy, ContentLaw, Table};
use crate::sources::{Cuts, PhaseProcess, Sender, Traffic};
use crate::{Error, limits};

/// If the other method takes less work than this, it is used.
const TRIFLING_WORK: f64 = 1e7;

/// A stable queue that is not bounded.
pub(super) struct LightLoad<'a, T> {
    pub(super) traffic: &'a Traffic,
    pub(super) senders: &'a [Sender<T>],
    pub(super) servers: u64,
    /// About the rate at which the tail falls.
    pub(super) rate: f64,
    pub(super) cutoff: Magnitude,
    /// The work of the method that would serve otherwise.
    pub(super) other_work: f64,
}

impl<T: Real> LightLoad<'_, T> {
    /// Whether its first try for these arguments of [`LightLoad::solve`] is the cheaper method.
    pub(super) fn suits(&self, buffer: u64, level: u64) -> bool {
        self.cuts(buffer, self.first_cut_error(buffer, level)).is_some()
    }

    /// The table of `buffer` by `solver`, accurate to the cut-off up to `level`. `None` if the other method is cheaper.
    pub(super) fn solve(
        &self,
        buffer: u64,
        level: u64,
        solver: impl Fn(Arc<PhaseProcess<T>>, Accuracy) -> Result<Table<T>, Error>,
    ) -> Result<Option<Table<T>>, Error> {
        let mut cut_error = self.first_cut_error(buffer, level);
        while let Some(cuts) = self.cuts(buffer, cut_error) {
            limits::check_work::<T>(
                cuts.recursion_work(self.senders, self.servers, 20.0),
                limits::SMALLER_MODEL,
            )?;
            let accuracy = Accuracy::new::<T>(self.traffic, &cuts, self.servers, 0.0, self.cutoff);
            let mut table = solver(Arc::new(PhaseProcess::new(self.senders, &cuts)?), accuracy)?;
            let allowed = table.overflow(level)?.value().magnitude() * self.share(buffer);
            if cut_error <= allowed || cut_error < limits::underflow::<T>() {
                return Ok(Some(table.with_abs_error(cut_error)));
            }
            cut_error = allowed.times(0.25).greater(cut_error * cut_error);
        }
        Ok(None)
    }

    /// The slots in which a queue with `cells` in it and its sources forget that a cut was passed: the time to drain,
    /// in units of the sources' relaxation time. The factor 8 is a margin, not derived.
    fn recovery(&self, cells: f64) -> f64 {
        let spare = (Exact::from(self.servers) - self.traffic.rate()).to_f64();
        8.0 * (cells + 1.0) * self.traffic.relaxation() * (1.0 + spare.recip())
    }

    /// The most that `cut_error` may be, relative to the tail. It leaves room for a caller to multiply the error of
    /// P[full] by the time that a full buffer needs to drain.
    fn share(&self, buffer: u64) -> Magnitude {
        self.cutoff.times(self.recovery(buffer as f64).recip())
    }

    fn first_cut_error(&self, buffer: u64, level: u64) -> Magnitude {
        let load = self.traffic.rate().to_wide::<f64>().times((self.servers as f64).recip());
        self.share(buffer) * load.powu(2) * Magnitude::from_ln(&(-self.rate * level as f64))
    }

    /// Cuts that change no probability, nor the cells lost in a slot, by more than `cut_error`, if they are the cheaper.
    fn cuts(&self, buffer: u64, cut_error: Magnitude) -> Option<Cuts> {
        if self.other_work * T::cost() < TRIFLING_WORK {
            return None;
        }
        let within = |chance: Magnitude| Cuts::transient(self.senders, &vec![0; self.senders.len()], chance);
        // The cut on the cells grows only with the logarithm of the chance, so 4 times the cut at `cut_error` bounds
        // it.
        let cells = 4.0 * within(cut_error).cells();
        let cuts = within(cut_error.times((cells * self.recovery(buffer as f64 + cells)).recip()));
        let work = cuts.recursion_work(self.senders, self.servers, buffer as f64);
        (4.0 * work < self.other_work).then_some(cuts)
    }
}
