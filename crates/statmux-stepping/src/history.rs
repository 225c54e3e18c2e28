//! The error of a value, from how it has changed from round to round.

use statmux_num::{Estimate, Magnitude, Options, Wide};

use crate::round::Reading;

/// The rounds before this one are too coarse for their agreement to mean anything.
pub(crate) const FIRST_TRUSTED: usize = 2;
/// A value that has no digit after this round is given up.
const LAST_BLIND: usize = 7;
/// The error is this many times the last change. While kinks are left the changes are erratic, and the one before
/// counts too, as it does where one more round costs next to nothing.
const SAFETY: f64 = 10.0;
/// Where the law is smooth, the errors of a moment or of a value at a boundary fall steadily. The error is then also below
/// the greater of these multiples of the last change and of the one before. Coarse rounds can stall, so the last multiple
/// is 1 unless the changes fell by the factor `STEADY_FALL`. All are margins, tested against the modes.
const STEADY_SAFETY: [f64; 2] = [1.5, 1.0 / 6.0];
const STEADY_FALL: f64 = 8.0;
/// The rounds that suffice for a larger error than this are too coarse to fall steadily.
const STEADY_BELOW: f64 = 5e-5;
/// The share of the tolerance that the dropped paths may take.
const DROPPED_SHARE: f64 = 1e-2;
/// A chance below this is given up: the states that lead to it are too many, and its tail too steep.
const LEAST_CHANCE: f64 = 1e-30;

/// The chance that may be dropped while the values are unknown. It suits chances down to 1e-4.
pub(crate) fn first_allowed(options: &Options) -> f64 {
    1e-4 * DROPPED_SHARE * options.tolerance().to_f64()
}

/// One question's readings so far, of which there is at least one when it is asked.
pub(crate) struct History {
    readings: Vec<Reading>,
    /// The relative error at which it closes.
    goal: f64,
}

impl History {
    pub(crate) fn new(options: &Options) -> Self {
        // Rounding the value for print takes the rest of the tolerance.
        Self { readings: Vec::new(), goal: 0.9 * options.tolerance().to_f64() }
    }

    pub(crate) fn push(&mut self, reading: Reading) {
        self.readings.push(reading);
    }

    fn last(&self) -> &Reading {
        &self.readings[self.readings.len() - 1]
    }

    /// The last change and the one before, once they can be trusted.
    fn changes(&self) -> Option<[f64; 2]> {
        let [.., oldest, older, newest] = &self.readings[FIRST_TRUSTED - 2..] else { return None };
        Some([(newest.value - older.value).abs(), (older.value - oldest.value).abs()])
    }

    fn is_closed(&self) -> bool {
        let (Some([last, before]), reading) = (self.changes(), self.last()) else { return false };
        let of_mesh = if reading.has_kinks || reading.is_cheap {
            SAFETY * last + before
        } else if reading.is_integral && self.goal < STEADY_BELOW {
            let of_before = if before >= STEADY_FALL * last { STEADY_SAFETY[1] * before } else { before };
            (STEADY_SAFETY[0] * last).max(of_before).min(SAFETY * last)
        } else {
            SAFETY * last
        };
        reading.value > 0.0 && of_mesh + reading.other_errors() <= self.goal * reading.value
    }

    /// Two rounds can agree by chance. So a closed value reports its goal and not less, and an open one counts the
    /// change before the last too. One that has no digit bounds nothing.
    pub(crate) fn estimate(&self) -> Estimate<f64> {
        let (Some([last, before]), reading) = (self.changes(), self.last()) else {
            return Estimate::unknown();
        };
        let open = SAFETY * last + before + reading.other_errors();
        match if self.is_closed() { self.goal * reading.value } else { open } {
            error if error < reading.value => Estimate::new(Wide::new(reading.value), Magnitude::new(error)),
            _ => Estimate::unknown(),
        }
    }

    pub(crate) fn is_lost_in_rounding(&self) -> bool {
        !self.is_closed() && 2.0 * self.last().rounding > self.goal * self.last().value.abs()
    }

    /// Whether a finer round may help.
    pub(crate) fn needs_more(&self) -> bool {
        let (Some([last, _]), Reading { value, weight, .. }) = (self.changes(), self.last()) else {
            return true;
        };
        let is_blind = self.readings.len() > LAST_BLIND && !(last < value.abs());
        !(self.is_closed() || self.is_lost_in_rounding() || is_blind || value.abs() <= LEAST_CHANCE * weight)
    }

    /// The chance that the next round may drop.
    pub(crate) fn allowed(&self) -> f64 {
        DROPPED_SHARE * self.goal * (self.last().value.abs() / self.last().weight).max(LEAST_CHANCE)
    }
}
