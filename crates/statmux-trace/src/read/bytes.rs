//! Step 1: undo compression, and decode text.

use std::cell::Cell;
use std::io::{self, Cursor, Read};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::ReadError;
use crate::Error;

/// The bytes by which a format is known.
const HEAD: usize = 4096;
const MAX_GZIP_LAYERS: u64 = 3;
/// Compressed data may inflate to this size whatever its ratio, and by this ratio whatever its size. Traces seldom
/// shrink by more than 20, while deflate allows 1000.
const FREE_MEBIBYTES: u64 = 32;
const MAX_RATIO: u64 = 200;

/// A stream whose first bytes are in view.
pub(super) struct Input<'a> {
    head: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

/// Refuses `inflated` bytes that came from too few `compressed` ones.
pub(super) fn check_inflation(inflated: u64, compressed: u64) -> Result<(), ReadError> {
    if inflated > (FREE_MEBIBYTES << 20).max(compressed.saturating_mul(MAX_RATIO)) {
        return Err(ReadError::Inflates { mebibytes: FREE_MEBIBYTES, ratio: MAX_RATIO });
    }
    Ok(())
}

struct Counted<R> {
    inner: R,
    count: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|length| self.count.set(self.count.get() + *length as u64))
    }
}

struct Gunzip<R> {
    decoder: MultiGzDecoder<R>,
    inflated: u64,
    /// The bytes taken from the file itself, so that layers of gzip cannot multiply the limit.
    compressed: Rc<Cell<u64>>,
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.decoder.read(buffer).map_err(|error| {
            let detail = match error.kind() {
                io::ErrorKind::UnexpectedEof => "it is cut off",
                io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => "it fails to decompress",
                _ => return error,
            };
            io::Error::new(error.kind(), ReadError::Damaged { format: "gzip stream", detail: detail.into() })
        })?;
        self.inflated += length as u64;
        check_inflation(self.inflated, self.compressed.get()).map_err(io::Error::other)?;
        Ok(length)
    }
}

/// Gives again the error that ended a look at the head, so that the format's own reader meets it in its place.
struct Failed(io::Error);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        let kind = self.0.kind();
        Err(std::mem::replace(&mut self.0, kind.into()))
    }
}

impl<'a> Input<'a> {
    fn new(mut stream: impl Read + 'a) -> Result<Self, Error> {
        let mut head = Vec::new();
        match stream.by_ref().take(HEAD as u64).read_to_end(&mut head) {
            Ok(_) => Ok(Self { head, rest: Box::new(stream) }),
            Err(error) if head.is_empty() => Err(error.into()),
            Err(error) => Ok(Self { head, rest: Box::new(Failed(error)) }),
        }
    }

    /// The contents of `stream`, out of any gzip.
    pub(super) fn open(stream: impl Read + 'a) -> Result<Self, Error> {
        let compressed = Rc::new(Cell::new(0));
        let mut input = Self::new(Counted { inner: stream, count: Rc::clone(&compressed) })?;
        for layers in 0.. {
            if !input.head.starts_with(&[0x1f, 0x8b]) {
                break;
            } else if layers == MAX_GZIP_LAYERS {
                let (what, cure) = ("the nesting of gzip", "decompress the file first");
                return Err(
                    ReadError::PastLimit { what, limit: MAX_GZIP_LAYERS, unit: "layers", cure }.into()
                );
            }
            let decoder = MultiGzDecoder::new(input.stream());
            input = Self::new(Gunzip { decoder, inflated: 0, compressed: Rc::clone(&compressed) })?;
        }
        Ok(input)
    }

    pub(super) fn head(&self) -> &[u8] {
        &self.head
    }

    /// The same without UTF-16 or a byte-order mark. Code pages are left to each field.
    pub(super) fn into_text(self) -> Result<Self, Error> {
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(unmarked_utf16(&self.head)).bom_override(true).strip_bom(true).utf8_passthru(true);
        Self::new(decoder.build(self.stream()))
    }

    pub(super) fn stream(self) -> impl Read + 'a {
        Cursor::new(self.head).chain(self.rest)
    }

    /// All of it, for a format that cannot be streamed.
    pub(super) fn whole(self, what: &'static str, mebibytes: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        if self.stream().take((mebibytes << 20) + 1).read_to_end(&mut bytes)? as u64 > mebibytes << 20 {
            return Err(ReadError::PastLimit {
                what,
                limit: mebibytes,
                unit: "MiB",
                cure: "export it as CSV",
            }
            .into());
        }
        Ok(bytes)
    }
}

/// UTF-16 without a byte-order mark shows by a zero in every other byte, as most of its letters are ASCII.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count();
    let mostly = |parity: usize| 4 * zeros(parity) > bytes.len() && zeros(parity) > 4 * zeros(1 - parity);
    [UTF_16BE, UTF_16LE]
        .into_iter()
        .zip([mostly(0), mostly(1)])
        .find(|(_, found)| *found)
        .map(|(form, _)| form)
}

/// The text of a file in UTF-8, in UTF-16 with or without a byte-order mark, or else in Windows-1252.
pub fn decode_text(bytes: &[u8]) -> String {
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let narrow = || if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    marked.or_else(|| unmarked_utf16(bytes)).unwrap_or_else(narrow).decode(bytes).0.into_owned()
}
