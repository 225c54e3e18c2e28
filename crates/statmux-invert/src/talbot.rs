//! Laplace inversion on Talbot's (1979) contour, in the fixed form of Abate and Valkó (2004).

use statmux_num::{Complex, Estimate, Magnitude, Options, Real, Wide, complex};

use crate::{Error, Sample};

/// f(`time`) for the real function f with this Laplace `transform`, on a fixed Talbot contour.
///
/// The singularities must lie on or near the real axis, with real parts up to `rightmost`, and the transform must
/// not grow to the left: for a delay or a lasting oscillation, use [`bromwich`](crate::bromwich). A digit costs about
/// two values of the transform, and `T` needs about 1.4 digits for each digit of the result.
///
/// # Errors
///
/// If the time is not above 0, or `rightmost` is not finite.
pub fn talbot<T: Real, S: Into<Sample<T>>>(
    transform: impl Fn(&Complex<T>) -> S,
    time: &T,
    rightmost: &T,
    options: &Options,
) -> Result<Estimate<T>, Error> {
    Error::require_positive("time", time)?;
    Error::require_finite("rightmost singularity", rightmost)?;
    let shifted = |s: Complex<T>| transform(&Complex::new(s.re + rightmost, s.im)).into();
    // With more nodes than this, cancellation leaves no digit.
    let most_nodes = 2 * i64::from(T::bits());
    // A node gains about 0.6 digit, so a digit takes 1.7 nodes.
    let mut nodes = (i64::from(options.digits()) * 17 / 10 + 2).min(most_nodes / 5);
    let mut shorter = contour_sum(&shifted, time, nodes);
    let mut best = Estimate::unknown();
    while nodes < most_nodes && !best.has_digits(options.digits()) {
        nodes += 3 + nodes / 16;
        let longer = contour_sum(&shifted, time, nodes);
        let change = (longer.value() - shorter.value()).magnitude() + shorter.error();
        // Only a change below 1% of the value shows that the sums converge. It is doubled as a margin.
        if change.times(100.0) < longer.value().magnitude() {
            best = best.sharper(longer.widened(change.times(2.0)));
        }
        shorter = longer;
    }
    let exponent = rightmost * time;
    // The exponential errs by ε, and is allowed 4 roundings of its argument.
    Ok(best * Estimate::rounded(Wide::from_ln(&exponent), 2.0 + 4.0 * exponent.to_f64().abs()))
}

/// The trapezoidal rule on s(θ) = rθ(cot θ + i), r = 2·`nodes`/5t, with its rounding error.
fn contour_sum<T: Real>(transform: &impl Fn(Complex<T>) -> Sample<T>, time: &T, nodes: i64) -> Estimate<T> {
    let reach = T::ratio(2 * nodes, 5);
    let (mut sum, mut error) = (T::zero(), T::zero());
    for node in 0..nodes {
        let (point, slope) = if node == 0 {
            (complex::from_real(reach.clone()), complex::from_real(T::ratio(1, 2)))
        } else {
            let angle = T::pi() * T::ratio(node, nodes);
            let (sine, cosine) = angle.sin_cos();
            let cotangent = cosine / sine;
            let across = &angle * &cotangent;
            let slope = Complex::new(T::one(), &angle + (&across - T::one()) * cotangent);
            (Complex::new(across, angle).scale(reach.clone()), slope)
        };
        let weight = complex::product(&complex::exp(&point), &slope);
        let sample = transform(point.unscale(time.clone()));
        // The exponential turns the size of its argument into roundings; 4ε is a margin for the two products.
        let rounding = (complex::abs(&point) + T::int(4)) * T::epsilon() * sample.size();
        sum += complex::product(&weight, sample.value()).re;
        error += complex::abs(&weight) * (rounding + sample.error());
    }
    Estimate::new(Wide::new(sum), Magnitude::of(&error))
        * Estimate::rounded(Wide::new(T::ratio(2, 5) / time), 2.0)
}
