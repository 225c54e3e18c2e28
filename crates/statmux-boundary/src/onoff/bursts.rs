//! The tail for infinitely many sources: Kosten's (1974) series.
//!
//! The weights fall only as k^(−3/2). A smooth window hands each family over from its sum to the integral of the
//! same terms; by Poisson's summation formula the two differ by exp(−π²σ²) for a window of width σ.

use statmux_eigen::onoff::BurstFamily;
use statmux_num::{Estimate, KeptPrecision, Magnitude, Real, Wide};

use super::multipole::LogProduct;
use super::product::weigh;
use super::{BurstSystem, Error, ExponentialSum, Factor};

const FAMILIES: [BurstFamily; 2] = [BurstFamily::Slow, BurstFamily::Fast];

/// The most times that the step of the integral is halved for one sum, which a narrow peak at a light load needs.
const MAX_HALVINGS: u32 = 9;

/// The roundings in the scale of a term, beside those of erfc: the window's argument, the change of variable, and the
/// step. This count, and the 8 for each unit of its logarithm, are margins, not derived.
const SCALE_ROUNDINGS: f64 = 28.0;

/// `P[Q > x]` for infinitely many sources and an infinite buffer (Kosten, 1974).
pub struct BurstTail<T> {
    rule: Rule<T>,
    /// For each family: the windowed modes, then the nodes of the integral before and after one halving.
    families: Vec<[ExponentialSum<T>; 3]>,
    precision: KeptPrecision,
}

/// The window and the change of variable, k = start + width·sinh(v + exp(v − bend)).
struct Rule<T> {
    system: BurstSystem,
    product: LogProduct<T>,
    /// σ.
    softness: T,
    start: i64,
    /// From the start of the window to its middle.
    width: i64,
    bend: f64,
    /// The coarsest step in v is 2^−this.
    step_twos: u32,
}

impl<T: Real> Rule<T> {
    /// The weights at `offsets`, each times its entry of `scales`.
    fn terms(&self, family: BurstFamily, offsets: &[T], scales: &[T]) -> Result<ExponentialSum<T>, Error> {
        let mut modes = self.system.modes(family, offsets)?;
        for (index, scale) in scales.iter().enumerate() {
            let logarithm = scale.ln();
            modes.roundings[index] += SCALE_ROUNDINGS
                + T::SPECIAL_FUNCTION_ROUNDINGS
                + 8.0 * (logarithm.to_f64().abs() + self.bend);
            modes.ln_strengths[index] += logarithm;
        }
        if family == BurstFamily::Fast {
            modes.rates.reverse();
            modes.ln_strengths.reverse();
            modes.roundings.reverse();
        }
        Ok(weigh(modes, &self.product, &self.system.gap().to_real::<T>().ln()))
    }

    fn window(&self, past_middle: T) -> T {
        (past_middle / &self.softness).erfc().mul_pow2(-1)
    }

    fn discrete(&self, family: BurstFamily) -> Result<ExponentialSum<T>, Error> {
        let offsets: Vec<T> = (0..=self.start + 2 * self.width).map(T::int).collect();
        let middle = T::int(self.start + self.width);
        let scales: Vec<T> = offsets.iter().map(|offset| self.window(offset - &middle)).collect();
        self.terms(family, &offsets, &scales)
    }

