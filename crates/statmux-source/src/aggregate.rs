//! The joint chain of a mix, which only counts the sources in each state.

use statmux_num::{Estimate, Exact, Real, Wide};
use statmux_sympoly::Compositions;

use crate::{Error, Mix};

/// The joint states of a [`Mix`]: Elwalid, Mitra and Stern (1991), section 2.1.
///
/// A state is one composition for each class, and the last class varies fastest, as in a Kronecker product.
/// State 0 has the lowest total rate, and the last state the highest.
#[derive(Clone, Debug)]
pub struct Aggregate {
    mix: Mix,
    compositions: Vec<Compositions>,
    rates: Vec<Exact>,
}

/// The Kronecker product of `factors`, with `join` as the product of two entries.
pub(crate) fn kronecker<V>(factors: impl Iterator<Item = Vec<V>>, join: impl Fn(&V, &V) -> V) -> Vec<V> {
    let pair =
        |left: Vec<V>, right: Vec<V>| left.iter().flat_map(|a| right.iter().map(|b| join(a, b))).collect();
    factors.reduce(pair).unwrap_or_default()
}

impl Aggregate {
    /// [`Aggregate::try_new`] without the reason.
    pub fn new(mix: &Mix, most_states: usize) -> Option<Self> {
        Self::try_new(mix, most_states).ok()
    }

    /// Lists the states of `mix`.
    ///
    /// # Errors
    ///
    /// If there are more than `most_states`, or than memory would hold.
    pub fn try_new(mix: &Mix, most_states: usize) -> Result<Self, Error> {
        let too_many = |most: usize| Error::TooManyStates { states: mix.state_count(), most };
        if mix.state_count() > Exact::from(most_states) {
            return Err(too_many(most_states));
        }
        let list = |(source, count): &(crate::Source, u64)| {
            let parts = source.state_count();
            Compositions::try_new(*count as usize, parts)
                .map_err(|_| too_many(Compositions::MAX_WORDS / parts))
        };
        let compositions: Vec<Compositions> = mix.classes().iter().map(list).collect::<Result<_, _>>()?;
        let class_rates = mix.classes().iter().zip(&compositions).map(|((source, _), all)| {
            let rate = |counts: &[usize]| {
                let sending = counts.iter().zip(source.rates()).filter(|(count, _)| **count > 0);
                sending.map(|(&count, rate)| rate * Exact::from(count)).sum()
            };
            all.iter().map(rate).collect()
        });
        let rates = kronecker(class_rates, |a, b| a + b);
        Ok(Self { mix: mix.clone(), compositions, rates })
    }

    /// The classes.
    pub fn mix(&self) -> &Mix {
        &self.mix
    }

    /// The number of joint states.
    pub fn state_count(&self) -> usize {
        self.rates.len()
    }

    /// The states of each class alone.
    pub fn compositions(&self) -> &[Compositions] {
        &self.compositions
    }

    /// For each class, the number of sources in each of its states.
    ///
    /// # Panics
    ///
    /// If there is no such joint state.
    pub fn counts(&self, state: usize) -> Vec<&[usize]> {
        assert!(state < self.state_count(), "no such state");
        let mut stride = self.state_count();
        let classes = self.compositions.iter().map(|all| {
            stride /= all.iter().len();
            all.get(state / stride % all.iter().len())
        });
        classes.collect()
    }

    /// The total rate in each joint state.
    pub fn rates(&self) -> &[Exact] {
        &self.rates
    }

    /// The rate at which a joint state is left.
    ///
    /// # Panics
    ///
    /// If there is no such joint state.
    pub fn outflow(&self, state: usize) -> Exact {
        let classes = self.mix.classes().iter().zip(self.counts(state));
        let leaving = classes.flat_map(|((source, _), counts)| {
            counts
                .iter()
                .enumerate()
                .map(|(from, &count)| -&source.generator()[from][from] * Exact::from(count))
        });
        leaving.sum()
    }

    /// The stationary law p, a product of multinomials. Each entry is within 4 roundings a source.
    pub fn stationary_law<T: Real>(&self) -> Vec<Wide<T>> {
        let class_laws = self.mix.classes().iter().zip(&self.compositions).map(|((source, _), all)| {
            let poisson_terms = |mean: Wide<T>| {
                let mut terms = vec![Wide::one()];
                (1..=all.total())
                    .for_each(|n| terms.push(&terms[n - 1] * &mean / Wide::new(T::int(n as i64))));
                terms
            };
            let terms: Vec<_> =
                source.stationary_law().iter().map(|share| poisson_terms(share.to_wide())).collect();
            let weight = |counts: &[usize]| {
                counts
                    .iter()
                    .zip(&terms)
                    .fold(Wide::one(), |product, (&count, terms)| product * &terms[count])
            };
            let weights: Vec<Wide<T>> = all.iter().map(weight).collect();
            let total: Wide<T> = weights.iter().cloned().sum();
            weights.into_iter().map(|weight| weight / &total).collect()
        });
        kronecker(class_laws, |a, b| a * b)
    }

