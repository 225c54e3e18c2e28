//! Step 2: the format, by its signature. All but a capture give records with named fields.

mod header;
mod json;
mod layout;
mod lines;
mod pairs;
mod records;
mod screens;
mod split;
mod table;
mod workbook;

use super::bytes::Input;
use super::series::Selection;
use super::{ReadError, ReadOptions, capture};
use crate::Error;
use lines::Lines;
pub(super) use records::{Kind, Record, Records, Source};

pub(super) enum Contents<'a> {
    Capture(Input<'a>),
    Records(Box<Records<'a>>),
}

const DECOMPRESS: &str = "decompress it first, as only gzip is undone";
const PROBE: &str =
    "list its packets with `ffprobe -select_streams v:0 -show_entries packet=dts_time,size -of json FILE`";
const CONVERT: &str = "convert it with `editcap -F pcapng OLD NEW`";
const EXPORT: &str = "export it as CSV";

/// Files that people have at hand and that are not read: where the signature lies, its bytes, what it is, and the cure.
const FOREIGN: [(usize, &[u8], &str, &str); 20] = [
    (0, b"\x28\xb5\x2f\xfd", "Zstandard data", DECOMPRESS),
    (0, b"\xfd7zXZ\0", "xz data", DECOMPRESS),
    (4, b"1AY&SY", "bzip2 data", DECOMPRESS),
    (0, b"\x04\x22\x4d\x18", "LZ4 data", DECOMPRESS),
    (0, b"7z\xbc\xaf", "a 7z archive", "unpack it first"),
    (257, b"ustar\0", "a tar archive", "unpack it first"),
    (257, b"ustar  \0", "a tar archive", "unpack it first"),
    (4, b"ftyp", "a media file", PROBE),
    (0, b"\x1a\x45\xdf\xa3", "a media file", PROBE),
    (0, b"RIFF", "a media file", PROBE),
    (0, b"RRD\0", "an rrdtool database", "export it with `rrdtool fetch FILE AVERAGE`"),
    (0, b"\x0c\xa5", "a file of nfcapd", "export it with `nfdump -r FILE -o csv`"),
    (0, b"\x96\xd5", "a file of sysstat", "export it with `sadf -d FILE -- -n DEV`"),
    (0, b"snoop\0", "a capture of snoop", CONVERT),
    (0, b"GMBU", "a capture of Network Monitor", CONVERT),
    (0, b"\xa1\xb2\xcd\x34", "a capture in a modified pcap", CONVERT),
    (0, b"\xd0\xcf\x11\xe0", "an xls workbook, or one with a password", "save it as xlsx or CSV"),
    (0, b"PAR1", "a Parquet file", EXPORT),
    (0, b"SQLite format", "an SQLite database", EXPORT),
    (0, b"%PDF", "a PDF document", EXPORT),
];

fn check_signature(head: &[u8]) -> Result<(), ReadError> {
    let is_signed = |offset: usize, bytes| head.get(offset..).is_some_and(|rest| rest.starts_with(bytes));
    match FOREIGN.into_iter().find(|(offset, bytes, ..)| is_signed(*offset, bytes)) {
        Some((_, _, what, cure)) => Err(ReadError::Unsupported { what, cure }),
        None => Ok(()),
    }
}

/// Refuses the `head` of decoded text if it is binary data or markup.
fn check_text(head: &[u8]) -> Result<(), ReadError> {
    let controls = head.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    let start = head.trim_ascii_start().to_ascii_lowercase();
    let (what, cure) = if controls > 2 && 50 * controls > head.len() {
        ("binary data", "a trace is a capture in pcap or pcapng, JSON, a workbook in xlsx, or text")
    } else if ["<?xml", "<!doctype", "<html", "<xport"].iter().any(|tag| start.starts_with(tag.as_bytes())) {
        ("XML or HTML", "export JSON or CSV, as with `rrdtool xport --json` or `ffprobe -of json`")
    } else {
        return Ok(());
    };
    Err(ReadError::Unsupported { what, cure })
}

fn of_text<'a>(
    input: Input<'a>,
    options: &ReadOptions,
    selection: &mut Selection,
) -> Result<Records<'a>, Error> {
    check_text(input.head())?;
    if json::has_signature(input.head()) {
        return json::read(input, selection);
    }
    let lines = Lines::new(input.stream())?;
    if options.delimiter.is_none() {
        let sample = lines.sample();
        if let Some(screen) = screens::recognise(&sample, options)? {
            return screen.read(lines, options);
        } else if pairs::are_one_to_a_line(&sample) {
            return pairs::read(lines);
        }
    }
    table::read(lines, options.delimiter, options.decimal_mark)
}

/// A choice among sheets or lists takes its name out of `selection`.
pub(super) fn detect<'a>(
    input: Input<'a>,
    options: &ReadOptions,
    selection: &mut Selection,
) -> Result<Contents<'a>, Error> {
    if capture::is_capture(input.head()) {
        return Ok(Contents::Capture(input));
    }
    check_signature(input.head())?;
    if options.filter.is_some() {
        return Err(
            ReadError::CannotFilter { reason: "this is not a capture in pcap or pcapng".into() }.into()
        );
    }
    let records = if workbook::has_signature(input.head()) {
        workbook::read(input, options, selection)?
    } else {
        of_text(input.into_text()?, options, selection)?
    };
    Ok(Contents::Records(Box::new(records)))
}
