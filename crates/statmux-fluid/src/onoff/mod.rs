//! One class of two-state sources, beside any constant ones: the closed forms of Anick, Mitra and Sondhi (1982).

mod bounded;
#[cfg(feature = "rug")]
mod doubled;
mod integrals;
mod transient;
mod unbounded;
mod waves;

use statmux_boundary::onoff::{self as weights, BurstSystem, BurstTail, System};
use statmux_num::{Exact, LimitError, Options, Real};
use statmux_source::{Bursts, Mix};

use crate::Error;
use crate::law::{LevelLaw, Unresolved};
use bounded::Bounded;
use unbounded::Unbounded;

/// About a minute of one core, in `f64` operations.
const MOST_WORK: f64 = 2e11;
/// The operations on the modes that take the time of one scalar operation.
const VECTOR_SPEEDUP: f64 = 6.0;
const MOST_BYTES: f64 = 3e9;
const FEWER: &str =
    "use fewer sources or fewer digits; decay_rate and effective_bandwidth have no such limit";

/// A model in the units of [`System`], and those units.
#[derive(Clone)]
pub(crate) struct OnOff {
    system: System,
    units: Units,
}

/// What one unit of [`System`] is in the model's own units.
#[derive(Clone)]
struct Units {
    /// The high rate less the low one.
    rate: Exact,
    /// That rate, over the sum of the two switching rates.
    level: Exact,
}

/// A model's parameters in the units of [`System`], unchecked.
pub(crate) struct Scaled {
    count: u64,
    on_share: Exact,
    capacity: Exact,
    units: Units,
}

impl Scaled {
    /// `None` unless one class has two states with different rates and the others have one state.
    pub(crate) fn new(mix: &Mix, capacity: &Exact) -> Option<Self> {
        let mut varying = mix.classes().iter().filter(|(source, _)| source.state_count() > 1);
        let (source, count) = varying.next().filter(|_| varying.next().is_none())?;
        let [first, second] = source.rates() else { return None };
        let on_share = source.stationary_law()[usize::from(second > first)].clone();
        let rate = (second - first).abs();
        if rate.is_zero() || on_share.is_integer() {
            return None;
        }
        let level = &rate / (&source.generator()[0][1] + &source.generator()[1][0]);
        Some(Self {
            count: *count,
            on_share,
            capacity: (capacity - mix.base_rate()) / &rate,
            units: Units { rate, level },
        })
    }
}

/// The decay rate of a stable model of this kind: Anick, Mitra and Sondhi (1982), eq. (51).
pub(crate) fn decay_rate(mix: &Mix, capacity: &Exact) -> Option<Exact> {
    let Scaled { count, on_share, capacity, units } = Scaled::new(mix, capacity)?;
    let count = Exact::from(count);
    Some((&capacity - on_share * &count) * &count / (&capacity * (count - &capacity) * units.level))
}

/// The only error left once the model is checked is that of range, which more bits mend.
fn or_unresolved<T: Real>(
    law: Result<impl LevelLaw<T> + 'static, weights::Error>,
) -> Result<Box<dyn LevelLaw<T>>, Error> {
    Ok(law.map_or_else(|_| Box::new(Unresolved) as Box<dyn LevelLaw<T>>, |law| Box::new(law)))
}

/// Refuses work on `modes` modes, at `operations` and `numbers` of storage each, that is past the limits.
fn check_size<T: Real>(modes: f64, operations: f64, numbers: f64) -> Result<(), LimitError> {
    LimitError::check("the memory needed, in bytes,", modes * numbers * T::bytes(), MOST_BYTES, FEWER)?;
    LimitError::check("the work needed, in operations,", modes * operations * T::cost(), MOST_WORK, FEWER)
}

/// The operations for one mode's weight among `others` modes of the other family.
fn weight_cost<T: Real>(others: f64) -> f64 {
    300.0 + 3.0 * others.min(f64::from(T::bits()))
}

