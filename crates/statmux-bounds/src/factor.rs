//! One class's factor in the transform of the net input.
//!
//! With time run backward, the factor is E[exp(u·(the class's input over t, less its mean) + Σ z(state at t))], where the
//! sum is over its sources. Bursts have one state, and the sum is over those in progress.

use statmux_num::matrix::{MMatrix, eigenvalues};
use statmux_num::{Complex, Exact, Matrix};
use statmux_source::{Class, Population, Source};

use crate::exponential::advance;
use crate::number::{Number, Taylor, complex_exp_m1, complex_ln};

#[derive(Debug)]
pub(crate) struct Factor {
    /// The number of sources, or the mean number of bursts.
    pub(crate) count: f64,
    /// For sources, the rate in each state less its mean, d. For bursts, the peak.
    pub(crate) rates: Vec<f64>,
    /// Whether a higher rate now makes higher rates likelier at every other time.
    pub(crate) is_monotone: bool,
    dynamics: Dynamics,
}

#[derive(Debug)]
enum Dynamics {
    /// The stationary law π, and the generator G of the reversed chain.
    Chain { law: Vec<f64>, generator: Matrix<f64> },
    /// The rate μ at which a burst ends.
    Bursts { ending: f64 },
}

/// The part of a factor that does not depend on z. For sources the factor is (e^constant·Σ entry·e^z)^count, and for
/// bursts exp(count·(constant + entry·(e^z − 1))).
pub(crate) struct Row<N> {
    constant: N,
    entries: Vec<N>,
}

/// The logarithm of a transform, its gradient in two variables, and its Hessian: in the first, mixed, and in the second.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quadratic {
    pub(crate) value: f64,
    pub(crate) gradient: [f64; 2],
    pub(crate) hessian: [f64; 3],
}

/// Whether a chain is stochastically monotone in the order of its rates (Keilson and Kester, 1977).
fn is_monotone(source: &Source) -> bool {
    let (generator, size) = (source.generator(), source.state_count());
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by_key(|&state| &source.rates()[state]);
    (1..size).all(|higher| {
        let mut lead = Exact::zero();
        (1..size).rev().all(|cut| {
            lead += &generator[order[higher]][order[cut]] - &generator[order[higher - 1]][order[cut]];
            cut == higher || !lead.is_negative()
        })
    })
}

impl Factor {
    /// `class`, which has no transient states, in these units of rate and time.
    pub(crate) fn new(class: &Class, rate_unit: &Exact, time_unit: &Exact) -> Self {
        match class.population() {
            Population::Finite { source, count } => {
                let (law, size) = (source.stationary_law(), source.state_count());
                let reversed = |from: usize, to: usize| match &source.generator()[to][from] {
                    rate if rate.is_zero() => 0.0,
                    rate => ((rate * time_unit).to_wide::<f64>() * law[to].to_wide() / law[from].to_wide())
                        .to_f64(),
                };
                Self {
                    count: *count as f64,
                    rates: source
                        .rates()
                        .iter()
                        .map(|rate| ((rate - source.mean_rate()) / rate_unit).to_f64())
                        .collect(),
                    is_monotone: is_monotone(source),
                    dynamics: Dynamics::Chain {
                        law: law.iter().map(Exact::to_f64).collect(),
                        generator: Matrix::from_fn(size, size, reversed),
                    },
                }
            }
            Population::Infinite(bursts) => Self {
                count: (&bursts.burst_rate * &bursts.mean_on).to_f64(),
                rates: vec![(&bursts.peak / rate_unit).to_f64()],
                is_monotone: true,
                dynamics: Dynamics::Bursts { ending: (time_unit / &bursts.mean_on).to_f64() },
            },
        }
    }

    fn is_bursts(&self) -> bool {
        matches!(self.dynamics, Dynamics::Bursts { .. })
    }

    /// The mean of the sum of `values` over the class.
    pub(crate) fn mean(&self, values: &[f64]) -> f64 {
        self.count
            * match &self.dynamics {
                Dynamics::Chain { law, .. } => {
                    law.iter().zip(values).map(|(share, value)| share * value).sum()
                }
                Dynamics::Bursts { .. } => values[0],
            }
    }

    /// The least that the sum of `values` over the class can be.
    pub(crate) fn least(&self, values: impl Iterator<Item = f64>) -> f64 {
        match values.fold(f64::INFINITY, f64::min) {
            least if !self.is_bursts() => self.count * least,
            0.0.. => 0.0,
            _ => f64::NEG_INFINITY,
        }
    }

    /// The most by which one move changes the sum of `values`.
    pub(crate) fn range(&self, values: &[f64]) -> f64 {
        let first = if self.is_bursts() { 0.0 } else { values[0] };
        values.iter().copied().fold(first, f64::max) - values.iter().copied().fold(first, f64::min)
    }

