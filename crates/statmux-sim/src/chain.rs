//! Sources in continuous time, held as a count for each state of each class, and moved by Gillespie's (1977) direct
//! method.

use statmux_num::matrix::Lu;
use statmux_num::{Exact, Matrix};
use statmux_source::{Class, Population};

use crate::random::{Die, Random, poisson, uniform};

/// One class in `f64`. An infinite class has two states: a reservoir, whose count is always 1, and on.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub(crate) count: Option<f64>,
    /// The generator, with 0 on its diagonal.
    pub(crate) flows: Vec<Vec<f64>>,
    pub(crate) rates: Vec<f64>,
    /// The stationary law; for an infinite class, the mean counts.
    pub(crate) law: Vec<f64>,
}

impl Group {
    pub(crate) fn new(class: &Class) -> Self {
        let floats =
            |values: &[Exact]| -> Vec<f64> { values.iter().map(|value| value.to_f64().max(0.0)).collect() };
        match class.population() {
            Population::Finite { source, count } => Self {
                count: Some(*count as f64),
                flows: source.generator().iter().map(|row| floats(row)).collect(),
                rates: floats(source.rates()),
                law: floats(source.stationary_law()),
            },
            Population::Infinite(bursts) => {
                let (births, mean_on) = (bursts.burst_rate.to_f64(), bursts.mean_on.to_f64());
                Self {
                    count: None,
                    flows: vec![vec![0.0, births], vec![mean_on.recip(), 0.0]],
                    rates: vec![0.0, bursts.peak.to_f64()],
                    law: vec![1.0, births * mean_on],
                }
            }
        }
    }

    /// The stationary class run backward in time, without its transient states.
    pub(crate) fn reversed(&self) -> Self {
        let kept: Vec<usize> = (0..self.law.len()).filter(|&state| self.law[state] > 0.0).collect();
        let pick = |value: &dyn Fn(usize) -> f64| kept.iter().map(|&state| value(state)).collect::<Vec<_>>();
        Self {
            count: self.count,
            flows: kept
                .iter()
                .map(|&from| pick(&|to| self.flows[to][from] * self.law[to] / self.law[from]))
                .collect(),
            rates: pick(&|state| self.rates[state]),
            law: pick(&|state| self.law[state]),
        }
    }

    /// The rate at which each state is left.
    pub(crate) fn leaving(&self) -> Vec<f64> {
        self.flows.iter().map(|row| row.iter().sum()).collect()
    }

    /// How long a recurrent class remembers its state.
    pub(crate) fn memory(&self) -> Memory {
        let Some(count) = self.count else {
            let (longest, variance) = (self.flows[1][0].recip(), self.law[1] * self.rates[1].powi(2));
            let longest_absence = self.flows[0][1].recip();
            return Memory { longest, longest_absence, variance, covariance_area: variance * longest };
        };
        let size = self.law.len();
        let leaving = self.leaving();
        let pace = leaving.iter().copied().fold(0.0, f64::max);
        // The inverse of pace·1w − M is the deviation matrix plus 1w/pace, and the trace of that is Kemeny's constant.
        let shifted = Matrix::from_fn(size, size, |from, to| {
            pace * self.law[to] - self.flows[from][to] + if from == to { leaving[from] } else { 0.0 }
        });
        let Some(factors) = Lu::new(shifted).filter(|_| size > 1) else {
            return Memory { longest: if size > 1 { f64::INFINITY } else { 0.0 }, ..Memory::default() };
        };
        let unit = |state: usize| (0..size).map(|other| f64::from(other == state)).collect::<Vec<_>>();
        let trace: f64 = (0..size).map(|state| factors.solve_column(&unit(state))[state]).sum();
        let mean = dot(&self.law, &self.rates);
        let gaps: Vec<f64> = self.rates.iter().map(|rate| rate - mean).collect();
        let weighted: Vec<f64> = gaps.iter().zip(&self.law).map(|(gap, share)| count * gap * share).collect();
        Memory {
            longest: (trace - pace.recip()).abs(),
            longest_absence: (0..size)
                .map(|state| (count * self.law[state] * leaving[state]).recip())
                .fold(0.0, f64::max),
            variance: dot(&weighted, &gaps),
            covariance_area: dot(&weighted, &factors.solve_column(&gaps)),
        }
    }
}

/// The time scales of some traffic.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Memory {
    /// About the slowest relaxation time, or more.
    pub(crate) longest: f64,
    /// The mean time between entries to the state, or sendings of the listed batch, that are the rarest.
    pub(crate) longest_absence: f64,
    /// The variance of the rate, and the integral of its autocovariance over positive lags.
    pub(crate) variance: f64,
    pub(crate) covariance_area: f64,
}

