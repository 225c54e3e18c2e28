//! The choice of method for a queue.

use std::sync::Arc;

use statmux_num::{Estimate, Exact, Magnitude, Options, Real, Wide};
use statmux_source::Route;

use super::large_buffer::LargeBuffer;
use super::light_load::LightLoad;
use super::truncated_buffer::TruncatedBuffer;
use super::{Accuracy, Asymptote, ContentLaw, GrowingBuffer, OnDemand, Series, SeriesLaw, Table, Unresolved};
use crate::first_passage::{Recursion, solve_finite};
use crate::sources::{Cuts, PhaseProcess, Pole, Sender, Traffic};
use crate::transform::{Inversion, PlainTransform};
use crate::{Error, SlottedQueue, chain, limits};

/// The cost of inverting the generating function, for each level, class and slot of the sources' memory. The recursion
/// is preferred even where it is a few times slower, since it keeps its accuracy at light load.
const INVERSION_COST: f64 = 1e5;

/// What every method needs of a queue, at the working precision.
#[derive(Clone, Debug)]
pub(crate) struct Setting<T> {
    pub(crate) traffic: Traffic,
    pub(crate) senders: Vec<Sender<T>>,
    pub(crate) servers: u64,
    /// Present if the queue with an infinite buffer is stable and not bounded.
    pub(crate) pole: Option<Pole<T>>,
    pub(crate) cuts: Cuts,
    pub(crate) accuracy: Accuracy,
    pub(crate) options: Options,
}

impl<T: Real> Setting<T> {
    /// `None` if `T` cannot resolve the decay rate.
    pub(crate) fn new(traffic: &Traffic, servers: u64, options: &Options) -> Option<Self> {
        let (senders, cutoff) = (traffic.senders::<T>(), limits::cutoff::<T>(options));
        let is_bounded = traffic.is_bounded(servers);
        let is_stable = *traffic.rate() < servers.into();
        let pole = if is_stable && !is_bounded { Some(Pole::new(&senders, servers)?) } else { None };
        let tilt = pole.as_ref().map_or_else(T::zero, |pole| pole.at().clone());
        let cuts = if is_bounded {
            Cuts::none(&senders)
        } else {
            Cuts::stationary(&senders, &tilt, cutoff.times(0.25))
        };
        let accuracy = Accuracy::new::<T>(traffic, &cuts, servers, tilt.to_f64(), cutoff);
        Some(Self {
            traffic: traffic.clone(),
            senders,
            servers,
            pole,
            cuts,
            accuracy,
            options: options.clone(),
        })
    }

    /// The law of `queue`.
    pub(crate) fn law(
        queue: &SlottedQueue,
        route: Route,
        options: &Options,
    ) -> Result<Box<dyn ContentLaw<T>>, Error> {
        let setting = Self::new(&queue.traffic, queue.servers, options);
        if route == Route::Best
            && !queue.is_plain()
            && queue.ceiling().is_none()
            && let Some(truncated) =
                TruncatedBuffer::new(&queue.traffic, queue.servers, setting.as_ref(), options)
        {
            return Ok(Box::new(OnDemand(truncated)));
        }
        let Some(setting) = setting else {
            return Ok(Box::new(Unresolved));
        };
        match (queue.ceiling(), setting.pole.clone(), route) {
            (Some(buffer), _, Route::Independent) => {
                Ok(Box::new(setting.by_chain(buffer, buffer.saturating_sub(1))?))
            }
            (Some(buffer), _, Route::Best) => setting.by_finite_recursion(buffer),
            (None, None, _) => Ok(Box::new(Unresolved)),
            (None, Some(pole), _)
                if queue.is_plain() && setting.prefers_inversion() == (route == Route::Best) =>
            {
                Ok(setting.by_inversion(&pole))
            }
            (None, Some(pole), Route::Best) => setting.by_recursion(&pole),
            (None, Some(pole), Route::Independent) if queue.is_plain() => setting.by_recursion(&pole),
            (None, Some(pole), Route::Independent) => Ok(setting.by_growing_chain(pole)),
        }
    }

    /// The law of an infinite buffer by the recursion, which alone finds the asymptote of a queue that is not plain.
    pub(crate) fn recursion_law(
        traffic: &Traffic,
        servers: u64,
        options: &Options,
    ) -> Result<Box<dyn ContentLaw<T>>, Error> {
        match &Self::new(traffic, servers, options) {
            Some(setting @ Self { pole: Some(pole), .. }) => setting.by_recursion(pole),
            _ => Ok(Box::new(Unresolved)),
        }
    }

    pub(crate) fn phases(&self) -> Result<Arc<PhaseProcess<T>>, Error> {
        PhaseProcess::new(&self.senders, &self.cuts).map(Arc::new)
    }

    /// c − ρ.
    pub(crate) fn spare(&self) -> Exact {
        Exact::from(self.servers) - self.traffic.rate()
    }

    /// Refuses a recursion that is sure to be too costly, before building its phases.
    fn check_passes(&self, passes: f64) -> Result<(), Error> {
        limits::check_work::<T>(
            passes * self.cuts.least_pass_cost(&self.senders, self.servers),
            limits::SMALLER_MODEL,
        )
    }

    pub(crate) fn recursion(&self) -> Result<Option<Recursion<T>>, Error> {
        self.check_passes(20.0)?;
        Recursion::new(self.phases()?, self.servers, &self.spare(), self.accuracy.clone())
    }

