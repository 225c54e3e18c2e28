//! The checked, exact model of one multiplexer.

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Route, SlotClass, reasons};

use crate::sources::{Pole, Traffic};
use crate::{ClosedForm, Error, GeneratingFunctions, Stationary, limits};

/// A multiplexer in slotted time: Q′ = min(max(Q − c, 0) + arrivals, buffer), with c servers.
///
/// Q counts the cells at the end of a slot, that slot's arrivals included. The sources change state first, and
/// those that are then on send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SlottedQueue {
    pub(crate) classes: Vec<SlotClass>,
    pub(crate) traffic: Traffic,
    pub(crate) servers: u64,
    pub(crate) buffer: Option<u64>,
}

impl SlottedQueue {
    /// The queue with `capacity` servers, each sending one cell a slot, and room for `buffer` cells.
    ///
    /// # Errors
    ///
    /// If there is no class, the capacity or the buffer is not a whole number, or a number is past its limit.
    pub fn new(classes: Vec<SlotClass>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        if classes.is_empty() {
            return Err(statmux_source::Error::NoSources.into());
        }
        statmux_source::Error::require_positive("capacity", &capacity)?;
        Ok(Self {
            servers: limits::whole("capacity", "servers", &capacity)?,
            buffer: buffer.map(|buffer| limits::whole("buffer", "cells", &buffer)).transpose()?,
            traffic: Traffic::new(&classes)?,
            classes,
        })
    }

    /// The classes of sources.
    pub fn classes(&self) -> &[SlotClass] {
        &self.classes
    }

    /// The number of servers.
    pub fn servers(&self) -> u64 {
        self.servers
    }

    /// The size of the buffer, unless it is infinite.
    pub fn buffer(&self) -> Option<u64> {
        self.buffer
    }

    /// The cells offered in a slot, on average.
    pub fn mean_rate(&self) -> Exact {
        self.traffic.rate().clone()
    }

    /// The mean input ÷ the number of servers.
    pub fn load(&self) -> Exact {
        self.traffic.rate() / Exact::from(self.servers)
    }

    /// The stationary queue. Work is done when a measure first needs it.
    ///
    /// # Errors
    ///
    /// If the buffer is infinite and the load is not below 1, or the long run depends on the start.
    pub fn solve<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        self.solve_by(Route::Best, options)
    }

    /// The same by either of two methods. For a plain queue with an unbounded content they are the first-passage
    /// recursion and inversion of the generating function; otherwise the second eliminates the Markov chain state by
    /// state. The two share the decay rate.
    ///
    /// # Errors
    ///
    /// As for [`SlottedQueue::solve`].
    pub fn solve_by<T: Real>(&self, route: Route, options: &Options) -> Result<Stationary<T>, Error> {
        self.require_stationary()?;
        Ok(Stationary::new(self.clone(), route, options))
    }

    /// The r of `P[Q > x]` ~ A·exp(−rx). It needs no solve, so any number of sources is answered at once.
    ///
    /// # Errors
    ///
    /// As for [`SlottedQueue::solve`], and if the buffer is finite or the content is bounded.
    pub fn decay_rate<T: Real>(&self) -> Result<Estimate<T>, Error> {
        self.require_stationary()?;
        self.require_decay("decay_rate")?;
        Ok(Pole::new(&self.traffic.senders(), self.servers)
            .map_or_else(Estimate::unknown, |pole| pole.rate()))
    }

    /// The exact moments of a *plain* queue: one server, an infinite buffer, and no source with memory that can
    /// be on and yet send nothing.
    ///
    /// # Errors
    ///
    /// If the queue is unstable or not plain.
    pub fn closed_form(&self) -> Result<ClosedForm, Error> {
        self.require_stationary()?;
        if !self.is_plain() || self.buffer.is_some() {
            let reason = "that needs one server, an infinite buffer, and a cell in every on slot";
            return Err(Error::NoSuchMeasure { measure: "closed form", reason });
        }
        Ok(ClosedForm::new(&self.traffic))
    }

    /// The generating functions of the queue with an infinite buffer.
    ///
    /// # Errors
    ///
    /// If the queue is unstable, has a finite buffer, or is past a limit.
    pub fn generating_functions<T: Real>(&self, options: &Options) -> Result<GeneratingFunctions<T>, Error> {
        self.require_stationary()?;
        GeneratingFunctions::new(self, options)
    }

    /// Whether there is one server, and every source with memory is off whenever the queue is empty.
    pub(crate) fn is_plain(&self) -> bool {
        self.servers == 1 && self.traffic.is_plain()
    }

    /// Whether the content would stay within the arrivals of one slot, even with an infinite buffer.
    pub(crate) fn is_bounded(&self) -> bool {
        self.traffic.is_bounded(self.servers)
    }

    /// A bound on the stationary content.
    pub(crate) fn ceiling(&self) -> Option<u64> {
        let reach = self.traffic.peak().filter(|_| self.is_bounded());
        reach.into_iter().chain(self.buffer).min()
    }

    /// Refuses a `measure` of the tail's decay where there is none.
    pub(crate) fn require_decay(&self, measure: &'static str) -> Result<(), Error> {
        let reason = match self.buffer {
            Some(_) => reasons::NO_DECAY,
            None if self.is_bounded() => {
                "the sources cannot outrun the servers for long, so the content is bounded"
            }
            None => return Ok(()),
        };
        Err(Error::NoSuchMeasure { measure, reason })
    }

    /// The buffer, which `measure` needs to be finite.
    pub(crate) fn require_buffer(&self, measure: &'static str) -> Result<u64, Error> {
        self.buffer.ok_or(Error::NoSuchMeasure { measure, reason: reasons::NEVER_FULL })
    }

    fn require_stationary(&self) -> Result<(), Error> {
        let load = self.load();
        // Arrivals that exactly fill the servers, with no randomness, leave a backlog as they found it.
        let keeps_backlog = load == Exact::one() && self.is_bounded();
        if self.buffer.is_none() && load >= Exact::one() {
            Err(Error::Unstable { load })
        } else if keeps_backlog && self.buffer > Some(self.servers) {
            Err(Error::DependsOnStart { reason: "the arrivals are not random and exactly fill the servers" })
        } else {
            self.traffic.check_mixing()
        }
    }
}
