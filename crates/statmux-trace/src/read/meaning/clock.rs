//! The time of each row, from its own field and the rows before it.

use statmux_num::Exact;

use super::sample::Sample;
use super::time_field::{TimeField, Writing, open_order};
use super::wall_clock::WallClock;
use crate::Error;
use crate::read::binning::{Binning, Spacing, median, sorted};
use crate::read::cell::dates::{DAY, Form};
use crate::read::cell::numbers::TICKS;
use crate::read::cell::{Cell, excerpt};
use crate::read::format::Record;
use crate::read::notes::Notes;
use crate::read::sense::is_in_order;
use crate::read::tools::RowKind;
use crate::read::vocabulary::{DURATION, GAP, TIME};
use crate::read::{ReadError, ReadOptions, Times};

/// The seconds between polls that people choose. Other whole steps, such as 40 or 3003, are in another unit.
const POLL_STEPS: [u32; 20] =
    [1, 2, 3, 4, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 21_600, 86_400, 604_800];

/// How a row's field gives its time.
#[derive(Clone, Debug)]
enum Progress {
    Stamps,
    Wall(WallClock),
    /// The time since the row before.
    Gaps,
    /// The time until the next row.
    Durations,
}

#[derive(Clone, Debug)]
pub(super) struct Clock {
    pub(super) field: TimeField,
    progress: Progress,
    /// In seconds, if it is known.
    pub(super) unit: Option<Exact>,
    pub(super) is_absolute: bool,
    are_whole: bool,
    /// The step between frames, by which one that has no time follows the one before.
    frame_step: Option<i128>,
    /// The latest time so far, or the sum of the gaps.
    latest: i128,
    /// The first date, while it is open whether its day or its month comes first.
    open_date: Option<i128>,
    filled: usize,
}

/// Whether times in no order are spread as shuffled stamps are. Gaps are mostly far below the longest.
fn are_shuffled_stamps(times: &[i128], is_named: bool) -> bool {
    let times = sorted(times.iter().copied());
    let (first, last) = (times[0], times[times.len() - 1]);
    let middle = (times[times.len() / 2] - first) as f64 / (last - first) as f64;
    let is_spread = (0.3..0.7).contains(&middle);
    is_spread && matches!(Spacing::of(&times), Spacing::Even { .. })
        || is_spread && is_named && last - first > 2 * TICKS
}

/// The clock for stamps in these `times`, if they come in order.
fn wall_clock(times: &[i128]) -> Option<WallClock> {
    let steps: Vec<f64> =
        times.windows(2).map(|pair| (pair[1] - pair[0]) as f64).filter(|step| *step != 0.0).collect();
    let rises = steps.iter().filter(|step| **step > 0.0).count();
    let is_newest_first = 2 * rises < steps.len();
    let forward: Vec<f64> =
        steps.iter().filter(|step| (**step < 0.0) == is_newest_first).map(|step| step.abs()).collect();
    let usual = median(&forward);
    let are_polls =
        10 * forward.iter().filter(|step| (*step / usual - 1.0).abs() < 0.1).count() >= 8 * forward.len();
    let mean = forward.iter().sum::<f64>() / forward.len() as f64;
    let range =
        if are_polls { (0.9 * usual, 1.1 * usual) } else { (0.0, (10.0 * mean).min(600.0 * TICKS as f64)) };
    (10 * forward.len() >= 6 * steps.len())
        .then(|| WallClock::new(is_newest_first, range.0 as i128..=range.1 as i128))
}

impl Clock {
    /// The clock of the rows, if they have times. `size` is the column of traffic, if the caller has named it.
    pub(super) fn find(
        sample: &Sample,
        size: Option<usize>,
        options: &ReadOptions,
    ) -> Result<Option<Self>, Error> {
        let is_each_row = matches!(options.binning, Some(Binning::EachRow(_)));
        let column = match &options.time_column {
            Some(name) => Some(sample.find("--time-column", name)?),
            None => match (sample.time_column(size, !options.count_rows), sample.date_in_parts()) {
                (Ok(Some(column)), _) if sample.cells[column] == Cell::Stamp || sample.is_unix(column) => {
                    Some(column)
                }
                (_, Some(_)) if is_each_row => None,
                (_, Some(first)) => return Err(ReadError::DateInParts { column: sample.label(first) }.into()),
                (column, None) => column?,
            },
        };
        let is_row_number = |column: usize| {
            sample.cells[column] == Cell::Number && sample.is_index(column) && !sample.has_word(column, TIME)
        };
        if options.time_column.is_none() && column.is_none_or(is_row_number) && !is_each_row {
            sample.check_unread_times()?;
            if let Some(column) = Self::duration_column(sample, options) {
                return Self::new(sample, column, Some(Progress::Durations), options).map(Some);
            }
        }
        let given =
            options.times.map(|times| if times == Times::Gaps { Progress::Gaps } else { Progress::Stamps });
        match column.map(|column| Self::new(sample, column, given, options)).transpose() {
            // Rows that are bins of a stated length need no times.
            Err(Error::Read(ReadError::OpenTimes { .. })) if is_each_row && options.time_column.is_none() => {
                Ok(None)
            }
            clock => clock,
        }
    }

