//! The linear system that couples the two boundaries of a finite buffer; see [`super::two_boundaries`].

use statmux_eigen::onoff::Modes;
use statmux_num::Real;

use super::logarithm::{Logarithm, logarithms};
use super::multipole::{CAUCHY_ROUNDINGS, cauchy_sums};

/// The rising rates of a family of modes, and the logarithms of their gains.
type Gains<'a, T> = (&'a [T], &'a [Logarithm<T>]);

/// The logarithm of yₖ = Σₘ bₘ/(ηₖ + zₘ) for each decaying mode.
pub(super) fn bottom_drives<T: Real>(decaying: Gains<T>, growing: Gains<T>) -> Vec<Logarithm<T>> {
    // A round trip through two modes returns at most the product of their g/η. At a light load one factor is tiny and
    // the other huge, so both are rescaled by `balance`, which keeps the product.
    let sizes = |(rates, gains): Gains<T>| -> Vec<f64> {
        rates.iter().zip(gains).map(|(rate, gain)| gain.0.to_f64() - 0.69 * rate.split().1 as f64).collect()
    };
    let (decay_sizes, growth_sizes) = (sizes(decaying), sizes(growing));
    let largest = |sizes: &[f64]| sizes.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let balance = T::from_f64(largest(&decay_sizes));
    let floor =
        -0.7 * f64::from(T::bits()) - 6.0 - 2.0 * ((decay_sizes.len() + growth_sizes.len()) as f64).ln();
    let coupled = |(rates, gains): Gains<T>, sizes: &[f64], partner: f64, shift: &T| {
        let count = sizes.iter().rposition(|size| !(size + partner < floor)).map_or(0, |last| last + 1);
        let mut scaled: Vec<T> = gains[..count].iter().map(|gain| &gain.0 + shift).collect();
        let error = |(gain, scaled): (&Logarithm<T>, &T)| {
            T::from_f64(gain.1 + scaled.to_f64().abs() + CAUCHY_ROUNDINGS)
        };
        let roundings = gains.iter().zip(&scaled).map(error).collect();
        T::exp_slice(&mut scaled);
        Coupled { rates: rates[..count].to_vec(), gains: scaled, roundings }
    };
    let coupling = Coupling {
        decaying: coupled(decaying, &decay_sizes, largest(&growth_sizes), &-&balance),
        growing: coupled(growing, &growth_sizes, largest(&decay_sizes), &balance),
    };
    let own_rates = &coupling.decaying.rates;
    let direct: Vec<T> = own_rates.iter().map(T::recip).collect();
    let drive = coupling.solve(&direct, &T::epsilon().mul_pow2(-4));
    let reflected = coupling.round_trip(&drive, decaying.0);

    // All terms are positive, so the errors obey the same system, fed by the residual and by the gains' errors.
    let mut fed = coupling.perturbation(&drive, own_rates);
    for (index, fed) in fed.iter_mut().enumerate() {
        *fed += (&direct[index] + &reflected[index] - &drive[index]).abs().mul_pow2(T::bits().into());
    }
    let errors = coupling.round_trip(&coupling.solve(&fed, &T::ratio(1, 10_000)), decaying.0);
    let errors = errors.into_iter().zip(coupling.perturbation(&drive, decaying.0)).map(|(a, b)| a + b);
    let drives: Vec<T> =
        decaying.0.iter().zip(&reflected).map(|(rate, reflected)| rate.recip() + reflected).collect();
    let roundings: Vec<f64> =
        errors.zip(&drives).map(|(error, drive)| (error / drive).to_f64().abs()).collect();
    // Beside the error of its rate, a drive is allowed 4 roundings for the reciprocal and the sums.
    let drives = logarithms(drives, Modes::<T>::RATE_ROUNDINGS + 4.0).zip(roundings);
    drives.map(|(drive, roundings)| Logarithm(drive.0, drive.1 + roundings)).collect()
}

fn products<T: Real>(first: &[T], second: &[T]) -> Vec<T> {
    first.iter().zip(second).map(|(first, second)| first * second).collect()
}

/// The modes of one family that are coupled, with the relative error of a pass through each, in roundings.
struct Coupled<T> {
    rates: Vec<T>,
    gains: Vec<T>,
    roundings: Vec<T>,
}

impl<T: Real> Coupled<T> {
    /// The sums at `targets` over the amplitudes that the sums `drive` cause.
    fn pass(&self, drive: &[T], targets: &[T]) -> Vec<T> {
        cauchy_sums(&self.rates, &products(&self.gains, drive), targets)
    }
}

