//! The stationary modes.

use std::ops::Range;

use statmux_num::{Estimate, Exact, Real, map_parallel};

use super::root::Equation;
use super::stirling::Stirling;
use super::{Error, System};

/// Modes are computed in blocks whose temporaries stay in the first-level cache.
const BLOCK: usize = 512;

/// Decaying modes exp(−ηx), in order of rising η.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Modes<T> {
    /// The rates η, each within [`Modes::RATE_ROUNDINGS`].
    pub rates: Vec<T>,
    /// ln u, where u = (V₀/π₀)·ΣVⱼ ÷ Σ(j − c)Vⱼ²/πⱼ for the eigenvector V: how strongly the mode shows in the total tail.
    pub ln_strengths: Vec<T>,
    /// The absolute error of each ln u, in roundings.
    pub roundings: Vec<f64>,
}

impl<T: Real> Modes<T> {
    /// The relative error of a rate, in roundings. It is a margin, tested against higher precision.
    pub const RATE_ROUNDINGS: f64 = 12.0;

    pub(super) fn with_capacity(capacity: usize) -> Self {
        Self {
            rates: Vec::with_capacity(capacity),
            ln_strengths: Vec::with_capacity(capacity),
            roundings: Vec::with_capacity(capacity),
        }
    }

    /// Moves the modes of `other` to the end.
    fn append(&mut self, mut other: Self) {
        self.rates.append(&mut other.rates);
        self.ln_strengths.append(&mut other.ln_strengths);
        self.roundings.append(&mut other.roundings);
    }
}

/// ln x, with relative accuracy even next to 1.
fn ln_exact<T: Real>(value: &Exact) -> Estimate<T> {
    let excess = value - Exact::one();
    if excess.abs() < Exact::ratio(1, 2) {
        Estimate::from_exact(&excess).ln_1p()
    } else {
        Estimate::from_exact(value).ln()
    }
}

#[inline(always)]
fn numbers<T: Real>(range: Range<usize>) -> Vec<T> {
    (range.start as i32..range.end as i32).map(|label| T::int(label.into())).collect()
}

impl System {
    /// The labels of the modes that decay. At load 1 or more, K = 0 is not among them.
    fn labels(&self) -> Range<usize> {
        usize::from(!self.gap.is_positive())..self.rising_states()
    }

    /// The rates η of the decaying modes, rising: the negatives of the stable eigenvalues (22) of Anick, Mitra and
    /// Sondhi (1982). Each is within [`Modes::RATE_ROUNDINGS`].
    ///
    /// # Errors
    ///
    /// If the parameters are out of the range of `T`.
    pub fn decay_rates<T: Real>(&self) -> Result<Vec<T>, Error> {
        let equation = Equation::<T, T>::new(self, T::zero())?;
        let mut rates: Vec<T> = numbers(self.labels());
        T::vectorized(
            #[inline(always)]
            || {
                for label in &mut rates {
                    *label = equation.root(label).rate;
                }
            },
        );
        Ok(rates)
    }

    /// The decaying modes, at a cost linear in N.
    ///
    /// The strength is u = (δ/R)·Binomial(K; N, (y − p)/δ), so it neither overflows nor cancels.
    ///
    /// # Errors
    ///
    /// If the parameters are out of the range of `T`.
    pub fn decaying_modes<T: Real>(&self) -> Result<Modes<T>, Error> {
        let equation = Equation::<T, T>::new(self, T::zero())?;
        let end = self.rising_states();
        let mut modes = Modes::with_capacity(end);
        if self.gap.is_positive() {
            let ln_strength = self.ln_dominant_share::<T>() - Estimate::from_exact(&self.gap).ln();
            modes.rates.push(self.dominant_rate().to_real());
            modes.ln_strengths.push(ln_strength.value().to_real());
            modes.roundings.push((ln_strength.error() / T::roundoff()).to_f64());
        }
        let stirling = Stirling::new(self.count as usize);
        let whole = stirling.remainders(std::slice::from_ref(&equation.count)).remove(0);
        // Batches keep the temporary copy small.
        for start in (1..end).step_by(128 * BLOCK) {
            let blocks =
                map_parallel::<T, _>((end - start).div_ceil(BLOCK).min(128), 60.0 * BLOCK as f64, |block| {
                    let first = start + block * BLOCK;
                    T::vectorized(
                        #[inline(always)]
                        || regular_modes(&equation, &stirling, &whole, first..end.min(first + BLOCK)),
                    )
                });
            blocks.into_iter().for_each(|block| modes.append(block));
        }
        Ok(modes)
    }

