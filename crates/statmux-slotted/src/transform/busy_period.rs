//! The busy period's transform (Kamoun, 1995): a number for plain sources, and otherwise a matrix over their phases.

use statmux_invert::Sample;
use statmux_num::{Complex, Matrix, Real, complex};

use super::fixed_point::fixed_point;
use super::plain::{CLASS_COST, Horizon, excesses};
use super::{Costed, size};
use crate::sources::{Cuts, PhaseProcess, Sender, busy_period_branch};
use crate::{Error, limits};

fn to_f64<T: Real>(z: &Complex<T>) -> Complex<f64> {
    Complex::new(z.re.to_f64(), z.im.to_f64())
}

/// The s* at which the busy period's transform branches, or 0 if there is none. By Rouché's theorem, the transform is the
/// only solution of its equation whose eigenvalues are all below s* in size.
fn branch_radius(senders: &[Sender<f64>]) -> f64 {
    busy_period_branch(senders).map_or(0.0, |(point, _)| point.exp())
}

/// The busy period of plain sources.
#[derive(Clone, Debug)]
pub(crate) struct BusyRoot<T> {
    senders: Vec<Sender<T>>,
    rough: Vec<Sender<f64>>,
    radius: f64,
}

impl<T: Real> BusyRoot<T> {
    pub(crate) fn new(senders: &[Sender<T>]) -> Self {
        let rough: Vec<_> = senders.iter().map(Sender::to_f64).collect();
        Self { senders: senders.to_vec(), radius: branch_radius(&rough), rough }
    }

    /// The work in one step toward the root.
    pub(crate) fn step_cost(&self) -> f64 {
        CLASS_COST * (self.senders.len() + 1) as f64
    }

    /// The root σ of σ = w·H(σ) that is 0 at w = 0, (3.113), where `w` has the relative error `w_error`.
    ///
    /// H is followed through time along with σ. Taking the larger eigenvalue instead is wrong where α + β < 1.
    pub(crate) fn at(&self, w: &Complex<T>, w_error: &T) -> Costed<T> {
        if size(w).is_zero() {
            return (Sample::new(w.clone(), T::zero()), 0.0);
        }
        let (mut bulk, rough_w) = (T::zero(), to_f64(w));
        let step = |state: &mut [T]| {
            let change;
            (change, bulk) = root_step(&self.senders, w, state);
            change
        };
        // A step is allowed 2ε here, and 4ε for a matrix. Both are margins, not derived.
        let noise = T::epsilon().mul_pow2(1) + w_error;
        let found = fixed_point(
            2 + 2 * self.senders.len(),
            &noise,
            step,
            |state| root_step(&self.rough, &rough_w, state).0,
            |state| state[0].hypot(state[1]) < self.radius,
        );
        let root = Complex::new(found.state[0].clone(), found.state[1].clone());
        let error = found.error * ((size(&root) * (T::one() + bulk.mul_pow2(-1))).greater(size(w)));
        (Sample::new(root, error), found.steps * self.step_cost())
    }
}

/// One step of `state`, which holds σ and then each class's lead. Returns the change, and the slot's bulk.
fn root_step<T: Real>(senders: &[Sender<T>], w: &Complex<T>, state: &mut [T]) -> (T, T) {
    let pairs = state.as_chunks_mut::<2>().0;
    let number = |[re, im]: &[T; 2]| Complex::new(re.clone(), im.clone());
    let (root, mut horizon) =
        (number(&pairs[0]), Horizon { senders, leads: pairs[1..].iter().map(number).collect() });
    let slot = horizon.step(&excesses(senders, &(&root - T::one())));
    let next = complex::product(w, &complex::exp(&slot.ln_factor));
    let change = size(&(&next - &root)) / size(&next).greater(size(w)) + slot.drift / (T::one() + &slot.bulk);
    let numbers = std::iter::once(next).chain(horizon.leads);
    pairs.iter_mut().zip(numbers).for_each(|(pair, number)| *pair = [number.re, number.im]);
    (change, slot.bulk)
}

/// The busy period of sources that may be on while the queue is empty.
///
/// A complex matrix is held as [re, im], so that multiplying by another is a product of real matrices.
#[derive(Debug)]
pub(crate) struct BusyMatrix<T> {
    phases: PhaseProcess<T>,
    rough: PhaseProcess<f64>,
    radius: f64,
}

impl<T: Real> BusyMatrix<T> {
    pub(crate) fn new(senders: &[Sender<T>], cuts: &Cuts) -> Result<Self, Error> {
        let rough: Vec<_> = senders.iter().map(Sender::to_f64).collect();
        Ok(Self {
            phases: PhaseProcess::new(senders, cuts)?,
            rough: PhaseProcess::new(&rough, cuts)?,
            radius: branch_radius(&rough),
        })
    }