    /// The column that says how long each row lasts: a tool's own, or where seconds matter one that never changes.
    fn duration_column(sample: &Sample, options: &ReadOptions) -> Option<usize> {
        let own = sample
            .records
            .tool
            .into_iter()
            .flat_map(|tool| tool.spans)
            .flat_map(|listed| sample.called(listed));
        let steady = sample.columns(Cell::Number).filter(|column| {
            options.size_unit.is_some() && sample.has_word(*column, DURATION) && !sample.varies(*column)
        });
        own.chain(steady).find(|column| sample.values(*column).iter().any(|duration| *duration > 0.0))
    }

    fn new(
        sample: &Sample,
        column: usize,
        given: Option<Progress>,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let field = TimeField::of(sample, column, options)?;
        let stamps: Vec<_> = sample.rows.iter().map(|row| field.read(row)).collect();
        let times: Vec<i128> = stamps.iter().flatten().map(|stamp| stamp.ticks).collect();
        let form = stamps.iter().flatten().next().map_or(Form::Universal, |stamp| stamp.form);
        let wall = wall_clock(&times).filter(|_| form != Form::Universal);
        let is_ordered =
            || times.len() < 12 || is_in_order(&Vec::from_iter(times.iter().map(|time| *time as f64)));
        let is_tools_own =
            sample.records.tool.is_some_and(|tool| matches!(tool.rows, RowKind::Frame | RowKind::Interval));
        let may_be_gaps = !is_tools_own
            && (!field.is_absolute || form == Form::TimeOfDay)
            && times.iter().any(|time| *time != times[0]);
        let progress = match given {
            Some(progress @ (Progress::Gaps | Progress::Durations)) => progress,
            None if !field.is_absolute
                && sample.has_word(column, GAP)
                && !(times.is_sorted() && may_be_gaps) =>
            {
                Progress::Gaps
            }
            None if may_be_gaps
                && !is_ordered()
                && !are_shuffled_stamps(&times, sample.has_word(column, TIME)) =>
            {
                return Err(ReadError::OpenTimes { column: sample.label(column) }.into());
            }
            _ => wall.map_or(Progress::Stamps, Progress::Wall),
        };
        let are_stamps = matches!(progress, Progress::Stamps | Progress::Wall(_));
        let mut clock = Self {
            unit: field.unit.clone(),
            is_absolute: field.is_absolute && are_stamps,
            are_whole: times.iter().all(|time| time % TICKS == 0),
            open_date: times
                .first()
                .copied()
                .filter(|_| matches!(field.writing, Writing::Stamp { is_order_open: true, .. })),
            frame_step: None,
            latest: 0,
            filled: 0,
            progress,
            field,
        };
        // The rows that have times give the step of those that have none.
        let timed = |place: &usize| stamps[*place].is_some();
        if let Some((first, last)) = (0..stamps.len())
            .find(timed)
            .zip((0..stamps.len()).rfind(timed))
            .filter(|(first, last)| first < last && are_stamps)
        {
            let times = sorted(times.into_iter());
            let step = (times[times.len() - 1] - times[0]) / (last - first) as i128;
            let are_frames = sample
                .records
                .tool
                .map_or(step < TICKS && !clock.is_absolute, |tool| tool.rows == RowKind::Frame);
            (clock.frame_step, clock.latest) =
                (are_frames.then_some(step), times[0] - (first as i128 + 1) * step);
        }
        Ok(clock)
    }

    pub(super) fn column(&self) -> usize {
        self.field.column
    }

    /// Whole numbers in no stated unit are as likely to be milliseconds as seconds.
    pub(super) fn is_unit_doubtful(&self) -> bool {
        self.unit.is_none() && self.are_whole
    }

    /// Beside bare sizes, a column named `hour` or `day` stays in its own unit, unless the bin is surely in seconds.
    pub(super) fn keep_own_unit(&mut self, options: &ReadOptions) {
        let is_bare = |unit: &mut Exact| {
            *unit > Exact::one()
                && options.time_unit.is_none()
                && options.binning.as_ref().is_none_or(|binning| binning.length() < unit)
        };
        self.unit.take_if(is_bare);
    }

    /// The seconds in some `ticks`, taking an unknown unit as seconds.
    pub(super) fn seconds(&self, ticks: f64) -> f64 {
        ticks / TICKS as f64 * self.unit.as_ref().map_or(1.0, Exact::to_f64)
    }

