//! Matrices and vectors with one wide exponent, for probabilities below the range of `f64`.

use statmux_num::{Estimate, Magnitude, Matrix, Real, Wide};

/// The exponent of a zero matrix, and the least of any other.
const LEAST_EXPONENT: i64 = -(1 << 60);
/// Underflow in `f64` may have cost this power of two, relative to the largest entry.
const UNDERFLOW_EXPONENT: i64 = -940;

/// `entries`·2^`exponent`, with the largest entry near 1. A vector has one row or one column.
#[derive(Clone, Debug)]
pub(in crate::markov) struct Scaled<T> {
    entries: Matrix<T>,
    exponent: i64,
}

impl<T: Real> Scaled<T> {
    pub(in crate::markov) fn new(entries: Matrix<T>) -> Self {
        Self::with_exponent(entries, 0)
    }

    pub(in crate::markov) fn with_exponent(entries: Matrix<T>, exponent: i64) -> Self {
        // Several running maxima at once let the compiler use vectors.
        let mut lanes: [T; 8] = std::array::from_fn(|_| T::zero());
        let mut raise = |chunk: &[T]| {
            lanes.iter_mut().zip(chunk).for_each(|(most, entry)| *most = most.clone().greater(entry.abs()))
        };
        let (chunks, rest) = entries.entries().as_chunks::<8>();
        chunks.iter().for_each(|chunk| raise(chunk));
        raise(rest);
        let largest = lanes.into_iter().fold(T::zero(), T::greater);
        match largest.split().1.max(-1000) {
            _ if largest.is_zero() => Self { entries, exponent: LEAST_EXPONENT },
            -8..=8 => Self { entries, exponent: exponent.max(LEAST_EXPONENT) },
            shift => Self {
                entries: entries.times(&T::one().mul_pow2(-shift)),
                exponent: (exponent + shift).max(LEAST_EXPONENT),
            },
        }
    }

    pub(in crate::markov) fn column(entries: Vec<T>) -> Self {
        Self::new(Matrix::from_entries(entries.len(), 1, entries))
    }

    pub(in crate::markov) fn exponent(&self) -> i64 {
        self.exponent
    }

    /// The entries divided by 2^[`Scaled::exponent`].
    pub(in crate::markov) fn mantissas(&self) -> &Matrix<T> {
        &self.entries
    }

    /// The trace divided by 2^[`Scaled::exponent`].
    pub(in crate::markov) fn trace_of_mantissas(&self) -> T {
        (0..self.entries.row_count()).fold(T::zero(), |sum, state| sum + &self.entries[(state, state)])
    }

    /// Whether it has fallen below even the wide range.
    pub(in crate::markov) fn has_vanished(&self) -> bool {
        self.exponent == LEAST_EXPONENT
    }

    /// The entries divided by 2^`exponent`, where they may underflow.
    pub(in crate::markov) fn in_units_of(&self, exponent: i64) -> Matrix<T> {
        self.entries.clone().times(&T::one().mul_pow2(self.exponent - exponent))
    }

    pub(in crate::markov) fn product(&self, right: &Self) -> Self {
        Self::with_exponent(self.entries.product(&right.entries), self.exponent + right.exponent)
    }

    /// `left`·`self`.
    pub(in crate::markov) fn after(&self, left: &Matrix<T>) -> Self {
        Self::with_exponent(left.product(&self.entries), self.exponent)
    }

    pub(in crate::markov) fn times(&self, factor: &Wide<T>) -> Self {
        Self::with_exponent(self.entries.clone().times(factor.mantissa()), self.exponent + factor.exponent())
    }

    pub(in crate::markov) fn plus(self, other: Self) -> Self {
        let (mut large, small) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        small.add_to(large.entries.entries_mut(), large.exponent);
        Self::with_exponent(large.entries, large.exponent)
    }

    /// Adds it to `target`, which is in units of 2^`exponent`.
    pub(in crate::markov) fn add_to(&self, target: &mut [T], exponent: i64) {
        T::add_scaled(target, &T::one().mul_pow2(self.exponent - exponent), self.entries.entries());
    }

    /// The sum of each row, as a column.
    pub(in crate::markov) fn row_sums(&self) -> Self {
        let sums = self.entries.times_column(&vec![T::one(); self.entries.column_count()]);
        Self::with_exponent(Matrix::from_entries(sums.len(), 1, sums), self.exponent)
    }

    /// Scales each row of `self` and of `rest` so that together they sum to 1. Without this, the error of a
    /// probability near 1 doubles with each squaring.
    pub(in crate::markov) fn normalize_with(&mut self, rest: &mut Matrix<T>) {
        let mut totals = rest.times_column(&vec![T::one(); rest.column_count()]);
        self.row_sums().add_to(&mut totals, 0);
        for (row, total) in totals.iter().enumerate() {
            let factor = total.recip();
            self.entries.row_mut(row).iter_mut().for_each(|entry| *entry *= &factor);
            rest.row_mut(row).iter_mut().for_each(|entry| *entry *= &factor);
        }
    }

    /// The product of a vector with `weights` of at most about 1, with the error that underflow may have left.
    pub(in crate::markov) fn weighted(&self, weights: &[T]) -> Estimate<T> {
        if self.has_vanished() {
            return Estimate::new(Wide::zero(), Magnitude::pow2(LEAST_EXPONENT / 2));
        }
        let lost = if T::IS_MACHINE { UNDERFLOW_EXPONENT } else { -(1 << 29) };
        Estimate::new(
            Wide::scaled(T::dot(self.entries.entries(), weights), self.exponent),
            Magnitude::pow2(self.exponent + lost),
        )
    }
}

/// The number of terms after the first that Taylor's series of e^`norm` needs.
pub(in crate::markov) fn taylor_terms<T: Real>(norm: f64) -> i64 {
    let (mut term, mut count) = (Magnitude::one(), 0);
    while count < 2 || term > T::roundoff().mul_pow2(-4) {
        count += 1;
        term = term.times(norm / count as f64);
    }
    count
}
