//! Idle and busy periods of one server: runs of slots that end with an empty queue, and with one that is not.

use statmux_num::{Estimate, Magnitude, Real, Wide};

use crate::law::Boundary;
use crate::sources::{Band, Sender};
use crate::stepper::Stepper;
use crate::{Error, limits};

const CURE: &str = "ask for shorter periods or fewer digits";

/// H(0) and 1 − H(0): the chances that an idle period of a plain queue goes on and ends, (3.102) of Kamoun (1995).
pub(crate) fn plain_idle_chances<T: Real>(senders: &[Sender<T>]) -> [Estimate<T>; 2] {
    let goes_on = senders.iter().fold(Estimate::one(), |product, sender| product * sender.silence());
    let ends = match goes_on.to_f64() > 0.5 {
        true => -senders.iter().map(Sender::ln_silence).sum::<Estimate<T>>().exp_m1(),
        false => Estimate::one() - &goes_on,
    };
    [goes_on, ends]
}

fn total<T: Real>(masses: &[T]) -> T {
    masses.iter().rev().fold(T::zero(), |sum, mass| sum + mass)
}

impl<T: Real> Boundary<T> {
    /// By phase, the part of `law` whose next slot is one of those with the given `chance`.
    fn next_slot(&self, law: &[T], chance: impl Fn(&Band<T>) -> T) -> Vec<T> {
        let moved = self.phases.advance_law(law.to_vec());
        moved.into_iter().zip(&self.phases.arrivals).map(|(mass, arrivals)| mass * chance(arrivals)).collect()
    }

    fn estimate(&self, mass: T, slots: u64) -> Estimate<T> {
        self.accuracy.estimate(Wide::new(mass), slots as f64, 0.0)
    }

    pub(crate) fn idle_mean(&self) -> Estimate<T> {
        let starts = self.next_slot(&self.empty, |arrivals| arrivals.at_least(1));
        self.estimate(total(&self.empty), 0) / self.estimate(total(&starts), 1)
    }

    /// P[an idle period lasts k slots], for k from 1 to `longest`.
    pub(crate) fn idle_pmf(&self, longest: u64) -> Result<Vec<Estimate<T>>, Error> {
        limits::check_memory::<T>(4.0 * longest as f64, CURE)?;
        limits::check_work::<T>(longest as f64 * (2.0 * self.phases.move_cost() + 300.0), CURE)?;
        let ending: Vec<T> = self.phases.arrivals.iter().map(|arrivals| arrivals.at_least(1)).collect();
        let mut idle = self.next_slot(&self.single, |arrivals| arrivals.at(0));
        let periods = self.estimate(total(&idle), 1);
        let length = |slots: u64| {
            let ended = T::dot(&self.phases.advance_law(idle.clone()), &ending);
            idle = self.next_slot(&idle, |arrivals| arrivals.at(0));
            self.estimate(ended, slots) / &periods
        };
        Ok((1..=longest).map(length).collect())
    }

    /// P[a busy period lasts k slots], for k from 1 to `longest`.
    pub(crate) fn busy_pmf(&self, longest: u64, buffer: u64) -> Result<Vec<Estimate<T>>, Error> {
        let width = longest.min(buffer) as f64;
        limits::check_memory::<T>(4.0 * longest as f64 + 3.0 * width * self.phases.len() as f64, CURE)?;
        limits::check_work::<T>(longest as f64 * Stepper::cost(&self.phases, width / 2.0), CURE)?;
        let mut stepper = Stepper::new(&self.phases, 1, 0, self.empty.clone());
        stepper.step(buffer);
        stepper.remove_empty();
        let periods = self.estimate(total(&stepper.content()), 1);
        let (floor, mut dropped) = (limits::to_real(limits::underflow::<T>()), T::zero());
        let length = |slots: u64| {
            // One cell leaves a slot, so higher levels cannot empty in the time that is left.
            dropped += stepper.trim(&floor, longest + 1 - slots);
            stepper.step(buffer);
            self.estimate(stepper.remove_empty(), 2 * slots).widened(Magnitude::of(&dropped)) / &periods
        };
        Ok((1..=longest).map(length).collect())
    }
}
