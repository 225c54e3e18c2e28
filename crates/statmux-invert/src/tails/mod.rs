//! Laplace inversion of tail probabilities, with relative accuracy at any depth and on any kink.
//!
//! The Bromwich line lies just right of −δ, where δ is the decay rate, and its nodes are the midpoints
//! γ + iπ(2j + 1)/P of Abate and Whitt's (1992) trapezoidal rule. They avoid the real axis, where the transform of a
//! queue is 0/0. The error of a result has four parts.
//!
//! | Part | What bounds it |
//! |---|---|
//! | Aliasing | Chernoff's bound on later values of the tail, from its transform at one real point |
//! | Truncation | Sums of several lengths, which all pass the highest frequency; or folds of several orders |
//! | Frequencies beyond the sum | The caller's word that they have faded as far as the aliasing |
//! | Rounding | The errors of the samples, added term by term |

mod fold;
mod line;

use statmux_num::{Complex, Estimate, Exact, LimitError, Magnitude, Options, Real, Wide, complex};

use line::Line;

/// The most work on one line, in operations of `f64`: half a minute or so.
const MOST_WORK: f64 = 4e10;
/// The most memory for the samples of one line, in bytes.
const MOST_BYTES: f64 = 4e8;

/// The terms of a sum in `f64` are about 90 times its value, and the kth root of that for a period k times as long. So a
/// longer period, which costs far less than more bits, wins back up to the first two factors. It also moves the line, and
/// may so leave a point near which the transform is ill-conditioned, so the longest is tried for a far larger shortfall.
const GAINS_BY_STRETCH: [(f64, f64); 3] = [(2.0, 7.0), (4.0, 24.0), (8.0, 1000.0)];

/// One value of a tail's transform. Its errors are absolute, in multiples of `Real::roundoff`.
#[derive(Clone, Debug)]
pub struct TailSample<T> {
    value: Complex<T>,
    noise: f64,
    bias: f64,
}

impl<T: Real> TailSample<T> {
    /// `noise` is the error that is new at each node. `bias` comes from constants that all nodes share, so that it is
    /// itself the transform of a function with the tail's kinks, and the weights of a fold do not magnify it.
    pub fn new(value: Complex<T>, noise: f64, bias: f64) -> Self {
        let is_finite = (noise + bias).is_finite() && value.re.is_finite() && value.im.is_finite();
        if is_finite { Self { value, noise, bias } } else { Self::unknown() }
    }

    /// A value that could not be found.
    pub fn unknown() -> Self {
        Self { value: complex::from_real(T::zero()), noise: f64::INFINITY, bias: 0.0 }
    }

    fn error(&self) -> Magnitude {
        T::roundoff().times(self.noise + self.bias)
    }
}

/// For each of some nodes, the transform of each tail.
type Transform<'a, T> = dyn Fn(&[Complex<T>]) -> Vec<Vec<TailSample<T>>> + 'a;

/// Some functions that fall from at most 1 toward 0 without a jump, given by their Laplace transforms.
///
/// ```
/// use statmux_invert::{Complex, Exact, Options, TailSample, Tails};
///
/// // The tail of the wait in an M/D/1 queue at load 0.8, which has a kink at each whole time.
/// let at = |s: &Complex<f64>| {
///     let value = s.inv() - 0.2 / (s - 0.8 * (1.0 - (-s).exp()));
///     vec![TailSample::new(value, 50.0 * value.norm(), 0.0)]
/// };
/// let tails = Tails::new(|nodes| nodes.iter().map(at).collect(), 0.43, 100.0)
///     .with_frequency(|_, _| 25.0)
///     .with_kinks(1.into(), 1.into(), 0.5);
/// let found = tails.at(&[(0, Exact::one())], &Options::new(8))?.remove(0);
/// assert!(found.has_digits(8) && (found.to_f64() - (1.0 - 0.2 * 0.8f64.exp())).abs() <= found.error().to_f64());
/// # Ok::<(), statmux_num::LimitError>(())
/// ```
pub struct Tails<'a, T> {
    transform: Box<Transform<'a, T>>,
    decay: T,
    cost: f64,
    frequency: Box<dyn Fn(f64, f64) -> f64 + 'a>,
    kinks: Option<Kinks>,
}

struct Kinks {
    spacing: Exact,
    onset: Exact,
    pace: f64,
}

impl<'a, T: Real> Tails<'a, T> {
    /// `transform` gives the transform of each tail at each of some nodes, which lie close together in the upper half
    /// plane or on the real axis. It has no singularity to the right of −`decay` < 0, and takes about `cost` operations
    /// for each node.
    pub fn new(
        transform: impl Fn(&[Complex<T>]) -> Vec<Vec<TailSample<T>>> + 'a,
        decay: T,
        cost: f64,
    ) -> Self {
        Self { transform: Box::new(transform), decay, cost, frequency: Box::new(|_, _| 0.0), kinks: None }
    }

    /// For tails that ripple. `frequency(time, depth)` is the highest angular frequency that has not faded by the factor
    /// e^−depth, against the decay, at that time after the onset.
    ///
    /// Sums that stop short of a ripple can agree with each other and all be wrong, so each sum passes that frequency.
    pub fn with_frequency(self, frequency: impl Fn(f64, f64) -> f64 + 'a) -> Self {
        Self { frequency: Box::new(frequency), ..self }
    }

    /// For tails that are analytic between the multiples of `spacing` > 0, where they change at a rate of about `pace`.
    /// They need not begin to decay before the time `onset`.
    pub fn with_kinks(self, spacing: Exact, onset: Exact, pace: f64) -> Self {
        Self { kinks: spacing.is_positive().then_some(Kinks { spacing, onset, pace }), ..self }
    }

