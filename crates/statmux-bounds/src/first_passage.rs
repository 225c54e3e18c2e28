//! Bounds on the chance P that the net input W ever reaches a level.
//!
//! M = e^(η(W − y))·Π h is a martingale, and the first passages carry all of its mean.

use crate::bracket::{Logarithms, ln_sum};
use crate::integrand::{Integrand, Kernel, Level};
use crate::minimum::minimise;
use crate::net_input::{Martingale, NetInput, StateSum};
use crate::scan::{Node, Scan};

/// The relative error that is aimed for in the main upper bound, and in every other integral.
const FINE: f64 = 2e-3;
const COARSE: f64 = 1e-2;
/// The exponents that are tried in Hölder's inequality. Any is safe.
const EXPONENTS: [f64; 6] = [1.0 / 3.0, 1.0, 3.0, 9.0, 27.0, 81.0];
/// The logarithm of Laplace's estimate is seldom off by more than this.
const LAPLACE_MARGIN: f64 = 0.3;

/// How much of a bracket is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Laplace's estimate, which bounds nothing, in the place of the upper end.
    Rough,
    Upper,
    Both,
}

#[derive(Clone, Copy)]
pub(crate) struct FirstPassage<'a> {
    pub(crate) input: &'a NetInput,
    pub(crate) martingale: &'a Martingale,
    pub(crate) level: Level,
}

/// The last of `candidates` before the `cost` of its scan first rises, with its integrand and that scan.
fn descend<'a>(
    candidates: impl IntoIterator<Item = f64>,
    similar: &Scan,
    integrand: impl Fn(f64) -> Integrand<'a>,
    cost: impl Fn(f64, f64) -> f64,
) -> Option<(f64, Integrand<'a>, Scan)> {
    let mut best: Option<(f64, Integrand, Scan)> = None;
    for candidate in candidates {
        let integrand = integrand(candidate);
        let scan = integrand.scan(Some(best.as_ref().map_or(similar, |best| &best.2)));
        let to_beat =
            best.as_ref().map_or(f64::INFINITY, |(candidate, _, scan)| cost(*candidate, scan.total()));
        if !(cost(candidate, scan.total()) < to_beat) {
            break;
        }
        best = Some((candidate, integrand, scan));
    }
    best
}

