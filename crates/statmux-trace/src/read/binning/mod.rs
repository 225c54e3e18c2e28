//! Step 4: from rows to bins. Events are summed as they come. Polls are held, and each becomes a bin.

mod counter;
mod flows;
mod grid;
mod polls;
mod sorted;
mod spacing;
mod sums;

use statmux_num::Exact;

use super::cell::numbers::TICKS;
use super::notes::{Notes, seconds};
use super::sense::Weights;
use super::{ReadError, Values};
use crate::Error;
use crate::bins::short;
pub(super) use counter::Evidence;
use flows::Flow;
use sorted::Sorted;
pub(super) use spacing::{Spacing, median, sorted};
use sums::Sums;

const MAX_BINS: usize = 50_000_000;
/// The rows from which the bins are chosen.
const LOOK_AHEAD: usize = 10_000;

/// How rows become bins. The length is in seconds, or in the unit of the times if nothing says what that is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binning {
    /// Each row is one bin of this length. Rows are put in the order of their times, and gaps are not filled.
    EachRow(Exact),
    /// Rows are summed into bins of this length: from time 0 if the first row lies in the bin that starts there, and
    /// otherwise from the earliest row. A last partial bin is dropped.
    Sum(Exact),
}

impl Binning {
    /// The length of a bin.
    pub fn length(&self) -> &Exact {
        let (Self::EachRow(length) | Self::Sum(length)) = self;
        length
    }
}

/// One reading of one series.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Row {
    /// In ticks of the unit of the times.
    pub(super) time: i128,
    pub(super) amount: f64,
    /// What `amount` lacks of a whole number that is too long for it.
    pub(super) residue: f32,
    pub(super) series: u32,
}

/// What the earlier steps know of the rows.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) binning: Option<Binning>,
    pub(super) is_timed: bool,
    /// The unit of the times in seconds, if it is known.
    pub(super) time_unit: Option<Exact>,
    /// Whether the times are as likely to be in milliseconds as in seconds.
    pub(super) is_time_unit_doubtful: bool,
    /// Whether the times are dates or Unix times, whose origin means nothing.
    pub(super) is_absolute: bool,
    pub(super) evidence: Evidence,
    /// The seconds that a rate is per.
    pub(super) rate_period: f64,
    /// Whether each row is surely one packet or request, and so never a poll or a total.
    pub(super) are_events: bool,
    /// Whether the names say that the rows are packets or frames.
    pub(super) look_like_events: bool,
    /// Whether the caller asked for the sum of all series.
    pub(super) sums_series: bool,
    /// The roundings that an amount has had beyond that of its own digits, as in a change of unit.
    pub(super) roundings: f64,
}

/// The bins, and what the check of sense needs to know of them.
pub(super) struct Binned {
    pub(super) sizes: Vec<f64>,
    /// The relative error of a size, in roundings.
    pub(super) roundings: f64,
    pub(super) binning: Binning,
    pub(super) weights: Weights,
    /// Whether a time with no rows became an empty bin.
    pub(super) is_summed: bool,
    pub(super) are_rows_certain: bool,
    pub(super) are_sizes_assumed: bool,
    pub(super) is_time_unit_doubtful: bool,
}

impl Plan {
    fn unit(&self) -> Exact {
        self.time_unit.clone().unwrap_or(Exact::one())
    }

    fn in_seconds(&self, ticks: f64) -> f64 {
        ticks / TICKS as f64 * self.unit().to_f64()
    }

    fn length_of(&self, ticks: f64) -> Exact {
        short(ticks / TICKS as f64, 6) * self.unit()
    }

    /// Whether rows that are `step` ticks apart are instants. A hole between them is then a silence, not a lost poll.
    fn are_instants(&self, step: f64) -> bool {
        self.are_events || self.in_seconds(step) < if self.look_like_events { 0.99 } else { 0.099 }
    }

    fn binned(&self, sizes: Vec<f64>, roundings: f64, binning: Binning) -> Binned {
        Binned {
            weights: Weights::of(&sizes),
            sizes,
            roundings,
            binning,
            is_summed: false,
            are_rows_certain: self.are_events,
            are_sizes_assumed: false,
            is_time_unit_doubtful: self.is_time_unit_doubtful,
        }
    }

    fn uneven(&self, least: f64, most: f64) -> Error {
        ReadError::Uneven { least: seconds(self.in_seconds(least)), most: seconds(self.in_seconds(most)) }
            .into()
    }

    fn too_short(&self, length: &Exact, step: f64) -> ReadError {
        ReadError::BinTooShort { bin: seconds(length.to_f64()), step: seconds(self.in_seconds(step)) }
    }

