//! The Laplace transform of the transient of one two-state class (Ren and Kobayashi, 1995).

use statmux_boundary::onoff::{Phase, TransientSystem};
use statmux_num::{Complex, ComplexEstimate, Estimate, Exact, Real};
use statmux_source::Mix;

use super::Scaled;
use super::waves::transform_of;
use crate::Error;
use crate::transient::{Geometry, Path, Paths, Target, Transform, check_work};

struct OnOffTransform<T> {
    system: TransientSystem<T>,
    geometry: Geometry,
    level_unit: Exact,
    /// The sum of the two switching rates, per [`Geometry::time_unit`].
    switching: T,
    /// The stationary mean drift, and how far the initial one is above it.
    drifts: [ComplexEstimate<T>; 2],
    paths: Vec<Path<T>>,
    modes: f64,
    pair_cost: f64,
}

impl Scaled {
    /// `None` if the model is out of the range of `T`.
    pub(crate) fn transform<T: Real>(
        self,
        mix: &Mix,
        geometry: &Geometry,
    ) -> Result<Option<Box<dyn Transform<T>>>, Error> {
        let Self { count, on_share, capacity, units } = self;
        // A mix lists the states of a source by rising rate.
        let on = mix
            .occupancy()
            .and_then(|classes| classes.iter().find(|states| states.len() == 2))
            .map(|states| states[1]);
        let modes = count as f64 + 1.0;
        let quiet =
            geometry.level.is_zero() && on.is_some_and(|on| Exact::from(on) <= &capacity + Exact::one());
        let walks = if quiet || on.is_none_or(|on| on == 0 || on == count) { 0.0 } else { 50.0 * modes };
        let dense = if geometry.buffer.is_some() { modes * (20.0 + modes / 20.0) } else { 0.0 };
        let pair_cost = modes * (3000.0 + 2.0 * modes + walks + dense);
        check_work(200.0 * pair_cost * T::cost())?;

        let (level, buffer) =
            (&geometry.level / &units.level, geometry.buffer.as_ref().map(|buffer| buffer / &units.level));
        let phase = on.map_or(Phase::Stationary, Phase::On);
        let Ok(system) =
            TransientSystem::new(count, on_share.clone(), capacity.clone(), buffer.as_ref(), &level, phase)
        else {
            return Ok(None);
        };
        let (off_share, switching) = (Exact::one() - &on_share, &units.rate / &units.level);
        let path = |on: u64, probability: Estimate<T>| {
            let outflow = (Exact::from(count - on) * &on_share + Exact::from(on) * &off_share) * &switching;
            Path::new(probability, (Exact::from(on) - &capacity) * &units.rate, outflow)
        };
        let mut probability = Estimate::from_exact(&off_share).powu(count);
        let mut binomial = |on: u64| {
            let next = probability
                .times(&(Exact::from(count - on) * &on_share / (Exact::from(on + 1) * &off_share)));
            path(on, std::mem::replace(&mut probability, next))
        };
        let mean_on = &on_share * Exact::from(count);
        let drifts = [&mean_on - &capacity, on.map_or(Exact::zero(), |on| Exact::from(on) - &mean_on)];
        Ok(Some(Box::new(OnOffTransform {
            system,
            paths: on.map_or_else(
                || (0..=count).map(&mut binomial).collect(),
                |on| vec![path(on, Estimate::one())],
            ),
            drifts: drifts
                .map(|drift| ComplexEstimate::from_real(&Estimate::from_exact(&(drift * &units.rate)))),
            switching: (&switching * &geometry.time_unit).to_real(),
            geometry: geometry.clone(),
            level_unit: units.level,
            modes,
            pair_cost,
        })))
    }
}

impl<T: Real> Transform<T> for OnOffTransform<T> {
    fn at(&self, laplace: &Complex<T>, targets: &[&Target]) -> Vec<ComplexEstimate<T>> {
        let mut waves = self.system.waves(&laplace.unscale(self.switching.clone()));
        // The system's transform is over its own unit of time, 1/`switching`, which is rounded and then inverted.
        let unit = ComplexEstimate::rounded(&statmux_num::complex::from_real(self.switching.recip()), 0, 2.0);
        let families =
            [&mut waves.from_bottom, &mut waves.above_start, &mut waves.below_start, &mut waves.from_top];
        families.into_iter().flatten().for_each(|wave| wave.weight *= &unit);
        let mean_drift = || {
            let over = |rate: &Complex<T>| ComplexEstimate::rounded(rate, 0, 2.0).recip();
            &self.drifts[0] * over(laplace) + &self.drifts[1] * over(&(laplace + &self.switching))
        };
        targets
            .iter()
            .map(|target| transform_of(&self.geometry, &waves, &self.level_unit, laplace, mean_drift, target))
            .collect()
    }

    fn cost(&self, targets: usize) -> f64 {
        self.pair_cost + 400.0 * self.modes * targets as f64
    }

    fn paths(&self) -> Paths<T> {
        Paths::new(self.paths.clone())
    }
}
