//! Targets that every value of the unknown meets, or none, as the model shows without a solve.

use statmux_num::{Big, Exact, Real};

use super::Unknown;
use super::trial::Trials;
use crate::kinds::ModelClass;
use crate::{Dimension, Error, Measure};

/// The terms of a Poisson sum fade within a few times the root of the mean, so this many serve any buffer that can be solved.
const MOST_POISSON_TERMS: u32 = 200_000;

/// Refuses a target that no search could bracket. Must run in a scope of `Big`.
pub(super) fn check(trials: &Trials) -> Result<(), Error> {
    let Trials { model, unknown, target, .. } = *trials;
    let (goal, kind) = (target.probability(), model.description());
    let planned = match unknown {
        Unknown::Buffer => return check_buffer(trials),
        Unknown::Capacity => "capacity",
        Unknown::Sources(_) => "number of sources",
    };
    let unreachable =
        |reason: &str| Err(Error::Unreachable(format!("no {planned} meets the target: {reason}")));
    let Some(level) = &target.level else {
        return match &model.buffer {
            Some(buffer) if buffer.is_zero() && kind.counts.is_some() => unreachable(
                "a buffer of 0 loses everything, since what is being sent counts too; raise `buffer`",
            ),
            _ => Ok(()),
        };
    };
    let is_delay = target.measure == Measure::DelayTail;
    let time = trials.time()?;
    let size = time
        .as_ref()
        .map_or_else(|| model.level(level, Dimension::SIZE), |time| Ok(time * &model.capacity))?;
    // What the link sends in a time grows with a planned capacity, unless the time is 0.
    let is_fixed = unknown != Unknown::Capacity || time.is_none() || size.is_zero();
    if is_delay && kind.in_slots {
        let slots = if time.is_some() || unknown != Unknown::Capacity {
            &size / &model.capacity
        } else {
            size.clone()
        };
        if slots < Exact::one() {
            return unreachable("every cell takes at least one slot; raise the delay");
        }
    }
    if let Some(buffer) = model.buffer.as_ref().filter(|buffer| is_fixed || buffer.is_zero()) {
        let name = model.describe(Dimension::SIZE, buffer);
        let reason = match () {
            _ if !is_delay => (size >= *buffer).then(|| "never holds more than that level".into()),
            _ if kind.serves_at_random && !kind.has_sizes => {
                poisson_below(buffer, &size).filter(|late| *late <= goal.to_real()).map(|late| {
                    format!(
                        "is so short that even the packet that fills it is late with a chance of only {:.2e}",
                        late.to_f64()
                    )
                })
            }
            // One server is the least, so a plan for the servers has that answer.
            _ if kind.in_slots && unknown == Unknown::Capacity => {
                buffer.is_zero().then(|| "admits nothing".into())
            }
            _ if kind.in_slots => {
                let late = (buffer / &model.capacity - (&size / &model.capacity).floor()).max(Exact::zero());
                (late <= *goal).then(|| match late.is_zero() {
                    true => "is sent within that delay even when full".into(),
                    false => format!("makes only {} of the cells late even when full", late.brief()),
                })
            }
            _ => (size >= *buffer).then(|| match unknown {
                Unknown::Capacity => "is sent within that delay even when full".into(),
                _ => {
                    let longest = model.describe(Dimension::TIME, &(buffer / &model.capacity));
                    format!("is sent in {longest}, so no delay is longer than that")
                }
            }),
        };
        if let Some::<String>(reason) = reason {
            let lowered = if is_delay { "delay" } else { "level" };
            return Err(Error::AlwaysMet(format!(
                "every {planned} meets the target: the buffer of {name} {reason}; lower the {lowered}, or plan for the loss"
            )));
        }
    }
    let own_service = own_service_beyond(trials, &size);
    if is_delay && kind.serves_at_random && is_fixed && own_service > goal.to_real() {
        return unreachable(&format!(
            "a packet's own service outlasts that delay with a chance of {:.2e}; raise the delay or the target",
            own_service.to_f64()
        ));
    }
    Ok(())
}

/// The least chance, whatever the unknown, that a packet which the target covers is larger than `size`.
fn own_service_beyond(trials: &Trials, size: &Exact) -> Big {
    let Trials { model, unknown, target, .. } = *trials;
    let of_class = |(number, class): (usize, &ModelClass)| {
        let chance: Big = match &class.size {
            None => (-size.to_real::<Big>()).exp(),
            // What a finite buffer admits is smaller than what is offered.
            Some(_) if model.buffer.is_some() => Big::int(0),
            Some(law) if law.is_exponential() => (-(size / law.mean()).to_real::<Big>()).exp(),
            Some(law) => {
                let larger = law.values().iter().filter(|(value, _)| value > size);
                larger.map(|(_, share)| share.clone()).sum::<Exact>().to_real()
            }
        };
        let packets =
            class.mean_rate() / class.size.as_ref().map_or_else(Exact::one, |law| law.mean().clone());
        target.class.is_none_or(|own| own == number).then_some((chance, packets))
    };
    let parts = Vec::from_iter((1..).zip(&model.classes).filter_map(of_class));
    if unknown != Unknown::Capacity {
        return parts.into_iter().map(|(chance, _)| chance).fold(Big::int(1), Big::lesser);
    }
    let total: Exact = parts.iter().map(|(_, packets)| packets.clone()).sum();
    parts
        .into_iter()
        .fold(Big::int(0), |sum, (chance, packets)| sum + chance * (packets / &total).to_real::<Big>())
}

/// An overloaded link loses the excess, whatever its buffer.
fn check_buffer(trials: &Trials) -> Result<(), Error> {
    let (load, goal) = (trials.model.load(), trials.target.probability());
    // One class may be spared, but only as far as the others can bear the excess.
    let own = trials
        .target
        .class
        .map_or_else(|| trials.model.mean_rate(), |class| trials.model.classes[class - 1].mean_rate());
    let floor = Exact::one() - &trials.model.capacity / own;
    if trials.target.measure != Measure::Loss || *goal > floor {
        return Ok(());
    }
    // A link that is never idle loses no more than the excess. If any buffer keeps it busy, one of a slot's service does.
    let least =
        if trials.model.description().in_slots { trials.model.capacity.clone() } else { Exact::zero() };
    if *goal == floor && trials.judge(&least)?.meets == Some(true) {
        return Ok(());
    }
    Err(Error::Unreachable(format!(
        "no buffer meets the target: at load {}, at least {} of the input is lost; raise `capacity`, or the target",
        load.brief(),
        floor.brief()
    )))
}

/// The chance that a Poisson count with this `mean` is below `count`: that so many services outlast a time. `None` if the
/// sum is too long.
fn poisson_below(count: &Exact, mean: &Exact) -> Option<Big> {
    if count.is_zero() || mean.is_zero() {
        return Some(Big::int(i64::from(!count.is_zero())));
    }
    // The terms are summed away from the mean, on the side of it where `count` lies.
    let (downward, mean) = (count <= mean, mean.to_real::<Big>());
    let mut index: Big = (count - Exact::from(u32::from(downward))).to_real();
    let mut term = (&index * mean.ln() - &mean - (&index + Big::int(1)).ln_gamma()).exp();
    let mut sum = Big::int(0);
    for _ in 0..MOST_POISSON_TERMS {
        sum += &term;
        term = if downward { term * &index / &mean } else { term * &mean / (&index + Big::int(1)) };
        index += Big::int(if downward { -1 } else { 1 });
        if term <= sum.mul_pow2(-100) {
            return Some(if downward { sum } else { Big::int(1) - sum });
        }
    }
    None
}
