//! The first bits beyond `f64`, from pairs of doubles, in which a product of matrices is far faster than in MPFR.
//!
//! Only the thin shell of each method is generic, so the methods are compiled for pairs just once.

use statmux_num::{Complex, Estimate, Exact, Magnitude, Options, Real};

use super::dense::Dense;
use super::problem::{Cost, Problem, Query};
use super::{Transform, Transformed};

#[cfg(feature = "rug")]
pub(super) type Pair = statmux_num::DoubleDouble<100>;
/// Without the feature there are no pairs, and nothing here is used.
#[cfg(not(feature = "rug"))]
pub(super) type Pair = f64;

/// A caller who gives more bits than this has a use for them.
const MOST_BITS: u32 = 128;
/// Pairs have 30 digits. These leave room for what a stationary solve loses, and for what an inversion cancels too.
const MOST_DIGITS: u32 = 22;
const MOST_INVERTED_DIGITS: u32 = 14;

fn stands_in_for<T: Real>() -> bool {
    !Pair::IS_F64 && !T::IS_MACHINE && T::bits() <= MOST_BITS
}

/// The dense method in pairs of doubles.
#[derive(Debug)]
pub(super) struct DoubledDense(Dense<Pair>);

impl DoubledDense {
    /// Its cost, if it serves in the place of `T`.
    pub(super) fn cost<T: Real>(problem: &Problem, options: &Options) -> Option<Cost> {
        (stands_in_for::<T>() && options.digits() <= MOST_DIGITS).then(|| problem.costs::<Pair>().1)
    }

    #[inline(never)]
    pub(super) fn new(problem: &Problem, options: &Options) -> Option<Self> {
        Dense::new(problem, options).map(Self)
    }

    #[inline(never)]
    fn in_pairs(
        &self,
        problem: &Problem,
        query: Query,
        weighting: usize,
        tolerance: Magnitude,
        options: &Options,
    ) -> Vec<Estimate<Pair>> {
        self.0.answer(problem, query, weighting, tolerance, options)
    }

    /// As [`Dense::answer`].
    pub(super) fn answer<T: Real>(
        &self,
        problem: &Problem,
        query: Query,
        weighting: usize,
        tolerance: Magnitude,
        options: &Options,
    ) -> Vec<Estimate<T>> {
        self.in_pairs(problem, query, weighting, tolerance, options).iter().map(Estimate::convert).collect()
    }
}

/// The transform in time, in pairs of doubles.
#[derive(Debug)]
pub(super) struct DoubledTransform(Box<Transform<Pair>>);

impl DoubledTransform {
    /// Whether it serves in the place of `T`, for an inversion to `digits`.
    pub(super) fn serves<T: Real>(digits: u32) -> bool {
        stands_in_for::<T>() && digits <= MOST_INVERTED_DIGITS
    }

    #[inline(never)]
    pub(super) fn new(problem: Problem, start: Exact) -> Self {
        Self(Box::new(Transform::of_problem(problem, start)))
    }

    pub(super) fn work(&self, levels: usize) -> f64 {
        self.0.work(levels)
    }

    #[inline(never)]
    fn in_pairs(&self, s: &Complex<Pair>, levels: &[Exact], moments: u32) -> Transformed<Pair> {
        self.0.at(s, levels, moments)
    }

    /// As [`Transform::at`]. `None` if a value is no better than in `f64`, as when it is out of that range.
    pub(super) fn at<T: Real>(
        &self,
        s: &Complex<T>,
        levels: &[Exact],
        moments: u32,
    ) -> Option<Transformed<T>> {
        let Transformed { tails, lost, moments } =
            self.in_pairs(&Complex::new(s.re.convert(), s.im.convert()), levels, moments);
        let convert = |parts: &[Estimate<Pair>; 2]| {
            let size = parts[0].value().magnitude() + parts[1].value().magnitude();
            (parts[0].error() + parts[1].error() <= size * f64::roundoff())
                .then(|| parts.each_ref().map(Estimate::convert))
        };
        Some(Transformed {
            tails: tails.iter().map(convert).collect::<Option<_>>()?,
            lost: convert(&lost)?,
            moments: moments.iter().map(convert).collect::<Option<_>>()?,
        })
    }
}
