//! Inversion of a two-sided transform in one or two variables, by the trapezoidal rule through its saddle point
//! (Daniels, 1954; Rice, 1980). It gives a few digits of a value of any smallness, in `f64`.

use std::f64::consts::{PI, TAU};

use statmux_num::Complex;

/// The first period of each axis, in standard deviations under the tilt.
const PERIOD: f64 = 10.0;
/// The nodes on one side of an axis.
const FEWEST_NODES: usize = 16;
const MOST_NODES: usize = 128;
/// The width of the second window, whose sum shows the error of the first.
const NARROWER: f64 = 0.7;

/// The real point at which a transform F(θ, φ) of a positive function is least, and the shape of ln F there.
///
/// The second variable, if there is one, takes the positive part of a sum: F then has the factor φ⁻².
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Saddle {
    /// θ and φ.
    pub point: [f64; 2],
    /// The second derivatives of ln F: in θ, mixed, and in φ.
    pub hessian: [f64; 3],
    /// Whether the variable that θ transforms is a whole number, so that F has the period 2πi in θ.
    pub is_whole: bool,
    /// The widest range of one term of the sum that φ transforms. `None` if there is no φ.
    pub widest_term: Option<f64>,
}

/// ln F at one θ, along a line of φ.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    /// Its value at each φ.
    pub logarithms: Vec<Complex<f64>>,
    /// A bound on ln |F| for all φ of that real part, but for a constant that is the same at every θ.
    pub envelope: f64,
}

/// Gives the [`Section`] at θ, for φ at a centre plus i times each offset.
pub type Transform<'a> = dyn FnMut(Complex<f64>, Complex<f64>, &[f64]) -> Section + 'a;

/// One axis of the grid.
#[derive(Clone, Copy)]
struct Axis {
    period: f64,
    nodes: usize,
}

/// What a sum shows of one axis.
#[derive(Clone, Copy, Default)]
struct Doubts {
    /// The change when the window narrows.
    truncation: f64,
    aliasing: f64,
    /// The envelope near the end of the window, as a share of its top. The transform of a few large steps comes
    /// back after it has fallen, which no comparison of sums shows.
    recurrence: f64,
}

fn window(index: f64, nodes: f64) -> f64 {
    (-12.0 * (index / nodes).powi(6)).exp()
}

impl Saddle {
    /// The inverse of `transform` at the origin and an estimate of its error, both divided by exp(`unit`). Each part of
    /// the error is brought within `tolerance` if 128 nodes a side can do that.
    pub fn invert(&self, unit: f64, mut tolerance: f64, transform: &mut Transform) -> [f64; 2] {
        let [first, mixed, second] = self.hessian;
        let across = (first - mixed * mixed / second).max(1e-12 * first);
        let mut axes = [(across, FEWEST_NODES), (second, self.widest_term.map_or(0, |_| FEWEST_NODES))]
            .map(|(variance, nodes)| Axis { period: PERIOD * variance.sqrt(), nodes });
        let mut last_recurrence = 1.0f64;
        loop {
            let (value, doubts) = self.sum(axes, unit, transform);
            let (lattice, recurrence) = (self.lattice_error(axes[1]), doubts[0].recurrence);
            // Paths with no step put a floor under the envelope. Once that shows, no error is worth pressing far below it.
            if recurrence >= last_recurrence.powf(1.5) {
                tolerance = tolerance.max(recurrence);
            }
            let unseen = [recurrence, lattice];
            let mut has_grown = false;
            for (index, axis) in axes.iter_mut().enumerate().filter(|(_, axis)| axis.nodes < MOST_NODES) {
                let is_short = doubts[index].truncation > tolerance || unseen[index] > tolerance;
                if is_short || doubts[index].aliasing > tolerance {
                    axis.nodes *= 2;
                    axis.period *= if is_short { 1.0 } else { 2.0 };
                    has_grown = true;
                }
                if index == 0 {
                    last_recurrence = if is_short { recurrence } else { 1.0 };
                }
            }
            if !has_grown {
                let seen: f64 = doubts.iter().map(|doubts| doubts.truncation + doubts.aliasing).sum();
                return [value, seen + (lattice + recurrence) * value.abs().max(1.0)];
            }
        }
    }

    /// What the transform can bring back beyond the window in φ if the terms lie on a lattice: the sum of φ²/(2πk·reach)²
    /// over all k ≠ 0.
    fn lattice_error(&self, axis: Axis) -> f64 {
        self.widest_term.map_or(0.0, |widest| {
            let reach = (NARROWER * axis.nodes as f64 / axis.period).max(widest.recip());
            (self.point[1] / reach).powi(2) / 12.0
        })
    }

