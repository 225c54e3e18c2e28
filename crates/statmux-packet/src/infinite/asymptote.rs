//! The slowest term of the overflow: the residue of its transform at −η.
//!
//! Let x be a source's Perron projector at −η applied to 1. The term is exp(−η·level) times Σ u·Π x/(Λ′(η) − 1), with
//! the sum over the joint states and the product over the sources.

use statmux_boundary::streams::Row;
use statmux_num::{Complex, Estimate, Exact, Magnitude, Matrix, Real, Wide};
use statmux_source::{Cumulant, PacketSize, Source, StreamChain};

/// E\[exp(η·size)\] − 1, or η for fluid, and its derivative.
fn excess<T: Real>(size: Option<&PacketSize>, rate: &Estimate<T>) -> [Estimate<T>; 2] {
    match size {
        None => [rate.clone(), Estimate::one()],
        Some(size) if size.is_exponential() => {
            let growth = Estimate::one() / (Estimate::one() - rate.times(size.mean()));
            [rate.times(size.mean()) * &growth, growth.square().times(size.mean())]
        }
        Some(size) => [
            size.values().iter().map(|(value, share)| rate.times(value).exp_m1().times(share)).sum(),
            size.values().iter().map(|(value, share)| rate.times(value).exp().times(&(value * share))).sum(),
        ],
    }
}

/// The left and right null vectors of `eigenvalue` − M − `excess`·diag(r), each with 1 in the state of the highest rate.
///
/// Without that state the matrix is a regular M-matrix, so elimination needs no pivoting.
fn null_vectors<T: Real>(
    source: &Source,
    excess: &Estimate<T>,
    eigenvalue: &Estimate<T>,
) -> [Vec<Estimate<T>>; 2] {
    let (size, rates) = (source.state_count(), source.rates());
    let mut matrix = Matrix::from_fn(size, size, |from, to| {
        let entry = -Estimate::from_exact(&source.generator()[from][to]);
        if from == to { entry + eigenvalue - excess.times(&rates[from]) } else { entry }
    });
    for step in 0..size - 1 {
        for row in step + 1..size {
            let factor = &matrix[(row, step)] / &matrix[(step, step)];
            for column in (step + 1..size).filter(|_| !factor.is_exact_zero()) {
                matrix[(row, column)] = &matrix[(row, column)] - &factor * &matrix[(step, column)];
            }
        }
    }
    [true, false].map(|left| {
        let mut vector = vec![Estimate::one(); size];
        for step in (0..size - 1).rev() {
            let term =
                |other: usize| &matrix[if left { (other, step) } else { (step, other) }] * &vector[other];
            vector[step] = -(step + 1..size).map(term).sum::<Estimate<T>>() / &matrix[(step, step)];
        }
        vector
    })
}

/// The factor and the decay rate, from the boundary row u.
pub(super) fn slowest_term<T: Real>(chain: &StreamChain, row: &Row<T>) -> [Estimate<T>; 2] {
    let decay = Cumulant::<T>::new(chain.streams()).decay(&Exact::one());
    let root = |root: T| Estimate::rounded(Wide::new(root), chain.law_roundings());
    let mut column = Vec::from_iter(chain.law_roots().into_iter().map(root));
    let mut slope = -Estimate::<T>::one();
    for (index, (stream, bandwidth)) in chain.streams().iter().zip(decay.effective_bandwidths()).enumerate() {
        let ((source, all), [excess, growth]) = (chain.source(index), excess(stream.size(), decay.rate()));
        let [left, right] = null_vectors(source, &excess, &(bandwidth * decay.rate()));
        let tilted = Vec::from_iter(left.iter().zip(&right).map(|(left, right)| left * right));
        let total: Estimate<T> = tilted.iter().cloned().sum();
        let rate: Estimate<T> =
            tilted.iter().zip(source.rates()).map(|(share, rate)| share.times(rate)).sum();
        slope += (growth * rate / &total).times(&all.total().into());
        let scale = left.into_iter().sum::<Estimate<T>>() / total;
        let product = |counts: &[usize]| {
            right.iter().zip(counts).fold(Estimate::one(), |product, (entry, &count)| {
                product * (entry * &scale).powu(count as u64)
            })
        };
        let products = Vec::from_iter(all.iter().map(product));
        column
            .iter_mut()
            .enumerate()
            .for_each(|(state, entry)| *entry *= &products[chain.rank(state, index)]);
    }
    let sum: Estimate<T> =
        column.iter().zip(row.values()).map(|(entry, value)| entry * Estimate::exactly(value.clone())).sum();
    let largest =
        column.iter().map(|entry| entry.value().magnitude()).fold(Magnitude::zero(), Magnitude::greater);
    let rough = Vec::from_iter(
        column.iter().map(|entry| Complex::from((entry.value().magnitude() / largest).to_f64())),
    );
    [sum.widened((largest * T::roundoff()).times(row.noise_along(&rough))) / slope, decay.rate().clone()]
}
