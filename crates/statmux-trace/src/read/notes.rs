//! What a user should know of a reading, and how its numbers are worded.

use statmux_num::Exact;

use super::ReadError;
use crate::Error;

/// Collects the notes of every step.
pub(super) struct Notes {
    lines: Vec<String>,
    /// Whether a doubt about the result is only a warning.
    as_is: bool,
}

impl Notes {
    pub(super) fn new(as_is: bool) -> Self {
        Self { lines: Vec::new(), as_is }
    }

    pub(super) fn say(&mut self, note: impl Into<String>) {
        self.lines.push(note.into());
    }

    /// Says how the file is laid out, before all else.
    pub(super) fn open_with(&mut self, note: String) {
        self.lines.insert(0, note);
    }

    /// Says `what` after the `count`, unless that is 0.
    pub(super) fn count(&mut self, count: usize, what: &str) {
        self.lines.extend((count > 0).then(|| format!("{count} {what}")));
    }

    pub(super) fn warn(&mut self, note: impl std::fmt::Display) {
        self.lines.push(format!("warning: {note}"));
    }

    /// Stops the reading, unless the caller takes the trace as it is.
    pub(super) fn doubt(&mut self, doubt: ReadError) -> Result<(), Error> {
        if !self.as_is {
            return Err(doubt.into());
        }
        self.warn(doubt);
        Ok(())
    }

    pub(super) fn into_lines(self) -> Vec<String> {
        self.lines
    }
}

/// `1 row`, `2 rows`.
pub(super) fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// A number of seconds, to six digits.
pub(super) fn seconds(value: f64) -> String {
    format!("{} s", Exact::from_f64_rounded(value, 6).unwrap_or_default().brief())
}
