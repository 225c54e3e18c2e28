//! The walk of a fluid or MMPP queue.

use statmux_num::Exact;
use statmux_source::{Class, Decay, Flow};

use super::uniform_phase::Occupancy;
use super::walk::{FORCED_MOVES, Point, StartLaw, Tilt, TiltedWalk};
use crate::chain::{Chain, Group, dot, drift};
use crate::random::{Random, exponential, uniform};

/// How nearly the tilt must be a martingale, as a share of the rate of events.
const RESIDUAL: f64 = 1e-9;

pub(super) struct Continuous {
    /// The reversed sources, untilted and tilted.
    chains: [Chain; 2],
    /// The moves that the balanced law adds, at a total rate of about 1.
    forced: Chain,
    /// For each state, the first state of its class, and the rate of each forced move over that of the untilted one.
    forced_ratios: Vec<(usize, Vec<f64>)>,
    classes: Vec<Occupancy>,
    /// ln h for each state, and for the stationary mean of the product.
    ln_hs: Vec<f64>,
    ln_mean_h: f64,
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

/// `group` with every move out of a state equally likely, at a rate of `share` for the whole class.
fn forced_moves(group: &Group, share: f64) -> Group {
    let row = |flows: &Vec<f64>| {
        let moves = flows.iter().filter(|flow| **flow > 0.0).count() as f64 * group.count.unwrap_or(1.0);
        flows.iter().map(|flow| if *flow > 0.0 { share / moves } else { 0.0 }).collect()
    };
    Group { flows: group.flows.iter().map(row).collect(), ..group.clone() }
}

/// See [`Tilt::ln_source_factor`].
fn ln_source_factor(groups: &[Group], ln_hs: &[f64]) -> f64 {
    let (mut ln_hs, mut own_factor, mut price, mut widest_step) = (ln_hs.iter(), 0.0, 0.0, 0.0);
    for group in groups {
        let states: Vec<(f64, f64)> = group.rates.iter().copied().zip(ln_hs.by_ref().copied()).collect();
        let least_rate = group.rates.iter().copied().fold(f64::INFINITY, f64::min);
        let quiet = states.iter().filter(|(rate, _)| *rate == least_rate);
        let quiet_ln_h = quiet.map(|(_, ln_h)| *ln_h).fold(f64::NEG_INFINITY, f64::max);
        for (rate, ln_h) in &states {
            own_factor = states.iter().map(|(_, other)| ln_h - other).fold(own_factor, f64::max);
            if *rate > least_rate {
                // The price of input is what it adds to ln h.
                price = f64::max(price, (ln_h - quiet_ln_h) / (rate - least_rate));
                widest_step = f64::max(widest_step, rate - least_rate);
            }
        }
    }
    own_factor.max(price * widest_step)
}

impl Continuous {
    /// `None` if the tail has no decay rate. That rate is checked here, so a wrong one could not bias an estimate.
    pub(super) fn new(classes: &[Class], groups: &[Group], capacity: &Exact, is_fluid: bool) -> Option<Self> {
        let decay = Decay::<f64>::new(classes, capacity, if is_fluid { Flow::Fluid } else { Flow::Packets })?;
        let (decay_rate, capacity) = (decay.rate().to_f64(), capacity.to_f64());
        let (gain, boost) =
            if is_fluid { (decay_rate, 1.0) } else { (decay_rate.exp_m1(), decay_rate.exp()) };
        let reversed: Vec<Group> = groups.iter().map(Group::reversed).collect();
        let (mut tilted, mut ln_hs, mut climbing_counts) = (Vec::new(), Vec::new(), Vec::new());
        let (mut ln_mean_h, mut total_growth) = (0.0, 0.0);
        for (group, bandwidth) in reversed.iter().zip(decay.effective_bandwidths()) {
            let gains: Vec<f64> = group.rates.iter().map(|rate| gain * rate).collect();
            let vector = if let Some(count) = group.count {
                let growth = gain * bandwidth.to_f64() / boost;
                total_growth += count * growth;
                if gains.len() == 1 { vec![1.0] } else { eigenvector(group, &gains, growth)? }
            } else {
                let excess = gains[1] / (group.flows[1][0] - gains[1]);
                total_growth += group.flows[0][1] * excess;
                ln_mean_h += group.law[1] * excess;
                vec![1.0, 1.0 + excess]
            };
            let weighted = |row: &[f64], unit: f64| {
                row.iter().zip(&vector).map(|(entry, h)| entry * h / unit).collect::<Vec<_>>()
            };
            let flows = group.flows.iter().zip(&vector).map(|(row, h)| weighted(row, *h)).collect();
            let law = weighted(&group.law, 1.0);
            // The stationary law under the tilt if the source is reversible. Otherwise it is near enough to estimate
            // the work.
            let climbing = weighted(&law, 1.0);
            let scale = group.count.map_or(1.0, |count| count / climbing.iter().sum::<f64>());
            climbing_counts.extend(climbing.iter().map(|share| share * scale));
            ln_hs.extend(vector.iter().map(|h| h.ln()));
            tilted.push(Group { flows, law, ..group.clone() });
        }
        let drain = gain * capacity / boost;
        if !(drain > 0.0
            && (total_growth - drain).abs() <= RESIDUAL * drain
            && ln_hs.iter().all(|ln_h| ln_h.is_finite()))
        {
            return None;
        }
        let chains = [Chain::new(&reversed), Chain::new(&tilted)];
        let (input, moves) = chains[1].totals(&climbing_counts);
        let (arrivals, service) = (input * boost, capacity / boost);
        let events = moves + if is_fluid { 0.0 } else { arrivals + service };
        let slack = capacity - chains[0].totals(&chains[0].mean_counts).0;
        let step_cost = 0.8 * chains[0].cost();
        let least_ln_h = least_ln_h(&reversed, &ln_hs, is_fluid.then_some(capacity)) - ln_mean_h;
        let bursts = chains[0].rates.iter().zip(&chains[0].leaving).map(|(rate, leaving)| rate / leaving);
        let grain =
            if is_fluid { bursts.filter(|size| *size > 0.0).fold(f64::INFINITY, f64::min) } else { 1.0 };
        let tilt = Tilt {
            decay_rate,
            cost_per_level: step_cost * events / (arrivals - service).max(0.1 * slack.min(capacity / boost)),
            step_cost,
            least_ln_h,
            ln_source_factor: ln_source_factor(&reversed, &ln_hs),
            grain,
            plateau: 0.0,
            is_continuous: is_fluid,
        };
        let share = (groups.len() as f64).recip();
        let forced: Vec<Group> = reversed.iter().map(|group| forced_moves(group, share)).collect();
        let mut forced_ratios = Vec::new();
        for (forced, group) in forced.iter().zip(&reversed) {
            let first = forced_ratios.len();
            forced_ratios.extend(forced.flows.iter().zip(&group.flows).map(|(forced, flows)| {
                (first, forced.iter().zip(flows).map(|(forced, flow)| forced / flow).collect())
            }));
        }
        let occupancy = |group: Group| match group.count {
            Some(count) => Occupancy::Finite { count, law: group.law },
            None => Occupancy::infinite(group.law[1], capacity / group.rates[1]),
        };
        let (forced, classes) = (Chain::new(&forced), reversed.into_iter().map(occupancy).collect());
        Some(Self { chains, forced, forced_ratios, classes, ln_hs, ln_mean_h, capacity, boost, tilt })
    }

