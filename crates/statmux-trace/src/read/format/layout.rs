//! The shape of a table: its delimiter, what its columns hold, and where its rows start.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::Record;
use super::lines::is_comment;
use super::split::{Splitter, binds_quotes};
use crate::Error;
use crate::read::cell::numbers::Number;
use crate::read::cell::{Cell, excerpt, labelled, stamps};
use crate::read::sense::is_in_order;

const DELIMITERS: [u8; 5] = *b"\t;|, ";
/// The lines from which the delimiter is chosen.
const LINES_TRIED: usize = 300;

/// How the lines look under one delimiter.
pub(super) struct Layout {
    pub(super) delimiter: u8,
    /// What each column of the usual row holds, up to the last that is not text.
    pub(super) cells: Vec<Cell>,
    /// A usual row, and the time stamps in it.
    pub(super) example: Record,
    pub(super) stamps: Vec<Range<usize>>,
    /// The lines that are usual rows, of those tried.
    count: usize,
}

fn unlabelled(field: &[u8]) -> &[u8] {
    labelled(field).map_or(field, |(_, value)| value)
}

fn cells(record: &Record) -> impl Iterator<Item = Cell> {
    record.fields().map(unlabelled).map(Cell::of)
}

/// What the fields look like, up to the last that is not text; nothing if none has a value.
fn shape(record: &Record) -> Vec<Cell> {
    let mut cells: Vec<Cell> = cells(record).collect();
    if !cells.iter().any(|cell| cell.is_value()) {
        return Vec::new();
    }
    while cells.pop_if(|cell| *cell == Cell::Text).is_some() {}
    cells.into_iter().map(|cell| if cell == Cell::Missing { Cell::Number } else { cell }).collect()
}

pub(super) fn is_content(line: &[u8]) -> bool {
    !line.trim_ascii().is_empty() && !is_comment(line)
}

/// Whether the first fields mostly rise, as times do.
fn is_rising(rows: &[Record]) -> bool {
    let firsts = rows.iter().filter_map(|row| Number::parse_any(row.field(0))).map(Number::to_f64);
    is_in_order(&Vec::from_iter(firsts))
}

/// Whether a lone comma in each line is a decimal mark, and not the end of a first column.
fn comma_is_decimal(lines: &[&[u8]]) -> Result<bool, Error> {
    let mut splitter = Splitter::new(b',');
    let rows: Vec<Record> = lines.iter().map(|line| splitter.record(line)).collect();
    let first = rows.iter().position(|row| !shape(row).is_empty()).unwrap_or(0);
    if let Some(header) = rows[..first].last() {
        return Ok(header.width() == 1 && !is_rising(&rows[first..]));
    }
    if is_rising(&rows) || rows.iter().any(|row| row.width() == 1) {
        return Ok(!is_rising(&rows));
    }
    Err(Error::Ambiguous {
        question: format!("`{}` could be one number or two", excerpt(lines[0])),
        flag: "--delimiter comma or --decimal-mark comma",
    })
}

impl Layout {
    fn under(lines: &[&[u8]], delimiter: u8, is_given: bool) -> Option<Self> {
        let (mut shapes, mut splitter) = (BTreeMap::new(), Splitter::new(delimiter));
        // Quotes bind first: where they enclose the fields of another delimiter, this one does not split the line.
        let is_split = |line: &&&[u8]| {
            is_given
                || binds_quotes(line, delimiter)
                || !DELIMITERS.iter().any(|other| binds_quotes(line, *other))
        };
        // An odd stride cannot fall in step with lines that alternate.
        for line in lines.iter().step_by((lines.len() / LINES_TRIED) | 1).filter(is_split) {
            let record = splitter.record(line);
            shapes.entry(shape(&record)).or_insert((0, record)).0 += 1;
        }
        shapes.remove(&Vec::new());
        let (cells, (count, example)) = shapes.into_iter().max_by_key(|(_, (count, _))| *count)?;
        let stamps = stamps::within(&Vec::from_iter(example.fields().map(unlabelled)));
        Some(Self { delimiter, cells, example, stamps, count })
    }

