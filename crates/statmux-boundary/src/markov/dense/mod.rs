//! Methods on whole matrices that never subtract, for any sources: O(L³) a doubling for L states.
//!
//! Every matrix holds the transition probabilities of some chain, so rounding acts as a small relative change in
//! the rates, and the error is that change times the answer's sensitivity to it. A bound on the sensitivity is
//! free. Where that is too coarse, a second solve with slightly lower drifts measures it: the tails are monotone
//! in the drifts, so no change of that size moves them further.

mod bounded;
mod powers;
mod reversed_walk;
mod unbounded;

use std::sync::OnceLock;

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Options, Real, on_threads};

use super::adding::Scaled;
use super::problem::{Problem, Query};
use super::remembered;
use bounded::TwoSidedExit;
use reversed_walk::ReversedWalk;
use unbounded::LadderHeights;

/// The second solve changes the drifts by 2 to this power roundings.
const PERTURBATION_BITS: i64 = 12;
/// The relative change in the rates that rounding is taken to amount to, in roundings. Each doubling adds one. It is a
/// margin, tested against higher precision, as is the 4 in `with_error`.
const BACKWARD_ERROR: f64 = 10.0;

/// Doubling converges once the layer is longer than the slowest mode, so this allows for any stiffness in range.
fn most_doublings<T: Real>() -> u32 {
    700 + T::bits()
}

/// A doubling frees a dozen matrices and then makes as many. GNU's allocator would hand their pages back to the kernel
/// in between, which costs a quarter of the time, unless it has seen a larger block freed (mallopt(3), on its dynamic
/// thresholds). The block is never touched, so with any other allocator this does nothing.
fn keep_freed_memory(states: usize) {
    const LARGEST_HEEDED: usize = 30 << 20;
    drop(std::hint::black_box(Vec::<u8>::with_capacity((128 * states * states).min(LARGEST_HEEDED))));
}

#[derive(Debug)]
enum Solution<T> {
    Unbounded(Box<LadderHeights<T>>),
    Bounded(Box<TwoSidedExit<T>>),
}

impl<T: Real> Solution<T> {
    fn new(problem: &Problem, perturbation: &T, options: &Options) -> Option<Self> {
        keep_freed_memory(problem.chain.state_count());
        let walk = ReversedWalk::new(problem, perturbation)?;
        on_threads::<T, _>((problem.chain.state_count() as f64).powi(3), || {
            Some(match &problem.buffer {
                None => Self::Unbounded(Box::new(LadderHeights::new(walk, problem.flow, options)?)),
                Some(buffer) => {
                    Self::Bounded(Box::new(TwoSidedExit::new(walk, problem.flow, buffer, options)?))
                }
            })
        })
    }

    fn answer(&self, query: Query, weighting: usize) -> Vec<Estimate<T>> {
        match self {
            Self::Unbounded(heights) => heights.answer(query, weighting),
            Self::Bounded(exit) => exit.answer(query, weighting),
        }
    }

    /// Adds the error of rounding to a value whose sensitivity to the drifts is known. Each sum over the states and
    /// each unlikely event on the way to a rare outcome adds a little to that.
    fn with_error(
        &self,
        problem: &Problem,
        query: Query,
        value: &Estimate<T>,
        sensitivity: Magnitude,
    ) -> Estimate<T> {
        if value.value().is_zero() {
            return if value.error().is_zero() { Estimate::unknown() } else { value.clone() };
        }
        let order = if let Query::Moment(order) = query { order as f64 } else { 0.0 };
        let steps = (order + 1.0) * (4.0 + (problem.chain.state_count() as f64).sqrt())
            + value.value().magnitude().ln().abs();
        let doublings = match self {
            Self::Unbounded(heights) => heights.doublings(),
            Self::Bounded(exit) => exit.doublings(),
        };
        let error = (sensitivity + Magnitude::new(steps))
            * T::roundoff().times(BACKWARD_ERROR + doublings as f64)
            + problem.law_error::<T>();
        if error.to_f64() < 0.1 {
            value.widened(value.value().magnitude() * error)
        } else {
            Estimate::unknown()
        }
    }

