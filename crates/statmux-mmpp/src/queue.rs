//! The checked model, and what follows from it without a solve.

use std::ops::Deref;

use statmux_boundary::markov::{ClassContent, Content};
use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Class, Decay, Flow, Mix, Multiplexer, Route, reasons};

use crate::{Error, Stationary};

/// Classes of Markov-modulated Poisson sources that share one exponential server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MmppQueue(Multiplexer);

impl Deref for MmppQueue {
    type Target = Multiplexer;

    fn deref(&self) -> &Multiplexer {
        &self.0
    }
}

impl MmppQueue {
    /// The queue with service rate `capacity` (μ) and room for `buffer` packets, the one in service included.
    ///
    /// # Errors
    ///
    /// If there is no class, the capacity is not above 0, or the buffer is not a whole number.
    pub fn new(classes: Vec<Class>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        buffer.iter().try_for_each(|size| statmux_source::Error::require_whole("buffer", "packets", size))?;
        Ok(Self(Multiplexer::new(classes, capacity, buffer)?))
    }

    /// The stationary law, by the best method for the model.
    ///
    /// # Errors
    ///
    /// If the buffer is infinite and the load is 1 or more, a class is infinite, or the model is past a limit on
    /// states or work.
    pub fn solve<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        self.solve_by(Route::Best, options)
    }

    /// The stationary law by either of two methods. The second is the dense one where the first sums modes, and
    /// modes where the first is dense, or the forward equations where there are no modes.
    ///
    /// # Errors
    ///
    /// As for [`MmppQueue::solve`].
    pub fn solve_by<T: Real>(&self, route: Route, options: &Options) -> Result<Stationary<T>, Error> {
        self.require_stable()?;
        let mix = Mix::new(self.classes()).ok_or(Error::InfiniteClass)?;
        let content =
            Content::solve(&mix, Flow::Packets, self.capacity(), self.buffer(), route.into(), options)?;
        Ok(Stationary::new(self.clone(), content))
    }

    /// About the operations in a stationary solve in `f64`, of which a core does some 10⁹ a second.
    ///
    /// # Errors
    ///
    /// If the model is past a limit that can be seen without solving it.
    pub fn work(&self) -> Result<f64, Error> {
        let mix = Mix::new(self.classes()).ok_or(Error::InfiniteClass)?;
        Ok(statmux_boundary::markov::work(&mix, Flow::Packets, self.capacity(), self.buffer())?)
    }

    /// The results of each class, when all are served first in, first out.
    ///
    /// # Errors
    ///
    /// As for solving the whole queue. Sources that are not reversible have no second route.
    pub fn solve_classes<T: Real>(&self, route: Route, options: &Options) -> Result<ClassContent<T>, Error> {
        self.require_stable()?;
        Ok(ClassContent::solve(
            self.classes(),
            Flow::Packets,
            self.capacity(),
            self.buffer(),
            route.into(),
            options,
        )?)
    }

    /// The r of `P[Q > x]` ~ A·exp(−rx): −ln of the paper's dominant eigenvalue. It needs no solve, so any number
    /// of sources is answered at once.
    ///
    /// # Errors
    ///
    /// If the buffer is finite or stays empty, or the load is 1 or more.
    pub fn decay_rate<T: Real>(&self) -> Result<Estimate<T>, Error> {
        Ok(self.decay("decay_rate")?.rate().clone())
    }

    /// The share of the service rate that one source of each class (the whole of an infinite class) needs to keep
    /// the decay rate: the paper's g(z) at the dominant eigenvalue. Times their counts they sum to the capacity.
    ///
    /// # Errors
    ///
    /// As for [`MmppQueue::decay_rate`].
    pub fn effective_bandwidth<T: Real>(&self) -> Result<Vec<Estimate<T>>, Error> {
        Ok(self.decay("effective_bandwidth")?.effective_bandwidths().to_vec())
    }

    /// The tail's decay, which `measure` needs.
    pub(crate) fn decay<T: Real>(&self, measure: &'static str) -> Result<Decay<T>, Error> {
        self.require_stable()?;
        let lacks = |reason| Error::NoSuchMeasure { measure, reason };
        if self.buffer().is_some() {
            return Err(lacks(reasons::NO_DECAY));
        }
        Decay::new(self.classes(), self.capacity(), Flow::Packets).ok_or(lacks("the sources send nothing"))
    }

    /// Refuses a `measure` of a finite buffer where it is infinite.
    pub(crate) fn require_buffer(&self, measure: &'static str) -> Result<(), Error> {
        self.buffer().map(drop).ok_or(Error::NoSuchMeasure { measure, reason: reasons::NEVER_FULL })
    }

    pub(crate) fn require_stable(&self) -> Result<(), Error> {
        match self.load() {
            load if self.buffer().is_none() && load >= Exact::one() => Err(Error::Unstable { load }),
            _ => Ok(()),
        }
    }
}
