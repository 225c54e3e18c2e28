//! The saddle points of an integrand on a grid in ln t, and Laplace's estimate of its integral.

use std::f64::consts::TAU;

use statmux_num::map_parallel;

use crate::bracket::ln_sum;
use crate::factor::{Factor, Quadratic};
use crate::integrand::{Integrand, Kernel};

/// Newton's method stops when it expects to gain less than this in ln F.
const DECREMENT: f64 = 1e-3;
const MOST_NEWTON_STEPS: usize = 60;
/// In logarithms: a time this far below the best is left alone, and one within the second has its step halved.
const NEGLIGIBLE: f64 = 30.0;
const RELEVANT: f64 = 12.0;
/// The most units of ln t that a scan covers.
const LONGEST: f64 = 150.0;
/// Laplace's estimate has a spike where a path with no move reaches the level, and no finer step settles that.
const MOST_NODES: usize = 250;

/// One time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) ln_time: f64,
    /// θ and φ.
    pub(crate) point: [f64; 2],
    pub(crate) shape: Quadratic,
    /// The logarithm of Laplace's estimate of the integrand.
    pub(crate) rough: f64,
    /// The share of Newton's step that is tried next.
    damping: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Scan {
    pub(crate) nodes: Vec<Node>,
    /// The finest step in ln t.
    pub(crate) step: f64,
}

impl Node {
    /// The logarithm of Laplace's estimate of the integrand in ln t.
    pub(crate) fn density(&self) -> f64 {
        self.rough + self.ln_time
    }

    /// Newton's step, and the fall in ln F that its slope promises.
    fn newton(&self) -> ([f64; 2], f64) {
        let Quadratic { gradient, hessian: [first, mixed, second], .. } = self.shape;
        let step = [mixed * gradient[1] - second * gradient[0], mixed * gradient[0] - first * gradient[1]]
            .map(|part| part / determinant(self.shape.hessian));
        (step, -step[0] * gradient[0] - step[1] * gradient[1])
    }

    fn has_converged(&self) -> bool {
        self.newton().1 < DECREMENT
    }
}

/// Never below what rounding leaves of it.
fn determinant([first, mixed, second]: [f64; 3]) -> f64 {
    (first * second - mixed * mixed).max(1e-13 * first * second) + 1e-300
}

impl Scan {
    /// The logarithm of Laplace's estimate of the integral. It is infinite if the scan failed.
    pub(crate) fn total(&self) -> f64 {
        let sum = self.nodes.iter().map(Node::density).reduce(ln_sum).filter(|sum| !sum.is_nan());
        sum.map_or(f64::INFINITY, |sum| sum + self.step.ln())
    }

    /// The node at which `height` is greatest.
    pub(crate) fn peak(&self, height: impl Fn(&Node) -> f64) -> Option<&Node> {
        self.nodes
            .iter()
            .max_by(|a, b| height(a).total_cmp(&height(b)))
            .filter(|node| height(node).is_finite())
    }

    fn top(&self) -> f64 {
        self.peak(Node::density).map_or(f64::INFINITY, Node::density)
    }
}

