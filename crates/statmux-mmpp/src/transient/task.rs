//! What the methods are asked, and the answers that need no method.

use statmux_num::{Exact, Magnitude};
use statmux_source::Aggregate;

use crate::MmppQueue;

/// The expectation of one function of Q.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Quantity {
    /// P[Q ≥ n].
    AtLeast(Exact),
    /// P[Q = n].
    Equal(Exact),
    /// The rate at which packets are lost, over the capacity.
    Lost,
    /// E[Qⁿ].
    Power(u32),
    /// E[(Q − Q₀)ⁿ] over Q > Q₀ if the flag is set, and else E[(Q₀ − Q)ⁿ] over Q < Q₀, with Q₀ the initial level.
    Excursion(bool, u32),
    /// The chance that the queue is empty with the sources in this joint state.
    EmptyIn(usize),
}

impl Quantity {
    /// The level that it names.
    pub(super) fn level(&self) -> Option<&Exact> {
        if let Self::AtLeast(level) | Self::Equal(level) = self { Some(level) } else { None }
    }
}

/// A checked request.
pub(super) struct Task<'a> {
    pub(super) queue: &'a MmppQueue,
    pub(super) chain: Aggregate,
    pub(super) level: &'a Exact,
    /// Whether a packet can ever arrive.
    pub(super) sends: bool,
    /// The highest level that can be reached.
    pub(super) ceiling: Option<Exact>,
}

impl Task<'_> {
    /// The rate of all events in each joint state.
    pub(super) fn outflows(&self) -> Vec<Exact> {
        let outflow =
            |state: usize| self.chain.outflow(state) + &self.chain.rates()[state] + self.queue.capacity();
        (0..self.chain.state_count()).map(outflow).collect()
    }

    /// The highest of those rates.
    pub(super) fn pace(&self) -> Exact {
        self.outflows().into_iter().max().unwrap_or_else(Exact::one)
    }

    /// The highest rate of arrivals in any joint state.
    pub(super) fn peak_rate(&self) -> Exact {
        self.chain.rates().iter().max().cloned().unwrap_or_default()
    }

    /// A bound on E[Qⁿ]^(1/n) up to `time`, with n the `order`. That of a Poisson count is at most its mean plus n.
    pub(super) fn level_norm(&self, order: u32, time: &Exact) -> Magnitude {
        let unbounded = self.level + self.peak_rate() * time + Exact::from(order);
        self.ceiling.iter().cloned().fold(unbounded, Ord::min).to_wide()
    }

    /// The value where it needs no solving: at time 0, and for events that are sure or impossible.
    pub(super) fn known(&self, quantity: &Quantity, at_start: bool) -> Option<Exact> {
        let out_of_reach = |level: &Exact| self.ceiling.as_ref().is_some_and(|ceiling| level > ceiling);
        let frozen = at_start || out_of_reach(&Exact::one());
        let indicator = |holds: bool| Some(Exact::from(i32::from(holds)));
        match quantity {
            Quantity::AtLeast(level) if frozen || !level.is_positive() || out_of_reach(level) => {
                indicator(self.level >= level)
            }
            Quantity::Equal(level)
                if frozen || level.is_negative() || !level.is_integer() || out_of_reach(level) =>
            {
                indicator(self.level == level)
            }
            Quantity::Lost if !self.sends || at_start && self.queue.buffer() != Some(self.level) => {
                indicator(false)
            }
            Quantity::Lost if at_start => {
                let initial = self.chain.initial_state().map(|state| self.chain.rates()[state].clone());
                Some(initial.unwrap_or_else(|| self.chain.mix().mean_rate()) / self.queue.capacity())
            }
            Quantity::Power(order) if frozen || *order == 0 => Some(self.level.powi(*order as i32)),
            Quantity::Excursion(true, _) if frozen || out_of_reach(&(self.level + Exact::one())) => {
                indicator(false)
            }
            Quantity::Excursion(false, _) if frozen || self.level.is_zero() => indicator(false),
            _ => None,
        }
    }
}
