//! Step 5: look at the bins as a person would, for the marks that a misreading leaves.

use super::ReadError;
use super::binning::Binned;
use super::notes::Notes;
use crate::Error;

/// Fewer rows or bins than this have no shape to judge.
const ENOUGH: usize = 20;

/// The two largest rows, and all of them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Weights {
    largest: f64,
    second: f64,
    pub(super) total: f64,
    /// The rows that hold any traffic.
    pub(super) rows: usize,
}

impl Weights {
    pub(super) fn of(sizes: &[f64]) -> Self {
        let mut weights = Self::default();
        sizes.iter().for_each(|size| weights.add(*size));
        weights
    }

    pub(super) fn add(&mut self, size: f64) {
        if size > self.second {
            (self.second, self.largest) = (size.min(self.largest), size.max(self.largest));
        }
        self.total += size;
        self.rows += usize::from(size > 0.0);
    }
}

/// The correlation of the ranks of `values` with their order.
pub(super) fn trend(values: &[f64]) -> f64 {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|a, b| values[*a].total_cmp(&values[*b]));
    // Equal values share their mean rank, so that a flat column does not pass for a rising one.
    let (middle, mut rank, mut product, mut squares) = ((values.len() as f64 - 1.0) / 2.0, 0, 0.0, [0.0; 2]);
    for equal in order.chunk_by(|a, b| values[*a] == values[*b]) {
        let shared = rank as f64 + (equal.len() as f64 - 1.0) / 2.0 - middle;
        for place in equal.iter().map(|index| *index as f64 - middle) {
            (product, squares) =
                (product + shared * place, [squares[0] + shared * shared, squares[1] + place * place]);
        }
        rank += equal.len();
    }
    if squares[0] > 0.0 { product / (squares[0] * squares[1]).sqrt() } else { 0.0 }
}

/// Whether `values` mostly rise or mostly fall: over the whole file, or from row to row as several series do in turn.
pub(super) fn is_in_order(values: &[f64]) -> bool {
    let count = |test: fn(f64, f64) -> bool| values.windows(2).filter(|pair| test(pair[0], pair[1])).count();
    let (rises, falls) = (count(|before, after| after > before), count(|before, after| after < before));
    trend(values).abs() > 0.9 || rises.max(falls) > 9 * rises.min(falls) && rises.max(falls) >= 8
}

/// Whether `values` only rise, or only fall, for longer than traffic would.
pub(super) fn is_monotone(values: &[f64]) -> bool {
    let count = |test: fn(f64, f64) -> bool| values.windows(2).filter(|pair| test(pair[0], pair[1])).count();
    let (rises, falls) = (count(|before, after| after > before), count(|before, after| after < before));
    rises.min(falls) == 0 && rises.max(falls) >= 8
}

pub(super) fn check(binned: &Binned, notes: &mut Notes) -> Result<(), Error> {
    check_heavy_row(binned, notes)?;
    check_empty_bins(binned, notes)?;
    if binned.are_sizes_assumed
        && binned.sizes.len() >= ENOUGH
        && binned.sizes.is_sorted()
        && is_monotone(&binned.sizes)
    {
        return Err(
            ReadError::OpenValues { reason: "the bins never fall, as if a counter had been summed" }.into()
        );
    }
    Ok(())
}

fn check_heavy_row(binned: &Binned, notes: &mut Notes) -> Result<(), Error> {
    let Weights { largest, second, total, rows } = binned.weights;
    if rows < ENOUGH || largest < 0.45 * total {
        return Ok(());
    }
    let doubt = ReadError::HeavyRow { size: largest, percent: 100.0 * largest / total };
    // A heavy tail has runners-up, and a total has none.
    if largest > 10.0 * second && !binned.are_rows_certain {
        return notes.doubt(doubt);
    }
    notes.warn(doubt);
    Ok(())
}

fn check_empty_bins(binned: &Binned, notes: &mut Notes) -> Result<(), Error> {
    let (sizes, length) = (&binned.sizes, binned.sizes.len() as f64);
    if sizes.len() < 2 * ENOUGH || !binned.is_summed {
        return Ok(());
    }
    let is_empty = |size: &&f64| **size == 0.0;
    let runs = sizes.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)).filter(|run| run[0] == 0.0);
    let (empty, longest) =
        runs.fold((0, 0), |(empty, longest), run| (empty + run.len(), run.len().max(longest)));
    // A lone row with a wrong time leaves its stretch at one end. The last bin has been dropped already.
    let at_an_end =
        sizes[1..].iter().take_while(is_empty).count().max(sizes.iter().rev().take_while(is_empty).count());
    let [empty, longest, at_an_end] = [empty, longest, at_an_end].map(|count| count as f64 / length);
    let stretch = ReadError::MostlyEmpty { percent: 100.0 * longest, in_one_stretch: true };
    let scattered = ReadError::MostlyEmpty { percent: 100.0 * empty, in_one_stretch: false };
    if longest > 0.98 || at_an_end > 0.6 && !binned.are_rows_certain {
        notes.doubt(stretch)?;
    } else if empty > 0.99 && binned.is_time_unit_doubtful {
        notes.doubt(scattered)?;
    } else if longest > 0.5 {
        notes.warn(stretch);
    } else if empty > 0.9 {
        notes.warn(format_args!(
            "{:.1}% of the bins are empty; a longer bin may suit this traffic",
            100.0 * empty
        ));
    }
    Ok(())
}
