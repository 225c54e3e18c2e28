//! Measures as the chance that the content passes a level, which may be drawn at random.

use crate::random::{Random, gamma, poisson, uniform};

/// A mean of P[Q > level] over levels.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Target {
    Level(f64),
    /// The sum over `count` whole levels from `first`.
    Block {
        first: f64,
        count: f64,
    },
    /// P[Q > a Poisson count with this mean].
    Poisson(f64),
    /// E\[Qⁿ\] = ∫ n·xⁿ⁻¹·P[Q > x] dx.
    Moment(u32),
}

impl Target {
    /// A level, drawn as it would matter if the tail were e^(−θx).
    pub(super) fn draw(self, decay_rate: f64, random: &mut Random) -> f64 {
        match self {
            Self::Level(level) => level,
            Self::Block { first, count } => {
                first + ((uniform(random) * (-decay_rate * count).exp_m1()).ln_1p() / -decay_rate).floor()
            }
            Self::Poisson(mean) => poisson(mean * (-decay_rate).exp(), random),
            Self::Moment(order) => gamma(order.into(), random) / decay_rate,
        }
    }

    /// The logarithm of the density with which [`Target::draw`] gives `level`, over that level's share in the target.
    pub(super) fn ln_density(self, decay_rate: f64, level: f64) -> f64 {
        -decay_rate * level - self.ln_exponential(decay_rate)
    }

    /// The logarithm of its value if the tail were e^(−θx).
    pub(super) fn ln_exponential(self, decay_rate: f64) -> f64 {
        match self {
            Self::Level(level) => -decay_rate * level,
            Self::Block { first, count } => {
                ((-decay_rate * count).exp_m1() / (-decay_rate).exp_m1()).ln() - decay_rate * first
            }
            Self::Poisson(mean) => mean * (-decay_rate).exp_m1(),
            Self::Moment(order) => (1..=order).map(|factor| (f64::from(factor) / decay_rate).ln()).sum(),
        }
    }

    /// About the change in the decay rate that moves the levels that are drawn by their own scatter.
    pub(super) fn decay_rate_resolution(self, decay_rate: f64) -> f64 {
        match self {
            Self::Level(_) => 0.0,
            Self::Block { count, .. } => count.recip(),
            Self::Poisson(_) => 0.25 / self.height(decay_rate).max(1.0).sqrt(),
            Self::Moment(order) => decay_rate / f64::from(order).sqrt(),
        }
    }

    /// About the level that is drawn.
    pub(super) fn height(self, decay_rate: f64) -> f64 {
        match self {
            Self::Level(level) | Self::Block { first: level, .. } => level,
            Self::Poisson(mean) => mean * (-decay_rate).exp(),
            Self::Moment(order) => f64::from(order) / decay_rate,
        }
    }
}

/// A sum of numbers that are given by their logarithms.
#[derive(Clone, Copy, Debug)]
pub(super) struct LogSum {
    /// The logarithm of the largest term.
    pub(super) ln_unit: f64,
    sum: f64,
}

impl LogSum {
    pub(super) const ZERO: Self = Self { ln_unit: f64::NEG_INFINITY, sum: 0.0 };

    pub(super) fn add(&mut self, ln_term: f64) {
        if ln_term > self.ln_unit {
            *self = Self { ln_unit: ln_term, sum: 1.0 + self.in_units(ln_term) };
        } else {
            self.sum += (ln_term - self.ln_unit).exp();
        }
    }

    /// The logarithm of the sum of e^term over `ln_terms`.
    pub(super) fn of(ln_terms: impl Iterator<Item = f64>) -> f64 {
        let mut sum = Self::ZERO;
        ln_terms.for_each(|ln_term| sum.add(ln_term));
        sum.ln()
    }

    pub(super) fn ln(&self) -> f64 {
        self.ln_unit + self.sum.ln()
    }

    /// The sum ÷ e^`ln_unit`.
    pub(super) fn in_units(&self, ln_unit: f64) -> f64 {
        self.sum * (self.ln_unit - ln_unit).exp()
    }
}
