//! From a line to its fields.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use memchr::memchr;

use super::Record;

/// Splits lines into fields.
pub(super) struct Splitter {
    /// A space stands for any run of spaces and tabs.
    delimiter: u8,
    quoted: Reader,
    /// A line as the CSV reader takes it, and where its fields end.
    tidied: Vec<u8>,
    ends: Vec<usize>,
}

/// The bounds of a field of `text`, without the spaces around it.
#[inline]
fn trimmed(text: &[u8], mut start: usize, mut end: usize) -> (usize, usize) {
    while start < end && text[start].is_ascii_whitespace() {
        start += 1;
    }
    while start < end && text[end - 1].is_ascii_whitespace() {
        end -= 1;
    }
    (start, end)
}

/// Gives `take` the start and the end of each stretch of `line` between bytes that are `one` or `other`.
///
/// Fields are too short for a search of each to pay, so the marks among 32 bytes are found at once, with no branch.
#[inline]
fn each_field(line: &[u8], one: u8, other: u8, mut take: impl FnMut(usize, usize)) {
    let mut start = 0;
    for (index, chunk) in line.chunks(32).enumerate() {
        let mut marks =
            chunk.iter().rfold(0u32, |marks, byte| marks << 1 | u32::from((*byte == one) | (*byte == other)));
        while marks != 0 {
            let end = 32 * index + marks.trailing_zeros() as usize;
            take(std::mem::replace(&mut start, end + 1), end);
            marks &= marks - 1;
        }
    }
    take(start, line.len());
}

/// Whether the quotes of `line` enclose whole fields, if `delimiter` is what separates those.
pub(super) fn binds_quotes(line: &[u8], delimiter: u8) -> bool {
    let is_edge = |mut side: &mut dyn Iterator<Item = &u8>| {
        let is_space = |byte: u8| byte == b' ' || byte == b'\t' && delimiter == b' ';
        let next = (&mut side).find(|byte| delimiter == b' ' || !is_space(**byte));
        next.is_none_or(|byte| [delimiter, b'"', b'='].contains(byte) || is_space(*byte))
    };
    memchr::memchr_iter(b'"', line).enumerate().all(|(index, at)| {
        if index % 2 == 0 {
            is_edge(&mut line[..at].iter().rev())
        } else {
            is_edge(&mut line[at + 1..].iter())
        }
    })
}

impl Splitter {
    pub(super) fn new(delimiter: u8) -> Self {
        let quoted = ReaderBuilder::new().delimiter(delimiter).build();
        Self { delimiter, quoted, tidied: Vec::new(), ends: Vec::new() }
    }

    /// Fills `record`, which has no fields yet, with those of `line`: trimmed, and without the empty ones at its end.
    #[inline]
    pub(super) fn split(&mut self, line: &[u8], has_quotes: bool, record: &mut Record) {
        if has_quotes {
            self.split_quoted(line, record);
        } else if self.delimiter == b' ' {
            record.text.extend_from_slice(line);
            each_field(line, b' ', b'\t', |start, end| {
                record.bounds.extend((start < end).then_some((start, end)))
            });
        } else {
            record.text.extend_from_slice(line);
            each_field(line, self.delimiter, self.delimiter, |start, end| {
                record.bounds.push(trimmed(line, start, end))
            });
        }
        while record.bounds.pop_if(|(start, end)| start == end).is_some() {}
    }

    /// The CSV reader knows a quote only as the first byte of a field, so what comes before one is dropped: spaces,
    /// and the `=` by which a spreadsheet keeps a number as text.
    fn tidy(&mut self, line: &[u8]) {
        let (mut is_quoted, mut is_fresh) = (false, true);
        self.tidied.clear();
        for (at, &byte) in line.iter().enumerate() {
            let byte = if byte == b'\t' && self.delimiter == b' ' { b' ' } else { byte };
            if is_fresh && (byte == b' ' || byte == b'=' && line.get(at + 1) == Some(&b'"')) {
                continue;
            }
            is_quoted ^= byte == b'"';
            is_fresh = byte == self.delimiter && !is_quoted;
            self.tidied.push(byte);
        }
    }

    fn split_quoted(&mut self, line: &[u8], record: &mut Record) {
        let needs_tidying = self.delimiter == b' '
            || line.iter().zip(&line[1..]).fold(false, |found, (before, byte)| {
                found | (*byte == b'"') & ((*before == b' ') | (*before == b'='))
            });
        if needs_tidying {
            self.tidy(line);
        }
        let mut input = if needs_tidying { &self.tidied } else { line };
        record.text.resize(line.len() + 1, 0);
        self.ends.resize(self.ends.len().max(line.len() + 2), 0);
        self.quoted.reset();
        let (mut written, mut count) = (0, 0);
        // An empty input tells the reader that the record has ended.
        for _ in 0..2 {
            let (outcome, _, bytes, fields) =
                self.quoted.read_record(input, &mut record.text[written..], &mut self.ends[count..]);
            (input, written, count) = (&[], written + bytes, count + fields);
            if outcome != ReadRecordResult::InputEmpty {
                break;
            }
        }
        let mut start = 0;
        for end in &self.ends[..count] {
            record.bounds.push(trimmed(&record.text, std::mem::replace(&mut start, *end), *end));
        }
    }

    pub(super) fn record(&mut self, line: &[u8]) -> Record {
        let mut record = Record::default();
        self.split(line, memchr(b'"', line).is_some(), &mut record);
        record
    }
}
