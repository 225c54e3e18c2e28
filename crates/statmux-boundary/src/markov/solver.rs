//! The choice between the methods.

use std::sync::OnceLock;

use statmux_num::{Estimate, Exact, Matrix, Options, Real};
use statmux_source::{Flow, Mix, Route};

use super::dense::Dense;
use super::doubled::{DoubledDense, Pair};
use super::factored::Factored;
use super::problem::{Cost, Problem, Query};
use super::spectral::Expansion;
use super::{Error, forward, remembered};

/// The dense method backs up the spectral one only if it costs less than this, or than a spectral solve with more bits.
const CHEAP_WORK: f64 = 2e8;
/// The cost of a spectral solve beyond `f64`, as a multiple of one in `f64`.
const MORE_BITS: f64 = 60.0;

/// How to solve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The cheaper method, helped by the dense one where the spectral one misses the digits.
    #[default]
    Auto,
    /// The spectral method alone. Beyond `f64`, it also takes one large class of three-state sources that are not
    /// reversible, in an infinite buffer.
    Spectral,
    /// The dense method alone.
    Dense,
    /// A check on [`Method::Auto`]: the one of the two that it does not start with or, where the spectral method
    /// does not apply, the forward equations of [`Transform`](super::Transform) at s = 0.
    Independent,
}

impl From<Route> for Method {
    fn from(route: Route) -> Self {
        if route == Route::Best { Self::Auto } else { Self::Independent }
    }
}

/// The method that answers first.
#[derive(Debug)]
enum First<T> {
    Modes(Box<Expansion<T>>),
    Factored(Factored<T>),
    Doubled(Box<DoubledDense>),
    Forward,
    /// The dense method is on its own, or the first one failed.
    None,
}

#[derive(Debug)]
pub(super) struct Solver<T> {
    problem: Problem,
    options: Options,
    first: First<T>,
    dense: OnceLock<Option<Dense<T>>>,
    dense_cost: Cost,
    dense_helps: bool,
}

/// About the operations in a stationary solve in `f64`, of which a core does some 10⁹ a second.
///
/// # Errors
///
/// If the solve is past a limit.
pub fn work(mix: &Mix, flow: Flow, capacity: &Exact, buffer: Option<&Exact>) -> Result<f64, Error> {
    let problem = Problem::new(mix, flow, capacity, buffer)?;
    let (spectral, dense) = problem.costs::<f64>();
    let cost = if problem.has_modes() && spectral.is_preferred_to(dense) { spectral } else { dense };
    cost.require_within_limits::<f64>(&problem).map(|()| cost.work)
}

impl<T: Real> Solver<T> {
    pub(super) fn new(problem: Problem, method: Method, options: &Options) -> Result<Self, Error> {
        let (spectral_cost, dense_cost) = problem.costs::<T>();
        let has_modes = problem.has_modes();
        let prefers_modes = has_modes && spectral_cost.is_preferred_to(dense_cost);
        let factored_cost =
            Factored::<T>::cost(&problem).filter(|_| !has_modes && problem.weights.is_empty());
        let afford = |cost: Cost| cost.require_within_limits::<T>(&problem);
        let by_modes = || {
            afford(spectral_cost)
                .map(|()| Expansion::new(&problem, options).map(Box::new).map_or(First::None, First::Modes))
        };
        let by_factors =
            |cost| afford(cost).map(|()| Factored::new(&problem).map_or(First::None, First::Factored));
        let rival = factored_cost.or(has_modes.then_some(spectral_cost));
        let prefers_pairs = DoubledDense::cost::<T>(&problem, options).is_some_and(|cost| {
            cost.is_within_limits() && rival.is_none_or(|rival| cost.is_preferred_to(rival))
        });
        let (first, dense_helps) = match (method, factored_cost) {
            (Method::Auto, _) if prefers_pairs => {
                (DoubledDense::new(&problem, options).map(Box::new).map_or(First::None, First::Doubled), true)
            }
            (Method::Auto, _) if prefers_modes => {
                let first = by_modes()?;
                // Past f64 more bits cost little more, so the dense method is kept for a spectral one that failed.
                let worthwhile = match first {
                    First::None => 100.0 * CHEAP_WORK,
                    _ if !T::IS_F64 => CHEAP_WORK,
                    _ => CHEAP_WORK.max(MORE_BITS * spectral_cost.work),
                };
                (first, dense_cost.work <= worthwhile)
            }
            (Method::Auto, Some(cost)) => (by_factors(cost)?, true),
            (Method::Spectral, Some(cost)) => (by_factors(cost)?, false),
            (Method::Spectral, None) if !has_modes => return Err(Error::NotSpectral),
            (Method::Spectral, None) => (by_modes()?, false),
            (Method::Independent, None) if !has_modes && !problem.weights.is_empty() => {
                return Err(Error::NotSpectral);
            }
            (Method::Independent, None) if !has_modes => {
                afford(problem.forward_cost::<T>(1)).map(|()| (First::Forward, false))?
            }
            (Method::Independent, None) if !prefers_modes || prefers_pairs => (by_modes()?, false),
            _ => afford(dense_cost).map(|()| (First::None, true))?,
        };
        let dense_helps = dense_helps && dense_cost.is_within_limits();
        Ok(Self { problem, options: options.clone(), first, dense: OnceLock::new(), dense_cost, dense_helps })
    }

    fn dense(&self) -> Option<&Dense<T>> {
        remembered(&self.dense, || Dense::new(&self.problem, &self.options))
    }

    /// The number of results and their order are those of `query`.
    pub(super) fn answer(&self, query: Query, weighting: usize) -> Vec<Estimate<T>> {
        // Measures are formed from these answers, and need some room for their own cancellation.
        let tolerance =
            self.options.tolerance().mul_pow2(if matches!(query, Query::Moment(_)) { -3 } else { -1 });
        let found = match &self.first {
            First::Modes(modes) => modes.answer(&self.problem, query, weighting, tolerance),
            First::Factored(modes) => modes.answer(self.problem.flow, query),
            First::Doubled(dense) => dense.answer(&self.problem, query, weighting, tolerance, &self.options),
            First::Forward => forward::stationary(&self.problem, query),
            First::None => query.unknown(),
        };
        let wants_help = self.dense_helps && !found.iter().all(|value| value.rel_error() <= tolerance);
        match wants_help.then(|| self.dense()).flatten() {
            Some(dense) => found
                .into_iter()
                .zip(dense.answer(&self.problem, query, weighting, tolerance, &self.options))
                .map(|(a, b)| a.sharper(b))
                .collect(),
            None => found,
        }
    }

    /// [`Solver::answer`], unless the points of `query` are too many.
    pub(super) fn answer_within_limits(
        &self,
        query: Query,
        weighting: usize,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let by_modes = matches!(self.first, First::Modes(_) | First::Factored(_));
        match self.first {
            First::Doubled(_) => self.problem.check_points::<Pair>(query, false)?,
            _ => self.problem.check_points::<T>(query, by_modes)?,
        }
        Ok(self.answer(query, weighting))
    }

    pub(super) fn rate_matrix(&self) -> Result<Option<Matrix<Estimate<T>>>, Error> {
        self.dense_cost.require_within_limits::<T>(&self.problem)?;
        Ok(self.dense().and_then(|dense| dense.rate_matrix(&self.problem)))
    }
}
