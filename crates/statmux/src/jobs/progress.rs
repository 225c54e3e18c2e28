//! The progress of many solves as that of one job.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use statmux_num::Options;

/// The steps in which the whole is reported.
const STEPS: f64 = 1e12;
/// A solve may go on after it has reported its end, with more bits or another method. So its own reports count for
/// this share of it, and the rest is added when it returns.
const REPORTED_SHARE: f64 = 0.9;

/// The steps that are done, of a job that reports to `whole`.
#[derive(Clone)]
pub(crate) struct Tally {
    whole: Options,
    done: Arc<AtomicU64>,
}

impl Tally {
    pub(crate) fn new(whole: &Options) -> Self {
        Self { whole: whole.clone(), done: Arc::default() }
    }

    /// The share of the job that is still to do.
    pub(crate) fn remaining(&self) -> f64 {
        1.0 - self.done.load(Relaxed) as f64 / STEPS
    }

    /// Runs `work`, which is this `share` of the job, with `options` that report as a part of it.
    pub(crate) fn part<R>(&self, share: f64, options: &Options, work: impl FnOnce(&Options) -> R) -> R {
        let (tally, counted) = (self.clone(), Arc::new(AtomicU64::new(0)));
        let reach = move |own_share: f64| {
            let steps = (own_share * share * STEPS) as u64;
            let added = steps.saturating_sub(counted.fetch_max(steps, Relaxed));
            tally.whole.report(tally.done.fetch_add(added, Relaxed) + added, STEPS as u64);
        };
        let finish = reach.clone();
        let report =
            move |done: u64, total: u64| reach(REPORTED_SHARE * (done as f64 / total as f64).min(1.0));
        let result = work(&options.clone().with_progress(report));
        finish(1.0);
        result
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    #[test]
    fn parts_add_up_and_never_go_back() {
        let percents = Arc::new(Mutex::new(Vec::new()));
        let seen = Arc::clone(&percents);
        let whole = Options::default().with_progress(move |done, total| {
            seen.lock().unwrap().push((100.0 * done as f64 / total as f64).round());
        });
        let tally = Tally::new(&whole);
        for share in [0.2, 0.8] {
            tally.part(share, &whole, |options| [5, 1].map(|done| options.report(done, 10)));
        }
        assert_eq!(*percents.lock().unwrap(), [9.0, 9.0, 20.0, 56.0, 56.0, 100.0]);
    }
}
