//! The generating functions of a queue, for a caller to evaluate. A short complex formula is allowed 4ε, as a margin.

use statmux_invert::Sample;
use statmux_num::{Complex, Estimate, KeptPrecision, Options, Real, complex};

use super::{BusyRoot, mode_count, modes, size};
use crate::law::Setting;
use crate::periods::plain_idle_chances;
use crate::sources::Sender;
use crate::{Error, SlottedQueue, limits};

/// The generating functions of Kamoun (1995) for an infinite buffer. Each value comes with its error, in the form that
/// `statmux-invert` takes.
///
/// ```
/// use statmux_slotted::{Batch, Complex, Exact, Options, SlotClass, SlottedQueue};
///
/// let class = SlotClass::on_off(4, 4.into(), 28.into(), Batch::default())?;
/// let (queue, options) = (SlottedQueue::new(vec![class], 1.into(), None)?, Options::new(9));
/// let (functions, solved) = (queue.generating_functions::<f64>(&options)?, queue.solve::<f64>(&options)?);
///
/// let content = |z: &Complex<f64>| functions.content(z);
/// let inverted = statmux_invert::coefficients(content, 21, &queue.decay_rate::<f64>()?.to_f64(), &options)?;
/// assert!(inverted[20].has_digits(9) && inverted[20].agrees_with(&solved.pmf(&[Exact::from(20)])?[0]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct GeneratingFunctions<T> {
    senders: Vec<Sender<T>>,
    /// The states of each class in `lowest`, which holds P[Q = i, phase] for i < c, with this relative error.
    sizes: Vec<usize>,
    lowest: Vec<Vec<T>>,
    lowest_error: T,
    rate: T,
    is_plain: bool,
    precision: KeptPrecision,
}

/// A value and its error, as plain numbers.
fn parts<T: Real>(estimate: &Estimate<T>) -> (T, T) {
    (estimate.value().to_real(), limits::to_real(estimate.error()))
}

impl<T: Real> GeneratingFunctions<T> {
    pub(crate) fn new(queue: &SlottedQueue, options: &Options) -> Result<Self, Error> {
        if queue.buffer.is_some() {
            return Err(Error::NoSuchMeasure {
                measure: "generating function",
                reason: "the buffer is finite",
            });
        }
        let (senders, is_plain) = (queue.traffic.senders::<T>(), queue.is_plain());
        let spare = (statmux_num::Exact::one() - queue.traffic.rate()).to_real();
        let (mut sizes, mut lowest, mut lowest_error) =
            (vec![1; senders.len()], vec![vec![spare]], T::epsilon());
        if !is_plain {
            let setting = Setting::<T>::new(&queue.traffic, queue.servers, options);
            match setting.map(|setting| setting.recursion()).transpose()?.flatten() {
                Some(recursion) => {
                    (sizes, lowest) =
                        (recursion.phases().sizes(), recursion.lowest_levels(queue.servers as usize));
                    lowest_error = limits::to_real(recursion.boundary_error());
                }
                None => lowest_error = T::one() / T::zero(),
            }
        }
        let count = mode_count(&senders, &complex::from_real(T::ratio(-3, 2)), &sizes);
        limits::check("the number of modes", count, 1e6, "use fewer classes")?;
        Ok(Self {
            senders,
            sizes,
            lowest,
            lowest_error,
            rate: queue.traffic.rate().to_real(),
            is_plain,
            precision: KeptPrecision::of::<T>(),
        })
    }

    /// E[z^Q] for |z| < e^r, where r is the decay rate: (2.3), (3.48), (3.58), (3.94) and (4.25). Its terms cancel
    /// near z = 1, and with several servers also near some points inside the unit circle; the error shows it.
    pub fn content(&self, z: &Complex<T>) -> Sample<T> {
        let _scope = self.precision.enter();
        let (growth, servers) = (z - T::one(), self.lowest.len() as u64);
        if size(&growth).is_zero() {
            return Sample::new(z.clone(), T::zero());
        } else if size(z).is_zero() {
            let empty = self.lowest[0].iter().fold(T::zero(), |sum, share| sum + share);
            return Sample::new(complex::from_real(empty.clone()), empty * &self.lowest_error);
        }
        let starts: Vec<_> = self.lowest.iter().flatten().cloned().map(complex::from_real).collect();
        let served = complex::powu(z, servers);
        let served_error = size(&served) * T::epsilon() * T::int(servers as i64);
        let (mut sum, mut error) = (complex::from_real(T::zero()), T::zero());
        for mode in modes(&self.senders, &growth, &self.sizes, &starts) {
            let inverse = complex::recip(&(&served - &mode.eigenvalue));
            let factor = complex::product(&mode.eigenvalue, &inverse);
            let factor_error =
                &mode.error + (&mode.error * size(&mode.eigenvalue) + &served_error) * size(&inverse);
            for (content, weight) in mode.weights.iter().enumerate() {
                let unused = &served - complex::powu(z, content as u64);
                sum = &sum + complex::product(&complex::product(&weight.value, &unused), &factor);
                let relative = &mode.weight_error + &self.lowest_error + &factor_error;
                error += &weight.bulk * size(&factor) * (size(&unused) * relative + served_error.mul_pow2(1));
            }
        }
        Sample::new(sum, error)
    }

