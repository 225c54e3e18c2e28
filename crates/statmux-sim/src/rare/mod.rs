//! Importance sampling for an infinite buffer, and the choice between it and the plain run.

mod continuous;
mod discrete;
mod target;
mod walk;

use statmux_num::{Estimate, Exact, Wide};

use crate::effort::Runner;
use crate::interval::{BATCHES, Spread};
use crate::queue::Traffic;
use crate::random::Random;
use crate::{Finding, Measure, Question, Queue};
use target::{LogSum, Target};
use walk::{Climber, Walk};

/// The coasting times that are tried, as shares of the input's correlation time, and the share of the work for each trial.
const COASTING: [f64; 3] = [0.0, 0.6, 1.0];
const TRIAL_SHARE: f64 = 0.05;
/// A level is left to its bound if the work would not pay for this many paths over it.
const FEWEST_PATHS: f64 = 2000.0;

/// How a measure follows from targets.
#[derive(Clone, Copy)]
enum Recipe {
    Scaled(Target, f64),
    Difference(Target, Target),
    Variance,
}

impl Recipe {
    fn new(queue: &Queue, question: &Question) -> Option<Self> {
        let (input, capacity) = (queue.offered(0).to_f64(), queue.capacity.to_f64());
        let level = queue.tally_level(&question.measure).map_or(0.0, |level| level.to_f64());
        // What is served from beyond a place in the queue must have arrived beyond it, which gives the delay's law.
        Some(match &question.measure {
            _ if question.node > 1 || !level.is_finite() => return None,
            Measure::Overflow(_) => Self::Scaled(Target::Level(level), 1.0),
            Measure::Pmf(count) if count.is_integer() && level >= 1.0 => {
                Self::Difference(Target::Level(level - 1.0), Target::Level(level))
            }
            Measure::Moment(order @ 1..) => Self::Scaled(Target::Moment(*order), 1.0),
            Measure::Variance => Self::Variance,
            Measure::DelayMean => Self::Scaled(Target::Moment(1), input.recip()),
            Measure::DelayTail(_) if queue.is_fluid() => Self::Scaled(Target::Level(level), capacity / input),
            Measure::DelayTail(_) if queue.is_slotted() => {
                Self::Scaled(Target::Block { first: level * capacity, count: capacity }, input.recip())
            }
            Measure::DelayTail(_) => Self::Scaled(Target::Poisson(level), capacity / input),
            _ => return None,
        })
    }

    /// The target that bounds it from above with its factor, and the other target if there is one.
    fn parts(self) -> (Target, f64, Option<Target>) {
        match self {
            Self::Scaled(target, factor) => (target, factor, None),
            Self::Difference(greater, lesser) => (greater, 1.0, Some(lesser)),
            Self::Variance => (Target::Moment(2), 1.0, Some(Target::Moment(1))),
        }
    }
}

/// The sums of the weights of one batch's paths, for each target.
struct Batch {
    sums: Vec<LogSum>,
    paths: f64,
}

/// The mean weight in each batch, in units of e^(the second value).
fn column(batches: &[Batch], target: usize) -> (Vec<f64>, f64) {
    let ln_unit = batches.iter().map(|batch| batch.sums[target].ln_unit).fold(f64::NEG_INFINITY, f64::max);
    (
        batches.iter().map(|batch| batch.sums[target].in_units(ln_unit) / batch.paths.max(1.0)).collect(),
        ln_unit,
    )
}

fn mean_of(values: impl Iterator<Item = f64>) -> Spread {
    Spread::ratio(&values.map(|value| [1.0, value]).collect::<Vec<_>>())
}

pub(crate) struct Sampler<'a> {
    queue: &'a Queue,
    questions: &'a [Question],
    recipes: Vec<Option<Recipe>>,
    walk: Box<dyn Walk + 'a>,
}

