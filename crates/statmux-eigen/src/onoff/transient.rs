//! The modes for a complex Laplace variable s with Re s > 0 (Ren and Kobayashi, 1995).

use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, KeptPrecision, Real, complex};

use super::root::Equation;
use super::{Error, Modes, System};

/// How the sources start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// With this many on.
    On(u64),
    /// In their stationary law.
    Stationary,
}

/// The modes that decay upward, one for each state in which the level rises, as functions of s.
///
/// An eigenvector V is scaled so that ψ = V/π is 1 with all sources on.
#[derive(Clone, Debug)]
pub struct Family<T> {
    system: System,
    /// For each label K, with j = N − K: ±C(N, K), ±pʲ and ±pʲ/q^K, all with the sign (−1)^K.
    constants: Vec<[ComplexEstimate<T>; 3]>,
    /// For each state j: the rates up and down, and j − c.
    states: Vec<[T; 3]>,
    precision: KeptPrecision,
}

/// One mode exp(−ηx) of a [`Family`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ComplexMode<T> {
    /// η, whose real part is positive.
    pub rate: Complex<T>,
    /// The relative error of η, in roundings.
    pub roundings: f64,
    /// ΣVⱼ.
    pub total: ComplexEstimate<T>,
    /// ψ with all sources off.
    pub far_end: ComplexEstimate<T>,
    /// ψ₀ ÷ Σ(j − c)Vⱼψⱼ.
    pub projection: ComplexEstimate<T>,
}

fn size<T: Real>(z: &Complex<T>) -> f64 {
    let (re, im) = (z.re.to_f64(), z.im.to_f64());
    // With 0.42 > √2 − 1 this bounds the modulus, whose squares could overflow.
    re.abs().max(im.abs()) + 0.42 * re.abs().min(im.abs())
}

impl<T: Real> Family<T> {
    /// The family that decays upward and the one that decays downward, which is the first one's mirror image.
    /// The arguments are those of [`System::new`], but the capacity may be any number.
    ///
    /// # Errors
    ///
    /// Unless 0 < p < 1 and 1 ≤ N ≤ [`System::MAX_COUNT`], or if the parameters are out of the range of `T`.
    pub fn pair(count: u64, on_share: Exact, capacity: Exact) -> Result<[Self; 2], Error> {
        let system = System::with_any_capacity(count, on_share, capacity)?;
        Ok([Self::new(system.clone())?, Self::new(system.mirrored())?])
    }

    fn new(system: System) -> Result<Self, Error> {
        system.check_range::<T>()?;
        let (count, off_share) = (system.count, Exact::one() - &system.on_share);
        let (on, off) = (Estimate::<T>::from_exact(&system.on_share), Estimate::<T>::from_exact(&off_share));
        let (mut choices, mut power) = (Estimate::one(), on.powu(count));
        let (mut constants, mut ratio) = (Vec::new(), power.clone());
        for label in 0..system.rising_states() as i64 {
            constants.push([&choices, &power, &ratio].map(ComplexEstimate::from_real));
            choices *= Estimate::exactly(T::int(label - count as i64)) / Estimate::exactly(T::int(label + 1));
            power /= -&on;
            ratio /= -&on * &off;
        }
        let state = |on: u64| {
            [
                &system.on_share * Exact::from(count - on),
                &off_share * Exact::from(on),
                Exact::from(on) - &system.capacity,
            ]
            .map(|rate| rate.to_real())
        };
        Ok(Self {
            states: (0..=count).map(state).collect(),
            system,
            constants,
            precision: KeptPrecision::of::<T>(),
        })
    }

    /// The modes at `laplace`, by label. Their errors count the cancellation that a complex s can bring.
    pub fn modes(&self, laplace: &Complex<T>) -> Vec<ComplexMode<T>> {
        let _scope = self.precision.enter();
        let Ok(equation) = Equation::<T, Complex<T>>::new(&self.system, laplace.clone()) else {
            return Vec::new();
        };
        let (count, on_share) = (self.system.count, equation.on_share.to_f64());
        let radicand_terms = self.system.gap.to_f64().powi(2)
            + size(&(&equation.radicand - self.system.gap.to_real::<T>().square()));
        let mode = |(label, [choices, power, ratio]): (u64, &[ComplexEstimate<T>; 3])| {
            let (other, real_label) = (count - label, T::int(label as i64));
            let root = equation.root(&real_label);
            let (excess, inverse) = (size(&root.excess), size(&root.inverse_ratio));
            let conditions = [
                (radicand_terms + equation.spread.to_f64() * (label * other) as f64)
                    / size(&root.radical).powi(2),
                on_share * label as f64 / (excess * equation.drift(&real_label).to_f64()),
                (excess + on_share) * inverse,
                (1.0 / inverse + equation.spread.to_f64() / 4.0 * inverse) / size(&root.splitting),
            ];
            let roundings = Modes::<T>::RATE_ROUNDINGS
                * conditions.iter().map(|condition| condition.max(1.0)).product::<f64>();
            let power_of = |base: &Complex<T>, power: u64| ComplexEstimate::power(base, power, roundings);
            let ratio_power = match other.checked_sub(label) {
                Some(difference) => power_of(&root.inverse_ratio, difference),
                None => power_of(&(&root.excess + &equation.on_share), label - other),
            };
            let rise = complex::product(&(&root.excess + T::one()), &root.inverse_ratio);
            ComplexMode {
                total: power * power_of(&rise, other) * power_of(&root.excess, label),
                far_end: ratio * ratio_power,
                projection: choices
                    / (power_of(&root.splitting, count - 1)
                        * ComplexEstimate::rounded(&root.radical, 0, roundings)),
                rate: root.rate,
                roundings,
            }
        };
        (0..).zip(&self.constants).map(mode).collect()
    }

