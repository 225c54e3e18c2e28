//! Positive numbers as logarithms with an error, which is all that products need and cheaper than an estimate.

use statmux_num::{Estimate, Real, Wide};

use super::ExponentialSum;

/// A logarithm, and its absolute error in roundings.
#[derive(Clone)]
pub(super) struct Logarithm<T>(pub(super) T, pub(super) f64);

impl<T: Real> Logarithm<T> {
    pub(super) fn of(value: &Estimate<T>) -> Self {
        Self(value.value().to_real(), (value.error() / T::roundoff()).to_f64())
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        let sum = &self.0 + &other.0;
        let rounding = sum.to_f64().abs();
        Self(sum, self.1 + other.1 + rounding)
    }

    pub(super) fn estimate(&self) -> Estimate<T> {
        Estimate::new(Wide::new(self.0.clone()), T::roundoff().times(self.1))
    }
}

/// The logarithms of `values`, each of which is within `roundings`. A logarithm adds ε, or 2 roundings, of its size.
pub(super) fn logarithms<T: Real>(mut values: Vec<T>, roundings: f64) -> impl Iterator<Item = Logarithm<T>> {
    T::ln_slice(&mut values);
    values.into_iter().map(move |logarithm| {
        let size = logarithm.to_f64().abs();
        Logarithm(logarithm, roundings + 2.0 * size)
    })
}

pub(super) fn sum_of<T: Real>(rates: &[T], terms: impl Iterator<Item = Logarithm<T>>) -> ExponentialSum<T> {
    let (ln_weights, roundings) = terms.map(|term| (term.0, term.1)).unzip();
    ExponentialSum::new(rates.to_vec(), ln_weights, roundings)
}
