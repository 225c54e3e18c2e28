//! The moments of a plain queue, by the closed forms of Kamoun (1995) in exact arithmetic.

use statmux_num::Exact;

use crate::sources::Traffic;

/// The exact mean and variance of the content and the delay of a plain queue.
///
/// These are eqs. (3.52)–(3.57) and (3.98) of Kamoun (1995), written in the cumulants of the arrivals, which
/// extends them to any mix of classes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClosedForm {
    rate: Exact,
    mean: Exact,
    variance: Exact,
}

impl ClosedForm {
    pub(crate) fn new(traffic: &Traffic) -> Self {
        let int = |value: i32| Exact::from(value);
        let rate = traffic.rate().clone();
        let spare = int(1) - &rate;
        // `spare` is a rational with the digits of all the classes, so it is kept out of the sums over them for speed.
        let [mut third, mut mean_shift, mut spare_shift, mut variance_shift] = [0; 4].map(int);
        for class in traffic.classes() {
            let [k1, k2, k3] = class.batch_cumulants();
            let (active, on, memory) = (class.mean_active(), class.on_share(), class.memory());
            let skew = &active
                * (int(1) - &on)
                * (int(1) - int(2) * &on)
                * (int(1) + int(6) * &memory * (int(1) + &memory));
            third = third + skew * k1.powi(3) + int(3) * class.active_dispersion() * &k1 * &k2 + &active * k3;
            let weight = active * &memory;
            mean_shift += &weight * &k1;
            let square_factor = int(3) - int(4) * &on + (int(4) - int(5) * &on) * &memory;
            spare_shift += &weight * memory * &k1;
            variance_shift += weight * (k2 + square_factor * k1.powi(2));
        }
        let second = traffic.dispersion();
        let backlog = &second / (int(2) * &spare);
        let mean = &rate / int(2) + &backlog - mean_shift;
        let variance = (int(1) - spare.powi(2)) / int(12)
            + second / int(2)
            + third / (int(3) * &spare)
            + backlog.powi(2)
            + int(2) * spare * spare_shift
            - variance_shift;
        Self { rate, mean, variance }
    }

    /// The mean content.
    pub fn mean(&self) -> Exact {
        self.mean.clone()
    }

    /// The variance of the content.
    pub fn variance(&self) -> Exact {
        self.variance.clone()
    }

    /// The mean delay of a cell in slots, its service included, unless no cell ever arrives.
    pub fn delay_mean(&self) -> Option<Exact> {
        self.rate.is_positive().then(|| &self.mean / &self.rate)
    }

    /// The variance of that delay, which is distributed as the content of a queue that is not empty.
    pub fn delay_variance(&self) -> Option<Exact> {
        self.delay_mean().map(|delay| (&self.variance + self.mean.powi(2)) / &self.rate - delay.powi(2))
    }
}
