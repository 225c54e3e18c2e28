//! The choice between the stationary law, stepping and inversion.

use statmux_num::{ErrorKind, Estimate, Exact, Options, Real};
use statmux_source::{Flow, Mix, Relaxation, Start, TransientMeasure};
use statmux_stepping::Plan;

use super::decided::by_range;
use super::few_on::FewOn;
use super::inversion::Inverter;
use super::{Geometry, MOST_WORK, Question, stepping};
use crate::limit::transient_limit;
use crate::{Error, FluidQueue};

/// An inversion of less work than this is made without weighing it against stepping.
const LIGHT_WORK: f64 = 1e8;
/// The cost of an inversion with the extra bits that it needs where `f64` fails, as a multiple of that in `f64`.
const MORE_BITS: f64 = 100.0;
/// The digits of stepping as the second method.
const CHECKING_DIGITS: u32 = 8;

/// A checked request.
pub(super) struct Task<'a> {
    pub(super) queue: &'a FluidQueue,
    pub(super) start: &'a Start,
    /// Absent if a class is infinite.
    pub(super) mix: Option<Mix>,
    /// Whether the sources are one class of two states.
    pub(super) has_modes: bool,
    pub(super) questions: &'a [Question],
    pub(super) options: &'a Options,
}

/// The best answers so far.
struct Answers<'a, T> {
    task: &'a Task<'a>,
    values: Vec<Estimate<T>>,
    /// The first limit that a method was past, and whether any has run since the exact answers.
    refusal: Option<Error>,
    has_run: bool,
}

