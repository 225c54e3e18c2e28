//! The Laplace transform of a transient fluid tail, as a sum of modes.

use statmux_num::{Complex, ComplexEstimate, Real, complex};

/// One mode: `weight`·exp(−`rate`·distance).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wave<T> {
    /// The rate, whose real part is positive.
    pub rate: Complex<T>,
    /// The relative error of the rate, in roundings.
    pub roundings: f64,
    /// The value where the mode starts.
    pub weight: ComplexEstimate<T>,
}

/// The transform in time of P[Q(t) > x], at one s, for a start at the level x₀ in a buffer of size X.
///
/// It is 1/s below x₀, plus the modes that spread from the two boundaries and from x₀.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Waves<T> {
    /// The modes at the distance x, the dominant one first.
    pub from_bottom: Vec<Wave<T>>,
    /// The modes at the distance x − x₀, for x ≥ x₀, the dominant one first.
    pub above_start: Vec<Wave<T>>,
    /// The modes at the distance x₀ − x, for x < x₀.
    pub below_start: Vec<Wave<T>>,
    /// The modes at the distance X − x.
    pub from_top: Vec<Wave<T>>,
}

impl<T> Default for Waves<T> {
    fn default() -> Self {
        Self {
            from_bottom: Vec::new(),
            above_start: Vec::new(),
            below_start: Vec::new(),
            from_top: Vec::new(),
        }
    }
}

impl<T: Real> Wave<T> {
    /// A mode whose `rate` is within `roundings` roundings, relatively.
    pub(crate) fn new(rate: Complex<T>, roundings: f64, weight: ComplexEstimate<T>) -> Self {
        Self { rate, roundings, weight }
    }

    /// The value at `distance`.
    pub fn at(&self, distance: &T) -> ComplexEstimate<T> {
        let _scope = self.weight.precision().enter();
        if distance.is_zero() {
            return self.weight.clone();
        }
        // The rounding of the distance and that of the product add 2 to the rate's.
        &self.weight * ComplexEstimate::exp(&self.rate.scale(-distance), self.roundings + 2.0)
    }

    /// 1/rate. The reciprocal adds 4 roundings, as in [`ComplexEstimate::recip`].
    pub fn reach(&self) -> ComplexEstimate<T> {
        let _scope = self.weight.precision().enter();
        ComplexEstimate::rounded(&complex::recip(&self.rate), 0, self.roundings + 4.0)
    }

    /// The integrals of the mode, and of the mode times the distance, from 0 to `length` or to infinity.
    pub fn integrals(&self, length: Option<&T>) -> [ComplexEstimate<T>; 2] {
        let _scope = self.weight.precision().enter();
        let reach = self.reach();
        let Some(length) = length else {
            let area = &self.weight * &reach;
            return [area.clone(), area * reach];
        };
        let (span, decay) =
            (ComplexEstimate::rounded(&complex::from_real(length.clone()), 0, 1.0), self.rate.scale(-length));
        if complex::abs(&decay).to_f64() > 0.25 {
            let end = self.at(length);
            let area = (&self.weight - &end) * &reach;
            return [area.clone(), (area - end * span) * reach];
        }
        // Over a short span the closed forms cancel, and the series Σ aⁿ/(n!(n + 1)), Σ aⁿ/(n!(n + 2)) do not.
        let (mut term, mut sums) =
            (complex::from_real(T::one()), [1, 2].map(|order| complex::from_real(T::ratio(1, order))));
        for index in 1.. {
            term = complex::product(&term, &decay).unscale(T::int(index));
            if !(term.re.abs() + term.im.abs() > T::epsilon().mul_pow2(-4)) {
                break;
            }
            (1..).zip(&mut sums).for_each(|(order, sum)| *sum += term.unscale(T::int(index + order)));
        }
        // The terms fall at least fourfold, so there are about bits/2 at most, and each addition rounds once.
        let [area, moment] = sums.map(|sum| {
            ComplexEstimate::rounded(&sum, 0, f64::from(T::bits()) / 2.0 + self.roundings)
                * &span
                * &self.weight
        });
        [area, moment * span]
    }
}
