//! The ladder of an infinite buffer, whose levels are all alike.

use std::sync::Arc;

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Real, Wide};

use super::accelerator::{Accelerator, DEPTH};
use super::climber::Climber;
use super::rung::{Passage, Rung, Walk, largest_change, normalize_rows};
use crate::law::{Accuracy, Boundary, Terms};
use crate::sources::{PhaseProcess, Pole, Sender};
use crate::{Error, limits};

/// The solved ladder.
#[derive(Debug)]
pub(crate) struct Ladder<T> {
    walk: Walk<T>,
    passage: Passage<T>,
    /// P[U = 0, phase].
    at_zero: Vec<T>,
    accuracy: Accuracy,
}

impl<T: Real> Ladder<T> {
    /// The ladder with `spare` = c − ρ, or `None` if the range of `T` is too small for it.
    pub(crate) fn new(
        phases: Arc<PhaseProcess<T>>,
        servers: u64,
        spare: &Exact,
        accuracy: Accuracy,
    ) -> Result<Option<Self>, Error> {
        let walk = Walk::new(phases, servers);
        let Some((rung, mut passage, residual)) = find_falls(&walk, &accuracy)? else { return Ok(None) };
        passage.returns = walk.returns(&passage.falls);
        // What the servers leave unused, c − ρ, is what falls from level 0 would have taken below it.
        let mut at_zero = rung.law_at_zero(&walk);
        let depths: Vec<T> = (0..walk.landings())
            .map(|landing| T::int((walk.servers - landing / walk.low.len()) as i64))
            .collect();
        let scale = spare.to_real::<T>() / T::dot(&at_zero, &rung.drops.times_column(&depths));
        at_zero.iter_mut().for_each(|share| *share *= &scale);
        let accuracy = accuracy.with_residual(residual);
        Ok(at_zero.iter().all(T::is_finite).then_some(Self { walk, passage, at_zero, accuracy }))
    }

    /// P[Q = i, phase] for i below `count`.
    pub(crate) fn lowest_levels(&self, count: usize) -> Vec<Vec<T>> {
        let mut climber = Climber::new(&self.walk);
        let level = |level: usize| {
            self.fill(&mut climber, (level == 0).then_some(&self.at_zero));
            let joint =
                climber.content_by_phase().iter().map(|mass| mass.mul_pow2(climber.exponent())).collect();
            climber.step_up();
            joint
        };
        (0..count).map(level).collect()
    }

    pub(crate) fn phases(&self) -> &PhaseProcess<T> {
        &self.walk.phases
    }

    /// The relative error of the probabilities of the lowest levels.
    pub(crate) fn boundary_error(&self) -> Magnitude {
        self.accuracy.relative(self.walk.servers as f64)
    }

    pub(crate) fn boundary(&self) -> Boundary<T> {
        let mut levels = self.lowest_levels(2);
        let (single, empty) = (levels.remove(1), levels.remove(0));
        Boundary { phases: self.walk.phases.clone(), empty, single, accuracy: self.accuracy.clone() }
    }

    /// The K of P[Q = x] ~ K·z^−x.
    pub(crate) fn residue(&self, senders: &[Sender<T>], pole: &Pole<T>) -> Estimate<T> {
        let servers = self.walk.servers;
        let levels = self.lowest_levels(servers);
        let idle = |least: &Wide<T>, s: &T, on_weights: &[T]| {
            let weights = self.walk.phases.weights(on_weights);
            let level = |(content, joint): (usize, &Vec<T>)| {
                let shares = joint
                    .iter()
                    .zip(&weights)
                    .map(|(share, weight)| (Wide::new(share.clone()) + least) * weight);
                shares.sum::<Wide<T>>().times(-(-s * T::int((servers - content) as i64)).exp_m1())
            };
            levels.iter().enumerate().map(level).sum::<Wide<T>>()
                * Wide::from_ln(&(s * T::int(servers as i64)))
        };
        let with_least =
            |least: Wide<T>| pole.residue(senders, servers as u64, |s, weights| idle(&least, s, weights));
        let residue = with_least(Wide::zero());
        let lost = (with_least(limits::underflow::<T>().convert()).value() - residue.value()).magnitude();
        residue.widened(residue.value().magnitude() * self.boundary_error() + lost)
    }