    /// The bins for rows with this `spacing`, which hold `values`, if the caller gave none.
    fn suited(&self, spacing: Spacing, values: Values) -> Result<Suited, Error> {
        let are_sizes = values == Values::Sizes;
        Ok(match spacing {
            _ if self.are_events => Suited::Events,
            Spacing::Even { step, missing } if are_sizes && missing > 0.05 && self.are_instants(step) => {
                Suited::Events
            }
            Spacing::Even { step, .. } => Suited::Polls(step),
            Spacing::Shared { step, .. } if !self.are_instants(step) || !are_sizes => {
                Suited::SharedStamps(step)
            }
            Spacing::Tiers { least, most } if !are_sizes || self.in_seconds(least) >= 1.0 => {
                return Err(self.uneven(least, most));
            }
            Spacing::Uneven { least, most } if !are_sizes => return Err(self.uneven(least, most)),
            _ => Suited::Events,
        })
    }

    /// Refuses polls whose times come twice, unless that is only because the stamps are coarse.
    fn check_repeats(&self, rows: &Sorted, notes: &mut Notes) -> Result<(), Error> {
        if self.are_events || self.sums_series || matches!(self.binning, Some(Binning::EachRow(_))) {
            return Ok(());
        }
        let Spacing::Shared { step, repeats } = rows.spacing else { return Ok(()) };
        let are_together = 10 * rows.together >= 9 * repeats;
        let is_coarse =
            [1.0, 60.0, 3600.0, 86_400.0].contains(&self.in_seconds(step)) || self.in_seconds(step) < 1.0;
        let doubt = ReadError::RepeatedTimes { repeats, rows: rows.first_series().len() };
        if self.are_instants(step) || are_together && is_coarse {
            return Ok(());
        } else if !are_together || self.binning.is_none() {
            return Err(doubt.into());
        }
        notes.warn(doubt);
        Ok(())
    }

    /// Starts to sum sizes. The first `rows` of the file choose the bin, and `held` are all that have come.
    fn sums(&self, rows: &[Row], held: &Sorted, notes: &mut Notes) -> Result<Sums, Error> {
        let times = spacing::sorted(rows.iter().map(|row| row.time));
        let length = match &self.binning {
            Some(binning) => binning.length().clone(),
            None => spacing::bin_for_events(&times, &self.unit()),
        };
        // Sums over less than the step of the stamps, or of the polls, would heap all the traffic into a few bins.
        let spacing = held.spacing;
        let poll_step = match spacing {
            Spacing::Even { step, .. } | Spacing::Shared { step, .. }
                if self.in_seconds(step) >= 0.99 && !self.are_events =>
            {
                Some(step)
            }
            _ => None,
        };
        if let (Some(_), Spacing::Even { missing: missing @ 0.02.., .. }) = (poll_step, spacing) {
            notes.warn(format_args!(
                "{:.0}% of the time has no rows, and is summed as if it had no traffic",
                100.0 * missing
            ));
        }
        if let Some(step) = poll_step.or(spacing::coarse_resolution(&times)) {
            let steps = length.to_f64() / self.in_seconds(step);
            if steps < 0.95 {
                notes.doubt(self.too_short(&length, step))?;
            } else if steps < 10.0 && (steps - steps.round()).abs() > 0.05 {
                notes.warn(format_args!(
                    "a bin is {steps:.2} steps of the times, so the bins hold unequal numbers of them"
                ));
            }
        }
        let earliest = held.rows.iter().map(|row| row.time).min().unwrap_or(0);
        Ok(Sums::new(self, length, rows.first().map_or(0, |row| row.time), earliest))
    }
}

/// How rows with no stated bin become bins. A step is in ticks.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Suited {
    Polls(f64),
    /// Polls whose stamps have lost their last digits.
    SharedStamps(f64),
    Events,
}

/// Takes rows one at a time.
pub(super) struct Binner {
    plan: Plan,
    held: Vec<Row>,
    flows: Vec<Flow>,
    /// Once the rows are known to be summed, only the last is held, since it may be a total.
    sums: Option<Sums>,
    line: u64,
}

impl Binner {
    pub(super) fn new(plan: Plan) -> Result<Self, Error> {
        if !plan.is_timed && matches!(plan.binning, Some(Binning::Sum(_))) {
            return Err(Error::NoTimes);
        }
        grid::check_lengths(plan.binning.as_ref(), &plan.unit())?;
        Ok(Self { plan, held: Vec::new(), flows: Vec::new(), sums: None, line: 0 })
    }

    pub(super) fn are_rates(&self) -> bool {
        matches!(self.plan.evidence, Evidence::Rate | Evidence::Settled(Values::Rates))
    }

