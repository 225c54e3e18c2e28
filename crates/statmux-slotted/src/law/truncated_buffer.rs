//! Truncation of an infinite buffer whose servers are far above the load.
//!
//! A very high level is then reached by one huge slot or by very many sources, so cuts that hold at every level keep
//! far more than the low levels need. A finite buffer a little above those levels answers for them. It caps the cells
//! exactly, or takes the cuts of a [`LightLoad`].

use std::sync::Arc;

use statmux_num::{Exact, Magnitude, Options, Real};

use super::growing_buffer::ByLevel;
use super::light_load::LightLoad;
use super::{Accuracy, ContentLaw, Setting, Table};
use crate::first_passage::solve_finite;
use crate::sources::{Cuts, PhaseProcess, Sender, Traffic, crossing, cumulant};
use crate::{Error, limits};

/// The most phases that are worth keeping uncut when the pole, from which the cuts come, is not resolved.
const MOST_UNCUT_PHASES: f64 = 200.0;
/// About the passes that the recursion of an infinite buffer makes.
const RECURSION_PASSES: f64 = 60.0;

/// A finite buffer for the levels near the servers, and the infinite buffer's recursion for those far above.
pub(super) struct TruncatedBuffer<T> {
    traffic: Traffic,
    senders: Vec<Sender<T>>,
    servers: u64,
    /// The cuts that hold at every level, if they are known.
    cuts: Option<Cuts>,
    /// A lower bound on the rate at which the tail falls.
    rate: f64,
    cutoff: Magnitude,
    options: Options,
    /// The last table, and the highest level at which it stands for the infinite buffer.
    table: Option<(u64, Table<T>)>,
    recursion: Option<Box<dyn ContentLaw<T>>>,
}

impl<T: Real> TruncatedBuffer<T> {
    /// For a stable queue that is not bounded, if a finite buffer is the cheaper way to its moments.
    pub(super) fn new(
        traffic: &Traffic,
        servers: u64,
        setting: Option<&Setting<T>>,
        options: &Options,
    ) -> Option<Self> {
        let (senders, slope) = (traffic.senders::<T>(), T::int(servers as i64));
        let (rate, _) =
            crossing(10, |s: &T| cumulant(&senders, s).is_none_or(|(total, _)| total > &slope * s))?;
        let cuts = match setting {
            Some(setting) => Some(setting.cuts.clone()),
            None => Some(Cuts::none(&senders))
                .filter(|cuts| cuts.phase_count() <= MOST_UNCUT_PHASES)
                .filter(|_| senders.iter().all(|sender| sender.count.is_some_and(|count| count < 1000))),
        };
        let truncated = Self {
            traffic: traffic.clone(),
            senders,
            servers,
            cuts,
            rate: rate.to_f64(),
            cutoff: limits::cutoff::<T>(options),
            options: options.clone(),
            table: None,
            recursion: None,
        };
        // Near load 1 it is the precision, not the method, that leaves the pole unresolved.
        let (is_steep, level) = (setting.is_some() || truncated.rate > 0.01, truncated.bulk(2));
        let buffer = level.saturating_add(truncated.margin());
        let is_cheaper = || truncated.capped(buffer).is_some() || truncated.light_load().suits(buffer, level);
        (is_steep && is_cheaper()).then_some(truncated)
    }

    /// The levels over which the tail is expected to become negligible.
    fn margin(&self) -> u64 {
        ((10.0 - self.cutoff.ln()) / self.rate).ceil() as u64
    }

    /// The cuts with the cells capped at `buffer`, if that saves work.
    fn capped(&self, buffer: u64) -> Option<Cuts> {
        let saves = |cuts: &&Cuts| 4.0 * (buffer - self.servers) as f64 <= cuts.cells() - self.servers as f64;
        self.cuts.as_ref().filter(saves).map(|cuts| cuts.clone().capped(buffer as f64))
    }

    fn light_load(&self) -> LightLoad<'_, T> {
        let work = |cuts: &Cuts| cuts.recursion_work(&self.senders, self.servers, RECURSION_PASSES);
        LightLoad {
            traffic: &self.traffic,
            senders: &self.senders,
            servers: self.servers,
            rate: self.rate,
            cutoff: self.cutoff,
            other_work: self.cuts.as_ref().map_or(f64::INFINITY, work),
        }
    }

    /// The table of `buffer` that holds up to `level`, unless the recursion is cheaper.
    fn solve(&self, buffer: u64, level: u64) -> Result<Option<Table<T>>, Error> {
        let solver = |phases, accuracy| solve_finite(phases, self.servers, buffer, accuracy);
        let (mut light_load, capped) = (self.light_load(), self.capped(buffer));
        if let Some(cuts) = &capped {
            light_load.other_work = cuts.recursion_work(&self.senders, self.servers, buffer as f64);
        }
        match (light_load.solve(buffer, level, solver)?, capped) {
            (None, Some(cuts)) => {
                let pass_cost = cuts.least_pass_cost(&self.senders, self.servers);
                limits::check_work::<T>(20.0 * pass_cost, limits::SMALLER_MODEL)?;
                let accuracy = Accuracy::new::<T>(&self.traffic, &cuts, self.servers, 0.0, self.cutoff);
                solver(Arc::new(PhaseProcess::new(&self.senders, &cuts)?), accuracy).map(Some)
            }
            (table, _) => Ok(table),
        }
    }

    /// A table that holds up to `level`, unless the recursion is cheaper.
    ///
    /// The two buffers differ only from a full one until the infinite one has drained, so P[full] times that
    /// time is the change in any probability. The buffer grows until this is negligible beside the tail at `level`.
    fn reach(&self, level: u64) -> Result<Option<Table<T>>, Error> {
        let spare = (Exact::from(self.servers) - self.traffic.rate()).to_f64();
        let tolerance = self.cutoff.times(256.0);
        let mut buffer = level.saturating_add(self.margin());
        while let Some(mut table) = self.solve(buffer, level)? {
            // The mean time to drain, and the sources' memory. The factor 4 is a margin, not derived.
            let draining = 4.0 * (buffer as f64 / spare + self.traffic.persistence());
            let (full, tail) = (table.pmf(buffer)?, table.overflow(level)?);
            let change = (full.value().magnitude() + full.error()).times(draining);
            let allowed = tail.value().magnitude() * tolerance;
            // Where underflow hides P[full], a larger buffer gains nothing.
            if change <= allowed || !full.has_digits(1) {
                return Ok(Some(table.with_abs_error(change)));
            }
            buffer += ((2.0 + (change / allowed).ln()) * 1.5 / self.rate).ceil() as u64;
        }
        Ok(None)
    }
}

impl<T: Real> ByLevel<T> for TruncatedBuffer<T> {
    fn bulk(&self, order: u32) -> u64 {
        self.servers.saturating_add((4.0 * f64::from(order) / self.rate).ceil() as u64)
    }

    fn law(&mut self, level: u64) -> Result<&mut dyn ContentLaw<T>, Error> {
        let level = level.max(self.bulk(2));
        if self.table.as_ref().is_none_or(|(reach, _)| *reach < level)
            && self.recursion.is_none()
            && let Some(table) = self.reach(level)?
        {
            self.table = Some((level, table));
        }
        if let Some((_, table)) = self.table.as_mut().filter(|(reach, _)| *reach >= level) {
            return Ok(table);
        }
        let recursion = match self.recursion.take() {
            Some(recursion) => recursion,
            None => Setting::recursion_law(&self.traffic, self.servers, &self.options)?,
        };
        Ok(self.recursion.insert(recursion).as_mut())
    }
}
