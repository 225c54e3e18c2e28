//! The transient by the Fourier-series method of Laplace inversion (Abate and Whitt, 1992). Its cost grows only with
//! the logarithm of the time and of the levels, but it cancels, so it is for what is too long to step through.

use statmux_boundary::markov::{Transform, Transformed};
use statmux_invert::{Inversion, Question, Signals};
use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Magnitude, Options, Real, complex};
use statmux_source::{Flow, Oscillation};

use super::{Quantity, Task};

/// About this many values of the transform, for each digit and two more, make a sum that does not oscillate.
const VALUES_PER_DIGIT: f64 = 11.5;
/// The numbers that are held for each of those values and each level.
const HELD_PER_VALUE: f64 = 16.0;
const MOST_BYTES: f64 = 2e9;

/// The Laplace transforms of some quantities.
pub(super) struct Laplace<'a, T> {
    task: &'a Task<'a>,
    quantities: &'a [Quantity],
    transform: Transform<T>,
}

/// The levels whose tails a quantity is made of.
fn levels_of(quantity: &Quantity) -> Vec<Exact> {
    match quantity {
        Quantity::AtLeast(level) => vec![level - Exact::one()],
        Quantity::Equal(level) => vec![level - Exact::one(), level.clone()],
        _ => Vec::new(),
    }
}

impl<'a, T: Real> Laplace<'a, T> {
    /// `None` if the transform is past its limit.
    pub(super) fn new(task: &'a Task, quantities: &'a [Quantity], options: &Options) -> Option<Self> {
        let queue = task.queue;
        let transform =
            Transform::new(task.chain.mix(), Flow::Packets, queue.capacity(), queue.buffer(), task.level);
        Some(Self { task, quantities, transform: transform.ok()?.for_digits(options.digits()) })
    }

    /// An estimate of the work for one time, which is infinite if the memory would not suffice.
    pub(super) fn work(&self, options: &Options) -> f64 {
        let (values, levels) = (VALUES_PER_DIGIT * f64::from(options.digits() + 2), self.quantities.len());
        let bytes = HELD_PER_VALUE * values * levels as f64 * (T::bytes() + 8.0);
        if bytes > MOST_BYTES { f64::INFINITY } else { self.transform.work(levels) * values }
    }

    /// Each quantity at each of `times`, or the work that would take if it is above `budget`.
    pub(super) fn run(
        &self,
        times: &[Exact],
        options: &Options,
        budget: f64,
    ) -> Result<Vec<Vec<Estimate<T>>>, f64> {
        let (task, quantities) = (self.task, self.quantities);
        // The signals have 2^unit as their unit of time.
        let unit = times.iter().max().map_or(0, Exact::binary_exponent);
        let transform = |laplace: &Complex<T>, signals: &[usize]| {
            let values = self.at(&complex::mul_pow2(laplace, -unit), signals);
            values.iter().map(|value| value.mul_pow2(-unit)).collect()
        };
        let bound = |signal: usize, time: &Exact| self.bound(&quantities[signal], &time.mul_pow2(unit));
        let oscillation = Oscillation::new(task.chain.mix(), Flow::Packets, task.queue.capacity());
        let frequency = |signal: usize, time: &Exact, depth: f64| {
            let heights = levels_of(&quantities[signal]).into_iter().chain(task.queue.buffer().cloned());
            oscillation.phase(&time.mul_pow2(unit), &heights.fold(task.level.clone(), Ord::max), depth)
                / time.to_f64()
        };
        let signals = Signals::new(transform, bound, frequency)
            .with_cost(|signals| self.transform.work(signals) / T::cost());

        let has_transform =
            |signal: &usize| !matches!(quantities[*signal], Quantity::Excursion(..) | Quantity::EmptyIn(_));
        let at_time = |time: &Exact| {
            let signals = (0..quantities.len()).filter(has_transform);
            signals.map(|signal| Question::value(signal, time.mul_pow2(-unit))).collect::<Vec<_>>()
        };
        let inversion = Inversion::new(signals, times.iter().flat_map(at_time).collect(), options);
        if inversion.work() > budget {
            return Err(inversion.work());
        }
        let mut found = inversion.run().into_iter();
        let mut next = |signal: usize| {
            has_transform(&signal).then(|| found.next()).flatten().unwrap_or_else(Estimate::unknown)
        };
        Ok(times.iter().map(|_| (0..quantities.len()).map(&mut next).collect()).collect())
    }

    /// The transforms of the quantities numbered `signals`.
    fn at(&self, laplace: &Complex<T>, signals: &[usize]) -> Vec<ComplexEstimate<T>> {
        let quantities = || signals.iter().map(|&signal| &self.quantities[signal]);
        let mut levels: Vec<Exact> = quantities().flat_map(levels_of).collect();
        levels.sort();
        levels.dedup();
        let order = |quantity: &Quantity| if let Quantity::Power(order) = quantity { *order } else { 0 };
        let Transformed { tails, lost, moments, .. } =
            self.transform.at(laplace, &levels, quantities().map(order).max().unwrap_or(0));
        let join = |[real, imaginary]: &[Estimate<T>; 2]| ComplexEstimate::from_estimates(real, imaginary);
        let tail = |level: &Exact| match self.task.queue.buffer() {
            _ if level.is_negative() => ComplexEstimate::rounded(laplace, 0, 1.0).recip(),
            Some(size) if level >= size => ComplexEstimate::zero(),
            _ => join(&tails[levels.partition_point(|other| other < level)]),
        };
        let value = |quantity: &Quantity| match quantity {
            Quantity::AtLeast(level) => tail(&(level - Exact::one())),
            Quantity::Equal(level) => tail(&(level - Exact::one())) - tail(level),
            Quantity::Power(order) => join(&moments[*order as usize - 1]),
            Quantity::Lost => join(&lost.clone().map(|part| part.times(&self.task.queue.capacity().recip()))),
            Quantity::Excursion(..) | Quantity::EmptyIn(_) => ComplexEstimate::unknown(),
        };
        quantities().map(value).collect()
    }

    /// A bound on `quantity` up to `time`.
    fn bound(&self, quantity: &Quantity, time: &Exact) -> Magnitude {
        match quantity {
            Quantity::Power(order) => self.task.level_norm(*order, time).powu((*order).into()),
            Quantity::Lost => (self.task.peak_rate() / self.task.queue.capacity()).to_wide(),
            _ => Magnitude::one(),
        }
    }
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
            let (times, options) = (&[Exact::from(2)], Options::default());
            let stepped = Uniformization::<f64>::new(&task, times, &quantities, &options).run(1e9).unwrap();
            let rough = Laplace::<f64>::new(&task, &quantities, &options)
                .unwrap()
                .run(times, &options, 1e10)
                .unwrap()
                .remove(0);
            with_precision(128, || {
                let fine = Laplace::<Big>::new(&task, &quantities, &options)
                    .unwrap()
                    .run(times, &options, 1e11)
                    .unwrap()
                    .remove(0);
                for ((stepped, rough), fine) in stepped[0].iter().zip(rough).zip(fine) {
                    assert!(fine.agrees_with(stepped) && fine.has_digits(10), "{fine} against {stepped}");
                    assert!(rough.agrees_with(stepped) && rough.has_digits(3), "{rough} against {stepped}");
                }
            });
        }
    }
}
