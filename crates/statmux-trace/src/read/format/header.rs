//! The names of a table's columns, from the lines above its rows.

use std::ops::Range;

use super::layout::Layout;
use super::lines::is_comment;
use super::split::Splitter;
use crate::Error;
use crate::read::ReadError;
use crate::read::cell::units::{Unit, seconds_in};
use crate::read::cell::{Cell, decode, excerpt, has_digit};
use crate::read::tools::Tool;
use crate::read::vocabulary::{self, has_word};

/// How far above the rows a header may lie, in lines that are not blank.
const REACH: usize = 5;

/// The line without the marks of a comment, and without the word that starts Zeek's and IIS's headers.
fn bare(line: &[u8]) -> String {
    let line = decode(line);
    let line = line.trim_start_matches(' ');
    let line = ["#fields\t", "#Fields: "].iter().find_map(|start| line.strip_prefix(start)).unwrap_or(line);
    line.trim_start_matches(['#', '%', '/']).trim_matches(' ').to_owned()
}

fn is_unit(text: &str) -> bool {
    let text = text.trim_matches(['(', ')', '[', ']']);
    Unit::parse(text).is_some() || seconds_in(text).is_some()
}

impl Layout {
    /// The columns that one name may stand over: a stamp in several fields, or a number and its unit.
    fn groups(&self) -> Vec<Range<usize>> {
        let (mut groups, mut column) = (Vec::new(), 0);
        while column < self.example.width().max(self.cells.len()) {
            let has_unit = self.delimiter == b' '
                && self.cells.get(column) == Some(&Cell::Number)
                && is_unit(&decode(self.example.field(column + 1)));
            let stamp = self.stamps.iter().find(|stamp| stamp.start == column);
            let end = stamp.map_or(column + 1 + usize::from(has_unit), |stamp| stamp.end);
            groups.push(std::mem::replace(&mut column, end)..end);
        }
        groups
    }

    /// The ways to split a line into names, the likeliest first.
    fn readings(&self, line: &[u8]) -> [Vec<String>; 2] {
        let line = bare(line);
        let gaps = line.replace('\t', "  ");
        let aligned =
            gaps.split("  ").map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect();
        let mut delimited: Vec<String> = Vec::new();
        for name in Splitter::new(self.delimiter).record(line.as_bytes()).fields().map(decode) {
            // In `time (s) rate (Mb/s)`, each unit belongs to the name before it.
            match delimited.last_mut().filter(|_| self.delimiter == b' ' && name.starts_with(['(', '['])) {
                Some(last) => *last += &format!(" {name}"),
                None => delimited.push(name),
            }
        }
        if self.delimiter == b' ' { [aligned, delimited] } else { [delimited, aligned] }
    }

    /// `names` with one for each column, if they are enough for that.
    fn spread(&self, mut names: Vec<String>) -> Option<Vec<String>> {
        let (groups, width) = (self.groups(), self.example.width());
        // rrdtool gives its times no name, nor does R the numbers of its rows.
        let is_first_unnamed = names.len() + 1 == groups.len()
            && (self.stamps.first().is_some_and(|stamp| stamp.start == 0) || self.example.field(0) == b"1")
            && !names.iter().any(|name| has_word(name, vocabulary::TIME) && self.cells[0] != Cell::Number)
            && (self.delimiter == b' ' || self.cells[0] != Cell::Number);
        // A sentence above the rows is a title, whose words say nothing of any one column.
        let is_known = |name: &String| has_word(name, vocabulary::TIME) || has_word(name, vocabulary::SIZE);
        let is_sentence = match &names[..] {
            [name] => {
                name.split_whitespace().count() > 2
                    && name.split_whitespace().any(|word| word.parse::<f64>().is_ok())
            }
            _ => self.delimiter == b' ' && names.len() > width + 1 && !names.iter().take(width).any(is_known),
        };
        if is_sentence || !names.iter().any(|name| name.contains(char::is_alphabetic)) {
            return None;
        } else if is_first_unnamed {
            names.insert(0, String::new());
        }
        let groups_with_values = groups.iter().filter(|group| group.start < self.cells.len()).count();
        if names.len() != width && (groups_with_values..=groups.len()).contains(&names.len()) {
            return Some(
                groups
                    .into_iter()
                    .zip(names)
                    .flat_map(|(group, name)| group.map(move |_| name.clone()))
                    .collect(),
            );
        }
        (names.len() >= self.cells.len()).then_some(names)
    }

