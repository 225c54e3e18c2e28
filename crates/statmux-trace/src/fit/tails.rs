//! What a fitted class does to a queue.

use statmux_bounds::Bounds;
use statmux_fluid::FluidQueue;
use statmux_mmpp::MmppQueue;
use statmux_num::{Estimate, Exact, Matrix, Options};
use statmux_source::{Class, Flow, Mix, Multiplexer};

use crate::bins::short;
use crate::{Error, Fitter};

/// The kind of queue that a source is fitted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QueueKind {
    /// The sizes are amounts of fluid.
    Fluid,
    /// The sizes are counts of packets, which arrive as a modulated Poisson process.
    Mmpp,
}

/// A tail this small counts as none.
const FLOOR: f64 = 1e-30;

/// The most joint states of several copies that are solved exactly. More can be, but a fit needs many solves.
const MOST_JOINT_STATES: u32 = 200;

impl QueueKind {
    /// Whether the tails of `class` are upper bounds, and not exact.
    pub fn is_bounded(class: &Class) -> bool {
        let has_many = |mix: Mix| mix.state_count() > MOST_JOINT_STATES.into();
        class.finite().is_some_and(|(source, count)| count > 1 && source.state_count() > 2)
            && Mix::new(std::slice::from_ref(class)).is_some_and(has_many)
    }

    /// `P[Q > level]` at each of `levels`, for an infinite buffer; 1 if it is unstable. See [`QueueKind::is_bounded`].
    ///
    /// # Errors
    ///
    /// If the class is past a solver's limit.
    pub fn tail(self, class: &Class, capacity: f64, levels: &[f64]) -> Result<Vec<f64>, Error> {
        // A long capacity is not exactly the rate of a state.
        let (classes, capacity, options) = (vec![class.clone()], short(capacity, 9), Options::new(3));
        if capacity <= class.mean_rate() {
            return Ok(vec![1.0; levels.len()]);
        }
        let levels: Vec<Exact> = levels.iter().map(|level| short(*level, 6)).collect();
        if Self::is_bounded(class) {
            let flow = if self == Self::Fluid { Flow::Fluid } else { Flow::Packets };
            let bounds = Bounds::new(&Multiplexer::new(classes, capacity, None)?, flow, &options);
            let brackets = bounds.and_then(|bounds| bounds.upper_only().overflow(&levels));
            let brackets = brackets.map_err(|error| Error::Unsolved(error.to_string()))?;
            return Ok(brackets.iter().map(|bracket| bracket.upper().to_f64()).collect());
        }
        let tails: Result<Vec<Estimate<f64>>, String> = match self {
            Self::Fluid => FluidQueue::new(classes, capacity, None)
                .and_then(|queue| queue.solve(&options)?.overflow(&levels))
                .map_err(|error| error.to_string()),
            Self::Mmpp => MmppQueue::new(classes, capacity, None)
                .and_then(|queue| queue.solve(&options)?.overflow(&levels))
                .map_err(|error| error.to_string()),
        };
        Ok(tails.map_err(Error::Unsolved)?.iter().map(Estimate::to_f64).collect())
    }

    /// The capacity at which `P[Q > level]` is `share`, within [`Fitter::TOLERANCE`], from a `guess`.
    ///
    /// # Errors
    ///
    /// If the class is past a solver's limit.
    pub fn capacity_for(self, class: &Class, level: f64, share: f64, guess: f64) -> Result<f64, Error> {
        let mean = class.mean_rate().to_f64();
        let risk = |tail: f64| (-share.ln()).sqrt() - (-tail.max(FLOOR).ln()).max(0.0).sqrt();
        // Regula falsi, halving the weight of an end that stays (the Illinois rule).
        let (mut low, mut high, mut capacity, mut last) =
            ((mean, risk(1.0)), None, guess.max(1.02 * mean), 0.0);
        for _ in 0..60 {
            let found = risk(self.tail(class, capacity, &[level])?[0]);
            if found > 0.0 {
                low = (capacity, found);
                high = high
                    .map(|(end, weight): (f64, f64)| (end, if last > 0.0 { weight / 2.0 } else { weight }));
            } else {
                high = Some((capacity, found));
                low.1 /= if last < 0.0 { 2.0 } else { 1.0 };
            }
            last = found;
            match high {
                Some((end, _)) if end - low.0 < 0.9 * Fitter::TOLERANCE * end => return Ok(end),
                // Keeping off the ends lets a good step close the bracket.
                Some((end, weight)) => {
                    let margin = 0.4 * Fitter::TOLERANCE * end;
                    capacity = (low.0 + (end - low.0) * low.1 / (low.1 - weight))
                        .max(low.0 + margin)
                        .min(end - margin);
                }
                None => capacity = mean + 1.6 * (capacity - mean),
            }
        }
        Err(Error::Unsolved("no capacity meets the overflow".into()))
    }

