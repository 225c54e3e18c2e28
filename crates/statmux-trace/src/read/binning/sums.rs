//! Sizes summed into bins as they come.

use std::collections::VecDeque;
use std::ops::Range;

use statmux_num::Exact;

use super::grid::Grid;
use super::{Binned, Binning, MAX_BINS, Plan, Row};
use crate::Error;
use crate::read::notes::{Notes, counted};
use crate::read::sense::Weights;

/// A bin that was chosen from the first rows is lengthened once there are this many, and they outnumber the rows.
const MANY_BINS: usize = 1_000_000;
const LENGTHENING: i128 = 10;

pub(super) struct Sums {
    grid: Grid,
    length: Exact,
    may_lengthen: bool,
    /// The traffic and the rows of each bin, from the one whose index is `first`.
    bins: VecDeque<(f64, u32)>,
    first: i128,
    /// The scaled times of the last row's bin, and its place. Most rows fall there too, which saves a division.
    current: (Range<i128>, usize),
    weights: Weights,
}

impl Sums {
    pub(super) fn new(plan: &Plan, length: Exact, first: i128, earliest: i128) -> Self {
        let grid = Grid::new(plan, &length, first, earliest);
        Self {
            first: grid.index(earliest),
            grid,
            length,
            may_lengthen: plan.binning.is_none(),
            bins: VecDeque::new(),
            current: (0..0, 0),
            weights: Weights::default(),
        }
    }

    pub(super) fn weights(&self) -> Weights {
        self.weights
    }

    pub(super) fn add(&mut self, line: u64, row: Row) -> Result<(), Error> {
        if !self.current.0.contains(&self.grid.scaled(row.time)) {
            self.move_to(line, row.time)?;
        }
        let (sum, rows) = &mut self.bins[self.current.1];
        (*sum, *rows) = (*sum + row.amount, rows.saturating_add(1));
        self.weights.add(row.amount);
        Ok(())
    }

    fn move_to(&mut self, line: u64, time: i128) -> Result<(), Error> {
        let index = self.grid.index(time);
        let needed = (self.first + self.bins.len() as i128).max(index + 1) - self.first.min(index);
        if self.may_lengthen && needed > self.weights.rows.clamp(MANY_BINS, MAX_BINS) as i128 {
            self.lengthen();
            return self.move_to(line, time);
        } else if needed > MAX_BINS as i128 {
            return Err(Error::TooLong { line, limit: MAX_BINS });
        }
        while index < self.first {
            self.bins.push_front((0.0, 0));
            self.first -= 1;
        }
        self.bins.resize(needed as usize, (0.0, 0));
        self.current =
            (index * self.grid.length..(index + 1) * self.grid.length, (index - self.first) as usize);
        Ok(())
    }

    fn lengthen(&mut self) {
        let (first, mut longer) = (self.first.div_euclid(LENGTHENING), VecDeque::new());
        for (index, (sum, rows)) in (self.first..).zip(&self.bins) {
            let place = (index.div_euclid(LENGTHENING) - first) as usize;
            longer.resize(place + 1, (0.0, 0u32));
            longer[place] = (longer[place].0 + sum, longer[place].1.saturating_add(*rows));
        }
        (self.bins, self.first) = (longer, first);
        self.grid.length *= LENGTHENING;
        self.length = &self.length * Exact::from(LENGTHENING as u64);
    }

    pub(super) fn finish(mut self, plan: &Plan, notes: &mut Notes) -> Binned {
        if let Some((_, rows)) = self.bins.pop_back() {
            notes.say(format!(
                "dropped the last bin, which is partial, with its {}",
                counted(rows.into(), "row")
            ));
        }
        let most_rows = self.bins.iter().map(|(_, rows)| *rows).max().unwrap_or(0);
        let sizes = self.bins.into_iter().map(|(sum, _)| sum).collect();
        let binned = plan.binned(sizes, f64::from(most_rows) + plan.roundings, Binning::Sum(self.length));
        Binned { weights: self.weights, is_summed: true, ..binned }
    }
}