impl Memory {
    pub(crate) fn of_all(parts: impl Iterator<Item = Self>) -> Self {
        parts.fold(Self::default(), |all, part| Self {
            longest: all.longest.max(part.longest),
            longest_absence: all.longest_absence.max(part.longest_absence),
            variance: all.variance + part.variance,
            covariance_area: all.covariance_area + part.covariance_area,
        })
    }

    /// The time in which an excess of the rate over its mean fades.
    pub(crate) fn typical(&self) -> f64 {
        (self.covariance_area / self.variance).max(0.0)
    }
}

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

/// The states of all classes in one row, and the moves between them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chain {
    pub(crate) rates: Vec<f64>,
    pub(crate) leaving: Vec<f64>,
    /// The stationary mean of each count.
    pub(crate) mean_counts: Vec<f64>,
    /// For each state, the targets with the running sum of their rates.
    moves: Vec<Vec<(usize, f64)>>,
    /// What a move does to a state's count: 1, or 0 for a reservoir.
    steps: Vec<f64>,
    /// For each class, its first state and, if it is finite, its count and law.
    classes: Vec<(usize, Option<(f64, Die)>)>,
}

impl Chain {
    pub(crate) fn new(groups: &[Group]) -> Self {
        let mut chain = Self::default();
        for group in groups {
            let first = chain.rates.len();
            chain.classes.push((first, group.count.map(|count| (count, Die::new(&group.law)))));
            chain.rates.extend(&group.rates);
            chain.mean_counts.extend(group.law.iter().map(|share| share * group.count.unwrap_or(1.0)));
            for (state, row) in group.flows.iter().enumerate() {
                let mut sum = 0.0;
                let targets = row.iter().enumerate().filter(|(_, flow)| **flow > 0.0).map(|(to, flow)| {
                    sum += flow;
                    (first + to, sum)
                });
                chain.moves.push(targets.collect());
                chain.leaving.push(sum);
                chain.steps.push(f64::from(group.count.is_some() || state == 1));
            }
        }
        chain
    }

    /// The counts in the order of this chain, from those of each class.
    pub(crate) fn place(&self, occupancy: &[Vec<u64>]) -> Vec<f64> {
        let counts = occupancy.iter().flatten().zip(&self.steps);
        counts.map(|(&count, &step)| if step == 0.0 { 1.0 } else { count as f64 }).collect()
    }

    /// Counts drawn from the classes' laws.
    pub(crate) fn draw(&self, random: &mut Random) -> Vec<f64> {
        let mut counts = vec![0.0; self.rates.len()];
        for (first, finite) in &self.classes {
            match finite {
                Some((count, die)) => die.roll(*count, random, |state, count| counts[first + state] = count),
                None => {
                    (counts[*first], counts[first + 1]) = (1.0, poisson(self.mean_counts[first + 1], random))
                }
            }
        }
        counts
    }

    /// The total rate of input and that of moves. They are summed afresh, so that no rounding builds up.
    pub(crate) fn totals(&self, counts: &[f64]) -> (f64, f64) {
        let states = counts.iter().zip(&self.rates).zip(&self.leaving);
        states.fold((0.0, 0.0), |(input, moves), ((count, rate), leaving)| {
            (input + count * rate, moves + count * leaving)
        })
    }

    /// Makes the move at which the running sum of the rates passes `mark`, and returns its two states.
    pub(crate) fn jump(&self, counts: &mut [f64], mut mark: f64, random: &mut Random) -> (usize, usize) {
        let mut from = 0;
        for (state, (count, leaving)) in counts.iter().zip(&self.leaving).enumerate() {
            let rate = count * leaving;
            from = if rate > 0.0 && mark >= 0.0 { state } else { from };
            mark -= rate;
        }
        let to = match &self.moves[from][..] {
            [] => from,
            [(to, _)] => *to,
            moves => {
                let mark = uniform(random) * self.leaving[from];
                moves[moves.partition_point(|(_, sum)| *sum <= mark).min(moves.len() - 1)].0
            }
        };
        counts[from] -= self.steps[from];
        counts[to] += self.steps[to];
        (from, to)
    }

    /// The work of one move, in events.
    pub(crate) fn cost(&self) -> f64 {
        1.0 + self.rates.len() as f64 / 12.0
    }
}

/// `input` − `capacity`, where a difference that is only rounding is 0: the buffer must then stay empty.
pub(crate) fn drift(input: f64, capacity: f64) -> f64 {
    if (input - capacity).abs() <= 1e-14 * capacity { 0.0 } else { input - capacity }
}
