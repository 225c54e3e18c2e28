//! Why a file is not read as traffic.

use statmux_num::ErrorKind;

/// A file that cannot be read for certain. Where a field of [`ReadOptions`](super::ReadOptions) settles the doubt, the
/// variant's own text names it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum ReadError {
    #[error(
        "the compressed data inflates to over {mebibytes} MiB and over {ratio} times its own size, which is past the limit; if it is a real trace, decompress it first"
    )]
    Inflates { mebibytes: u64, ratio: u64 },
    #[error("{what} is past the limit of {limit} {unit}; {cure}")]
    PastLimit { what: &'static str, limit: u64, unit: &'static str, cure: &'static str },
    #[error("the file is not read, since it is {what}; {cure}")]
    Unsupported { what: &'static str, cure: &'static str },
    #[error("the {format} is damaged: {detail}; export it again")]
    Damaged { format: &'static str, detail: String },
    #[error(
        "the JSON holds no list of records or numbers; check that the query which made it found some data"
    )]
    NoRecords,
    #[error(
        "line {line}: `{text}` holds more values than the other rows, so it is not clear which is the size; quote the fields, or with tshark add `-E occurrence=f` or export frame.len"
    )]
    ExtraValues { line: u64, text: String },
    #[error(
        "the header `{header}` has fewer names than the rows' {columns} fields, as if a comma also stood within a number; save the numbers without grouped thousands, or quote them"
    )]
    NarrowHeader { header: String, columns: usize },
    #[error(
        "the one column holds {fields} fields of each record in turn; put each record on one line, as ffprobe does with `-of csv`"
    )]
    FieldsInTurn { fields: usize },
    /// `series` settles it.
    #[error("the file holds {count} series: {}", listed(.names, *.count))]
    SeveralSeries { count: usize, names: Vec<String> },
    /// `series` is at fault.
    #[error("there is no series `{wanted}`; the file holds {}", if .names.is_empty() { "only one, with no name".into() } else { listed(.names, *.count) })]
    NoSuchSeries { wanted: String, count: usize, names: Vec<String> },
    /// `series` settles it.
    #[error(
        "{repeats} of {rows} rows repeat the time of another, as if the file held several series with no names"
    )]
    RepeatedTimes { repeats: usize, rows: usize },
    /// `flows` settles it.
    #[error(
        "the rows are flow records, which last as long as {column} says, so their traffic has no one time"
    )]
    Flows { column: String },
    /// `flows` is at fault.
    #[error("the rows are not flow records: no column holds their ends or their durations")]
    NotFlows,
    /// `values` settles it.
    #[error("it is not clear whether the values are sizes, rates or a counter: {reason}")]
    OpenValues { reason: &'static str },
    /// `count_rows` or `values` settles it.
    #[error("{column} looks like times or a counter, and not like sizes")]
    NotSizes { column: String },
    /// `count_rows` or `size_column` settles it.
    #[error("no column looks like sizes")]
    NoSizes,
    /// `values` or `size_unit` is at fault.
    #[error("the values cannot be {given}: {reason}")]
    WrongValues { given: &'static str, reason: &'static str },
    /// `size_unit` is at fault.
    #[error("the file has a unit of its own, {own}, which is not the one given")]
    WrongUnit { own: String },
    /// `time_column` or `binning` settles it.
    #[error("{column} looks like times, but `{example}` cannot be read as one; ISO 8601 and Unix times can")]
    UnreadTimes { column: String, example: String },
    /// `binning` settles it.
    #[error("the date is split into parts, from {column} on, and those are not joined")]
    DateInParts { column: String },
    /// `time_column` or `binning` settles it.
    #[error("no times were found, so the length of time that a row stands for is not known")]
    NoBinLength,
    /// `time_unit` or `binning` settles it.
    #[error("the unit of {column} is not clear: it may hold {choices}")]
    OpenTimeUnit { column: String, choices: &'static str },
    /// `times` settles it.
    #[error("{column} is in no order, so it may hold times or the gaps between them")]
    OpenTimes { column: String },
    /// `binning` settles it.
    #[error(
        "the rows are not evenly spaced: their steps run from {least} to {most}, so no one length of bin fits them"
    )]
    Uneven { least: String, most: String },
    /// `binning` or `time_unit` is at fault.
    #[error(
        "a bin of {bin} is shorter than the step of the times, {step}, so its bursts would be false ones"
    )]
    BinTooShort { bin: String, step: String },
    /// `as_is` or `values` settles it.
    #[error(
        "one row holds {size}, which is {percent:.0}% of all the traffic; it may be a total or a faulty reading"
    )]
    HeavyRow { size: f64, percent: f64 },
    /// `as_is` or `time_unit` settles it.
    #[error("{percent:.1}% of the bins are empty{}; a time, or the unit of the times, may be wrong", if *.in_one_stretch { " in one stretch" } else { "" })]
    MostlyEmpty { percent: f64, in_one_stretch: bool },
    #[error(
        "`{text}` is not a filter; write `src ADDRESS`, `dst ADDRESS`, `host ADDRESS` or `port N`, joined by `and`"
    )]
    BadFilter { text: String },
    /// `filter` is at fault.
    #[error("a filter needs the packets' own headers, and {reason}")]
    CannotFilter { reason: String },
    /// `filter` is at fault.
    #[error("none of the {packets} packets passes the filter")]
    NoMatch { packets: u64 },
    /// The option is at fault.
    #[error("a capture has no columns: its packets' own times and lengths are read")]
    NoColumns,
}

/// The `names`, which are the first of `count`.
pub(super) fn listed(names: &[String], count: usize) -> String {
    let quoted: Vec<String> = names.iter().map(|name| format!("`{name}`")).collect();
    quoted.join(", ") + if count > names.len() { ", …" } else { "" }
}

impl ReadError {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Inflates { .. } | Self::PastLimit { .. } => ErrorKind::Limit,
            _ => ErrorKind::Input,
        }
    }
}
