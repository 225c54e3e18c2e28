//! Polls of sizes, rates or a counter, as bins. A time that no poll covers is left out, never taken as silence.

use std::collections::BTreeMap;

use statmux_num::Exact;

use super::counter::{Breaks, Interval};
use super::grid::Grid;
use super::sorted::{Sorted, gaps};
use super::spacing::Spacing;
use super::{Binned, Binning, MAX_BINS, Plan, Row};
use crate::Error;
use crate::read::Values;
use crate::read::notes::Notes;

/// A counter's rise over a hole of up to this many steps is shared among them. A longer hole would hide its bursts.
const LONGEST_HOLE: f64 = 4.0;

fn each_series(rows: &[Row]) -> impl Iterator<Item = &[Row]> {
    rows.chunk_by(|a, b| a.series == b.series)
}

/// The sum of several series, each a list of slots and sizes. A slot in a hole of any series is left out.
fn add_series(mut series: Vec<Vec<(i128, f64)>>, notes: &mut Notes) -> Vec<f64> {
    if series.len() == 1 {
        return series.remove(0).into_iter().map(|(_, size)| size).collect();
    }
    // For each slot: its traffic, the series that have it, and the change in the series that should.
    let mut slots: BTreeMap<i128, (f64, i64, i64)> = BTreeMap::new();
    for sizes in series.iter().filter(|sizes| !sizes.is_empty()) {
        for same in sizes.chunk_by(|a, b| a.0 == b.0) {
            let slot = slots.entry(same[0].0).or_default();
            (slot.0, slot.1) = (slot.0 + same.iter().map(|(_, size)| size).sum::<f64>(), slot.1 + 1);
        }
        slots.entry(sizes[0].0).or_default().2 += 1;
        slots.entry(sizes[sizes.len() - 1].0 + 1).or_default().2 -= 1;
    }
    let (mut due, mut sums, mut lacking) = (0, Vec::new(), 0);
    for (sum, present, change) in slots.into_values() {
        due += change;
        lacking += usize::from(present > 0 && present < due);
        sums.extend((present > 0 && present == due).then_some(sum));
    }
    notes.count(lacking, "bins lack one of the series, and are left out");
    sums
}

/// Turns the times of `series` into slots a `step` apart. The steps are counted, so that no drift adds up.
fn into_slots(series: &mut [Vec<(i128, f64)>], step: f64) {
    let earliest = series.iter().filter_map(|sizes| Some(sizes.first()?.0)).min().unwrap_or(0);
    for sizes in series {
        let mut last: Option<(i128, i128)> = None;
        for (time, _) in sizes {
            let slot = match last {
                // A series that is polled half a step after another shares its slot.
                None => ((*time - earliest) as f64 / step + 0.25) as i128,
                Some((before, slot)) => slot + ((*time - before) as f64 / step).round() as i128,
            };
            last = Some((std::mem::replace(time, slot), slot));
        }
    }
}

/// One bin for each rise of a counter. With `joins`, rises over less than half a `step` are joined to the next.
fn counter_bins(rises: Vec<Interval>, step: f64, joins: bool, long_holes: &mut usize) -> Vec<(i128, f64)> {
    let (mut bins, mut carried) = (Vec::new(), None::<Interval>);
    for mut rise in rises {
        if let Some(before) = carried.take().filter(|before| before.end == rise.start) {
            rise = Interval { start: before.start, amount: before.amount + rise.amount, ..rise };
        }
        match (rise.ticks() / step).round() {
            0.0 if joins => carried = Some(rise),
            steps if steps <= LONGEST_HOLE => {
                let steps = steps.max(1.0);
                let share = |place: i128| (rise.start + (place as f64 * step) as i128, rise.amount / steps);
                bins.extend((0..steps as i128).map(share));
            }
            _ => *long_holes += 1,
        }
    }
    bins
}

