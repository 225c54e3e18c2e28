//! Sums of decaying exponentials with positive weights.

use statmux_eigen::onoff::Modes;
use statmux_num::{Estimate, KeptPrecision, Magnitude, Real, Wide, map_parallel};

use super::panels::BLOCK;

/// Σ wₖ·exp(−ηₖx). The weights are kept as logarithms, so that 1e-5000 is an ordinary result, and each has its own
/// error, so that a negligible mode costs no accuracy.
#[derive(Clone, Debug)]
pub struct ExponentialSum<T> {
    rates: Vec<T>,
    ln_weights: Vec<T>,
    /// The absolute error of each logarithm, in roundings.
    roundings: Vec<f64>,
    /// The largest logarithm in each block.
    peaks: Vec<f64>,
    precision: KeptPrecision,
}

/// A positive, monotone function f(η) that multiplies each term of an [`ExponentialSum`].
pub trait Factor<T>: Sync {
    /// Replaces each rate η by ln f(η), within 4|ln f| + [`Factor::roundings`] roundings.
    fn ln_of(&self, rates: &mut [T]);
    /// See [`Factor::ln_of`]. It includes the effect of the error in η.
    fn roundings(&self) -> f64;
}

/// An integer n stands for ηⁿ.
impl<T: Real> Factor<T> for i32 {
    fn ln_of(&self, rates: &mut [T]) {
        if *self != 0 {
            T::ln_slice(rates);
        }
        let power = T::int((*self).into());
        rates.iter_mut().for_each(|rate| *rate *= &power);
    }

    fn roundings(&self) -> f64 {
        f64::from(self.abs()) * Modes::<T>::RATE_ROUNDINGS
    }
}

impl<T: Real> ExponentialSum<T> {
    /// The rates must be monotone.
    pub(super) fn new(rates: Vec<T>, ln_weights: Vec<T>, roundings: Vec<f64>) -> Self {
        let peaks = ln_weights.chunks(BLOCK).map(|block| largest(block).to_f64()).collect();
        Self { rates, ln_weights, roundings, peaks, precision: KeptPrecision::of::<T>() }
    }

    /// From weights with their errors. One that may not be positive has an infinite error.
    pub(super) fn from_weights(rates: Vec<T>, weights: &[Estimate<T>]) -> Self {
        let ln_weights: Vec<T> = weights.iter().map(|weight| weight.value().abs().ln()).collect();
        let roundings = |(weight, ln_weight): (&Estimate<T>, &T)| {
            (weight.rel_error() / T::roundoff()).to_f64() + 4.0 * ln_weight.to_f64().abs()
        };
        let roundings = weights.iter().zip(&ln_weights).map(roundings).collect();
        Self::new(rates, ln_weights, roundings)
    }

    /// The rates ηₖ.
    pub fn rates(&self) -> &[T] {
        &self.rates
    }

    /// The term wₖ·exp(−ηₖx) alone, if there is one of that index.
    pub fn term(&self, index: usize, level: &T) -> Option<Estimate<T>> {
        let _scope = self.precision.enter();
        let single = Self::new(
            vec![self.rates.get(index)?.clone()],
            vec![self.ln_weights[index].clone()],
            vec![self.roundings[index]],
        );
        Some(single.at(level))
    }

    /// Σ wₖ·exp(−ηₖx), for x ≥ 0.
    pub fn at(&self, level: &T) -> Estimate<T> {
        self.weighted(level, &0)
    }

