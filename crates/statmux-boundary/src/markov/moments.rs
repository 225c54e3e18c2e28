//! Raw moments from the divided ones, which are what the methods give.

use statmux_num::{Estimate, Exact, Real};
use statmux_source::Flow;

/// E[Qⁿ] for n = `order` ≥ 1, where `divided(j)` is E[Qʲ⁺¹]/(j + 1)! for fluid and E[C(Q, j + 1)] for packets.
pub(super) fn raw_moment<T: Real>(
    flow: Flow,
    order: u32,
    buffer: Option<&Exact>,
    divided: impl Fn(usize) -> Estimate<T>,
) -> Estimate<T> {
    let (counts, order) = (surjections(order), order as usize);
    let first = if flow == Flow::Fluid { order } else { 1 };
    let possible =
        (first..=order).filter(|&j| flow == Flow::Fluid || buffer.is_none_or(|size| Exact::from(j) <= *size));
    possible.map(|j| divided(j - 1).times(&counts[j])).sum()
}

/// For each j, the maps from `order` things onto j things: the coefficient of C(n, j) in n^`order`.
fn surjections(order: u32) -> Vec<Exact> {
    let mut counts = vec![Exact::one()];
    for _ in 0..order {
        counts.push(Exact::zero());
        (1..counts.len()).rev().for_each(|j| counts[j] = (&counts[j] + &counts[j - 1]) * Exact::from(j));
        counts[0] = Exact::zero();
    }
    counts
}
