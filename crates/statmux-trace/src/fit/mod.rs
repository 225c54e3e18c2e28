//! A Markov source that loads a queue as a trace does.
//!
//! Many chains are counted from the trace, with different levels and time scales. Each is judged by the capacity that
//! it needs at several buffer sizes, against a replay of the trace, and at the pace of switching that suits it best.

mod chain;
mod minisources;
mod tails;

use std::sync::atomic::{AtomicU64, Ordering};

use statmux_num::{Options, map_parallel};
use statmux_source::Class;

use crate::{Bins, Error};
use chain::{Chain, Shape};
pub use minisources::Minisources;
use tails::Frontier;
pub use tails::QueueKind;

/// The least ratio of the model's capacity to the replay's that a fit aims for.
const LEAST_RATIO: f64 = 0.96;
/// The chains that suit one stream best, and are then measured more closely.
const FINALISTS: usize = 3;

/// Fits sources to `count` copies of a trace.
#[derive(Clone, Debug)]
pub struct Fitter<'a> {
    bins: &'a Bins,
    count: u64,
    queue: QueueKind,
    /// The sum of the copies.
    total: Bins,
    /// The levels that matter, each with the capacity that the replay needs there.
    needs: Vec<(f64, f64)>,
}

/// A fitted class, in bins and sizes a bin.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The copies of the source.
    pub class: Class,
    /// How the source was made, in words.
    pub description: String,
}

impl<'a> Fitter<'a> {
    /// The overflow at which model and replay are compared. A trace is seldom long enough to show a rarer one.
    pub const SHARE: f64 = 0.01;
    /// The relative error of a capacity that is found.
    pub const TOLERANCE: f64 = 8e-4;
    /// The most copies.
    pub const MAX_COUNT: u64 = 100_000;

    /// Prepares for `count` copies of `bins` in a `queue`. The fit is judged at `levels`, or if there are none at
    /// √`count` to 50·`count` mean bins.
    ///
    /// # Errors
    ///
    /// If the count is out of range, or there are fewer than 16 bins.
    pub fn new(bins: &'a Bins, count: u64, queue: QueueKind, levels: &[f64]) -> Result<Self, Error> {
        let length = bins.sizes().len();
        let limit = Self::MAX_COUNT.min(4_000_000_000 / length.max(1) as u64);
        statmux_source::Error::require_positive("count", &count.into())?;
        if count > limit {
            return Err(Error::TooManyCopies { count, limit });
        }
        if length < 16 {
            return Err(Error::TooShort { bins: length, least: 16 });
        }
        let total = bins.copies(count);
        let mean = total.mean().to_f64();
        // The bursts of the sum grow only as the root of the count.
        let level = |(bins, step): (f64, i32)| bins * mean / (count as f64).powf(0.1 * f64::from(step));
        let usual = [(1.0, 5), (2.0, 4), (5.0, 3), (10.0, 2), (20.0, 1), (50.0, 0)].map(level);
        let levels = if levels.is_empty() { usual.into() } else { levels.to_vec() };
        let needs = map_parallel::<f64, _>(levels.len(), 50.0 * length as f64, |index| {
            (levels[index], total.capacity_for(levels[index], Self::SHARE))
        });
        Ok(Self { bins, count, queue, total, needs })
    }

    /// The sum of the copies, each shifted at random.
    pub fn total(&self) -> &Bins {
        &self.total
    }

    /// For each level: the level, the capacity that the replay needs, and the capacity that `class` needs.
    ///
    /// # Errors
    ///
    /// If the class is past a solver's limit.
    pub fn compare(&self, class: &Class) -> Result<Vec<[f64; 3]>, Error> {
        let row = |index: usize| {
            let (level, replay) = self.needs[index];
            Ok([level, replay, self.queue.capacity_for(class, level, Self::SHARE, replay)?])
        };
        map_parallel::<f64, _>(self.needs.len(), f64::INFINITY, row).into_iter().collect()
    }

    fn shapes(&self) -> Vec<Shape> {
        let length = self.bins.sizes().len();
        let shape = |block, rate_levels, slow_levels, window, quarters| Shape {
            block,
            rate_levels,
            slow_levels,
            window,
            quarters,
        };
        let scales = |first: usize, ratio: usize| {
            std::iter::successors(Some(first), move |scale| Some(scale * ratio))
                .take_while(move |scale| scale * 16 <= length)
                .take(5)
        };
        let mut shapes = Vec::new();
        for quarters in [2, 4] {
            shapes.extend(scales(1, 3).map(|block| shape(block, 16, 1, 1, quarters)));
            for (rate_levels, slow_levels) in [(6, 6), (10, 4), (13, 3)] {
                shapes
                    .extend(scales(4, 4).map(|window| shape(1, rate_levels, slow_levels, window, quarters)));
            }
        }
        shapes
    }

    /// Averaging bins loses the law of a single bin's rate. A fluid source has states to spare, so it must gain by that.
    fn handicap(&self, shape: Shape) -> f64 {
        if shape.block > 1 && self.queue == QueueKind::Fluid { 0.06 } else { 0.0 }
    }

    fn class(&self, chain: &Chain, pace: f64) -> Result<Class, Error> {
        Ok(Class::new(chain.source(pace)?, self.count)?)
    }

