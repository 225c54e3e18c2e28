//! The levels that the content can have in a slot, found without any probability.
//!
//! Gaps in the batch sizes, and sources that must change state after one slot, rule out levels in ways that no simple
//! formula covers. Stepping finds such a level empty, but cannot tell that from a chance below its floor.

use std::collections::BTreeMap;

use dashu_int::UBig;
use dashu_int::ops::BitTest;
use statmux_num::Exact;
use statmux_source::{Activity, Batch, BatchLaw, SlotClass};

use super::Question;
use crate::SlottedQueue;

/// The operations on machine words after which the search gives up: about a tenth of a second.
const MOST_WORK: u64 = 50_000_000;
/// What one operation on a set costs beside its words.
const SET_OVERHEAD: u64 = 20;

/// A set of counts, one for each bit.
type Set = UBig;

/// For each number on in the classes that have a forced move, the possible levels.
type States = BTreeMap<Vec<u64>, Set>;

/// The possible levels in one slot.
pub(super) struct Support {
    /// The level that bit 0 stands for.
    base: u64,
    levels: Set,
}

impl Support {
    /// The support in each of `slots`, which are in order, as far as the work allows. Levels above `highest` are
    /// not told apart. The queue starts at `level`, with so many sources `on` in each class, or else with any.
    pub(super) fn in_slots(
        queue: &SlottedQueue,
        level: u64,
        on: Option<&[u64]>,
        slots: &[u64],
        highest: u64,
    ) -> Vec<Self> {
        let (servers, last) = (queue.servers, slots.last().copied().unwrap_or(0));
        let base = level.saturating_sub(servers.saturating_mul(last + 1));
        // A level above this cannot fall to `highest` by the last slot.
        let ceiling = |slot: u64| {
            let out_of_reach = (highest.max(base) + 1).saturating_add(servers.saturating_mul(last - slot));
            out_of_reach.min(queue.buffer.unwrap_or(u64::MAX)) - base
        };
        let mut search = Search { ceiling: ceiling(0), work: 0 };
        let Some((free, forced, mut states)) = search.start(&queue.classes, level - base, on) else {
            return Vec::new();
        };
        let (mut supports, mut slot, mut earlier) = (Vec::new(), 0, [States::new(), States::new()]);
        for &wanted in slots {
            while slot < wanted {
                if earlier[0] == states && wanted - slot >= 2 {
                    // The sets repeat every two slots from here on.
                    slot = wanted - (wanted - slot) % 2;
                    continue;
                }
                slot += 1;
                search.ceiling = ceiling(slot);
                let Some(next) = search.step(&states, servers, &free, &forced) else { return supports };
                earlier = [std::mem::take(&mut earlier[1]), std::mem::replace(&mut states, next)];
            }
            supports.push(Self { base, levels: states.values().fold(Set::ZERO, |all, levels| all | levels) });
        }
        supports
    }

    /// Whether the answer to `question` is exactly 0.
    pub(super) fn rules_out(&self, question: Question) -> bool {
        match question {
            Question::Above(level) => self.base + self.levels.bit_len() as u64 <= level + 1,
            Question::At(Some(level)) => level < self.base || !self.levels.bit((level - self.base) as usize),
            _ => false,
        }
    }
}

/// A class whose sources never stay on for two slots, or never stay off.
struct Forced {
    count: u64,
    must_stop: bool,
    must_start: bool,
    /// The possible cells, for each number on.
    cells: Vec<Set>,
}

/// Arithmetic on sets. Counts above `ceiling` stand at it, and each method gives `None` once the work is used up.
struct Search {
    ceiling: u64,
    work: u64,
}

impl Search {
    fn spend(&mut self, bits: u64) -> Option<()> {
        self.work = self.work.saturating_add(bits / 64 + SET_OVERHEAD);
        (self.work <= MOST_WORK).then_some(())
    }

    fn single(&mut self, count: u64) -> Option<Set> {
        self.spend(count.min(self.ceiling))?;
        Some(Set::ONE << count.min(self.ceiling) as usize)
    }

