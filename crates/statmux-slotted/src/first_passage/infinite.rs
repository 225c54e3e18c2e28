//! The first-passage recursion for an infinite buffer: all levels share one G, found by fixed-point iteration (Neuts,
//! 1989).

use std::sync::Arc;

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Real, Wide};

use super::anderson::{Anderson, DEPTH};
use super::censoring::{BacklogChain, CensoredLevel, Passage, largest_change, normalize_rows};
use super::forward_sweep::ForwardSweep;
use crate::law::{Accuracy, Boundary, Terms};
use crate::sources::{PhaseProcess, Pole, Sender};
use crate::{Error, limits};

/// The first-passage matrix G and the law at level 0, from which every level follows.
#[derive(Debug)]
pub(crate) struct Recursion<T> {
    chain: BacklogChain<T>,
    passage: Passage<T>,
    /// P[U = 0, phase].
    at_zero: Vec<T>,
    accuracy: Accuracy,
}

impl<T: Real> Recursion<T> {
    /// The recursion with `spare` = c − ρ, or `None` if the range of `T` is too small for it.
    pub(crate) fn new(
        phases: Arc<PhaseProcess<T>>,
        servers: u64,
        spare: &Exact,
        accuracy: Accuracy,
    ) -> Result<Option<Self>, Error> {
        let chain = BacklogChain::new(phases, servers);
        let Some((censored, mut passage, residual)) = find_falls(&chain, &accuracy)? else { return Ok(None) };
        passage.returns = chain.returns(&passage.falls);
        // The mean depth below 0 that falls from level 0 would reach is the unused service, c − ρ. That fixes the
        // scale.
        let mut at_zero = censored.law_at_zero(&chain);
        let depths: Vec<T> = (0..chain.landings())
            .map(|landing| T::int((chain.servers - landing / chain.low.len()) as i64))
            .collect();
        let scale = spare.to_real::<T>() / T::dot(&at_zero, &censored.drops.times_column(&depths));
        at_zero.iter_mut().for_each(|share| *share *= &scale);
        let accuracy = accuracy.with_residual(residual);
        Ok(at_zero.iter().all(T::is_finite).then_some(Self { chain, passage, at_zero, accuracy }))
    }

    /// P[Q = i, phase] for i below `count`.
    pub(crate) fn lowest_levels(&self, count: usize) -> Vec<Vec<T>> {
        let mut sweep = ForwardSweep::new(&self.chain);
        let level = |level: usize| {
            self.fill(&mut sweep, (level == 0).then_some(&self.at_zero));
            let joint = sweep.content_by_phase().iter().map(|mass| mass.mul_pow2(sweep.exponent())).collect();
            sweep.step_up();
            joint
        };
        (0..count).map(level).collect()
    }

    pub(crate) fn phases(&self) -> &PhaseProcess<T> {
        &self.chain.phases
    }

    /// The relative error of the probabilities of the lowest levels.
    pub(crate) fn boundary_error(&self) -> Magnitude {
        self.accuracy.relative(self.chain.servers as f64)
    }

    pub(crate) fn boundary(&self) -> Boundary<T> {
        let mut levels = self.lowest_levels(2);
        let (single, empty) = (levels.remove(1), levels.remove(0));
        Boundary { phases: self.chain.phases.clone(), empty, single, accuracy: self.accuracy.clone() }
    }