    /// The columns of numbers that are no part of a stamp.
    fn numbers(&self) -> impl Iterator<Item = usize> {
        let is_free = |column: &usize| !self.stamps.iter().any(|stamp| stamp.contains(column));
        (0..self.cells.len()).filter(|column| self.cells[*column] == Cell::Number).filter(is_free)
    }

    /// The lower, the likelier it is that the delimiter is the right one.
    fn rank(&self, lines: &[&[u8]]) -> impl Ord + use<> {
        let (numbers, mut splitter) = (self.numbers().count(), Splitter::new(self.delimiter));
        let head = lines.iter().map(|line| splitter.record(line)).take_while(|line| shape(line).is_empty());
        let has_header = self.delimiter == b','
            && head.last().is_some_and(|header| header.width() > 1 && header.width() == self.example.width());
        // `900 B` is a size with its unit, unless other lines hold `900 I`.
        let lone_column = (self.cells.len() < 2).then_some(Reverse(self.count));
        // Spaces go before commas if they leave more numbers alone, since the commas are then decimal ones.
        let is_rare_in_text = b"\t;|".contains(&self.delimiter);
        (numbers == 0, lone_column, !is_rare_in_text, !has_header, self.stamps.is_empty(), Reverse(numbers))
    }

    /// Of a table whose first `lines` are these, without its comments. `None` if none holds a number or a time.
    pub(super) fn detect(
        lines: &[&[u8]],
        delimiter: Option<u8>,
        mark: Option<u8>,
    ) -> Result<Option<Self>, Error> {
        if let Some(delimiter) = delimiter {
            return Ok(Self::under(lines, delimiter, true));
        }
        let candidates = DELIMITERS.into_iter().filter(|delimiter| Some(*delimiter) != mark);
        let mut layouts: Vec<Self> =
            candidates.filter_map(|delimiter| Self::under(lines, delimiter, false)).collect();
        // A date can be split off by a space even where the rest of its line cannot be read that way.
        let most =
            layouts.iter().filter(|layout| layout.numbers().count() > 0).map(|layout| layout.count).max();
        layouts.retain(|layout| 2 * layout.count >= most.unwrap_or(0));
        layouts.sort_by_cached_key(|layout| layout.rank(lines));
        let single =
            layouts.iter().position(|layout| layout.delimiter == b'\t' && layout.cells == [Cell::Number]);
        let chosen = match single {
            Some(single) if layouts[0].delimiter == b',' && comma_is_decimal(lines)? => single,
            _ => 0,
        };
        Ok(layouts.into_iter().nth(chosen))
    }

    fn is_usual(&self, record: &Record) -> bool {
        let agrees =
            |(usual, cell): (&Cell, Cell)| *usual == Cell::Text || *usual == cell || cell == Cell::Missing;
        record.width() >= self.cells.len()
            && self.cells.iter().zip(cells(record)).all(agrees)
            && !shape(record).is_empty()
    }

    /// Whether it is a row that lacks a value. A header may start with a time, as that of `sar` does.
    fn is_partial(&self, record: &Record) -> bool {
        let is_header = self.numbers().count() > 1
            && self.numbers().all(|column| Cell::of(unlabelled(record.field(column))) == Cell::Text);
        self.cells.len() > 1
            && record.width() + self.numbers().count().max(1) >= self.cells.len()
            && self.cells.iter().zip(cells(record)).any(|(usual, cell)| cell.is_value() && *usual == cell)
            && !is_header
    }

    /// The index of the first of all `lines` that is a row.
    pub(super) fn start(&self, lines: &[&[u8]]) -> Option<usize> {
        let mut splitter = Splitter::new(self.delimiter);
        let mut split =
            |line: &[u8]| if is_comment(line) { Record::default() } else { splitter.record(line) };
        let mut start = lines.iter().position(|line| self.is_usual(&split(line)))?;
        // Rows that lack a value may come first. A title may pass for one of those, but starts in another way.
        while let Some(before) = start.checked_sub(1).map(|before| split(lines[before])) {
            let first = cells(&before).next().filter(|cell| *cell != Cell::Missing);
            if !self.is_partial(&before) || first.is_some_and(|cell| cell != self.cells[0]) {
                break;
            }
            start -= 1;
        }
        Some(start)
    }
}
