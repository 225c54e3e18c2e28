//! The law of an infinite buffer: computed level by level until it has become geometric.

use std::sync::Arc;

use statmux_num::{Estimate, Magnitude, Real, Wide};

use super::{Asymptote, Boundary, ContentLaw, binomial_sum, count};
use crate::first_passage::Recursion;
use crate::{Error, limits};

/// A method that gives one probability for each level.
pub(crate) trait Terms<T>: Send {
    /// Makes `values` at least `count` long. It may replace those it has.
    fn extend(&mut self, values: &mut Vec<Estimate<T>>, count: usize) -> Result<(), Error>;

    /// Refuses `count` values, if they are sure to be too much work.
    fn check(&self, _count: f64) -> Result<(), Error> {
        Ok(())
    }

    /// The factor by which to lengthen the values between looks at them.
    fn growth(&self) -> f64 {
        1.25
    }
}

/// A tail that is not geometric after this many levels in `f64` is expected to need `persistence` levels.
const PATIENCE: f64 = 5e4;

/// The asymptote of a sequence at a level.
type Limit<T> = fn(&Asymptote<T>, u64) -> Estimate<T>;

/// A sequence over the levels, and the asymptote that it tends to.
pub(crate) struct Series<T> {
    terms: Box<dyn Terms<T>>,
    values: Vec<Estimate<T>>,
    asymptote: Asymptote<T>,
    limit: Limit<T>,
    /// The levels that determine all later ones.
    memory: usize,
    /// The slots that the sources remember.
    persistence: f64,
    tolerance: Magnitude,
    /// The relative distance from the asymptote beyond the values, once it is negligible.
    settled: Option<Magnitude>,
}

impl<T: Real> Series<T> {
    pub(crate) fn new(
        terms: impl Terms<T> + 'static,
        (asymptote, limit): (&Asymptote<T>, Limit<T>),
        (memory, persistence): (usize, f64),
        tolerance: Magnitude,
    ) -> Self {
        let asymptote = asymptote.clone();
        Self {
            terms: Box::new(terms),
            values: Vec::new(),
            asymptote,
            limit,
            memory,
            persistence,
            tolerance,
            settled: None,
        }
    }

    /// Computes more values, but not past `wanted`.
    fn grow(&mut self, wanted: u64) -> Result<(), Error> {
        let count =
            (((self.values.len() as f64 * self.terms.growth()) as u64).max(63) + 1).min(wanted) as usize;
        let is_slow = count as f64 * T::cost().sqrt() > PATIENCE;
        let needed = if is_slow { self.persistence.min(wanted as f64) } else { 0.0 }.max(count as f64);
        limits::check_memory::<T>(
            12.0 * needed,
            "the tail is slow to become geometric; ask for lower levels",
        )?;
        self.terms.check(needed)?;
        self.terms.extend(&mut self.values, count)?;
        self.settled = self.distance_if_settled();
        Ok(())
    }

    /// The relative distance of the last values from the asymptote, if it is negligible. The asymptote is computed
    /// independently, so agreement over a whole stretch shows that the faster modes have died away.
    fn distance_if_settled(&self) -> Option<Magnitude> {
        let count = self.values.len();
        let first = count.checked_sub(self.memory.max(count / 8)).filter(|first| *first >= count / 3)?;
        let stride = (count - first).div_ceil(4 * self.memory + 64);
        let mut farthest = Magnitude::zero();
        for level in (first..count).step_by(stride) {
            let (value, limit) = (&self.values[level], (self.limit)(&self.asymptote, level as u64));
            let (gap, noise) = ((value.value() - limit.value()).magnitude(), value.error() + limit.error());
            if gap > noise.times(0.25).greater(limit.value().magnitude() * self.tolerance) {
                return None;
            } else if !limit.is_exact_zero() {
                farthest = farthest.greater((gap + noise) / limit.value().magnitude());
            }
        }
        Some(farthest)
    }

    fn reach(&mut self, level: u64) -> Result<(), Error> {
        while level >= self.values.len() as u64 && self.settled.is_none() {
            self.grow(level + 1)?;
        }
        Ok(())
    }

    fn at(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        self.reach(level)?;
        Ok(match (self.values.get(level as usize), self.settled) {
            (Some(value), _) => value.clone(),
            (None, distance) => {
                let limit = (self.limit)(&self.asymptote, level);
                let size = limit.value().magnitude() + limit.error();
                limit.widened(size * distance.unwrap_or(Magnitude::INFINITY))
            }
        })
    }

