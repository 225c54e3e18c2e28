//! The transient by inversion of its Laplace transform, whose cost grows only with the logarithm of the time and
//! of the levels. It loses digits to cancellation, so it is for what is too long to step through.

use std::f64::consts::LN_10;

use statmux_boundary::markov::{Transform, Transformed};
use statmux_invert::{BromwichLine, Sample, Taper};
use statmux_num::{Complex, Estimate, Exact, Magnitude, Options, Real, Wide, map_parallel};
use statmux_source::Flow;

use super::{Quantity, Task};

/// The period of the trapezoidal rule, in units of the time.
const PERIOD: i64 = 3;
/// The samples are doubled at most this often.
const MOST_DOUBLINGS: u32 = 2;
/// The discount of one period, as a logarithm, on a first line and at the most.
const ROUGH_DISCOUNT: f64 = 16.0;
const MOST_DISCOUNT: f64 = 1000.0;
const MOST_BYTES: f64 = 2e9;

pub(super) struct Inversion<'a, T> {
    task: &'a Task<'a>,
    quantities: &'a [Quantity],
    options: &'a Options,
    transform: Transform<T>,
    /// The levels whose tails the quantities are made of, in order.
    levels: Vec<Exact>,
    moments: u32,
}

impl<'a, T: Real> Inversion<'a, T> {
    /// `None` if the transform is past its limit.
    pub(super) fn new(task: &'a Task, quantities: &'a [Quantity], options: &'a Options) -> Option<Self> {
        let queue = task.queue;
        let transform =
            Transform::new(task.chain.mix(), Flow::Packets, queue.capacity(), queue.buffer(), task.level)
                .ok()?;
        let (mut levels, mut moments) = (Vec::new(), 0);
        for quantity in quantities {
            match quantity {
                Quantity::AtLeast(level) => levels.push(level - Exact::one()),
                Quantity::Equal(level) => levels.extend([level - Exact::one(), level.clone()]),
                Quantity::Power(order) => moments = moments.max(*order),
                Quantity::Lost | Quantity::Excursion(..) | Quantity::EmptyIn(_) => {}
            }
        }
        levels.sort();
        levels.dedup();
        Some(Self { task, quantities, options, transform, levels, moments })
    }

    /// The discount that leaves the digits asked for in a value as large as its bound.
    fn least_discount(&self) -> f64 {
        f64::from(self.options.digits() + 2) * LN_10
    }

    /// An estimate of the work for one time, which is infinite if the memory would not suffice.
    pub(super) fn work(&self) -> f64 {
        let samples = sample_count(2.0 * self.least_discount()) as f64;
        let held = 4.0 * (samples * f64::from(1 << MOST_DOUBLINGS)) * self.levels.len() as f64;
        if held * (T::bytes() + 8.0) > MOST_BYTES {
            f64::INFINITY
        } else {
            self.transform.work(self.levels.len()) * samples
        }
    }

    /// The transform of `quantity`, leaving out the constant 1 in P[Q = 0].
    fn pick(&self, found: &Transformed<T>, quantity: &Quantity) -> Option<[Estimate<T>; 2]> {
        let tail = |level: &Exact| match level.is_negative()
            || self.task.queue.buffer().is_some_and(|size| level >= size)
        {
            true => [Estimate::zero(), Estimate::zero()],
            false => found.tails[self.levels.partition_point(|other| other < level)].clone(),
        };
        match quantity {
            Quantity::AtLeast(level) => Some(tail(&(level - Exact::one()))),
            Quantity::Equal(level) => {
                let (from, beyond) = (tail(&(level - Exact::one())), tail(level));
                Some([0, 1].map(|part| &from[part] - &beyond[part]))
            }
            Quantity::Power(order) => Some(found.moments[*order as usize - 1].clone()),
            Quantity::Lost => {
                Some(found.lost.clone().map(|part| part.times(&self.task.queue.capacity().recip())))
            }
            Quantity::Excursion(..) | Quantity::EmptyIn(_) => None,
        }
    }

    /// A bound on the terms that the rule adds to `quantity`, before their discount.
    fn bound(&self, quantity: &Quantity, time: &Exact) -> Magnitude {
        let Quantity::Power(order) = quantity else {
            return if *quantity == Quantity::Lost {
                (self.task.pace() / self.task.queue.capacity()).to_wide()
            } else {
                Magnitude::one()
            };
        };
        let arrivals = self.task.chain.rates().iter().max().cloned().unwrap_or_default()
            * time
            * Exact::from(2 * PERIOD);
        (self.task.level + arrivals + Exact::from(*order)).to_wide().powu((*order).into())
    }

    /// Each quantity at `time`.
    pub(super) fn at(&self, time: &Exact) -> Vec<Estimate<T>> {
        let Some((mut best, rough_line)) = self.on_line(time, ROUGH_DISCOUNT, 0) else {
            return vec![Estimate::unknown(); self.quantities.len()];
        };
        let bounds: Vec<Magnitude> =
            self.quantities.iter().map(|quantity| self.bound(quantity, time).mul_pow2(1)).collect();
        // The discount must put each bound below its value, of which the first line shows the size. Too much of it
        // costs digits, so a tiny value gets a line of its own.
        let discount = |(value, bound): (&Estimate<T>, &Magnitude)| {
            self.least_discount() + (bound / (value.value().magnitude() + value.error())).ln().max(0.0)
        };
        let mut discounts: Vec<f64> =
            best.iter().zip(&bounds).map(discount).filter(|discount| *discount < MOST_DISCOUNT).collect();
        discounts.sort_by(|a, b| b.total_cmp(a));
        discounts.dedup_by(|lower, higher| 2.0 * *lower > *higher);
        best.iter_mut()
            .zip(&bounds)
            .for_each(|(value, bound)| *value = value.widened(rough_line.aliasing(*bound)));
        for (values, line) in
            discounts.into_iter().filter_map(|discount| self.on_line(time, discount, MOST_DOUBLINGS))
        {
            for ((best, value), bound) in best.iter_mut().zip(values).zip(&bounds) {
                *best = value.widened(line.aliasing(*bound)).sharper(best.clone());
            }
        }
        best
    }

