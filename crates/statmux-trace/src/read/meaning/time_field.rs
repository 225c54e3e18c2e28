//! How the time of one record is written, and in what unit.

use std::cell::RefCell;

use statmux_num::Exact;

use super::sample::Sample;
use crate::Error;
use crate::read::binning::{Spacing, sorted};
use crate::read::cell::dates::{self, DAY, DateOrder, Form, LastDate, Stamp};
use crate::read::cell::numbers::{Number, TICKS};
use crate::read::cell::units::{seconds_in, words};
use crate::read::cell::{Cell, decode, split_unit};
use crate::read::format::Record;
use crate::read::tools::RowKind;
use crate::read::{ReadError, ReadOptions, vocabulary};

/// The days of a spreadsheet from 1970 to 2100.
const SERIAL_DAYS: std::ops::Range<f64> = 25_569.0..73_051.0;
/// The seconds between polls that show a column of numbers to be days. Longer ones are frame rates too: 1/24 of a
/// second is not to be told from an hour.
const POLL_STEPS: [f64; 12] = [1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0];

#[derive(Clone, Debug)]
pub(super) enum Writing {
    Number {
        mark: u8,
    },
    /// A number with its own unit, as in `40 ms`.
    Duration {
        mark: u8,
    },
    /// The fields of `columns` are joined. `is_order_open` if no date so far tells its day from its month.
    Stamp {
        columns: Vec<usize>,
        order: DateOrder,
        is_order_open: bool,
    },
    /// As in 20240305101500.
    Compact,
    /// A spreadsheet's count of days. One within `slack` ticks of a multiple of `grain` was rounded from that.
    SerialDay {
        mark: u8,
        grain: i128,
        slack: i128,
    },
}

#[derive(Clone, Debug)]
pub(super) struct TimeField {
    pub(super) column: usize,
    pub(super) writing: Writing,
    /// In seconds, if it is known.
    pub(super) unit: Option<Exact>,
    /// Whether the times are dates or Unix times.
    pub(super) is_absolute: bool,
    /// The last date, and room to join the fields of a stamp.
    spare: RefCell<(LastDate, Vec<u8>)>,
}

/// The unit in seconds, if `values` are Unix times from 1980 on.
pub(super) fn unix_unit(values: &[f64]) -> Option<Exact> {
    let least = values.iter().copied().reduce(f64::min)?;
    // Windows counts tenths of a microsecond from 1601, and .NET from the year 1.
    if (1.25e17..1.45e17).contains(&least) || (6.3e17..6.5e17).contains(&least) {
        return Some(Exact::from(10).powi(-7));
    }
    let places =
        [0, 3, 6, 9].into_iter().find(|places| (3e8..1e10).contains(&(least / 10f64.powi(*places))))?;
    Some(Exact::from(10).powi(-places))
}

/// The unit in seconds that the name of a `column` shows, or that the next column spells out.
pub(super) fn stated_unit(sample: &Sample, column: usize) -> Option<Exact> {
    let named =
        words(sample.name(column)).iter().rev().filter(|word| *word != "d").find_map(|word| seconds_in(word));
    let beside = || {
        let next = Some(column + 1)
            .filter(|next| sample.cells.get(*next) == Some(&Cell::Text) && !sample.varies(*next))?;
        seconds_in(&decode(sample.fields(next).next()?))
    };
    named.or_else(beside).map(|(seconds, parts)| Exact::ratio(seconds, parts))
}

fn nearest_multiple(ticks: i128, grain: i128) -> i128 {
    (ticks + grain / 2).div_euclid(grain) * grain
}

fn day_ticks(days: f64) -> i128 {
    (days * DAY as f64) as i128
}

