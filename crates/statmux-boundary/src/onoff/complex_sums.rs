//! Products and sums over all pairs of two families of complex modes, laid out for vector instructions.
//!
//! The rates of both families lie in one quadrant, so adding two of them cancels at most a factor √2 < 1.5.

use statmux_eigen::onoff::ComplexMode;
use statmux_num::{Complex, ComplexEstimate, Real, complex};

/// Rates, part by part, with their relative errors in roundings.
pub(super) struct Rates<T> {
    pub(super) re: Vec<T>,
    pub(super) im: Vec<T>,
    roundings: Vec<f64>,
}

impl<T: Real> Rates<T> {
    pub(super) fn new(modes: &[ComplexMode<T>]) -> Self {
        let (re, im) = modes.iter().map(|mode| (mode.rate.re.clone(), mode.rate.im.clone())).unzip();
        Self { re, im, roundings: modes.iter().map(|mode| 1.5 * mode.roundings).collect() }
    }

    /// The one rate 0.
    pub(super) fn origin() -> Self {
        Self { re: vec![T::zero()], im: vec![T::zero()], roundings: vec![0.0] }
    }

    pub(super) fn get(&self, index: usize) -> Complex<T> {
        Complex::new(self.re[index].clone(), self.im[index].clone())
    }

    /// The largest |log₂| of a rate.
    fn spread(&self) -> i64 {
        self.re
            .iter()
            .zip(&self.im)
            .map(|(re, im)| re.abs().greater(im.abs()).split().1.abs())
            .max()
            .unwrap_or(0)
    }

    /// Π (target + rate) over these rates, for each of `targets`.
    pub(super) fn products(&self, targets: &Self) -> Vec<ComplexEstimate<T>> {
        let length = targets.re.len();
        let (mut re, mut im, mut exponents) =
            (vec![T::one(); length], vec![T::zero(); length], vec![0; length]);
        let run = (900 / (self.spread().max(targets.spread()) + 3)).max(1) as usize;
        for (rates_re, rates_im) in self.re.chunks(run).zip(self.im.chunks(run)) {
            T::vectorized(
                #[inline(always)]
                || {
                    let (re, im, targets_re, targets_im) =
                        (&mut re[..length], &mut im[..length], &targets.re[..length], &targets.im[..length]);
                    for (rate_re, rate_im) in rates_re.iter().zip(rates_im) {
                        for i in 0..length {
                            let (a, b) = (&targets_re[i] + rate_re, &targets_im[i] + rate_im);
                            (re[i], im[i]) = (&re[i] * &a - &im[i] * &b, b * &re[i] + a * &im[i]);
                        }
                    }
                },
            );
            for i in 0..length {
                let (mantissa, shift) = complex::split(&Complex::new(re[i].clone(), im[i].clone()));
                (re[i], im[i], exponents[i]) = (mantissa.re, mantissa.im, exponents[i] + shift);
            }
        }
        let (count, own) = (self.re.len() as f64, self.roundings.iter().sum::<f64>());
        // Each factor takes a sum, within 1 rounding, and a complex product, within √5 < 3.
        let roundings = |i: usize| own.max(count * targets.roundings[i]) + 4.0 * count;
        re.into_iter()
            .zip(im)
            .enumerate()
            .map(|(i, (re, im))| ComplexEstimate::rounded(&Complex::new(re, im), exponents[i], roundings(i)))
            .collect()
    }

    /// Σ weight/(target + rate) over these rates, for each of `targets`.
    pub(super) fn cauchy_sums(
        &self,
        weights: &[ComplexEstimate<T>],
        targets: &Self,
    ) -> Vec<ComplexEstimate<T>> {
        let length = targets.re.len();
        let Some(exponent) = weights.iter().filter_map(ComplexEstimate::exponent).max() else {
            return vec![ComplexEstimate::zero(); length];
        };
        let (mut re, mut im, mut noise) =
            (vec![T::zero(); length], vec![T::zero(); length], vec![0.0; length]);
        // The kernel varies by less than this many bits.
        let floor = exponent - i64::from(T::bits()) - 2 * self.spread() - 20;
        // A term takes one rounding for each addition, and 8 for its complex quotient, which is a margin, tested
        // against higher precision.
        let worst = targets.roundings.iter().copied().fold(0.0, f64::max) + weights.len() as f64 + 8.0;
        for (index, weight) in weights.iter().enumerate() {
            let (value, weight_noise) = weight.scaled(exponent);
            if weight.exponent() < Some(floor) && weight_noise.is_finite() {
                continue;
            }
            let weight_noise = weight_noise + complex::abs(&value).to_f64() * (worst + self.roundings[index]);
            T::vectorized(
                #[inline(always)]
                || {
                    let (re, im, noise) = (&mut re[..length], &mut im[..length], &mut noise[..length]);
                    let (targets_re, targets_im, rate_re, rate_im) =
                        (&targets.re[..length], &targets.im[..length], &self.re[index], &self.im[index]);
                    for i in 0..length {
                        let (mut a, mut b) = (&targets_re[i] + rate_re, &targets_im[i] + rate_im);
                        let scale = (a.square() + b.square()).recip();
                        a *= &scale;
                        b *= &scale;
                        re[i].add_product(&value.re, &a);
                        re[i].add_product(&value.im, &b);
                        im[i].add_product(&value.im, &a);
                        noise[i] += weight_noise * (a.to_f64().abs() + b.to_f64().abs());
                        im[i] -= b * &value.re;
                    }
                },
            );
        }
        let sums = re.into_iter().zip(im).zip(noise);
        sums.map(|((re, im), noise)| {
            ComplexEstimate::from_parts(Complex::new(re, im), noise.max(1e-300), exponent)
        })
        .collect()
    }
}

/// The products of `first` and `second`, entry by entry.
pub(super) fn products<T: Real>(
    first: &[ComplexEstimate<T>],
    second: &[ComplexEstimate<T>],
) -> Vec<ComplexEstimate<T>> {
    first.iter().zip(second).map(|(first, second)| first * second).collect()
}

/// The sums of `first` and `second`, entry by entry.
pub(super) fn sums<T: Real>(
    first: &[ComplexEstimate<T>],
    second: &[ComplexEstimate<T>],
) -> Vec<ComplexEstimate<T>> {
    first.iter().zip(second).map(|(first, second)| first + second).collect()
}
