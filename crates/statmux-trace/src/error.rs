//! Why a trace cannot be read or fitted.

use std::sync::Arc;

use statmux_num::ErrorKind;

use crate::ReadError;

/// A fault in a trace. Lines and columns are numbered from 1, and a cure names an option by its field, as in
/// "the option `size_column`". A field `flag` holds the same option as the `statmux` command spells it.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("cannot read the trace: {0}")]
    Input(Arc<std::io::Error>),
    #[error("the trace is empty; it needs a row for each packet, frame or interval")]
    Empty,
    #[error(
        "line {line}: `{text}` is not a row of numbers, nor is any line near it; a trace is a table, JSON, a workbook or a capture"
    )]
    NoRows { line: u64, text: String },
    #[error("line {line}: {cause}")]
    Row { line: u64, cause: String },
    #[error(
        "{skipped} of {rows} rows cannot be read, the first at line {line}: {cause}; check the option `size_column` and the option `time_column`"
    )]
    Unreadable { skipped: u64, rows: u64, line: u64, cause: String },
    #[error("{question}; say which with {}", as_options(flag))]
    Ambiguous { question: String, flag: &'static str },
    #[error("{}: there is no column `{name}`; the columns are {known}", as_options(flag))]
    NoSuchColumn { flag: &'static str, name: String, known: String },
    #[error(
        "the option `bin` needs a column of times, and none was found; name it with the option `time_column`, or use the option `interval` if each row is one bin"
    )]
    NoTimes,
    #[error(
        "a bin or a unit of time is {0}; it must be above 0, and within a factor of 1e9 of the times' own unit"
    )]
    BinLength(String),
    #[error(
        "the trace has {bins} whole bins, and this needs {least}; shorten the option `bin`, or use a longer trace"
    )]
    TooShort { bins: usize, least: usize },
    #[error(
        "line {line}: the trace would have over {limit} bins; lengthen the option `bin`, or check that row's time"
    )]
    TooLong { line: u64, limit: usize },
    #[error(
        "the trace is constant: every bin holds {size}, so it has no bursts to queue; check the option `size_column` and the option `bin`"
    )]
    Constant { size: f64 },
    #[error(
        "neighbouring bins have a correlation of {lag1:.3}, and minisources need one between 0 and 1; lengthen the option `bin`, or use the option `method` = chain"
    )]
    NoCorrelation { lag1: f64 },
    #[error(
        "{count} copies are past the limit of {limit}; fit one copy, and simulate it with a `count` of {count}"
    )]
    TooManyCopies { count: u64, limit: u64 },
    #[error(transparent)]
    Source(#[from] statmux_source::Error),
    #[error("no fitted source could be solved: {0}")]
    Unsolved(String),
    #[error(transparent)]
    Read(#[from] ReadError),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::TooLong { .. } | Self::TooManyCopies { .. } => ErrorKind::Limit,
            Self::Read(error) => error.kind(),
            _ => ErrorKind::Input,
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        // A decompressor can report a fault only as an error of input.
        error.downcast::<ReadError>().map_or_else(|error| Self::Input(Arc::new(error)), Self::Read)
    }
}

/// `flags`, each perhaps with a value, in the words of the library's options.
fn as_options(flags: &str) -> String {
    let option = |choice: &str| {
        let Some(flag) = choice.strip_prefix("--") else { return choice.into() };
        let (name, value) =
            flag.split_once(' ').map_or((flag, String::new()), |(name, value)| (name, format!(" = {value}")));
        format!("the option `{}`{value}", name.replace('-', "_"))
    };
    flags.split(" or ").map(option).collect::<Vec<String>>().join(" or ")
}
