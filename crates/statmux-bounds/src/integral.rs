//! The integral of an integrand over all times, by the trapezoidal rule in ln t.

use std::collections::HashMap;

use statmux_num::map_parallel;

use crate::integrand::Integrand;
use crate::scan::{Node, Scan};

const MOST_HALVINGS: u32 = 3;
/// A node with less than this share of the tolerance is not inverted.
const DROPPED: f64 = 0.01;
/// Paths with a move or none make spikes and steps, which an inversion smooths over. Above level 0, an error this large
/// shows that they matter, and can then be three times too small, so such an integral is not used.
const MOST_ERROR: f64 = 0.2;

/// A logarithm, and the relative error of what it is the logarithm of.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Integral {
    pub(crate) ln_value: f64,
    pub(crate) rel_error: f64,
}

impl Integral {
    const FAILED: Self = Self { ln_value: 0.0, rel_error: f64::INFINITY };

    pub(crate) fn high(self) -> f64 {
        self.ln_value + self.rel_error.ln_1p()
    }

    pub(crate) fn low(self) -> f64 {
        self.ln_value + (-self.rel_error).max(-1.0).ln_1p()
    }
}

impl Integrand<'_> {
    /// The result, unless its error is too large to be believed.
    fn checked(&self, ln_value: f64, rel_error: f64) -> Integral {
        // At level 0 the paths with no move stay just below the level, and smoothing only adds them to its crossings.
        let most = if self.level.height == 0.0 && !self.input.is_packets() { 1.0 } else { MOST_ERROR };
        if ln_value.is_finite() && rel_error < most {
            Integral { ln_value, rel_error }
        } else {
            Integral::FAILED
        }
    }

    /// The integrand at a node and its error, as multiples of Laplace's estimate.
    fn inverted(&self, node: &Node, tolerance: f64) -> [f64; 2] {
        self.invert(node.ln_time.exp(), node.point, node.shape.hessian, node.rough, tolerance)
    }

    /// The integrand at one node.
    pub(crate) fn at(&self, node: &Node, tolerance: f64) -> Integral {
        let [value, error] = self.inverted(node, tolerance);
        self.checked(node.rough + value.ln(), error / value)
    }

    /// The integral, from its `scan`. The relative `tolerance` is shared equally among the nodes.
    pub(crate) fn integral(&self, scan: &Scan, tolerance: f64) -> Integral {
        let (mut scan, laplace, mut halvings) = (scan.clone(), scan.total(), 0);
        let (mut unit, mut found) = (laplace, HashMap::<u64, [f64; 2]>::new());
        while unit.is_finite() {
            let mass = |node: &Node| (node.density() - unit).exp() * scan.step;
            let (used, dropped): (Vec<&Node>, Vec<&Node>) =
                scan.nodes.iter().partition(|node| mass(node) > DROPPED * tolerance);
            let new = Vec::from_iter(used.iter().filter(|node| !found.contains_key(&node.ln_time.to_bits())));
            let inverted = map_parallel::<f64, _>(new.len(), 40.0 * self.input.cost(), |index| {
                self.inverted(new[index], (tolerance / (mass(new[index]) * used.len() as f64)).min(0.3))
            });
            found.extend(new.iter().map(|node| node.ln_time.to_bits()).zip(inverted));
            let (mut total, mut even, mut error) = (0.0, 0.0, 0.0);
            for node in used {
                let [value, own_error] = found[&node.ln_time.to_bits()].map(|part| part * mass(node));
                (total, error) = (total + value, error + own_error);
                even += if (node.ln_time / scan.step).round() % 2.0 == 0.0 { 2.0 * value } else { 0.0 };
            }
            let change = (even - total).abs();
            if total < 0.2 && unit > laplace - 10.0 {
                // Laplace's estimate was too high to set the tolerances by.
                (unit, found) = (unit + total.max(1e-3).ln(), HashMap::new());
            } else if change > error.max(2.5 * tolerance * total) && halvings < MOST_HALVINGS {
                (scan, halvings) = (self.halved(&scan), halvings + 1);
            } else {
                // A dropped node is known only by Laplace's estimate, and is allowed three times that. A quarter of the
                // tolerance covers the times before the first node, which hold about 1e-4 of the integral.
                let unseen = 3.0 * dropped.into_iter().map(mass).sum::<f64>();
                return self.checked(unit + total.ln(), (error + change + unseen) / total + tolerance / 4.0);
            }
        }
        Integral::FAILED
    }
}
