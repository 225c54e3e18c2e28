//! Records with one `key=value` to a line, as in ffprobe's default, flat and ini forms.

use super::lines::Lines;
use super::records::Keys;
use super::{Record, Records, Source};
use crate::Error;
use crate::read::cell::{decode, is_one_of, is_whole, labelled};

struct Pairs<'a> {
    lines: Lines<'a>,
    keys: Keys,
    /// The record that is being gathered.
    open: Record,
    /// Whether the file has packets or frames. Its other sections, such as `[FORMAT]`, are then no rows.
    has_packets: bool,
    is_in_row: bool,
    /// What comes before the keys of this record in the flat form, such as `packets.packet.7`.
    path: Vec<u8>,
}

fn section(line: &[u8]) -> Option<&[u8]> {
    line.trim_ascii().strip_prefix(b"[")?.strip_suffix(b"]")
}

fn pair(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let (key, value) = labelled(line.trim_ascii())?;
    Some((key, value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\"")).unwrap_or(value)))
}

/// Whether a section or a path, such as `PACKET` or `frames.frame.7`, is that of a packet or a frame.
fn is_packet(path: &[u8]) -> bool {
    let name = path.split(|byte| *byte == b'.').rfind(|part| !is_whole(part));
    name.is_some_and(|name| is_one_of(name, &["packet", "frame"]))
}

/// A key's path up to its last number, and the name after that.
fn split_key(key: &[u8]) -> (&[u8], &[u8]) {
    match key
        .iter()
        .rposition(|byte| *byte == b'.')
        .filter(|dot| key[..*dot].last().is_some_and(u8::is_ascii_digit))
    {
        Some(dot) => (&key[..dot], &key[dot + 1..]),
        None => (&[], key),
    }
}

/// Whether the first `lines` of a file each hold one pair, and more than one key occurs.
pub(super) fn are_one_to_a_line(lines: &[&[u8]]) -> bool {
    let lines =
        || lines.iter().take(500).filter(|line| super::layout::is_content(line) && section(line).is_none());
    let is_single = |(_, value): &(&[u8], &[u8])| !value.iter().any(|byte| b"=|\t;".contains(byte));
    let keys: Vec<&[u8]> =
        lines().filter_map(|line| pair(line).filter(is_single)).map(|(key, _)| key).collect();
    10 * keys.len() >= 9 * lines().count() && keys.iter().any(|key| *key != keys[0])
}

impl Source for Pairs<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool, Error> {
        record.start(0);
        while record.width() == 0 {
            let Some((number, line)) = self.lines.next()? else {
                std::mem::swap(record, &mut self.open);
                return Ok(record.width() > 0);
            };
            if let Some(name) = section(line) {
                self.is_in_row = !self.has_packets || is_packet(name);
                std::mem::swap(record, &mut self.open);
            } else if let Some((key, value)) = pair(line).filter(|_| self.is_in_row) {
                let (path, name) = split_key(key);
                let is_row = !self.has_packets || is_packet(path) || path.is_empty() && !name.contains(&b'.');
                let Some(column) = is_row.then(|| self.keys.column(&decode(name))).flatten() else {
                    continue;
                };
                // With nothing to mark the records, a key that comes again starts the next.
                if path != self.path || !self.open.field(column).is_empty() {
                    path.clone_into(&mut self.path);
                    std::mem::swap(record, &mut self.open);
                }
                if self.open.width() == 0 {
                    self.open.start(number);
                }
                self.open.set(column, value);
            }
        }
        Ok(true)
    }

    fn names(&self) -> Vec<String> {
        self.keys.names.clone()
    }
}

pub(super) fn read(lines: Lines) -> Result<Records, Error> {
    let shows_packet =
        |line: &&[u8]| section(line).or_else(|| Some(split_key(pair(line)?.0).0)).is_some_and(is_packet);
    let has_packets = lines.sample().iter().any(shows_packet);
    let (keys, open, path) = Default::default();
    Records::new(
        "one key and value to a line",
        Pairs { lines, keys, open, has_packets, is_in_row: true, path },
    )
}
