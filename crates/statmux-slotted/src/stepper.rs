//! The joint law of content and phase, slot by slot.

use statmux_num::{Matrix, Real};

use crate::sources::PhaseProcess;

/// P[Q = x, phase] over a window of levels. Nothing is subtracted.
#[derive(Debug)]
pub(crate) struct Stepper<'a, T> {
    phases: &'a PhaseProcess<T>,
    servers: u64,
    /// One row for each phase, and one column for each level from `lowest` up.
    joint: Matrix<T>,
    pub(crate) lowest: u64,
}

impl<'a, T: Real> Stepper<'a, T> {
    /// At `level`, with this law of the phase.
    pub(crate) fn new(phases: &'a PhaseProcess<T>, servers: u64, level: u64, law: Vec<T>) -> Self {
        Self { phases, servers, joint: Matrix::from_entries(phases.len(), 1, law), lowest: level }
    }

    /// The levels in the window.
    pub(crate) fn width(&self) -> usize {
        self.joint.column_count()
    }

    /// The work in one step from a window of this width.
    pub(crate) fn cost(phases: &PhaseProcess<T>, width: f64) -> f64 {
        let arrivals = phases.arrivals.iter().map(|arrivals| arrivals.mass.len() as f64 + 4.0).sum::<f64>();
        (width + 8.0) * (phases.move_cost() + arrivals) / 3.0 + 200.0
    }

    fn mass_at(&self, column: usize) -> T {
        (0..self.phases.len()).rev().fold(T::zero(), |sum, phase| sum + &self.joint[(phase, column)])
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
        (0..self.phases.len()).for_each(|phase| self.joint[(phase, 0)] = T::zero());
        mass
    }

    /// One slot, with room for `buffer` cells.
    pub(crate) fn step(&mut self, buffer: u64) {
        let moved = self.phases.advance(std::mem::replace(&mut self.joint, Matrix::zeros(0, 0)));
        // The columns up to `served` all leave no backlog.
        let served = self.servers.saturating_sub(self.lowest).min(moved.column_count() as u64 - 1) as usize;
        let (backlog, width) = (self.lowest.saturating_sub(self.servers), moved.column_count() - served);
        let full_width = width + self.phases.most_cells;
        let kept = (buffer - backlog).saturating_add(1).min(full_width as u64) as usize;
        let mut entries = Vec::with_capacity(self.phases.len() * kept + full_width);
        for (phase, arrivals) in self.phases.arrivals.iter().enumerate() {
            let (emptied, source) = moved.row(phase).split_at(served);
            let first = entries.len();
            entries.resize(first + full_width, T::zero());
            let row = &mut entries[first..];
            let emptied = emptied.iter().fold(T::zero(), |sum, mass| sum + mass);
            T::add_scaled(&mut row[arrivals.first..=arrivals.last()], &emptied, &arrivals.mass);
            for (cells, share) in arrivals.entries().filter(|(_, share)| !share.is_zero()) {
                T::add_scaled(&mut row[cells..cells + width], share, source);
            }
            let blocked = entries.drain(first + kept..).rev().fold(T::zero(), |sum, mass| sum + mass);
            entries[first + kept - 1] += blocked;
        }
        self.joint = Matrix::from_entries(self.phases.len(), kept, entries);
        self.lowest = backlog;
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
        if end - first < self.width() {
            let mut entries = Vec::with_capacity(self.phases.len() * (end - first));
            (0..self.phases.len())
                .for_each(|phase| entries.extend_from_slice(&self.joint.row(phase)[first..end]));
            self.joint = Matrix::from_entries(self.phases.len(), end - first, entries);
            self.lowest += first as u64;
        }
        dropped
    }
}
