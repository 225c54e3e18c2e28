//! Slotted queues in series, by Lindley's (1952) recursion. A single queue is a series of one.

use super::Path;
use crate::random::Random;
use crate::slots::Senders;
use crate::tally::{Histogram, Tally};

pub(crate) struct Slotted<'a> {
    nodes: &'a [Vec<Senders>],
    servers: f64,
    buffer: f64,
    /// The sources on in each class, node by node.
    on: Vec<f64>,
    cells: Vec<f64>,
    /// For each node, the slots so far in its idle or busy period.
    ages: Vec<f64>,
}

impl<'a> Slotted<'a> {
    pub(crate) fn new(nodes: &'a [Vec<Senders>], servers: f64, buffer: f64) -> Self {
        Self { nodes, servers, buffer, on: Vec::new(), cells: Vec::new(), ages: vec![0.0; nodes.len()] }
    }

    /// Records the cells in the places after `ahead` and up to `last`. Place s has delay ⌈s/servers⌉.
    fn record_delays(&self, mut ahead: f64, last: f64, delay: &mut Histogram) {
        let mut slots = (ahead / self.servers) as u64 as f64;
        while ahead < last {
            slots += 1.0;
            let next = last.min(slots * self.servers);
            delay.add(slots, next - ahead);
            ahead = next;
        }
    }
}

impl Path for Slotted<'_> {
    fn restart(&mut self, contents: &[f64], counts: Option<&[f64]>, random: &mut Random) {
        contents.clone_into(&mut self.cells);
        self.ages.fill(0.0);
        self.on.clear();
        match counts {
            Some(counts) => self.on.extend(counts),
            None => self.on.extend(self.nodes.iter().flatten().map(|class| class.draw(1.0, random))),
        }
    }

    fn run(&mut self, duration: f64, tallies: &mut [Tally], random: &mut Random) {
        for _ in 0..duration as u64 {
            let (mut passed_on, mut class) = (0.0, 0);
            for (node, classes) in self.nodes.iter().enumerate() {
                let mut arrivals = passed_on;
                for senders in classes {
                    arrivals += senders.step(&mut self.on[class], random);
                    class += 1;
                }
                let before = self.cells[node];
                passed_on = before.min(self.servers);
                let waiting = before - passed_on;
                let after = (waiting + arrivals).min(self.buffer);
                self.cells[node] = after;
                let (age, period_ends) = (self.ages[node], (before > 0.0) != (after > 0.0));
                self.ages[node] = if period_ends { 1.0 } else { age + 1.0 };
                let Some(tally) = tallies.get_mut(node) else { continue };
                tally.content.add(after, 1.0);
                tally.offered += arrivals;
                tally.lost += waiting + arrivals - after;
                if let Some(delay) = &mut tally.delay {
                    self.record_delays(waiting, after, delay);
                }
                if let Some(periods) = tally.periods.as_mut().filter(|_| period_ends) {
                    periods[usize::from(before > 0.0)].add(age, 1.0);
                }
            }
        }
    }

    fn state(&self, node: usize) -> (f64, f64) {
        (self.cells[node], 0.0)
    }
}