impl Integrand<'_> {
    fn node(&self, ln_time: f64, point: [f64; 2]) -> Node {
        let shape = self.quadratic(ln_time.exp(), point);
        let mut rough = shape.value - (TAU * determinant(shape.hessian).sqrt()).ln();
        if self.input.is_packets() {
            // A mean over a circle is at most the largest value on it.
            rough = rough.min(shape.value - (TAU * shape.hessian[2]).ln() / 2.0);
        }
        let is_finite =
            shape.gradient.iter().chain(&shape.hessian).chain([&rough]).all(|part| part.is_finite());
        Node { ln_time, point, shape, rough: if is_finite { rough } else { f64::INFINITY }, damping: 1.0 }
    }

    fn highest_theta(&self) -> f64 {
        if let Kernel::Below(gamma) = self.kernel { gamma } else { f64::INFINITY }
    }

    /// One step of Newton's method, cut short to stay where F is defined and to pass Armijo's test.
    fn improved(&self, node: &Node) -> Node {
        let ([theta, phi], (step, gain)) = (node.point, node.newton());
        let reach = if self.input.is_packets() {
            2.0
        } else {
            3.0 * theta.abs() + 30.0 / node.shape.hessian[0].sqrt()
        };
        let room = match self.kernel {
            _ if step[0] > 0.0 => self.highest_theta() - theta,
            Kernel::Above => theta,
            _ => f64::INFINITY,
        };
        let share =
            node.damping.min(reach.min(0.9 * room) / step[0].abs()).min(0.9 * phi / (-step[1]).max(1e-300));
        let trial = self.node(node.ln_time, [theta + share * step[0], phi + share * step[1]]);
        if trial.rough.is_finite() && trial.shape.value < node.shape.value - 0.1 * share * gain {
            Node { damping: (4.0 * share).min(1.0), ..trial }
        } else {
            Node { damping: share / 4.0, ..*node }
        }
    }

    /// A node at each time, from a guess of its saddle point if there is one. `best` is the top of the nodes found before.
    fn saddles(&self, starts: &[(f64, Option<[f64; 2]>)], mut best: f64) -> Vec<Node> {
        let first = |index: usize| {
            let (ln_time, guess) = starts[index];
            let (time, deviation) = (ln_time.exp(), self.input.deviation);
            let noise = if self.input.is_packets() { time.sqrt() + 1.0 } else { 0.0 };
            // Below the decay rate every factor is bounded in time.
            let plain = [
                (deviation * time + noise).recip().min(self.martingale.decay / 2.0),
                (deviation + self.input.spare.min(self.marks.constant.abs()) + 1e-100).recip(),
            ];
            let guessed =
                guess.filter(|point| point[0] < self.highest_theta()).map(|point| self.node(ln_time, point));
            guessed.filter(|node| node.newton().1 < 100.0 && node.rough.is_finite()).unwrap_or_else(|| {
                let wider = self.node(
                    ln_time,
                    [(deviation * time + noise).recip().min(self.highest_theta() / 2.0), plain[1]],
                );
                let candidates = guessed.into_iter().chain([wider, self.node(ln_time, plain)]);
                candidates
                    .filter(|node| node.rough.is_finite())
                    .min_by(|a, b| a.shape.value.total_cmp(&b.shape.value))
                    .unwrap_or(wider)
            })
        };
        let mut nodes = map_parallel::<f64, _>(starts.len(), self.input.cost(), first);
        for _ in 0..MOST_NEWTON_STEPS {
            best = nodes.iter().filter(|node| node.has_converged()).map(Node::density).fold(best, f64::max);
            let is_open = |node: &Node| {
                !node.has_converged()
                    && node.damping > 1e-7
                    && node.rough.is_finite()
                    && node.density() > best - NEGLIGIBLE
            };
            let open: Vec<usize> = (0..nodes.len()).filter(|&index| is_open(&nodes[index])).collect();
            if open.is_empty() {
                break;
            }
            let moved = map_parallel::<f64, _>(open.len(), self.input.cost(), |turn| {
                self.improved(&nodes[open[turn]])
            });
            open.into_iter().zip(moved).for_each(|(index, node)| nodes[index] = node);
        }
        nodes
    }

    /// Halves the step where the integrand matters, and round each local peak that might.
    pub(crate) fn halved(&self, scan: &Scan) -> Scan {
        let (nodes, top) = (&scan.nodes, scan.top());
        let matters = |index: usize| {
            let here = nodes[index].density();
            let neighbours = index.checked_sub(1).zip(nodes.get(index + 1));
            let hides_peak = neighbours
                .map(|(left, right)| [nodes[left].density(), right.density()])
                .is_some_and(|[left, right]| {
                    here > left.max(right) && 2.0 * here - (left + right) / 2.0 > top - RELEVANT
                });
            here > top - RELEVANT || hides_peak
        };
        let between = |index: usize| {
            let [left, right] = [&nodes[index - 1], &nodes[index]];
            let middle = |part: usize| match left.point[part] * right.point[part] {
                // A node that was left alone may be far from its saddle.
                product if product > 0.0 && left.has_converged() && right.has_converged() => {
                    product.sqrt().copysign(left.point[part])
                }
                _ => {
                    std::cmp::min_by(left.point[part], right.point[part], |a, b| a.abs().total_cmp(&b.abs()))
                }
            };
            let is_split =
                (matters(index - 1) || matters(index)) && right.ln_time - left.ln_time < 1.5 * scan.step;
            is_split.then(|| (left.ln_time + scan.step / 2.0, Some([middle(0), middle(1)])))
        };
        let mut merged = self.saddles(&Vec::from_iter((1..nodes.len()).filter_map(between)), top);
        merged.extend(nodes);
        merged.sort_by(|a, b| a.ln_time.total_cmp(&b.ln_time));
        Scan { nodes: merged, step: scan.step / 2.0 }
    }

    /// Scans all the times that can matter. The scan of a `similar` integrand gives the first guesses.
    pub(crate) fn scan(&self, similar: Option<&Scan>) -> Scan {
        let (input, martingale) = (self.input, self.martingale);
        // Before the first time there is a chance of 1e-4 that anything has happened, or the level is out of reach.
        let reached =
            if let Kernel::Below(_) = self.kernel { 0.0 } else { self.level.height / input.steepest };
        let first = match input.is_packets() {
            true => 1e-4,
            false => reached.max(1e-4 / input.factors.iter().map(Factor::moves).sum::<f64>()),
        };
        // By the last, Chernoff's bound at η/2 is e⁻⁶⁰ of the square of the martingale's.
        let last = martingale.memory
            + (60.0 - 2.0 * self.level.transform(martingale.decay.into()).re) / martingale.fall;
        let (first, span) = (first.ln().floor(), last.ln() + 1.0 - first.ln().floor());
        let guess = |ln_time: f64| Some(similar?.nodes.iter().find(|node| node.ln_time == ln_time)?.point);
        let count = if martingale.fall > 0.0 && span < LONGEST { span.ceil() as u32 } else { 0 };
        let starts = Vec::from_iter(
            (0..count).map(|index| first + f64::from(index)).map(|ln_time| (ln_time, guess(ln_time))),
        );
        let mut scan = Scan { nodes: self.saddles(&starts, f64::NEG_INFINITY), step: 1.0 };
        while scan.step > 1e-7 && scan.total().is_finite() && scan.nodes.len() < MOST_NODES {
            let before = scan.total();
            scan = self.halved(&scan);
            let top = scan.top();
            if (scan.total() - before).abs() < 0.05
                && scan.nodes.iter().filter(|node| node.density() > top - 5.0).count() >= 5
            {
                return scan;
            }
        }
        Scan { nodes: Vec::new(), ..scan }
    }
}
