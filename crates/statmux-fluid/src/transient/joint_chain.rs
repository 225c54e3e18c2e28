//! The joint chain of any classes, infinite ones too, without the numbers of sources on that are out of reach.

use statmux_num::{Estimate, Exact, LimitError};
use statmux_source::{Aggregate, Bursts, Class, Mix, Phases, Population, Source, Start};

use crate::Error;

const MOST_STATES: usize = 200_000;
/// The number on is out of its window with a chance below e to the minus this, at any one time.
const WINDOW_DEPTH: f64 = 100.0;

/// A chain whose moves out of its listed states lead to `usize::MAX`.
pub(super) struct JointChain {
    pub(super) rates: Vec<Exact>,
    pub(super) initial: Vec<f64>,
    /// From, to and rate.
    pub(super) moves: Vec<(usize, usize, f64)>,
}

fn check_states(states: f64) -> Result<(), LimitError> {
    LimitError::check(
        "the number of joint states",
        states,
        MOST_STATES as f64,
        "use fewer sources or classes, or simulate",
    )
}

/// The number of sources on.
struct Counter {
    /// Absent for infinitely many.
    count: Option<u64>,
    /// The rate at which each source starts, or all of infinitely many; and that at which each stops.
    starting: f64,
    stopping: f64,
    /// The input with none on, and its change with each one.
    base_rate: Exact,
    rate_step: Exact,
}

impl Counter {
    fn of_bursts(bursts: &Bursts, shift: i64) -> Self {
        Self {
            count: None,
            starting: bursts.burst_rate.mul_pow2(shift).to_f64(),
            stopping: bursts.mean_on.recip().mul_pow2(shift).to_f64(),
            base_rate: Exact::zero(),
            rate_step: bursts.peak.clone(),
        }
    }

    /// The source's state `on` counts as on.
    fn of_sources(source: &Source, count: u64, on: usize, shift: i64) -> Self {
        Self {
            count: Some(count),
            starting: source.generator()[1 - on][on].mul_pow2(shift).to_f64(),
            stopping: source.generator()[on][1 - on].mul_pow2(shift).to_f64(),
            base_rate: &source.rates()[1 - on] * Exact::from(count),
            rate_step: &source.rates()[on] - &source.rates()[1 - on],
        }
    }

    /// From `initially` on, or from the stationary law.
    fn chain(&self, initially: Option<u64>) -> Result<JointChain, LimitError> {
        let up = |on: u64| self.starting * self.count.map_or(1.0, |count| (count - on) as f64);
        let down = |on: u64| self.stopping * on as f64;
        let settled = up(0) / (self.stopping + self.count.map_or(0.0, |_| self.starting));
        // The mean moves from the first number to the settled one, and is above the variance. This is Bernstein's bound.
        let first = initially.map_or(settled, |on| on as f64);
        let (least, most, third) = (first.min(settled), first.max(settled), WINDOW_DEPTH / 3.0);
        let spread = third + (third * third + 2.0 * WINDOW_DEPTH * most).sqrt();
        let (low, high) = (
            (least - spread).max(0.0),
            (most + spread).min(self.count.map_or(f64::MAX, |count| count as f64)),
        );
        check_states(if most.is_finite() { high - low + 1.0 } else { f64::INFINITY })?;
        let (low, high) = (low as u64, (high as u64).min(self.count.unwrap_or(u64::MAX)));

        let place = |on: u64| if (low..=high).contains(&on) { (on - low) as usize } else { usize::MAX };
        let moves = (low..=high).flat_map(|on| {
            [(place(on), place(on + 1), up(on)), (place(on), place(on.wrapping_sub(1)), down(on))]
        });
        let mode = initially.unwrap_or(settled as u64).clamp(low, high);
        let mut initial = Vec::from_iter((low..=high).map(|on| f64::from(on == mode)));
        if initially.is_none() {
            (mode..high).for_each(|on| initial[place(on + 1)] = initial[place(on)] * up(on) / down(on + 1));
            (low..mode)
                .rev()
                .for_each(|on| initial[place(on)] = initial[place(on + 1)] * down(on + 1) / up(on));
        }
        let total: f64 = initial.iter().sum();
        Ok(JointChain {
            rates: (low..=high).map(|on| &self.base_rate + &self.rate_step * Exact::from(on)).collect(),
            initial: initial.iter().map(|weight| weight / total).collect(),
            moves: moves.filter(|(.., rate)| *rate > 0.0).collect(),
        })
    }
}

