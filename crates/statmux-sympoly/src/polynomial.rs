//! Real polynomials of low degree, and all their roots by Aberth's (1973) iteration.

use statmux_num::{Complex, KeptPrecision, Real, complex};

/// A polynomial with real coefficients.
#[derive(Clone, Debug, PartialEq)]
pub struct Polynomial<T> {
    coefficients: Vec<T>,
    precision: KeptPrecision,
}

impl<T: Real> Polynomial<T> {
    /// The polynomial of at most `degree` that `value` evaluates, by a discrete Fourier transform of its values
    /// on the unit circle. Coefficients have an error relative to the largest, and leading ones below it are dropped.
    pub fn from_values(degree: usize, value: impl Fn(&Complex<T>) -> Complex<T>) -> Self {
        // The nodes avoid ±1, where a queue's equations degenerate, and come in conjugate pairs.
        let pairs = degree / 2 + 1;
        let mut coefficients = vec![T::zero(); degree + 1];
        for index in 0..pairs {
            let node = complex::unit(&(T::pi() * T::ratio(2 * index as i64 + 1, 2 * pairs as i64)));
            let (mut term, turn) = (value(&node), node.conj());
            for coefficient in &mut coefficients {
                *coefficient += &term.re / T::int(pairs as i64);
                term = complex::product(&term, &turn);
            }
        }
        // Leading coefficients within 2¹²ε of the largest are taken for the noise of interpolation. That is a margin.
        let noise = coefficients.iter().map(T::abs).fold(T::zero(), T::greater) * T::epsilon().mul_pow2(12);
        coefficients.truncate(
            coefficients.iter().rposition(|coefficient| coefficient.abs() > noise).map_or(0, |last| last + 1),
        );
        Self { coefficients, precision: KeptPrecision::of::<T>() }
    }

    /// The coefficients, from the constant term up.
    pub fn coefficients(&self) -> &[T] {
        &self.coefficients
    }

    /// The value at `point`.
    pub fn at(&self, point: &Complex<T>) -> Complex<T> {
        let _scope = self.precision.enter();
        let horner = |sum: Complex<T>, coefficient: &T| complex::product(&sum, point) + coefficient.clone();
        self.coefficients.iter().rev().fold(complex::from_real(T::zero()), horner)
    }

    /// All roots. A simple one is as accurate as the coefficients allow; one of multiplicity m has 1/m of the digits.
    pub fn roots(&self) -> Vec<Complex<T>> {
        let _scope = self.precision.enter();
        roots(&self.coefficients.iter().cloned().map(complex::from_real).collect::<Vec<_>>())
    }
}

/// The roots of a polynomial whose leading coefficient is not 0. More bits start from the roots in `f64`.
pub(crate) fn roots<T: Real>(coefficients: &[Complex<T>]) -> Vec<Complex<T>> {
    let Some((leading, rest)) = coefficients.split_last() else { return Vec::new() };
    let monic: Vec<Complex<T>> =
        rest.iter().map(|coefficient| complex::quotient(coefficient, leading)).collect();
    let rough: Vec<Complex<f64>> = monic.iter().map(|z| Complex::new(z.re.to_f64(), z.im.to_f64())).collect();
    let degree = rough.len() as f64;
    let radius = rough
        .iter()
        .enumerate()
        .map(|(power, z)| z.norm().powf((degree - power as f64).recip()))
        .fold(1e-100, f64::max);
    let circle = (0..rough.len())
        .map(|index| Complex::from_polar(radius, 0.4 + std::f64::consts::TAU * index as f64 / degree));
    let starts = aberth(&rough, circle.collect());
    aberth(&monic, starts.iter().map(|z| Complex::new(T::from_f64(z.re), T::from_f64(z.im))).collect())
}

/// Aberth's (1973) simultaneous iteration for the monic polynomial with the lower coefficients `monic`.
fn aberth<T: Real>(monic: &[Complex<T>], mut roots: Vec<Complex<T>>) -> Vec<Complex<T>> {
    let (zero, one) = (complex::from_real(T::zero()), complex::from_real(T::one()));
    let sizes: Vec<T> = monic.iter().map(complex::abs).collect();
    let mut open: Vec<usize> = (0..roots.len()).collect();
    for _ in 0..200 + T::bits() {
        open.retain(|&index| {
            let (root, modulus) = (roots[index].clone(), complex::abs(&roots[index]));
            let (mut value, mut slope, mut size) = (one.clone(), zero.clone(), T::one());
            for (coefficient, own_size) in monic.iter().zip(&sizes).rev() {
                slope = complex::product(&slope, &root) + &value;
                value = complex::product(&value, &root) + coefficient;
                size = size * &modulus + own_size;
            }
            let others = roots.iter().enumerate().filter(|(other, _)| *other != index);
            let repulsion =
                others.fold(zero.clone(), |sum, (_, other)| sum + complex::recip(&(&root - other)));
            let step = complex::quotient(&value, &(slope - complex::product(&value, &repulsion)));
            let moves = step.re.is_finite() && step.im.is_finite();
            if moves {
                roots[index] = root - step;
            }
            moves && complex::abs(&value) > size * T::epsilon() * T::int(4 * monic.len() as i64)
        });
        if open.is_empty() {
            break;
        }
    }
    roots
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coefficients_and_complex_roots_come_back_from_values() {
        let polynomial = Polynomial::<f64>::from_values(5, |z| (z * z + 4.0) * (z - 0.5) * z);
        assert!(
            polynomial
                .coefficients()
                .iter()
                .zip([0.0, -2.0, 4.0, -0.5, 1.0])
                .all(|(a, b)| (a - b).abs() < 1e-14)
        );
        let roots = polynomial.roots();
        assert_eq!(roots.len(), 4);
        for expected in
            [Complex::new(0.0, 2.0), Complex::new(0.0, -2.0), Complex::new(0.5, 0.0), Complex::new(0.0, 0.0)]
        {
            assert!(roots.iter().any(|root| (root - expected).norm() < 1e-14));
        }
    }
}
