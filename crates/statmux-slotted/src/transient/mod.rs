//! The queue at given slots, from a given start.

mod counts;
mod escape;
mod snapshot;
mod squaring;
mod support;

use std::collections::BTreeSet;

use statmux_num::{Estimate, Exact, Magnitude, Options, Real};
use statmux_source::{Route, Start, TransientMeasure, check_moment_order};

use crate::law::count;
use crate::sources::{Cuts, PhaseProcess, Pole, Sender};
use crate::stepper::Stepper;
use crate::{Error, SlottedQueue, limits};
use escape::Escape;
use snapshot::{Checkpoint, Snapshot};
use squaring::Squaring;
use support::Support;

const CURE: &str = "ask for earlier slots, fewer or lower levels or fewer digits, or use fewer classes";

/// The floor on the mass is squared after each run that finds a tail of 0; this many runs reach about 1e-30 000.
const MOST_TRIES: usize = 11;

/// A measure in whole numbers.
#[derive(Clone, Copy, Debug)]
enum Question {
    Above(u64),
    At(Option<u64>),
    Moment(u32),
    Variance,
}

impl Question {
    fn new(measure: &TransientMeasure, queue: &SlottedQueue) -> Result<Self, Error> {
        Ok(match measure {
            TransientMeasure::Overflow(level) => Self::Above(limits::floor_level(level)?),
            TransientMeasure::Pmf(level) => Self::At(limits::whole_level(level)?),
            TransientMeasure::Full => Self::At(Some(queue.require_buffer("full")?)),
            TransientMeasure::Mean => Self::Moment(1),
            TransientMeasure::Variance => Self::Variance,
            TransientMeasure::Moment(order) => check_moment_order(*order).map(|()| Self::Moment(*order))?,
            _ => {
                let reason = "a slotted transient has overflow, pmf, full, mean, variance and the moments";
                return Err(Error::NoSuchMeasure { measure: measure.name(), reason });
            }
        })
    }

    /// The level that it names.
    fn level(self) -> Option<u64> {
        if let Self::Above(level) | Self::At(Some(level)) = self { Some(level) } else { None }
    }
}

/// Each answer with its rounding error, and beside it the error from dropped mass.
type Row<T> = Vec<(Estimate<T>, Magnitude)>;

struct Problem<'a, T> {
    queue: &'a SlottedQueue,
    senders: Vec<Sender<T>>,
    level: u64,
    /// The number on in each class, unless the sources start in their stationary law.
    on: Option<&'a [u64]>,
    questions: &'a [Question],
    options: &'a Options,
}

impl SlottedQueue {
    /// The answer to each of `questions`, a slot and a measure at its end. Slot 0 is `start`. Any load is allowed.
    ///
    /// The measures are overflow, pmf, mean, variance, the moments and full. The law of the queue is stepped slot by
    /// slot, once for all questions, in memory that does not grow with the slots. A slot after it has settled costs
    /// nothing.
    ///
    /// # Errors
    ///
    /// If a time or the initial level is not a whole number, a level is negative, the start does not fit the model,
    /// the model lacks a measure, or the work is past a limit.
    pub fn transient<T: Real>(
        &self,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        self.transient_by(Route::Best, start, questions, options)
    }

    /// The same by either of two methods. The second is for small models, and raises the transition matrix of the
    /// whole chain to a power.
    ///
    /// # Errors
    ///
    /// As for [`SlottedQueue::transient`].
    pub fn transient_by<T: Real>(
        &self,
        route: Route,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        start.check_buffer(self.buffer.map(Exact::from).as_ref())?;
        let measures = Vec::from_iter(BTreeSet::from_iter(questions.iter().map(|(_, measure)| measure)));
        let level = limits::whole("initial.level", "cells", start.level())?;
        let on = start.sources_on(&self.classes)?;
        let asked: Vec<Question> =
            measures.iter().map(|measure| Question::new(measure, self)).collect::<Result<_, _>>()?;
        let times: Vec<u64> = questions
            .iter()
            .map(|(time, _)| limits::whole("time", "slots", time))
            .collect::<Result<_, _>>()?;
        let slots = Vec::from_iter(BTreeSet::from_iter(times.iter().copied()));
        limits::check_memory::<T>(12.0 * slots.len() as f64 * measures.len() as f64, CURE)?;
        let (queue, on) = (self, on.as_deref());
        let rows = match route {
            Route::Best => {
                Problem { queue, senders: self.traffic.senders(), level, on, questions: &asked, options }
                    .answer(&slots)
            }
            Route::Independent => Squaring { queue, level, on }.answer(&slots, &asked, options),
        }?;
        let answer = |(time, (_, measure)): (&u64, &(Exact, TransientMeasure))| {
            rows[slots.partition_point(|slot| slot < time)]
                [measures.partition_point(|other| *other < measure)]
            .clone()
        };
        Ok(times.iter().zip(questions).map(answer).collect())
    }
}

