//! The two eigenvalues of M − φ·diag(r) for a source of two states, and the vector of many such sources.

use statmux_num::{Complex, Real, complex};
use statmux_source::Source;

use super::Correction;

/// With the switching rates α and β, κ² = αβ and h = (β − α + φ·(r₁ − r₀))/2, the eigenvalues are −α − φr₀ + σ and
/// −β − φr₁ − σ. The *coupling* σ is a root of σ(σ + 2h) = κ², and the eigenvectors are (κ, σ) and (−σ, κ).
#[derive(Debug)]
pub(super) struct TwoState<T> {
    rate_gap: T,
    /// β − α.
    imbalance: T,
    /// κ² and κ.
    product: T,
    link: T,
    /// √((j + 1)(K − j)) for K sources.
    ladder: Vec<T>,
}

impl<T: Real> TwoState<T> {
    pub(super) fn new(source: &Source, count: usize) -> Self {
        let (up, down) = (&source.generator()[0][1], &source.generator()[1][0]);
        let product: T = (up * down).to_real();
        Self {
            rate_gap: (&source.rates()[1] - &source.rates()[0]).to_real(),
            imbalance: (down - up).to_real(),
            link: product.sqrt(),
            product,
            ladder: (0..count).map(|j| T::int(((j + 1) * (count - j)) as i64).sqrt()).collect(),
        }
    }

    /// σ at a real φ.
    pub(super) fn coupling(&self, phi: &T) -> Complex<T> {
        let half = (phi * &self.rate_gap + &self.imbalance).mul_pow2(-1);
        let larger = (half.square() + &self.product).sqrt() + half.abs();
        complex::from_real(if half > T::zero() { &self.product / larger } else { larger })
    }

    /// The difference of the two eigenvalues, 2(σ + h), of which `coupling` gives σ.
    pub(super) fn gap(&self, coupling: &Complex<T>, phi: &Complex<T>) -> Complex<T> {
        let mut gap = complex::mul_pow2(coupling, 1);
        complex::add_scaled(&mut gap, &self.rate_gap, phi);
        gap.re += &self.imbalance;
        gap
    }

    pub(super) fn correct(&self, coupling: &Complex<T>, phi: &Complex<T>) -> Correction<T> {
        let gap = self.gap(coupling, phi);
        let (inverse, mut miss) = (complex::recip(&gap), complex::from_real(self.product.clone()));
        complex::add_product(&mut miss, coupling, &(coupling - &gap));
        let (size, product) = (complex::modulus(coupling), self.product.to_f64());
        // σ + 2h is a sum of three terms, each rounded about twice. Its product with σ, and κ², add 4 roundings of κ².
        let terms = size + self.imbalance.to_f64().abs() + complex::modulus(phi) * self.rate_gap.to_f64();
        let noise = (2.0 * size * terms + 4.0 * product) * complex::modulus(&inverse);
        Correction {
            change: complex::product(&miss, &inverse),
            slope: complex::product(coupling, &inverse).scale(-&self.rate_gap),
            vector: Default::default(),
            noise,
            vector_noise: 0.0,
        }
    }

    /// The angle through which the eigenvectors turn, for each unit of change in σ.
    pub(super) fn turn(&self, coupling: &Complex<T>) -> f64 {
        self.link.to_f64() / (complex::modulus(coupling).powi(2) + self.product.to_f64())
    }

    /// The vector of the mode with `upper` sources on the second eigenvalue, at any scale.
    ///
    /// It is the null vector of Krawtchouk's tridiagonal matrix. Pivots run in from both ends, and meet where they agree
    /// best: the twisted factorization of Fernando (1997).
    pub(super) fn vector(&self, coupling: &Complex<T>, upper: usize) -> Vec<Complex<T>> {
        let (count, tangent) = (self.ladder.len(), coupling.scale(self.link.recip()));
        let cotangent = complex::recip(&tangent);
        let diagonal = |j: usize| {
            let mut entry = cotangent.scale(T::int(j as i64 - upper as i64));
            complex::add_scaled(&mut entry, &T::int(count as i64 - (upper + j) as i64), &tangent);
            entry
        };
        let diagonal: Vec<Complex<T>> = (0..=count).map(diagonal).collect();
        // Each entry of the vector over the next one inward. The ladder reads the same from either end.
        let ratios = |diagonal: &mut dyn Iterator<Item = &Complex<T>>| {
            let mut ratios: Vec<Complex<T>> = Vec::with_capacity(count);
            for (step, entry) in diagonal.take(count).enumerate() {
                let mut pivot = entry.clone();
                if let Some(last) = ratios.last() {
                    complex::add_scaled(&mut pivot, &-&self.ladder[step - 1], last);
                }
                // A pivot vanishes before an entry that is 0, and a tiny one then serves as well.
                if pivot.re.is_zero() && pivot.im.is_zero() {
                    pivot.re = T::epsilon().square();
                }
                ratios.push(complex::recip(&pivot).scale(self.ladder[step].clone()));
            }
            ratios
        };
        let (below, above) = (ratios(&mut diagonal.iter()), ratios(&mut diagonal.iter().rev()));
        let miss = |j: usize| {
            let mut miss = diagonal[j].clone();
            for (ratios, distance) in
                [(&below, j), (&above, count - j)].into_iter().filter(|(_, distance)| *distance > 0)
            {
                complex::add_scaled(&mut miss, &-&self.ladder[distance - 1], &ratios[distance - 1]);
            }
            (j, miss.re.abs() + miss.im.abs())
        };
        let joint =
            (1..=count).map(miss).fold(miss(0), |best, next| if next.1 < best.1 { next } else { best }).0;
        let mut vector = vec![complex::from_real(T::one()); count + 1];
        (0..joint).rev().for_each(|j| vector[j] = complex::product(&below[j], &vector[j + 1]));
        (joint + 1..=count).for_each(|j| vector[j] = complex::product(&above[count - j], &vector[j - 1]));
        vector
    }
}
