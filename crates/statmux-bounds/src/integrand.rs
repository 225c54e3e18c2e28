//! E[f(W(t) − y)·(marks)⁺·exp(weights)] at one time t, through its transform F(θ, φ).
//!
//! The marks and the weights are functions of the sources' states at t. Every bound is made of integrals of this over t.

use std::collections::HashMap;
use std::f64::consts::TAU;

use statmux_invert::saddle::{Saddle, Section};
use statmux_num::Complex;

use crate::factor::{Quadratic, Row};
use crate::net_input::{Martingale, NetInput, StateSum};
use crate::number::{complex_exp_m1, complex_ln};

/// What W must reach: a height y and, for the delay of a packet, a Poisson number more, of mean `services`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub(crate) height: f64,
    pub(crate) services: f64,
}

impl Level {
    /// ln E[e^(−θ·level)].
    pub(crate) fn transform(self, theta: Complex<f64>) -> Complex<f64> {
        let services = if self.services > 0.0 { complex_exp_m1(-theta) * self.services } else { 0.0.into() };
        services - theta * self.height
    }
}

/// The function f.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kernel {
    /// Dirac's delta, or Kronecker's for packets.
    At,
    /// 1 from 0 up. It has no marks.
    Above,
    /// e^(γz) below 0, for this γ.
    Below(f64),
}

#[derive(Clone, Debug)]
pub(crate) struct Integrand<'a> {
    pub(crate) input: &'a NetInput,
    pub(crate) martingale: &'a Martingale,
    pub(crate) level: Level,
    pub(crate) kernel: Kernel,
    pub(crate) marks: StateSum,
    pub(crate) weights: StateSum,
    /// Each path is also weighted by exp(this·(the rate at time 0, less its mean)).
    pub(crate) tilt: f64,
}

impl Integrand<'_> {
    /// The logarithm of the transform of f.
    fn kernel(&self, theta: Complex<f64>) -> Complex<f64> {
        match self.kernel {
            Kernel::At => 0.0.into(),
            Kernel::Above => -(-self.input.lift(-theta)).ln(),
            Kernel::Below(gamma) => -self.input.lift(gamma - theta).ln(),
        }
    }

    /// The first two derivatives of [`Integrand::kernel`].
    fn kernel_slopes(&self, theta: f64) -> [f64; 2] {
        let (packets, lift) =
            (f64::from(u8::from(self.input.is_packets())), |theta: f64| self.input.lift(theta.into()).re);
        let (inverse, slope) = match self.kernel {
            Kernel::At => return [0.0; 2],
            Kernel::Above => (lift(theta).recip(), -lift(theta).recip()),
            Kernel::Below(gamma) => (lift(gamma - theta).recip(), packets + lift(gamma - theta).recip()),
        };
        [slope, inverse * (packets + inverse)]
    }

    /// The terms of ln F that belong to no class and do not depend on φ.
    fn common(&self, theta: Complex<f64>, time: f64) -> Complex<f64> {
        self.input.steady(theta) * time
            + self.level.transform(theta)
            + self.kernel(theta)
            + self.weights.constant
    }

    /// ln F to second order at a real point.
    pub(crate) fn quadratic(&self, time: f64, [theta, phi]: [f64; 2]) -> Quadratic {
        let (input, lift) = (self.input, self.input.lift(theta.into()).re);
        let Quadratic { mut value, mut gradient, mut hessian } =
            input.quadratic([lift, phi], time, self.tilt, [&self.marks, &self.weights]);
        if input.is_packets() {
            let growth = theta.exp();
            let arrivals = (gradient[0] + time * input.load) * growth;
            let services = (time + self.level.services) / growth;
            gradient[0] = arrivals - services;
            hessian = [hessian[0] * growth * growth + arrivals + services, hessian[1] * growth, hessian[2]];
        } else {
            gradient[0] -= time * input.spare;
        }
        let [slope, curvature] = self.kernel_slopes(theta);
        value += self.common(theta.into(), time).re;
        gradient[0] += slope - self.level.height;
        hessian[0] += curvature;
        if self.kernel == Kernel::Above {
            // With this the second axis drops out of Laplace's estimate.
            hessian[2] = TAU.recip();
        } else {
            value += phi * self.marks.constant - 2.0 * phi.ln();
            gradient[1] += self.marks.constant - 2.0 / phi;
            hessian[2] += 2.0 / (phi * phi);
        }
        Quadratic { value, gradient, hessian }
    }

    /// The integrand and its error, both divided by exp(`unit`), from the saddle `point` of F and the `hessian` there.
    pub(crate) fn invert(
        &self,
        time: f64,
        point: [f64; 2],
        hessian: [f64; 3],
        unit: f64,
        tolerance: f64,
    ) -> [f64; 2] {
        let rounding = self.input.rounding(point[0], time)
            + 16.0 * f64::EPSILON * self.level.transform(point[0].into()).re.abs();
        if !(rounding < 1.0) {
            return [1.0, f64::INFINITY];
        }
        let (factors, has_marks) = (&self.input.factors, self.kernel != Kernel::Above);
        let ranges = factors.iter().zip(&self.marks.values).map(|(factor, marks)| factor.range(marks));
        let widest_term = has_marks.then(|| ranges.fold(0.0, f64::max));
        let saddle = Saddle { point, hessian, is_whole: self.input.is_packets(), widest_term };
        // A grid that grows keeps its old values of θ, and the rows are most of the cost.
        let mut rows: HashMap<u64, Vec<Row<Complex<f64>>>> = HashMap::new();
        // An atom at the step of f adds half its mass to the sum. This is that half as a multiple of Laplace's estimate, if the
        // paths with no move were all of F: in one atom, or on a lattice as coarse as one source's rates.
        let spacing = factors.iter().map(|factor| time * factor.range(&factor.rates)).fold(0.0, f64::max);
        let leverage = match self.kernel {
            Kernel::Above if !self.input.is_packets() => {
                point[0] * (TAU * hessian[0]).sqrt().min(spacing) / 2.0
            }
            _ => 1.0,
        };
        let [value, error] = saddle.invert(unit, tolerance, &mut |theta, centre, offsets| {
            let rows = rows.entry(theta.im.to_bits()).or_insert_with(|| {
                factors.iter().map(|factor| factor.row(self.input.lift(theta), time, self.tilt)).collect()
            });
            let common = self.common(theta, time);
            let own = |offset: &f64| match centre + Complex::new(0.0, *offset) {
                phi if has_marks => common + phi * self.marks.constant - complex_ln(phi) * 2.0,
                _ => common,
            };
            // The kernel falls by itself, and would hide an envelope that does not.
            let envelope =
                (common - self.kernel(theta)).re + if theta.im > 0.0 { leverage.ln() } else { 0.0 };
            let mut section = Section { logarithms: offsets.iter().map(own).collect(), envelope };
            for (class, (factor, row)) in factors.iter().zip(rows).enumerate() {
                let functions = [&self.marks.values[class][..], &self.weights.values[class]];
                section.envelope +=
                    factor.add_section(row, (centre, offsets), functions, &mut section.logarithms);
            }
            section
        });
        [value, error + rounding.exp_m1() * value.abs().max(1.0)]
    }
}
