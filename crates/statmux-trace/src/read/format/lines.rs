//! From text to lines, with any kind of line end.

use std::io::Read;

use memchr::{memchr, memchr_iter, memchr2};

use crate::Error;
use crate::read::ReadError;
use crate::read::window::Window;

const MAX_LINE: usize = 1 << 16;
/// The lines from which the format and the layout are detected.
const SAMPLE_LINES: usize = 10_000;
/// The most lines that one quoted field may run over.
const MAX_QUOTED_LINES: usize = 50;

pub(super) struct Lines<'a> {
    window: Window<'a>,
    /// The line ends that have passed.
    passed: u64,
    /// Whether a quoted field may run on into the next line.
    pub(super) joins_quotes: bool,
    /// How many of the next bytes are known to hold no quote. Most files have none, and one search serves many lines.
    quoteless: usize,
}

pub(super) struct Line<'a> {
    pub(super) number: u64,
    pub(super) text: &'a [u8],
    pub(super) has_quotes: bool,
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'#' | b'%', ..] | [b'/', b'/', ..])
}

/// The length of the first line of `text`, without and with its end.
#[inline]
fn first_line(text: &[u8]) -> (usize, usize) {
    match memchr2(b'\n', b'\r', text) {
        Some(end) if text[end..].starts_with(b"\r\n") => (end, end + 2),
        Some(end) => (end, end + 1),
        None => (text.len(), text.len()),
    }
}

/// The same for a row whose first line, of these `lengths`, may leave a quoted field open; and the lines in that row.
///
/// A quote counts only at the edge of a field, so that a stray one in a title cannot swallow the rows after it.
fn quoted_row(text: &[u8], lengths: (usize, usize)) -> Option<((usize, usize), u64)> {
    let is_edge = |byte: Option<&u8>| byte.is_none_or(|byte| b",;|\t ".contains(byte));
    let is_odd = |line: &[u8]| memchr_iter(b'"', line).count() % 2 == 1;
    let line = &text[..lengths.0];
    (is_odd(line) && !is_comment(line)).then_some(())?;
    memchr_iter(b'"', line).step_by(2).find(|at| is_edge(line[..*at].last()))?;
    let mut start = lengths.1;
    for lines in 2..=MAX_QUOTED_LINES {
        let (length, whole) = first_line(&text[start..text.len().min(MAX_LINE).max(start)]);
        let line = &text[start..start + length];
        if is_odd(line) {
            memchr_iter(b'"', line).step_by(2).find(|at| is_edge(line.get(at + 1)))?;
            return (start + whole < MAX_LINE).then_some(((start + length, start + whole), lines as u64));
        }
        start += whole;
    }
    None
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: impl Read + 'a) -> Result<Self, Error> {
        let mut window = Window::new(text);
        window.fill(64 * MAX_LINE)?;
        Ok(Self { window, passed: 0, joins_quotes: false, quoteless: 0 })
    }

    /// The first lines, which stay to be read. They end before one that is too long.
    pub(super) fn sample(&self) -> Vec<&[u8]> {
        let (mut rest, mut lines) = (self.window.view(), Vec::new());
        let margin = if self.window.is_drained() { 0 } else { MAX_LINE };
        while rest.len() > margin && lines.len() < SAMPLE_LINES {
            let lengths = first_line(rest);
            let joined = if self.joins_quotes { quoted_row(rest, lengths) } else { None };
            let (length, whole) = joined.map_or(lengths, |(lengths, _)| lengths);
            if length > MAX_LINE {
                break;
            }
            lines.push(&rest[..length]);
            rest = &rest[whole..];
        }
        lines
    }

    /// The next line, and its number.
    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<(u64, &[u8])>, Error> {
        Ok(self.next_with_quotes()?.map(|line| (line.number, line.text)))
    }

    /// The same, and whether the line holds a quote.
    #[inline]
    pub(super) fn next_with_quotes(&mut self) -> Result<Option<Line<'_>>, Error> {
        self.window.fill(MAX_LINE + 2)?;
        let view = self.window.view();
        let lengths = first_line(view);
        if self.quoteless < lengths.0 {
            self.quoteless = memchr(b'"', view).unwrap_or(view.len());
        }
        let has_quotes = self.quoteless < lengths.0;
        let joined = if has_quotes && self.joins_quotes { quoted_row(view, lengths) } else { None };
        let ((length, whole), lines) = joined.unwrap_or((lengths, 1));
        self.quoteless = self.quoteless.saturating_sub(whole);
        if length > MAX_LINE {
            let (what, cure) = ("a line", "a table has a line for each row");
            return Err(ReadError::PastLimit { what, limit: MAX_LINE as u64, unit: "bytes", cure }.into());
        }
        self.passed += lines;
        Ok((whole > 0).then(|| Line {
            number: self.passed + 1 - lines,
            text: &self.window.take(whole)[..length],
            has_quotes,
        }))
    }
}
