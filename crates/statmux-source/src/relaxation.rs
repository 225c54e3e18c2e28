//! How far a queue at a late time can be from its stationary law, by coupling (Lindvall, 1992).
//!
//! Beside the queue runs a stationary copy. In the first part of the time the two sets of sources come to agree. In the
//! second they see the same input, and the queues merge once both have been empty, or at a load above 1, full.
//! Chernoff's bound gives the chance that one has not.

use std::f64::consts::E;

use statmux_num::matrix::Transitions;
use statmux_num::matrix::truncation::moment_over;
use statmux_num::{Exact, Magnitude, Matrix};

use crate::perron::perron;
use crate::{Class, Flow, Multiplexer, Population, Source, Start, TransientMeasure};

/// The splits of the time that are tried, in equal steps.
const SPLITS: u32 = 8;
/// No useful bound comes from less than this many changes of a source, or from a smaller exponent.
const LEAST_EXPONENT: f64 = 4.0;

/// Bounds on the distance of a queue's measures from their stationary values.
#[derive(Clone, Debug)]
pub struct Relaxation {
    /// Times are in this unit, and levels in `level_unit`.
    time_unit: Exact,
    level_unit: Exact,
    classes: Vec<Scaled>,
    memories: Vec<Memory>,
    tilts: Vec<Tilt>,
    buffer: f64,
    mean_input: f64,
}

/// The chance that a class differs from its copy after k·span is at most `count`·overlapᵏ, for each (span, ln overlap).
#[derive(Clone, Debug)]
struct Memory {
    count: f64,
    spans: Vec<(f64, f64)>,
}

/// With X the distance from the boundary that the queue tends to, E[exp(θ·(X + net input over t))] ≤ exp(`ln_size` +
/// `growth`·t), from any time on.
#[derive(Clone, Debug)]
struct Tilt {
    theta: f64,
    growth: f64,
    ln_size: f64,
}

/// A class in `f64`.
#[derive(Clone, Debug)]
enum Scaled {
    Chain { count: f64, generator: Matrix<f64>, rates: Vec<f64>, mean: f64 },
    Bursts { initially: f64, mean_active: f64, mean_on: f64, peak: f64 },
}

impl Scaled {
    fn memory(&self, latest: f64) -> Memory {
        match self {
            Self::Chain { count, generator, .. } => {
                Memory { count: *count, spans: overlaps(generator, latest) }
            }
            // The two differ only while a burst from time 0 lasts in either.
            Self::Bursts { initially, mean_active, mean_on, .. } => {
                Memory { count: initially + mean_active, spans: vec![(*mean_on, -1.0)] }
            }
        }
    }

    /// (λ, ln H) for a function h ≥ 1 of the state: E[h·exp(`weight`·input over t)] grows at most as exp(λt), and
    /// E\[h\] ≤ H at all times.
    fn growth(&self, weight: f64) -> (f64, f64) {
        match self {
            Self::Chain { count, generator, rates, mean } => {
                let signed: Vec<f64> = rates.iter().map(|rate| rate * weight.signum()).collect();
                let vector = perron(generator, &signed, &(mean * weight.signum()), &weight.abs()).vector;
                // Any positive vector gives a bound (Collatz, 1942), so only this sum's own rounding counts.
                let ratio = |from: usize| {
                    let flows = generator.row(from).iter().zip(&vector);
                    let terms = flows.map(|(rate, entry)| rate * (entry / vector[from] - 1.0));
                    let (sum, size) =
                        terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
                    let own = weight * rates[from];
                    let size = size + own.abs() - generator[(from, from)];
                    sum + own + size * f64::EPSILON * (vector.len() + 4) as f64
                };
                // A NaN counts as infinite.
                let ratios = (0..vector.len()).map(|from| ratio(from).min(f64::INFINITY));
                let growth = ratios.fold(f64::NEG_INFINITY, f64::max);
                (count * growth, -count * vector.iter().copied().fold(1.0, f64::min).ln())
            }
            // Here h is rⁿ with n bursts on. It has no least value if the weight is negative.
            Self::Bursts { initially, mean_active, mean_on, peak } => match weight * peak * mean_on {
                size if (0.0..1.0).contains(&size) => {
                    let excess = size / (1.0 - size);
                    (mean_active / mean_on * excess, initially * excess.ln_1p() + mean_active * excess)
                }
                _ => (f64::INFINITY, 0.0),
            },
        }
    }