/// Each of the sorted `rows` as one bin of `length`.
pub(super) fn each_row(
    plan: &Plan,
    values: Values,
    sorted: Sorted,
    length: Exact,
    notes: &mut Notes,
) -> Result<Binned, Error> {
    let (step, rows) = (sorted.usual_step(), sorted.rows);
    let count = |(repeats, holes), gap: f64| {
        (repeats + usize::from(gap == 0.0), holes + usize::from(gap > 1.5 * step))
    };
    let (repeats, holes) = gaps(&rows).fold((0, 0), count);
    let mismatch = length.to_f64() / plan.in_seconds(step);
    if plan.is_timed && plan.time_unit.is_some() && rows.len() > 2 && !(0.9..1.1).contains(&mismatch) {
        notes.warn(format_args!(
            "the stated length of a row is {mismatch:.3} times the usual step of the times"
        ));
    }
    let mut roundings = plan.roundings + if values == Values::Sizes { 0.0 } else { 3.0 };
    let mut series: Vec<Vec<(i128, f64)>> = if values == Values::Counter {
        let (mut breaks, mut long_holes) = (Breaks::default(), 0);
        let bins = |rows| counter_bins(breaks.rises(rows), step, plan.binning.is_none(), &mut long_holes);
        let series = each_series(&rows).map(bins).collect();
        breaks.report(notes);
        notes.count(
            holes.saturating_sub(long_holes),
            "short holes in the polls share their traffic among their bins",
        );
        notes.count(long_holes, "long holes in the polls are left out");
        roundings += breaks.cancellation;
        series
    } else {
        notes.count(repeats, "rows repeat a time stamp; each is kept as a bin");
        notes.count(holes, "gaps in the times are longer than a bin and a half; they are not filled");
        let factor = if values == Values::Rates { length.to_f64() / plan.rate_period } else { 1.0 };
        if rows.first().map(|row| row.series) == rows.last().map(|row| row.series) {
            let sizes = rows.iter().map(|row| row.amount * factor).collect();
            return Ok(plan.binned(sizes, roundings, Binning::EachRow(length)));
        }
        each_series(&rows)
            .map(|rows| rows.iter().map(|row| (row.time, row.amount * factor)).collect())
            .collect()
    };
    if series.len() > 1 {
        into_slots(&mut series, step);
    }
    roundings += series.len() as f64;
    Ok(plan.binned(add_series(series, notes), roundings, Binning::EachRow(length)))
}

/// One bin for each stamp, where the sorted `rows` come faster than their stamps change.
pub(super) fn by_stamp(
    plan: &Plan,
    rows: &[Row],
    values: Values,
    step: f64,
    notes: &mut Notes,
) -> Result<Binned, Error> {
    let stamps = || rows.chunk_by(|a, b| (a.series, a.time) == (b.series, b.time));
    // Rows of rates in one stamp are successive readings, unless the caller says that they are different series.
    let merged = |rows: &[Row]| {
        let sum: f64 = rows.iter().map(|row| row.amount).sum();
        match values {
            Values::Counter => rows[0],
            Values::Rates if !plan.sums_series => Row { amount: sum / rows.len() as f64, ..rows[0] },
            _ => Row { amount: sum, ..rows[0] },
        }
    };
    let mut binned =
        each_row(plan, values, Sorted::new(stamps().map(merged).collect()), plan.length_of(step), notes)?;
    binned.roundings += stamps().map(<[Row]>::len).max().unwrap_or(0) as f64;
    let verb = if values == Values::Rates && !plan.sums_series { "averaged" } else { "summed" };
    notes.say(format!("rows that share a time stamp are {verb}"));
    if values == Values::Sizes && !plan.sums_series {
        binned.sizes.pop();
        notes.say("dropped the last bin, which may be partial");
    }
    Ok(Binned { binning: Binning::Sum(plan.length_of(step)), ..binned })
}

