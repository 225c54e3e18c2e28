//! How fast the law of a queue can oscillate in time.
//!
//! A Laplace inversion sees only the frequencies that its sum has passed, so it must be told of the others.

use std::f64::consts::{PI, TAU};

use statmux_num::matrix::{MMatrix, eigenvalues};
use statmux_num::{Complex, Exact, Matrix};

use crate::{Flow, Mix, Source};

/// The error allowed for in an eigenvalue of a generator whose largest entry is 1.
const EIGENVALUE_ERROR: f64 = 1e-13;

/// Bursts whose size has a squared coefficient of variation above this leave no steps in the law of the level.
const MOST_REGULAR_VARIATION: f64 = 1.0 / 3.0;

/// An estimate, from the safe side, of the highest frequency in the transient of a queue that a [`Mix`] feeds.
///
/// It counts the sources' complex eigenvalues, one pass through a long chain of states, and bursts of nearly equal
/// size. The jumps and kinks of a fluid queue are not counted.
///
/// ```
/// use statmux_source::{Class, Exact, Flow, Mix, Oscillation, Source};
///
/// // A cycle of 40 states takes about one unit of time, and remembers its phase for many turns.
/// let entry = |from: usize, to| Exact::from(40 * (i64::from(to == (from + 1) % 40) - i64::from(to == from)));
/// let generator = (0..40).map(|from| (0..40).map(|to| entry(from, to)).collect()).collect();
/// let cycle = Source::new(generator, (0..40).map(|state| Exact::from(state / 20)).collect())?;
/// let mix = Mix::try_new(&[Class::new(cycle, 1)?])?;
/// let oscillation = Oscillation::new(&mix, Flow::Fluid, &Exact::ratio(3, 4));
/// assert!(oscillation.phase(&Exact::from(30), &Exact::one(), 20.0) > 30.0 * 6.25);
/// # Ok::<(), statmux_source::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Oscillation {
    classes: Vec<ClassOscillation>,
    flow: Flow,
    capacity: Exact,
}

/// Rates are in units of `pace`, and amounts of traffic in units of the capacity ÷ `pace`.
#[derive(Clone, Debug)]
struct ClassOscillation {
    /// The highest rate at which one source leaves a state.
    pace: Exact,
    count: f64,
    states: f64,
    /// Those of one source's generator; `None` if they could not be found.
    eigenvalues: Option<Vec<Complex<f64>>>,
    bursts: Option<RegularBursts>,
}

/// The spells in which a source is away from its most likely rate, if they all bring nearly the same amount.
#[derive(Clone, Debug)]
struct RegularBursts {
    /// How often one source starts one.
    rate: f64,
    size: f64,
    /// The squared coefficient of variation of the size.
    variation: f64,
    /// The most that the level moves between bursts in a unit of time.
    speed: f64,
}

impl Oscillation {
    /// For the queue that serves `mix` at the rate `capacity`.
    pub fn new(mix: &Mix, flow: Flow, capacity: &Exact) -> Self {
        let usual_input: Exact =
            mix.classes().iter().map(|(source, count)| usual_rate(source) * Exact::from(*count)).sum();
        let speed = (usual_input / capacity - Exact::one()).abs().to_f64().max(1.0);
        let class = |(source, count): &(Source, u64)| {
            let (pace, states) = (source.fastest_switching(), source.state_count());
            let generator =
                Matrix::from_fn(states, states, |from, to| (&source.generator()[from][to] / &pace).to_f64());
            ClassOscillation {
                count: *count as f64,
                states: states as f64,
                eigenvalues: eigenvalues(&generator),
                bursts: RegularBursts::new(source, &generator, capacity, speed),
                pace,
            }
        };
        let classes = mix.classes().iter().filter(|(source, _)| !is_monotone(source)).map(class).collect();
        Self { classes, flow, capacity: capacity.clone() }
    }

    /// ωt, for the highest angular frequency ω that has a relative amplitude above e^−`depth` at the time t. The
    /// start, the buffer and the levels of interest are at most `height`. The depth may be infinite.
    pub fn phase(&self, time: &Exact, height: &Exact, depth: f64) -> f64 {
        let of_class = |class: &ClassOscillation| {
            let unit = &self.capacity / &class.pace;
            let (time, height) = ((time * &class.pace).to_f64(), (height / &unit).to_f64());
            let packet = if self.flow == Flow::Packets { unit.recip().to_f64() } else { 0.0 };
            let steps = class
                .bursts
                .as_ref()
                .map_or(0.0, |bursts| bursts.phase(class.count, time, height, packet, depth));
            class.eigenvalue_phase(time, depth).max(class.single_pass_phase(time, depth)).max(steps)
        };
        self.classes.iter().map(of_class).sum()
    }
}