    /// A bound on E[inputⁿ]^(1/n), with n the `order`. That of a Poisson count is at most its mean plus n.
    fn input_norm(&self, order: u32) -> f64 {
        match self {
            Self::Chain { count, rates, .. } => count * rates.iter().copied().fold(0.0, f64::max),
            Self::Bursts { initially, mean_active, peak, .. } => {
                (initially + mean_active + f64::from(order)) * peak
            }
        }
    }
}

/// For spans that double, the logarithm of a bound on the total variation between the laws from any two states. That
/// distance is submultiplicative (Dobrushin, 1956).
fn overlaps(generator: &Matrix<f64>, latest: f64) -> Vec<(f64, f64)> {
    let size = generator.row_count();
    let entries = (0..size).flat_map(|from| (0..size).map(move |to| (from, to, generator[(from, to)])));
    let moves: Vec<_> = entries.filter(|(.., rate)| *rate > 0.0).collect();
    let (mut transitions, mut span, mut spans) = (Transitions::exponential(size, &moves), 1.0, Vec::new());
    // Past this distance the next squaring would show only rounding.
    while span <= latest && spans.last().is_none_or(|(_, ln): &(f64, f64)| ln.is_finite() && *ln > -12.0) {
        let law =
            |from: usize| transitions.law_after(&Vec::from_iter((0..size).map(|to| f64::from(to == from))));
        let laws: Vec<_> = (0..size).map(law).collect();
        // Any two laws share at least the least entry of each column.
        let least = |to: usize| {
            laws.iter().map(|law| law[to].to_f64() - law[to].error().to_f64()).fold(1.0, f64::min)
        };
        let shared: f64 = (0..size).map(least).sum();
        spans.push((span, (1.0 - shared + size as f64 * f64::EPSILON).ln()));
        (transitions, span) = (transitions.power(2), 2.0 * span);
    }
    spans
}

impl Relaxation {
    /// For `link` from `start`, at times up to `latest`. `None` where no bound is of use: the time is short, the load
    /// is 1, or the queue has no stationary law.
    pub fn new(link: &Multiplexer, flow: Flow, start: &Start, latest: &Exact) -> Option<Self> {
        let switching = |class: &Class| match class.population() {
            Population::Finite { source, .. } => source.fastest_switching(),
            Population::Infinite(bursts) => bursts.mean_on.recip(),
        };
        let time_unit = link.classes().iter().map(switching).max().filter(Exact::is_positive)?.recip();
        let level_unit = if flow == Flow::Fluid { link.capacity() * &time_unit } else { Exact::one() };
        let rate = |rate: &Exact| (rate * &time_unit / &level_unit).to_f64();
        let (latest, drift) = ((latest / &time_unit).to_f64(), rate(&(link.mean_rate() - link.capacity())));
        if latest < LEAST_EXPONENT || drift == 0.0 || drift > 0.0 && link.buffer().is_none() {
            return None;
        }
        let occupancy = start.occupancy(link.classes()).ok()?;
        let chain = |source: &Source, count: u64| Scaled::Chain {
            count: count as f64,
            generator: Matrix::from_fn(source.state_count(), source.state_count(), |from, to| {
                (&source.generator()[from][to] * &time_unit).to_f64()
            }),
            rates: source.rates().iter().map(rate).collect(),
            mean: rate(source.mean_rate()),
        };
        let scaled = |(index, class): (usize, &Class)| match class.population() {
            Population::Finite { source, count } => chain(source, *count),
            Population::Infinite(bursts) => {
                let mean_active = (&bursts.burst_rate * &bursts.mean_on).to_f64();
                Scaled::Bursts {
                    initially: occupancy.as_ref().map_or(mean_active, |classes| classes[index][1] as f64),
                    mean_active,
                    mean_on: (&bursts.mean_on / &time_unit).to_f64(),
                    peak: rate(&bursts.peak),
                }
            }
        };
        let classes: Vec<Scaled> = link.classes().iter().enumerate().map(scaled).collect();
        let buffer = link.buffer().map_or(f64::INFINITY, |size| (size / &level_unit).to_f64());
        let (capacity, level) = (rate(link.capacity()), (start.level() / &level_unit).to_f64());
        let tilt = |theta: f64| {
            let toward = -drift.signum() * theta;
            let weights =
                if flow == Flow::Fluid { [toward, -toward] } else { [toward.exp_m1(), (-toward).exp_m1()] };
            let served = capacity * weights[1];
            // The last term is a margin for the rounding of the model's numbers.
            let first = (served + 16.0 * f64::EPSILON * served.abs(), 0.0);
            let parts = classes.iter().map(|class| class.growth(weights[0]));
            let (growth, ln_states) = parts.fold(first, |sum, part| (sum.0 + part.0, sum.1 + part.1));
            // An empty queue adds at most θc·H to the rate at which E[h·exp(θQ)] grows.
            let pushed = theta * level + (theta * capacity / growth.abs()).ln_1p();
            let ln_level = if drift < 0.0 { pushed.min(theta * buffer) } else { theta * buffer };
            Tilt { theta, growth, ln_size: ln_states + ln_level }
        };
        // The growth is convex in θ, and falls from 0 with the slope of the drift. A smaller θ is lost in rounding.
        let sources: f64 =
            link.classes().iter().map(|class| class.finite().map_or(1.0, |(_, count)| count as f64)).sum();
        let first = (LEAST_EXPONENT / latest).max(1e-12 * (sources + capacity)) / drift.abs();
        let tilts = (0..64).map(|doublings| tilt(first * f64::from(doublings).exp2()));
        let tilts: Vec<Tilt> = tilts.take_while(|tilt| tilt.growth < 0.0).collect();
        (!tilts.is_empty()).then(|| Self {
            mean_input: rate(&link.mean_rate()),
            // Sources that start in their stationary law agree with the copy from the start.
            memories: classes
                .iter()
                .filter(|_| occupancy.is_some())
                .map(|class| class.memory(latest))
                .collect(),
            classes,
            time_unit: time_unit.clone(),
            level_unit: level_unit.clone(),
            tilts,
            buffer,
        })
    }

