//! Integrals of a power against a decaying exponential, each summed from terms that do not cancel.

use statmux_boundary::onoff::Factor;
use statmux_num::Real;

/// ∫₀¹ tⁿ·exp(−ηL·d(t)) dt as a function of η, where d(t) is t for a mode that starts at t = 0 and 1 − t otherwise.
pub(super) struct PowerIntegral<T> {
    /// n.
    pub(super) order: u32,
    /// L.
    pub(super) length: T,
    pub(super) from_origin: bool,
}

impl<T: Real> PowerIntegral<T> {
    /// The logarithm of the integral for ηL = `decay`.
    fn ln_integral(&self, decay: &T) -> T {
        let order = i64::from(self.order);
        if order == 0 && !decay.is_zero() {
            return (-(-decay).exp_m1() / decay).ln();
        }
        if decay.to_f64() <= order as f64 + 1.0 {
            // Expanding about the end where the exponential is least makes every term positive.
            let (mut term, mut sum) = (T::ratio(1, order + 1), T::zero());
            for index in 1.. {
                sum += &term;
                term *= decay / T::int(order + index + 1);
                if !self.from_origin {
                    term *= T::ratio(order + index, index);
                }
                if !(term > &sum * T::epsilon().mul_pow2(-3)) {
                    break;
                }
            }
            return sum.ln() - decay;
        }
        let remaining = (-decay).exp();
        if self.from_origin {
            // n!/aⁿ⁺¹ times the chance that a Poisson count of mean a exceeds n.
            let (mut term, mut head, mut factorial) = (remaining.clone(), remaining, T::one());
            for index in 1..=order {
                term *= decay / T::int(index);
                head += &term;
                factorial *= T::int(index);
            }
            return (factorial * (T::one() - head)).ln() - T::int(order + 1) * decay.ln();
        }
        // By parts; each step shrinks the error of the one before.
        (1..=order)
            .fold((T::one() - remaining) / decay, |lower, index| (T::one() - T::int(index) * lower) / decay)
            .ln()
    }
}

impl<T: Real> Factor<T> for PowerIntegral<T> {
    fn ln_of(&self, rates: &mut [T]) {
        rates.iter_mut().for_each(|rate| *rate = self.ln_integral(&(&*rate * &self.length)));
    }

    fn roundings(&self) -> f64 {
        let order = f64::from(self.order) + 1.0;
        // The integral varies at most as η⁻ⁿ⁻¹, so it magnifies the error of η at most n + 1 times. The counts for each
        // of those are margins, tested against higher precision.
        order * (24.0 + 4.0 * order.ln())
    }
}