impl<'a> Sampler<'a> {
    /// `None` if importance sampling has nothing to add.
    pub(crate) fn new(queue: &'a Queue, questions: &'a [Question]) -> Option<Self> {
        if queue.buffer.is_some() || queue.natural_ceiling(0, None).is_some() {
            return None;
        }
        let recipes: Vec<Option<Recipe>> =
            questions.iter().map(|question| Recipe::new(queue, question)).collect();
        recipes.iter().flatten().next()?;
        let walk: Box<dyn Walk> = match &queue.traffic {
            Traffic::Continuous { classes, groups, is_fluid, .. } => {
                Box::new(continuous::Continuous::new(classes, groups, &queue.capacity, *is_fluid)?)
            }
            Traffic::Slotted { nodes, .. } => {
                Box::new(discrete::Discrete::new(&nodes[0], queue.capacity.to_f64())?)
            }
        };
        Some(Self { queue, questions, recipes, walk })
    }

    /// The findings of the plain run, each replaced by a better one where there is one.
    pub(crate) fn improve(&self, seen: Vec<Finding>, events: f64, runner: &Runner) -> Vec<Finding> {
        let tilt = self.walk.tilt();
        let affordable = |target: &Target| {
            (target.height(tilt.decay_rate) + tilt.decay_rate.recip()) * tilt.climbing_cost * FEWEST_PATHS
                <= events
        };
        let parts = self.recipes.iter().flatten().map(|recipe| recipe.parts());
        let mut targets: Vec<Target> =
            parts.flat_map(|(main, _, other)| other.into_iter().chain([main])).filter(affordable).collect();
        targets.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        targets.dedup();
        let batches = self.sample(&targets, events, runner);
        let mut findings = seen;
        for (finding, recipe) in findings.iter_mut().zip(&self.recipes) {
            let Some(recipe) = *recipe else { continue };
            let sampled = batches.as_ref().and_then(|batches| estimate(recipe, &targets, batches));
            // Lundberg's inequality: no path of the tilted walk weighs more than this.
            let (target, factor, _) = recipe.parts();
            let ln_bound = target.ln_exponential(tilt.decay_rate).max(-1e15) - tilt.least_promise;
            let bound = (ln_bound < 1e15)
                .then(|| Wide::from_ln(&(ln_bound + 1e-9 * (1.0 + ln_bound.abs()))).times(factor));
            *finding = better(finding.clone(), sampled, bound);
        }
        self.tighten_tail_bounds(&mut findings);
        findings
    }

    /// A tail is no more than the tail at a lower level.
    fn tighten_tail_bounds(&self, findings: &mut [Finding]) {
        let level = |(index, question): (usize, &'a Question)| match &question.measure {
            Measure::Overflow(level) if question.node == 1 => Some((level, index)),
            _ => None,
        };
        let mut tails: Vec<(&Exact, usize)> = self.questions.iter().enumerate().filter_map(level).collect();
        tails.sort();
        let mut least = Wide::one();
        for (_, index) in tails {
            least = findings[index].upper_end().map_or(least, |end| end.lesser(least));
            if let Finding::UpperBound(bound) = &mut findings[index] {
                *bound = least;
            }
        }
    }

    /// Tries each way of coasting, then runs the best on fresh streams for a number of paths that is fixed beforehand.
    fn sample(&self, targets: &[Target], events: f64, runner: &Runner) -> Option<Vec<Batch>> {
        targets.first()?;
        let capacity = self.queue.capacity.to_f64();
        let climber = |share: f64| Climber {
            walk: &*self.walk,
            tilt: self.walk.tilt(),
            capacity,
            slack: capacity - self.queue.offered(0).to_f64(),
            coasting_time: share * self.queue.memory.typical(),
        };
        let trial = |(stage, share): (u64, f64)| {
            let (climber, work) = (climber(share), TRIAL_SHARE * events);
            let batches = runner.batches(stage, work, |random| {
                run(&climber, targets, f64::INFINITY, work / BATCHES as f64, random)
            });
            let noise = |target: usize| {
                let spread = mean_of(column(&batches, target).0.into_iter());
                (spread.standard_error / spread.value).min(1.0).powi(2)
            };
            let paths = batches.iter().map(|batch| batch.paths).sum::<f64>() / BATCHES as f64;
            (share, paths, if paths >= 0.25 { (0..targets.len()).map(noise).sum() } else { f64::INFINITY })
        };
        let (share, paths, _) = (1..)
            .zip(COASTING)
            .map(trial)
            .filter(|trial| trial.2.is_finite())
            .min_by(|a, b| a.2.total_cmp(&b.2))?;
        let rest = 1.0 - TRIAL_SHARE * COASTING.len() as f64;
        let (climber, paths) = (climber(share), (paths * rest / TRIAL_SHARE).ceil());
        let batches = runner.batches(9, rest * events, |random| {
            run(&climber, targets, paths, 8.0 * events / BATCHES as f64, random)
        });
        // Leaving out the long paths would bias the rest.
        batches.iter().all(|batch| batch.paths == paths).then_some(batches)
    }
}