    /// The sums on the line that discounts one period by e^−`discount`, without their aliasing.
    fn on_line(
        &self,
        time: &Exact,
        discount: f64,
        doublings: u32,
    ) -> Option<(Vec<Estimate<T>>, BromwichLine<T>)> {
        let period: T = (time * Exact::from(PERIOD)).to_real();
        let line = BromwichLine::new(T::from_f64(discount) / &period, T::pi().mul_pow2(1) / period).ok()?;
        let taper = Taper::new(if doublings == 0 { 3 } else { self.options.digits() + 1 });
        let (mut found, mut best) = (Vec::new(), vec![Estimate::unknown(); self.quantities.len()]);
        for doubling in 0..=doublings {
            let (done, count) = (found.len(), sample_count(discount) << doubling);
            let at_node =
                |index: usize| self.transform.at(&line.node(done + index), &self.levels, self.moments);
            found.extend(map_parallel::<T, _>(count - done, self.transform.work(self.levels.len()), at_node));
            let mut improves = false;
            for (best, quantity) in best.iter_mut().zip(self.quantities) {
                let Some(parts) =
                    found.iter().map(|found| self.pick(found, quantity)).collect::<Option<Vec<_>>>()
                else {
                    continue;
                };
                let mut sum = sum_on(&line, &parts, &time.to_real(), &taper);
                if *quantity == Quantity::Equal(Exact::zero()) {
                    sum += Estimate::one();
                }
                improves |=
                    !sum.has_digits(self.options.digits() + 1) && sum.error().mul_pow2(3) < best.error();
                *best = best.clone().sharper(sum);
            }
            if !improves {
                break;
            }
        }
        Some((best, line))
    }
}

fn sample_count(discount: f64) -> usize {
    (2.5 * discount) as usize / 8 * 8
}

fn sum_on<T: Real>(
    line: &BromwichLine<T>,
    parts: &[[Estimate<T>; 2]],
    time: &T,
    taper: &Taper<T>,
) -> Estimate<T> {
    let exponent = parts[0][0].value().exponent();
    let sample = |[real, imaginary]: &[Estimate<T>; 2]| {
        let value = Complex::new(
            real.value().mul_pow2(-exponent).to_real(),
            imaginary.value().mul_pow2(-exponent).to_real(),
        );
        Sample::new(value, (real.error() + imaginary.error()).mul_pow2(-exponent).convert().to_real())
    };
    line.sum(&parts.iter().map(sample).collect::<Vec<_>>(), &Wide::pow2(exponent), time, taper)
}

#[cfg(test)]
mod tests {
    use statmux_num::{Big, with_precision};
    use statmux_source::{Aggregate, Class, Mix, Phases, Source, Start};

    use super::*;
    use crate::MmppQueue;
    use crate::transient::uniformization::Uniformization;

    #[test]
    fn inversion_agrees_with_stepping_from_any_level() {
        let class = Class::new(Source::on_off(1.into(), 2.into(), 6.into()).unwrap(), 2).unwrap();
        let quantities = [
            Quantity::AtLeast(3.into()),
            Quantity::Equal(0.into()),
            Quantity::Equal(9.into()),
            Quantity::Power(1),
            Quantity::Power(3),
        ];
        for (buffer, level) in [(None, 0), (None, 5), (Some(9), 4), (Some(9), 9)] {
            let queue = MmppQueue::new(vec![class.clone()], 5.into(), buffer.map(Exact::from)).unwrap();
            let start = Start::new(level.into(), Phases::Counts(vec![vec![1]])).unwrap();
            let chain = Aggregate::new(&Mix::starting(queue.classes(), &start).unwrap().unwrap(), 3).unwrap();
            let task = Task {
                queue: &queue,
                chain,
                level: start.level(),
                sends: true,
                ceiling: queue.buffer().cloned(),
            };
            let quantities = [&quantities[..], &[Quantity::Lost][..usize::from(buffer.is_some())]].concat();
            let (time, options) = (Exact::from(2), Options::default());
            let stepped =
                Uniformization::<f64>::new(&task, std::slice::from_ref(&time), &quantities, &options)
                    .run(1e9)
                    .unwrap();
            let rough = Inversion::<f64>::new(&task, &quantities, &options).unwrap().at(&time);
            with_precision(128, || {
                let fine = Inversion::<Big>::new(&task, &quantities, &options).unwrap().at(&time);
                for ((stepped, rough), fine) in stepped[0].iter().zip(rough).zip(fine) {
                    assert!(fine.agrees_with(stepped) && fine.has_digits(10), "{fine} against {stepped}");
                    assert!(rough.agrees_with(stepped) && rough.has_digits(3), "{rough} against {stepped}");
                }
            });
        }
    }
}
