//! Independent replications of an estimator, and the weight that they may have missed.

use super::target::{LogSum, Target};
use super::walk::Tilt;
use crate::effort::Runner;
use crate::interval::{BATCHES, Spread, UNSEEN_EVENTS};
use crate::random::Random;

/// A trial tells nothing if its batches finish fewer replications than this on average.
const FEWEST_IN_TRIAL: f64 = 0.25;
/// How far past its work a batch may go to finish its replications.
const MOST_OVERRUN: f64 = 8.0;

/// A way to estimate targets without bias.
pub(super) trait Estimator: Sync {
    /// The logarithm of one estimate of each of `targets`. The work is taken from `allowance`; `None` if that runs out.
    fn replicate(&self, targets: &[Target], allowance: &mut f64, random: &mut Random) -> Option<Vec<f64>>;
}

/// What is known of the weight of a replication that was not seen.
#[derive(Clone, Copy)]
pub(super) enum Weights {
    /// It is below Lundberg's bound.
    Bounded(Tilt),
    /// It is also within one source's factor of the heaviest that was seen.
    Gradual(Tilt),
    /// Resampling keeps the weights even, so it is about as heavy as the heaviest that was seen.
    Resampled,
}

/// The sums of the weights of one batch's replications, for each target.
struct Batch {
    sums: Vec<LogSum>,
    replications: f64,
}

/// All the batches of one estimator.
pub(super) struct Sample<'a> {
    /// In rising order.
    pub(super) targets: &'a [Target],
    weights: Weights,
    batches: Vec<Batch>,
}

/// What a sample says of one target, in units of e^`ln_unit`.
pub(super) struct Column {
    /// The mean weight in each batch.
    pub(super) means: Vec<f64>,
    /// What one replication of a kind that was not seen could add to the estimate.
    pub(super) unseen: f64,
    pub(super) ln_unit: f64,
}

impl Column {
    pub(super) fn spread(&self) -> Spread {
        Spread::mean(self.means.iter().copied())
    }

    pub(super) fn ln_value(&self) -> f64 {
        self.spread().value.ln() + self.ln_unit
    }
}

/// Up to `most` replications, within an `allowance` of work.
fn batch(
    estimator: &dyn Estimator,
    targets: &[Target],
    most: f64,
    mut allowance: f64,
    random: &mut Random,
) -> Batch {
    let mut batch = Batch { sums: vec![LogSum::ZERO; targets.len()], replications: 0.0 };
    while batch.replications < most
        && let Some(ln_weights) = estimator.replicate(targets, &mut allowance, random)
    {
        batch.sums.iter_mut().zip(ln_weights).for_each(|(sum, ln_weight)| sum.add(ln_weight));
        batch.replications += 1.0;
    }
    batch
}

impl<'a> Sample<'a> {
    /// As many replications as `events` pay for. It leaves out the last of each batch, so it only serves to choose.
    pub(super) fn trial(
        estimator: &dyn Estimator,
        targets: &'a [Target],
        weights: Weights,
        events: f64,
        (runner, stage): (&Runner, u64),
    ) -> Option<Self> {
        let allowance = events / BATCHES as f64;
        let batches = runner
            .batches(stage, events, |random| batch(estimator, targets, f64::INFINITY, allowance, random));
        Some(Self { targets, weights, batches }).filter(|trial| trial.replications() >= FEWEST_IN_TRIAL)
    }

    /// This many `replications` in each batch, which should take about `events` in all. `None` if they take far more, since
    /// leaving out the long ones would bias the rest.
    pub(super) fn run(
        estimator: &dyn Estimator,
        targets: &'a [Target],
        weights: Weights,
        replications: f64,
        events: f64,
        (runner, stage): (&Runner, u64),
    ) -> Option<Self> {
        let allowance = MOST_OVERRUN * events / BATCHES as f64;
        let batches = runner
            .batches(stage, events, |random| batch(estimator, targets, replications, allowance, random));
        batches.iter().all(|batch| batch.replications == replications).then_some(Self {
            targets,
            weights,
            batches,
        })
    }

    /// The mean number in a batch.
    pub(super) fn replications(&self) -> f64 {
        self.batches.iter().map(|batch| batch.replications).sum::<f64>() / BATCHES as f64
    }

    /// Whether the unseen weight is a proven bound, which holds however few replications were seen.
    pub(super) fn has_proven_weights(&self) -> bool {
        matches!(self.weights, Weights::Bounded(_))
    }

    /// `None` if `target` was not sampled.
    pub(super) fn column(&self, target: Target) -> Option<Column> {
        let index = self.targets.partition_point(|other| *other < target);
        self.targets.get(index).filter(|other| **other == target)?;
        // The unit is the heaviest weight that was seen.
        let ln_unit =
            self.batches.iter().map(|batch| batch.sums[index].ln_unit).fold(f64::NEG_INFINITY, f64::max);
        let bound = |tilt: Tilt| (tilt.ln_largest_weight(target) - ln_unit).exp().max(1.0);
        let mean = |batch: &Batch| batch.sums[index].in_units(ln_unit) / batch.replications.max(1.0);
        let means: Vec<f64> = self.batches.iter().map(mean).collect();
        let typical = means.iter().sum::<f64>() / BATCHES as f64;
        // A replication that was not seen would take the place of a typical one. A single path may also weigh nothing.
        let change = match self.weights {
            Weights::Bounded(tilt) => (bound(tilt) - typical).max(typical),
            Weights::Gradual(tilt) => {
                (bound(tilt).min(tilt.ln_step_factor(target).exp()) - typical).max(typical)
            }
            Weights::Resampled => 1.0 - typical,
        };
        Some(Column { means, unseen: change / (self.replications() * BATCHES as f64), ln_unit })
    }

    fn columns(&self) -> impl Iterator<Item = Column> {
        self.targets.iter().filter_map(|target| self.column(*target))
    }

    /// The sum of the targets' squared relative errors.
    pub(super) fn noise(&self) -> f64 {
        let spreads = self.columns().map(|column| column.spread());
        spreads.map(|spread| (spread.standard_error / spread.value).min(1.0).powi(2)).sum()
    }

    /// The largest share by which unseen weight widens the interval of a target.
    pub(super) fn unseen_share(&self) -> f64 {
        self.columns().map(|column| UNSEEN_EVENTS * column.unseen / column.spread().value).fold(0.0, f64::max)
    }
}