    /// ln(gap·u) for the mode K = 0. It vanishes with the gap, and keeps its relative accuracy as it does.
    pub fn ln_dominant_share<T: Real>(&self) -> Estimate<T> {
        let (count, rate) = (Exact::from(self.count), self.dominant_rate());
        let tilt = &rate * &self.capacity / &count;
        let splitting = Exact::one() - rate + tilt.mul_pow2(1);
        ln_exact(&splitting) + ln_exact(&(Exact::one() - tilt / splitting)).times(&count)
    }

    /// ln|V₀/(π₀ΣVⱼ)| for the mode K = 0, with relative accuracy.
    pub fn ln_dominant_edge<T: Real>(&self) -> Estimate<T> {
        let count = Exact::from(self.count);
        ln_exact(&((&count - &self.capacity) / (&count * (Exact::one() - &self.on_share)))).times(&count)
    }

    /// For each decaying mode, ln|V₀/(π₀ΣVⱼ)|, the eigenvector's share in the state with all sources off, and the
    /// absolute error of that in roundings.
    ///
    /// # Errors
    ///
    /// If the parameters are out of the range of `T`.
    pub fn ln_edges<T: Real>(&self) -> Result<Vec<(T, f64)>, Error> {
        let equation = Equation::<T, T>::new(self, T::zero())?;
        let labels: Vec<T> = numbers(self.labels());
        let odds = &equation.on_share / &equation.off_share;
        let (mut falls, mut rises) = (labels.clone(), labels.clone());
        T::vectorized(
            #[inline(always)]
            || {
                for (fall, rise) in falls.iter_mut().zip(&mut rises) {
                    *fall = equation.root(fall).excess;
                    *rise = &odds * (fall.recip() + T::one());
                }
            },
        );
        T::ln_1p_slice(&mut falls);
        T::ln_1p_slice(&mut rises);
        // The error of each logarithm is in proportion to its size; 10 roundings are a margin, not derived.
        let edge = |((label, fall), rise): ((&T, T), T)| {
            let (fall, rise) = (fall * (&equation.count - label), rise * label);
            (&rise - &fall, 10.0 * (rise + fall).to_f64())
        };
        Ok(labels.iter().zip(falls).zip(rises).map(edge).collect())
    }
}

/// The modes with 0 < K < N. `whole` is Stirling's remainder for N.
#[inline(always)]
fn regular_modes<T: Real>(
    equation: &Equation<T, T>,
    stirling: &Stirling<T>,
    whole: &T,
    labels: Range<usize>,
) -> Modes<T> {
    let length = labels.len();
    let (count, labels) = (&equation.count, numbers::<T>(labels));
    let [mut rates, mut others, mut prefactors, mut label_terms, mut other_terms, mut deviations] =
        std::array::from_fn(|_| vec![T::zero(); length]);
    let normal = count / T::pi().mul_pow2(1);
    for i in 0..length {
        let (label, other) = (&labels[i], count - &labels[i]);
        let root = equation.root(label);
        let scale = count / &root.splitting;
        let mean = &scale * &root.excess;
        let other_mean = scale * &equation.on_share * (root.excess + T::one()) * root.inverse_ratio;
        // The smaller of the two means has the smaller absolute error.
        let deviation = if mean < other_mean { &mean - label } else { &other - &other_mean };
        prefactors[i] = root.splitting / root.radical * (&normal / (label * &other)).sqrt();
        label_terms[i] = -&deviation / mean;
        other_terms[i] = &deviation / other_mean;
        (rates[i], others[i], deviations[i]) = (root.rate, other, deviation);
    }
    T::ln_slice(&mut prefactors);
    T::ln_1p_slice(&mut label_terms);
    T::ln_1p_slice(&mut other_terms);
    let (label_remainders, other_remainders) = (stirling.remainders(&labels), stirling.remainders(&others));
    let mut roundings = vec![0.0; length];
    let floor = Stirling::<T>::least_roundings();
    for i in 0..length {
        let (first, second) = (&labels[i] * &label_terms[i], &others[i] * &other_terms[i]);
        let sizes = first.to_f64().abs() + second.to_f64().abs() + prefactors[i].to_f64().abs();
        // The error is in proportion to the terms that cancel. The 4 and the 8 are margins, tested against higher
        // precision.
        roundings[i] = floor + 4.0 * sizes + 8.0 * deviations[i].to_f64().abs();
        prefactors[i] += whole - &label_remainders[i] - &other_remainders[i] - (first + second);
    }
    Modes { rates, ln_strengths: prefactors, roundings }
}
