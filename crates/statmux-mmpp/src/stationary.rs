//! The measures of the stationary queue.

use statmux_boundary::markov::Content;
use statmux_num::{Estimate, Exact, KeptPrecision, Matrix, Real};
use statmux_source::check_moment_order;

use crate::{Error, MmppQueue};

/// The stationary law of Q, the packets in the system.
///
/// With `Big`, it answers at the precision at which it was solved, in any scope or none.
///
/// # Errors
///
/// A measure fails if a level is negative, if the model lacks the measure, or past a limit on work.
#[derive(Debug)]
pub struct Stationary<T> {
    queue: MmppQueue,
    content: Content<T>,
    precision: KeptPrecision,
}

fn check_levels(levels: &[Exact]) -> Result<(), statmux_source::Error> {
    levels.iter().try_for_each(|level| statmux_source::Error::require_non_negative("level", level))
}

impl<T: Real> Stationary<T> {
    pub(crate) fn new(queue: MmppQueue, content: Content<T>) -> Self {
        Self { queue, content, precision: KeptPrecision::of::<T>() }
    }

    /// The packets admitted per service time, which a `measure` of their delay needs to be above 0.
    fn carried(&self, measure: &'static str) -> Result<Estimate<T>, Error> {
        Some(self.content.carried_load())
            .filter(|carried| !carried.is_exact_zero())
            .ok_or(Error::NoSuchMeasure { measure, reason: "no packet ever enters the queue" })
    }

    /// `P[Q > level]` at each level.
    pub fn overflow(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        check_levels(levels)?;
        Ok(self.content.tails(levels)?)
    }

    /// P[Q = level] at each level.
    pub fn pmf(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        check_levels(levels)?;
        Ok(self.content.densities(levels)?)
    }

    /// E\[Q\].
    pub fn mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.moment(1)
    }

    /// The variance of Q.
    pub fn variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(self.content.variance())
    }

    /// E\[Qⁿ\], for an order of at most [`MAX_MOMENT`](crate::MAX_MOMENT).
    pub fn moment(&self, order: u32) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        check_moment_order(order)?;
        Ok(self.content.moment(order))
    }

    /// A·e^(−r·level) at each level, for an infinite buffer.
    pub fn asymptote(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        check_levels(levels)?;
        let decay = self.queue.decay::<T>("asymptote")?;
        let weight = self.content.asymptote_weight().unwrap_or_else(Estimate::zero);
        Ok(levels.iter().map(|level| &weight * (-decay.rate().times(level)).exp()).collect())
    }

    /// The share of the packets that is lost, for a finite buffer.
    pub fn loss(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.queue.require_buffer("loss")?;
        Ok(self.content.loss())
    }

    /// P[Q = buffer], for a finite buffer.
    pub fn full(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.queue.require_buffer("full")?;
        Ok(self.content.full())
    }

    /// The mean time that an admitted packet spends in the system, by Little's law.
    pub fn delay_mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let carried = self.carried("delay_mean")?;
        Ok((self.content.moment(1) / carried).times(&self.queue.capacity().recip()))
    }

    /// The variance of that time. Levels are crossed as often upward as downward, so an admitted packet waits
    /// for n services, its own included, with the chance that a busy system holds n.
    pub fn delay_variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let carried = self.carried("delay_variance")?;
        let services = self.content.moment(1) / &carried;
        let variance = self.content.moment(2) / carried - services.square() + services;
        Ok(variance.non_negative().times(&self.queue.capacity().powi(-2)))
    }

    /// `P[delay > time]` at each time.
    pub fn delay_tail(&self, times: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        check_levels(times)?;
        let carried = self.carried("delay_tail")?;
        let services: Vec<Exact> = times.iter().map(|time| time * self.queue.capacity()).collect();
        let tails = self.content.work_tails(&services)?.into_iter().zip(times);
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
        let _scope = self.precision.enter();
        self.queue.decay::<T>("rate matrix")?;
        let reason = "the rates span more than the range of this precision";
        self.content.rate_matrix()?.ok_or(Error::NoSuchMeasure { measure: "rate matrix", reason })
    }
}
