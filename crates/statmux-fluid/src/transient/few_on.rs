//! Truncation of the state space, for very many on-off sources of which few are on at once.
//!
//! Their modes cancel in a band of frequencies, by a factor that grows exponentially with the count. But the number
//! on hardly ever passes a small bound, so a chain that stops there, solved as one Markov source, differs only by a
//! chance that is counted in the error. This serves for the digits that stepping cannot give.

use statmux_num::{Estimate, Exact, Magnitude, Options, Real};
use statmux_source::{Class, Mix, Phases, Source, Start, TransientMeasure};

use crate::limit::bursts_on;
use crate::{Error, FluidQueue};

/// The most sources on in a chain. Its cost grows with their cube.
const MOST_ON: u64 = 100;

/// The number of sources in their rarer state, which is called on.
pub(super) struct FewOn {
    /// Absent for infinitely many.
    count: Option<u64>,
    /// The rate at which the first source starts, and at which each one stops.
    starting: Exact,
    stopping: Exact,
    /// The input with none on, and its change with each one.
    base_rate: Exact,
    rate_step: Exact,
    /// Absent for a stationary start.
    initially: Option<u64>,
}

impl FewOn {
    /// For a queue whose classes are all the same bursts.
    pub(super) fn of_bursts(queue: &FluidQueue, start: &Start) -> Option<Self> {
        let (bursts, initially) = (queue.bursts().ok()?, bursts_on(queue, start).ok()?);
        Some(Self {
            count: None,
            starting: bursts.burst_rate.clone(),
            stopping: bursts.mean_on.recip(),
            base_rate: Exact::zero(),
            rate_step: bursts.peak.clone(),
            initially,
        })
    }

    /// For a mix with one class of two-state sources, beside any constant ones.
    pub(super) fn of_mix(mix: &Mix) -> Option<Self> {
        let class = mix.classes().iter().position(|(source, _)| source.state_count() == 2)?;
        let (source, count) = &mix.classes()[class];
        let on = usize::from(source.stationary_law()[1] < source.stationary_law()[0]);
        let (off, sources) = (1 - on, Exact::from(*count));
        Some(Self {
            count: Some(*count),
            starting: &source.generator()[off][on] * &sources,
            stopping: source.generator()[on][off].clone(),
            base_rate: mix.base_rate() + (&source.rates()[off] - source.base_rate()) * sources,
            rate_step: &source.rates()[on] - &source.rates()[off],
            initially: mix.occupancy().map(|classes| classes[class][on]),
        })
    }

    /// The answers, but for those that would need too long a chain.
    pub(super) fn answers<T: Real>(
        &self,
        queue: &FluidQueue,
        level: &Exact,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Vec<Option<Estimate<T>>> {
        let mut answers = vec![None; questions.len()];
        let has_form = |&index: &usize| !matches!(questions[index].1, TransientMeasure::Asymptote(_));
        let mut open: Vec<usize> = (0..questions.len()).filter(has_form).collect();
        // The modes are the cheaper, and cancel little, for a count that is not far above the bound.
        let longest = self.count.map_or(MOST_ON, |count| MOST_ON.min(count / if T::IS_F64 { 4 } else { 20 }));
        let mut chance = options.tolerance().times(1e-10);
        while let Some(last) = open.iter().map(|&index| &questions[index].0).max()
            && let Some(most) = (1..=longest).find(|&most| self.passing(most, last) <= chance)
        {
            let asked: Vec<_> = open.iter().map(|&index| questions[index].clone()).collect();
            let Ok(found) = self.solve::<T>(queue, level, most, &asked, options) else { break };
            let mut found = found.into_iter().zip(&asked);
            chance = chance * chance;
            open.retain(|&index| {
                let Some((value, question)) = found.next() else { return false };
                let truncation_error = self.truncation_error(queue, level, most, question);
                let allowed = (value.value().magnitude() * options.tolerance()).greater(value.error());
                answers[index] =
                    (truncation_error.times(20.0) <= allowed).then(|| value.widened(truncation_error));
                answers[index].is_none()
            });
        }
        answers
    }

    /// A bound on the chance that more than `most` are on at some moment up to `time`: the mean number of steps up
    /// from `most`, by Chernoff's bound for the sources that start off.
    fn passing(&self, most: u64, time: &Exact) -> Magnitude {
        let mean = (&self.starting / &self.stopping).to_wide::<f64>();
        let others = most.saturating_sub(self.initially.unwrap_or(0));
        let ratio = mean.times(std::f64::consts::E / others.max(1) as f64).lesser(Magnitude::one());
        ratio.powu(others) * (Exact::one() + &self.starting * time).to_wide()
    }

    /// The most that stopping at `most` changes an answer. Past it the number on falls off geometrically. So twice
    /// `most` stands for it, and the further factors 2 and 8 are margins, not derived.
    fn truncation_error(
        &self,
        queue: &FluidQueue,
        level: &Exact,
        most: u64,
        (time, measure): &(Exact, TransientMeasure),
    ) -> Magnitude {
        let input = &self.base_rate + self.rate_step.abs() * Exact::from(2 * most);
        let reach =
            queue.buffer().into_iter().fold(level + &input * time, |reach, top| reach.min(top.clone()));
        let size = match measure {
            TransientMeasure::Loss => (input / queue.mean_rate()).mul_pow2(1),
            _ if time.is_zero() || reach.is_zero() => Exact::zero(),
            TransientMeasure::Overflow(level) if queue.buffer().is_some_and(|top| level >= top) => {
                Exact::zero()
            }
            TransientMeasure::Mean => reach,
            TransientMeasure::Variance => reach.powi(2).mul_pow2(3),
            _ => Exact::one(),
        };
        self.passing(most, time) * size.to_wide()
    }

    fn solve<T: Real>(
        &self,
        queue: &FluidQueue,
        level: &Exact,
        most: u64,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let row = |on: u64| {
            let off_share =
                self.count.map_or(Exact::one(), |count| Exact::from(count - on) / Exact::from(count));
            let up = if on < most { &self.starting * off_share } else { Exact::zero() };
            let down = &self.stopping * Exact::from(on);
            let entry = |to: u64| match to {
                _ if to == on => -(&up + &down),
                _ if to == on + 1 => up.clone(),
                _ if to + 1 == on => down.clone(),
                _ => Exact::zero(),
            };
            (0..=most).map(entry).collect()
        };
        let rates = (0..=most).map(|on| &self.base_rate + &self.rate_step * Exact::from(on)).collect();
        let class = Class::new(Source::new((0..=most).map(row).collect(), rates)?, 1)?;
        let one_state =
            |initially: u64| Phases::Counts(vec![(0..=most).map(|on| (on == initially).into()).collect()]);
        let start = Start::new(level.clone(), self.initially.map_or(Phases::Stationary, one_state))?;
        let chain = FluidQueue::new(vec![class], queue.capacity().clone(), queue.buffer().cloned())?;
        chain.transient(&start, questions, options)
    }
}
