//! The kinks that stay in a measure when its jumps are taken out.
//!
//! A Bromwich sum sees one kink near its time. But kinks at nearly even intervals, one for each number of sources
//! on, cancel at low frequencies and act as an oscillation with that interval as its period.

use std::f64::consts::TAU;

use statmux_num::{Exact, Real};

use super::{Geometry, Path, Paths, Target};

/// The kinks on each side of a time that set the interval there.
const NEIGHBOURS: usize = 2;

/// For each threshold, its kinks in order of time.
pub(super) struct Kinks(Vec<Vec<Kink>>);

struct Kink {
    /// In [`Geometry::time_unit`].
    time: f64,
    /// The logarithm of its size, relative to the bound on the measure.
    ln_size: f64,
}

impl Kinks {
    pub(super) fn new<T: Real>(geometry: &Geometry, paths: &Paths<T>, target: &Target) -> Self {
        // A moment has a kink whenever a path reaches either end of the buffer.
        let empty = Exact::zero();
        let thresholds: Vec<&Exact> = match target {
            Target::Mean | Target::Square => geometry.buffer.iter().chain([&empty]).collect(),
            _ => target.threshold(geometry).into_iter().collect(),
        };
        let at_threshold = |threshold: &Exact| {
            let kink = |path: &Path<T>| {
                let crossing = geometry.crossing_time(&path.drift, threshold)?;
                // The kink comes from the paths with at most one change of rate. Changes from phased sources are
                // ignored.
                let changes = (&path.outflow * &crossing).to_f64();
                let ln_size = path.probability.value().magnitude().ln() - changes + changes.ln_1p();
                Some(Kink { time: (crossing / &geometry.time_unit).to_f64(), ln_size })
            };
            let mut kinks: Vec<Kink> = paths.all().iter().filter_map(kink).collect();
            kinks.sort_by(|a, b| a.time.total_cmp(&b.time).then(b.ln_size.total_cmp(&a.ln_size)));
            kinks.dedup_by(|later, earlier| later.time == earlier.time);
            kinks
        };
        Self(thresholds.into_iter().map(at_threshold).collect())
    }

    /// 2π over the interval between the kinks around `time`, unless they are smaller than e^−`depth`.
    pub(super) fn frequency(&self, time: f64, depth: f64) -> f64 {
        let frequency = |kinks: &Vec<Kink>| {
            let next = kinks.partition_point(|kink| kink.time < time);
            let near = &kinks[next.saturating_sub(NEIGHBOURS)..kinks.len().min(next + NEIGHBOURS)];
            match near {
                [first, _, .., last] if near.iter().any(|kink| kink.ln_size > -depth) => {
                    TAU * (near.len() - 1) as f64 / (last.time - first.time)
                }
                _ => 0.0,
            }
        };
        self.0.iter().map(frequency).fold(0.0, f64::max)
    }
}
