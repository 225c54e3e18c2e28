//! The walk of a fluid or MMPP queue.

use statmux_num::Exact;
use statmux_source::{Class, Decay, Flow};

use super::walk::{Point, Tilt, Walk};
use crate::chain::{Chain, Group, dot, drift};
use crate::random::{Random, exponential, uniform};

/// How nearly the tilt must be a martingale, as a share of the rate of events.
const RESIDUAL: f64 = 1e-9;

pub(super) struct Continuous {
    /// The reversed sources, untilted and tilted. The second draws the start.
    chains: [Chain; 2],
    /// ln h for each state, and for the stationary mean of the product.
    promises: Vec<f64>,
    mean_promise: f64,
    capacity: f64,
    /// e^θ, by which packets come faster and leave slower.
    boost: f64,
    tilt: Tilt,
}

/// The positive vector h with (M + diag(`gains`))·h = `growth`·h, by inverse iteration. `None` if there is none.
fn eigenvector(group: &Group, gains: &[f64], growth: f64) -> Option<Vec<f64>> {
    let size = gains.len();
    let leaving = group.leaving();
    let scale = |state: usize| leaving[state] + gains[state] + growth;
    let shift = growth + 1e-11 * (0..size).map(scale).fold(f64::MIN_POSITIVE, f64::max);
    // Just above the eigenvalue this is an M-matrix, so elimination without exchanges keeps small entries accurate.
    let mut flows = group.flows.clone();
    (0..size).for_each(|state| flows[state][state] = gains[state] - leaving[state] - shift);
    for step in 0..size {
        let (done, rest) = flows.split_at_mut(step + 1);
        for row in rest.iter_mut().filter(|row| row[step] != 0.0) {
            row[step] /= -done[step][step];
            (step + 1..size).for_each(|to| row[to] += row[step] * done[step][to]);
        }
    }
    let mut vector = vec![1.0; size];
    for _ in 0..40 {
        (0..size).for_each(|state| vector[state] += dot(&flows[state][..state], &vector));
        for state in (0..size).rev() {
            vector[state] = (vector[state] + dot(&flows[state][state + 1..], &vector[state + 1..]))
                / -flows[state][state];
        }
        let mean = dot(&group.law, &vector);
        vector.iter_mut().for_each(|entry| *entry /= mean);
    }
    let fits = |state: usize| {
        let residual =
            dot(&group.flows[state], &vector) / vector[state] + gains[state] - leaving[state] - growth;
        vector[state] > 0.0 && residual.abs() <= RESIDUAL * scale(state)
    };
    (0..size).all(fits).then_some(vector)
}

