//! The values of a costly function at all the nodes of a circle, most of them by Chebyshev interpolation.
//!
//! A generating function is peaked at the positive real axis, and usually smooth elsewhere on the scale of the angle.
//! So the arcs double in length from there, and one on which the series does not converge is halved.

use std::ops::Range;

use statmux_invert::{Circle, Sample};
use statmux_num::{Complex, Magnitude, Options, Real, complex, map_parallel};

use super::{Costed, size};
use crate::{Error, limits};

const CURE: &str = "ask for lower levels or fewer digits, or use fewer classes";

/// A value at a node.
struct Found<T> {
    sample: Sample<T>,
    /// The number of nodes that share its roundings.
    sharing: f64,
    /// The error of the interpolation.
    truncation: T,
}

/// The Chebyshev points of the first kind, and the cosines that turn values at them into a series.
struct Chebyshev<T> {
    order: usize,
    /// cos(iπ/2n) over a whole turn.
    cosines: Vec<T>,
}

impl<T: Real> Chebyshev<T> {
    fn new(order: usize) -> Self {
        let cosine = |step: usize| (T::pi() * T::ratio(step as i64, 2 * order as i64)).sin_cos().1;
        Self { order, cosines: (0..4 * order).map(cosine).collect() }
    }

    /// The places between the first and the last node of `arc` at which to evaluate.
    fn places(&self, arc: &Range<usize>) -> Vec<T> {
        let (sum, length) = (T::int((arc.start + arc.end - 1) as i64), T::int(arc.len() as i64 - 1));
        (0..self.order).map(|point| (&length * &self.cosines[2 * point + 1] + &sum).mul_pow2(-1)).collect()
    }

    /// The values at `length` nodes. `None` unless the series falls to the errors of the `samples`, or to `goal` of them.
    fn interpolate(&self, samples: &[Sample<T>], length: usize, goal: &T) -> Option<Vec<Found<T>>> {
        let (zero, order) = (complex::from_real(T::zero()), T::int(self.order as i64));
        let coefficient = |degree: usize| {
            let term = |(point, sample): (usize, &Sample<T>)| {
                sample.value().scale(self.cosines[degree * (2 * point + 1) % self.cosines.len()].clone())
            };
            let sum = samples.iter().enumerate().map(term).fold(zero.clone(), |sum, term| sum + term);
            sum.scale(T::int(if degree == 0 { 1 } else { 2 }) / &order)
        };
        let series: Vec<Complex<T>> = (0..self.order).map(coefficient).collect();
        let total = series.iter().fold(T::zero(), |sum, term| sum + size(term));
        // The terms that are left out fall fast, or the last four would not be this small.
        let truncation = series[self.order - 4..].iter().fold(T::zero(), |sum, term| sum + size(term));
        let noise =
            (samples.iter().fold(T::zero(), |sum, sample| sum + sample.error().square()) / &order).sqrt();
        let error = noise + total.clone() * T::epsilon().mul_pow2(2);
        if !(truncation <= error.clone().greater(total * goal)) {
            return None;
        }
        Some(map_parallel::<T, _>(length, 6.0 * self.order as f64, |node| {
            let doubled = T::ratio(4 * node as i64 - 2 * (length as i64 - 1), length as i64 - 1);
            let clenshaw = |part: fn(&Complex<T>) -> &T| {
                let (newer, older) =
                    series[1..].iter().rev().fold((T::zero(), T::zero()), |(newer, older), term| {
                        (&doubled * &newer - older + part(term), newer)
                    });
                (&doubled * newer).mul_pow2(-1) - older + part(&series[0])
            };
            let value = Complex::new(clenshaw(|term| &term.re), clenshaw(|term| &term.im));
            // The points in the middle of an arc are π/2 times as far apart as the mean.
            let sharing = 2.0 * length as f64 / self.order as f64;
            Found { sample: Sample::new(value, error.clone()), sharing, truncation: truncation.clone() }
        }))
    }
}