    /// All sums of a count from each set.
    fn sum(&mut self, first: &Set, second: &Set) -> Option<Set> {
        let (sparse, dense) =
            if first.count_ones() < second.count_ones() { (first, second) } else { (second, first) };
        let (mut rest, mut sums) = (sparse.clone(), Set::ZERO);
        while let Some(count) = rest.trailing_zeros() {
            self.spend(3 * (sparse.bit_len() + dense.bit_len()) as u64)?;
            sums |= dense << count;
            rest.clear_bit(count);
        }
        if sums.bit_len() as u64 > self.ceiling {
            sums.clear_high_bits(self.ceiling as usize);
            sums.set_bit(self.ceiling as usize);
        }
        Some(sums)
    }

    /// All sums of `terms` counts from the set.
    fn multiple(&mut self, set: &Set, terms: u64) -> Option<Set> {
        (0..u64::BITS - terms.leading_zeros()).rev().try_fold(Set::ONE, |sums, bit| {
            let doubled = self.sum(&sums, &sums)?;
            if terms >> bit & 1 == 1 { self.sum(&doubled, set) } else { Some(doubled) }
        })
    }

    fn batch(&mut self, batch: &Batch) -> Option<Set> {
        match batch.law() {
            BatchLaw::Pmf(pmf) => {
                let mut sizes = (0..).zip(pmf).filter(|(_, share)| !share.is_zero());
                sizes.try_fold(Set::ZERO, |set, (cells, _)| Some(set | self.single(cells)?))
            }
            BatchLaw::Poisson(_) => Some((self.single(self.ceiling)? << 1) - Set::ONE),
            BatchLaw::Geometric(_) => Some(((self.single(self.ceiling)? << 1) - Set::ONE) << 1),
        }
    }

    /// The cells that the classes without a forced move can send in any slot, the other classes, and the first states.
    fn start(
        &mut self,
        classes: &[SlotClass],
        level: u64,
        on: Option<&[u64]>,
    ) -> Option<(Set, Vec<Forced>, States)> {
        let (mut free, mut forced, mut phases) = (Set::ONE, Vec::new(), vec![Vec::new()]);
        for (index, class) in classes.iter().enumerate() {
            let batch = self.batch(class.batch())?;
            let cells = match class.activity() {
                Activity::OnOff { count, mean_on, mean_off } if *mean_on.min(mean_off) == Exact::one() => {
                    let mut cells = vec![Set::ONE];
                    (0..*count).try_for_each(|on| {
                        self.sum(&cells[on as usize], &batch).map(|more| cells.push(more))
                    })?;
                    let (must_stop, must_start) = (*mean_on == Exact::one(), *mean_off == Exact::one());
                    forced.push(Forced { count: *count, must_stop, must_start, cells });
                    let choices = on.map_or(0..=*count, |on| on[index]..=on[index]);
                    self.spend(
                        (phases.len() as u64 * (choices.end() - choices.start()))
                            .saturating_mul(64 * SET_OVERHEAD),
                    )?;
                    phases = choices
                        .flat_map(|on| phases.iter().map(move |phase| [phase, &[on][..]].concat()))
                        .collect();
                    continue;
                }
                Activity::OnOff { count, .. } => self.multiple(&(batch | Set::ONE), *count)?,
                Activity::AlwaysOn { count } => self.multiple(&batch, *count)?,
                Activity::Infinite { .. } => self.multiple(&(batch | Set::ONE), self.ceiling)?,
            };
            free = self.sum(&free, &cells)?;
        }
        let states =
            phases.into_iter().map(|phase| Some((phase, self.single(level)?))).collect::<Option<_>>()?;
        Some((free, forced, states))
    }

    /// The states one slot later.
    fn step(&mut self, states: &States, servers: u64, free: &Set, forced: &[Forced]) -> Option<States> {
        let served = |(phase, levels): (&Vec<u64>, &Set)| {
            let empties = levels.trailing_zeros().is_some_and(|lowest| lowest as u64 <= servers);
            let backlogs = (levels >> servers.min(levels.bit_len() as u64) as usize) | Set::from(empties);
            Some((phase.clone(), self.sum(&backlogs, free)?))
        };
        let mut states: States = states.iter().map(served).collect::<Option<_>>()?;
        for (index, class) in forced.iter().enumerate() {
            for (mut phase, levels) in std::mem::take(&mut states) {
                let off = class.count - phase[index];
                for on in
                    if class.must_start { off } else { 0 }..=if class.must_stop { off } else { class.count }
                {
                    phase[index] = on;
                    *states.entry(phase.clone()).or_default() |=
                        self.sum(&levels, &class.cells[on as usize])?;
                }
            }
        }
        Some(states)
    }
}
