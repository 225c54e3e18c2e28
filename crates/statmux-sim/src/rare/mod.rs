//! Importance sampling for an infinite buffer, and the choice between it and the plain run.

mod batch;
mod continuous;
mod discrete;
mod forcing;
mod siegmund;
mod splitting;
mod tail_formula;
mod target;
mod uniform_phase;
mod walk;

use statmux_num::{Exact, Wide};

use crate::effort::Runner;
use crate::queue::Traffic;
use crate::{Finding, Measure, Question, Queue};
use batch::{Sample, Weights};
use siegmund::Siegmund;
use splitting::Splitting;
use tail_formula::TailFormula;
use target::Target;
use walk::TiltedWalk;

/// The coasting times that are tried, as shares of the input's correlation time, and the share of the work for each trial.
const COASTING: [f64; 3] = [0.0, 0.6, 1.0];
const TRIAL_SHARE: f64 = 0.05;
/// A level is left to its bound if the work would not pay for this many paths over it.
const FEWEST_PATHS: f64 = 2000.0;
/// If no source changes a path's weight by more than e to this power, the weights form a gradual scale, and the
/// heaviest path that was seen indicates the weight of those that were not.
const GRADUAL_LN_FACTOR: f64 = 2.5;
/// Splitting is used if the weight that single paths may miss is more than this share of an estimate, which is about the
/// half-width that splitting reaches. It then gets most of the work.
const TOLERATED_UNSEEN: f64 = 0.005;
const SPLITTING_SHARE: f64 = 0.8;

/// The random streams of the runs that follow the trials of coasting.
const SPLITTING_TRIAL_STAGE: u64 = 7;
const SPLITTING_STAGE: u64 = 8;
const SINGLE_PATH_STAGE: u64 = 9;

pub(crate) struct Sampler<'a> {
    queue: &'a Queue,
    questions: &'a [Question],
    formulas: Vec<Option<TailFormula>>,
    walk: Box<dyn TiltedWalk + 'a>,
}

impl<'a> Sampler<'a> {
    /// `None` if importance sampling has nothing to add.
    pub(crate) fn new(queue: &'a Queue, questions: &'a [Question]) -> Option<Self> {
        if queue.buffer.is_some() || queue.natural_ceiling(0, None).is_some() {
            return None;
        }
        let formulas: Vec<Option<TailFormula>> =
            questions.iter().map(|question| TailFormula::new(queue, question)).collect();
        formulas.iter().flatten().next()?;
        let walk: Box<dyn TiltedWalk> = match &queue.traffic {
            Traffic::Continuous { classes, groups, is_fluid, .. } => {
                Box::new(continuous::Continuous::new(classes, groups, &queue.capacity, *is_fluid)?)
            }
            Traffic::Slotted { nodes, .. } => {
                Box::new(discrete::Discrete::new(&nodes[0], queue.capacity.to_f64())?)
            }
        };
        Some(Self { queue, questions, formulas, walk })
    }

