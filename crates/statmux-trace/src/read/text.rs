//! From bytes to lines and fields.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use csv::{ByteRecord, ReaderBuilder};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::Error;

/// The lines from which the layout is detected. A count of lines is the same in any encoding.
const SAMPLE_LINES: usize = 10_000;
const MAX_LINE: usize = 1 << 16;

/// Turns every kind of line end into a line feed, and refuses a line that is too long for a table.
struct LineEnds<R> {
    inner: R,
    after_return: bool,
    line_length: usize,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.inner.read(buffer)?;
            let mut kept = length;
            if self.after_return || buffer[..length].contains(&b'\r') {
                kept = 0;
                for index in 0..length {
                    let byte = buffer[index];
                    if !(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n') {
                        buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                        kept += 1;
                    }
                }
            }
            self.line_length = buffer[..kept]
                .iter()
                .rev()
                .position(|byte| *byte == b'\n')
                .unwrap_or(self.line_length + kept);
            if self.line_length > MAX_LINE {
                return Err(io::Error::other(format!(
                    "a line is past the limit of {MAX_LINE} bytes; a trace is a table in text"
                )));
            }
            if kept > 0 || length == 0 {
                return Ok(kept);
            }
        }
    }
}

/// The first lines of `input`, and the rest of it, both without UTF-16 or a byte-order mark.
pub(super) fn open<'a>(mut input: impl Read + 'a) -> Result<(Vec<Vec<u8>>, impl BufRead + 'a), Error> {
    let mut head = Vec::new();
    input.by_ref().take(512).read_to_end(&mut head)?;
    let zeros = |parity: usize| {
        3 * head.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count() > head.len()
    };
    let unmarked = [UTF_16BE, UTF_16LE]
        .into_iter()
        .zip([zeros(0), zeros(1)])
        .find(|(_, likely)| *likely)
        .map(|(encoding, _)| encoding);
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .bom_override(true)
        .strip_bom(true)
        .utf8_passthru(true)
        .build(Cursor::new(head).chain(input));
    let mut rest =
        BufReader::with_capacity(1 << 15, LineEnds { inner: decoded, after_return: false, line_length: 0 });
    let (mut lines, mut bytes) = (Vec::new(), 0);
    while lines.len() < SAMPLE_LINES && bytes < 64 * MAX_LINE {
        let mut line = Vec::new();
        match read_row(&mut rest, &mut line)? {
            0 => break,
            length => bytes += length,
        }
        lines.push(line);
    }
    Ok((lines, rest))
}

/// Appends the next line to `line`, and the one after it too if a quoted field runs on into that.
pub(super) fn read_row(input: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<usize> {
    let is_open = |text: &[u8]| text.iter().filter(|byte| **byte == b'"').count() % 2 == 1;
    let length = input.read_until(b'\n', line)?;
    if is_open(line)
        && !is_comment(line)
        && input.fill_buf()?.split(|byte| *byte == b'\n').next().is_some_and(is_open)
    {
        return Ok(length + input.read_until(b'\n', line)?);
    }
    Ok(length)
}

/// A field as text: UTF-8, or else a Windows code page.
pub(super) fn decode(field: &[u8]) -> String {
    str::from_utf8(field).map_or_else(|_| WINDOWS_1252.decode(field).0.into_owned(), str::to_owned)
}

/// A field for a message.
pub(super) fn excerpt(field: &[u8]) -> String {
    decode(field.trim_ascii())
        .chars()
        .take(40)
        .map(|letter| if letter.is_control() { '\u{fffd}' } else { letter })
        .collect()
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    line.starts_with(b"#") || line.starts_with(b"%") || line.starts_with(b"//")
}

/// Splits lines into fields.
pub(super) struct Splitter {
    /// A space stands for any run of spaces and tabs.
    delimiter: u8,
    quoted: csv::Reader<Cursor<Vec<u8>>>,
    record: ByteRecord,
}

impl Splitter {
    pub(super) fn new(delimiter: u8) -> Self {
        let quoted = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(1024)
            .from_reader(Cursor::default());
        Self { delimiter, quoted, record: ByteRecord::new() }
    }

    /// The fields of `line`, trimmed, without the empty ones at its end.
    ///
    /// Each line stands alone, so that a stray quote in a title or a comment cannot swallow the rows after it.
    pub(super) fn split<'a>(&'a mut self, line: &'a [u8], fields: &mut Vec<&'a [u8]>) {
        let spaces = self.delimiter == b' ';
        fields.clear();
        if line.contains(&b'"') {
            *self.quoted.get_mut() = Cursor::new(
                line.iter().map(|&byte| if spaces && byte == b'\t' { b' ' } else { byte }).collect(),
            );
            if self
                .quoted
                .seek_raw(io::SeekFrom::Start(0), csv::Position::new())
                .and_then(|()| self.quoted.read_byte_record(&mut self.record))
                .is_ok()
            {
                fields.extend(self.record.iter().map(|field| field.trim_ascii()).map(|field| {
                    field.strip_prefix(b"\"").and_then(|field| field.strip_suffix(b"\"")).unwrap_or(field)
                }));
            }
        } else if spaces {
            fields.extend(line.split(u8::is_ascii_whitespace));
        } else {
            fields.extend(line.split(|byte| *byte == self.delimiter).map(<[u8]>::trim_ascii));
        }
        if spaces {
            fields.retain(|field| !field.is_empty());
        }
        while fields.pop_if(|field| field.is_empty()).is_some() {}
    }

    pub(super) fn owned(&mut self, line: &[u8]) -> Vec<Vec<u8>> {
        let mut fields = Vec::new();
        self.split(line, &mut fields);
        fields.into_iter().map(<[u8]>::to_vec).collect()
    }
}
