//! The modes of a queue fed by packets of any size, or by fluid, at a real or complex Laplace variable s.
//!
//! With Q the joint generator, Λₖ the rates of stream k and φₖ its `SizeTransform`, a mode is a root θ and a column h:
//!
//! ```text
//! (Q + cθ − Σ φₖ(θ)·Λₖ − s)·h = 0
//! ```
//!
//! The roots on the right are those of the time that the link needs to clear some work (Asmussen, 2003, chapter XI).
//! There is one for each *boundary state*, in which the work can rest at 0. Read as a label, that state says how many
//! sources take each eigenvalue of M − φ·diag(r), as in Elwalid, Mitra and Stern (1991), so each root solves one scalar
//! equation. It is found by continuation from a large s, where it is known.
//!
//! ```
//! use statmux_eigen::streams::{Class, Modes, PacketSize, Source, Stream, StreamChain};
//!
//! let source = Source::on_off(1.into(), 4.into(), 10.into())?;
//! let stream = Stream::packets(Class::new(source, 10)?, PacketSize::constant(1.into())?);
//! let modes = Modes::<f64>::new(&StreamChain::new(&[stream], 100)?, &25.into()).stationary().unwrap();
//! assert_eq!(modes.len(), 11);
//! assert!(modes[0].root.norm() == 0.0 && modes[1..].iter().all(|mode| mode.root.re > 0.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod continuation;
mod eigenpair;
mod equation;
mod two_state;

use statmux_num::{Complex, Exact, KeptPrecision, Real, complex, map_parallel};
pub use statmux_source::{Class, PacketSize, Source, Stream, StreamChain};

use continuation::{BOLD, CAUTIOUS};
use equation::{Equations, Root};

/// Two roots this near, relatively, whose unit vectors are this near to parallel, are one mode found twice.
const SAME_MODE: f64 = 1e-9;

/// One mode. Its errors are first-order bounds, as multiples of `Real::roundoff`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mode<T> {
    /// θ.
    pub root: Complex<T>,
    /// The absolute error of θ.
    pub root_noise: f64,
    /// h times √p, at unit length.
    pub vector: Vec<Complex<T>>,
    /// The length of the vector's error.
    pub vector_noise: f64,
}

impl<T: Real> Mode<T> {
    /// The one mode of a link of capacity 1 that nothing feeds, at an `s` within 2 roundings: θ = s.
    pub fn without_sources(s: &Complex<T>) -> Self {
        let vector = vec![complex::from_real(T::one())];
        Self { root: s.clone(), root_noise: 2.0 * complex::modulus(s), vector, vector_noise: 0.0 }
    }
}

/// The modes of one queue, found on demand. Give its streams in units that bring their numbers near 1.
#[derive(Debug)]
pub struct Modes<T> {
    boundary_states: Vec<usize>,
    /// Roots are followed in `f64`, and polished at the working precision.
    rough: Equations<f64>,
    fine: Equations<T>,
    law_roots: Vec<T>,
    law_roundings: f64,
    is_reversible: bool,
    precision: KeptPrecision,
}

impl<T: Real> Modes<T> {
    /// Those of the queue that serves `chain` at the rate `capacity`, which must exceed the mean input.
    pub fn new(chain: &StreamChain, capacity: &Exact) -> Self {
        let drains = chain.drains(capacity).into_iter().enumerate().filter(|(_, drain)| drain.is_positive());
        let labels: Vec<(usize, Exact)> = drains.collect();
        Self {
            boundary_states: labels.iter().map(|(state, _)| *state).collect(),
            rough: Equations::new(chain, capacity, &labels),
            fine: Equations::new(chain, capacity, &labels),
            law_roots: chain.law_roots(),
            law_roundings: chain.law_roundings(),
            is_reversible: chain.is_reversible(),
            precision: KeptPrecision::of::<T>(),
        }
    }

    /// The joint states in which the work can rest at 0.
    pub fn boundary_states(&self) -> &[usize] {
        &self.boundary_states
    }

    /// The modes at s = 0, of which the first has θ = 0 and h = 1. `None` if the precision cannot resolve them.
    pub fn stationary(&self) -> Option<Vec<Mode<T>>> {
        let _scope = self.precision.enter();
        self.stationary_by(&self.rough, BOLD).or_else(|| self.stationary_by(&self.fine, CAUTIOUS))
    }