    fn sum(&self, axes: [Axis; 2], unit: f64, transform: &mut Transform) -> (f64, [Doubts; 2]) {
        // The nodes of a periodic transform must divide its circle. This many reach half way round.
        let half_circle = self.is_whole.then(|| (axes[0].period / 2.0).ceil().max(8.0));
        let steps = [half_circle.map_or(TAU / axes[0].period, |nodes| PI / nodes), TAU / axes[1].period];
        let closed = half_circle.filter(|nodes| *nodes <= axes[0].nodes as f64);
        let (last, side) = (closed.map_or(axes[0].nodes, |nodes| nodes as usize), axes[1].nodes);
        let has_second = self.widest_term.is_some();
        // For each node: the window, the narrower one, and the window on every second node.
        let weights = |index: f64, nodes: usize, is_complete: bool| {
            let [wide, narrow] = [1.0, NARROWER]
                .map(|share| if is_complete { 1.0 } else { window(index, share * nodes as f64) });
            [wide, narrow, if nodes == 0 { wide } else { wide * f64::from(2 * u8::from(index % 2.0 == 0.0)) }]
        };
        let indices: Vec<f64> = (0..=2 * side).map(|index| index as f64 - side as f64).collect();
        let offsets: Vec<f64> = indices.iter().map(|index| index * steps[1]).collect();
        let second_weights: Vec<[f64; 3]> = indices.iter().map(|&k| weights(k, side, !has_second)).collect();
        let cell = steps[0] / PI * if has_second { steps[1] / TAU } else { 1.0 };
        // The shear keeps each line of φ centred on its own top.
        let shear = -self.hessian[1] / self.hessian[2];

        let (mut sums, mut top, mut far) = ([[0.0; 3]; 2], 0.0, f64::NEG_INFINITY);
        for index in 0..=last {
            let height = steps[0] * index as f64;
            let (first, centre) =
                (Complex::new(self.point[0], height), Complex::new(self.point[1], shear * height));
            let section = transform(first, centre, &offsets);
            if index == 0 {
                top = section.envelope;
            } else if index >= (NARROWER * (last + 1) as f64) as usize {
                far = far.max(section.envelope);
            }
            let mut line = [0.0; 3];
            for (logarithm, weights) in section.logarithms.iter().zip(&second_weights) {
                let term = (logarithm.re - unit).exp() * logarithm.im.cos();
                line.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += term * weight);
            }
            let is_end = index == 0 || index == last && closed.is_some();
            let own = weights(index as f64, axes[0].nodes, closed.is_some());
            let scale = if is_end { cell / 2.0 } else { cell };
            for kind in 0..3 {
                sums[0][kind] += scale * own[kind] * line[0];
                sums[1][kind] += scale * own[0] * line[kind];
            }
        }
        let value = sums[0][0];
        let mut doubts = sums.map(|[_, narrow, halved]| {
            // Every second node gives half the period, and the aliasing of the whole is about the square of the half's.
            let change = (halved - value).abs();
            Doubts {
                truncation: (narrow - value).abs(),
                aliasing: change.min(change * change / value.abs()),
                recurrence: 0.0,
            }
        });
        doubts[0].recurrence = if closed.is_some() { 0.0 } else { (far - top).exp() };
        (value, doubts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_far_poisson_probability_times_the_positive_part_of_a_normal_is_within_its_error() {
        // P[N = 400]·E[Y⁺] for N Poisson of mean 100, and Y standard normal.
        let (theta, phi) = (4f64.ln(), 2f64.sqrt());
        let saddle = Saddle {
            point: [theta, phi],
            hessian: [400.0, 0.0, 2.0],
            is_whole: true,
            widest_term: Some(1e-3),
        };
        let truth =
            (1..=400).map(|count| (100.0 / f64::from(count)).ln()).sum::<f64>() - 100.0 - TAU.ln() / 2.0;
        let [value, error] = saddle.invert(truth, 1e-5, &mut |theta, centre, offsets| {
            let own = (theta.exp() - 1.0) * 100.0 - theta * 400.0;
            let at = |offset: &f64| centre + Complex::new(0.0, *offset);
            let logarithms =
                offsets.iter().map(at).map(|phi| own + phi * phi / 2.0 - phi.ln() * 2.0).collect();
            Section { logarithms, envelope: own.re }
        });
        assert!((value - 1.0).abs() <= error && error < 1e-4, "{value} ± {error}");
    }
}