    /// The rate of the sources' moves from `point`.
    fn moves(&self, point: &Point, tilted: bool) -> f64 {
        match point.moves {
            Some((kind, moves)) if kind == tilted => moves,
            _ => self.chains[usize::from(tilted)].totals(&point.counts).1,
        }
    }

    /// The rates at which packets come and go.
    fn packet_rates(&self, point: &Point, tilted: bool) -> (f64, f64) {
        let boost = if tilted { self.boost } else { 1.0 };
        (point.input * boost, self.capacity / boost)
    }

    /// Brings `point` up to date after a source has moved.
    fn follow(&self, point: &mut Point, (from, to): (usize, usize), tilted: bool) {
        point.ln_h += self.ln_hs[to] - self.ln_hs[from];
        let (input, moves) = self.chains[usize::from(tilted)].totals(&point.counts);
        (point.input, point.moves) = (input, Some((tilted, moves)));
    }
}

/// A lower bound on Σ ln h over the phases whose input is at least `least_input`, by Lagrangian relaxation: each
/// multiplier `price` gives a bound, and the best on a grid is taken.
fn least_ln_h(groups: &[Group], ln_hs: &[f64], least_input: Option<f64>) -> f64 {
    let rates = || groups.iter().flat_map(|group| &group.rates);
    let at_price = |price: f64| {
        let mut net = ln_hs.iter().zip(rates()).map(|(ln_h, rate)| ln_h - price * rate);
        let class = |group: &Group| {
            let least = net.by_ref().take(group.rates.len()).fold(f64::INFINITY, f64::min);
            group.count.map_or(if least < 0.0 { f64::NEG_INFINITY } else { 0.0 }, |count| count * least)
        };
        groups.iter().map(class).sum::<f64>() + price * least_input.unwrap_or(0.0)
    };
    let unit = ln_hs.iter().fold(0.0, |most, ln_h| ln_h.abs().max(most))
        / rates().fold(0.0, |most, rate| rate.max(most));
    (-400..400).map(|step| at_price(unit * 1.01f64.powi(step))).fold(at_price(0.0), f64::max)
}

impl TiltedWalk for Continuous {
    fn tilt(&self) -> Tilt {
        self.tilt
    }

