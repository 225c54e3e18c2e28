//! The choice between stepping, inversion and the stationary law.

use statmux_num::{Estimate, Exact, LimitError, Options, Real};

use super::inversion::Inversion;
use super::uniformization::Uniformization;
use super::{Quantity, Task, settling};
use crate::Error;

/// The most work that a transient may take, in scalar `f64` operations: several minutes.
const MOST_WORK: f64 = 4e11;

/// Below this much work, stepping goes to the end without looking for the stationary law.
const LIGHT_WORK: f64 = 3e8;
/// Above this much, it is weighed against inversion, which is less sure of a tiny value.
const HEAVY_WORK: f64 = 5e9;
/// What the bits that an inversion usually needs cost for each joint state, against `f64`.
const MORE_BITS: f64 = 60.0;
/// An inversion that needs several lines and doubles their samples takes about this many times its first line.
const LINES: f64 = 8.0;

/// Each quantity at each time, for positive times.
pub(super) fn expectations<T: Real>(
    task: &Task,
    times: &[Exact],
    quantities: &[Quantity],
    options: &Options,
) -> Result<Vec<Vec<Estimate<T>>>, Error> {
    if times.is_empty() || quantities.is_empty() {
        return Ok(Vec::new());
    }
    let (work, last) = (
        Uniformization::<T>::new(task, times, quantities, options).work(),
        times.iter().max().cloned().unwrap_or_default(),
    );
    // The search for the stationary law may cost only a part of the stepping, or of the inversion, that it would save.
    let inversion_share = LIGHT_WORK + 3e5 * (task.chain.state_count() as f64).powi(3);
    let budget = (work / 4.0).min(inversion_share).min(MOST_WORK / 20.0);
    let settled = (work > LIGHT_WORK)
        .then(|| settling::horizon::<T>(task, quantities, &last, budget, options))
        .flatten();
    let is_early = |time: &&Exact| settled.as_ref().is_none_or(|(horizon, _)| *time < horizon);
    let mut early =
        unsettled(task, &times.iter().filter(is_early).cloned().collect::<Vec<_>>(), quantities, options)?
            .into_iter();
    let values = |time: &Exact| {
        if is_early(&time) { early.next() } else { settled.as_ref().map(|(_, limits)| limits.clone()) }
    };
    Ok(times.iter().filter_map(values).collect())
}

/// The same by stepping or by inversion, whichever is the cheaper.
fn unsettled<T: Real>(
    task: &Task,
    times: &[Exact],
    quantities: &[Quantity],
    options: &Options,
) -> Result<Vec<Vec<Estimate<T>>>, Error> {
    if times.is_empty() {
        return Ok(Vec::new());
    }
    let stepping = Uniformization::<T>::new(task, times, quantities, options);
    let work = stepping.work();
    let inversion = (work > HEAVY_WORK).then(|| Inversion::<T>::new(task, quantities, options)).flatten();
    let inversion_work =
        inversion.as_ref().map_or(f64::INFINITY, |inversion| inversion.work() * times.len() as f64);
    let cure = "use fewer sources, times, levels or digits, or `solve` for the long run";
    let refusal =
        |work: f64| Error::from(LimitError::new("the work needed, in operations,", work, MOST_WORK, cure));
    let overhead = if T::IS_F64 { MORE_BITS * task.chain.state_count() as f64 } else { LINES };
    match inversion.filter(|_| LINES * inversion_work <= MOST_WORK) {
        Some(inversion) if work > MOST_WORK.min(inversion_work * overhead) => {
            let at = |(index, time): (usize, &Exact)| {
                options.report(index as u64, times.len() as u64);
                inversion.at(time)
            };
            let found: Vec<Vec<Estimate<T>>> = times.iter().enumerate().map(at).collect();
            // A value that is lost even with more bits is tiny, and only stepping finds it.
            let is_lost = |value: &Estimate<T>| value.error().is_finite() && !value.has_digits(1);
            let needs_steps = !T::IS_F64 && work <= MOST_WORK && found.iter().flatten().any(is_lost);
            Ok(needs_steps.then(|| stepping.run(2.0 * MOST_WORK)).flatten().unwrap_or(found))
        }
        _ if work <= MOST_WORK => stepping.run(2.0 * MOST_WORK).ok_or_else(|| refusal(2.0 * MOST_WORK)),
        _ => Err(refusal(work.min(LINES * inversion_work))),
    }
}
