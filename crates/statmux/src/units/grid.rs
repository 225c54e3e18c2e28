//! Lists and ranges of quantities.

use statmux_num::Exact;

use crate::units::quantity::Clock;
use crate::units::spelling::excerpt;
use crate::{Data, Error, Quantity};

/// The most points in a grid.
pub(crate) const MAX_POINTS: u64 = 1_000_000;
const MAX_DIGITS: u64 = 60 * MAX_POINTS;

/// The quantities in `0,2,5` or `start:stop:step`, stop included. A list may hold ranges, and any number a unit.
///
/// ```
/// assert_eq!(statmux::parse_grid("0:20 ms:10 ms, 1 s")?.len(), 4);
/// # Ok::<(), statmux::Error>(())
/// ```
///
/// # Errors
///
/// If a part is no quantity, a range is empty or mixes kinds of unit, the list could be read two ways, or there are
/// over a million points.
pub fn parse_grid(text: &str) -> Result<Vec<Quantity>, Error> {
    grid_within(text, MAX_POINTS)
}

/// [`parse_grid`], with at most `most` points.
pub(crate) fn grid_within(text: &str, most: u64) -> Result<Vec<Quantity>, Error> {
    check_commas(text)?;
    let mut ranges = Vec::new();
    let (mut total, mut digits) = (0u64, 0u64);
    for part in text.split(',').filter(|part| !part.trim().is_empty()) {
        let range = parse_range(part)?;
        total = total.saturating_add(range.count);
        Error::check_limit("the number of grid points", total, most, "take a larger step")?;
        let decades =
            [range.start.value(), &range.step].map(|part| part.binary_exponent().unsigned_abs() * 3 / 10);
        digits += range.count * decades[0].max(decades[1]).max(part.len() as u64);
        Error::check_limit(
            "grid points × their digits",
            digits,
            MAX_DIGITS,
            "take a larger or a rounder step",
        )?;
        ranges.push(range);
    }
    if ranges.is_empty() {
        return Err(Error::Input("the list is empty; write values as 0,2,5 or start:stop:step".into()));
    }
    check_units(text, &ranges)?;
    let points = |range: Range| {
        (0..range.count)
            .map(move |index| range.start.with_value(range.start.value() + &range.step * Exact::from(index)))
    };
    Ok(ranges.into_iter().flat_map(points).collect())
}

/// Refuses `1,000` and `0,05`, in which the comma is more likely inside a number than between two.
pub(crate) fn check_commas(text: &str) -> Result<(), Error> {
    let inside = |bytes: &[u8]| matches!(bytes, [b'0'..=b'9', b',', b'0', b'0'..=b'9']);
    if text.as_bytes().windows(4).any(inside) {
        return Err(Error::Input(format!(
            "a comma in `{}` could be inside a number or between two; in a list, write numbers as 1000 or 0.05",
            excerpt(text)
        )));
    }
    Ok(())
}

/// Refuses `10,20,50 ms` and `1,5 kB`, in which the last unit may or may not be meant for all.
fn check_units(text: &str, ranges: &[Range]) -> Result<(), Error> {
    let [.., before, last] = ranges else { return Ok(()) };
    let only_last = !last.start.is_bare() && ranges.iter().rev().skip(1).all(|range| range.start.is_bare());
    // Where the unit is the one of bare numbers, both readings agree.
    let is_base = [Some(Data::Cells), Some(Data::Packets)].contains(&last.start.data())
        || last.start.clock == Some(Clock::Slots);
    if only_last && !is_base && !(before.start.value().is_zero() && before.count == 1) {
        return Err(Error::Input(format!(
            "only the last value of `{}` has a unit, so the others could be read two ways; give each its own, as in \
             10 ms,20 ms, and write decimals with a point",
            excerpt(text)
        )));
    }
    Ok(())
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
    Ok(Range { start: step.with_value(start.value().clone()), step: step.value().clone(), count })
}
