//! Exponential tilting of the arrivals: the growth rate H(z) of Kamoun (1995), and the pole where H(z) = z^c.

use statmux_num::{Estimate, Magnitude, Real, Wide};

use super::Sender;

/// One class under the change of measure that weights k cells by z^k, z = e^s.
pub(super) struct Tilted<T> {
    /// τ, with the larger eigenvalue of one source λ₂ = 1 + (1 − β)τ.
    pub(super) lift: T,
    /// The class's part of ln H.
    cumulant: T,
    /// Its derivative in s: the cells a slot under the tilt.
    rate: T,
    /// The ratio of the entries, on to off, of one source's right eigenvector.
    pub(super) on_weight: T,
}

impl<T: Real> Sender<T> {
    /// `None` where H is infinite, or beyond the range of `T`.
    pub(super) fn tilted(&self, s: &T) -> Option<Tilted<T>> {
        let (excess, excess_slope) = self.batch.excess(&s.exp_m1())?;
        // τ solves (1 − β)τ² + linear·τ = f − 1, which keeps λ₂ − 1 accurate for a million sources.
        let linear = &self.stop + &self.start - &self.stay_on * &excess;
        let root = (linear.square() + (&self.start * &excess).mul_pow2(2)).sqrt();
        let lift = if linear > T::zero() {
            excess.mul_pow2(1) / (linear + &root)
        } else {
            (&root - linear) / self.start.mul_pow2(1)
        };
        let (staying, eigenvalue) = (T::one() + &self.stay_on * &lift, T::one() + &self.start * &lift);
        let on_weight = staying / eigenvalue;
        let rate = &self.starts * &on_weight * (excess_slope / root);
        let cumulant = self.ln_power(&lift);
        (cumulant.is_finite() && rate.is_finite()).then_some(Tilted { lift, cumulant, rate, on_weight })
    }

    /// ln(ℓ·w) for the left eigenvector ℓ of the class that sums to 1, and the right one w that is 1 with all off.
    fn ln_overlap(&self, tilted: &Tilted<T>) -> T {
        let on = T::one() + &tilted.lift;
        let total = &self.stop + &self.start * &on;
        let gain = &self.correlation * &tilted.lift / (T::one() + &self.start * &tilted.lift) * &on / &total;
        match self.count {
            Some(count) if (&self.start * &gain).to_f64() < -0.5 => {
                T::int(count as i64) * ((&self.stop + &self.start * on * &tilted.on_weight) / total).ln()
            }
            _ => self.ln_power(&gain),
        }
    }
}

/// ln H(e^s) and its derivative, for s ≥ 0, where they are finite.
pub(crate) fn cumulant<T: Real>(senders: &[Sender<T>], s: &T) -> Option<(T, T)> {
    senders.iter().try_fold((T::zero(), T::zero()), |(cumulant, rate), sender| {
        sender.tilted(s).map(|tilted| (cumulant + tilted.cumulant, rate + tilted.rate))
    })
}

/// A narrow interval around the s > 0 at which `is_past` turns true, if there is one within the range searched.
pub(crate) fn crossing<T: Real>(halvings: u32, is_past: impl Fn(&T) -> bool) -> Option<(T, T)> {
    let mut high = T::one();
    while !is_past(&high) {
        high = high.mul_pow2(1);
        (high.to_f64() < 1e7).then_some(())?;
    }
    while is_past(&high.mul_pow2(-1)) {
        high = high.mul_pow2(-1);
        (high.split().1 > -800 - i64::from(T::bits())).then_some(())?;
    }
    let mut low = high.mul_pow2(-1);
    for _ in 0..halvings {
        let middle = (&low + &high).mul_pow2(-1);
        (low, high) = if is_past(&middle) { (low, middle) } else { (middle, high) };
    }
    Some((low, high))
}

/// (ln s*, ln w*): the s* that maximises s/H(s), and that maximum, where the root σ(w) of σ = w·H(σ) branches.
/// `None` if these sources never keep up more than one cell a slot.
pub(crate) fn busy_period_branch<T: Real>(senders: &[Sender<T>]) -> Option<(T, T)> {
    let (point, _) = crossing(48, |s| cumulant(senders, s).is_none_or(|(_, rate)| rate > T::one()))?;
    let height = &point - cumulant(senders, &point)?.0;
    Some((point, height))
}

