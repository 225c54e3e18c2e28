//! The characteristic polynomial of a queue fed by identical sources, factored as by Elwalid, Mitra and Stern (1991).

use statmux_num::{Complex, Matrix, Real, complex};

use crate::polynomial::roots;
use crate::{Compositions, Error, Polynomial};

/// K sources with generator M and rates r that feed a link of capacity c: Elwalid, Mitra and Stern (1991), section 3.
///
/// With e₁, …, e_N the eigenvalues of one source's matrix, each composition k of K has one equation:
///
/// | Queue | Mode | Matrix | Equation |
/// |---|---|---|---|
/// | fluid | e^(−ηx) | M + η·diag(r) | Σ kᵢeᵢ − cη = 0 |
/// | packets | zⁿ | zM + (1 − z)·diag(r) | Σ kᵢeᵢ − cz(1 − z) = 0 |
///
/// The product over the rearrangements of one k is symmetric in the eᵢ, and so a real polynomial. There is one such
/// factor for each partition of K, and together they are the determinant of the whole queue. A factor has degree up
/// to N! for fluid and twice that for packets, so this is for small N.
#[derive(Clone, Debug)]
pub struct Characteristic<T> {
    generator: Matrix<T>,
    rates: Vec<T>,
    capacity: T,
    packets: bool,
}

/// An eigenvalue of one source's matrix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Branch<T> {
    /// The eigenvalue.
    pub value: Complex<T>,
    /// Its left eigenvector, at any scale.
    pub vector: Vec<Complex<T>>,
}

/// One factor of a [`Characteristic`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Factor<T> {
    /// The ranks of the compositions whose equations it is the product of.
    pub ranks: Vec<usize>,
    /// The product.
    pub polynomial: Polynomial<T>,
}

impl<T: Real> Characteristic<T> {
    /// The fluid queue.
    ///
    /// # Errors
    ///
    /// Unless the generator is square with a rate for each state, and every number is finite.
    pub fn try_fluid(generator: Matrix<T>, rates: Vec<T>, capacity: T) -> Result<Self, Error> {
        let (rows, columns) = (generator.row_count(), generator.column_count());
        if rates.is_empty() || rows != rates.len() || columns != rates.len() {
            return Err(Error::Shape { rows, columns, rates: rates.len() });
        }
        let queue = Self { generator, rates, capacity, packets: false };
        let entries = queue.generator.entries().iter().map(|entry| ("an entry of the generator", entry));
        let fault = entries.chain(queue.speeds()).find(|(_, value)| !value.is_finite());
        fault.map(|(what, value)| Error::NotFinite { what, value: value.to_f64() }).map_or(Ok(queue), Err)
    }

    /// The queue with Poisson arrivals and exponential service.
    ///
    /// # Errors
    ///
    /// As for [`Characteristic::try_fluid`], and if a rate or the capacity is negative.
    pub fn try_packets(generator: Matrix<T>, rates: Vec<T>, capacity: T) -> Result<Self, Error> {
        let queue = Self { packets: true, ..Self::try_fluid(generator, rates, capacity)? };
        let fault = queue.speeds().find(|(_, value)| **value < T::zero());
        fault.map(|(what, value)| Error::Negative { what, value: value.to_f64() }).map_or(Ok(queue), Err)
    }

    /// [`Characteristic::try_fluid`] without the reason.
    pub fn fluid(generator: Matrix<T>, rates: Vec<T>, capacity: T) -> Option<Self> {
        Self::try_fluid(generator, rates, capacity).ok()
    }

    /// [`Characteristic::try_packets`] without the reason.
    pub fn packets(generator: Matrix<T>, rates: Vec<T>, capacity: T) -> Option<Self> {
        Self::try_packets(generator, rates, capacity).ok()
    }

    /// The rates and the capacity, each with its name.
    fn speeds(&self) -> impl Iterator<Item = (&'static str, &T)> {
        self.rates.iter().map(|rate| ("a rate", rate)).chain([("the capacity", &self.capacity)])
    }