    /// E[z^delay] for one server, (3.101).
    ///
    /// # Errors
    ///
    /// If there are several servers, or no cells.
    pub fn delay(&self, z: &Complex<T>) -> Result<Sample<T>, Error> {
        let _scope = self.precision.enter();
        if self.lowest.len() > 1 || self.rate.is_zero() {
            let reason = "that needs one server and some cells";
            return Err(Error::NoSuchMeasure { measure: "generating function of the delay", reason });
        }
        let content = self.content(z);
        let error = (content.error() + (size(content.value()) + T::one()) * T::epsilon()) / &self.rate;
        Ok(Sample::new((content.value() - (T::one() - &self.rate)).unscale(self.rate.clone()), error))
    }

    fn require_plain(&self, measure: &'static str) -> Result<(), Error> {
        let reason = "that needs one server, and a cell in every on slot";
        if self.is_plain && !self.rate.is_zero() {
            Ok(())
        } else {
            Err(Error::NoSuchMeasure { measure, reason })
        }
    }

    /// E[z^(idle period)], (3.103), for |z| ≤ 1.
    ///
    /// # Errors
    ///
    /// If the queue is not plain: see [`SlottedQueue::closed_form`].
    pub fn idle_period(&self, z: &Complex<T>) -> Result<Sample<T>, Error> {
        let _scope = self.precision.enter();
        self.require_plain("generating function of the idle period")?;
        let [(goes_on, goes_on_error), (ends, ends_error)] =
            plain_idle_chances(&self.senders).each_ref().map(parts);
        let inverse = complex::recip(&((-z + T::one()).scale(goes_on) + &ends));
        let value = complex::product(z, &inverse).scale(ends.clone());
        let relative =
            (goes_on_error * size(&(z - T::one())) + &ends_error) * size(&inverse) + ends_error / ends;
        Ok(Sample::new(value.clone(), size(&value) * (relative + T::epsilon().mul_pow2(2))))
    }

    /// E[z^(busy period)], (3.110) and (3.113), for |z| ≤ 1.
    ///
    /// # Errors
    ///
    /// If the queue is not plain.
    pub fn busy_period(&self, z: &Complex<T>) -> Result<Sample<T>, Error> {
        let _scope = self.precision.enter();
        self.require_plain("generating function of the busy period")?;
        let (root, _) = BusyRoot::new(&self.senders).at(z, &T::zero());
        if size(z).is_zero() {
            return Ok(root);
        }
        let [(goes_on, goes_on_error), (ends, ends_error)] =
            plain_idle_chances(&self.senders).each_ref().map(parts);
        let value = (complex::quotient(root.value(), z) - goes_on).unscale(ends.clone());
        let error = root.error() / complex::abs(z) + goes_on_error + size(&value) * ends_error + T::epsilon();
        Ok(Sample::new(value, error / ends))
    }

    /// Σₖ P[Q = 0 in slot k]·wᵏ from an empty queue with every source off, for |w| < 1. Its coefficients are (2.14)
    /// and (3.43).
    ///
    /// # Errors
    ///
    /// If the queue is not plain.
    pub fn empty_over_time(&self, w: &Complex<T>) -> Result<Sample<T>, Error> {
        let _scope = self.precision.enter();
        self.require_plain("generating function of the empty probabilities")?;
        if size(w).is_zero() {
            return Ok(Sample::new(complex::from_real(T::one()), T::zero()));
        }
        // The slots between empty ones are a renewal process with the generating function σ(w).
        let (root, _) = BusyRoot::new(&self.senders).at(w, &T::zero());
        let value = complex::recip(&(-root.value() + T::one()));
        Ok(Sample::new(value.clone(), size(&value).square() * (root.error() + T::epsilon().mul_pow2(2))))
    }
}
