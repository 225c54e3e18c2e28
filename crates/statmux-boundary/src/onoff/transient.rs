//! The weights of the modes of a transient: Ren and Kobayashi (1995), sections 3 and 4.
//!
//! The start at x₀ sends modes both ways. Each boundary answers the modes that arrive by Lagrange interpolation, as
//! in the stationary case, and the two families are treated alike, one being the mirror image of the other.

use statmux_eigen::onoff::{ComplexMode, Family};
use statmux_num::{Complex, ComplexEstimate, Exact, KeptPrecision, Real};

use super::complex_sums::{Rates, products, sums};
use super::reflection::{Passage, multiple_reflections};
use super::{Error, Phase};
use crate::{Wave, Waves};

type Scale<T> = Box<dyn Fn(&Complex<T>) -> ComplexEstimate<T> + Send + Sync>;

/// On-off sources, a buffer and an initial state, ready to be transformed at any s.
pub struct TransientSystem<T> {
    /// The family that decays upward, and the one that decays downward.
    families: [Family<T>; 2],
    phases: [Phase; 2],
    determinant_scale: Scale<T>,
    level: T,
    /// X and X − x₀.
    top: Option<(T, T)>,
    /// The sources on, if the buffer starts empty and they are at most ⌊c⌋ + 1.
    quiet_start: Option<u64>,
    precision: KeptPrecision,
}

/// One family at one s.
struct Side<T> {
    modes: Vec<ComplexMode<T>>,
    rates: Rates<T>,
    /// The amplitude of each mode per unit of the Cauchy sum over what arrives at its boundary.
    responses: Vec<ComplexEstimate<T>>,
    /// What a unit amplitude of each mode puts into the Cauchy sum at the other boundary.
    emissions: Vec<ComplexEstimate<T>>,
    /// The amplitudes that leave the start.
    free: Vec<ComplexEstimate<T>>,
}

impl<T: Real> Side<T> {
    /// What `amplitudes` bring to the other boundary from `distance` away.
    fn arriving(&self, amplitudes: &[ComplexEstimate<T>], distance: &T) -> Vec<ComplexEstimate<T>> {
        let emitted = self.modes.iter().zip(products(amplitudes, &self.emissions));
        emitted
            .map(|(mode, weight)| Wave::new(mode.rate.clone(), mode.roundings, weight).at(distance))
            .collect()
    }

    /// The amplitudes that leave its boundary when the modes `other` arrive there.
    fn answer(&self, other: &Rates<T>, arriving: &[ComplexEstimate<T>]) -> Vec<ComplexEstimate<T>> {
        products(&self.responses, &other.cauchy_sums(arriving, &self.rates))
    }

    fn passage(&self, buffer: &T) -> Passage<'_, T> {
        Passage { rates: &self.rates, gains: self.arriving(&self.responses, buffer) }
    }

    /// Modes that decay downward count against the tail.
    fn waves(&self, amplitudes: &[ComplexEstimate<T>], upward: bool) -> Vec<Wave<T>> {
        let wave = |(mode, amplitude): (&ComplexMode<T>, &ComplexEstimate<T>)| {
            let weight = &mode.total * amplitude;
            Wave::new(mode.rate.clone(), mode.roundings, if upward { weight } else { -weight })
        };
        self.modes.iter().zip(amplitudes).map(wave).collect()
    }
}

