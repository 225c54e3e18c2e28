//! From rows to bins.

use statmux_num::Exact;

use super::counted;
use super::numbers::TICKS;
use crate::bins::short;
use crate::{Bins, Error};

const MAX_BINS: usize = 50_000_000;

/// How rows become bins. The length is in seconds, or in the unit of the times if nothing says what that is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binning {
    /// Each row is one bin of this length. Rows are put in the order of their times, and gaps are not filled.
    EachRow(Exact),
    /// Rows are summed into bins of this length, from time 0, or from the first row for dates and Unix times.
    /// A last partial bin is dropped.
    Sum(Exact),
}

impl Binning {
    /// The length of a bin.
    pub fn length(&self) -> &Exact {
        let (Self::EachRow(length) | Self::Sum(length)) = self;
        length
    }

    /// Evenly spaced `times` are bins already. Others are summed, up to about twenty to a bin.
    pub(super) fn suited_to(mut times: Vec<i128>, unit: &Exact) -> Self {
        times.sort_unstable();
        let mut gaps: Vec<f64> =
            times.windows(2).map(|pair| (pair[1] - pair[0]) as f64 / TICKS as f64).collect();
        gaps.sort_by(f64::total_cmp);
        let Some(&median) = gaps.get(gaps.len() / 2) else { return Self::EachRow(Exact::one()) };
        let even: Vec<f64> =
            gaps.iter().copied().filter(|gap| (gap - median).abs() <= 0.05 * median).collect();
        if median > 0.0 && 10 * even.len() >= 9 * gaps.len() {
            return Self::EachRow(short(even.iter().sum::<f64>() / even.len() as f64, 6) * unit);
        }
        let rows = (gaps.len() as f64 / 500.0).clamp(1.0, 20.0);
        let length = (rows * gaps.iter().sum::<f64>() / gaps.len() as f64 * unit.to_f64()).max(1e-9);
        let decade = Exact::from(10).powi(length.log10().floor() as i32);
        Self::Sum(
            [5, 2]
                .into_iter()
                .map(|leading| &decade * Exact::from(leading))
                .find(|round| round.to_f64() <= length)
                .unwrap_or(decade),
        )
    }
}

/// Takes rows one at a time.
pub(super) struct Binner {
    /// The length of a bin in ticks, as a fraction.
    ticks: (i128, i128),
    summing: bool,
    /// Where bin 0 starts, once that is known. Until then, rows are held.
    origin: Option<i128>,
    held: Vec<(i128, f64)>,
    sizes: Vec<f64>,
    /// The rows in each bin, and the most in any.
    counts: Vec<u32>,
}

impl Binner {
    /// `unit` is that of the times, in that of the bins.
    pub(super) fn new(binning: &Binning, unit: &Exact, origin: Option<i128>) -> Result<Self, Error> {
        let in_range = |value: &Exact| value.is_positive() && value.binary_exponent().abs() < 64;
        let fault = |value: &Exact| Error::BinLength(value.brief());
        let length = if in_range(unit) { binning.length() / unit } else { return Err(fault(unit)) };
        if !length.is_positive() || length.binary_exponent().abs() > 30 && matches!(binning, Binning::Sum(_))
        {
            return Err(fault(binning.length()));
        }
        // A small denominator, as that of 1/30 s, is kept exactly.
        let in_ticks = length * Exact::from(TICKS as u64);
        let parts =
            (1..=2000u64).find(|parts| (&in_ticks * Exact::from(*parts)).is_integer()).unwrap_or(1 << 20);
        let whole = (in_ticks * Exact::from(parts)).floor().to_f64().min(1e30);
        let summing = matches!(binning, Binning::Sum(_));
        Ok(Self {
            ticks: ((whole as i128).max(1), parts.into()),
            summing,
            origin: origin.filter(|_| summing),
            held: Vec::new(),
            sizes: Vec::new(),
            counts: Vec::new(),
        })
    }

    pub(super) fn add(&mut self, line: u64, time: i128, size: f64) -> Result<(), Error> {
        let Some(origin) = self.origin else {
            self.held.push((time, size));
            return if self.held.len() > MAX_BINS {
                Err(Error::TooLong { line, limit: MAX_BINS })
            } else {
                Ok(())
            };
        };
        let scaled = (time - origin) * self.ticks.1;
        if scaled < 0 {
            let cause = "this time is before the start of the first bin, which is time 0, or the earliest of the first rows; sort the rows, or shift the times";
            return Err(Error::Row { line, cause: cause.into() });
        }
        // Dividing 64-bit numbers is several times faster.
        let index = u64::try_from(scaled)
            .ok()
            .zip(u64::try_from(self.ticks.0).ok())
            .map_or_else(|| scaled / self.ticks.0, |(scaled, ticks)| (scaled / ticks).into());
        let index = usize::try_from(index)
            .ok()
            .filter(|index| *index < MAX_BINS)
            .ok_or(Error::TooLong { line, limit: MAX_BINS })?;
        if index >= self.sizes.len() {
            self.sizes.resize(index + 1, 0.0);
            self.counts.resize(index + 1, 0);
        }
        self.sizes[index] += size;
        self.counts[index] = self.counts[index].saturating_add(1);
        Ok(())
    }

    /// The bins. What a user should know of them is added to `notes`.
    pub(super) fn finish(mut self, line: u64, timed: bool, notes: &mut Vec<String>) -> Result<Bins, Error> {
        let mut held = std::mem::take(&mut self.held);
        if self.summing {
            self.origin = self.origin.or(held.iter().map(|row| row.0).min());
            held.into_iter().try_for_each(|(time, size)| self.add(line, time, size))?;
            self.sizes.pop();
            notes.extend(self.counts.pop().map(|rows| {
                format!("dropped the last bin, which is partial, with its {}", counted(rows.into(), "row"))
            }));
            return Bins::summed(self.sizes, f64::from(self.counts.into_iter().max().unwrap_or(0)));
        }
        if timed {
            let backward = held.windows(2).filter(|pair| pair[1].0 < pair[0].0).count();
            // A file with its newest row first has its repeated stamps reversed too.
            if 10 * backward > 9 * held.len() {
                held.reverse();
            }
            held.sort_by_key(|row| row.0);
            let steps = || {
                held.windows(2)
                    .map(|pair| (pair[1].0 - pair[0].0) as f64 * self.ticks.1 as f64 / self.ticks.0 as f64)
            };
            let counts = [
                (backward, "rows were out of order, and are sorted by time"),
                (
                    steps().filter(|step| *step == 0.0).count(),
                    "rows repeat a time stamp; each is kept as a bin",
                ),
                (
                    steps().filter(|step| *step > 1.5).count(),
                    "gaps in the times are longer than a bin and a half; they are not filled",
                ),
            ];
            notes.extend(
                counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")),
            );
        }
        Bins::summed(held.into_iter().map(|row| row.1).collect(), 1.0)
    }
}
