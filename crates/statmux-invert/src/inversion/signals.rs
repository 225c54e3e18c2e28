//! What an inversion is told, and what it is asked.

use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Magnitude, Real};

pub(super) type Transform<'a, T> = dyn Fn(&Complex<T>, &[usize]) -> Vec<ComplexEstimate<T>> + Sync + 'a;
type Bound<'a> = dyn Fn(usize, &Exact) -> Magnitude + Sync + 'a;
type Frequency<'a> = dyn Fn(usize, &Exact, f64) -> f64 + Sync + 'a;
type Cost<'a> = dyn Fn(usize) -> f64 + Sync + 'a;

/// Real functions of time, numbered from 0, whose Laplace transforms are computed together.
///
/// Choose the unit of time so that the times asked for lie between 2⁻²⁰⁰ and 2²⁰⁰.
pub struct Signals<'a, T> {
    pub(super) transform: Box<Transform<'a, T>>,
    pub(super) profile: Profile<'a>,
}

/// All that is known of the signals, apart from their transforms.
pub(crate) struct Profile<'a> {
    /// Without a bound, aliasing is measured: every other node makes a sum with half the period.
    pub(crate) bound: Option<Box<Bound<'a>>>,
    pub(crate) frequency: Box<Frequency<'a>>,
    pub(crate) cost: Box<Cost<'a>>,
    /// The most values of one transform on a line.
    pub(crate) most_terms: f64,
}

impl<'a, T: Real> Signals<'a, T> {
    /// - `transform(s, signals)` gives the transform of each of `signals` at an s whose real part is above 0.
    /// - `bound(signal, time)` bounds the signal's size up to `time`, and grows no faster than a power of it. It
    ///   bounds the aliasing.
    /// - `frequency(signal, time, depth)` is the highest angular frequency that the signal carries at `time` with an
    ///   amplitude above its bound times e^−`depth`. The depth may be infinite. A sum that stops short of a frequency
    ///   looks settled without it, so every sum goes past this one. Give 0 for a signal that does not oscillate.
    pub fn new(
        transform: impl Fn(&Complex<T>, &[usize]) -> Vec<ComplexEstimate<T>> + Sync + 'a,
        bound: impl Fn(usize, &Exact) -> Magnitude + Sync + 'a,
        frequency: impl Fn(usize, &Exact, f64) -> f64 + Sync + 'a,
    ) -> Self {
        let profile = Profile {
            bound: Some(Box::new(bound)),
            frequency: Box::new(frequency),
            cost: Box::new(|signals| 100.0 * signals as f64),
            most_terms: 1_048_576.0,
        };
        Self { transform: Box::new(transform), profile }
    }

    /// With the operations of `T` in one call of the transform, for a given number of signals. They decide when
    /// threads are used, and how long a sum may grow.
    pub fn with_cost(mut self, cost: impl Fn(usize) -> f64 + Sync + 'a) -> Self {
        self.profile.cost = Box::new(cost);
        self
    }
}

impl<T> std::fmt::Debug for Signals<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Signals").finish_non_exhaustive()
    }
}

/// One number that is wanted of some [`Signals`].
#[derive(Clone, Debug)]
pub struct Question<T> {
    pub(super) time: Exact,
    /// Where the origin of time is put. The signals are 0 before it.
    pub(super) origin: Exact,
    /// The signal, or for a variance the mean square.
    pub(super) signal: usize,
    /// The mean, for a variance.
    pub(super) mean: Option<usize>,
    pub(super) known_part: Estimate<T>,
}

impl<T: Real> Question<T> {
    /// The value of `signal` at `time`. It is unknown unless the time is above 0.
    pub fn value(signal: usize, time: Exact) -> Self {
        Self { time, origin: Exact::zero(), signal, mean: None, known_part: Estimate::zero() }
    }

    /// The signal `square` less the square of the signal `mean`. The difference is taken before the inversion, so a
    /// small variance keeps its digits.
    pub fn variance(mean: usize, square: usize, time: Exact) -> Self {
        Self { mean: Some(mean), ..Self::value(square, time) }
    }

    /// For a signal that is 0 before `onset`. A time soon after it then takes far fewer terms.
    pub fn with_onset(self, onset: Exact) -> Self {
        let is_soon = onset.mul_pow2(1) > self.time && onset < self.time;
        if is_soon { Self { origin: onset, ..self } } else { self }
    }

    /// With a term added that is known without inversion, such as a jump that was taken out of the transform. The
    /// digits are then those of the total.
    pub fn plus(self, known_part: Estimate<T>) -> Self {
        Self { known_part: self.known_part + known_part, ..self }
    }

    pub(super) fn elapsed(&self) -> Exact {
        &self.time - &self.origin
    }

    pub(super) fn signals(&self) -> impl Iterator<Item = usize> + use<T> {
        self.mean.into_iter().chain([self.signal])
    }
}