    fn names_in(&self, line: &[u8]) -> Option<Vec<String>> {
        self.readings(line).into_iter().find_map(|names| self.spread(names))
    }

    /// Refuses a header that names fewer columns than the rows have numbers, as when commas also group thousands.
    fn check_width(&self, line: &[u8]) -> Result<(), Error> {
        let [names, _] = self.readings(line);
        let is_known = |name: &String| has_word(name, vocabulary::TIME) || has_word(name, vocabulary::SIZE);
        let last = self.example.field(self.cells.len() - 1);
        if self.delimiter == b',' && names.len() > 1 && names.iter().all(is_known) && last.len() == 3 {
            return Err(ReadError::NarrowHeader { header: excerpt(line), columns: self.cells.len() }.into());
        }
        Ok(())
    }

    /// Refuses tshark's header if a field such as `tcp.port` has two values in most rows, which shifts the others.
    fn check_lists(&self, line: &[u8], number: usize) -> Result<(), Error> {
        let ([names, _], groups) = (self.readings(line), self.groups());
        let has_lists = self.delimiter == b',' && Tool::recognise(&names).is_some_and(|tool| tool.has_lists);
        // The last field may be a text with commas of its own.
        let ends_in_text = || {
            self.cells.len() <= groups[names.len() - 1].start
                || names[names.len() - 1].to_lowercase().ends_with("info")
                    && Cell::of(self.example.field(groups[names.len() - 1].start)) == Cell::Text
        };
        if has_lists && groups.len() > names.len() && !ends_in_text() {
            let text = excerpt(&self.example.fields().collect::<Vec<_>>().join(&b','));
            return Err(ReadError::ExtraValues { line: number as u64 + 1, text }.into());
        }
        Ok(())
    }

    /// The names, if a line of `preamble` has enough of them; and the other lines.
    pub(super) fn header(&self, preamble: &[&[u8]]) -> Result<(Option<Vec<String>>, Vec<String>), Error> {
        let lines: Vec<&[u8]> =
            preamble.iter().copied().filter(|line| !line.trim_ascii().is_empty()).collect();
        lines.last().map_or(Ok(()), |line| self.check_lists(line, preamble.len()))?;
        let near = || (0..lines.len()).rev().take(REACH);
        let named = |index: usize| Some((index, self.names_in(lines[index])?));
        let declared = near().find(|index| lines[*index].to_ascii_lowercase().starts_with(b"#fields"));
        let found = (declared.and_then(named))
            .or_else(|| near().filter(|index| !is_comment(lines[*index])).find_map(named))
            .or_else(|| near().find_map(named));
        let others = |header: Option<usize>| {
            (0..lines.len())
                .filter(|index| Some(*index) != header)
                .map(|index| decode(lines[index]))
                .collect()
        };
        let Some((index, mut names)) = found else {
            lines.last().map_or(Ok(()), |line| self.check_width(line))?;
            return Ok((None, others(None)));
        };
        // Instruments put a row of units under the names.
        let are_units =
            names.iter().all(|name| is_unit(name) || name.len() < 2 || name.starts_with(['(', '[']));
        if let Some((_, above)) =
            index.checked_sub(1).filter(|_| are_units && names.len() > 1).and_then(named)
        {
            let joined = |(name, unit): (String, &String)| {
                format!("{name} [{}]", unit.trim_matches(['(', ')', '[', ']']))
            };
            names = above.into_iter().zip(&names).map(joined).collect();
        }
        // The header of `sar` has a time where a name would be.
        for stamp in &self.stamps {
            if names.get(stamp.start).is_some_and(|name| has_digit(name.as_bytes()) && name.contains(':')) {
                names.iter_mut().take(stamp.end).skip(stamp.start).for_each(String::clear);
            }
        }
        Ok((Some(names), others(Some(index))))
    }
}