/// `function` of the logarithm of each node of `circle`, to the digits of `options`.
pub(super) fn samples<T: Real>(
    circle: &Circle<T>,
    function: &(dyn Fn(&Complex<T>) -> Costed<T> + Sync),
    options: &Options,
) -> Result<Vec<Sample<T>>, Error> {
    let (nodes, first) = (circle.node_count(), circle.ln_node(1));
    limits::check_memory::<T>(16.0 * nodes as f64, CURE)?;
    // On an arc that ends at twice its first angle, each term gains log₁₀(3 + √8) > 0.76 digit.
    let order = (f64::from(options.digits()) / 0.76) as usize + 7;
    let cost = function(&circle.ln_node(nodes / 5)).1 + 500.0;
    let shortest = if cost > 40.0 * order as f64 && nodes > 8 * order { 2 * order } else { nodes };
    let chebyshev = Chebyshev::<T>::new(if shortest < nodes { order } else { 0 });
    let ends = std::iter::successors(Some(0..shortest), |arc| Some(arc.end..nodes.min(2 * arc.end)));
    let mut arcs: Vec<Range<usize>> = ends.take_while(|arc| !arc.is_empty()).collect();
    let (mut found, mut evaluated) = (Vec::new(), 0);
    while !arcs.is_empty() {
        let places = |arc: &Range<usize>| match arc.len() > shortest {
            true => chebyshev
                .places(arc)
                .iter()
                .map(|place| Complex::new(first.re.clone(), place * &first.im))
                .collect(),
            false => Vec::from_iter(arc.clone().map(|node| circle.ln_node(node))),
        };
        let points: Vec<Complex<T>> = arcs.iter().flat_map(places).collect();
        let (total, done) = (evaluated + points.len() as u64, std::sync::atomic::AtomicU64::new(evaluated));
        limits::check_work::<T>(cost * total as f64, CURE)?;
        let mut values = map_parallel::<T, _>(points.len(), cost, |point| {
            options.report(done.fetch_add(1, std::sync::atomic::Ordering::Relaxed), total);
            function(&points[point]).0
        })
        .into_iter();
        evaluated = total;
        for arc in std::mem::take(&mut arcs) {
            if arc.len() <= shortest {
                let exact = |sample| Found { sample, sharing: 1.0, truncation: T::zero() };
                found.push((arc.start, values.by_ref().take(arc.len()).map(exact).collect()));
                continue;
            }
            let samples: Vec<_> = values.by_ref().take(order).collect();
            match chebyshev.interpolate(&samples, arc.len(), &limits::to_real(options.tolerance())) {
                Some(values) => found.push((arc.start, values)),
                None => arcs
                    .extend([arc.start..arc.start.midpoint(arc.end), arc.start.midpoint(arc.end)..arc.end]),
            }
        }
    }
    found.sort_by_key(|(start, _)| *start);
    Ok(with_shared_errors(found.into_iter().flat_map(|(_, values)| values).collect()))
}

/// The roundings of different evaluations are unrelated, so their bounds add in squares.
fn with_shared_errors<T: Real>(found: Vec<Found<T>>) -> Vec<Sample<T>> {
    let errors = || found.iter().map(|found| (Magnitude::of(found.sample.error()), found.sharing));
    let in_squares =
        errors().map(|(error, sharing)| (error * error).times(sharing)).sum::<Magnitude>().sqrt();
    let share =
        T::from_f64((in_squares / errors().map(|(error, _)| error).sum::<Magnitude>()).to_f64().min(1.0));
    let shared = |Found { sample, truncation, .. }: Found<T>| {
        Sample::new(sample.value().clone(), sample.error() * &share + truncation)
    };
    found.into_iter().map(shared).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;

    #[test]
    fn few_values_give_a_long_series_even_with_a_second_peak() {
        for hidden in [0.0, 1e-9] {
            let (calls, turn) = (AtomicUsize::new(0), complex::unit(&2.0));
            let function = |ln_z: &Complex<f64>| {
                calls.fetch_add(1, Relaxed);
                let pole = |at: Complex<f64>| (1.0 - ln_z.exp() * at).inv();
                let value = -complex::exp_m1(ln_z).inv() + (pole(turn) + pole(turn.conj())) * hidden;
                (Sample::new(value, 4.0 * f64::EPSILON * size(&value)), 1e5)
            };
            let circle = Circle::new(3000, &0.0, 1.0, &Options::new(15)).unwrap();
            let series = circle.coefficients(&samples(&circle, &function, &Options::new(15)).unwrap());
            for (index, found) in series.iter().enumerate() {
                let want = 1.0 + 2.0 * hidden * (2.0 * index as f64).cos();
                assert!(
                    found.has_digits(11) && (found.to_f64() - want).abs() <= found.error().to_f64(),
                    "{found} at {index}"
                );
            }
            assert!(20 * calls.load(Relaxed) < circle.node_count(), "{calls:?}");
        }
    }
}
