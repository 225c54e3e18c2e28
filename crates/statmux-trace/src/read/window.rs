//! A stream with as many of its next bytes in view as a line or a packet needs.

use std::io::{self, Read};

/// The room for one read. It fits the processor's cache.
const CHUNK: usize = 1 << 17;

pub(super) struct Window<'a> {
    stream: Box<dyn Read + 'a>,
    bytes: Vec<u8>,
    start: usize,
    end: usize,
    is_drained: bool,
}

impl<'a> Window<'a> {
    pub(super) fn new(stream: impl Read + 'a) -> Self {
        Self { stream: Box::new(stream), bytes: Vec::new(), start: 0, end: 0, is_drained: false }
    }

    pub(super) fn view(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    /// Whether the view holds all that is left of the stream.
    pub(super) fn is_drained(&self) -> bool {
        self.is_drained
    }

    /// Brings `least` bytes into view, or all that are left.
    #[inline]
    pub(super) fn fill(&mut self, least: usize) -> io::Result<()> {
        if self.end - self.start < least && !self.is_drained { self.refill(least) } else { Ok(()) }
    }

    fn refill(&mut self, least: usize) -> io::Result<()> {
        self.bytes.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        while self.end < least && !self.is_drained {
            if self.bytes.len() < self.end + CHUNK {
                self.bytes.resize(self.end + CHUNK, 0);
            }
            match self.stream.read(&mut self.bytes[self.end..self.end + CHUNK]) {
                Ok(length) => (self.end, self.is_drained) = (self.end + length, length == 0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// The next `length` bytes, which must be in view.
    pub(super) fn take(&mut self, length: usize) -> &[u8] {
        self.start += length;
        &self.bytes[self.start - length..self.start]
    }
}
