//! Several classes together, in their smallest form.

use statmux_num::Exact;

use crate::{Class, Error, Source, Start};

/// Finite classes with equal ones merged, so that they have as few joint states as can be.
///
/// Each source has its states in the order of their rates, and states that cannot be told apart are joined.
/// Sources of constant rate become one source of one state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mix {
    classes: Vec<(Source, u64)>,
    occupancy: Option<Vec<Vec<u64>>>,
}

impl Mix {
    /// The mix that stationary measures see, without transient states.
    ///
    /// # Errors
    ///
    /// If a class is infinite.
    pub fn try_new(classes: &[Class]) -> Result<Self, Error> {
        Self::merge(classes, None)
    }

    /// The mix that begins at `start`.
    ///
    /// # Errors
    ///
    /// If the start does not fit the classes, or a class is infinite.
    pub fn try_starting(classes: &[Class], start: &Start) -> Result<Self, Error> {
        Self::merge(classes, start.occupancy(classes)?.as_deref())
    }

    /// [`Mix::try_new`] without the reason.
    pub fn new(classes: &[Class]) -> Option<Self> {
        Self::try_new(classes).ok()
    }

    /// [`Mix::try_starting`], with `None` if a class is infinite.
    ///
    /// # Errors
    ///
    /// If the start does not fit the classes.
    pub fn starting(classes: &[Class], start: &Start) -> Result<Option<Self>, Error> {
        Ok(Self::merge(classes, start.occupancy(classes)?.as_deref()).ok())
    }

    fn merge(classes: &[Class], placed: Option<&[Vec<u64>]>) -> Result<Self, Error> {
        let (mut merged, mut occupancy) = (Vec::<(Source, u64)>::new(), Vec::<Vec<u64>>::new());
        let mut constant_rate = Exact::zero();
        for (index, class) in classes.iter().enumerate() {
            let (source, count) = class.finite().ok_or(Error::InfiniteClass { class: index + 1 })?;
            let (source, groups) =
                if placed.is_some() { source.lumped() } else { source.recurrent().lumped() };
            if source.state_count() == 1 {
                constant_rate += class.mean_rate();
                continue;
            }
            let twin = merged
                .iter()
                .position(|(other, total)| *other == source && total + count <= Class::MAX_COUNT);
            let place = twin.unwrap_or_else(|| {
                occupancy.push(vec![0; source.state_count()]);
                merged.push((source, 0));
                merged.len() - 1
            });
            merged[place].1 += count;
            if let Some(placed) = placed {
                groups
                    .iter()
                    .zip(&placed[index])
                    .for_each(|(&group, count)| occupancy[place][group] += count);
            }
        }
        if constant_rate.is_positive() || merged.is_empty() {
            merged.push((
                Source::with_law(vec![vec![Exact::zero()]], vec![constant_rate], vec![Exact::one()]),
                1,
            ));
            occupancy.push(vec![1]);
        }
        Ok(Self { classes: merged, occupancy: placed.map(|_| occupancy) })
    }

    /// The same classes as stationary measures see them.
    pub fn stationary(&self) -> Self {
        let classes =
            self.classes.iter().filter_map(|(source, count)| Class::new(source.clone(), *count).ok());
        self.occupancy
            .as_ref()
            .and_then(|_| Self::new(&classes.collect::<Vec<_>>()))
            .unwrap_or_else(|| self.clone())
    }

    /// Each distinct source and its count.
    pub fn classes(&self) -> &[(Source, u64)] {
        &self.classes
    }

    /// The place among [`Mix::classes`] of one of the classes that this stationary mix was made from, unless it sends
    /// nothing.
    pub fn place_of(&self, class: &Class) -> Option<usize> {
        let source = class.finite().filter(|_| class.mean_rate().is_positive())?.0.recurrent().lumped().0;
        let is_constant = |source: &Source| source.state_count() == 1;
        self.classes
            .iter()
            .position(|(other, _)| *other == source || is_constant(other) && is_constant(&source))
    }

    /// For each class, the sources in each state at time 0; `None` if they start in their stationary law.
    pub fn occupancy(&self) -> Option<&[Vec<u64>]> {
        self.occupancy.as_deref()
    }

    /// The number L of joint states, Π C(K + N − 1, N − 1) over classes of K sources with N states.
    pub fn state_count(&self) -> Exact {
        let factors = self
            .classes
            .iter()
            .flat_map(|(source, count)| (1..source.state_count()).map(move |bar| (*count, bar)));
        factors.fold(Exact::one(), |total, (count, bar)| {
            total * (Exact::from(count) + Exact::from(bar)) / Exact::from(bar)
        })
    }

    /// The mean of the total rate.
    pub fn mean_rate(&self) -> Exact {
        self.total(|source| source.mean_rate().clone())
    }

    /// The highest total rate that recurs.
    pub fn peak_rate(&self) -> Exact {
        self.total(Source::peak_rate)
    }

    /// The lowest total rate that recurs.
    pub fn base_rate(&self) -> Exact {
        self.total(Source::base_rate)
    }

