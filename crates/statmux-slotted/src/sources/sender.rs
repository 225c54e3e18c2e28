//! One class at the working precision.

use statmux_num::{Complex, Estimate, Exact, Real, Wide, complex};

use super::batch::BatchSize;
use super::traffic::ExactClass;

/// A class of sources. Each chance and its complement are rounded separately from the exact input.
///
/// Infinitely many sources are the limit `start` → 0 at fixed `starts`, and one set of formulas serves both.
#[derive(Clone, Debug)]
pub(crate) struct Sender<T> {
    /// m, unless there are infinitely many sources.
    pub(crate) count: Option<u64>,
    /// 1 − α.
    pub(crate) stop: T,
    /// α.
    pub(crate) stay_on: T,
    /// 1 − β.
    pub(crate) start: T,
    /// β.
    pub(crate) stay_off: T,
    /// m(1 − β), or Λ.
    pub(crate) starts: T,
    /// α + β − 1.
    pub(crate) correlation: T,
    pub(crate) batch: BatchSize<T>,
}

impl<T: Real> Sender<T> {
    pub(super) fn new(class: &ExactClass) -> Self {
        Self {
            count: class.count,
            stop: class.stop.to_real(),
            stay_on: (Exact::one() - &class.stop).to_real(),
            start: class.start.to_real(),
            stay_off: (Exact::one() - &class.start).to_real(),
            starts: class.starts.to_real(),
            correlation: class.correlation().to_real(),
            batch: BatchSize::new(&class.batch),
        }
    }

    /// The same class in `f64`.
    pub(crate) fn to_f64(&self) -> Sender<f64> {
        Sender {
            count: self.count,
            stop: self.stop.to_f64(),
            stay_on: self.stay_on.to_f64(),
            start: self.start.to_f64(),
            stay_off: self.stay_off.to_f64(),
            starts: self.starts.to_f64(),
            correlation: self.correlation.to_f64(),
            batch: self.batch.to_f64(),
        }
    }

    /// Whether its slots are independent, so that it needs no phase.
    pub(crate) fn is_memoryless(&self) -> bool {
        self.correlation.is_zero()
    }

    /// ln (1 + `start`·x)^m, or its limit Λx.
    pub(super) fn ln_power(&self, x: &T) -> T {
        match self.count {
            Some(count) => T::int(count as i64) * (&self.start * x).ln_1p(),
            None => &self.starts * x,
        }
    }

    /// The same for a complex x, on any branch.
    pub(crate) fn complex_ln_power(&self, x: &Complex<T>) -> Complex<T> {
        match self.count {
            Some(count) => complex::ln_1p(&x.scale(self.start.clone())).scale(T::int(count as i64)),
            None => x.scale(self.starts.clone()),
        }
    }

    /// The chance that no cell comes in a slot after one in which all were off; for a plain class, its factor of H(0).
    pub(crate) fn silence(&self) -> Estimate<T> {
        let any = self.batch.chance_of_any();
        match self.count {
            Some(count) if (&self.start * &any).to_f64() > 0.5 => {
                let one_source = &self.stay_off + &self.start * self.batch.chance_of_none();
                // The 6 is for three chances, a product and a sum; an exponential magnifies its argument's error.
                let roundings =
                    if one_source.is_zero() { 0.0 } else { 6.0 + 2.0 * one_source.ln().to_f64().abs() };
                Estimate::rounded(Wide::new(one_source), roundings).powu(count)
            }
            _ => self.ln_silence().exp(),
        }
    }

    /// The logarithm of [`Sender::silence`], accurate where that is near 1. Its 16 roundings are a margin, tested
    /// against higher precision.
    pub(crate) fn ln_silence(&self) -> Estimate<T> {
        Estimate::rounded(Wide::new(self.ln_power(&-self.batch.chance_of_any())), 16.0)
    }
}
