//! The states that matter at each time. A path is dropped when it enters any other, and its chance counted as error.

use statmux_num::{Real, checkpoint};

use crate::Reservoir;
use crate::poisson::Blocks;

/// The equal parts of the time, each with its own states.
pub(crate) const EPOCHS: usize = 16;
/// Smaller chances are dropped, since subnormal numbers are slow.
pub(crate) const NEGLIGIBLE: f64 = 1e-150;

/// The mean number of steps in one Poisson sum.
const BLOCK: f64 = 512.0;

/// The mean number of visits to each state in each epoch, from the chain alone.
pub(crate) struct Visits {
    pub(crate) epoch: f64,
    /// For each epoch, the states from the least visited on, and the chance of leaving the listed ones.
    epochs: Vec<(Vec<(f64, usize)>, f64)>,
    /// The highest level that the mean drift leads to.
    pub(crate) crest: f64,
    /// The mean rate at which the state changes.
    pub(crate) change_rate: f64,
    /// The correlation time of the drift, at the end.
    pub(crate) memory: f64,
}

/// The states that are kept in one epoch, and a bound on the chance of being in any other by its end.
pub(crate) struct Kept {
    pub(crate) states: Vec<usize>,
    pub(crate) dropped: f64,
}

fn pace(reservoir: &Reservoir, epoch: f64) -> f64 {
    reservoir.outflows.iter().copied().fold(epoch.recip(), f64::max)
}

/// The variance of the drift under `law`, over half the rate at which its squared changes add up.
fn correlation_time(Reservoir { drifts, sources, .. }: &Reservoir, law: &[f64]) -> f64 {
    let mean = f64::dot(law, drifts);
    let variance: f64 = law.iter().zip(drifts).map(|(chance, drift)| chance * (drift - mean).powi(2)).sum();
    let moves = sources.iter().zip(drifts).flat_map(|(sources, after)| {
        sources.iter().map(move |&(from, rate)| law[from] * rate * (after - drifts[from]).powi(2))
    });
    2.0 * variance / moves.sum::<f64>()
}

impl Visits {
    /// The operations that [`Visits::new`] takes.
    pub(crate) fn work(reservoir: &Reservoir, latest: f64) -> f64 {
        let (epoch, terms) =
            (latest / EPOCHS as f64, reservoir.sources.iter().map(|sources| sources.len() + 4));
        EPOCHS as f64
            * Blocks::new(pace(reservoir, epoch) * epoch, BLOCK).steps()
            * 2.0
            * terms.sum::<usize>() as f64
    }

    pub(crate) fn new(reservoir: &Reservoir, latest: f64) -> Self {
        let Reservoir { drifts, sources, outflows, exits, .. } = reservoir;
        let (states, epoch) = (drifts.len(), latest / EPOCHS as f64);
        let pace = pace(reservoir, epoch);
        let (blocks, step) = (Blocks::new(pace * epoch, BLOCK), pace.recip());
        let weights = blocks.weights();
        // The mean time for which the chain has made each number of steps.
        let lasting =
            Vec::from_iter((1..=weights.len()).map(|more| step * weights[more..].iter().sum::<f64>()));
        let (mut law, mut next) = (reservoir.initial.clone(), vec![0.0; states]);
        let (mut epochs, mut level, mut crest) = (Vec::new(), reservoir.level, reservoir.level);
        let mut changes = 0.0;
        for _ in 0..EPOCHS {
            let mut stays = vec![0.0; states];
            for _ in 0..blocks.count as u64 {
                checkpoint();
                let mut power = std::mem::replace(&mut law, vec![0.0; states]);
                for (weight, lasting) in weights.iter().zip(&lasting) {
                    for (state, chance) in power.iter().enumerate() {
                        law[state] += weight * chance;
                        stays[state] += lasting * chance;
                        let inflow: f64 = sources[state].iter().map(|&(from, rate)| rate * power[from]).sum();
                        let after = chance * (1.0 - step * outflows[state]) + step * inflow;
                        next[state] = if after < NEGLIGIBLE { 0.0 } else { after };
                    }
                    std::mem::swap(&mut power, &mut next);
                }
            }
            let integral =
                |rates: &[f64]| stays.iter().zip(rates).map(|(stay, rate)| stay * rate).sum::<f64>();
            level = (level + integral(drifts)).clamp(0.0, reservoir.buffer);
            (crest, changes) = (crest.max(level), changes + integral(outflows));
            // A visit either ends within the epoch or lasts to its end.
            let mut visits =
                Vec::from_iter((0..states).map(|state| (law[state] + outflows[state] * stays[state], state)));
            visits.sort_by(|a, b| a.0.total_cmp(&b.0));
            epochs.push((visits, integral(exits)));
        }
        Self {
            epoch,
            epochs,
            crest,
            change_rate: changes / latest,
            memory: correlation_time(reservoir, &law),
        }
    }

    /// For each epoch, the fewest states such that the others have a chance of at most `allowed` over the whole time.
    pub(crate) fn kept(&self, allowed: f64) -> Vec<Kept> {
        let mut dropped = 0.0;
        let of_epoch = |(visits, exits): &(Vec<(f64, usize)>, f64)| {
            let (mut rare, mut count) = (0.0, 0);
            while count + 1 < visits.len() && rare + visits[count].0 <= allowed / EPOCHS as f64 {
                (rare, count) = (rare + visits[count].0, count + 1);
            }
            dropped += rare + exits;
            Kept { states: visits[count..].iter().map(|(_, state)| *state).collect(), dropped }
        };
        self.epochs.iter().map(of_epoch).collect()
    }
}
