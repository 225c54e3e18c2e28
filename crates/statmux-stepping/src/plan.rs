//! Finer and finer rounds, until each value has stopped changing.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use statmux_num::{Estimate, LimitError, Options, map_parallel, on_threads};

use crate::history::{FIRST_TRUSTED, History, first_allowed};
use crate::round::{Fineness, Question, Round, clearance, widest_wall};
use crate::visits::Visits;
use crate::{Error, Measure, Reservoir};

/// The coefficients and the cells of each round. A round costs 2 to 4 times the last.
const ROUNDS: [(usize, f64); 11] = [
    (1, 2.0),
    (2, 3.0),
    (3, 4.0),
    (4, 5.0),
    (6, 7.0),
    (8, 11.0),
    (10, 18.0),
    (12, 30.0),
    (14, 50.0),
    (16, 80.0),
    (18, 120.0),
];
/// Questions share their rounds if their times, and their distances from a boundary, are within this factor.
const SHARING: f64 = 8.0;
/// The rounds cost at least this many times the run of the chain alone.
const ROUNDS_PER_VISITS: f64 = 100.0;
/// No round takes more than this many times the work that was expected in all, unless it takes under `LIGHT_WORK`.
const MOST_OVERRUN: f64 = 30.0;
const LIGHT_WORK: f64 = 1e10;

/// Questions, in groups that share their rounds.
pub struct Plan<'a> {
    reservoir: &'a Reservoir,
    questions: Vec<Question>,
    groups: Vec<Group>,
    options: Options,
    /// The operations that are done, and that are expected in all.
    progress: [AtomicU64; 2],
}

struct Group {
    /// The numbers of its questions, in order of time.
    members: Vec<usize>,
    visits: Visits,
    expected_work: f64,
}

/// Long Poisson sums waste fewer steps. But the powers of a step can grow, which swamps the tiny values that the last
/// rounds are for.
fn fineness(round: usize, options: &Options) -> Fineness {
    // Two digits are there a round sooner.
    let round = round + usize::from(options.digits() > 2);
    Fineness { terms: ROUNDS[round].0, cells: ROUNDS[round].1, block: if round <= 5 { 400.0 } else { 128.0 } }
}

impl Reservoir {
    /// Prepares the answers to `questions`, each a time above 0 and a measure.
    ///
    /// # Errors
    ///
    /// If a time or a level is out of range, or the work is expected to pass `most_work` operations.
    pub fn plan(
        &self,
        questions: &[(f64, Measure)],
        options: &Options,
        most_work: f64,
    ) -> Result<Plan<'_>, Error> {
        for &(time, measure) in questions {
            Error::check("the inverse of a time", time.recip().max(f64::MIN_POSITIVE))?;
            if let Measure::Overflow(level) = measure {
                Error::check("a level", level)?;
            }
        }
        let check = |work: f64| {
            let cure = "use fewer sources, earlier times or fewer digits, or simulate";
            LimitError::check("the work needed, in operations,", work, most_work, cure)
        };
        let latest = questions.iter().map(|(time, _)| *time).fold(0.0, f64::max);
        check(if questions.is_empty() { 0.0 } else { ROUNDS_PER_VISITS * Visits::work(self, latest) })?;

        let mut order: Vec<usize> = (0..questions.len()).collect();
        order.sort_by(|&a, &b| questions[b].0.total_cmp(&questions[a].0));
        let (mut grouped, mut end, mut wall) = (BTreeMap::<_, Vec<usize>>::new(), f64::INFINITY, 0.0);
        for number in order {
            let (time, measure) = questions[number];
            if time * SHARING < end {
                (end, wall) = (time, widest_wall(self, 0..self.drifts.len(), time));
            }
            let closeness =
                clearance(self, measure).map_or(0, |distance| (wall / distance).log(SHARING) as u32);
            grouped.entry((end.to_bits(), closeness)).or_default().push(number);
        }
        // Most values close in this round, and those before it add as much again.
        let usual = fineness(
            (options.digits() as usize).saturating_sub(3).clamp(FIRST_TRUSTED, ROUNDS.len() - 2),
            options,
        );
        let group = |mut members: Vec<usize>| {
            let visits = Visits::new(self, questions[members[0]].0);
            members.reverse();
            let asked = members.iter().map(|&number| questions[number]).collect();
            let round = Round::new(self, &visits, asked, usual, first_allowed(options));
            Group { expected_work: round.map_or(0.0, |round| 2.0 * round.work()), members, visits }
        };
        let groups = grouped.into_values().rev().map(group).collect();
        let (questions, options) = (questions.to_vec(), options.clone());
        let plan = Plan { reservoir: self, questions, groups, options, progress: Default::default() };
        check(plan.work())?;
        Ok(plan)
    }
}

