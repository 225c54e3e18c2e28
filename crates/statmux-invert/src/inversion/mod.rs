//! Laplace inversion of many functions at many times, on Bromwich lines that they share.

mod lines;
mod plan;
mod series;
mod signals;
mod sums;

use statmux_num::{Complex, Estimate, KeptPrecision, Options, Real, complex, map_parallel};

pub(crate) use plan::{Plan, REACH_PER_FREQUENCY};
pub(crate) use signals::Profile;
pub use signals::{Question, Signals};

/// The values of some [`Signals`] at given times, each by a tapered Bromwich sum (Abate and Whitt, 1992).
///
/// Each line passes near the saddle points of its questions, so a tiny value keeps its relative accuracy. Each sum
/// goes past the signal's highest frequency, and is lengthened until it has the digits asked for. Delays, kinks and
/// jumps are allowed. Close to one the work grows, up to a million terms, and then the error does.
///
/// ```
/// use statmux_invert::{Complex, ComplexEstimate, Exact, Inversion, Magnitude, Options, Question, Signals};
///
/// // cos(1000t) and sin(1000t).
/// let transform = |s: &Complex<f64>, signals: &[usize]| {
///     let pole = |frequency| ComplexEstimate::rounded(&(s + Complex::new(0.0, frequency)), 0, 1.0);
///     let numerators = [*s, 1000.0.into()].map(|value| ComplexEstimate::rounded(&value, 0, 1.0));
///     signals.iter().map(|&signal| &numerators[signal] / (pole(1000.0) * pole(-1000.0))).collect()
/// };
/// let signals = Signals::new(transform, |_, _| Magnitude::one(), |_, _, _| 1000.0);
/// let questions = vec![Question::value(0, Exact::from(2)), Question::value(1, Exact::from(3))];
/// let values = Inversion::new(signals, questions, &Options::new(8)).run();
/// for (value, truth) in values.iter().zip([2000f64.cos(), 3000f64.sin()]) {
///     assert!(value.has_digits(8) && (value.to_f64() - truth).abs() <= value.error().to_f64());
/// }
/// ```
pub struct Inversion<'a, T> {
    transform: Box<signals::Transform<'a, T>>,
    plan: Plan<'a, T>,
    precision: KeptPrecision,
}

impl<'a, T: Real> Inversion<'a, T> {
    /// Chooses the lines, from some tens of values of the transform on the real axis.
    pub fn new(signals: Signals<'a, T>, questions: Vec<Question<T>>, options: &Options) -> Self {
        let Signals { transform, profile } = signals;
        let ln_transforms = |abscissa: f64, signals: &[usize]| {
            let values = transform(&complex::from_real(T::from_f64(abscissa)), signals);
            values.iter().map(|value| (value.magnitude() + value.error()).ln()).collect()
        };
        let plan = Plan::new(profile, questions, options, ln_transforms);
        Self { transform, plan, precision: KeptPrecision::of::<T>() }
    }

    /// The least work that [`Inversion::run`] takes, in operations of `f64`. Sums near a kink take more.
    pub fn work(&self) -> f64 {
        self.plan.work
    }

    /// The answer to each question, on several threads. One that misses its digits has the error that was reached.
    pub fn run(&self) -> Vec<Estimate<T>> {
        let _scope = self.precision.enter();
        let cost = &self.plan.profile.cost;
        let transforms = |nodes: &[Complex<T>], signals: &[usize]| {
            map_parallel::<T, _>(nodes.len(), cost(signals.len()), |index| {
                (self.transform)(&nodes[index], signals)
            })
        };
        let groups = &self.plan.groups;
        self.plan.gather(map_parallel::<T, _>(groups.len(), 300.0 * cost(1), |index| {
            self.plan.answer_group(&groups[index], &transforms)
        }))
    }
}

impl<T> std::fmt::Debug for Inversion<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Inversion").finish_non_exhaustive()
    }
}