    fn sensitivity(&self, query: Query, index: usize, value: &Estimate<T>) -> f64 {
        let bound = match self {
            Self::Unbounded(heights) => {
                let is_tail = matches!(query, Query::Tails(_));
                let rarity = if is_tail { value.value().magnitude().ln().abs() } else { f64::INFINITY };
                heights.sensitivity(query.points().map_or(0.0, |points| points[index].to_f64()), rarity)
            }
            Self::Bounded(exit) => exit.sensitivity(),
        };
        match query {
            Query::Asymptote => f64::INFINITY,
            Query::Moment(order) => bound * (order + 1) as f64,
            _ => bound,
        }
    }
}

#[derive(Debug)]
pub(super) struct Dense<T> {
    solution: Solution<T>,
    perturbed: OnceLock<Option<Solution<T>>>,
}

impl<T: Real> Dense<T> {
    /// `None` where the precision's range, or its resolution of the load, does not suffice.
    pub(super) fn new(problem: &Problem, options: &Options) -> Option<Self> {
        Some(Self { solution: Solution::new(problem, &T::zero(), options)?, perturbed: OnceLock::new() })
    }

    /// The number of results and their order are those of `query`. An error within `tolerance` is not sharpened.
    pub(super) fn answer(
        &self,
        problem: &Problem,
        query: Query,
        weighting: usize,
        tolerance: Magnitude,
        options: &Options,
    ) -> Vec<Estimate<T>> {
        let values = self.solution.answer(query, weighting);
        let with_error = |value: &Estimate<T>, sensitivity: Magnitude| {
            self.solution.with_error(problem, query, value, sensitivity)
        };
        let bound = |(index, value)| {
            with_error(value, Magnitude::new(self.solution.sensitivity(query, index, value)))
        };
        let bounded: Vec<Estimate<T>> = values.iter().enumerate().map(bound).collect();
        if bounded.iter().all(|value| value.rel_error().mul_pow2(1) <= tolerance) {
            return bounded;
        }
        let perturbation = T::epsilon().mul_pow2(PERTURBATION_BITS - 1);
        let Some(other) = remembered(&self.perturbed, || Solution::new(problem, &perturbation, options))
        else {
            return bounded;
        };
        let response = |value: &Estimate<T>, moved: &Estimate<T>| {
            let change = ((value.value() - moved.value())
                / value.value().clone().lesser(moved.value().clone()))
            .magnitude();
            if change.to_f64() < 0.25 { change / Magnitude::of(&perturbation) } else { Magnitude::INFINITY }
        };
        // These are not monotone in the drifts, so their own response may vanish by chance.
        let least = match query {
            Query::Densities(_) | Query::Asymptote => response(
                &self.solution.answer(Query::Moment(0), weighting)[0],
                &other.answer(Query::Moment(0), weighting)[0],
            ),
            _ => Magnitude::zero(),
        };
        let measured = values
            .iter()
            .zip(other.answer(query, weighting))
            .map(|(value, moved)| with_error(value, response(value, &moved) + least));
        measured.zip(bounded).map(|(measured, bounded)| measured.sharper(bounded)).collect()
    }

    /// For packets in an infinite buffer, Neuts' R = diag(p)⁻¹·Gᵀ·diag(p).
    pub(super) fn rate_matrix(&self, problem: &Problem) -> Option<Matrix<Estimate<T>>> {
        let Solution::Unbounded(heights) = &self.solution else { return None };
        let (law, passage) = (problem.chain.stationary_law::<T>(), heights.passage());
        let sensitivity = Magnitude::new(heights.sensitivity(1.0, f64::INFINITY));
        Some(Matrix::from_fn(law.len(), law.len(), |from, to| {
            if problem.chain.rates()[from].is_zero() {
                return Estimate::zero();
            }
            let entry = Scaled::column(vec![T::one()]).weighted(std::slice::from_ref(&passage[(to, from)]));
            let ratio = Estimate::with_rel_error(&law[to] / &law[from], problem.law_error::<T>().mul_pow2(2));
            self.solution.with_error(problem, Query::Tails(&[Exact::one()]), &entry, sensitivity) * ratio
        }))
    }
}
