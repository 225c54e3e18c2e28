//! One model at many values of one field.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use statmux_num::{cancellable, map_parallel};

use crate::jobs::defaults;
use crate::jobs::progress::Tally;
use crate::query::Query;
use crate::units::grid::{check_commas, grid_within};
use crate::units::spelling::excerpt;
use crate::{Dimension, Error, ErrorKind, Model, Note, Quantity, Request, Row, SolveMethod, Target, Unknown};

/// Each point holds a model of its own, at some 150 bytes for each number.
const MAX_NUMBERS: u64 = 5_000_000;
/// The time of a sweep is estimated from at most this many of its points.
const MOST_ESTIMATED: usize = 32;
/// What a point counts for in the progress, beyond its estimate.
const LEAST_SECONDS: f64 = 0.01;

/// One value of the swept field.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SweptValue {
    /// A number, with or without a unit.
    Quantity(Quantity),
    /// Anything else, such as `inf` or a list, as it was typed.
    Text(String),
}

impl std::fmt::Display for SweptValue {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Quantity(quantity) => quantity.fmt(formatter),
            Self::Text(text) => text.fmt(formatter),
        }
    }
}

/// The models of a sweep, all checked before any is solved. They are solved on all cores.
#[derive(Clone, Debug)]
pub struct Sweep {
    key: String,
    points: Vec<(SweptValue, Model)>,
}

/// Splits at the commas that are outside brackets.
fn split_list(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let parts = text.split(move |letter: char| {
        depth += i32::from("[{".contains(letter)) - i32::from("]}".contains(letter));
        letter == ',' && depth == 0
    });
    parts.map(str::trim).filter(|part| !part.is_empty())
}

impl Sweep {
    /// The most points in a sweep.
    pub const MAX_POINTS: u64 = 10_000;

    /// `model` with the field `key` (see [`Model::with`]) at each of `values`: a list, which may hold ranges.
    ///
    /// # Errors
    ///
    /// If the key is unknown, or a value makes no model.
    pub fn new(model: &Model, key: &str, values: &str) -> Result<Self, Error> {
        let mut swept = Vec::new();
        check_commas(values)?;
        for part in split_list(values) {
            match grid_within(part, Self::MAX_POINTS) {
                Ok(grid) => swept.extend(grid.into_iter().map(SweptValue::Quantity)),
                Err(error) if part.contains(':') => return Err(error),
                Err(_) => swept.push(SweptValue::Text(part.into())),
            }
            Error::check_limit(
                "the number of points in the sweep",
                swept.len() as u64,
                Self::MAX_POINTS,
                "take a larger step",
            )?;
        }
        if swept.is_empty() {
            return Err(Error::Input(
                "the sweep has no values; write them as 10,20,50 or start:stop:step".into(),
            ));
        }
        Error::check_limit(
            "points in the sweep × numbers in the model",
            swept.len() as u64 * model.document.number_count() as u64,
            MAX_NUMBERS,
            "take a larger step",
        )?;
        let point =
            |value: SweptValue| model.with([(key, value.to_string().as_str())]).map(|model| (value, model));
        Ok(Self {
            key: key.trim().to_lowercase(),
            points: swept.into_iter().map(point).collect::<Result<_, _>>()?,
        })
    }

    /// The key, in lower case.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Each value, and the model there.
    pub fn points(&self) -> &[(SweptValue, Model)] {
        &self.points
    }

    /// The sum of [`Model::exact_seconds`] over the points that have it, from a sample if they are many.
    pub fn exact_seconds(&self) -> f64 {
        self.seconds_of_points().iter().sum()
    }

    fn seconds_of_points(&self) -> Vec<f64> {
        let runs = self.points.chunks(self.points.len().div_ceil(MOST_ESTIMATED));
        runs.flat_map(|run| vec![run[run.len() / 2].1.exact_seconds().unwrap_or(0.0); run.len()]).collect()
    }