    /// About the most moves in a unit of time, while the class's rate is at most 1.
    pub(crate) fn moves(&self) -> f64 {
        match &self.dynamics {
            Dynamics::Chain { generator, .. } => {
                -self.count * generator.entries().iter().copied().fold(0.0, f64::min)
            }
            Dynamics::Bursts { ending } => ending * (1.0 + self.count + self.rates[0].recip()),
        }
    }

    /// The time constant of its slowest mode.
    pub(crate) fn relaxation(&self) -> f64 {
        match &self.dynamics {
            Dynamics::Chain { generator, .. } => {
                let mut rates: Vec<f64> =
                    eigenvalues(generator).into_iter().flatten().map(|value| -value.re).collect();
                rates.sort_by(f64::total_cmp);
                // A rate that is lost in rounding, or not found, is taken as the least that could be seen.
                rates.get(1).unwrap_or(&0.0).max(f64::EPSILON * self.moves() / self.count).recip()
            }
            Dynamics::Bursts { ending } => ending.recip(),
        }
    }

    /// The rates, averaged over an exponential time of mean `memory`: (1 − memory·G)⁻¹d.
    pub(crate) fn averaged_rates(&self, memory: f64) -> Vec<f64> {
        match &self.dynamics {
            Dynamics::Chain { generator, .. } => {
                MMatrix::new(generator.map(|rate| memory * rate), &vec![1.0; self.rates.len()])
                    .map_or_else(|| self.rates.clone(), |factors| factors.solve_column(&self.rates))
            }
            Dynamics::Bursts { ending } => vec![self.rates[0] / (1.0 + memory * ending)],
        }
    }

    /// ln h for the Perron vector h of G + `lift`·diag d, by inverse iteration, and the logarithm of the mean of the
    /// product of h over the class. The eigenvalue is at most `lift`·`bandwidth`, and near it.
    pub(crate) fn perron(&self, lift: f64, bandwidth: f64) -> Option<(Vec<f64>, f64)> {
        let (law, generator) = match &self.dynamics {
            Dynamics::Chain { law, generator } => (law, generator),
            Dynamics::Bursts { ending } => {
                let share = lift * self.rates[0] / ending;
                return (share < 1.0).then(|| (vec![-(-share).ln_1p()], self.count * share / (1.0 - share)));
            }
        };
        let shifted = |doublings: i32| {
            let shift = bandwidth + self.range(&self.rates) * f64::EPSILON * 4f64.powi(doublings);
            let slack: Vec<f64> = self.rates.iter().map(|rate| shift - rate).collect();
            MMatrix::new(generator.map(|rate| rate / lift), &slack)
        };
        let factors = (1..12).find_map(shifted)?;
        let mut vector = vec![1.0; law.len()];
        for _ in 0..200 {
            let next = factors.solve_column(&vector);
            let mean: f64 = law.iter().zip(&next).map(|(share, entry)| share * entry).sum();
            let next: Vec<f64> = next.iter().map(|entry| entry / mean).collect();
            if std::mem::replace(&mut vector, next)
                .iter()
                .zip(&vector)
                .all(|(old, new)| (new / old - 1.0).abs() < 1e-13)
            {
                return Some((vector.into_iter().map(f64::ln).collect(), 0.0));
            }
        }
        None
    }

    /// The [`Row`] at u = `lift`, with each source weighted by exp(`tilt`·its rate at time 0).
    pub(crate) fn row<N: Number>(&self, lift: N, time: f64, tilt: f64) -> Row<N> {
        match &self.dynamics {
            Dynamics::Chain { law, generator } => {
                let top = self.rates.iter().fold(0.0, |top: f64, rate| top.max(tilt * rate));
                let start = Vec::from_iter(
                    law.iter().zip(&self.rates).map(|(share, rate)| share * (tilt * rate - top).exp()),
                );
                let (entries, scale) = advance(&start, generator, &self.rates, lift, time);
                Row { constant: (scale + top).into(), entries }
            }
            Dynamics::Bursts { ending } => {
                let (gain, weight) = (lift * self.rates[0], (tilt * self.rates[0]).exp_m1());
                let [survival, once, twice] = exponential_integrals(gain - (*ending).into(), time);
                let mean_growth = gain * once + 1.0.into();
                Row {
                    constant: gain * gain * twice + mean_growth * weight - (tilt * self.rates[0]).into(),
                    entries: vec![mean_growth + survival * weight],
                }
            }
        }
    }

