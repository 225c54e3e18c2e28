//! The spectral expansion for a finite buffer, on the modes of Anick, Mitra and Sondhi (1982).
//!
//! Each boundary turns the modes that arrive at it into modes that leave it, by the same Lagrange interpolation as in
//! the product form. With aₖ the amplitude in which the decaying mode ηₖ reaches the top, and bₘ that in which the
//! growing mode zₘ reaches the bottom,
//!
//! ```text
//! aₖ = gₖ Σₘ bₘ/(ηₖ + zₘ)        bₘ = gₘ Σₖ aₖ/(ηₖ + zₘ)        z₀ = 0,  b₀ = 1
//! ```
//!
//! and every gain g is positive. The pair of modes that merge at load 1 enters the results only through differences
//! that are formed analytically, so no digits are lost there.

use statmux_eigen::onoff::Modes;
use statmux_num::{Estimate, Exact, Real};

use super::coupling::{bottom_drives, scaled_cauchy_sums};
use super::logarithm::{Logarithm, logarithms, sum_of};
use super::multipole::LogProduct;
use super::{Error, ExponentialSum, System};

/// The stationary law of the level in a buffer of size X: two atoms, and the density `lower(x) + upper(X − x)`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile<T> {
    /// P[Q = 0]. In a buffer of size 0, the share of time in which the input is not above the capacity.
    pub empty: Estimate<T>,
    /// P[Q = X].
    pub full: Estimate<T>,
    /// The part of the density that decays from the bottom.
    pub lower: ExponentialSum<T>,
    /// The part of the density that decays from the top.
    pub upper: ExponentialSum<T>,
    /// The mean rate at which capacity goes unused.
    pub unused: Estimate<T>,
    /// The mean rate at which fluid is lost.
    pub lost: Estimate<T>,
}

/// The stationary law for a buffer of size `buffer` ≥ 0, at any load, at a cost linear in N.
///
/// # Errors
///
/// If the buffer is negative, or the parameters are out of the range of `T`.
pub fn two_boundaries<T: Real>(system: &System, buffer: &Exact) -> Result<Profile<T>, Error> {
    if buffer.is_negative() {
        return Err(Error::Buffer { buffer: buffer.clone() });
    }
    if !T::holds(buffer) {
        return Err(Error::OutOfRange);
    }
    if system.gap().is_negative() {
        let Profile { empty, full, lower, upper, unused, lost } = below_load_one(&system.mirrored(), buffer)?;
        return Ok(Profile {
            empty: full,
            full: empty,
            lower: upper,
            upper: lower,
            unused: lost,
            lost: unused,
        });
    }
    if system.gap().is_zero() {
        // No formula cancels as the gap closes, so a gap that moves no result by a rounding gives the limit.
        let (count, share) = (Exact::from(system.count()), system.on_share());
        let sensitivity = (count + buffer.abs()) / (share * (Exact::one() - share));
        let nudge = share.mul_pow2(-i64::from(T::bits()) - 10 - sensitivity.binary_exponent());
        return below_load_one(
            &System::new(system.count(), share - nudge, system.capacity().clone())?,
            buffer,
        );
    }
    below_load_one(system, buffer)
}

/// The modes that leave one boundary, without the two that merge at load 1.
struct Family<T> {
    rates: Vec<T>,
    /// The weight of a mode in the tail, per unit of the Cauchy sum that drives it.
    responses: Vec<Logarithm<T>>,
    /// μ, the weight that the far boundary sends into its constant mode, per unit of weight that arrives.
    reflections: Vec<Logarithm<T>>,
    /// ln g.
    gains: Vec<Logarithm<T>>,
}

impl<T: Real> Family<T> {
    /// `product` is over the other family. `shift` is the rate of the other boundary's merging mode.
    fn new(
        system: &System,
        modes: Modes<T>,
        product: &LogProduct<T>,
        shift: &T,
        buffer: &T,
    ) -> Result<Self, Error> {
        let skip = usize::from(system.gap().is_positive());
        let (rates, edges) = (modes.rates[skip..].to_vec(), system.ln_edges::<T>()?);
        let stiffness = Logarithm::of(&Estimate::from_exact(&(system.gap() / system.dominant_rate())).ln());
        let distances =
            logarithms(rates.iter().map(|rate| rate + shift).collect(), Modes::<T>::RATE_ROUNDINGS);
        let mut family =
            Self { rates: Vec::new(), responses: Vec::new(), reflections: Vec::new(), gains: Vec::new() };
        for (index, (cross, distance)) in product.at(&rates).into_iter().zip(distances).enumerate() {
            let roundings = product.roundings(cross.to_f64());
            let (cross, decay, mode) = (Logarithm(cross, roundings), &rates[index] * buffer, index + skip);
            // The rounding of the buffer and that of the product add 2 to the rate's.
            let decay = Logarithm(-&decay, decay.to_f64() * (Modes::<T>::RATE_ROUNDINGS + 2.0));
            let strength = Logarithm(modes.ln_strengths[mode].clone(), modes.roundings[mode]);
            let response = strength.plus(&cross).plus(&distance).plus(&stiffness);
            let reflection = Logarithm(edges[mode].0.clone(), edges[mode].1).plus(&cross);
            family.gains.push(response.plus(&reflection).plus(&distance).plus(&decay));
            family.responses.push(response);
            family.reflections.push(reflection);
        }
        Ok(Self { rates, ..family })
    }
}

