//! Which columns hold the sizes and the times, and how their fields are read.

use statmux_num::Exact;

use super::ReadOptions;
use super::dates::{self, DateOrder};
use super::numbers::{Number, evident_mark, unlabelled};
use super::table::{Cell, Table};
use super::text::excerpt;
use crate::Error;

const SIZE_WORDS: [&str; 10] =
    ["size", "length", "len", "bytes", "byte", "bits", "octets", "framesize", "pktsize", "bytecount"];
const AMOUNT_WORDS: [&str; 8] =
    ["value", "count", "packets", "requests", "sum", "traffic", "volume", "cells"];
const TIME_WORDS: [&str; 10] =
    ["time", "timestamp", "date", "datetime", "ts", "t", "epoch", "seconds", "frametime", "zeit"];

/// The correlation of `values` with their order.
pub(super) fn trend(values: &[f64]) -> f64 {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|a, b| values[*a].total_cmp(&values[*b]));
    // Equal values share their mean rank, so that a flat column does not pass for a rising one.
    let (middle, mut rank, mut product, mut squares) = ((values.len() as f64 - 1.0) / 2.0, 0, 0.0, [0.0; 2]);
    for equal in order.chunk_by(|a, b| values[*a] == values[*b]) {
        let shared = rank as f64 + (equal.len() as f64 - 1.0) / 2.0 - middle;
        for place in equal.iter().map(|index| *index as f64 - middle) {
            (product, squares) =
                (product + shared * place, [squares[0] + shared * shared, squares[1] + place * place]);
        }
        rank += equal.len();
    }
    if squares[0] > 0.0 { product / (squares[0] * squares[1]).sqrt() } else { 0.0 }
}

