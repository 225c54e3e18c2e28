//! From a request to rows that are estimated by simulation.

mod quantile;

use statmux_num::{Estimate, Exact, Magnitude, Options, Wide};
use statmux_sim::{Effort, Finding, Question, Queue};

use crate::jobs::defaults;
use crate::query::Query;
use crate::query::measure::Command;
use crate::query::precision::Answer;
use crate::query::row::error_bound;
use crate::{Error, ErrorKind, Measure, Model, Note, Precision, Request, Row};

/// The short run that chooses the levels takes one part in this many of the work.
const SURVEY_PARTS: u64 = 12;

impl Model {
    /// The rows for `request`, estimated by simulation: stationary, or transient if the request has times.
    ///
    /// [`Row::rel_error`] is the half-width of a 99% interval ÷ the value. A row that rests on too few events is a bound,
    /// with [`Note::UpperBound`]. The rows depend on [`Request::seed`] and [`Request::work`], and not on the threads.
    ///
    /// # Errors
    ///
    /// If the request does not fit the model, a stationary law is asked of an unstable one, or the work is past a limit.
    pub fn simulate(&self, request: &Request) -> Result<Vec<Row>, Error> {
        let simulation = Simulation::new(self, request)?;
        let times = self.times(request)?;
        if times.is_none() {
            self.require_stable()?;
        }
        let measures = request.measures.clone().unwrap_or_else(|| {
            let mut usual = defaults::measures(self, request);
            usual.retain(|measure| *measure == Measure::Load || measure.is_given_by(Command::Simulate));
            usual
        });
        let mut queries = self.queries(request, &measures, &[])?;
        if request.levels.is_none() && measures.iter().any(|measure| measure.level_dimension().is_some()) {
            let last = times.as_ref().and_then(|times| times.iter().max());
            let sizes = simulation.levels(last, request.level_count)?;
            let default_delays =
                (self.has_priorities() && last.is_none()).then(|| simulation.delays(request.level_count));
            let request =
                Request { default_delays: default_delays.transpose()?.flatten(), ..request.clone() };
            queries = self.queries(&request, &measures, &sizes)?;
        }
        let findings = simulation.find(&queries.iter().collect::<Vec<_>>())?;
        Ok(queries.into_iter().zip(&findings).map(|(query, finding)| estimated_row(query, finding)).collect())
    }
}

/// The simulator's name for a measure.
fn simulated(measure: Measure, level: Exact) -> Result<statmux_sim::Measure, Error> {
    use statmux_sim::Measure as Simulated;
    Ok(match measure {
        Measure::Overflow => Simulated::Overflow(level),
        Measure::Pmf => Simulated::Pmf(level),
        Measure::Density => Simulated::Density(level),
        Measure::Mean => Simulated::Moment(1),
        Measure::Moment(order) => Simulated::Moment(order),
        Measure::Variance => Simulated::Variance,
        Measure::Loss => Simulated::Loss,
        Measure::Full => Simulated::Full,
        Measure::DelayMean => Simulated::DelayMean,
        Measure::DelayVariance => Simulated::DelayVariance,
        Measure::DelayTail => Simulated::DelayTail(level),
        Measure::IdleMean => Simulated::IdleMean,
        Measure::BusyMean => Simulated::BusyMean,
        Measure::IdlePmf => Simulated::IdlePmf(level),
        Measure::BusyPmf => Simulated::BusyPmf(level),
        Measure::TotalDelayMean => Simulated::TotalDelayMean,
        _ if measure.is_given_by(Command::Solve) => {
            return Err(Error::NoSuchMeasure {
                measure,
                reason: "a simulation cannot observe it; use `solve`",
            });
        }
        _ => return Err(measure.absence()),
    })
}

/// A model, ready to be simulated with the seed and the work of a request.
pub(crate) struct Simulation<'a> {
    model: &'a Model,
    queue: Queue,
    effort: Effort,
    events: u64,
    progress: &'a Options,
}