    /// Checks the least work that a tail at `time` takes.
    ///
    /// # Errors
    ///
    /// If it is past the limit.
    pub fn check_work(&self, time: &Exact, options: &Options) -> Result<(), LimitError> {
        Line::new(self, [time, time], 1.0, options).map_or(Ok(()), |line| line.check_work())
    }

    /// For each pair of the number of a tail and a time above 0, its value. One that misses its digits has the error
    /// that was reached.
    ///
    /// # Errors
    ///
    /// If the least work is past the limit.
    pub fn at(
        &self,
        questions: &[(usize, Exact)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, LimitError> {
        let mut order =
            Vec::from_iter((0..questions.len()).filter(|&index| questions[index].1.is_positive()));
        order.sort_by(|&a, &b| questions[b].1.cmp(&questions[a].1));
        let (mut answers, mut done) = (vec![Estimate::<T>::unknown(); questions.len()], 0);
        while let Some(&latest) = order.get(done) {
            // A line serves the times down to half its latest, on one side of the onset.
            let time = |index: usize| &questions[index].1;
            let shares = |&index: &usize| {
                time(index).mul_pow2(1) >= *time(latest)
                    && self.is_early(time(index)) == self.is_early(time(latest))
            };
            let mut group = order[done..][..order[done..].partition_point(shares)].to_vec();
            done += group.len();
            let mut stretch = 1.0;
            while let Some((&first, &last)) = group.first().zip(group.last())
                && let Some(line) = Line::new(self, [time(last), time(first)], stretch, options)
            {
                match line.check_work() {
                    Err(_) if stretch > 1.0 => break,
                    checked => checked?,
                }
                let found = line.answers(&Vec::from_iter(group.iter().map(|&index| &questions[index])));
                let (is_first, mut again) = (stretch == 1.0, Vec::new());
                for (index, (found, is_at_noise)) in group.into_iter().zip(found) {
                    answers[index] = found.probability().sharper(answers[index].clone());
                    let shortfall = (answers[index].rel_error() / options.tolerance()).to_f64() / 0.9;
                    let needed = GAINS_BY_STRETCH.iter().find(|(_, gain)| shortfall <= *gain);
                    if let Some((needed, _)) =
                        needed.filter(|_| T::IS_F64 && is_first && is_at_noise && shortfall > 1.0)
                    {
                        stretch = stretch.max(*needed);
                        again.push(index);
                    }
                }
                group = again;
            }
            options.report(done as u64, order.len() as u64);
        }
        Ok(answers)
    }

    fn is_early(&self, time: &Exact) -> bool {
        self.kinks.as_ref().is_some_and(|kinks| *time < kinks.onset)
    }

    /// The decay rate that a line may count on. Before the onset it is no more than 1/onset.
    fn tilt(&self, time: &Exact) -> T {
        let early = self.kinks.iter().filter(|_| self.is_early(time));
        early.fold(self.decay.clone(), |decay, kinks| decay.lesser(kinks.onset.recip().to_real()))
    }

    /// An upper bound on each tail's transform at a real `point`.
    fn ceilings(&self, point: T) -> Vec<Magnitude> {
        let samples = (self.transform)(&[complex::from_real(point)]).pop().unwrap_or_default();
        samples.iter().map(|sample| Magnitude::of(&sample.value.re) + sample.error()).collect()
    }

    /// For each tail `P[X > t]`, the moment E\[Xⁿ\] of an `order` n ≥ 1, by Cauchy's integral for a term of its transform.
    ///
    /// The terms of the transform's power series in −s are positive, so its value on a larger circle bounds them.
    pub fn moments(&self, order: u32) -> Vec<Estimate<T>> {
        // Each circle is smaller than the last by a factor whose nth power is moderate, so that little cancels.
        let (power, shrink) = (order.saturating_sub(1), 1.0 - 1.0 / f64::from(order / 2 + 2));
        let outer = self.tilt(&Exact::zero()) * T::from_f64(shrink.sqrt());
        let radius = &outer * T::from_f64(shrink);
        let half = ((f64::from(T::bits() + 4) / -shrink.log2() + f64::from(power)) / 2.0).ceil() as i64;
        let turn = |multiple: i64| fold::rotation::<T>(&Exact::ratio(multiple, 4 * half));
        let nodes: Vec<Complex<T>> =
            (0..half).map(|index| turn(2 * index + 1).scale(radius.clone())).collect();
        let (samples, count) = ((self.transform)(&nodes), Exact::from(half));
        let factorial: Exact =
            (1..=order).fold(Exact::one(), |product, factor| product * Exact::from(factor));
        let turns =
            Vec::from_iter((0..half).map(|index| turn((2 * half - 2 * index - 1) * i64::from(power))));
        let moment = |(tail, ceiling): (usize, Magnitude)| {
            let term = |(turn, samples): (&Complex<T>, &Vec<TailSample<T>>)| {
                let sample: &TailSample<T> = &samples[tail];
                let error = sample.error()
                    + T::roundoff().times(fold::TERM_ROUNDINGS * complex::modulus(&sample.value));
                Estimate::new(Wide::new(complex::product(&sample.value, turn).re), error)
            };
            let sum: Estimate<T> = turns.iter().zip(&samples).map(term).sum();
            let aliasing =
                ceiling * Magnitude::new(shrink).powu(2 * half as u64 + u64::from(power)).mul_pow2(1);
            (sum.times(&count.recip()).widened(aliasing)
                / Estimate::exactly(radius.clone()).powu(power.into()))
            .times(&factorial)
        };
        self.ceilings(-&outer).into_iter().enumerate().map(moment).collect()
    }
}

impl<T> std::fmt::Debug for Tails<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Tails").finish_non_exhaustive()
    }
}
