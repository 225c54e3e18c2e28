//! The transition probabilities of a Markov chain over a long time, by repeated squaring.
//!
//! Nothing is subtracted, so every probability has relative accuracy. The cost is cubic in the states, and grows only
//! with the logarithm of the time.

use super::Matrix;
use crate::{Estimate, KeptPrecision, Magnitude, Real, Wide};

/// In `f64`, entries below this power of two are dropped, so that no product of two is subnormal and slow.
const LEAST_EXPONENT: i64 = -500;

/// How many times faster an operation of `f64` is inside a matrix product than alone.
const PRODUCT_SPEEDUP: f64 = 10.0;

/// A matrix of transition probabilities, with a bound on the error of each.
///
/// ```
/// use statmux_num::matrix::Transitions;
///
/// // Two stages, each left at rate 2, are both over by time 1 with the chance 1 − 3/e².
/// let stages = Transitions::exponential(3, &[(0, 1, 2.0), (1, 2, 2.0)]);
/// let over = stages.law_after(&[1.0, 0.0, 0.0]).remove(2);
/// assert!(over.has_digits(12) && (over.to_f64() - 0.593_994_150_290_162).abs() < 1e-13);
/// ```
#[derive(Clone, Debug)]
pub struct Transitions<T> {
    matrix: Matrix<T>,
    /// The relative error of each entry, in roundings.
    roundings: f64,
    /// The most that a row has lost to underflow.
    dropped: Magnitude,
    precision: KeptPrecision,
}

impl<T: Real> Transitions<T> {
    /// From a square matrix whose entries are not negative and within `roundings` roundings, relatively, and whose
    /// rows sum to at most 1.
    pub fn new(mut matrix: Matrix<T>, roundings: f64) -> Self {
        assert_eq!(matrix.row_count(), matrix.column_count(), "the matrix is not square");
        let mut dropped = Magnitude::zero();
        if T::IS_F64 {
            let least = T::one().mul_pow2(LEAST_EXPONENT);
            matrix
                .entries_mut()
                .iter_mut()
                .filter(|entry| **entry < least)
                .for_each(|entry| *entry = T::zero());
            dropped = Magnitude::scaled(matrix.row_count() as f64, LEAST_EXPONENT);
        }
        Self { matrix, roundings, dropped, precision: KeptPrecision::of::<T>() }
    }

    /// exp(Qt) for the chain on `size` states with these `moves`: from, to, and rate × t within 4 roundings.
    ///
    /// With p the greatest outflow, A = Qt + p has no negative entry. Its Taylor polynomial of degree m at A/2ᵏ is
    /// squared k times. If 2ᵏ ≥ C = `size` + p, each entry is then short by at most C/(m + 1)! of itself (Shao, Gao
    /// and Xue, 2014). The rounding error grows in proportion to 2ᵏ.
    pub fn exponential(size: usize, moves: &[(usize, usize, T)]) -> Self {
        let (mut outflows, mut degrees) = (vec![T::zero(); size], vec![0usize; size]);
        for (from, _, rate) in moves {
            outflows[*from] += rate;
            degrees[*from] += 1;
        }
        let pace = outflows.iter().cloned().fold(T::zero(), T::greater);
        let reach = Magnitude::of(&pace) + Magnitude::new(size as f64);
        if !(reach * T::roundoff() < Magnitude::one()) {
            return Self::new(Matrix::zeros(size, size), f64::INFINITY);
        }
        let squarings = reach.exponent();
        let rests = outflows.iter().enumerate().map(|(state, outflow)| (state, state, &pace - outflow));
        let entries: Vec<_> = moves.iter().cloned().chain(rests).collect();
        let degree = taylor_degree::<T>();
        let mut sum = Matrix::identity(size);
        for order in (1..=degree).rev() {
            let mut next = Matrix::identity(size);
            for (from, to, rate) in &entries {
                T::add_scaled(
                    next.row_mut(*from),
                    &(rate.mul_pow2(-squarings) / T::int(order)),
                    sum.row(*to),
                );
            }
            sum = next;
        }
        // Each order of Horner's rule rounds a rate 5 times and adds up a row. The diagonal and the factor
        // exp(−p/2ᵏ) cost no more than one further order each.
        let per_order = 6.0 + degrees.iter().max().map_or(0.0, |&most| most as f64);
        let step = Self::new(sum.times(&(-pace.mul_pow2(-squarings)).exp()), per_order * (degree + 2) as f64);
        (0..squarings).fold(step, |step, _| step.then(&step))
    }

    /// Roughly the time of a power of `size` states over `events` steps, in scalar `f64` operations.
    pub fn work(size: f64, events: f64) -> f64 {
        let products = (size + events).log2() + 1.0;
        products * size.powi(3) * if T::IS_F64 { 1.0 / PRODUCT_SPEEDUP } else { T::cost() }
    }

    /// These transitions, and then those of `later`.
    fn then(&self, later: &Self) -> Self {
        let roundings = self.roundings + later.roundings + self.matrix.row_count() as f64;
        let product = Self::new(self.matrix.product(&later.matrix), roundings);
        Self { dropped: product.dropped + self.dropped + later.dropped, ..product }
    }

    /// The transitions over `steps` steps.
    pub fn power(&self, steps: u64) -> Self {
        let _scope = self.precision.enter();
        let Some(top) = steps.checked_ilog2() else {
            return Self::new(Matrix::identity(self.matrix.row_count()), 0.0);
        };
        (0..top).rev().fold(self.clone(), |power, bit| {
            let square = power.then(&power);
            if steps >> bit & 1 == 1 { square.then(self) } else { square }
        })
    }

    /// The law that follows the law `start`, whose own error is not counted.
    pub fn law_after(&self, start: &[T]) -> Vec<Estimate<T>> {
        let _scope = self.precision.enter();
        let roundings = self.roundings + start.iter().filter(|share| !share.is_zero()).count() as f64;
        // While the roundings add up to less than 1, they at most triple what was dropped.
        let estimate =
            |chance: T| Estimate::rounded(Wide::new(chance), roundings).widened(self.dropped.times(3.0));
        self.matrix.row_times(start).into_iter().map(estimate).collect()
    }
}

/// The least m for which 1/(m + 1)! is below one rounding.
fn taylor_degree<T: Real>() -> i64 {
    let (mut degree, mut remainder) = (0, Magnitude::one());
    while remainder > T::roundoff() {
        degree += 1;
        remainder = remainder.times(1.0 / (degree + 1) as f64);
    }
    degree
}
