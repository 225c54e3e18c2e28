//! Plans on brackets. The answer meets the target by its upper bound, and a second search on the lower bound finds a
//! value that surely misses it.

use statmux_num::{Exact, Options};

use super::search::{self, Found};
use super::trial::{Bracketing, Side, Trials};
use super::{Target, Unknown, safe_side};
use crate::query::Query;
use crate::{Error, Measure, Model, Precision, Row};

/// In a search for a count that may cross the exact limit, an exact solve that takes less than this is preferred to a
/// bracket. A finite buffer has only a loose upper bound, so it is worth a longer wait.
const CHEAP_SECONDS: f64 = 0.25;
const CHEAP_SECONDS_IF_FINITE: f64 = 5.0;

impl Bracketing {
    pub(super) const ALWAYS: Self = Self { side: Side::Upper, exact_seconds: 0.0 };
}

impl Model {
    /// How to plan a count, if the sources that would fill the link are past the exact limit. With a `target` for the
    /// loss, they fill it with what is not lost.
    pub(super) fn crossing_of_the_limit(&self, unknown: Unknown, target: &Target) -> Option<Bracketing> {
        let Unknown::Sources(class) = unknown else { return None };
        // The delays under priorities, and the measures of one class, have no brackets.
        if target.class.is_some()
            || target.measure == Measure::DelayTail && self.classes[0].priority.is_some()
        {
            return None;
        }
        let kept =
            if target.measure == Measure::Loss { Exact::one() - &target.probability } else { Exact::one() };
        let widened = Self { capacity: &self.capacity / kept, ..self.clone() };
        let filling = widened.allocations(unknown)[1].clone()? - Exact::one();
        let mut filled = self.clone();
        filled.classes[class - 1].count = Some(filling.to_u64()?.clamp(1, statmux_source::Class::MAX_COUNT));
        let exact_seconds = if self.buffer.is_some() { CHEAP_SECONDS_IF_FINITE } else { CHEAP_SECONDS };
        filled.is_past_exact_limit().then_some(Bracketing { exact_seconds, ..Bracketing::ALWAYS })
    }

    /// The digits to which a bound is worth searching. The spare capacity is a share of about 1/√(sources) of the whole.
    pub(super) fn digits_of_search(&self, unknown: Unknown) -> u32 {
        let sources: f64 =
            self.counts().into_iter().map(|count| count.map_or(1e6, |count| count as f64)).sum();
        if unknown == Unknown::Buffer { 3 } else { 4.max((sources.log10() / 2.0) as u32 + 2) }
    }
}

/// The row of an answer that brackets leave open, or `None` if it is exact. Must run in a scope of `Big`.
pub(super) fn answer_row(
    trials: &Trials,
    found: &Found,
    place: &Query,
    options: &Options,
) -> Result<Option<Row>, Error> {
    let counts_sources = matches!(trials.unknown, Unknown::Sources(_));
    let next = &found.value + Exact::from(u32::from(counts_sources));
    let Some(bracketing) = trials
        .bracketing
        .filter(|_| trials.case(&next).is_ok_and(|(model, _)| trials.side_for(&model).is_some()))
    else {
        return Ok(None);
    };
    let lower_side = Some(Bracketing { side: Side::Lower, ..bracketing });
    let others =
        Trials::new(trials.model, trials.unknown, trials.target, Precision::Auto, options, lower_side)?;
    let has_lower_bound = trials.case(&next)?.0.buffer.is_none();
    let coarser = options.with_digits(options.digits() - 1);
    let other = has_lower_bound.then(|| search::run(&others, Some(&found.value), &coarser).ok()).flatten();
    let far = match other {
        Some(other) if counts_sources => Some((other.value + other.uncertainty).max(found.value.clone())),
        None if counts_sources => None,
        other => Some(other.map_or(Exact::zero(), |other| {
            (other.value - other.uncertainty).clamp(Exact::zero(), found.value.clone())
        })),
    };
    if far.as_ref() == Some(&found.value) && found.uncertainty.is_zero() {
        return Ok(None);
    }
    let length = Row::printed_digits(options.digits());
    let decimal = |value: &Exact| value.to_decimal(20).trimmed();
    let safe = safe_side::round_up(&found.value, length);
    let row = match counts_sources {
        true => Row::between(place.clone(), decimal(&safe), decimal(&safe), far.as_ref().map(decimal)),
        false => Row::between(
            place.clone(),
            decimal(&far.unwrap_or_default()),
            decimal(&safe),
            Some(decimal(&safe)),
        ),
    };
    let short = match trials.is_whole() {
        true => decimal(&safe),
        false => safe_side::shortened(trials, &safe, Some(options.digits() as usize), length)?,
    };
    Ok(Some(Row { safe_value: Some(short), ..row }))
}
