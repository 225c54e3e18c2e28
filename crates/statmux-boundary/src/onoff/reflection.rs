//! The multiple reflections between the two boundaries of a finite buffer, for complex s.

use statmux_num::matrix::Lu;
use statmux_num::{Complex, ComplexEstimate, Magnitude, Matrix, Real, complex};

use super::complex_sums::{Rates, products, sums};

/// A family of modes, with the gain of each from the boundary that it leaves to the one that it reaches.
pub(super) struct Passage<'a, T> {
    pub(super) rates: &'a Rates<T>,
    pub(super) gains: Vec<ComplexEstimate<T>>,
}

impl<T: Real> Passage<'_, T> {
    /// What arrives through this family when the modes `other` arrive with `amplitudes` at its boundary.
    pub(super) fn carry(
        &self,
        other: &Rates<T>,
        amplitudes: &[ComplexEstimate<T>],
    ) -> Vec<ComplexEstimate<T>> {
        products(&self.gains, &other.cauchy_sums(amplitudes, self.rates))
    }

    /// log₂ of each gain ÷ rate.
    fn sizes(&self) -> Vec<i64> {
        let size = |(index, gain): (usize, &ComplexEstimate<T>)| {
            gain.exponent().unwrap_or(i64::MIN / 4) - complex::split(&self.rates.get(index)).1
        };
        self.gains.iter().enumerate().map(size).collect()
    }

    /// The modes whose round trip through the strongest mode of `other` is not lost in rounding, each with half the
    /// exponent of its gain, by which it is scaled.
    fn coupled(&self, other: &Self) -> Vec<(usize, i64)> {
        let floor = -i64::from(T::bits()) - other.sizes().into_iter().max().unwrap_or(i64::MIN / 4);
        let kept = self.sizes().into_iter().enumerate().filter(|(_, size)| *size > floor);
        kept.map(|(index, _)| (index, self.gains[index].exponent().unwrap_or(0) / 2)).collect()
    }

    /// The scaled matrix of [`Passage::carry`], with each complex entry as a real 2 × 2 block.
    fn matrix(&self, own: &[(usize, i64)], other: &Rates<T>, others: &[(usize, i64)]) -> Matrix<T> {
        let mut matrix = Matrix::zeros(2 * own.len(), 2 * others.len());
        for (row, &(index, half)) in own.iter().enumerate() {
            let (gain, rate) = (self.gains[index].scaled(2 * half).0, self.rates.get(index));
            for (column, &(other_index, other_half)) in others.iter().enumerate() {
                let entry = complex::mul_pow2(
                    &complex::quotient(&gain, &(other.get(other_index) + &rate)),
                    half + other_half,
                );
                matrix.row_mut(2 * row)[2 * column..][..2].clone_from_slice(&[entry.re.clone(), -&entry.im]);
                matrix.row_mut(2 * row + 1)[2 * column..][..2].clone_from_slice(&[entry.im, entry.re]);
            }
        }
        matrix
    }
}

fn norm<T: Real>(vector: &[T]) -> T {
    T::dot(vector, vector).sqrt()
}

/// An estimate of the 2-norm of the inverse, from two steps of the power method, doubled.
fn inverse_norm<T: Real>(factors: &Lu<T>, size: usize) -> Magnitude {
    let start: Vec<T> = (0..size as i64).map(|index| T::ratio(7 + index % 5, 1 + index)).collect();
    let image = factors.solve_column(&factors.solve_row(&factors.solve_column(&start)));
    Magnitude::of(&(norm(&factors.solve_row(&image)) / norm(&image))).greater(Magnitude::one()).mul_pow2(1)
}

/// Solves x = `first` + (a round trip of x: through `away`, then through `back`).
///
/// Only the modes that matter enter the dense solve. The error comes from the residual of the whole system.
pub(super) fn multiple_reflections<T: Real>(
    first: &[ComplexEstimate<T>],
    away: &Passage<T>,
    back: &Passage<T>,
) -> Vec<ComplexEstimate<T>> {
    let (own, others) = (back.coupled(away), away.coupled(back));
    let step = |amplitudes: &[ComplexEstimate<T>]| {
        sums(first, &back.carry(away.rates, &away.carry(back.rates, amplitudes)))
    };
    let scale = own.iter().filter_map(|&(index, half)| Some(first[index].exponent()? - half)).max();
    let Some(scale) = scale else { return first.to_vec() };
    let mut system = back.matrix(&own, away.rates, &others).product(&away.matrix(&others, back.rates, &own));
    (0..2 * own.len()).for_each(|index| system[(index, index)] -= T::one());
    let Some(factors) = Lu::new(system) else { return vec![ComplexEstimate::unknown(); first.len()] };
    let right_side = own.iter().map(|&(index, half)| first[index].scaled(scale + half).0);
    let solution =
        factors.solve_column(&right_side.flat_map(|entry| [-entry.re, -entry.im]).collect::<Vec<T>>());

    let mut amplitudes = first.to_vec();
    for (&(index, half), [re, im]) in own.iter().zip(solution.as_chunks().0) {
        amplitudes[index] =
            ComplexEstimate::rounded(&Complex::new(re.clone(), im.clone()), scale + half, 1.0);
    }
    let stepped = step(&amplitudes);
    let defect = |&(index, half): &(usize, i64)| {
        let residual = &stepped[index] - &amplitudes[index];
        (residual.magnitude() + residual.error()).mul_pow2(-half).powu(2)
    };
    let error = own.iter().map(defect).sum::<Magnitude>().sqrt() * inverse_norm(&factors, solution.len());
    let mut amplitudes = stepped;
    own.iter().for_each(|&(index, half)| amplitudes[index] = amplitudes[index].widened(error.mul_pow2(half)));
    amplitudes
}
