//! Time stamps that a delimiter has cut into several fields, as in `Jun 1, 2024 09:00:00 UTC`.

use std::ops::Range;

use super::dates::{self, DateOrder};
use super::{Cell, is_whole};

/// The most fields before a time of day: a weekday, a month, a day, a year and a word such as `at`.
const MOST_BEFORE: usize = 5;

fn is_stamp(fields: &[&[u8]]) -> bool {
    let text = fields.join(&b' ');
    [DateOrder::DayFirst, DateOrder::MonthFirst].into_iter().any(|order| dates::parse(&text, order).is_some())
}

/// The widest stamp around the field at `anchor`, which starts at `first` or later.
fn around(fields: &[&[u8]], first: usize, anchor: usize) -> Option<Range<usize>> {
    let has_clock = fields[anchor].contains(&b':');
    let followers =
        fields[anchor + 1..].iter().take(3).take_while(|field| dates::follows_clock(field)).count();
    let end = anchor + 1 + if has_clock { followers } else { 0 };
    let has_month = |start: usize| fields[start..anchor].iter().any(|field| dates::names_month(field));
    // A number before a stamp is another column, unless it is a whole date or goes with the name of a month.
    let may_start = |start: &usize| {
        let field = fields[*start];
        *start == anchor
            || dates::starts_date(field) && (!is_whole(field) || field.len() == 8 || has_month(*start))
    };
    let mut starts = (anchor.saturating_sub(MOST_BEFORE).max(first)..=anchor).filter(may_start);
    starts.find_map(|start| {
        // The `date` command puts the year last, and the day of the week first.
        let year_may_follow =
            dates::is_weekday(fields[start]) && fields.get(end).is_some_and(|year| year.len() == 4);
        let ends = [Some(end + 1).filter(|_| year_may_follow), Some(end)];
        ends.into_iter().flatten().map(|end| start..end).find(|range| is_stamp(&fields[range.clone()]))
    })
}

/// The stamps in a row, as ranges of its fields.
pub(crate) fn within(fields: &[&[u8]]) -> Vec<Range<usize>> {
    let mut stamps: Vec<Range<usize>> = Vec::new();
    for (anchor, field) in fields.iter().enumerate().filter(|(_, field)| field.len() <= 80) {
        let end = stamps.last().map_or(0, |last| last.end);
        if anchor < end || !field.contains(&b':') && Cell::of(field) != Cell::Stamp {
            continue;
        }
        // A date with no time of day may turn out to be the start of this stamp.
        let lone_date =
            stamps.last().filter(|last| !fields[(*last).clone()].iter().any(|field| field.contains(&b':')));
        if let Some(stamp) = around(fields, lone_date.map_or(end, |date| date.start), anchor) {
            stamps.pop_if(|last| last.end > stamp.start);
            stamps.push(stamp);
        }
    }
    stamps
}
