//! Any mix of Markov sources.

mod transient;

use std::sync::OnceLock;

use statmux_boundary::markov::{Content, Method};
use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::{Flow, Mix};

pub(crate) use transient::transform;

use crate::law::{Curve, LevelLaw, Scalar};
use crate::{Error, FluidQueue};

struct Markov<T> {
    queue: FluidQueue,
    mix: Mix,
    method: Method,
    options: Options,
    content: Content<T>,
    room: OnceLock<Option<Content<T>>>,
}

/// The law of `queue`, whose classes add up to `mix`.
pub(crate) fn law<T: Real>(
    queue: &FluidQueue,
    mix: Mix,
    method: Method,
    options: &Options,
) -> Result<Box<dyn LevelLaw<T>>, Error> {
    let content = Content::solve(&mix, Flow::Fluid, queue.capacity(), queue.buffer(), method, options)?;
    Ok(Box::new(Markov {
        queue: queue.clone(),
        mix,
        method,
        options: options.clone(),
        content,
        room: OnceLock::new(),
    }))
}

impl<T: Real> Markov<T> {
    /// The law of the room left in an overloaded buffer, which is the content of the mirrored queue. It takes a
    /// second solve, so it is `None` unless the content's own moments cancel.
    fn room(&self) -> Option<&Content<T>> {
        if self.room.get().is_none() {
            let digits = self.options.digits() + 1;
            let cancels = || {
                !(self.content.variance().has_digits(digits)
                    && self.content.carried_load().has_digits(digits))
            };
            let room = (self.queue.load() > Exact::one() && cancels()).then(|| {
                let capacity = self.mix.peak_rate() - self.queue.capacity();
                Content::solve(
                    &self.mix.mirrored(),
                    Flow::Fluid,
                    &capacity,
                    self.queue.buffer(),
                    self.method,
                    &self.options,
                )
                .ok()
            });
            self.room.get_or_init(|| room.flatten());
        }
        self.room.wait().as_ref()
    }
}

impl<T: Real> LevelLaw<T> for Markov<T> {
    fn curve(&self, curve: Curve, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        Ok(match curve {
            Curve::Overflow => self.content.tails(levels)?,
            Curve::Density => self.content.densities(levels)?,
            Curve::Asymptote => {
                let (rate, weight) = (
                    self.queue.decay_rate::<T>()?,
                    self.content.asymptote_weight().unwrap_or_else(Estimate::zero),
                );
                levels.iter().map(|level| &weight * (-rate.times(level)).exp()).collect()
            }
        })
    }

    fn scalar(&self, scalar: Scalar) -> Result<Estimate<T>, Error> {
        let (mean, peak) = (self.mix.mean_rate(), self.mix.peak_rate());
        Ok(match scalar {
            Scalar::Moment(order) => self.content.moment(order),
            Scalar::TopMoment(order) => self.room().map_or_else(Estimate::unknown, |room| room.moment(order)),
            Scalar::Full => self.content.full(),
            Scalar::Lost => self.content.loss().times(&mean),
            Scalar::Unused => {
                self.room().map_or_else(Estimate::unknown, |room| room.loss().times(&(peak - mean)))
            }
        })
    }
}