    /// The nodes of the trapezoidal rule that are new after `halvings` halvings of the step, weighted by that step.
    fn continuous(&self, family: BurstFamily, halvings: u32) -> Result<ExponentialSum<T>, Error> {
        let twos = i64::from(self.step_twos + halvings);
        // Past the bend the terms fall as exp(−exp(v − bend)/2).
        let end = self.bend + (1.4 * f64::from(T::bits()) + 10.0).ln();
        let nodes = (i64::from(halvings > 0)..(end * 2f64.powi(twos as i32)) as i64)
            .step_by(1 + usize::from(halvings > 0));
        let width = T::int(self.width);
        let node = |node: i64| {
            let variable = T::int(node).mul_pow2(-twos);
            let boost = (&variable - T::from_f64(self.bend)).exp();
            let rising = (variable + &boost).exp();
            let (sinh, cosh) =
                ((&rising - rising.recip()).mul_pow2(-1), (&rising + rising.recip()).mul_pow2(-1));
            let past_start = &width * sinh;
            let open =
                if past_start > width.mul_pow2(1) { T::one() } else { self.window(&width - &past_start) };
            (past_start + T::int(self.start), open * (cosh * &width * (boost + T::one())).mul_pow2(-twos))
        };
        let (offsets, scales): (Vec<T>, Vec<T>) = nodes.map(node).unzip();
        self.terms(family, &offsets, &scales)
    }
}

impl<T: Real> BurstTail<T> {
    /// Finds the modes and their weights.
    ///
    /// # Errors
    ///
    /// If the parameters are out of the range of `T`.
    pub fn new(system: &BurstSystem) -> Result<Self, Error> {
        // With 0.7 > ln 2, e^−depth is below a rounding, and with 3 < π so is exp(−π²σ²).
        let depth = 0.7 * f64::from(T::bits()) + 4.0;
        let softness = depth.sqrt() / 3.0;
        let width = (softness * depth.sqrt()).ceil();
        let rule = Rule {
            system: system.clone(),
            product: LogProduct::new(&system.growth_rates(), usize::MAX),
            softness: T::from_f64(softness),
            start: BurstSystem::least_fractional_offset::<T>() as i64,
            width: width as i64,
            bend: (0.7 * system.asymptotic_label().binary_exponent().max(0) as f64 + 4.0).ceil(),
            step_twos: (2.0 * width).log2().ceil() as u32,
        };
        let family =
            |family| Ok([rule.discrete(family)?, rule.continuous(family, 0)?, rule.continuous(family, 1)?]);
        let families = FAMILIES.into_iter().map(family).collect::<Result<_, Error>>()?;
        Ok(Self { rule, families, precision: KeptPrecision::of::<T>() })
    }

    /// The term of the dominant mode alone.
    pub fn dominant_term(&self, level: &T) -> Estimate<T> {
        self.families[0][0].term(0, level).unwrap_or_else(Estimate::unknown)
    }

    /// Σ wₖ·f(ηₖ)·exp(−ηₖx) over all the modes. Its error includes the change at the last halving of the step.
    pub fn weighted(&self, level: &T, factor: &impl Factor<T>) -> Estimate<T> {
        let _scope = self.precision.enter();
        let sum = |terms: &ExponentialSum<T>| terms.weighted(level, factor);
        let mut parts: Vec<[Estimate<T>; 3]> =
            self.families.iter().map(|terms| terms.each_ref().map(sum)).collect();
        let refined = |[_, coarse, added]: &[Estimate<T>; 3]| coarse.mul_pow2(-1) + added;
        let change = |part: &[Estimate<T>; 3]| (refined(part).value() - part[1].value()).magnitude();
        for (family, part) in FAMILIES.into_iter().zip(&mut parts) {
            // Each family settles by itself, since a narrow peak of one could hide under the other.
            for halvings in 2..=MAX_HALVINGS {
                let noise = part[0].error() + part[1].error().mul_pow2(1);
                if change(part) <= noise || T::cost() * f64::from(1 << (self.rule.step_twos + halvings)) > 4e6
                {
                    break;
                }
                part[1] = refined(part);
                part[2] = self
                    .rule
                    .continuous(family, halvings)
                    .map_or_else(|_| Estimate::unknown(), |terms| sum(&terms));
            }
        }
        let total = |part: &[Estimate<T>; 3]| {
            let total = &part[0] + refined(part);
            let unresolved =
                change(part) > total.value().magnitude().mul_pow2(-4) && total.value() > &Wide::zero();
            total.widened(if unresolved { Magnitude::INFINITY } else { change(part) })
        };
        parts.iter().map(total).sum()
    }
}
