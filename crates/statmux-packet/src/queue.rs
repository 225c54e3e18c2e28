//! The checked model, and what follows from it without a solve.

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Cumulant, Decay, Stream, reasons};

use crate::finite::{Finite, Lattice};
use crate::infinite::Infinite;
use crate::scaled::{Scaled, in_own_units};
use crate::stationary::Law;
use crate::{Error, Stationary, UpperBounds};

/// The most joint states of the sources. The limits on work and memory are usually met sooner.
pub const MAX_STATES: usize = 20_000;

/// Streams of packets that share one buffer and one link. A packet in service is not interrupted.
///
/// The streams may instead all be fluid, whose priorities are strict.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PacketQueue {
    streams: Vec<Stream>,
    capacity: Exact,
    buffer: Option<Exact>,
}

impl PacketQueue {
    /// The queue whose link sends `capacity` units of size in a unit of time. A packet is dropped unless it fits whole in
    /// `buffer`, beside the unfinished work.
    ///
    /// # Errors
    ///
    /// If no stream sends, only some are fluid, the capacity is not above 0, or a constant size does not fit.
    pub fn new(streams: Vec<Stream>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        statmux_source::Error::require_positive("capacity", &capacity)?;
        buffer.iter().try_for_each(|size| statmux_source::Error::require_non_negative("buffer", size))?;
        Stream::check_all(&streams, buffer.as_ref())?;
        let queue = Self { streams, capacity, buffer };
        statmux_source::Error::require_positive("the mean input", &queue.mean_rate())?;
        Ok(queue)
    }

    /// The streams, as given. They are the classes of the results, numbered from 0.
    pub fn streams(&self) -> &[Stream] {
        &self.streams
    }

    /// The speed of the link.
    pub fn capacity(&self) -> &Exact {
        &self.capacity
    }

    /// The size of the buffer, unless it is infinite.
    pub fn buffer(&self) -> Option<&Exact> {
        self.buffer.as_ref()
    }

    /// The mean rate at which work arrives.
    pub fn mean_rate(&self) -> Exact {
        self.streams.iter().map(Stream::work_rate).sum()
    }

    /// The mean input ÷ the capacity.
    pub fn load(&self) -> Exact {
        self.mean_rate() / &self.capacity
    }

    /// The stationary law. Its parts are solved when a measure first needs them.
    ///
    /// # Errors
    ///
    /// If a class is infinite, or the buffer is infinite and the load is 1 or more. For a finite buffer, if there are
    /// priorities, a size is not constant, or the work is past a limit; [`PacketQueue::upper_bounds`] may then serve.
    pub fn solve<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        let model = Scaled::new(&self.streams, &self.capacity)?;
        let law = match &self.buffer {
            None => self
                .require_stable()
                .map(|()| Law::Infinite(Infinite::new(model.streams.clone(), options)))?,
            Some(buffer) => Law::Finite(Finite::new(Self::lattice::<T>(&model, buffer)?)),
        };
        Ok(Stationary::new(self.clone(), model, law))
    }

    fn lattice<T: Real>(model: &Scaled, buffer: &Exact) -> Result<Lattice, Error> {
        Self::require_one_priority(model)?;
        Lattice::new::<T>(&model.streams, buffer / &model.size_unit)
    }

    fn require_one_priority(model: &Scaled) -> Result<(), Error> {
        let is_one = model.streams.iter().all(|stream| stream.priority() == model.streams[0].priority());
        if is_one { Ok(()) } else { Err(Error::FinitePriorities) }
    }

    /// Checks, without solving, that a finite buffer can be solved in `f64`.
    ///
    /// # Errors
    ///
    /// As [`PacketQueue::solve`] for a finite buffer.
    pub fn check_buffer(&self) -> Result<(), Error> {
        let check =
            |buffer| Self::lattice::<f64>(&Scaled::new(&self.streams, &self.capacity)?, buffer).map(drop);
        self.buffer.as_ref().map_or(Ok(()), check)
    }

    /// Bounds for a finite buffer, whatever the sizes.
    ///
    /// # Errors
    ///
    /// If the buffer is infinite, there are priorities, or a class is infinite.
    pub fn upper_bounds<T: Real>(&self, options: &Options) -> Result<UpperBounds<T>, Error> {
        let buffer = self
            .buffer
            .clone()
            .ok_or(Error::NoSuchMeasure { measure: "loss", reason: reasons::NEVER_FULL })?;
        Self::require_one_priority(&Scaled::new(&self.streams, &self.capacity)?)?;
        UpperBounds::new(self.clone(), buffer, options)
    }

    /// The r of `P[Q > x]` ~ A·exp(−rx). It needs no solve, so any number of sources is answered at once.
    ///
    /// # Errors
    ///
    /// If the buffer is finite or stays empty, or the load is 1 or more.
    pub fn decay_rate<T: Real>(&self) -> Result<Estimate<T>, Error> {
        let (decay, unit) = self.decay::<T>("decay_rate")?;
        Ok(decay.rate().times(&unit.recip()))
    }

    /// The share of the capacity that one source of each class (the whole of an infinite class) needs to keep the decay
    /// rate. Times their counts they sum to the capacity.
    ///
    /// # Errors
    ///
    /// As for [`PacketQueue::decay_rate`].
    pub fn effective_bandwidth<T: Real>(&self) -> Result<Vec<Estimate<T>>, Error> {
        let decay = self.decay::<T>("effective_bandwidth")?.0;
        Ok(decay.effective_bandwidths().iter().map(|share| share.times(&self.capacity)).collect())
    }

    /// The decay in the solvers' units, and their unit of size.
    fn decay<T: Real>(&self, measure: &'static str) -> Result<(Decay<T>, Exact), Error> {
        self.require_decay(measure)?;
        let (streams, unit) = in_own_units(&self.streams, &self.capacity)?;
        Ok((Cumulant::new(&streams).decay(&Exact::one()), unit))
    }

    pub(crate) fn require_decay(&self, measure: &'static str) -> Result<(), Error> {
        match &self.buffer {
            Some(_) => Err(Error::NoSuchMeasure { measure, reason: reasons::NO_DECAY }),
            None if self.never_fills() => {
                Err(Error::NoSuchMeasure { measure, reason: "the queue stays empty" })
            }
            None => self.require_stable(),
        }
    }

    fn never_fills(&self) -> bool {
        crate::scaled::fluid_peak(&self.streams).is_some_and(|peak| peak <= self.capacity)
    }

    fn require_stable(&self) -> Result<(), Error> {
        match self.load() {
            load if load >= Exact::one() && !self.never_fills() => Err(Error::Unstable { load }),
            _ => Ok(()),
        }
    }
}
