//! How rows lie in time: as polls do, or as events do.

use statmux_num::Exact;

use crate::read::cell::numbers::{TICKS, approximate};

/// Steps are in ticks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spacing {
    /// One row a step, perhaps with jitter. `missing` is the share of the span that lies in holes.
    Even {
        step: f64,
        missing: f64,
    },
    /// Evenly spaced stamps, most of them on the same number of rows. `repeats` rows are not the first of their stamp.
    Shared {
        step: f64,
        repeats: usize,
    },
    /// Long runs at different steps, as in an archive that thins out its older rows.
    Tiers {
        least: f64,
        most: f64,
    },
    Uneven {
        least: f64,
        most: f64,
    },
}

pub(crate) fn sorted(times: impl Iterator<Item = i128>) -> Vec<i128> {
    let mut times: Vec<i128> = times.collect();
    times.sort_unstable();
    times
}

fn quantile(values: &[f64], share: f64) -> f64 {
    let (mut values, place) = (values.to_vec(), (values.len() as f64 * share) as usize);
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(place, f64::total_cmp).1 }
}

pub(crate) fn median(values: &[f64]) -> f64 {
    quantile(values, 0.5)
}

fn share(values: &[f64], test: impl Fn(f64) -> bool) -> f64 {
    values.iter().filter(|value| test(**value)).count() as f64 / values.len() as f64
}

/// The step of polls with these `gaps`, if they are polls.
fn step_of(gaps: &[f64]) -> Option<f64> {
    // An odd stride cannot fall in step with gaps that alternate.
    let tried: Vec<f64> = gaps.iter().copied().step_by((gaps.len() / 100_000) | 1).collect();
    let usual = median(&tried);
    let is_usual = |gap: f64| (gap - usual).abs() <= 0.05 * usual;
    if usual > 0.0 && share(&tried, is_usual) >= 0.9 {
        let (sum, count) = gaps
            .iter()
            .filter(|gap| is_usual(**gap))
            .fold((0.0, 0.0), |(sum, count), gap| (sum + gap, count + 1.0));
        return Some(sum / count);
    }
    // Where about half the polls are lost, the median gap is two steps.
    [usual, quantile(&tried, 0.2)].into_iter().filter(|step| *step > 0.0 && gaps.len() >= 8).find_map(
        |step| {
            let is_near = |gap: f64, slack: f64| (gap / step - (gap / step).round().max(1.0)).abs() <= slack;
            let ones = share(gaps, |gap| (gap / step - 1.0).abs() <= 0.25);
            // Of random arrivals, over a quarter come within half the median gap.
            let has_jitter = ones >= 0.6 && share(gaps, |gap| is_near(gap, 0.4)) >= 0.95;
            let has_holes = ones >= 0.35 && share(gaps, |gap| is_near(gap, 0.1)) >= 0.95;
            (has_jitter || has_holes).then(|| refined(gaps, step))
        },
    )
}

/// The mean step, from a `rough` one. It is a whole number of units if the jitter cannot tell it from that.
fn refined(gaps: &[f64], rough: f64) -> f64 {
    let steps = |gap: f64| (gap / rough).round();
    let short = || gaps.iter().copied().filter(|gap| steps(*gap) <= 3.0);
    let count: f64 = short().map(steps).sum();
    let step = short().sum::<f64>() / count;
    let scatter = short().map(|gap| (gap - steps(gap) * step).powi(2)).sum::<f64>().sqrt() / count;
    let whole = (step / TICKS as f64).round() * TICKS as f64;
    if whole > 0.0 && (whole - step).abs() <= 2.0 * scatter { whole } else { step }
}

impl Spacing {
    /// Of `times` in rising order.
    pub(crate) fn of(times: &[i128]) -> Self {
        Self::of_gaps(&Vec::from_iter(times.windows(2).map(|pair| approximate(pair[1] - pair[0]))))
    }

