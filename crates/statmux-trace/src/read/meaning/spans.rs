//! Rows that last a while: a tool's intervals, and flow records.

use statmux_num::Exact;

use super::amounts::AmountField;
use super::clock::Clock;
use super::sample::Sample;
use super::time_field::{TimeField, stated_unit};
use crate::Error;
use crate::read::binning::{Binning, Evidence, Spacing, median, sorted};
use crate::read::cell::dates::{DAY, Form};
use crate::read::cell::{Cell, is_address};
use crate::read::format::Record;
use crate::read::tools::RowKind;
use crate::read::vocabulary::{DURATION, END};
use crate::read::{Flows, ReadError, ReadOptions, Values};

/// How long a row lasts.
pub(super) enum Span {
    Between {
        start: Box<TimeField>,
        end: TimeField,
    },
    /// `scale` turns its ticks into those of the times.
    Duration {
        field: TimeField,
        scale: f64,
    },
}

impl Span {
    /// In ticks of the times.
    pub(super) fn read(&self, record: &Record) -> Option<i128> {
        match self {
            Self::Between { start, end } => {
                let (start, end) = (start.read(record)?, end.read(record)?);
                let span = end.ticks - start.ticks;
                Some(if start.form == Form::TimeOfDay { span.rem_euclid(DAY) } else { span.max(0) })
            }
            Self::Duration { field, scale } => {
                Some((field.read(record)?.ticks as f64 * scale).clamp(0.0, 1e29) as i128)
            }
        }
    }

    fn column(&self) -> usize {
        let (Self::Between { end: field, .. } | Self::Duration { field, .. }) = self;
        field.column
    }
}

pub(super) enum Spans {
    /// Each row is an instant, or lasts until the next.
    None,
    /// The intervals of a tool's report. Most last `usual` ticks, and the first starts at `first`.
    Intervals { span: Span, usual: f64, first: i128 },
    /// With `Start`, the durations are not needed.
    Flows(Span, Flows),
}

fn intervals(sample: &Sample, options: &ReadOptions) -> Result<Spans, Error> {
    let Some(tool) = sample.records.tool else { return Ok(Spans::None) };
    let column = |names: &[&str]| {
        names.iter().flat_map(|listed| sample.called(listed)).find(|column| sample.cells[*column].is_value())
    };
    let Some((start, end)) = column(tool.times).zip(column(tool.spans)) else { return Ok(Spans::None) };
    let (start, end) = (TimeField::of(sample, start, options)?, TimeField::of(sample, end, options)?);
    let first = sample.rows.iter().filter_map(|row| Some(start.read(row)?.ticks)).min().unwrap_or(0);
    let span = Span::Between { start: Box::new(start), end };
    let usual = median(&Vec::from_iter(sample.rows.iter().filter_map(|row| Some(span.read(row)? as f64))));
    Ok(if usual > 0.0 { Spans::Intervals { span, usual, first } } else { Spans::None })
}

/// Whether the rows name both ends of a conversation.
fn has_addresses(sample: &Sample) -> bool {
    let holds_addresses = |column: &usize| {
        // Some tools put the port after the address.
        let host = |field: &'_ [u8]| {
            is_address(field) || field.split(|byte| *byte == b':').next().is_some_and(is_address)
        };
        sample.fields(*column).take(5).all(host)
    };
    sample.columns(Cell::Text).filter(holds_addresses).count() >= 2
        || (0..sample.cells.len()).any(|column| sample.has_word(column, &["flow", "proto", "protocol"]))
}