    fn start(&self, law: StartLaw, random: &mut Random) -> Point {
        let counts = match law {
            StartLaw::Stationary => self.chains[0].draw(random),
            StartLaw::Tilted => self.chains[1].draw(random),
            StartLaw::Uniform => self.classes.iter().flat_map(|class| class.draw_uniformly(random)).collect(),
        };
        let (ln_h, input) = (dot(&counts, &self.ln_hs) - self.ln_mean_h, dot(&counts, &self.chains[0].rates));
        Point { counts, height: 0.0, ln_h, input, moves: None }
    }

    fn phases(&self) -> f64 {
        self.classes.iter().map(Occupancy::phases).product()
    }

    fn ln_uniform_ratio(&self, point: &Point) -> f64 {
        let mut first = 0;
        let class = |class: &Occupancy| {
            first += class.states();
            class.ln_uniform_ratio(&point.counts[first - class.states()..first])
        };
        self.classes.iter().map(class).sum()
    }

    fn step(&self, point: &mut Point, tilted: bool, random: &mut Random) {
        let moves = self.moves(point, tilted);
        let mark = if self.tilt.is_continuous {
            point.height += drift(point.input, self.capacity) * exponential(random) / moves;
            uniform(random) * moves
        } else {
            let (arrivals, service) = self.packet_rates(point, tilted);
            let mark = uniform(random) * (moves + arrivals + service);
            if mark >= moves {
                point.height += if mark < moves + arrivals { 1.0 } else { -1.0 };
                point.moves = Some((tilted, moves));
                return;
            }
            mark
        };
        let states = self.chains[usize::from(tilted)].jump(&mut point.counts, mark, random);
        self.follow(point, states, tilted);
    }

    fn balanced_step(
        &self,
        point: &mut Point,
        tilted: bool,
        [low, high]: [f64; 2],
        random: &mut Random,
    ) -> f64 {
        let (own_moves, drift, width) =
            (self.moves(point, tilted), drift(point.input, self.capacity), high - low);
        point.moves = Some((tilted, own_moves));
        // A span is crossed by the drift, or by the scatter of the packets.
        let scatter = if self.tilt.is_continuous { 0.0 } else { (point.input + self.capacity) / width };
        let pace = FORCED_MOVES * (drift.abs() + scatter) / width;
        let forced = pace * self.forced.totals(&point.counts).1;
        let moves = if tilted { own_moves } else { own_moves + forced };
        let (mark, ln_unforced) = if self.tilt.is_continuous {
            let end = if drift > 0.0 { high } else { low };
            let (wait, time_to_end) = (exponential(random) / moves, ((end - point.height) / drift).abs());
            if wait >= time_to_end {
                // The wait for a move has no memory, so the rest of it is drawn afresh.
                point.height = end;
                return -forced * time_to_end;
            }
            point.height += drift * wait;
            (uniform(random) * moves, -forced * wait)
        } else {
            // The tilt keeps the total rate of events.
            let (arrivals, service) = self.packet_rates(point, tilted);
            let ln_unforced = -(forced / (own_moves + arrivals + service)).ln_1p();
            let mark = uniform(random) * (moves + arrivals + service);
            if mark >= moves {
                point.height += if mark < moves + arrivals { 1.0 } else { -1.0 };
                return ln_unforced;
            }
            (mark, ln_unforced)
        };
        let (from, to) = match mark < own_moves {
            true => self.chains[usize::from(tilted)].jump(&mut point.counts, mark, random),
            false => self.forced.jump(&mut point.counts, (mark - own_moves) / pace, random),
        };
        self.follow(point, (from, to), tilted);
        let (first, ratios) = &self.forced_ratios[from];
        ln_unforced + (pace * ratios[to - first]).ln_1p()
    }
}
