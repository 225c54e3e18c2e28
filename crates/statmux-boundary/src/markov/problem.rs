//! A queue in working units, what can be asked of it, and what solving it costs.

use statmux_num::{Estimate, Exact, LimitError, Magnitude, Real};
use statmux_source::{Aggregate, Flow, Mix};

use super::{Error, MAX_STATES, poisson};

/// The most memory that a solve may take, in bytes.
const MOST_BYTES: f64 = 3e9;
/// The most work that a solve may take, in scalar `f64` operations: ten minutes or so.
const MOST_WORK: f64 = 6e11;
/// The operations in a product of `f64` matrices that take the time of one scalar operation.
const PRODUCT_SPEEDUP: f64 = 25.0;
/// The same for pairs of doubles.
const DOUBLED_SPEEDUP: f64 = 2.0;

/// A queue in units near 1.
#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub(super) chain: Aggregate,
    pub(super) flow: Flow,
    pub(super) capacity: Exact,
    pub(super) mean_rate: Exact,
    pub(super) buffer: Option<Exact>,
    /// Weights on the states, beside the plain weight of 1. A query under the *weighting* n > 0 counts each state by the
    /// nth of them.
    pub(super) weights: Vec<Vec<Exact>>,
    /// The model's sending rates, and its switching rates, were multiplied by these powers of two.
    rate_shift: i64,
    pub(super) time_shift: i64,
}

