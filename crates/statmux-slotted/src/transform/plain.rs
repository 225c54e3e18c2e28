//! Generating functions of plain sources, by a recursion in time that needs no square root and no phases.

use statmux_invert::Sample;
use statmux_num::{Complex, Exact, Real, complex};

use super::{Costed, size};
use crate::sources::Sender;

/// The work in one slot of one class, which has a logarithm and a division.
const CLASS_COST: f64 = 120.0;

/// No series or iteration runs longer; its error then says how far it got.
const MOST_STEPS: usize = 2_000_000;

/// E[z^(cells in n slots)] from all sources off, as n grows.
struct Horizon<'a, T> {
    senders: &'a [Sender<T>],
    /// For each class, the ratio of that mean for one source that starts on to one that starts off, less 1.
    leads: Vec<Complex<T>>,
}

/// One more slot of a [`Horizon`].
struct Slot<T> {
    /// The logarithm of the factor by which the mean grows.
    ln_factor: Complex<T>,
    /// The sum of the sizes of its terms, which sets its rounding error.
    bulk: T,
    /// About how much the next logarithm will differ.
    drift: T,
}

impl<'a, T: Real> Horizon<'a, T> {
    fn new(senders: &'a [Sender<T>]) -> Self {
        Self { senders, leads: vec![complex::from_real(T::zero()); senders.len()] }
    }

    /// `excesses` holds f(z) − 1 for each class.
    fn step(&mut self, excesses: &[Complex<T>]) -> Slot<T> {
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

fn excesses<T: Real>(senders: &[Sender<T>], growth: &Complex<T>) -> Vec<Complex<T>> {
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
    /// Expanding (3.48) in 1/z gives (1 − ρ)·Σₙ E[z^(cells in n slots − n)] − 1/(z − 1). The terms become geometric
    /// as the sources forget their start, and the rest is then summed at once.
    pub(crate) fn tail(&self, ln_z: &Complex<T>) -> Costed<T> {
        let growth = complex::exp_m1(ln_z);
        let (excesses, epsilon) = (excesses(&self.senders, &growth), T::epsilon());
        let mut horizon = Horizon::new(&self.senders);
        let mut sum = -complex::recip(&growth);
        let mut error = size(&sum) * epsilon.mul_pow2(2);
        let (mut term, mut term_error) = (complex::from_real(self.spare.clone()), epsilon.clone());
        let mut steps = 0;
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
            if slot.drift <= noise || is_negligible || steps == MOST_STEPS || !error.is_finite() {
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

/// Repeats `step`, which returns its relative change, until rounding stops it. Returns the steps, and the factor by
/// which the fixed point magnifies a relative error of one step times the larger of that change and `noise`.
pub(crate) fn iterate<T: Real>(noise: &T, mut step: impl FnMut() -> T) -> (usize, T) {
    let (mut best, mut best_step, mut steps) = (T::one(), 0, 0);
    loop {
        steps += 1;
        let change = step();
        if change < best {
            (best, best_step) = (change.clone(), steps);
        }
        let is_stuck = change < noise.mul_pow2(16) && steps > best_step + 8 + steps / 16;
        if change <= T::epsilon() || is_stuck || steps == MOST_STEPS || !change.is_finite() {
            // The steps taken show the rate of convergence, and the error of a step adds up at that rate.
            let progress = -statmux_num::Magnitude::of(&change.clone().greater(T::epsilon())).ln();
            let magnification = T::from_f64(1.0 + steps as f64 / progress.max(1e-9));
            return (steps, (change + noise) * magnification);
        }
    }
}

/// The root σ of σ = w·H(σ) that is 0 at w = 0, (3.113), where `w` has the relative error `w_error`.
///
/// H is followed through time along with σ. Taking the larger eigenvalue instead is wrong where α + β < 1.
pub(crate) fn busy_root<T: Real>(senders: &[Sender<T>], w: &Complex<T>, w_error: &T) -> Costed<T> {
    if size(w).is_zero() {
        return (Sample::new(w.clone(), T::zero()), 0.0);
    }
    let mut horizon = Horizon::new(senders);
    let mut root = complex::from_real(T::zero());
    let mut bulk = T::zero();
    let (steps, error) = iterate(&(T::epsilon().mul_pow2(1) + w_error), || {
        let slot = horizon.step(&excesses(senders, &(&root - T::one())));
        let next = complex::product(w, &complex::exp(&slot.ln_factor));
        let change =
            size(&(&next - &root)) / size(&next).greater(size(w)) + slot.drift / (T::one() + &slot.bulk);
        (root, bulk) = (next, slot.bulk);
        change
    });
    let error = error * ((size(&root) * (T::one() + bulk.mul_pow2(-1))).greater(size(w)));
    (Sample::new(root, error), steps as f64 * CLASS_COST * (senders.len() + 1) as f64)
}
