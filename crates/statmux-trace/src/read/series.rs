//! Several interfaces, streams or series in one file, and the choice among them.

use std::collections::HashMap;

use super::ReadError;
use super::cell::{decode, excerpt, is_one_of};
use super::error::listed;
use super::notes::Notes;
use crate::Error;

pub(super) const MAX_SERIES: usize = 10_000;
/// The most names in a message.
const LISTED: usize = 12;

/// The series that the caller asked for. A name may have several parts between commas, such as a host and its port.
#[derive(Clone, Debug, Default)]
pub(super) struct Selection {
    parts: Vec<String>,
    all: bool,
}

fn parts_of(name: &str) -> impl Iterator<Item = &str> {
    name.split(',').map(str::trim).filter(|part| !part.is_empty())
}

fn value_of(part: &str) -> &str {
    part.split_once('=').map_or(part, |(_, value)| value)
}

/// Whether `part` of a name is the `wanted` one. The part `device=eth0` is also called `eth0`.
fn is_part(part: &str, wanted: &str) -> bool {
    [part, value_of(part)].into_iter().any(|form| form.to_lowercase() == wanted.to_lowercase())
}

/// Whether a row or a series with this label adds up the others.
pub(super) fn is_total(label: &[u8]) -> bool {
    const WORDS: [&str; 13] = [
        "total",
        "totals",
        "grand total",
        "subtotal",
        "_total",
        "sum",
        "[sum]",
        "summe",
        "gesamt",
        "gesamtergebnis",
        "somme",
        "suma",
        "合计",
    ];
    is_one_of(label.strip_suffix(b":").unwrap_or(label), &WORDS)
}

/// Whether a row with this label is a total or another statistic of the others.
pub(super) fn is_summary(label: &[u8]) -> bool {
    const WORDS: [&str; 14] = [
        "average",
        "averages",
        "avg",
        "mean",
        "median",
        "min",
        "minimum",
        "max",
        "maximum",
        "count",
        "sums",
        "summary",
        "mittelwert",
        "moyenne",
    ];
    is_total(label) || is_one_of(label.strip_suffix(b":").unwrap_or(label), &WORDS)
}

impl Selection {
    pub(super) fn new(name: Option<&str>) -> Self {
        let (all, parts): (Vec<&str>, Vec<&str>) =
            parts_of(name.unwrap_or("")).partition(|part| part.eq_ignore_ascii_case("all"));
        Self { parts: parts.into_iter().map(str::to_owned).collect(), all: !all.is_empty() }
    }

    pub(super) fn is_all(&self) -> bool {
        self.all
    }

    /// Whether some name is still to be found.
    pub(super) fn is_named(&self) -> bool {
        !self.parts.is_empty()
    }

    /// Whether any wanted part is a part of `name`.
    pub(super) fn mentions(&self, name: &str) -> bool {
        self.parts.iter().any(|wanted| parts_of(name).any(|part| is_part(part, wanted)))
    }

    pub(super) fn admits(&self, name: &str) -> bool {
        self.parts.iter().all(|wanted| parts_of(name).any(|part| is_part(part, wanted)))
    }

    /// The places of those `names` that are asked for. What they account for leaves the selection, and the rest of it
    /// goes on to the series within them.
    pub(super) fn choose(&mut self, names: &[String]) -> Result<Vec<usize>, ReadError> {
        let is_among =
            |wanted: &String| names.iter().flat_map(|name| parts_of(name)).any(|part| is_part(part, wanted));
        let (parts, rest) = self.parts.iter().cloned().partition(is_among);
        let own = Self { parts, all: self.all };
        let mut chosen: Vec<usize> = (0..names.len()).filter(|place| own.admits(&names[*place])).collect();
        if let Some(exact) = chosen
            .iter()
            .find(|place| own.is_named() && parts_of(&names[**place]).count() == own.parts.len() && !own.all)
        {
            chosen = vec![*exact];
        }
        if chosen.is_empty() || chosen.len() > 1 && !self.all {
            return Err(self.refusal(names));
        }
        self.parts = rest;
        Ok(chosen)
    }

    /// Asks for the series that is a tool's `own_sum` of the others, unless that rules out all `names` asked for.
    pub(super) fn prefer(&mut self, own_sum: &str, names: &[String]) {
        self.parts.push(own_sum.into());
        if !names.iter().any(|name| self.admits(name)) {
            self.parts.pop();
        }
    }

    /// The refusal of all `names` but one.
    pub(super) fn several(&self, names: &[String]) -> ReadError {
        ReadError::SeveralSeries { count: names.len(), names: shortened(names) }
    }

    /// Why none of `names` can be taken.
    pub(super) fn refusal(&self, names: &[String]) -> ReadError {
        let admitted: Vec<String> = names.iter().filter(|name| self.admits(name)).cloned().collect();
        if admitted.len() > 1 {
            return self.several(&admitted);
        }
        let wanted = if self.is_named() { self.parts.join(",") } else { "all".into() };
        ReadError::NoSuchSeries {
            wanted: excerpt(wanted.as_bytes()),
            count: names.len(),
            names: shortened(names),
        }
    }
}

