//! From each record to a row of the bins. No record is dropped without being counted.

use super::Meaning;
use super::amounts::Lack;
use super::sample::Sample;
use super::spans::{Span, Spans};
use crate::Error;
use crate::read::binning::{Binned, Binner, Binning, Row};
use crate::read::cell::{Cell, excerpt, has_digit, is_missing};
use crate::read::format::{Kind, Record};
use crate::read::notes::{Notes, counted};
use crate::read::series::{Roster, is_summary, is_total};
use crate::read::{Flows, NegativeSizes, ReadError, ReadOptions};

/// Rows that are skipped for one reason, and the first of them.
#[derive(Default)]
struct Skipped {
    count: u64,
    first: Option<(u64, String)>,
}

impl Skipped {
    fn add(&mut self, line: u64, cause: impl FnOnce() -> String) {
        self.count += 1;
        self.first.get_or_insert_with(|| (line, cause()));
    }
}

#[derive(Default)]
struct Counts {
    read: u64,
    remarks: u64,
    negative: u64,
    summaries: usize,
    /// Intervals that are far shorter than the others, and those that are somewhat shorter or longer.
    short: usize,
    uneven: usize,
    overfull: usize,
    unreadable: Skipped,
    missing: Skipped,
}

/// What the first column holds, and so which words there mark a row of totals.
#[derive(Clone, Copy)]
enum FirstColumn {
    /// Any word does, in any language.
    RowNumbers,
    Values,
    Labels,
    /// None does: a series may be called `total`.
    Series,
}

