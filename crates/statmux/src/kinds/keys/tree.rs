//! A model file as a tree that keeps each number as it was typed and knows where it stood.

use std::ops::Range;
use std::sync::Arc;

use crate::{Error, FileError};

/// Where a part stood in the text; `None` for one that was set afterwards.
pub(crate) type Span = Option<Range<usize>>;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub(crate) value: Value,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// A number or a string; a model treats the two alike.
    Text(String),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// In lower case.
    pub(crate) key: String,
    pub(crate) key_span: Span,
    pub(crate) node: Node,
}

#[derive(Clone, Debug)]
pub(crate) struct Document {
    pub(crate) text: Arc<str>,
    pub(crate) root: Node,
}

impl Document {
    pub(crate) fn number_count(&self) -> usize {
        self.root.texts().len()
    }

    /// An error that points at `span`.
    pub(crate) fn fault(&self, span: &Span, message: String) -> Error {
        let Some(span) = span else { return Error::Input(message) };
        let start = self.text.floor_char_boundary(span.start);
        let line_start = self.text[..start].rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[line_start..].lines().next().unwrap_or_default();
        // A long line is shown only around the fault. A control character gives way to as many bytes of text.
        let shown = line.floor_char_boundary((start - line_start).saturating_sub(100))
            ..line.floor_char_boundary(start - line_start + 100);
        let visible =
            |letter: char| if letter.is_control() { " ".repeat(letter.len_utf8()) } else { letter.into() };
        let line: String = line[shown.clone()].chars().map(visible).collect();
        let within = |at: usize| line.floor_char_boundary(at.max(start) - line_start - shown.start);
        let (line_number, span) =
            (self.text[..start].matches('\n').count() + 1, within(start)..within(span.end));
        Box::new(FileError { message, line_number, line, span }).into()
    }
}

impl Node {
    pub(crate) fn get(&self, key: &str) -> Option<&Node> {
        let Value::Table(entries) = &self.value else { return None };
        entries.iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }

    /// The text in lower case, if it is a number or a string.
    pub(crate) fn word(&self) -> Option<String> {
        if let Value::Text(text) = &self.value { Some(text.trim().to_lowercase()) } else { None }
    }

    /// Every number and string in it, but for the names of classes.
    pub(crate) fn texts(&self) -> Vec<&str> {
        match &self.value {
            Value::Text(text) => vec![text],
            Value::List(items) => items.iter().flat_map(Self::texts).collect(),
            Value::Table(entries) => entries
                .iter()
                .filter(|entry| entry.key != "name")
                .flat_map(|entry| entry.node.texts())
                .collect(),
        }
    }

    pub(crate) fn unplaced(self) -> Self {
        let entry = |entry: Entry| Entry { key: entry.key, key_span: None, node: entry.node.unplaced() };
        let value = match self.value {
            Value::List(items) => Value::List(items.into_iter().map(Self::unplaced).collect()),
            Value::Table(entries) => Value::Table(entries.into_iter().map(entry).collect()),
            text => text,
        };
        Self { value, span: None }
    }
}
