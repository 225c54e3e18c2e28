//! Infinitely many sources as the limit of finite populations, by Richardson (1927) extrapolation in 1/N.

use std::sync::OnceLock;

use statmux_num::{Estimate, Exact, LimitError, Magnitude, Options, Real};
use statmux_source::{Bursts, Class, Mix, Phases, Route, Source, Start, TransientMeasure};

use crate::law::{Curve, LevelLaw, Scalar};
use crate::transient::Inverter;
use crate::{Error, FluidQueue};

/// Queues with the same capacity, buffer and mean input, fed by more and more sources.
struct Populations {
    counts: Vec<u64>,
}

impl Populations {
    /// One more than the sources that can be on before the queue fills, or than `on` if that is more.
    fn unit(queue: &FluidQueue, bursts: &Bursts, on: u64) -> f64 {
        let active = (queue.capacity().clone().max(queue.mean_rate()) / &bursts.peak).to_f64();
        active.max(on as f64).min(1e14) + 1.0
    }

    /// `length` populations from `smallest` to at most `span` times that, each at most twice the one before.
    fn new(smallest: f64, span: f64, length: usize) -> Self {
        let ratio = span.powf(1.0 / (length - 1) as f64).min(2.0);
        let mut counts = vec![smallest as u64];
        for index in 1..length {
            counts.push(((smallest * ratio.powi(index as i32)) as u64).max(counts[index - 1] + 1));
        }
        counts.reverse();
        Self { counts }
    }

    /// The queues, largest first, so that one past a limit is refused before any work.
    fn queues(&self, queue: &FluidQueue, bursts: &Bursts) -> Result<Vec<FluidQueue>, Error> {
        let finite = |&count: &u64| {
            let mean_off = Exact::from(count) / &bursts.burst_rate - &bursts.mean_on;
            let class =
                Class::new(Source::on_off(bursts.mean_on.clone(), mean_off, bursts.peak.clone())?, count)?;
            FluidQueue::new(vec![class], queue.capacity().clone(), queue.buffer().cloned())
        };
        self.counts.iter().map(finite).collect()
    }

    /// The limit of `values`, one for each queue, by the order of Neville's scheme that shows the least error.
    fn extrapolate<T: Real>(&self, values: Vec<Estimate<T>>) -> Estimate<T> {
        if values.iter().all(Estimate::is_exact_zero) {
            return Estimate::zero();
        }
        // A tail is nearly exp(a + b/N), whose logarithm is far smoother than it is.
        let positive = values
            .iter()
            .all(|value| value.has_digits(1) && !value.value().is_negative() && !value.is_exact_zero());
        let mut column = if positive { values.iter().map(Estimate::ln).collect() } else { values };
        let (mut best, mut last_change) = (Estimate::unknown(), Magnitude::INFINITY);
        let mut last_spread = Magnitude::INFINITY;
        for order in 1..column.len() {
            let (previous, spread) = (column[0].clone(), (column[0].value() - column[1].value()).magnitude());
            for row in 0..column.len() - order {
                let (large, small) = (self.counts[row] as i64, self.counts[row + order] as i64);
                column[row] = column[row].times(&Exact::ratio(large, large - small))
                    - column[row + 1].times(&Exact::ratio(small, large - small));
            }
            // Two changes in a row guard against one that is small by chance.
            let change = (column[0].value() - previous.value()).magnitude();
            // A population too small to resemble the limit changes little and gains nothing. The limits with and
            // without the largest population then stop closing in, and only their distance bounds the error.
            let stalled = if spread.mul_pow2(2) > last_spread { spread } else { Magnitude::zero() };
            // Counting the last change twice is a margin, not a proved bound.
            best = best.sharper(column[0].widened(change.mul_pow2(1) + last_change + stalled));
            (last_change, last_spread) = (change, spread);
        }
        if positive { best.exp() } else { best }
    }
}

/// The answer to each of `questions` from `start`, by inverting the transforms of finite populations.
pub(crate) fn transient_limit<T: Real>(
    queue: &FluidQueue,
    start: &Start,
    questions: &[(Exact, TransientMeasure)],
    options: &Options,
) -> Result<Vec<Estimate<T>>, Error> {
    let bursts = queue.bursts()?;
    let on = bursts_on(queue, start)?;
    let start = Start::new(
        start.level().clone(),
        on.map_or(Phases::Stationary, |on| Phases::Counts(vec![vec![on]])),
    )?;
    let (unit, length) =
        (Populations::unit(queue, &bursts, on.unwrap_or(0)), 4 + options.digits() as usize * 2 / 3);
    // Populations that lie closer together are cheaper, and magnify rounding more.
    let span = if T::IS_F64 { 100.0 / unit } else { 0.0 }.max(length as f64);
    let populations = Populations::new(6.0 * unit, span, length);
    let finer = options.with_digits(options.digits() + 3);
    let solve = |queue: &FluidQueue| {
        let mix = Mix::try_starting(queue.classes(), &start)?;
        Inverter::<T>::new(queue, &mix, start.level(), false, &finer)?.answers(questions, &finer)
    };
    let answers = populations.queues(queue, &bursts)?.iter().map(solve).collect::<Result<Vec<_>, _>>()?;
    let limit = |(index, (time, measure)): (usize, &(Exact, TransientMeasure))| {
        let values: Vec<Estimate<T>> = answers.iter().map(|answers| answers[index].clone()).collect();
        let above = matches!(measure, TransientMeasure::Overflow(level) if queue.buffer().is_some_and(|buffer| level >= buffer));
        // With enough sources any level is reached at once, so a population that cannot reach it is no guide.
        let misleads = time.is_positive() && !above && values.iter().any(Estimate::is_exact_zero);
        match values.iter().all(|value| *value == values[0]) {
            _ if misleads => Estimate::unknown(),
            true => values[0].clone(),
            false => populations.extrapolate(values),
        }
    };
    Ok(questions.iter().enumerate().map(limit).collect())
}

