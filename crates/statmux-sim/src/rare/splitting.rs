//! Multilevel splitting (Kahn and Harris, 1951), for sources whose states differ in h by a large factor.
//!
//! A path of the tilted walk that passes x weighs e^(−θx)/h(phase). The tilt all but shuts out the phases of small h, and yet
//! they may carry much of the tail. Three measures keep paths in them.
//!
//! - A third of the paths start in a phase that is drawn evenly from all.
//! - Each stretch of a path follows the balanced law with some chance, which grows near the level. Under that law a source
//!   may stop just before the level, and the rarest moves are made too. The weight of a stretch is at most e/chance or so.
//! - A population of paths is resampled at levels on the way, with a share for each phase.

use super::batch::Estimator;
use super::target::{LogSum, Target};
use super::walk::{Point, StartLaw, Tilt, TiltedWalk};
use crate::chain::drift;
use crate::interval::BATCHES;
use crate::random::{Random, uniform};

/// The paths in a population: in a trial of its cost, at the least, and when the work allows.
const TRIAL_POPULATION: usize = 6;
const SMALLEST_POPULATION: f64 = 32.0;
const FULL_POPULATION: f64 = 256.0;
/// With this many paths for each phase, about 10 start in the rarest.
const PATHS_PER_PHASE: f64 = 30.0;
/// The chance of a balanced stretch at the level. It is below ½, so that the walk still drifts upward.
const BALANCED_CHANCE: f64 = 0.4;
/// Extra levels of resampling, so that paths rarer by e to this power (2%) still get a level for each factor of e.
const SPARE_STAGES: f64 = 4.0;
const MOST_STAGES: f64 = 64.0;
/// A random level is drawn for this many decay rates from θ up.
const FASTER_RATES: i32 = 8;
/// The work to start a path and to resample it, in events, and that of a balanced step as a multiple of a plain one.
const START_COST: f64 = 12.0;
const RESAMPLING_COST: f64 = 6.0;
const STEP_COST: f64 = 1.5;

#[derive(Clone)]
struct Particle {
    point: Point,
    /// The logarithm of the probability that it stands for.
    ln_weight: f64,
}

/// The next level of resampling, on the way to that of a target.
#[derive(Clone, Copy)]
struct Stage {
    level: f64,
    stride: f64,
    target: f64,
}

pub(super) struct Splitting<'a> {
    walk: &'a dyn TiltedWalk,
    tilt: Tilt,
    capacity: f64,
    population: usize,
    /// The least number of levels of resampling on the way to a target.
    stages: f64,
}

impl<'a> Splitting<'a> {
    /// With a population that is only fit to measure the cost.
    ///
    /// The targets are about e^`ln_prefactor`·e^(−θx). A path that matters is therefore not rarer under the tilt than
    /// e^`ln_prefactor`, and gets a level for each factor of e in that.
    pub(super) fn new(walk: &'a dyn TiltedWalk, capacity: f64, ln_prefactor: f64) -> Self {
        let stages = (SPARE_STAGES - ln_prefactor).min(MOST_STAGES);
        Self { walk, tilt: walk.tilt(), capacity, population: TRIAL_POPULATION, stages }
    }

    /// A population and a number of runs in each batch that together cost as much as `runs` of this one. `None` if that is
    /// too little to try every phase.
    pub(super) fn scaled_up(self, runs: f64) -> Option<(Self, f64)> {
        let paths = runs * self.population as f64;
        let runs = (paths / FULL_POPULATION).ceil();
        let fewest = SMALLEST_POPULATION.max(PATHS_PER_PHASE * self.walk.phases() / BATCHES as f64);
        (paths >= fewest).then(|| (Self { population: (paths / runs) as usize, ..self }, runs))
    }

    /// The decay rates at which levels are drawn for `target`. The tail may fall much faster than at θ before it settles, or
    /// not at all along a plateau.
    fn decay_rates(&self, target: Target) -> Vec<f64> {
        let decay_rate = self.tilt.decay_rate;
        if let Target::Level(_) = target {
            return vec![decay_rate];
        }
        let unit = target.decay_rate_resolution(decay_rate);
        let faster = (0..FASTER_RATES).map(|step| decay_rate + unit * (3f64.powi(step) - 1.0));
        let slower = (1..).map(|step| decay_rate / 3f64.powi(step));
        faster.chain(slower.take_while(|rate| 3.0 * rate * self.tilt.plateau > 1.0)).collect()
    }

    /// The levels of `targets` in rising order, each with the index of its target and the logarithm of its weight there.
    fn draw_levels(&self, targets: &[Target], random: &mut Random) -> Vec<(f64, usize, f64)> {
        let mut levels = Vec::new();
        for (index, &target) in targets.iter().enumerate() {
            let rates = self.decay_rates(target);
            for &rate in &rates {
                let level = target.draw(rate, random);
                let ln_density = LogSum::of(rates.iter().map(|&rate| target.ln_density(rate, level)));
                levels.push((
                    if self.tilt.is_continuous { level } else { level.floor() },
                    index,
                    -ln_density,
                ));
            }
        }
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        levels
    }

    fn start(&self, random: &mut Random) -> Particle {
        let laws = [StartLaw::Stationary, StartLaw::Tilted, StartLaw::Uniform];
        let point = self.walk.start(laws[(uniform(random) * 3.0) as usize], random);
        let ln_ratio = LogSum::of([0.0, point.ln_h, self.walk.ln_uniform_ratio(&point)].into_iter());
        Particle { ln_weight: (3.0 / self.population as f64).ln() - ln_ratio, point }
    }

    /// The logarithm of the martingale e^(θS)·h, whose growth is the likelihood ratio of the tilt.
    fn ln_martingale(&self, point: &Point) -> f64 {
        self.tilt.decay_rate * point.height + point.ln_h
    }

