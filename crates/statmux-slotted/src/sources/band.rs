//! Laws of a number of cells, cut off by lumping everything above a cap at the cap.

use statmux_num::{Real, Wide};

/// The probabilities of `first`, `first` + 1, … cells.
#[derive(Clone, Debug)]
pub(crate) struct Band<T> {
    pub(crate) first: usize,
    pub(crate) mass: Vec<T>,
}

impl<T: Real> Band<T> {
    pub(crate) fn certain(cells: usize) -> Self {
        Self { first: cells, mass: vec![T::one()] }
    }

    /// The law on 0, 1, … in which P[k + 1]/P[k] = `ratio(k)`, a falling function, lumped at `cap`.
    ///
    /// Normalising the products, in place of starting from P[0], needs no power and no range.
    pub(super) fn from_ratios(cap: usize, ratio: impl Fn(usize) -> T) -> Self {
        let mut weights = vec![Wide::one()];
        let mut weight = Wide::one();
        for cells in 0.. {
            let ratio = ratio(cells);
            weight = weight.times(ratio.clone());
            let lump = weights.len() - 1;
            if weight.is_zero()
                || ratio < T::one() && cells >= cap && weight < weights[lump].mul_pow2(-8).times(T::epsilon())
            {
                break;
            } else if cells < cap {
                weights.push(weight.clone());
            } else {
                weights[lump] += &weight;
            }
        }
        let total: Wide<T> = weights.iter().cloned().sum();
        Self { first: 0, mass: weights.into_iter().map(|weight| (weight / &total).to_real()).collect() }
    }

    /// Binomial, with the chances of success and failure both given so that neither is rounded twice.
    pub(super) fn binomial(trials: u64, success: &T, failure: &T, cap: usize) -> Self {
        if failure.is_zero() {
            return Self::certain(trials.min(cap as u64) as usize);
        }
        let odds = success / failure;
        Self::from_ratios(cap, |count| T::ratio(trials as i64 - count as i64, count as i64 + 1) * &odds)
    }

    pub(super) fn poisson(mean: &T, cap: usize) -> Self {
        // So far above the cap, what lies below it is beyond the range of every type.
        if mean.to_f64() > 1e9 + 100.0 * cap as f64 {
            return Self::certain(cap);
        }
        Self::from_ratios(cap, |count| mean / T::int(count as i64 + 1))
    }

    pub(crate) fn last(&self) -> usize {
        self.first + self.mass.len() - 1
    }

    /// The pairs of a count and its probability.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, &T)> {
        (self.first..).zip(&self.mass)
    }

    pub(crate) fn get(&self, cells: usize) -> Option<&T> {
        self.mass.get(cells.checked_sub(self.first)?)
    }

    /// P[exactly `cells`].
    pub(crate) fn at(&self, cells: usize) -> T {
        self.get(cells).cloned().unwrap_or_else(T::zero)
    }

    /// P[at least `cells`].
    pub(crate) fn at_least(&self, cells: usize) -> T {
        self.mass.iter().skip(cells.saturating_sub(self.first)).rev().fold(T::zero(), |sum, mass| sum + mass)
    }

    /// P[at least k], for k from 0 to the last count.
    pub(crate) fn tails(&self) -> Vec<T> {
        let mut sum = T::zero();
        let accumulate = |cells: usize| {
            sum += self.at(cells);
            sum.clone()
        };
        let mut tails: Vec<T> = (0..=self.last()).rev().map(accumulate).collect();
        tails.reverse();
        tails
    }

    pub(super) fn lumped(mut self, cap: usize) -> Self {
        if self.first >= cap {
            return Self::certain(cap);
        }
        if self.last() > cap {
            self.mass[cap - self.first] = self.at_least(cap);
            self.mass.truncate(cap - self.first + 1);
        }
        self
    }

    /// The law of the sum of two independent counts.
    pub(super) fn plus(&self, other: &Self, cap: usize) -> Self {
        let (short, long) = if self.mass.len() < other.mass.len() { (self, other) } else { (other, self) };
        let mut mass = vec![T::zero(); short.mass.len() + long.mass.len() - 1];
        for (shift, share) in short.mass.iter().enumerate().filter(|(_, share)| !share.is_zero()) {
            T::add_scaled(&mut mass[shift..shift + long.mass.len()], share, &long.mass);
        }
        Self { first: self.first + other.first, mass }.lumped(cap).normalized()
    }

    /// Scaled to sum to 1, so that roundings do not build up in the total.
    pub(super) fn normalized(mut self) -> Self {
        let total = self.at_least(0);
        self.mass.iter_mut().for_each(|mass| *mass /= &total);
        self
    }
}
