//! A table of delimited text. Its layout is detected from the first lines, and the rest is streamed.

use super::layout::{Layout, is_content};
use super::lines::{Line, Lines, is_comment};
use super::split::Splitter;
use super::{Kind, Record, Records, Source};
use crate::Error;
use crate::read::cell::{Cell, decode, excerpt, is_address, is_whole, labelled};
use crate::read::tools::{self, Tool};

struct Table<'a> {
    lines: Lines<'a>,
    splitter: Splitter,
    delimiter: u8,
    names: Vec<String>,
    /// The lines before the first row that are still to come.
    preamble: usize,
    /// The fields of a usual row, or of the header if that has more.
    width: usize,
    /// The addresses in a usual row.
    addresses: usize,
    /// The key of each column, if any field of the usual row is written as `key=value`.
    keys: Vec<Option<Vec<u8>>>,
    /// Room for the bounds of a row's fields while they are put in order.
    spare: Vec<(usize, usize)>,
}

/// The delimiter of the line `sep=;`, by which a file tells Excel how to split it.
fn declared_delimiter(line: &[u8]) -> Option<u8> {
    match line.strip_prefix(b"\"").unwrap_or(line).strip_prefix(b"sep=")? {
        [delimiter] | [delimiter, b'"'] => Some(*delimiter),
        _ => None,
    }
}

impl Table<'_> {
    /// Puts each value in the column of its key, since records of different kinds have different keys.
    fn follow_keys(&mut self, record: &mut Record) {
        let value = |key: &[u8], &(start, end): &(usize, usize)| {
            let value = record.text[start..end].strip_prefix(key)?.strip_prefix(b"=")?;
            let quotes = usize::from(matches!(value, [b'"', .., b'"']));
            Some((end - value.len() + quotes, end - quotes))
        };
        self.spare.clear();
        self.spare.extend(self.keys.iter().enumerate().map(|(column, key)| {
            let own = record.bounds.get(column);
            let found = match key {
                Some(key) => own.into_iter().chain(&record.bounds).find_map(|bounds| value(key, bounds)),
                None => own.copied(),
            };
            found.unwrap_or_default()
        }));
        std::mem::swap(&mut record.bounds, &mut self.spare);
    }
}

fn count_addresses(record: &Record) -> usize {
    record.fields().filter(|field| is_address(field)).count()
}

/// Whether `record` has a number past the `width` of the other rows, so that a comma has split one of its fields.
///
/// tshark lists the addresses of a tunnel, or of the packet that an ICMP error quotes, between commas. Any beyond the
/// usual number of `addresses` are dropped first.
fn is_overfull(record: &mut Record, width: usize, addresses: usize) -> bool {
    let mut extra = if addresses > 0 { count_addresses(record).saturating_sub(addresses) } else { 0 };
    for column in (1..record.width()).rev() {
        if extra > 0 && is_address(record.field(column)) && is_address(record.field(column - 1)) {
            record.bounds.remove(column);
            extra -= 1;
        }
    }
    Cell::of(record.field(width)) == Cell::Number
}

impl Source for Table<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool, Error> {
        let Some(Line { number, text: line, has_quotes }) = self.lines.next_with_quotes()? else {
            return Ok(false);
        };
        record.start(number);
        if self.preamble > 0 {
            self.preamble -= 1;
        } else if self.width == 1 && self.keys.is_empty() && is_whole(line) {
            // A bare list of sizes is common, and has nothing to split.
            record.push(line);
        } else if !is_comment(line) {
            self.splitter.split(line, has_quotes, record);
        }
        if record.width() == 0 {
            record.kind = Kind::Remark;
        } else if !self.keys.is_empty() {
            self.follow_keys(record);
        } else if record.width() > self.width
            && self.delimiter == b','
            && is_overfull(record, self.width, self.addresses)
        {
            record.set_aside(Kind::Overfull, line);
        }
        Ok(true)
    }

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }
}

fn describe(layout: &Layout) -> String {
    match layout.delimiter {
        _ if layout.example.width() == 1 => "one column".into(),
        b' ' => "fields between spaces".into(),
        b'\t' => "fields between tabs".into(),
        byte => format!("fields between `{}`", excerpt(&[byte])),
    }
}

pub(super) fn read(mut lines: Lines, delimiter: Option<u8>, mark: Option<u8>) -> Result<Records, Error> {
    lines.joins_quotes = true;
    let all = lines.sample();
    let content: Vec<&[u8]> = all.iter().copied().filter(|line| is_content(line)).collect();
    let Some(first) = all.iter().position(|line| is_content(line)) else {
        while let Some((line, text)) = lines.next()? {
            if is_content(text) {
                let cause = "the first row comes after too many comments or blank lines; remove those".into();
                return Err(Error::Row { line, cause });
            }
        }
        return Err(Error::Empty);
    };
    let no_rows = || Error::NoRows { line: first as u64 + 1, text: excerpt(all[first]) };
    let declared = declared_delimiter(content[0]);
    let layout = Layout::detect(&content[usize::from(declared.is_some())..], delimiter.or(declared), mark)?;
    let layout = layout.ok_or_else(no_rows)?;
    let start = layout.start(&all).ok_or_else(no_rows)?;
    let (header, preamble) = layout.header(&all[..start])?;

    let mut keys: Vec<_> = layout.example.fields().map(|field| Some(labelled(field)?.0.to_vec())).collect();
    let has_value = |field| labelled(field).is_some_and(|(_, value)| Cell::of(value).is_value());
    if !layout.example.fields().any(has_value) {
        keys.clear();
    }
    let mut names = header.unwrap_or_default();
    let width = layout.example.width().max(names.len());
    names.resize(width, String::new());
    for (name, key) in names.iter_mut().zip(&keys) {
        *name = key.as_deref().map_or(std::mem::take(name), decode);
    }
    // rrdtool ends each Unix time with a colon.
    let is_fetched =
        layout.example.field(0).strip_suffix(b":").is_some_and(|time| time.len() > 8 && is_whole(time));
    let (delimiter, splitter) = (layout.delimiter, Splitter::new(layout.delimiter));
    let table = Table {
        lines,
        splitter,
        delimiter,
        names,
        preamble: start,
        width,
        addresses: count_addresses(&layout.example),
        keys,
        spare: Vec::new(),
    };
    let records = Records::new(describe(&layout), table)?;
    let tool = records.tool.or_else(|| Tool::entitled(&preamble)).or(is_fetched.then_some(&tools::RRDTOOL));
    Ok(Records { preamble, tool, delimiter: Some(delimiter), is_plain: true, ..records })
}
