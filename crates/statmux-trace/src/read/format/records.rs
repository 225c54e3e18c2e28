//! Records with named fields, which is what every format but a capture gives.

use std::collections::HashMap;

use crate::Error;
use crate::read::tools::Tool;

/// The most records, and bytes of them, from which the meaning is found.
const SAMPLE_RECORDS: usize = 10_000;
const SAMPLE_BYTES: usize = 1 << 24;
/// Fields with further names are left out.
const MAX_NAMES: usize = 500;

/// What a line turned out to be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Row,
    /// A header, a comment or a blank line.
    Remark,
    /// A line that should be a row, and is not of the form of one. It is the only field.
    Stray,
    /// A row with more values than the others, so that its fields may have shifted. It is the only field.
    Overfull,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub(crate) line: u64,
    pub(crate) kind: Kind,
    pub(super) text: Vec<u8>,
    /// Where each field starts and ends in `text`.
    pub(super) bounds: Vec<(usize, usize)>,
}

impl Record {
    /// Makes it a row with no fields yet.
    pub(super) fn start(&mut self, line: u64) {
        (self.line, self.kind) = (line, Kind::Row);
        self.text.clear();
        self.bounds.clear();
    }

    /// Makes it the whole of a line that is not a row.
    pub(super) fn set_aside(&mut self, kind: Kind, text: &[u8]) {
        self.start(self.line);
        self.kind = kind;
        self.push(text);
    }

    #[inline]
    pub(super) fn push(&mut self, field: &[u8]) {
        self.bounds.push((self.text.len(), self.text.len() + field.len()));
        self.text.extend_from_slice(field);
    }

    pub(super) fn set(&mut self, column: usize, field: &[u8]) {
        if self.bounds.len() <= column {
            self.bounds.resize(column + 1, (0, 0));
        }
        self.bounds[column] = (self.text.len(), self.text.len() + field.len());
        self.text.extend_from_slice(field);
    }

    /// Empty if the record has no such field.
    #[inline]
    pub(crate) fn field(&self, column: usize) -> &[u8] {
        self.bounds.get(column).map_or(&[], |(start, end)| &self.text[*start..*end])
    }

    pub(crate) fn width(&self) -> usize {
        self.bounds.len()
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &[u8]> {
        self.bounds.iter().map(|(start, end)| &self.text[*start..*end])
    }
}

/// The records of a file, one at a time.
pub(crate) trait Source {
    /// Overwrites `record` with the next one, if there is one.
    fn next(&mut self, record: &mut Record) -> Result<bool, Error>;

    /// The name of each column so far.
    fn names(&self) -> Vec<String>;
}

/// The column of each key, in the order in which the keys came.
#[derive(Default)]
pub(super) struct Keys {
    pub(super) names: Vec<String>,
    columns: HashMap<String, usize>,
}

impl Keys {
    pub(super) fn column(&mut self, key: &str) -> Option<usize> {
        let known = self.columns.get(key).copied();
        if known.is_some() || self.names.len() == MAX_NAMES {
            return known;
        }
        self.columns.insert(key.into(), self.names.len());
        self.names.push(key.into());
        Some(self.names.len() - 1)
    }
}

/// The first records of a file, what is known of them, and the rest.
pub(crate) struct Records<'a> {
    /// The format, in words.
    pub(crate) description: String,
    /// Of each column; empty if it has none.
    pub(crate) names: Vec<String>,
    pub(crate) tool: Option<&'static Tool>,
    /// Titles and other text about the rows.
    pub(crate) preamble: Vec<String>,
    /// Of a table. A space stands for any run of spaces and tabs.
    pub(crate) delimiter: Option<u8>,
    /// Whether it is a table of plain numbers, whose unit only the caller may give.
    pub(crate) is_plain: bool,
    /// Whether the format has put the name of a series in the first column.
    pub(crate) is_keyed: bool,
    pub(crate) sample: Vec<Record>,
    /// Whether `sample` holds all the records.
    pub(crate) is_whole: bool,
    /// The remarks among the records of `sample`, which leaves them out.
    pub(crate) remarks: u64,
    pub(crate) rest: Box<dyn Source + 'a>,
}

impl<'a> Records<'a> {
    /// Takes the sample from `source`, and knows the tool if the names show it.
    pub(super) fn new(description: impl Into<String>, mut source: impl Source + 'a) -> Result<Self, Error> {
        let (mut sample, mut remarks, mut bytes, mut record) = (Vec::new(), 0, 0, Record::default());
        let mut is_whole = false;
        while sample.len() < SAMPLE_RECORDS && bytes < SAMPLE_BYTES && !is_whole {
            if !source.next(&mut record)? {
                is_whole = true;
            } else if record.kind == Kind::Remark {
                remarks += 1;
            } else {
                bytes += record.text.len() + size_of_val(&record.bounds[..]);
                sample.push(record.clone());
            }
        }
        let names = source.names();
        Ok(Self {
            description: description.into(),
            tool: Tool::recognise(&names),
            names,
            preamble: Vec::new(),
            delimiter: None,
            is_plain: false,
            is_keyed: false,
            sample,
            is_whole,
            remarks,
            rest: Box::new(source),
        })
    }
}
