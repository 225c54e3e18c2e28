//! Lindley's (1952) recursion on the joint law of content and phase, slot by slot.

use std::ops::{Range, RangeInclusive};

use statmux_num::{Matrix, Real};

use crate::sources::PhaseProcess;

/// Room for the window to grow before the matrix is made anew.
const SPARE_COLUMNS: usize = 4;

/// P[Q = x, phase] over a window of levels. Nothing is subtracted.
#[derive(Debug)]
pub(crate) struct Stepper<'a, T> {
    phases: &'a PhaseProcess<T>,
    servers: u64,
    /// One row for each phase. The columns `window` hold the levels from `lowest` up, and the rest mean nothing,
    /// so that trimming copies nothing and the matrix can be used again.
    joint: Matrix<T>,
    window: Range<usize>,
    pub(crate) lowest: u64,
}

impl<'a, T: Real> Stepper<'a, T> {
    /// At `level`, with this law of the phase.
    pub(crate) fn new(phases: &'a PhaseProcess<T>, servers: u64, level: u64, law: Vec<T>) -> Self {
        Self {
            phases,
            servers,
            joint: Matrix::from_entries(phases.len(), 1, law),
            window: 0..1,
            lowest: level,
        }
    }

    /// The levels in the window.
    pub(crate) fn width(&self) -> usize {
        self.window.len()
    }

    /// The work in one step from a window of this width.
    pub(crate) fn cost(phases: &PhaseProcess<T>, width: f64) -> f64 {
        let arrivals = phases.arrivals.iter().map(|arrivals| arrivals.mass.len() as f64 + 4.0).sum::<f64>();
        (width + 8.0) * (phases.move_cost() + arrivals) / 3.0 + 200.0
    }

    fn mass_at(&self, column: usize) -> T {
        (0..self.phases.len())
            .rev()
            .fold(T::zero(), |sum, phase| sum + &self.joint[(phase, self.window.start + column)])
    }

    /// The mass of each level in the window.
    pub(crate) fn content(&self) -> Vec<T> {
        (0..self.width()).map(|column| self.mass_at(column)).collect()
    }

    /// Takes out the mass of the empty queue.
    pub(crate) fn remove_empty(&mut self) -> T {
        if self.lowest > 0 {
            return T::zero();
        }
        let mass = self.mass_at(0);
        self.remove(&(0..=0));
        mass
    }

    /// Takes out the mass of `levels`.
    pub(crate) fn remove(&mut self, levels: &RangeInclusive<u64>) {
        for (column, _) in
            self.window.clone().zip(self.lowest..=*levels.end()).filter(|(_, level)| levels.contains(level))
        {
            (0..self.phases.len()).for_each(|phase| self.joint[(phase, column)] = T::zero());
        }
    }

    /// One slot, with room for `buffer` cells.
    pub(crate) fn step(&mut self, buffer: u64) {
        let moved = self.phases.advance(&self.joint);
        // The columns up to `served` all leave no backlog.
        let served = self.servers.saturating_sub(self.lowest).min(self.width() as u64 - 1) as usize;
        let (backlog, width) = (self.lowest.saturating_sub(self.servers), self.width() - served);
        let full_width = width + self.phases.most_cells;
        let kept = (buffer - backlog).saturating_add(1).min(full_width as u64) as usize;
        if (full_width..full_width + 2 * SPARE_COLUMNS).contains(&self.joint.column_count()) {
            self.joint.entries_mut().fill(T::zero());
        } else {
            self.joint = Matrix::zeros(self.phases.len(), full_width + SPARE_COLUMNS);
        }
        for (phase, arrivals) in self.phases.arrivals.iter().enumerate() {
            let (emptied, source) = moved.row(phase)[self.window.clone()].split_at(served);
            let row = self.joint.row_mut(phase);
            let emptied = emptied.iter().fold(T::zero(), |sum, mass| sum + mass);
            T::add_scaled(&mut row[arrivals.first..=arrivals.last()], &emptied, &arrivals.mass);
            for (cells, share) in arrivals.entries().filter(|(_, share)| !share.is_zero()) {
                T::add_scaled(&mut row[cells..cells + width], share, source);
            }
            let blocked = row[kept..full_width].iter().rev().fold(T::zero(), |sum, mass| sum + mass);
            row[kept - 1] += blocked;
        }
        (self.window, self.lowest) = (0..kept, backlog);
    }

    /// Drops the levels above `highest`, and those at either end with no more mass than `floor`.
    /// Returns the mass of the latter.
    pub(crate) fn trim(&mut self, floor: &T, highest: u64) -> T {
        let (mut first, mut end) =
            (0, (highest.saturating_sub(self.lowest).min(self.width() as u64 - 1) + 1) as usize);
        let mut dropped = T::zero();
        let mut drop = |column: usize| {
            let mass = self.mass_at(column);
            (mass <= *floor).then(|| dropped += mass).is_some()
        };
        while end - first > 1 && drop(end - 1) {
            end -= 1;
        }
        while end - first > 1 && drop(first) {
            first += 1;
        }
        self.window = self.window.start + first..self.window.start + end;
        self.lowest += first as u64;
        dropped
    }
}
