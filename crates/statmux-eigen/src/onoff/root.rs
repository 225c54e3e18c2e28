//! One root of the characteristic equation, for a real or a complex Laplace variable.

use std::ops::{Add, Mul, Sub};

use statmux_num::{Complex, Exact, Real, complex};

use super::{Error, System};

/// `T` or `Complex<T>`.
pub(super) trait Field<T>:
    Clone
    + Add<Output = Self>
    + Add<T, Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<T, Output = Self>
{
    /// Whether adding `radical`, whose real part is positive, would cancel more than subtracting it.
    fn opposes(&self, radical: &Self) -> bool;
    fn principal_root(&self) -> Self;
    fn inverse(&self) -> Self;
}

impl<T: Real> Field<T> for T {
    #[inline(always)]
    fn opposes(&self, _radical: &T) -> bool {
        *self < T::zero()
    }

    #[inline(always)]
    fn principal_root(&self) -> T {
        self.sqrt()
    }

    #[inline(always)]
    fn inverse(&self) -> T {
        self.recip()
    }
}

impl<T: Real> Field<T> for Complex<T> {
    fn opposes(&self, radical: &Self) -> bool {
        &self.re * &radical.re + &self.im * &radical.im < T::zero()
    }

    fn principal_root(&self) -> Self {
        complex::sqrt(self)
    }

    fn inverse(&self) -> Self {
        complex::recip(self)
    }
}

/// The characteristic equation of a [`System`] at one value s of the Laplace variable, in working numbers.
pub(super) struct Equation<T, F> {
    pub(super) count: T,
    pub(super) on_share: T,
    pub(super) off_share: T,
    /// 4pq.
    pub(super) spread: T,
    least_drift: T,
    last_label: T,
    /// gap² + s(s + 2b), with b = (N − c)p + cq.
    pub(super) radicand: F,
    /// s + gap.
    tilt: F,
    /// 4sp(N − c), which is the radicand less the square of the tilt.
    surplus: F,
}

/// The decaying mode exp(−ηx) with label K. With j = N − K, its eigenvector has the generating function
/// (u + q/y)^j (u − y/p)^K: Anick, Mitra and Sondhi (1982), eq. (19).
pub(super) struct Root<F> {
    /// η = (y − p)(y + q)/y.
    pub(super) rate: F,
    /// y − p.
    pub(super) excess: F,
    /// 1/y.
    pub(super) inverse_ratio: F,
    /// R = √(gap² + 4pqjK + s(s + 2b)).
    pub(super) radical: F,
    /// δ = y + pq/y.
    pub(super) splitting: F,
}

impl<T: Real, F: Field<T>> Equation<T, F> {
    pub(super) fn new(system: &System, laplace: F) -> Result<Self, Error> {
        system.check_range::<T>()?;
        let count = Exact::from(system.count);
        let off_share = Exact::one() - &system.on_share;
        let turn_on = (&count - &system.capacity) * &system.on_share;
        let switching = &turn_on + &system.capacity * &off_share;
        let gap: T = system.gap.to_real();
        Ok(Self {
            count: count.to_real(),
            spread: (&system.on_share * &off_share).mul_pow2(2).to_real(),
            on_share: system.on_share.to_real(),
            off_share: off_share.to_real(),
            least_drift: system.least_drift().to_real(),
            last_label: T::int(system.rising_states() as i64 - 1),
            radicand: laplace.clone() * (laplace.clone() + switching.mul_pow2(1).to_real::<T>())
                + gap.square(),
            surplus: laplace.clone() * turn_on.mul_pow2(2).to_real::<T>(),
            tilt: laplace + gap,
        })
    }

    /// j − c, without the rounding of c.
    #[inline(always)]
    pub(super) fn drift(&self, label: &T) -> T {
        &self.last_label - label + &self.least_drift
    }

    /// The root of the paper's quadratic (20), rearranged so that for real s nothing is subtracted.
    #[inline(always)]
    pub(super) fn root(&self, label: &T) -> Root<F> {
        let coupling = &self.spread * (label * (&self.count - label));
        let radical = (self.radicand.clone() + coupling.clone()).principal_root();
        let tilted = if self.tilt.opposes(&radical) {
            (self.surplus.clone() + coupling) * (radical.clone() - self.tilt.clone()).inverse()
        } else {
            radical.clone() + self.tilt.clone()
        };
        let half = T::ratio(1, 2);
        let excess = (tilted * half + &self.on_share * label) * self.drift(label).recip();
        let ratio = excess.clone() + self.on_share.clone();
        let inverse_ratio = ratio.inverse();
        Root {
            rate: excess.clone() * (excess.clone() + T::one()) * inverse_ratio.clone(),
            splitting: ratio + inverse_ratio.clone() * (&self.spread * T::ratio(1, 4)),
            excess,
            inverse_ratio,
            radical,
        }
    }
}