    /// Adds the factor's logarithm to `sum`, as a function of u and φ, for z = φ·`marks` + `weights`.
    pub(crate) fn add_quadratic(
        &self,
        row: &Row<Taylor>,
        phi: f64,
        marks: &[f64],
        weights: &[f64],
        sum: &mut Quadratic,
    ) {
        let exponent = |state: usize| phi * marks[state] + weights[state];
        let (value, gradient, hessian) = if self.is_bursts() {
            let Taylor(own) = row.constant + row.entries[0] * exponent(0).exp_m1();
            let Taylor(marked) = row.entries[0] * (exponent(0).exp() * marks[0]);
            (own[0], [own[1], marked[0]], [2.0 * own[2], marked[1], marked[0] * marks[0]])
        } else {
            let states = || (0..marks.len()).filter(|&state| row.entries[state].0[0] > 1e-290);
            let top =
                states().map(|state| exponent(state) + row.entries[state].0[0].ln()).fold(f64::MIN, f64::max);
            let terms = Vec::from_iter(
                states().map(|state| (row.entries[state] * (exponent(state) - top).exp(), marks[state])),
            );
            let Taylor([total, first, second]) =
                terms.iter().fold(0.0.into(), |sum: Taylor, term| sum + term.0);
            let mean_mark = terms.iter().map(|(term, mark)| term.0[0] * mark).sum::<f64>() / total;
            let moment = |order: usize, power: i32| {
                terms.iter().map(|(term, mark)| term.0[order] * (mark - mean_mark).powi(power)).sum::<f64>()
                    / total
            };
            let variance = (2.0 * second / total - (first / total).powi(2)).max(0.0);
            (
                row.constant.0[0] + top + total.ln(),
                [first / total, mean_mark],
                [variance, moment(1, 1), moment(0, 2)],
            )
        };
        sum.value += self.count * value;
        sum.gradient.iter_mut().zip(gradient).for_each(|(sum, own)| *sum += self.count * own);
        sum.hessian.iter_mut().zip(hessian).for_each(|(sum, own)| *sum += self.count * own);
    }

    /// Adds the factor's logarithm to each of `sums`, for z = φ·`marks` + `weights` with φ = `centre` + i·offset, at evenly
    /// spaced `offsets`. Returns a bound on the real part of what it adds.
    pub(crate) fn add_section(
        &self,
        row: &Row<Complex<f64>>,
        (centre, offsets): (Complex<f64>, &[f64]),
        [marks, weights]: [&[f64]; 2],
        sums: &mut [Complex<f64>],
    ) -> f64 {
        let exponent =
            |state: usize, offset: f64| (centre + Complex::new(0.0, offset)) * marks[state] + weights[state];
        if self.is_bursts() {
            let (constant, entry) = (row.constant * self.count, row.entries[0] * self.count);
            for (sum, &offset) in sums.iter_mut().zip(offsets) {
                *sum += constant + entry * complex_exp_m1(exponent(0, offset));
            }
            return constant.re - entry.re + entry.norm() * exponent(0, 0.0).re.exp();
        }
        let states = || (0..marks.len()).filter(|&state| row.entries[state].size() > 1e-290);
        let top = states()
            .map(|state| exponent(state, 0.0).re + row.entries[state].size().ln())
            .fold(f64::MIN, f64::max);
        let step = offsets.get(1).map_or(0.0, |second| second - offsets[0]);
        let (mut totals, mut envelope) = (vec![Complex::new(0.0, 0.0); offsets.len()], 1e-300);
        for state in states() {
            let mut term = row.entries[state] * (exponent(state, offsets[0]) - top).exp();
            if term.size() < 1e-20 {
                continue;
            }
            let turn = Complex::cis(step * marks[state]);
            envelope += term.norm_sqr().sqrt();
            for total in &mut totals {
                *total += term;
                term *= turn;
            }
        }
        let constant = row.constant.re + top;
        sums.iter_mut()
            .zip(totals)
            .for_each(|(sum, total)| *sum += (complex_ln(total) + constant) * self.count);
        self.count * (constant + envelope.ln())
    }
}

/// exp(`rate`·`time`), its integral over the time from 0, and the integral of that.
fn exponential_integrals<N: Number>(rate: N, time: f64) -> [N; 3] {
    let halvings = (2.0 * rate.size() * time).log2().ceil().clamp(0.0, 1000.0) as i32;
    let (one, mut step) = (N::from(1.0), time * 0.5f64.powi(halvings));
    let series = (3..=15).rev().fold(one, |sum, order| one + rate * sum * (step / f64::from(order)));
    let mut twice = series * (step * step / 2.0);
    let mut once = rate * twice + step.into();
    let mut power = rate * once + one;
    for _ in 0..halvings {
        twice = twice * (power + one) + once * step;
        (once, power, step) = (once * (power + one), power * power, 2.0 * step);
    }
    [power, once, twice]
}