/// The traffic that each of the sorted `rows` of rates stands for.
fn rate_intervals(plan: &Plan, rows: &[Row], step: f64) -> Vec<Interval> {
    let means: Vec<(i128, f64)> = (rows.chunk_by(|a, b| a.time == b.time))
        .map(|same| {
            (
                same[0].time,
                same.iter().map(|row| row.amount).sum::<f64>()
                    / if plan.sums_series { 1.0 } else { same.len() as f64 },
            )
        })
        .collect();
    let per_tick = plan.in_seconds(1.0) / plan.rate_period;
    let interval = |start: i128, end: i128, rate: f64| Interval {
        start,
        end,
        amount: rate * per_tick * (end - start) as f64,
    };
    let times: Vec<i128> = means.iter().map(|(time, _)| *time).collect();
    if !matches!(Spacing::of(&times), Spacing::Even { .. }) {
        // A rate that is measured at uneven steps is the mean since the reading before.
        return means.windows(2).map(|pair| interval(pair[0].0, pair[1].0, pair[1].1)).collect();
    }
    let end = |place: usize| {
        let next = times.get(place + 1).filter(|next| ((**next - times[place]) as f64) < 1.5 * step);
        next.copied().unwrap_or(times[place] + step.round() as i128)
    };
    means.iter().enumerate().map(|(place, (time, rate))| interval(*time, end(place), *rate)).collect()
}

/// Rates or a counter in bins of `length`. A bin has the mean rate over the part of it that the polls cover.
pub(super) fn resampled(
    plan: &Plan,
    sorted: &Sorted,
    values: Values,
    length: &Exact,
    notes: &mut Notes,
) -> Result<Binned, Error> {
    let rows = &sorted.rows[..];
    let earliest = rows.iter().map(|row| row.time).min().unwrap_or(0);
    let (grid, step, mut breaks) =
        (Grid::new(plan, length, earliest, earliest), sorted.usual_step(), Breaks::default());
    let longest = match sorted.spacing {
        Spacing::Tiers { most, .. } => most,
        _ => step,
    };
    if grid.ticks() < 0.95 * longest {
        notes.doubt(plan.too_short(length, longest))?;
    }
    let (mut series, mut pieces) = (Vec::new(), 0);
    for rows in each_series(rows) {
        let intervals =
            if values == Values::Counter { breaks.rises(rows) } else { rate_intervals(plan, rows, step) };
        // For each bin: its index, its traffic, and the share of it that is covered.
        let mut bins: Vec<(i128, f64, f64)> = Vec::new();
        for interval in intervals
            .iter()
            .filter(|interval| interval.ticks() <= (LONGEST_HOLE + 0.5) * longest.max(grid.ticks()))
        {
            let (start, end, first) =
                (grid.scaled(interval.start), grid.scaled(interval.end), grid.index(interval.start));
            let last = (end - 1).div_euclid(grid.length).max(first);
            pieces += last - first;
            if pieces > MAX_BINS as i128 / 2 {
                return Err(Error::TooLong { line: rows.len() as u64, limit: MAX_BINS / 2 });
            }
            for index in first..=last {
                let overlap = (end.min((index + 1) * grid.length) - start.max(index * grid.length)) as f64;
                if bins.last().is_none_or(|bin| bin.0 != index) {
                    bins.push((index, 0.0, 0.0));
                }
                if let Some((_, traffic, covered)) = bins.last_mut() {
                    *traffic += if end > start {
                        interval.amount * (overlap / (end - start) as f64)
                    } else {
                        interval.amount
                    };
                    *covered += overlap / grid.length as f64;
                }
            }
        }
        bins.pop_if(|(_, _, covered)| *covered < 0.99);
        let whole = |(index, traffic, covered): (i128, f64, f64)| {
            (covered >= 0.5).then(|| (index, if covered > 1.0 - 1e-9 { traffic } else { traffic / covered }))
        };
        series.push(bins.into_iter().filter_map(whole).collect());
    }
    if values == Values::Counter {
        breaks.report(notes);
    }
    notes.say("each bin has the mean rate of the polls in it, and one that they cover less than half of is left out");
    let roundings = plan.roundings
        + breaks.cancellation
        + 2.0 * (grid.ticks() / step).min(rows.len() as f64)
        + series.len() as f64
        + 8.0;
    Ok(plan.binned(add_series(series, notes), roundings, Binning::Sum(length.clone())))
}
