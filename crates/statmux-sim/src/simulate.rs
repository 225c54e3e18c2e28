//! The entry points: they check the questions, and share the work between the plain run and importance sampling.

use statmux_num::{Exact, Options};
use statmux_source::{Start, check_moment_order};

use crate::effort::Runner;
use crate::queue::check_whole;
use crate::{Effort, Error, Finding, Measure, Question, Queue, plain, rare};

impl Queue {
    /// The long-run answers to `questions`. Progress goes to `options`.
    ///
    /// # Errors
    ///
    /// If an infinite buffer is unstable, the queue lacks a measure, or the work is past a limit.
    pub fn stationary(
        &self,
        questions: &[Question],
        effort: &Effort,
        options: &Options,
    ) -> Result<Vec<Finding>, Error> {
        for node in (0..self.inputs.len()).filter(|_| self.buffer.is_none()) {
            let load = self.offered(node) / &self.capacity;
            if load >= Exact::one() && self.natural_ceiling(node, None).is_none() {
                return Err(Error::Unstable { node: node + 1, load });
            }
        }
        self.check_questions(questions.iter(), false)?;
        let (runner, events) = (Runner::new(effort, options), effort.events as f64);
        let Some(sampler) = rare::Sampler::new(self, questions) else {
            return plain::stationary(self, questions, events, &runner);
        };
        let seen = plain::stationary(self, questions, 0.4 * events, &runner)?;
        Ok(sampler.improve(seen, 0.6 * events, &runner))
    }

    /// The answers to `questions`, each at its own time after `start`. A tandem has the level of `start` at each node,
    /// and its classes in the order of their nodes.
    ///
    /// # Errors
    ///
    /// If the start does not fit the queue, the queue lacks a measure, or a time is too late for the work allowed.
    pub fn transient(
        &self,
        start: &Start,
        questions: &[(Exact, Question)],
        effort: &Effort,
        options: &Options,
    ) -> Result<Vec<Finding>, Error> {
        self.check_content("initial.level", start.level())?;
        start.check_buffer(self.buffer.as_ref())?;
        for (time, _) in questions {
            statmux_source::Error::require_non_negative("time", time)?;
            if self.is_slotted() { check_whole("time", "slots", time)? } else { Error::check_scale(time)? }
        }
        self.check_questions(questions.iter().map(|(_, question)| question), true)?;
        plain::transient(self, start, questions, effort.events as f64, &Runner::new(effort, options))
    }

    fn check_questions<'a>(
        &self,
        questions: impl Iterator<Item = &'a Question>,
        transient: bool,
    ) -> Result<(), Error> {
        use Measure::*;
        let sends = |class: &Option<usize>| {
            class
                .and_then(|class| self.classes.get(class.checked_sub(1)?))
                .is_some_and(|class| class.mean.is_positive())
        };
        for (question, Question { measure, node, class }) in questions.enumerate() {
            if !(1..=self.inputs.len()).contains(node) {
                return Err(Error::NoSuchNode { node: *node, nodes: self.inputs.len() });
            }
            measure
                .level()
                .map_or(Ok(()), |level| statmux_source::Error::require_non_negative("level", level))?;
            if let Moment(order) = measure {
                check_moment_order(*order)?;
            }
            let reason = match measure {
                _ if class.is_some() && self.is_slotted() => {
                    "only the classes of a fluid, mmpp or packet model have it"
                }
                _ if class.is_some() && transient => "it is a measure of the long run; leave out the times",
                _ if class.is_some() && !sends(class) => "the class does not exist, or sends nothing",
                _ if class.is_some() && !measure.is_delay() && !matches!(measure, Moment(1) | Loss) => {
                    "a class has only its mean, its loss and its delay"
                }
                Pmf(_) if !self.is_count() => "a fluid level is continuous; ask for density",
                Density(_) if self.is_count() => "this queue is a count; ask for pmf",
                Loss | Full if self.buffer.is_none() => statmux_source::reasons::NEVER_FULL,
                Full if self.largest_size.is_some() => statmux_source::reasons::ONLY_TOUCHES_THE_TOP,
                _ if measure.is_period() && !(self.is_slotted() && self.capacity == Exact::one()) => {
                    "only a slotted queue with one server has it"
                }
                Loss if transient && self.is_slotted() => {
                    "a slotted transient has overflow, pmf, full, mean, variance and the moments"
                }
                Overflow(_) | Pmf(_) | Moment(_) | Variance | Full => continue,
                _ if transient && *measure != Loss => "it is a measure of the long run; leave out the times",
                _ => continue,
            };
            return Err(Error::NoSuchMeasure { question, reason });
        }
        Ok(())
    }
}
