//! The smallest source that sends the same traffic, in a form that does not depend on how it was written.

use statmux_num::Exact;

use crate::Source;

/// For each key, its place among the distinct keys in rising order.
fn ranks<Key: Ord>(keys: &[Key]) -> Vec<usize> {
    let mut distinct: Vec<&Key> = keys.iter().collect();
    distinct.sort();
    distinct.dedup();
    keys.iter().map(|key| distinct.partition_point(|other| *other < key)).collect()
}

/// The sums of `values` over each group.
fn sum_by_group(values: &[Exact], groups: &[usize], count: usize) -> Vec<Exact> {
    let mut sums = vec![Exact::zero(); count];
    values
        .iter()
        .zip(groups)
        .filter(|(value, _)| !value.is_zero())
        .for_each(|(value, &group)| sums[group] += value);
    sums
}

impl Source {
    /// The source with its indistinguishable states joined (Kemeny and Snell's lumping) and its states in the
    /// order of their rates, and the new state of each old one.
    pub(crate) fn lumped(&self) -> (Self, Vec<usize>) {
        let count_of = |groups: &[usize]| groups.iter().max().map_or(0, |last| last + 1);
        let mut groups = ranks(self.rates());
        while count_of(&groups) < groups.len() {
            let count = count_of(&groups);
            let rows = self.generator().iter().zip(&groups);
            groups = ranks(
                &rows.map(|(row, group)| (group, sum_by_group(row, &groups, count))).collect::<Vec<_>>(),
            );
            if count_of(&groups) == count {
                break;
            }
        }
        if groups.iter().copied().eq(0..groups.len()) {
            return (self.clone(), groups);
        }
        let count = count_of(&groups);
        let mut members = vec![0; count];
        groups.iter().enumerate().for_each(|(state, &group)| members[group] = state);
        let lumped = Self::with_law(
            members.iter().map(|&state| sum_by_group(&self.generator()[state], &groups, count)).collect(),
            members.iter().map(|&state| self.rates()[state].clone()).collect(),
            sum_by_group(self.stationary_law(), &groups, count),
        );
        (lumped, groups)
    }
}
