//! Targets that are missed at one value of the unknown and met again at a riskier one.
//!
//! A loss or a delay is a share of the traffic, so traffic that is seldom lost or late can lower it. The share is a ratio
//! G/U of two loads on the link: that of the traffic that is lost or late, and that of all that is offered or admitted. Both
//! grow with the sources and fall with the capacity. So a value that misses the target p rules out every riskier one at
//! which U is still below its own G/p, and a walk from one such value to the next passes over none that meets the target.

use statmux_num::{Big, Decimal, Estimate, Exact};

use super::trial::Trials;
use super::{Unknown, round_up};
use crate::query::row::error_bound;
use crate::{Error, ErrorKind, Measure};

/// Where the share of late traffic stays just above the target, the steps that can be proved are too short ever to end. So
/// a step raises U by at least this share of itself, which grows by a factor with each step: to 1% after 31 of them.
const LEAST_STEP: f64 = 1e-5;
const STEP_GROWTH: f64 = 1.25;

/// How a walk ended.
pub(super) enum Walked {
    Meets(Exact),
    /// No riskier value meets the target.
    AllMiss,
    /// This value is past a solver's limit, and those before it miss the target.
    PastLimit(Exact, Error),
}

/// Whether the target's measure can fall as the unknown gets riskier.
///
/// An overflow grows with the content, path by path. So do the loss and, in an infinite buffer, the delay of any one source,
/// and their shares follow unless the mix of sources changes. In a finite buffer the mix of what is admitted always does.
pub(super) fn are_possible(trials: &Trials) -> bool {
    match trials.target.measure {
        // The sources of one class are alike, so more of them do not change its mix.
        _ if trials.target.class.is_some() => false,
        Measure::Loss => changes_mix(trials),
        Measure::DelayTail => changes_mix(trials) || trials.model.buffer.is_some(),
        _ => false,
    }
}

/// Whether sources are planned beside other traffic.
fn changes_mix(trials: &Trials) -> bool {
    let Unknown::Sources(class) = trials.unknown else { return false };
    trials.model.classes[class - 1].mean_rate() < trials.model.mean_rate()
}

/// Whether a share misses its target with none of the planned sources. Must run in a scope of `Big`.
pub(super) fn miss_without_sources(trials: &Trials) -> Result<bool, Error> {
    Ok(changes_mix(trials) && are_possible(trials) && trials.judge(&Exact::zero())?.meets == Some(false))
}

/// Looks for a value that meets the target, from `first` toward the riskier ones. Must run in a scope of `Big`.
pub(super) fn walk(trials: &Trials, first: Exact) -> Result<Walked, Error> {
    let (mut next, mut least_step, mut last_excess) = (Some(first), LEAST_STEP, None);
    while let Some(value) = next.filter(|value| value.is_positive() || trials.unknown != Unknown::Capacity) {
        let verdict = match trials.judge(&value) {
            Err(error) if error.kind() == ErrorKind::Limit => return Ok(Walked::PastLimit(value, error)),
            verdict => verdict?,
        };
        if verdict.meets == Some(true) {
            return Ok(Walked::Meets(value));
        }
        let Some(share) = verdict.achieved.map(|achieved| achieved.estimate) else { break };
        next = match (trials.target.measure, trials.unknown) {
            (Measure::Loss, Unknown::Sources(class)) => {
                next_for_loss(trials, class, value, &share, &mut last_excess)?
            }
            _ => next_for_delay(trials, value, &share, least_step)?,
        };
        least_step *= STEP_GROWTH;
    }
    Ok(Walked::AllMiss)
}

/// The least count above `count` that could meet a target for the loss, given the `share` that is lost there.
///
/// What a path loses is the most, over sets of disjoint spans of time, by which the input in each span exceeds its service
/// and the buffer. That is convex and supermodular in the input, so G − pU is convex in the count, and lies above the
/// extension of its last chord. `last_excess` keeps a count and an upper bound on G − pU there, as rates.
fn next_for_loss(
    trials: &Trials,
    class: usize,
    count: Exact,
    share: &Estimate<Big>,
    last_excess: &mut Option<(Exact, Exact)>,
) -> Result<Option<Exact>, Error> {
    let (goal, source_rate) = (trials.target.probability(), trials.source_rate(class));
    let offered = trials.case(&count)?.0.mean_rate();
    let [least, most] = ends(share).map(|share| (share - goal) * &offered);
    let steepest_fall = goal * &source_rate;
    let fall = match last_excess.replace((count.clone(), most)) {
        Some((before, excess)) => ((excess - &least) / (&count - before)).min(steepest_fall),
        None => steepest_fall,
    };
    if !fall.is_positive() {
        return Ok(None);
    }
    let added = (least / fall).ceil().max(Exact::one());
    // All that is offered above the capacity is lost.
    let is_overloaded = (offered + &added * source_rate) * (Exact::one() - goal) > trials.model.capacity;
    Ok((!is_overloaded).then(|| count + added))
}

/// The next riskier value that could meet a target for the delay, given the `share` that is late at `value`.
fn next_for_delay(
    trials: &Trials,
    value: Exact,
    share: &Estimate<Big>,
    least_step: f64,
) -> Result<Option<Exact>, Error> {
    let model = trials.case(&value)?.0;
    let [least_share, _] = ends(share);
    let least_growth = Exact::from_f64_rounded(1.0 + least_step, 7).unwrap_or_default();
    let growth = (least_share / trials.target.probability()).max(least_growth);
    let mut admitted = model.load();
    if model.buffer.is_some() {
        let [_, most_loss] = ends(&trials.aside(&value, Measure::Loss.into())?);
        admitted *= Exact::one() - most_loss;
    }
    // A link admits no more than it can send.
    if &admitted * &growth >= Exact::one() {
        return Ok(None);
    }
    Ok(Some(match trials.unknown {
        // A source adds no more to what is admitted than it offers.
        Unknown::Sources(class) => {
            let added = admitted * (growth - Exact::one()) * &model.capacity / trials.source_rate(class);
            value + added.ceil().max(Exact::one())
        }
        // A slower link admits no more than a faster one.
        _ if model.description().in_slots => (value / growth).floor(),
        _ => round_up(&(value / growth), 12),
    }))
}

/// The least and the most that a probability can be.
fn ends(probability: &Estimate<Big>) -> [Exact; 2] {
    let exact = |digits: Option<Decimal>| digits?.to_string().parse::<Exact>().ok();
    // The added error is that of rounding the value to 20 digits.
    let error = probability.error() + probability.value().magnitude().times(1e-19);
    match exact(probability.value().to_decimal(20)).zip(exact(error_bound(error))) {
        Some((value, error)) => [(&value - &error).max(Exact::zero()), (value + error).min(Exact::one())],
        None => [Exact::zero(), Exact::one()],
    }
}
