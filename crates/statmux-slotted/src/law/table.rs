//! The law of a finite buffer, as a table.

use statmux_num::{Estimate, Magnitude, Real, Wide};

use super::{Accuracy, Boundary, ContentLaw};
use crate::Error;

/// P[Q = x] and P[Q > x] up to the highest level.
#[derive(Clone, Debug)]
pub(crate) struct Table<T> {
    pmf: Vec<Wide<T>>,
    overflow: Vec<Wide<T>>,
    lost: Estimate<T>,
    /// The mean, and the mean distance from it. Errors grow with the distance from the bulk of the mass, since
    /// normalising removes what is common to all of it.
    centre: f64,
    spread: f64,
    accuracy: Accuracy,
    boundary: Option<Boundary<T>>,
}

impl<T: Real> Table<T> {
    /// From the law of backlog + arrivals, up to a factor. What passes the buffer is counted directly as lost.
    pub(crate) fn new(
        mut offered: Vec<Wide<T>>,
        buffer: u64,
        accuracy: Accuracy,
        boundary: Option<Boundary<T>>,
    ) -> Self {
        let total: Wide<T> = offered.iter().cloned().sum();
        offered.iter_mut().for_each(|mass| *mass /= &total);
        let (reach, top) = (offered.len(), (offered.len() - 1).min(buffer as usize));
        let (mut beyond, mut lost) = (Wide::zero(), Wide::zero());
        for mass in offered.drain(top + 1..).rev() {
            beyond += mass;
            lost += &beyond;
        }
        offered[top] += beyond;
        let mut overflow = vec![Wide::zero(); top + 1];
        for level in (0..top).rev() {
            overflow[level] = &overflow[level + 1] + &offered[level + 1];
        }
        let mean_of = |size: &dyn Fn(f64) -> f64| {
            offered.iter().enumerate().map(|(level, mass)| size(level as f64) * mass.to_f64()).sum::<f64>()
        };
        let centre = mean_of(&|level| level);
        let spread = mean_of(&|level| (level - centre).abs());
        let lost = accuracy.estimate(lost, reach as f64 - centre + spread, top as f64);
        Self { pmf: offered, overflow, lost, centre, spread, accuracy, boundary }
    }

    /// With this much more relative error everywhere.
    pub(crate) fn widened(self, error: Magnitude) -> Self {
        Self { accuracy: self.accuracy.widened(error), ..self }
    }

    /// With this much more absolute error in every probability.
    pub(crate) fn with_abs_error(self, error: Magnitude) -> Self {
        // The boundary's vectors are probabilities only up to a factor.
        let boundary = self.boundary.map(|boundary| {
            let factor = |(joint, mass): (&Vec<T>, &Wide<T>)| {
                joint.iter().map(Magnitude::of).sum::<Magnitude>() / mass.magnitude()
            };
            let factors = [&boundary.empty, &boundary.single].into_iter().zip(&self.pmf);
            let factor = factors.filter(|(_, mass)| !mass.is_zero()).map(factor).sum::<Magnitude>();
            Boundary { accuracy: boundary.accuracy.with_abs_error(error * factor), ..boundary }
        });
        Self {
            accuracy: self.accuracy.with_abs_error(error),
            lost: self.lost.widened(error),
            boundary,
            ..self
        }
    }

    fn steps_to(&self, level: usize) -> f64 {
        (level as f64 - self.centre).abs() + self.spread
    }

    /// The further steps to a level in a gap of the law, whose mass may have come down from a full buffer.
    fn detour_to(&self, level: usize) -> f64 {
        let top = self.pmf.len() - 1;
        let Some(mass) = self.pmf.get(level).map(Wide::magnitude) else { return 0.0 };
        let is_gap = mass.mul_pow2(4) < self.pmf[(level + 1).min(top)].magnitude()
            || mass.mul_pow2(20) < self.overflow[level].magnitude();
        let is_from_top = is_gap && mass <= self.pmf[top].magnitude().times(top as f64);
        if is_from_top { 2.0 * (top as f64 - self.centre.max(level as f64)) } else { 0.0 }
    }

