//! The dominant-pole asymptote: the geometric form that the law takes at high levels.

use statmux_num::{Estimate, Real};

use super::{binomial_sum, count};

/// P[Q = x] ~ g·K·e^(−rx) on the levels x = c mod g, and 0 on the others.
#[derive(Clone, Debug)]
pub(crate) struct Asymptote<T> {
    rate: Estimate<T>,
    /// gK.
    pmf_scale: Estimate<T>,
    /// gK/(1 − e^(−rg)).
    tail_scale: Estimate<T>,
    /// g.
    lattice: u64,
    servers: u64,
}

impl<T: Real> Asymptote<T> {
    pub(crate) fn new(rate: Estimate<T>, residue: Estimate<T>, lattice: u64, servers: u64) -> Self {
        let pmf_scale = residue * count(lattice);
        let tail_scale = &pmf_scale / -(-&rate * count(lattice)).exp_m1();
        Self { rate, pmf_scale, tail_scale, lattice, servers }
    }

    /// The least level of the lattice from `level` on.
    fn next_level(&self, level: u64) -> u64 {
        level + (self.servers % self.lattice + self.lattice - level % self.lattice) % self.lattice
    }

    fn decay(&self, levels: u64) -> Estimate<T> {
        (-&self.rate * count(levels)).exp()
    }

    pub(crate) fn pmf(&self, level: u64) -> Estimate<T> {
        if self.next_level(level) == level { &self.pmf_scale * self.decay(level) } else { Estimate::zero() }
    }

    pub(crate) fn overflow(&self, level: u64) -> Estimate<T> {
        &self.tail_scale * self.decay(self.next_level(level + 1))
    }

    /// Σ nⁱ·P[Q > `offset` + n·`stride`] over n ≥ `first`, for each i up to `order`.
    pub(super) fn power_sums(&self, offset: u64, stride: u64, first: u64, order: usize) -> Vec<Estimate<T>> {
        // Over each residue of n mod g the tail is geometric in m = n/g. `geometric[i]` is Σ (gm)ⁱθ^m.
        let exponent = &self.rate * count(self.lattice * stride);
        let odds = Estimate::one() / exponent.exp_m1();
        let mut geometric = vec![Estimate::one() + &odds];
        for power in 1..=order {
            let lower = geometric.iter().enumerate();
            let lower = lower.map(|(index, sum)| sum * count(self.lattice).powu((power - index) as u64));
            geometric.push(&odds * binomial_sum(power, lower));
        }
        let sum = |power: usize| {
            let residue = |start: u64| {
                let terms =
                    (0..=power).map(|index| &geometric[index] * count(start).powu((power - index) as u64));
                self.overflow(offset + start * stride) * binomial_sum(power, terms)
            };
            (first..first + self.lattice).map(residue).sum()
        };
        (0..=order).map(sum).collect()
    }
}
