//! The stated limits on size and work, and the cut-off that goes with a precision.

use statmux_num::{Exact, LimitError, Magnitude, Options, Real};

use crate::Error;

/// Multiply-adds in `f64`, or their worth at a higher precision: about a minute.
const MOST_WORK: f64 = 6e10;
const MOST_BYTES: f64 = 2e9;
const MOST_COUNT: u64 = 1_000_000_000_000_000_000;

/// The cure for a model that is too large.
pub(crate) const SMALLER_MODEL: &str =
    "use fewer classes, servers or digits, or smaller batches; the fluid model suits many fast sources";

pub(crate) fn check(what: &'static str, size: f64, limit: f64, cure: &'static str) -> Result<(), Error> {
    Ok(LimitError::check(what, size, limit, cure)?)
}

/// Refuses work of this many multiply-adds in `T`, if it is too much.
pub(crate) fn check_work<T: Real>(operations: f64, cure: &'static str) -> Result<(), Error> {
    let slowdown = if T::IS_F64 { 1.0 } else { 30.0 * (f64::from(T::bits()) / 256.0).max(1.0).powf(1.3) };
    check("the estimated number of operations", operations * slowdown, MOST_WORK, cure)
}

/// Refuses to hold this many numbers of `T`, if they are too many.
pub(crate) fn check_memory<T: Real>(numbers: f64, cure: &'static str) -> Result<(), Error> {
    check("the estimated memory in bytes", numbers * T::bytes(), MOST_BYTES, cure)
}

/// The cost of multiply-adds that are made inside matrix products, where `f64` is several times faster.
pub(crate) fn product_work<T: Real>(operations: f64) -> f64 {
    if T::IS_F64 { operations / 6.0 } else { operations }
}

/// A count of cells or slots.
pub(crate) fn whole(field: &'static str, unit: &'static str, value: &Exact) -> Result<u64, Error> {
    statmux_source::Error::require_whole(field, unit, value)?;
    let too_large = || LimitError::new(field, value.to_f64(), MOST_COUNT as f64, "lower it").into();
    value.to_u64().filter(|count| *count <= MOST_COUNT).ok_or_else(too_large)
}

/// The whole part of a level.
pub(crate) fn floor_level(level: &Exact) -> Result<u64, Error> {
    statmux_source::Error::require_non_negative("level", level)?;
    whole("level", "cells", &level.floor())
}

/// The level, if it is a whole number.
pub(crate) fn whole_level(level: &Exact) -> Result<Option<u64>, Error> {
    Ok(Some(floor_level(level)?).filter(|_| level.is_integer()))
}

/// [`floor_level`] of each level.
pub(crate) fn floors(levels: &[Exact]) -> Result<Vec<u64>, Error> {
    levels.iter().map(floor_level).collect()
}

/// [`whole_level`] of each level.
pub(crate) fn wholes(levels: &[Exact]) -> Result<Vec<Option<u64>>, Error> {
    levels.iter().map(whole_level).collect()
}

/// The relative size below which cut-offs and iterations neglect things: the roundoff of `T`, or more where the
/// digits wanted leave many bits to spare. It falls as the bits rise, so that a retry always gains.
pub(crate) fn cutoff<T: Real>(options: &Options) -> Magnitude {
    let spare_bits = i64::from(T::bits()) - i64::from(options.digits()) * 10 / 3;
    options.tolerance().times(1e-7).mul_pow2(-spare_bits.max(0) / 2).greater(T::roundoff())
}

/// A bound on all the probability that one computation can lose to underflow.
pub(crate) fn underflow<T: Real>() -> Magnitude {
    if T::IS_F64 { Magnitude::pow2(-960) } else { Magnitude::zero() }
}

/// A size as a number of `T`.
pub(crate) fn to_real<T: Real>(size: Magnitude) -> T {
    size.convert::<T>().to_real()
}
