//! The shape of the table: its delimiter, where its rows start, and the names of its columns.

use std::collections::BTreeMap;

use super::dates::{self, DateOrder};
use super::numbers::{Number, unlabelled};
use super::text::{Splitter, decode, excerpt, is_comment};
use crate::Error;

/// What a field looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cell {
    Text,
    Number,
    Date,
}

pub(super) fn classify(field: &[u8]) -> Cell {
    let is_date = || {
        [DateOrder::DayFirst, DateOrder::MonthFirst]
            .into_iter()
            .any(|order| dates::parse(unlabelled(field), order).is_some())
    };
    if Number::parse_any(field).is_some() {
        Cell::Number
    } else if is_date() {
        Cell::Date
    } else {
        Cell::Text
    }
}

pub(super) struct Table {
    pub(super) delimiter: u8,
    /// The index of the first line that is a row.
    pub(super) start: usize,
    /// What each column of the usual row holds.
    pub(super) cells: Vec<Cell>,
    /// Each column's name; empty if there is none.
    pub(super) names: Vec<String>,
    /// The usual rows among the first lines.
    pub(super) rows: Vec<Vec<Vec<u8>>>,
}

/// What the fields of a line look like, up to the last that is not text.
fn shape(fields: &[Vec<u8>]) -> Vec<Cell> {
    let mut cells: Vec<Cell> = fields.iter().map(|field| classify(field)).collect();
    while cells.pop_if(|cell| *cell == Cell::Text).is_some() {}
    cells
}

/// The commonest shape of some of the lines under `delimiter`, and how many have it.
fn usual_shape(lines: &[&[u8]], delimiter: u8) -> (usize, Vec<Cell>) {
    let (mut counts, mut splitter) = (BTreeMap::new(), Splitter::new(delimiter));
    for line in lines.iter().step_by(lines.len() / 500 + 1) {
        *counts.entry(shape(&splitter.owned(line))).or_insert(0) += 1;
    }
    counts
        .into_iter()
        .filter(|(cells, _)| cells.contains(&Cell::Number))
        .map(|(cells, count)| (count, cells))
        .max()
        .unwrap_or_default()
}

/// Whether a lone comma in each line is a decimal mark, and not the end of a first column.
fn comma_is_decimal(lines: &[&[u8]]) -> Result<bool, Error> {
    let mut splitter = Splitter::new(b',');
    let split: Vec<Vec<Vec<u8>>> = lines.iter().map(|line| splitter.owned(line)).collect();
    let first_row = split.iter().position(|fields| shape(fields).contains(&Cell::Number)).unwrap_or(0);
    if let Some(header) = split[..first_row].last() {
        return Ok(header.len() == 1 && !is_rising(&split[first_row..]));
    }
    if is_rising(&split) || split.iter().any(|fields| fields.len() == 1) {
        return Ok(!is_rising(&split));
    }
    Err(Error::Ambiguous {
        question: format!("`{}` could be one number or two", excerpt(lines[0])),
        flag: "--delimiter comma or --decimal-mark comma",
    })
}

/// Whether the first fields mostly rise, as times do.
fn is_rising(rows: &[Vec<Vec<u8>>]) -> bool {
    let firsts: Vec<f64> =
        rows.iter().filter_map(|fields| Number::parse_any(fields.first()?)).map(Number::to_f64).collect();
    super::columns::trend(&firsts).abs() > 0.9
}

