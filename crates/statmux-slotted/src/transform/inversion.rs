//! Probabilities and moments from a generating function, by Cauchy's integral on a circle (Abate and Whitt, 1992).

use statmux_invert::Circle;
use statmux_num::{Complex, Estimate, Exact, Options, Real, Wide, complex};

use super::sampling::samples;
use super::{BusyRoot, Costed, size};
use crate::law::Terms;
use crate::periods::plain_idle_chances;
use crate::sources::{Traffic, busy_period_branch};
use crate::{Error, limits};

/// A power series, as a function of ln z, that can be evaluated for 0 < ln|z| < `ln_singularity`.
pub(crate) struct Inversion<T, F> {
    function: F,
    ln_singularity: T,
    /// The roundings by which a low coefficient moves when the numbers of the model are rounded.
    conditioning: f64,
    /// How far below 0 ln|z| may also be.
    inside: f64,
    options: Options,
}

impl<T: Real, F: Fn(&Complex<T>) -> Costed<T> + Sync> Inversion<T, F> {
    pub(crate) fn new(function: F, ln_singularity: T, traffic: &Traffic, options: &Options) -> Self {
        // Aliasing must fall with the precision as rounding does, for results that go on to cancel.
        let options = options.with_digits((-limits::cutoff::<T>(options).log10()) as u32);
        // A coefficient's sensitivity grows with the sources' memory, with 1/(1 − ρ), and with its index. The 16 here
        // and the 4 for each index are margins, tested against higher precision.
        let conditioning = 16.0 * (traffic.persistence() + (Exact::one() - traffic.rate()).recip().to_f64());
        Self { function, ln_singularity, conditioning, inside: 0.0, options }
    }

    /// For a function that can also be evaluated for −`depth` < ln|z| < 0.
    pub(crate) fn reaching_inside(self, depth: f64) -> Self {
        Self { inside: depth, ..self }
    }

    fn on_circle(
        &self,
        circle: &Circle<T>,
        at: impl Fn(&Complex<T>) -> Costed<T> + Sync,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let samples = samples(circle, &at, &self.options)?;
        // The roundings of the model's own numbers are common to all nodes. They make it a slightly different model,
        // which shows relatively.
        let with_model = |(index, coefficient): (usize, Estimate<T>)| {
            coefficient * Estimate::rounded(Wide::one(), self.conditioning + 4.0 * index as f64)
        };
        Ok(circle.coefficients(&samples).into_iter().enumerate().map(with_model).collect())
    }

    /// The first `count` coefficients.
    pub(crate) fn coefficients(&self, count: usize) -> Result<Vec<Estimate<T>>, Error> {
        // The number of points is inversely proportional to the gap from the singularity. If that lies near the unit
        // circle, the contour passes inside. Either way it keeps clear of z = 1, where the function cancels.
        let (rate, inner_gap) = (self.ln_singularity.to_f64(), self.inside.min(3.0 / (count as f64 + 1.0)));
        let widest_gap = if inner_gap > 4.0 * rate { inner_gap } else { (rate / 2.0).min(1.0) };
        self.on_circle(&Circle::new(count, &self.ln_singularity, widest_gap, &self.options)?, &self.function)
    }

    /// Σ xⁱ·(coefficient x), for each i below `count`, from the Taylor series in ln z. The function must also be
    /// one that can be evaluated just inside the unit circle.
    pub(crate) fn power_sums(&self, count: usize) -> Result<Vec<Estimate<T>>, Error> {
        let radius = self.ln_singularity.clone().lesser(T::int(2));
        let circle = Circle::new(count, &radius.ln(), 0.6, &self.options)?;
        let taylor = self.on_circle(&circle, |ln_s| (self.function)(&complex::exp(ln_s)))?;
        let mut factorial = Exact::one();
        let scaled = taylor.iter().enumerate().map(|(power, coefficient)| {
            factorial = &factorial * Exact::from(power.max(1));
            coefficient.times(&factorial)
        });
        Ok(scaled.collect())
    }
}

impl<T: Real, F: Fn(&Complex<T>) -> Costed<T> + Send + Sync> Terms<T> for Inversion<T, F> {
    fn extend(&mut self, values: &mut Vec<Estimate<T>>, count: usize) -> Result<(), Error> {
        *values = self.coefficients(count)?;
        Ok(())
    }

    fn growth(&self) -> f64 {
        4.0
    }
}

/// P[a busy period of a plain queue lasts k slots], for k from 1 to `longest`, by inverting (3.113).
pub(crate) fn busy_pmf<T: Real>(
    traffic: &Traffic,
    longest: u64,
    options: &Options,
) -> Result<Vec<Estimate<T>>, Error> {
    let senders = traffic.senders::<T>();
    let Some((_, ln_branch)) = busy_period_branch(&senders).filter(|(_, height)| *height > T::zero()) else {
        return Ok(Vec::new());
    };
    let busy = BusyRoot::new(&senders);
    let root = |ln_w: &Complex<T>| busy.at(&complex::exp(ln_w), &(T::epsilon() * size(ln_w)));
    let [_, starts] = plain_idle_chances(&senders);
    let coefficients =
        Inversion::new(root, ln_branch, traffic, options).coefficients(longest as usize + 2)?;
    Ok(coefficients.iter().skip(2).map(|coefficient| coefficient / &starts).collect())
}