/// `name` without the parts that all `names` share.
pub(super) fn short_name(name: &str, names: &[String]) -> String {
    let is_shared =
        |part: &str| names.len() > 1 && names.iter().all(|name| parts_of(name).any(|other| other == part));
    let own = parts_of(name).take(20).filter(|part| !is_shared(part)).collect::<Vec<_>>().join(",");
    excerpt(if own.is_empty() { name } else { &own }.as_bytes())
}

/// The first few of `names`, for a message.
fn shortened(names: &[String]) -> Vec<String> {
    names.iter().take(LISTED).map(|name| short_name(name, names)).collect()
}

/// What different names mean for the rows that bear them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Naming {
    /// They are different series.
    Series,
    /// They are streams that share a link, and may be summed unasked.
    Streams,
    /// They are different series only if their times overlap. Otherwise the name is a remark that changes.
    Unproven,
}

/// The series met so far.
pub(super) struct Roster {
    selection: Selection,
    naming: Naming,
    /// Each name, and its number if its rows are read.
    known: Vec<(String, Option<u32>)>,
    places: HashMap<Vec<u8>, usize>,
    /// The last key and its number, since rows of one series mostly come together.
    last: Option<(Vec<u8>, Option<u32>)>,
    numbers: u32,
    /// The earliest and the latest time, while the naming is unproven.
    reach: Option<(i128, i128)>,
}

impl Roster {
    pub(super) fn new(selection: Selection, naming: Naming) -> Self {
        Self {
            selection,
            naming,
            known: Vec::new(),
            places: HashMap::new(),
            last: None,
            numbers: 0,
            reach: None,
        }
    }

    /// The number of the series named `key`, if its rows are to be read.
    #[inline]
    pub(super) fn admit(&mut self, key: &[u8], time: i128) -> Result<Option<u32>, Error> {
        let number = match &self.last {
            // Comparing two empty slices by their bytes is very slow on some processors.
            Some((last, number)) if last.is_empty() && key.is_empty() || last[..] == *key => *number,
            _ => self.look_up(key, time)?,
        };
        if self.naming == Naming::Unproven {
            self.reach =
                Some(self.reach.map_or((time, time), |(first, last)| (first.min(time), last.max(time))));
        }
        Ok(number)
    }

    fn look_up(&mut self, key: &[u8], time: i128) -> Result<Option<u32>, Error> {
        let number = match self.places.get(key) {
            Some(place) => self.known[*place].1,
            None => self.enrol(key, time)?,
        };
        let (last, last_number) = self.last.get_or_insert_default();
        key.clone_into(last);
        *last_number = number;
        Ok(number)
    }

    fn enrol(&mut self, key: &[u8], time: i128) -> Result<Option<u32>, Error> {
        if self.known.len() == MAX_SERIES {
            let (what, cure) = ("the number of series", "export fewer");
            return Err(ReadError::PastLimit { what, limit: MAX_SERIES as u64, unit: "series", cure }.into());
        }
        if self.reach.is_some_and(|(first, last)| (first..=last).contains(&time)) {
            self.naming = Naming::Series;
        }
        let name = decode(key);
        let repeats_others = self.selection.all
            && parts_of(&name)
                .any(|part| is_total(value_of(part).as_bytes()) && !self.selection.mentions(part));
        // Unless all are summed, a second series only has to be named in the refusal.
        let is_read = self.selection.admits(&name)
            && !repeats_others
            && (self.numbers == 0 || self.selection.all || self.naming != Naming::Series);
        let is_apart = self.naming == Naming::Series || self.numbers == 0;
        self.numbers += u32::from(is_read && is_apart);
        let number = is_read.then(|| self.numbers - 1);
        self.places.insert(key.to_vec(), self.known.len());
        self.known.push((name, number));
        Ok(number)
    }

    /// Checks that the choice is clear. With `row_by_row`, each row is to be a bin, so streams cannot be summed.
    pub(super) fn finish(self, row_by_row: bool, notes: &mut Notes) -> Result<(), Error> {
        let names = |test: &dyn Fn(&str, bool) -> bool| {
            let named =
                self.known.iter().filter(|(name, number)| !name.is_empty() && test(name, number.is_some()));
            Vec::from_iter(named.map(|(name, _)| name.clone()))
        };
        let matches = self.known.iter().filter(|(name, _)| self.selection.admits(name)).count();
        let (admitted, read) = (names(&|name, _| self.selection.admits(name)), names(&|_, is_read| is_read));
        let are_apart = match self.naming {
            Naming::Series => !self.selection.all,
            Naming::Streams => row_by_row,
            Naming::Unproven => false,
        };
        if self.numbers == 0 && !self.known.is_empty() {
            return Err(self.selection.refusal(&names(&|_, _| true)).into());
        } else if matches > 1 && are_apart {
            return Err(ReadError::SeveralSeries { count: matches, names: shortened(&admitted) }.into());
        }
        match &read[..] {
            [name] if self.known.len() > 1 => {
                notes.say(format!(
                    "read the series `{}`, one of {}",
                    excerpt(name.as_bytes()),
                    self.known.len()
                ));
            }
            [_, _, ..] if self.naming != Naming::Unproven => {
                notes.say(format!("summed {} series: {}", read.len(), listed(&shortened(&read), read.len())));
            }
            _ => {}
        }
        Ok(())
    }
}