impl<T: Real> Answers<'_, T> {
    fn is_open(&self, number: usize) -> bool {
        !(self.values[number].rel_error() <= self.task.options.tolerance().times(0.95))
    }

    /// The open questions that are `wanted`, and their numbers.
    fn open(&self, wanted: impl Fn(usize) -> bool) -> (Vec<usize>, Vec<Question>) {
        let numbers = (0..self.values.len()).filter(|&number| self.is_open(number) && wanted(number));
        numbers.map(|number| (number, self.task.questions[number].clone())).unzip()
    }

    /// Asks `method` the open questions that are `wanted`, and keeps what is sharper.
    fn improve(
        &mut self,
        wanted: impl Fn(usize) -> bool,
        method: impl FnOnce(&[Question]) -> Result<Vec<Estimate<T>>, Error>,
    ) -> Result<(), Error> {
        let (numbers, asked) = self.open(wanted);
        if asked.is_empty() {
            return Ok(());
        }
        match method(&asked) {
            Ok(found) => {
                for (number, value) in numbers.into_iter().zip(found) {
                    self.values[number] = value.sharper(self.values[number].clone());
                }
                self.has_run = true;
            }
            Err(error) if error.kind() == ErrorKind::Limit => {
                self.refusal = self.refusal.take().or(Some(error))
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// A limit is an error only if no method could run, and an answer is missing.
    fn finish(self) -> Result<Vec<Estimate<T>>, Error> {
        let is_missing = self.values.iter().any(|value| !value.error().is_finite());
        self.refusal.filter(|_| is_missing && !self.has_run).map_or(Ok(self.values), Err)
    }
}

impl Task<'_> {
    /// The answers that follow from the range of the level.
    fn exact<T: Real>(&self) -> Answers<'_, T> {
        let (queue, level) = (self.queue, self.start.level());
        let geometry = self
            .mix
            .as_ref()
            .map_or_else(|| Geometry::of_bursts(queue, level), |mix| Geometry::new(queue, mix, level));
        let exact = |(time, measure): &Question| by_range(&geometry, self.mix.is_some(), time, measure);
        let values = self.questions.iter().map(|question| exact(question).unwrap_or_else(Estimate::unknown));
        Answers { task: self, values: values.collect(), refusal: None, has_run: false }
    }

    /// The stationary value of each of `asked` that is late enough, and unknown for the others.
    fn settled<T: Real>(&self, asked: &[Question]) -> Option<Vec<Estimate<T>>> {
        let latest = asked.iter().map(|(time, _)| time).max()?;
        let relaxation = Relaxation::new(self.queue, Flow::Fluid, self.start, latest)?;
        let is_late = |time: &Exact| relaxation.chance(time) <= self.options.tolerance();
        let law = is_late(latest).then(|| self.queue.solve::<T>(self.options).ok())??;
        let value = |(time, measure): &Question| {
            let limit = match measure {
                _ if !is_late(time) => None,
                TransientMeasure::Overflow(level) => law.overflow(std::slice::from_ref(level)).ok()?.pop(),
                TransientMeasure::Mean => law.mean().ok(),
                TransientMeasure::Variance => law.variance().ok(),
                TransientMeasure::Full => law.full().ok(),
                TransientMeasure::Loss => law.loss().ok(),
                _ => None,
            };
            Some(limit?.widened(relaxation.distance(time, measure)))
        };
        Some(asked.iter().map(|question| value(question).unwrap_or_else(Estimate::unknown)).collect())
    }

    fn inverter<T: Real>(&self, is_dense: bool) -> Option<Result<Inverter<'_, T>, Error>> {
        self.mix
            .as_ref()
            .map(|mix| Inverter::new(self.queue, mix, self.start.level(), is_dense, self.options))
    }

    /// By a short chain of the number on, and unknown where many may be on.
    fn by_few_on<T: Real>(&self, asked: &[Question]) -> Vec<Estimate<T>> {
        let few_on = match &self.mix {
            Some(mix) => FewOn::of_mix(mix).filter(|_| self.has_modes),
            None => FewOn::of_bursts(self.queue, self.start),
        };
        let found = few_on.map(|few_on| few_on.answers(self.queue, self.start.level(), asked, self.options));
        found.into_iter().flatten().map(|found| found.unwrap_or_else(Estimate::unknown)).collect()
    }

    /// By `inverter`, or with none as the limit of finite populations.
    fn invert<T: Real>(
        &self,
        inverter: Option<Result<Inverter<T>, Error>>,
        asked: &[Question],
    ) -> Result<Vec<Estimate<T>>, Error> {
        match inverter {
            Some(inverter) => inverter?.answers(asked, self.options),
            None => transient_limit(self.queue, self.start, asked, self.options),
        }
    }

    /// The answers, and for each whether it was found without a transform.
    pub(super) fn best<T: Real>(&self) -> Result<(Vec<Estimate<T>>, Vec<bool>), Error> {
        let (mut answers, all) = (self.exact::<T>(), |_: usize| true);
        let closed = |answers: &Answers<T>| {
            Vec::from_iter((0..answers.values.len()).map(|number| !answers.is_open(number)))
        };
        answers.improve(all, |asked| Ok(self.settled(asked).unwrap_or_default()))?;
        answers.has_run = false;
        let asked = answers.open(all).1;
        if asked.is_empty() {
            return Ok((answers.values, vec![true; self.questions.len()]));
        }
        // Stepping goes first if it is the cheaper, and otherwise takes what inversion leaves in `f64`. More bits are
        // asked for only when both have missed, so they are for inversion alone.
        let can_step = T::IS_F64 && self.options.digits() <= Plan::MAX_DIGITS;
        let step = |work: f64| {
            move |asked: &[Question]| stepping::answers(self, asked, self.options, work.min(MOST_WORK))
        };
        let inverter = self.inverter::<T>(false);
        let (plain_work, cancels) = match &inverter {
            Some(Ok(inverter)) => (inverter.work(&asked), can_step && inverter.cancels(&asked, self.options)),
            _ => (f64::INFINITY, false),
        };
        let work = if cancels { MORE_BITS * plain_work } else { plain_work };
        if can_step && work > LIGHT_WORK {
            answers.improve(all, step(work))?;
            answers.refusal.take_if(|_| work < MOST_WORK);
        }
        let before = closed(&answers);
        let mut by_chain = vec![false; before.len()];
        if !can_step {
            let (numbers, asked) = answers.open(all);
            for (number, value) in numbers.into_iter().zip(self.by_few_on(&asked)) {
                by_chain[number] = value.error().is_finite();
                answers.values[number] = value.sharper(answers.values[number].clone());
            }
        }
        answers.improve(|number| !by_chain[number], |asked| self.invert(inverter, asked))?;
        let inverted = closed(&answers);
        // The rounds before the last add to it, so this keeps them all below the cost of more bits.
        let last_round = MORE_BITS * plain_work / 3.0;
        if can_step && work < MOST_WORK && last_round > work {
            answers.improve(all, step(last_round))?;
        }
        let is_direct = |number: usize| before[number] || !inverted[number] && !answers.is_open(number);
        let direct = (0..before.len()).map(is_direct).collect();
        Ok((answers.finish()?, direct))
    }

    /// Each answer by a method that [`Task::best`] does not use for it.
    pub(super) fn independent<T: Real>(&self) -> Result<Vec<Estimate<T>>, Error> {
        let direct = self.best::<f64>().map_or(vec![false; self.questions.len()], |(_, direct)| direct);
        let (mut answers, inverted) = (self.exact::<T>(), |number: usize| !direct[number]);
        answers.improve(|number| direct[number], |asked| self.invert(self.inverter(false), asked))?;
        let options = self.options.with_digits(self.options.digits().min(CHECKING_DIGITS));
        answers.improve(inverted, |asked| stepping::answers(self, asked, &options, MOST_WORK / 10.0))?;
        if self.has_modes && self.mix.is_some() {
            answers.improve(inverted, |asked| self.invert(self.inverter(true), asked))?;
        }
        answers.finish()
    }
}