    /// The rows of [`Model::solve`] at each point. Those of an unstable point have no values, and say so.
    /// If the request has no levels, all points get those of the stable one with the median load.
    ///
    /// # Errors
    ///
    /// If any point fails for another reason.
    pub fn solve(&self, request: &Request) -> Result<Vec<Vec<Row>>, Error> {
        let rows = |(_, model): &(SweptValue, Model)| {
            let usual = || defaults::measures(model, request);
            model.row_count(request, &request.measures.clone().unwrap_or_else(usual), 10)
        };
        request.check_rows(self.points.iter().map(rows).fold(0, u64::saturating_add))?;
        let mut request = request.clone();
        let mut solvable: Vec<&Model> = self.points.iter().map(|(_, model)| model).collect();
        solvable.retain(|model| {
            request.times.is_some()
                || model.require_stable().is_ok() && (model.buffer.is_some() || model.load() < 1.into())
        });
        solvable.sort_by_cached_key(|model| (model.load(), model.buffer.is_none(), model.buffer.clone()));
        let needs_levels = request.levels.is_none()
            && request
                .measures
                .iter()
                .all(|measures| measures.iter().any(|measure| measure.level_dimension().is_some()));
        if let Some(median) = solvable.get(solvable.len() / 2).filter(|_| needs_levels) {
            let measures = request.measures.clone().unwrap_or_else(|| defaults::measures(median, &request));
            // Past the exact limit the classes have no rows, and so need no delays.
            request = median.with_usual_delays(&request, &measures).unwrap_or(request);
            let rough = Request {
                measures: Some(vec![crate::Measure::Overflow]),
                digits: Some(2),
                ..request.clone()
            };
            let rows = median.solve(&rough)?;
            let sizes = rows
                .iter()
                .filter(|row| row.measure().level_dimension() == Some(Dimension::SIZE))
                .filter_map(Row::level);
            request.default_levels =
                Some(sizes.cloned().collect::<std::collections::BTreeSet<_>>().into_iter().collect());
        }
        self.run(&request, |model, request| match model.solve(request) {
            Err(error) if error.kind() == ErrorKind::Unstable => {
                let measures = request.measures.clone().unwrap_or_else(|| defaults::measures(model, request));
                let queries = model.queries(
                    request,
                    &measures,
                    request.default_levels.as_deref().unwrap_or(&[0.into()]),
                )?;
                Ok(queries.into_iter().map(|query| Row::empty(query, Note::Unstable)).collect())
            }
            rows => rows,
        })
    }

    /// The rows of [`Model::plan`] at each point. Where nothing meets the target, or everything does, the one row says so.
    ///
    /// # Errors
    ///
    /// If any point fails for another reason.
    pub fn plan(&self, unknown: Unknown, target: &Target, request: &Request) -> Result<Vec<Vec<Row>>, Error> {
        self.points.iter().try_for_each(|(_, model)| target.check(model, unknown))?;
        let class = if let Unknown::Sources(class) = unknown { Some(class) } else { None };
        let marked = |note: Note| Ok(vec![Row::empty(Query { class, ..unknown.measure().into() }, note)]);
        self.run(request, |model, request| match model.plan(unknown, target, request) {
            Err(error) if error.kind() == ErrorKind::Unstable => marked(Note::Unstable),
            Err(error) if error.kind() == ErrorKind::Unreachable => marked(Note::Unreachable),
            Err(Error::AlwaysMet(_)) => marked(Note::AlwaysMet),
            plan => plan.map(|plan| plan.rows),
        })
    }

    fn run(
        &self,
        request: &Request,
        work: impl Fn(&Model, &Request) -> Result<Vec<Row>, Error> + Sync,
    ) -> Result<Vec<Vec<Row>>, Error> {
        request.options(10)?;
        let (tally, failed) = (Tally::new(&request.progress), Arc::new(AtomicBool::new(false)));
        let is_exact = request.times.is_none() && request.method != SolveMethod::Bounds;
        let seconds = if is_exact { self.seconds_of_points() } else { vec![0.0; self.points.len()] };
        let count = self.points.len();
        let total = seconds.iter().sum::<f64>() + LEAST_SECONDS * count as f64;
        // The last point is the likeliest to be past a limit, so it goes first.
        let mut results = map_parallel::<f64, _>(count, f64::INFINITY, |turn| {
            let index = (turn + count - 1) % count;
            let (value, model) = &self.points[index];
            let solve = || {
                tally.part((seconds[index] + LEAST_SECONDS) / total, &request.progress, |options| {
                    work(model, &Request { progress: options.clone(), ..request.clone() })
                })
            };
            // Once a point has failed, the rest is wasted work, and so is what is under way.
            let flag = Arc::clone(&failed);
            let has_failed = move || flag.load(Ordering::Relaxed);
            let rows = (!has_failed())
                .then(|| cancellable(has_failed, solve).ok())
                .flatten()
                .unwrap_or(Ok(Vec::new()));
            failed.fetch_or(rows.is_err(), Ordering::Relaxed);
            rows.map_err(|cause| Error::AtPoint {
                point: excerpt(&format!("{} = {value}", self.key)),
                cause: Box::new(cause),
            })
        });
        results.rotate_left(1);
        results.into_iter().collect()
    }
}