impl<'a> FirstPassage<'a> {
    fn integrand(self, kernel: Kernel, marks: StateSum) -> Integrand<'a> {
        let Self { input, martingale, level } = self;
        Integrand { input, martingale, level, kernel, weights: marks.times(0.0), marks, tilt: 0.0 }
    }

    /// The time at the level times (capacity − `rate`)⁺. For fluid its integral is the mean number of downward crossings
    /// (Rice, 1944; Beneš, 1963).
    fn downward(self, rate: &StateSum) -> Integrand<'a> {
        self.integrand(Kernel::At, rate.times(-1.0).plus(self.input.spare))
    }

    /// The rate of upward crossings, each weighted by (Π h)^`power`.
    fn upward(self, power: f64) -> Integrand<'a> {
        let (offset, step) =
            if self.input.is_packets() { (self.input.load, 1.0) } else { (-self.input.spare, 0.0) };
        Integrand {
            level: Level { height: self.level.height - step, ..self.level },
            weights: self.martingale.weights.times(power),
            ..self.integrand(Kernel::At, self.input.rate().plus(offset))
        }
    }

    /// ln of the mean of M, and a margin for the errors of η and h.
    fn start(self) -> (f64, f64) {
        let Martingale { decay, decay_error, weights, .. } = self.martingale;
        let start = self.level.transform((*decay).into()).re;
        let reach: f64 = (self.input.factors.iter().zip(&weights.values))
            .map(|(factor, values)| factor.count * factor.range(values))
            .sum();
        (start, (4.0 * decay_error + 1e-13) * (start.abs() + reach) + self.input.rounding(0.0, 0.0))
    }

    /// The bounds that need no integral: the mean of M over the most and the least that Π h can be at the first passage
    /// (Kingman, 1964; Buffet and Duffield, 1994). The upper one may pass 1.
    pub(crate) fn by_martingale(self) -> Logarithms {
        let (input, weights, (start, margin)) = (self.input, &self.martingale.weights, self.start());
        let rate = input.rate();
        let least = |sign: f64, multiplier: f64| {
            let classes = input.factors.iter().zip(&weights.values).map(|(factor, weights)| {
                factor.least(
                    weights.iter().zip(&factor.rates).map(|(weight, rate)| sign * weight - multiplier * rate),
                )
            });
            classes.sum::<f64>() + sign * weights.constant + multiplier * (input.spare - rate.constant)
        };
        let mut lowest = least(1.0, 0.0);
        if !input.is_packets() {
            // Fluid passes a level only while its rate is above the capacity. Any multiplier of that constraint is safe.
            let steepest = (input.factors.iter().zip(&weights.values))
                .map(|(factor, weights)| factor.range(weights) / factor.range(&factor.rates))
                .fold(0.0, f64::max);
            lowest = lowest.max(
                -minimise([0.0, 2.0 * steepest], 1e-6 * steepest, |multiplier| -least(1.0, multiplier)).1,
            );
        }
        let mut lower = start + least(-1.0, 0.0);
        if input.is_packets() && input.factors.iter().all(|factor| factor.is_monotone) {
            // A monotone input is associated with the queue (Harris, 1977), so each level holds at least m times the last.
            let ln_load = if input.load < 0.5 { input.load.ln() } else { (-input.spare).ln_1p() };
            lower = lower.max(self.level.transform((-ln_load).into()).re);
        }
        let (lower, upper) = (lower - margin, start - lowest + margin);
        Logarithms { lower, estimate: if lower.is_finite() { (lower + upper) / 2.0 } else { upper }, upper }
    }

    /// Bounds the number of those upward crossings that carry exp(`known`) of M, by Hölder's inequality: from above if
    /// `sign` is 1, and from below if it is −1. No integral is done unless it may pass `to_beat`.
    fn hoelder(self, known: f64, sign: f64, to_beat: f64, similar: &Scan) -> f64 {
        let bound = |exponent: f64, crossings: f64| (exponent * known + crossings) / (1.0 + exponent);
        let exponents = EXPONENTS.map(|exponent| if sign > 0.0 { exponent } else { -1.0 - exponent });
        descend(
            exponents,
            similar,
            |exponent| self.upward(-exponent),
            |exponent, total| sign * bound(exponent, total),
        )
        .filter(|(exponent, _, scan)| sign * bound(*exponent, scan.total()) < sign * to_beat + LAPLACE_MARGIN)
        .map(|(exponent, integrand, scan)| bound(exponent, integrand.integral(&scan, COARSE).high()))
        .filter(|bound| bound.is_finite())
        .unwrap_or(sign * f64::INFINITY)
    }

    /// Dynkin's formula for e^(γW) up to the first passage, with only the positive drift kept. Any γ is safe. `theta` is the
    /// tilt under which W is likeliest to be at the level.
    fn by_drift(self, theta: f64) -> f64 {
        let (input, decay) = (self.input, self.martingale.decay);
        let lift = |gamma: f64| input.lift(gamma.into()).re;
        let drift = |gamma: f64| {
            self.integrand(
                Kernel::Below(gamma),
                input.rate().plus(input.steady(gamma.into()).re / lift(gamma)),
            )
        };
        let bound = |gamma: f64, integral: f64| {
            ln_sum(self.level.transform(gamma.into()).re, lift(gamma).ln() + integral)
        };
        // For fluid the bound nears the number of crossings as γ grows, and its integrand nears theirs in roughness.
        let highest = if input.is_packets() { (100.0 * theta).min(5.0) } else { 5.0 * theta.max(decay) };
        let (ends, mut last) = ([decay, highest.max(2.0 * theta.max(decay))].map(f64::ln), None);
        let (ln_gamma, _) = minimise(ends, 0.1, |ln_gamma| {
            let scan = drift(ln_gamma.exp()).scan(last.as_ref());
            bound(ln_gamma.exp(), last.insert(scan).total())
        });
        let best = drift(ln_gamma.exp());
        let scan = best.scan(last.as_ref());
        // Chernoff's bound on the integrand needs no inversion: e^(γz) ≤ e^(θz) below 0, and x⁺ ≤ e^(φx)/(eφ).
        let chernoff = |node: &Node| {
            let [theta, phi] = node.point;
            let rounding = input.rounding(theta, node.ln_time.exp());
            node.shape.value + (lift(ln_gamma.exp() - theta) * phi).ln() - 1.0 + node.ln_time + rounding
        };
        // Each step takes the higher of its two ends.
        let step = |pair: &[Node]| {
            chernoff(&pair[0]).max(chernoff(&pair[1])) + (pair[1].ln_time - pair[0].ln_time).ln()
        };
        let crude = scan.nodes.windows(2).map(step).reduce(ln_sum).unwrap_or(f64::INFINITY);
        bound(ln_gamma.exp(), best.integral(&scan, FINE).high().min(crude))
    }

    /// The chance that W is at or above the level at one time, or `lower` if that is more. At the likeliest time too few
    /// sources may have moved for the inversion to succeed, so later ones are tried too.
    fn at_one_time(self, mut lower: f64) -> f64 {
        let tail = self.integrand(Kernel::Above, self.input.rate().times(0.0));
        let scan = tail.scan(None);
        let mut next = scan.peak(|node| node.rough).map_or(f64::INFINITY, |node| node.ln_time);
        for node in &scan.nodes {
            if node.ln_time >= next && node.rough + LAPLACE_MARGIN > lower {
                let found = tail.at(node, FINE);
                lower = lower.max(found.low());
                next = if found.rel_error < 0.05 { f64::INFINITY } else { node.ln_time + 0.5 };
            }
        }
        lower
    }

    /// The fewest crossings of a rate that is averaged over some time. Averaging removes those that fast sources repeat.
    fn estimate(self, plain: Scan, peak_time: f64) -> f64 {
        let mut best = (self.downward(&self.input.rate()), plain.clone());
        let mut last = plain;
        for quarterings in (0..6).rev() {
            let averaged = self.downward(&self.input.averaged_rate(peak_time / 4f64.powi(quarterings)));
            last = averaged.scan(Some(&last));
            if last.total() < best.1.total() {
                best = (averaged, last.clone());
            }
        }
        let integral = best.0.integral(&best.1, COARSE);
        if integral.rel_error.is_finite() { integral.ln_value } else { best.1.total() }
    }

    pub(crate) fn bracket(self, effort: Effort) -> Logarithms {
        let outer = self.by_martingale().map(|end| end.min(self.martingale.busy));
        if outer.upper - outer.lower < COARSE {
            return outer;
        }
        let downward = self.downward(&self.input.rate());
        let scan = downward.scan(None);
        let peak = scan.peak(Node::density).copied();
        if effort == Effort::Rough {
            return Logarithms::at_most(scan.total().min(outer.upper).max(outer.lower));
        }
        let crossings = (!self.input.is_packets()).then(|| downward.integral(&scan, FINE));
        let mut upper = crossings.map_or(outer.upper, |found| found.high().min(outer.upper));
        // At level 0 a path may start on the level, and that passage is no crossing.
        let (is_above_zero, (start, margin)) = (self.level.height > 0.0, self.start());
        if is_above_zero && crossings.is_none_or(|found| found.rel_error.is_infinite()) {
            let theta =
                peak.map_or((1.0 - outer.lower.max(start - 30.0)) / self.level.height, |peak| peak.point[0]);
            upper = upper.min(self.by_drift(theta));
            if crossings.is_some() {
                // The tail falls, so a level that is too low to be resolved has the bound of level 0.
                let at_zero = Self { level: Level { height: 0.0, ..self.level }, ..self };
                let downward = at_zero.downward(&self.input.rate());
                let scan = downward.scan(None);
                if scan.total() < upper + LAPLACE_MARGIN {
                    upper = upper.min(downward.integral(&scan, FINE).high());
                }
            }
        }
        if is_above_zero {
            upper = upper.min(self.hoelder(start + margin, 1.0, upper, &scan));
        }
        if effort == Effort::Upper {
            return Logarithms::at_most(if upper < outer.lower { outer.upper } else { upper });
        }

        let mut lower = self.at_one_time(outer.lower);
        if let Some(crossings) =
            crossings.map(|found| found.low()).filter(|low| is_above_zero && low.is_finite())
        {
            // The upward crossings after the first carry as much of M as the downward ones.
            let weighted = Integrand { weights: self.martingale.weights.clone(), ..downward };
            let carried = weighted.integral(&weighted.scan(Some(&scan)), COARSE).high();
            let repeats = self.hoelder(carried + margin, 1.0, crossings, &scan);
            lower = lower.max(crossings + (-(repeats - crossings).exp_m1()).max(0.0).ln());
        }
        if is_above_zero {
            lower = lower.max(self.hoelder(start - margin, -1.0, lower, &scan));
        }
        // Ends that cross show that the error of some integral was understated.
        if lower > upper {
            return outer;
        }
        let estimate = peak.map_or((lower + upper) / 2.0, |peak| self.estimate(scan, peak.ln_time.exp()));
        Logarithms { lower, estimate: estimate.max(lower).min(upper), upper }
    }

    /// For fluid: an upper bound on ln E[(rate − capacity)⁺; W reaches the level], with the rate at time 0. It rests on
    /// x⁺ ≤ e^(ψx)/(eψ), for any ψ > 0.
    pub(crate) fn excess_rate(self) -> f64 {
        let downward = self.downward(&self.input.rate());
        let bound = |tilt: f64, crossings: f64| crossings - tilt * self.input.spare - tilt.ln() - 1.0;
        let scale = self
            .input
            .factors
            .iter()
            .map(|factor| factor.range(&factor.rates))
            .fold(self.input.deviation, f64::max);
        let tilts = [0.5, 1.0, 2.0, 4.0, 8.0].map(|tilt| tilt / scale);
        descend(tilts, &downward.scan(None), |tilt| Integrand { tilt, ..downward.clone() }, bound)
            .map_or(f64::INFINITY, |(tilt, integrand, scan)| {
                bound(tilt, integrand.integral(&scan, COARSE).high())
            })
    }
}
