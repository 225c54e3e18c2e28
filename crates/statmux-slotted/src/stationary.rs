//! The measures of a stationary queue.

use std::fmt;

use statmux_num::{Estimate, Exact, KeptPrecision, Options, Real};
use statmux_source::{Route, check_moment_order};

use crate::law::{Boundary, ContentLaw, Setting, count};
use crate::lazy::LazyLaw;
use crate::limits::{self, floors, wholes};
use crate::{ClosedForm, Error, SlottedQueue, periods, transform};

/// A solved queue. It keeps its work, so later questions are cheap. With `Big`, it answers at the precision at which it
/// was solved, in any scope or none.
///
/// Levels are in cells, or in slots for delays and periods. A fractional level is floored in a tail, and has no mass.
///
/// # Errors
///
/// Each measure fails if the model lacks it, if a level is negative, or if the work is past a limit.
pub struct Stationary<T> {
    queue: SlottedQueue,
    route: Route,
    options: Options,
    law: LazyLaw<T>,
    precision: KeptPrecision,
}

impl<T> fmt::Debug for Stationary<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Stationary").field("queue", &self.queue).finish_non_exhaustive()
    }
}

type Estimates<T> = Result<Vec<Estimate<T>>, Error>;

impl<T: Real> Stationary<T> {
    pub(crate) fn new(queue: SlottedQueue, route: Route, options: &Options) -> Self {
        Self {
            queue,
            route,
            options: options.clone(),
            law: LazyLaw::new(),
            precision: KeptPrecision::of::<T>(),
        }
    }

    fn ask<R>(&self, question: impl FnOnce(&mut dyn ContentLaw<T>) -> Result<R, Error>) -> Result<R, Error> {
        self.law.ask(|| Setting::law(&self.queue, self.route, &self.options), question)
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        self.queue.closed_form().ok().filter(|_| self.route == Route::Best)
    }

    /// The level below which the content never is: the fewest arrivals, or the buffer once they fill the servers.
    fn least_content(&self) -> u64 {
        let (least, ceiling) = (self.queue.traffic.least(), self.queue.ceiling().unwrap_or(u64::MAX));
        if least >= self.queue.servers { ceiling } else { least.min(ceiling) }
    }

    /// The content, if it is not random.
    fn certain_content(&self) -> Option<u64> {
        self.queue.ceiling().filter(|ceiling| *ceiling == self.least_content())
    }

    /// `P[Q > level]` at each level.
    pub fn overflow(&self, levels: &[Exact]) -> Estimates<T> {
        let _scope = self.precision.enter();
        self.overflow_at(&floors(levels)?)
    }

    fn overflow_at(&self, levels: &[u64]) -> Estimates<T> {
        let (least, ceiling) = (self.least_content(), self.queue.ceiling().unwrap_or(u64::MAX));
        let is_open = |level: &u64| (least..ceiling).contains(level);
        if let Some(highest) = levels.iter().copied().filter(is_open).max() {
            self.ask(|law| law.prepare(highest))?;
        }
        let at = |level: &u64| match is_open(level) {
            true => self.ask(|law| law.overflow(*level)).map(Estimate::probability),
            false => Ok(count((*level < least).into())),
        };
        levels.iter().map(at).collect()
    }

    /// P[Q = level] at each level.
    pub fn pmf(&self, levels: &[Exact]) -> Estimates<T> {
        let _scope = self.precision.enter();
        let (servers, ceiling) = (self.queue.servers, self.queue.ceiling().unwrap_or(u64::MAX));
        let (least, lattice) = (self.least_content(), self.queue.traffic.lattice(servers));
        // Steps keep to a lattice, which starts from an empty queue or from a full one.
        let is_possible = |level: &u64| {
            let mut anchors = self.queue.buffer.into_iter().chain([servers]);
            (least..=ceiling).contains(level) && anchors.any(|anchor| level.abs_diff(anchor) % lattice == 0)
        };
        let levels: Vec<_> = wholes(levels)?.into_iter().map(|level| level.filter(is_possible)).collect();
        if self.certain_content().is_some() {
            return Ok(levels.iter().map(|level| count(level.is_some().into())).collect());
        }
        if let Some(highest) = levels.iter().flatten().max() {
            self.ask(|law| law.prepare(*highest))?;
        }
        let at = |level: u64| self.ask(|law| law.pmf(level)).map(Estimate::probability);
        levels.into_iter().map(|level| level.map_or(Ok(Estimate::zero()), at)).collect()
    }

