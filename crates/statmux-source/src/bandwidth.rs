//! The decay rate of a queue's tail and the effective bandwidths at it, for any number of sources.

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Probe, Real, Wide, decreasing_root};

use crate::perron::{Perron, perron};
use crate::{Class, Error, Population};

/// What the rate of a source's state means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Fluid arrives at that rate, and drains at the capacity.
    Fluid,
    /// Packets arrive as a Poisson process of that rate, and have exponential service at the capacity.
    Packets,
}

impl Flow {
    /// The powers of two for [`crate::Mix::rescaled`] that bring a model in extreme units near 1.
    /// Levels are then multiplied by 2^(first − second).
    pub fn unit_shifts(self, capacity: &Exact, fastest_switching: &Exact) -> (i64, i64) {
        let shift = |unit: &Exact| {
            if unit.is_zero() || unit.binary_exponent().abs() < 32 { 0 } else { -unit.binary_exponent() }
        };
        (shift(capacity), shift(if self == Self::Fluid { fastest_switching } else { capacity }))
    }
}

/// The decay rate η of `P[Q > x]` in an infinite buffer, and each class's effective bandwidth at it.
///
/// With g(θ) the largest eigenvalue of diag(r) + M/θ, fluid has Σ K·g(η) = c. For packets θ = e^η − 1 and
/// Σ K·g(θ) = c/(1 + θ): Elwalid, Mitra and Stern (1991), proposition 3. A source's effective bandwidth is its
/// share of the capacity in that equation, g for fluid and (1 + θ)g for packets, so that the shares sum to c.
#[derive(Clone, Debug)]
pub struct Decay<T> {
    pub(crate) rate: Estimate<T>,
    pub(crate) bandwidths: Vec<Estimate<T>>,
}

/// One class at the working precision, with rates measured from `origin`.
pub(crate) struct Term<T> {
    pub(crate) count: Exact,
    pub(crate) origin: Exact,
    shape: Shape<T>,
}

enum Shape<T> {
    Chain { generator: Matrix<T>, rates: Vec<T>, mean: T },
    Bursts { mean: T, size: T },
}

impl<T: Real> Term<T> {
    pub(crate) fn new(class: &Class, (rate_shift, time_shift): (i64, i64), from_peak: bool) -> Self {
        match class.population() {
            Population::Finite { source, count } => {
                let source = source.recurrent().rescaled(rate_shift, time_shift);
                let (origin, size) =
                    (if from_peak { source.peak_rate() } else { source.base_rate() }, source.state_count());
                let shape = Shape::Chain {
                    generator: Matrix::from_fn(size, size, |from, to| source.generator()[from][to].to_real()),
                    rates: source.rates().iter().map(|rate| (rate - &origin).to_real()).collect(),
                    mean: (source.mean_rate() - &origin).to_real(),
                };
                Self { count: Exact::from(*count), origin, shape }
            }
            Population::Infinite(bursts) => {
                let size = (&bursts.mean_on * &bursts.peak).mul_pow2(rate_shift - time_shift).to_real();
                let shape = Shape::Bursts { mean: class.mean_rate().mul_pow2(rate_shift).to_real(), size };
                Self { count: Exact::one(), origin: Exact::zero(), shape }
            }
        }
    }

    pub(crate) fn at(&self, theta: &T) -> Perron<T> {
        match &self.shape {
            Shape::Chain { generator, rates, mean } => perron(generator, rates, mean, theta),
            Shape::Bursts { mean, size } => {
                let room = T::one() - theta * size;
                let value = mean / room.clone().greater(T::zero());
                Perron {
                    growth: &value * theta * size / room.abs(),
                    noise: &value * T::int(4) / room.abs(),
                    value,
                    vector: Vec::new(),
                }
            }
        }
    }
}

impl<T: Real> Decay<T> {
    /// [`Decay::try_new`] without the reason.
    pub fn new(classes: &[Class], capacity: &Exact, flow: Flow) -> Option<Self> {
        Self::try_new(classes, capacity, flow).ok()
    }

    /// An infinite class reports the bandwidth of the whole class. Accuracy falls in step with 1 − load.
    ///
    /// # Errors
    ///
    /// If the capacity is not above 0, the load is 1 or more, or the queue stays empty.
    pub fn try_new(classes: &[Class], capacity: &Exact, flow: Flow) -> Result<Self, Error> {
        Error::require_positive("capacity", capacity)?;
        let mean: Exact = classes.iter().map(Class::mean_rate).sum();
        let peak: Option<Exact> = classes.iter().map(Class::peak_rate).sum();
        let fluid_peak = peak.filter(|_| flow == Flow::Fluid);
        if mean.is_zero() || fluid_peak.as_ref().is_some_and(|peak| peak <= capacity) {
            return Err(Error::StaysEmpty);
        }
        if mean >= *capacity {
            return Err(Error::Unstable { load: mean / capacity });
        }
        let switching = classes.iter().map(|class| match class.population() {
            Population::Finite { source, .. } => source.fastest_switching(),
            Population::Infinite(bursts) => bursts.mean_on.recip(),
        });
        let shifts = flow.unit_shifts(capacity, &switching.max().unwrap_or_default());
        // Measuring rates from the end that is nearer to the capacity keeps the digits of the distance to it.
        let base: Exact = classes
            .iter()
            .filter_map(Class::finite)
            .map(|(source, count)| source.base_rate() * Exact::from(count))
            .sum();
        let from_peak = fluid_peak.is_some_and(|peak| peak + base < capacity.mul_pow2(1));
        let terms: Vec<Term<T>> = classes.iter().map(|class| Term::new(class, shifts, from_peak)).collect();
        let unknown =
            || Self { rate: Estimate::unknown(), bandwidths: vec![Estimate::unknown(); classes.len()] };
        Ok(Self::solve(&terms, &capacity.mul_pow2(shifts.0), flow, shifts).unwrap_or_else(unknown))
    }

