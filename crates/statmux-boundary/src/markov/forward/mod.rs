//! Kolmogorov's forward equations, by adding and doubling in plain arithmetic: the Laplace transform in time of the
//! queue's law from any start, and at s = 0 a second method for the stationary law of any sources.

mod equations;
mod profile;

use statmux_num::{Complex, Estimate, Exact, KeptPrecision, Real, Wide, complex};
use statmux_source::{Flow, Mix};

use super::doubled::DoubledTransform;
use super::moments::raw_moment;
use super::problem::{Problem, Query};
use super::{Error, poisson};
use equations::Chain;
use profile::{Parts, Profile, Reach};

/// The asymptote is sought at levels up to 2 to this power.
const MOST_ASYMPTOTE_DOUBLINGS: i64 = 39;

/// The Laplace transform in time of the law of the content Q, for any sources and any load.
///
/// One value of s costs some 200·L³ operations for L joint states.
#[derive(Debug)]
pub struct Transform<T> {
    problem: Problem,
    chain: Chain<T>,
    start: Exact,
    precision: KeptPrecision,
    doubled: Option<DoubledTransform>,
}

/// Transforms at one s, each as its real and imaginary part.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transformed<T> {
    /// Of `P[Q > level]` at each level. At the size of a finite fluid buffer it is that of `P[Q = buffer]` instead.
    pub tails: Vec<[Estimate<T>; 2]>,
    /// Of the mean rate at which input is lost, which is 0 for an infinite buffer.
    pub lost: [Estimate<T>; 2],
    /// Of E\[Q\], E\[Q²\], and so on.
    pub moments: Vec<[Estimate<T>; 2]>,
}

impl<T: Real> Transform<T> {
    /// The queue that starts with the content `level`, and its sources as `mix` starts.
    ///
    /// # Errors
    ///
    /// If the model or the level is out of range, or one value of s is past the limit on work.
    pub fn new(
        mix: &Mix,
        flow: Flow,
        capacity: &Exact,
        buffer: Option<&Exact>,
        level: &Exact,
    ) -> Result<Self, Error> {
        let fits = !level.is_negative() && buffer.is_none_or(|size| level <= size);
        if !fits || flow == Flow::Packets && !level.is_integer() {
            return Err(Error::Invalid);
        }
        let problem = Problem::new(mix, flow, capacity, buffer)?;
        problem.forward_cost::<T>(2).require_within_limits::<T>(&problem)?;
        let start = level.mul_pow2(problem.level_shift());
        Ok(Self::of_problem(problem, start))
    }

    pub(super) fn of_problem(problem: Problem, start: Exact) -> Self {
        Self {
            chain: Chain::new(&problem),
            start,
            problem,
            precision: KeptPrecision::of::<T>(),
            doubled: None,
        }
    }

    /// The same for an inversion to `digits` digits. With up to 128 bits and 14 digits, it then works in pairs of
    /// doubles, which are far faster and have 100 bits.
    pub fn for_digits(self, digits: u32) -> Self {
        let _scope = self.precision.enter();
        let doubled = || DoubledTransform::new(self.problem.clone(), self.start.clone());
        Self { doubled: DoubledTransform::serves::<T>(digits).then(doubled), ..self }
    }

    /// Roughly the time of [`Transform::at`] for this many `levels`, in scalar `f64` operations.
    pub fn work(&self, levels: usize) -> f64 {
        let _scope = self.precision.enter();
        if let Some(doubled) = &self.doubled {
            return doubled.work(levels);
        }
        let per_level = 20.0 * (self.problem.chain.state_count() as f64).powi(2) * T::cost();
        self.problem.forward_cost::<T>(2).work * if self.start.is_zero() { 1.0 } else { 2.0 }
            + per_level * levels as f64
    }

    /// The transforms at an `s` whose real part is above 0, at `levels` from 0 to the buffer's size, and of the
    /// first `moments` moments. Where the precision does not suffice, the errors show it.
    pub fn at(&self, s: &Complex<T>, levels: &[Exact], moments: u32) -> Transformed<T> {
        let _scope = self.precision.enter();
        if let Some(found) = self.doubled.as_ref().and_then(|doubled| doubled.at(s, levels, moments)) {
            return found;
        }
        let Problem { flow, buffer, time_shift, .. } = &self.problem;
        let (level_shift, s) = (self.problem.level_shift(), complex::mul_pow2(s, *time_shift));
        let inside = |level: &Exact| match (flow, level.mul_pow2(level_shift).max(Exact::zero()), buffer) {
            (Flow::Fluid, level, Some(size)) => level.min(size.clone()),
            (Flow::Packets, level, Some(size)) => level.floor().min(size - Exact::one()),
            (Flow::Fluid, level, None) => level,
            (Flow::Packets, level, None) => level.floor(),
        };
        let levels: Vec<Exact> = levels.iter().map(inside).collect();
        let inverse = complex::recip(&s);
        // Each part of 1/s is allowed 4 roundings, as in `ComplexEstimate::recip`.
        let certain = [inverse.re, inverse.im].map(|part| Estimate::rounded(Wide::new(part), 4.0));
        let reach =
            Reach { level: levels.iter().max().cloned().unwrap_or_default(), order: moments as usize };
        let Some(profile) = self
            .chain
            .at(&s)
            .and_then(|equations| Profile::new(equations, &self.start, buffer.as_ref(), &reach, certain))
        else {
            let unknown = |count: usize| vec![[Estimate::unknown(), Estimate::unknown()]; count];
            return Transformed {
                tails: unknown(levels.len()),
                lost: [Estimate::unknown(), Estimate::unknown()],
                moments: unknown(moments as usize),
            };
        };
        let rescale =
            |parts: Parts<T>, power: i64| parts.map(|part| part.mul_pow2(time_shift + power * level_shift));
        let divided =
            moments.checked_sub(1).map_or_else(Vec::new, |order| profile.divided_moments(order as usize));
        let moment = |order: u32| {
            let parts =
                [0, 1].map(|part| raw_moment(*flow, order, buffer.as_ref(), |j| divided[j][part].clone()));
            rescale(parts, -i64::from(order))
        };
        Transformed {
            tails: profile.tails(&levels).into_iter().map(|parts| rescale(parts, 0)).collect(),
            lost: rescale(lost(&self.problem, &self.chain, &profile), 0)
                .map(|part| part.mul_pow2(-time_shift - level_shift)),
            moments: (1..=moments).map(moment).collect(),
        }
    }
}

