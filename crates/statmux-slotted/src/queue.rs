//! The checked, exact model of one multiplexer.

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{SlotClass, Start};

use crate::sources::Traffic;
use crate::stationary::Method;
use crate::{ClosedForm, Error, GeneratingFunctions, Probe, Stationary, limits, transient};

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
            return Err(Error::NoSources);
        }
        if !capacity.is_integer() || !capacity.is_positive() {
            return Err(Error::Servers { capacity });
        }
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

    /// The cells offered in a slot, on average, for each server.
    pub fn load(&self) -> Exact {
        self.traffic.rate() / Exact::from(self.servers)
    }

    /// The stationary queue. Work is done when a measure first needs it.
    ///
    /// # Errors
    ///
    /// If the buffer is infinite and the load is not below 1, or the long run depends on the start.
    pub fn solve<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        self.check_stationary()?;
        Ok(Stationary::new(self.clone(), Method::Usual, options))
    }

    /// The same by a second, slower method, as a check: inversion of the generating function where that is
    /// explicit, and otherwise elimination of the Markov chain state by state. The two share the decay rate.
    ///
    /// # Errors
    ///
    /// As for [`SlottedQueue::solve`].
    pub fn solve_independently<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        self.check_stationary()?;
        Ok(Stationary::new(self.clone(), Method::Independent, options))
    }

    /// Each of `probes` at the end of each of the slots `times`, as `result[time][probe]`. Slot 0 is `start`.
    ///
    /// Any load is allowed. The law of the queue is stepped slot by slot, in memory that does not grow with the
    /// slots, and a slot after it has settled costs nothing.
    ///
    /// # Errors
    ///
    /// If a time or the initial level is not a whole number, the start does not fit the model, `Full` is asked of an
    /// infinite buffer, or the work is past its limit.
    pub fn transient<T: Real>(
        &self,
        start: &Start,
        times: &[Exact],
        probes: &[Probe],
        options: &Options,
    ) -> Result<Vec<Vec<Estimate<T>>>, Error> {
        transient::solve(self, start, times, probes, options)
    }

    /// The exact moments of a *plain* queue: one server, an infinite buffer, and no source with memory that can
    /// be on and yet send nothing.
    ///
    /// # Errors
    ///
    /// If the queue is unstable or not plain.
    pub fn closed_form(&self) -> Result<ClosedForm, Error> {
        self.check_stationary()?;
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
        self.check_stationary()?;
        GeneratingFunctions::new(self, options)
    }

    /// Whether there is one server, and every source with memory is off whenever the queue is empty.
    pub(crate) fn is_plain(&self) -> bool {
        self.servers == 1 && self.traffic.is_plain()
    }

    /// Whether the content would stay within the arrivals of one slot, even with an infinite buffer.
    pub(crate) fn is_bounded(&self) -> bool {
        self.traffic.sustained_peak().is_some_and(|peak| peak <= Exact::from(self.servers))
    }

    /// A bound on the stationary content.
    pub(crate) fn ceiling(&self) -> Option<u64> {
        let reach = self.traffic.peak().filter(|_| self.is_bounded());
        reach.into_iter().chain(self.buffer).min()
    }

    fn check_stationary(&self) -> Result<(), Error> {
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
