//! Reading a table of text as bins. The layout is detected from the first lines, and the rest is streamed.

mod binning;
mod columns;
mod dates;
mod numbers;
mod table;
mod text;

use std::io::Read;

use statmux_num::Exact;

use crate::{Bins, Error};
use binning::Binner;
pub use binning::Binning;
use columns::Columns;
pub use dates::DateOrder;
use numbers::Number;
use table::{Cell, Table, classify};
use text::{Splitter, excerpt, is_comment};

/// What to do with a size below 0, as some traces mark the other direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NegativeSizes {
    /// Drop the sign.
    Absolute,
    /// Count it as 0.
    Zero,
}

/// Whatever is `None` is detected, where there is only one reading.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// A name, or a number from 1.
    pub size_column: Option<String>,
    /// A name, or a number from 1.
    pub time_column: Option<String>,
    /// The unit of the times, in seconds.
    pub time_unit: Option<Exact>,
    /// How rows become bins.
    pub binning: Option<Binning>,
    /// A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    /// `.` or `,`.
    pub decimal_mark: Option<u8>,
    /// For dates that could be read two ways.
    pub date_order: Option<DateOrder>,
    /// Without it, a negative size is an error.
    pub negative_sizes: Option<NegativeSizes>,
    /// Whether each row counts as 1, whatever its size.
    pub count_rows: bool,
}

/// A trace that has been read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// Its traffic.
    pub bins: Bins,
    /// How its rows became bins.
    pub binning: Binning,
    /// Whether the file or the options showed that the length of a bin is in seconds.
    pub in_seconds: bool,
    /// What was detected, and what was skipped, in words.
    pub notes: Vec<String>,
}

/// Reads the rows after the preamble.
struct Rows<'a> {
    table: &'a Table,
    columns: &'a Columns,
    options: &'a ReadOptions,
    splitter: Splitter,
    binner: Binner,
    /// The lines that were rows, comments or blank, and unreadable, and the rows with a negative size.
    counts: [u64; 4],
    first_fault: Option<(u64, String)>,
    /// Room for the fields of a line.
    spare: Vec<&'static [u8]>,
}

impl Rows<'_> {
    fn take(&mut self, line: u64, text: &[u8]) -> Result<(), Error> {
        // Collecting an emptied vector hands its storage on, so no line allocates.
        let mut fields: Vec<&[u8]> = std::mem::take(&mut self.spare);
        self.splitter.split(text, &mut fields);
        let row = if fields.is_empty() || is_comment(text) {
            None
        } else {
            Some(parse(self.table, self.columns, &fields))
        };
        fields.clear();
        self.spare = fields.into_iter().map(|_| &[][..]).collect();
        match row {
            None => self.counts[1] += 1,
            Some(Err(cause)) => {
                self.counts[2] += 1;
                self.first_fault.get_or_insert((line, cause));
            }
            Some(Ok((time, size))) => {
                self.counts[3] += u64::from(size < 0.0);
                let size = match self.options.negative_sizes {
                    _ if self.options.count_rows => 1.0,
                    None if size < 0.0 => {
                        let cause = format!(
                            "the size is {size}; say what a negative one means with --negative-sizes absolute or zero"
                        );
                        return Err(Error::Row { line, cause });
                    }
                    Some(NegativeSizes::Zero) => size.max(0.0),
                    _ => size.abs(),
                };
                self.counts[0] += 1;
                self.binner.add(line, time, size)?;
            }
        }
        Ok(())
    }
}

/// The time in ticks and the size of a row, or why it has none.
fn parse(table: &Table, columns: &Columns, fields: &[&[u8]]) -> Result<(i128, f64), String> {
    let fault = |what: &str, column: usize| match fields.get(column).filter(|field| !field.is_empty()) {
        Some(field) => format!("`{}` in {} is not a {what}", excerpt(field), table.label(column)),
        None => format!("{} is empty", table.label(column)),
    };
    // An unquoted comma in a number shifts the fields after it.
    if table.delimiter == b','
        && fields.len() > table.rows[0].len()
        && classify(fields[table.rows[0].len()]) == Cell::Number
    {
        return Err(format!("the row has {} fields, and the others {}", fields.len(), table.rows[0].len()));
    }
    let size = fields
        .get(columns.size)
        .and_then(|field| Number::parse(field, columns.size_mark))
        .map(Number::to_f64);
    let size = size.filter(|size| size.abs() <= Bins::MAX_SIZE).ok_or_else(|| fault("size", columns.size))?;
    let time = columns
        .times
        .as_ref()
        .map_or(Ok(0), |times| times.read(fields).ok_or_else(|| fault("time", times.column())))?;
    Ok((time, size))
}

