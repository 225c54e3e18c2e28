//! The columns that say which series a row belongs to.

use std::collections::BTreeMap;

use super::clock::Clock;
use super::sample::Sample;
use crate::Error;
use crate::read::binning::{Spacing, sorted};
use crate::read::cell::units::{Unit, words};
use crate::read::cell::{Cell, decode, excerpt, is_one_of, split_unit};
use crate::read::format::Record;
use crate::read::series::{Naming, Selection};
use crate::read::vocabulary::{POLLED_SERIES, SERIES};

/// The columns that are tried as the names of series.
const COLUMNS_TRIED: usize = 12;

/// The fields that make up the name of a row's series.
pub(super) struct Key {
    /// Each column, and what is put before its field.
    parts: Vec<(usize, String)>,
    pub(super) naming: Naming,
}

/// The rows of the sample that have each name, as their places.
fn groups(sample: &Sample, columns: &[usize]) -> Vec<Vec<usize>> {
    let mut groups: BTreeMap<Vec<&[u8]>, Vec<usize>> = BTreeMap::new();
    for (place, row) in sample.rows.iter().enumerate() {
        groups.entry(columns.iter().map(|column| row.field(*column)).collect()).or_default().push(place);
    }
    groups.into_values().collect()
}

/// The step of `times`, if they are those of polls with few holes.
fn poll_step(times: &[i128]) -> Option<f64> {
    match Spacing::of(times) {
        Spacing::Even { step, missing } if missing < 0.3 && times.len() > 2 => Some(step),
        _ => None,
    }
}

/// Whether each of the `groups` is polled on its own, at one step and over the same period.
fn are_polled_apart(groups: &[Vec<usize>], times: &[Option<i128>], clock: &Clock, is_text: bool) -> bool {
    let all = sorted(times.iter().flatten().copied());
    let own: Vec<Vec<i128>> =
        groups.iter().map(|group| sorted(group.iter().filter_map(|place| times[*place]))).collect();
    let Some(step) = own.iter().max_by_key(|times| times.len()).and_then(|times| poll_step(times)) else {
        return false;
    };
    let polled =
        own.iter().filter(|times| poll_step(times).is_some_and(|other| (other / step - 1.0).abs() < 0.1));
    let span = |times: &Vec<i128>| (times[times.len() - 1] - times[0]) as f64;
    let repeats = all.windows(2).filter(|pair| pair[0] == pair[1]).count();
    // The days of the week take turns too, and so do the steady streams of a list of packets.
    let take_turns = poll_step(&all).is_some() && !(is_text && groups.len() <= 4);
    5 * polled.clone().map(Vec::len).sum::<usize>() >= 4 * all.len()
        && polled.map(span).sum::<f64>() > 1.05 * span(&all)
        && (10 * repeats > all.len() && clock.seconds(step) >= 0.099
            || !take_turns && clock.seconds(step) >= 0.99)
}

/// Whether the `values` rise within each of the `groups`, as counters do, and not from row to row.
fn are_counters_apart(groups: &[Vec<usize>], values: &[f64]) -> bool {
    let falls =
        |group: &Vec<usize>| group.windows(2).filter(|pair| values[pair[1]] < values[pair[0]]).count();
    let rises =
        |group: &Vec<usize>| group.windows(2).filter(|pair| values[pair[1]] > values[pair[0]]).count();
    let (own_falls, own_rises): (usize, usize) =
        (groups.iter().map(falls).sum(), groups.iter().map(rises).sum());
    let all_falls = values.windows(2).filter(|pair| pair[1] < pair[0]).count();
    own_rises >= 20 * (own_falls + 1) && 10 * all_falls > values.len()
}