    /// The lowest and the highest total rate that can ever occur, from the start.
    pub fn reachable_rates(&self) -> [Exact; 2] {
        let Some(occupancy) = &self.occupancy else { return [self.base_rate(), self.peak_rate()] };
        let mut range = [Exact::zero(), Exact::zero()];
        for ((source, _), counts) in self.classes.iter().zip(occupancy) {
            for (state, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
                let rates = source.rates_reachable_from(state);
                range[0] += rates.iter().copied().min().cloned().unwrap_or_default() * Exact::from(count);
                range[1] += rates.iter().copied().max().cloned().unwrap_or_default() * Exact::from(count);
            }
        }
        range
    }

    fn total(&self, rate: impl Fn(&Source) -> Exact) -> Exact {
        self.classes.iter().map(|(source, count)| rate(source) * Exact::from(*count)).sum()
    }

    /// The highest rate at which one source leaves a state.
    pub fn fastest_switching(&self) -> Exact {
        self.classes.iter().map(|(source, _)| source.fastest_switching()).max().unwrap_or_default()
    }

    /// Whether every source is reversible.
    pub fn is_reversible(&self) -> bool {
        self.classes.iter().all(|(source, _)| source.is_reversible())
    }

    /// The stationary mix in which each source sends what it now lacks of its peak.
    pub fn mirrored(&self) -> Self {
        let mirror = |(source, count): &(Source, u64)| {
            let peak = source.peak_rate();
            let rates = source.rates().iter().map(|rate| &peak - rate).collect();
            (
                Source::with_law(source.generator().to_vec(), rates, source.stationary_law().to_vec())
                    .lumped()
                    .0,
                *count,
            )
        };
        Self { classes: self.stationary().classes.iter().map(mirror).collect(), occupancy: None }
    }

    /// The same in other units: sending rates times 2^`rate_shift`, and generators times 2^`time_shift`.
    pub fn rescaled(&self, rate_shift: i64, time_shift: i64) -> Self {
        let classes =
            self.classes.iter().map(|(source, count)| (source.rescaled(rate_shift, time_shift), *count));
        Self { classes: classes.collect(), occupancy: self.occupancy.clone() }
    }
}

impl Source {
    /// The highest rate at which it leaves a state.
    pub fn fastest_switching(&self) -> Exact {
        self.generator().iter().enumerate().map(|(state, row)| -&row[state]).max().unwrap_or_default()
    }

    fn rates_reachable_from(&self, start: usize) -> Vec<&Exact> {
        let mut reached: Vec<bool> = (0..self.state_count()).map(|state| state == start).collect();
        let mut pending = vec![start];
        while let Some(from) = pending.pop() {
            for (to, rate) in self.generator()[from].iter().enumerate() {
                if rate.is_positive() && !std::mem::replace(&mut reached[to], true) {
                    pending.push(to);
                }
            }
        }
        self.rates().iter().zip(reached).filter_map(|(rate, reached)| reached.then_some(rate)).collect()
    }

    pub(crate) fn rescaled(&self, rate_shift: i64, time_shift: i64) -> Self {
        if (rate_shift, time_shift) == (0, 0) {
            return self.clone();
        }
        let shift = |values: &[Exact], by: i64| -> Vec<Exact> {
            values.iter().map(|value| value.mul_pow2(by)).collect()
        };
        let generator = self.generator().iter().map(|row| shift(row, time_shift)).collect();
        Self::with_law(generator, shift(self.rates(), rate_shift), self.stationary_law().to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Phases;

    fn class<const N: usize>(generator: [[i32; N]; N], rates: [i32; N], count: u64) -> Class {
        let exact = |row: [i32; N]| row.map(Exact::from).to_vec();
        Class::new(Source::new(generator.map(exact).to_vec(), exact(rates)).unwrap(), count).unwrap()
    }

    #[test]
    fn one_source_written_three_ways_is_one_class() {
        let classes = [
            class([[-2, 2], [3, -3]], [0, 5], 4),
            class([[-3, 3], [2, -2]], [5, 0], 2),
            class([[-2, 1, 1], [3, -10, 7], [3, 1, -4]], [0, 5, 5], 1),
        ];
        let start =
            Start::new(Exact::zero(), Phases::Counts(vec![vec![1], vec![2, 0], vec![0, 0, 1]])).unwrap();
        let mix = Mix::starting(&classes, &start).unwrap().unwrap();
        assert_eq!(mix.classes(), [(classes[0].finite().unwrap().0.clone(), 7)]);
        assert_eq!(mix.occupancy(), Some(&[vec![3, 4]][..]));
        assert_eq!(mix.state_count(), Exact::from(8));
    }

    #[test]
    fn constant_and_transient_parts_add_no_states() {
        let classes = [class([[-1, 1], [3, -3]], [2, 2], 1000), class([[-1, 1], [0, 0]], [9, 1], 50)];
        let mix = Mix::new(&classes).unwrap();
        assert_eq!((mix.state_count(), mix.peak_rate()), (Exact::one(), Exact::from(2050)));
    }
}
