//! Rows in order of series and time.

use super::Row;
use super::spacing::{Spacing, median};
use crate::read::cell::numbers::{TICKS, approximate};

pub(super) struct Sorted {
    pub(super) rows: Vec<Row>,
    /// That of the first series.
    pub(super) spacing: Spacing,
    /// The rows that came before their time, and those that came right after another of the same time.
    pub(super) backward: usize,
    pub(super) together: usize,
}

/// The ticks from each row to the next of its series.
pub(super) fn gaps(rows: &[Row]) -> impl Iterator<Item = f64> {
    let pairs = rows.windows(2).filter(|pair| pair[0].series == pair[1].series);
    pairs.map(|pair| approximate(pair[1].time - pair[0].time))
}

impl Sorted {
    pub(super) fn new(mut rows: Vec<Row>) -> Self {
        rows.sort_by_key(|row| row.series);
        let count = |(back, same, on), gap: f64| {
            (back + usize::from(gap < 0.0), same + usize::from(gap == 0.0), on + usize::from(gap > 0.0))
        };
        let (backward, together, forward) = gaps(&rows).fold((0, 0, 0), count);
        // A file with its newest row first has its repeated stamps reversed too.
        if backward > 9 * forward {
            rows.reverse();
        }
        if backward > 0 {
            rows.sort_by_key(|row| (row.series, row.time));
        }
        let spacing = Spacing::of_gaps(&Vec::from_iter(gaps(first_series(&rows))));
        Self { rows, spacing, backward, together }
    }

    /// Gives rows that have no times their places within their series as times.
    pub(super) fn untimed(mut rows: Vec<Row>) -> Self {
        rows.sort_by_key(|row| row.series);
        for series in rows.chunk_by_mut(|a, b| a.series == b.series) {
            series.iter_mut().zip(0i64..).for_each(|(row, place)| row.time = i128::from(place) * TICKS);
        }
        Self { rows, spacing: Spacing::of_gaps(&[]), backward: 0, together: 0 }
    }

    pub(super) fn first_series(&self) -> &[Row] {
        first_series(&self.rows)
    }

    /// The usual gap between different stamps.
    pub(super) fn usual_step(&self) -> f64 {
        match self.spacing {
            Spacing::Even { step, .. } | Spacing::Shared { step, .. } => step,
            _ => median(&Vec::from_iter(gaps(&self.rows).filter(|gap| *gap > 0.0))).max(1.0),
        }
    }
}

fn first_series(rows: &[Row]) -> &[Row] {
    &rows[..rows.partition_point(|row| row.series == rows[0].series)]
}
