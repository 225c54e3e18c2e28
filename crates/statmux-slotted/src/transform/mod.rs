//! The generating functions of Kamoun (1995), and their inversion.

mod functions;
mod inversion;
mod modes;
mod plain;

use statmux_invert::Sample;
use statmux_num::{Complex, Real};

pub use functions::GeneratingFunctions;
pub(crate) use inversion::{Inversion, busy_pmf};
pub(crate) use modes::{Mode, mode_count, modes};
pub(crate) use plain::{PlainTransform, busy_root, iterate};

/// A value of a transform, and the work that it took.
pub(crate) type Costed<T> = (Sample<T>, f64);

/// |re| + |im|, which is within √2 of the modulus and needs no square root.
pub(crate) fn size<T: Real>(z: &Complex<T>) -> T {
    z.re.abs() + z.im.abs()
}
