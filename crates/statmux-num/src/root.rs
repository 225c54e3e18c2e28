//! Newton's method, safeguarded by bisection, for the root of a decreasing function of a positive variable.

use crate::{Estimate, Magnitude, Real, Wide};

/// A function's value at one point x.
#[derive(Clone, Debug)]
pub struct Probe<T, Extra> {
    /// h(x).
    pub value: T,
    /// −x·h′(x), which is positive. A few digits are enough.
    pub descent: T,
    /// A bound on the rounding error of `value`, in units of [`Real::roundoff`].
    pub noise: T,
    /// Whatever else the caller wants to have at the root.
    pub extra: Extra,
}

/// The largest factor, as a power of two, by which the search for a bracket moves in one step.
const LONGEST_STRIDE: i64 = 32;

/// The x > 0 at which a decreasing function changes sign, and the probe there.
///
/// It takes Newton steps from `start`, and bisects ln x when a step is long or leaves the bracket.
/// `None` if a probe is NaN, or if rounding hides the root.
pub fn decreasing_root<T: Real, Extra>(
    start: T,
    mut probe: impl FnMut(&T) -> Probe<T, Extra>,
) -> Option<(Estimate<T>, Probe<T, Extra>)> {
    let roundoff = T::epsilon().mul_pow2(-1);
    let (mut below, mut above) = (None::<T>, None::<T>);
    let (mut point, mut stride, mut polished) = (start, 1, false);
    let mut last_step = T::one();
    for _ in 0..400 + 2 * T::bits() {
        let found = probe(&point);
        let blur = (&found.noise + &found.descent) * &roundoff;
        if found.value.is_finite() && found.value.abs() <= blur {
            if polished || found.value.abs().mul_pow2(3) <= blur {
                let spread = Magnitude::of(&((found.value.abs() + blur) / &found.descent));
                let root = Estimate::with_rel_error(Wide::new(point), spread);
                return (spread.to_f64() < 0.05).then_some((root, found));
            }
            polished = true;
        }
        let rising = found.value.partial_cmp(&T::zero())?.is_gt();
        *(if rising { &mut below } else { &mut above }) = Some(point.clone());
        let step = found.value / found.descent;
        let newton = &point + &point * &step;
        let inside = below.as_ref().is_none_or(|low| newton > *low)
            && above.as_ref().is_none_or(|high| newton < *high);
        let brisk = step.abs() < last_step.clone().lesser(T::ratio(2, 3)) * T::ratio(3, 4);
        last_step = step.abs();
        point = match (&below, &above) {
            _ if inside && brisk || polished && last_step < T::ratio(1, 2) => newton,
            (Some(low), Some(high)) => {
                last_step = T::one();
                low.sqrt() * high.sqrt()
            }
            _ => {
                stride = LONGEST_STRIDE.min(2 * stride);
                point.mul_pow2(if rising { stride / 2 } else { -stride / 2 })
            }
        };
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_are_found_at_every_scale_within_their_error() {
        for root in [1e-80, 1e-3, 1.0, 7.5, 1e90] {
            let reciprocal =
                |x: &f64| Probe { value: root / x - 1.0, descent: root / x, noise: root / x, extra: () };
            let linear = |x: &f64| Probe { value: root - x, descent: *x, noise: 0.0, extra: () };
            for (found, _) in
                [decreasing_root(1.0, reciprocal).unwrap(), decreasing_root(1.0, linear).unwrap()]
            {
                assert!(found.agrees_with(&Estimate::exactly(root)) && found.has_digits(15), "{found}");
            }
        }
    }

    #[test]
    fn a_root_lost_in_rounding_is_not_reported() {
        let faint = |x: &f64| Probe { value: 1.0 / x - 1e-30, descent: 1.0 / x, noise: 1.0, extra: () };
        assert!(decreasing_root(1.0, faint).is_none());
    }
}
