//! The fold: a Fourier series of a function with kinks on a lattice, summed so that the kinks cost nothing.
//!
//! Let the period hold M cells. Block k of the series is its M terms nearest to the kth harmonic of the lattice. By
//! Poisson's summation formula the blocks are the Fourier coefficients of a function on one cell, which is analytic
//! there but not periodic. As in Eckhoff (1995), the polynomial of degree 2K with the same coefficients up to the Kth is
//! read at the wanted place y in the cell:
//!
//! ```text
//! f(t) = Re Σₖ wₖ·e^(−2πiky)·blockₖ        w₀ = 1,   Σ wₖ·(2πik)⁻ⁿ = −Bₙ(y)/n! over 0 < |k| ≤ K, for n = 1, …, 2K
//! ```
//!
//! The Bₙ are the Bernoulli polynomials, and w₋ₖ is the conjugate of wₖ.

use statmux_num::{Complex, Estimate, Exact, Magnitude, Real, Wide, complex};

use super::TailSample;
use crate::line::Terms;

/// Three orders are compared, and the first two are too rough to say anything.
pub(super) const LEAST_ORDER: usize = 4;

/// A term is a sample times two rotations. Each rotation and each product is within 2 roundings.
pub(super) const TERM_ROUNDINGS: f64 = 8.0;

/// Each order gains about 1.5 digits. The weights grow threefold, so `f64` gains nothing past the 11th.
pub(super) fn most_order<T: Real>(digits: u32) -> usize {
    (12 + digits as usize).min(T::bits() as usize * 2 / 9)
}

/// e^(2πi·`turns`).
pub(super) fn rotation<T: Real>(turns: &Exact) -> Complex<T> {
    let part = turns - (turns + Exact::ratio(1, 2)).floor();
    complex::unit(&(T::pi() * part.mul_pow2(1).to_real::<T>()))
}

/// The weights for one place in the cell, at any order.
pub(super) struct Fold<T> {
    place: Exact,
    /// The conditions on Re wₖ/k², and those on Im wₖ/k, are Vandermonde systems in 1/k². These are their right sides in
    /// Newton's basis, which serve all orders (Björck and Pereyra, 1970).
    right_sides: [Vec<T>; 2],
}

impl<T: Real> Fold<T> {
    /// For a time of `cells` cells.
    pub(super) fn new(cells: &Exact, digits: u32) -> Self {
        let (place, order) = (cells - cells.floor(), most_order::<T>(digits));
        // Newton's basis cancels up to 2·log₂(K!) bits, and the powers of 2π cost 6 for each order.
        let places = i64::from(T::bits()) + (order * (8 + 2 * order.ilog2() as usize)) as i64;
        let fixed = |value: Exact| value.mul_pow2(places).floor();
        let product = |a: &Exact, b: &Exact| (a * b).mul_pow2(-places).floor();
        let over = |value: &Exact, divisor: usize| (value / Exact::from(divisor)).floor();

        // The numbers bₙ = Bₙ(y)/n! solve Σⱼ bⱼ/(n + 1 − j)! = yⁿ/n!.
        let (one, y) = (fixed(Exact::one()), fixed(place.clone()));
        let (mut terms, mut power, mut bernoulli) = (vec![one.clone()], one.clone(), vec![one.clone()]);
        for n in 1..=2 * order {
            power = over(&product(&power, &y), n);
            terms.iter_mut().enumerate().for_each(|(j, term)| *term = over(term, n + 1 - j));
            bernoulli.push(&power - terms.iter().cloned().sum::<Exact>());
            terms.push(bernoulli[n].clone());
        }
        let (turn, mut turns) = (fixed_pi(&one).mul_pow2(1), one);
        let mut moments = [Vec::new(), Vec::new()];
        for (n, value) in bernoulli.iter().enumerate().skip(1) {
            turns = product(&turns, &turn);
            let value = product(value, &turns);
            moments[n % 2].push(if n % 4 < 2 { -value } else { value });
        }
        let newton = |mut moments: Vec<Exact>| {
            for k in 1..order {
                for j in (k..order).rev() {
                    moments[j] = &moments[j] - over(&moments[j - 1], k * k);
                }
            }
            Vec::from_iter(moments.iter().map(|moment| moment.mul_pow2(-places - 1).to_real()))
        };
        Self { place, right_sides: moments.map(newton) }
    }

