//! From a file to bins, in five steps with no turning back. Each step either knows, or stops and says what is open.
//!
//! 1. [`bytes`]: undo compression, and decode text.
//! 2. [`format`]: a capture, or records with named fields.
//! 3. [`meaning`]: the time, the traffic and the series of each record.
//! 4. [`binning`]: sum the rows, or take each poll as a bin.
//! 5. [`sense`]: look at the result as a person would.
//!
//! What is known of each tool's files is a row of data in [`tools`].

mod binning;
mod bytes;
mod capture;
mod cell;
mod error;
mod format;
mod meaning;
mod notes;
mod options;
mod sense;
mod series;
mod tools;
mod vocabulary;
mod window;

use std::io::Read;

use crate::{Bins, Error};
pub use binning::Binning;
pub use bytes::decode_text;
pub use capture::Filter;
pub use cell::dates::DateOrder;
pub use error::ReadError;
use format::Contents;
use notes::Notes;
pub use options::{Flows, NegativeSizes, ReadOptions, SizeUnit, Times, Trace, Values};
use series::Selection;

/// What the first four steps make of a file.
struct Reading {
    binned: binning::Binned,
    in_seconds: bool,
    unit: meaning::FoundUnit,
}

/// Reads a capture, a list of packets or frames, a log or a monitoring export. The format is known by its content.
///
/// Captures and text whose rows are summed are streamed, in memory that grows with the bins. JSON, workbooks, polls,
/// flow records, and rows that are out of order from the start are held whole.
///
/// # Errors
///
/// If the trace is empty, constant, damaged or past a limit, or could be read in two ways.
pub fn read(input: impl Read, options: &ReadOptions) -> Result<Trace, Error> {
    let (mut notes, mut selection) = (Notes::new(options.as_is), Selection::new(options.series.as_deref()));
    let Reading { binned, in_seconds, unit } =
        match format::detect(bytes::Input::open(input)?, options, &mut selection)? {
            Contents::Capture(input) => capture::read(input, options, selection, &mut notes)?,
            Contents::Records(records) => meaning::read(*records, options, selection, &mut notes)?,
        };
    sense::check(&binned, &mut notes)?;
    Ok(Trace {
        bins: Bins::summed(binned.sizes, binned.roundings)?,
        binning: binned.binning,
        in_seconds,
        notes: notes.into_lines(),
        bits_per_size: unit.bits,
        suggested_unit: unit.suggestion.map(str::to_owned),
    })
}
