//! The joint law of level and state under the uniformized chain, with one exponent for each level.

use statmux_num::{Magnitude, Real, Wide};

/// A level is rescaled when its tail is this power of two from its unit.
const DRIFT_BITS: i64 = 64;

/// A level's unit is at most this power of two below that of the level beneath. A smaller mass comes only from the
/// first paths to reach the level, and the next step's mass outweighs it.
const STEEPEST_DROP: i64 = 500;

/// The chances of one step.
pub(super) struct Chances<T> {
    pub(super) service: T,
    pub(super) arrivals: Vec<T>,
    /// That nothing happens in each state, away from both boundaries.
    pub(super) rests: Vec<T>,
    pub(super) moves: Vec<(usize, usize, T)>,
}

/// Level n is held in units near P[Q ≥ n], so that a tail of any smallness keeps its digits.
pub(super) struct Levels<T> {
    /// For each state, its chance at each level.
    joint: Vec<Vec<T>>,
    spare: Vec<Vec<T>>,
    exponents: Vec<i64>,
    /// 2^exponent, which may underflow.
    units: Vec<T>,
    /// The unit of each level over that of the next one, and its reciprocal.
    rises: Vec<T>,
    falls: Vec<T>,
    pmf: Vec<T>,
    tails: Vec<T>,
    /// The mass that has been dropped at the top.
    escaped: Magnitude,
}

impl<T: Real> Levels<T> {
    pub(super) fn new(level: usize, law: Vec<T>) -> Self {
        let column = |share: T| std::iter::repeat_n(T::zero(), level).chain([share]).collect();
        let joint: Vec<Vec<T>> = law.into_iter().map(column).collect();
        let ones = vec![T::one(); level + 1];
        let mut levels = Self {
            spare: joint.clone(),
            joint,
            exponents: vec![0; level + 1],
            units: ones.clone(),
            rises: ones.clone(),
            falls: ones.clone(),
            pmf: ones.clone(),
            tails: ones,
            escaped: Magnitude::zero(),
        };
        levels.summarize();
        levels
    }

    pub(super) fn top(&self) -> usize {
        self.exponents.len() - 1
    }

    pub(super) fn escaped(&self) -> Magnitude {
        self.escaped
    }

    /// P[Q ≥ level].
    pub(super) fn tail(&self, level: usize) -> Wide<T> {
        self.tails
            .get(level)
            .map_or_else(Wide::zero, |tail| Wide::scaled(tail.clone(), self.exponents[level]))
    }

    /// P[Q = level].
    pub(super) fn chance(&self, level: usize) -> Wide<T> {
        self.pmf
            .get(level)
            .map_or_else(Wide::zero, |chance| Wide::scaled(chance.clone(), self.exponents[level]))
    }

    /// P[Q = 0, `state`].
    pub(super) fn empty_in(&self, state: usize) -> Wide<T> {
        Wide::scaled(self.joint[state][0].clone(), self.exponents[0])
    }

    /// Σ `weights`·P[Q = level, state].
    pub(super) fn weighted(&self, level: usize, weights: &[T]) -> Wide<T> {
        let Some(&exponent) = self.exponents.get(level) else { return Wide::zero() };
        Wide::scaled(
            self.joint.iter().zip(weights).fold(T::zero(), |sum, (row, weight)| sum + &row[level] * weight),
            exponent,
        )
    }

    /// The pmf in plain numbers.
    pub(super) fn plain_pmf(&self) -> Vec<T> {
        self.pmf.iter().zip(&self.units).map(|(chance, unit)| chance * unit).collect()
    }

    /// Adds an empty level on top.
    pub(super) fn grow(&mut self) {
        let top = self.top();
        self.joint
            .iter_mut()
            .chain(&mut self.spare)
            .chain([&mut self.pmf, &mut self.tails])
            .for_each(|row| row.push(T::zero()));
        self.exponents.push(self.exponents[top]);
        self.units.push(self.units[top].clone());
        self.rises.push(T::one());
        self.falls.push(T::one());
    }

    /// One step. Arrivals at the top stay there if it `is_full`, and are otherwise dropped and counted.
    pub(super) fn step(&mut self, chances: &Chances<T>, is_full: bool) {
        let (top, mut overflow) = (self.top(), T::zero());
        let Self { joint, spare, rises, falls, .. } = self;
        T::vectorized(
            #[inline(always)]
            || {
                for (state, (old, new)) in joint.iter().zip(spare.iter_mut()).enumerate() {
                    let (rest, arrival) = (chances.rests[state].clone(), chances.arrivals[state].clone());
                    let service = chances.service.clone();
                    new.iter_mut().zip(old).for_each(|(new, old)| *new = old * &rest);
                    let (lower, upper) = (old.iter().zip(&rises[..top]), old[1..].iter().zip(&falls[..top]));
                    if !arrival.is_zero() {
                        new[1..]
                            .iter_mut()
                            .zip(lower)
                            .for_each(|(new, (old, rise))| new.add_product(&(old * rise), &arrival));
                    }
                    new.iter_mut()
                        .zip(upper)
                        .for_each(|(new, (old, fall))| new.add_product(&(old * fall), &service));
                    new[0].add_product(&old[0], &service);
                    (if is_full { &mut new[top] } else { &mut overflow }).add_product(&old[top], &arrival);
                }
            },
        );
        chances
            .moves
            .iter()
            .for_each(|(from, to, chance)| T::add_scaled(&mut spare[*to], chance, &joint[*from]));
        std::mem::swap(joint, spare);
        self.escaped += Magnitude::of(&overflow).mul_pow2(self.exponents[top]);
        self.summarize();
    }

    /// Finds the pmf and the tails, and moves the units that have strayed from the tails.
    fn summarize(&mut self) {
        self.pmf.clone_from(&self.joint[0]);
        self.joint[1..].iter().for_each(|row| T::add_scaled(&mut self.pmf, &T::one(), row));
        let (low, high) = (T::one().mul_pow2(-DRIFT_BITS), T::one().mul_pow2(DRIFT_BITS));
        let mut tail = T::zero();
        for level in (0..=self.top()).rev() {
            tail = tail * &self.falls[level] + &self.pmf[level];
            self.tails[level] = tail.clone();
            if (tail > high || tail < low) && !tail.is_zero() {
                let least = level
                    .checked_sub(1)
                    .map_or(i64::MIN, |below| self.exponents[below] - self.exponents[level] - STEEPEST_DROP);
                self.rescale(level, tail.split().1.max(least));
                tail = self.tails[level].clone();
            }
        }
        // An empty level takes the unit of the one below, from which its first mass will come.
        for level in 1..=self.top() {
            let drop = self.exponents[level - 1] - self.exponents[level];
            if drop > STEEPEST_DROP || drop != 0 && self.tails[level].is_zero() {
                self.rescale(level, if self.tails[level].is_zero() { drop } else { drop - STEEPEST_DROP });
            }
        }
    }

    /// Multiplies a level's unit by 2^`shift`.
    fn rescale(&mut self, level: usize, shift: i64) {
        for row in self.joint.iter_mut().chain([&mut self.pmf, &mut self.tails]) {
            row[level] = row[level].mul_pow2(-shift);
        }
        self.exponents[level] += shift;
        self.units[level] = T::one().mul_pow2(self.exponents[level]);
        for lower in level.saturating_sub(1)..(level + 1).min(self.top()) {
            let gap = self.exponents[lower] - self.exponents[lower + 1];
            (self.rises[lower], self.falls[lower]) = (T::one().mul_pow2(gap), T::one().mul_pow2(-gap));
        }
    }
}