    /// The relative size of what sums and asymptotes may neglect.
    pub(crate) fn tolerance(&self) -> Magnitude {
        self.accuracy.cutoff.times(256.0).lesser(self.options.tolerance().times(1e-3))
    }

    fn prefers_inversion(&self) -> bool {
        let per_level = self.cuts.phase_count() * (self.cuts.move_cost() + self.cuts.cells());
        per_level > INVERSION_COST * self.senders.len() as f64 * self.traffic.relaxation()
            || self.cuts.check(&self.senders).is_err()
    }

    fn asymptote(&self, pole: &Pole<T>, residue: Estimate<T>) -> Asymptote<T> {
        Asymptote::new(pole.rate(), residue, self.traffic.lattice(self.servers), self.servers)
    }

    /// The asymptote of a plain queue, which is empty only with all sources off.
    pub(crate) fn plain_asymptote(&self, pole: &Pole<T>) -> Asymptote<T> {
        let spare: Wide<T> = self.spare().to_wide();
        self.asymptote(pole, pole.residue(&self.senders, 1, |s, _| spare.times(s.exp_m1())))
    }

    fn by_recursion(&self, pole: &Pole<T>) -> Result<Box<dyn ContentLaw<T>>, Error> {
        let Some(recursion) = self.recursion()?.map(Arc::new) else { return Ok(Box::new(Unresolved)) };
        let asymptote = self.asymptote(pole, recursion.residue(&self.senders, pole));
        let (memory, tolerance) =
            ((recursion.phases().most_cells + 1, self.accuracy.persistence), self.tolerance());
        let tail = Series::new(recursion.tail_terms(), (&asymptote, Asymptote::overflow), memory, tolerance);
        let pmf = Series::new(recursion.pmf_terms(), (&asymptote, Asymptote::pmf), memory, tolerance);
        Ok(Box::new(SeriesLaw { tail, recursion: Some((recursion, pmf)) }))
    }

    fn by_inversion(&self, pole: &Pole<T>) -> Box<dyn ContentLaw<T>> {
        let transform = PlainTransform::new(self.senders.clone(), &self.spare(), self.traffic.relaxation());
        let terms =
            Inversion::new(move |ln_z| transform.tail(ln_z), pole.at().clone(), &self.traffic, &self.options)
                // Inside the unit circle the terms of the series may grow until the sources have forgotten their start.
                .reaching_inside(0.05 / self.traffic.relaxation());
        // A batch of rare, large size shows only over that many levels.
        let memory = self.senders.iter().map(|sender| sender.batch.cost() as usize).fold(32, usize::max);
        let memory = (memory, self.accuracy.persistence);
        let tail =
            Series::new(terms, (&self.plain_asymptote(pole), Asymptote::overflow), memory, self.tolerance());
        Box::new(SeriesLaw { tail, recursion: None })
    }

    /// The table of `buffer` by `solver`, on the smallest cuts that hold up to `level`. The solver makes at least
    /// so many `passes` of the recursion.
    fn table(
        &self,
        (buffer, level): (u64, u64),
        passes: f64,
        solver: impl Fn(Arc<PhaseProcess<T>>, Accuracy) -> Result<Table<T>, Error>,
    ) -> Result<Table<T>, Error> {
        let light_load = self.pole.as_ref().map(|pole| LightLoad {
            traffic: &self.traffic,
            senders: &self.senders,
            servers: self.servers,
            rate: pole.at().to_f64(),
            cutoff: self.accuracy.cutoff,
            other_work: self.cuts.recursion_work(&self.senders, self.servers, buffer as f64),
        });
        match light_load.map(|light_load| light_load.solve(buffer, level, &solver)).transpose()?.flatten() {
            Some(table) => Ok(table),
            None => self.check_passes(passes).and_then(|()| solver(self.phases()?, self.accuracy.clone())),
        }
    }

    fn by_finite_recursion(&self, buffer: u64) -> Result<Box<dyn ContentLaw<T>>, Error> {
        let solve = |buffer: u64| {
            let passes = buffer.saturating_sub(self.servers + 1).min(20) as f64;
            self.table((buffer, buffer.saturating_sub(1)), passes, |phases, accuracy| {
                solve_finite(phases, self.servers, buffer, accuracy)
            })
        };
        match &self.pole {
            Some(pole) => {
                let lattice = self.traffic.lattice(self.servers);
                let shape = (pole.rate(), self.servers, lattice, self.cuts.cells() as u64 + 1);
                LargeBuffer::solve(buffer, shape, self.tolerance(), solve)
            }
            None => Ok(Box::new(solve(buffer)?)),
        }
    }

    fn by_chain(&self, buffer: u64, level: u64) -> Result<Table<T>, Error> {
        self.table((buffer, level), 0.0, |phases, accuracy| {
            chain::solve(&phases, self.servers, buffer, accuracy)
        })
    }

    /// A buffer that leaves the law up to `level` within the tolerance of that of an infinite one. It has margins of e⁶
    /// in the tail, and of two slots' arrivals.
    pub(crate) fn buffer_for(&self, level: u64, pole: &Pole<T>) -> u64 {
        let margin = (6.0 - self.tolerance().ln()) / pole.at().to_f64() + 2.0 * self.cuts.cells();
        level.saturating_add(margin as u64)
    }

    fn by_growing_chain(self, pole: Pole<T>) -> Box<dyn ContentLaw<T>> {
        Box::new(OnDemand(GrowingBuffer::new(pole.at().to_f64(), move |level| {
            Ok(self.by_chain(self.buffer_for(level, &pole), level)?.widened(self.tolerance()))
        })))
    }
}
