//! The largest eigenvalue of diag(r) + M/θ, for any irreducible generator M.

use statmux_num::matrix::MMatrix;
use statmux_num::{Matrix, Real};

/// The eigenvalue g, which is the source's effective bandwidth at θ.
pub(crate) struct Perron<T> {
    pub(crate) value: T,
    /// θ·dg/dθ.
    pub(crate) growth: T,
    /// A bound on the error of `value`, in roundings.
    pub(crate) noise: T,
    /// The right eigenvector, positive and with a largest entry of 1.
    pub(crate) vector: Vec<T>,
}

/// Scales to a largest entry of 1, keeping every entry positive.
fn normalize<T: Real>(vector: &mut [T]) {
    let largest = vector.iter().cloned().fold(T::zero(), T::greater);
    let least = if T::IS_F64 { T::from_f64(1e-280) } else { T::zero() };
    vector.iter_mut().for_each(|entry| *entry = (&*entry / &largest).greater(least.clone()));
}

/// Noda's (1971) inverse iteration, whose Collatz-Wielandt bounds bracket g; it bisects when they close slowly.
///
/// `rates` may be measured from any origin, and `mean` is their mean.
pub(crate) fn perron<T: Real>(generator: &Matrix<T>, rates: &[T], mean: &T, theta: &T) -> Perron<T> {
    let size = rates.len();
    let peak = rates.iter().cloned().fold(mean.clone(), T::greater);
    let spread = &peak - rates.iter().cloned().fold(mean.clone(), T::lesser);
    let flows = generator.clone().times(&theta.recip());
    let (mut right, mut left) = (vec![T::one(); size], vec![T::one(); size]);
    let margin = T::epsilon() * T::int(4 * size as i64);
    let (mut low, mut high) = (mean.clone(), &peak + &spread * &margin);
    let mut trial = high.clone();
    let (mut growth, mut scale) = (T::zero(), spread);
    for _ in 0..200 + 2 * T::bits() {
        let width = &high - &low;
        if !(width > &scale * T::epsilon()) {
            break;
        }
        let slack: Vec<T> = rates.iter().map(|rate| &trial - rate).collect();
        // The factors exist exactly when the trial value is above g.
        if let Some(factors) = MMatrix::new(flows.clone(), &slack) {
            let before = right;
            (right, left) = (factors.solve_column(&before), factors.solve_row(&left));
            let ratios = || before.iter().zip(&right).map(|(before, after)| before / after);
            high = &trial - ratios().reduce(T::lesser).unwrap_or_else(T::zero) * (T::one() - &margin);
            low = low.greater(&trial - ratios().fold(T::zero(), T::greater) * (T::one() + &margin));
            normalize(&mut right);
            normalize(&mut left);
            // The product of the two vectors is the law of the source while the queue builds up.
            let (mut mass, mut excess, mut distance) = (T::zero(), T::zero(), T::zero());
            for state in 0..size {
                let (share, offset) = (&left[state] * &right[state], &rates[state] - &high);
                excess.add_product(&share, &offset);
                distance.add_product(&share, &offset.abs());
                mass += share;
            }
            (growth, scale) = (excess / &mass, distance / mass + high.abs());
            trial = high.clone();
        } else {
            low = trial.clone().lesser(high.clone());
        }
        if (&high - &low).mul_pow2(1) > width || trial <= low {
            trial = (&high + &low).mul_pow2(-1);
        }
    }
    let noise = scale * T::from_f64(3.0 + (size as f64).sqrt()) + (&high - &low).abs() / T::epsilon();
    Perron { value: (high + low).mul_pow2(-1), growth, noise, vector: right }
}
