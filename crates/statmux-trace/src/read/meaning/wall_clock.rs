//! Times as a clock on the wall shows them, which start again at midnight and jump when summer time starts or ends.

use chrono::{DateTime, Datelike, Timelike, Weekday};

use crate::read::cell::dates::{DAY, Form, HOUR, LEAP_DAY, Stamp};
use crate::read::cell::numbers::TICKS;
use crate::read::notes::Notes;

/// Turns the stamps of rows that are in order into times that run on.
#[derive(Clone, Debug)]
pub(super) struct WallClock {
    /// 1 if the oldest row is first, and −1 if the newest is.
    direction: i128,
    /// How far the step over a change of the clocks may lie from an hour.
    steps: std::ops::RangeInclusive<i128>,
    last: Option<i128>,
    shift: i128,
    turns: usize,
    changes: usize,
}

/// Whether a change of the clocks may come just after this local time: early on a Sunday in spring or autumn.
fn may_change(ticks: i128) -> bool {
    let time = i64::try_from(ticks / TICKS).ok().and_then(|seconds| DateTime::from_timestamp(seconds, 0));
    time.is_some_and(|time| {
        time.weekday() == Weekday::Sun && time.hour() < 4 && matches!(time.month(), 3 | 4 | 9..=11)
    })
}

impl WallClock {
    /// `steps` holds the usual time from one row to the next.
    pub(super) fn new(is_newest_first: bool, steps: std::ops::RangeInclusive<i128>) -> Self {
        Self {
            direction: if is_newest_first { -1 } else { 1 },
            steps,
            last: None,
            shift: 0,
            turns: 0,
            changes: 0,
        }
    }

    pub(super) fn time(&mut self, Stamp { ticks, form }: Stamp) -> i128 {
        let last = self.last.replace(ticks).unwrap_or(ticks);
        let step = (ticks - last) * self.direction;
        let period = match form {
            Form::Universal => return ticks,
            Form::Local => {
                self.follow_change(step, if self.direction > 0 { last } else { ticks });
                return ticks + self.shift;
            }
            Form::Yearless => {
                // A step over the whole of 29 February shows that the year has none.
                if ticks.min(last) < LEAP_DAY
                    && ticks.max(last) >= LEAP_DAY + DAY
                    && (0..=2 * DAY).contains(&step)
                {
                    self.shift -= DAY * self.direction;
                }
                366 * DAY
            }
            Form::TimeOfDay => DAY,
            Form::WithinHour => HOUR,
        };
        if (period / 2..period).contains(&-step) {
            (self.shift, self.turns) = (self.shift + period * self.direction, self.turns + 1);
        } else if step > period / 2 && self.shift != 0 && !self.steps.contains(&step) {
            // A late row from before midnight, or the start of the next series.
            self.shift -= period * self.direction;
        } else if form == Form::TimeOfDay
            && self.steps.contains(&(step + DAY / 2))
            && ticks.max(last) / HOUR == 12
            && step < 0
        {
            // A clock of twelve hours, with no AM or PM.
            (self.shift, self.turns) = (self.shift + DAY / 2 * self.direction, self.turns + 1);
        }
        ticks + self.shift
    }

    /// Follows a `step` from the local time `earlier` that is an hour off the usual one.
    fn follow_change(&mut self, step: i128, earlier: i128) {
        let crosses_hour = |true_step: i128| (earlier + true_step) / HOUR > earlier / HOUR;
        let is_change = |true_step: i128| {
            self.steps.contains(&true_step) && crosses_hour(true_step) && may_change(earlier)
        };
        if step < 0 && is_change(step + HOUR) {
            (self.shift, self.changes) = (self.shift + HOUR * self.direction, self.changes + 1);
        } else if step > HOUR && *self.steps.end() < HOUR && is_change(step - HOUR) {
            (self.shift, self.changes) = (self.shift - HOUR * self.direction, self.changes + 1);
        } else if step < -HOUR {
            // The next series starts, and will meet the same change.
            self.shift = 0;
        }
    }

    pub(super) fn report(&self, notes: &mut Notes) {
        if self.turns > 0 {
            notes.say("the times start again, as at midnight, and are taken to run on");
        }
        if self.changes > 0 {
            notes.say(
                "the times jump by an hour on a Sunday morning, which is taken as a change of the clocks",
            );
        }
    }
}
