//! The cells into which the sizes and the buffer cut the range of the work.
//!
//! Let Δ divide every size. The cuts are at the multiples of Δ, and at the buffer less those multiples. A packet then
//! moves the work by whole cells, and whether it fits depends on the cell alone. If Δ does not divide the buffer, the
//! cells have two lengths in turn, which are the *phases*. Cells are numbered from the top.

use statmux_num::{Exact, LimitError, Real};
use statmux_source::{Stream, StreamChain};

use crate::Error;
use crate::scaled::{chain, common_divisor, constant_sizes, event_rate};

/// Δ is divided until no more events than this are expected in a cell, so that exp(−events) stays in range.
const MOST_EVENTS: i64 = 32;
/// The limits on one solve, in operations of `f64` and in bytes.
const MOST_WORK: f64 = 3e10;
const MOST_BYTES: f64 = 1e9;
/// In `f64`, the chance of more packets than this in one cell is dropped as an underflow.
const PACKETS_IN_RANGE: f64 = 120.0;

#[derive(Debug)]
pub(crate) struct Lattice {
    pub(super) chain: StreamChain,
    pub(super) buffer: Exact,
    /// Δ, and the length of a cell in each phase.
    pub(super) spacing: Exact,
    pub(super) lengths: Vec<Exact>,
    pub(super) cell_count: usize,
    /// Each size that occurs, and the same in units of Δ, in rising order.
    pub(super) sizes: Vec<(Exact, usize)>,
    /// At least the rate of events in any state.
    pub(super) pace: Exact,
}

impl Lattice {
    /// For scaled `streams` that all send, in a `buffer` that holds any one packet.
    pub(crate) fn new<T: Real>(streams: &[Stream], buffer: Exact) -> Result<Self, Error> {
        if !streams.iter().all(|stream| stream.size().is_some_and(|size| !size.is_exponential())) {
            return Err(Error::NoLattice);
        }
        let (chain, sizes, pace) = (chain(streams)?, constant_sizes(streams), event_rate(streams));
        let divisor = common_divisor(&sizes);
        let spacing = &divisor / (&divisor * &pace / Exact::from(MOST_EVENTS)).ceil();
        let whole = (&buffer / &spacing).floor();
        let lengths = match &buffer - &whole * &spacing {
            rest if rest.is_zero() => vec![spacing.clone()],
            rest => vec![rest.clone(), &spacing - rest],
        };
        let steps = Vec::from_iter(sizes.iter().map(|size| (size / &spacing).to_f64()));
        let (rooms, phases) = (whole.to_f64(), lengths.len() as f64);
        Self::check_work::<T>(&chain, [rooms, phases], &steps, (&spacing * &pace).to_f64())?;
        let sizes = sizes.into_iter().zip(steps).map(|(size, steps)| (size, steps as usize)).collect();
        let cell_count = rooms as usize * lengths.len() + lengths.len() - 1;
        Ok(Self { chain, buffer, spacing, lengths, cell_count, sizes, pace })
    }

    fn check_work<T: Real>(
        chain: &StreamChain,
        [rooms, phases]: [f64; 2],
        steps: &[f64],
        events: f64,
    ) -> Result<(), LimitError> {
        let (states, streams) = (chain.state_count() as f64, chain.streams().len());
        let (least, largest) = (steps[0], steps[steps.len() - 1]);
        // Rare packets underflow sooner.
        let in_range = if T::IS_F64 {
            PACKETS_IN_RANGE / (1.0 - events.min(1.0).ln() / 3.0) + events
        } else {
            f64::INFINITY
        };
        let (cells, reach) = (rooms * phases, rooms.min(in_range * largest));
        let distance: usize = (0..streams)
            .map(|stream| chain.source(stream).1.total() * (chain.source(stream).0.state_count() - 1))
            .sum();
        let terms =
            (rooms / least).min(in_range) + distance as f64 + 3.0 * events + f64::from(T::bits()) / 3.0;
        let per_entry = (steps.len() + 3 * streams + 4) as f64;
        let entries = phases * (reach + largest) * (largest + 1.0) * states * states;
        let product = if T::IS_F64 {
            40.0 + 8.0 * states * states + states.powi(3) / 8.0
        } else {
            4.0 + states.powi(3)
        };
        let pairs = (cells - reach * phases / 2.0) * reach * phases;
        let work = (entries * terms * per_entry / 2.0
            + pairs * product
            + cells * states * (states * states + 200.0 * per_entry))
            * T::cost();
        let cure = "use a smaller buffer, sizes with a larger common divisor or fewer sources, or simulate";
        LimitError::check("the work of solving the finite buffer", work, MOST_WORK, cure)?;
        let numbers = 3.0 * entries + cells * (2.0 * states * states + 60.0 * (streams + 1) as f64);
        LimitError::check(
            "the memory for the finite buffer, in bytes,",
            numbers * T::bytes(),
            MOST_BYTES,
            cure,
        )
    }

    /// The most multiples of Δ that fit on top of the work in a cell, which is its *room*, and the cell's phase. The empty
    /// queue is the cell after the last.
    pub(super) fn room_and_phase(&self, cell: usize) -> (usize, usize) {
        (cell / self.lengths.len(), cell % self.lengths.len())
    }

    /// The work at the start of a cell.
    pub(super) fn top(&self, cell: usize) -> Exact {
        let (room, phase) = self.room_and_phase(cell);
        &self.buffer - &self.spacing * Exact::from(room) - &self.lengths[0] * Exact::from(phase)
    }

    /// The first cell in which a packet of this `size` fits.
    pub(super) fn first_fit(&self, size: &Exact) -> usize {
        (size / &self.spacing).to_f64() as usize * self.lengths.len()
    }

    /// The cell in which the work falls to a `level` from 0 up to the buffer: the last whose top is above it.
    pub(super) fn cell_above(&self, level: &Exact) -> usize {
        let room = ((&self.buffer - level) / &self.spacing).ceil().to_f64() as usize - 1;
        let last = (room + 1) * self.lengths.len() - 1;
        if self.top(last) > *level { last } else { last - 1 }
    }
}
