//! From a request to its rows.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use statmux_num::{Estimate, Exact, Options, Real, cancellable};

use super::refine::{Job, refine};
use crate::jobs::defaults;
use crate::kinds::ModelClass;
use crate::kinds::engine::{self, Engine};
use crate::query::Query;
use crate::query::measure::{Argument, Scope};
use crate::query::precision::Answer;
use crate::{Dimension, Error, ErrorKind, Measure, Model, Precision, Request, Route, Row};

/// The work that may come before a refusal.
const QUICK: Duration = Duration::from_millis(200);

impl Model {
    /// The rows for `request`: stationary, or transient from the model's initial state if the request has times.
    ///
    /// A row that misses the digits asked for is still returned, with its error; see [`Row::falls_short`]. Past the limit
    /// of the exact methods, the stationary rows of a fluid or MMPP model are brackets; see [`Request::method`].
    ///
    /// # Errors
    ///
    /// If the request does not fit the model, a stationary law is asked of an unstable one, or the work is past a limit.
    pub fn solve(&self, request: &Request) -> Result<Vec<Row>, Error> {
        self.solve_by(Route::Best, request)
    }

    /// As [`Model::solve`], by either of two exact methods.
    ///
    /// # Errors
    ///
    /// As for [`Model::solve`], and if a transient has no second method.
    pub fn solve_by(&self, route: Route, request: &Request) -> Result<Vec<Row>, Error> {
        let options = self.options(request)?;
        let (queries, answers) = self.answers_by(route, request, &options)?;
        Ok(queries
            .into_iter()
            .zip(&answers)
            .map(|(query, answer)| Row::new(query, answer, options.digits()).held_to(request.digits))
            .collect())
    }

    pub(crate) fn options(&self, request: &Request) -> Result<Options, Error> {
        let is_inverted = request.times.is_some() && self.description().inverts_transient;
        // The usual measures of such a model hold many delays below constant sizes, whose last digits cost the most.
        let is_survey =
            request.measures.is_none() && self.has_priorities() && self.largest_size().is_positive();
        request.options(if is_inverted || is_survey { 6 } else { 10 })
    }

    pub(crate) fn answers(
        &self,
        request: &Request,
        options: &Options,
    ) -> Result<(Vec<Query>, Vec<Answer>), Error> {
        self.answers_by(Route::Best, request, options)
    }

    fn answers_by(
        &self,
        route: Route,
        request: &Request,
        options: &Options,
    ) -> Result<(Vec<Query>, Vec<Answer>), Error> {
        if request.times.is_none() {
            self.require_stable()?;
            self.require_solvable()?;
        }
        let exact = || self.exact_answers(route, request, options);
        if route != Route::Best || self.mean_rate().is_zero() {
            return exact();
        }
        self.by_method(request, exact, || self.bracketed(request, options))
    }

    /// The queries of `request`, and the answers of the model's own engine.
    pub(crate) fn exact_answers(
        &self,
        route: Route,
        request: &Request,
        options: &Options,
    ) -> Result<(Vec<Query>, Vec<Answer>), Error> {
        let mut job = Solve { model: self, route, options, request: Some(request), queries: Vec::new() };
        let answers = refine(&mut job, request.precision, options.digits())?;
        Ok((job.queries, answers))
    }

    /// The answers to `queries`, by either route.
    pub(crate) fn evaluate(
        &self,
        queries: &[Query],
        route: Route,
        precision: Precision,
        options: &Options,
    ) -> Result<Vec<Answer>, Error> {
        refine(
            &mut Solve { model: self, route, options, request: None, queries: queries.to_vec() },
            precision,
            options.digits(),
        )
    }

    /// The times of a request, in the model's units.
    pub(crate) fn times(&self, request: &Request) -> Result<Option<Vec<Exact>>, Error> {
        let time = |time| match self.non_negative("a time", Dimension::TIME, time)? {
            time if !time.is_integer() && self.description().in_slots => Err(Error::Input(format!(
                "a time is {}; in a slotted model it is a slot number, so it must be whole",
                time.brief()
            ))),
            time => Ok(time),
        };
        request.times.as_ref().map(|times| times.iter().map(time).collect()).transpose()
    }

    /// The most rows that `measures` can give, with `usual_levels` levels if the request has none.
    pub(crate) fn row_count(&self, request: &Request, measures: &[Measure], usual_levels: usize) -> u64 {
        let (levels, nodes) = (request.levels.as_ref().map_or(usual_levels, Vec::len), self.nodes().len());
        let places = BTreeSet::from_iter(measures).into_iter().map(|measure| {
            let parts = if measure.of_all().is_some() { self.classes.len() } else { nodes };
            match measure.level_dimension() {
                Some(_) => (parts * levels) as u64,
                None if measure.tail().is_some() => (parts * request.probabilities.len()) as u64,
                None => parts as u64,
            }
        });
        places.sum::<u64>().saturating_mul(request.times.as_ref().map_or(1, Vec::len) as u64)
    }

