//! Laplace inversion of a closure on a Bromwich line that it chooses itself.

use std::f64::consts::LN_10;

use statmux_num::{Complex, Estimate, Magnitude, Options, Real, Wide};

use crate::{BromwichLine, Error, Sample, Taper};

/// The most values of the transform on one line.
const MOST_TERMS: usize = 1 << 17;

/// The periods tried, in units of the time. The sum over every other node has half the period.
const PERIODS: [i64; 5] = [8, 16, 32, 64, 128];

/// f(`time`) for the real function f with this Laplace `transform`, by a tapered Bromwich sum.
///
/// No singularity of the transform may have a real part above `rightmost`. The line goes through the saddle point
/// of e^(st)·F(s), so a tiny f keeps its relative accuracy, as long as `T` can hold the transform there. Delays,
/// kinks and jumps are allowed. Close to one the work grows, up to 131 072 values of the transform on a line, and
/// then the error does.
///
/// # Errors
///
/// If the time is not above 0, or `rightmost` is not finite.
pub fn bromwich<T: Real, S: Into<Sample<T>>>(
    transform: impl Fn(&Complex<T>) -> S,
    time: &T,
    rightmost: &T,
    options: &Options,
) -> Result<Estimate<T>, Error> {
    Error::require_positive("time", time)?;
    Error::require_finite("rightmost singularity", rightmost)?;
    let transform = |s: &Complex<T>| transform(s).into();
    let saddle = saddle_distance(&transform, time, rightmost);
    let taper = Taper::new(options.digits() + 1);
    let mut best = Estimate::unknown();
    for period in PERIODS {
        let against_aliasing = f64::from(options.digits() + 2) * LN_10 * 2.0 / period as f64;
        let abscissa = rightmost + T::from_f64(saddle.max(against_aliasing)) / time;
        let line = BromwichLine::new(abscissa, T::pi().mul_pow2(1) / (time * T::int(period)))?;
        let (value, out_of_terms) = converge(&transform, &line, time, &taper, options.digits())?;
        best = best.sharper(value);
        // A longer period lessens aliasing and cancellation, but needs yet more terms.
        if best.has_digits(options.digits()) || out_of_terms {
            break;
        }
    }
    Ok(best)
}

/// (γ − `rightmost`)·t for the γ at which the terms of the sum, about γt in number, add up to least.
fn saddle_distance<T: Real>(transform: &impl Fn(&Complex<T>) -> Sample<T>, time: &T, rightmost: &T) -> f64 {
    let least_trusted = T::epsilon().square();
    let ln_size = |distance: f64| {
        let abscissa = rightmost + T::from_f64(distance) / time;
        // Two points, so that a zero of the transform is not taken for the saddle.
        let at = |height: T| transform(&Complex::new(abscissa.clone(), height)).size();
        let size = at(T::zero()).greater(at(time.recip()));
        let in_range = size.is_finite() && !(&size * &least_trusted).is_zero();
        if in_range { distance + Magnitude::of(&size).times(distance).ln() } else { f64::INFINITY }
    };
    let (mut distance, mut least) = (1.0, ln_size(1.0));
    for stride in [2.0, 1.1, 1.01] {
        for factor in [stride, 1.0 / stride] {
            while (1.0..1e7).contains(&(distance * factor)) {
                let size = ln_size(distance * factor);
                if !(size < least) {
                    break;
                }
                (distance, least) = (distance * factor, size);
            }
        }
    }
    distance
}

/// The sum on one line with its aliasing, and whether it stopped for lack of terms.
fn converge<T: Real>(
    transform: &impl Fn(&Complex<T>) -> Sample<T>,
    line: &BromwichLine<T>,
    time: &T,
    taper: &Taper<T>,
    digits: u32,
) -> Result<(Estimate<T>, bool), Error> {
    let coarse_line = BromwichLine::new(line.abscissa().clone(), line.step().mul_pow2(1))?;
    let mut samples = Vec::new();
    let mut count = (32 * (digits as usize + 3)).next_power_of_two().min(MOST_TERMS);
    let mut best = Estimate::unknown();
    loop {
        samples.extend((samples.len()..count).map(|index| transform(&line.node(index))));
        let fine = line.sum(&samples, &Wide::one(), time, taper);
        let alternate: Vec<_> = samples.iter().step_by(2).cloned().collect();
        let coarse = coarse_line.sum(&alternate, &Wide::one(), time, taper);
        // The difference is the aliasing of the coarse line, which is far above that of the fine one.
        let aliasing = (fine.value() - coarse.value()).magnitude();
        let at_noise = fine.error() <= noise(&samples, line, time).times(64.0);
        let settled = at_noise || aliasing > (fine.error() + coarse.error()).times(4.0);
        best = best.sharper(fine.widened(aliasing));
        if best.has_digits(digits) || settled || count == MOST_TERMS {
            return Ok((best, !settled));
        }
        count *= 2;
    }
}

/// The error that the samples alone put into a sum, which more terms cannot lessen.
fn noise<T: Real>(samples: &[Sample<T>], line: &BromwichLine<T>, time: &T) -> Magnitude {
    let total = samples.iter().fold(T::zero(), |sum, sample| sum + sample.error());
    Wide::from_ln(&(line.abscissa() * time)).times(total * line.step() / T::pi()).magnitude()
}
