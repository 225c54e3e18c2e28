//! The law of a packet's size, and its Laplace transform.

use std::collections::BTreeMap;

use statmux_num::{Complex, Exact, Real, complex};

use crate::Error;

/// The sizes of a class's packets, which are independent: one constant, a mix of constants, or exponential.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PacketSize {
    mean: Exact,
    /// Empty for exponential sizes.
    values: Vec<(Exact, Exact)>,
}

impl PacketSize {
    /// Every packet has this size.
    ///
    /// # Errors
    ///
    /// If it is not above 0.
    pub fn constant(size: Exact) -> Result<Self, Error> {
        Self::mix(vec![size], vec![Exact::one()])
    }

    /// A packet has one of the `values`, with a chance in proportion to its weight.
    ///
    /// # Errors
    ///
    /// If a value is not above 0, a weight is negative, all weights are 0, or the lists are empty or differ in length.
    pub fn mix(values: Vec<Exact>, weights: Vec<Exact>) -> Result<Self, Error> {
        if values.is_empty() {
            return Err(Error::NoSizes);
        } else if values.len() != weights.len() {
            return Err(Error::WeightCount { values: values.len(), weights: weights.len() });
        }
        values.iter().try_for_each(|value| Error::require_positive("size", value))?;
        weights.iter().try_for_each(|weight| Error::require_non_negative("weights", weight))?;
        let total: Exact = weights.iter().cloned().sum();
        Error::require_positive("the sum of the weights", &total)?;
        let mut shares = BTreeMap::<Exact, Exact>::new();
        for (value, weight) in values.into_iter().zip(weights).filter(|(_, weight)| weight.is_positive()) {
            *shares.entry(value).or_default() += weight / &total;
        }
        let mean = shares.iter().map(|(value, share)| value * share).sum();
        Ok(Self { mean, values: shares.into_iter().collect() })
    }

    /// Exponential sizes with this mean.
    ///
    /// # Errors
    ///
    /// If it is not above 0.
    pub fn exponential(mean: Exact) -> Result<Self, Error> {
        Error::require_positive("size", &mean)?;
        Ok(Self { mean, values: Vec::new() })
    }

    /// The mean size.
    pub fn mean(&self) -> &Exact {
        &self.mean
    }

    /// Each size that occurs, in rising order, with its share of the packets. Exponential sizes have none.
    pub fn values(&self) -> &[(Exact, Exact)] {
        &self.values
    }

    /// Whether the sizes are exponential.
    pub fn is_exponential(&self) -> bool {
        self.values.is_empty()
    }

    /// `E[sizeⁿ]`/n!.
    pub fn divided_moment(&self, order: u32) -> Exact {
        if self.is_exponential() {
            return self.mean.powi(order as i32);
        }
        let moment: Exact = self.values.iter().map(|(value, share)| value.powi(order as i32) * share).sum();
        (1..=order).fold(moment, |moment, factor| moment / Exact::from(factor))
    }

    /// Checks that each constant size fits in `buffer`.
    ///
    /// # Errors
    ///
    /// If one does not.
    pub fn check_buffer(&self, buffer: Option<&Exact>) -> Result<(), Error> {
        match self.values.last().zip(buffer) {
            Some(((size, _), buffer)) if size > buffer => {
                Err(Error::PacketTooLarge { size: size.clone(), buffer: buffer.clone() })
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn in_unit(&self, unit: &Exact) -> Self {
        let values = self.values.iter().map(|(value, share)| (value / unit, share.clone())).collect();
        Self { mean: &self.mean / unit, values }
    }
}

/// The function φ(θ) = 1 − E\[exp(−θ·size)\], by which alone a size enters a queue. For fluid φ(θ) = θ.
#[derive(Clone, Debug)]
pub struct SizeTransform<T>(Shape<T>);

#[derive(Clone, Debug)]
enum Shape<T> {
    Fluid,
    Exponential(T),
    Constants(Vec<(T, T)>),
}

/// A [`SizeTransform`] at one point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SizeValue<T> {
    /// φ(θ).
    pub value: Complex<T>,
    /// φ′(θ).
    pub slope: Complex<T>,
    /// The absolute error of the value, in roundings, if θ is exact.
    pub noise: f64,
}

impl<T: Real> SizeTransform<T> {
    /// That of packets of this size or, with none, of fluid.
    pub fn new(size: Option<&PacketSize>) -> Self {
        Self(match size {
            None => Shape::Fluid,
            Some(size) if size.is_exponential() => Shape::Exponential(size.mean.to_real()),
            Some(size) => Shape::Constants(
                size.values.iter().map(|(value, share)| (value.to_real(), share.to_real())).collect(),
            ),
        })
    }

    /// Its value at θ, which must not be the pole −1/mean of exponential sizes.
    pub fn at(&self, theta: &Complex<T>) -> SizeValue<T> {
        match &self.0 {
            Shape::Fluid => {
                SizeValue { value: theta.clone(), slope: complex::from_real(T::one()), noise: 0.0 }
            }
            Shape::Exponential(mean) => {
                let scaled = theta.scale(mean.clone());
                let kept = complex::recip(&Complex::new(&scaled.re + T::one(), scaled.im.clone()));
                let value = complex::product(&scaled, &kept);
                // The 2 roundings of mθ grow near the pole. The sum, the reciprocal and the product add 1, 3 and 2.
                let noise = complex::modulus(&value) * (6.0 + 2.0 * complex::modulus(&kept));
                SizeValue { value, slope: complex::product(&kept, &kept).scale(mean.clone()), noise }
            }
            Shape::Constants(values) => {
                let zero = || complex::from_real(T::zero());
                let mut found = SizeValue { value: zero(), slope: zero(), noise: 0.0 };
                for (size, share) in values {
                    let exponent = theta.scale(-size);
                    let mut power = complex::exp_m1(&exponent);
                    complex::add_scaled(&mut found.value, &-share, &power);
                    let change = complex::modulus(&power);
                    power.re += T::one();
                    complex::add_scaled(&mut found.slope, &(share * size), &power);
                    // The exponent has 2 roundings. The function, the share and the sum are allowed 6.
                    let from_exponent = 2.0 * complex::modulus(&exponent) * complex::modulus(&power);
                    found.noise += share.to_f64() * (from_exponent + 6.0 * change);
                }
                found
            }
        }
    }

    /// Whether E\[exp(`tilt`·size)\] is finite.
    pub(crate) fn allows_tilt(&self, tilt: &T) -> bool {
        !matches!(&self.0, Shape::Exponential(mean) if mean * tilt >= T::one())
    }
}
