//! Mode weights for identical on-off fluid sources, in the units of [`statmux_eigen::onoff`].

mod bursts;
mod classical;
mod complex_sums;
mod coupling;
mod exponentials;
mod logarithm;
mod multipole;
mod panels;
mod product;
mod reflection;
mod transient;
mod two_boundaries;

pub use bursts::BurstTail;
pub use classical::{unstable_mode_system, vandermonde_product};
pub use exponentials::{ExponentialSum, Factor};
pub use product::product_form;
pub use statmux_eigen::onoff::{BurstSystem, Error, Phase, System};
pub use transient::TransientSystem;
pub use two_boundaries::{Profile, two_boundaries};

use statmux_num::Exact;

fn require_stable(system: &System) -> Result<(), Error> {
    match system.gap().is_positive() {
        true => Ok(()),
        false => Err(Error::Unstable { load: Exact::one() - system.gap() / system.capacity() }),
    }
}