    /// The same law, with its errors.
    pub fn stationary_estimates<T: Real>(&self) -> Vec<Estimate<T>> {
        let roundings = self.mix.classes().iter().map(|(_, count)| 4.0 * *count as f64).sum();
        self.stationary_law().into_iter().map(|share| Estimate::rounded(share, roundings)).collect()
    }

    /// The joint state at time 0; `None` if the sources start in their stationary law.
    pub fn initial_state(&self) -> Option<usize> {
        let classes = self.mix.occupancy()?.iter().zip(&self.compositions);
        Some(classes.fold(0, |state, (counts, all)| {
            state * all.iter().len()
                + all.rank(&counts.iter().map(|&count| count as usize).collect::<Vec<_>>())
        }))
    }

    /// The law at time 0.
    pub fn initial_estimates<T: Real>(&self) -> Vec<Estimate<T>> {
        let Some(initial) = self.initial_state() else { return self.stationary_estimates() };
        (0..self.state_count())
            .map(|state| if state == initial { Estimate::one() } else { Estimate::zero() })
            .collect()
    }

    /// The off-diagonal entries of the generator Q, as (from, to, rate), each within 2 roundings.
    pub fn transitions<T: Real>(&self) -> Vec<(usize, usize, T)> {
        self.moves(|source, from, to| source.generator()[from][to].to_real())
    }

    /// The same for the chain run backward in time, within 6 roundings. The mix must have no transient states.
    pub fn reversed_transitions<T: Real>(&self) -> Vec<(usize, usize, T)> {
        let mut law = Vec::<Wide<T>>::new();
        self.moves(|source, from, to| {
            if (from, to) == (0, 0) {
                law = source.stationary_law().iter().map(Exact::to_wide).collect();
            }
            match &source.generator()[to][from] {
                rate if rate.is_positive() => (rate.to_wide() * &law[to] / &law[from]).to_real(),
                _ => T::zero(),
            }
        })
    }

    /// `rate` is asked for each entry of each source's generator, in order.
    fn moves<T: Real>(
        &self,
        mut rate: impl FnMut(&crate::Source, usize, usize) -> T,
    ) -> Vec<(usize, usize, T)> {
        let mut moves = Vec::new();
        let mut stride = self.state_count();
        for ((source, _), all) in self.mix.classes().iter().zip(&self.compositions) {
            let block = stride;
            stride /= all.iter().len();
            for (from, to) in
                (0..source.state_count()).flat_map(|from| (0..source.state_count()).map(move |to| (from, to)))
            {
                let rate = rate(source, from, to);
                if !(rate > T::zero()) {
                    continue;
                }
                for (rank, counts) in all.iter().enumerate().filter(|(_, counts)| counts[from] > 0) {
                    let mut after = counts.to_vec();
                    after[from] -= 1;
                    after[to] += 1;
                    let (target, total) = (all.rank(&after), &rate * T::int(counts[from] as i64));
                    for base in (0..self.state_count()).step_by(block).flat_map(|start| start..start + stride)
                    {
                        moves.push((base + rank * stride, base + target * stride, total.clone()));
                    }
                }
            }
        }
        moves
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Class, Source};

    #[test]
    fn the_law_is_stationary_forward_and_backward_and_gives_the_mean_rate() {
        let exact = |row: [i32; 3]| row.map(Exact::from).to_vec();
        let cycle =
            Source::new([[-1, 1, 0], [0, -2, 2], [3, 0, -3]].map(exact).to_vec(), exact([2, 0, 5])).unwrap();
        let on_off = Source::on_off(1.into(), 4.into(), 3.into()).unwrap();
        let mix = Mix::new(&[Class::new(cycle, 4).unwrap(), Class::new(on_off, 3).unwrap()]).unwrap();
        assert!(Aggregate::new(&mix, 59).is_none());
        let chain = Aggregate::new(&mix, 60).unwrap();
        let law: Vec<f64> = chain.stationary_law::<f64>().iter().map(Wide::to_f64).collect();
        for transitions in [chain.transitions::<f64>(), chain.reversed_transitions()] {
            let mut balance = [0.0; 60];
            for (from, to, rate) in transitions {
                balance[from] -= law[from] * rate;
                balance[to] += law[from] * rate;
            }
            assert!(balance.iter().zip(&law).all(|(net, share)| net.abs() < 1e-13 * share));
        }
        let mean: f64 = law.iter().zip(chain.rates()).map(|(share, rate)| share * rate.to_f64()).sum();
        assert!((mean / mix.mean_rate().to_f64() - 1.0).abs() < 1e-14);
    }
}
