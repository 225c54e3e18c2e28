//! The Poisson weights of the services that end within a delay.

use statmux_num::{Estimate, Exact, Real};

/// How many of the counts 0, 1, … below `buffer` carry all but a rounding of a Poisson law.
pub(super) fn count<T: Real>(mean: &Exact, buffer: Option<&Exact>) -> f64 {
    let (mean, digits) = (mean.to_f64(), f64::from(T::bits() + 4) * std::f64::consts::LN_2);
    // Bernstein's bound on the upper tail.
    let reach = if mean == 0.0 { 1.0 } else { mean + (2.0 * mean * digits).sqrt() + digits };
    reach.ceil().min(buffer.map_or(f64::INFINITY, Exact::to_f64))
}

/// Those weights. What they leave out is negligible in a sum with a decreasing sequence.
pub(super) fn weights<T: Real>(mean: &Exact, buffer: Option<&Exact>) -> Vec<Estimate<T>> {
    let rate = Estimate::<T>::from_exact(mean);
    let mut weights = vec![(-&rate).exp()];
    for n in 1..count::<T>(mean, buffer) as usize {
        weights.push(&weights[n - 1] * &rate / Estimate::exactly(T::int(n as i64)));
    }
    weights
}

/// P[Q > N] for a Poisson N of each mean, from the `tails` at whole levels.
pub(super) fn mixtures<T: Real>(
    means: &[Exact],
    buffer: Option<&Exact>,
    tails: impl FnOnce(&[Exact]) -> Vec<Estimate<T>>,
) -> Vec<Estimate<T>> {
    let count = means.iter().map(|mean| count::<T>(mean, buffer) as usize).max().unwrap_or(0);
    let tails = tails(&(0..count).map(Exact::from).collect::<Vec<_>>());
    means
        .iter()
        .map(|mean| weights(mean, buffer).iter().zip(&tails).map(|(weight, tail)| weight * tail).sum())
        .collect()
}
