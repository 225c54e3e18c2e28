//! The walk of a slotted queue. Its sources are reversible, so they run backward as they run forward.

use super::walk::{Point, Tilt, Walk};
use crate::random::Random;
use crate::slots::{Cells, Senders};

/// One class under a tilt θ.
struct Tilted {
    senders: Senders,
    /// h(on)/h(off), and its logarithm.
    bias: f64,
    promise: f64,
    /// The logarithm of the stationary mean of h, and that of the eigenvalue, for the whole class.
    mean_promise: f64,
    growth: f64,
}

/// The generating function of the batch at e^θ, less 1, and the tilted batch.
fn tilt_cells(cells: &Cells, theta: f64) -> Option<(f64, Cells)> {
    let (excess, tilted) = match cells {
        Cells::Pmf(chances, _) => {
            let terms = || chances.iter().enumerate().map(|(cells, chance)| (theta * cells as f64, chance));
            let excess: f64 = terms().map(|(power, chance)| chance * power.exp_m1()).sum();
            (
                excess,
                Cells::pmf(terms().map(|(power, chance)| chance * power.exp() / (1.0 + excess)).collect()),
            )
        }
        Cells::Geometric(more) => {
            (theta.exp_m1() / (1.0 - more * theta.exp()), Cells::Geometric(more * theta.exp()))
        }
        Cells::Poisson(mean) => ((mean * theta.exp_m1()).exp_m1(), Cells::Poisson(mean * theta.exp())),
    };
    (0.0..1e100).contains(&excess).then_some((excess, tilted))
}

impl Tilted {
    /// `None` if the generating function of the input is infinite at `theta`.
    fn new(class: &Senders, theta: f64) -> Option<Self> {
        let (excess, cells) = tilt_cells(&class.cells, theta)?;
        let (start, stop, factor) = (class.start, class.stop, 1.0 + excess);
        let Some(count) = class.count else {
            let stop_tilted = Some(stop - (1.0 - stop) * excess).filter(|stop| *stop > 0.0)?;
            let bias = stop / stop_tilted;
            return Some(Self {
                senders: Senders::new(None, start * factor * bias, stop_tilted, cells),
                bias,
                promise: bias.ln(),
                mean_promise: start / stop * (bias - 1.0),
                growth: start * excess / stop_tilted,
            });
        };
        // The eigenvalue of [[β, (1 − β)f], [1 − α, αf]] is 1 + rise, where rise² + linear·rise = start·excess.
        let linear = start + stop - (1.0 - stop) * excess;
        let root = (linear * linear + 4.0 * start * excess).sqrt();
        let rise = if linear > 0.0 { 2.0 * start * excess / (root + linear) } else { 0.5 * (root - linear) };
        let bias = (rise + start) / (start * factor);
        Some(Self {
            senders: Senders::new(
                class.count,
                (rise + start) / (1.0 + rise),
                stop / ((1.0 + rise) * bias),
                cells,
            ),
            bias,
            promise: bias.ln(),
            mean_promise: count * (start * (bias - 1.0) / (start + stop)).ln_1p(),
            growth: count * rise.ln_1p(),
        })
    }
}

pub(super) struct Discrete<'a> {
    classes: &'a [Senders],
    tilted: Vec<Tilted>,
    mean_cells: Vec<f64>,
    servers: f64,
    tilt: Tilt,
}

impl<'a> Discrete<'a> {
    /// `None` if the tail has no decay rate.
    pub(super) fn new(classes: &'a [Senders], servers: f64) -> Option<Self> {
        let at =
            |theta: f64| classes.iter().map(|class| Tilted::new(class, theta)).collect::<Option<Vec<_>>>();
        let surplus = |theta: f64| {
            Some(at(theta)?.iter().map(|class| class.growth).sum::<f64>() / (theta * servers) - 1.0)
        };
        let (mut low, mut high): (f64, f64) = (1e-30, 200.0);
        for _ in 0..64 {
            let middle = (low * high).sqrt();
            if surplus(middle).is_some_and(|surplus| surplus < 0.0) { low = middle } else { high = middle }
        }
        let tilted = at(low)?;
        let drift =
            tilted.iter().map(|class| class.senders.mean_on() * class.senders.cells.mean()).sum::<f64>()
                - servers;
        if !(surplus(low)?.abs() < 1e-9 && drift > 1e-9 * servers) {
            return None;
        }
        let step_cost = tilted.iter().map(|class| class.senders.cost()).sum();
        let least =
            |class: &Tilted| class.promise.min(0.0) * class.senders.count.unwrap_or(0.0) - class.mean_promise;
        let tilt = Tilt {
            decay_rate: low,
            climbing_cost: step_cost / drift,
            step_cost,
            // The walk starts at the number of servers, and its weight is measured from there.
            least_promise: tilted.iter().map(least).sum::<f64>() - low * servers,
            is_continuous: false,
        };
        Some(Self {
            classes,
            tilted,
            mean_cells: classes.iter().map(|class| class.cells.mean()).collect(),
            servers,
            tilt,
        })
    }

    fn appraise(&self, point: &mut Point) {
        (point.promise, point.input) = (0.0, 0.0);
        for ((on, class), cells) in point.counts.iter().zip(&self.tilted).zip(&self.mean_cells) {
            point.promise += on * class.promise - class.mean_promise;
            point.input += on * cells;
        }
    }
}

impl Walk for Discrete<'_> {
    fn tilt(&self) -> Tilt {
        self.tilt
    }

    /// The content holds the last slot's arrivals whole, so the first step is not served.
    fn start(&self, random: &mut Random) -> Point {
        let counts = self
            .classes
            .iter()
            .zip(&self.tilted)
            .map(|(class, tilted)| class.draw(tilted.bias, random))
            .collect();
        let mut point = Point { counts, height: self.servers, promise: 0.0, input: 0.0, moves: None };
        self.appraise(&mut point);
        point
    }

    fn step(&self, point: &mut Point, tilted: bool, random: &mut Random) {
        point.height -= self.servers;
        for ((on, class), other) in point.counts.iter_mut().zip(self.classes).zip(&self.tilted) {
            point.height += if tilted { &other.senders } else { class }.step(on, random);
        }
        self.appraise(point);
    }
}
