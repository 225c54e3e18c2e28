//! What sets the classes of a queue in continuous time apart: their sizes, and the order in which they are served.

use std::ops::Range;

use statmux_num::Exact;
use statmux_source::{Class, PacketSize};

use crate::chain::{Chain, dot};
use crate::random::{Random, exponential, uniform};

/// The law of a packet's size.
#[derive(Clone, Debug)]
pub(crate) enum Sizes {
    Exponential(f64),
    /// Each size, with its share of the packets.
    Constants(Vec<(f64, f64)>),
}

impl Sizes {
    fn new(size: &PacketSize) -> Self {
        match size.values() {
            [] => Self::Exponential(size.mean().to_f64()),
            values => {
                Self::Constants(values.iter().map(|(size, share)| (size.to_f64(), share.to_f64())).collect())
            }
        }
    }

    pub(crate) fn draw(&self, random: &mut Random) -> f64 {
        match self {
            Self::Exponential(mean) => mean * exponential(random),
            Self::Constants(values) => {
                let mut mark = if values.len() > 1 { uniform(random) } else { 0.0 };
                let reaches = |(_, share): &&(f64, f64)| {
                    mark -= share;
                    mark < 0.0
                };
                values.iter().find(reaches).unwrap_or(&values[values.len() - 1]).0
            }
        }
    }

    /// E\[size; size > `room`\].
    pub(crate) fn mean_above(&self, room: f64) -> f64 {
        match self {
            Self::Exponential(_) if room.is_infinite() => 0.0,
            Self::Exponential(mean) => (room + mean) * (-room / mean).exp(),
            Self::Constants(values) => {
                values.iter().filter(|(size, _)| *size > room).map(|(size, share)| size * share).sum()
            }
        }
    }

    /// About the largest size that is seen, and the least share of the packets that any size has.
    pub(crate) fn extremes(&self) -> (f64, f64) {
        match self {
            Self::Exponential(mean) => (4.0 * mean, 1.0),
            Self::Constants(values) => values
                .iter()
                .fold((0.0, 1.0), |(largest, rarest), (size, share)| (size.max(largest), share.min(rarest))),
        }
    }
}

/// One class of a queue.
#[derive(Clone, Debug)]
pub(crate) struct ClassTraffic {
    /// Its states in the chain.
    pub(crate) states: Range<usize>,
    /// The number of priorities that are served before its own.
    pub(crate) level: usize,
    /// Fluid ignores it.
    pub(crate) sizes: Sizes,
    /// The mean and the peak rate at which it brings work.
    pub(crate) mean: Exact,
    pub(crate) peak: Option<Exact>,
}

impl ClassTraffic {
    /// A class with no `size` has the exponential one of mean 1.
    pub(crate) fn new(class: &Class, size: Option<&PacketSize>, states: Range<usize>) -> Self {
        let mean_size = size.map_or_else(Exact::one, |size| size.mean().clone());
        // Transient states count, since a start may be in one.
        let peak = class
            .finite()
            .and_then(|(source, count)| Some(source.rates().iter().max()? * Exact::from(count) * &mean_size));
        let sizes = size.map_or(Sizes::Exponential(1.0), Sizes::new);
        Self { states, level: 0, sizes, mean: class.mean_rate() * mean_size, peak }
    }

    /// Its rate of packets or of fluid, with the sources at `counts`.
    pub(crate) fn rate(&self, chain: &Chain, counts: &[f64]) -> f64 {
        dot(&counts[self.states.clone()], &chain.rates[self.states.clone()])
    }
}

/// The number of priorities.
pub(crate) fn level_count(classes: &[ClassTraffic]) -> usize {
    classes.iter().map(|class| class.level + 1).max().unwrap_or(1)
}