/// `1 row`, `2 rows`.
fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// What was detected.
fn describe(table: &Table, columns: &Columns, options: &ReadOptions) -> Vec<String> {
    let delimiter = match table.delimiter {
        _ if table.rows[0].len() == 1 => "one column".into(),
        b' ' => "fields between spaces".into(),
        b'\t' => "fields between tabs".into(),
        byte => format!("fields between `{}`", char::from(byte)),
    };
    let sizes = if options.count_rows {
        "each row counts as 1".into()
    } else {
        format!("sizes in {}", table.label(columns.size))
    };
    let times = columns.times.as_ref().map_or("no times".into(), |times| {
        let unit = columns
            .time_unit
            .as_ref()
            .filter(|unit| **unit != Exact::one())
            .map(|unit| format!(", in units of {} s", unit.brief()));
        format!("times in {}{}", table.label(times.column()), unit.unwrap_or_default())
    });
    vec![format!(
        "{delimiter}; {sizes}{}; {times}",
        if columns.size_mark == b',' { ", with decimal commas" } else { "" }
    )]
}

/// Reads a packet list, a table of frames or a monitoring export, in memory that grows with the bins.
/// Only dates and Unix times that are out of order from the start are all held, since their first row is not known.
///
/// # Errors
///
/// If the trace is empty, constant or unreadable, or could be read in two ways.
pub fn read(input: impl Read, options: &ReadOptions) -> Result<Trace, Error> {
    let (sample, mut rest) = text::open(input)?;
    let table = Table::detect(&sample, options.delimiter, options.decimal_mark)?;
    let columns = table.columns(options)?;
    let time_of =
        |row: &Vec<Vec<u8>>| columns.times.as_ref()?.read(&row.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let (times, unit) = (
        Vec::from_iter(table.rows.iter().filter_map(time_of)),
        columns.time_unit.clone().unwrap_or(Exact::one()),
    );
    let origin = if columns.absolute {
        times.iter().min().copied().filter(|_| times.is_sorted_by(|a, b| b >= a || *b > times[0]))
    } else {
        Some(0)
    };
    let binning = options.binning.clone().unwrap_or_else(|| Binning::suited_to(times, &unit));
    if columns.times.is_none() && matches!(binning, Binning::Sum(_)) {
        return Err(Error::NoTimes);
    }
    let (splitter, binner) = (Splitter::new(table.delimiter), Binner::new(&binning, &unit, origin)?);
    let mut rows = Rows {
        table: &table,
        columns: &columns,
        options,
        splitter,
        binner,
        counts: [0; 4],
        first_fault: None,
        spare: Vec::new(),
    };
    (1..).zip(&sample).skip(table.start).try_for_each(|(line, text)| rows.take(line, text))?;
    let (mut line, mut text) = (sample.len() as u64, Vec::new());
    while text::read_row(&mut rest, &mut text)? > 0 {
        line += 1;
        rows.take(line, &text)?;
        text.clear();
    }

    let Rows { counts: [read, blank, skipped, negative], first_fault, binner, .. } = rows;
    let mut notes = describe(&table, &columns, options);
    notes.push(format!(
        "read {}, and passed over {}",
        counted(read, "row"),
        counted(table.start as u64 + blank, "header, comment or blank line")
    ));
    match first_fault {
        Some((line, cause)) if skipped > 2 && skipped > read / 4 => {
            return Err(Error::Unreadable { skipped, rows: read + skipped, line, cause });
        }
        Some((line, cause)) => notes.push(format!(
            "skipped {} that cannot be read, the first at line {line}: {cause}",
            counted(skipped, "row")
        )),
        None => {}
    }
    notes.extend((negative > 0).then(|| format!("found {}", counted(negative, "negative size"))));
    let bins = binner.finish(line, columns.times.is_some(), &mut notes)?;
    Ok(Trace { bins, binning, in_seconds: columns.time_unit.is_some(), notes })
}