    #[inline]
    pub(super) fn add(&mut self, line: u64, row: Row, notes: &mut Notes) -> Result<(), Error> {
        let before = std::mem::replace(&mut self.line, line);
        if let Some((sums, last)) = self.sums.as_mut().zip(self.held.first_mut()) {
            return sums.add(before, std::mem::replace(last, row));
        } else if self.held.len() == MAX_BINS {
            return Err(Error::TooLong { line, limit: MAX_BINS });
        } else if self.held.len() == LOOK_AHEAD {
            self.start_streaming(before, notes)?;
        }
        self.held.push(row);
        Ok(())
    }

    /// Takes a flow whose traffic is spread over `duration` ticks.
    pub(super) fn add_flow(&mut self, line: u64, row: Row, duration: i128) -> Result<(), Error> {
        self.line = line;
        flows::hold(&mut self.flows, Flow { start: row.time, duration, amount: row.amount })
    }

    /// Sums the rows so far, up to `line`, if they show that all are summed and where the first bin starts.
    #[cold]
    fn start_streaming(&mut self, line: u64, notes: &mut Notes) -> Result<(), Error> {
        let (plan, rows) = (&self.plan, &self.held);
        if !plan.is_timed || matches!(plan.binning, Some(Binning::EachRow(_))) {
            return Ok(());
        }
        let earliest = (0..rows.len()).min_by_key(|index| rows[*index].time).unwrap_or(0);
        let sorted = Sorted::new(rows.clone());
        if earliest < rows.len() / 10
            && rows[rows.len() - 1].time >= rows[0].time
            && plan.evidence.judge(&sorted.rows)? == Values::Sizes
            && (plan.binning.is_some() || plan.suited(sorted.spacing, Values::Sizes)? == Suited::Events)
        {
            plan.check_repeats(&sorted, notes)?;
            let sums = self.sums.insert(plan.sums(rows, &sorted, notes)?);
            self.held.drain(..).try_for_each(|row| sums.add(line, row))?;
        }
        Ok(())
    }

    /// Drops a first or a last row that is the total of the others.
    fn drop_total(&mut self, notes: &mut Notes) {
        let mut all = self.sums.as_ref().map(Sums::weights).unwrap_or_default();
        self.held.iter().for_each(|row| all.add(row.amount));
        let is_total = |index: &usize| {
            self.held
                .get(*index)
                .is_some_and(|row| all.rows > 10 && (all.total - 2.0 * row.amount).abs() <= 1e-3 * row.amount)
        };
        if let Some(index) = [self.held.len().saturating_sub(1), 0]
            .into_iter()
            .find(is_total)
            .filter(|_| !self.plan.are_events)
        {
            let row = self.held.remove(index);
            notes.say(format!("passed over a row of {}, which is the total of the others", row.amount));
        }
    }

    /// The bins. What a user should know of them is added to `notes`.
    pub(super) fn finish(mut self, notes: &mut Notes) -> Result<Binned, Error> {
        if !self.flows.is_empty() {
            return flows::spread(&self.plan, &self.flows, self.line, notes);
        }
        self.drop_total(notes);
        let Self { plan, held: rows, sums, line, .. } = self;
        let sum = |mut sums: Sums, rows: &[Row], notes: &mut Notes| {
            rows.iter().try_for_each(|row| sums.add(line, *row))?;
            Ok(Binned { are_sizes_assumed: plan.evidence.is_open(), ..sums.finish(&plan, notes) })
        };
        if let Some(sums) = sums {
            return sum(sums, &rows, notes);
        } else if !plan.is_timed {
            let sorted = Sorted::untimed(rows);
            let length = plan.binning.as_ref().map_or(Exact::one(), |binning| binning.length().clone());
            return polls::each_row(&plan, plan.evidence.judge(&sorted.rows)?, sorted, length, notes);
        }
        let first_rows = rows[..rows.len().min(LOOK_AHEAD)].to_vec();
        let sorted = Sorted::new(rows);
        plan.check_repeats(&sorted, notes)?;
        let values = plan.evidence.judge(&sorted.rows)?;
        let length = match (&plan.binning, values) {
            (Some(Binning::EachRow(length)), _) => length.clone(),
            (Some(Binning::Sum(length)), Values::Rates | Values::Counter) => {
                return polls::resampled(&plan, &sorted, values, length, notes);
            }
            (Some(_), _) => return sum(plan.sums(&first_rows, &sorted, notes)?, &sorted.rows, notes),
            (None, _) => match plan.suited(sorted.spacing, values)? {
                Suited::Polls(step) => plan.length_of(step),
                Suited::SharedStamps(step) => {
                    return polls::by_stamp(&plan, &sorted.rows, values, step, notes);
                }
                Suited::Events => return sum(plan.sums(&first_rows, &sorted, notes)?, &sorted.rows, notes),
            },
        };
        notes.count(sorted.backward, "rows were out of order, and are sorted by time");
        polls::each_row(&plan, values, sorted, length, notes)
    }
}