fn words(name: &str) -> Vec<String> {
    name.split(|letter: char| !letter.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// How to get a time from a row.
pub(super) enum Times {
    Numbers {
        column: usize,
        mark: u8,
    },
    /// The columns are joined, since a date and its time of day may be two.
    Dates {
        columns: std::ops::Range<usize>,
        order: DateOrder,
    },
}

impl Times {
    /// In ticks of the column's unit.
    pub(super) fn read(&self, fields: &[&[u8]]) -> Option<i128> {
        match self {
            Self::Numbers { column, mark } => Number::parse(fields.get(*column)?, *mark)?.ticks(),
            Self::Dates { columns, order } => match fields.get(columns.clone())? {
                [field] => dates::parse(unlabelled(field), *order),
                parts => dates::parse(&parts.join(&b' '), *order),
            },
        }
    }

    pub(super) fn column(&self) -> usize {
        match self {
            Self::Numbers { column, .. } => *column,
            Self::Dates { columns, .. } => columns.start,
        }
    }
}

pub(super) struct Columns {
    pub(super) size: usize,
    pub(super) size_mark: u8,
    pub(super) times: Option<Times>,
    /// The unit of the times in seconds, if the file or the options say.
    pub(super) time_unit: Option<Exact>,
    /// Whether the times are dates or Unix times, whose origin means nothing.
    pub(super) absolute: bool,
}

impl Table {
    pub(super) fn label(&self, column: usize) -> String {
        match &self.names[column] {
            name if name.is_empty() => format!("column {}", column + 1),
            name => format!("column {} (`{name}`)", column + 1),
        }
    }

    fn fields(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        self.rows.iter().map(move |row| row[column].as_slice())
    }

    fn values(&self, column: usize) -> Vec<f64> {
        let mark = evident_mark(self.fields(column)).unwrap_or(b'.');
        self.fields(column).filter_map(|field| Number::parse(field, mark)).map(Number::to_f64).collect()
    }

    fn named(&self, column: usize, known: &[&str]) -> bool {
        words(&self.names[column]).iter().any(|word| known.contains(&word.as_str()))
    }

    /// Whether the column numbers the rows.
    fn is_index(&self, column: usize) -> bool {
        let mut values = self.values(column);
        values.sort_by(f64::total_cmp);
        let steps = values.windows(2).filter(|pair| pair[1] - pair[0] == 1.0).count();
        values.len() > 3 && values[0] <= 1.0 && 10 * steps >= 9 * (values.len() - 1)
    }

    fn find(&self, flag: &'static str, name: &str) -> Result<usize, Error> {
        let wanted = name.trim().to_lowercase();
        let only = |test: &dyn Fn(&str) -> bool| {
            Some(Vec::from_iter(
                (0..self.names.len()).filter(|&column| test(&self.names[column].to_lowercase())),
            ))
            .filter(|found| found.len() == 1)
            .map(|found| found[0])
        };
        let by_number = wanted
            .parse::<usize>()
            .ok()
            .and_then(|number| number.checked_sub(1))
            .filter(|column| *column < self.cells.len());
        let found = by_number
            .or(self.names.iter().position(|name| name.to_lowercase() == wanted))
            .or_else(|| only(&|name| words(name).contains(&wanted)));
        let usable = || (0..self.cells.len()).filter(|&column| self.cells[column] != Cell::Text);
        found.filter(|column| self.cells[*column] != Cell::Text).ok_or_else(|| {
            let known = usable().take(12).map(|column| self.label(column)).collect::<Vec<_>>().join(", ");
            Error::NoSuchColumn { flag, name: excerpt(name.as_bytes()), known }
        })
    }

    /// The one of `candidates`; an error if there are several.
    fn single(&self, candidates: Vec<usize>, role: &str, flag: &'static str) -> Result<Option<usize>, Error> {
        if candidates.len() < 2 {
            return Ok(candidates.first().copied());
        }
        let labels: Vec<String> = candidates.iter().take(6).map(|column| self.label(*column)).collect();
        Err(Error::Ambiguous { question: format!("the {role} could be in {}", labels.join(" or ")), flag })
    }

    fn time_column(&self, size: Option<usize>) -> Result<Option<usize>, Error> {
        if let Some(dated) = self.cells.iter().position(|cell| *cell == Cell::Date) {
            return Ok(Some(dated));
        }
        let numeric: Vec<usize> = (0..self.cells.len())
            .filter(|&column| self.cells[column] == Cell::Number && Some(column) != size)
            .collect();
        if numeric.len() + usize::from(size.is_some()) < 2 {
            return Ok(None);
        }
        let is_span = |column: usize| self.named(column, &["delta", "duration", "diff"]);
        let named: Vec<usize> = numeric
            .iter()
            .copied()
            .filter(|&column| self.named(column, &TIME_WORDS) && !is_span(column))
            .collect();
        if let [column] = named[..] {
            return Ok(Some(column));
        }
        let pool = if named.is_empty() { numeric } else { named };
        let mut rising: Vec<usize> = pool
            .into_iter()
            .filter(|&column| trend(&self.values(column)).abs() > 0.9 && !self.named(column, &SIZE_WORDS))
            .collect();
        if rising.len() > 1 {
            rising.retain(|&column| !self.is_index(column));
        }
        // Columns that agree, as a frame's two kinds of time stamp may, are one reading.
        rising.dedup_by(|a, b| self.values(*a) == self.values(*b));
        self.single(rising, "times", "--time-column")
    }

    fn size_column(&self, time: Option<usize>) -> Result<usize, Error> {
        let numeric: Vec<usize> = (0..self.cells.len())
            .filter(|&column| self.cells[column] == Cell::Number && Some(column) != time)
            .collect();
        let keep = |test: &dyn Fn(usize) -> bool| {
            numeric.iter().copied().filter(|&column| test(column)).collect::<Vec<usize>>()
        };
        let varies = |column: usize| self.fields(column).any(|field| field != self.rows[0][column]);
        let pools = [
            keep(&|column| self.named(column, &SIZE_WORDS)),
            keep(&|column| self.named(column, &AMOUNT_WORDS)),
            keep(&|column| varies(column) && !self.is_index(column) && !self.named(column, &TIME_WORDS)),
            numeric.clone(),
        ];
        let found = self.single(
            pools.into_iter().find(|pool| !pool.is_empty()).unwrap_or_default(),
            "sizes",
            "--size-column",
        )?;
        found.ok_or(Error::Ambiguous {
            question: "no column but that of the times holds numbers".into(),
            flag: "--size-column",
        })
    }

    /// The decimal mark of `column`, from its own fields or else from those of the other columns.
    fn mark(&self, column: usize, given: Option<u8>) -> Result<u8, Error> {
        let everywhere = || {
            evident_mark(
                (0..self.cells.len())
                    .filter(|&other| self.cells[other] == Cell::Number)
                    .flat_map(|other| self.fields(other)),
            )
        };
        if let Some(mark) = given.or_else(|| evident_mark(self.fields(column))).or_else(everywhere) {
            return Ok(mark);
        }
        // Every mark here has three digits after it. Beside plain numbers, it groups thousands.
        let marked = |mark: u8| self.fields(column).filter(|field| field.contains(&mark)).count();
        match (marked(b','), marked(b'.')) {
            (commas, _) if commas == self.rows.len() => Err(Error::Ambiguous {
                question: format!(
                    "the comma in `{}` could mark decimals or thousands",
                    excerpt(&self.rows[0][column])
                ),
                flag: "--decimal-mark comma or --decimal-mark point",
            }),
            (0, points) if points > 0 && points < self.rows.len() && self.delimiter == b';' => Ok(b','),
            _ => Ok(b'.'),
        }
    }

    fn dates(&self, column: usize, given: Option<DateOrder>) -> Result<Times, Error> {
        let follows = |next: usize| {
            self.rows[0].get(next).is_some_and(|field| {
                field.contains(&b':') && !self.rows[0][column].contains(&b':')
                    || field.eq_ignore_ascii_case(b"am")
                    || field.eq_ignore_ascii_case(b"pm")
            })
        };
        let columns = column..(column + 1..).find(|next| !follows(*next)).unwrap_or(column + 1);
        let [day_first, month_first] = [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| {
            let times = Times::Dates { columns: columns.clone(), order };
            self.rows
                .iter()
                .map(|row| times.read(&row.iter().map(Vec::as_slice).collect::<Vec<_>>()))
                .collect::<Vec<_>>()
        });
        let readable = |times: &[Option<i128>]| times.iter().flatten().count();
        // Within one day both orders give the same spacing.
        let spacing =
            |times: &[Option<i128>]| times.iter().map(|time| Some((*time)? - times[0]?)).collect::<Vec<_>>();
        let order = match (given, readable(&day_first).cmp(&readable(&month_first))) {
            (Some(order), _) => order,
            (_, std::cmp::Ordering::Less) => DateOrder::MonthFirst,
            (_, std::cmp::Ordering::Equal)
                if day_first != month_first
                    && (spacing(&day_first) != spacing(&month_first) || self.rows.len() > 9000) =>
            {
                let question = format!(
                    "the date `{}` could have its day or its month first",
                    excerpt(&self.rows[0][column])
                );
                return Err(Error::Ambiguous { question, flag: "--date-order day-first or month-first" });
            }
            _ => DateOrder::DayFirst,
        };
        Ok(Times::Dates { columns, order })
    }

    /// The unit in seconds that the name or the size of the numbers shows, and whether they are Unix times.
    fn numeric_time_unit(&self, column: usize) -> (Option<Exact>, bool) {
        const UNITS: [(&[&str], i32); 4] = [
            (&["s", "sec", "seconds"], 0),
            (&["ms", "msec", "millis"], 3),
            (&["us", "µs", "usec"], 6),
            (&["ns", "nsec"], 9),
        ];
        let least = self.values(column).into_iter().fold(f64::INFINITY, f64::min);
        let unix = UNITS.iter().find(|(_, places)| (3e8..1e10).contains(&(least / 10f64.powi(*places))));
        let named = UNITS.iter().find(|(names, _)| self.named(column, names));
        (named.or(unix).map(|(_, places)| Exact::from(10).powi(-places)), unix.is_some())
    }

    pub(super) fn columns(&self, options: &ReadOptions) -> Result<Columns, Error> {
        let size = options.size_column.as_deref().map(|name| self.find("--size-column", name)).transpose()?;
        let time = match &options.time_column {
            Some(name) => Some(self.find("--time-column", name)?),
            None => self.time_column(size)?,
        };
        let size = size.map_or_else(|| self.size_column(time), Ok)?;
        let (times, (unit, absolute)) = match time {
            Some(column) if self.cells[column] == Cell::Date => {
                (Some(self.dates(column, options.date_order)?), (Some(Exact::one()), true))
            }
            Some(column) => (
                Some(Times::Numbers { column, mark: self.mark(column, options.decimal_mark)? }),
                self.numeric_time_unit(column),
            ),
            None => (None, (None, false)),
        };
        let given = options.time_unit.clone().filter(|_| matches!(times, Some(Times::Numbers { .. })));
        Ok(Columns {
            size,
            size_mark: self.mark(size, options.decimal_mark)?,
            times,
            time_unit: given.or(unit),
            absolute,
        })
    }
}