/// Levels lie in the buffer, and are whole for packets.
#[derive(Clone, Copy, Debug)]
pub(super) enum Query<'a> {
    /// P[Q > x].
    Tails(&'a [Exact]),
    /// The density at x, or P[Q = x + 1].
    Densities(&'a [Exact]),
    /// P[Q > N], for a Poisson N of each mean. Packets only.
    PoissonTails(&'a [Exact]),
    /// P[Q ≥ N], for a Poisson N of each mean. Packets in an infinite buffer only, under weights that are 0 in silent states.
    Sojourns(&'a [Exact]),
    /// E[Qʲ⁺¹]/(j + 1)!, or E[C(Q, j + 1)].
    Moment(usize),
    /// P[Q = B].
    Full,
    /// P[Q = 0]. Packets only.
    Empty,
    /// The share of the input that is lost.
    Loss,
    /// The limit of e^(ηx)·P[Q > x].
    Asymptote,
}

impl<'a> Query<'a> {
    /// The points that it has one answer for each of; `None` if it has a single answer.
    pub(super) fn points(self) -> Option<&'a [Exact]> {
        match self {
            Self::Tails(points)
            | Self::Densities(points)
            | Self::PoissonTails(points)
            | Self::Sojourns(points) => Some(points),
            _ => None,
        }
    }

    /// Its answers from a method that failed.
    pub(super) fn unknown<T: Real>(self) -> Vec<Estimate<T>> {
        vec![Estimate::unknown(); self.points().map_or(1, <[_]>::len)]
    }
}

/// The work and memory of one method.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cost {
    pub(super) work: f64,
    bytes: f64,
}

impl Cost {
    pub(super) fn is_within_limits(&self) -> bool {
        self.work <= MOST_WORK && self.bytes <= MOST_BYTES
    }

    pub(super) fn is_preferred_to(&self, other: Self) -> bool {
        self.work <= other.work || !other.is_within_limits()
    }

    pub(super) fn require_within_limits<T: Real>(&self, problem: &Problem) -> Result<(), Error> {
        let excess = (self.work / MOST_WORK).max(self.bytes / MOST_BYTES);
        let refusal = Error::TooCostly { states: problem.chain.state_count(), bits: T::bits(), excess };
        if self.is_within_limits() { Ok(()) } else { Err(refusal) }
    }

    /// The cost of `products` products, and of holding `matrices` matrices, of `size` rows.
    pub(super) fn of_matrices<T: Real>(size: f64, products: f64, matrices: f64) -> Self {
        let cube = size.powi(3);
        let product = match (T::IS_F64, T::IS_MACHINE) {
            (true, _) => 500.0 + 3.0 * size * size + cube / PRODUCT_SPEEDUP,
            (false, true) => 1000.0 + 15.0 * size * size + cube / DOUBLED_SPEEDUP,
            (false, false) => cube * T::cost(),
        };
        Self { work: products * product, bytes: matrices * size * size * T::bytes() }
    }
}

impl Problem {
    pub(super) fn new(
        mix: &Mix,
        flow: Flow,
        capacity: &Exact,
        buffer: Option<&Exact>,
    ) -> Result<Self, Error> {
        Self::check(flow, capacity, buffer)?;
        let (rate_shift, time_shift) = flow.unit_shifts(capacity, &mix.fastest_switching());
        let mix = mix.rescaled(rate_shift, time_shift);
        Ok(Self {
            chain: Aggregate::new(&mix, MAX_STATES)
                .ok_or_else(|| Error::TooManyStates { states: mix.state_count() })?,
            flow,
            capacity: capacity.mul_pow2(rate_shift),
            mean_rate: mix.mean_rate(),
            buffer: buffer.map(|size| size.mul_pow2(rate_shift - time_shift)),
            weights: Vec::new(),
            rate_shift,
            time_shift,
        })
    }

    pub(super) fn check(flow: Flow, capacity: &Exact, buffer: Option<&Exact>) -> Result<(), Error> {
        let fits = |size: &Exact| !size.is_negative() && (flow == Flow::Fluid || size.is_integer());
        if capacity.is_positive() && buffer.is_none_or(fits) { Ok(()) } else { Err(Error::Invalid) }
    }

    /// The power of two by which the model's levels were multiplied.
    pub(super) fn level_shift(&self) -> i64 {
        self.rate_shift - self.time_shift
    }

    /// The distance between neighbouring levels: 1 for packets, and 0 for fluid.
    pub(super) fn level_step(&self) -> Exact {
        Exact::from(i32::from(self.flow == Flow::Packets))
    }

    /// The states, and the gain of each: Λ/c for packets, and Λ − c for fluid, with the states that rise first,
    /// then those that fall, then those that rest.
    pub(super) fn ordered_gains(&self) -> (Vec<usize>, Vec<Exact>) {
        let gain = |rate: &Exact| {
            if self.flow == Flow::Fluid { rate - &self.capacity } else { rate / &self.capacity }
        };
        let mut gains: Vec<(usize, Exact)> = self.chain.rates().iter().map(gain).enumerate().collect();
        if self.flow == Flow::Fluid {
            gains.sort_by_key(|(_, gain)| (gain.is_zero(), gain.is_negative()));
        }
        gains.into_iter().unzip()
    }

    /// The cost of the forward equations, with `width` rows for each state.
    pub(super) fn forward_cost<T: Real>(&self, width: usize) -> Cost {
        let (products, matrices) = if self.flow == Flow::Fluid { (25.0, 30.0) } else { (100.0, 80.0) };
        Cost::of_matrices::<T>((width * self.chain.state_count()) as f64, products, matrices)
    }

    /// Whether the spectral method applies.
    pub(super) fn has_modes(&self) -> bool {
        self.mean_rate != self.capacity && self.chain.mix().is_reversible()
    }

    pub(super) fn load(&self) -> Exact {
        &self.mean_rate / &self.capacity
    }

    /// The relative error of the stationary law's entries. Two roundings for each source and for each class are
    /// margins, tested against higher precision.
    pub(super) fn law_error<T: Real>(&self) -> Magnitude {
        T::roundoff()
            .times(self.chain.mix().classes().iter().map(|(_, count)| 2.0 + 2.0 * *count as f64).sum())
    }

    /// The stationary mean of a function of the state.
    pub(super) fn mean_of<T: Real>(&self, values: &[Exact]) -> Estimate<T> {
        let states = self.chain.stationary_law().into_iter().zip(values);
        states.map(|(share, value)| Estimate::with_rel_error(share, self.law_error::<T>()).times(value)).sum()
    }

    /// The operations that find one mode and its vector.
    pub(super) fn mode_cost(&self) -> f64 {
        let classes = self.chain.compositions().iter().map(|all| match all.get(0).len() as f64 {
            ..3.0 => 1000.0 + 3.0 * all.total() as f64,
            size => 150.0 * size.powi(3) + 1.5 * (all.iter().len() * all.total()) as f64,
        });
        classes.sum::<f64>() + self.chain.state_count() as f64
    }

    /// The numbers of states in which the level can rise, and can fall.
    fn directions(&self) -> (f64, f64) {
        let count = |moves: &dyn Fn(&Exact) -> bool| {
            self.chain.rates().iter().filter(|rate| self.flow == Flow::Packets || moves(rate)).count()
        };
        (count(&|rate| *rate > self.capacity) as f64, count(&|rate| *rate < self.capacity) as f64)
    }

    /// Refuses a `query` whose points would take too long, as sums of modes or as products with dense matrices.
    pub(super) fn check_points<T: Real>(&self, query: Query, by_modes: bool) -> Result<(), LimitError> {
        let (points, (rising, falling)) = (query.points().unwrap_or_default(), self.directions());
        let size = if self.buffer.is_some() { rising + falling } else { rising };
        // The error of a sum of modes takes a solve in `f64`, whatever the precision.
        let each =
            if by_modes { size * (3.0 * size + 50.0 * T::cost()) } else { 5.0 * size * size * T::cost() };
        let mut work = each * points.len() as f64;
        if let (Query::PoissonTails(means), Some(buffer)) = (query, &self.buffer) {
            let counts = || means.iter().map(|mean| poisson::count::<T>(mean, Some(buffer)));
            work += 10.0 * T::cost() * counts().sum::<f64>() * if by_modes { size } else { 3.0 };
            work += if by_modes { 0.0 } else { each * counts().fold(0.0, f64::max) };
        }
        let cure = "ask for fewer levels, shorter delays or fewer digits";
        LimitError::check("the work needed, in operations,", work, MOST_WORK, cure)
    }

    /// The costs of the spectral and of the dense method.
    pub(super) fn costs<T: Real>(&self) -> (Cost, Cost) {
        let (slowdown, (rising, falling)) = (T::cost(), self.directions());
        let modes = if self.buffer.is_some() { rising + falling } else { rising };
        let refinement = modes * f64::from(T::bits()) / 40.0;
        let spectral = Cost {
            work: modes * (self.mode_cost() + refinement) * slowdown,
            bytes: modes * modes * if T::IS_F64 { 16.0 } else { T::bytes() + 16.0 },
        };

        let doublings = self.buffer.as_ref().map(|buffer| match self.flow {
            Flow::Packets => 2.0 + 1.5 * buffer.binary_exponent() as f64,
            Flow::Fluid => {
                let drifts = self.chain.rates().iter().map(|rate| (rate - &self.capacity).abs());
                let slowest = drifts.filter(Exact::is_positive).min().unwrap_or_else(Exact::one);
                8.0 + (buffer * self.chain.mix().fastest_switching() / slowest).binary_exponent().max(0)
                    as f64
            }
        });
        let (products, matrices) = match (self.flow, doublings) {
            (Flow::Packets, None) => (7.0 * 14.0, 12.0),
            (Flow::Fluid, None) => (2.0 * 16.0, 8.0),
            (Flow::Packets, Some(doublings)) => (11.0 * doublings, 16.0 + 8.0 * doublings),
            (Flow::Fluid, Some(doublings)) => (16.0 + 2.0 * doublings, 8.0 + 2.0 * doublings),
        };
        (spectral, Cost::of_matrices::<T>(self.chain.state_count() as f64, products, matrices))
    }
}

/// The place of each state in `order`.
pub(super) fn places_in(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &state)| places[state] = place);
    places
}
