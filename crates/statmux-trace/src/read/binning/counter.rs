//! Cumulative counters: how they are known, and the traffic between their readings.

use super::Row;
use crate::Error;
use crate::read::notes::Notes;
use crate::read::{ReadError, Values};

/// The rows of a series by which it is judged.
const ROWS_JUDGED: usize = 100_000;
const WRAP: f64 = 4_294_967_296.0;

/// What the options, the names and the format say of the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    /// The caller or the format has settled it.
    Settled(Values),
    /// A unit or a name shows a rate.
    Rate,
    /// The name is that of a counter.
    Counter,
    /// They are sizes, unless they behave as a counter does.
    None,
    /// They are a counter if they behave as one, and otherwise cannot be known, for this reason.
    Needed(&'static str),
}

impl Row {
    fn rise_from(&self, before: &Self) -> f64 {
        self.amount - before.amount + f64::from(self.residue - before.residue)
    }
}

/// How one series moves from row to row.
#[derive(Default)]
struct Moves {
    steps: usize,
    rises: usize,
    falls: usize,
    /// The falls that neither a reset nor a wrap explains.
    slips: usize,
    /// The falls to under a tenth.
    resets: usize,
    /// The readings in the upper half of 32 bits.
    high: usize,
    largest: f64,
    /// Whether all the rises are the same, as those of a row's number are.
    is_ramp: bool,
}

impl Moves {
    fn of(rows: &[Row]) -> Self {
        let largest = rows.iter().map(|row| row.amount).fold(0.0, f64::max);
        let (mut moves, mut first_rise) = (Self { largest, is_ramp: true, ..Self::default() }, None);
        for pair in rows.windows(2) {
            let (before, after) = (pair[0].amount, pair[1].amount);
            let rise = pair[1].rise_from(&pair[0]);
            moves.steps += 1;
            moves.high += usize::from(after >= WRAP / 2.0);
            if rise > 0.0 {
                moves.rises += 1;
                moves.is_ramp = moves.is_ramp && (*first_rise.get_or_insert(rise) / rise - 1.0).abs() < 1e-6;
            } else if rise < 0.0 {
                let may_wrap = largest < WRAP && before - after > WRAP / 4.0;
                moves.falls += 1;
                moves.resets += usize::from(after < before / 10.0);
                moves.slips += usize::from(after > before / 2.0 && !may_wrap);
            }
        }
        moves
    }

    /// Whether it is a counter; `None` if that cannot be told.
    fn is_counter(&self, is_named: bool) -> Option<bool> {
        let Self { steps, rises, falls, slips, resets, high, largest, is_ramp } = *self;
        let fills_32_bits = (0.8 * WRAP..WRAP).contains(&largest);
        let seldom_restarts = (falls <= 2 || is_named || resets == falls) && 10 * falls < rises;
        // A counter that wraps every poll or two is spread evenly over its range, as traffic is not.
        let may_wrap_often =
            (0.95 * WRAP..WRAP).contains(&largest) && (steps..2 * steps).contains(&(3 * high));
        let mostly_rises = 12 * falls < rises || resets == falls && 5 * falls < rises && steps >= 40;
        if falls == 0 && is_named {
            Some(rises >= 4)
        } else if rises < 8 {
            // The counter of a link that is nearly always idle, perhaps.
            (falls > 0 || rises < 3 || steps < 20).then_some(false)
        } else if is_ramp && falls > 0 && !fills_32_bits && !is_named {
            Some(false)
        } else if slips == 0 && (seldom_restarts || fills_32_bits && 5 * falls < 2 * steps) {
            // Traffic may well rise for a dozen polls, as it does each morning.
            (is_named || steps >= 20 && !is_ramp).then_some(true)
        } else {
            (!mostly_rises && !may_wrap_often).then_some(false)
        }
    }
}

impl Evidence {
    pub(super) fn is_open(self) -> bool {
        matches!(self, Self::Counter | Self::None)
    }

