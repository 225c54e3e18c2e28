//! The product form of the weights for an infinite buffer, after Anick, Mitra and Sondhi (1982).

use statmux_eigen::onoff::Modes;
use statmux_num::Real;

use super::multipole::LogProduct;
use super::{Error, ExponentialSum, System, require_stable};

/// `P[Q > x]` for an infinite buffer: Anick, Mitra and Sondhi (1982), eqs. (44) and (46).
///
/// Their product over the other decaying modes alternates in sign. Through the derivative of the determinant it
/// becomes wₖ = gap·uₖ·Π(1 + ηₖ/z) over the growing modes z, in which every factor is positive. The cost is linear
/// in N. The error is a few roundings of the logarithms that cancel in wₖ, which are of order √N at ordinary loads.
///
/// # Errors
///
/// If the load is 1 or more, or the parameters are out of the range of `T`.
pub fn product_form<T: Real>(system: &System) -> Result<ExponentialSum<T>, Error> {
    require_stable(system)?;
    let product = LogProduct::new(&system.mirrored().decay_rates()?, system.rising_states());
    Ok(weigh(system.decaying_modes()?, &product, &system.gap().to_real::<T>().ln()))
}

/// The sum whose weights are exp(`ln_scale`)·uₖ·Ψ(ηₖ), for modes with rising rates.
pub(super) fn weigh<T: Real>(
    mut modes: Modes<T>,
    product: &LogProduct<T>,
    ln_scale: &T,
) -> ExponentialSum<T> {
    // The scale's logarithm errs by 2 roundings of its size, and adding it by one more. The 2 covers its argument.
    let common = 2.0 + 3.0 * ln_scale.to_f64().abs();
    for (index, logarithm) in product.at(&modes.rates).into_iter().enumerate() {
        modes.roundings[index] += product.roundings(logarithm.to_f64()) + common;
        modes.ln_strengths[index] += logarithm + ln_scale;
    }
    ExponentialSum::new(modes.rates, modes.ln_strengths, modes.roundings)
}
