//! Late times, at which the queue has forgotten its start.

use statmux_num::{Estimate, Exact, Options, Real};

use super::uniformization::Uniformization;
use super::{Quantity, Task};
use crate::MmppQueue;

/// The first probe is at about this many steps.
const FIRST_STEPS: i64 = 512;

/// The stationary value of each of `quantities`, where there is a measure for it.
fn stationary_values<T: Real>(
    queue: &MmppQueue,
    quantities: &[Quantity],
    options: &Options,
) -> Option<Vec<Estimate<T>>> {
    let solved = queue.solve::<T>(options).ok()?;
    let value = |quantity: &Quantity| match quantity {
        Quantity::AtLeast(level) => solved.overflow(&[level - Exact::one()]).ok()?.pop(),
        Quantity::Equal(level) => solved.pmf(std::slice::from_ref(level)).ok()?.pop(),
        Quantity::Lost => Some(solved.loss().ok()? * Estimate::from_exact(&queue.load())),
        Quantity::Power(order) => solved.moment(*order).ok(),
        Quantity::Excursion(..) => Some(Estimate::unknown()),
    };
    quantities.iter().map(value).collect()
}

/// A time well before `last` from which on the quantities have their stationary values, and those values. A time
/// counts if they agree with them both there and at half of it. `None` if none is found with `budget` of work.
pub(super) fn horizon<T: Real>(
    task: &Task,
    quantities: &[Quantity],
    last: &Exact,
    budget: f64,
    options: &Options,
) -> Option<(Exact, Vec<Estimate<T>>)> {
    task.queue.require_stable().ok()?;
    let (mut time, mut limits) = (Exact::from(FIRST_STEPS) / task.pace(), None);
    while time.mul_pow2(3) < *last {
        let probe = Uniformization::<T>::new(task, &[time.clone(), time.mul_pow2(1)], quantities, options);
        let found = (probe.work() <= budget).then(|| probe.run(2.0 * budget))??;
        let limits: &Vec<Estimate<T>> = match &limits {
            Some(limits) => limits,
            None => limits.insert(stationary_values(task.queue, quantities, options)?),
        };
        let distance = |value: &Estimate<T>, limit: &Estimate<T>| (value.value() - limit.value()).magnitude();
        let agrees = |(value, limit): (&Estimate<T>, &Estimate<T>)| {
            value.agrees_with(limit)
                || distance(value, limit) <= limit.value().magnitude() * options.tolerance().mul_pow2(-4)
        };
        if found.iter().all(|values| values.iter().zip(limits).all(agrees)) {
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