    /// What `rows` hold. They are in order of series and time.
    pub(super) fn judge(self, rows: &[Row]) -> Result<Values, Error> {
        let open = |reason| Err(ReadError::OpenValues { reason }.into());
        if let Self::Settled(values) = self {
            return Ok(values);
        }
        // An idle series shows nothing.
        let moves = rows
            .chunk_by(|a, b| a.series == b.series)
            .map(|rows| Moves::of(&rows[..rows.len().min(ROWS_JUDGED)]))
            .filter(|moves| moves.rises + moves.falls > 0);
        let verdicts: Vec<(Option<bool>, usize)> =
            moves.map(|moves| (moves.is_counter(self == Self::Counter), moves.falls)).collect();
        let any = |wanted: Option<bool>| verdicts.iter().any(|(verdict, _)| *verdict == wanted);
        let any_falls_freely = verdicts.iter().any(|(verdict, falls)| *verdict == Some(false) && *falls > 2);
        match self {
            Self::Rate if any(Some(true)) && !any_falls_freely => {
                open("their unit is that of a rate, but they rise as a counter does")
            }
            Self::Rate => Ok(Values::Rates),
            _ if any(Some(true)) && any_falls_freely => {
                open("some series rise as counters do, and others do not")
            }
            _ if any(Some(true)) => Ok(Values::Counter),
            _ if any(None) => open("they move much as a counter does, but not quite"),
            Self::Needed(reason) => open(reason),
            _ => Ok(Values::Sizes),
        }
    }
}

/// Traffic between two times, in ticks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    pub(super) start: i128,
    pub(super) end: i128,
    pub(super) amount: f64,
}

impl Interval {
    pub(super) fn ticks(&self) -> f64 {
        (self.end - self.start) as f64
    }
}

/// What befell the counters of a file.
#[derive(Default)]
pub(super) struct Breaks {
    wraps: usize,
    resets: usize,
    dropouts: usize,
    /// The largest reading that is not whole, ÷ the rise beside it. That many roundings survive the subtraction.
    pub(super) cancellation: f64,
}

impl Breaks {
    pub(super) fn report(&self, notes: &mut Notes) {
        notes.say("the values are a counter, so the traffic is its rise from each reading to the next");
        notes.count(self.wraps, "falls are taken as wraps at 32 bits");
        notes.count(self.resets, "falls are taken as resets, whose intervals are left out");
        notes.count(self.dropouts, "readings of 0 are taken as failed polls");
    }

    /// The rises of one counter, whose `rows` are in order of time.
    pub(super) fn rises(&mut self, rows: &[Row]) -> Vec<Interval> {
        // A poll that fails is often logged as 0, after which the counter goes on from where it was.
        let mut kept: Vec<Row> = Vec::with_capacity(rows.len());
        let mut runs = rows.chunk_by(|a, b| (a.amount == 0.0) == (b.amount == 0.0)).peekable();
        while let Some(run) = runs.next() {
            let around = kept.last().zip(runs.peek());
            if run[0].amount == 0.0 && around.is_some_and(|(before, after)| after[0].amount >= before.amount)
            {
                self.dropouts += run.len();
            } else {
                kept.extend(run);
            }
        }
        let difference = |pair: &[Row]| Interval {
            start: pair[0].time,
            end: pair[1].time,
            amount: pair[1].rise_from(&pair[0]),
        };
        let mut intervals: Vec<Interval> = kept.windows(2).map(difference).collect();
        let step = super::spacing::median(&Vec::from_iter(intervals.iter().map(Interval::ticks))).max(1.0);
        let steps = |interval: &Interval| (interval.ticks() / step).max(1.0);
        let fastest = intervals.iter().map(|interval| interval.amount / steps(interval)).fold(0.0, f64::max);
        let is_32_bits = kept.iter().all(|row| row.amount < WRAP && row.amount.fract() == 0.0);
        let mut readings = kept.iter().skip(1).map(|row| row.amount);
        intervals.retain_mut(|interval| {
            let reading = readings.next().unwrap_or(0.0);
            if interval.amount > 0.0 && reading.fract() != 0.0 {
                self.cancellation = self.cancellation.max(2.0 * reading / interval.amount);
            } else if interval.amount < 0.0 {
                // A wrap must imply a credible rise. So must a reset, since the counter then started from 0.
                let credible = 2.0 * fastest * steps(interval);
                interval.amount += WRAP;
                let is_wrap = is_32_bits
                    && (interval.amount <= credible || reading > credible && interval.amount < WRAP / 2.0);
                *if is_wrap { &mut self.wraps } else { &mut self.resets } += 1;
                return is_wrap;
            }
            true
        });
        intervals
    }
}
