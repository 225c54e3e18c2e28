//! Chains that are cut at some level, with the paths that pass the cut counted as error. The queue crates share this.

use super::Transitions;
use crate::{Estimate, Magnitude, Options, Real, Wide};

/// The levels above all that are named, at the first cut.
const FIRST_HEADROOM: u64 = 16;
/// The cut is raised no further for a value of exactly 0 once its error is this small. It may well be impossible.
const ENOUGH_FOR_ZERO: f64 = 1e-30;
/// Hölder's inequality with this exponent bounds a moment over rare paths.
const HOLDER_EXPONENT: u32 = 8;

/// Doubles the headroom that `attempt` is given until the cut does not matter, or `attempt` refuses. It gives each
/// value on the paths below the cut, and a bound on the others. Only a refusal of the first cut is an error.
pub fn raise_cut<T: Real, E>(
    options: &Options,
    mut attempt: impl FnMut(u64) -> Result<Vec<(Estimate<T>, Magnitude)>, E>,
) -> Result<Vec<Estimate<T>>, E> {
    let is_final = |(value, cut): &(Estimate<T>, Magnitude)| {
        *cut <= value.error().greater(value.value().magnitude() * options.tolerance().times(1e-3))
            || value.value().is_zero() && cut.to_f64() <= ENOUGH_FOR_ZERO
    };
    let (mut found, mut headroom) = (attempt(FIRST_HEADROOM)?, FIRST_HEADROOM);
    while !found.iter().all(is_final)
        && let Ok(higher) = attempt(2 * headroom)
    {
        (found, headroom) = (higher, 2 * headroom);
    }
    Ok(found.iter().map(|(value, cut)| value.widened(*cut)).collect())
}

/// A bound on `E[Qⁿ]` over paths of the given `chance`, with n the `order`. `norm(m)` bounds `E[Qᵐ]^(1/m)`.
pub fn moment_over(chance: Magnitude, order: u32, norm: impl Fn(u32) -> Magnitude) -> Magnitude {
    let share = Magnitude::from_ln(&(chance.ln() * (1.0 - 1.0 / f64::from(HOLDER_EXPONENT))));
    share * norm(HOLDER_EXPONENT * order).powu(order.into())
}

/// The law that follows `start`, without its last state, which takes the paths that pass the cut; and a bound on those.
pub fn law_below_cut<T: Real>(
    transitions: &Transitions<T>,
    start: &[Estimate<T>],
) -> (Vec<Estimate<T>>, Magnitude) {
    let rel_error = start.iter().map(Estimate::rel_error).fold(Magnitude::zero(), Magnitude::greater);
    let factor = Estimate::with_rel_error(Wide::one(), rel_error);
    let mut law = transitions.law_after(&Vec::from_iter(start.iter().map(|chance| chance.value().to_real())));
    let escaped = law.pop().map_or(Magnitude::INFINITY, |chance| chance.value().magnitude() + chance.error());
    (law.iter().map(|chance| chance * &factor).collect(), escaped)
}