    /// Σ wₖ·f(ηₖ)·exp(−ηₖx), for x ≥ 0.
    pub fn weighted(&self, level: &T, factor: &impl Factor<T>) -> Estimate<T> {
        let _scope = self.precision.enter();
        // Bounds on each block, from its two ends, show which blocks cannot matter.
        let ends = |block: usize| [block * BLOCK, self.rates.len().min((block + 1) * BLOCK) - 1];
        let mut blocks: Vec<usize> = (0..self.peaks.len()).collect();
        if blocks.len() > 1 {
            let mut factors: Vec<T> =
                blocks.iter().flat_map(|&block| ends(block)).map(|end| self.rates[end].clone()).collect();
            let decays: Vec<f64> = factors.iter().map(|rate| (rate * level).to_f64()).collect();
            factor.ln_of(&mut factors);
            let bound = |block: usize, pick: fn(f64, f64) -> f64| {
                let (first, last) = (2 * block, 2 * block + 1);
                self.peaks[block]
                    + pick(factors[first].to_f64(), factors[last].to_f64())
                    + pick(-decays[first], -decays[last])
            };
            let floor = blocks.iter().map(|&block| bound(block, f64::min)).fold(f64::NEG_INFINITY, f64::max);
            // A dropped term is e⁻²⁵ of a rounding of the sum, since 0.7 > ln 2. The 1e-12 covers these `f64` bounds.
            let floor = floor - 1e-12 * floor.abs() - 0.7 * f64::from(T::bits()) - 25.0;
            blocks.retain(|&block| !(bound(block, f64::max) < floor));
        }
        let sum = |index: usize| {
            let [first, last] = ends(blocks[index]);
            T::vectorized(
                #[inline(always)]
                || self.block_sum(first..last + 1, level, factor),
            )
        };
        sum_pairwise(&map_parallel::<T, _>(blocks.len(), 10.0 * BLOCK as f64, sum))
    }

    #[inline(always)]
    fn block_sum(&self, range: std::ops::Range<usize>, level: &T, factor: &impl Factor<T>) -> Estimate<T> {
        let (rates, ln_weights, roundings) =
            (&self.rates[range.clone()], &self.ln_weights[range.clone()], &self.roundings[range]);
        let mut terms = rates.to_vec();
        factor.ln_of(&mut terms);
        let mut errors = vec![0.0; terms.len()];
        // The last term is the rounding of the sum itself, which runs in 16 lanes.
        let common = factor.roundings() + 4.0 + (terms.len() as f64).min(16.0 + BLOCK as f64 / 16.0);
        for i in 0..terms.len() {
            let decay = &rates[i] * level;
            // `Factor` allows 4|ln f|. The other counts are for forming the exponent, whose sums round in proportion to
            // their terms; they are margins, tested against higher precision.
            let sizes = 6.0 * terms[i].to_f64().abs() + 2.0 * ln_weights[i].to_f64().abs();
            errors[i] = (roundings[i] + common + sizes + (Modes::<T>::RATE_ROUNDINGS + 4.0) * decay.to_f64())
                .min(1e305);
            terms[i] += &ln_weights[i] - decay;
        }
        let top = largest(&terms);
        terms.iter_mut().for_each(|term| *term -= &top);
        T::exp_slice(&mut terms);
        let shares: Vec<f64> = terms.iter().map(T::to_f64).collect();
        let (total, error) = (T::dot(&terms, &vec![T::one(); terms.len()]), f64::dot(&shares, &errors));
        if roundings.iter().any(|roundings| !(*roundings < 1e305)) {
            return Estimate::unknown();
        }
        // The error is that of a logarithm, so a term that is uncertain by many factors is still known to be small.
        let spread = T::roundoff().times(error) / Magnitude::of(&total);
        Estimate::new(Wide::new(top), spread).exp() * Estimate::exactly(total)
    }
}

#[inline(always)]
fn largest<T: Real>(values: &[T]) -> T {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut lanes: [T; 8] = std::array::from_fn(|_| values[0].clone());
    for chunk in chunks {
        for (lane, value) in lanes.iter_mut().zip(chunk) {
            *lane = if *value > *lane { value.clone() } else { lane.clone() };
        }
    }
    lanes.iter().chain(rest).cloned().fold(values[0].clone(), T::greater)
}

fn sum_pairwise<T: Real>(terms: &[Estimate<T>]) -> Estimate<T> {
    match terms.split_at(terms.len() / 2) {
        ([], rest) => rest.first().cloned().unwrap_or_else(Estimate::zero),
        (left, right) => sum_pairwise(left) + sum_pairwise(right),
    }
}
