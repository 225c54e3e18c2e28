//! Markov chains counted from a trace.

use statmux_num::Exact;
use statmux_source::Source;

use crate::Bins;
use crate::bins::short;

/// How a trace is cut into states: by its rate, and by a slow moving average of the rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    /// The bins that are averaged into one step.
    pub(super) block: usize,
    pub(super) rate_levels: usize,
    pub(super) slow_levels: usize,
    /// The steps in the moving average.
    pub(super) window: usize,
    /// Levels are evenly spaced in this power of the rate, in quarters.
    pub(super) quarters: i32,
}

/// A chain in bins and sizes a bin.
#[derive(Clone, Debug)]
pub(super) struct Chain {
    /// The rates of switching; the diagonal is unused.
    flows: Vec<Vec<f64>>,
    rates: Vec<f64>,
}

/// The level of each of `values`, out of `levels` evenly spaced in a power of the value.
fn quantise(values: &[f64], levels: usize, quarters: i32) -> Vec<usize> {
    let warp = |value: f64| value.max(0.0).sqrt().sqrt().powi(quarters);
    let (low, high) =
        values.iter().fold((f64::MAX, 0f64), |(low, high), value| (low.min(*value), high.max(*value)));
    let (low, scale) = (warp(low), levels as f64 / (warp(high) - warp(low)));
    values.iter().map(|value| (((warp(*value) - low) * scale) as usize).min(levels - 1)).collect()
}

/// The mean of the `window` values around each, on the values closed into a loop.
fn moving_average(values: &[f64], window: usize) -> Vec<f64> {
    let mut sum: f64 = values[..window].iter().sum();
    let mut averages: Vec<f64> = (values.iter().zip(values.iter().cycle().skip(window)))
        .map(|(leaving, entering)| {
            let average = sum / window as f64;
            sum += entering - leaving;
            average
        })
        .collect();
    averages.rotate_right(window / 2);
    averages
}

impl Chain {
    /// Counts the steps of the trace closed into a loop, which makes the chain irreducible. Each state has its steps'
    /// mean rate. `None` if the trace is too short for the shape, or stays in one state.
    pub(super) fn count(bins: &Bins, shape: Shape) -> Option<Self> {
        let steps = bins.block_means(shape.block);
        if steps.len() < (4 * shape.window).max(8) {
            return None;
        }
        let mut cells = quantise(&steps, shape.rate_levels, shape.quarters);
        if shape.slow_levels > 1 {
            let slow = quantise(&moving_average(&steps, shape.window), shape.slow_levels, 2);
            cells.iter_mut().zip(slow).for_each(|(cell, slow)| *cell += slow * shape.rate_levels);
        }
        let size = shape.rate_levels * shape.slow_levels;
        let (mut moves, mut visits, mut sums) =
            (vec![vec![0.0; size]; size], vec![0.0; size], vec![0.0; size]);
        for ((&from, &to), step) in cells.iter().zip(cells.iter().cycle().skip(1)).zip(&steps) {
            moves[from][to] += 1.0;
            visits[from] += 1.0;
            sums[from] += step;
        }
        let states: Vec<usize> = (0..size).filter(|&cell| visits[cell] > 0.0).collect();
        let flow = |from: usize, to: usize| moves[from][to] / (visits[from] * shape.block as f64);
        let flows = states.iter().map(|&from| states.iter().map(|&to| flow(from, to)).collect()).collect();

        // Levels lose some variance, and whole blocks may miss the last bins. Both are put back.
        let (length, mean) = (steps.len() as f64, bins.mean().to_f64());
        let own_mean = steps.iter().sum::<f64>() / length;
        let offsets: Vec<f64> = states.iter().map(|&cell| sums[cell] / visits[cell] - own_mean).collect();
        let kept: f64 =
            states.iter().zip(&offsets).map(|(&cell, offset)| visits[cell] * offset * offset).sum();
        let whole: f64 = steps.iter().map(|step| (step - own_mean).powi(2)).sum();
        let stretch = (whole / kept).sqrt().min(-own_mean / offsets.iter().copied().fold(0.0, f64::min));
        let rates =
            offsets.iter().map(|offset| ((own_mean + stretch * offset) * mean / own_mean).max(0.0)).collect();
        (states.len() > 1 && stretch.is_finite()).then_some(Self { flows, rates })
    }

    /// The source that switches `pace` times as fast, which has the same law of rates.
    /// Its entries are short decimals.
    pub(super) fn source(&self, pace: f64) -> Result<Source, statmux_source::Error> {
        let size = self.rates.len();
        let entry = |from: usize, to: usize| {
            if from == to { Exact::zero() } else { short(pace * self.flows[from][to], 7) }
        };
        let mut generator: Vec<Vec<Exact>> =
            (0..size).map(|from| (0..size).map(|to| entry(from, to)).collect()).collect();
        (0..size)
            .for_each(|state| generator[state][state] = -generator[state].iter().cloned().sum::<Exact>());
        let largest = self.rates.iter().copied().fold(0.0, f64::max);
        Source::new(
            generator,
            self.rates
                .iter()
                .map(|rate| short(if *rate < 1e-12 * largest { 0.0 } else { *rate }, 7))
                .collect(),
        )
    }
}
