//! A fluid level, which is linear between the moves of the sources.

use super::Path;
use crate::chain::{Chain, drift};
use crate::random::{Random, exponential, uniform};
use crate::tally::Tally;

pub(crate) struct Fluid<'a> {
    chain: &'a Chain,
    capacity: f64,
    buffer: f64,
    counts: Vec<f64>,
    level: f64,
}

impl<'a> Fluid<'a> {
    pub(crate) fn new(chain: &'a Chain, capacity: f64, buffer: f64) -> Self {
        Self { chain, capacity, buffer, counts: Vec::new(), level: 0.0 }
    }

    /// A draw of the time for which the level would stand still if the sources moved now.
    fn pause(&self, mut moves: f64, random: &mut Random) -> f64 {
        let (mut counts, mut time) = (self.counts.clone(), 0.0);
        loop {
            self.chain.jump(&mut counts, uniform(random) * moves, random);
            let (input, next_moves) = self.chain.totals(&counts);
            if drift(input, self.capacity) != 0.0 {
                return time;
            }
            moves = next_moves;
            time += moves.recip();
        }
    }

    /// Pours at the rate `input` for `time`.
    #[inline]
    fn pour(&mut self, input: f64, time: f64, tally: Option<&mut Tally>) {
        let (before, drift) = (self.level, drift(input, self.capacity));
        let free = before + drift * time;
        self.level = free.clamp(0.0, self.buffer);
        let Some(tally) = tally else { return };
        let (low, high) = if drift > 0.0 { (before, self.level) } else { (self.level, before) };
        let mut resting = time;
        if high > low {
            let moving = if free == self.level { time } else { time.min((high - low) / drift.abs()) };
            tally.content.sweep(low, high, moving);
            tally.delay.iter_mut().for_each(|delay| delay.sweep(low, high, moving * input));
            resting -= moving;
        }
        tally.offered += input * time;
        if resting > 0.0 {
            let spilling = if self.level == self.buffer { drift.max(0.0) } else { 0.0 };
            tally.content.add(self.level, resting);
            tally.delay.iter_mut().for_each(|delay| delay.add(self.level, resting * (input - spilling)));
            tally.lost += spilling * resting;
        }
    }
}

impl Path for Fluid<'_> {
    fn restart(&mut self, contents: &[f64], counts: Option<&[f64]>, random: &mut Random) {
        self.level = contents[0];
        self.counts = counts.map_or_else(|| self.chain.draw(random), Vec::from);
    }

    fn run(&mut self, mut duration: f64, tallies: &mut [Tally], random: &mut Random) {
        loop {
            let (input, moves) = self.chain.totals(&self.counts);
            let wait = exponential(random) / moves;
            let dwell = tallies.first_mut().and_then(|tally| tally.content.dwell.as_mut());
            if let Some(dwell) = dwell.filter(|_| drift(input, self.capacity) != 0.0) {
                // States of zero drift add to the density without crossing a level, so each crossing stands for them too.
                *dwell = 1.0 + moves * self.pause(moves, random);
            }
            self.pour(input, wait.min(duration), tallies.first_mut());
            if !(wait < duration) {
                return;
            }
            duration -= wait;
            self.chain.jump(&mut self.counts, uniform(random) * moves, random);
        }
    }

    fn state(&self, _node: usize) -> (f64, f64) {
        let spilling = || drift(self.chain.totals(&self.counts).0, self.capacity).max(0.0);
        (self.level, if self.level >= self.buffer * (1.0 - 1e-14) { spilling() } else { 0.0 })
    }
}
