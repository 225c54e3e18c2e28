//! Random streams, and the counts that are drawn from them.

use rand::{Rng, RngCore, SeedableRng};
use rand_distr::{Binomial, Distribution, Exp1, Gamma, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A stream of random bits. Every long loop of a simulation draws from one, so this is where work is cancelled.
pub(crate) struct Random {
    generator: Xoshiro256PlusPlus,
    draws: u16,
}

impl RngCore for Random {
    #[inline]
    fn next_u64(&mut self) -> u64 {
        self.draws = self.draws.wrapping_add(1);
        if self.draws == 0 {
            statmux_num::checkpoint();
        }
        self.generator.next_u64()
    }

    fn next_u32(&mut self) -> u32 {
        self.generator.next_u32()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        self.generator.fill_bytes(bytes);
    }
}

/// Below this mean, a search from 0 beats setting up a library sampler for one draw.
const SMALL_MEAN: f64 = 24.0;

/// The stream of one batch of one stage. Jumps keep the streams of a seed from overlapping.
pub(crate) fn stream(seed: u64, stage: u64, batch: usize) -> Random {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..stage).for_each(|_| generator.long_jump());
    (0..batch).for_each(|_| generator.jump());
    Random { generator, draws: 0 }
}

pub(crate) fn uniform(random: &mut Random) -> f64 {
    random.random()
}

pub(crate) fn exponential(random: &mut Random) -> f64 {
    Exp1.sample(random)
}

/// The sum of `shape` > 0 unit exponentials.
pub(crate) fn gamma(shape: f64, random: &mut Random) -> f64 {
    Gamma::new(shape, 1.0).map_or(shape, |law| law.sample(random))
}

/// Inverts a law on 0, 1, … from the chance of 0 and the `ratio` of the chance of each count to the one before.
fn search(mut chance: f64, ratio: impl Fn(f64) -> f64, random: &mut Random) -> f64 {
    let (mut left, mut count) = (uniform(random) - chance, 0.0);
    while left >= 0.0 {
        chance *= ratio(count + 1.0);
        if !(chance > 1e-30 || (chance > 0.0 && count < SMALL_MEAN)) {
            break;
        }
        left -= chance;
        count += 1.0;
    }
    count
}

pub(crate) fn poisson(mean: f64, random: &mut Random) -> f64 {
    if mean < SMALL_MEAN {
        return search((-mean).exp(), |count| mean / count, random);
    }
    Poisson::new(mean).map_or(mean, |law| law.sample(random))
}

/// A probability, ready for binomial draws.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coin {
    /// The chance of the rarer side.
    rarer: f64,
    flipped: bool,
    ln_commoner: f64,
    odds: f64,
}

impl Coin {
    /// Success has weight `heads` against `tails`.
    pub(crate) fn new(heads: f64, tails: f64) -> Self {
        let rarer = if heads.min(tails) > 0.0 { heads.min(tails) / (heads + tails) } else { 0.0 };
        Self { rarer, flipped: heads > tails, ln_commoner: (-rarer).ln_1p(), odds: rarer / (1.0 - rarer) }
    }

    /// The successes in `trials` tosses.
    pub(crate) fn toss(&self, trials: f64, random: &mut Random) -> f64 {
        let count = if trials == 0.0 || self.rarer == 0.0 {
            0.0
        } else if trials <= 6.0 {
            (0..trials as u32).map(|_| u32::from(uniform(random) < self.rarer)).sum::<u32>().into()
        } else if trials * self.rarer < SMALL_MEAN {
            search(
                (trials * self.ln_commoner).exp(),
                |count| self.odds * (trials + 1.0 - count) / count,
                random,
            )
        } else {
            Binomial::new(trials as u64, self.rarer).map_or(0.0, |law| law.sample(random) as f64)
        };
        if self.flipped { trials - count } else { count }
    }
}

/// A law on finitely many outcomes, ready for multinomial draws.
#[derive(Clone, Debug)]
pub(crate) struct Die(Vec<(usize, Coin)>);

impl Die {
    pub(crate) fn new(weights: &[f64]) -> Self {
        let (mut later, mut coins) = (0.0, Vec::new());
        for (outcome, &weight) in weights.iter().enumerate().rev().filter(|(_, weight)| **weight > 0.0) {
            coins.push((outcome, Coin::new(weight, later)));
            later += weight;
        }
        coins.reverse();
        Self(coins)
    }

    /// The number of outcomes that can occur.
    pub(crate) fn sides(&self) -> usize {
        self.0.len()
    }

    /// Calls `place(outcome, count)` to share out `trials`.
    pub(crate) fn roll(&self, mut trials: f64, random: &mut Random, mut place: impl FnMut(usize, f64)) {
        for (outcome, coin) in &self.0 {
            if trials == 0.0 {
                break;
            }
            let count = coin.toss(trials, random);
            place(*outcome, count);
            trials -= count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Five standard errors: a false alarm once in a million.
    fn check(mean: f64, variance: f64, mut draw: impl FnMut(&mut Random) -> f64) {
        let (mut random, count) = (stream(7, 0, 0), 100_000.0);
        let gaps: Vec<f64> = (0..count as u32).map(|_| draw(&mut random) - mean).collect();
        let moment = |order: i32| gaps.iter().map(|gap| gap.powi(order)).sum::<f64>() / count;
        assert!(moment(1).abs() <= 5.0 * (variance / count).sqrt(), "mean {mean}");
        assert!((moment(2) - variance).abs() <= 5.0 * (moment(4) / count).sqrt(), "mean {mean}");
    }

    #[test]
    fn counts_have_their_mean_and_variance_in_every_regime() {
        for (trials, chance) in [(3.0, 0.3), (40.0, 0.5), (40.0, 0.9), (1e3, 0.2), (1e12, 1e-11), (1e12, 0.6)]
        {
            let coin = Coin::new(chance, 1.0 - chance);
            check(trials * chance, trials * chance * (1.0 - chance), |random| coin.toss(trials, random));
        }
        for mean in [0.01, 3.0, 23.9, 24.0, 1e9] {
            check(mean, mean, |random| poisson(mean, random));
        }
    }
}