/// The pole z = e^r of the queue's generating function nearest to the unit circle.
#[derive(Clone, Debug)]
pub(crate) struct Pole<T> {
    rate: T,
    error: T,
}

impl<T: Real> Pole<T> {
    /// The root of ln H(e^r) = cr, for a stable queue that is not bounded. `None` if `T` cannot resolve it.
    pub(crate) fn new(senders: &[Sender<T>], servers: u64) -> Option<Self> {
        let servers = T::int(servers as i64);
        let surplus =
            |s: &T| cumulant(senders, s).map(|(total, rate)| (total - &servers * s, rate - &servers));
        let is_past = |s: &T| surplus(s).is_none_or(|(surplus, _)| surplus > T::zero());
        // The root may be so near a pole of H that only a full bisection finds a finite value past it.
        let bracket = |halvings| crossing(halvings, is_past).filter(|(_, high)| surplus(high).is_some());
        let (_, mut rate) = bracket(10).or_else(|| bracket(T::bits()))?;
        // The surplus is convex, so Newton's method falls steadily to the root until rounding stops it.
        let (mut residual, mut slope) = surplus(&rate)?;
        for _ in 0..4 * T::bits() {
            let next = &rate - &residual / &slope;
            if !(next < rate && next > T::zero()) {
                break;
            }
            (residual, slope) = surplus(&next)?;
            rate = next;
        }
        // Rounding acts as a relative change of a few ε in s and in ln H, growing as the root of the terms summed. The
        // coefficients are margins, tested against higher precision.
        let terms = senders.iter().map(|sender| sender.batch.cost().sqrt()).fold(1.0, f64::max);
        let noise = T::from_f64(1.5 + terms / 2.0 + (senders.len() as f64).sqrt() / 2.0) * T::epsilon();
        let error = (noise * &rate * (servers.mul_pow2(1) + &slope) + residual.abs()) / &slope;
        (slope > T::zero() && error.mul_pow2(10) < rate).then_some(Self { rate, error })
    }

    /// r, without its error.
    pub(crate) fn at(&self) -> &T {
        &self.rate
    }

    /// r.
    pub(crate) fn rate(&self) -> Estimate<T> {
        Estimate::new(Wide::new(self.rate.clone()), Magnitude::of(&self.error))
    }

    /// The K of P[Q = x] ~ K·z^−x, the residue of the generating function (4.25) of Kamoun (1995).
    ///
    /// `idle(s, weights)` is Σᵢ Σⱼ P[Q = i, phase j]·wⱼ·(z^c − zⁱ) over i < c at z = e^s, where wⱼ is the product
    /// over the sources that are on of their class's entry in `weights`.
    pub(crate) fn residue(
        &self,
        senders: &[Sender<T>],
        servers: u64,
        idle: impl Fn(&T, &[T]) -> Wide<T>,
    ) -> Estimate<T> {
        let at = |s: T| {
            let tilted: Vec<_> = senders.iter().map(|sender| sender.tilted(&s)).collect::<Option<_>>()?;
            let overlaps = senders.iter().zip(&tilted).map(|(sender, tilted)| sender.ln_overlap(tilted));
            let (ln_overlap, size) = overlaps
                .fold((T::zero(), 0.0), |(sum, size), term| (sum + &term, size + term.to_f64().abs()));
            let rate = tilted.iter().fold(T::zero(), |sum, tilted| sum + &tilted.rate);
            let drift = Estimate::rounded(Wide::new(rate), 6.0) - Estimate::exactly(T::int(servers as i64));
            let weights: Vec<T> = tilted.into_iter().map(|tilted| tilted.on_weight).collect();
            // An exponential turns the size of its argument into roundings. The counts here, and the 1.5 on the effect
            // of the error of r, are margins, tested against higher precision.
            let roundings = 16.0 + 8.0 * size + 2.0 * servers as f64 * s.to_f64();
            Some(Estimate::rounded(idle(&s, &weights) * Wide::from_ln(&-ln_overlap), roundings) / drift)
        };
        match (at(self.rate.clone()), at(&self.rate - &self.error)) {
            (Some(residue), Some(moved)) => {
                residue.widened((residue.value() - moved.value()).magnitude().times(1.5))
            }
            _ => Estimate::unknown(),
        }
    }
}
