//! A value between two bounds.

use statmux_num::Magnitude;

/// Two bounds on a value, and the best estimate between them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bracket {
    lower: Magnitude,
    estimate: Magnitude,
    upper: Magnitude,
}

impl Bracket {
    /// The bracket of two bounds that were found elsewhere. Its estimate is their middle, or `upper` if `lower` is 0.
    pub fn between(lower: Magnitude, upper: Magnitude) -> Self {
        Self { lower, estimate: if lower.is_zero() { upper } else { (lower + upper).mul_pow2(-1) }, upper }
    }

    /// The value is at least this. It is 0 where only the upper end is known.
    pub fn lower(&self) -> Magnitude {
        self.lower
    }

    /// An estimate, with no guarantee but that of the two ends. It is the upper end where there is no lower one.
    pub fn estimate(&self) -> Magnitude {
        self.estimate
    }

    /// The value is at most this.
    pub fn upper(&self) -> Magnitude {
        self.upper
    }
}

/// The natural logarithms of the three numbers of a [`Bracket`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Logarithms {
    pub(crate) lower: f64,
    pub(crate) estimate: f64,
    pub(crate) upper: f64,
}

impl Logarithms {
    pub(crate) const ZERO: Self = Self::at_most(f64::NEG_INFINITY);

    pub(crate) const fn at_most(upper: f64) -> Self {
        Self { lower: f64::NEG_INFINITY, estimate: upper, upper }
    }

    pub(crate) fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self { lower: function(self.lower), estimate: function(self.estimate), upper: function(self.upper) }
    }

    /// The bracket of a probability, times exp(`logarithm`).
    pub(crate) fn scaled_probability(self, logarithm: f64) -> Self {
        self.map(|own| (own + logarithm).min(0.0))
    }
}

impl From<Logarithms> for Bracket {
    fn from(Logarithms { lower, estimate, upper }: Logarithms) -> Self {
        let estimate = if lower.is_finite() { estimate.max(lower).min(upper) } else { upper };
        let [lower, estimate, upper] =
            [lower, estimate, upper].map(|logarithm| Magnitude::from_ln(&logarithm));
        Self { lower, estimate, upper }
    }
}

/// ln(e^`first` + e^`second`).
pub(crate) fn ln_sum(first: f64, second: f64) -> f64 {
    let (low, high) = if first < second { (first, second) } else { (second, first) };
    if high.is_infinite() { high + low.max(0.0) } else { high + (low - high).exp().ln_1p() }
}