    /// E\[Q\].
    pub fn mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.moment(1)
    }

    /// The variance of Q.
    pub fn variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        match self.closed_form() {
            _ if self.certain_content().is_some() => Ok(Estimate::zero()),
            Some(form) => Ok(Estimate::from_exact(&form.variance())),
            None => self.ask(|law| law.variance()),
        }
    }

    /// `E[Q^order]`, for an order of at most [`MAX_MOMENT`](crate::MAX_MOMENT).
    pub fn moment(&self, order: u32) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        check_moment_order(order)?;
        match (order, self.certain_content(), self.closed_form()) {
            (0, ..) => Ok(Estimate::one()),
            (_, Some(content), _) => Ok(Estimate::from_exact(&Exact::from(content).powi(order as i32))),
            (1, _, Some(form)) => Ok(Estimate::from_exact(&form.mean())),
            (2, _, Some(form)) => Ok(Estimate::from_exact(&(form.variance() + form.mean().powi(2)))),
            _ => self.ask(|law| law.moment(order)),
        }
    }

    /// A·exp(−r·level) at each level, which is not floored.
    pub fn asymptote(&self, levels: &[Exact]) -> Estimates<T> {
        let _scope = self.precision.enter();
        self.queue.require_decay("asymptote")?;
        floors(levels)?;
        if self.queue.traffic.lattice(self.queue.servers) > 1 {
            let reason = "the batches and servers share a factor, so the tail is a staircase";
            return Err(Error::NoSuchMeasure { measure: "asymptote", reason });
        }
        let of_law = |law: &mut dyn ContentLaw<T>| Ok(law.asymptote().map(|asymptote| asymptote.overflow(0)));
        let scale = if self.queue.is_plain() {
            let setting = Setting::new(&self.queue.traffic, 1, &self.options);
            setting.and_then(|setting| Some(setting.plain_asymptote(setting.pole.as_ref()?).overflow(0)))
        } else if self.route == Route::Best
            && let Some(scale) = self.ask(of_law)?
        {
            Some(scale)
        } else {
            of_law(Setting::recursion_law(&self.queue.traffic, self.queue.servers, &self.options)?.as_mut())?
        };
        let (scale, rate) = (scale.unwrap_or_else(Estimate::unknown), self.queue.decay_rate::<T>()?);
        Ok(levels.iter().map(|level| &scale * (-rate.times(level)).exp()).collect())
    }

    /// The share of the cells that find the buffer full.
    pub fn loss(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let buffer = self.queue.require_buffer("loss")?;
        if self.queue.is_bounded() && self.queue.traffic.peak().is_some_and(|peak| peak <= buffer) {
            return Ok(Estimate::zero());
        } else if self.certain_content().is_some() {
            let carried = Exact::from(buffer.min(self.queue.servers));
            return Ok(Estimate::from_exact(&(Exact::one() - carried / self.queue.traffic.rate())));
        }
        self.ask(|law| Ok(law.lost().times(&self.queue.traffic.rate().recip()).probability()))
    }

    /// P[Q = buffer].
    pub fn full(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(self.pmf(&[self.queue.require_buffer("full")?.into()])?.remove(0))
    }

    /// The cells admitted in a slot, on average.
    fn carried(&self, measure: &'static str) -> Result<Estimate<T>, Error> {
        if self.queue.ceiling() == Some(0) {
            return Err(Error::NoSuchMeasure { measure, reason: "no cell ever enters the queue" });
        }
        let offered = Estimate::from_exact(self.queue.traffic.rate());
        match self.queue.buffer {
            None => Ok(offered),
            Some(_) if self.loss()?.to_f64() < 0.1 => Ok(offered * (Estimate::one() - self.loss()?)),
            Some(_) => self.cells_beyond(0),
        }
    }

    /// Σ P[Q > dc + i] over i < c: the cells a slot that are delayed by more than d slots.
    fn cells_beyond(&self, delay: u64) -> Result<Estimate<T>, Error> {
        let (servers, ceiling) = (self.queue.servers, self.queue.ceiling().unwrap_or(u64::MAX));
        let first = delay.saturating_mul(servers).min(ceiling);
        if first < ceiling {
            limits::whole("delay × servers", "cells", &first.into())?;
        }
        let end = first.saturating_add(servers).min(ceiling);
        limits::check_memory::<T>(8.0 * (end - first) as f64, limits::SMALLER_MODEL)?;
        Ok(self.overflow_at(&(first..end).collect::<Vec<_>>())?.into_iter().sum())
    }

    fn delay(&self, measure: &'static str) -> Result<[Estimate<T>; 2], Error> {
        if self.queue.ceiling().is_some_and(|ceiling| (1..=self.queue.servers).contains(&ceiling)) {
            return Ok([Estimate::one(), Estimate::zero()]);
        }
        let carried = self.carried(measure)?;
        match self.closed_form().and_then(|form| form.delay_mean().zip(form.delay_variance())) {
            Some((mean, variance)) => Ok([mean, variance].each_ref().map(Estimate::from_exact)),
            None => self.ask(|law| law.delay(self.queue.servers, &carried)),
        }
    }

    /// The mean delay of an admitted cell in slots, its service included: ⌈s/c⌉ for a cell that takes place s.
    pub fn delay_mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.delay("delay_mean").map(|[mean, _]| mean)
    }

    /// The variance of that delay.
    pub fn delay_variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.delay("delay_variance").map(|[_, variance]| variance)
    }

    /// `P[delay > level]` at each level.
    pub fn delay_tail(&self, levels: &[Exact]) -> Estimates<T> {
        let _scope = self.precision.enter();
        let (delays, carried) = (floors(levels)?, self.carried("delay_tail")?);
        // A method that must start again for a higher level should do so only once.
        self.cells_beyond(delays.iter().copied().max().unwrap_or(0))?;
        let at = |delay: u64| match delay {
            0 => Ok(Estimate::one()),
            _ => Ok((self.cells_beyond(delay)? / &carried).probability()),
        };
        delays.into_iter().map(at).collect()
    }

    /// Refuses a `measure` of idle and busy periods where there are none. Gives P[Q = 0] if the buffer is finite.
    fn require_periods(&self, measure: &'static str) -> Result<Option<Estimate<T>>, Error> {
        let reason = if self.queue.servers > 1 {
            "idle and busy periods are defined for one server"
        } else if self.queue.ceiling() == Some(0) {
            "the queue is never busy"
        } else if self.queue.buffer.is_none() {
            return Ok(None);
        } else {
            match self.pmf(&[Exact::zero()])?.remove(0) {
                empty if empty.is_exact_zero() => "the queue is never idle",
                empty => return Ok(Some(empty)),
            }
        };
        Err(Error::NoSuchMeasure { measure, reason })
    }

    /// The phases of the nearly empty queue, unless the closed forms of a plain one serve.
    fn idle_boundary(&self) -> Result<Option<Boundary<T>>, Error> {
        if self.queue.is_plain() && self.route == Route::Best {
            Ok(None)
        } else {
            self.ask(|law| law.boundary())
        }
    }

    /// The chances that an idle period goes on and that it ends, which are constant only in a plain queue.
    fn idle_chances(&self) -> [Estimate<T>; 2] {
        match self.queue.is_plain() {
            true => periods::plain_idle_chances(&self.queue.traffic.senders()),
            false => [Estimate::unknown(), Estimate::unknown()],
        }
    }

    /// The mean length of a run of slots that end with an empty queue.
    pub fn idle_mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.require_periods("idle_mean")?;
        Ok(self
            .idle_boundary()?
            .map_or_else(|| Estimate::one() / &self.idle_chances()[1], |boundary| boundary.idle_mean()))
    }

    /// The mean length of a run of slots that end with cells in the queue.
    pub fn busy_mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let rate = self.queue.traffic.rate();
        let odds = match self.require_periods("busy_mean")? {
            Some(empty) => self.overflow_at(&[0])?.remove(0) / empty,
            None => Estimate::from_exact(&(rate / (Exact::one() - rate))),
        };
        Ok(self.idle_mean()? * odds)
    }

    /// P[an idle period lasts `level` slots] at each level.
    pub fn idle_pmf(&self, levels: &[Exact]) -> Estimates<T> {
        let _scope = self.precision.enter();
        self.require_periods("idle_pmf")?;
        if let Some(boundary) = self.idle_boundary()? {
            return period_pmf(levels, |longest| boundary.idle_pmf(longest));
        }
        let [goes_on, ends] = self.idle_chances();
        let at = |slots: u64| goes_on.powu(slots - 1) * &ends;
        Ok(wholes(levels)?
            .into_iter()
            .map(|slots| slots.filter(|slots| *slots > 0).map_or_else(Estimate::zero, at))
            .collect())
    }

    /// P[a busy period lasts `level` slots] at each level.
    pub fn busy_pmf(&self, levels: &[Exact]) -> Estimates<T> {
        let _scope = self.precision.enter();
        self.require_periods("busy_pmf")?;
        let has_transform = self.queue.is_plain() && self.queue.ceiling().is_none();
        period_pmf(levels, |longest| {
            let buffer = self.queue.buffer.unwrap_or(u64::MAX);
            match self.ask(|law| law.boundary())?.map(|boundary| boundary.busy_pmf(longest, buffer)) {
                Some(Err(_)) | None if has_transform => {
                    transform::busy_pmf(&self.queue.traffic, longest, &self.options)
                }
                Some(stepped) => stepped,
                None => Ok(Vec::new()),
            }
        })
    }
}

/// The law of a period at `levels`, from `law(longest)`, its probabilities of 1 to `longest` slots.
fn period_pmf<T: Real>(levels: &[Exact], law: impl FnOnce(u64) -> Estimates<T>) -> Estimates<T> {
    let lengths = wholes(levels)?;
    let law = law(lengths.iter().flatten().copied().max().unwrap_or(0))?;
    let at = |slots: Option<u64>| match slots {
        None | Some(0) => Estimate::zero(),
        Some(slots) => law.get(slots as usize - 1).cloned().unwrap_or_else(Estimate::unknown).probability(),
    };
    Ok(lengths.into_iter().map(at).collect())
}