impl<'a> Simulation<'a> {
    pub(crate) fn new(model: &'a Model, request: &'a Request) -> Result<Self, Error> {
        let events = request.events()?;
        let queue = (model.description().simulator)(model)?;
        let effort = request.seed.into_iter().fold(Effort::default().with_events(events), Effort::with_seed);
        Ok(Self { model, queue, effort, events, progress: &request.progress })
    }

    /// One finding for each of `queries`, which are all stationary or all transient.
    pub(crate) fn find(&self, queries: &[&Query]) -> Result<Vec<Finding>, Error> {
        let (quantiles, mut observed): (Vec<&Query>, Vec<&Query>) =
            queries.iter().partition(|query| query.probability.is_some());
        observed.retain(|query| query.measure != Measure::Load);
        let mut found = self.observe(&observed, &self.effort, self.progress)?.into_iter();
        let mut quantiles = self.quantiles(&quantiles)?.into_iter();
        let finding = |query: &&Query| match query.measure {
            Measure::Load => Finding::Interval(Estimate::from_exact(
                &(self.model.rate_through(query.node) / &self.model.capacity),
            )),
            _ if query.probability.is_some() => quantiles.next().unwrap_or(Finding::Unknown),
            _ => found.next().unwrap_or(Finding::Unknown),
        };
        Ok(queries.iter().map(finding).collect())
    }

    fn observe(
        &self,
        queries: &[&Query],
        effort: &Effort,
        progress: &Options,
    ) -> Result<Vec<Finding>, Error> {
        let question = |query: &&Query| match query.measure {
            Measure::TotalDelayMean if !self.model.description().has_nodes => Err(query.measure.absence()),
            measure => {
                let level = query.level.clone().unwrap_or_default();
                let question = Question::new(simulated(measure.of_all().unwrap_or(measure), level)?);
                let classes = query.class.into_iter().map(|class| self.model.place_of(class) + 1);
                Ok(classes.fold(question.at_node(query.node.unwrap_or(1)), Question::of_class))
            }
        };
        let questions = queries.iter().map(question).collect::<Result<Vec<_>, _>>()?;
        let found = match queries.iter().map(|query| query.time.clone()).collect::<Option<Vec<_>>>() {
            Some(times) if times.is_empty() => Ok(Vec::new()),
            Some(times) => self.queue.transient(
                &self.model.start,
                &times.into_iter().zip(questions).collect::<Vec<_>>(),
                effort,
                progress,
            ),
            None => self.queue.stationary(&questions, effort, progress),
        };
        found.map_err(|error| match error {
            statmux_sim::Error::NoSuchMeasure { question, reason } => {
                Error::NoSuchMeasure { measure: queries[question].measure, reason }
            }
            other => other.into(),
        })
    }

    /// For each class, round delays that span what can be estimated. `None` if a short run cannot find their means.
    fn delays(&self, count: Option<u32>) -> Result<Option<Vec<Vec<Exact>>>, Error> {
        let sending = (1..).zip(&self.model.classes).filter(|(_, class)| class.sends());
        let survey = |(class, _)| {
            [Measure::ClassDelayMean, Measure::ClassDelayTail].map(|measure| Query {
                class: Some(class),
                level: Some(Exact::zero()),
                ..measure.into()
            })
        };
        let queries: Vec<Query> = sending.flat_map(survey).collect();
        let effort = self.effort.with_events(self.events / SURVEY_PARTS);
        let found = self.observe(&Vec::from_iter(&queries), &effort, &Options::default())?;
        let mut delays = vec![Vec::new(); self.model.classes.len()];
        for (queries, found) in queries.chunks(2).zip(found.chunks(2)) {
            let typical = match found {
                [Finding::Interval(mean), Finding::Interval(late)] => {
                    mean.value().log10() - late.value().log10()
                }
                [Finding::UpperBound(mean), _] => mean.log10(),
                _ => return Ok(None),
            };
            // An exponential tail falls to 1e-4 at ten times its mean.
            delays[queries[0].class.map_or(0, |class| class - 1)] =
                defaults::delays_within(typical + 1.0, count);
        }
        Ok(Some(delays))
    }