    /// The K of P[Q = x] ~ K·z^−x.
    pub(crate) fn residue(&self, senders: &[Sender<T>], pole: &Pole<T>) -> Estimate<T> {
        let servers = self.chain.servers;
        let levels = self.lowest_levels(servers);
        let idle = |least: &Wide<T>, s: &T, on_weights: &[T]| {
            let weights = self.chain.phases.weights(on_weights);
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
        LevelTerms {
            sweep: ForwardSweep::new(&self.chain),
            lowest: Some(self.at_zero.clone()),
            recursion: self.clone(),
        }
    }

    /// P[Q > x], level by level.
    pub(crate) fn tail_terms(self: &Arc<Self>) -> impl Terms<T> + use<T> {
        let mut sweep = ForwardSweep::for_tails(&self.chain);
        self.fill(&mut sweep, Some(&self.chain.phases.law));
        // The first level of this sweep is P[Q ≥ 0], which is skipped.
        sweep.step_up();
        LevelTerms { sweep, lowest: None, recursion: self.clone() }
    }

    /// Finds the mass at the sweep's level, unless it is `given`, and sends its arrivals on.
    fn fill(&self, sweep: &mut ForwardSweep<T>, given: Option<&Vec<T>>) {
        let occupancy = match given {
            Some(given) => given.clone(),
            None => sweep.occupancy(&self.chain, &self.passage, usize::MAX, |_| &self.passage.falls),
        };
        sweep.push(&self.chain, occupancy);
    }
}

struct LevelTerms<T> {
    recursion: Arc<Recursion<T>>,
    sweep: ForwardSweep<T>,
    lowest: Option<Vec<T>>,
}

impl<T: Real> Terms<T> for LevelTerms<T> {
    fn check(&self, count: f64) -> Result<(), Error> {
        let Recursion { chain, passage, .. } = &*self.recursion;
        let cure = "the tail is slow to become geometric; ask for lower levels or fewer digits";
        limits::check_work::<T>(4.0 * count * chain.sweep_cost(!passage.returns.is_empty()), cure)
    }

    fn extend(&mut self, values: &mut Vec<Estimate<T>>, count: usize) -> Result<(), Error> {
        for level in values.len()..count {
            self.recursion.fill(&mut self.sweep, self.lowest.take().as_ref());
            values.push(self.recursion.accuracy.estimate(self.sweep.step_up(), level as f64, level as f64));
        }
        Ok(())
    }
}

/// The fixed point G, its censored level, and the relative change in its last pass.
type Falls<T> = (CensoredLevel<T>, Passage<T>, Magnitude);

/// Iterates G from 0, scaling its rows to sum to 1, so that it never holds a landing that cannot happen.
fn find_falls<T: Real>(chain: &BacklogChain<T>, accuracy: &Accuracy) -> Result<Option<Falls<T>>, Error> {
    let entries = chain.phases.len() as f64 * chain.landings() as f64;
    let (pass_cost, cure) = (chain.censoring_cost() + entries * DEPTH as f64, limits::SMALLER_MODEL);
    let is_plain = chain.sole_landing.is_some();
    let digits = -accuracy.cutoff.log10();
    let expected_passes = if is_plain { 2.0 } else { digits * (2.0 + accuracy.persistence.sqrt() / 2.0) };
    limits::check_memory::<T>(entries * if is_plain { 8.0 } else { 12.0 + 2.0 * DEPTH as f64 }, cure)?;
    limits::check_work::<T>(pass_cost * expected_passes, cure)?;

    let (goal, least) =
        (limits::to_real::<T>(accuracy.cutoff.times(4.0)), limits::to_real(limits::underflow::<T>()));
    let mut falls = Matrix::zeros(chain.phases.len(), chain.landings());
    let mut anderson = Anderson::new();
    let (mut best, mut best_pass) = (T::one(), 0);
    for pass in 1.. {
        limits::check_work::<T>(pass_cost * pass as f64 / 2.0, cure)?;
        let censored = chain.censor(usize::MAX, |_| &falls);
        // Until G has all its landings, a set of phases can seem never to fall.
        let sure = censored.passage(&T::zero());
        let is_sure = sure.is_some();
        let Some(passage) = sure.or_else(|| censored.passage(&T::one())) else { break };
        if !passage.falls.entries().iter().all(T::is_finite) {
            break;
        }
        let change = largest_change(&falls, &passage.falls);
        let is_stuck =
            change < goal.mul_pow2(6) && change < best.mul_pow2(1) && pass > best_pass + 3 + pass / 16;
        if change <= goal || is_stuck {
            return Ok(is_sure.then(|| (censored, passage, Magnitude::of(&change))));
        }
        let mut next = passage.falls;
        anderson.improve(falls.entries(), next.entries_mut(), &change, &least);
        normalize_rows(&mut next);
        if change < best {
            (best, best_pass) = (change, pass);
        }
        falls = next;
    }
    Ok(None)
}