    /// For a tail: Σₙ nⁱ·P[Q > `offset` + n·`stride`], for each i up to `order`.
    fn power_sums(&mut self, offset: u64, stride: u64, order: usize) -> Result<Vec<Estimate<T>>, Error> {
        let mut sums = vec![(Wide::zero(), Magnitude::zero()); order + 1];
        let mut next = 0;
        loop {
            while let Some(value) = self.values.get((offset + next * stride) as usize) {
                let (mut term, mut error) = (value.value().clone(), value.error());
                for (sum, sum_error) in &mut sums {
                    (*sum, *sum_error) = (&*sum + &term, *sum_error + error);
                    (term, error) = (term.times(T::int(next as i64)), error.times(next as f64));
                }
                next += 1;
            }
            let rest = self.asymptote.power_sums(offset, stride, next, order);
            let distance = self.settled.unwrap_or_else(|| self.distance_bound());
            let rest_error = |rest: &Estimate<T>| rest.value().magnitude() * distance;
            let is_negligible = |(rest, (sum, error)): (&Estimate<T>, &(Wide<T>, Magnitude))| {
                rest_error(rest) <= (sum.magnitude() * self.tolerance).greater(*error)
            };
            if self.settled.is_some() || next > 1 && rest.iter().zip(&sums).all(is_negligible) {
                // The roundings of n additions are taken to add up to √n, as independent ones do; each power adds one.
                let roundings = (next as f64).sqrt() + order as f64;
                let total = |(rest, (sum, error)): (&Estimate<T>, (Wide<T>, Magnitude))| {
                    Estimate::rounded(sum, roundings).widened(error + rest_error(rest)) + rest
                };
                return Ok(rest.iter().zip(sums).map(total).collect());
            }
            self.grow(u64::MAX)?;
        }
    }

    /// A bound on the ratio of the later tail to its asymptote. No mode falls more slowly than the asymptote, so the
    /// ratio does not grow beyond what the last levels show. The factor 4 is a margin, not derived.
    fn distance_bound(&self) -> Magnitude {
        let last = self.values.iter().enumerate().rev().take(self.memory.min(256));
        let ratio = |(level, value): (usize, &Estimate<T>)| {
            (value.value().magnitude() + value.error())
                / self.asymptote.overflow(level as u64).value().magnitude()
        };
        last.map(ratio).fold(Magnitude::one(), Magnitude::greater).times(4.0)
    }
}

/// The tail as a series, and the recursion if that is what it comes from.
pub(crate) struct SeriesLaw<T> {
    pub(crate) tail: Series<T>,
    pub(crate) recursion: Option<(Arc<Recursion<T>>, Series<T>)>,
}

impl<T: Real> ContentLaw<T> for SeriesLaw<T> {
    fn prepare(&mut self, highest: u64) -> Result<(), Error> {
        if self.recursion.is_none() { self.tail.reach(highest) } else { Ok(()) }
    }

    fn overflow(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        self.tail.at(level)
    }

    fn pmf(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        match &mut self.recursion {
            Some((_, pmf)) => pmf.at(level),
            None if level == 0 => Ok(Estimate::one() - self.tail.at(0)?),
            None => Ok(self.tail.at(level - 1)? - self.tail.at(level)?),
        }
    }

    /// E[Q^k] = Σ ((x + 1)^k − x^k)·P[Q > x].
    fn moment(&mut self, order: u32) -> Result<Estimate<T>, Error> {
        Ok(binomial_sum(order as usize, self.tail.power_sums(0, 1, order as usize - 1)?))
    }

    /// With many servers the content is far from 0 and narrow, so it is centred on a whole number first.
    fn variance(&mut self) -> Result<Estimate<T>, Error> {
        let mean = self.moment(1)?;
        let plain = (self.moment(2)? - mean.square()).non_negative();
        let cancels = plain.value().mul_pow2(3) < *mean.square().value();
        let is_within_reach = mean.to_f64() < self.tail.values.len() as f64;
        let Some((_, pmf)) = self.recursion.as_mut().filter(|_| cancels && is_within_reach) else {
            return Ok(plain);
        };
        let centre = mean.to_f64() as u64;
        let above = self.tail.power_sums(centre, 1, 1)?;
        let mut square = above[1].mul_pow2(1) + &above[0];
        for level in (0..centre).rev() {
            square += pmf.at(level)? * count(centre - level).square();
        }
        Ok((square - (mean - count(centre)).square()).non_negative().sharper(plain))
    }

    /// From P[D > d] = Σ P[Q > dc + i]/ρ over i < c. The variance is that of D − 1, which does not cancel at light load.
    fn delay(&mut self, servers: u64, carried: &Estimate<T>) -> Result<[Estimate<T>; 2], Error> {
        let (mut wait, mut square) = (Estimate::zero(), Estimate::zero());
        for place in 0..servers {
            let sums = self.tail.power_sums(servers + place, servers, 1)?;
            square += sums[1].mul_pow2(1) + &sums[0];
            wait += &sums[0];
        }
        let wait = wait / carried;
        Ok([&wait + Estimate::one(), (square / carried - wait.square()).non_negative()])
    }

    fn boundary(&mut self) -> Result<Option<Boundary<T>>, Error> {
        Ok(self.recursion.as_ref().map(|(recursion, _)| recursion.boundary()))
    }

    fn asymptote(&self) -> Option<&Asymptote<T>> {
        Some(&self.tail.asymptote)
    }
}
