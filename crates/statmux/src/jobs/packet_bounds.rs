//! Bounds in the place of an exact solve, for a finite buffer of packets whose sizes have no lattice within reach.

use statmux_bounds::Bracket;
use statmux_num::{Exact, Magnitude, Options};

use crate::jobs::defaults;
use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Error, ErrorKind, Measure, Model, Precision, Request, Route, SolveMethod};

/// A bound is some times too high, so it is found to no more digits than a bracket is printed with.
const DIGITS: u32 = 5;

impl Model {
    /// Whether the long run of the model has these bounds.
    pub(crate) fn has_packet_bounds(&self) -> bool {
        self.description().has_sizes && self.buffer.is_some()
    }

    /// Runs `exact` or `bounded`, as the `method` says.
    pub(crate) fn exactly_or_bounded<R>(
        method: SolveMethod,
        exact: impl FnOnce() -> Result<R, Error>,
        bounded: impl FnOnce() -> Result<R, Error>,
    ) -> Result<R, Error> {
        match (method != SolveMethod::Bounds).then(exact) {
            Some(Err(error)) if error.kind() == ErrorKind::Limit && method == SolveMethod::Auto => bounded(),
            result => result.unwrap_or_else(bounded),
        }
    }

    /// The stationary queries of `request`, and a bound for each.
    pub(crate) fn packet_bounds(
        &self,
        request: &Request,
        options: &Options,
    ) -> Result<(Vec<Query>, Vec<Answer>), Error> {
        let mut request = request.clone();
        if request.measures.is_none() {
            let mut usual = defaults::measures(self, &request);
            // Above load 1, the other bounds say only that the content fits in the buffer.
            usual.retain(|measure| match measure {
                Measure::Load | Measure::Loss | Measure::ClassLoss => true,
                _ => measure.is_quantile() || *measure != Measure::Variance && self.load() < Exact::one(),
            });
            request.measures = Some(usual);
        }
        let (queries, answers) =
            self.bounding().exact_answers(Route::Best, &request, &options.with_digits(DIGITS))?;
        let answers =
            queries.iter().zip(answers).map(|(query, answer)| self.as_bound(query, answer)).collect();
        Ok((queries, answers))
    }

    /// The bound for one query.
    pub(crate) fn packet_bound(&self, query: &Query) -> Result<Answer, Error> {
        let queries = std::slice::from_ref(query);
        let found =
            self.bounding().evaluate(queries, Route::Best, Precision::Auto, &Options::new(DIGITS))?.remove(0);
        Ok(self.as_bound(query, found))
    }

    fn bounding(&self) -> Self {
        Self { solves_for_bounds: true, ..self.clone() }
    }

    /// The bracket below the estimate of a bound. All that is offered beyond the capacity is lost, which gives the loss of
    /// an overloaded link a lower end.
    fn as_bound(&self, query: &Query, bound: Answer) -> Answer {
        let upper =
            bound.estimate.value().magnitude().times(1.0 + 4.0 * f64::EPSILON) + bound.estimate.error();
        let lower = match query.measure {
            Measure::Load => return bound,
            _ if !upper.is_finite() => return bound,
            Measure::Loss => (Exact::one() - self.load().recip()).max(Exact::zero()).to_wide(),
            _ => Magnitude::zero(),
        };
        Answer::bracketed(Bracket::between(lower, upper))
    }
}
