//! The queue at a given time: exact answers where the start decides them, and Laplace inversion elsewhere.

mod decided;
mod few_on;
mod inversion;
mod jumps;
mod kinks;
mod paths;
mod transform;

use statmux_num::{Estimate, Exact, LimitError, Options, Real};
use statmux_source::{Flow, Mix, Oscillation, Phases, Route, Start, TransientMeasure, reasons};

pub(crate) use paths::{Path, Paths};
pub(crate) use transform::{Geometry, Target, Transform};

use crate::limit::Populations;
use crate::{Error, FluidQueue, markov, onoff};
use decided::decided;
use few_on::FewOn;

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

    /// The same by either of two methods. The second is for one class of on-off sources, and takes the transform
    /// from the dense method in place of the modes.
    ///
    /// # Errors
    ///
    /// As for [`FluidQueue::transient`], and if the sources have no second method.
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
        let few_on = match &mix {
            None if route == Route::Independent => return Err(Error::NoSecondMethod),
            None => Some(FewOn::of_bursts(&self.bursts()?, self.bursts_on(start)?)),
            Some(mix) if route == Route::Best && onoff::Scaled::new(mix, self.capacity()).is_some() => {
                FewOn::of_mix(mix)
            }
            Some(_) => None,
        };
        let found = match few_on {
            Some(few_on) => few_on.answers(self, start.level(), questions, options),
            None => vec![None; questions.len()],
        };
        let open = questions.iter().zip(&found).filter(|(_, found)| found.is_none());
        let open: Vec<_> = open.map(|(question, _)| question.clone()).collect();
        let mut rest = match &mix {
            _ if open.is_empty() => Vec::new(),
            Some(mix) => self.transient_of(route, mix, start.level(), &open, options)?,
            None => self.transient_limit(start, &open, options)?,
        }
        .into_iter();
        Ok(found.into_iter().filter_map(|found| found.or_else(|| rest.next())).collect())
    }

    /// The answers for the sources of `mix`, from a start at `level`.
    fn transient_of<T: Real>(
        &self,
        route: Route,
        mix: &Mix,
        level: &Exact,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let geometry = Geometry::new(self, mix, level);
        let Some(transform) = self.transform::<T>(route, mix, &geometry, questions)? else {
            return Ok(vec![Estimate::unknown(); questions.len()]);
        };
        let paths = transform.paths();
        let known: Vec<_> =
            questions.iter().map(|(time, measure)| decided(&geometry, &paths, time, measure)).collect();
        let open: Vec<_> = questions
            .iter()
            .zip(&known)
            .filter_map(|(asked, known)| known.is_none().then_some(asked))
            .collect();
        let oscillation = Oscillation::new(mix, Flow::Fluid, self.capacity());
        let mut inverted =
            inversion::invert(&geometry, &*transform, &paths, &oscillation, &open, options)?.into_iter();
        let finish = |((_, measure), known): (&(Exact, TransientMeasure), Option<Estimate<T>>)| {
            let value = known.or_else(|| inverted.next()).unwrap_or_else(Estimate::unknown);
            match measure {
                TransientMeasure::Overflow(_) | TransientMeasure::Full => value.probability(),
                TransientMeasure::Asymptote(_) => value,
                TransientMeasure::Loss => value.times(&self.mean_rate().recip()).non_negative(),
                _ => value.non_negative(),
            }
        };
        Ok(questions.iter().zip(known).map(finish).collect())
    }

    /// `None` if the model is out of the range of `T`.
    fn transform<T: Real>(
        &self,
        route: Route,
        mix: &Mix,
        geometry: &Geometry,
        questions: &[(Exact, TransientMeasure)],
    ) -> Result<Option<Box<dyn Transform<T>>>, Error> {
        match onoff::Scaled::new(mix, self.capacity()) {
            Some(scaled) if route == Route::Best => scaled.transform(mix, geometry),
            None if route == Route::Independent => Err(Error::NoSecondMethod),
            _ if questions.iter().any(|(_, measure)| matches!(measure, TransientMeasure::Asymptote(_))) => {
                Err(Error::NoSuchMeasure {
                    measure: "asymptote",
                    reason: "a transient has one only for one class of two-state sources",
                })
            }
            _ => markov::transform(self, mix, geometry).map(Some),
        }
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

    /// The bursts that are on at `start`, unless their number is stationary.
    fn bursts_on(&self, start: &Start) -> Result<Option<u64>, Error> {
        let on =
            |classes: Vec<Vec<u64>>| classes.iter().fold(0u64, |on, states| on.saturating_add(states[1]));
        Ok(start.occupancy(self.classes())?.map(on))
    }

    /// The transient for infinitely many sources, as the limit of finite populations.
    fn transient_limit<T: Real>(
        &self,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let (bursts, on) = (self.bursts()?, self.bursts_on(start)?);
        let start = Start::new(
            start.level().clone(),
            on.map_or(Phases::Stationary, |on| Phases::Counts(vec![vec![on]])),
        )?;
        let (unit, length) =
            (Populations::unit(self, &bursts, on.unwrap_or(0)), 4 + options.digits() as usize * 2 / 3);
        // Populations that lie closer together are cheaper, and magnify rounding more.
        let span = if T::IS_F64 { 100.0 / unit } else { 0.0 }.max(length as f64);
        let populations = Populations::new(6.0 * unit, span, length);
        let finer = options.with_digits(options.digits() + 3);
        let solve = |queue: &FluidQueue| queue.transient::<T>(&start, questions, &finer);
        let answers = populations.queues(self, &bursts)?.iter().map(solve).collect::<Result<Vec<_>, _>>()?;
        let limit = |(index, (time, measure)): (usize, &(Exact, TransientMeasure))| {
            let values: Vec<Estimate<T>> = answers.iter().map(|answers| answers[index].clone()).collect();
            let above = matches!(measure, TransientMeasure::Overflow(level) if self.buffer().is_some_and(|buffer| level >= buffer));
            // With enough sources any level is reached at once, so a population that cannot reach it is no guide.
            let misleads = time.is_positive() && !above && values.iter().any(Estimate::is_exact_zero);
            match values.iter().all(|value| *value == values[0]) {
                _ if misleads => Estimate::unknown(),
                true => values[0].clone(),
                false if matches!(measure, TransientMeasure::Overflow(_) | TransientMeasure::Full) => {
                    populations.extrapolate(values).probability()
                }
                false => populations.extrapolate(values),
            }
        };
        Ok(questions.iter().enumerate().map(limit).collect())
    }
}
