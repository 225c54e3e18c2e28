//! Laws of counts for the second method, written from their definitions.

use statmux_num::{Estimate, Exact, Real};
use statmux_source::{Batch, BatchLaw};

/// The law of a count. Its last entry is the chance of that count or more, so no tail is found by subtraction.
#[derive(Clone)]
pub(super) struct CountLaw<T>(pub(super) Vec<Estimate<T>>);

impl<T: Real> CountLaw<T> {
    /// The law with these chances of 0, 1, 2, …, in which counts from `top` on are joined.
    pub(super) fn listed(chances: &[Exact], top: usize) -> Self {
        let mut law = vec![Estimate::zero(); top + 1];
        chances
            .iter()
            .enumerate()
            .for_each(|(count, chance)| law[count.min(top)] += Estimate::from_exact(chance));
        Self(law)
    }

    pub(super) fn binomial(trials: u64, chance: &Exact, top: usize) -> Self {
        Self::listed(&[Exact::one() - chance, chance.clone()], top).times(trials)
    }

    pub(super) fn poisson(mean: &Exact, top: usize) -> Self {
        let (mut law, mut term) = (vec![Estimate::zero(); top + 1], Estimate::<T>::from_exact(&-mean).exp());
        for count in 0usize.. {
            law[count.min(top)] += &term;
            term = term.times(&(mean / Exact::from(count + 1)));
            // From twice the mean on, each term is at most half the one before.
            let rest = (term.value().magnitude() + term.error()).mul_pow2(1);
            if count >= top && Exact::from(count) >= mean.mul_pow2(1) && rest <= law[top].error() {
                law[top] = law[top].widened(rest);
                break;
            }
        }
        Self(law)
    }

    pub(super) fn of_batch(batch: &Batch, top: usize) -> Self {
        match batch.law() {
            BatchLaw::Pmf(chances) => Self::listed(chances, top),
            BatchLaw::Poisson(mean) => Self::poisson(mean, top),
            BatchLaw::Geometric(mean) => {
                let more = Estimate::<T>::from_exact(&(Exact::one() - mean.recip()));
                let chance = |count: usize| match count {
                    _ if count == top => more.powu(count.saturating_sub(1) as u64),
                    0 => Estimate::zero(),
                    _ => more.powu(count as u64 - 1).times(&mean.recip()),
                };
                Self((0..=top).map(chance).collect())
            }
        }
    }

    /// The law of the sum of two independent counts.
    pub(super) fn plus(&self, other: &Self) -> Self {
        let top = self.0.len() - 1;
        let mut law = vec![Estimate::zero(); top + 1];
        for (first, own) in self.0.iter().enumerate().filter(|(_, chance)| !chance.is_exact_zero()) {
            for (second, chance) in other.0.iter().enumerate().filter(|(_, chance)| !chance.is_exact_zero()) {
                law[top.min(first + second)] += own * chance;
            }
        }
        Self(law)
    }

    /// The law of the sum of so many independent `copies`.
    pub(super) fn times(&self, copies: u64) -> Self {
        let nothing = Self::listed(&[Exact::one()], self.0.len() - 1);
        (0..u64::BITS - copies.leading_zeros()).rev().fold(nothing, |sum, bit| {
            let doubled = sum.plus(&sum);
            if copies >> bit & 1 == 1 { doubled.plus(self) } else { doubled }
        })
    }
}