/// The writing of a `column` of numbers, if they are a spreadsheet's days.
fn serial_days(sample: &Sample, column: usize, mark: u8) -> Result<Option<Writing>, Error> {
    let values = sample.values(column);
    let are_dated = values.iter().all(|value| SERIAL_DAYS.contains(value));
    if sample.records.tool.is_some() || !are_dated && !values.iter().all(|value| (0.0..1.0).contains(value)) {
        return Ok(None);
    }
    let numbers = sample.fields(column).filter_map(|field| Number::parse(field, mark));
    let decimals = numbers.map(Number::decimals).max().unwrap_or(0);
    let slack = (0.51 * DAY as f64 / 10f64.powi(decimals)) as i128 + TICKS / 100_000;
    let times = sorted(values.iter().copied().map(day_ticks));
    let fits =
        |grain: &i128| times.iter().all(|time| (time - nearest_multiple(*time, *grain)).abs() <= slack);
    let grain = [3600, 60, 1].map(|seconds| seconds * TICKS).into_iter().find(fits);
    let writing = Writing::SerialDay { mark, grain: grain.unwrap_or(TICKS / 1000), slack };
    let step = match Spacing::of(&Vec::from_iter(
        times.iter().map(|time| nearest_multiple(*time, grain.unwrap_or(1))),
    )) {
        Spacing::Even { step, .. } | Spacing::Shared { step, .. } => step / TICKS as f64,
        _ => 0.0,
    };
    let is_near = |seconds: &f64| (step / seconds - 1.0).abs() < 0.002 && decimals >= 4;
    if !are_dated {
        // A time of day is the fraction alone.
        Ok((decimals > 6 && POLL_STEPS.iter().any(is_near)).then_some(writing))
    } else if sample.has_word(column, vocabulary::DATE)
        || POLL_STEPS.iter().any(is_near)
        || decimals > 9 && grain.is_some()
    {
        Ok(Some(writing))
    } else if [1800.0, 3600.0].iter().any(is_near) {
        let choices = "seconds, or the days of a spreadsheet";
        Err(ReadError::OpenTimeUnit { column: sample.label(column), choices }.into())
    } else {
        Ok(None)
    }
}

impl TimeField {
    pub(super) fn of(sample: &Sample, column: usize, options: &ReadOptions) -> Result<Self, Error> {
        let dated = |writing| Self {
            column,
            writing,
            unit: Some(Exact::one()),
            is_absolute: true,
            spare: RefCell::default(),
        };
        if sample.cells[column] == Cell::Stamp {
            return Self::of_stamps(sample, column, options.date_order);
        }
        let mark = sample.mark(column, options.decimal_mark)?;
        if sample.cells[column] == Cell::Duration {
            return Ok(Self { is_absolute: false, ..dated(Writing::Duration { mark }) });
        }
        let (unix, stated) = (unix_unit(sample.values(column)), stated_unit(sample, column));
        let is_day = |unit: &Exact| *unit == Exact::from(86_400);
        if options.time_unit.is_none()
            && sample.fields(column).filter(|field| dates::compact(field).is_none()).count()
                <= sample.rows.len() / 100
        {
            return Ok(dated(Writing::Compact));
        } else if options.time_unit.as_ref().or(stated.as_ref()).is_none_or(is_day) {
            match serial_days(sample, column, mark) {
                Ok(Some(writing)) => return Ok(dated(writing)),
                Err(error) if options.time_unit.is_none() && stated.is_none() => return Err(error),
                _ => {}
            }
        }
        // A Unix time that is cut to the hour is often named so.
        let stated = stated.filter(|unit| unix.is_none() || *unit <= Exact::one());
        let is_own = sample.records.tool.is_some_and(|tool| {
            tool.has_time(sample.name(column)) && (!sample.records.is_plain || tool.rows == RowKind::Interval)
        });
        let unit = options.time_unit.clone().or(stated).or(unix.clone()).or(is_own.then(Exact::one));
        Ok(Self {
            column,
            writing: Writing::Number { mark },
            unit,
            is_absolute: unix.is_some(),
            spare: RefCell::default(),
        })
    }