impl<T: Real> TransientSystem<T> {
    /// `count` sources that are on for the share `on_share` of the time, any `capacity`, and a start at `level`,
    /// which must lie in the `buffer`.
    ///
    /// # Errors
    ///
    /// If the share is not strictly between 0 and 1, the start does not fit, or the parameters are out of the
    /// range of `T`.
    pub fn new(
        count: u64,
        on_share: Exact,
        capacity: Exact,
        buffer: Option<&Exact>,
        level: &Exact,
        phase: Phase,
    ) -> Result<Self, Error> {
        if level.is_negative() || buffer.is_some_and(|buffer| level > buffer) {
            return Err(Error::StartLevel { level: level.clone() });
        }
        let (mirrored, quiet_start) = match phase {
            Phase::On(on) if on > count => return Err(Error::TooManyOn { on, count }),
            Phase::On(on) => (
                Phase::On(count - on),
                Some(on).filter(|on| level.is_zero() && Exact::from(*on) <= &capacity + Exact::one()),
            ),
            Phase::Stationary => (phase, None),
        };
        if !(T::holds(level) && buffer.is_none_or(T::holds)) {
            return Err(Error::OutOfRange);
        }
        let quiet_start = quiet_start.filter(|_| capacity.is_positive());
        let families = Family::pair(count, on_share, capacity)?;
        Ok(Self {
            precision: KeptPrecision::of::<T>(),
            determinant_scale: Box::new(families[0].determinant_scale()),
            families,
            phases: [phase, mirrored],
            level: level.to_real(),
            top: buffer.map(|buffer| (buffer.to_real(), (buffer - level).to_real())),
            quiet_start,
        })
    }

    /// The transform of P[Q(t) > x] at `laplace`, whose real part must be positive.
    ///
    /// For an infinite buffer the cost is the product of the sizes of the two families. A start far from the
    /// stationary law cancels up to 0.3 bit a source, which the errors of the weights show, unless it is empty with
    /// few sources on: that has the product (58) of the paper.
    pub fn waves(&self, laplace: &Complex<T>) -> Waves<T> {
        let _scope = self.precision.enter();
        let modes = self.families.each_ref().map(|family| family.modes(laplace));
        let [up_rates, down_rates] = modes.each_ref().map(|modes| Rates::new(modes));
        let scale = (self.determinant_scale)(laplace);
        let side = |index: usize,
                    modes: Vec<ComplexMode<T>>,
                    rates: Rates<T>,
                    crossings: Vec<ComplexEstimate<T>>| {
            let free = |mode: &ComplexMode<T>| {
                let entry = self.families[index].entry(mode, laplace, self.phases[index]);
                entry * &mode.projection
                    / (&mode.far_end * ComplexEstimate::rounded(&mode.rate, 0, mode.roundings))
            };
            let free = if self.quiet_start.is_some() { Vec::new() } else { modes.iter().map(free).collect() };
            let responses = modes
                .iter()
                .zip(&crossings)
                .map(|(mode, crossing)| &scale * &mode.projection * crossing)
                .collect();
            let emissions =
                modes.iter().zip(&crossings).map(|(mode, crossing)| &mode.far_end * crossing).collect();
            Side { modes, rates, responses, emissions, free }
        };
        let needs_down = self.quiet_start.is_none() || self.top.is_some();
        let crossings = (
            down_rates.products(&up_rates),
            if needs_down { up_rates.products(&down_rates) } else { Vec::new() },
        );
        let [up_modes, down_modes] = modes;
        let (up, down) =
            (side(0, up_modes, up_rates, crossings.0), side(1, down_modes, down_rates, crossings.1));

        let mut from_bottom = match self.quiet_start {
            // On the rising states, the transform of the sources' law is itself a mode, with the rate 0.
            Some(on) => {
                let strength = self.families[0].head_start(on, laplace)
                    / (scale * &down.rates.products(&Rates::origin())[0]);
                up.answer(&Rates::origin(), &[strength])
            }
            None => up.answer(&down.rates, &down.arriving(&down.free, &self.level)),
        };
        let mut from_top = Vec::new();
        if let Some((buffer, room)) = &self.top {
            let reach_top = |from_bottom: &[ComplexEstimate<T>]| match up.arriving(from_bottom, buffer) {
                reflected if up.free.is_empty() => reflected,
                reflected => sums(&reflected, &up.arriving(&up.free, room)),
            };
            let (away, back) = (up.passage(buffer), down.passage(buffer));
            let returned =
                multiple_reflections(&back.carry(&up.rates, &reach_top(&from_bottom)), &away, &back);
            from_bottom = sums(&from_bottom, &up.answer(&down.rates, &returned));
            from_top = down.answer(&up.rates, &reach_top(&from_bottom));
        }
        Waves {
            from_bottom: up.waves(&from_bottom, true),
            above_start: up.waves(&up.free, true),
            below_start: down.waves(&down.free, false),
            from_top: down.waves(&from_top, false),
        }
    }
}