    fn has_passed(&self, point: &Point, level: f64) -> bool {
        point.height > level
            || self.tilt.is_continuous && point.height == level && drift(point.input, self.capacity) > 0.0
    }

    /// Moves `particle` under one law, tilted or balanced, until it leaves a span about it or the likelihood of either law
    /// has changed by e. The chance of the balanced law falls with the distance to the target, so that it adds little noise
    /// far away.
    fn stretch(&self, particle: &mut Particle, stage: Stage, allowance: &mut f64, random: &mut Random) {
        let (point, decay_rate) = (&mut particle.point, self.tilt.decay_rate);
        let chance = BALANCED_CHANCE / (1.0 + 0.5 * decay_rate * (stage.target - point.height).max(0.0));
        let (tilted, before) = (uniform(random) >= chance, self.ln_martingale(point));
        let reach =
            (stage.level - point.height).max(stage.stride).max(self.tilt.grain).min(decay_rate.recip());
        let span = match self.tilt.is_continuous {
            true => [point.height - reach, stage.level.min(point.height + reach)],
            false => [
                point.height - reach.max(1.0),
                (stage.level + 1.0).min(point.height + reach).max(point.height + 1.0),
            ],
        };
        let mut ln_balanced = 0.0;
        loop {
            ln_balanced += self.walk.balanced_step(point, tilted, span, random);
            *allowance -= STEP_COST * self.tilt.step_cost;
            let ln_tilted = self.ln_martingale(point) - before;
            let is_at_end = point.height <= span[0] || point.height >= span[1] || point.height > stage.level;
            if is_at_end || ln_tilted.abs().max(ln_balanced.abs()) >= 1.0 || *allowance <= 0.0 {
                let parts = [chance.ln() + ln_balanced, (-chance).ln_1p() + ln_tilted];
                particle.ln_weight -= LogSum::of(parts.into_iter());
                *allowance -= STEP_COST;
                return;
            }
        }
    }

    /// Systematic resampling at a `stage`. A third of the population follows the weights, which is right at a target, and a
    /// third follows weight × h, which is right far below one. The last third is shared evenly among the phases, and among
    /// the later stages that a large batch has leapt to.
    fn resample(&self, mut particles: Vec<Particle>, stage: Stage, random: &mut Random) -> Vec<Particle> {
        let leap = |particle: &Particle| ((particle.point.height - stage.level) / stage.stride) as u64;
        let compare = |a: &Particle, b: &Particle| {
            (&a.point.counts, leap(a))
                .partial_cmp(&(&b.point.counts, leap(b)))
                .unwrap_or(std::cmp::Ordering::Equal)
        };
        particles.sort_by(compare);
        let ln_tilted = |particle: &Particle| particle.ln_weight + self.ln_martingale(&particle.point);
        let ln_sum = |particles: &[Particle]| LogSum::of(particles.iter().map(|particle| particle.ln_weight));
        let (ln_total, ln_tilted_total) = (ln_sum(&particles), LogSum::of(particles.iter().map(ln_tilted)));
        let strata: Vec<&[Particle]> = particles.chunk_by(|a, b| compare(a, b).is_eq()).collect();
        let (mut survivors, mut next) = (Vec::with_capacity(self.population + 1), uniform(random));
        for stratum in &strata {
            let ln_stratum = ln_sum(stratum);
            for particle in *stratum {
                let shares = (particle.ln_weight - ln_total).exp()
                    + (ln_tilted(particle) - ln_tilted_total).exp()
                    + (particle.ln_weight - ln_stratum).exp() / strata.len() as f64;
                let copies = shares / 3.0 * self.population as f64;
                while next < copies {
                    survivors
                        .push(Particle { ln_weight: particle.ln_weight - copies.ln(), ..particle.clone() });
                    next += 1.0;
                }
                next -= copies;
            }
        }
        survivors
    }
}

impl Estimator for Splitting<'_> {
    fn replicate(&self, targets: &[Target], allowance: &mut f64, random: &mut Random) -> Option<Vec<f64>> {
        let mut particles: Vec<Particle> = (0..self.population).map(|_| self.start(random)).collect();
        let copying = (self.population * particles[0].point.counts.len()) as f64 / 4.0;
        *allowance -= START_COST * self.population as f64 + copying;
        let (mut sums, mut reached) = (vec![LogSum::ZERO; targets.len()], None::<Stage>);
        for (target, index, ln_share) in self.draw_levels(targets, random) {
            let stride = target / self.stages;
            let stride = if self.tilt.is_continuous { stride } else { stride.floor().max(1.0) };
            while reached.is_none_or(|reached| reached.level < target) {
                // A count that passes a level is at least 1 above it.
                let first = if self.tilt.is_continuous { stride } else { stride - 1.0 };
                let level = reached.map_or(first, |reached| reached.level + stride).min(target);
                let stage = Stage { level, stride, target };
                if let Some(reached) = reached {
                    particles = self.resample(particles, Stage { stride, ..reached }, random);
                    *allowance -= RESAMPLING_COST * self.population as f64 + copying;
                }
                for particle in &mut particles {
                    // A slotted walk has no height until it has made a step.
                    let mut is_fresh = reached.is_none() && !self.tilt.is_continuous;
                    while std::mem::take(&mut is_fresh) || !self.has_passed(&particle.point, level) {
                        self.stretch(particle, stage, allowance, random);
                        (*allowance > 0.0).then_some(())?;
                    }
                }
                reached = Some(stage);
            }
            sums[index].add(ln_share + LogSum::of(particles.iter().map(|particle| particle.ln_weight)));
        }
        Some(sums.iter().map(LogSum::ln).collect())
    }
}
