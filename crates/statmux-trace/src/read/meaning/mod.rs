//! Step 3: the time, the traffic and the series of each record.

mod amounts;
mod clock;
mod columns;
mod naming;
mod rows;
mod sample;
mod spans;
mod time_field;
mod unit;
mod wall_clock;

use super::binning::{Binner, Binning, Evidence, Plan};
use super::format::{Record, Records};
use super::notes::Notes;
use super::series::{Naming, Roster, Selection};
use super::tools::RowKind;
use super::{ReadError, ReadOptions, Reading, Values, vocabulary};
use crate::Error;
use amounts::AmountField;
use clock::Clock;
use naming::Key;
use rows::Rows;
use sample::Sample;
use spans::Spans;
pub(super) use unit::FoundUnit;

/// How to read each record.
struct Meaning {
    clock: Option<Clock>,
    /// Several only if they are to be summed, and none if each row counts as 1.
    amounts: Vec<AmountField>,
    key: Key,
    spans: Spans,
}

fn describe(sample: &Sample, meaning: &Meaning, plan: &Plan) -> String {
    let labels: Vec<String> =
        meaning.amounts.iter().take(6).map(|amount| sample.label(amount.column)).collect();
    let what = match plan.evidence {
        Evidence::Rate | Evidence::Settled(Values::Rates) => "rates",
        Evidence::Settled(Values::Counter) => "a counter",
        _ => "sizes",
    };
    let amounts = match meaning.amounts.first() {
        None => "each row counts as 1".into(),
        Some(first) if first.mark == b',' => format!("{what} in {}, with decimal commas", labels.join(" + ")),
        Some(_) => format!("{what} in {}", labels.join(" + ")),
    };
    let times = meaning.clock.as_ref().map_or("no times".into(), |clock| clock.describe(sample));
    format!("{}; {amounts}; {times}", sample.records.description)
}

/// Refuses to take a row as one second where nothing says so and a unit makes it matter.
fn check_seconds(
    sample: &Sample,
    clock: Option<&Clock>,
    options: &ReadOptions,
    notes: &mut Notes,
) -> Result<(), Error> {
    match clock {
        _ if matches!(options.binning, Some(Binning::EachRow(_))) => Ok(()),
        None if options.binning.is_some() => Err(Error::NoTimes),
        None => Err(ReadError::NoBinLength.into()),
        Some(clock) => clock.check_seconds(sample, options, notes),
    }
}

fn find(
    sample: &mut Sample,
    options: &ReadOptions,
    selection: &mut Selection,
    notes: &mut Notes,
) -> Result<(Meaning, Plan, FoundUnit), Error> {
    let records = sample.records;
    let size = options.size_column.as_deref().map(|name| sample.find("--size-column", name)).transpose()?;
    let mut clock = Clock::find(sample, size, options)?;
    let candidates = match size {
        _ if options.count_rows => Vec::new(),
        Some(column) => vec![column],
        None => sample.amount_columns(clock.as_ref().map(Clock::column))?,
    };
    let key = Key::find(sample, clock.as_ref(), &candidates, selection);
    let columns = sample.choose_amounts(candidates, key.sets_series_apart(), selection)?;
    key.check(selection)?;
    key.narrow(sample, selection);

    let amounts = columns.iter().map(|column| AmountField::find(sample, *column, options));
    let amounts: Vec<AmountField> = amounts.collect::<Result<_, _>>()?;
    let quantity = unit::Quantity::find(sample, amounts.first(), clock.as_ref(), options, notes)?;
    let spans = Spans::find(sample, clock.as_ref(), &amounts, quantity.evidence, options)?;
    if let (None, [amount]) = (&clock, &amounts[..]) {
        sample.check_untimed(amount.column, quantity.evidence)?;
    }
    let given = options.size_unit.as_ref();
    let needs_seconds =
        quantity.found.bits.is_some() || given.is_some_and(|unit| unit.is_bits || unit.per_second);
    if needs_seconds {
        check_seconds(sample, clock.as_ref(), options, notes)?;
    } else if let Some(clock) = clock.as_mut().filter(|_| quantity.evidence != Evidence::Rate) {
        clock.keep_own_unit(options);
    }

    let rows = records.tool.map(|tool| tool.rows);
    let has_streams = key.naming == Naming::Streams && key.varies(sample);
    let are_events = options.count_rows || rows == Some(RowKind::Event) || has_streams || spans.are_flows();
    let is_event_size = |amount: &AmountField| sample.has_word(amount.column, vocabulary::EVENT_SIZE);
    let plan = Plan {
        binning: options.binning.clone(),
        is_timed: clock.is_some(),
        time_unit: clock.as_ref().and_then(|clock| clock.unit.clone()),
        is_time_unit_doubtful: clock.as_ref().is_some_and(Clock::is_unit_doubtful),
        is_absolute: clock.as_ref().is_some_and(|clock| clock.is_absolute),
        evidence: match quantity.evidence {
            Evidence::None | Evidence::Counter if are_events => Evidence::Settled(Values::Sizes),
            Evidence::None if amounts.iter().any(is_event_size) => Evidence::Settled(Values::Sizes),
            evidence => evidence,
        },
        rate_period: quantity.rate_period,
        are_events,
        look_like_events: rows == Some(RowKind::Frame) || amounts.iter().any(is_event_size),
        sums_series: selection.is_all(),
        roundings: if amounts.iter().any(AmountField::is_scaled) || rows == Some(RowKind::Interval) {
            5.0
        } else {
            1.0
        },
    };
    let meaning = Meaning { clock, amounts, key, spans };
    notes.open_with(describe(sample, &meaning, &plan));
    Ok((meaning, plan, quantity.found))
}

pub(super) fn read(
    mut records: Records,
    options: &ReadOptions,
    mut selection: Selection,
    notes: &mut Notes,
) -> Result<Reading, Error> {
    let mut sample = Sample::new(&records)?;
    let (meaning, plan, unit) = find(&mut sample, options, &mut selection, notes)?;
    let in_seconds = plan.time_unit.is_some();
    let roster = Roster::new(selection, meaning.key.naming);
    let mut rows = Rows::new(&sample, meaning, roster, Binner::new(plan)?, options);
    records.sample.iter().try_for_each(|record| rows.take(record, notes))?;
    let mut record = Record::default();
    while !records.is_whole && records.rest.next(&mut record)? {
        rows.take(&record, notes)?;
    }
    Ok(Reading { binned: rows.finish(notes)?, in_seconds, unit })
}
