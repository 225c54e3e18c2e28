//! Markov-modulated Poisson packets at an exponential server.

use super::Path;
use crate::chain::Chain;
use crate::random::{Random, exponential, gamma, uniform};
use crate::tally::Tally;

pub(crate) struct Packets<'a> {
    chain: &'a Chain,
    service_rate: f64,
    buffer: f64,
    counts: Vec<f64>,
    packets: f64,
}

impl<'a> Packets<'a> {
    pub(crate) fn new(chain: &'a Chain, service_rate: f64, buffer: f64) -> Self {
        Self { chain, service_rate, buffer, counts: Vec::new(), packets: 0.0 }
    }
}

impl Path for Packets<'_> {
    fn restart(&mut self, contents: &[f64], counts: Option<&[f64]>, random: &mut Random) {
        self.packets = contents[0];
        self.counts = counts.map_or_else(|| self.chain.draw(random), Vec::from);
    }

    fn run(&mut self, mut duration: f64, tallies: &mut [Tally], random: &mut Random) {
        let (mut input, mut moves) = self.chain.totals(&self.counts);
        loop {
            // Packets that would be lost change nothing, so they are counted by their mean.
            let admitting = if self.packets < self.buffer { input } else { 0.0 };
            let total = moves + admitting + if self.packets > 0.0 { self.service_rate } else { 0.0 };
            let wait = exponential(random) / total;
            if let Some(tally) = tallies.first_mut() {
                let time = wait.min(duration);
                tally.content.add(self.packets, time);
                tally.offered += input * time;
                tally.lost += (input - admitting) * time;
                if let Some(delay) = &mut tally.delay {
                    // A packet that came now would stay for its own service and for one of each packet present.
                    let services = self.packets + 1.0;
                    let spread = tally.delay_spread || delay.has_levels();
                    delay.add(if spread { gamma(services, random) } else { services }, admitting * time);
                }
            }
            if !(wait < duration) {
                return;
            }
            duration -= wait;
            let mark = uniform(random) * total;
            if mark < moves {
                self.chain.jump(&mut self.counts, mark, random);
                (input, moves) = self.chain.totals(&self.counts);
            } else {
                self.packets += if mark < moves + admitting { 1.0 } else { -1.0 };
            }
        }
    }

    fn state(&self, _node: usize) -> (f64, f64) {
        (self.packets, if self.packets == self.buffer { self.chain.totals(&self.counts).0 } else { 0.0 })
    }
}
