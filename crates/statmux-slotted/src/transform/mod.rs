//! The generating functions of Kamoun (1995), and their inversion.

mod busy_period;
mod fixed_point;
mod functions;
mod inversion;
mod modes;
mod newton;
mod plain;
mod sampling;

use statmux_invert::Sample;
use statmux_num::{Complex, Real};

pub(crate) use busy_period::{BusyMatrix, BusyRoot, as_factor, total_size};
pub use functions::GeneratingFunctions;
pub(crate) use inversion::{Inversion, busy_pmf};
pub(crate) use modes::{Mode, mode_count, modes};
pub(crate) use plain::PlainTransform;

/// A value of a transform, and the work that it took.
pub(crate) type Costed<T> = (Sample<T>, f64);

/// |re| + |im|, which is within √2 of the modulus and needs no square root.
pub(crate) fn size<T: Real>(z: &Complex<T>) -> T {
    z.re.abs() + z.im.abs()
}
