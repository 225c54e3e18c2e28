//! The method of independent replications: a 99% interval from batches, with Johnson's (1978) correction for skew.

use statmux_num::{Estimate, Wide};

use crate::Finding;

/// Each batch is a run of its own, so that correlation in time stays inside a batch.
pub(crate) const BATCHES: usize = 64;
/// The 99.5% point of Student's t with 63 degrees of freedom.
const QUANTILE: f64 = 2.6561;
/// An estimate must be this many standard errors above 0, which takes 64 equal events, or more of unequal size.
const LEAST_SIGNAL: f64 = 8.0;
/// A bound on k events is k + 4√k + 12, which a Poisson mean exceeds less than once in 10⁵.
const BOUND_ERRORS: f64 = 4.0;
const BOUND_EVENTS: f64 = 12.0;
/// A kind of event that is expected this many times goes unseen once in 200, as e^−5.3 says.
pub(crate) const UNSEEN_EVENTS: f64 = 5.3;

/// An estimate, with what the batches say of its error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    pub(crate) value: f64,
    pub(crate) standard_error: f64,
    skewness: f64,
    /// About how many batches the scatter comes from: 21 if they are normal, and k if it is due to k rare events.
    support: f64,
}

impl Spread {
    /// `residuals` holds each batch's first-order effect on `value`, times the number of batches.
    pub(crate) fn new(value: f64, residuals: impl Iterator<Item = f64>) -> Self {
        let residuals: Vec<f64> = residuals.collect();
        let (count, unit) =
            (residuals.len() as f64, residuals.iter().fold(1e-300, |most, gap| gap.abs().max(most)));
        let [second, third, fourth] =
            [2, 3, 4].map(|order| residuals.iter().map(|gap| (gap / unit).powi(order)).sum::<f64>());
        let defined = |ratio: f64| if second > 0.0 { ratio } else { 0.0 };
        Self {
            value,
            standard_error: unit * (second / (count * (count - 1.0))).sqrt(),
            skewness: defined(third * count.sqrt() / second.powf(1.5)),
            support: defined(second * second / fourth),
        }
    }

    /// Σ sum ÷ Σ weight, from each batch's `[weight, sum]`.
    pub(crate) fn ratio(batches: &[[f64; 2]]) -> Self {
        let [weight, sum] = means(batches);
        Self::new(sum / weight, batches.iter().map(|batch| (batch[1] - sum / weight * batch[0]) / weight))
    }

    /// The mean of the batches' values.
    pub(crate) fn mean(values: impl Iterator<Item = f64>) -> Self {
        Self::ratio(&values.map(|value| [1.0, value]).collect::<Vec<_>>())
    }

    /// The variance, from each batch's `[weight, sum, sum of squares]`.
    pub(crate) fn variance(batches: &[[f64; 3]]) -> Self {
        let [weight, first, second] = means(batches);
        let (first, second) = (first / weight, second / weight);
        let residual = |batch: &[f64; 3]| {
            (batch[2] - second * batch[0] - 2.0 * first * (batch[1] - first * batch[0])) / weight
        };
        Self::new((second - first * first).max(0.0), batches.iter().map(residual))
    }

    /// Student's half-width, plus the Cornish-Fisher term of the studentised mean (Johnson, 1978). The interval is
    /// symmetric, so it takes the longer side.
    fn half_width(&self) -> f64 {
        let skew = self.skewness.abs() * (2.0 * QUANTILE * QUANTILE + 1.0) / (6.0 * (BATCHES as f64).sqrt());
        (QUANTILE + skew) * self.standard_error
    }

    /// With room for a kind of event that was not seen, each of which would add `unseen`. If all the scatter is due to k such
    /// events, this reaches the Poisson limit for k.
    fn cautious_half_width(&self, unseen: f64) -> f64 {
        self.half_width().hypot(UNSEEN_EVENTS * unseen)
    }

    fn is_clear(&self) -> bool {
        self.value > LEAST_SIGNAL * self.standard_error
    }

    fn with_half_width(&self, half_width: f64, unit: Wide<f64>) -> Estimate<f64> {
        // The last term is the rounding of long sums.
        Estimate::new(unit.times(self.value), unit.times(half_width + 1e-10 * self.value))
    }

    /// The interval in multiples of `unit`, if it rests on enough events. One event of a kind that was not seen could add
    /// `unseen`.
    pub(crate) fn interval(&self, unseen: f64, unit: Wide<f64>) -> Option<Estimate<f64>> {
        let half_width = self.cautious_half_width(unseen);
        (self.is_clear() && half_width < self.value).then(|| self.with_half_width(half_width, unit))
    }

    /// The bound that stands in for that interval.
    pub(crate) fn upper_bound(&self, unseen: f64, unit: Wide<f64>) -> Option<Wide<f64>> {
        let bound = self.value.max(0.0) + BOUND_ERRORS * self.standard_error + BOUND_EVENTS * unseen;
        bound.is_finite().then(|| unit.times(bound))
    }

    /// An interval or a bound, in multiples of `unit`. One event of a kind that was not seen could add `unseen`. That is
    /// counted if such a kind `may_exist`, or if the scatter comes from too few events to rule it out.
    pub(crate) fn finding(&self, (unseen, may_exist): (f64, bool), most: f64, unit: f64) -> Finding {
        let margin = BOUND_ERRORS * self.standard_error + BOUND_EVENTS * unseen;
        if !(self.value + margin).is_finite() {
            return Finding::Unknown;
        }
        // A value such as 1 − 1e-9 is clear of 0, but its scatter comes from few events or none.
        // The thresholds of 8, and the 2.5 standard errors below, are margins that the coverage runs check.
        let scatter_is_known = self.support >= 8.0 || self.standard_error > 8.0 * unseen;
        let half_width = match (scatter_is_known, may_exist) {
            (true, false) => self.half_width(),
            (true, true) => self.cautious_half_width(unseen),
            (false, _) => {
                self.cautious_half_width(unseen).max(2.5 * self.standard_error + UNSEEN_EVENTS * unseen)
            }
        };
        if !self.is_clear() || half_width >= self.value {
            return Finding::UpperBound(Wide::new(unit).times((self.value + margin).min(most)));
        }
        Finding::Interval(self.with_half_width(half_width, Wide::new(unit)))
    }
}

fn means<const N: usize>(batches: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|part| batches.iter().map(|batch| batch[part]).sum::<f64>() / batches.len() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finding(hits: impl Fn(usize) -> f64) -> Finding {
        let batches: Vec<[f64; 2]> = (0..BATCHES).map(|batch| [1000.0, hits(batch)]).collect();
        Spread::ratio(&batches).finding((1.0 / 64_000.0, false), 1.0, 1.0)
    }

    #[test]
    fn few_events_give_a_bound_above_their_share() {
        for events in [0, 1, 10] {
            let Finding::UpperBound(bound) = finding(|batch| f64::from(batch < events)) else {
                panic!("{events}")
            };
            assert!(bound.to_f64() * 64_000.0 >= events as f64 + 11.9);
        }
    }

    #[test]
    fn an_event_that_always_happened_is_not_called_certain() {
        let Finding::Interval(estimate) = finding(|_| 1000.0) else { panic!() };
        assert!(estimate.error().to_f64() * 64_000.0 > 5.0);
    }
}
