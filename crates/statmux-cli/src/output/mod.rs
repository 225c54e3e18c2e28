//! Rows as a table for people, or as CSV or JSON for programs.

pub(crate) mod chart;
mod checks;
mod columns;
pub(crate) mod file;
mod interval;
pub(crate) mod plot;
mod records;
mod table;

use std::io::{self, BufWriter, Write};

use statmux::{Check, Dimension, Exact, Kind, Model, Row, Sweep, SweptValue, Units};

use crate::arguments::{Format, Output};
use crate::{Failure, Outcome, tell};

/// The rows for one value of a swept field, or for the one model.
pub(crate) struct Point {
    pub(crate) swept: Option<SweptValue>,
    pub(crate) rows: Vec<Row>,
}

/// Everything that a command prints.
#[derive(Default)]
pub(crate) struct Report {
    /// The first line of a table.
    pub(crate) heading: String,
    pub(crate) units: Units,
    /// The rate that turns a level into a delay, if the table should show both.
    pub(crate) drain_rate: Option<Exact>,
    pub(crate) swept_key: Option<String>,
    pub(crate) points: Vec<Point>,
    /// The checks of `verify` on the rows.
    pub(crate) checks: Vec<Check>,
    /// Whether the errors are confidence intervals.
    pub(crate) estimated: bool,
    /// Whether the levels are the answers of plans, and so must be rounded to the safe side.
    pub(crate) levels_are_planned: bool,
    /// Lines that end a table.
    pub(crate) remarks: Vec<String>,
}

impl Report {
    /// A report with no rows yet. Its heading leaves out the fields whose keys end as in `varying`.
    pub(crate) fn of_model(model: &Model, varying: &[&str]) -> Self {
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
            format!("buffer {}", units.brief(Dimension::SIZE, buffer))
        });
        let fixed = |key: &str| !varying.iter().any(|varying| varying.trim().to_lowercase().ends_with(key));
        let parts = [
            Some(sources).filter(|_| fixed("count") && fixed("sources")),
            Some(format!("capacity {}", units.brief(Dimension::RATE, model.capacity())))
                .filter(|_| fixed("capacity") && model.kind() != Kind::Tandem),
            Some(buffer).filter(|_| fixed("buffer")),
        ];
        Self {
            heading: format!(
                "{} queue: {}",
                model.kind().name(),
                parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
            ),
            units,
            drain_rate: (units.has_seconds() && fixed("capacity")).then(|| model.capacity().clone()),
            ..Self::default()
        }
    }

    pub(crate) fn add(&mut self, rows: Vec<Row>) {
        self.points.push(Point { swept: None, rows });
    }

    pub(crate) fn add_sweep(&mut self, sweep: &Sweep, rows: Vec<Vec<Row>>) {
        self.swept_key = Some(sweep.key().into());
        self.points.extend(
            sweep
                .points()
                .iter()
                .zip(rows)
                .map(|((value, _), rows)| Point { swept: Some(value.clone()), rows }),
        );
    }

    /// Draws it if there is a `plot_file`, and prints it.
    pub(crate) fn finish(
        &self,
        output: &Output,
        plot_file: Option<plot::PlotFile>,
    ) -> Result<Outcome, Failure> {
        plot_file.map_or(Ok(()), |file| file.write(&self.heading, &plot::panels(self)))?;
        self.print(output.format)
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (&Point, &Row)> {
        self.points.iter().flat_map(|point| point.rows.iter().map(move |row| (point, row)))
    }

    /// Prints it, and says whether every row has its digits.
    pub(crate) fn print(&self, format: Format) -> Result<Outcome, Failure> {
        self.print_to(io::stdout().lock(), format)
    }

    pub(crate) fn print_to(&self, out: impl Write, format: Format) -> Result<Outcome, Failure> {
        let mut out = BufWriter::new(out);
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