/// Whether the source moves only between neighbours in the order of its rates, as a [`Mix`] lists them. Its eigenvalues
/// are then real, and a pass through its states is one rise or one fall.
fn is_monotone(source: &Source) -> bool {
    let skips = |(from, row): (usize, &Vec<Exact>)| {
        row.iter().enumerate().any(|(to, rate)| from.abs_diff(to) > 1 && !rate.is_zero())
    };
    source.rates().windows(2).all(|pair| pair[0] < pair[1])
        && !source.generator().iter().enumerate().any(skips)
}

/// The rate at which the source spends the most time.
fn usual_rate(source: &Source) -> Exact {
    let states: Vec<(&Exact, f64)> =
        source.rates().iter().zip(source.stationary_law().iter().map(Exact::to_f64)).collect();
    let groups = states
        .chunk_by(|a, b| a.0 == b.0)
        .map(|group| (group[0].0, group.iter().map(|state| state.1).sum::<f64>()));
    groups.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(rate, _)| rate.clone()).unwrap_or_default()
}

impl ClassOscillation {
    /// An eigenvalue of the class is a sum of one eigenvalue from each source, and those sources share the depth.
    fn eigenvalue_phase(&self, time: f64, depth: f64) -> f64 {
        // Every eigenvalue of a generator lies in Gershgorin's disc, and in the sector of Dmitriev and Dynkin (1945).
        let in_disc = (2.0 * time * self.count * depth).sqrt().min(time * self.count);
        let most = in_disc.min(depth / (PI / self.states).tan());
        let phase = |eigenvalue: &Complex<f64>| {
            // Any of the sources may be the one that oscillates, which multiplies the amplitude by their count.
            let decay = ((-eigenvalue.re - EIGENVALUE_ERROR) * time - self.count.ln()).max(0.0);
            let sources = if decay > depth { 0.0 } else { self.count.min(depth / decay) };
            if eigenvalue.im > EIGENVALUE_ERROR { sources * eigenvalue.im * time } else { 0.0 }
        };
        self.eigenvalues.as_ref().map_or(most, |all| all.iter().map(phase).fold(0.0, f64::max).min(most))
    }

    /// A chain that is passed once has real eigenvalues, and may still send a train of pulses. After n moves their
    /// time has a relative variance of at least 1/n, which damps the phase φ by exp(−φ²/2n).
    fn single_pass_phase(&self, time: f64, depth: f64) -> f64 {
        (2.0 * self.states.min(time) * depth).sqrt()
    }
}

impl RegularBursts {
    fn new(source: &Source, generator: &Matrix<f64>, capacity: &Exact, speed: f64) -> Option<Self> {
        let usual = usual_rate(source);
        let (resting, away): (Vec<usize>, Vec<usize>) =
            (0..source.state_count()).partition(|&state| source.rates()[state] == usual);
        let into_rest = |&from: &usize| resting.iter().map(|&to| generator[(from, to)]).sum();
        let flows = Matrix::from_fn(away.len(), away.len(), |from, to| generator[(away[from], away[to])]);
        let spell = MMatrix::new(flows, &away.iter().map(into_rest).collect::<Vec<f64>>())?;
        let excess: Vec<f64> =
            away.iter().map(|&state| ((&source.rates()[state] - &usual) / capacity).to_f64()).collect();
        // The first two moments of the amount still to come, from each state.
        let first = spell.solve_column(&excess);
        let second = spell.solve_column(
            &excess.iter().zip(&first).map(|(rate, mean)| 2.0 * rate * mean).collect::<Vec<_>>(),
        );
        let entering = |&to: &usize| {
            resting.iter().map(|&from| source.stationary_law()[from].to_f64() * generator[(from, to)]).sum()
        };
        let starts: Vec<f64> = away.iter().map(entering).collect();
        let rate: f64 = starts.iter().sum();
        let mean = |moments: &[f64]| {
            starts.iter().zip(moments).map(|(start, moment)| start * moment).sum::<f64>() / rate
        };
        let (size, variation) = (mean(&first).abs(), mean(&second) / mean(&first).powi(2) - 1.0);
        (variation <= MOST_REGULAR_VARIATION).then_some(Self { rate, size, variation, speed })
    }

    /// The level is its drift plus a whole number of bursts, so its law has steps one burst apart, which drift past
    /// any fixed level. `packet` is the size of a packet, or 0 for fluid.
    fn phase(&self, sources: f64, time: f64, height: f64, packet: f64, depth: f64) -> f64 {
        let bursts = sources * self.rate * time;
        // The characteristic function of one burst's size at one cycle a burst, as a gamma law has it.
        let coherence = (1.0 + (TAU * self.variation).powi(2)).powf(-0.5 / self.variation);
        // A queue that has been empty has lost the steps, so only the drift since then counts.
        let travel = (self.speed * time).min(height + (bursts + 3.0 * bursts.sqrt()) * self.size);
        let poisson_variance = packet * (travel + bursts * self.size);
        let damping = bursts * (1.0 - coherence) + 2.0 * PI * PI * poisson_variance / self.size.powi(2);
        if damping < depth { TAU * travel / self.size } else { 0.0 }
    }
}