impl Continuous {
    /// `None` if the tail has no decay rate. That rate is checked here, so a wrong one could not bias an estimate.
    pub(super) fn new(classes: &[Class], groups: &[Group], capacity: &Exact, is_fluid: bool) -> Option<Self> {
        let decay = Decay::<f64>::new(classes, capacity, if is_fluid { Flow::Fluid } else { Flow::Packets })?;
        let (decay_rate, capacity) = (decay.rate().to_f64(), capacity.to_f64());
        let (gain, boost) =
            if is_fluid { (decay_rate, 1.0) } else { (decay_rate.exp_m1(), decay_rate.exp()) };
        let reversed: Vec<Group> = groups.iter().map(Group::reversed).collect();
        let (mut tilted, mut promises, mut climbing_counts) = (Vec::new(), Vec::new(), Vec::new());
        let (mut mean_promise, mut total_growth) = (0.0, 0.0);
        for (group, bandwidth) in reversed.iter().zip(decay.effective_bandwidths()) {
            let gains: Vec<f64> = group.rates.iter().map(|rate| gain * rate).collect();
            let vector = if let Some(count) = group.count {
                let growth = gain * bandwidth.to_f64() / boost;
                total_growth += count * growth;
                if gains.len() == 1 { vec![1.0] } else { eigenvector(group, &gains, growth)? }
            } else {
                let excess = gains[1] / (group.flows[1][0] - gains[1]);
                total_growth += group.flows[0][1] * excess;
                mean_promise += group.law[1] * excess;
                vec![1.0, 1.0 + excess]
            };
            let weighted = |row: &[f64], unit: f64| {
                row.iter().zip(&vector).map(|(entry, h)| entry * h / unit).collect::<Vec<_>>()
            };
            let flows = group.flows.iter().zip(&vector).map(|(row, h)| weighted(row, *h)).collect();
            let law = weighted(&group.law, 1.0);
            // This is the law while the walk climbs if the source is reversible, and near enough to cost the work if not.
            let climbing = weighted(&law, 1.0);
            let scale = group.count.map_or(1.0, |count| count / climbing.iter().sum::<f64>());
            climbing_counts.extend(climbing.iter().map(|share| share * scale));
            promises.extend(vector.iter().map(|h| h.ln()));
            tilted.push(Group { flows, law, ..group.clone() });
        }
        let drain = gain * capacity / boost;
        if !(drain > 0.0
            && (total_growth - drain).abs() <= RESIDUAL * drain
            && promises.iter().all(|promise| promise.is_finite()))
        {
            return None;
        }
        let chains = [Chain::new(&reversed), Chain::new(&tilted)];
        let (input, moves) = chains[1].totals(&climbing_counts);
        let (arrivals, service) = (input * boost, capacity / boost);
        let events = moves + if is_fluid { 0.0 } else { arrivals + service };
        let slack = capacity - chains[0].totals(&chains[0].mean_counts).0;
        let step_cost = 0.8 * chains[0].cost();
        let tilt = Tilt {
            decay_rate,
            climbing_cost: step_cost * events / (arrivals - service).max(0.1 * slack.min(capacity / boost)),
            step_cost,
            least_promise: least_promise(&reversed, &promises, is_fluid.then_some(capacity)) - mean_promise,
            is_continuous: is_fluid,
        };
        Some(Self { chains, promises, mean_promise, capacity, boost, tilt })
    }
}

/// A lower bound on Σ ln h over the phases whose input is at least `least_input`. Any price of input gives one.
fn least_promise(groups: &[Group], promises: &[f64], least_input: Option<f64>) -> f64 {
    let rates = || groups.iter().flat_map(|group| &group.rates);
    let at_price = |price: f64| {
        let mut net = promises.iter().zip(rates()).map(|(promise, rate)| promise - price * rate);
        let class = |group: &Group| {
            let least = net.by_ref().take(group.rates.len()).fold(f64::INFINITY, f64::min);
            group.count.map_or(if least < 0.0 { f64::NEG_INFINITY } else { 0.0 }, |count| count * least)
        };
        groups.iter().map(class).sum::<f64>() + price * least_input.unwrap_or(0.0)
    };
    let unit = promises.iter().fold(0.0, |most, promise| promise.abs().max(most))
        / rates().fold(0.0, |most, rate| rate.max(most));
    (-400..400).map(|step| at_price(unit * 1.01f64.powi(step))).fold(at_price(0.0), f64::max)
}

impl Walk for Continuous {
    fn tilt(&self) -> Tilt {
        self.tilt
    }

    fn start(&self, random: &mut Random) -> Point {
        let counts = self.chains[1].draw(random);
        let (promise, input) =
            (dot(&counts, &self.promises) - self.mean_promise, dot(&counts, &self.chains[0].rates));
        Point { counts, height: 0.0, promise, input, moves: None }
    }

    fn step(&self, point: &mut Point, tilted: bool, random: &mut Random) {
        let chain = &self.chains[usize::from(tilted)];
        let moves = match point.moves {
            Some((kind, moves)) if kind == tilted => moves,
            _ => chain.totals(&point.counts).1,
        };
        let mark = if self.tilt.is_continuous {
            point.height += drift(point.input, self.capacity) * exponential(random) / moves;
            uniform(random) * moves
        } else {
            let boost = if tilted { self.boost } else { 1.0 };
            let rising = moves + point.input * boost;
            let mark = uniform(random) * (rising + self.capacity / boost);
            if mark >= moves {
                point.height += if mark < rising { 1.0 } else { -1.0 };
                point.moves = Some((tilted, moves));
                return;
            }
            mark
        };
        let (from, to) = chain.jump(&mut point.counts, mark, random);
        point.promise += self.promises[to] - self.promises[from];
        let (input, moves) = chain.totals(&point.counts);
        (point.input, point.moves) = (input, Some((tilted, moves)));
    }
}
