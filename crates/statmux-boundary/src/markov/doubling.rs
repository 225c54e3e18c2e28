//! The binary method: the doublings and unit steps that build a long stretch of levels from a short one.

use statmux_num::{Exact, Real, Wide};
use statmux_source::Flow;

/// What is put on top of the stretch so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// A copy of itself.
    Double,
    /// One more unit.
    Extend,
}

/// The steps from one unit to a whole number `count` ≥ 1 of them.
pub(super) fn steps_to(count: &Exact) -> Vec<Step> {
    let (mut rest, mut steps) = (count.clone(), Vec::new());
    while rest > Exact::one() {
        let half = rest.mul_pow2(-1);
        if !half.is_integer() {
            steps.push(Step::Extend);
        }
        steps.push(Step::Double);
        rest = half.floor();
    }
    steps.reverse();
    steps
}

/// aⁱ/i! for fluid and C(a, i) for packets, with a = `offset` and i below `count`. The moment of order j of a
/// stretch that is raised by a is the convolution of these with its own moments.
pub(super) fn shift_weights<T: Real>(flow: Flow, offset: &T, count: usize) -> Vec<Wide<T>> {
    let mut weights = vec![Wide::one()];
    for i in 1..count {
        let factor = if flow == Flow::Fluid { offset.clone() } else { offset - T::int(i as i64 - 1) };
        weights.push(weights[i - 1].times(factor / T::int(i as i64)));
    }
    weights
}
