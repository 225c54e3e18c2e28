//! Measures of an infinite buffer whose tail is a sum of exponentials.

use statmux_boundary::onoff::{BurstTail, ExponentialSum};
use statmux_num::{Estimate, Exact, Real, map_parallel};

use super::Units;
use crate::Error;
use crate::law::{Curve, LevelLaw, Scalar};

/// Σ wₖ·exp(−ηₖx).
pub(super) trait Tail<T>: Send + Sync {
    /// With each term times ηₖ to a power.
    fn sum(&self, level: &T, power: i32) -> Estimate<T>;
    fn dominant(&self, level: &T) -> Estimate<T>;
    fn terms(&self) -> usize;
}

impl<T: Real> Tail<T> for ExponentialSum<T> {
    fn sum(&self, level: &T, power: i32) -> Estimate<T> {
        self.weighted(level, &power)
    }

    fn dominant(&self, level: &T) -> Estimate<T> {
        self.term(0, level).unwrap_or_else(Estimate::unknown)
    }

    fn terms(&self) -> usize {
        self.rates().len()
    }
}

impl<T: Real> Tail<T> for BurstTail<T> {
    fn sum(&self, level: &T, power: i32) -> Estimate<T> {
        self.weighted(level, &power)
    }

    fn dominant(&self, level: &T) -> Estimate<T> {
        self.dominant_term(level)
    }

    fn terms(&self) -> usize {
        100 * T::bits() as usize
    }
}

pub(super) struct Unbounded<S> {
    tail: S,
    units: Units,
}

impl<S> Unbounded<S> {
    pub(super) fn new(tail: S, units: Units) -> Self {
        Self { tail, units }
    }
}

impl<T: Real, S: Tail<T>> LevelLaw<T> for Unbounded<S> {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        super::check_size::<T>(self.tail.terms() as f64, 10.0 * levels.len() as f64, 0.0)?;
        let scale = self.units.level.recip();
        Ok(map_parallel::<T, _>(levels.len(), 10.0 * self.tail.terms() as f64, |index| {
            let level: T = (&levels[index] * &scale).to_real();
            match curve {
                Curve::Overflow => self.tail.sum(&level, 0),
                Curve::Density => self.tail.sum(&level, 1).times(&scale),
                Curve::Asymptote => self.tail.dominant(&level),
            }
        }))
    }

    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error> {
        let Scalar::Moment(order) = scalar else { return Ok(Estimate::unknown()) };
        // Anick, Mitra and Sondhi (1982), eq. (64).
        let sum = self.tail.sum(&T::zero(), -(order as i32));
        Ok((1..=order).fold(sum, |moment, factor| moment.times(&(&self.units.level * Exact::from(factor)))))
    }
}
