//! The values of the transforms on one line, and a question's sum over them.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use statmux_num::{Complex, ComplexEstimate, Estimate, Magnitude, Real, Wide};

use super::Question;
use crate::{BromwichLine, Sample, Taper};

pub(super) struct Series<T> {
    pub(super) line: BromwichLine<T>,
    /// For each signal, its transform at the first nodes.
    pub(super) values: BTreeMap<usize, Vec<ComplexEstimate<T>>>,
}

impl<T: Real> Series<T> {
    /// The series of every other node, whose period is half as long.
    pub(super) fn alternate(&self) -> Option<Self> {
        let line = BromwichLine::new(self.line.abscissa().clone(), self.line.step().mul_pow2(1)).ok()?;
        let thin =
            |(&signal, values): (&usize, &Vec<_>)| (signal, values.iter().step_by(2).cloned().collect());
        Some(Self { line, values: self.values.iter().map(thin).collect() })
    }

    /// A question's value without aliasing, and the part of its error that is due to the errors of the terms.
    pub(super) fn answer(&self, question: &Question<T>, taper: &Taper<T>) -> (Estimate<T>, Magnitude) {
        let elapsed: T = question.elapsed().to_real();
        let sum = |values: &[ComplexEstimate<T>]| self.sum(values, &elapsed, taper);
        let values = &self.values[&question.signal];
        let (value, noise) = match question.mean {
            None => sum(values),
            Some(mean) => self.variance(&self.values[&mean], values, sum),
        };
        (value + &question.known_part, noise)
    }

    fn sum(&self, values: &[ComplexEstimate<T>], time: &T, taper: &Taper<T>) -> (Estimate<T>, Magnitude) {
        let exponent = values.iter().filter_map(ComplexEstimate::exponent).max().unwrap_or(0);
        let parts: Vec<(Complex<T>, f64)> = values.iter().map(|value| value.scaled(exponent)).collect();
        let growth =
            Magnitude::from_ln(&(self.line.abscissa() * time).to_f64()).times(self.line.step().to_f64() / PI);
        let noise =
            Magnitude::scaled(parts.iter().map(|(_, noise)| noise).sum(), exponent) * T::roundoff() * growth;
        let samples: Vec<Sample<T>> = parts
            .into_iter()
            .map(|(value, noise)| Sample::new(value, T::from_f64(noise) * T::epsilon().mul_pow2(-1)))
            .collect();
        (self.line.sum(&samples, &Wide::pow2(exponent), time, taper), noise)
    }

    /// The square is taken about the mean, so that the variance is no difference of two inverted values.
    fn variance(
        &self,
        means: &[ComplexEstimate<T>],
        squares: &[ComplexEstimate<T>],
        sum: impl Fn(&[ComplexEstimate<T>]) -> (Estimate<T>, Magnitude),
    ) -> (Estimate<T>, Magnitude) {
        let mut mean = sum(means).0;
        loop {
            let centre = Estimate::new(mean.value().clone(), Magnitude::zero());
            let constant = ComplexEstimate::from_real(&centre);
            let less_centre = |(index, mean): (usize, &ComplexEstimate<T>)| {
                mean - &constant / ComplexEstimate::rounded(&self.line.node(index), 0, 1.0)
            };
            let offsets: Vec<_> = means.iter().enumerate().map(less_centre).collect();
            let centred = (squares.iter().zip(means).zip(&offsets))
                .map(|((square, mean), offset)| square - (mean + offset) * &constant);
            let (spread, noise) = sum(&centred.collect::<Vec<_>>());
            // The square of the mean's error adds to the variance, so a tiny variance needs the mean inverted again.
            let doubt = mean.error() * mean.error();
            match (doubt > spread.error()).then(|| centre + sum(&offsets).0) {
                Some(better) if better.error().mul_pow2(2) < mean.error() => mean = better,
                _ => return (spread.widened(doubt), noise),
            }
        }
    }
}