/// The mix of `classes` that has `placed` sources in each state, or is stationary.
fn mix_of(classes: &[Class], placed: Option<Vec<Vec<u64>>>) -> Result<Mix, Error> {
    Ok(Mix::try_starting(
        classes,
        &Start::new(Exact::zero(), placed.map_or(Phases::Stationary, Phases::Counts))?,
    )?)
}

impl JointChain {
    /// For `classes` from `start`, with 2^`shift` as the unit of time.
    pub(super) fn new(classes: &[Class], start: &Start, shift: i64) -> Result<Self, Error> {
        let occupancy = start.occupancy(classes)?;
        let (mut finite, mut factors) = (Vec::new(), Vec::new());
        for (index, class) in classes.iter().enumerate() {
            match class.population() {
                Population::Finite { .. } => finite.push(index),
                Population::Infinite(bursts) => {
                    factors.push(
                        Counter::of_bursts(bursts, shift)
                            .chain(occupancy.as_ref().map(|all| all[index][1]))?,
                    );
                }
            }
        }
        let placed = occupancy.map(|all| finite.iter().map(|&index| all[index].clone()).collect());
        let mix = mix_of(&Vec::from_iter(finite.iter().map(|&index| classes[index].clone())), placed)?;
        for (index, (source, count)) in mix.classes().iter().enumerate() {
            factors.push(Self::of_class(source, *count, mix.occupancy().map(|all| &all[index]), shift)?);
        }
        check_states(factors.iter().map(|factor| factor.rates.len() as f64).product())?;
        let nothing = Self { rates: vec![Exact::zero()], initial: vec![1.0], moves: Vec::new() };
        Ok(factors.iter().fold(nothing, Self::beside))
    }

    fn of_class(source: &Source, count: u64, placed: Option<&Vec<u64>>, shift: i64) -> Result<Self, Error> {
        if let [first, second] = source.stationary_law() {
            // The window is narrower for the rarer state.
            let on = usize::from(second < first);
            return Ok(Counter::of_sources(source, count, on, shift).chain(placed.map(|states| states[on]))?);
        }
        let mix = mix_of(&[Class::new(source.clone(), count)?], placed.map(|states| vec![states.clone()]))?;
        check_states(mix.state_count().to_f64())?;
        let chain = Aggregate::try_new(&mix.rescaled(0, shift), MOST_STATES)?;
        let initial = chain.initial_estimates::<f64>().iter().map(Estimate::to_f64).collect();
        Ok(Self { rates: chain.rates().to_vec(), initial, moves: chain.transitions() })
    }

    /// These sources beside the `other` ones, whose state varies faster.
    fn beside(self, other: &Self) -> Self {
        let (own, others) = (self.rates.len(), other.rates.len());
        let joint = |first: usize, second: usize| {
            if first < own && second < others { first * others + second } else { usize::MAX }
        };
        let own_moves = self.moves.iter().flat_map(|&(from, to, rate)| {
            (0..others).map(move |second| (joint(from, second), joint(to, second), rate))
        });
        let other_moves = other.moves.iter().flat_map(|&(from, to, rate)| {
            (0..own).map(move |first| (joint(first, from), joint(first, to), rate))
        });
        Self {
            rates: self.rates.iter().flat_map(|a| other.rates.iter().map(move |b| a + b)).collect(),
            initial: self.initial.iter().flat_map(|a| other.initial.iter().map(move |b| a * b)).collect(),
            moves: own_moves.chain(other_moves).collect(),
        }
    }
}
