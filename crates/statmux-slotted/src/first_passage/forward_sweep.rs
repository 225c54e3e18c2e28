//! Ramaswami's (1988) recursion: the probabilities of each level from those of the levels below.

use statmux_num::{Matrix, Real, Wide};

use super::censoring::{BacklogChain, Passage};

/// The numbers are rescaled when they stray from 1 by this many bits.
const RESCALE_BITS: i64 = 64;

/// The mass that the levels passed so far send upward in one slot.
#[derive(Debug)]
pub(super) struct ForwardSweep<T> {
    /// By phase, the mass with backlog + arrivals equal to the present level, to that plus 1, and so on.
    inbound: Vec<Vec<T>>,
    /// Every number here stands for itself times 2 to this power.
    exponent: i64,
}

impl<T: Real> ForwardSweep<T> {
    /// At the lowest level.
    pub(super) fn new(chain: &BacklogChain<T>) -> Self {
        let inbound =
            chain.phases.arrivals.iter().map(|arrivals| vec![T::zero(); arrivals.last() + 1]).collect();
        Self { inbound, exponent: 0 }
    }

    /// At level 0, with the stationary law of the phase at every level below. The recursion is linear, so from
    /// here it yields P[U ≥ x] where it would have yielded P[U = x].
    pub(super) fn for_tails(chain: &BacklogChain<T>) -> Self {
        let phases = chain.phases.arrivals.iter().zip(&chain.phases.law);
        let inbound = phases.map(|(arrivals, share)| {
            arrivals.tails().iter().skip(1).map(|tail| tail * share).chain([T::zero()]).collect()
        });
        Self { inbound: inbound.collect(), exponent: 0 }
    }

    /// The mass at the present level by phase, where `room` levels lie above it and `falls(h)` is G for the level
    /// h higher.
    pub(super) fn occupancy<'a>(
        &mut self,
        chain: &BacklogChain<T>,
        passage: &Passage<T>,
        room: usize,
        falls: impl Fn(usize) -> &'a Matrix<T>,
    ) -> Vec<T> {
        let servers = chain.servers;
        let sum = |masses: &[T], skip: usize| {
            masses.iter().skip(skip).rev().fold(T::zero(), |sum, mass| sum + mass)
        };
        let direct = |masses: &Vec<T>| match room {
            0 => sum(masses, servers),
            _ => masses.get(servers).cloned().unwrap_or_else(T::zero),
        };
        let mut mass: Vec<T> = self.inbound.iter().map(direct).collect();
        match chain.sole_landing {
            _ if room == 0 => {}
            Some(place) => {
                let above = self
                    .inbound
                    .iter()
                    .rev()
                    .fold(T::zero(), |total, masses| total + sum(masses, servers + 1));
                mass[chain.low[place]] += above;
            }
            None => {
                let returning = match passage.returns.is_empty() {
                    true => self.returning(chain, chain.rise().min(room), falls),
                    false => self.returning_by(chain, &passage.returns),
                };
                chain.low.iter().zip(returning).for_each(|(&phase, more)| mass[phase] += more);
            }
        }

        let take = |&phase: &usize| std::mem::replace(&mut mass[phase], T::zero());
        let mut entering: Vec<T> = passage.staying.iter().map(take).collect();
        for (phase, mass) in mass.iter().enumerate().filter(|(_, mass)| !mass.is_zero()) {
            T::add_scaled(&mut entering, mass, passage.stays.row(phase));
        }
        passage
            .staying
            .iter()
            .zip(passage.visits.row_times(&entering))
            .for_each(|(&phase, visits)| mass[phase] = visits);
        self.rescale(&mut mass);
        mass
    }

    /// By low phase, the mass that jumps above the present level and comes back down to it exactly.
    fn returning<'a>(
        &self,
        chain: &BacklogChain<T>,
        top: usize,
        falls: impl Fn(usize) -> &'a Matrix<T>,
    ) -> Vec<T> {
        let (low, landings) = (chain.low.len(), chain.landings());
        // Height h is the block h + c, so a fall from height h fills the c blocks from block h.
        let mut landed = vec![T::zero(); landings + (top + 1) * low];
        for (phase, masses) in self.inbound.iter().enumerate() {
            for (height, mass) in
                (1..).zip(masses.iter().skip(chain.servers + 1)).filter(|(_, mass)| !mass.is_zero())
            {
                let height = top.min(height);
                match chain.low_place[phase] {
                    Some(place) => landed[landings + height * low + place] += mass,
                    None => {
                        T::add_scaled(&mut landed[height * low..][..landings], mass, falls(height).row(phase))
                    }
                }
            }
        }
        for height in (1..=top).rev() {
            let (below, here) = landed[height * low..].split_at_mut(landings);
            for (&phase, mass) in chain.low.iter().zip(here.iter()).filter(|(_, mass)| !mass.is_zero()) {
                T::add_scaled(below, mass, falls(height).row(phase));
            }
        }
        landed.drain(landings..landings + low).collect()
    }

    /// The same from the known `returns` of each height.
    fn returning_by(&self, chain: &BacklogChain<T>, returns: &[Matrix<T>]) -> Vec<T> {
        let mut landed = vec![T::zero(); chain.low.len()];
        for (phase, masses) in self.inbound.iter().enumerate().rev() {
            for (mass, returns) in masses.iter().skip(chain.servers + 1).zip(returns).rev() {
                T::add_scaled(&mut landed, mass, returns.row(phase));
            }
        }
        landed
    }

    fn rescale(&mut self, occupancy: &mut [T]) {
        let largest = occupancy.iter().cloned().fold(T::zero(), T::greater);
        if largest.split().1.abs() > RESCALE_BITS {
            let shift = self.inbound.iter().flatten().cloned().fold(largest, T::greater).split().1;
            self.inbound.iter_mut().flatten().chain(occupancy).for_each(|mass| *mass = mass.mul_pow2(-shift));
            self.exponent += shift;
        }
    }

    /// Sends one slot's arrivals up from the `occupancy` of the present level.
    pub(super) fn push(&mut self, chain: &BacklogChain<T>, occupancy: Vec<T>) {
        let phases = chain.phases.advance_law(occupancy).into_iter().zip(&chain.phases.arrivals);
        for ((mass, arrivals), inbound) in phases.zip(&mut self.inbound) {
            T::add_scaled(&mut inbound[arrivals.first..], &mass, &arrivals.mass);
        }
    }

    /// By phase and up to a factor, the mass with backlog + arrivals equal to the present level.
    pub(super) fn content_by_phase(&self) -> Vec<T> {
        self.inbound.iter().map(|masses| masses[0].clone()).collect()
    }

    /// Moves up a level, and returns the mass with backlog + arrivals equal to the level that it leaves.
    pub(super) fn step_up(&mut self) -> Wide<T> {
        let mut total = T::zero();
        for masses in self.inbound.iter_mut().rev() {
            total += std::mem::replace(&mut masses[0], T::zero());
            masses.rotate_left(1);
        }
        Wide::scaled(total, self.exponent)
    }

    /// The masses that [`ForwardSweep::step_up`] would go on to return if nothing more were pushed.
    pub(super) fn drain(self, chain: &BacklogChain<T>) -> impl Iterator<Item = Wide<T>> {
        let mut totals = vec![T::zero(); chain.phases.most_cells + 1];
        for masses in self.inbound.iter().rev() {
            totals.iter_mut().zip(masses).for_each(|(total, mass)| *total += mass);
        }
        totals.into_iter().map(move |total| Wide::scaled(total, self.exponent))
    }

    pub(super) fn exponent(&self) -> i64 {
        self.exponent
    }
}
