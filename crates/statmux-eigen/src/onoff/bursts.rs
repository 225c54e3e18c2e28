//! The modes of infinitely many sources: Kosten (1974), in the form of Anick, Mitra and Sondhi (1982), eq. (60).

use statmux_num::{Exact, LimitError, Real};

use super::stirling::Stirling;
use super::{Error, Modes, System};

/// Bursts of rate 1 and mean length 1 that start at the rate Λ, on a link of capacity c > Λ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BurstSystem {
    burst_rate: Exact,
    capacity: Exact,
}

/// The decaying modes form two infinite families, whose rates both tend to 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BurstFamily {
    /// Rates below 1, with labels k = 0, 1, …
    Slow,
    /// Rates above 1, with labels k = ⌊c⌋ + 1, ⌊c⌋ + 2, …
    Fast,
}

impl BurstSystem {
    /// The system with `burst_rate` Λ and `capacity` c.
    ///
    /// # Errors
    ///
    /// Unless 0 < Λ < c ≤ [`System::MAX_COUNT`].
    pub fn new(burst_rate: Exact, capacity: Exact) -> Result<Self, Error> {
        if !burst_rate.is_positive() {
            Err(Error::BurstRate { rate: burst_rate })
        } else if !capacity.is_positive() {
            Err(Error::Capacity { capacity })
        } else if burst_rate >= capacity {
            Err(Error::Unstable { load: burst_rate / capacity })
        } else if capacity > System::MAX_COUNT.into() {
            Err(LimitError::new("capacity", capacity.to_f64(), System::MAX_COUNT as f64, "lower it").into())
        } else {
            Ok(Self { burst_rate, capacity })
        }
    }

    /// c − Λ.
    pub fn gap(&self) -> Exact {
        &self.capacity - &self.burst_rate
    }

    /// 1 − Λ/c, the least decay rate.
    pub fn dominant_rate(&self) -> Exact {
        self.gap() / &self.capacity
    }

    /// The label beyond which the strengths of both families fall as k^(−3/2): about c²/Λ.
    pub fn asymptotic_label(&self) -> Exact {
        &self.capacity * &self.capacity / &self.burst_rate
    }

    /// The least offset at which [`BurstSystem::modes`] takes a fraction.
    pub fn least_fractional_offset<T: Real>() -> usize {
        Stirling::<T>::threshold()
    }

    /// The rates z of the ⌈c⌉ − 1 modes exp(zx) that grow, rising.
    pub fn growth_rates<T: Real>(&self) -> Vec<T> {
        let (gap, burst_rate): (T, T) = (self.gap().to_real(), self.burst_rate.to_real());
        let last = self.capacity.ceil() - Exact::one();
        let (least_drift, last) =
            ((&self.capacity - &last).to_real::<T>(), last.to_u64().unwrap_or(0) as i64);
        let rate = |label: i64| {
            let coupling = &burst_rate * T::int(2 * label);
            let radical = (gap.square() + coupling.mul_pow2(1)).sqrt();
            (coupling / (radical + &gap) + T::int(label)) / (T::int(last - label) + &least_drift)
        };
        (1..=last).map(rate).collect()
    }

    /// The modes of a family at rising `offsets` from its first label. Large offsets need not be whole: the strength
    /// is then the smooth function that interpolates the modes'. The rates of the fast family fall.
    ///
    /// # Errors
    ///
    /// If the parameters are out of the range of `T`.
    pub fn modes<T: Real>(&self, family: BurstFamily, offsets: &[T]) -> Result<Modes<T>, Error> {
        let (first_fast, gap) = (self.capacity.floor() + Exact::one(), self.gap());
        let least_drift = &first_fast - &self.capacity;
        let sizes = [&self.burst_rate, &gap, &least_drift, &(&self.capacity - self.capacity.floor())];
        if !sizes.into_iter().all(T::holds) {
            return Err(Error::OutOfRange);
        }
        let [gap, least_drift, burst_rate, capacity]: [T; 4] =
            [&gap, &least_drift, &self.burst_rate, &self.capacity].map(Exact::to_real);
        let first = if family == BurstFamily::Fast { first_fast.to_real() } else { T::zero() };
        let labels: Vec<T> = offsets.iter().map(|offset| offset + &first).collect();
        let remainders = Stirling::new(usize::MAX).remainders(&labels);
        let mut modes = Modes::with_capacity(labels.len());
        for ((label, offset), remainder) in labels.iter().zip(offsets).zip(remainders) {
            let radical = (gap.square() + (&burst_rate * label).mul_pow2(2)).sqrt();
            let (sum, tilted) = (&capacity + &burst_rate + &radical, (&gap + &radical).mul_pow2(-1));
            // With t = 1 − η, the strength is (|t|/R)·Poisson(k; Λη/t²), and that mean is k + c(1 − t)/t.
            let (rate, distance, sign) = match family {
                BurstFamily::Slow => (tilted.mul_pow2(1) / &sum, burst_rate.mul_pow2(1) / &sum, 1),
                BurstFamily::Fast => {
                    let distance = sum.mul_pow2(-1) / (offset + &least_drift);
                    (&distance + T::one(), distance, -1)
                }
            };
            let deviation = T::int(sign) * &capacity * &rate / &distance;
            let mean = &burst_rate * &rate / distance.square();
            let (prefactor, deviance, size) = if label.is_zero() {
                (distance / radical, mean.clone(), mean.to_f64())
            } else {
                let (deviance, size) = poisson_deviance(label, &mean, &deviation);
                (distance / radical / (T::pi() * label).mul_pow2(1).sqrt(), deviance + remainder, size)
            };
            let ln_prefactor = prefactor.ln();
            // A logarithm errs by 2 roundings of its size. The 24 for the deviance is a margin, not derived.
            modes
                .roundings
                .push(Stirling::<T>::least_roundings() + 2.0 * ln_prefactor.to_f64().abs() + 24.0 * size);
            modes.ln_strengths.push(ln_prefactor - deviance);
            modes.rates.push(rate);
        }
        Ok(modes)
    }
}

/// μ − k − k·ln(μ/k), given `deviation` = μ − k, and the size of the terms that it was summed from.
fn poisson_deviance<T: Real>(label: &T, mean: &T, deviation: &T) -> (T, f64) {
    let ratio = deviation / (mean + label);
    if ratio.to_f64().abs() > 0.1 {
        let logarithm = label * (mean / label).ln();
        return (
            deviation - &logarithm,
            deviation.to_f64().abs() + logarithm.to_f64().abs() + label.to_f64(),
        );
    }
    // ln(μ/k) = 2 atanh v for v = (μ − k)/(μ + k), and the first term of that series cancels exactly.
    let (mut deviance, mut power, square) =
        (deviation * &ratio, (label * &ratio).mul_pow2(1), ratio.square());
    for odd in (3..).step_by(2) {
        power *= &square;
        let next = &deviance - &power / T::int(odd);
        if next == deviance || !next.is_finite() {
            break;
        }
        deviance = next;
    }
    let size = deviance.to_f64();
    (deviance, size)
}