    /// The factors of M and of diag(r) in one source's matrix.
    fn weights(&self, point: &Complex<T>) -> (Complex<T>, Complex<T>) {
        let one = complex::from_real(T::one());
        if self.packets { (point.clone(), one - point) } else { (one, point.clone()) }
    }

    /// The eigenvalues of one source's matrix at η or z = `point`, in no set order, by Faddeev and LeVerrier.
    pub fn branches(&self, point: &Complex<T>) -> Vec<Branch<T>> {
        let (size, (switching, sending)) = (self.rates.len(), self.weights(point));
        let (zero, one) = (complex::from_real(T::zero()), complex::from_real(T::one()));
        let mut matrix = self.generator.map(|rate| switching.scale(rate.clone()));
        (0..size).for_each(|state| {
            matrix[(state, state)] = &matrix[(state, state)] + sending.scale(self.rates[state].clone())
        });
        // The adjugate of e − A is Σ terms[j]·e^(N − 1 − j), and at an eigenvalue its rows are left eigenvectors.
        let mut terms =
            vec![Matrix::from_fn(
                size,
                size,
                |row, column| if row == column { one.clone() } else { zero.clone() },
            )];
        let mut coefficients = vec![one];
        for step in 1..=size {
            let entry = |row, column| {
                (0..size).fold(zero.clone(), |sum, k| {
                    sum + complex::product(&matrix[(row, k)], &terms[step - 1][(k, column)])
                })
            };
            let mut next = Matrix::from_fn(size, size, entry);
            let coefficient =
                (0..size).fold(zero.clone(), |sum, k| sum - &next[(k, k)]).unscale(T::int(step as i64));
            (0..size).for_each(|k| next[(k, k)] = &next[(k, k)] + &coefficient);
            coefficients.insert(0, coefficient);
            terms.push(next);
        }
        let branch = |value: Complex<T>| {
            let adjugate = Matrix::from_fn(size, size, |row, column| {
                terms[..size]
                    .iter()
                    .fold(zero.clone(), |sum, term| complex::product(&sum, &value) + &term[(row, column)])
            });
            let weight =
                |row: usize| adjugate.row(row).iter().fold(T::zero(), |sum, entry| sum + entry.norm_sqr());
            let row = (1..size).fold(0, |best, row| if weight(row) > weight(best) { row } else { best });
            Branch { value, vector: adjugate.row(row).to_vec() }
        };
        roots(&coefficients).into_iter().map(branch).collect()
    }

    /// The left side of the equation of `composition` at `point`, where the source has `branches`.
    pub fn equation(&self, composition: &[usize], branches: &[Branch<T>], point: &Complex<T>) -> Complex<T> {
        let (switching, sending) = self.weights(point);
        let service = complex::product(&switching, &sending).scale(-&self.capacity);
        composition
            .iter()
            .zip(branches)
            .fold(service, |sum, (&count, branch)| sum + branch.value.scale(T::int(count as i64)))
    }

    /// [`Characteristic::try_factors`], with no factors in place of an error.
    pub fn factors(&self, compositions: &Compositions) -> Vec<Factor<T>> {
        self.try_factors(compositions).unwrap_or_default()
    }

    /// The factors for the sources that `compositions` counts.
    ///
    /// # Errors
    ///
    /// Unless the compositions have one part for each state.
    pub fn try_factors(&self, compositions: &Compositions) -> Result<Vec<Factor<T>>, Error> {
        let (parts, states) = (compositions.get(0).len(), self.rates.len());
        if parts != states {
            return Err(Error::PartCount { parts, states });
        }
        let factor = |ranks: Vec<usize>| {
            let polynomial =
                Polynomial::from_values(ranks.len() * if self.packets { 2 } else { 1 }, |point| {
                    let branches = self.branches(point);
                    let equations =
                        ranks.iter().map(|&rank| self.equation(compositions.get(rank), &branches, point));
                    equations.fold(complex::from_real(T::one()), |product, equation| {
                        complex::product(&product, &equation)
                    })
                });
            Factor { ranks, polynomial }
        };
        Ok(compositions.orbits().into_iter().map(factor).collect())
    }
}

