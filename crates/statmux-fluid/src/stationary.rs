//! The measures of a solved queue.

use std::fmt;

use statmux_num::{Estimate, Exact, KeptPrecision, Real};
use statmux_source::check_moment_order;

use crate::law::{Curve, LevelLaw, Scalar};
use crate::{Error, FluidQueue};

/// The buffer, and the first two moments of the room left in it.
type Room<'a, T> = (&'a Exact, [Estimate<T>; 2]);

/// The stationary law of the level Q. Every measure carries the error that the working precision `T` reached.
///
/// With `Big`, it answers at the precision at which it was solved, in any scope or none.
///
/// # Errors
///
/// A measure fails if a level is negative, if the model lacks the measure, or past a limit on work.
pub struct Stationary<T> {
    queue: FluidQueue,
    law: Box<dyn LevelLaw<T>>,
    precision: KeptPrecision,
}

impl<T> fmt::Debug for Stationary<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Stationary").field("queue", &self.queue).finish_non_exhaustive()
    }
}

impl<T: Real> Stationary<T> {
    pub(crate) fn new(queue: FluidQueue, law: Box<dyn LevelLaw<T>>) -> Self {
        Self { queue, law, precision: KeptPrecision::of::<T>() }
    }

    /// `curve` at the levels that lie in the buffer, and an exact 0 at the others.
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        levels.iter().try_for_each(|level| statmux_source::Error::require_non_negative("level", level))?;
        let inside = |level: &Exact| match self.queue.buffer() {
            Some(buffer) => {
                level < buffer || curve == Curve::Density && level == buffer && buffer.is_positive()
            }
            None => true,
        };
        let asked: Vec<Exact> = levels.iter().filter(|level| inside(level)).cloned().collect();
        let mut answers = self.law.curve(curve, &asked)?.into_iter();
        let answer =
            |level: &Exact| inside(level).then(|| answers.next()).flatten().unwrap_or_else(Estimate::zero);
        Ok(levels.iter().map(answer).map(Estimate::non_negative).collect())
    }

    /// `P[Q > level]` at each level.
    pub fn overflow(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        Ok(self.curve(Curve::Overflow, levels)?.into_iter().map(Estimate::probability).collect())
    }

    /// The density of Q at each level, apart from the atoms at 0 and at a finite buffer, where it is the limit from inside.
    pub fn density(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        self.curve(Curve::Density, levels)
    }

    /// A·exp(−r·level), the term of the overflow that lasts longest, for an infinite buffer.
    pub fn asymptote(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        self.queue.require_decay("asymptote")?;
        self.curve(Curve::Asymptote, levels)
    }

    /// `E[Qⁿ]`, for an order of at most [`MAX_MOMENT`](crate::MAX_MOMENT).
    pub fn moment(&self, order: u32) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        check_moment_order(order)?;
        match order {
            0 => Ok(Estimate::one()),
            _ if self.queue.buffer().is_some_and(Exact::is_zero) => Ok(Estimate::zero()),
            _ => Ok(self.law.scalar(Scalar::Moment(order))?.non_negative()),
        }
    }

    /// E\[Q\].
    pub fn mean(&self) -> Result<Estimate<T>, Error> {
        self.moment(1)
    }

    /// E[Y] and E[Y²] for the room Y = buffer − Q, if the buffer is on average more than half full.
    fn room_moments(&self, mean: &Estimate<T>) -> Result<Option<Room<'_, T>>, Error> {
        match self.queue.buffer().filter(|buffer| mean.value().mul_pow2(1) > buffer.to_wide()) {
            Some(buffer) => Ok(Some((
                buffer,
                [self.law.scalar(Scalar::TopMoment(1))?, self.law.scalar(Scalar::TopMoment(2))?],
            ))),
            None => Ok(None),
        }
    }

    /// The variance of Q.
    pub fn variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let mean = self.mean()?;
        let mut variance = self.moment(2)? - mean.square();
        if let Some((_, [first, second])) = self.room_moments(&mean)? {
            variance = variance.sharper(second - first.square());
        }
        Ok(variance.non_negative())
    }

    /// P[Q = buffer].
    pub fn full(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        if self.queue.require_buffer("full")?.is_zero() {
            Ok(Estimate::one())
        } else {
            Ok(self.law.scalar(Scalar::Full)?.probability())
        }
    }

    /// The share of the input that is lost.
    pub fn loss(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.queue.require_buffer("loss")?;
        Ok(self.law.scalar(Scalar::Lost)?.times(&self.queue.mean_rate().recip()).probability())
    }

    /// The mean rate λ at which fluid is admitted.
    fn carried(&self) -> Result<Estimate<T>, Error> {
        let offered = Estimate::from_exact(&self.queue.mean_rate());
        if self.queue.buffer().is_none() {
            return Ok(offered);
        }
        let served = Estimate::from_exact(self.queue.capacity()) - self.law.scalar(Scalar::Unused)?;
        Ok(served.sharper(offered - self.law.scalar(Scalar::Lost)?))
    }

    /// `P[delay > time]` for an admitted drop, at each time. By level crossing, it is c·`P[Q > c·time]`/λ.
    pub fn delay_tail(&self, times: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        times.iter().try_for_each(|time| statmux_source::Error::require_non_negative("level", time))?;
        let capacity = self.queue.capacity();
        let bias = Estimate::from_exact(capacity) / self.carried()?;
        let tails = self.overflow(&times.iter().map(|time| time * capacity).collect::<Vec<_>>())?;
        Ok(tails.into_iter().map(|tail| (tail * &bias).probability()).collect())
    }

    /// The mean delay of an admitted drop.
    pub fn delay_mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(self.mean()? / self.carried()?)
    }

    /// The variance of the delay of an admitted drop.
    pub fn delay_variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let (mean, carried, capacity) = (self.mean()?, self.carried()?, self.queue.capacity());
        let mut variance = self.moment(2)? / carried.times(capacity) - (&mean / &carried).square();
        if let Some((buffer, [first, second])) = self.room_moments(&mean)? {
            // The variance again, from the moments of buffer/capacity − delay. `idle` corrects for the time in which
            // the buffer is empty, when fluid arrives slower than the capacity.
            let idle = self.law.scalar(Scalar::Unused)?.times(&(buffer / capacity));
            let shortfall = (first - &idle) / &carried;
            variance = variance
                .sharper((second - idle.times(buffer)) / carried.times(capacity) - shortfall.square());
        }
        Ok(variance.non_negative())
    }
}
