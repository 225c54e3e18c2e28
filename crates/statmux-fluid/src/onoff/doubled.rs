//! The first bits beyond `f64`, from pairs of doubles. With many sources they are far faster than MPFR.

use std::sync::OnceLock;

use statmux_num::{DoubleDouble, Estimate, Exact, Magnitude, Options, Real};

use super::OnOff;
use crate::Error;
use crate::law::{Curve, LevelLaw, Scalar};

/// With fewer sources, MPFR takes only milliseconds.
const LEAST_COUNT: u64 = 300;
/// A caller who gives more bits than this has a use for them.
const MOST_BITS: u32 = 128;

/// A law in pairs of doubles `U`, and in `T` for the answers that miss their digits.
struct Doubled<T, U> {
    quick: Box<dyn LevelLaw<U>>,
    on_off: OnOff,
    buffer: Option<Exact>,
    full: OnceLock<Option<Box<dyn LevelLaw<T>>>>,
    tolerance: Magnitude,
}

/// These two are not generic, so that the methods are compiled for pairs only once.
fn short_law(on_off: OnOff, buffer: Option<&Exact>) -> Result<Box<dyn LevelLaw<DoubleDouble<72>>>, Error> {
    on_off.plain_law(buffer)
}

fn long_law(on_off: OnOff, buffer: Option<&Exact>) -> Result<Box<dyn LevelLaw<DoubleDouble<100>>>, Error> {
    on_off.plain_law(buffer)
}

/// `None` where pairs of doubles would not serve. They leave about 8 digits for what cancels in the weights.
pub(super) fn law<T: Real>(
    on_off: &OnOff,
    buffer: Option<&Exact>,
    options: &Options,
) -> Option<Box<dyn LevelLaw<T>>> {
    fn doubled<T: Real, U: Real>(
        quick: Box<dyn LevelLaw<U>>,
        on_off: &OnOff,
        buffer: Option<&Exact>,
        options: &Options,
    ) -> Box<dyn LevelLaw<T>> {
        let (on_off, buffer, tolerance) = (on_off.clone(), buffer.cloned(), options.tolerance());
        Box::new(Doubled { quick, on_off, buffer, full: OnceLock::new(), tolerance })
    }
    let system = &on_off.system;
    let (share, capacity) = (system.on_share(), system.capacity());
    let sizes = [
        share,
        &(Exact::one() - share),
        capacity,
        system.gap(),
        &(capacity - capacity.floor()),
        &(capacity.ceil() - capacity),
    ];
    let size = buffer.map(|buffer| buffer / &on_off.units.level);
    // The low doubles of products of these must not underflow.
    let is_moderate = sizes.into_iter().chain(&size).all(|size| size.binary_exponent().abs() <= 60);
    match options.digits() {
        _ if T::IS_F64 || T::bits() > MOST_BITS || system.count() < LEAST_COUNT || !is_moderate => None,
        ..=12 => Some(doubled(short_law(on_off.clone(), buffer).ok()?, on_off, buffer, options)),
        13..=22 => Some(doubled(long_law(on_off.clone(), buffer).ok()?, on_off, buffer, options)),
        _ => None,
    }
}

impl<T: Real, U: Real> Doubled<T, U> {
    fn full(&self) -> Option<&dyn LevelLaw<T>> {
        // The solve may use threads, so it must not run while the cell is being filled.
        let full = self.full.get().unwrap_or_else(|| {
            let law = self.on_off.clone().plain_law(self.buffer.as_ref()).ok();
            self.full.get_or_init(|| law)
        });
        full.as_deref()
    }

    fn checked(
        &self,
        quick: &Estimate<U>,
        ask: impl FnOnce(&dyn LevelLaw<T>) -> Option<Estimate<T>>,
    ) -> Estimate<T> {
        let full = if quick.rel_error() <= self.tolerance { None } else { self.full().and_then(ask) };
        full.into_iter().fold(quick.convert(), Estimate::sharper)
    }
}

impl<T: Real, U: Real> LevelLaw<T> for Doubled<T, U> {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let found = self.quick.curve(curve, levels)?;
        let check = |(quick, level)| {
            self.checked(quick, |law| law.curve(curve, std::slice::from_ref(level)).ok()?.pop())
        };
        Ok(found.iter().zip(levels).map(check).collect())
    }

    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error> {
        Ok(self.checked(&self.quick.scalar(scalar)?, |law| law.scalar(scalar).ok()))
    }
}
