//! The infinite buffer, with any number of priorities.

mod asymptote;
mod band;
mod level;
mod wait;

use std::ops::Range;
use std::sync::OnceLock;

use statmux_boundary::streams::{Conditions, Modes, Row};
use statmux_num::{Estimate, Exact, LimitError, Options, Real, complex};
use statmux_source::{SizeTransform, Stream};

use crate::Error;
use crate::scaled::{chain, fluid_peak};
use level::{Level, Signal};

/// The limits on one boundary row, in operations of `f64` and in bytes.
const MOST_WORK: f64 = 1e11;
const MOST_BYTES: f64 = 2e9;

/// What is known of a level or a row: nothing yet, or `None` if the precision does not suffice.
type Lazy<V> = OnceLock<Option<V>>;

/// The streams of a scaled model. Each level of priority is solved when it is first needed.
#[derive(Debug)]
pub(crate) struct Infinite<T> {
    streams: Vec<Stream>,
    options: Options,
    /// The streams of each level from the highest down and then, if there are several, all of them in order of arrival.
    levels: Vec<(Range<usize>, Lazy<Level<T>>)>,
    boundary: Lazy<Row<T>>,
}

/// The solve runs outside the lock, since it may wait for other threads.
fn remembered<V>(
    cell: &Lazy<V>,
    solve: impl FnOnce() -> Result<Option<V>, Error>,
) -> Result<Option<&V>, Error> {
    match cell.get() {
        Some(known) => Ok(known.as_ref()),
        None => solve().map(|found| cell.get_or_init(|| found).as_ref()),
    }
}

/// The row u of a queue that serves `streams` alone: u·h = 0 at each root but 0, and u·1 = 1 − load.
fn boundary_row<T: Real>(streams: &[Stream]) -> Result<Option<Row<T>>, Error> {
    let chain = chain(streams)?;
    let (states, roots) = (
        chain.state_count() as f64,
        chain.drains(&Exact::one()).iter().filter(|drain| drain.is_positive()).count(),
    );
    // Complex roots double the size of the real system. Its inverse is needed only in `f64`.
    let order = roots as f64 * if chain.is_reversible() { 1.0 } else { 2.0 };
    let work = order.powi(3) * (2.0 + 0.3 * T::cost()) + 100.0 * order * states * T::cost();
    let cure = "use fewer sources, states or digits, or simulate";
    LimitError::check("the work of solving the joint states", work, MOST_WORK, cure)?;
    LimitError::check(
        "the memory for the joint states, in bytes,",
        order * states * (4.0 * T::bytes() + 64.0),
        MOST_BYTES,
        cure,
    )?;

    let all = Modes::<T>::new(&chain, &Exact::one());
    let Some(modes) = all.stationary() else { return Ok(None) };
    let idle = Exact::one() - streams.iter().map(Stream::work_rate).sum::<Exact>();
    let mut targets = vec![(complex::from_real(T::zero()), 0.0); modes.len()];
    targets[0] = (complex::from_real(idle.to_real()), idle.to_f64());
    let outside = vec![T::zero(); chain.state_count()];
    Ok(Conditions::new(&modes, all.boundary_states())
        .and_then(|conditions| conditions.real_row(&targets, &outside, 0.0)))
}

impl<T: Real> Infinite<T> {
    pub(crate) fn new(streams: Vec<Stream>, options: &Options) -> Self {
        let mut levels = Vec::<(Range<usize>, _)>::new();
        for level in streams.chunk_by(|a, b| a.priority() == b.priority()) {
            let start = levels.last().map_or(0, |(range, _)| range.end);
            levels.push((start..start + level.len(), OnceLock::new()));
        }
        if levels.len() != 1 {
            levels.push((0..streams.len(), OnceLock::new()));
        }
        Self { streams, options: options.clone(), levels, boundary: OnceLock::new() }
    }

