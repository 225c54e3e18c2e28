//! Brackets in the place of an exact solve, and the choice between the two.

use std::sync::Arc;

use statmux_bounds::Bounds;
use statmux_num::{Exact, Options};
use statmux_source::Multiplexer;

use crate::jobs::defaults;
use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Error, ErrorKind, Measure, Model, Precision, Request, Route, SolveMethod};

const OPERATIONS_A_SECOND: f64 = 1e9;
/// A bracket costs as much at each level, so a plot gets no more than this many.
const MOST_USUAL_LEVELS: u32 = 30;

/// Whether `measure` is found exactly for any number of sources.
fn needs_no_solve(measure: Measure) -> bool {
    matches!(measure, Measure::Load | Measure::DecayRate | Measure::EffectiveBandwidth)
}

impl Model {
    /// Roughly the seconds that one exact stationary solve takes, if the model could be bracketed instead.
    /// `None` if it has no brackets, or is past the exact limit.
    pub fn exact_seconds(&self) -> Option<f64> {
        Some((self.description().bounded?.exact_work)(self).ok()? / OPERATIONS_A_SECOND)
    }

    /// Whether it has brackets, and no exact solve even in `f64`.
    pub(crate) fn is_past_exact_limit(&self) -> bool {
        let Some(bounded) = self.description().bounded else { return false };
        let empty = [Query { level: Some(Exact::zero()), ..Measure::Overflow.into() }];
        // The closed forms have limits of their own, which only an attempt shows.
        let attempt = |work: f64| match work {
            0.0 => self.evaluate(&empty, Route::Best, Precision::F64, &Options::new(2)).map(drop),
            _ => Ok(()),
        };
        (bounded.exact_work)(self).and_then(attempt).is_err_and(|error| error.kind() == ErrorKind::Limit)
    }

    /// Runs `exact` or `bracketed`, as the method of `request` says.
    pub(crate) fn by_method<R>(
        &self,
        request: &Request,
        exact: impl FnOnce() -> Result<R, Error>,
        bracketed: impl FnOnce() -> Result<R, Error>,
    ) -> Result<R, Error> {
        if request.times.is_none() && self.has_packet_bounds() {
            return Self::exactly_or_bounded(request.method, exact, bracketed);
        }
        let has_brackets = request.times.is_none() && self.description().bounded.is_some();
        let limit = match request.method {
            SolveMethod::Bounds if has_brackets => return bracketed(),
            SolveMethod::Bounds => {
                let message = "only the long run of a fluid or mmpp model has brackets, and that of a finite packet buffer; leave the option `method` at auto";
                return Err(Error::Input(message.into()));
            }
            method => match exact() {
                Err(error)
                    if error.kind() == ErrorKind::Limit
                        && method == SolveMethod::Auto
                        && has_brackets
                        && self.is_past_exact_limit() =>
                {
                    error
                }
                result => return result,
            },
        };
        bracketed().map_err(|error| match error.kind() {
            ErrorKind::NoSuchMeasure => {
                let cause = Error::Input(format!("{error}. The model is past the exact limit: {limit}"));
                Error::Solver { kind: ErrorKind::Limit, cause: Arc::new(cause) }
            }
            _ => error,
        })
    }

    pub(crate) fn bounds(&self, options: &Options) -> Result<Bounds, Error> {
        self.require_solvable()?;
        let link = Multiplexer::new(self.continuous_classes(), self.capacity.clone(), self.buffer.clone())?;
        let bounded =
            self.description().bounded.ok_or_else(|| Error::Input("the model has no brackets".into()))?;
        Ok(Bounds::new(&link, bounded.flow, options)?)
    }