/// The rate at which input is lost.
fn lost<T: Real>(problem: &Problem, chain: &Chain<T>, profile: &Profile<T>) -> Parts<T> {
    if problem.buffer.is_none() {
        return [Estimate::zero(), Estimate::zero()];
    }
    let unit = if problem.flow == Flow::Fluid { &Exact::one() } else { &problem.capacity };
    profile.at_full_buffer(chain.rising_gains()).map(|part| part.times(unit))
}

/// The stationary answers to `query`, each from a solve of its own.
pub(super) fn stationary<T: Real>(problem: &Problem, query: Query) -> Vec<Estimate<T>> {
    let (chain, buffer) = (Chain::<T>::new(problem), problem.buffer.as_ref());
    let level = query
        .points()
        .and_then(|levels| levels.iter().max())
        .map_or_else(Exact::zero, |level| level + Exact::one());
    let reach = Reach { level, order: if let Query::Moment(order) = query { order + 1 } else { 0 } };
    let profile = || {
        let equations = chain.at(&Complex::new(T::zero(), T::zero()))?;
        Profile::new(equations, &Exact::zero(), buffer, &reach, [Estimate::one(), Estimate::zero()])
    };
    let real = |values: Vec<Parts<T>>| values.into_iter().map(|[real, _]| real).collect::<Vec<_>>();
    let tails = |levels: &[Exact]| stationary::<T>(problem, Query::Tails(levels));
    let found = match query {
        Query::Tails(levels) => profile().map(|profile| real(profile.tails(levels))),
        Query::Densities(levels) => profile().map(|profile| real(profile.densities(levels, buffer))),
        Query::PoissonTails(means) => {
            let affordable =
                means.iter().all(|mean| poisson::count::<T>(mean, buffer) <= super::MOST_MIXED_LEVELS as f64);
            affordable.then(|| poisson::mixtures(means, buffer, tails))
        }
        Query::Moment(order) => {
            profile().map(|profile| real(profile.divided_moments(order).split_off(order)))
        }
        Query::Sojourns(_) => None,
        Query::Full => buffer.map(|size| tails(&[size - problem.level_step()])),
        Query::Empty => {
            Some(tails(&[Exact::zero()]).into_iter().map(|busy| Estimate::one() - busy).collect())
        }
        Query::Loss => profile()
            .map(|profile| vec![lost(problem, &chain, &profile)[0].times(&problem.mean_rate.recip())]),
        Query::Asymptote => single_mode_level(&chain).map(|least| {
            let levels = (0..=MOST_ASYMPTOTE_DOUBLINGS).map(|power| Exact::one().mul_pow2(power));
            vec![asymptote_weight(&tails(&levels.filter(|level| *level >= least).collect::<Vec<_>>()))]
        }),
    };
    found.unwrap_or_else(|| query.unknown())
}

/// A level by which the slowest mode has left all others behind, so that what crosses a layer so thick has rank one.
/// The tail alone cannot show this: two modes with nearly the same rate look like one over a long stretch.
fn single_mode_level<T: Real>(chain: &Chain<T>) -> Option<Exact> {
    let equations = chain.at(&Complex::new(T::zero(), T::zero()))?;
    let (mut tree, steps) = equations.seed(&Exact::one().mul_pow2(MOST_ASYMPTOTE_DOUBLINGS))?;
    for step in steps {
        let through = tree.whole().toward_through.mantissas();
        let trace = tree.whole().toward_through.trace_of_mantissas();
        let transposed = through.transposed();
        let of_square = T::dot(through.entries(), transposed.entries());
        if ((of_square / trace.square()).to_f64() - 1.0).abs() < 1e-4 {
            return Some(tree.length().clone());
        }
        tree.lengthen(step)?;
    }
    None
}

/// The limit of P[Q > x]²/P[Q > 2x], from `tails` at levels that double. The change from one level to the next stands
/// for the error only once the tail is falling fast. It is counted 4 times, as a margin.
fn asymptote_weight<T: Real>(tails: &[Estimate<T>]) -> Estimate<T> {
    let falling = tails.windows(2).filter(|pair| pair[1].value().mul_pow2(16) < *pair[0].value());
    let weights: Vec<Estimate<T>> = falling.map(|pair| pair[0].square() / &pair[1]).collect();
    let settled = weights.windows(2).map(|pair| {
        pair[1].widened((pair[1].value() - pair[0].value()).magnitude().mul_pow2(2) + pair[0].error())
    });
    settled.filter(|weight| weight.has_digits(3)).fold(Estimate::unknown(), Estimate::sharper)
}
