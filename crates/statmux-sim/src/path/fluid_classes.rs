//! Fluid whose every drop is followed, with its class and priority.
//!
//! Each priority is a line of stretches of input, in which all rates were constant. While the rate of service is constant
//! too, the delay is linear along a stretch.

use std::collections::VecDeque;

use super::Path;
use crate::Queue;
use crate::chain::{Chain, drift};
use crate::classes::{ClassTraffic, level_count};
use crate::random::{Random, exponential, uniform};
use crate::tally::Tally;

/// Fluid that came at a constant `rate`. What is left of it began to arrive at the time `arrival`.
struct Stretch {
    arrival: f64,
    rate: f64,
    left: f64,
}

/// The fluid of one priority.
#[derive(Default)]
struct Line {
    classes: Vec<usize>,
    stretches: VecDeque<Stretch>,
    /// For each stretch in turn, the share of each class.
    shares: VecDeque<f64>,
    content: f64,
    /// The rates at which it is now filled and served.
    inflow: f64,
    service: f64,
}

pub(crate) struct FluidClasses<'a> {
    chain: &'a Chain,
    classes: &'a [ClassTraffic],
    capacity: f64,
    buffer: f64,
    counts: Vec<f64>,
    rates: Vec<f64>,
    lines: Vec<Line>,
    content: f64,
    now: f64,
}

/// Records an `amount` whose delays are spread evenly between two ends.
fn record(tally: Option<&mut Tally>, [first, last]: [f64; 2], amount: f64) {
    match tally.and_then(|tally| tally.delay.as_mut()).filter(|_| amount > 0.0) {
        Some(delay) if first == last => delay.add(first, amount),
        Some(delay) => delay.sweep(first.min(last), first.max(last), amount),
        None => {}
    }
}

impl Line {
    /// Serves it for `span` from the time `now`, or until it is empty. Delays are recorded times the `capacity`.
    fn serve(&mut self, mut now: f64, span: f64, capacity: f64, tallies: &mut [Tally]) {
        let mut budget = self.service * span;
        while let Some(head) = self.stretches.front_mut().filter(|_| budget > 0.0) {
            let amount = head.left.min(budget);
            let first = now - head.arrival;
            (now, head.arrival) = (now + amount / self.service, head.arrival + amount / head.rate);
            let delays = [first, now - head.arrival].map(|delay| delay.max(0.0) * capacity);
            record(tallies.first_mut(), delays, amount);
            for (class, share) in self.classes.iter().zip(&self.shares) {
                record(tallies.get_mut(class + 1), delays, amount * share);
            }
            (head.left, budget) = (head.left - amount, budget - amount);
            if !(head.left > 0.0) {
                self.stretches.pop_front();
                self.shares.drain(..self.classes.len());
            }
        }
    }

    fn clear(&mut self) {
        self.content = 0.0;
        self.stretches.clear();
        self.shares.clear();
    }
}

impl<'a> FluidClasses<'a> {
    pub(crate) fn new(queue: &'a Queue, chain: &'a Chain, capacity: f64, buffer: f64) -> Self {
        let classes = &queue.classes[..];
        let line = |level| Line {
            classes: (0..classes.len()).filter(|&class| classes[class].level == level).collect(),
            ..Line::default()
        };
        let lines = (0..level_count(classes)).map(line).collect();
        Self {
            chain,
            classes,
            capacity,
            buffer,
            counts: Vec::new(),
            rates: vec![0.0; classes.len()],
            lines,
            content: 0.0,
            now: 0.0,
        }
    }

