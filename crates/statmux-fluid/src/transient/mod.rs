//! The queue at a given time: exact answers where the start decides them, the stationary law at late times, and
//! Laplace inversion or stepping elsewhere.

mod choice;
mod decided;
mod few_on;
mod inversion;
mod joint_chain;
mod jumps;
mod kinks;
mod paths;
mod stepping;
mod transform;

use statmux_num::{Estimate, Exact, LimitError, Options, Real};
use statmux_source::{Mix, Route, Start, TransientMeasure, reasons};

pub(crate) use inversion::Inverter;
pub(crate) use paths::{Path, Paths};
pub(crate) use transform::{Geometry, Target, Transform};

use crate::{Error, FluidQueue, onoff};
use choice::Task;

/// A time and a measure.
type Question = (Exact, TransientMeasure);

/// The operations that a whole transient may take: about a minute of one core.
const MOST_WORK: f64 = 3e11;

pub(crate) fn check_work(work: f64) -> Result<(), LimitError> {
    LimitError::check(
        "the work needed, in operations,",
        work,
        MOST_WORK,
        "use fewer sources, times, levels or digits, or simulate",
    )
}

impl FluidQueue {
    /// The answer to each of `questions`, a time and a measure, from `start`. Any load is allowed.
    ///
    /// The measures are overflow, mean, variance, full and loss, and for on-off sources the asymptote: Ren and
    /// Kobayashi (1995), eq. (60).
    ///
    /// Questions share their work, and run on several threads. One that is very close to a kink in time may miss the
    /// digits asked for, and its error then says so.
    ///
    /// ```
    /// use statmux_fluid::{Class, Exact, FluidQueue, Options, Source, Start, TransientMeasure};
    ///
    /// let sources = Class::new(Source::on_off(1.into(), Exact::ratio(5, 2), 1.into())?, 100)?;
    /// let queue = FluidQueue::new(vec![sources], Exact::ratio(100, 3), None)?;
    /// let question = (Exact::from(3), TransientMeasure::Overflow(5.into()));
    /// let overflow = queue.transient::<f64>(&Start::default(), &[question], &Options::new(6))?.remove(0);
    /// assert_eq!(format!("{:.4}", overflow.value()), "4.1059e-3");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a time or a level is negative, the start does not fit the model, the model lacks a measure, or the work is
    /// past a limit.
    pub fn transient<T: Real>(
        &self,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        self.transient_by(Route::Best, start, questions, options)
    }

    /// The same by either of two methods. The second steps in time where the first inverts a transform, and inverts
    /// where the first steps or takes the stationary law. For one class of on-off sources, what stepping cannot resolve
    /// comes from the transform of the dense method. An answer that the second method cannot give is unknown.
    ///
    /// # Errors
    ///
    /// As for [`FluidQueue::transient`].
    pub fn transient_by<T: Real>(
        &self,
        route: Route,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        start.check_buffer(self.buffer())?;
        questions.iter().try_for_each(|(time, measure)| self.check_question(time, measure))?;
        let mix = Mix::starting(self.classes(), start)?;
        let has_modes = match &mix {
            Some(mix) => onoff::Scaled::new(mix, self.capacity()).is_some(),
            None => self.bursts().is_ok(),
        };
        let is_asymptote = |(_, measure): &Question| matches!(measure, TransientMeasure::Asymptote(_));
        if questions.iter().any(is_asymptote) && !(has_modes && route == Route::Best) {
            let reason = "a transient has one only for one class of two-state sources";
            return Err(Error::NoSuchMeasure { measure: "asymptote", reason });
        }
        let task = Task { queue: self, start, mix, has_modes, questions, options };
        let answers = if route == Route::Best { task.best()?.0 } else { task.independent()? };
        let in_range = |(value, (_, measure)): (Estimate<T>, &Question)| match measure {
            TransientMeasure::Overflow(_) | TransientMeasure::Full => value.probability(),
            TransientMeasure::Asymptote(_) => value,
            _ => value.non_negative(),
        };
        Ok(answers.into_iter().zip(questions).map(in_range).collect())
    }

    fn check_question(&self, time: &Exact, measure: &TransientMeasure) -> Result<(), Error> {
        statmux_source::Error::require_non_negative("time", time)?;
        match measure {
            TransientMeasure::Asymptote(_) if self.buffer().is_some() => {
                Err(Error::NoSuchMeasure { measure: "asymptote", reason: reasons::NO_DECAY })
            }
            TransientMeasure::Overflow(level) | TransientMeasure::Asymptote(level) => {
                Ok(statmux_source::Error::require_non_negative("level", level)?)
            }
            TransientMeasure::Full => self.require_buffer("full").map(drop),
            TransientMeasure::Loss => self.require_buffer("loss").map(drop),
            TransientMeasure::Mean | TransientMeasure::Variance => Ok(()),
            _ => Err(Error::NoSuchMeasure {
                measure: measure.name(),
                reason: "a fluid transient has overflow, asymptote, mean, variance, full and loss",
            }),
        }
    }
}