    fn solve(
        terms: &[Term<T>],
        capacity: &Exact,
        flow: Flow,
        (rate_shift, time_shift): (i64, i64),
    ) -> Option<Self> {
        let origins: Exact = terms.iter().map(|term| &term.count * &term.origin).sum();
        let (room, origins, service): (T, T, T) =
            ((capacity - &origins).to_real(), origins.to_real(), capacity.to_real());
        let counts: Vec<T> = terms.iter().map(|term| term.count.to_real()).collect();
        let (theta, probe) = decreasing_root(T::one(), |theta: &T| {
            let (mut value, mut descent, mut noise) = (room.clone(), T::zero(), room.abs());
            if flow == Flow::Packets {
                let served = &service / (T::one() + theta);
                descent = &served * theta / (T::one() + theta);
                (value, noise) = (&served - &origins, served * T::int(4) + &origins);
            }
            let extra: Vec<Perron<T>> = terms.iter().map(|term| term.at(theta)).collect();
            for (found, count) in extra.iter().zip(&counts) {
                value -= count * &found.value;
                descent += count * &found.growth;
                noise += count * (&found.noise + found.value.abs().mul_pow2(1));
            }
            Probe { value, descent, noise, extra }
        })?;
        let (rate, factor) = match flow {
            Flow::Fluid => (theta.mul_pow2(rate_shift - time_shift), Estimate::one()),
            Flow::Packets => (theta.ln_1p(), &theta + Estimate::one()),
        };
        let bandwidths = terms.iter().zip(probe.extra).map(|(term, found)| {
            let error = Magnitude::of(&found.noise) * T::roundoff()
                + Magnitude::of(&found.growth) * theta.rel_error();
            let bandwidth = Estimate::new(Wide::new(found.value), error) + Estimate::from_exact(&term.origin);
            match terms {
                [_] => Estimate::from_exact(&(capacity / &term.count)),
                _ => bandwidth * &factor,
            }
            .mul_pow2(-rate_shift)
        });
        Some(Self { rate, bandwidths: bandwidths.collect() })
    }

    /// η, per unit of level.
    pub fn rate(&self) -> &Estimate<T> {
        &self.rate
    }

    /// The effective bandwidth of one source of each class, in the order given.
    pub fn effective_bandwidths(&self) -> &[Estimate<T>] {
        &self.bandwidths
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Source;

    fn on_off(count: u64) -> Class {
        Class::new(Source::on_off(1.into(), Exact::ratio(5, 2), 1.into()).unwrap(), count).unwrap()
    }

    #[test]
    fn fluid_on_off_sources_meet_the_closed_form_at_any_count_and_capacity() {
        for count in [1, 50, 10u64.pow(17)] {
            for share in
                [Exact::ratio(29, 100), Exact::ratio(1, 2), Exact::one() - Exact::ratio(1, 1_000_000_000)]
            {
                let found =
                    Decay::<f64>::new(&[on_off(count)], &(&share * Exact::from(count)), Flow::Fluid).unwrap();
                let expected = (Exact::one() - &share).recip() - Exact::ratio(2, 5) / share;
                assert!(
                    found.rate().agrees_with(&Estimate::<f64>::from_exact(&expected)),
                    "{}",
                    found.rate()
                );
                assert!(found.rate().has_digits(12), "{}", found.rate());
            }
        }
    }

    #[test]
    fn bandwidths_fill_the_capacity() {
        let exact = |row: [i32; 3]| row.map(Exact::from).to_vec();
        let cycle =
            Source::new([[-1, 1, 0], [0, -2, 2], [3, 0, -3]].map(exact).to_vec(), exact([0, 2, 5])).unwrap();
        let classes = [
            on_off(10),
            Class::new(cycle, 8).unwrap(),
            Class::infinite(1.into(), 2.into(), 1.into()).unwrap(),
        ];
        for flow in [Flow::Fluid, Flow::Packets] {
            let found = Decay::<f64>::new(&classes, &Exact::from(25), flow).unwrap();
            let shares = found.effective_bandwidths().iter().zip([10, 8, 1]);
            let total: Estimate<f64> = shares.map(|(bandwidth, count)| bandwidth.times(&count.into())).sum();
            assert!(total.agrees_with(&Estimate::exactly(25.0)) && total.has_digits(13), "{total}");
        }
    }

    #[test]
    fn an_unstable_or_empty_queue_has_no_decay_rate() {
        assert!(Decay::<f64>::new(&[on_off(7)], &Exact::from(2), Flow::Packets).is_none());
        assert!(Decay::<f64>::new(&[on_off(7)], &Exact::from(7), Flow::Fluid).is_none());
    }
}