    /// Refuses, or warns of, times that are about to be taken as seconds and may be something else.
    pub(super) fn check_seconds(
        &self,
        sample: &Sample,
        options: &ReadOptions,
        notes: &mut Notes,
    ) -> Result<(), Error> {
        let column = self.column();
        if !self.is_unit_doubtful() {
            return Ok(());
        } else if sample.has_word(column, &["pts", "dts"]) && !sample.has_word(column, TIME) {
            let choices = "the ticks of any time base; ffprobe gives seconds in dts_time";
            return Err(ReadError::OpenTimeUnit { column: sample.label(column), choices }.into());
        }
        let has_header = sample.records.names.iter().any(|name| !name.is_empty());
        let numbers_rows = has_header && sample.steps_by_one(column) && !sample.has_word(column, TIME);
        if numbers_rows && options.time_column.is_none() {
            return Err(ReadError::NoBinLength.into());
        }
        // Polls may come every so many seconds, but packets and frames seldom do.
        let times = sorted(self.times(sample).into_iter().flatten());
        let span =
            times.last().zip(times.first()).map_or(0.0, |(last, first)| self.seconds((last - first) as f64));
        let least_span = options.binning.as_ref().map_or(1.0, |binning| 2.0 * binning.length().to_f64());
        let are_seconds = match Spacing::of(&times) {
            // As milliseconds, the whole trace would be too short to mean anything.
            _ if sample.records.is_whole && span / 1000.0 < least_span => true,
            Spacing::Even { step, .. } | Spacing::Shared { step, .. } => {
                POLL_STEPS.iter().any(|usual| (self.seconds(step) / f64::from(*usual) - 1.0).abs() < 0.02)
            }
            _ => false,
        };
        if !are_seconds {
            let choices = "seconds, milliseconds or microseconds";
            return Err(ReadError::OpenTimeUnit { column: sample.label(column), choices }.into());
        }
        notes.warn(format_args!(
            "{} holds whole numbers in no stated unit, which are taken as seconds",
            sample.label(column)
        ));
        Ok(())
    }

    pub(super) fn describe(&self, sample: &Sample) -> String {
        let what = match (&self.progress, &self.field.writing) {
            (Progress::Gaps, _) => "gaps between rows",
            (Progress::Durations, _) => "durations of rows",
            (_, Writing::SerialDay { .. }) => "a spreadsheet's days",
            _ => "times",
        };
        let unit = self.unit.as_ref().filter(|unit| **unit != Exact::one());
        let unit = unit.map_or(String::new(), |unit| format!(", in units of {} s", unit.brief()));
        format!("{what} in {}{unit}", sample.label(self.column()))
    }

    /// The time of the next row in ticks; `None` if it has none.
    #[inline]
    pub(super) fn next(&mut self, record: &Record) -> Result<Option<i128>, Error> {
        let stamp = self.field.read(record);
        if let Some(first) = self.open_date {
            // In the wrong order, the next day is read as the next month, or not at all.
            let field = record.field(self.column());
            if stamp.map_or_else(
                || Cell::of(field) == Cell::Stamp,
                |stamp| (stamp.ticks - first).abs() > 26 * DAY,
            ) {
                return Err(open_order(&excerpt(field)));
            }
        }
        let Some(stamp) = stamp else {
            let step = self.frame_step.filter(|_| {
                matches!(record.field(self.column()), b"N/A" | b"") && self.lacks_only_time(record)
            });
            self.filled += usize::from(step.is_some());
            self.latest += step.unwrap_or(0);
            return Ok(step.map(|_| self.latest));
        };
        let time = match &mut self.progress {
            Progress::Stamps => stamp.ticks,
            Progress::Wall(wall) => wall.time(stamp),
            Progress::Gaps | Progress::Durations => {
                let before = self.latest;
                self.latest = (before + stamp.ticks).clamp(-(10i128.pow(29)), 10i128.pow(29));
                return Ok(Some(if matches!(self.progress, Progress::Gaps) { self.latest } else { before }));
            }
        };
        self.latest = self.latest.max(time);
        Ok(Some(time))
    }

    /// ffprobe writes a missing time as `N/A`, but leaves it out of its JSON. In a table, an empty one marks a total.
    fn lacks_only_time(&self, record: &Record) -> bool {
        !record.field(self.column()).is_empty() || self.unit.is_some() && record.width() > 0
    }

    /// The times of the rows of `sample`.
    pub(super) fn times(&self, sample: &Sample) -> Vec<Option<i128>> {
        let mut clock = self.clone();
        sample.rows.iter().map(|row| clock.next(row).ok().flatten()).collect()
    }

    pub(super) fn report(&self, notes: &mut Notes) {
        notes.count(self.filled, "rows have no time, and each is put one step after the row before");
        if let Progress::Wall(wall) = &self.progress {
            wall.report(notes);
        }
    }
}
