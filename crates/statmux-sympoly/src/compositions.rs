//! The ways to share a total among ordered parts, in one fixed order.

use crate::Error;

/// All compositions of `total` into `parts` non-negative parts: the set S(N, K) of Elwalid, Mitra and
/// Stern (1991), section 2.1. They label both the states of K sources and the modes of their queue.
///
/// The order starts with everything in the first part and ends with everything in the last. A rank does
/// not depend on the first part, so the compositions of a smaller total are a prefix of the list.
///
/// ```
/// use statmux_sympoly::Compositions;
///
/// let all = Compositions::try_new(2, 3)?;
/// assert_eq!(all.iter().len(), 6);
/// assert_eq!(all.get(4), [0, 1, 1]);
/// assert_eq!(all.rank(&[0, 1, 1]), 4);
/// # Ok::<(), statmux_sympoly::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Compositions {
    total: usize,
    parts: usize,
    entries: Vec<usize>,
    /// Entry `[n][m]`: the compositions into `n` parts of any total below `m`.
    below: Vec<Vec<usize>>,
}

impl Compositions {
    /// The most parts in all the compositions of one list: 2 GiB of them.
    pub const MAX_WORDS: usize = 1 << 28;

    /// How many there are, C(total + parts − 1, total); `None` if that passes `u128`.
    pub fn count(total: u64, parts: usize) -> Option<u128> {
        let Some(bars) = (parts as u128).checked_sub(1) else { return Some(u128::from(total == 0)) };
        let (few, many) = (bars.min(total.into()), bars.max(total.into()));
        (1..=few).try_fold(1u128, |count, i| Some(count.checked_mul(many + i)? / i))
    }

    /// [`Compositions::try_new`] without the reason.
    pub fn new(total: usize, parts: usize) -> Option<Self> {
        Self::try_new(total, parts).ok()
    }

    /// Lists them, in `parts` words each.
    ///
    /// # Errors
    ///
    /// If there are no parts, or the list would take over 2 GiB.
    pub fn try_new(total: usize, parts: usize) -> Result<Self, Error> {
        if parts == 0 {
            return Err(Error::NoParts);
        }
        let words = Self::count(total as u64, parts).and_then(|count| count.checked_mul(parts as u128));
        if words.is_none_or(|words| words > Self::MAX_WORDS as u128) {
            return Err(Error::TooManyCompositions { total, parts });
        }
        let mut current = vec![0; parts];
        current[0] = total;
        let mut entries = current.clone();
        while let Some(giver) = (0..parts - 1).rfind(|&part| current[part] > 0) {
            let last = std::mem::take(&mut current[parts - 1]);
            current[giver] -= 1;
            current[giver + 1] = last + 1;
            entries.extend_from_slice(&current);
        }
        let mut below = vec![Vec::new(); parts];
        for n in 1..parts {
            let mut sum = 0;
            below[n] = (0..=total)
                .map(|m| {
                    sum += if n == 1 { usize::from(m > 0) } else { below[n - 1][m] };
                    sum
                })
                .collect();
        }
        Ok(Self { total, parts, entries, below })
    }

    /// The sum of each composition's parts.
    pub fn total(&self) -> usize {
        self.total
    }

    /// The compositions in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.entries.chunks_exact(self.parts)
    }

    /// The composition of a given rank.
    ///
    /// # Panics
    /// If `rank` is past the end.
    pub fn get(&self, rank: usize) -> &[usize] {
        &self.entries[rank * self.parts..][..self.parts]
    }

    /// The place in the order of a composition of this total, or of a smaller one.
    ///
    /// # Panics
    /// If the composition has other parts or a larger total.
    pub fn rank(&self, composition: &[usize]) -> usize {
        let mut rest = 0;
        (1..self.parts)
            .map(|n| {
                rest += composition[self.parts - n];
                self.below[n][rest]
            })
            .sum()
    }

    /// The compositions grouped by the multiset of their parts: one group for each partition of the total.
    pub fn orbits(&self) -> Vec<Vec<usize>> {
        let mut groups = std::collections::BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for (rank, composition) in self.iter().enumerate() {
            let mut partition = composition.to_vec();
            partition.sort_unstable();
            groups.entry(partition).or_default().push(rank);
        }
        groups.into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_follow_the_order_and_the_count_is_binomial() {
        for (total, parts) in [(0, 3), (5, 1), (7, 2), (8, 3), (1, 40), (4, 6)] {
            let all = Compositions::new(total, parts).unwrap();
            assert_eq!(Compositions::count(total as u64, parts), Some(all.iter().len() as u128));
            for (rank, composition) in all.iter().enumerate() {
                assert_eq!(composition.iter().sum::<usize>(), total);
                assert_eq!(all.rank(composition), rank);
            }
        }
        assert_eq!(Compositions::count(u64::MAX, 40), None);
        assert!(Compositions::new(1_000_000, 4).is_none() && Compositions::new(3, 0).is_none());
    }

    #[test]
    fn there_is_one_orbit_for_each_partition() {
        assert_eq!(Compositions::new(8, 3).unwrap().orbits().len(), 10);
    }
}
