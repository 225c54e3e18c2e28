//! The linear system that couples the two boundaries of a finite buffer; see [`super::two_boundaries`].

use statmux_eigen::onoff::Modes;
use statmux_num::{Magnitude, Real};

use super::logarithm::{Logarithm, logarithms};
use super::multipole::{CAUCHY_ROUNDINGS, cauchy_sums};

/// The rising rates of a family of modes, and the logarithms of their gains.
type Gains<'a, T> = (&'a [T], &'a [Logarithm<T>]);

/// The logarithm of yₖ = Σₘ bₘ/(ηₖ + zₘ) for each decaying mode.
pub(super) fn bottom_drives<T: Real>(decaying: Gains<T>, growing: Gains<T>) -> Vec<Logarithm<T>> {
    // A round trip through two modes returns at most the product of their g/η. Only that product has a meaning:
    // at a light load one factor is tiny and the other huge.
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
        let errors = gains.iter().zip(&scaled).map(|(gain, scaled)| gain.1 + scaled.to_f64().abs());
        let worst = errors.fold(0.0, f64::max);
        T::exp_slice(&mut scaled);
        (rates[..count].to_vec(), scaled, worst)
    };
    let (decay_rates, decay_gains, decay_error) =
        coupled(decaying, &decay_sizes, largest(&growth_sizes), &-&balance);
    let (growth_rates, growth_gains, growth_error) =
        coupled(growing, &growth_sizes, largest(&decay_sizes), &balance);
    let coupling = Coupling { decay_rates, decay_gains, growth_rates, growth_gains };
    let trip_error = decay_error + growth_error + 2.0 * CAUCHY_ROUNDINGS;
    let (echo, echo_error) = coupling.solve(trip_error);
    let drive: Vec<T> =
        coupling.decay_rates.iter().zip(echo).map(|(rate, echo)| rate.recip() + echo).collect();

    let echoes = cauchy_sums(&coupling.growth_rates, &coupling.returned(&drive), decaying.0);
    let drives: Vec<T> = decaying.0.iter().zip(&echoes).map(|(rate, echo)| rate.recip() + echo).collect();
    let shares: Vec<f64> = echoes.iter().zip(&drives).map(|(echo, drive)| (echo / drive).to_f64()).collect();
    let drives = logarithms(drives, Modes::<T>::RATE_ROUNDINGS + 4.0).zip(shares);
    drives.map(|(drive, share)| Logarithm(drive.0, drive.1 + share * (echo_error + trip_error))).collect()
}

fn products<T: Real>(first: &[T], second: &[T]) -> Vec<T> {
    first.iter().zip(second).map(|(first, second)| first * second).collect()
}

/// The coupled modes of both families. The unknowns are the sums yₖ = Σₘ bₘ/(ηₖ + zₘ).
struct Coupling<T> {
    decay_rates: Vec<T>,
    decay_gains: Vec<T>,
    growth_rates: Vec<T>,
    growth_gains: Vec<T>,
}

impl<T: Real> Coupling<T> {
    /// The amplitudes bₘ, m > 0, that the sums `drive` cause.
    fn returned(&self, drive: &[T]) -> Vec<T> {
        let arriving = products(&self.decay_gains, drive);
        products(&self.growth_gains, &cauchy_sums(&self.decay_rates, &arriving, &self.growth_rates))
    }

    fn round_trip(&self, drive: &[T]) -> Vec<T> {
        cauchy_sums(&self.growth_rates, &self.returned(drive), &self.decay_rates)
    }

    /// The part of each yₖ that is not 1/ηₖ, and its relative error in roundings, given that of a round trip.
    ///
    /// The round trip is symmetric in the inner product weighted by the gains, and its eigenvalues fall
    /// geometrically from about 0.2, so conjugate gradients end in a few steps.
    fn solve(&self, roundings: f64) -> (Vec<T>, f64) {
        let direct: Vec<T> = self.decay_rates.iter().map(T::recip).collect();
        let first = self.round_trip(&direct);
        let inner = |a: &[T], b: &[T]| T::dot(&products(&self.decay_gains, a), b);
        let (mut echo, mut residual, mut direction) =
            (vec![T::zero(); first.len()], first.clone(), first.clone());
        let mut norm = inner(&residual, &residual);
        let enough = &norm * T::epsilon().mul_pow2(-4).square();
        for _ in 0..T::bits() {
            if !(norm > enough) {
                break;
            }
            let image: Vec<T> =
                direction.iter().zip(self.round_trip(&direction)).map(|(a, b)| a - b).collect();
            let step = &norm / inner(&direction, &image);
            T::add_scaled(&mut echo, &step, &direction);
            T::add_scaled(&mut residual, &-step, &image);
            let previous = std::mem::replace(&mut norm, inner(&residual, &residual));
            let carry = &norm / previous;
            direction
                .iter_mut()
                .zip(&residual)
                .for_each(|(direction, residual)| *direction = &*direction * &carry + residual);
        }
        // A plain step gives small entries their relative accuracy. All terms are positive, so the change in a second
        // step, over the share that is not fed back, bounds the error entry by entry.
        let step = |echo: &[T]| -> Vec<T> {
            self.round_trip(echo).into_iter().zip(&first).map(|(a, b)| a + b).collect()
        };
        let echo = step(&echo);
        let (mut change, mut fresh) = (0f64, 1f64);
        for ((next, echo), first) in
            step(&echo).iter().zip(&echo).zip(&first).filter(|((_, echo), _)| !echo.is_zero())
        {
            change = change.max((Magnitude::of(&((next - echo) / echo)) / T::roundoff()).to_f64());
            fresh = fresh.min((first / echo).to_f64());
        }
        (echo, if fresh > 0.0 { (change + roundings) / fresh } else { f64::INFINITY })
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