/// The laws of some populations.
struct Table<T> {
    populations: Populations,
    laws: Vec<Box<dyn LevelLaw<T>>>,
}

type Question<'a, T> = &'a dyn Fn(&dyn LevelLaw<T>) -> Result<Vec<Estimate<T>>, Error>;

impl<T: Real> Table<T> {
    fn new(
        populations: Populations,
        queue: &FluidQueue,
        bursts: &Bursts,
        options: &Options,
    ) -> Result<Self, Error> {
        let total: f64 = populations.counts.iter().map(|&count| count as f64).sum();
        let cure = "give the class a finite count, or ask for fewer digits";
        LimitError::check("the work of the limit of many sources", total * T::cost(), 1e8, cure)?;
        let queues = populations.queues(queue, bursts)?;
        let laws = queues.iter().map(|queue| queue.law(Route::Best, options)).collect::<Result<_, _>>()?;
        Ok(Self { populations, laws })
    }

    fn limits(&self, question: Question<T>) -> Result<Vec<Estimate<T>>, Error> {
        let answers = self.laws.iter().map(|law| question(&**law)).collect::<Result<Vec<_>, _>>()?;
        let limit = |index: usize| {
            self.populations.extrapolate(answers.iter().map(|answers| answers[index].clone()).collect())
        };
        Ok((0..answers[0].len()).map(limit).collect())
    }
}

type Solver<T> = Box<dyn Fn() -> Option<Table<T>> + Send + Sync>;

/// The stationary law of the limit. Small populations are cheap and round little, but a deep tail needs large ones.
pub(crate) struct Limit<T> {
    small: Table<T>,
    large: OnceLock<Option<Table<T>>>,
    solve_large: Solver<T>,
    tolerance: Magnitude,
}

impl<T: Real> Limit<T> {
    pub(crate) fn new(
        queue: &FluidQueue,
        bursts: &Bursts,
        route: Route,
        options: &Options,
    ) -> Result<Self, Error> {
        // The second method uses other populations. Extrapolation magnifies rounding, so more bits allow more
        // populations.
        let smallest = Populations::unit(queue, bursts, 0) * if route == Route::Best { 8.0 } else { 11.0 };
        let length = 6 + (options.digits() as usize).max(T::bits() as usize / 8) / 2;
        let (span, largest) = if T::IS_F64 { (40.0, 1e5) } else { (length as f64, 2e4) };
        let small = Table::new(Populations::new(smallest, span, length), queue, bursts, options)?;
        let (tolerance, queue, bursts, options) =
            (options.tolerance().mul_pow2(-3), queue.clone(), bursts.clone(), options.clone());
        let solve_large = Box::new(move || {
            let populations = Populations::new(smallest, largest / smallest, length);
            (largest > 2.0 * span * smallest)
                .then(|| Table::new(populations, &queue, &bursts, &options).ok())?
        });
        Ok(Self { small, large: OnceLock::new(), solve_large, tolerance })
    }

    fn limits(&self, question: Question<T>) -> Result<Vec<Estimate<T>>, Error> {
        let found = self.small.limits(question)?;
        if found.iter().all(|value| value.rel_error() <= self.tolerance) {
            return Ok(found);
        }
        // The solve may use threads, so it must not run while the cell is being filled.
        let large = self.large.get().unwrap_or_else(|| {
            let table = (self.solve_large)();
            self.large.get_or_init(|| table)
        });
        Ok(match large {
            Some(large) => {
                found.into_iter().zip(large.limits(question)?).map(|(a, b)| a.sharper(b)).collect()
            }
            None => found,
        })
    }
}

impl<T: Real> LevelLaw<T> for Limit<T> {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        self.limits(&|law| law.curve(curve, levels))
    }

    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error> {
        Ok(self.limits(&|law| Ok(vec![law.scalar(scalar)?]))?.remove(0))
    }
}

/// The bursts that are on at the `start`, unless that is stationary.
pub(crate) fn bursts_on(queue: &FluidQueue, start: &Start) -> Result<Option<u64>, Error> {
    let all_on =
        |classes: Vec<Vec<u64>>| classes.iter().fold(0u64, |on, states| on.saturating_add(states[1]));
    Ok(start.occupancy(queue.classes())?.map(all_on))
}
