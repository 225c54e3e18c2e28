//! Which columns hold the times and the traffic.

use super::sample::Sample;
use super::time_field::unix_unit;
use crate::Error;
use crate::read::ReadError;
use crate::read::binning::{Evidence, Spacing};
use crate::read::cell::numbers::TICKS;
use crate::read::cell::units::{Unit, seconds_in, words};
use crate::read::cell::{Cell, has_digit, is_address};
use crate::read::sense::{is_in_order, is_monotone, trend};
use crate::read::series::{Selection, is_total};
use crate::read::vocabulary::{
    AMOUNT, DURATION, END, EVENT_SIZE, GAP, LOOSE_RATE, NOT_TRAFFIC, RATE, SIZE, TIME,
};

/// Those of `columns` that pass the `test`, or all of them if none does.
fn preferring(columns: Vec<usize>, test: impl Fn(usize) -> bool) -> Vec<usize> {
    let passed: Vec<usize> = columns.iter().copied().filter(|column| test(*column)).collect();
    if passed.is_empty() { columns } else { passed }
}

impl Sample<'_> {
    pub(super) fn is_unix(&self, column: usize) -> bool {
        unix_unit(self.values(column)).is_some()
    }

    fn is_evenly_spaced(&self, column: usize) -> bool {
        let mut times: Vec<i128> = self
            .values(column)
            .iter()
            .map(|value| (value.clamp(-1e20, 1e20) * TICKS as f64) as i128)
            .collect();
        times.sort_unstable();
        times.dedup();
        times.len() > 3 && matches!(Spacing::of(&times), Spacing::Even { missing: ..0.5, .. })
    }

    fn has_fractions(&self, column: usize) -> bool {
        self.values(column).iter().any(|value| value.fract() != 0.0)
    }

    /// Whether two columns give the same times, as a frame's times of decoding and of display do.
    fn are_one_reading(&self, a: usize, b: usize) -> bool {
        let span = |column: usize| {
            let values = self.values(column).iter().copied();
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        let are_frames = |column: usize| self.has_fractions(column) && self.is_evenly_spaced(column);
        self.values(a) == self.values(b)
            || are_frames(a) && are_frames(b) && (span(a) / span(b) - 1.0).abs() < 0.05
    }

    fn is_named_as_traffic(&self, column: usize) -> bool {
        [SIZE, AMOUNT, RATE, LOOSE_RATE].iter().any(|known| self.has_word(column, known))
            || Unit::within(self.name(column)).is_some()
    }

    /// The first of the tool's fields of time that nearly all rows have, or else the fullest.
    fn tool_time_column(&self) -> Option<usize> {
        let listed = self.records.tool?.times.iter().flat_map(|listed| self.called(listed));
        let filled = |column: &usize| self.fields(*column).count();
        let columns: Vec<usize> = listed.filter(|column| self.cells[*column].is_value()).collect();
        let most = columns.iter().map(filled).max()?;
        columns.into_iter().find(|column| 10 * filled(column) >= 9 * most)
    }

    /// The first column of the stamp that is the time of each row.
    fn stamp_column(&self) -> Option<usize> {
        let varying = self.stamps.iter().filter(|stamp| (*stamp).clone().any(|column| self.varies(column)));
        let starts = varying.map(|stamp| stamp.start).filter(|column| !self.has_word(*column, DURATION));
        let starts =
            preferring(starts.collect(), |column| !self.has_word(column, END) && !self.has_word(column, GAP));
        let has_clock = |start: usize| {
            self.stamps.iter().flat_map(Clone::clone).any(|column| column >= start && self.has_clock(column))
        };
        // A Unix time says more than the date beside it.
        let has_unix_time =
            || self.columns(Cell::Number).any(|column| self.has_word(column, TIME) && self.is_unix(column));
        starts.first().copied().filter(|start| has_clock(*start) || !has_unix_time())
    }

    /// The one of several `rising` columns that holds the times, where the others are counters or numbers of rows.
    fn among_rising(&self, mut rising: Vec<usize>, are_all: bool) -> Result<Option<usize>, Error> {
        rising = preferring(rising, |column| !self.has_word(column, END));
        let only = |test: &dyn Fn(usize) -> bool| {
            let mut found = rising.iter().copied().filter(|column| test(*column));
            found.next().filter(|_| found.next().is_none())
        };
        let is_whole_beside =
            |column: usize| rising.iter().all(|other| *other == column || !self.has_fractions(*other));
        let clear = only(&|column| {
            self.is_unix(column) && (self.is_evenly_spaced(column) || self.has_fractions(column))
        })
        .or_else(|| only(&|column| are_all && self.is_evenly_spaced(column) && is_whole_beside(column)));
        if clear.is_some() {
            return Ok(clear);
        }
        rising = preferring(rising, |column| !self.is_index(column));
        rising.dedup_by(|a, b| self.are_one_reading(*a, *b));
        match rising[..] {
            [] | [_] => Ok(rising.first().copied()),
            _ => Err(self.ambiguity(&rising, "times", "--time-column")),
        }
    }

    /// The column of times, if any. `size` is the column of traffic, if the caller has named it.
    pub(super) fn time_column(&self, size: Option<usize>, needs_sizes: bool) -> Result<Option<usize>, Error> {
        if let Some(column) = self.tool_time_column().or_else(|| self.stamp_column()) {
            return Ok(Some(column));
        }
        let mut numeric: Vec<usize> =
            self.columns(Cell::Number).chain(self.columns(Cell::Duration)).collect();
        numeric.retain(|column| Some(*column) != size);
        if numeric.len() < 2 && size.is_none() && needs_sizes {
            return Ok(None);
        }
        let keep = |test: &dyn Fn(usize) -> bool| {
            Vec::from_iter(numeric.iter().copied().filter(|column| test(*column)))
        };
        let is_span = |column: usize| self.has_word(column, GAP) || self.has_word(column, DURATION);
        let is_named = |column: usize| self.has_word(column, TIME) && !is_span(column);
        let is_ordered = |column: usize| {
            is_in_order(self.values(column)) || self.is_unix(column) && self.is_evenly_spaced(column)
        };
        let may_be_time = |column: usize| {
            // A packet's place in its file rises too, but an `id` may number the rows and an `offset` time them.
            let is_other =
                self.has_word(column, NOT_TRAFFIC) && !self.has_fractions(column) && !self.is_index(column);
            !self.is_named_as_traffic(column) && !is_other && is_ordered(column)
        };
        let named = keep(&|column| is_named(column) && (is_ordered(column) || self.is_unix(column)));
        let rising = if named.is_empty() {
            preferring(keep(&may_be_time), |column| !self.has_word(column, NOT_TRAFFIC))
        } else {
            named.clone()
        };
        let loosely_named = keep(&|column| {
            (self.has_word(column, GAP) || is_named(column) && self.varies(column))
                && !self.is_named_as_traffic(column)
        });
        match (&rising[..], loosely_named.first()) {
            // The number of a row says less than a column of gaps, or one that is named as times.
            (_, Some(column))
                if named.is_empty()
                    && rising.iter().all(|column| self.steps_by_one(*column) && !self.is_unix(*column)) =>
            {
                Ok(Some(*column))
            }
            ([] | [_], _) => Ok(rising.first().copied()),
            _ => self
                .among_rising(rising.clone(), size.is_none() && needs_sizes && rising.len() == numeric.len()),
        }
    }

    /// The first of several columns that each hold one part of a date, such as the day and the hour.
    pub(super) fn date_in_parts(&self) -> Option<usize> {
        let is_part = |column: &usize| {
            let last = words(self.name(*column)).pop().unwrap_or_default();
            ["year", "month", "day", "hour", "minute", "second"].contains(&last.as_str())
                && Unit::within(self.name(*column)).is_none()
        };
        let mut parts = self.columns(Cell::Number).filter(is_part);
        parts.next().filter(|_| parts.next().is_some())
    }

    /// Refuses a column that looks like times and is not read, where no other gives them.
    pub(super) fn check_unread_times(&self) -> Result<(), Error> {
        let has_clock = |field: &[u8]| {
            let is_clock = |part: &[u8]| matches!(part, [b'0'..=b'9', b':' | b'h', b'0'..=b'5', b'0'..=b'9']);
            field.windows(4).any(is_clock)
                && field.iter().filter(|byte| **byte == b':').count() < 5
                && !is_address(field)
        };
        let looks_like_times = |column: &usize| {
            let is_named = self.has_word(*column, TIME);
            self.varies(*column)
                && self
                    .fields(*column)
                    .take(20)
                    .all(|field| if is_named { has_digit(field) } else { has_clock(field) })
        };
        match self.columns(Cell::Text).find(looks_like_times) {
            Some(column) => {
                Err(ReadError::UnreadTimes { column: self.label(column), example: self.example(column) }
                    .into())
            }
            None => Ok(()),
        }
    }

    /// The columns that are equally likely to hold the traffic. There is at least one.
    pub(super) fn amount_columns(&self, time: Option<usize>) -> Result<Vec<usize>, Error> {
        let numeric: Vec<usize> = self.columns(Cell::Number).filter(|column| Some(*column) != time).collect();
        for names in self.records.tool.map_or(&[][..], |tool| tool.amounts) {
            let columns = names.iter().flat_map(|listed| self.called(listed));
            let columns: Vec<usize> = columns.filter(|column| numeric.contains(column)).collect();
            if !columns.is_empty() {
                return Ok(columns);
            }
        }
        // `Port 3` is a switch's, and `dst port` a packet's.
        let is_beside = |column: usize| {
            let name = self.name(column);
            let is_switch_port = self.has_word(column, &["port"]) && !name.to_lowercase().ends_with("port");
            name.contains('%') || self.has_word(column, NOT_TRAFFIC) && !is_switch_port
        };
        let is_time = |column: usize| {
            [TIME, GAP, END].iter().any(|known| self.has_word(column, known))
                || time.is_some_and(|time| self.are_one_reading(time, column))
                || matches!(&words(self.name(column))[..], [word] if word.len() > 1 && seconds_in(word).is_some())
        };
        let unit = |column: usize| Unit::within(self.name(column));
        let has_own_unit = |column: usize| {
            self.fields(column).take(20).any(|field| field.last().is_some_and(u8::is_ascii_alphabetic))
        };
        let is_size =
            |column: usize| self.has_word(column, SIZE) || unit(column).is_some_and(|unit| unit.is_bits);
        let pools: [&dyn Fn(usize) -> bool; 5] = [
            &|column| !is_beside(column) && is_size(column),
            &|column| !is_beside(column) && (self.is_named_as_traffic(column) || has_own_unit(column)),
            &|column| !is_beside(column) && self.varies(column) && !self.is_index(column) && !is_time(column),
            &|column| self.is_named_as_traffic(column) && is_size(column),
            &|column| {
                !is_beside(column)
                    && (time.is_none() || !self.is_index(column) && !is_time(column) || numeric.len() == 1)
            },
        ];
        let pool = pools
            .iter()
            .map(|test| Vec::from_iter(numeric.iter().copied().filter(|column| test(*column))))
            .find(|pool| !pool.is_empty());
        let pool = preferring(pool.ok_or(ReadError::NoSizes)?, |column| self.varies(column));
        // A tool often gives each interval's bytes, and then the same as a rate.
        let sizes = Vec::from_iter(pool.iter().copied().filter(|column| {
            unit(*column).is_none_or(|unit| unit.period.is_none())
                && !self.has_word(*column, RATE)
                && !self.has_word(*column, LOOSE_RATE)
        }));
        Ok(if pool.len() == 2 && sizes.len() == 1 { sizes } else { pool })
    }

    /// The `candidates` that are read: the only one, the one that `selection` names, or all that it sums.
    pub(super) fn choose_amounts(
        &self,
        candidates: Vec<usize>,
        has_series_in_rows: bool,
        selection: &mut Selection,
    ) -> Result<Vec<usize>, Error> {
        let names: Vec<String> = candidates.iter().map(|column| self.name(*column).to_owned()).collect();
        let is_named = names.iter().any(|name| selection.mentions(name));
        if candidates.len() < 2 && !is_named {
            return Ok(candidates);
        } else if is_named || selection.is_all() && !has_series_in_rows {
            let chosen = selection.choose(&names)?.into_iter().map(|index| candidates[index]).collect();
            let chosen = preferring(chosen, |column| {
                !words(self.name(column)).iter().any(|word| is_total(word.as_bytes()))
            });
            if chosen
                .iter()
                .all(|column| Unit::within(self.name(*column)) == Unit::within(self.name(chosen[0])))
            {
                return Ok(chosen);
            }
        }
        Err(self.ambiguity(&candidates, "sizes", "--size-column"))
    }

    /// Refuses a `column` of rows with no times that cannot be a list of sizes.
    pub(super) fn check_untimed(&self, column: usize, evidence: Evidence) -> Result<(), Error> {
        let values = self.values(column);
        if evidence != Evidence::None || self.has_word(column, EVENT_SIZE) {
            return Ok(());
        } else if values.is_sorted() && is_monotone(values) && values.len() >= 16
            || self.has_word(column, TIME) && !self.is_named_as_traffic(column)
        {
            return Err(ReadError::NotSizes { column: self.label(column) }.into());
        }
        let is_in_turn = |fields: &usize| {
            let trends = (0..*fields).map(|place| {
                trend(&Vec::from_iter(values.iter().copied().skip(place).step_by(*fields).take(100)))
            });
            let trends: Vec<f64> = trends.collect();
            values.len() >= 12 * fields
                && trends.iter().any(|trend| *trend > 0.95)
                && trends.iter().any(|trend| *trend < 0.7)
        };
        // A missing time is a row too, and keeps the others in their turns.
        let marks: Vec<bool> = self
            .records
            .sample
            .iter()
            .map(|row| row.field(column))
            .filter(|field| has_digit(field) || *field == b"N/A")
            .map(|field| field.contains(&b'.') || field == b"N/A")
            .collect();
        let alternates = |fields: &usize| {
            marks.len() >= 12 * fields
                && marks.contains(&true)
                && marks.contains(&false)
                && marks.iter().zip(&marks[*fields..]).all(|(a, b)| a == b)
                && marks.len() > values.len()
        };
        match (2..=12)
            .filter(|_| self.cells.len() == 1)
            .find(|fields| is_in_turn(fields) || alternates(fields))
        {
            Some(fields) => Err(ReadError::FieldsInTurn { fields }.into()),
            None => Ok(()),
        }
    }
}