    /// The best pace of a chain, and its score there: the lower, the nearer its capacities to the replay's.
    fn judge(&self, chain: &Chain) -> Result<(f64, f64), Error> {
        let mean = self.total.mean().to_f64();
        let spare = |pick: fn(f64, f64) -> f64| {
            self.needs
                .iter()
                .map(|(_, capacity)| (capacity - mean).max(0.01 * mean))
                .reduce(pick)
                .unwrap_or(mean)
        };
        let (least, most) = (spare(f64::min) / 2.0, spare(f64::max) * 2.0);
        let capacities: Vec<f64> =
            (0..12).map(|step| mean + least * (most / least).powf(f64::from(step) / 11.0)).collect();
        let top = self.needs.iter().map(|need| need.0).fold(1e-3 * mean, f64::max);
        let bottom = self.needs.iter().map(|need| need.0).fold(top, f64::min).max(1e-4 * top) / 5.0;
        let levels: Vec<f64> = [0.0]
            .into_iter()
            .chain((0..12).map(|step| bottom * (8.0 * top / bottom).powf(f64::from(step) / 11.0)))
            .collect();
        let class = self.class(chain, 1.0)?;
        let frontier = match QueueKind::is_bounded(&class) {
            true => {
                let falling = Vec::from_iter(levels[1..].iter().rev().step_by(2).copied());
                Frontier::of_many(self.queue, &class, mean + least, &falling, Self::SHARE)?
            }
            false => Frontier::new(self.queue, &class, &capacities, &levels, Self::SHARE)?,
        };
        let score = |pace: f64| {
            let miss = |(level, replay): &(f64, f64)| {
                (frontier.capacity((level * pace).max(levels[1] / 8.0), mean) / replay).ln()
            };
            // Too little capacity is far worse than too much. A pace far from the trace's own needs a reason.
            let cost = |miss: f64| miss.abs() + 10.0 * (LEAST_RATIO.ln() - miss).max(0.0);
            self.needs.iter().map(miss).map(cost).sum::<f64>() / self.needs.len() as f64
                + 0.005 * (pace / 1.4).ln().powi(2)
        };
        // The Poisson noise of packets does not scale with the pace.
        let reach = if self.queue == QueueKind::Fluid { 24 } else { 0 };
        let paces = (-reach..=reach).map(|step| 2f64.powf(f64::from(step) / 8.0));
        Ok(paces
            .map(|pace| (pace, score(pace)))
            .fold((1.0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best }))
    }

    /// Slows the chain until it needs at least [`LEAST_RATIO`] of the replay's capacity at every level, if it can.
    fn calibrate(&self, chain: &Chain, mut pace: f64) -> Result<f64, Error> {
        let first = pace;
        for &(level, replay) in &self.needs {
            let start = pace;
            while self.queue.tail(&self.class(chain, pace)?, LEAST_RATIO * replay, &[level])?[0] < Self::SHARE
            {
                pace /= 1.1;
                if pace < first / 3.0 {
                    pace = start;
                    break;
                }
            }
        }
        Ok(pace)
    }

    /// The `chains` with their scores and paces, the best first.
    fn ranked(&self, chains: &[(Shape, Chain)], options: &Options) -> Vec<(f64, Shape, Chain, f64)> {
        let done = AtomicU64::new(0);
        let judged = map_parallel::<f64, _>(chains.len(), f64::INFINITY, |index| {
            let (shape, chain) = chains[index].clone();
            let (pace, score) = self.judge(&chain).ok()?;
            options.report(done.fetch_add(1, Ordering::Relaxed) + 1, chains.len() as u64 + 2);
            Some((score + self.handicap(shape), shape, chain, pace))
        });
        let mut judged: Vec<_> = judged.into_iter().flatten().collect();
        judged.sort_by(|a, b| a.0.total_cmp(&b.0));
        judged
    }

    /// The chain whose capacities are nearest to the replay's without falling short of them. For several copies it is
    /// one of those that suit a single stream best.
    ///
    /// # Errors
    ///
    /// If no chain can be counted and solved.
    pub fn chain(&self, options: &Options) -> Result<Fit, Error> {
        let shapes = self.shapes();
        let counted = |index: usize| Some((shapes[index], Chain::count(self.bins, shapes[index])?));
        let mut chains = Vec::from_iter(
            map_parallel::<f64, _>(shapes.len(), f64::INFINITY, counted).into_iter().flatten(),
        );
        if self.count > 1 {
            let single = Self::new(self.bins, 1, self.queue, &[])?.ranked(&chains, options);
            chains = single.into_iter().take(FINALISTS).map(|(_, shape, chain, _)| (shape, chain)).collect();
        }
        // The scores came from interpolation, so for one stream the best few are measured exactly.
        let mut best: Option<(f64, Fit)> = None;
        for (_, shape, chain, pace) in
            self.ranked(&chains, options).into_iter().take(if self.count == 1 { FINALISTS } else { 1 })
        {
            let pace = self.calibrate(&chain, pace)?;
            let class = self.class(&chain, pace)?;
            let misses = if self.count == 1 { self.compare(&class)? } else { Vec::new() }
                .into_iter()
                .map(|[_, replay, model]| (model / replay).ln());
            let score: f64 =
                misses.map(|miss| miss.abs() + 20.0 * (LEAST_RATIO.ln() - 0.01 - miss).max(0.0)).sum();
            let score = score / self.needs.len() as f64 + self.handicap(shape);
            if best.as_ref().is_none_or(|(least, _)| score < *least) {
                best = Some((score, Fit { class, description: describe(shape, pace) }));
            }
        }
        best.map(|(_, fit)| fit).ok_or_else(|| {
            Error::Unsolved("the trace has too few changes of rate; use a longer trace".into())
        })
    }
}

fn describe(Shape { block, rate_levels, slow_levels, window, .. }: Shape, pace: f64) -> String {
    let over = if block > 1 { format!(" over {block} bins") } else { String::new() };
    let slow = if slow_levels > 1 {
        format!(", by {slow_levels} levels of its average over {window} bins")
    } else {
        String::new()
    };
    format!(
        "a chain on {rate_levels} levels of the rate{over}{slow}, switching {pace:.2} times as often as the trace"
    )
}
