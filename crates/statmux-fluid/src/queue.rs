//! The model, and the choice of a method for it.

use std::ops::Deref;

use statmux_boundary::markov::{ClassContent, Method};
use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Bursts, Class, Decay, Flow, Mix, Multiplexer, Population, Route, reasons};

use crate::law::{LevelLaw, Pinned};
use crate::limit::Limit;
use crate::onoff::{self, OnOff};
use crate::{Error, Stationary, markov};

/// Classes of Markov sources that feed one buffer, drained at a constant rate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FluidQueue(Multiplexer);

impl Deref for FluidQueue {
    type Target = Multiplexer;

    fn deref(&self) -> &Multiplexer {
        &self.0
    }
}

impl FluidQueue {
    /// A queue drained at the rate `capacity`. With no `buffer` it is infinite.
    ///
    /// # Errors
    ///
    /// If the capacity is not above 0, the buffer is negative, or the sources send nothing.
    pub fn new(classes: Vec<Class>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        let multiplexer = Multiplexer::new(classes, capacity, buffer)?;
        statmux_source::Error::require_positive("the sources' mean rate", &multiplexer.mean_rate())?;
        Ok(Self(multiplexer))
    }

    /// The stationary law, by the best method for the model.
    ///
    /// # Errors
    ///
    /// If the buffer is infinite and the load is 1 or more, or the model is past a limit on its size.
    pub fn solve<T: Real>(&self, options: &Options) -> Result<Stationary<T>, Error> {
        self.solve_by(Route::Best, options)
    }

    /// The stationary law by either of two methods.
    ///
    /// # Errors
    ///
    /// As for [`FluidQueue::solve`].
    pub fn solve_by<T: Real>(&self, route: Route, options: &Options) -> Result<Stationary<T>, Error> {
        Ok(Stationary::new(self.clone(), self.law(route, options)?))
    }

    /// About the operations in a stationary solve in `f64`, of which a core does some 10⁹ a second. It is 0 for one class of
    /// bursts, whose closed form is far cheaper than any other method.
    ///
    /// # Errors
    ///
    /// If the model is past a limit that can be seen without solving it.
    pub fn work(&self) -> Result<f64, Error> {
        let Some(mix) = Mix::new(self.classes()) else { return self.bursts().map(|_| 0.0) };
        if self.never_fills() {
            return Ok(0.0);
        }
        if let Some(on_off) = OnOff::new(&mix, self.capacity())? {
            return Ok(on_off.work::<f64>(self.buffer().is_some())?);
        }
        Ok(statmux_boundary::markov::work(&mix, Flow::Fluid, self.capacity(), self.buffer())?)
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
            Flow::Fluid,
            self.capacity(),
            self.buffer(),
            route.into(),
            options,
        )?)
    }

    pub(crate) fn law<T: Real>(
        &self,
        route: Route,
        options: &Options,
    ) -> Result<Box<dyn LevelLaw<T>>, Error> {
        self.require_stable()?;
        let Some(mix) = Mix::new(self.classes()) else {
            let bursts = self.bursts()?;
            return match (self.buffer(), route) {
                (None, Route::Best) => onoff::bursts_law(&bursts, self.capacity()),
                _ => Ok(Box::new(Limit::new(self, &bursts, route, options)?)),
            };
        };
        let (size, surplus) = (self.buffer().cloned().unwrap_or_default(), mix.mean_rate() - self.capacity());
        if mix.peak_rate() <= *self.capacity() {
            return Ok(Box::new(Pinned { level: Exact::zero(), room: size, surplus }));
        }
        if mix.base_rate() >= *self.capacity() {
            return Ok(Box::new(Pinned { level: size, room: Exact::zero(), surplus }));
        }
        match (OnOff::new(&mix, self.capacity())?, self.buffer(), route) {
            (Some(on_off), buffer, Route::Best) => on_off.law(buffer, options),
            (Some(on_off), None, Route::Independent) => on_off.classical_law(),
            (Some(_), Some(_), Route::Independent) => markov::law(self, mix, Method::Dense, options),
            (None, _, _) => markov::law(self, mix, route.into(), options),
        }
    }

    /// The one stream of bursts that the classes add up to.
    pub(crate) fn bursts(&self) -> Result<Bursts, Error> {
        let mut merged: Option<Bursts> = None;
        for class in self.classes() {
            match (class.population(), &mut merged) {
                (Population::Infinite(bursts), None) => merged = Some(bursts.clone()),
                (Population::Infinite(bursts), Some(all))
                    if (&all.mean_on, &all.peak) == (&bursts.mean_on, &bursts.peak) =>
                {
                    all.burst_rate += &bursts.burst_rate;
                }
                _ => return Err(Error::InfiniteClass),
            }
        }
        merged.ok_or(Error::InfiniteClass)
    }

    fn never_fills(&self) -> bool {
        self.classes()
            .iter()
            .map(Class::peak_rate)
            .sum::<Option<Exact>>()
            .is_some_and(|peak| peak <= *self.capacity())
    }

    fn require_stable(&self) -> Result<(), Error> {
        match self.load() {
            load if self.buffer().is_none() && load >= Exact::one() && !self.never_fills() => {
                Err(Error::Unstable { load })
            }
            _ => Ok(()),
        }
    }

    /// The buffer, which `measure` needs to be finite.
    pub(crate) fn require_buffer(&self, measure: &'static str) -> Result<&Exact, Error> {
        self.buffer().ok_or(Error::NoSuchMeasure { measure, reason: reasons::NEVER_FULL })
    }

    /// Refuses a `measure` of the tail's decay where there is none.
    pub(crate) fn require_decay(&self, measure: &'static str) -> Result<(), Error> {
        self.require_stable()?;
        let reason = match self.buffer() {
            Some(_) => reasons::NO_DECAY,
            None if self.never_fills() => "the capacity covers the total peak, so the buffer stays empty",
            None => return Ok(()),
        };
        Err(Error::NoSuchMeasure { measure, reason })
    }

    /// r in `P[Q > x]` ~ A·exp(−rx). It needs no solve, so any number of sources is answered at once.
    ///
    /// # Errors
    ///
    /// If the buffer is finite or stays empty, or the load is 1 or more.
    pub fn decay_rate<T: Real>(&self) -> Result<Estimate<T>, Error> {
        self.require_decay("decay_rate")?;
        if let Some(rate) = Mix::new(self.classes()).and_then(|mix| onoff::decay_rate(&mix, self.capacity()))
        {
            return Ok(Estimate::from_exact(&rate));
        }
        Ok(Decay::new(self.classes(), self.capacity(), Flow::Fluid)
            .map_or_else(Estimate::unknown, |decay| decay.rate().clone()))
    }

    /// The effective bandwidth of one source of each class (of the whole of an infinite class), at the decay rate.
    ///
    /// # Errors
    ///
    /// As for [`FluidQueue::decay_rate`].
    pub fn effective_bandwidth<T: Real>(&self) -> Result<Vec<Estimate<T>>, Error> {
        self.require_decay("effective_bandwidth")?;
        if let [class] = self.classes() {
            let count = class.finite().map_or(1, |(_, count)| count);
            return Ok(vec![Estimate::from_exact(&(self.capacity() / Exact::from(count)))]);
        }
        Ok(match Decay::new(self.classes(), self.capacity(), Flow::Fluid) {
            Some(decay) => decay.effective_bandwidths().to_vec(),
            None => vec![Estimate::unknown(); self.classes().len()],
        })
    }
}
