//! Lists and ranges of quantities.

use statmux_num::Exact;

use crate::spelling::excerpt;
use crate::{Error, Quantity};

/// The most points in a grid, and the most rows in an answer.
pub(crate) const MAX_POINTS: u64 = 1_000_000;

/// The quantities in `0,2,5` or `start:stop:step`, stop included. A list may hold ranges, and any number a unit.
///
/// ```
/// assert_eq!(statmux::parse_grid("0:20 ms:10 ms, 1 s")?.len(), 4);
/// # Ok::<(), statmux::Error>(())
/// ```
///
/// # Errors
///
/// If a part is no quantity, a range is empty or mixes kinds of unit, or there are over a million points.
pub fn parse_grid(text: &str) -> Result<Vec<Quantity>, Error> {
    let mut ranges = Vec::new();
    let mut total = 0u64;
    for part in text.split(',').filter(|part| !part.trim().is_empty()) {
        let range = parse_range(part)?;
        total = total.saturating_add(range.count);
        Error::check_limit("the number of grid points", total, MAX_POINTS, "take a larger step")?;
        ranges.push(range);
    }
    if ranges.is_empty() {
        return Err(Error::Input("the list is empty; write values as 0,2,5 or start:stop:step".into()));
    }
    let points = |range: Range| {
        (0..range.count)
            .map(move |index| range.start.with_value(range.start.value() + &range.step * Exact::from(index)))
    };
    Ok(ranges.into_iter().flat_map(points).collect())
}

struct Range {
    start: Quantity,
    step: Exact,
    count: u64,
}

fn parse_range(text: &str) -> Result<Range, Error> {
    let fault = |cure: &str| Error::Input(format!("`{}` is not a range: {cure}", excerpt(text.trim())));
    let parts: Vec<Quantity> = text.split(':').map(str::parse).collect::<Result<_, _>>()?;
    let [start, stop, step] = &parts[..] else {
        return match <[Quantity; 1]>::try_from(parts) {
            Ok([start]) => Ok(Range { start, step: Exact::zero(), count: 1 }),
            Err(_) => Err(fault("write start:stop:step, as in 0:20:5")),
        };
    };
    let kind = |part: &Quantity| (part.description(), part.data());
    if parts.iter().any(|part| kind(part) != kind(step) && !(part.is_bare() && part.value().is_zero())) {
        return Err(fault("give its start, stop and step the same kind of unit, as in 0:100 ms:10 ms"));
    }
    if step.value().is_zero() {
        return Err(fault("its step is 0; give a step that leads from the start to the stop"));
    }
    let steps = (stop.value() - start.value()) / step.value();
    if steps.is_negative() {
        return Err(fault("its step leads away from its stop; write start:stop:step"));
    }
    let count = steps.floor().to_u64().map_or(u64::MAX, |steps| steps.saturating_add(1));
    let size = [start, step]
        .map(|part| part.value().binary_exponent().unsigned_abs())
        .into_iter()
        .max()
        .unwrap_or(0);
    Error::check_limit(
        "the size of the grid in bits",
        count.min(MAX_POINTS) * size,
        200 * MAX_POINTS,
        "take a larger step",
    )?;
    Ok(Range { start: step.with_value(start.value().clone()), step: step.value().clone(), count })
}