    /// Of the `gaps` between times in rising order.
    pub(super) fn of_gaps(gaps: &[f64]) -> Self {
        let step = gaps.first().copied().unwrap_or(TICKS as f64);
        if step > 0.0 && gaps.iter().all(|gap| *gap == step) {
            return Self::Even { step, missing: 0.0 };
        }
        let bounds = |(least, most): (f64, f64), gap: f64| (least.min(gap), most.max(gap));
        let runs =
            gaps.chunk_by(|a, b| (a - b).abs() <= 0.01 * a).filter(|run| run.len() >= 12 && run[0] > 0.0);
        let (least, most) = runs.clone().map(|run| run[0]).fold((f64::INFINITY, 0.0), bounds);
        if most > 1.4 * least && 2 * runs.map(<[f64]>::len).sum::<usize>() > gaps.len() {
            return Self::Tiers { least, most };
        } else if let Some(step) = step_of(gaps) {
            let holes: f64 = gaps.iter().filter(|gap| **gap > 1.5 * step).map(|gap| gap - step).sum();
            return Self::Even { step, missing: holes / gaps.iter().sum::<f64>() };
        }
        let apart: Vec<f64> = gaps.iter().copied().filter(|gap| *gap > 0.0).collect();
        let counts: Vec<f64> =
            gaps.split(|gap| *gap > 0.0).map(|repeats| repeats.len() as f64 + 1.0).collect();
        let usual = median(&counts);
        // Two exports that overlap, or two series with holes. Events would come in threes and fours as well.
        let are_doubled = |step: f64| {
            step >= 15.0 * TICKS as f64
                && counts.len() >= 20
                && counts.contains(&2.0)
                && counts.iter().all(|count| *count <= 2.0)
        };
        match step_of(&apart) {
            Some(step)
                if usual > 1.0 && share(&counts, |count| count == usual) >= 0.7 || are_doubled(step) =>
            {
                Self::Shared { step, repeats: gaps.len() - apart.len() }
            }
            _ => {
                let (least, most) = apart.into_iter().fold((f64::INFINITY, 0.0), bounds);
                Self::Uneven { least: least.min(most), most }
            }
        }
    }
}

/// The step of which every gap between the sorted `times` is a multiple, if enough gaps show one.
fn resolution(times: &[i128]) -> Option<i128> {
    let gaps = || times.windows(2).map(|pair| pair[1] - pair[0]).filter(|gap| *gap > 0);
    let divisor = |mut a: i128, mut b: i128| {
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    let are_whole = times.len() >= 20 && times.iter().all(|time| time % TICKS == 0);
    let (count, are_crowded) = (gaps().count(), times.len() >= 10 * gaps().count().max(2));
    (count >= 10 || count >= 2 && are_crowded).then(|| gaps().fold(0, divisor)).or(are_whole.then_some(TICKS))
}

/// The resolution of stamps that have no fraction of their unit.
pub(super) fn coarse_resolution(times: &[i128]) -> Option<f64> {
    resolution(times).filter(|ticks| ticks % TICKS == 0).map(|ticks| ticks as f64)
}

/// A round length that holds up to about twenty of the events at the sorted `times`, whose unit is `unit` seconds.
pub(super) fn bin_for_events(times: &[i128], unit: &Exact) -> Exact {
    let gaps = times.len().saturating_sub(1).max(1) as f64;
    let span = times.last().zip(times.first()).map_or(0, |(last, first)| last - first) as f64 / TICKS as f64;
    let length = ((gaps / 500.0).clamp(1.0, 20.0) * span / gaps * unit.to_f64()).max(1e-9);
    let decade = Exact::from(10).powi(length.log10().floor() as i32);
    let mut rounds = [5, 2].into_iter().map(|leading| &decade * Exact::from(leading));
    let round = rounds.find(|round| round.to_f64() <= length).unwrap_or(decade.clone());
    // Each bin must hold the same number of the stamps that can occur.
    let Some((ticks, step)) =
        resolution(times).and_then(|ticks| Some((ticks, ticks.to_string().parse::<Exact>().ok()?)))
    else {
        return round;
    };
    let step = step / Exact::from(TICKS as u64) * unit;
    if round < step || ticks % TICKS == 0 && round < &step * Exact::from(50) {
        (round / &step).ceil() * step
    } else {
        round
    }
}
