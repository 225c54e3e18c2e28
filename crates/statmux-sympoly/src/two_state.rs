//! The closed forms of a source with two states.

use statmux_num::Real;

/// A source with two states, whose characteristic polynomial is a quadratic: Elwalid, Mitra and Stern (1991),
/// eq. (22) and (34).
#[derive(Clone, Debug)]
pub struct TwoState<T> {
    rise: T,
    fall: T,
    spread: T,
    coupling: T,
}

/// The eigenvalues g₁ ≤ g₂ of diag(r) + tM for a [`TwoState`] source, and their eigenvectors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TwoStateBranches<T> {
    /// g₁ − r₁ and g₂ − r₂, neither of which cancels for small t.
    pub offsets: [T; 2],
    /// g₂ − g₁.
    pub gap: T,
    /// With M made symmetric, the unit eigenvectors are (cosine, −sine) and (sine, cosine).
    pub cosine: T,
    /// See `cosine`.
    pub sine: T,
}

impl<T: Real> TwoState<T> {
    /// The source that moves up at rate `rise` (α) and down at rate `fall` (β), and whose upper state sends
    /// faster by `spread` (r₂ − r₁). All three are positive.
    pub fn new(rise: T, fall: T, spread: T) -> Self {
        let coupling = rise.sqrt() * fall.sqrt();
        Self { rise, fall, spread, coupling }
    }

    /// Both branches at `t`, of either sign.
    pub fn branches(&self, t: &T) -> TwoStateBranches<T> {
        let (rise, fall, coupling) = (t * &self.rise, t * &self.fall, (t * &self.coupling).mul_pow2(1));
        let split = &self.spread + &rise - &fall;
        let gap = (split.square() + coupling.square()).sqrt();
        // Each offset solves its own quadratic; where the formula would cancel, the product of the roots serves.
        let smaller_root = |sum: T, rate: &T| {
            if sum > T::zero() {
                -(rate * &self.spread).mul_pow2(1) / (sum + &gap)
            } else {
                (sum - &gap).mul_pow2(-1)
            }
        };
        let turnover = &rise + &fall;
        let offsets =
            [smaller_root(&self.spread - &turnover, &rise), -smaller_root(&self.spread + turnover, &-fall)];
        let tangent = coupling / (&gap + split.abs());
        let large = (T::one() + tangent.square()).sqrt().recip();
        let small = tangent * &large;
        let (cosine, sine) = if split < T::zero() { (small, large) } else { (large, small) };
        TwoStateBranches { offsets, gap, cosine, sine }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_branches_are_eigenpairs_at_every_scale() {
        let (rise, fall, spread) = (0.25, 4.0, 3.0);
        for t in [1e-12, 1e-3, 0.8, 50.0, 1e9].into_iter().flat_map(|t: f64| [t, -t]) {
            let found = TwoState::new(rise, fall, spread).branches(&t);
            let vectors = [[found.cosine, -found.sine], [found.sine, found.cosine]];
            for (branch, [low, high]) in vectors.into_iter().enumerate() {
                let (offset, own_rate) = (found.offsets[branch], branch as f64 * spread);
                let first = [-own_rate * low, -t * rise * low, -offset * low, t * high];
                let second = [(spread - own_rate) * high, -t * fall * high, -offset * high, t * low];
                for terms in [first, second] {
                    let scale: f64 = terms.iter().map(|term| term.abs()).sum();
                    assert!(terms.iter().sum::<f64>().abs() <= 8.0 * f64::EPSILON * scale, "t = {t}");
                }
            }
        }
    }
}