    fn stationary_by<U: Real>(&self, equations: &Equations<U>, caution: f64) -> Option<Vec<Mode<T>>> {
        let (count, zero) = (self.boundary_states.len(), complex::from_real(T::zero()));
        let mut roots = map_parallel::<U, _>(count, 20_000.0, |label| {
            equations.root_at(label, &complex::from_real(U::zero()), caution)
        });
        // At a load near 1 the root 0 has a close neighbour, and may be lost on the way. It is known in any case.
        let size = |label: &usize| roots[*label].as_ref().map_or(0.0, |root| complex::modulus(&root.theta));
        let known = (0..count).min_by(|a, b| size(a).total_cmp(&size(b)))?;
        roots.remove(known);
        let polished = map_parallel::<T, _>(roots.len(), 50.0 * self.law_roots.len() as f64, |index| {
            let mut root: Root<T> = roots[index].as_ref()?.convert();
            if self.is_reversible {
                root.make_real();
            }
            self.fine
                .mode(root, &zero)
                .filter(|mode| mode.root.re.mul_pow2(T::bits().into()).to_f64() > mode.root_noise)
        });
        let vector = self.law_roots.iter().cloned().map(complex::from_real).collect();
        let constant = Mode { root: zero, root_noise: 0.0, vector, vector_noise: self.law_roundings };
        std::iter::once(Some(constant))
            .chain(polished)
            .collect::<Option<Vec<_>>>()
            .filter(|modes| are_distinct(modes))
    }

    /// Calls `visit` with each of `points` in turn and its modes, or `None` if the precision cannot resolve them.
    /// Neighbouring points should be close.
    ///
    /// The line Re θ = −`tilt` must part the roots on the right from all others, at each point. It does if the Perron
    /// eigenvalue of Q + cθ − Σ φₖ(θ)·Λₖ at θ = −`tilt` ≤ 0 is below Re s. Distinct modes to the right of that line
    /// are then all the modes, whatever path led to them.
    pub fn along(
        &self,
        points: &[Complex<T>],
        tilt: &T,
        mut visit: impl FnMut(&Complex<T>, Option<Vec<Mode<T>>>),
    ) {
        let _scope = self.precision.enter();
        let (mut rough, mut fine) = (None, None);
        for point in points {
            let found = (self.advance(&self.rough, &mut rough, point, tilt, BOLD))
                .or_else(|| self.advance(&self.fine, &mut fine, point, tilt, CAUTIOUS));
            visit(point, found);
        }
    }

    /// The modes at `point`, from the `last` point and its roots if there are any, which it replaces.
    fn advance<U: Real>(
        &self,
        equations: &Equations<U>,
        last: &mut Option<(Complex<U>, Vec<Root<U>>)>,
        point: &Complex<T>,
        tilt: &T,
        caution: f64,
    ) -> Option<Vec<Mode<T>>> {
        let target: Complex<U> = complex::convert(point);
        let roots: Vec<Root<U>> = match last.take() {
            Some((from, roots)) => roots
                .into_iter()
                .map(|root| equations.follow(root, &from, &target, caution))
                .collect::<Option<_>>()?,
            None => (0..self.boundary_states.len())
                .map(|label| equations.root_at(label, &target, caution))
                .collect::<Option<_>>()?,
        };
        let on_the_right =
            |root: &Root<U>| self.fine.mode(root.convert(), point).filter(|mode| mode.root.re > -tilt);
        let modes =
            roots.iter().map(on_the_right).collect::<Option<Vec<_>>>().filter(|modes| are_distinct(modes))?;
        *last = Some((target, roots));
        Some(modes)
    }
}

fn are_distinct<T: Real>(modes: &[Mode<T>]) -> bool {
    let roots: Vec<Complex<f64>> = modes.iter().map(|mode| complex::convert(&mode.root)).collect();
    let is_same = |first: usize, second: usize| {
        let overlap = || {
            let pairs = modes[first].vector.iter().zip(&modes[second].vector);
            pairs
                .map(|(a, b)| complex::convert::<T, f64>(a).conj() * complex::convert::<T, f64>(b))
                .sum::<Complex<f64>>()
        };
        (roots[first] - roots[second]).l1_norm() <= SAME_MODE * roots[first].l1_norm()
            && overlap().norm() > 1.0 - SAME_MODE
    };
    !(0..modes.len()).any(|first| (0..first).any(|second| is_same(first, second)))
}

/// Scales a vector to unit length.
fn normalize<T: Real>(vector: &mut [Complex<T>]) {
    let mut square = T::zero();
    for entry in vector.iter() {
        square.add_product(&entry.re, &entry.re);
        square.add_product(&entry.im, &entry.im);
    }
    let scale = square.sqrt().recip();
    for entry in vector {
        entry.re *= &scale;
        entry.im *= &scale;
    }
}

/// Newton's step for one eigenvalue of M − φ·diag(r), held as its offset from −φ·rᵢ.
struct Correction<T> {
    /// The change in the offset if φ stays as it is, and its derivative with respect to φ.
    change: Complex<T>,
    slope: Complex<T>,
    /// The same two for the eigenvector, unless the source has two states.
    vector: [Vec<Complex<T>>; 2],
    /// What rounding leaves unknown of the offset, and of the eigenvector's direction, in roundings.
    noise: f64,
    vector_noise: f64,
}
