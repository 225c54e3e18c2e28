//! The uniform law of the phase: each way of sharing the sources among their states has the same chance.

use statmux_num::Real;

use crate::random::{Coin, Random, uniform};

/// One class of sources, whose phase is a count for each state.
pub(super) enum Occupancy {
    /// So many sources, each with this stationary law.
    Finite { count: f64, law: Vec<f64> },
    /// A Poisson number of bursts with this mean; the uniform law draws up to `most`. The phase is 1 and that number.
    Poisson { mean: f64, most: f64 },
}

fn ln_factorial(count: f64) -> f64 {
    Real::ln_gamma(&(count + 1.0))
}

impl Occupancy {
    /// Infinitely many sources, of which `filling` would fill the link.
    pub(super) fn infinite(mean: f64, filling: f64) -> Self {
        Self::Poisson { mean, most: (2.0 * filling + 8.0).ceil() }
    }

    pub(super) fn states(&self) -> usize {
        match self {
            Self::Finite { law, .. } => law.len(),
            Self::Poisson { .. } => 2,
        }
    }

    pub(super) fn phases(&self) -> f64 {
        match self {
            Self::Finite { count, law } => (1..law.len()).map(|bars| 1.0 + count / bars as f64).product(),
            Self::Poisson { most, .. } => most + 1.0,
        }
    }

    /// A phase from the uniform law, which for finitely many sources is multinomial with uniform shares.
    pub(super) fn draw_uniformly(&self, random: &mut Random) -> Vec<f64> {
        match self {
            Self::Finite { count, law } => {
                let mut left = *count;
                let place = |later_states: usize| {
                    let later_share = uniform(random).powf((later_states as f64).recip());
                    let placed = Coin::new(1.0 - later_share, later_share).toss(left, random);
                    left -= placed;
                    placed
                };
                (0..law.len()).rev().map(place).collect()
            }
            Self::Poisson { most, .. } => vec![1.0, (uniform(random) * (most + 1.0)).floor()],
        }
    }

    /// The logarithm of the uniform chance of `phase`, over its stationary chance.
    pub(super) fn ln_uniform_ratio(&self, phase: &[f64]) -> f64 {
        let ln_term =
            |count: f64, mean: f64| if count > 0.0 { count * mean.ln() - ln_factorial(count) } else { 0.0 };
        let ln_stationary = match self {
            Self::Finite { count, law } => {
                ln_factorial(*count)
                    + phase.iter().zip(law).map(|(count, share)| ln_term(*count, *share)).sum::<f64>()
            }
            Self::Poisson { most, .. } if phase[1] > *most => return f64::NEG_INFINITY,
            Self::Poisson { mean, .. } => ln_term(phase[1], *mean) - mean,
        };
        -self.phases().ln() - ln_stationary
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    #[test]
    fn uniform_draws_with_their_weights_give_the_stationary_means() {
        let finite = Occupancy::Finite { count: 4.0, law: vec![0.9, 0.099, 0.001] };
        for (class, mean) in [(finite, 0.396), (Occupancy::infinite(0.5, 2.0), 0.5)] {
            let mut random = stream(3, 0, 0);
            let weighted = |_| {
                let phase = class.draw_uniformly(&mut random);
                phase[1] * (-class.ln_uniform_ratio(&phase)).exp()
            };
            let found = (0..100_000).map(weighted).sum::<f64>() / 1e5;
            assert!((found / mean - 1.0).abs() < 0.05, "{found} against {mean}");
        }
    }
}
