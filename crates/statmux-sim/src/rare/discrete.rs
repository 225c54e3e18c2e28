//! The walk of a slotted queue. Its sources are reversible, so they run backward as they run forward.

use super::forcing::Forcing;
use super::uniform_phase::Occupancy;
use super::walk::{FORCED_MOVES, Point, StartLaw, Tilt, TiltedWalk};
use crate::random::{Random, uniform};
use crate::slots::{Cells, Senders};

/// One class under a tilt θ.
struct Tilted {
    senders: Senders,
    /// The logarithm of h(on)/h(off).
    ln_h: f64,
    /// The logarithm of the stationary mean of h, and that of the eigenvalue, for the whole class.
    ln_mean_h: f64,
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
                ln_h: bias.ln(),
                ln_mean_h: start / stop * (bias - 1.0),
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
            ln_h: bias.ln(),
            ln_mean_h: count * (start * (bias - 1.0) / (start + stop)).ln_1p(),
            growth: count * rise.ln_1p(),
        })
    }
}

/// The largest step between two sizes that a batch can have, an off source's 0 among them.
fn largest_gap(cells: &Cells) -> f64 {
    let Cells::Pmf(chances, _) = cells else { return 1.0 };
    chances.split(|chance| *chance > 0.0).map(|zeros| zeros.len() + 1).max().unwrap_or(1) as f64
}

/// See [`Tilt::ln_source_factor`].
fn ln_source_factor(classes: &[Senders], tilted: &[Tilted], decay_rate: f64) -> f64 {
    // The price of a cell of input is what it adds to ln h.
    let prices = classes.iter().zip(tilted).map(|(class, tilted)| tilted.ln_h.abs() / class.cells.mean());
    let price = prices.fold(0.0, f64::max);
    let factor = |class: &Senders| {
        let gap = largest_gap(&class.cells);
        price * gap.max(class.cells.mean()) + decay_rate * gap
    };
    classes.iter().map(factor).fold(0.0, f64::max)
}

pub(super) struct Discrete<'a> {
    classes: &'a [Senders],
    tilted: Vec<Tilted>,
    mean_cells: Vec<f64>,
    occupancies: Vec<Occupancy>,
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
            |class: &Tilted| class.ln_h.min(0.0) * class.senders.count.unwrap_or(0.0) - class.ln_mean_h;
        let tilt = Tilt {
            decay_rate: low,
            cost_per_level: step_cost / drift,
            step_cost,
            // The walk starts at the number of servers, and its weight is measured from there.
            least_ln_h: tilted.iter().map(least).sum::<f64>() - low * servers,
            ln_source_factor: ln_source_factor(classes, &tilted, low),
            grain: 1.0,
            plateau: classes.iter().map(|class| largest_gap(&class.cells)).fold(servers, f64::max),
            is_continuous: false,
        };
        let occupancy = |class: &Senders| match class.count {
            Some(count) => {
                let cycle = class.start + class.stop;
                Occupancy::Finite { count, law: vec![class.stop / cycle, class.start / cycle] }
            }
            None => Occupancy::infinite(class.mean_on(), servers / class.cells.mean()),
        };
        Some(Self {
            classes,
            tilted,
            occupancies: classes.iter().map(occupancy).collect(),
            mean_cells: classes.iter().map(|class| class.cells.mean()).collect(),
            servers,
            tilt,
        })
    }

    /// The classes that are not always on.
    fn switching(&self) -> impl Iterator<Item = usize> {
        (0..self.classes.len()).filter(|&class| self.classes[class].stop > 0.0)
    }

    fn update(&self, point: &mut Point) {
        (point.ln_h, point.input) = (0.0, 0.0);
        for ((on, class), cells) in point.counts.iter().zip(&self.tilted).zip(&self.mean_cells) {
            point.ln_h += on * class.ln_h - class.ln_mean_h;
            point.input += on * cells;
        }
    }
}

impl TiltedWalk for Discrete<'_> {
    fn tilt(&self) -> Tilt {
        self.tilt
    }

    /// The content holds the last slot's arrivals whole, so the first step is not served.
    fn start(&self, law: StartLaw, random: &mut Random) -> Point {
        let on = |class: usize| match law {
            StartLaw::Tilted => self.classes[class].draw(self.tilted[class].ln_h.exp(), random),
            StartLaw::Uniform if self.classes[class].stop > 0.0 => {
                self.occupancies[class].draw_uniformly(random)[1]
            }
            _ => self.classes[class].draw(1.0, random),
        };
        let counts = (0..self.classes.len()).map(on).collect();
        let mut point = Point { counts, height: self.servers, ln_h: 0.0, input: 0.0, moves: None };
        self.update(&mut point);
        point
    }

    fn phases(&self) -> f64 {
        self.switching().map(|class| self.occupancies[class].phases()).product()
    }

    fn ln_uniform_ratio(&self, point: &Point) -> f64 {
        let class = |class: usize| {
            let on = point.counts[class];
            self.occupancies[class]
                .ln_uniform_ratio(&[self.classes[class].count.map_or(1.0, |count| count - on), on])
        };
        self.switching().map(class).sum()
    }

    fn step(&self, point: &mut Point, tilted: bool, random: &mut Random) {
        point.height -= self.servers;
        for ((on, class), other) in point.counts.iter_mut().zip(self.classes).zip(&self.tilted) {
            point.height += if tilted { &other.senders } else { class }.step(on, random);
        }
        self.update(point);
    }

    fn balanced_step(
        &self,
        point: &mut Point,
        tilted: bool,
        [low, high]: [f64; 2],
        random: &mut Random,
    ) -> f64 {
        let chance = FORCED_MOVES * (((point.input - self.servers).abs() + 1.0) / (high - low)).min(1.0);
        let (kinds, mark) = (self.classes.iter().map(Forcing::kinds).sum::<usize>() as f64, uniform(random));
        let mut forcing =
            Forcing::new((!tilted && mark < chance).then_some((mark / chance * kinds) as usize));
        point.height -= self.servers;
        for ((on, class), other) in point.counts.iter_mut().zip(self.classes).zip(&self.tilted) {
            point.height += forcing.step(class, if tilted { &other.senders } else { class }, on, random);
        }
        self.update(point);
        (chance * (forcing.ratio_sum / kinds - 1.0)).ln_1p()
    }
}
