//! Following a root as s moves, by prediction and correction with an adaptive stride (Allgower and Georg, 1990).

use statmux_num::{Complex, Real, complex};

use super::equation::{Equations, Root};

/// A stride is kept if each Newton step is at most this share of the one before, and the eigenvalues move by at most
/// twice this share of their distances. The second value is for a second try, after a root has jumped to another.
pub(super) const BOLD: f64 = 0.25;
pub(super) const CAUTIOUS: f64 = 0.04;

/// A path takes some tens of strides, and more for each decade of its rates. This many mean that the root is lost.
const MOST_STRIDES: usize = 20_000;

impl<T: Real> Equations<T> {
    /// The root of `label` at `s`, to a few digits.
    pub(super) fn root_at(&self, label: usize, s: &Complex<T>, caution: f64) -> Option<Root<T>> {
        let (root, start) = self.start(label)?;
        // Roots collide on the real axis, so the path comes in from above.
        let height = &self.far + s.re.abs() + s.im.abs();
        let corner = Complex::new(height.mul_pow2(1), height.mul_pow2(1));
        self.follow(self.follow(root, &start, &corner, caution)?, &corner, s, caution)
    }

    /// Takes a root at `from` along a straight line to `to`.
    pub(super) fn follow(
        &self,
        mut root: Root<T>,
        from: &Complex<T>,
        to: &Complex<T>,
        caution: f64,
    ) -> Option<Root<T>> {
        // Distances are measured from the end, where the strides are the shortest.
        let (back, mut left, mut stride) = (from - to, 1.0, 1.0f64);
        for _ in 0..MOST_STRIDES {
            let next: f64 = left - stride;
            let mut point = to.clone();
            complex::add_scaled(&mut point, &T::from_f64(next), &back);
            match self.stride(root.clone(), &point, caution) {
                Some(moved) if next == 0.0 => return Some(moved),
                Some(moved) => (root, left, stride) = (moved, next, next.min(2.0 * stride)),
                None if stride > left * f64::EPSILON => stride /= 2.0,
                None => break,
            }
        }
        None
    }

    /// The root at `s`, if three Newton steps from a nearby one converge briskly.
    fn stride(&self, mut root: Root<T>, s: &Complex<T>, caution: f64) -> Option<Root<T>> {
        let (mut scale, mut movement, mut sizes) = (complex::modulus(&root.theta), 0.0, [0.0; 3]);
        let roundoff = T::roundoff().to_f64().max(1e-100);
        for turn in 0..3 {
            let linearized = self.linearize(&root, false)?;
            let step = linearized.step(s);
            let moved = self.apply(&mut root, &linearized, &step);
            scale = if turn == 0 { scale + complex::modulus(&root.theta) } else { scale };
            (movement, sizes[turn]) = (movement + moved, moved + complex::modulus(&step) / scale);
            // Steps stop shrinking at the rounding, which is allowed up to half the digits of the first.
            if sizes[turn] <= sizes[0] * roundoff.sqrt() + 1e3 * roundoff && movement <= 2.0 * caution {
                break;
            }
            if !(movement <= 2.0 * caution && (turn == 0 || sizes[turn] <= caution * sizes[turn - 1])) {
                return None;
            }
        }
        root.repivot();
        Some(root)
    }
}
