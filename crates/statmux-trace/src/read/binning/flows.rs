//! Flow records, each spread evenly over its duration.

use super::grid::Grid;
use super::{Binned, Binning, LOOK_AHEAD, MAX_BINS, Plan, spacing};
use crate::Error;
use crate::bins::rounding_of_sum;
use crate::read::ReadError;
use crate::read::notes::Notes;

/// Flows are logged when they end, so the earliest start is known only once all are held.
const MAX_FLOWS: usize = 30_000_000;

/// Its times are in ticks.
pub(super) struct Flow {
    pub(super) start: i128,
    pub(super) duration: i128,
    pub(super) amount: f64,
}

pub(super) fn hold(flows: &mut Vec<Flow>, flow: Flow) -> Result<(), Error> {
    if flows.len() == MAX_FLOWS {
        let (what, cure) = ("the file", "export a shorter period");
        return Err(ReadError::PastLimit { what, limit: MAX_FLOWS as u64, unit: "flows", cure }.into());
    }
    flows.push(flow);
    Ok(())
}

/// A running sum that carries its own rounding, so that a large flow leaves nothing behind when it ends.
#[derive(Clone, Copy, Default)]
struct Running {
    sum: f64,
    lost: f64,
    flows: i64,
}

impl Running {
    fn add(&mut self, term: f64, flows: i64) {
        self.lost += rounding_of_sum(self.sum, term);
        self.sum += term;
        self.flows += flows;
    }
}

/// The bins that a flow covers whole are marked only where they start and end, so a long flow costs no more than a
/// short one.
pub(super) fn spread(plan: &Plan, flows: &[Flow], line: u64, notes: &mut Notes) -> Result<Binned, Error> {
    let length = plan.binning.as_ref().map(|binning| binning.length().clone()).unwrap_or_else(|| {
        spacing::bin_for_events(
            &spacing::sorted(flows.iter().take(LOOK_AHEAD).map(|flow| flow.start)),
            &plan.unit(),
        )
    });
    let earliest = flows.iter().map(|flow| flow.start).min().unwrap_or(0);
    let grid = Grid::new(plan, &length, flows[0].start, earliest);
    let first = grid.index(earliest);
    let count =
        flows.iter().map(|flow| grid.index(flow.start + flow.duration) - first + 1).max().unwrap_or(0);
    // Each bin needs room for a running sum as well.
    if count > MAX_BINS as i128 / 2 {
        return Err(Error::TooLong { line, limit: MAX_BINS / 2 });
    }
    let (mut sizes, mut changes) = (vec![0.0; count as usize], vec![Running::default(); count as usize]);
    for flow in flows {
        let [(start, into_start), (end, into_end)] = [flow.start, flow.start + flow.duration]
            .map(|time| ((grid.index(time) - first) as usize, grid.scaled(time).rem_euclid(grid.length)));
        if start == end {
            sizes[start] += flow.amount;
            continue;
        }
        let per_bin = flow.amount * grid.ticks() / flow.duration as f64;
        sizes[start] += per_bin * (grid.length - into_start) as f64 / grid.length as f64;
        sizes[end] += per_bin * into_end as f64 / grid.length as f64;
        if start + 1 < end {
            changes[start + 1].add(per_bin, 1);
            changes[end].add(-per_bin, -1);
        }
    }
    let mut open = Running::default();
    for (size, change) in sizes.iter_mut().zip(changes) {
        open.add(change.sum, change.flows);
        open.add(change.lost, 0);
        if open.flows == 0 {
            open = Running::default();
        }
        *size += (open.sum + open.lost).max(0.0);
    }
    sizes.pop();
    notes.say("each flow is spread over its duration; dropped the last bin, which is partial");
    let binned = plan.binned(sizes, flows.len() as f64 + plan.roundings + 6.0, Binning::Sum(length));
    Ok(Binned { is_summed: true, ..binned })
}