/// The unknowns are the sums yₖ = Σₘ bₘ/(ηₖ + zₘ).
struct Coupling<T> {
    decaying: Coupled<T>,
    growing: Coupled<T>,
}

impl<T: Real> Coupling<T> {
    fn round_trip(&self, drive: &[T], targets: &[T]) -> Vec<T> {
        self.growing.pass(&self.decaying.pass(drive, &self.growing.rates), targets)
    }

    /// The error of a round trip, in roundings.
    fn perturbation(&self, drive: &[T], targets: &[T]) -> Vec<T> {
        let mut errors = products(&self.decaying.pass(drive, &self.growing.rates), &self.growing.roundings);
        T::add_scaled(
            &mut errors,
            &T::one(),
            &self.decaying.pass(&products(drive, &self.decaying.roundings), &self.growing.rates),
        );
        self.growing.pass(&errors, targets)
    }

    /// The y that equals `source` plus its own round trip.
    ///
    /// The round trip is symmetric in the inner product weighted by the gains, and its eigenvalues fall
    /// geometrically from about 0.2, so conjugate gradients end in a few steps.
    fn solve(&self, source: &[T], tolerance: &T) -> Vec<T> {
        let round_trip = |drive: &[T]| self.round_trip(drive, &self.decaying.rates);
        let inner = |a: &[T], b: &[T]| T::dot(&products(&self.decaying.gains, a), b);
        // The unknown is the reflected part alone, since near load 1 one entry of the source would swamp the rest.
        let mut residual = round_trip(source);
        let (mut drive, mut direction) = (source.to_vec(), residual.clone());
        let mut norm = inner(&residual, &residual);
        let enough = &norm * tolerance.square();
        for _ in 0..T::bits() {
            if !(norm > enough) {
                break;
            }
            let image: Vec<T> = direction.iter().zip(round_trip(&direction)).map(|(a, b)| a - b).collect();
            let step = &norm / inner(&direction, &image);
            T::add_scaled(&mut drive, &step, &direction);
            T::add_scaled(&mut residual, &-step, &image);
            let previous = std::mem::replace(&mut norm, inner(&residual, &residual));
            let carry = &norm / previous;
            direction
                .iter_mut()
                .zip(&residual)
                .for_each(|(direction, residual)| *direction = &*direction * &carry + residual);
        }
        // A plain step gives the small entries their relative accuracy.
        round_trip(&drive).into_iter().zip(source).map(|(reflected, source)| reflected + source).collect()
    }
}

/// The logarithms of Σ exp(`weights`ᵢ)/(sourceᵢ + target).
pub(super) fn scaled_cauchy_sums<T: Real>(
    sources: &[T],
    weights: &[Logarithm<T>],
    targets: &[T],
) -> Vec<Logarithm<T>> {
    let top = weights.iter().map(|weight| weight.0.clone()).fold(weights[0].0.clone(), T::greater);
    let mut scaled: Vec<T> = weights.iter().map(|weight| &weight.0 - &top).collect();
    // A term this far below the largest is e⁻²⁵ of a rounding, since 0.7 > ln 2.
    let depth = 0.7 * f64::from(T::bits()) + 25.0;
    // The kernel falls with the source, so a late source that is small beside an earlier one is small in every sum.
    let count = scaled.iter().rposition(|weight| !(weight.to_f64() < -depth)).map_or(0, |last| last + 1);
    scaled.truncate(count);
    T::exp_slice(&mut scaled);
    let shares: Vec<f64> = scaled.iter().map(T::to_f64).collect();
    let uncertain: Vec<f64> =
        shares.iter().zip(weights).map(|(share, weight)| share * (weight.1 + depth)).collect();
    let rough = |values: &[T]| -> Vec<f64> {
        values.iter().map(|value| value.to_f64().clamp(1e-150, 1e150)).collect()
    };
    let (rough_sources, rough_targets) = (rough(&sources[..count]), rough(targets));
    let errors = cauchy_sums(&rough_sources, &uncertain, &rough_targets);
    let sizes = cauchy_sums(&rough_sources, &shares, &rough_targets);
    let sums = logarithms(cauchy_sums(&sources[..count], &scaled, targets), CAUCHY_ROUNDINGS);
    sums.zip(errors)
        .zip(sizes)
        .map(|((sum, error), size)| sum.plus(&Logarithm(top.clone(), error / size)))
        .collect()
}
