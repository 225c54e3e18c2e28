//! JSON: a document with lists of records somewhere in it, or a record on each line.

mod lists;
mod node;
mod text;

use std::ops::Range;

use serde_json::value::RawValue;

use super::lines::Lines;
use super::records::Keys;
use super::{Kind, Record, Records, Source};
use crate::Error;
use crate::read::bytes::Input;
use crate::read::cell::decode;
use crate::read::series::Selection;
use crate::read::tools;
use crate::read::{ReadError, decode_text};
use lists::{List, Rows};
use node::Node;

const MAX_MEBIBYTES: u64 = 512;

pub(super) fn has_signature(head: &[u8]) -> bool {
    let head = head.trim_ascii_start();
    let mut values = serde_json::Deserializer::from_slice(head).into_iter::<&RawValue>();
    // A log's line may start with a bracket too, but then text follows what it encloses.
    match head.first() {
        Some(b'{') => true,
        Some(b'[') if matches!(head[1..].trim_ascii_start(), [b'{' | b'[' | b'"', ..]) => true,
        Some(b'[') => match values.next() {
            Some(Ok(_)) => matches!(head[values.byte_offset()..], [] | [b'\n' | b'\r', ..]),
            Some(Err(error)) => {
                error.is_eof()
                    || head[1..].split(|byte| *byte == b',').any(|item| item.trim_ascii() == b"NaN")
            }
            None => false,
        },
        _ => false,
    }
}

/// Whether `head` starts with a whole record on a line of its own, and another follows.
fn is_lines_of_records(head: &[u8]) -> bool {
    let mut lines = head.trim_ascii_start().split(|byte| *byte == b'\n');
    let first = lines.next().map(decode).unwrap_or_default();
    let is_record = Node::parse(&first).is_some_and(|node| node.is_object() && !lists::holds_series(node));
    is_record && lines.next().is_some_and(|second| second.starts_with(b"{"))
}

/// Puts each value of `node` in the column of its path.
fn flatten(node: Node, keys: &mut Keys, record: &mut Record) {
    node.each_leaf(&mut String::new(), &mut |path, value| {
        if let Some(column) = keys.column(if path.is_empty() { "value" } else { path }) {
            record.set(column, value.as_bytes());
        }
    });
}

struct RecordLines<'a> {
    lines: Lines<'a>,
    keys: Keys,
}

impl Source for RecordLines<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool, Error> {
        let Some((number, line)) = self.lines.next()? else { return Ok(false) };
        record.start(number);
        match Node::parse(&text::checked(decode(line))?) {
            Some(node) => flatten(node, &mut self.keys, record),
            None => {
                record.set_aside(if line.trim_ascii().is_empty() { Kind::Remark } else { Kind::Stray }, line)
            }
        }
        Ok(true)
    }

    fn names(&self) -> Vec<String> {
        self.keys.names.clone()
    }
}

/// The rows of the chosen lists of a document.
struct Document {
    text: String,
    /// In reverse, so that the one being read is the last.
    lists: Vec<List>,
    row: usize,
    keys: Keys,
    is_keyed: bool,
    /// An offset in the text, and the number of its line.
    place: (usize, u64),
}

impl Document {
    fn line_of(&mut self, offset: usize) -> u64 {
        if let Some(passed) = self.text.as_bytes().get(self.place.0..offset) {
            self.place = (offset, self.place.1 + memchr::memchr_iter(b'\n', passed).count() as u64);
        }
        self.place.1
    }
}

impl Source for Document {
    fn next(&mut self, record: &mut Record) -> Result<bool, Error> {
        while self.lists.pop_if(|list| self.row == list.rows.len()).is_some() {
            self.row = 0;
        }
        let Some(offset) = self.lists.last().map(|list| list.rows.offset(self.row)) else { return Ok(false) };
        record.start(self.line_of(offset));
        let (Some(list), row, keys) = (self.lists.last(), self.row, &mut self.keys) else { return Ok(false) };
        self.row += 1;
        let node = |range: &Range<u32>| Node::at(&self.text, range);
        let mut set =
            |name: &str, value: &str| keys.column(name).map(|column| record.set(column, value.as_bytes()));
        if self.is_keyed {
            set("series", &list.name);
        }
        if let Some((start, step)) = list.clock {
            set("time", &(start + step * row as f64).to_string());
        }
        match &list.rows {
            Rows::Columns(columns) => {
                for (place, column) in columns.iter().enumerate() {
                    set(&list.column_name(place), &node(&column[row]).scalar().unwrap_or_default());
                }
            }
            Rows::Items(items) if node(&items[row]).is_array() => {
                for (place, item) in node(&items[row]).items().into_iter().enumerate() {
                    set(&list.column_name(place), &item.scalar().unwrap_or_default());
                }
            }
            Rows::Items(items) => flatten(node(&items[row]), keys, record),
        }
        Ok(true)
    }

    fn names(&self) -> Vec<String> {
        self.keys.names.clone()
    }
}

/// The one value of `text`, or else all its values in a row.
fn top_values(text: &str) -> Result<Vec<Node<'_>>, Error> {
    let values = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
    let damaged =
        |error: serde_json::Error| ReadError::Damaged { format: "JSON", detail: error.to_string() }.into();
    values.map(|value| value.map(Node::from).map_err(damaged)).collect()
}

pub(super) fn read<'a>(input: Input<'a>, selection: &mut Selection) -> Result<Records<'a>, Error> {
    if is_lines_of_records(input.head()) {
        return Records::new(
            "lines of JSON",
            RecordLines { lines: Lines::new(input.stream())?, keys: Keys::default() },
        );
    }
    let bytes = input.whole("the JSON document", MAX_MEBIBYTES)?;
    let text = text::checked(String::from_utf8(bytes).unwrap_or_else(|error| decode_text(error.as_bytes())))?;
    let found = lists::find(&text, &top_values(&text)?)?;
    let names: Vec<String> = found.iter().map(|list| list.name.clone()).collect();
    let chosen = selection.choose(&names)?;
    let mut lists: Vec<List> = (0..)
        .zip(found)
        .filter(|(index, _)| chosen.binary_search(index).is_ok())
        .map(|(_, list)| list)
        .collect();
    let (preamble, tool) = (lists[0].titles.clone(), lists[0].tool);
    let description = match (&lists[..], names.len()) {
        ([one], count @ 2..) => {
            format!("JSON, the series `{}` of {count}", crate::read::series::short_name(&one.name, &names))
        }
        _ => tool.map_or("JSON".into(), |tool: &tools::Tool| format!("JSON from {}", tool.name)),
    };
    lists.reverse();
    let is_keyed = lists.len() > 1;
    let document = Document { text, lists, row: 0, keys: Keys::default(), is_keyed, place: (0, 1) };
    let records = Records::new(description, document)?;
    Ok(Records { preamble, is_keyed, tool: tool.or(records.tool), ..records })
}