    /// P[Q = x], level by level.
    pub(crate) fn pmf_terms(self: &Arc<Self>) -> impl Terms<T> + use<T> {
        Climb { climber: Climber::new(&self.walk), lowest: Some(self.at_zero.clone()), ladder: self.clone() }
    }

    /// P[Q > x], level by level.
    pub(crate) fn tail_terms(self: &Arc<Self>) -> impl Terms<T> + use<T> {
        let mut climber = Climber::for_tails(&self.walk);
        self.fill(&mut climber, Some(&self.walk.phases.law));
        // That level was P[Q ≥ 0].
        climber.step_up();
        Climb { climber, lowest: None, ladder: self.clone() }
    }

    /// Finds the mass at the climber's level, unless it is `given`, and sends its arrivals on.
    fn fill(&self, climber: &mut Climber<T>, given: Option<&Vec<T>>) {
        let occupancy = match given {
            Some(given) => given.clone(),
            None => climber.occupancy(&self.walk, &self.passage, usize::MAX, |_| &self.passage.falls),
        };
        climber.push(&self.walk, occupancy);
    }
}

struct Climb<T> {
    ladder: Arc<Ladder<T>>,
    climber: Climber<T>,
    lowest: Option<Vec<T>>,
}

impl<T: Real> Terms<T> for Climb<T> {
    fn check(&self, count: f64) -> Result<(), Error> {
        let Ladder { walk, passage, .. } = &*self.ladder;
        let cure = "the tail is slow to become geometric; ask for lower levels or fewer digits";
        limits::check_work::<T>(4.0 * count * walk.climb_cost(!passage.returns.is_empty()), cure)
    }

    fn extend(&mut self, values: &mut Vec<Estimate<T>>, count: usize) -> Result<(), Error> {
        for level in values.len()..count {
            self.ladder.fill(&mut self.climber, self.lowest.take().as_ref());
            values.push(self.ladder.accuracy.estimate(self.climber.step_up(), level as f64, level as f64));
        }
        Ok(())
    }
}

/// The fixed point G, its rung, and the relative change in its last pass.
type Falls<T> = (Rung<T>, Passage<T>, Magnitude);

/// Iterates G from 0, scaling its rows to sum to 1, so that it never holds a landing that cannot happen.
fn find_falls<T: Real>(walk: &Walk<T>, accuracy: &Accuracy) -> Result<Option<Falls<T>>, Error> {
    let entries = walk.phases.len() as f64 * walk.landings() as f64;
    let (pass_cost, cure) = (walk.rung_cost() + entries * DEPTH as f64, limits::SMALLER_MODEL);
    let is_plain = walk.sole_landing.is_some();
    let digits = -accuracy.cutoff.log10();
    let expected_passes = if is_plain { 2.0 } else { digits * (2.0 + accuracy.persistence.sqrt() / 2.0) };
    limits::check_memory::<T>(entries * if is_plain { 8.0 } else { 12.0 + 2.0 * DEPTH as f64 }, cure)?;
    limits::check_work::<T>(pass_cost * expected_passes, cure)?;

    let (goal, least) =
        (limits::to_real::<T>(accuracy.cutoff.times(4.0)), limits::to_real(limits::underflow::<T>()));
    let mut falls = Matrix::zeros(walk.phases.len(), walk.landings());
    let mut accelerator = Accelerator::new();
    let (mut best, mut best_pass) = (T::one(), 0);
    for pass in 1.. {
        limits::check_work::<T>(pass_cost * pass as f64 / 2.0, cure)?;
        let rung = walk.rung(usize::MAX, |_| &falls);
        // Until G has all its landings, a set of phases can seem never to fall.
        let sure = rung.passage(&T::zero());
        let is_sure = sure.is_some();
        let Some(passage) = sure.or_else(|| rung.passage(&T::one())) else { break };
        if !passage.falls.entries().iter().all(T::is_finite) {
            break;
        }
        let change = largest_change(&falls, &passage.falls);
        let is_stuck =
            change < goal.mul_pow2(6) && change < best.mul_pow2(1) && pass > best_pass + 3 + pass / 16;
        if change <= goal || is_stuck {
            return Ok(is_sure.then(|| (rung, passage, Magnitude::of(&change))));
        }
        let mut next = passage.falls;
        accelerator.improve(falls.entries(), next.entries_mut(), &change, &least);
        normalize_rows(&mut next);
        if change < best {
            (best, best_pass) = (change, pass);
        }
        falls = next;
    }
    Ok(None)
}
