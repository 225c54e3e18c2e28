#![doc = include_str!("../README.md")]

pub mod chart;
mod checks;
mod columns;
mod plot;
mod records;
mod report;
mod table;
mod text;

use std::io::{self, Write};

pub use records::Cell;
pub use report::Report;

/// The forms in which a report is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// For people: only the digits that are right, in units that read well.
    Table,
    /// One record for each row, in base units.
    Csv,
    /// The same records, as a list under the key `results`.
    Json,
}

impl Report {
    /// Writes it to `out`.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn write(&self, format: Format, out: &mut impl Write) -> io::Result<()> {
        match format {
            Format::Table => table::write(self, out),
            Format::Csv => records::write_csv(self, out),
            Format::Json => records::write_json(self, out),
        }
    }
}