impl Plan<'_> {
    /// The most digits that are worth asking for.
    pub const MAX_DIGITS: u32 = 10;

    /// The operations that [`Plan::run`] is expected to take.
    pub fn work(&self) -> f64 {
        self.groups.iter().map(|group| group.expected_work).sum()
    }

    /// The answer to each question. No round starts that would take more than `most_work` operations, and one that
    /// misses its digits has the error that was reached.
    pub fn run(&self, most_work: f64) -> Vec<Estimate<f64>> {
        self.progress[0].store(0, Relaxed);
        self.progress[1].store(self.work() as u64, Relaxed);
        let most_work = most_work.min(LIGHT_WORK.max(MOST_OVERRUN * self.work()));
        let answer = |index: usize| self.answer(&self.groups[index], most_work);
        let work = self.work() / 4.0;
        let found = on_threads::<f64, _>(work, || map_parallel::<f64, _>(self.groups.len(), work, answer));
        let mut answers = vec![Estimate::unknown(); self.questions.len()];
        for (number, answer) in found.into_iter().flatten() {
            answers[number] = answer.sharper(answers[number].clone());
        }
        answers
    }

    fn answer(&self, group: &Group, most_work: f64) -> Vec<(usize, Estimate<f64>)> {
        let Group { members, visits, expected_work } = group;
        let found = self.refine(self.reservoir, visits, members.clone(), *expected_work, most_work);
        let mut answers = Vec::from_iter(found.iter().map(|(&number, history)| (number, history.estimate())));
        // The variance of a buffer that is nearly always full cancels, and that of the room left in it does not.
        let cancels = |number: &usize| {
            self.questions[*number].1 == Measure::Variance
                && found.get(number).is_some_and(History::is_lost_in_rounding)
        };
        let cancelled: Vec<usize> = members.iter().copied().filter(cancels).collect();
        if let Some(&last) = cancelled.last().filter(|_| self.reservoir.buffer.is_finite()) {
            let mirror = self.reservoir.mirrored();
            let found = self.refine(
                &mirror,
                &Visits::new(&mirror, self.questions[last].0),
                cancelled,
                0.0,
                most_work,
            );
            answers.extend(found.iter().map(|(&number, history)| (number, history.estimate())));
        }
        answers
    }

    /// Runs the rounds for the questions numbered `open`. `counted` operations are already in the expected total.
    fn refine(
        &self,
        reservoir: &Reservoir,
        visits: &Visits,
        mut open: Vec<usize>,
        mut counted: f64,
        most_work: f64,
    ) -> BTreeMap<usize, History> {
        let (mut histories, mut allowed) = (BTreeMap::<usize, History>::new(), first_allowed(&self.options));
        for index in 0..ROUNDS.len() - 1 {
            let asked = open.iter().map(|&number| self.questions[number]).collect();
            let round = Round::new(reservoir, visits, asked, fineness(index, &self.options), allowed);
            let Some(round) = round.filter(|round| round.work() <= most_work) else { break };
            self.progress[1].fetch_add((round.work() - counted).max(0.0) as u64, Relaxed);
            counted = (counted - round.work()).max(0.0);
            for (&number, reading) in open.iter().zip(round.run(|work| self.report(work))) {
                histories.entry(number).or_insert_with(|| History::new(&self.options)).push(reading);
            }
            open.retain(|number| histories[number].needs_more());
            allowed = open.iter().map(|number| histories[number].allowed()).fold(1.0, f64::min);
        }
        self.report(counted);
        histories
    }

    fn report(&self, work: f64) {
        let done = self.progress[0].fetch_add(work as u64, Relaxed) + work as u64;
        self.options.report(done, self.progress[1].load(Relaxed).max(done));
    }
}

impl std::fmt::Debug for Plan<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Plan").field("work", &self.work()).finish_non_exhaustive()
    }
}
