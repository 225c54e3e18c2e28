//! What to compute, and how well.

use statmux_num::{Exact, Options};

use crate::{Error, Measure, Precision, Quantity};

const MAX_ROWS: u64 = 2_000_000;
const MAX_ROW_DIGITS: u64 = 50_000_000;

/// Whether a stationary fluid or MMPP queue, or a finite buffer of packets, is solved exactly or bracketed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SolveMethod {
    /// Exactly, unless the model is past the limit of the exact methods.
    #[default]
    Auto,
    /// Exactly, or not at all.
    Exact,
    /// By a lower and an upper bound, at a cost that does not depend on the number of sources.
    Bounds,
}

/// The levels, times, measures and digits wanted. Whatever is not set is chosen to suit the model.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub(crate) levels: Option<Vec<Quantity>>,
    pub(crate) level_count: Option<u32>,
    /// The sizes to use if there are no levels, where several models must share them.
    pub(crate) default_levels: Option<Vec<Exact>>,
    /// Likewise the delays of each class, which under priorities have scales of their own.
    pub(crate) default_delays: Option<Vec<Vec<Exact>>>,
    pub(crate) probabilities: Vec<Exact>,
    pub(crate) times: Option<Vec<Quantity>>,
    pub(crate) measures: Option<Vec<Measure>>,
    pub(crate) digits: Option<u32>,
    pub(crate) precision: Precision,
    pub(crate) method: SolveMethod,
    pub(crate) progress: Options,
    pub(crate) seed: Option<u64>,
    pub(crate) work: Option<f64>,
}

impl Request {
    /// The most digits that can be asked for.
    pub const MAX_DIGITS: u32 = 1000;

    /// A request for the usual measures.
    pub fn new() -> Self {
        Self::default()
    }

    /// The levels. In a model with units, each may be a size or the time that the link needs to send it.
    pub fn at(self, levels: impl IntoIterator<Item = impl Into<Quantity>>) -> Self {
        Self { levels: Some(levels.into_iter().map(Into::into).collect()), ..self }
    }

    /// About how many levels to choose if none are given. The default is 10.
    pub fn level_count(self, count: u32) -> Self {
        Self { level_count: Some(count.clamp(1, 10_000)), ..self }
    }

    /// The probabilities at which quantiles are wanted. The usual measures then include [`Measure::Quantile`], and
    /// [`Measure::DelayQuantile`] where the model has the tail of the delay.
    pub fn quantiles(self, probabilities: impl IntoIterator<Item = Exact>) -> Self {
        Self { probabilities: probabilities.into_iter().collect(), ..self }
    }

    /// The quantiles that join the usual measures.
    pub(crate) fn usual_quantiles(&self) -> impl Iterator<Item = Measure> {
        [Measure::Quantile, Measure::DelayQuantile].into_iter().filter(|_| !self.probabilities.is_empty())
    }

    /// The probabilities for the quantile `measure`, once they are checked.
    pub(crate) fn probabilities_of(&self, measure: Measure) -> Result<&[Exact], Error> {
        let lacks = |reason| Err(Error::NoSuchMeasure { measure, reason });
        match self
            .probabilities
            .iter()
            .find(|probability| !probability.is_positive() || **probability >= Exact::one())
        {
            Some(outside) => Err(Error::Input(format!(
                "the probability of a quantile is {}; it must lie strictly between 0 and 1, as in 0.99 or 99.9%",
                outside.brief()
            ))),
            None if self.times.is_some() => {
                lacks("no transient has it; ask for the overflow at several levels")
            }
            None if self.probabilities.is_empty() => lacks("it needs a probability, such as 0.99; give one"),
            None => Ok(&self.probabilities),
        }
    }

    /// The times, which make it a request for a transient.
    pub fn times(self, times: impl IntoIterator<Item = impl Into<Quantity>>) -> Self {
        Self { times: Some(times.into_iter().map(Into::into).collect()), ..self }
    }

    /// The measures. One that the model lacks is then an error.
    pub fn measures(self, measures: impl IntoIterator<Item = Measure>) -> Self {
        Self { measures: Some(measures.into_iter().collect()), ..self }
    }

    /// The correct significant digits wanted. The default is 10. It is 6 for a fluid transient, and for the
    /// usual measures of packets that have priorities and constant sizes.
    pub fn digits(self, digits: u32) -> Self {
        Self { digits: Some(digits), ..self }
    }

    /// The working precision.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Whether to solve exactly, or to give brackets.
    pub fn method(self, method: SolveMethod) -> Self {
        Self { method, ..self }
    }

    /// The seed of a simulation. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// The work of a simulation, from 0.001 to 10,000 times the default, which takes a few seconds.
    pub fn work(self, factor: f64) -> Self {
        Self { work: Some(factor), ..self }
    }

    /// About how many events to simulate.
    pub(crate) fn events(&self) -> Result<u64, Error> {
        match self.work.unwrap_or(1.0) {
            work if (1e-3..=1e4).contains(&work) => {
                Ok((work * statmux_sim::Effort::DEFAULT_EVENTS as f64) as u64)
            }
            work => Err(Error::Input(format!(
                "work is {work:?}; it multiplies the default, and must be from 0.001 to 10000"
            ))),
        }
    }

    /// Has `report(done, total)` called during long work, from any thread.
    pub fn progress(self, report: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Options::default().with_progress(report), ..self }
    }

    /// Refuses an answer of so many `rows` that it would not fit in memory.
    pub(crate) fn check_rows(&self, rows: u64) -> Result<(), Error> {
        Error::check_limit(
            "the number of rows",
            rows,
            MAX_ROWS,
            "ask for fewer levels, times, measures or points",
        )?;
        let digits = self.digits.unwrap_or(0).max(self.precision.bits() * 3 / 10);
        Error::check_limit(
            "rows × digits",
            rows * u64::from(digits),
            MAX_ROW_DIGITS,
            "ask for fewer of either",
        )
    }

    /// The options for a solver, once the request's own numbers are checked.
    pub(crate) fn options(&self, default_digits: u32) -> Result<Options, Error> {
        let digits = self.digits.unwrap_or(default_digits);
        if digits == 0 {
            return Err(Error::Input("digits is 0; ask for at least 1".into()));
        }
        Error::check_limit("digits", digits.into(), Self::MAX_DIGITS.into(), "ask for fewer")?;
        self.precision.check()?;
        Ok(self.progress.with_digits(digits))
    }
}