impl<T: Real> Problem<'_, T> {
    /// The answers at `slots`, which are in order. Mass below a floor is dropped, and counted in the error; the
    /// floor is lowered until that part of the error no longer matters.
    fn answer(&self, slots: &[u64]) -> Result<Vec<Vec<Estimate<T>>>, Error> {
        let known = |slot: &u64| self.questions.iter().map(|question| self.known(*question, *slot)).collect();
        let mut rows: Vec<Vec<Option<Estimate<T>>>> = slots.iter().map(known).collect();
        let mut best = vec![vec![Estimate::unknown(); self.questions.len()]; slots.len()];
        let tolerance = self.options.tolerance().times(1e-3);
        let mut floor = tolerance.times(1e-24);
        let mut supports = None;
        for _ in 0..MOST_TRIES {
            let Some(last) = rows.iter().rposition(|row| row.iter().any(Option::is_none)) else { break };
            floor = floor.greater(limits::underflow::<T>());
            let mut next_floor = floor.times(1e-3);
            for (index, answers) in self.run(&slots[..=last], floor)?.into_iter().enumerate() {
                for (place, (answer, dropped)) in answers.into_iter().enumerate() {
                    let (size, open) = (answer.value().magnitude(), &mut rows[index][place]);
                    best[index][place] = answer.widened(dropped);
                    let mut is_impossible = || {
                        let support =
                            supports.get_or_insert_with(|| self.supports(&slots[..=last])).get(index);
                        support.is_some_and(|support| support.rules_out(self.questions[place]))
                    };
                    if open.is_none() && dropped <= size * tolerance {
                        *open = Some(answer.widened(dropped));
                    } else if open.is_none() && size.is_zero() && is_impossible() {
                        *open = Some(Estimate::zero());
                    } else if open.is_none() {
                        let needed =
                            if size > dropped { floor * size * tolerance / dropped } else { floor * floor };
                        next_floor = next_floor.lesser(needed.times(1e-3));
                    }
                }
            }
            if floor == limits::underflow::<T>() {
                break;
            }
            floor = next_floor;
        }
        let finish =
            |(question, (settled, best)): (&Question, (Option<Estimate<T>>, Estimate<T>))| match question {
                Question::Above(_) | Question::At(_) => settled.unwrap_or(best).probability(),
                _ => settled.unwrap_or(best),
            };
        let row = |(row, best): (Vec<_>, Vec<_>)| {
            self.questions.iter().zip(row.into_iter().zip(best)).map(finish).collect()
        };
        Ok(rows.into_iter().zip(best).map(row).collect())
    }

    fn supports(&self, slots: &[u64]) -> Vec<Support> {
        let highest = self.questions.iter().filter_map(|question| question.level()).max().unwrap_or(0);
        Support::in_slots(self.queue, self.level, self.on, slots, highest)
    }

    /// The content after `slots` slots that each bring `cells`.
    fn content_after(&self, slots: u64, cells: Option<u64>) -> u64 {
        let (servers, buffer) = (self.queue.servers, self.queue.buffer.unwrap_or(u64::MAX));
        match (slots, cells) {
            (0, _) => self.level,
            (_, None) => buffer,
            (_, Some(cells)) => {
                let first = self.level.saturating_sub(servers).saturating_add(cells).min(buffer);
                let change = cells.abs_diff(servers).saturating_mul(slots - 1);
                let last =
                    if cells > servers { first.saturating_add(change) } else { first.saturating_sub(change) };
                last.max(cells).min(buffer)
            }
        }
    }

    /// The answer, if it follows from what the content can be.
    fn known(&self, question: Question, slot: u64) -> Option<Estimate<T>> {
        let (traffic, servers) = (&self.queue.traffic, self.queue.servers);
        let (least, most) =
            (self.content_after(slot, Some(traffic.least())), self.content_after(slot, traffic.peak()));
        let on_lattice = |level: u64| {
            let mut anchors = self.queue.buffer.into_iter().chain([servers, self.level.max(servers)]);
            anchors.any(|anchor| level.abs_diff(anchor) % traffic.lattice(servers) == 0)
        };
        match question {
            Question::Above(level) => {
                (!(least..most).contains(&level)).then(|| count((level < least).into()))
            }
            Question::At(Some(level))
                if (least..=most).contains(&level) && (slot == 0 || on_lattice(level)) =>
            {
                (least == most).then(Estimate::one)
            }
            Question::At(_) => Some(Estimate::zero()),
            Question::Moment(order) => (least == most || order == 0)
                .then(|| Estimate::from_exact(&Exact::from(least).powi(order as i32))),
            Question::Variance => (least == most).then(Estimate::zero),
        }
    }

    fn escape(&self) -> Option<Escape> {
        Escape::new(self.queue, self.questions, limits::cutoff::<T>(self.options))
    }

    /// Refuses at once a run whose slots and window, as a diffusion would have them, are past the limits.
    fn check_work(&self, phases: &PhaseProcess<T>, wanted: &[u64], floor: Magnitude) -> Result<(), Error> {
        let (traffic, servers, rarity) = (&self.queue.traffic, self.queue.servers, -floor.ln());
        let (drift, dispersion) =
            ((traffic.rate() - Exact::from(servers)).to_f64(), traffic.dispersion().to_f64());
        let ceiling = self.queue.buffer.map_or(f64::INFINITY, |buffer| buffer as f64 + 1.0);
        let travel = match self.escape() {
            Some(escape) => escape.clearance as f64 + escape.forgetting * drift / 2.0,
            None if drift < 0.0 => self.level as f64,
            None => ceiling,
        };
        let drifting = (travel + 2.0 * rarity * dispersion / drift.abs()) / drift.abs();
        let settling =
            40.0 * traffic.relaxation() + drifting.min(10.0 * ceiling * ceiling / dispersion).max(64.0);
        let slots = (wanted[wanted.len() - 1] as f64).min(4.0 * settling);
        let pole =
            (drift < 0.0 && !self.queue.is_bounded()).then(|| Pole::new(&self.senders, servers)).flatten();
        let tail = pole.map_or(f64::INFINITY, |pole| (self.level as f64) + rarity / pole.at().to_f64());
        let spread = (2.0 * rarity * dispersion * slots).sqrt() * if drift > 0.0 { 2.0 } else { 1.0 };
        let width = spread.min(tail).min(ceiling).min(slots * phases.most_cells as f64);
        limits::check_memory::<T>(3.0 * (width + phases.most_cells as f64) * phases.len() as f64, CURE)?;
        // Each question is a sum of wide numbers over the window.
        let sums = 40.0 * width * (wanted.len() as f64).min(slots) * self.questions.len() as f64;
        limits::check_work::<T>(slots * Stepper::cost(phases, 0.7 * width) + sums, CURE)
    }

    /// The row of each of `slots`, dropping mass below `floor`.
    fn run(&self, slots: &[u64], floor: Magnitude) -> Result<Vec<Row<T>>, Error> {
        let (last, buffer) = (slots[slots.len() - 1], self.queue.buffer.unwrap_or(u64::MAX));
        let on = self.queue.traffic.merge_counts(self.on.unwrap_or_default());
        let cuts = Cuts::transient(&self.senders, &on, floor).capped(buffer as f64);
        let phases = PhaseProcess::new(&self.senders, &cuts)?;
        self.check_work(&phases, slots, floor)?;
        let law = match self.on {
            Some(_) => (0..phases.len()).map(|phase| T::int((phase == phases.index(&on)).into())).collect(),
            None => phases.law.clone(),
        };
        let mut stepper = Stepper::new(&phases, self.queue.servers, self.level, law);
        // A slot's sums are taken to err as the root of their terms. The 4 and the 2 are margins, tested against higher
        // precision.
        let per_slot = T::roundoff().times(4.0 + 2.0 * (cuts.move_cost() + cuts.cells()).sqrt());
        let relaxation = self.queue.traffic.relaxation();
        let snapshot = |stepper: &Stepper<T>, slot: u64| {
            let pmf = stepper.content();
            let total = pmf.iter().fold(T::zero(), |sum, mass| sum + mass);
            let pmf = pmf.into_iter().map(|mass| mass / &total).collect();
            let snapshot = Snapshot { lowest: stepper.lowest, pmf, per_slot, slots: slot as f64, relaxation };
            let watched = self.questions.iter().chain([&Question::Moment(1), &Question::Variance]);
            Checkpoint {
                slot,
                window: (stepper.lowest, stepper.width()),
                answers: watched.map(|question| snapshot.answer(*question)).collect(),
            }
        };

        let unseen = limits::underflow::<T>() + if cuts.are_lossy { floor } else { Magnitude::zero() };
        let (threshold, mut trimmed) = (limits::to_real::<T>(floor), T::zero());
        let (mut slot, mut work, mut earlier, mut settled) = (0u64, 0.0, None, None);
        let (escape, mut clear, mut escaped, mut rows) = (self.escape(), None, false, Vec::new());
        for &wanted in slots {
            while slot < wanted && settled.is_none() && !escaped {
                work += Stepper::cost(&phases, stepper.width() as f64);
                stepper.step(buffer);
                trimmed += stepper.trim(&threshold, u64::MAX);
                slot += 1;
                if slot % 256 == 0 {
                    limits::check_work::<T>(work / 2.0, CURE)?;
                    self.options.report(slot, last);
                }
                if let Some(escape) = &escape
                    && escape.is_worth_a_look(clear.as_ref(), slot, stepper.lowest)
                {
                    let now = snapshot(&stepper, slot);
                    escaped = clear.is_some_and(|clear| escape.has_happened(&clear, &now));
                    clear = Some(now);
                }
                if slot.is_power_of_two() && slot as f64 >= 20.0 * relaxation && slot < last / 2 * 2 {
                    let now = snapshot(&stepper, slot);
                    settled =
                        earlier.and_then(|earlier| now.settled_since(&earlier, self.options.tolerance()));
                    earlier = Some(now);
                }
            }
            let (answers, slot, unseen) = match escape.as_ref().zip(clear.as_ref()).filter(|_| escaped) {
                // In each later slot, mass up to the floor may still be at the low levels.
                Some((escape, since)) => {
                    (escape.answers(since, wanted, self.questions), wanted, unseen + floor)
                }
                None => (settled.clone().unwrap_or_else(|| snapshot(&stepper, slot).answers), slot, unseen),
            };
            // Lost mass counts twice: it is missing from an answer, and dividing by the total spreads it over the rest.
            let dropped = (Magnitude::of(&trimmed) + unseen.times(slot as f64 + 1.0)).times(2.0);
            // Dropped mass could since have risen by the most cells in every slot.
            let rise = (slot as f64 + 1.0) * (phases.most_cells as f64 + 1.0);
            let reach = Magnitude::new((self.level as f64 + rise).min(buffer as f64 + 1.0));
            let with_dropped = |(question, answer): (&Question, Estimate<T>)| match question {
                Question::Above(_) | Question::At(_) => (answer, dropped),
                Question::Moment(order) => (answer, dropped * reach.powu((*order).into())),
                Question::Variance => (answer, dropped * reach.powu(2)),
            };
            rows.push(self.questions.iter().zip(answers).map(with_dropped).collect());
        }
        self.options.report(last, last);
        Ok(rows)
    }
}
