//! Sums and integrals of one mode over a finite buffer, without subtraction.
//!
//! A fluid mode is e^(−ηx) or e^(−η(B − x)) on 0 ≤ x < B. A packet mode, which stands for P[Q > n], is
//! e^(−η(n + 1)) or e^(−η(B − n)) on n = 0, …, B − 1.

use statmux_eigen::markov::Side;
use statmux_num::{Estimate, Exact, Magnitude, Real, Wide};
use statmux_source::Flow;

use crate::markov::doubling::{Step, shift_weights, steps_to};

/// The moments of a mode over levels from 0 to `length`.
#[derive(Clone)]
struct Stretch<T> {
    length: T,
    moments: Vec<Wide<T>>,
}

impl<T: Real> Stretch<T> {
    /// By Taylor's series, for a length over which the mode hardly changes.
    fn thin(order: usize, length: T, side: Side, decay: &T) -> Self {
        let (exponent, mut power) = (-(decay * &length), Wide::one());
        let moments = (0..=order as i64).map(|j| {
            power = power.times(&length / T::int(j + 1));
            let (mut sum, mut term, mut m) = (T::zero(), T::one(), 0);
            while term.abs() > T::epsilon().mul_pow2(-3) {
                sum += if side == Side::Empty { &term * T::ratio(j + 1, j + m + 1) } else { term.clone() };
                m += 1;
                term *= &exponent / T::int(if side == Side::Empty { m } else { j + m + 1 });
            }
            power.times(sum)
        });
        Self { moments: moments.collect(), length }
    }

    fn join(&self, upper: &Self, flow: Flow, side: Side, decay: &T) -> Self {
        let shifts = shift_weights(flow, &self.length, self.moments.len());
        let fading =
            Wide::from_ln(&-(decay * if side == Side::Empty { &self.length } else { &upper.length }));
        let moments = self.moments.iter().enumerate().map(|(j, lower)| {
            let upper: Wide<T> = (0..=j).map(|i| &shifts[j - i] * &upper.moments[i]).sum();
            if side == Side::Empty { lower + upper * &fading } else { lower * &fading + upper }
        });
        Self { length: &self.length + &upper.length, moments: moments.collect() }
    }
}

/// The integral of the mode times xʲ/j!, or its sum times C(n, j).
pub(super) fn moment<T: Real>(
    flow: Flow,
    order: usize,
    buffer: &Exact,
    side: Side,
    decay: &Estimate<T>,
) -> Estimate<T> {
    let (rate, length): (T, T) = (decay.value().to_real(), buffer.to_real());
    if !(&rate * &length).is_finite() {
        return Estimate::unknown();
    }
    let (unit, steps) = match flow {
        Flow::Fluid => {
            let halvings = if rate.is_zero() { 0 } else { ((&rate * &length).split().1 + 2).max(0) };
            (
                Stretch::thin(order, length.mul_pow2(-halvings), side, &rate),
                vec![Step::Double; halvings as usize],
            )
        }
        Flow::Packets => {
            let moments = (0..=order).map(|j| if j == 0 { Wide::from_ln(&-&rate) } else { Wide::zero() });
            (Stretch { length: T::one(), moments: moments.collect() }, steps_to(buffer))
        }
    };
    let whole = steps.iter().fold(unit.clone(), |part, step| {
        part.join(if *step == Step::Double { &part } else { &unit }, flow, side, &rate)
    });
    let powers = (order + 1) as f64;
    let sensitivity = powers * if flow == Flow::Fluid { 1.0 } else { 1.0 + rate.to_f64() };
    // For each order, 4 roundings in the first stretch and 2 in each join are margins, tested against higher precision.
    let rounding = T::roundoff().times(powers * (4 + 2 * steps.len()) as f64);
    Estimate::with_rel_error(
        whole.moments[order].clone(),
        (decay.rel_error() + T::roundoff()).times(sensitivity) + rounding,
    )
}

/// Σ `weights[n]` times the packet mode at n, for weights that are each within 2n roundings.
pub(super) fn mixture<T: Real>(
    weights: &[Estimate<T>],
    buffer: &Exact,
    side: Side,
    decay: &Estimate<T>,
) -> Estimate<T> {
    let ratio = (-decay).exp();
    let horner = |sum: Wide<T>, weight: &Estimate<T>| sum * ratio.value() + weight.value();
    let (sum, rest) = match side {
        Side::Empty => (weights.iter().rev().fold(Wide::zero(), horner), Exact::one()),
        Side::Full => {
            (weights.iter().fold(Wide::zero(), horner), buffer + Exact::one() - Exact::from(weights.len()))
        }
    };
    let worst = weights.last().map_or_else(Magnitude::zero, Estimate::rel_error);
    // Each step of Horner's rule has the error of the ratio, a product and a sum.
    let error = (ratio.rel_error() + T::roundoff().times(2.0)).times(weights.len() as f64) + worst;
    Estimate::with_rel_error(sum, error) * (-decay.times(&rest)).exp()
}
