//! Late times, at which the queue has forgotten its start.

use std::cell::LazyCell;

use statmux_num::{Estimate, Exact, Magnitude, Options, Real};
use statmux_source::{Aggregate, Flow, Relaxation, Start, TransientMeasure};

use super::uniformization::Uniformization;
use super::{Quantity, Task};
use crate::{MmppQueue, Stationary};

/// The first probe is at about this many steps.
const FIRST_STEPS: i64 = 512;

/// The stationary value for each of `questions` that a bound shows to be late enough, without any step. `None` if none is.
pub(super) fn by_coupling<T: Real>(
    queue: &MmppQueue,
    start: &Start,
    questions: &[(Exact, TransientMeasure)],
    options: &Options,
) -> Option<Vec<Option<Estimate<T>>>> {
    let latest = questions.iter().map(|(time, _)| time).max()?;
    let relaxation = Relaxation::new(queue, Flow::Packets, start, latest)?;
    let solved =
        (relaxation.chance(latest) <= options.tolerance()).then(|| queue.solve::<T>(options).ok())??;
    let value = |(time, measure): &(Exact, TransientMeasure)| {
        let limit = match measure {
            _ if relaxation.chance(time) > options.tolerance() => None,
            TransientMeasure::Overflow(level) => solved.overflow(std::slice::from_ref(level)).ok()?.pop(),
            TransientMeasure::Pmf(level) => solved.pmf(std::slice::from_ref(level)).ok()?.pop(),
            TransientMeasure::Mean => solved.mean().ok(),
            TransientMeasure::Moment(order) => solved.moment(*order).ok(),
            TransientMeasure::Variance => solved.variance().ok(),
            TransientMeasure::Full => solved.full().ok(),
            TransientMeasure::Loss => solved.loss().ok(),
            _ => None,
        }?;
        let distance = relaxation.distance(time, measure);
        (distance <= limit.value().magnitude() * options.tolerance().mul_pow2(-4))
            .then(|| limit.widened(distance))
    };
    Some(questions.iter().map(value).collect())
}

/// The stationary value of each of `quantities`, where there is a measure for it.
fn stationary_values<T: Real>(
    queue: &MmppQueue,
    solved: &Stationary<T>,
    quantities: &[Quantity],
) -> Option<Vec<Estimate<T>>> {
    let value = |quantity: &Quantity| match quantity {
        Quantity::AtLeast(level) => solved.overflow(&[level - Exact::one()]).ok()?.pop(),
        Quantity::Equal(level) => solved.pmf(std::slice::from_ref(level)).ok()?.pop(),
        Quantity::Lost => Some(solved.loss().ok()? * Estimate::from_exact(&queue.load())),
        Quantity::Power(order) => solved.moment(*order).ok(),
        Quantity::Excursion(..) | Quantity::EmptyIn(_) => Some(Estimate::unknown()),
    };
    quantities.iter().map(value).collect()
}

fn distance<T: Real>(value: &Estimate<T>, limit: &Estimate<T>) -> Magnitude {
    (value.value() - limit.value()).magnitude()
}

fn all_agree<T: Real>(values: &[Estimate<T>], limits: &[Estimate<T>], options: &Options) -> bool {
    values.iter().zip(limits).all(|(value, limit)| {
        value.agrees_with(limit)
            || distance(value, limit) <= limit.value().magnitude() * options.tolerance().mul_pow2(-4)
    })
}

/// Whether the sources have their stationary law at `time`, state by state. The queue may look settled long before
/// that, in a state that is slow to be left. `None` if finding out takes more than `budget` of work.
fn sources_have_settled<T: Real>(task: &Task, time: &Exact, budget: f64, options: &Options) -> Option<bool> {
    if task.chain.initial_state().is_none() {
        return Some(true);
    }
    let empty = Exact::zero();
    let alone = Task { chain: task.chain.clone(), level: &empty, ceiling: Some(Exact::zero()), ..*task };
    let states: Vec<Quantity> = (0..task.chain.state_count()).map(Quantity::EmptyIn).collect();
    let found = Uniformization::<T>::new(&alone, std::slice::from_ref(time), &states, options).run(budget)?;
    Some(all_agree(found.first()?, &task.chain.stationary_estimates(), options))
}

/// Whether the queue has had the time to relax. From some starts a value stays near its stationary one for long, and
/// then moves away. But with stationary sources and an empty or a full buffer, the law only ever comes nearer to its
/// limit (Loynes, 1962), so that run is the test. `None` if it takes more than `budget` of work.
fn queue_has_relaxed<T: Real>(
    task: &Task,
    solved: &Stationary<T>,
    time: &Exact,
    budget: f64,
    options: &Options,
) -> Option<bool> {
    let queue = task.queue;
    if queue.load().is_zero() || queue.buffer().is_some_and(Exact::is_zero) {
        return Some(true);
    }
    let edge = queue.buffer().filter(|_| queue.load() > Exact::one()).cloned().unwrap_or_default();
    let chain = Aggregate::new(&task.chain.mix().stationary(), task.chain.state_count())?;
    let monotone = Task { queue, chain, level: &edge, sends: true, ceiling: queue.buffer().cloned() };
    let watched = [Quantity::Power(1), Quantity::Equal(edge.clone())];
    let found =
        Uniformization::<T>::new(&monotone, std::slice::from_ref(time), &watched, options).run(budget)?;
    Some(all_agree(found.first()?, &stationary_values(queue, solved, &watched)?, options))
}

/// A time well before `last` from which on the quantities have their stationary values, and those values. A time
/// counts if they agree with them both there and at half of it, when the sources and the queue have relaxed too.
/// `None` if none is found with `budget` of work.
pub(super) fn horizon<T: Real>(
    task: &Task,
    quantities: &[Quantity],
    last: &Exact,
    budget: f64,
    options: &Options,
) -> Option<(Exact, Vec<Estimate<T>>)> {
    task.queue.require_stable().ok()?;
    // Sources that start in an unlikely state have not settled before they have left it.
    let is_unlikely = |state: &usize| task.chain.stationary_law::<f64>()[*state].to_f64() < 0.3;
    let leaving = task
        .chain
        .initial_state()
        .filter(is_unlikely)
        .map(|state| task.chain.outflow(state))
        .filter(Exact::is_positive);
    let first = leaving.iter().map(Exact::recip).fold(Exact::from(FIRST_STEPS) / task.pace(), Ord::max);
    let (mut time, solved) = (first, LazyCell::new(|| task.queue.solve::<T>(options)));
    while time.mul_pow2(3) < *last {
        let probe = Uniformization::<T>::new(task, &[time.clone(), time.mul_pow2(1)], quantities, options);
        let found = (probe.work() <= budget).then(|| probe.run(2.0 * budget))??;
        let solved = solved.as_ref().ok()?;
        let limits = &stationary_values(task.queue, solved, quantities)?;
        if found.iter().all(|values| all_agree(values, limits, options))
            && sources_have_settled::<T>(task, &time, 2.0 * budget, options)?
            && queue_has_relaxed(task, solved, &time.mul_pow2(1), 2.0 * budget, options)?
        {
            // What is left of the start shrinks from the first probe on, so that probe's distance bounds it.
            let widened = |(value, limit): (&Estimate<T>, &Estimate<T>)| {
                limit.widened(distance(value, limit) + value.error())
            };
            return Some((time.mul_pow2(1), found.first()?.iter().zip(limits).map(widened).collect()));
        }
        time = time.mul_pow2(1);
    }
    None
}