    /// Why `measure` has no bracket, if it has none.
    fn lack_of_bracket(&self, measure: Measure) -> Option<&'static str> {
        use Measure::*;
        match (measure, &self.buffer) {
            (DelayTail | DelayQuantile, _) if self.has_priorities() => Some(
                "it has no bracket under priorities; use `simulate`, or ask for overflow, mean or delay_mean",
            ),
            (Overflow | DelayTail | Loss, _) | (Mean | DelayMean | Quantile | DelayQuantile, None) => None,
            _ if needs_no_solve(measure) => None,
            (_, None) => Some(
                "it has no bracket; use `simulate`, or ask for overflow, delay_tail, mean, delay_mean or a quantile",
            ),
            _ => Some(
                "it has no bound in a finite buffer; use `simulate`, or ask for overflow, delay_tail or loss",
            ),
        }
    }

    /// The stationary queries of `request`, and their answers: brackets, but for what needs no solve.
    pub(crate) fn bracketed(
        &self,
        request: &Request,
        options: &Options,
    ) -> Result<(Vec<Query>, Vec<Answer>), Error> {
        if self.has_packet_bounds() {
            return self.packet_bounds(request, options);
        }
        let bounds = self.bounds(options)?;
        let measures = request.measures.clone().unwrap_or_else(|| {
            let decays = self.rough_decay_rate().is_some();
            let mut usual = defaults::measures(self, request);
            // A quantile is there only because it was asked for, so it is refused and not dropped.
            usual.retain(|measure| self.lack_of_bracket(*measure).is_none() || measure.tail().is_some());
            usual.retain(|measure| decays || !needs_no_solve(*measure) || *measure == Measure::Load);
            usual
        });
        for &measure in &measures {
            self.lack_of_bracket(measure)
                .map_or(Ok(()), |reason| Err(Error::NoSuchMeasure { measure, reason }))?;
        }
        let mut queries = self.queries(request, &measures, &[])?;
        if request.levels.is_none() && measures.iter().any(|measure| measure.level_dimension().is_some()) {
            let sizes = request.default_levels.clone().unwrap_or_else(|| {
                let span = bounds.span().unwrap_or_else(|| self.buffer.clone().unwrap_or_default().to_wide());
                defaults::round_levels(
                    self,
                    span.log10(),
                    request.level_count.unwrap_or(10).min(MOST_USUAL_LEVELS),
                )
            });
            queries = self.queries(request, &measures, &sizes)?;
        }
        let answers = self.brackets(&bounds, &queries, request.precision, options)?;
        Ok((queries, answers))
    }

    /// The bracket of one query.
    pub(crate) fn bracket(&self, query: &Query) -> Result<Answer, Error> {
        if self.has_packet_bounds() {
            return self.packet_bound(query);
        }
        let options = Options::default();
        Ok(self
            .brackets(&self.bounds(&options)?, std::slice::from_ref(query), Precision::Auto, &options)?
            .remove(0))
    }

    /// The answers to `queries`. One that has no bracket, and needs a solve, is refused.
    pub(crate) fn brackets(
        &self,
        bounds: &Bounds,
        queries: &[Query],
        precision: Precision,
        options: &Options,
    ) -> Result<Vec<Answer>, Error> {
        let (mut answers, mut means) = (Vec::new(), None);
        for group in queries.chunk_by(|a, b| a.measure == b.measure) {
            if let Some(reason) = self.lack_of_bracket(group[0].measure) {
                return Err(Error::NoSuchMeasure { measure: group[0].measure, reason });
            }
            let places = Vec::from_iter(
                group.iter().filter_map(|query| query.level.clone().or(query.probability.clone())),
            );
            let brackets = match group[0].measure {
                Measure::Overflow => bounds.overflow(&places)?,
                Measure::DelayTail => bounds.delay_tail(&places)?,
                Measure::Quantile => bounds.quantiles(&places)?,
                Measure::DelayQuantile => bounds.delay_quantiles(&places)?,
                Measure::Loss => vec![bounds.loss()?],
                measure @ (Measure::Mean | Measure::DelayMean) => {
                    let both = means.map_or_else(|| bounds.means(), Ok)?;
                    vec![means.insert(both)[usize::from(measure == Measure::DelayMean)]]
                }
                _ => {
                    answers.extend(self.evaluate(group, Route::Best, precision, options)?);
                    continue;
                }
            };
            answers.extend(brackets.into_iter().map(Answer::bracketed));
        }
        Ok(answers)
    }
}