    /// Round levels that span what can be estimated, in the long run or at the time `last`. A short run finds the span.
    fn levels(&self, last: Option<&Exact>, count: Option<u32>) -> Result<Vec<Exact>, Error> {
        let model = self.model;
        let survey = |node| {
            let query = |measure: Measure| Query {
                time: last.cloned(),
                node,
                level: Some(Exact::zero()),
                ..measure.into()
            };
            [Measure::Overflow, Measure::Mean, Measure::Variance].map(query)
        };
        let queries: Vec<Query> = model.nodes().into_iter().flat_map(survey).collect();
        let effort = self.effort.with_events(self.events / SURVEY_PARTS);
        let found = match self.observe(&queries.iter().collect::<Vec<_>>(), &effort, &Options::default()) {
            Err(error) if error.kind() == ErrorKind::Limit => Vec::new(),
            found => found?,
        };
        let is_sampled =
            model.buffer.is_none() && !model.description().has_nodes && !model.description().has_sizes;
        let span = |found: &[Finding]| {
            let [Finding::Interval(busy), Finding::Interval(mean), Finding::Interval(variance)] = found
            else {
                return None;
            };
            let (busy, mean, variance) = (busy.value(), mean.value(), variance.value());
            if last.is_some() || mean.is_zero() {
                return Some(mean + variance.sqrt().times(4.0));
            }
            // The tail is taken as exponential, and followed to about 1e-9, or to 1e-5 without importance sampling.
            let scale =
                if busy.to_f64() > 0.5 { variance.sqrt() } else { (variance / mean + mean).times(0.5) };
            Some(mean + scale.times((busy.ln() + if is_sampled { 21.0 } else { 11.5 }).max(6.0)))
        };
        // One packet says nothing of the scale of a queue, so that is taken from the decay rate, for a tail near 1e-4.
        let by_decay = || {
            (model.description().has_sizes && last.is_none())
                .then(|| Some(Exact::from(9) / model.rough_decay_rate()?))?
        };
        let unseen = || {
            model
                .buffer
                .clone()
                .or_else(by_decay)
                .unwrap_or_else(|| {
                    model.typical_burst().max(
                        model.capacity.clone()
                            * Exact::from(
                                u32::from(model.description().in_slots && !model.description().has_nodes) * 2,
                            ),
                    )
                })
                .to_wide()
        };
        let reach = found.chunks(3).filter_map(span).reduce(Wide::greater).unwrap_or_else(unseen);
        Ok(match last {
            Some(_) => defaults::round_levels(model, reach.greater(model.start.level().to_wide()).log10(), 3),
            None => defaults::round_levels(model, reach.log10(), count.unwrap_or(10)),
        })
    }
}

pub(crate) fn estimated_row(query: Query, finding: &Finding) -> Row {
    let estimate = match finding {
        Finding::Interval(estimate) => estimate.clone(),
        Finding::UpperBound(bound) => {
            let bound = error_bound(bound.times(1.0 - 1e-11));
            return Row {
                value: bound,
                rel_error: error_bound(Magnitude::new(1.0 - 1e-11)),
                precision: Some(Precision::F64),
                ..Row::empty(query, Note::UpperBound)
            };
        }
        _ => Estimate::unknown(),
    };
    let row = Row { digits: None, ..Row::new(query, &Answer::new(&estimate, Precision::F64), 10) };
    // An interval is relative to the printed value, not to the unknown true one.
    let rel_error = error_bound(estimate.error() / estimate.value().magnitude())
        .filter(|_| row.note.is_none() && estimate.rel_error().to_f64() > 1e-12);
    Row { rel_error: rel_error.or(row.rel_error.clone()), ..row }
}
