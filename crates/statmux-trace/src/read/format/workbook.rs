//! A workbook in xlsx. One sheet is written out as a table of text, so that its titles and header are found as any are.

use std::fmt::Write;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx, XlsxError};
use zip::ZipArchive;

use super::lines::Lines;
use super::{Records, table};
use crate::Error;
use crate::read::bytes::{Input, check_inflation};
use crate::read::cell::{excerpt, has_digit};
use crate::read::series::Selection;
use crate::read::{ReadError, ReadOptions};

/// The limit of the file, of all that it unpacks to, and of the text of its sheets.
const MAX_MEBIBYTES: u64 = 512;
const MAX_SHEETS: usize = 1000;
/// A longer text is no name, number or time.
const MAX_LETTERS: usize = 200;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(super) fn has_signature(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04")
}

fn damaged(error: impl ToString) -> Error {
    ReadError::Damaged { format: "workbook", detail: excerpt(error.to_string().as_bytes()) }.into()
}

fn too_large() -> Error {
    let (what, cure) = ("the unpacked workbook", "save the sheet as CSV");
    ReadError::PastLimit { what, limit: MAX_MEBIBYTES, unit: "MiB", cure }.into()
}

/// Unpacks every part once, since the sizes that an archive states need not be true. That also tests the checksums.
fn check_archive(bytes: &[u8]) -> Result<(), Error> {
    let (mut archive, mut inflated) = (ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, 0);
    if archive.index_for_name("[Content_Types].xml").or(archive.index_for_name("xl/workbook.xml")).is_none() {
        let (what, cure) =
            ("a zip archive that is no xlsx workbook", "unpack it first, or save it as xlsx or CSV");
        return Err(ReadError::Unsupported { what, cure }.into());
    }
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?;
        while let length @ 1.. =
            io::copy(&mut part.by_ref().take(1 << 20), &mut io::sink()).map_err(damaged)?
        {
            inflated += length;
            check_inflation(inflated, bytes.len() as u64)?;
            if inflated > MAX_MEBIBYTES << 20 {
                return Err(too_large());
            }
        }
    }
    Ok(())
}

fn write_time(text: &mut String, time: &ExcelDateTime) -> std::fmt::Result {
    let days = time.as_f64();
    if time.is_duration() || !(1.0..3e6).contains(&days) {
        let milliseconds = (days * 86_400_000.0).round() as u64;
        let (seconds, part) = (milliseconds / 1000, milliseconds % 1000);
        return write!(text, "{:02}:{:02}:{:02}.{part:03}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, part) = time.to_ymd_hms_milli();
    write!(text, "{year}-{month:02}-{day:02}")?;
    // The time of day may be in a column of its own.
    if days.fract() == 0.0 { Ok(()) } else { write!(text, " {hour:02}:{minute:02}:{second:02}.{part:03}") }
}

fn write_cell(text: &mut String, value: &DataRef) -> std::fmt::Result {
    let words = match value {
        DataRef::Int(number) => return write!(text, "{number}"),
        DataRef::Float(number) if (1e-9..1e20).contains(&number.abs()) => return write!(text, "{number}"),
        DataRef::Float(number) => return write!(text, "{number:e}"),
        DataRef::DateTime(time) => return write_time(text, time),
        DataRef::Bool(truth) => return write!(text, "{truth}"),
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => words.as_str(),
        DataRef::SharedString(words) => words,
        DataRef::Error(_) | DataRef::Empty => "N/A",
    };
    let plain = |letter: char| if letter.is_control() || letter == '"' { ' ' } else { letter };
    text.extend(words.chars().take(MAX_LETTERS).map(plain));
    Ok(())
}

/// The sheet as lines of fields between tabs, in at most `room` bytes.
fn sheet_text(workbook: &mut Workbook, name: &str, room: usize) -> Result<String, Error> {
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(String::new()),
        cells => cells.map_err(damaged)?,
    };
    let (mut text, mut last) = (String::new(), None);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() == DataRef::Empty {
            continue;
        } else if last >= Some((row, column)) {
            return Err(damaged("its cells are out of order"));
        }
        let (last_row, last_column) = last.replace((row, column)).unwrap_or((0, 0));
        let (rows, columns) =
            ((row - last_row) as usize, if row > last_row { column } else { column - last_column } as usize);
        if text.len() + rows + columns > room {
            return Err(too_large());
        }
        text.extend(std::iter::repeat_n('\n', rows).chain(std::iter::repeat_n('\t', columns)));
        write_cell(&mut text, cell.get_value()).map_err(damaged)?;
    }
    Ok(text)
}

pub(super) fn read<'a>(
    input: Input,
    options: &ReadOptions,
    selection: &mut Selection,
) -> Result<Records<'a>, Error> {
    let bytes = input.whole("the workbook", MAX_MEBIBYTES)?;
    check_archive(&bytes)?;
    let mut workbook: Workbook = Xlsx::new(Cursor::new(&bytes[..])).map_err(damaged)?;
    let (mut sheets, mut room) = (Vec::new(), (MAX_MEBIBYTES << 20) as usize);
    let sheet_names = workbook.sheet_names();
    if sheet_names.len() > MAX_SHEETS {
        let (what, cure) = ("the workbook", "save the sheet as CSV");
        return Err(ReadError::PastLimit { what, limit: MAX_SHEETS as u64, unit: "sheets", cure }.into());
    }
    for name in sheet_names {
        let text = sheet_text(&mut workbook, &name, room)?;
        room = room.saturating_sub(text.len());
        sheets.push((text.lines().filter(|line| has_digit(line.as_bytes())).count(), name, text));
    }
    // A cover sheet or a summary has few rows.
    let most = sheets.iter().map(|(rows, ..)| *rows).max().filter(|rows| *rows > 0).ok_or(Error::Empty)?;
    sheets.retain(|(rows, name, _)| *rows >= most.min(16) || selection.mentions(name));
    let names: Vec<String> = sheets.iter().map(|(_, name, _)| name.clone()).collect();
    let [chosen] = selection.choose(&names)?[..] else { return Err(selection.several(&names).into()) };
    let text = sheets.swap_remove(chosen).2;
    // A sheet of one column may hold lines of CSV that were never split.
    let delimiter = text.contains('\t').then_some(b'\t').or(options.delimiter);
    let records = table::read(Lines::new(Cursor::new(text))?, delimiter, options.decimal_mark)?;
    Ok(Records {
        description: format!("the sheet `{}` of a workbook", excerpt(names[chosen].as_bytes())),
        ..records
    })
}
