//! Generating functions of plain sources, by a recursion in time that needs no square root and no phases.

use statmux_invert::Sample;
use statmux_num::{Complex, Exact, Real, complex};

use super::fixed_point::MOST_STEPS;
use super::{Costed, size};
use crate::sources::Sender;

/// The work in one slot of one class, which has a logarithm and a division.
pub(super) const CLASS_COST: f64 = 120.0;

/// E[z^(cells in n slots)] from all sources off, as n grows.
pub(super) struct Horizon<'a, T> {
    pub(super) senders: &'a [Sender<T>],
    /// For each class, the ratio of that mean for one source that starts on to one that starts off, less 1.
    pub(super) leads: Vec<Complex<T>>,
}

/// One more slot of a [`Horizon`].
pub(super) struct Slot<T> {
    /// The logarithm of the factor by which the mean grows.
    pub(super) ln_factor: Complex<T>,
    /// The sum of the sizes of its terms, which sets its rounding error.
    pub(super) bulk: T,
    /// About how much the next logarithm will differ.
    pub(super) drift: T,
}

impl<'a, T: Real> Horizon<'a, T> {
    fn new(senders: &'a [Sender<T>]) -> Self {
        Self { senders, leads: vec![complex::from_real(T::zero()); senders.len()] }
    }

    /// `excesses` holds f(z) − 1 for each class.
    pub(super) fn step(&mut self, excesses: &[Complex<T>]) -> Slot<T> {
        let mut slot = Slot { ln_factor: complex::from_real(T::zero()), bulk: T::zero(), drift: T::zero() };
        for ((sender, excess), lead) in self.senders.iter().zip(excesses).zip(&mut self.leads) {
            let lift = excess + &*lead + complex::product(excess, lead);
            let eigenvalue = lift.scale(sender.start.clone()) + T::one();
            let inverse = complex::recip(&eigenvalue);
            let next = complex::product(&lift, &inverse).scale(sender.correlation.clone());
            let sensitivity = &sender.starts * size(&inverse);
            slot.drift += size(&(&next - &*lead)) * (T::one() + size(excess)) * &sensitivity;
            slot.bulk += (size(excess) + size(lead) * (T::one() + size(excess))) * sensitivity;
            slot.ln_factor = &slot.ln_factor + sender.complex_ln_power(&lift);
            *lead = next;
        }
        slot
    }
}

pub(super) fn excesses<T: Real>(senders: &[Sender<T>], growth: &Complex<T>) -> Vec<Complex<T>> {
    senders.iter().map(|sender| sender.batch.complex_excess(growth)).collect()
}

/// The generating function of the tail of a plain queue.
#[derive(Debug)]
pub(crate) struct PlainTransform<T> {
    senders: Vec<Sender<T>>,
    /// 1 − ρ.
    spare: T,
    relaxation: T,
}

impl<T: Real> PlainTransform<T> {
    pub(crate) fn new(senders: Vec<Sender<T>>, spare: &Exact, relaxation: f64) -> Self {
        Self { senders, spare: spare.to_real(), relaxation: T::from_f64(relaxation.min(MOST_STEPS as f64)) }
    }

    /// Σ P[Q > x]·z^x, for 1 < |z| < e^r, and just inside the unit circle.
    ///
    /// Expanding (3.48) in 1/z gives (1 − ρ)·Σₙ E[z^(cells in n slots − n)] − 1/(z − 1). The terms become geometric as
    /// the sources forget their start, and the rest is then summed at once. The powers of two in the error are margins
    /// for the complex operations, not derived.
    pub(crate) fn tail(&self, ln_z: &Complex<T>) -> Costed<T> {
        let growth = complex::exp_m1(ln_z);
        let (excesses, epsilon) = (excesses(&self.senders, &growth), T::epsilon());
        let mut horizon = Horizon::new(&self.senders);
        let mut sum = -complex::recip(&growth);
        let mut error = size(&sum) * epsilon.mul_pow2(2);
        let (mut term, mut term_error) = (complex::from_real(self.spare.clone()), epsilon.clone());
        let (mut steps, mut negligible) = (0, 0);
        loop {
            steps += 1;
            let slot = horizon.step(&excesses);
            let ln_ratio = &slot.ln_factor - ln_z;
            let noise = (slot.bulk.mul_pow2(1) + size(ln_z)) * &epsilon;
            term = complex::product(&term, &complex::exp(&ln_ratio));
            term_error += &noise + epsilon.mul_pow2(1);
            sum = &sum + &term;
            error += size(&term) * &term_error;
            // While the ratio still moves, only the modulus of z bounds how slowly the terms may go on falling.
            let is_negligible = size(&term) * (&self.relaxation + ln_z.re.abs().recip()) < error.mul_pow2(-4);
            negligible = if is_negligible { negligible + 1 } else { 0 };
            // Where a source's two eigenvalues are alike in size, the terms beat, and one may be tiny by chance.
            if slot.drift <= noise || negligible > 3 || steps == MOST_STEPS || !error.is_finite() {
                let odds = complex::recip(&complex::exp_m1(&-ln_ratio));
                let rest = complex::product(&term, &odds);
                let ratio_error = noise + slot.drift * &self.relaxation;
                error +=
                    size(&rest) * (term_error + ratio_error * (T::one() + size(&odds))) + error.mul_pow2(-4);
                let cost = steps as f64 * CLASS_COST * (self.senders.len() + 1) as f64;
                return (Sample::new(sum + rest, error), cost);
            }
        }
    }
}
