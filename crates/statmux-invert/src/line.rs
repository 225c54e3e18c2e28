//! The Fourier-series method (Abate and Whitt, 1992): the trapezoidal rule on a Bromwich line, here with a taper.

use statmux_num::{Complex, Estimate, Magnitude, Real, Wide, complex};

use crate::{Error, Sample, Taper};

/// The lengths of the sums that are compared, in eighths of the terms at hand.
const EIGHTHS: [usize; 7] = [8, 7, 6, 5, 4, 3, 2];

/// Fewer terms than this say nothing about convergence.
const FEWEST_TERMS: usize = 16;

/// The error, as a multiple of the change from shortening a sum by one eighth, and by two. The slowest case is a
/// jump J next to t: the error is J/2, and the imaginary part of a sum of n terms grows like (J/π)·ln n, which asks
/// for factors of 11.8 and 5.5.
const ERROR_PER_CHANGE: [i64; 2] = [13, 6];

/// The changes due to two singularities, or to two powers of 1/n, can largely cancel over the lengths compared,
/// the more so after extrapolation. These factors, by order of extrapolation, cover that.
const MARGIN_BY_ORDER: [i64; 5] = [6, 24, 32, 48, 64];

/// The rotation e^(ikht) is computed afresh at every so many terms, and by products in between.
pub(crate) const ROTATION_BLOCK: usize = 32;

/// The nodes γ + ikh, k = 0, 1, …, of the Bromwich integral of a real function f.
///
/// The infinite sum over them gives Σⱼ e^(−γjP)·f(t + jP), j ≥ 0, for 0 < t < P = 2π/h. The terms j ≥ 1 are the
/// aliasing, which the caller controls by the choice of γ and h, and counts by [`BromwichLine::aliasing`].
///
/// ```
/// use statmux_invert::{BromwichLine, Sample, Taper, Wide};
/// use statmux_num::Magnitude;
///
/// // One set of values of 1/(s + 1) gives exp(−t) at several times.
/// let line = BromwichLine::new(3.0, 0.5)?;
/// let samples: Vec<Sample<f64>> = (0..400).map(|k| (line.node(k) + 1.0).inv().into()).collect();
/// let taper = Taper::new(9);
/// for time in [1.0, 1.5, 2.0] {
///     let value = line.sum(&samples, &Wide::one(), &time, &taper).widened(line.aliasing(Magnitude::one()));
///     assert!(value.has_digits(9) && (value.to_f64() - (-time).exp()).abs() <= value.error().to_f64());
/// }
/// # Ok::<(), statmux_invert::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct BromwichLine<T> {
    abscissa: T,
    step: T,
}

impl<T: Real> BromwichLine<T> {
    /// The line with `abscissa` γ, which must be to the right of every singularity, and `step` h.
    ///
    /// # Errors
    ///
    /// If the abscissa is not finite, or the step is not above 0.
    pub fn new(abscissa: T, step: T) -> Result<Self, Error> {
        Error::require_finite("abscissa", &abscissa)?;
        Error::require_positive("step", &step)?;
        Ok(Self { abscissa, step })
    }

    /// γ.
    pub fn abscissa(&self) -> &T {
        &self.abscissa
    }

    /// h.
    pub fn step(&self) -> &T {
        &self.step
    }

    /// P = 2π/h.
    pub fn period(&self) -> T {
        T::pi().mul_pow2(1) / &self.step
    }

    /// γ + i·`index`·h.
    pub fn node(&self, index: usize) -> Complex<T> {
        Complex::new(self.abscissa.clone(), &self.step * T::int(index as i64))
    }

    /// The most that aliasing adds, if |f| ≤ `bound` at all later times. Infinite unless γ > 0.
    pub fn aliasing(&self, bound: Magnitude) -> Magnitude {
        let decay = (&self.abscissa * self.period()).to_f64();
        if decay > 0.0 {
            bound * Magnitude::from_ln(&-decay).times(-1.0 / (-decay).exp_m1())
        } else {
            Magnitude::INFINITY
        }
    }

    /// f(`time`), from the transform at the first nodes: `samples[k]`·`scale` at `node(k)`.
    ///
    /// The error covers the samples' errors, rounding and truncation, but not aliasing. It is infinite with fewer
    /// than 16 samples, or a time outside (0, P).
    ///
    /// At a distance d from the nearest kink or jump (t = 0 and t = P count), the digits of `taper` take about
    /// 8·(digits + 3)/(hd) samples. On a kink, Richardson extrapolation in 1/n takes over by itself. Truncation is
    /// judged from *complex* sums of several lengths: their imaginary parts show a nearby kink or jump even while
    /// their real parts stand still.
    pub fn sum(&self, samples: &[Sample<T>], scale: &Wide<T>, time: &T, taper: &Taper<T>) -> Estimate<T> {
        if samples.len() < FEWEST_TERMS || !(*time > T::zero() && *time < self.period()) {
            return Estimate::unknown();
        }
        let terms = Terms::new(&samples[..samples.len() / 8 * 8], &(&self.step * time));
        let series = terms.limit(taper, terms.strength(taper));

        let exponent = &self.abscissa * time;
        let growth = Wide::from_ln(&exponent).times(&self.step / T::pi());
        // The exponential is allowed 4 roundings of its argument. That and the 8 are margins that the tests on known
        // transforms check.
        series * Estimate::rounded(growth * scale, 8.0 + 4.0 * exponent.to_f64().abs())
    }
}

