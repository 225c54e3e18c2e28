//! The checked model.

use statmux_boundary::markov::Method;
use statmux_num::{Exact, Options, Real};
use statmux_source::{Class, Start};

use crate::{Error, Snapshot, Stationary, transient};

/// Classes of Markov-modulated Poisson sources that share one exponential server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MmppQueue {
    classes: Vec<Class>,
    capacity: Exact,
    buffer: Option<Exact>,
}

impl MmppQueue {
    /// The queue with service rate `capacity` (μ) and room for `buffer` packets, the one in service included.
    ///
    /// # Errors
    ///
    /// If there is no class, the capacity is not above 0, or the buffer is not a whole number.
    pub fn new(classes: Vec<Class>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        if classes.is_empty() {
            return Err(Error::NoSources);
        }
        if !capacity.is_positive() {
            return Err(Error::Capacity { capacity });
        }
        buffer.iter().try_for_each(|size| Error::require_count("buffer", size))?;
        Ok(Self { classes, capacity, buffer })
    }

    /// The classes, as given.
    pub fn classes(&self) -> &[Class] {
        &self.classes
    }

    /// The service rate.
    pub fn capacity(&self) -> &Exact {
        &self.capacity
    }

    /// The buffer's size, unless it is infinite.
    pub fn buffer(&self) -> Option<&Exact> {
        self.buffer.as_ref()
    }

    /// The offered load: the mean input over the capacity.
    pub fn load(&self) -> Exact {
        self.classes.iter().map(Class::mean_rate).sum::<Exact>() / &self.capacity
    }

    /// The stationary law. The work is done when the first measure needs it, so the decay rate and the effective
    /// bandwidths are there for any number of sources.
    ///
    /// # Errors
    ///
    /// If the buffer is infinite and the load is 1 or more.
    pub fn solve<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        Stationary::new(self, Method::Auto, options)
    }

    /// The same by a second method, as a check: the dense one where [`MmppQueue::solve`] sums modes, and modes
    /// where it is dense.
    ///
    /// # Errors
    ///
    /// As for [`MmppQueue::solve`].
    pub fn solve_independently<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        Stationary::new(self, Method::Independent, options)
    }

    /// The law at each of `times` after `start`, at any load: its tail and pmf at `levels`, and its moments up
    /// to the order `moments`. The variance needs order 2.
    ///
    /// # Errors
    ///
    /// If the start does not fit the queue, a time is negative, or the work is past the limit.
    pub fn transient<T: Real>(
        &self,
        start: &Start,
        times: &[Exact],
        levels: &[Exact],
        moments: u32,
        options: &Options,
    ) -> Result<Vec<Snapshot<T>>, Error> {
        transient::solve(self, start, times, levels, moments, options)
    }
}
