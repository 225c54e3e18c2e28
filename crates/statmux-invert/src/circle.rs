//! The coefficients of a power series, by the trapezoidal rule on Cauchy's integral (Abate and Whitt, 1992).

use std::f64::consts::{LN_2, LN_10};

use statmux_num::{Complex, Estimate, Magnitude, Options, Real, Wide, complex};

use crate::{Error, Sample};

/// The most points on a circle.
const MOST_POINTS: usize = 1 << 23;

/// The first `count` coefficients of the real power series `function`, which converges for ln|z| < `ln_singularity`.
///
/// The circle lies just inside the singularity, so coefficients that fall at the rate it sets keep their relative
/// accuracy however small they are. For an entire function, pass the logarithm of the saddle point of f(z)/zⁿ, for
/// the n that matters most.
///
/// ```
/// use statmux_invert::{Complex, Options, coefficients};
///
/// let series = coefficients(|z: &Complex<f64>| (1.0 - z / 10.0).inv(), 501, &10f64.ln(), &Options::new(9))?;
/// assert!(series[500].has_digits(9) && (series[500].value().log10() + 500.0).abs() < 1e-9);
/// # Ok::<(), statmux_invert::Error>(())
/// ```
///
/// # Errors
///
/// If `ln_singularity` is not finite, or the circle would need over 2²³ points.
pub fn coefficients<T: Real, S: Into<Sample<T>>>(
    function: impl Fn(&Complex<T>) -> S,
    count: usize,
    ln_singularity: &T,
    options: &Options,
) -> Result<Vec<Estimate<T>>, Error> {
    let circle = Circle::new(count, ln_singularity, 1.0, options)?;
    let samples: Vec<_> = (0..circle.node_count())
        .map(|index| function(&complex::exp(&circle.ln_node(index))).into())
        .collect();
    Ok(circle.coefficients(&samples))
}

/// The points of a circle at which to evaluate a real power series, for a caller who evaluates them itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Circle<T> {
    count: usize,
    points: usize,
    ln_radius: T,
    /// ln(singularity/radius): the rate at which the scaled coefficients fall.
    gap: f64,
}

impl<T: Real> Circle<T> {
    /// A circle for `count` coefficients, whose ln(radius) is below `ln_singularity` by at most `widest_gap`.
    ///
    /// # Errors
    ///
    /// If `ln_singularity` is not finite, the gap is not above 0, or the circle would need over 2²³ points.
    pub fn new(count: usize, ln_singularity: &T, widest_gap: f64, options: &Options) -> Result<Self, Error> {
        Error::require_finite("logarithm of the singularity", ln_singularity)?;
        Error::require_positive("gap", &widest_gap)?;
        let decay = (f64::from(options.digits() + 3) * LN_10).min(f64::from(T::bits()) * LN_2);
        // Scaling magnifies the error of the last coefficient by e^(gap·count). `spare` is the most allowed for that
        // exponent.
        let spare = ((f64::from(T::bits()) * LN_2 - decay) / 4.0).clamp(3.0, 3.0 + decay / 4.0);
        let points = (decay / widest_gap.min(spare / (count as f64 + 1.0))).max(2.0 * count as f64).max(16.0);
        if points > MOST_POINTS as f64 {
            return Err(Error::TooManyPoints { points, limit: MOST_POINTS });
        }
        let points = (points.ceil() as usize).next_power_of_two();
        let gap = decay / points as f64;
        Ok(Self { count, points, ln_radius: ln_singularity - T::from_f64(gap), gap })
    }

    /// The number of nodes: those of the upper half of the circle, both ends included.
    pub fn node_count(&self) -> usize {
        self.points / 2 + 1
    }

    /// The logarithm of a node, from which both z and z − 1 can be had accurately.
    pub fn ln_node(&self, index: usize) -> Complex<T> {
        Complex::new(self.ln_radius.clone(), T::pi() * T::ratio(2 * index as i64, self.points as i64))
    }

    /// The coefficients, from the value of the series at each node. Their errors cover the samples' errors,
    /// rounding and aliasing; they are infinite if the number of samples is not [`Circle::node_count`].
    pub fn coefficients(&self, samples: &[Sample<T>]) -> Vec<Estimate<T>> {
        if samples.len() != self.node_count() {
            return vec![Estimate::unknown(); self.count];
        }
        let points = self.points;
        let mut values: Vec<_> = samples.iter().map(|sample| sample.value().clone()).collect();
        values.extend(samples[1..points / 2].iter().rev().map(|sample| sample.value().conj()));
        fourier_transform(&mut values);

        let mean = |total: T| Magnitude::of(&total).times(2.0 / points as f64);
        let size = mean(samples.iter().fold(T::zero(), |sum, sample| sum + sample.size()));
        // Each of the log₂(points) stages of the transform is allowed one rounding of the mean sample, and 2 are spare.
        let noise = mean(samples.iter().fold(T::zero(), |sum, sample| sum + sample.error()))
            + size * T::roundoff().times(2.0 + f64::from(points.ilog2()));
        let scaled = |index: usize| Wide::scaled(values[index].re.clone(), -i64::from(points.ilog2()));
        // Coefficient k is aliased with number k + points, which is extrapolated from the last ones computed. The
        // factor 4 is a margin that the tests on known series check.
        let fall = |steps: usize| Magnitude::from_ln(&(-self.gap * steps as f64));
        let beyond = (points / 2..points).map(|index| scaled(index).magnitude() * fall(points - index));
        let aliasing = beyond.fold(Magnitude::zero(), Magnitude::greater).times(4.0);

        let coefficient = |index: usize| {
            let exponent = -(&self.ln_radius * T::int(index as i64));
            // Each node is within a few roundings of its place, which moves zᵏ by k times as much. The exponential is
            // allowed 4 roundings of its argument.
            let roundings = 2.0 + 2.0 * index as f64 + 4.0 * exponent.to_f64().abs();
            let unscale = Estimate::rounded(Wide::from_ln(&exponent), roundings);
            Estimate::new(scaled(index), noise + aliasing * fall(index)) * unscale
        };
        (0..self.count).map(coefficient).collect()
    }
}

/// Replaces the values by Σⱼ valuesⱼ·e^(−2πijk/n), for n a power of two. The FFT crates need `Copy` numbers.
fn fourier_transform<T: Real>(values: &mut [Complex<T>]) {
    let size = values.len();
    for index in 0..size {
        let reversed = index.reverse_bits() >> (usize::BITS - size.ilog2());
        if index < reversed {
            values.swap(index, reversed);
        }
    }
    let turn = |index: usize| complex::unit(&(T::pi() * T::ratio(-2 * index as i64, size as i64)));
    let turns: Vec<_> = (0..size / 2).map(turn).collect();
    for half in (0..size.ilog2()).map(|stage| 1 << stage) {
        for block in values.chunks_mut(2 * half) {
            let (evens, odds) = block.split_at_mut(half);
            for ((even, odd), turn) in evens.iter_mut().zip(odds).zip(turns.iter().step_by(size / (2 * half)))
            {
                let turned = complex::product(odd, turn);
                *odd = Complex::new(&even.re - &turned.re, &even.im - &turned.im);
                even.re += turned.re;
                even.im += turned.im;
            }
        }
    }
}