/// The terms F(γ + ikh)·e^(ikht), the first one halved.
pub(crate) struct Terms<T> {
    pub(crate) real: Vec<T>,
    pub(crate) imaginary: Vec<T>,
    pub(crate) errors: Vec<T>,
    pub(crate) size: T,
}

impl<T: Real> Terms<T> {
    fn new(samples: &[Sample<T>], angle: &T) -> Self {
        let turn = |steps: usize| complex::unit(&(angle * T::int(steps as i64)));
        let near: Vec<_> = (0..ROTATION_BLOCK.min(samples.len())).map(turn).collect();
        let vector = || Vec::with_capacity(samples.len());
        let mut terms = Self { real: vector(), imaginary: vector(), errors: vector(), size: T::zero() };
        let (epsilon, radians) = (T::epsilon(), angle.to_f64());
        for (block, samples) in samples.chunks(ROTATION_BLOCK).enumerate() {
            let far = turn(block * ROTATION_BLOCK);
            for (offset, sample) in samples.iter().enumerate() {
                let index = block * ROTATION_BLOCK + offset;
                let halving = -i64::from(index == 0);
                let term = complex::product(sample.value(), &complex::product(&far, &near[offset]));
                let size = sample.size().mul_pow2(halving);
                // The angle of the rotation has a relative error, so its absolute one grows with the index. The 4ε is
                // for two rotations and two complex products, as a margin.
                let rounding = T::from_f64(4.0 + radians * index as f64) * &epsilon * &size;
                terms.real.push(term.re.mul_pow2(halving));
                terms.imaginary.push(term.im.mul_pow2(halving));
                terms.errors.push(rounding + sample.error());
                terms.size += size;
            }
        }
        terms
    }

    /// The strength that the sum's cancellation asks for. A weak taper's own floor hides how deep that goes.
    pub(crate) fn strength(&self, taper: &Taper<T>) -> u32 {
        let mut strength = taper.strength(0.0);
        loop {
            let sum = T::dot(&self.real, &taper.weights(self.real.len(), strength));
            match taper.strength((Magnitude::of(&self.size) / Magnitude::of(&sum)).ln()) {
                wanted if wanted > strength => strength = wanted,
                _ => return strength,
            }
        }
    }

    /// The real part of the infinite sum, by whichever order of extrapolation shows the least error.
    pub(crate) fn limit(&self, taper: &Taper<T>, strength: u32) -> Estimate<T> {
        let tapered = EIGHTHS.map(|eighths| {
            let weights = taper.weights(self.real.len() / 8 * eighths, strength);
            let sum = Complex::new(T::dot(&self.real, &weights), T::dot(&self.imaginary, &weights));
            (sum, T::dot(&self.errors, &weights))
        });
        // Ending the window at e^−β, not at 0, leaves that share of the early partial sums.
        let floor = Magnitude::of(&self.size) * Magnitude::from_ln(&-f64::from(strength));
        // The roundings of n additions are taken to add up to √n/4 of the terms' total size: an estimate, not a bound.
        let adding = Magnitude::of(&self.size) * T::roundoff().times((self.real.len() as f64).sqrt() / 4.0);

        let at_order = |order: usize| {
            let extrapolate = |first: usize| {
                let parts = richardson::<T>(&EIGHTHS[first..=first + order]).zip(&tapered[first..]);
                parts.fold(complex::from_real(T::zero()), |total, (weight, (sum, _))| {
                    total + sum.scale(weight)
                })
            };
            let value = extrapolate(0);
            let change = |shift: usize| complex::abs(&(&value - extrapolate(shift)));
            let truncation =
                (change(1) * T::int(ERROR_PER_CHANGE[0])).greater(change(2) * T::int(ERROR_PER_CHANGE[1]));
            // The sums share the errors of their early terms, so extrapolation magnifies only the rest.
            let (mut noise, mut gain) = (tapered[0].1.clone(), 0.0);
            for (weight, (_, error)) in richardson::<T>(&EIGHTHS[..=order]).zip(&tapered) {
                noise += weight.abs() * (&tapered[0].1 - error).abs();
                gain += weight.to_f64().abs();
            }
            if truncation.mul_pow2(2) > self.size {
                // The terms have not begun to fall, so nothing bounds the rest of them.
                return Estimate::unknown();
            }
            let truncation = truncation * T::int(MARGIN_BY_ORDER[order]);
            let error = Magnitude::of(&(truncation + noise)) + floor + adding.times(gain);
            Estimate::new(Wide::new(value.re), error)
        };
        (1..MARGIN_BY_ORDER.len()).map(at_order).fold(at_order(0), Estimate::sharper)
    }
}

/// The weights that extrapolate sums of these lengths n, as a polynomial in 1/n, to 1/n = 0.
fn richardson<T: Real>(lengths: &[usize]) -> impl Iterator<Item = T> {
    lengths.iter().map(move |&length| {
        let others = lengths.iter().filter(|&&other| other != length);
        let (numerator, denominator) = others
            .fold((1, 1), |(up, down), &other| (up * length as i64, down * (length as i64 - other as i64)));
        T::ratio(numerator, denominator)
    })
}