    /// The places at which `measures` are wanted. `sizes` are the levels to use if the request has none.
    pub(crate) fn queries(
        &self,
        request: &Request,
        measures: &[Measure],
        sizes: &[Exact],
    ) -> Result<Vec<Query>, Error> {
        request.check_rows(self.row_count(request, measures, sizes.len()))?;
        let times: Vec<Option<Exact>> =
            self.times(request)?.map_or(vec![None], |times| times.into_iter().map(Some).collect());
        let levels = |dimension: Dimension, class: Option<usize>| -> Result<Vec<Exact>, Error> {
            let slotted = self.description().in_slots;
            let mut levels: Vec<Exact> = match &request.levels {
                Some(levels) => return levels.iter().map(|level| self.level(level, dimension)).collect(),
                None if dimension == Dimension::SIZE => sizes.to_vec(),
                // The delay of all traffic has the scale of its slowest class.
                None if let Some(delays) = &request.default_delays => {
                    let slowest = || delays.iter().max_by_key(|own| own.last());
                    class
                        .and_then(|class| delays.get(class - 1))
                        .or_else(slowest)
                        .cloned()
                        .unwrap_or_default()
                }
                None => sizes
                    .iter()
                    .map(|size| size / &self.capacity)
                    .map(|time| if slotted { time.ceil() } else { time })
                    .collect(),
            };
            levels.dedup();
            Ok(levels)
        };
        let mut places = Vec::new();
        for (index, &measure) in measures.iter().enumerate() {
            if measures[..index].contains(&measure) {
                continue;
            }
            let scope = measure.facts().scope;
            let mut nodes = if scope == Scope::Queue { vec![None] } else { self.nodes() };
            // Until the first node with sources there are no cells, and so no delays.
            nodes.retain(|node| measure.dimension().time <= 0 || self.rate_through(*node).is_positive());
            let has_row = |class: &ModelClass| {
                if measure.of_all().is_some() { class.sends() } else { !class.is_empty() }
            };
            let occupied =
                (1..).zip(&self.classes).filter(|(_, class)| has_row(class)).map(|(number, _)| Some(number));
            let classes = if scope == Scope::Class { occupied.collect() } else { vec![None] };
            for (&node, &class) in
                nodes.iter().flat_map(|node| classes.iter().map(move |class| (node, class)))
            {
                let query = Query { node, class, ..measure.into() };
                match measure.level_dimension() {
                    Some(dimension) => {
                        let at = |level: Exact| Query { level: Some(level), ..query.clone() };
                        places.extend(levels(dimension, class)?.into_iter().map(at));
                    }
                    None if measure.facts().argument == Argument::Probability => {
                        let at = |probability: &Exact| Query {
                            probability: Some(probability.clone()),
                            ..query.clone()
                        };
                        places.extend(request.probabilities_of(measure)?.iter().map(at));
                    }
                    None => places.push(query),
                }
            }
        }
        Ok(times
            .iter()
            .flat_map(|time| places.iter().map(|place| Query { time: time.clone(), ..place.clone() }))
            .collect())
    }
}

struct Solve<'a> {
    model: &'a Model,
    route: Route,
    options: &'a Options,
    /// Until the queries are known. Choosing them may need the solution, which the first answers then share.
    request: Option<&'a Request>,
    queries: Vec<Query>,
}