fn below_load_one<T: Real>(system: &System, buffer: &Exact) -> Result<Profile<T>, Error> {
    let (mirror, size) = (system.mirrored(), buffer.to_real::<T>());
    let (decaying, growing) = (system.decaying_modes::<T>()?, mirror.decaying_modes::<T>()?);
    let over_growing = LogProduct::new(&growing.rates, decaying.rates.len());
    let over_decaying = LogProduct::new(&decaying.rates[1..], growing.rates.len());
    let (exact_rate, rate) = (system.dominant_rate(), decaying.rates[0].clone());
    let lower = Family::new(system, decaying, &over_growing, &T::zero(), &size)?;
    let upper = Family::new(&mirror, growing, &over_decaying, &rate, &size)?;

    // The dominant mode: its weight w for an infinite buffer, its reflection μ, and G = wμ·exp(−ηX).
    let cross = over_growing.at(std::slice::from_ref(&rate)).remove(0);
    let cross = Logarithm(cross.clone(), over_growing.roundings(cross.to_f64())).estimate();
    let (ln_weight, ln_reflection) = (system.ln_dominant_share() + &cross, system.ln_dominant_edge() + cross);
    let ln_decay = Estimate::<T>::from_exact(&-(&exact_rate * buffer));
    let ln_loop = &ln_weight + &ln_reflection + &ln_decay;
    let (dominant_rate, loop_gain) = (Estimate::<T>::from_exact(&exact_rate), ln_loop.exp());

    let all_rates = [std::slice::from_ref(&rate), &lower.rates].concat();
    let all_gains = [&[Logarithm::of(&(&ln_loop + dominant_rate.ln()))], &lower.gains[..]].concat();
    let drives = bottom_drives((&all_rates, &all_gains), (&upper.rates, &upper.gains));
    let arrivals: Vec<_> = all_gains.iter().zip(&drives).map(|(gain, drive)| gain.plus(drive)).collect();
    let top_drives = scaled_cauchy_sums(&all_rates, &arrivals, &upper.rates);

    // Weights in the tail for b₀ = 1, and the sums over them that the boundary equations need.
    let lower_weights: Vec<_> = lower.responses.iter().zip(&drives[1..]).map(|(a, b)| a.plus(b)).collect();
    let upper_weights: Vec<_> = upper.responses.iter().zip(&top_drives).map(|(a, b)| a.plus(b)).collect();
    let totals = |family: &Family<T>, weights: &[Logarithm<T>]| {
        let plain = sum_of(&family.rates, weights.iter().cloned());
        let reflected =
            sum_of(&family.rates, weights.iter().zip(&family.reflections).map(|(a, b)| a.plus(b)));
        (plain.at(&T::zero()), plain.at(&size), reflected.at(&size))
    };
    let (lower_start, lower_end, lower_reflected) = totals(&lower, &lower_weights);
    let (upper_start, upper_end, upper_reflected) = totals(&upper, &upper_weights);
    let inverse_rate = Estimate::one() / &dominant_rate;
    let ln_dominant = &ln_weight + (&inverse_rate + &upper_reflected).ln();
    let dominant_end = (&ln_dominant + ln_decay).exp();
    let total = -ln_loop.exp_m1() * &inverse_rate - loop_gain * &upper_reflected - &lower_reflected;
    let empty =
        -ln_weight.exp_m1() * &inverse_rate - ln_weight.exp() * upper_reflected - lower_start + upper_end;
    let full = -ln_reflection.exp_m1() * &dominant_end + lower_end - &lower_reflected - upper_start;
    let gap = Estimate::from_exact(system.gap());

    let ln_scale = Logarithm::of(&-total.ln());
    let density = |rates: &[T], weights: Vec<Logarithm<T>>| {
        let ln_rates = logarithms(rates.to_vec(), Modes::<T>::RATE_ROUNDINGS);
        sum_of(
            rates,
            weights.iter().zip(ln_rates).map(|(weight, ln_rate)| weight.plus(&ln_rate).plus(&ln_scale)),
        )
    };
    Ok(Profile {
        empty: (empty / &total).probability(),
        full: (full / &total).probability(),
        lower: density(&all_rates, [vec![Logarithm::of(&ln_dominant)], lower_weights].concat()),
        upper: density(&upper.rates, upper_weights),
        unused: &gap * inverse_rate / &total,
        lost: gap * (dominant_end * ln_reflection.exp() + lower_reflected) / total,
    })
}
