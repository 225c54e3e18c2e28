//! A short finite buffer with many servers, by stepping until the start is forgotten.
//!
//! With the same arrivals, queues from any two levels merge once the fuller one has no backlog, or the emptier one is
//! full (Loynes, 1962). The chance that this has not yet happened bounds the distance from the stationary law.

use statmux_num::{Magnitude, Real, Wide, both, checkpoint};

use crate::law::{Accuracy, Table};
use crate::limits;
use crate::sources::PhaseProcess;
use crate::stepper::Stepper;

/// The slots between two looks at the error.
const STRIDE: usize = 32;
/// The work after which the rate of merging so far must promise an end.
const TRIAL_WORK: f64 = 2e9;

/// The stationary content, unless it takes more than `budget` operations.
pub(super) fn solve<T: Real>(
    phases: &PhaseProcess<T>,
    servers: u64,
    buffer: u64,
    accuracy: &Accuracy,
    budget: f64,
) -> Option<Table<T>> {
    let reach = buffer as f64 + phases.most_cells as f64;
    let cost = Stepper::cost(phases, reach) * STRIDE as f64;
    let is_affordable = |strides: f64| {
        2.0 * strides * cost <= budget && limits::check_work::<T>(2.0 * strides * cost, "").is_ok()
    };
    if !is_affordable(-accuracy.cutoff.ln() * (accuracy.persistence + 1.0) / STRIDE as f64) {
        return None;
    }
    let mean_of = |phase: usize| {
        phases.arrivals[phase].entries().map(|(cells, share)| cells as f64 * share.to_f64()).sum::<f64>()
    };
    let drains = (0..phases.len()).map(|phase| phases.law[phase].to_f64() * mean_of(phase)).sum::<f64>()
        < servers as f64;
    let from = |level: u64| Stepper::new(phases, servers, level, phases.law.clone());
    let (mut queue, mut unmerged, merging) =
        (from(0), from(if drains { buffer } else { 0 }), if drains { 0..=servers } else { buffer..=buffer });
    let mut last_chance = Magnitude::one();
    for strides in 1usize.. {
        checkpoint();
        let merge = |_| {
            unmerged.step(buffer);
            unmerged.remove(&merging);
        };
        both::<T, _, _>(
            cost,
            || (0..STRIDE).for_each(|_| queue.step(buffer)),
            || (0..STRIDE).for_each(merge),
        );
        let chance: Magnitude = unmerged.content().iter().map(Magnitude::of).sum();
        let least = queue
            .content()
            .iter()
            .filter(|mass| !mass.is_zero())
            .map(Magnitude::of)
            .fold(Magnitude::one(), Magnitude::lesser);
        // An unmerged path loses at most `reach` cells in a slot.
        let (error, rounding) = (chance.times(reach), accuracy.relative((strides * STRIDE) as f64));
        let excess = error / (least * rounding).greater(limits::underflow::<T>());
        if excess <= Magnitude::one() {
            queue.step(u64::MAX);
            let slots = (strides * STRIDE) as f64;
            let of_sums =
                T::roundoff().times(slots * 2.0 * (phases.move_cost() / phases.len() as f64 + reach).sqrt());
            let accuracy = accuracy.widened(rounding + of_sums).with_residual(Magnitude::zero());
            return Some(
                Table::new(queue.content().into_iter().map(Wide::new).collect(), buffer, accuracy, None)
                    .with_abs_error(error),
            );
        }
        let remaining = excess.ln() / (last_chance / chance).ln().max(1e-9);
        let is_on_trial = 2.0 * strides as f64 * cost * T::cost() < TRIAL_WORK.min(budget / 8.0);
        if !is_on_trial && !is_affordable(strides as f64 + remaining) {
            break;
        }
        last_chance = chance;
    }
    None
}

#[cfg(test)]
mod tests {
    use statmux_num::Options;
    use statmux_source::{Batch, SlotClass};

    use super::*;
    use crate::first_passage::solve_finite;
    use crate::law::{ContentLaw, Setting};
    use crate::sources::Traffic;

    #[test]
    fn stepping_agrees_with_the_recursion_at_any_load() {
        let traffic =
            Traffic::new(&[SlotClass::on_off(20, 4.into(), 8.into(), Batch::default()).unwrap()]).unwrap();
        for servers in [5, 7, 12] {
            let setting = Setting::<f64>::new(&traffic, servers, &Options::default()).unwrap();
            let phases = PhaseProcess::new(&setting.senders, &setting.cuts).unwrap();
            let mut stepped = solve(&phases, servers, 25, &setting.accuracy, 1e10).unwrap();
            let mut censored = solve_finite(phases.into(), servers, 25, setting.accuracy.clone()).unwrap();
            let answers = |table: &mut Table<f64>| {
                [table.pmf(3), table.overflow(20), table.moment(2), Ok(table.lost())].map(Result::unwrap)
            };
            for (stepped, censored) in answers(&mut stepped).into_iter().zip(answers(&mut censored)) {
                assert!(
                    stepped.agrees_with(&censored) && stepped.has_digits(10),
                    "{stepped} against {censored}"
                );
            }
        }
    }
}