/// The column of ends or of durations, if there is one.
fn span(sample: &Sample, clock: &Clock, taken: &[usize], options: &ReadOptions) -> Option<Span> {
    let time = clock.column();
    let starts = sample.stamps.iter().map(|stamp| stamp.start);
    let others = starts.chain(sample.columns(Cell::Number)).chain(sample.columns(Cell::Duration));
    let others: Vec<usize> = others.filter(|column| *column != time && !taken.contains(column)).collect();
    let end = others.iter().find_map(|&column| {
        let is_next = sample.name(column).is_empty() && clock.is_absolute && has_addresses(sample);
        let is_end = sample.cells[column] == sample.cells[time]
            && (sample.has_word(column, END) || is_next)
            && sample.varies(column);
        let end = TimeField::of(sample, Some(column).filter(|_| is_end)?, options).ok()?;
        let follows = |row: &&&Record| {
            end.read(row).zip(clock.field.read(row)).is_some_and(|(end, start)| end.ticks >= start.ticks)
        };
        let is_alike = (end.is_absolute, &end.unit) == (clock.field.is_absolute, &clock.unit);
        (is_alike && 10 * sample.rows.iter().filter(follows).count() >= 9 * sample.rows.len())
            .then(|| Span::Between { start: Box::new(clock.field.clone()), end })
    });
    end.or_else(|| {
        let column = others.iter().copied().find(|column| sample.has_word(*column, DURATION))?;
        let field =
            TimeField::of(sample, column, &ReadOptions { time_unit: Some(Exact::one()), ..options.clone() })
                .ok()?;
        // A duration with no unit is in seconds if it has a fraction, and otherwise in the unit of the times.
        let is_in_seconds = sample.cells[column] != Cell::Number
            || sample.values(column).iter().any(|value| value.fract() != 0.0);
        let own = stated_unit(sample, column)
            .filter(|_| sample.cells[column] == Cell::Number)
            .or(is_in_seconds.then(Exact::one));
        let scale = own.map_or(1.0, |own| (own / clock.unit.clone().unwrap_or(Exact::one())).to_f64());
        Some(Span::Duration { field, scale })
    })
}

/// Whether the traffic of rows with this `span` is out of place if it is all put at their starts.
fn are_flows(
    sample: &Sample,
    clock: &Clock,
    span: &Span,
    amount: &AmountField,
    options: &ReadOptions,
) -> bool {
    let rows =
        sample.rows.iter().filter_map(|row| Some((span.read(row)? as f64, amount.read(row).ok()?.0.abs())));
    let (spans, sizes): (Vec<f64>, Vec<f64>) = rows.unzip();
    let usual = median(&spans);
    let are_alike =
        10 * spans.iter().filter(|span| (*span - usual).abs() <= 0.1 * usual).count() >= 9 * spans.len();
    let are_polls = match Spacing::of(&sorted(clock.times(sample).into_iter().flatten())) {
        Spacing::Even { step, .. } => usual <= 1.1 * step || spans.is_sorted(),
        Spacing::Shared { step, .. } => are_alike && usual <= 1.1 * step,
        _ => false,
    };
    let weighted =
        spans.iter().zip(&sizes).map(|(span, size)| span * size).sum::<f64>() / sizes.iter().sum::<f64>();
    let bin = options.binning.as_ref().map_or(1.0, |binning| binning.length().to_f64());
    if has_addresses(sample) {
        clock.seconds(weighted) > 0.01 * bin.min(1.0) && !(are_polls && are_alike)
    } else {
        !are_polls && clock.seconds(weighted) > bin
    }
}

impl Spans {
    pub(super) fn find(
        sample: &Sample,
        clock: Option<&Clock>,
        amounts: &[AmountField],
        evidence: Evidence,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let rows = sample.records.tool.map(|tool| tool.rows);
        let are_sizes =
            matches!(evidence, Evidence::None | Evidence::Counter | Evidence::Settled(Values::Sizes));
        let taken: Vec<usize> = amounts.iter().map(|amount| amount.column).collect();
        let found = clock
            .filter(|_| rows.is_none() && are_sizes)
            .and_then(|clock| Some((clock, span(sample, clock, &taken, options)?)));
        match (found, options.flows) {
            (Some((_, span)), Some(flows)) => Ok(Self::Flows(span, flows)),
            (None, Some(_)) => Err(ReadError::NotFlows.into()),
            (Some((clock, span)), None)
                if !matches!(options.binning, Some(Binning::EachRow(_)))
                    && amounts
                        .first()
                        .is_some_and(|amount| are_flows(sample, clock, &span, amount, options)) =>
            {
                Err(ReadError::Flows { column: sample.label(span.column()) }.into())
            }
            _ if rows == Some(RowKind::Interval) => intervals(sample, options),
            _ => Ok(Self::None),
        }
    }

    pub(super) fn are_flows(&self) -> bool {
        matches!(self, Self::Flows(..))
    }
}
