//! Laplace inversion of one closure at one time, by the Fourier-series method (Abate and Whitt, 1992).

use statmux_num::{Complex, ComplexEstimate, Estimate, Magnitude, Options, Real};

use crate::inversion::{Plan, Profile};
use crate::{Error, Question, Sample};

/// The most values of the transform on one line.
const MOST_TERMS: f64 = 131_072.0;

/// Nothing is known of the function's frequencies, so its sum passes this many radians by the time asked for, and
/// so many more for each digit.
const LEAST_PHASE: f64 = 80.0;
const PHASE_PER_DIGIT: f64 = 25.0;

/// f(`time`) for the real function f with this Laplace `transform`: [`Inversion`](crate::Inversion) for one signal.
///
/// No singularity of the transform may have a real part above `rightmost`. The line goes near the saddle point
/// of e^(st)·F(s), so a tiny f keeps its relative accuracy, as long as `T` can hold the transform there. Delays,
/// kinks and jumps are allowed. Close to one the work grows, up to 131 072 values of the transform on a line, and
/// then the error does.
///
/// An oscillation is followed for at least 12 cycles, and 4 more for each digit. If f may have had more by `time`,
/// use `Inversion` and give it the frequency.
///
/// # Errors
///
/// If the time is not above 0, or `rightmost` is not finite.
pub fn bromwich<T: Real, S: Into<Sample<T>>>(
    transform: impl Fn(&Complex<T>) -> S,
    time: &T,
    rightmost: &T,
    options: &Options,
) -> Result<Estimate<T>, Error> {
    Error::require_positive("time", time)?;
    Error::require_finite("rightmost singularity", rightmost)?;
    // The signal is f(t)·exp(−rightmost·t), with a power of two near `time` as its unit of time.
    let (scaled_time, unit) = time.split();
    let sample = |s: &Complex<T>| -> Sample<T> {
        transform(&Complex::new(s.re.mul_pow2(-unit) + rightmost, s.im.mul_pow2(-unit))).into()
    };
    let ln_transform = |abscissa: f64, _: &[usize]| {
        // Two points, so that a zero of the transform is not taken for the saddle.
        let at = |height: T| sample(&Complex::new(T::from_f64(abscissa), height)).size();
        let size = at(T::zero()).greater(at(scaled_time.recip()));
        // Near underflow a value has lost digits that its error does not show.
        let in_range = size.is_finite() && !(&size * T::epsilon().square()).is_zero();
        vec![if in_range { Magnitude::of(&size).mul_pow2(-unit).ln() } else { f64::INFINITY }]
    };
    let transforms = |nodes: &[Complex<T>], _: &[usize]| {
        let value = |node: &Complex<T>| {
            let sample = sample(node);
            let error = Magnitude::of(sample.error());
            vec![ComplexEstimate::rounded(sample.value(), 0, 1.0).widened(error).mul_pow2(-unit)]
        };
        nodes.iter().map(value).collect()
    };
    let frequency = (LEAST_PHASE + PHASE_PER_DIGIT * f64::from(options.digits())) / scaled_time.to_f64();
    let profile = Profile {
        bound: None,
        frequency: Box::new(move |_, _, _| frequency),
        cost: Box::new(|_| 100.0),
        most_terms: MOST_TERMS,
    };
    let question = Question::value(0, scaled_time.to_exact().unwrap_or_default());
    let plan = Plan::new(profile, vec![question], options, ln_transform);
    let found = plan.groups.iter().map(|group| plan.answer_group(group, &transforms)).collect();
    Ok(plan.gather(found).remove(0)
        * (Estimate::exactly(rightmost.clone()) * Estimate::exactly(time.clone())).exp())
}
