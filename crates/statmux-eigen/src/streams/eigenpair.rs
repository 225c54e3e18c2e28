//! The eigenvalues and eigenvectors of M − φ·diag(r) for a source of any size, by Newton's method on both at once
//! (Peters and Wilkinson, 1979).

use statmux_num::matrix::{ComplexLu, eigenvalues};
use statmux_num::{Complex, Matrix, Real, complex};
use statmux_source::Source;

use super::Correction;

/// Inverse iteration misses each eigenvalue by this much, relatively, so that its matrix is not singular.
const SHIFT: f64 = 1e-11;

/// One eigenvalue, as its offset from −φ·rᵢ, where i is its `branch`.
#[derive(Clone, Debug)]
pub(super) struct Eigenpair<T> {
    pub(super) branch: usize,
    pub(super) offset: Complex<T>,
    /// Its entry at `pivot` is 1, and no other is much larger.
    pub(super) vector: Vec<Complex<T>>,
    pivot: usize,
}

impl<T: Real> Eigenpair<T> {
    pub(super) fn convert<U: Real>(&self) -> Eigenpair<U> {
        let vector = self.vector.iter().map(complex::convert).collect();
        Eigenpair { branch: self.branch, offset: complex::convert(&self.offset), vector, pivot: self.pivot }
    }

    /// Makes the largest entry the pivot.
    pub(super) fn repivot(&mut self) {
        let size = |state: &usize| complex::modulus(&self.vector[*state]);
        self.pivot = (0..self.vector.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
        let scale = complex::recip(&self.vector[self.pivot]);
        self.vector.iter_mut().for_each(|entry| *entry = complex::product(entry, &scale));
        self.vector[self.pivot] = complex::from_real(T::one());
    }
}

/// A source of three states or more, scaled by the root of its stationary law.
#[derive(Debug)]
pub(super) struct ManyStates<T> {
    generator: Matrix<T>,
    /// Entry (i, a) is rₐ − rᵢ.
    rate_gaps: Matrix<T>,
}

impl<T: Real> ManyStates<T> {
    pub(super) fn new(source: &Source) -> Self {
        let (size, rates) = (source.state_count(), source.rates());
        let mut generator = Matrix::zeros(size, size);
        (0..size).for_each(|state| generator[(state, state)] = source.generator()[state][state].to_real());
        source.scaled_transitions().into_iter().for_each(|(from, to, entry)| generator[(from, to)] = entry);
        Self {
            generator,
            rate_gaps: Matrix::from_fn(size, size, |own, other| (&rates[other] - &rates[own]).to_real()),
        }
    }

    /// M − φ·diag(r) less the eigenvalue of `pair`.
    fn shifted(&self, pair: &Eigenpair<T>, phi: &Complex<T>) -> Matrix<Complex<T>> {
        let mut matrix = self.generator.map(|entry| complex::from_real(entry.clone()));
        for (state, gap) in self.rate_gaps.row(pair.branch).iter().enumerate() {
            let entry = &mut matrix[(state, state)];
            *entry = &*entry - &pair.offset;
            complex::add_scaled(entry, &-gap, phi);
        }
        matrix
    }

    /// All the pairs at a real φ, by falling real part and to about the accuracy of `f64`.
    pub(super) fn pairs(&self, phi: &T) -> Option<Vec<Eigenpair<T>>> {
        let size = self.generator.row_count();
        let mut matrix = self.generator.map(T::to_f64);
        (0..size).for_each(|state| matrix[(state, state)] -= (phi * &self.rate_gaps[(0, state)]).to_f64());
        let mut values = eigenvalues(&matrix)?;
        values.sort_by(|a, b| b.re.total_cmp(&a.re));
        let pair = |(branch, value): (usize, &Complex<f64>)| {
            let mut offset: Complex<T> = complex::convert(&(value * (1.0 + SHIFT)));
            offset.re.add_product(phi, &self.rate_gaps[(0, branch)]);
            let vector = (0..size).map(|state| complex::from_real(T::ratio(1, state as i64 + 1))).collect();
            let mut pair = Eigenpair { branch, offset, vector, pivot: 0 };
            let shifted = self.shifted(&pair, &complex::from_real(phi.clone()));
            let factors = ComplexLu::new(size, |row, column| &shifted[(row, column)])?;
            for _ in 0..3 {
                pair.vector = factors.solve_column(&pair.vector);
                pair.repivot();
            }
            Some(pair)
        };
        values.iter().enumerate().map(pair).collect()
    }

    /// The change of the offset takes the place of the pivot's among the unknowns. The noise costs as much again as the
    /// step, and is 0 unless it is `wanted`.
    pub(super) fn correct(
        &self,
        pair: &Eigenpair<T>,
        phi: &Complex<T>,
        wanted: bool,
    ) -> Option<Correction<T>> {
        let (size, zero) = (pair.vector.len(), complex::from_real(T::zero()));
        let (mut jacobian, gaps) = (self.shifted(pair, phi), self.rate_gaps.row(pair.branch));
        let mut misses = vec![zero.clone(); size];
        for (state, miss) in misses.iter_mut().enumerate() {
            jacobian.row(state).iter().zip(&pair.vector).for_each(|(a, b)| complex::add_product(miss, a, b));
            *miss = -miss.clone();
        }
        (0..size).for_each(|state| jacobian[(state, pair.pivot)] = -pair.vector[state].clone());
        let factors = ComplexLu::new(size, |row, column| &jacobian[(row, column)])?;
        let pushes: Vec<_> =
            pair.vector.iter().zip(gaps).map(|(entry, gap)| entry.scale(gap.clone())).collect();
        let mut vector = [factors.solve_column(&misses), factors.solve_column(&pushes)];
        let [change, slope] =
            vector.each_mut().map(|step| std::mem::replace(&mut step[pair.pivot], zero.clone()));

        let mut noises = vec![0.0; size];
        let sizes: Vec<f64> = pair.vector.iter().map(complex::modulus).collect();
        for state in (0..size).filter(|_| wanted) {
            let row =
                self.generator.row(state).iter().zip(&sizes).map(|(entry, size)| entry.to_f64().abs() * size);
            let shift = complex::modulus(&pair.offset) + complex::modulus(phi) * gaps[state].to_f64().abs();
            // Each term of a miss has the 2 roundings of its entry, and that of its product.
            let mut unit = vec![zero.clone(); size];
            unit[state].re = T::from_f64(3.0 * (row.sum::<f64>() + shift * sizes[state]));
            noises
                .iter_mut()
                .zip(factors.solve_column(&unit))
                .for_each(|(sum, part)| *sum += complex::modulus(&part));
        }
        let noise = std::mem::take(&mut noises[pair.pivot]);
        Some(Correction { change, slope, vector, noise, vector_noise: f64::dot(&noises, &noises).sqrt() })
    }
}