    /// The work in one step toward the matrix.
    pub(crate) fn step_cost(&self) -> f64 {
        let (terms, size) = ((self.phases.most_cells + 2) as f64, self.phases.len() as f64);
        let product = limits::product_work::<T>(4.0 * size.powi(3)) + 150.0;
        (2.0 * terms.sqrt() + 1.0) * product + terms * 2.0 * size * size
    }

    /// The Γ with Γ = μ·Σₖ Aₖ·Γᵏ, where `mu` has the relative error `mu_error`. With it, the error of a row relative
    /// to the sum of its total and |μ|, and the work.
    pub(crate) fn at(&self, mu: &Complex<T>, mu_error: &T) -> (Matrix<T>, T, f64) {
        let (count, rough_mu) = (self.phases.len(), to_f64(mu));
        let found = fixed_point(
            2 * count * count,
            &(T::epsilon().mul_pow2(2) + mu_error),
            |state| matrix_step(&self.phases, mu, state),
            |state| matrix_step(&self.rough, &rough_mu, state),
            |state| {
                powers_vanish(
                    Matrix::from_entries(count, 2 * count, state.to_vec()).times(&self.radius.recip()),
                )
            },
        );
        (Matrix::from_entries(count, 2 * count, found.state), found.error, found.steps * self.step_cost())
    }
}

/// Whether a power of the complex `matrix` shows that all its eigenvalues are below 1 in size.
fn powers_vanish(matrix: Matrix<f64>) -> bool {
    let powers = std::iter::successors(Some(matrix), |power| Some(power.product(&as_factor(power))));
    powers.take(40).any(|power| total_size(power.entries()) < 0.5)
}

/// The real matrix by which to multiply [re, im], for a product with the complex `matrix`.
pub(crate) fn as_factor<T: Real>(matrix: &Matrix<T>) -> Matrix<T> {
    let count = matrix.row_count();
    Matrix::from_fn(2 * count, 2 * count, |row, column| match (row < count, column < count) {
        (true, _) => matrix[(row, column)].clone(),
        (false, true) => -&matrix[(row - count, column + count)],
        (false, false) => matrix[(row - count, column - count)].clone(),
    })
}

/// The sum of the sizes of `entries`.
pub(crate) fn total_size<T: Real>(entries: &[T]) -> T {
    entries.iter().fold(T::zero(), |sum, entry| sum + entry.abs())
}

/// One step of Γ, whose entries are `state`. Returns the change.
///
/// The Aₖ are diagonal, so Horner's rule in a power of Γ needs only some 2√J products (Paterson and Stockmeyer, 1973).
fn matrix_step<T: Real>(phases: &PhaseProcess<T>, mu: &Complex<T>, state: &mut [T]) -> T {
    let count = phases.len();
    let mut leap = Matrix::from_entries(count, 2 * count, state.to_vec());
    let factor = as_factor(&leap);
    let mut powers = vec![Matrix::from_fn(count, 2 * count, |row, column| T::int((row == column).into()))];
    while powers.len() < (phases.most_cells + 1).isqrt() {
        let next = leap.product(&factor);
        powers.push(std::mem::replace(&mut leap, next));
    }
    let (leap, mut sum) = (as_factor(&leap), Matrix::<T>::zeros(count, 2 * count));
    for first in (0..phases.most_cells + 1).step_by(powers.len()).rev() {
        sum = sum.product(&leap);
        for (phase, arrivals) in phases.arrivals.iter().enumerate() {
            for (extra, power) in powers.iter().enumerate().rev() {
                if let Some(share) = arrivals.get(first + extra) {
                    T::add_scaled(sum.row_mut(phase), share, power.row(phase));
                }
            }
        }
    }
    let (mut next, mut change) = (phases.expect(&sum), T::zero());
    for (phase, old) in state.chunks_mut(2 * count).enumerate() {
        let (real, imaginary) = next.row_mut(phase).split_at_mut(count);
        for (real, imaginary) in real.iter_mut().zip(imaginary) {
            let scaled = complex::product(&Complex::new(real.clone(), imaginary.clone()), mu);
            (*real, *imaginary) = (scaled.re, scaled.im);
        }
        let moved =
            next.row(phase).iter().zip(&*old).fold(T::zero(), |sum, (new, old)| sum + (new - old).abs());
        change = change.greater(moved / (total_size(next.row(phase)) + size(mu)));
        old.swap_with_slice(next.row_mut(phase));
    }
    change
}
