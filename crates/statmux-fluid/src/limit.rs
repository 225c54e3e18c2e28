//! Infinitely many sources as the limit of finite populations, by extrapolation in 1/N.

use statmux_num::{Estimate, Exact, LimitError, Magnitude, Options, Real};
use statmux_source::{Bursts, Class, Route, Source};

use crate::law::{Curve, Law, Scalar};
use crate::{Error, FluidQueue};

/// Queues with the same capacity, buffer and mean input, fed by more and more sources.
pub(crate) struct Populations {
    counts: Vec<u64>,
}

impl Populations {
    /// `length` populations from `first` times the sources that matter, each at most twice the one before, and the
    /// last no larger than `largest` unless the first is.
    pub(crate) fn new(
        queue: &FluidQueue,
        bursts: &Bursts,
        least: u64,
        first: f64,
        length: usize,
        largest: f64,
    ) -> Self {
        let active =
            (queue.capacity().clone().max(queue.mean_rate()) / &bursts.peak).to_f64().max(least as f64);
        let smallest = (first * (active + 1.0)).min(1e15);
        let span = (largest / smallest).max(length as f64);
        let ratio = span.powf(1.0 / (length - 1) as f64).min(2.0);
        let mut counts = vec![smallest as u64];
        for index in 1..length {
            counts.push(((smallest * ratio.powi(index as i32)) as u64).max(counts[index - 1] + 1));
        }
        counts.reverse();
        Self { counts }
    }

    /// The queues, largest first, so that one past a limit is refused before any work.
    pub(crate) fn queues(&self, queue: &FluidQueue, bursts: &Bursts) -> Result<Vec<FluidQueue>, Error> {
        let finite = |&count: &u64| {
            let mean_off = Exact::from(count) / &bursts.burst_rate - &bursts.mean_on;
            let class =
                Class::new(Source::on_off(bursts.mean_on.clone(), mean_off, bursts.peak.clone())?, count)?;
            FluidQueue::new(vec![class], queue.capacity().clone(), queue.buffer().cloned())
        };
        self.counts.iter().map(finite).collect()
    }

    /// The limit of `values`, one for each queue, by the order of Neville's scheme that shows the least error.
    pub(crate) fn extrapolate<T: Real>(&self, values: Vec<Estimate<T>>) -> Estimate<T> {
        if values.iter().all(Estimate::is_exact_zero) {
            return Estimate::zero();
        }
        // A tail is nearly exp(a + b/N), whose logarithm is far smoother than it is.
        let positive = values
            .iter()
            .all(|value| value.has_digits(1) && !value.value().is_negative() && !value.is_exact_zero());
        let mut column = if positive { values.iter().map(Estimate::ln).collect() } else { values };
        let (mut best, mut last_change) = (Estimate::unknown(), Magnitude::INFINITY);
        let mut last_spread = Magnitude::INFINITY;
        for order in 1..column.len() {
            let (previous, spread) = (column[0].clone(), (column[0].value() - column[1].value()).magnitude());
            for row in 0..column.len() - order {
                let (large, small) = (self.counts[row] as i64, self.counts[row + order] as i64);
                column[row] = column[row].times(&Exact::ratio(large, large - small))
                    - column[row + 1].times(&Exact::ratio(small, large - small));
            }
            // Two changes in a row guard against one that is small by chance.
            let change = (column[0].value() - previous.value()).magnitude();
            // A population too small to resemble the limit changes little and gains nothing. The limits with and
            // without the largest population then stop closing in, and only their distance bounds the error.
            let stalled = if spread.mul_pow2(2) > last_spread { spread } else { Magnitude::zero() };
            best = best.sharper(column[0].widened(change.mul_pow2(1) + last_change + stalled));
            (last_change, last_spread) = (change, spread);
        }
        if positive { best.exp() } else { best }
    }
}

/// The stationary law of the limit.
pub(crate) struct Limit<T> {
    populations: Populations,
    laws: Vec<Box<dyn Law<T>>>,
}

impl<T: Real> Limit<T> {
    pub(crate) fn new(
        queue: &FluidQueue,
        bursts: &Bursts,
        route: Route,
        options: &Options,
    ) -> Result<Self, Error> {
        // The check uses other populations. More bits buy a longer table, whose extrapolation magnifies rounding.
        let first = if route == Route::Best { 8.0 } else { 11.0 };
        let digits = (options.digits() as usize).max(T::bits() as usize / 8);
        let largest = if T::IS_F64 { 1e5 } else { 2e4 };
        let populations = Populations::new(queue, bursts, 0, first, 6 + digits / 2, largest);
        let total: u64 = populations.counts.iter().sum();
        let cure = "give the class a finite count, or ask for fewer digits";
        LimitError::check("the work of the limit of many sources", total as f64 * T::cost(), 1e8, cure)?;
        let laws = populations
            .queues(queue, bursts)?
            .iter()
            .map(|queue| queue.law(Route::Best, options))
            .collect::<Result<_, _>>()?;
        Ok(Self { populations, laws })
    }
}

impl<T: Real> Law<T> for Limit<T> {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let curves = self.laws.iter().map(|law| law.curve(curve, levels)).collect::<Result<Vec<_>, _>>()?;
        let limit = |level: usize| {
            self.populations.extrapolate(curves.iter().map(|curve| curve[level].clone()).collect())
        };
        Ok((0..levels.len()).map(limit).collect())
    }

    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error> {
        Ok(self
            .populations
            .extrapolate(self.laws.iter().map(|law| law.scalar(scalar)).collect::<Result<_, _>>()?))
    }
}
