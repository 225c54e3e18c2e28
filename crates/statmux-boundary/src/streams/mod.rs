//! The boundary row of a queue fed by packets of any size, or by fluid.
//!
//! The transform of the work is a row times the inverse of a matrix that is singular at each root on the right. The
//! transform has no pole there, so the row's product with each mode's vector is known. That is one linear condition for
//! each boundary state. As in [`statmux_eigen::streams`], rows are divided by √p, and errors count roundings.

mod row;

pub use row::Row;
pub use statmux_eigen::streams::{Mode, Modes};
use statmux_num::matrix::ComplexLu;
use statmux_num::{Complex, Matrix, Real, checkpoint, complex};

/// An inverse found in `f64` has digits enough for an error bound while its entries stay below this.
const WELL_CONDITIONED: f64 = 1e10;

/// The conditions x·hₘ = yₘ on a row x, one for each mode. The entries of x outside the boundary states are known.
#[derive(Debug)]
pub struct Conditions<'a, T> {
    modes: &'a [Mode<T>],
    boundary_states: &'a [usize],
    /// Of the matrix H with a row for each boundary state, and a column for each mode.
    factors: ComplexLu<T>,
}

/// A solution of some [`Conditions`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T> {
    /// The row x.
    pub row: Vec<Complex<T>>,
    /// The most by which it misses each of the true conditions.
    pub misses: Vec<f64>,
}

impl<'a, T: Real> Conditions<'a, T> {
    /// `None` unless there is a mode for each boundary state, and the modes are independent there.
    pub fn new(modes: &'a [Mode<T>], boundary_states: &'a [usize]) -> Option<Self> {
        let states = modes.iter().map(|mode| mode.vector.len()).min()?;
        if modes.len() != boundary_states.len() || boundary_states.iter().any(|&state| state >= states) {
            return None;
        }
        let factors = ComplexLu::new(modes.len(), |state, mode| &modes[mode].vector[boundary_states[state]])?;
        Some(Self { modes, boundary_states, factors })
    }

    /// The weights of the modes whose sum equals `column` in the boundary states. Each is also the effect on x·`column`
    /// of a miss in that mode's condition.
    pub fn weights(&self, column: &[T]) -> Vec<Complex<T>> {
        let entries = self.boundary_states.iter().map(|&state| complex::from_real(column[state].clone()));
        self.factors.solve_column(&entries.collect::<Vec<_>>())
    }

    /// The row whose products are the `targets`, each with its noise, and which outside the boundary states is `known`.
    /// The known entries are within `roundings` roundings.
    pub fn solve(&self, targets: &[(Complex<T>, f64)], known: &[T], roundings: f64) -> Solution<T> {
        let zero = complex::from_real(T::zero());
        let mut row: Vec<Complex<T>> = known.iter().cloned().map(complex::from_real).collect();
        self.boundary_states.iter().for_each(|&state| row[state] = zero.clone());
        let length =
            |row: &[Complex<T>]| row.iter().map(|entry| complex::modulus(entry).powi(2)).sum::<f64>().sqrt();
        let residuals = |row: &[Complex<T>]| {
            let residual = |(mode, (target, _)): (&Mode<T>, &(Complex<T>, f64))| {
                let mut product = zero.clone();
                row.iter().zip(&mode.vector).for_each(|(a, b)| complex::add_product(&mut product, a, b));
                target - product
            };
            Vec::from_iter(self.modes.iter().zip(targets).map(residual))
        };
        let known_noise = roundings * length(&row);
        for (&state, entry) in self.boundary_states.iter().zip(self.factors.solve_row(&residuals(&row))) {
            row[state] = entry;
        }
        // The vectors have unit length. The roundings of the n terms of a residual are taken to add up to 2 + √n.
        let (length, rounding) = (length(&row), 2.0 + (row.len() as f64).sqrt());
        let misses =
            self.modes.iter().zip(targets).zip(residuals(&row)).map(|((mode, (_, noise)), residual)| {
                complex::in_roundings(&residual)
                    + noise
                    + known_noise
                    + (mode.vector_noise + rounding) * length
            });
        Solution { misses: misses.collect(), row }
    }

    /// The same for a row that is real, as it is at s = 0, with its error. `None` if the precision does not suffice.
    pub fn real_row(&self, targets: &[(Complex<T>, f64)], known: &[T], roundings: f64) -> Option<Row<T>> {
        let Solution { row, misses } = self.solve(targets, known, roundings);
        let (count, vectors) = (self.modes.len(), self.modes.iter().map(|mode| &mode.vector));
        let rough: Vec<Vec<Complex<f64>>> =
            vectors.map(|vector| vector.iter().map(complex::convert).collect()).collect();
        let rough = ComplexLu::new(count, |state, mode| &rough[mode][self.boundary_states[state]]);
        let (mut shifts, mut shift_count) = (Vec::new(), 0);
        for (mode, miss) in misses.iter().enumerate() {
            checkpoint();
            let inverse = (rough.as_ref().map(|rough| inverse_row(rough, count, mode)))
                .filter(|inverse| inverse.iter().all(|entry| entry.l1_norm() < WELL_CONDITIONED))
                .unwrap_or_else(|| inverse_row(&self.factors, count, mode));
            // A bound of first order holds only while the errors of the vectors hardly change the inverse.
            let gain: f64 = inverse.iter().map(Complex::l1_norm).sum();
            if !(T::roundoff().times(gain * (1.0 + self.modes[mode].vector_noise)).to_f64() < 0.01) {
                return None;
            }
            for part in [|z: &Complex<f64>| z.re, |z: &Complex<f64>| z.im] {
                if inverse.iter().any(|entry| part(entry) != 0.0) {
                    let first = shifts.len();
                    shifts.resize(first + row.len(), 0.0);
                    let entries = self.boundary_states.iter().zip(&inverse);
                    entries.for_each(|(&state, entry)| shifts[first + state] = miss * part(entry));
                    shift_count += 1;
                }
            }
        }
        let mut found = Row::rounded(row.into_iter().map(|entry| entry.re).collect(), roundings);
        self.boundary_states.iter().for_each(|&state| found.noise[state] = 0.0);
        found.shifts = Matrix::from_entries(shift_count, known.len(), shifts);
        Some(found)
    }
}

/// One row of the inverse of a matrix of `size` rows.
fn inverse_row<T: Real>(factors: &ComplexLu<T>, size: usize, index: usize) -> Vec<Complex<f64>> {
    let unit: Vec<Complex<T>> =
        (0..size).map(|other| complex::from_real(T::int((other == index).into()))).collect();
    factors.solve_row(&unit).iter().map(complex::convert).collect()
}