    fn of_stamps(sample: &Sample, column: usize, given: Option<DateOrder>) -> Result<Self, Error> {
        let own =
            sample.stamps.iter().find(|stamp| stamp.contains(&column)).cloned().unwrap_or(column..column + 1);
        let field = |columns: &[usize], order, is_order_open| Self {
            column: own.start,
            writing: Writing::Stamp { columns: columns.to_vec(), order, is_order_open },
            unit: Some(Exact::one()),
            is_absolute: true,
            spare: RefCell::default(),
        };
        let read = |columns: &[usize], order| {
            let field = field(columns, order, false);
            Vec::from_iter(sample.rows.iter().map(|row| field.read(row).map(|stamp| stamp.ticks)))
        };
        // A date and its time of day may lie apart, and in either order.
        let mut columns: Vec<usize> = own.clone().collect();
        let has_clock = |stamp: &std::ops::Range<usize>| stamp.clone().any(|column| sample.has_clock(column));
        for other in sample.stamps.iter().filter(|other| has_clock(other) != has_clock(&own)) {
            let (date, clock) = if has_clock(&own) { (other, &own) } else { (&own, other) };
            let joined: Vec<usize> = date.clone().chain(clock.clone()).collect();
            let reads = |order| {
                sample.rows.iter().take(20).any(|row| field(&joined, order, false).read(row).is_some())
            };
            if reads(DateOrder::DayFirst) || reads(DateOrder::MonthFirst) {
                columns = joined;
                break;
            }
        }
        if let Some(order) = given {
            return Ok(field(&columns, order, false));
        }
        let (day_first, month_first) =
            (read(&columns, DateOrder::DayFirst), read(&columns, DateOrder::MonthFirst));
        let readable = |times: &[Option<i128>]| times.iter().flatten().count();
        // Within one day both orders give the same spacing.
        let spacing = |times: &[Option<i128>]| {
            let first = times.iter().flatten().next().copied().unwrap_or(0);
            Vec::from_iter(times.iter().flatten().map(|time| time - first))
        };
        match readable(&day_first).cmp(&readable(&month_first)) {
            std::cmp::Ordering::Less => Ok(field(&columns, DateOrder::MonthFirst, false)),
            std::cmp::Ordering::Equal if spacing(&day_first) != spacing(&month_first) => {
                Err(open_order(&sample.example(columns[0])))
            }
            std::cmp::Ordering::Equal => {
                // On 3/3 the orders agree, and the next day parts them.
                let date = sample.example(columns[0]);
                let is_open = day_first != month_first
                    || date.find(['/', '-']).is_some_and(|at| at <= 2 && !date.contains(char::is_alphabetic));
                Ok(field(&columns, DateOrder::DayFirst, is_open && !sample.records.is_whole))
            }
            std::cmp::Ordering::Greater => Ok(field(&columns, DateOrder::DayFirst, false)),
        }
    }

    /// In ticks of the unit.
    #[inline]
    pub(super) fn read(&self, record: &Record) -> Option<Stamp> {
        let field = record.field(self.column);
        let elapsed = |ticks| Stamp { ticks, form: Form::Universal };
        match &self.writing {
            Writing::Number { mark } => Number::parse(field, *mark)?.ticks().map(elapsed),
            Writing::Duration { mark } => {
                let (number, unit) = split_unit(field);
                let (seconds, parts) = seconds_in(unit)?;
                let ticks = Number::parse(number, *mark)?.ticks()? * i128::from(seconds) / i128::from(parts);
                (ticks.abs() < 10i128.pow(29)).then(|| elapsed(ticks))
            }
            Writing::Stamp { columns, order, .. } if columns.len() == 1 => {
                dates::parse_after(field, *order, &mut self.spare.borrow_mut().0)
            }
            Writing::Stamp { columns, order, .. } => {
                let (last, text) = &mut *self.spare.borrow_mut();
                text.clear();
                for column in columns {
                    text.extend_from_slice(record.field(*column));
                    text.push(b' ');
                }
                dates::parse_after(text.trim_ascii_end(), *order, last)
            }
            Writing::Compact => dates::compact(field),
            Writing::SerialDay { mark, grain, slack } => {
                let (ticks, form) = match Number::parse(field, *mark)?.to_f64() {
                    days @ 0.0..1.0 => (day_ticks(days), Form::TimeOfDay),
                    days if SERIAL_DAYS.contains(&days) => (day_ticks(days - SERIAL_DAYS.start), Form::Local),
                    _ => return None,
                };
                let round =
                    Some(nearest_multiple(ticks, *grain)).filter(|round| (round - ticks).abs() <= *slack);
                Some(Stamp { ticks: round.unwrap_or(nearest_multiple(ticks, TICKS / 1000)), form })
            }
        }
    }
}

pub(super) fn open_order(date: &str) -> Error {
    let question = format!("the date `{date}` could have its day or its month first");
    Error::Ambiguous { question, flag: "--date-order day-first or month-first" }
}