    /// The mean of ψ under the law in which the sources start, at most N of them on.
    ///
    /// The recurrence for ψ is stable only toward the middle of the eigenvector. So it runs from the nearer end,
    /// and from the other one too if its own error shows that it went past the middle.
    pub fn entry(&self, mode: &ComplexMode<T>, laplace: &Complex<T>, phase: Phase) -> ComplexEstimate<T> {
        let _scope = self.precision.enter();
        let Phase::On(on) = phase else { return mode.total.clone() };
        let (on, last) = (on.min(self.system.count) as usize, self.states.len() - 1);
        let from_top = || {
            ratio_product(
                self.states[on + 1..].iter().rev().map(|[up, down, drift]| [down, up, drift]),
                mode,
                laplace,
            )
        };
        let from_bottom =
            || &mode.far_end * ratio_product(self.states[..on].iter().map(<[T; 3]>::each_ref), mode, laplace);
        let first = if 2 * on < last { from_bottom() } else { from_top() };
        if first.error() <= first.magnitude() * T::roundoff().times(100.0 * mode.roundings * last as f64) {
            return first;
        }
        first.sharper(if 2 * on < last { from_top() } else { from_bottom() })
    }

    /// The transform of P[all on at t | `on` on at 0] ÷ that from all off, for `on` ≤ N.
    pub fn head_start(&self, on: u64, laplace: &Complex<T>) -> ComplexEstimate<T> {
        let _scope = self.precision.enter();
        let real = |value: &T| ComplexEstimate::rounded(&complex::from_real(value.clone()), 0, 1.0);
        let (one, laplace) = (real(&T::one()), ComplexEstimate::rounded(laplace, 0, 1.0));
        let (mut product, mut share) = (one.clone(), ComplexEstimate::zero());
        for [up, down, _] in self.states.iter().take(on.min(self.system.count) as usize) {
            let growth = (&laplace + real(down) * share) / real(up);
            share = (&one + growth.recip()).recip();
            product *= growth + &one;
        }
        product
    }

    /// The leading coefficient of det(s + uD − Q) in u, up to its sign, ÷ N!. It is the same for both families.
    pub fn determinant_scale(&self) -> impl Fn(&Complex<T>) -> ComplexEstimate<T> + Send + Sync + use<T> {
        let _scope = self.precision.enter();
        let factor = |(on, [.., drift]): (i64, &[T; 3])| {
            let drift = if drift.is_zero() { T::one() } else { drift.abs() };
            statmux_num::Wide::new(drift / T::int(on.max(1)))
        };
        let product =
            (0..).zip(&self.states).map(factor).fold(statmux_num::Wide::one(), |all, factor| all * factor);
        // Each state takes three roundings: its drift, a quotient and a product.
        let scale = ComplexEstimate::from_real(&Estimate::rounded(product, 3.0 * self.states.len() as f64));
        let level_outflow =
            self.states.iter().find(|[.., drift]| drift.is_zero()).map(|[up, down, _]| up + down);
        move |laplace| {
            let _scope = scale.precision().enter();
            match &level_outflow {
                Some(outflow) => &scale * ComplexEstimate::rounded(&(laplace + outflow), 0, 4.0),
                None => scale.clone(),
            }
        }
    }
}

/// The product of the ratios of successive entries of ψ, over `states` given as the rates onward and back, and the
/// drift. In this form each step depends on one number, so its error can be followed exactly, to first order. The
/// counts of roundings in a step are margins, not derived.
fn ratio_product<'a, T: Real>(
    states: impl Iterator<Item = [&'a T; 3]>,
    mode: &ComplexMode<T>,
    laplace: &Complex<T>,
) -> ComplexEstimate<T> {
    let (mut product, mut exponent, mut roundings) = (complex::from_real(T::one()), 0, 1.0);
    let (mut inverse, mut step_roundings) = (complex::from_real(T::zero()), 0.0);
    let (laplace_size, rate_size) = (size(laplace), size(&mode.rate));
    for [onward, back, drift] in states {
        let scaled = Complex::new(
            onward + back + &laplace.re - &mode.rate.re * drift - &inverse.re * back,
            &laplace.im - &mode.rate.im * drift - &inverse.im * back,
        );
        let fresh = 4.0 * (onward.to_f64() + back.to_f64() + laplace_size)
            + (mode.roundings + 4.0) * rate_size * drift.to_f64().abs();
        // The exact moduli matter here, since a bias would compound.
        let returned = complex::abs(&Complex::new(inverse.re.to_f64(), inverse.im.to_f64())) * back.to_f64();
        let modulus = complex::abs(&Complex::new(scaled.re.to_f64(), scaled.im.to_f64()));
        step_roundings = (fresh + returned * (step_roundings + 8.0)) / modulus + 2.0;
        roundings += step_roundings + 3.0;
        let ratio = scaled.unscale(onward.clone());
        let (mantissa, shift) = complex::split(&complex::product(&product, &ratio));
        (product, exponent, inverse) = (mantissa, exponent + shift, complex::recip(&ratio));
    }
    if roundings.is_finite() {
        ComplexEstimate::rounded(&product, exponent, roundings)
    } else {
        ComplexEstimate::unknown()
    }
}
