//! The remainder of Stirling's formula, which gives binomial and Poisson terms without cancellation (Loader, 2000).

use statmux_num::{Magnitude, Real};

/// ln n! − ln(√(2πn)·(n/e)ⁿ).
pub(super) struct Stirling<T> {
    /// For whole n below [`Stirling::threshold`]; the entry for 0 is unused.
    table: Vec<T>,
    /// B₂ₖ/(2k(2k − 1)), the coefficient of n^(1 − 2k).
    series: Vec<T>,
}

impl<T: Real> Stirling<T> {
    /// From here on the series reaches the working precision, and n need not be whole.
    pub(super) fn threshold() -> usize {
        T::bits() as usize / 3
    }

    /// The least error of the logarithm of a term, in roundings: 3 for each factor of the largest factorial in the
    /// table, and 20 for the rest. Both are margins, tested against higher precision.
    pub(super) fn least_roundings() -> f64 {
        20.0 + 3.0 * Self::threshold() as f64
    }

    /// For arguments up to `largest`.
    pub(super) fn new(largest: usize) -> Self {
        let threshold = Self::threshold();
        let mut scaled_factorial = T::pi().mul_pow2(1).sqrt().recip();
        let euler = T::one().exp();
        let mut table = vec![T::zero()];
        for whole in (1..threshold.min(largest.saturating_add(1))).map(|whole| T::int(whole as i64)) {
            scaled_factorial *= &euler * &whole;
            table.push((&scaled_factorial / (whole.powu(table.len() as u64) * whole.sqrt())).ln());
        }
        // The tangent numbers give the Bernoulli numbers with no subtraction (Brent and Harvey, 2011).
        let terms = if largest < threshold { 0 } else { T::bits() as usize / 7 + 2 };
        let mut tangent = vec![T::one(); terms];
        for k in 1..terms {
            tangent[k] = &tangent[k - 1] * T::int(k as i64);
        }
        for k in 1..terms {
            for j in k..terms {
                tangent[j] =
                    &tangent[j - 1] * T::int((j - k) as i64) + &tangent[j] * T::int((j - k + 2) as i64);
            }
        }
        let coefficient = |(tangent, k): (T, i64)| {
            let odd = if k % 2 == 1 { 2 * k - 1 } else { 1 - 2 * k };
            tangent.mul_pow2(-2 * k) / ((T::one().mul_pow2(2 * k) - T::one()) * T::int(odd))
        };
        Self { table, series: tangent.into_iter().zip(1..).map(coefficient).collect() }
    }

    /// The remainder at each of `arguments`, which are monotone.
    #[inline(always)]
    pub(super) fn remainders(&self, arguments: &[T]) -> Vec<T> {
        let threshold = Self::threshold() as f64;
        let ends = arguments.first().into_iter().chain(arguments.last());
        let least = ends.map(T::to_f64).fold(f64::INFINITY, f64::min);
        let decay = Magnitude::new(least.max(threshold));
        let matters =
            |k: usize| Magnitude::of(&self.series[k]) > T::roundoff() * decay.powu(2 * k as u64 + 1);
        let terms = (0..self.series.len()).take_while(|&k| matters(k)).count();
        let inverses: Vec<T> = arguments.iter().map(T::recip).collect();
        let mut sums = vec![T::zero(); arguments.len()];
        for coefficient in self.series[..terms].iter().rev() {
            for (sum, inverse) in sums.iter_mut().zip(&inverses) {
                *sum = &*sum * inverse.square() + coefficient;
            }
        }
        sums.iter_mut().zip(&inverses).for_each(|(sum, inverse)| *sum *= inverse);
        if least < threshold {
            for (sum, argument) in sums.iter_mut().zip(arguments) {
                if let Some(entry) = self.table.get(argument.to_f64() as usize) {
                    *sum = entry.clone();
                }
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use statmux_num::{Big, with_precision};

    use super::*;

    fn check<T: Real>() {
        let arguments: Vec<T> = (1..3 * Stirling::<T>::threshold() as i64).map(T::int).collect();
        for (n, remainder) in arguments.iter().zip(Stirling::<T>::new(usize::MAX).remainders(&arguments)) {
            let tolerance =
                T::roundoff().times(4.0 * n.to_f64().min(Stirling::<T>::threshold() as f64) + 8.0);
            let miss = with_precision(2 * T::bits(), || {
                let n: Big = n.convert();
                let leading = &n * (n.ln() - Big::int(1)) + (Big::pi() * &n).mul_pow2(1).ln().mul_pow2(-1);
                (n + Big::int(1)).ln_gamma() - leading - remainder.convert::<Big>()
            });
            assert!(Magnitude::of(&miss) <= tolerance, "{n:?} at {} bits", T::bits());
        }
    }

    #[test]
    fn the_remainder_matches_ln_gamma_at_any_precision() {
        check::<f64>();
        [64, 150, 700].into_iter().for_each(|bits| with_precision(bits, check::<Big>));
    }
}