    /// The variance of the mean rate of `class` over 1, 2, 4, … bins, `count` values in all.
    pub fn variances(self, class: &Class, count: usize) -> Vec<f64> {
        let Some((source, copies)) = class.finite() else { return Vec::new() };
        // With two more states, one exponential holds the double integral of the autocovariance (Van Loan, 1978).
        let (size, mean) = (source.state_count(), source.mean_rate().to_f64());
        let offset = |state: usize| source.rates()[state].to_f64() / mean - 1.0;
        let halvings = source.fastest_switching().binary_exponent().max(0) as i32 + 4;
        let step = Matrix::from_fn(size + 2, size + 2, |row, column| match (row < size, column.checked_sub(size)) {
            (true, None) => source.generator()[row][column].to_f64(),
            (true, Some(0)) => offset(row),
            _ => f64::from(row == size && column == size + 1),
        } * 2f64.powi(-halvings));
        let (mut power, mut term) = (Matrix::identity(size + 2), Matrix::identity(size + 2));
        for order in 1..12 {
            term = term.product(&step).map(|entry| entry / f64::from(order));
            power.accumulate(&term);
        }
        let powers =
            std::iter::successors(Some(power), |power| Some(power.product(power))).skip(halvings as usize);
        let variance = |(doublings, power): (i32, Matrix<f64>)| {
            let integral: f64 = (0..size)
                .map(|state| {
                    source.stationary_law()[state].to_f64() * offset(state) * power[(state, size + 1)]
                })
                .sum();
            let noise = if self == Self::Mmpp { mean / 2f64.powi(doublings) } else { 0.0 };
            copies as f64 * (2.0 * mean * mean * integral / 4f64.powi(doublings) + noise)
        };
        (0..).zip(powers).take(count).map(variance).collect()
    }
}

/// The level at which the tail is `share`, for each of some rising capacities. Switching f times as fast divides
/// every fluid level by f, so one frontier describes a chain at every pace.
pub(super) struct Frontier(Vec<(f64, f64)>);

impl Frontier {
    /// `levels` rise from 0.
    pub(super) fn new(
        queue: QueueKind,
        class: &Class,
        capacities: &[f64],
        levels: &[f64],
        share: f64,
    ) -> Result<Self, Error> {
        let mut points = Vec::new();
        for &capacity in capacities {
            let excesses: Vec<f64> = queue
                .tail(class, capacity, levels)?
                .iter()
                .map(|tail| (tail.max(FLOOR) / share).ln())
                .collect();
            let level = match excesses.iter().position(|excess| *excess <= 0.0).unwrap_or(levels.len() - 1) {
                0 => 0.0,
                past => {
                    levels[past - 1]
                        + (levels[past] - levels[past - 1]) * excesses[past - 1]
                            / (excesses[past - 1] - excesses[past]).max(1e-9)
                }
            };
            points.push((capacity, level));
            if level == 0.0 {
                break;
            }
        }
        Ok(Self(points))
    }

    /// The same for many copies, whose tails are costly, from falling `levels` and a guess of the first one's capacity.
    /// The logarithm of their tail goes nearly as the square of the spare capacity, so a value or two place each point.
    pub(super) fn of_many(
        queue: QueueKind,
        class: &Class,
        mut capacity: f64,
        levels: &[f64],
        share: f64,
    ) -> Result<Self, Error> {
        let (mean, mut points) = (class.mean_rate().to_f64(), Vec::new());
        for &level in levels {
            for _ in 0..4 {
                let tail = queue.tail(class, capacity, &[level])?[0];
                let factor = (share.ln() / tail.clamp(FLOOR, 0.9).ln()).sqrt().clamp(0.3, 3.0);
                capacity = mean + (capacity - mean) * factor;
                if factor.ln().abs() < 0.3 {
                    break;
                }
            }
            points.push((capacity, level));
            // The next guess continues the trend.
            if let [.., before, last] = points[..] {
                capacity = mean + (last.0 - mean) * ((last.0 - mean) / (before.0 - mean)).clamp(1.0, 2.0);
            }
        }
        Ok(Self(points))
    }

    /// The capacity that `level` needs. Between points, the level falls as a power of the capacity above the `mean`.
    pub(super) fn capacity(&self, level: f64, mean: f64) -> f64 {
        let past = self.0.iter().position(|point| point.1 <= level).unwrap_or(self.0.len() - 1);
        let (Some(before), after) = (past.checked_sub(1).map(|index| self.0[index]), self.0[past]) else {
            return mean + (self.0[0].0 - mean) * self.0[0].1 / level;
        };
        let share = if after.1 > 0.1 * level {
            (before.1 / level).ln() / (before.1 / after.1).ln()
        } else {
            (before.1 - level) / (before.1 - after.1)
        };
        mean + (before.0 - mean) * ((after.0 - mean) / (before.0 - mean)).powf(share.clamp(0.0, 3.0))
    }
}