    /// Pours at the rate `input` for at most `time`, until a priority runs empty or the buffer fills. Returns how long.
    fn pour(&mut self, input: f64, time: f64, tallies: &mut [Tally]) -> f64 {
        let net = drift(input, self.capacity);
        // A full buffer shares the excess in proportion to the rates.
        let is_spilling = net > 0.0 && self.content >= self.buffer;
        let admitted = if is_spilling { self.capacity / input } else { 1.0 };
        let to_full =
            if net > 0.0 && !is_spilling { (self.buffer - self.content) / net } else { f64::INFINITY };
        let (mut span, mut spare, mut emptied) = (time.min(to_full), self.capacity, None);
        for (level, line) in self.lines.iter_mut().enumerate() {
            line.inflow = line.classes.iter().map(|&class| self.rates[class]).sum::<f64>() * admitted;
            let keeps_up = line.content == 0.0 && line.inflow - spare <= 1e-14 * self.capacity;
            line.service = if keeps_up { line.inflow } else { spare };
            spare = (spare - line.service).max(0.0);
            if line.service > line.inflow && line.content <= span * (line.service - line.inflow) {
                (span, emptied) = (line.content / (line.service - line.inflow), Some(level));
            }
        }
        for (level, line) in self.lines.iter_mut().enumerate() {
            let amounts = line.classes.iter().map(|&class| (class, self.rates[class] * admitted * span));
            if line.content == 0.0 && line.service == line.inflow {
                record(tallies.first_mut(), [0.0; 2], line.inflow * span);
                amounts.for_each(|(class, amount)| record(tallies.get_mut(class + 1), [0.0; 2], amount));
                continue;
            } else if line.inflow * span > 0.0 {
                line.stretches.push_back(Stretch {
                    arrival: self.now,
                    rate: line.inflow,
                    left: line.inflow * span,
                });
                line.shares.extend(amounts.map(|(_, amount)| amount / (line.inflow * span)));
            }
            line.serve(self.now, span, self.capacity, tallies);
            line.content += (line.inflow - line.service) * span;
            if emptied == Some(level) || !(line.content > 0.0) {
                line.clear();
            }
        }
        let before = self.content;
        self.content = match is_spilling || span == to_full {
            true => self.buffer,
            false if net == 0.0 => before,
            false => self.lines.iter().map(|line| line.content).sum::<f64>().min(self.buffer),
        };
        self.now += span;
        match tallies.first_mut() {
            Some(tally) if before == self.content => tally.content.add(before, span),
            Some(tally) => tally.content.sweep(before.min(self.content), before.max(self.content), span),
            None => {}
        }
        for (tally, rate) in tallies.iter_mut().zip([&input].into_iter().chain(&self.rates)) {
            tally.offered += rate * span;
            tally.lost += rate * span * (1.0 - admitted);
        }
        span
    }
}

impl Path for FluidClasses<'_> {
    /// What is there at the start has the lowest priority and no class.
    fn restart(&mut self, contents: &[f64], counts: Option<&[f64]>, random: &mut Random) {
        self.counts = counts.map_or_else(|| self.chain.draw(random), Vec::from);
        self.lines.iter_mut().for_each(Line::clear);
        (self.content, self.now) = (contents[0], 0.0);
        if let Some(line) = self.lines.last_mut().filter(|_| self.content > 0.0) {
            line.content = self.content;
            line.stretches.push_back(Stretch {
                arrival: -self.content / self.capacity,
                rate: self.capacity,
                left: self.content,
            });
            line.shares.extend(line.classes.iter().map(|_| 0.0));
        }
    }

    fn run(&mut self, duration: f64, tallies: &mut [Tally], random: &mut Random) {
        let mut left = duration;
        loop {
            let (input, moves) = self.chain.totals(&self.counts);
            for (rate, class) in self.rates.iter_mut().zip(self.classes) {
                *rate = class.rate(self.chain, &self.counts);
            }
            let wait = exponential(random) / moves;
            let mut time = wait.min(left);
            while time > 0.0 {
                time -= self.pour(input, time, tallies);
            }
            if !(wait < left) {
                break;
            }
            left -= wait;
            self.chain.jump(&mut self.counts, uniform(random) * moves, random);
        }
        // The integral of a class's content is the sum of the delays of its drops.
        for tally in tallies.iter_mut().skip(1) {
            let area = tally.delay.as_ref().map_or(0.0, |delay| delay.power(1) / self.capacity);
            tally.content.add(area / duration, duration);
        }
    }

    fn state(&self, _node: usize) -> (f64, f64) {
        let spilling = drift(self.chain.totals(&self.counts).0, self.capacity).max(0.0);
        (self.content, if self.content >= self.buffer { spilling } else { 0.0 })
    }
}
