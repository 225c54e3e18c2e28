//! CSV and JSON: one record for each row, in base units.

use std::io::{self, Write};

use statmux::{Decimal, Exact, Measure, Row, SweptValue};

use super::report::{Point, Report};

const COLUMNS: [&str; 9] =
    ["measure", "level", "time", "node", "value", "rel_error", "precision", "class", "note"];

const CHECK_COLUMNS: [&str; 4] = ["method", "difference", "allowed", "agrees"];

enum Cell {
    Empty,
    Number(String),
    Text(String),
}

/// A level or a time: in full if it is a decimal, and to 17 digits otherwise.
fn place(value: &Exact) -> Cell {
    let full = value.to_string();
    Cell::Number(if full.contains('/') { value.to_decimal(17).trimmed().plain() } else { full })
}

/// A value of `row`: in full if it is a count or the exact answer of a plan, and otherwise with an exponent.
fn number(row: &Row, value: &Decimal) -> String {
    let may_be_whole = row.measure().is_planned() || row.measure().is_fitted() || row.probability().is_some();
    let is_exact = row.measure() == Measure::Sources || row.rel_error().is_some_and(Decimal::is_zero);
    if may_be_whole && is_exact { value.trimmed().plain() } else { value.to_string() }
}

fn cells(point: &Point, row: &Row) -> Vec<Cell> {
    let whole = |number: usize| Cell::Number(number.to_string());
    let cells = [
        Some(Cell::Text(row.measure().to_string())),
        row.level().map(place),
        row.time().map(place),
        row.node().map(whole),
        row.value().map(|value| Cell::Number(number(row, value))),
        row.rel_error().map(|error| Cell::Number(error.to_string())),
        row.precision().map(|precision| Cell::Text(precision.to_string())),
        row.class().map(whole),
        row.note().map(|note| Cell::Text(note.to_string())),
    ];
    let swept = point.swept.as_ref().map(|value| match value {
        SweptValue::Quantity(quantity) => place(quantity.value()),
        other => Cell::Text(other.to_string()),
    });
    cells.into_iter().map(|cell| cell.unwrap_or(Cell::Empty)).chain(swept).collect()
}

/// The records: the rows, and for `verify` each check's row after them, with the columns of [`CHECK_COLUMNS`].
fn records(report: &Report) -> impl Iterator<Item = Vec<Cell>> {
    let (has_probability, has_brackets) = (has_probability(report), report.has_brackets());
    let record = move |point: &Point, row: &Row, verdict: Option<[Cell; 4]>| {
        let probability = has_probability.then(|| row.probability().map_or(Cell::Empty, place));
        let ends = has_brackets.then(|| {
            [row.lower(), row.upper()]
                .map(|end| end.map_or(Cell::Empty, |end| Cell::Number(number(row, end))))
        });
        let further = verdict.into_iter().flatten().chain(probability).chain(ends.into_iter().flatten());
        cells(point, row).into_iter().chain(further).collect()
    };
    let own = report.rows().map(move |(point, row)| {
        let method = [Cell::Text("solve".into()), Cell::Empty, Cell::Empty, Cell::Empty];
        record(point, row, (!report.checks.is_empty()).then_some(method))
    });
    own.chain(report.checks.iter().map(move |check| {
        let size =
            |size: &Option<Decimal>| size.as_ref().map_or(Cell::Empty, |size| Cell::Number(size.to_string()));
        let verdict = [
            Cell::Text(check.method.to_string()),
            size(&check.difference),
            size(&check.allowed),
            Cell::Number(check.agrees.to_string()),
        ];
        record(&report.points[0], &check.row, Some(verdict))
    }))
}

fn has_probability(report: &Report) -> bool {
    report.rows().any(|(_, row)| row.probability().is_some())
}

/// The fixed columns, then the swept key. One that is also a fixed column's name gets its full path.
fn header(report: &Report) -> Vec<String> {
    let swept = report.swept_key.as_deref().map(|key| match key {
        "level" => "initial.level".to_owned(),
        "node" => "sources.1.node".to_owned(),
        key => key.to_owned(),
    });
    COLUMNS
        .into_iter()
        .chain(CHECK_COLUMNS.into_iter().filter(|_| !report.checks.is_empty()))
        .map(str::to_owned)
        .chain(swept)
        .chain(has_probability(report).then(|| "probability".into()))
        .chain(["lower", "upper"].into_iter().filter(|_| report.has_brackets()).map(str::to_owned))
        .collect()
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
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header(report).into_iter().map(inert))?;
    for record in records(report) {
        writer.write_record(record.into_iter().map(field))?;
    }
    out.write_all(&writer.into_inner().map_err(|error| error.into_error())?)
}

/// Numbers are written as their own text, since a JSON library would pass them through `f64`.
pub(super) fn write_json(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let keys = header(report).iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?;
    write!(out, "{{\"results\": [")?;
    for (index, record) in records(report).enumerate() {
        write!(out, "{}\n  {{", if index == 0 { "" } else { "," })?;
        for (column, (key, cell)) in keys.iter().zip(record).enumerate() {
            write!(out, "{}{key}: ", if column == 0 { "" } else { ", " })?;
            match cell {
                Cell::Empty => write!(out, "null")?,
                Cell::Number(number) => write!(out, "{number}")?,
                Cell::Text(text) => serde_json::to_writer(&mut *out, &text)?,
            }
        }
        write!(out, "}}")?;
    }
    writeln!(out, "\n]}}")
}
