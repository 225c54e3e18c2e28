//! The edges of the bins, in whole numbers, so that a row on an edge always falls on the same side.

use statmux_num::Exact;

use super::{Binning, Plan};
use crate::Error;
use crate::read::cell::numbers::TICKS;

/// Bin 0 starts at `origin`, and a bin lasts `length` ÷ `parts` ticks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    origin: i128,
    pub(super) length: i128,
    parts: i128,
}

/// Checks a stated bin, and the `unit` of the times.
pub(super) fn check_lengths(binning: Option<&Binning>, unit: &Exact) -> Result<(), Error> {
    let fault = |value: &Exact| Err(Error::BinLength(value.brief()));
    match binning {
        _ if !unit.is_positive() || unit.binary_exponent().abs() >= 64 => fault(unit),
        Some(binning) if !binning.length().is_positive() => fault(binning.length()),
        Some(Binning::Sum(length)) if !(-30..=45).contains(&(length / unit).binary_exponent()) => {
            fault(length)
        }
        _ => Ok(()),
    }
}

impl Grid {
    /// Bins of `length` for rows of which the file's `first` and the `earliest` have these times.
    pub(super) fn new(plan: &Plan, length: &Exact, first: i128, earliest: i128) -> Self {
        // A small denominator, as that of 1/30 s, is kept exactly.
        let in_ticks = length / plan.unit() * Exact::from(TICKS as u64);
        let parts =
            (1..=2000u64).find(|parts| (&in_ticks * Exact::from(*parts)).is_integer()).unwrap_or(1 << 20);
        let whole = (in_ticks * Exact::from(parts)).floor();
        let length =
            whole.to_string().parse::<i128>().unwrap_or(whole.to_f64() as i128).clamp(1, 10i128.pow(33));
        let from_zero = Self { origin: 0, length, parts: parts.into() };
        let starts_at_zero =
            !plan.is_absolute && (from_zero.index(first) == 0 || from_zero.index(earliest) == 0);
        Self { origin: if starts_at_zero { 0 } else { earliest }, ..from_zero }
    }

    /// A time from the origin, in the unit of `length`.
    pub(super) fn scaled(&self, time: i128) -> i128 {
        (time - self.origin) * self.parts
    }

    pub(super) fn index(&self, time: i128) -> i128 {
        self.scaled(time).div_euclid(self.length)
    }

    /// The length of a bin in ticks.
    pub(super) fn ticks(&self) -> f64 {
        self.length as f64 / self.parts as f64
    }
}
