//! Rows as a table for people, or as CSV or JSON for programs.

mod columns;
mod records;
mod table;

use std::io::{self, BufWriter, Write};

use statmux::{Dimension, Exact, Model, Quantity, Row, Units};

use crate::arguments::Format;
use crate::{Failure, Outcome, tell};

/// The rows for one value of a swept field, or for the one model.
pub(crate) struct Point {
    /// The value as it was typed, and as a quantity if it is one.
    pub(crate) swept: Option<(String, Option<Quantity>)>,
    pub(crate) rows: Vec<Row>,
}

/// Everything that a command prints.
pub(crate) struct Report {
    /// The first line of a table.
    pub(crate) heading: String,
    pub(crate) units: Units,
    /// The rate that turns a level into a delay, if the table should show both.
    pub(crate) drain_rate: Option<Exact>,
    pub(crate) swept_key: Option<String>,
    pub(crate) points: Vec<Point>,
    /// Lines that end a table.
    pub(crate) remarks: Vec<String>,
}

/// `value` to six digits, with its unit.
pub(crate) fn brief(units: Units, dimension: Dimension, value: &Exact) -> String {
    units.describe(dimension, &value.to_decimal(6).trimmed())
}

impl Report {
    pub(crate) fn of_model(model: &Model, rows: Vec<Row>) -> Self {
        let units = model.units();
        let counts: Vec<String> = model
            .counts()
            .iter()
            .map(|count| count.map_or("infinitely many".into(), |count| count.to_string()))
            .collect();
        let sources = match &counts[..] {
            [one] if one == "1" => "1 source".into(),
            many if many.len() > 6 => format!("{} classes of sources", many.len()),
            few => format!("{} sources", few.join(" + ")),
        };
        let buffer = model.buffer().map_or("infinite buffer".into(), |buffer| {
            format!("buffer {}", brief(units, Dimension::SIZE, buffer))
        });
        let capacity = brief(units, Dimension::RATE, model.capacity());
        Self {
            heading: format!("{} queue: {sources}, capacity {capacity}, {buffer}", model.kind().name()),
            units,
            drain_rate: units.has_seconds().then(|| model.capacity().clone()),
            swept_key: None,
            points: vec![Point { swept: None, rows }],
            remarks: Vec::new(),
        }
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (&Point, &Row)> {
        self.points.iter().flat_map(|point| point.rows.iter().map(move |row| (point, row)))
    }

    /// Prints it, and says whether every row has its digits.
    pub(crate) fn print(&self, format: Format) -> Result<Outcome, Failure> {
        let mut out = BufWriter::new(io::stdout().lock());
        match format {
            Format::Table => table::write(self, &mut out)?,
            Format::Csv => records::write_csv(self, &mut out)?,
            Format::Json => records::write_json(self, &mut out)?,
        }
        out.flush()?;
        let short = self.rows().filter(|(_, row)| row.falls_short()).count();
        if short == 0 {
            return Ok(Outcome::Done);
        }
        let total = self.rows().count();
        tell(format_args!(
            "warning: {short} of {total} rows miss the digits asked for, and rel_error says by how much; lower --digits, or raise a fixed --precision"
        ));
        Ok(Outcome::TooFewDigits)
    }
}