impl OnOff {
    /// `None` unless the model is of this kind, with a capacity between its lowest and highest input.
    pub(crate) fn new(mix: &Mix, capacity: &Exact) -> Result<Option<Self>, Error> {
        let Some(Scaled { count, on_share, capacity, units }) = Scaled::new(mix, capacity) else {
            return Ok(None);
        };
        LimitError::check("count", count as f64, System::MAX_COUNT as f64, FEWER)?;
        Ok(System::new(count, on_share, capacity).ok().map(|system| Self { system, units }))
    }

    /// The law by the best method.
    #[cfg_attr(not(feature = "rug"), allow(unused_variables, reason = "only `f64` exists"))]
    pub(crate) fn law<T: Real>(
        self,
        buffer: Option<&Exact>,
        options: &Options,
    ) -> Result<Box<dyn LevelLaw<T>>, Error> {
        #[cfg(feature = "rug")]
        if let Some(law) = doubled::law(&self, buffer, options) {
            return Ok(law);
        }
        self.plain_law(buffer)
    }

    /// The operations and the numbers of storage for each mode.
    fn mode_size<T: Real>(&self, has_buffer: bool) -> [f64; 2] {
        match has_buffer {
            true => [6.0 * weight_cost::<T>(self.system.count() as f64), 40.0],
            false => [weight_cost::<T>(self.system.capacity().to_f64()), 5.0],
        }
    }

    /// The time of a solve in `T`, in scalar operations of `f64`, unless it is past a limit.
    pub(crate) fn work<T: Real>(&self, has_buffer: bool) -> Result<f64, LimitError> {
        let (count, [operations, numbers]) = (self.system.count() as f64, self.mode_size::<T>(has_buffer));
        check_size::<T>(count, operations, numbers).map(|()| count * operations * T::cost() / VECTOR_SPEEDUP)
    }

    fn plain_law<T: Real>(self, buffer: Option<&Exact>) -> Result<Box<dyn LevelLaw<T>>, Error> {
        self.work::<T>(buffer.is_some())?;
        if let Some(buffer) = buffer {
            return self.bounded_law(buffer);
        }
        or_unresolved(weights::product_form(&self.system).map(|tail| Unbounded::new(tail, self.units)))
    }

    /// The law of an infinite buffer by one of the paper's own routes.
    pub(crate) fn classical_law<T: Real>(self) -> Result<Box<dyn LevelLaw<T>>, Error> {
        let count = self.system.count() as f64;
        let method = if count <= 30.0 {
            weights::unstable_mode_system
        } else {
            check_size::<T>(count, 40.0 * count, 20.0)?;
            weights::vandermonde_product
        };
        or_unresolved(method(&self.system).map(|tail| Unbounded::new(tail, self.units)))
    }

    fn bounded_law<T: Real>(self, buffer: &Exact) -> Result<Box<dyn LevelLaw<T>>, Error> {
        let size = buffer / &self.units.level;
        or_unresolved(
            weights::two_boundaries(&self.system, &size)
                .map(|profile| Bounded::new(profile, size, self.units)),
        )
    }
}

/// The law for infinitely many sources and an infinite buffer.
pub(crate) fn bursts_law<T: Real>(bursts: &Bursts, capacity: &Exact) -> Result<Box<dyn LevelLaw<T>>, Error> {
    let units = Units { rate: bursts.peak.clone(), level: &bursts.peak * &bursts.mean_on };
    let capacity = capacity / &bursts.peak;
    LimitError::check("capacity ÷ peak", capacity.to_f64(), System::MAX_COUNT as f64, FEWER)?;
    let nodes = 200.0 * f64::from(T::bits());
    check_size::<T>(nodes + capacity.to_f64(), weight_cost::<T>(capacity.to_f64()), 5.0)?;
    let system = BurstSystem::new(&bursts.burst_rate * &bursts.mean_on, capacity);
    or_unresolved(system.and_then(|system| BurstTail::new(&system)).map(|tail| Unbounded::new(tail, units)))
}