pub(super) struct Rows<'a> {
    meaning: Meaning,
    options: &'a ReadOptions,
    roster: Roster,
    binner: Binner,
    names: Vec<String>,
    labels: Vec<String>,
    /// The columns that mark a row as no part of the measurement.
    omitted: Vec<usize>,
    first_column: FirstColumn,
    counts: Counts,
    /// Room for the name of a row's series.
    key: Vec<u8>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(
        sample: &Sample,
        meaning: Meaning,
        roster: Roster,
        binner: Binner,
        options: &'a ReadOptions,
    ) -> Self {
        let omitted = sample
            .records
            .tool
            .into_iter()
            .flat_map(|tool| tool.omitted)
            .flat_map(|listed| sample.called(listed));
        Self {
            names: sample.records.names.clone(),
            labels: (0..sample.cells.len()).map(|column| sample.label(column)).collect(),
            omitted: omitted.collect(),
            first_column: match sample.cells[0] {
                _ if meaning.key.has_column(0) => FirstColumn::Series,
                Cell::Number if sample.steps_by_one(0) => FirstColumn::RowNumbers,
                cell if cell.is_value() => FirstColumn::Values,
                _ => FirstColumn::Labels,
            },
            counts: Counts { remarks: sample.records.remarks, ..Counts::default() },
            key: Vec::new(),
            meaning,
            options,
            roster,
            binner,
        }
    }

    #[inline(always)]
    fn is_summary(&self, record: &Record) -> bool {
        let first = record.field(0);
        let is_labelled = !first.first().is_none_or(u8::is_ascii_digit)
            && match self.first_column {
                FirstColumn::RowNumbers => !has_digit(first) && !is_missing(first),
                FirstColumn::Labels if self.meaning.clock.is_some() => is_total(first),
                FirstColumn::Values | FirstColumn::Labels => is_summary(first),
                FirstColumn::Series => false,
            };
        is_labelled || self.omitted.iter().any(|column| record.field(*column) == b"true")
    }

    /// Counts a record whose field in `column` is not the `what` that it should be.
    #[cold]
    fn skip(&mut self, record: &Record, column: usize, what: &str) {
        let Meaning { clock, amounts, .. } = &self.meaning;
        let used =
            || amounts.iter().map(|amount| amount.column).chain(clock.as_ref().map(|clock| clock.column()));
        let is_header = |column: usize| {
            !self.names[column].is_empty() && record.field(column) == self.names[column].as_bytes()
        };
        let (field, label) = (record.field(column), &self.labels[column]);
        let is_empty = used().all(|column| record.field(column).is_empty());
        if is_empty || used().any(is_header) || !record.fields().any(has_digit) && !is_missing(field) {
            self.counts.remarks += 1;
        } else if amounts.iter().any(|amount| is_missing(record.field(amount.column)))
            && (what == "size" || is_missing(field))
        {
            self.counts.missing.add(record.line, || format!("{label} has no value"));
        } else if field.is_empty() {
            self.counts.unreadable.add(record.line, || format!("{label} is empty"));
        } else {
            self.counts
                .unreadable
                .add(record.line, || format!("`{}` in {label} is not a {what}", excerpt(field)));
        }
    }

    #[cold]
    fn set_aside(&mut self, record: &Record) -> Result<(), Error> {
        let text = || excerpt(record.field(0));
        match record.kind {
            // A line or two may be garbled. More are a kind of row, which would be lost.
            Kind::Overfull if self.counts.overfull == 2 => {
                return Err(ReadError::ExtraValues { line: record.line, text: text() }.into());
            }
            Kind::Overfull => {
                self.counts.overfull += 1;
                self.counts
                    .unreadable
                    .add(record.line, || format!("`{}` has more fields than the other rows", text()));
            }
            Kind::Stray => {
                self.counts.unreadable.add(record.line, || format!("`{}` is not like the other rows", text()))
            }
            _ => self.counts.remarks += 1,
        }
        Ok(())
    }

    #[cold]
    fn signless(&mut self, line: u64, size: f64) -> Result<f64, Error> {
        self.counts.negative += 1;
        match self.options.negative_sizes {
            Some(NegativeSizes::Zero) => Ok(0.0),
            Some(_) => Ok(size.abs()),
            None => {
                let cause = format!(
                    "the size is {size}; say what a negative one means with the option `negative_sizes` = absolute or zero"
                );
                Err(Error::Row { line, cause })
            }
        }
    }

    /// The factor that makes the traffic of an interval that of a usual one; `None` if it is a total or a stub.
    #[inline(always)]
    fn interval_factor(&mut self, record: &Record) -> Option<f64> {
        let Spans::Intervals { span, usual, first } = &self.meaning.spans else { return Some(1.0) };
        let is_first = matches!(span, Span::Between { start, .. } if start.read(record).is_some_and(|start| start.ticks == *first));
        match span.read(record).map_or(0.0, |span| span as f64 / usual) {
            1.5.. if is_first => self.counts.summaries += 1,
            ..0.5 => self.counts.short += 1,
            0.9..1.1 => return Some(1.0),
            _ if self.binner.are_rates() => return Some(1.0),
            ratio => {
                self.counts.uneven += 1;
                return Some(ratio.recip());
            }
        }
        None
    }

    #[inline]
    pub(super) fn take(&mut self, record: &Record, notes: &mut Notes) -> Result<(), Error> {
        if record.kind != Kind::Row {
            return self.set_aside(record);
        } else if self.is_summary(record) {
            self.counts.summaries += 1;
            return Ok(());
        }
        let time = match &mut self.meaning.clock {
            Some(clock) => match (clock.next(record)?, clock.column()) {
                (Some(time), _) => time,
                (None, column) => {
                    self.skip(record, column, "time");
                    return Ok(());
                }
            },
            None => 0,
        };
        let mut series = 0;
        if !self.meaning.key.is_empty() {
            // A header that comes again, or a row with no traffic, names no series.
            let is_text = |column: &usize| !has_digit(record.field(*column));
            if let Some(column) = self
                .meaning
                .amounts
                .first()
                .map(|amount| amount.column)
                .filter(is_text)
                .filter(|_| self.meaning.amounts.len() == 1)
            {
                self.skip(record, column, "size");
                return Ok(());
            }
            self.meaning.key.write(record, &mut self.key);
            let Some(number) = self.roster.admit(&self.key, time)? else { return Ok(()) };
            series = number;
        }
        let Some(factor) = self.interval_factor(record) else { return Ok(()) };
        let columns = self.meaning.amounts.len();
        let mut is_read = false;
        for place in 0..columns.max(1) {
            let (amount, residue) =
                match self.meaning.amounts.get(place).map_or(Ok((1.0, 0.0)), |amount| amount.read(record)) {
                    Ok((amount, residue)) if amount < 0.0 => (self.signless(record.line, amount)?, residue),
                    Ok((amount, residue)) => (amount.abs(), residue),
                    Err(Lack::Fatal(error)) => return Err(*error),
                    Err(Lack::Missing | Lack::Unreadable) => {
                        self.skip(record, self.meaning.amounts[place].column, "size");
                        continue;
                    }
                };
            let row = Row {
                time,
                amount: amount * factor,
                residue,
                series: series * columns.max(1) as u32 + place as u32,
            };
            match &self.meaning.spans {
                Spans::Flows(span, Flows::Spread) => {
                    self.binner.add_flow(record.line, row, span.read(record).unwrap_or(0))?
                }
                _ => self.binner.add(record.line, row, notes)?,
            }
            is_read = true;
        }
        self.counts.read += u64::from(is_read);
        Ok(())
    }

    pub(super) fn finish(self, notes: &mut Notes) -> Result<Binned, Error> {
        let Counts { read, remarks, negative, summaries, short, uneven, unreadable, missing, .. } =
            self.counts;
        self.roster.finish(matches!(self.options.binning, Some(Binning::EachRow(_))), notes)?;
        notes.say(format!(
            "read {}, and passed over {}",
            counted(read, "row"),
            counted(remarks, "header, comment or blank line")
        ));
        for (Skipped { count, first }, what, is_fault) in
            [(unreadable, "that cannot be read", true), (missing, "with no value", false)]
        {
            let Some((line, cause)) = first else { continue };
            let note = format!("skipped {} {what}, the first at line {line}: {cause}", counted(count, "row"));
            match count > 2 && count > read / 4 {
                true if is_fault || read < 2 => {
                    return Err(Error::Unreadable { skipped: count, rows: read + count, line, cause });
                }
                true => notes.warn(note),
                false => notes.say(note),
            }
        }
        notes.count(summaries, "rows are totals or no part of the measurement, and are left out");
        notes.count(short, "intervals are under half as long as the others, and are left out");
        notes.count(uneven, "intervals differ in length from the others, and are scaled to theirs");
        if negative > 0 {
            notes.say(format!("found {}", counted(negative, "negative size")));
        }
        self.meaning.clock.iter().for_each(|clock| clock.report(notes));
        self.binner.finish(notes)
    }
}
