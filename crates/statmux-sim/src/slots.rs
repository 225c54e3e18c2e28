//! Sources in slotted time, held as the number that are on in each class.

use statmux_num::Exact;
use statmux_source::{Activity, BatchLaw, SlotClass};

use crate::chain::Memory;
use crate::random::{Coin, Die, Random, exponential, gamma, poisson};

/// The law of the cells that a source sends in an on slot.
#[derive(Clone, Debug)]
pub(crate) enum Cells {
    Pmf(Vec<f64>, Die),
    /// On 1, 2, …, with this chance of one cell more.
    Geometric(f64),
    Poisson(f64),
}

impl Cells {
    pub(crate) fn pmf(chances: Vec<f64>) -> Self {
        let die = Die::new(&chances);
        Self::Pmf(chances, die)
    }

    pub(crate) fn mean(&self) -> f64 {
        match self {
            Self::Pmf(chances, _) => {
                chances.iter().enumerate().map(|(cells, chance)| cells as f64 * chance).sum()
            }
            Self::Geometric(more) => (1.0 - more).recip(),
            Self::Poisson(mean) => *mean,
        }
    }

    /// The cells from `on` sources.
    pub(crate) fn draw(&self, on: f64, random: &mut Random) -> f64 {
        match self {
            _ if on == 0.0 => 0.0,
            Self::Pmf(_, die) => {
                let mut total = 0.0;
                die.roll(on, random, |cells, count| total += cells as f64 * count);
                total
            }
            Self::Geometric(more) if on == 1.0 => 1.0 + (-exponential(random) / more.ln()).floor(),
            Self::Geometric(more) => on + poisson(gamma(on, random) * more / (1.0 - more), random),
            Self::Poisson(mean) => poisson(on * mean, random),
        }
    }
}

/// One class. Sources that are always on start for certain and never stop.
#[derive(Clone, Debug)]
pub(crate) struct Senders {
    pub(crate) count: Option<f64>,
    /// The chance 1 − β that an off source starts; for an infinite class, the mean number that start.
    pub(crate) start: f64,
    /// The chance 1 − α that an on source stops.
    pub(crate) stop: f64,
    pub(crate) cells: Cells,
    /// The same two chances, ready to toss.
    pub(crate) coins: [Coin; 2],
}

impl Senders {
    pub(crate) fn new(count: Option<f64>, start: f64, stop: f64, cells: Cells) -> Self {
        Self { count, start, stop, cells, coins: [start, stop].map(|chance| Coin::new(chance, 1.0 - chance)) }
    }

    pub(crate) fn of(class: &SlotClass) -> Self {
        let chance = |mean: &Exact| mean.recip().to_f64();
        let (start, stop) = match class.activity() {
            Activity::OnOff { mean_on, mean_off, .. } => (chance(mean_off), chance(mean_on)),
            Activity::AlwaysOn { .. } => (1.0, 0.0),
            Activity::Infinite { burst_rate, mean_on } => (burst_rate.to_f64(), chance(mean_on)),
        };
        let cells = match class.batch().law() {
            BatchLaw::Pmf(chances) => Cells::pmf(chances.iter().map(Exact::to_f64).collect()),
            BatchLaw::Geometric(mean) => Cells::Geometric(1.0 - chance(mean)),
            BatchLaw::Poisson(mean) => Cells::Poisson(mean.to_f64()),
        };
        Self::new(class.count().map(|count| count as f64), start, stop, cells)
    }

    /// The number on, from the stationary law with each source's odds of being on multiplied by `bias`.
    pub(crate) fn draw(&self, bias: f64, random: &mut Random) -> f64 {
        match self.count {
            Some(count) => Coin::new(self.start * bias, self.stop).toss(count, random),
            None => poisson(self.start * bias / self.stop, random),
        }
    }

    /// One slot: the sources change state, then those that are on send. Returns the cells.
    pub(crate) fn step(&self, on: &mut f64, random: &mut Random) -> f64 {
        let started = match self.count {
            Some(count) => self.coins[0].toss(count - *on, random),
            None => poisson(self.start, random),
        };
        *on += started - self.coins[1].toss(*on, random);
        self.cells.draw(*on, random)
    }

    /// The share of its distance from the mean that the number on loses in a slot.
    fn fading(&self) -> f64 {
        self.stop + self.count.map_or(0.0, |_| self.start)
    }

    pub(crate) fn mean_on(&self) -> f64 {
        self.count.unwrap_or(1.0) * self.start / self.fading()
    }

    pub(crate) fn memory(&self) -> Memory {
        let variance = self.mean_on() * self.stop / self.fading() * self.cells.mean().powi(2);
        let longest = self.fading().recip();
        let chances = if let Cells::Pmf(chances, _) = &self.cells { &chances[..] } else { &[] };
        let rarest = chances
            .iter()
            .chain([&self.stop])
            .filter(|chance| **chance > 0.0)
            .fold(1.0, |least, chance| chance.min(least));
        Memory {
            longest,
            longest_absence: (self.mean_on() * rarest).recip(),
            variance,
            covariance_area: variance * (longest - 1.0),
        }
    }

    /// The work of one slot, in events.
    pub(crate) fn cost(&self) -> f64 {
        let draw = |mean: f64| 0.5 + mean.min(24.0) / 6.0;
        let cells = match &self.cells {
            Cells::Pmf(_, die) => (die.sides() - 1) as f64 * draw(self.mean_on() / die.sides() as f64),
            other => draw(self.mean_on() * other.mean()) + 0.5,
        };
        2.0 * draw(self.mean_on() * self.stop) + cells
    }
}
