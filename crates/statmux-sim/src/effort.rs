//! How much to simulate, and how the work is shared among threads.

use std::sync::atomic::{AtomicU64, Ordering};

use statmux_num::{Options, map_parallel};

use crate::interval::BATCHES;
use crate::random::{Random, stream};

/// The seed and the amount of work, which between them fix the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effort {
    pub(crate) seed: u64,
    pub(crate) events: u64,
}

impl Effort {
    /// The default amount of work: a few seconds on two cores.
    pub const DEFAULT_EVENTS: u64 = 80_000_000;

    /// The same with another seed. The default is 1.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The same with about this many events, and at least 100,000. A costly event counts as several.
    pub fn with_events(self, events: u64) -> Self {
        Self { events: events.max(100_000), ..self }
    }
}

impl Default for Effort {
    fn default() -> Self {
        Self { seed: 1, events: Self::DEFAULT_EVENTS }
    }
}

/// Runs independent batches, each on a random stream of its own.
pub(crate) struct Runner<'a> {
    seed: u64,
    options: &'a Options,
    done: AtomicU64,
    total: u64,
}

impl<'a> Runner<'a> {
    pub(crate) fn new(effort: &Effort, options: &'a Options) -> Self {
        Self { seed: effort.seed, options, done: AtomicU64::new(0), total: effort.events }
    }

    /// The batches of one `stage`, which together take about `events`.
    pub(crate) fn batches<R: Send>(
        &self,
        stage: u64,
        events: f64,
        work: impl Fn(&mut Random) -> R + Sync,
    ) -> Vec<R> {
        let share = events / BATCHES as f64;
        map_parallel::<f64, R>(BATCHES, 20.0 * share, |batch| {
            let result = work(&mut stream(self.seed, stage, batch));
            let done = self.done.fetch_add(share as u64, Ordering::Relaxed) + share as u64;
            self.options.report(done.min(self.total), self.total);
            result
        })
    }
}
