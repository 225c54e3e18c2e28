//! The moment match of Maglaris and others, as the lecture after Schwartz gives it.

use statmux_num::Exact;
use statmux_source::{Class, Source};

use crate::bins::short;
use crate::{Bins, Error};

/// On-off sources whose total rate has a given mean μ, variance σ² and autocovariance σ²·exp(−aτ).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Minisources {
    /// M.
    pub count: u64,
    /// A = σ²/μ + μ/M.
    pub peak: Exact,
    /// 1/β, where β = a(1 − p) and p = μ/(MA).
    pub mean_on: Exact,
    /// 1/α, where α = ap.
    pub mean_off: Exact,
}

impl Minisources {
    /// `count` minisources for the `mean` μ, `variance` σ² and `decay` a.
    ///
    /// # Errors
    ///
    /// Unless all four are above 0.
    pub fn new(count: u64, mean: &Exact, variance: &Exact, decay: &Exact) -> Result<Self, Error> {
        for (field, value) in [
            ("the number of minisources", &count.into()),
            ("the mean", mean),
            ("the variance", variance),
            ("the decay", decay),
        ] {
            statmux_source::Error::require_positive(field, value)?;
        }
        let share_of_mean = mean / Exact::from(count);
        let peak = variance / mean + &share_of_mean;
        let on_share = share_of_mean / &peak;
        Ok(Self {
            count,
            mean_on: (decay * (Exact::one() - &on_share)).recip(),
            mean_off: (decay * on_share).recip(),
            peak,
        })
    }

    /// `count` minisources with the mean, variance and lag-1 correlation of `bins`. Times are in bins.
    ///
    /// # Errors
    ///
    /// If neighbouring bins are not positively correlated.
    pub fn of_bins(count: u64, bins: &Bins) -> Result<Self, Error> {
        match bins.lag1().to_f64() {
            lag1 if lag1 > 0.0 && lag1 < 1.0 => Self::new(
                count,
                &short(bins.mean().to_f64(), 15),
                &short(bins.variance().to_f64(), 15),
                &short(-lag1.ln(), 15),
            ),
            lag1 => Err(Error::NoCorrelation { lag1 }),
        }
    }

    /// The class of `copies` such streams.
    ///
    /// # Errors
    ///
    /// If that is no number of sources.
    pub fn class(&self, copies: u64) -> Result<Class, Error> {
        Ok(Class::new(
            Source::on_off(self.mean_on.clone(), self.mean_off.clone(), self.peak.clone())?,
            self.count.saturating_mul(copies),
        )?)
    }
}