    /// The findings of the plain run, each replaced by a better one where there is one.
    pub(crate) fn improve(&self, seen: Vec<Finding>, events: f64, runner: &Runner) -> Vec<Finding> {
        let tilt = self.walk.tilt();
        let affordable = |target: &Target| {
            (target.height(tilt.decay_rate) + tilt.decay_rate.recip()) * tilt.cost_per_level * FEWEST_PATHS
                <= events
        };
        let parts = self.formulas.iter().flatten().map(|formula| formula.parts());
        let mut targets: Vec<Target> =
            parts.flat_map(|(main, _, other)| other.into_iter().chain([main])).filter(affordable).collect();
        targets.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        targets.dedup();
        let samples = self.samples(&targets, events, runner);
        let mut findings = seen;
        for (finding, formula) in findings.iter_mut().zip(&self.formulas) {
            let Some(formula) = *formula else { continue };
            let (target, factor, _) = formula.parts();
            let ln_bound = tilt.ln_largest_weight(target);
            let bound = (ln_bound < 1e15)
                .then(|| Wide::from_ln(&(ln_bound + 1e-9 * (1.0 + ln_bound.abs()))).times(factor));
            let sampled = samples.iter().filter_map(|sample| formula.finding(sample));
            *finding = sampled.chain(bound.map(Finding::UpperBound)).fold(finding.clone(), better);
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

    /// Short trials choose the methods. Those then run on fresh streams, for a number of paths that is fixed beforehand.
    fn samples<'b>(&self, targets: &'b [Target], events: f64, runner: &Runner) -> Vec<Sample<'b>> {
        if targets.is_empty() {
            return Vec::new();
        }
        let (tilt, capacity) = (self.walk.tilt(), self.queue.capacity.to_f64());
        let is_gradual = tilt.ln_source_factor <= GRADUAL_LN_FACTOR;
        let weights = if is_gradual { Weights::Gradual(tilt) } else { Weights::Bounded(tilt) };
        // Lundberg's bound does not hold for the weight of a path that coasts.
        let coasting = if is_gradual { &COASTING[..] } else { &COASTING[..1] };
        let trial = |(stage, share): (u64, &f64)| {
            let siegmund = Siegmund {
                walk: &*self.walk,
                tilt,
                capacity,
                slack: capacity - self.queue.offered(0).to_f64(),
                coasting_time: share * self.queue.memory.typical(),
            };
            let sample = Sample::trial(&siegmund, targets, weights, TRIAL_SHARE * events, (runner, stage))?;
            Some((sample.noise(), siegmund, sample))
        };
        let Some((_, siegmund, trial)) =
            (1..).zip(coasting).filter_map(trial).min_by(|a, b| a.0.total_cmp(&b.0))
        else {
            return Vec::new();
        };
        let mut rest = (1.0 - TRIAL_SHARE * coasting.len() as f64) * events;
        let mut split = None;
        if !is_gradual && trial.unseen_share() * TRIAL_SHARE * events / rest > TOLERATED_UNSEEN {
            split = self.split(&trial, SPLITTING_SHARE * rest, runner);
            rest *= if split.is_some() { 1.0 - SPLITTING_SHARE } else { 1.0 };
        }
        let paths = (trial.replications() * rest / (TRIAL_SHARE * events)).ceil();
        let single = Sample::run(&siegmund, targets, weights, paths, rest, (runner, SINGLE_PATH_STAGE));
        single.into_iter().chain(split).collect()
    }

    /// The targets of a `trial` of single paths by splitting, if the work pays for it.
    fn split<'b>(&self, trial: &Sample<'b>, events: f64, runner: &Runner) -> Option<Sample<'b>> {
        let (targets, decay_rate) = (trial.targets, self.walk.tilt().decay_rate);
        let ln_prefactor =
            |&target: &Target| Some(trial.column(target)?.ln_value() - target.ln_exponential(decay_rate));
        let ln_prefactor = targets.iter().filter_map(ln_prefactor).fold(0.0, f64::min);
        let small = Splitting::new(&*self.walk, self.queue.capacity.to_f64(), ln_prefactor);
        let stream = (runner, SPLITTING_TRIAL_STAGE);
        let runs =
            Sample::trial(&small, targets, Weights::Resampled, TRIAL_SHARE * events, stream)?.replications();
        let (splitting, runs) = small.scaled_up(runs * (1.0 - TRIAL_SHARE) / TRIAL_SHARE)?;
        let events = (1.0 - TRIAL_SHARE) * events;
        Sample::run(&splitting, targets, Weights::Resampled, runs, events, (runner, SPLITTING_STAGE))
    }
}

/// The finding that says more.
fn better(first: Finding, second: Finding) -> Finding {
    match (first, second) {
        (Finding::Interval(first), Finding::Interval(second)) => {
            let distance = (first.value() - second.value()).abs();
            // A method errs by missing something rare and large, so in a conflict the larger value stands, and its
            // interval reaches the other.
            Finding::Interval(if distance > (first.error() + second.error()).times(1.5) {
                if first.value() > second.value() { first } else { second }.widened(distance)
            } else if first.error() <= second.error() {
                first
            } else {
                second
            })
        }
        (Finding::UpperBound(first), Finding::UpperBound(second)) => {
            Finding::UpperBound(first.lesser(second))
        }
        (interval @ Finding::Interval(_), _) | (_, interval @ Finding::Interval(_)) => interval,
        (Finding::Unknown, other) | (other, _) => other,
    }
}
