//! Packets that are followed one by one, with their classes, sizes and priorities. Time is counted in what the link can send.

use std::collections::VecDeque;

use super::Path;
use crate::Queue;
use crate::chain::Chain;
use crate::classes::{ClassTraffic, level_count};
use crate::random::{Random, exponential, uniform};
use crate::tally::Tally;

struct Packet {
    arrival: f64,
    size: f64,
    class: usize,
}

pub(crate) struct PacketClasses<'a> {
    chain: &'a Chain,
    classes: &'a [ClassTraffic],
    capacity: f64,
    buffer: f64,
    /// Whether the content is the number of packets, as in an MMPP queue, and not their work.
    is_count: bool,
    counts: Vec<f64>,
    /// The rate of packets of each class.
    rates: Vec<f64>,
    /// The packets that wait, at each priority.
    lines: Vec<VecDeque<Packet>>,
    /// The packets of an MMPP queue that were there at the start and still wait. They have no class, and go first.
    initial: f64,
    content: f64,
    now: f64,
    /// When the packet in service leaves; infinite if the link is idle.
    departure: f64,
    /// For each class, the integral of its content over the run.
    areas: Vec<f64>,
}

impl<'a> PacketClasses<'a> {
    pub(crate) fn new(queue: &'a Queue, chain: &'a Chain, capacity: f64, buffer: f64) -> Self {
        let zeros = vec![0.0; queue.classes.len()];
        Self {
            chain,
            classes: &queue.classes,
            capacity,
            buffer,
            is_count: queue.is_count(),
            counts: Vec::new(),
            rates: zeros.clone(),
            lines: (0..level_count(&queue.classes)).map(|_| VecDeque::new()).collect(),
            initial: 0.0,
            content: 0.0,
            now: 0.0,
            departure: f64::INFINITY,
            areas: zeros,
        }
    }

    /// The total rate of packets and that of moves, after the sources have moved.
    fn totals(&mut self) -> (f64, f64) {
        for (rate, class) in self.rates.iter_mut().zip(self.classes) {
            *rate = class.rate(self.chain, &self.counts);
        }
        self.chain.totals(&self.counts)
    }

    /// Lets time pass up to `end`, before which no packet arrives or leaves.
    #[inline]
    fn advance(&mut self, end: f64, tally: Option<&mut Tally>) {
        let (before, span) = (self.content, end - self.now);
        self.now = end;
        if !self.is_count {
            self.content = (before - span).max(0.0);
        }
        match tally {
            Some(tally) if before > self.content => {
                tally.content.sweep(self.content, before, span / self.capacity)
            }
            Some(tally) => tally.content.add(before, span / self.capacity),
            None => {}
        }
    }

    /// Starts to send a packet, whose delay is then known. One that finds the link idle has exactly its size as its delay.
    fn send(&mut self, Packet { arrival, size, class }: Packet, tallies: &mut [Tally]) {
        let wait = self.now - arrival;
        self.departure = self.now + size;
        self.areas[class] += if self.is_count { wait + size } else { size * (wait + 0.5 * size) };
        for place in [0, class + 1] {
            if let Some(delay) = tallies.get_mut(place).and_then(|tally| tally.delay.as_mut()) {
                delay.add(wait + size, 1.0);
            }
        }
    }

    fn depart(&mut self, tallies: &mut [Tally], random: &mut Random) {
        self.content -= f64::from(self.is_count);
        if self.initial > 0.0 {
            (self.initial, self.departure) = (self.initial - 1.0, self.now + exponential(random));
        } else if let Some(packet) = self.lines.iter_mut().find_map(VecDeque::pop_front) {
            self.send(packet, tallies);
        } else {
            (self.content, self.departure) = (0.0, f64::INFINITY);
        }
    }

    /// A packet arrives, of the class at which the running sum of the rates passes `mark`.
    fn arrive(&mut self, mut mark: f64, tallies: &mut [Tally], random: &mut Random) {
        let mut class = 0;
        for (index, rate) in self.rates.iter().enumerate() {
            class = if *rate > 0.0 && mark >= 0.0 { index } else { class };
            mark -= rate;
        }
        let size = self.classes[class].sizes.draw(random);
        let amount = if self.is_count { 1.0 } else { size };
        let fits = self.content + amount <= self.buffer;
        for place in [0, class + 1] {
            if let Some(tally) = tallies.get_mut(place) {
                tally.offered += amount;
                tally.lost += if fits { 0.0 } else { amount };
            }
        }
        if fits {
            self.content += amount;
            let packet = Packet { arrival: self.now, size, class };
            match self.departure.is_finite() {
                true => self.lines[self.classes[class].level].push_back(packet),
                false => self.send(packet, tallies),
            }
        }
    }
}

impl Path for PacketClasses<'_> {
    fn restart(&mut self, contents: &[f64], counts: Option<&[f64]>, random: &mut Random) {
        self.counts = counts.map_or_else(|| self.chain.draw(random), Vec::from);
        self.lines.iter_mut().for_each(VecDeque::clear);
        (self.content, self.now) = (contents[0], 0.0);
        (self.initial, self.departure) = match self.content {
            0.0 => (0.0, f64::INFINITY),
            packets if self.is_count => (packets - 1.0, exponential(random)),
            work => (0.0, work),
        };
    }

    fn run(&mut self, duration: f64, tallies: &mut [Tally], random: &mut Random) {
        let (end, (mut input, mut moves)) = (self.now + duration * self.capacity, self.totals());
        self.areas.fill(0.0);
        loop {
            let event = self.now + exponential(random) * self.capacity / (input + moves);
            let next = event.min(end);
            while self.departure <= next {
                self.advance(self.departure, tallies.first_mut());
                self.depart(tallies, random);
            }
            self.advance(next, tallies.first_mut());
            if !(event < end) {
                break;
            }
            let mark = uniform(random) * (input + moves);
            if mark < moves {
                self.chain.jump(&mut self.counts, mark, random);
                (input, moves) = self.totals();
            } else {
                self.arrive(mark - moves, tallies, random);
            }
        }
        for (tally, area) in tallies.iter_mut().skip(1).zip(&self.areas) {
            tally.content.add(area / (duration * self.capacity), duration);
        }
    }

    fn state(&self, _node: usize) -> (f64, f64) {
        let losing = |(class, rate): (&ClassTraffic, &f64)| match self.is_count {
            true => rate * f64::from(self.content >= self.buffer),
            false => rate * class.sizes.mean_above(self.buffer - self.content),
        };
        (self.content, self.classes.iter().zip(&self.rates).map(losing).sum())
    }
}
