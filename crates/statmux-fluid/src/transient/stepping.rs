//! A transient by stepping in time, in units that `f64` holds.

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::TransientMeasure;
use statmux_stepping::{Measure, Reservoir};

use super::joint_chain::JointChain;
use super::{Question, Task};
use crate::Error;

/// The answer to each of `asked`, which is unknown where stepping has none.
///
/// # Errors
///
/// If the work is expected to pass `most_work` operations.
pub(super) fn answers<T: Real>(
    Task { queue, start, .. }: &Task,
    asked: &[Question],
    options: &Options,
    most_work: f64,
) -> Result<Vec<Estimate<T>>, Error> {
    // The units are powers of two near the latest time and the capacity.
    let time_shift = asked.iter().map(|(time, _)| time).max().map_or(0, Exact::binary_exponent);
    let rate_shift = queue.capacity().binary_exponent();
    let level_shift = time_shift + rate_shift;
    // A number that underflows must be refused, not taken for 0.
    let scaled = |value: &Exact, shift: i64| match value.mul_pow2(-shift).to_f64() {
        0.0 if !value.is_zero() => f64::MIN_POSITIVE,
        scaled => scaled,
    };
    let question = |(time, measure): &Question| {
        let (measure, unit) = match measure {
            _ if time.is_zero() => return None,
            TransientMeasure::Overflow(level) => {
                (Measure::Overflow(scaled(level, level_shift)), Exact::one())
            }
            TransientMeasure::Mean => (Measure::Mean, Exact::one().mul_pow2(level_shift)),
            TransientMeasure::Variance => (Measure::Variance, Exact::one().mul_pow2(2 * level_shift)),
            TransientMeasure::Full => (Measure::Full, Exact::one()),
            TransientMeasure::Loss => (Measure::LossRate, queue.mean_rate().recip().mul_pow2(rate_shift)),
            _ => return None,
        };
        Some(((scaled(time, time_shift), measure), unit))
    };
    let questions: Vec<_> = asked.iter().map(question).collect();
    let stepped: Vec<(f64, Measure)> = questions.iter().flatten().map(|(question, _)| *question).collect();
    let mut found = Vec::new().into_iter();
    if !stepped.is_empty() {
        let JointChain { rates, initial, moves } = JointChain::new(queue.classes(), start, time_shift)?;
        let drifts = rates.iter().map(|rate| scaled(&(rate - queue.capacity()), rate_shift)).collect();
        let buffer = queue.buffer().map(|size| scaled(size, level_shift));
        let run = |reservoir: Reservoir| Ok(reservoir.plan(&stepped, options, most_work)?.run(most_work));
        match Reservoir::new(drifts, initial, moves, scaled(start.level(), level_shift), buffer).and_then(run)
        {
            Ok(values) => found = values.into_iter(),
            Err(statmux_stepping::Error::Limit(error)) => return Err(error.into()),
            // The model is checked, so only its range can be at fault.
            Err(_) => {}
        }
    }
    let answer = |question: Option<(_, Exact)>| {
        question.and_then(|(_, unit)| Some(found.next()?.times(&unit).convert()))
    };
    Ok(questions.into_iter().map(answer).map(|answer| answer.unwrap_or_else(Estimate::unknown)).collect())
}
