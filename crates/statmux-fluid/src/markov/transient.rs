//! The Laplace transform of the transient of any mix of Markov sources.

use statmux_boundary::markov::{self, MAX_STATES};
use statmux_num::{Complex, ComplexEstimate, Exact, Real};
use statmux_source::{Aggregate, Flow, Mix};

use crate::transient::{Geometry, Paths, Target, Transform};
use crate::{Error, FluidQueue};

struct MarkovTransform<T> {
    /// Of the queue with [`Geometry::time_unit`] as its unit of time.
    transform: markov::Transform<T>,
    geometry: Geometry,
    chain: Aggregate,
    capacity: Exact,
}

/// The transform of `queue`, whose classes add up to `mix`, for an inversion to `digits`.
pub(crate) fn transform<T: Real>(
    queue: &FluidQueue,
    mix: &Mix,
    geometry: &Geometry,
    digits: u32,
) -> Result<Box<dyn Transform<T>>, Error> {
    let chain = Aggregate::new(mix, MAX_STATES)
        .ok_or_else(|| markov::Error::TooManyStates { states: mix.state_count() })?;
    let shift = geometry.time_unit.binary_exponent();
    let capacity = queue.capacity().mul_pow2(shift);
    let transform = markov::Transform::new(
        &mix.rescaled(shift, shift),
        Flow::Fluid,
        &capacity,
        queue.buffer(),
        &geometry.level,
    )?
    .for_digits(digits);
    Ok(Box::new(MarkovTransform {
        transform,
        geometry: geometry.clone(),
        chain,
        capacity: queue.capacity().clone(),
    }))
}

impl<T: Real> Transform<T> for MarkovTransform<T> {
    fn at(&self, laplace: &Complex<T>, targets: &[&Target]) -> Vec<ComplexEstimate<T>> {
        let level = |target: &&Target| match target {
            Target::Overflow(level) => Some(level.clone()),
            Target::Full => self.geometry.buffer.clone(),
            _ => None,
        };
        let order = |target: &&Target| match target {
            Target::Mean => 1,
            Target::Square => 2,
            _ => 0,
        };
        let levels: Vec<Exact> = targets.iter().filter_map(level).collect();
        let found = self.transform.at(laplace, &levels, targets.iter().map(order).max().unwrap_or(0));
        let mut tails = found.tails.into_iter();
        let parts = |target: &&Target| match target {
            Target::Overflow(_) | Target::Full => tails.next(),
            Target::Mean | Target::Square => found.moments.get(order(target) as usize - 1).cloned(),
            Target::LossRate => {
                Some(found.lost.clone().map(|part| part.times(&self.geometry.time_unit.recip())))
            }
            Target::Asymptote(_) => None,
        };
        targets
            .iter()
            .map(parts)
            .map(|parts| {
                parts.map_or_else(ComplexEstimate::unknown, |[re, im]| {
                    ComplexEstimate::from_estimates(&re, &im)
                })
            })
            .collect()
    }

    fn cost(&self, targets: usize) -> f64 {
        self.transform.work(targets) / T::cost() + 2e4 * targets as f64
    }

    fn paths(&self) -> Paths<T> {
        Paths::of_chain(&self.chain, &self.capacity)
    }
}