/// The columns whose names or values show that they name series, and how they do.
fn declared(sample: &Sample, taken: &[usize]) -> (Vec<usize>, Naming) {
    let own =
        sample.records.tool.into_iter().flat_map(|tool| tool.series).flat_map(|listed| sample.called(listed));
    let is_named = |column: &usize| match sample.cells[*column] {
        Cell::Text => sample.has_word(*column, SERIES),
        // `Interface 1 in` is traffic, and `interface_id` is not.
        Cell::Number => {
            let words = words(sample.name(*column));
            sample.has_word(*column, SERIES)
                && words.iter().all(|word| {
                    SERIES.contains(&word.as_str())
                        || ["id", "if", "index", "frame", "item"].contains(&word.as_str())
                })
                && !sample.name(*column).contains(|letter: char| letter.is_ascii_digit())
        }
        _ => false,
    };
    let is_media = |column: &usize| {
        sample
            .fields(*column)
            .all(|field| is_one_of(field, &["video", "audio", "subtitle", "data", "attachment"]))
            && sample.fields(*column).any(|field| field == b"video")
    };
    let mut streams: Vec<usize> = own.chain(sample.columns(Cell::Text).filter(is_media)).collect();
    let mut series: Vec<usize> =
        (0..sample.cells.len()).filter(|column| is_named(column) && !taken.contains(column)).collect();
    series.extend(sample.records.is_keyed.then_some(0));
    let is_of_streams = series.is_empty()
        && !streams.is_empty()
        && sample.records.tool.is_none_or(|tool| tool.own_sum.is_none());
    series.append(&mut streams);
    series.sort_unstable();
    series.dedup();
    (series, if is_of_streams { Naming::Streams } else { Naming::Series })
}

/// The further columns that, with the `declared` ones, split the rows into series of their own.
fn proven(sample: &Sample, clock: Option<&Clock>, declared: &[usize], amounts: &[usize]) -> Vec<usize> {
    let may_name = |column: &usize| {
        !amounts.contains(column)
            && clock.is_none_or(|clock| clock.column() != *column)
            && !declared.contains(column)
            && (2..=sample.rows.len() / 3).contains(&groups(sample, &[*column]).len())
    };
    let texts: Vec<usize> = sample.columns(Cell::Text).take(COLUMNS_TRIED).filter(may_name).collect();
    let numbers = sample.columns(Cell::Number).take(COLUMNS_TRIED).filter(may_name);
    let mut candidates: Vec<Vec<usize>> =
        texts.iter().copied().chain(numbers).map(|column| vec![column]).collect();
    candidates.extend((texts.len() > 1).then_some(texts));
    if candidates.is_empty() {
        return Vec::new();
    }
    let times = clock.map(|clock| (clock.times(sample), clock));
    let values = amounts
        .first()
        .map(|column| sample.values(*column))
        .filter(|values| values.len() == sample.rows.len());
    // Rates are polls however they are spaced, and so are rows that share stamps which lie minutes apart.
    let is_rate = |column: &usize| {
        let units = [
            Unit::within(sample.name(*column)),
            sample.fields(*column).next().and_then(|field| Unit::parse(split_unit(field).1)),
        ];
        units.iter().flatten().any(|unit| unit.period.is_some())
    };
    let are_polls = amounts.first().is_some_and(is_rate)
        || times.as_ref().is_some_and(|(times, clock)| {
            let mut times = sorted(times.iter().flatten().copied());
            let rows = times.len();
            times.dedup();
            !amounts.is_empty()
                && 10 * times.len() < 9 * rows
                && poll_step(&times).is_some_and(|step| clock.seconds(step) > 60.0)
        });
    let splits = |columns: &[usize]| {
        let groups = groups(sample, &[declared, columns].concat());
        let is_text = columns.iter().all(|column| sample.cells[*column] == Cell::Text);
        times.as_ref().is_some_and(|(times, clock)| are_polled_apart(&groups, times, clock, is_text))
            || is_text
                && are_polls
                && !columns.is_empty()
                && columns.iter().all(|column| sample.has_word(*column, POLLED_SERIES))
            || is_text && values.is_some_and(|values| are_counters_apart(&groups, values))
    };
    if !declared.is_empty() && splits(&[]) {
        return Vec::new();
    }
    candidates.into_iter().find(|columns| splits(columns)).unwrap_or_default()
}

