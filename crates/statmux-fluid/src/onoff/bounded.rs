//! Measures of a finite buffer, as sums of positive terms over its two atoms and its density.

use statmux_boundary::onoff::{ExponentialSum, Profile};
use statmux_num::{Estimate, Exact, Real, map_parallel};

use super::Units;
use super::integrals::PowerIntegral;
use crate::Error;
use crate::law::{Curve, LevelLaw, Scalar};

pub(super) struct Bounded<T> {
    profile: Profile<T>,
    /// The buffer, in the units of the profile.
    size: Exact,
    units: Units,
}

impl<T: Real> Bounded<T> {
    pub(super) fn new(profile: Profile<T>, size: Exact, units: Units) -> Self {
        Self { profile, size, units }
    }

    /// The moment about the boundary where the density `near` starts; `atom` is the mass at the other one.
    fn moment(
        &self,
        order: u32,
        near: &ExponentialSum<T>,
        far: &ExponentialSum<T>,
        atom: &Estimate<T>,
    ) -> Estimate<T> {
        let integral = |from_origin: bool| PowerIntegral { order, length: self.size.to_real(), from_origin };
        let inside = near.weighted(&T::zero(), &integral(true)) + far.weighted(&T::zero(), &integral(false));
        (inside.times(&self.size) + atom)
            * Estimate::from_exact(&(&self.size * &self.units.level)).powu(order.into())
    }
}

impl<T: Real> LevelLaw<T> for Bounded<T> {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let Profile { lower, upper, full, .. } = &self.profile;
        let modes = (lower.rates().len() + upper.rates().len()) as f64;
        super::check_size::<T>(modes, 60.0 * levels.len() as f64, 0.0)?;
        let scale = self.units.level.recip();
        Ok(map_parallel::<T, _>(levels.len(), 60.0 * modes, |index| {
            let level = &levels[index] * &scale;
            let room = &self.size - &level;
            if curve == Curve::Density {
                return (lower.at(&level.to_real()) + upper.at(&room.to_real())).times(&scale);
            }
            let average = PowerIntegral { order: 0, length: room.to_real(), from_origin: true };
            (lower.weighted(&level.to_real(), &average) + upper.weighted(&T::zero(), &average)).times(&room)
                + full
        }))
    }

    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error> {
        let Profile { empty, full, lower, upper, unused, lost, .. } = &self.profile;
        Ok(match scalar {
            Scalar::Moment(order) => self.moment(order, lower, upper, full),
            Scalar::TopMoment(order) => self.moment(order, upper, lower, empty),
            Scalar::Full => full.clone(),
            Scalar::Lost => lost.times(&self.units.rate),
            Scalar::Unused => unused.times(&self.units.rate),
        })
    }
}