#[cfg(test)]
mod tests {
    use statmux_num::{Big, with_precision};

    use super::*;

    const CYCLE: [[i64; 3]; 3] = [[-1, 1, 0], [0, -2, 2], [3, 0, -3]];
    const RATES: [i64; 3] = [0, 2, 5];
    const CAPACITY: i64 = 9;

    fn cycle<T: Real>(packets: bool) -> Characteristic<T> {
        let (generator, rates) =
            (Matrix::from_fn(3, 3, |from, to| T::int(CYCLE[from][to])), RATES.map(T::int).to_vec());
        (if packets { Characteristic::packets } else { Characteristic::fluid })(
            generator,
            rates,
            T::int(CAPACITY),
        )
        .unwrap()
    }

    /// The determinant of the whole queue's matrix at a real point, by elimination.
    fn determinant<T: Real>(all: &Compositions, packets: bool, point: &T) -> T {
        let (switching, sending) =
            if packets { (point.clone(), T::one() - point) } else { (T::one(), point.clone()) };
        let size = all.iter().len();
        let mut matrix = Matrix::<T>::zeros(size, size);
        for (row, counts) in all.iter().enumerate() {
            matrix[(row, row)] -= &switching * &sending * T::int(CAPACITY);
            for from in (0..3).filter(|&from| counts[from] > 0) {
                matrix[(row, row)] += &sending * T::int(counts[from] as i64 * RATES[from]);
                for to in 0..3 {
                    let mut after = counts.to_vec();
                    after[from] -= 1;
                    after[to] += 1;
                    matrix[(row, all.rank(&after))] +=
                        &switching * T::int(counts[from] as i64 * CYCLE[from][to]);
                }
            }
        }
        (0..size).fold(T::one(), |product, step| {
            for row in step + 1..size {
                let (pivot, row) = matrix.two_rows_mut(step, row);
                let share = -&row[step] / &pivot[step];
                T::add_scaled(row, &share, pivot);
            }
            product * &matrix[(step, step)]
        })
    }

    #[test]
    fn the_factors_multiply_to_the_determinant() {
        with_precision(256, || {
            for (count, packets) in [(1, false), (4, true), (6, false), (6, true)] {
                let all = Compositions::new(count, 3).unwrap();
                let factors = cycle::<Big>(packets).factors(&all);
                for point in [Big::ratio(3, 11), Big::ratio(-17, 13)] {
                    let values = factors
                        .iter()
                        .map(|factor| factor.polynomial.at(&complex::from_real(point.clone())).re);
                    let ratio = values.fold(Big::int(1), |product, value| product * value)
                        / determinant(&all, packets, &point);
                    assert!(
                        (ratio - Big::int(1)).to_f64().abs() < 1e-60,
                        "{count} sources, packets: {packets}"
                    );
                }
            }
        });
    }

    #[test]
    fn a_stable_packet_queue_has_one_root_inside_the_circle_for_each_state() {
        with_precision(128, || {
            let (queue, all) = (cycle::<Big>(true), Compositions::new(4, 3).unwrap());
            let roots: Vec<Complex<Big>> =
                queue.factors(&all).iter().flat_map(|factor| factor.polynomial.roots()).collect();
            assert_eq!(roots.iter().filter(|root| complex::abs(root).to_f64() < 1.0 - 1e-12).count(), 15);
            assert!(roots.iter().any(|root| root.im.to_f64() > 1e-3));
            for root in &roots {
                let branches = queue.branches(root);
                assert!(all.iter().any(|counts| complex::abs(&queue.equation(counts, &branches, root)).to_f64() < 1e-20));
            }
        });
    }
}
