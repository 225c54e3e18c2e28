//! The choice between the methods.

use std::sync::OnceLock;

use statmux_num::{Estimate, Matrix, Options, Real};

use super::dense::Dense;
use super::problem::{Cost, Problem, Query};
use super::spectral::Expansion;
use super::{Error, Method, forward, remembered};

/// The dense method helps out only if it costs less than this, or than the spectral one would with more bits.
const CHEAP_WORK: f64 = 2e8;
/// What more bits cost the spectral method, against `f64`.
const MORE_BITS: f64 = 60.0;

#[derive(Debug)]
pub(super) struct Solver<T> {
    problem: Problem,
    options: Options,
    spectral: Option<Expansion<T>>,
    dense: OnceLock<Option<Dense<T>>>,
    dense_cost: Cost,
    dense_helps: bool,
    /// Whether the forward equations answer in place of both methods.
    is_forward: bool,
}

impl<T: Real> Solver<T> {
    pub(super) fn new(problem: Problem, method: Method, options: &Options) -> Result<Self, Error> {
        let (spectral_cost, dense_cost) = problem.costs::<T>();
        let has_modes = problem.mean_rate != problem.capacity && problem.chain.mix().is_reversible();
        let prefers_modes =
            has_modes && (spectral_cost.work <= dense_cost.work || !dense_cost.is_within_limits());
        let is_forward = method == Method::Independent && !has_modes;
        let by_modes = match method {
            Method::Auto => prefers_modes,
            Method::Dense => false,
            Method::Independent => has_modes && !prefers_modes,
            Method::Spectral => has_modes.then_some(true).ok_or(Error::NotSpectral)?,
        };
        let cost = if by_modes {
            spectral_cost
        } else if is_forward {
            problem.forward_cost::<T>(1)
        } else {
            dense_cost
        };
        cost.require_within_limits::<T>(&problem)?;
        let spectral = by_modes.then(|| Expansion::new(&problem, options)).flatten();
        // Past f64, more bits cost little more, so the dense method is kept for a spectral one that has failed.
        let worthwhile = match (&spectral, size_of::<T>() == size_of::<f64>()) {
            (_, true) => dense_cost.work <= CHEAP_WORK.max(MORE_BITS * spectral_cost.work),
            (Some(_), false) => dense_cost.work <= CHEAP_WORK,
            (None, false) => dense_cost.work <= 100.0 * CHEAP_WORK,
        };
        let dense_helps = !by_modes || method == Method::Auto && worthwhile && dense_cost.is_within_limits();
        Ok(Self {
            problem,
            options: options.clone(),
            spectral,
            dense: OnceLock::new(),
            dense_cost,
            dense_helps,
            is_forward,
        })
    }

    fn dense(&self) -> Option<&Dense<T>> {
        remembered(&self.dense, || Dense::new(&self.problem, &self.options))
    }

    /// The number of results and their order are those of `query`.
    pub(super) fn answer(&self, query: Query) -> Vec<Estimate<T>> {
        if self.is_forward {
            return forward::stationary(&self.problem, query);
        }
        // Measures are formed from these answers, and need some room for their own cancellation.
        let tolerance =
            self.options.tolerance().mul_pow2(if matches!(query, Query::Moment(_)) { -3 } else { -1 });
        let found = match &self.spectral {
            Some(spectral) => spectral.answer(&self.problem, query, tolerance),
            None => vec![Estimate::unknown(); query.points().map_or(1, <[_]>::len)],
        };
        let wants_help = self.dense_helps && !found.iter().all(|value| value.rel_error() <= tolerance);
        match wants_help.then(|| self.dense()).flatten() {
            Some(dense) => found
                .into_iter()
                .zip(dense.answer(&self.problem, query, &self.options))
                .map(|(a, b)| a.sharper(b))
                .collect(),
            None => found,
        }
    }

    pub(super) fn rate_matrix(&self) -> Result<Option<Matrix<Estimate<T>>>, Error> {
        self.dense_cost.require_within_limits::<T>(&self.problem)?;
        Ok(self.dense().and_then(|dense| dense.rate_matrix(&self.problem)))
    }
}
