//! The decaying modes of one class of small sources, reversible or not, from the factors of the characteristic
//! polynomial: Elwalid, Mitra and Stern (1991), sections 3 and 5.

use statmux_num::{Complex, Exact, Matrix, Real, complex, map_parallel};
use statmux_source::{Aggregate, Flow};
use statmux_sympoly::{Branch, Characteristic, Compositions};

use super::Error;

/// A mode that may be complex.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ComplexMode<T> {
    /// The η of e^(−ηx) for fluid, and the z of zⁿ for packets.
    pub root: Complex<T>,
    /// The row vector over the joint states, at any scale.
    pub vector: Vec<Complex<T>>,
}

/// [`try_decaying_modes`] without the reason.
pub fn decaying_modes<T: Real>(
    chain: &Aggregate,
    capacity: &Exact,
    flow: Flow,
) -> Option<Vec<ComplexMode<T>>> {
    try_decaying_modes(chain, capacity, flow).ok()
}

/// The modes that decay as the level rises.
///
/// They carry no error, and lose some 30 bits and a few more for each source, so give them bits to spare. The
/// work grows with the factorial of the number of a source's states.
///
/// # Errors
///
/// Unless the mix is one class, in the range of `T`.
pub fn try_decaying_modes<T: Real>(
    chain: &Aggregate,
    capacity: &Exact,
    flow: Flow,
) -> Result<Vec<ComplexMode<T>>, Error> {
    let ([(source, _)], [all]) = (chain.mix().classes(), chain.compositions()) else {
        return Err(Error::SeveralClasses { classes: chain.compositions().len() });
    };
    let size = source.state_count();
    let generator = Matrix::from_fn(size, size, |from, to| source.generator()[from][to].to_real());
    let of_flow = if flow == Flow::Fluid { Characteristic::try_fluid } else { Characteristic::try_packets };
    let queue = of_flow(generator, source.rates().iter().map(Exact::to_real).collect(), capacity.to_real())?;
    // This parts the decaying roots from the constant mode's, which rounding has moved.
    let margin = T::epsilon().sqrt();
    let decays = |root: &Complex<T>| {
        if flow == Flow::Fluid { root.re > margin } else { T::one() - complex::abs(root) > margin }
    };
    let factors = queue.try_factors(all)?;
    let modes = map_parallel::<T, _>(factors.len(), 1e5, |index| {
        let mode = |root: Complex<T>| {
            let branches = queue.branches(&root);
            let miss = |rank: usize| complex::abs(&queue.equation(all.get(rank), &branches, &root));
            let label = factors[index]
                .ranks
                .iter()
                .copied()
                .reduce(|best, rank| if miss(rank) < miss(best) { rank } else { best });
            ComplexMode { vector: expand(all, all.get(label.unwrap_or(0)), &branches), root }
        };
        factors[index].polynomial.roots().into_iter().filter(decays).map(mode).collect::<Vec<_>>()
    });
    Ok(modes.concat())
}

/// The coefficients of Π (uᵢ·y)^kᵢ, by the paper's recursion (36).
fn expand<T: Real>(all: &Compositions, counts: &[usize], branches: &[Branch<T>]) -> Vec<Complex<T>> {
    let mut vector = vec![complex::from_real(T::one())];
    let factors = branches.iter().zip(counts).flat_map(|(branch, &count)| std::iter::repeat_n(branch, count));
    for (added, branch) in factors.enumerate() {
        let largest = branch.vector.iter().map(complex::abs).fold(T::zero(), T::greater);
        let length = all.iter().take_while(|counts| counts[0] + added + 1 >= all.total()).count();
        let mut next = vec![complex::from_real(T::zero()); length];
        for (state, entry) in branch.vector.iter().enumerate() {
            let entry = entry.unscale(largest.clone());
            for (coefficient, counts) in vector.iter().zip(all.iter()) {
                let mut child = counts.to_vec();
                child[state] += 1;
                let sum = &mut next[all.rank(&child)];
                let term = complex::product(coefficient, &entry);
                sum.re += term.re;
                sum.im += term.im;
            }
        }
        vector = next;
    }
    vector
}