    /// Σ `weight`(x)·P[Q = x], for weights that are not negative and are within `roundings` roundings.
    fn expectation(&self, roundings: f64, weight: impl Fn(usize) -> Wide<T>) -> Estimate<T> {
        let (mut sum, mut steps, mut floor) = (Wide::zero(), Magnitude::zero(), Magnitude::zero());
        for (level, mass) in self.pmf.iter().enumerate().rev() {
            let weight = weight(level);
            let term = mass * &weight;
            steps += term.magnitude().times(self.steps_to(level));
            floor += weight.magnitude() * self.accuracy.floor(level as f64);
            sum += term;
        }
        let steps = if sum.is_zero() { 0.0 } else { (steps / sum.magnitude()).to_f64() };
        Estimate::with_rel_error(sum, self.accuracy.relative(steps) + T::roundoff().times(roundings))
            .widened(floor)
    }

    /// The variance of a whole number, from its mean and from `expect(h)`, the mean of a function h of it. It is
    /// centred on the nearest whole number, so that only a square below ¼ is subtracted.
    fn centred(mean: &Estimate<T>, expect: impl Fn(&dyn Fn(i64) -> Wide<T>) -> Estimate<T>) -> Estimate<T> {
        let (centre, whole) = (mean.to_f64().round() as i64, |value: i64| Wide::new(T::int(value)));
        let shift =
            expect(&|value| whole((value - centre).max(0))) - expect(&|value| whole((centre - value).max(0)));
        (expect(&|value| whole(value - centre).powu(2)) - shift.square()).non_negative()
    }
}

impl<T: Real> ContentLaw<T> for Table<T> {
    fn overflow(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        // A tail is spread over the levels above its own. Three mean deviations for that are a margin, tested against
        // higher precision.
        let steps = (level as f64 - self.centre).max(0.0) + 3.0 * self.spread;
        let value = self.overflow.get(level as usize).cloned().unwrap_or_else(Wide::zero);
        Ok(self.accuracy.estimate(value, steps, level as f64))
    }

    fn pmf(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        let value = self.pmf.get(level as usize).cloned().unwrap_or_else(Wide::zero);
        let steps = self.steps_to(level as usize) + self.detour_to(level as usize);
        Ok(self.accuracy.estimate(value, steps, level as f64))
    }

    fn moment(&mut self, order: u32) -> Result<Estimate<T>, Error> {
        Ok(self.expectation(order.into(), |level| Wide::new(T::int(level as i64)).powu(order.into())))
    }

    fn variance(&mut self) -> Result<Estimate<T>, Error> {
        Ok(Self::centred(&self.moment(1)?, |function| self.expectation(2.0, |level| function(level as i64))))
    }

    /// Cells take place s at the rate P[s ≤ Q < s + c], so a content ac + b stands for b cells with delay a + 1 and,
    /// if a > 0, for c − b cells with delay a.
    fn delay(&mut self, servers: u64, carried: &Estimate<T>) -> Result<[Estimate<T>; 2], Error> {
        let servers = servers as i64;
        let expect = |function: &dyn Fn(i64) -> Wide<T>| {
            let weight = |level: usize| {
                let (slots, late) = (level as i64 / servers, level as i64 % servers);
                let early = if slots > 0 { servers - late } else { 0 };
                function(slots + 1).times(T::int(late)) + function(slots).times(T::int(early))
            };
            self.expectation(4.0, weight) / carried
        };
        let mean = expect(&|delay| Wide::new(T::int(delay)));
        let variance = Self::centred(&mean, expect);
        Ok([mean, variance])
    }

    fn lost(&mut self) -> Estimate<T> {
        self.lost.clone()
    }

    fn boundary(&mut self) -> Result<Option<Boundary<T>>, Error> {
        Ok(self.boundary.clone())
    }
}
