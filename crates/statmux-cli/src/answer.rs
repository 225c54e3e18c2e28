//! What a command found, before it is printed.

use statmux_report::chart::Panel;
use statmux_report::{Format, Report};

use crate::Failure;

/// Draws a report whose picture needs more than its rows.
pub(crate) type Figure = Box<dyn Fn(&Report) -> Result<Vec<Panel>, Failure> + Send + Sync>;

/// The result of one command.
pub struct Answer {
    /// The rows, with their heading and remarks.
    pub report: Report,
    /// The model file that `fit` made.
    pub fitted: Option<String>,
    /// Where that model cannot be trusted.
    pub warnings: Vec<String>,
    pub(crate) format: Format,
    pub(crate) figure: Option<Figure>,
}

impl Answer {
    /// Its picture.
    ///
    /// # Errors
    ///
    /// If the curve of a plan cannot be solved.
    pub fn panels(&self) -> Result<Vec<Panel>, Failure> {
        self.figure.as_ref().map_or_else(|| Ok(self.report.panels()), |figure| figure(&self.report))
    }

    /// A sentence on the rows that miss the digits asked for, if any do.
    pub fn shortfall(&self) -> Option<String> {
        let (short @ 1.., total) = self.report.shortfall() else { return None };
        let cure = if self.report.has_brackets() {
            "a bracket has no more, so leave --digits out"
        } else {
            "lower --digits, or raise a fixed --precision"
        };
        Some(format!(
            "{short} of {total} rows miss the digits asked for, and rel_error says by how much; {cure}"
        ))
    }
}