/// Up to `paths` paths, within an `allowance` of work.
fn run(climber: &Climber, targets: &[Target], paths: f64, mut allowance: f64, random: &mut Random) -> Batch {
    let mut batch = Batch { sums: vec![LogSum::ZERO; targets.len()], paths: 0.0 };
    let (mut levels, mut ln_weights) = (Vec::new(), vec![0.0; targets.len()]);
    while batch.paths < paths {
        levels.clear();
        for (index, target) in targets.iter().enumerate() {
            let (level, ln_weight) = target.draw(climber.tilt.decay_rate, random);
            levels.push((level, index));
            ln_weights[index] = ln_weight;
        }
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        if climber
            .climb(&levels, &mut allowance, random, |index, ln_weight| ln_weights[index] += ln_weight)
            .is_none()
        {
            break;
        }
        batch.sums.iter_mut().zip(&ln_weights).for_each(|(sum, ln_weight)| sum.add(*ln_weight));
        batch.paths += 1.0;
    }
    batch
}

/// The interval for `recipe`, if its targets were sampled and their weights are even enough to trust.
fn estimate(recipe: Recipe, targets: &[Target], batches: &[Batch]) -> Option<Estimate<f64>> {
    let find = |target: Target| {
        let index = targets.partition_point(|other| *other < target);
        (targets.get(index) == Some(&target)).then(|| column(batches, index))
    };
    let (main, factor, other) = recipe.parts();
    let (values, ln_unit) = find(main)?;
    let spread = match other.map(find) {
        None => mean_of(values.into_iter()),
        Some(other) => {
            let (others, ln_other) = other?;
            let pairs = values.iter().zip(&others);
            if let Recipe::Variance = recipe {
                let ratio = (ln_other - 0.5 * ln_unit).exp();
                Spread::variance(
                    &pairs.map(|(second, first)| [1.0, first * ratio, *second]).collect::<Vec<_>>(),
                )
            } else {
                mean_of(pairs.map(|(greater, lesser)| greater - lesser * (ln_other - ln_unit).exp()))
            }
        }
    };
    spread.interval(Wide::from_ln(&ln_unit).times(factor), batches.iter().map(|batch| batch.paths).sum())
}

fn better(seen: Finding, sampled: Option<Estimate<f64>>, bound: Option<Wide<f64>>) -> Finding {
    match (seen, sampled) {
        (Finding::Interval(seen), Some(sampled)) => {
            let distance = (seen.value() - sampled.value()).abs();
            // Either method errs by missing something rare and large, so in a conflict the larger value stands, and its
            // interval reaches the other.
            Finding::Interval(if distance > (seen.error() + sampled.error()).times(1.5) {
                if seen.value() > sampled.value() { seen } else { sampled }.widened(distance)
            } else if seen.error() <= sampled.error() {
                seen
            } else {
                sampled
            })
        }
        (_, Some(sampled)) => Finding::Interval(sampled),
        (Finding::UpperBound(seen), None) => {
            Finding::UpperBound(bound.map_or(seen, |bound| bound.lesser(seen)))
        }
        (Finding::Unknown, None) => bound.map_or(Finding::Unknown, Finding::UpperBound),
        (seen, None) => seen,
    }
}
