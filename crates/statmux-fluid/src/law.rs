//! What every method gives: the stationary law of the level, in the model's own units.

use statmux_num::{Estimate, Exact, Real};

use crate::Error;

/// A question that has one number for each level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Curve {
    /// P[Q > level], for 0 ≤ level < buffer.
    Overflow,
    /// The density, for 0 ≤ level ≤ buffer.
    Density,
    /// The dominant mode's term of the overflow, for an infinite buffer.
    Asymptote,
}

/// A question that has one number. All but the moments are asked only of a finite buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    /// E[Qⁿ], n ≥ 1.
    Moment(u32),
    /// E[(buffer − Q)ⁿ], n ≥ 1, which gives variances without cancellation in an overload. May be unknown.
    TopMoment(u32),
    /// P[Q = buffer], for a buffer above 0.
    Full,
    /// The mean rate at which fluid is lost.
    Lost,
    /// The mean rate at which capacity goes unused. May be unknown.
    Unused,
}

/// A solved queue.
pub(crate) trait LevelLaw<T>: Send + Sync {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error>;
    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error>;
}

/// A solve that was out of the range of the working type.
pub(crate) struct Unresolved;

impl<T: Real> LevelLaw<T> for Unresolved {
    fn curve(&self, _: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        Ok(vec![Estimate::unknown(); levels.len()])
    }

    fn scalar(&self, _: Scalar) -> Result<Estimate<T>, Error> {
        Ok(Estimate::unknown())
    }
}

/// A level that stays at the bottom or the top, since the input never crosses the capacity.
pub(crate) struct Pinned {
    pub(crate) level: Exact,
    /// What is left of a finite buffer above the level.
    pub(crate) room: Exact,
    /// The mean input less the capacity.
    pub(crate) surplus: Exact,
}

impl<T: Real> LevelLaw<T> for Pinned {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let value = |level: &Exact| {
            Estimate::exactly(T::int((curve == Curve::Overflow && *level < self.level).into()))
        };
        Ok(levels.iter().map(value).collect())
    }

    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error> {
        Ok(match scalar {
            Scalar::Moment(order) => Estimate::from_exact(&self.level).powu(order.into()),
            Scalar::TopMoment(order) => Estimate::from_exact(&self.room).powu(order.into()),
            Scalar::Full => Estimate::exactly(T::int(self.room.is_zero().into())),
            Scalar::Lost => Estimate::from_exact(&self.surplus.clone().max(Exact::zero())),
            Scalar::Unused => Estimate::from_exact(&(-&self.surplus).max(Exact::zero())),
        })
    }
}