impl Solve<'_> {
    fn choose_queries<T: Real>(
        &self,
        request: &Request,
        engine: &dyn Engine<T>,
    ) -> Result<Option<Vec<Query>>, Error> {
        let times = self.model.times(request)?;
        let mut measures =
            request.measures.clone().unwrap_or_else(|| defaults::measures(self.model, request));
        // Bad levels are refused before any work.
        let queries = self.model.queries(request, &measures, &[])?;
        if request.measures.is_none() && times.is_none() {
            let lacks = |measure: Measure| {
                engine
                    .stationary(measure, None, &[])
                    .is_err_and(|error| error.kind() == ErrorKind::NoSuchMeasure)
            };
            let mut optional =
                vec![Measure::DecayRate, Measure::EffectiveBandwidth, Measure::IdleMean, Measure::BusyMean];
            // A queue that admits nothing has no delay.
            if self.model.buffer.as_ref().is_some_and(Exact::is_zero) || self.model.load().is_zero() {
                optional.push(Measure::DelayMean);
                let is_delay = |measure: &Measure| {
                    measure.is_quantile() && *measure != Measure::Quantile
                        || measure.of_all().is_some() && *measure != Measure::ClassLoss
                };
                measures.retain(|measure| !is_delay(measure) || !lacks(Measure::DelayMean));
            }
            measures.retain(|measure| !(optional.contains(measure) && lacks(*measure)));
        }
        if request.levels.is_some() || measures.iter().all(|measure| measure.level_dimension().is_none()) {
            return Ok(Some(queries.into_iter().filter(|query| measures.contains(&query.measure)).collect()));
        }
        let request = &self.model.with_usual_delays(request, &measures)?;
        let sizes = match &times {
            None if request.default_delays.is_some()
                && measures.iter().all(|measure| measure.level_dimension() != Some(Dimension::SIZE)) =>
            {
                Some(Vec::new())
            }
            _ if request.default_levels.is_some() => request.default_levels.clone(),
            Some(times) => {
                self.transient_levels::<T>(times, &self.model.queries(request, &measures, &[Exact::zero()])?)?
            }
            None => defaults::stationary_levels(self.model, engine, request.level_count.unwrap_or(10))?,
        };
        sizes.map(|sizes| self.model.queries(request, &measures, &sizes)).transpose()
    }

    /// The usual levels at `times`. If finding them is slow, it first asks whether the `least` queries, which will be
    /// asked at any levels, are past a limit.
    fn transient_levels<T: Real>(
        &self,
        times: &[Exact],
        least: &[Query],
    ) -> Result<Option<Vec<Exact>>, Error> {
        // Two digits serve, so more bits are spent only where `f64` fails.
        let (model, rough) = (self.model, self.options.with_digits(2));
        let find =
            || match defaults::transient_levels::<f64>(model, &*model.engine(Route::Best, &rough)?, times)? {
                None if !T::IS_F64 => {
                    defaults::transient_levels::<T>(model, &*model.engine(Route::Best, &rough)?, times)
                }
                levels => Ok(levels),
            };
        let started = Instant::now();
        cancellable(move || started.elapsed() > QUICK, find).unwrap_or_else(|_| {
            // A solver checks its limits before it reports any progress.
            let has_begun = Arc::new(AtomicBool::new(false));
            let flag = Arc::clone(&has_begun);
            let options = self.options.clone().with_progress(move |_, _| flag.store(true, Relaxed));
            let attempt = || model.engine::<T>(self.route, &options)?.transient(&Vec::from_iter(least));
            cancellable(move || has_begun.load(Relaxed) || started.elapsed() > 8 * QUICK, attempt)
                .ok()
                .transpose()?;
            find()
        })
    }
}

impl Job for Solve<'_> {
    fn run<T: Real>(&mut self, wanted: Option<&[usize]>) -> Result<Option<Vec<Estimate<T>>>, Error> {
        let engine = self.model.engine::<T>(self.route, self.options)?;
        if let Some(request) = self.request {
            let Some(queries) = self.choose_queries(request, &*engine)? else { return Ok(None) };
            (self.queries, self.request) = (queries, None);
        }
        let queries: Vec<&Query> = match wanted {
            Some(wanted) => wanted.iter().map(|&index| &self.queries[index]).collect(),
            None => self.queries.iter().collect(),
        };
        let is_inverted = self.model.description().has_sizes || self.model.has_priorities();
        match wanted.is_some() && is_inverted && queries.iter().all(|query| query.time.is_none()) {
            true => answer_within_limits(self.model, &*engine, &queries).map(Some),
            false => engine::answer(self.model, &*engine, &queries).map(Some),
        }
    }
}

/// Of the rows of one measure, at most this many are tried one by one after they were past a limit together.
const MOST_SINGLE_TRIES: usize = 32;

/// As [`engine::answer`], but a query that is past a limit is unknown, unless all are. The tails of packets differ widely
/// in cost, and one that cannot have more bits must not deny them to the others.
fn answer_within_limits<T: Real>(
    model: &Model,
    engine: &dyn Engine<T>,
    queries: &[&Query],
) -> Result<Vec<Estimate<T>>, Error> {
    let priority = |query: &Query| query.class.and_then(|class| model.classes[class - 1].priority);
    let (mut estimates, mut limit, mut has_any) = (Vec::new(), None, false);
    let mut groups =
        Vec::from_iter(queries.chunk_by(|a, b| (a.measure, priority(a)) == (b.measure, priority(b))).rev());
    while let Some(group) = groups.pop() {
        match engine::answer(model, engine, group) {
            Ok(found) => {
                estimates.extend(found);
                has_any = true;
            }
            Err(error) if error.kind() != ErrorKind::Limit => return Err(error),
            Err(_) if (2..=MOST_SINGLE_TRIES).contains(&group.len()) => groups.extend(group.chunks(1).rev()),
            Err(error) => {
                estimates.extend(group.iter().map(|_| Estimate::unknown()));
                limit = Some(error);
            }
        }
    }
    limit.filter(|_| !has_any).map_or(Ok(estimates), Err)
}