    /// wₖ·e^(−2πiky) at each order from k to `order`.
    fn weights(&self, k: usize, order: usize) -> Vec<Complex<T>> {
        let (square, mut basis) = ((k * k) as i64, T::one());
        let (rotation, mut sums) = (rotation::<T>(&-(&self.place * Exact::from(k))), [T::zero(), T::zero()]);
        let mut weights = Vec::new();
        for other in 1..=order {
            let other_square = (other * other) as i64;
            if other != k {
                basis *= T::ratio(square * other_square, other_square - square);
            }
            if other >= k {
                sums.iter_mut()
                    .zip(&self.right_sides)
                    .for_each(|(sum, side)| sum.add_product(&side[other - 1], &basis));
                let weight = Complex::new(&sums[0] * T::int(square), &sums[1] * T::int(k as i64));
                weights.push(complex::product(&weight, &rotation));
            }
        }
        weights
    }

    /// The sum of the series at the highest order that its `terms` allow, and the part of its error due to rounding.
    pub(super) fn sum(
        &self,
        terms: &Terms<T>,
        samples: &[TailSample<T>],
        cells: usize,
    ) -> (Estimate<T>, Magnitude) {
        let order = ((samples.len() - cells / 2) / cells).min(self.right_sides[0].len());
        let (mut sums, mut noise) = ([T::zero(), T::zero(), T::zero()], 0.0);
        for k in 0..=order {
            let range = (k * cells).saturating_sub(cells / 2)..k * cells + cells / 2;
            let block =
                Complex::new(pairwise(&terms.real[range.clone()]), pairwise(&terms.imaginary[range.clone()]));
            let weights = if k == 0 { vec![complex::from_real(T::one()); 3] } else { self.weights(k, order) };
            for (sum, weight) in sums.iter_mut().zip(weights.iter().rev()) {
                *sum += complex::product(weight, &block).re;
            }
            // The additions are allowed 2 roundings of each term. A weight has 2 for each factor of its basis.
            let own = |sample: &TailSample<T>| {
                sample.noise + (TERM_ROUNDINGS + 2.0) * complex::modulus(&sample.value)
            };
            let magnified = samples[range.clone()].iter().map(own).sum::<f64>()
                + 2.0 * order as f64 * complex::modulus(&block);
            noise += magnified * weights.last().map_or(1.0, complex::modulus);
            noise += samples[range].iter().map(|sample| sample.bias).sum::<f64>();
        }
        // The function on a cell is entire, so the error falls faster than geometrically. Once a change is below a quarter
        // of the one before, it exceeds all later ones together; a sixteenth of the one before guards against a chance
        // agreement. Until then the changes are allowed to fall by only an eighth at each order.
        let [last, before] = [0, 1].map(|age| Magnitude::of(&(&sums[age] - &sums[age + 1])));
        let noise = T::roundoff().times(noise);
        let truncation = match last.mul_pow2(2) <= before.greater(noise) {
            true => last.greater(before.mul_pow2(-4)),
            false => last.greater(before).mul_pow2(3),
        };
        let [value, ..] = sums;
        (Estimate::new(Wide::new(value), truncation + noise), noise)
    }
}

/// A sum by halves, whose rounding hardly grows with its length.
fn pairwise<T: Real>(terms: &[T]) -> T {
    match terms.split_at(terms.len() / 2) {
        (first, second) if first.len() > 4 => pairwise(first) + pairwise(second),
        _ => terms.iter().fold(T::zero(), |sum, term| sum + term),
    }
}

/// π times the whole number `one`, to within a few hundred units, by Machin's formula.
fn fixed_pi(one: &Exact) -> Exact {
    let arccot = |base: i64| {
        let (mut power, mut sum, mut odd) = ((one / Exact::from(base)).floor(), Exact::zero(), 1);
        while power.is_positive() {
            sum += (&power / Exact::from(if odd % 4 == 1 { odd } else { -odd })).floor();
            (power, odd) = ((power / Exact::from(base * base)).floor(), odd + 2);
        }
        sum
    };
    arccot(5).mul_pow2(4) - arccot(239).mul_pow2(2)
}
