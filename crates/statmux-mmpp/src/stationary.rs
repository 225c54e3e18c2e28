//! The measures of the stationary queue.

use std::sync::OnceLock;

use statmux_boundary::markov::{Content, Method};
use statmux_num::{Estimate, Exact, Matrix, Options, Real};
use statmux_source::{Decay, Flow, Mix};

use crate::{Error, MmppQueue};

/// The stationary law of Q, the packets in the system.
///
/// With `Big`, ask for measures inside the scope of precision in which the queue was solved.
///
/// # Errors
///
/// Every measure but the load, the decay rate and the effective bandwidths fails if the queue is past a limit on
/// states or work. Further causes are given with each.
#[derive(Debug)]
pub struct Stationary<T> {
    queue: MmppQueue,
    method: Method,
    options: Options,
    content: OnceLock<Result<Content<T>, Error>>,
    decay: OnceLock<Option<Decay<T>>>,
}

impl<T: Real> Stationary<T> {
    pub(crate) fn new(queue: &MmppQueue, method: Method, options: &Options) -> Result<Self, Error> {
        if queue.buffer().is_none() && queue.load() >= Exact::one() {
            return Err(Error::Unstable { load: queue.load() });
        }
        Ok(Self {
            queue: queue.clone(),
            method,
            options: options.clone(),
            content: OnceLock::new(),
            decay: OnceLock::new(),
        })
    }

    fn content(&self) -> Result<&Content<T>, Error> {
        // The solve may wait for other threads, so it runs outside the cell's lock.
        if self.content.get().is_none() {
            let solved = Mix::new(self.queue.classes()).ok_or(Error::InfiniteClass).and_then(|mix| {
                Ok(Content::solve(
                    &mix,
                    Flow::Packets,
                    self.queue.capacity(),
                    self.queue.buffer(),
                    self.method,
                    &self.options,
                )?)
            });
            self.content.get_or_init(|| solved);
        }
        self.content.wait().as_ref().map_err(Clone::clone)
    }

    fn decay(&self, measure: &'static str) -> Result<&Decay<T>, Error> {
        if self.queue.buffer().is_some() {
            return Err(Error::NoSuchMeasure { measure, reason: "its buffer is finite" });
        }
        let decay =
            self.decay.get_or_init(|| Decay::new(self.queue.classes(), self.queue.capacity(), Flow::Packets));
        decay.as_ref().ok_or(Error::NoSuchMeasure { measure, reason: "its sources send nothing" })
    }

    fn bounded(&self, measure: &'static str) -> Result<&Content<T>, Error> {
        self.queue.buffer().ok_or(Error::NoSuchMeasure { measure, reason: "its buffer is infinite" })?;
        self.content()
    }

    /// The law of Q, and the admitted packets per service time.
    fn admitted(&self, measure: &'static str) -> Result<(&Content<T>, Estimate<T>), Error> {
        let content = self.content()?;
        let carried = content.carried_load();
        if carried.is_exact_zero() {
            return Err(Error::NoSuchMeasure { measure, reason: "it admits no packets" });
        }
        Ok((content, carried))
    }

    /// The offered load.
    pub fn load(&self) -> Result<Estimate<T>, Error> {
        Ok(Estimate::from_exact(&self.queue.load()))
    }

    /// `P[Q > level]` at each level.
    pub fn overflow(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        Ok(self.content()?.tails(levels))
    }

    /// P[Q = level] at each level.
    pub fn pmf(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        Ok(self.content()?.densities(levels))
    }

    /// E\[Q\].
    pub fn mean(&self) -> Result<Estimate<T>, Error> {
        self.moment(1)
    }

    /// The variance of Q.
    pub fn variance(&self) -> Result<Estimate<T>, Error> {
        Ok(self.content()?.variance())
    }

    /// E\[Qⁿ\], for an order of at most [`crate::MAX_MOMENT`].
    pub fn moment(&self, order: u32) -> Result<Estimate<T>, Error> {
        Error::require_order(order)?;
        Ok(self.content()?.moment(order))
    }

    /// The r of `P[Q > x]` ~ A·e^(−rx), for an infinite buffer: −ln of the paper's dominant eigenvalue.
    pub fn decay_rate(&self) -> Result<Estimate<T>, Error> {
        Ok(self.decay("decay_rate")?.rate().clone())
    }

    /// A·e^(−r·level) at each level, for an infinite buffer.
    pub fn asymptote(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let rate = self.decay("asymptote")?.rate();
        let weight = self.content()?.asymptote_weight().unwrap_or_else(Estimate::zero);
        Ok(levels.iter().map(|level| &weight * (-rate.times(level)).exp()).collect())
    }

    /// For an infinite buffer, the share of the service rate that one source of each class needs to keep the
    /// queue's decay rate: the paper's g(z) at the dominant eigenvalue. Times their counts they sum to the capacity.
    pub fn effective_bandwidth(&self) -> Result<Vec<Estimate<T>>, Error> {
        Ok(self.decay("effective_bandwidth")?.effective_bandwidths().to_vec())
    }

    /// The share of the packets that is lost, for a finite buffer.
    pub fn loss(&self) -> Result<Estimate<T>, Error> {
        Ok(self.bounded("loss")?.loss())
    }

    /// P[Q = buffer], for a finite buffer.
    pub fn full(&self) -> Result<Estimate<T>, Error> {
        Ok(self.bounded("full")?.full())
    }

    /// The mean time that an admitted packet spends in the system, by Little's law.
    pub fn delay_mean(&self) -> Result<Estimate<T>, Error> {
        let (content, carried) = self.admitted("delay_mean")?;
        Ok((content.moment(1) / carried).times(&self.queue.capacity().recip()))
    }

    /// The variance of that time. Levels are crossed as often upward as downward, so an admitted packet waits
    /// for n services, its own included, with the chance that a busy system holds n.
    pub fn delay_variance(&self) -> Result<Estimate<T>, Error> {
        let (content, carried) = self.admitted("delay_variance")?;
        let services = content.moment(1) / &carried;
        let variance = content.moment(2) / carried - services.square() + services;
        Ok(variance.non_negative().times(&self.queue.capacity().powi(-2)))
    }

    /// `P[delay > time]` at each time.
    pub fn delay_tail(&self, times: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let (content, carried) = self.admitted("delay_tail")?;
        let services: Vec<Exact> = times.iter().map(|time| time * self.queue.capacity()).collect();
        let tails = content.work_tails(&services)?.into_iter().zip(times);
        Ok(tails
            .map(
                |(tail, time)| {
                    if time.is_positive() { (tail / &carried).probability() } else { Estimate::one() }
                },
            )
            .collect())
    }

    /// Neuts' rate matrix R of P[Q = n, state] = p·(I − R)·Rⁿ, for an infinite buffer: the paper's (41).
    ///
    /// Its states are those of `statmux_source::Aggregate` for the `Mix` of the classes. For one class of on-off
    /// sources, state j has j sources on.
    pub fn rate_matrix(&self) -> Result<Matrix<Estimate<T>>, Error> {
        self.decay("rate matrix")?;
        let reason = "its rates span more than the range of this precision";
        self.content()?.rate_matrix()?.ok_or(Error::NoSuchMeasure { measure: "rate matrix", reason })
    }
}
