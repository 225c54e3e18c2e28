//! The second method: the chain of backlog and phase, by the GTH elimination of Grassmann, Taksar and Heyman (1985).

use std::sync::Arc;

use statmux_num::{Matrix, Real, Wide};

use crate::law::{Accuracy, Boundary, Table};
use crate::sources::PhaseProcess;
use crate::{Error, limits};

/// A transition matrix of which row i holds the columns from i − `below` to i + `above`.
struct Banded<T> {
    entries: Matrix<T>,
    below: usize,
    above: usize,
}

impl<T: Real> Banded<T> {
    fn column(&self, from: usize, to: usize) -> usize {
        to + self.below - from
    }

    /// The stationary law up to a factor.
    fn stationary_law(mut self) -> Vec<Wide<T>> {
        let states = self.entries.row_count();
        let mut outflows = vec![T::zero(); states];
        let mut lowest = 0;
        for state in (1..states).rev() {
            let first = state.saturating_sub(self.below);
            let down = &self.entries.row(state)[self.column(state, first)..self.below];
            let outflow = down.iter().fold(T::zero(), |sum, flow| sum + flow);
            if outflow.is_zero() {
                // The states below one that never falls are transient.
                lowest = state;
                break;
            }
            let exits = (first..).zip(down).filter(|(_, flow)| !flow.is_zero());
            let exits: Vec<(usize, T)> = exits.map(|(to, flow)| (to, flow / &outflow)).collect();
            for from in state.saturating_sub(self.above)..state {
                let (row, shift) = (self.entries.row_mut(from), self.below);
                let inflow = row[state + shift - from].clone();
                if !inflow.is_zero() {
                    exits.iter().for_each(|(to, share)| row[to + shift - from].add_product(&inflow, share));
                }
            }
            outflows[state] = outflow;
        }
        let mut law = vec![Wide::zero(); states];
        law[lowest] = Wide::one();
        for state in lowest + 1..states {
            let inflows = (state.saturating_sub(self.above)..state)
                .map(|from| law[from].times(self.entries[(from, self.column(from, state))].clone()));
            law[state] = inflows.sum::<Wide<T>>() / Wide::new(outflows[state].clone());
        }
        law
    }
}

/// The stationary content of a queue with room for `buffer` cells.
pub(crate) fn solve<T: Real>(
    phases: &Arc<PhaseProcess<T>>,
    servers: u64,
    buffer: u64,
    accuracy: Accuracy,
) -> Result<Table<T>, Error> {
    let (size, servers) = (phases.len(), servers as usize);
    let rise = phases.most_cells.saturating_sub(servers);
    let top = if rise == 0 { 0 } else { (buffer as usize).saturating_sub(servers) };
    let (below, above) = ((servers.min(top) + 1) * size, (rise.min(top) + 1) * size);
    let states = (top as f64 + 1.0) * size as f64;
    let falling = phases.arrivals.iter().filter(|arrivals| arrivals.first <= servers).count();
    let cure = "the second method suits small models; ask for lower levels or fewer digits";
    limits::check_memory::<T>(states * (below + above + 8) as f64, cure)?;
    let per_state =
        above as f64 * (20.0 + (below / size * falling) as f64) + (size * phases.most_cells) as f64;
    limits::check_work::<T>(states * per_state, cure)?;

    let moves = phases.expect(&Matrix::identity(size));
    let mut chain = Banded { entries: Matrix::<T>::zeros((top + 1) * size, below + above + 1), below, above };
    for from in 0..(top + 1) * size {
        for (phase, chance) in moves.row(from % size).iter().enumerate() {
            for (cells, share) in phases.arrivals[phase].entries() {
                let backlog = (from / size + cells).saturating_sub(servers).min(top);
                let column = chain.column(from, backlog * size + phase);
                chain.entries[(from, column)].add_product(chance, share);
            }
        }
    }
    let law = chain.stationary_law();

    let mut offered = vec![Wide::zero(); top + phases.most_cells + 1];
    let mut lowest = [vec![Wide::zero(); size], vec![Wide::zero(); size]];
    for (backlog, law) in law.chunks(size).enumerate() {
        for (phase, arrivals) in phases.arrivals.iter().enumerate() {
            let mass: Wide<T> =
                law.iter().enumerate().map(|(from, mass)| mass.times(moves[(from, phase)].clone())).sum();
            for (cells, share) in arrivals.entries() {
                let mass = mass.times(share.clone());
                if let Some(joint) = lowest.get_mut((backlog + cells).min(buffer as usize)) {
                    joint[phase] += &mass;
                }
                offered[backlog + cells] += mass;
            }
        }
    }
    let [empty, single] = lowest.map(|joint| {
        let scale = joint.iter().filter(|mass| !mass.is_zero()).map(Wide::exponent).max().unwrap_or(0);
        joint.iter().map(|mass| mass.mul_pow2(-scale).to_real()).collect()
    });
    let boundary = Boundary { phases: phases.clone(), empty, single, accuracy: accuracy.clone() };
    // Unlike the first-passage recursion, this adds up each level's mass from every state below it.
    let accuracy = accuracy.widened(T::roundoff().times(above as f64));
    Ok(Table::new(offered, buffer, accuracy, Some(boundary)))
}
