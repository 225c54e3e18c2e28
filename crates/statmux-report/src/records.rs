//! CSV and JSON: one record for each row, in base units.

use std::io::{self, Write};

use statmux::{Check, Decimal, Exact, Measure, Row, SweptValue};

use super::report::{Point, Report};

/// One field of a record.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cell {
    /// The record does not use the column.
    Empty,
    /// A decimal, with any exponent.
    Number(String),
    /// A name or a note.
    Text(String),
    /// Yes or no.
    Flag(bool),
}

/// A row, which may be that of one of `verify`'s checks.
struct Record<'a> {
    point: &'a Point,
    row: &'a Row,
    check: Option<&'a Check>,
}

type Column<'a> = (&'a str, fn(&Record) -> Option<Cell>);

const FIXED: [Column; 9] = [
    ("measure", |record| text(Some(record.row.measure()))),
    ("level", |record| record.row.level().map(place)),
    ("time", |record| record.row.time().map(place)),
    ("node", |record| plain(record.row.node())),
    ("value", |record| number(record.row, record.row.value())),
    ("rel_error", |record| plain(record.row.rel_error())),
    ("precision", |record| text(record.row.precision())),
    ("class", |record| plain(record.row.class())),
    ("note", |record| text(record.row.note())),
];
const OF_CHECKS: [Column; 4] = [
    ("method", |record| text(record.check.map(|check| check.method)).or(text(Some("solve")))),
    ("difference", |record| plain(record.check?.difference.as_ref())),
    ("allowed", |record| plain(record.check?.allowed.as_ref())),
    ("agrees", |record| Some(Cell::Flag(record.check?.agrees))),
];
const OF_QUANTILES: Column = ("probability", |record| record.row.probability().map(place));
const OF_BRACKETS: [Column; 2] = [
    ("lower", |record| number(record.row, record.row.lower())),
    ("upper", |record| number(record.row, record.row.upper())),
];

fn text(value: Option<impl ToString>) -> Option<Cell> {
    Some(Cell::Text(value?.to_string()))
}

fn plain(value: Option<impl ToString>) -> Option<Cell> {
    Some(Cell::Number(value?.to_string()))
}

/// A level or a time: in full if it is a decimal, and to 17 digits otherwise.
fn place(value: &Exact) -> Cell {
    let full = value.to_string();
    Cell::Number(if full.contains('/') { value.to_decimal(17).trimmed().plain() } else { full })
}

/// A value of `row`: in full if it is a count or the exact answer of a plan, and otherwise with an exponent.
fn number(row: &Row, value: Option<&Decimal>) -> Option<Cell> {
    let may_be_whole = row.measure().is_planned() || row.measure().is_fitted() || row.probability().is_some();
    let is_exact = row.measure() == Measure::Sources || row.rel_error().is_some_and(Decimal::is_zero);
    if may_be_whole && is_exact { plain(Some(value?.trimmed().plain())) } else { plain(value) }
}

fn swept(record: &Record) -> Option<Cell> {
    match record.point.swept.as_ref()? {
        SweptValue::Quantity(quantity) => Some(place(quantity.value())),
        other => text(Some(other)),
    }
}

impl Record<'_> {
    fn cell(&self, column: &Column) -> Cell {
        column.1(self).unwrap_or(Cell::Empty)
    }
}

impl Report {
    /// The rows, and for `verify` each check's row after them.
    fn records(&self) -> impl Iterator<Item = Record<'_>> {
        let checks = self.checks.iter().map(|check| Record {
            point: &self.points[0],
            row: &check.row,
            check: Some(check),
        });
        self.rows().map(|(point, row)| Record { point, row, check: None }).chain(checks)
    }

    fn columns(&self) -> Vec<Column<'_>> {
        // A swept key that is also a fixed column's name gets its full path.
        let key = self.swept_key.as_deref().map(|key| match key {
            "level" => "initial.level",
            "node" => "sources.1.node",
            key => key,
        });
        let mut columns = FIXED.to_vec();
        columns.extend(if self.checks.is_empty() { &[][..] } else { &OF_CHECKS });
        columns.extend(key.map(|key| -> Column { (key, swept) }));
        columns.extend(self.rows().any(|(_, row)| row.probability().is_some()).then_some(OF_QUANTILES));
        columns.extend(if self.has_brackets() { &OF_BRACKETS[..] } else { &[] });
        columns
    }

    /// The number of records in CSV or JSON.
    pub fn record_count(&self) -> usize {
        self.points.iter().map(|point| point.rows.len()).sum::<usize>() + self.checks.len()
    }

    /// The names of their columns.
    pub fn column_names(&self) -> Vec<&str> {
        self.columns().into_iter().map(|(name, _)| name).collect()
    }

    /// Each record's cell in the column `name`, if there is such a column.
    pub fn column(&self, name: &str) -> Option<Vec<Cell>> {
        let column = self.columns().into_iter().find(|column| column.0 == name)?;
        Some(self.records().map(|record| record.cell(&column)).collect())
    }

    /// A report of only the rows of these records, counted from 0, with no checks.
    pub fn only(&self, records: &[usize]) -> Self {
        let (all, mut points) = (Vec::from_iter(self.records()), Vec::<Point>::new());
        for record in records.iter().filter_map(|index| all.get(*index)) {
            match points.last_mut().filter(|point| point.swept == record.point.swept) {
                Some(point) => point.rows.push(record.row.clone()),
                None => {
                    points.push(Point { swept: record.point.swept.clone(), rows: vec![record.row.clone()] })
                }
            }
        }
        self.with_points(points)
    }
}

pub(super) fn write_csv(report: &Report, out: &mut impl Write) -> io::Result<()> {
    // A spreadsheet would run text that starts like a formula.
    let inert = |text: String| {
        if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text }
    };
    let field = |cell: Cell| match cell {
        Cell::Empty => String::new(),
        Cell::Number(number) => number,
        Cell::Text(text) => inert(text),
        Cell::Flag(flag) => flag.to_string(),
    };
    let (mut writer, columns) = (csv::Writer::from_writer(Vec::new()), report.columns());
    writer.write_record(columns.iter().map(|(name, _)| inert((*name).into())))?;
    for record in report.records() {
        writer.write_record(columns.iter().map(|column| field(record.cell(column))))?;
    }
    out.write_all(&writer.into_inner().map_err(|error| error.into_error())?)
}

/// Numbers are written as their own text, since a JSON library would pass them through `f64`.
pub(super) fn write_json(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let columns = report.columns();
    let keys = columns.iter().map(|(name, _)| serde_json::to_string(name)).collect::<Result<Vec<_>, _>>()?;
    write!(out, "{{\"results\": [")?;
    for (index, record) in report.records().enumerate() {
        write!(out, "{}\n  {{", if index == 0 { "" } else { "," })?;
        for (column, key) in keys.iter().enumerate() {
            write!(out, "{}{key}: ", if column == 0 { "" } else { ", " })?;
            match record.cell(&columns[column]) {
                Cell::Empty => write!(out, "null")?,
                Cell::Flag(flag) => write!(out, "{flag}")?,
                Cell::Number(number) => write!(out, "{number}")?,
                Cell::Text(text) => serde_json::to_writer(&mut *out, &text)?,
            }
        }
        write!(out, "}}")?;
    }
    writeln!(out, "\n]}}")
}