impl Key {
    /// `amounts` are the columns that may hold the traffic.
    pub(super) fn find(
        sample: &Sample,
        clock: Option<&Clock>,
        amounts: &[usize],
        selection: &mut Selection,
    ) -> Self {
        let taken: Vec<usize> = amounts.iter().copied().chain(clock.map(Clock::column)).collect();
        let (mut columns, mut naming) = declared(sample, &taken);
        if naming == Naming::Series && sample.records.tool.is_none_or(|tool| tool.may_hide_series()) {
            columns.extend(proven(sample, clock, &columns, amounts));
        }
        // The caller may pick rows by any word in them.
        let is_asked = |column: &usize| {
            selection.is_named() && sample.fields(*column).any(|field| selection.mentions(&decode(field)))
        };
        let asked: Vec<usize> =
            sample.columns(Cell::Text).filter(|column| !columns.contains(column)).filter(is_asked).collect();
        columns.extend(asked.first());
        // A series may follow another after the sample has ended.
        let are_polls = |clock: &Clock| {
            poll_step(&sorted(clock.times(sample).into_iter().flatten()))
                .is_some_and(|step| clock.seconds(step) >= 0.99)
        };
        if columns.is_empty()
            && !sample.records.is_whole
            && sample.columns(Cell::Text).next().is_some()
            && clock.is_some_and(are_polls)
        {
            columns.extend(sample.columns(Cell::Text).filter(|column| !sample.varies(*column)));
            naming = if selection.is_named() { Naming::Series } else { Naming::Unproven };
        }
        let prefix = |column: usize| match sample.name(column) {
            name if sample.cells[column] == Cell::Number && !name.is_empty() => {
                format!("{}=", excerpt(name.as_bytes()))
            }
            _ => String::new(),
        };
        let key =
            Self { parts: columns.into_iter().map(|column| (column, prefix(column))).collect(), naming };
        if let Some(own_sum) = sample.records.tool.and_then(|tool| tool.own_sum) {
            selection.prefer(own_sum, &Vec::from_iter(sample.rows.iter().map(|row| key.name(row))));
        }
        key
    }

    pub(super) fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    pub(super) fn has_column(&self, column: usize) -> bool {
        self.parts.iter().any(|part| part.0 == column)
    }

    /// Whether the rows of the sample have several names.
    pub(super) fn varies(&self, sample: &Sample) -> bool {
        self.parts.iter().any(|(column, _)| sample.varies(*column))
    }

    pub(super) fn sets_series_apart(&self) -> bool {
        !self.is_empty() && self.naming == Naming::Series
    }

    /// Overwrites `name` with that of the series of `record`.
    pub(super) fn write(&self, record: &Record, name: &mut Vec<u8>) {
        name.clear();
        for (column, prefix) in &self.parts {
            name.extend_from_slice(prefix.as_bytes());
            name.extend_from_slice(record.field(*column));
            name.push(b',');
        }
        name.pop();
    }

    fn name(&self, record: &Record) -> String {
        let mut name = Vec::new();
        self.write(record, &mut name);
        decode(&name)
    }

    /// Refuses a name that is asked for where the rows have none.
    pub(super) fn check(&self, selection: &Selection) -> Result<(), Error> {
        if self.is_empty() && selection.is_named() { Err(selection.refusal(&[]).into()) } else { Ok(()) }
    }

    /// Leaves in `sample` the rows of the first series that is read, since another may have another unit.
    pub(super) fn narrow(&self, sample: &mut Sample, selection: &Selection) {
        if selection.is_named() || self.sets_series_apart() {
            let first = sample.rows.iter().map(|row| self.name(row)).find(|name| selection.admits(name));
            let is_one = self.sets_series_apart() && !selection.is_all();
            sample.retain(|row| {
                if is_one { Some(self.name(row)) == first } else { selection.admits(&self.name(row)) }
            });
        }
    }
}