    /// A bound on the chance that the queue or its sources differ from the stationary copy at `time`.
    pub fn chance(&self, time: &Exact) -> Magnitude {
        // The chance only falls with time, and this keeps every exponent in range.
        let time = (time / &self.time_unit).to_f64().min(1e100);
        let from_ln = |ln: f64| Magnitude::from_ln(&ln.clamp(-1e15, 0.0));
        let split = |share: f64| {
            let sources = self.memories.iter().map(|Memory { count, spans }| {
                let decays =
                    spans.iter().map(|(span, ln_overlap)| (share * time / span).floor() * ln_overlap);
                from_ln(count.ln() + decays.fold(0.0, f64::min))
            });
            let exponents = self.tilts.iter().map(|tilt| tilt.ln_size + tilt.growth * (1.0 - share) * time);
            sources.sum::<Magnitude>() + from_ln(exponents.fold(0.0, f64::min)).times(2.0)
        };
        (1..SPLITS)
            .map(|step| split(f64::from(step) / f64::from(SPLITS)))
            .fold(Magnitude::one(), Magnitude::lesser)
    }

    /// A bound on the distance of `measure` at `time` from its stationary value.
    pub fn distance(&self, time: &Exact, measure: &TransientMeasure) -> Magnitude {
        let chance = self.chance(time);
        // For any θ > 0, xⁿ ≤ (n/eθ)ⁿ·exp(θx). Above load 1 the tilts bound the room, and the buffer is finite.
        let level_norm = |order: u32| {
            let order = f64::from(order);
            let by_tilt =
                self.tilts.iter().map(|tilt| order / (E * tilt.theta) * (tilt.ln_size / order).exp());
            let norm =
                if self.buffer.is_finite() { self.buffer } else { by_tilt.fold(f64::INFINITY, f64::min) };
            Magnitude::new(norm) * self.level_unit.to_wide()
        };
        // Each copy's part is positive, so their difference is at most the greater.
        match measure {
            TransientMeasure::Overflow(_) | TransientMeasure::Pmf(_) | TransientMeasure::Full => chance,
            TransientMeasure::Mean => moment_over(chance, 1, level_norm),
            TransientMeasure::Moment(order) => moment_over(chance, *order, level_norm),
            // The square of the mean changes by at most twice as much as the second moment.
            TransientMeasure::Variance => moment_over(chance, 2, level_norm).times(3.0),
            TransientMeasure::Loss => moment_over(chance, 1, |order| {
                Magnitude::new(
                    self.classes.iter().map(|class| class.input_norm(order)).sum::<f64>() / self.mean_input,
                )
            }),
            TransientMeasure::Asymptote(_) => Magnitude::INFINITY,
        }
    }
}