    /// The level in which all streams are served in order of arrival, so that the wait is the work.
    fn whole(&self) -> usize {
        self.levels.len() - 1
    }

    /// The level and the column of a stream's arrivals or, with none, of the work at a random time.
    fn place(&self, stream: Option<usize>) -> (usize, usize) {
        let Some(stream) = stream else { return (self.whole(), self.streams.len()) };
        let level = self.levels.iter().position(|(own, _)| own.contains(&stream)).unwrap_or(0);
        (level, stream - self.levels[level].0.start)
    }

    /// Whether the level's traffic is fluid that, with all above it, never exceeds the capacity.
    fn never_waits(&self, level: usize) -> bool {
        fluid_peak(&self.streams[..self.levels[level].0.end]).is_some_and(|peak| peak <= Exact::one())
    }

    fn boundary(&self) -> Result<Option<&Row<T>>, Error> {
        remembered(&self.boundary, || boundary_row(&self.streams))
    }

    fn level(&self, index: usize) -> Result<Option<&Level<T>>, Error> {
        let (own, cell) = &self.levels[index];
        remembered(cell, || {
            let alone = |row: Row<T>| vec![(SizeTransform::new(None), row)];
            let rows = match self.streams[0].size() {
                _ if own.end == self.streams.len() => self.boundary()?.cloned().map(alone),
                // Fluid of lower priority is no obstacle, but a packet in service is.
                None => boundary_row(&self.streams[..own.end])?.map(alone),
                Some(_) => self.level(index + 1)?.and_then(|lower| lower.wait.rows_above()),
            };
            rows.map_or(Ok(None), |rows| Level::new(&self.streams, own.clone(), rows))
        })
    }

    /// E\[Wⁿ\] for the wait W of a stream or, with none, for the work.
    pub(crate) fn moment(&self, stream: Option<usize>, order: u32) -> Result<Estimate<T>, Error> {
        let (level, column) = self.place(stream);
        Ok(match order {
            0 => Estimate::one(),
            _ if self.never_waits(level) => Estimate::zero(),
            _ => self
                .level(level)?
                .map_or_else(Estimate::unknown, |level| level.moment(column, order).non_negative()),
        })
    }

    /// `P[W + S > time]` for each stream and time, with W as in [`Infinite::moment`]. S is the sum of `stages` of the
    /// stream's sizes if they are exponential, and otherwise 0.
    pub(crate) fn tails(
        &self,
        questions: &[(Option<usize>, Exact)],
        stages: u32,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let mut answers = vec![Estimate::unknown(); questions.len()];
        for level in 0..self.levels.len() {
            let indices = Vec::from_iter(
                (0..questions.len()).filter(|&index| self.place(questions[index].0).0 == level),
            );
            let question = |&index: &usize| {
                let (stream, time) = &questions[index];
                let wait = Signal::wait(self.place(*stream).1);
                let exponential = stream
                    .and_then(|stream| self.streams[stream].size())
                    .filter(|size| size.is_exponential());
                (
                    exponential.map_or(wait.clone(), |size| Signal {
                        stages,
                        mean: size.mean().clone(),
                        ..wait
                    }),
                    time.clone(),
                )
            };
            if indices.is_empty() || self.never_waits(level) {
                indices.iter().for_each(|&index| answers[index] = Estimate::zero());
            } else if let Some(level) = self.level(level)? {
                let found = level.tails(&Vec::from_iter(indices.iter().map(question)), &self.options)?;
                indices.into_iter().zip(found).for_each(|(index, found)| answers[index] = found);
            }
        }
        Ok(answers)
    }

    /// The A and η of `P[Q > x]` ~ A·exp(−ηx).
    pub(crate) fn asymptote(&self) -> Result<[Estimate<T>; 2], Error> {
        Ok(match self.boundary()? {
            Some(row) => asymptote::slowest_term(&chain(&self.streams)?, row),
            None => [Estimate::unknown(), Estimate::unknown()],
        })
    }
}