impl Table {
    pub(super) fn detect(all: &[Vec<u8>], delimiter: Option<u8>, mark: Option<u8>) -> Result<Self, Error> {
        let content = |line: &[u8]| !line.trim_ascii().is_empty();
        let lines: Vec<&[u8]> =
            all.iter().map(Vec::as_slice).filter(|line| content(line) && !is_comment(line)).collect();
        let first = all.iter().position(|line| content(line) && !is_comment(line)).ok_or(Error::Empty)?;
        let candidates = delimiter.map_or_else(
            || b"\t;|, ".iter().copied().filter(|byte| Some(*byte) != mark).collect(),
            |given| vec![given],
        );
        let shapes: Vec<(u8, (usize, Vec<Cell>))> =
            candidates.into_iter().map(|delimiter| (delimiter, usual_shape(&lines, delimiter))).collect();
        let most = shapes.iter().map(|(_, (count, _))| *count).max().unwrap_or(0);
        let common = |(_, (count, _)): &&(u8, (usize, Vec<Cell>))| 2 * count >= most && *count > 0;
        // Spaces go before commas if they leave numbers alone, since the commas are then decimal ones.
        let rank = |(delimiter, (_, cells)): &&(u8, (usize, Vec<Cell>))| {
            let values = cells.iter().filter(|cell| **cell != Cell::Text).count();
            (cells.len() < 2, !b"\t;|".contains(delimiter), std::cmp::Reverse(values))
        };
        let no_rows = || Error::NoRows { line: first as u64 + 1, text: excerpt(&all[first]) };
        let (mut chosen, (_, mut cells)) =
            shapes.iter().filter(common).min_by_key(rank).cloned().ok_or_else(no_rows)?;
        if let Some((single, (_, one))) = shapes
            .iter()
            .filter(common)
            .find(|(delimiter, (_, cells))| *delimiter == b'\t' && cells.len() == 1)
            && chosen == b','
            && comma_is_decimal(&lines)?
        {
            (chosen, cells) = (*single, one.clone());
        }

        let mut splitter = Splitter::new(chosen);
        let split: Vec<Vec<Vec<u8>>> =
            all.iter().map(|line| if is_comment(line) { Vec::new() } else { splitter.owned(line) }).collect();
        let is_usual = |fields: &Vec<Vec<u8>>| {
            fields.len() >= cells.len()
                && cells
                    .iter()
                    .zip(fields)
                    .all(|(cell, field)| *cell == Cell::Text || *cell == classify(field))
        };
        let is_partial = |fields: &Vec<Vec<u8>>| {
            cells.len() > 1
                && cells
                    .iter()
                    .zip(fields)
                    .any(|(cell, field)| *cell != Cell::Text && *cell == classify(field))
                && fields.len() + 1 >= cells.len()
        };
        let mut start = split.iter().position(is_usual).ok_or_else(no_rows)?;
        // Rows with a missing value may come first, and a title may pass for one of those.
        let titled = |index: usize| {
            split[index].first().is_some_and(|field| classify(field) != cells[0]) && index == first
        };
        while start > 0 && is_partial(&split[start - 1]) && !titled(start - 1) {
            start -= 1;
        }
        let rows: Vec<_> = split[start..].iter().filter(|fields| is_usual(fields)).cloned().collect();
        let names = names(&all[..start], &rows[0], chosen, &cells);
        Ok(Self { delimiter: chosen, start, cells, names, rows })
    }
}

/// The names from the last line of `preamble` that has enough of them, or from the `key=` of each field of `row`.
fn names(preamble: &[Vec<u8>], row: &[Vec<u8>], delimiter: u8, cells: &[Cell]) -> Vec<String> {
    // With spaces between fields, a date and its time of day are two fields under one name.
    let stamp = cells.windows(2).position(|pair| pair == [Cell::Date; 2]).filter(|_| delimiter == b' ');
    let header = |line: &Vec<u8>| {
        let line = decode(line).trim_start_matches(['#', '%', '/']).trim_matches([' ', '\n']).to_owned();
        let aligned = line
            .replace('\t', "  ")
            .split("  ")
            .map(str::trim)
            .filter(|name| !name.is_empty())
            .map(str::to_owned)
            .collect();
        let delimited =
            Splitter::new(delimiter).owned(line.as_bytes()).iter().map(|name| decode(name)).collect();
        let readings: [Vec<String>; 2] =
            if delimiter == b' ' { [aligned, delimited] } else { [delimited, aligned] };
        readings.into_iter().find_map(|mut names| {
            if let Some(at) = stamp.filter(|_| names.len() + 1 == row.len()) {
                names.insert(at, names[at].clone());
            }
            (names.len() >= cells.len() && names.iter().any(|name| name.contains(char::is_alphabetic)))
                .then_some(names)
        })
    };
    let label = |field: &Vec<u8>| decode(&field[..(field.len() - unlabelled(field).len()).saturating_sub(1)]);
    let lines = || preamble.iter().rev().take(5);
    let mut names = lines()
        .filter(|line| !is_comment(line))
        .find_map(header)
        .or_else(|| lines().find_map(header))
        .unwrap_or_else(|| row.iter().map(label).collect());
    names.resize(cells.len(), String::new());
    names.into_iter().map(|name| excerpt(name.as_bytes())).collect()
}
