//! The choice between stepping, squaring, inversion and the stationary law.

use statmux_num::{Estimate, Exact, LimitError, Options, Real};
use statmux_source::Route;

use super::inversion::Laplace;
use super::uniformization::Uniformization;
use super::{Quantity, Task, settling, squaring};
use crate::Error;

/// The most work that a transient may take, in scalar `f64` operations: several minutes.
const MOST_WORK: f64 = 4e11;
/// The same for squaring as the second method: some seconds.
const MOST_CHECKING_WORK: f64 = 1e10;

/// Below this much work, stepping goes to the end without looking for the stationary law.
const LIGHT_WORK: f64 = 3e8;
/// Above this much work, stepping is weighed against inversion, which may lose the digits of a tiny value.
const HEAVY_WORK: f64 = 5e9;
/// The cost of an inversion with the extra bits that it usually needs, as a multiple of `f64`, for each joint state.
const MORE_BITS: f64 = 60.0;
/// An inversion that needs several lines and lengthens them takes about this many times its first line.
const LINES: f64 = 8.0;

type Rows<T> = Vec<Vec<Estimate<T>>>;

/// Each quantity at each of `times`, which are positive and in order.
pub(super) fn expectations<T: Real>(
    task: &Task,
    route: Route,
    times: &[Exact],
    quantities: &[Quantity],
    options: &Options,
) -> Result<Rows<T>, Error> {
    if times.is_empty() || quantities.is_empty() {
        return Ok(Vec::new());
    }
    let squared = |some: &[Exact], budget: f64| -> Result<Rows<T>, LimitError> {
        let each = budget / some.len() as f64;
        some.iter().map(|time| squaring::expectations(task, time, quantities, options, each)).collect()
    };
    let late = times.partition_point(|time| !squaring::is_best(task, time));
    if route == Route::Independent {
        let early = squared(&times[..late], MOST_CHECKING_WORK)?;
        return Ok([early, stepped_or_inverted(task, &times[late..], quantities, options)?].concat());
    }

    let work = Uniformization::<T>::new(task, times, quantities, options).work();
    // The search for the stationary law may cost only a part of the stepping, or of the inversion, that it would save.
    let inversion_share = LIGHT_WORK + 3e5 * (task.chain.state_count() as f64).powi(3);
    let budget = if late < times.len() { LIGHT_WORK } else { inversion_share.min(MOST_WORK / 20.0) };
    let settled = (work > LIGHT_WORK)
        .then(|| {
            settling::horizon::<T>(task, quantities, &times[times.len() - 1], budget.min(work / 4.0), options)
        })
        .flatten();
    let unsettled = times.partition_point(|time| settled.as_ref().is_none_or(|(horizon, _)| time < horizon));
    // Stepping and inversion serve many times at once, so they take over if the times are too many to square.
    let late = squared(&times[late.min(unsettled)..unsettled], MOST_WORK / 20.0).unwrap_or_default();
    let mut rows = stepped_or_inverted(task, &times[..unsettled - late.len()], quantities, options)?;
    rows.extend(late);
    rows.resize(times.len(), settled.map(|(_, limits)| limits).unwrap_or_default());
    Ok(rows)
}

/// The same by stepping or by inversion, whichever is the cheaper.
fn stepped_or_inverted<T: Real>(
    task: &Task,
    times: &[Exact],
    quantities: &[Quantity],
    options: &Options,
) -> Result<Rows<T>, Error> {
    if times.is_empty() {
        return Ok(Vec::new());
    }
    let stepping = Uniformization::<T>::new(task, times, quantities, options);
    let work = stepping.work();
    let laplace = (work > HEAVY_WORK).then(|| Laplace::<T>::new(task, quantities, options)).flatten();
    let first_lines =
        laplace.as_ref().map_or(f64::INFINITY, |laplace| laplace.work(options) * times.len() as f64);
    let overhead = if T::IS_F64 { MORE_BITS * task.chain.state_count() as f64 } else { LINES };
    let inverts = LINES * first_lines <= MOST_WORK && work > MOST_WORK.min(first_lines * overhead);
    let inverted = laplace
        .filter(|_| inverts)
        .map_or(Err(LINES * first_lines), |laplace| laplace.run(times, options, work.min(MOST_WORK)));

    let cure = "use fewer sources, times, levels or digits, or `solve` for the long run";
    let refusal =
        |work: f64| Error::from(LimitError::new("the work needed, in operations,", work, MOST_WORK, cure));
    match inverted {
        Ok(found) => {
            // A value that is lost even with more bits is tiny, and only stepping finds it.
            let is_lost = |(quantity, value): (&Quantity, &Estimate<T>)| {
                !matches!(quantity, Quantity::Excursion(..)) && !value.has_digits(1)
            };
            let needs_steps = !T::IS_F64
                && work <= MOST_WORK
                && found.iter().any(|row| quantities.iter().zip(row).any(is_lost));
            Ok(needs_steps.then(|| stepping.run(2.0 * MOST_WORK)).flatten().unwrap_or(found))
        }
        Err(_) if work <= MOST_WORK => stepping.run(2.0 * MOST_WORK).ok_or_else(|| refusal(2.0 * MOST_WORK)),
        Err(inversion_work) => Err(refusal(work.min(inversion_work))),
    }
}
