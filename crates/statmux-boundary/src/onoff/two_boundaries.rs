//! The weights for a finite buffer.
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
use statmux_num::{Estimate, Exact, Magnitude, Real, Wide};

use super::multipole::{CAUCHY_ROUNDINGS, LogProduct, cauchy_sums};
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
/// If the parameters are out of the range of `T`.
pub fn two_boundaries<T: Real>(system: &System, buffer: &Exact) -> Result<Profile<T>, Error> {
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

/// A logarithm, and its absolute error in roundings.
#[derive(Clone)]
struct Logarithm<T>(T, f64);

impl<T: Real> Logarithm<T> {
    fn of(value: &Estimate<T>) -> Self {
        Self(value.value().to_real(), (value.error() / T::roundoff()).to_f64())
    }

    fn plus(&self, other: &Self) -> Self {
        let sum = &self.0 + &other.0;
        let rounding = sum.to_f64().abs();
        Self(sum, self.1 + other.1 + rounding)
    }

    fn estimate(&self) -> Estimate<T> {
        Estimate::new(Wide::new(self.0.clone()), T::roundoff().times(self.1))
    }
}

/// The logarithms of `values`, each of which is within `roundings`.
fn logarithms<T: Real>(mut values: Vec<T>, roundings: f64) -> impl Iterator<Item = Logarithm<T>> {
    T::ln_slice(&mut values);
    values.into_iter().map(move |logarithm| {
        let size = logarithm.to_f64().abs();
        Logarithm(logarithm, roundings + 2.0 * size)
    })
}

fn sum_of<T: Real>(rates: &[T], terms: impl Iterator<Item = Logarithm<T>>) -> ExponentialSum<T> {
    let (ln_weights, roundings) = terms.map(|term| (term.0, term.1)).unzip();
    ExponentialSum::new(rates.to_vec(), ln_weights, roundings)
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

    /// The rates and gains up to the last mode whose g/η is above exp(`floor`), and the worst error among them.
    fn coupled(&self, floor: f64) -> (Vec<T>, Vec<T>, f64) {
        let size = |index: usize| self.gains[index].0.to_f64() - 0.69 * self.rates[index].split().1 as f64;
        let count = (0..self.rates.len()).rfind(|&index| !(size(index) < floor)).map_or(0, |last| last + 1);
        let mut gains: Vec<T> = self.gains[..count].iter().map(|gain| gain.0.clone()).collect();
        T::exp_slice(&mut gains);
        let worst = self.gains[..count].iter().map(|gain| gain.1).fold(0.0, f64::max);
        (self.rates[..count].to_vec(), gains, worst)
    }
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

    // A mode is coupled if what it carries back is not lost in rounding. Its echo is at most about g/η.
    let floor = -0.7 * f64::from(T::bits()) - 6.0 - (system.count() as f64).ln();
    let (mut decay_rates, mut decay_gains, lower_error) = lower.coupled(floor);
    let (growth_rates, growth_gains, upper_error) = upper.coupled(floor);
    decay_rates.insert(0, rate.clone());
    decay_gains.insert(0, (&loop_gain * &dominant_rate).value().to_real());
    let loop_error = if ln_loop.to_f64() < floor { 0.0 } else { Logarithm::of(&ln_loop).1 };
    let coupling = Coupling { decay_rates, decay_gains, growth_rates, growth_gains };
    let trip_error = lower_error.max(loop_error) + upper_error + 2.0 * CAUCHY_ROUNDINGS;
    let (echo, echo_error) = coupling.solve(trip_error);
    let drive: Vec<T> =
        coupling.decay_rates.iter().zip(echo).map(|(rate, echo)| rate.recip() + echo).collect();

    // The sums that drive every mode, coupled or not. Those at the top are scaled, since a deep buffer underflows them.
    let all_rates = [std::slice::from_ref(&rate), &lower.rates].concat();
    let echoes = cauchy_sums(&coupling.growth_rates, &coupling.returned(&drive), &all_rates);
    let mut drive_error = 0f64;
    let mut drives = Vec::with_capacity(all_rates.len());
    for (rate, echo) in all_rates.iter().zip(echoes) {
        drives.push(rate.recip() + &echo);
        drive_error =
            drive_error.max((echo / &drives[drives.len() - 1]).to_f64() * (echo_error + trip_error));
    }
    let drives: Vec<Logarithm<T>> =
        logarithms(drives, drive_error + Modes::<T>::RATE_ROUNDINGS + 4.0).collect();
    let dominant_gain = Logarithm::of(&(&ln_loop + dominant_rate.ln()));
    let arrivals = std::iter::once(&dominant_gain)
        .chain(&lower.gains)
        .zip(&drives)
        .map(|(gain, drive)| gain.plus(drive));
    let arrivals: Vec<Logarithm<T>> = arrivals.collect();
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

/// The logarithms of Σ exp(`weights`ᵢ)/(sourceᵢ + target).
fn scaled_cauchy_sums<T: Real>(sources: &[T], weights: &[Logarithm<T>], targets: &[T]) -> Vec<Logarithm<T>> {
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
