//! The measures and levels that are given when none are asked for.

use statmux_num::{Exact, Options, Real, Wide};

use crate::kinds::engine::Engine;
use crate::query::Query;
use crate::{Dimension, Error, Measure, Model, Precision, Request, Route};

/// The usual measures of a model. Some that it turns out to lack are dropped later.
pub(crate) fn measures(model: &Model, request: &Request) -> Vec<Measure> {
    let suits = |measure: &Measure| match measure {
        Measure::Loss | Measure::ClassLoss | Measure::Full => model.buffer.is_some(),
        Measure::DecayRate => model.buffer.is_none(),
        Measure::EffectiveBandwidth => model.buffer.is_none() && model.classes.len() > 1,
        Measure::IdleMean | Measure::BusyMean => model.capacity == Exact::one(),
        Measure::DelayQuantile => !model.description().has_nodes,
        _ => true,
    };
    let usual = model.description().usual_measures[usize::from(request.times.is_some())];
    // Sizes and priorities are what set the delays of classes apart.
    let differ = model.has_priorities() || model.description().has_sizes && model.classes.len() > 1;
    let of_all =
        [Measure::DelayMean, Measure::Loss, Measure::DelayTail].into_iter().chain(request.usual_quantiles());
    let of_classes = of_all.filter_map(Measure::of_a_class).filter(|_| differ && request.times.is_none());
    usual.iter().copied().chain(request.usual_quantiles()).chain(of_classes).filter(suits).collect()
}

/// Round delays above 0, up to 10^`log10`. Each of several classes gets about half of `count`.
pub(crate) fn delays_within(log10: f64, count: Option<u32>) -> Vec<Exact> {
    let mut delays = levels_within(log10, count.unwrap_or(10).div_ceil(2), None, false);
    delays.drain(..usize::from(delays.len() > 1));
    delays
}

impl Model {
    /// The `request`, with delays for each class if it has no levels and priorities give each class a scale of its own.
    pub(crate) fn with_usual_delays(
        &self,
        request: &Request,
        measures: &[Measure],
    ) -> Result<Request, Error> {
        let mut request = request.clone();
        let has_delays = measures.iter().any(|measure| measure.level_dimension() == Some(Dimension::TIME));
        let is_open = request.levels.is_none() && request.times.is_none() && request.default_delays.is_none();
        if is_open && has_delays && self.has_priorities() {
            let options = Options::new(1);
            let engine = self.engine::<f64>(Route::Best, &options)?;
            let of_class = |class: usize| {
                Ok(delays_within(self.delay_reach(&*engine, class, &options)?, request.level_count))
            };
            request.default_delays =
                Some((1..=self.classes.len()).map(of_class).collect::<Result<_, Error>>()?);
        }
        Ok(request)
    }

    /// The logarithm of the delay at which the tail of a class is near 1e-9, by doubling.
    fn delay_reach(&self, engine: &dyn Engine<f64>, class: usize, options: &Options) -> Result<f64, Error> {
        let log10_of = |measure: Measure, delay: Exact| -> Result<f64, Error> {
            let rough = engine.of_classes(measure, &[(self.place_of(class), delay.clone())])?.remove(0);
            if rough.has_digits(1) {
                return Ok(rough.value().log10());
            }
            let query = Query { class: Some(class), level: Some(delay), ..measure.into() };
            Ok(self.evaluate(&[query], Route::Best, Precision::Auto, options)?[0].estimate.value().log10())
        };
        if !self.classes[class - 1].sends() {
            return Ok(f64::NEG_INFINITY);
        }
        let busy = log10_of(Measure::ClassDelayTail, Exact::zero())?;
        let typical = log10_of(Measure::ClassDelayMean, Exact::zero())? - busy;
        if !typical.is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        let (unit, goal) = (round_step(typical), (busy - 3.0).min(-9.0));
        let (mut before, mut multiple) = ((0.0, busy), 4.0);
        for doublings in 2..40 {
            let tail = log10_of(Measure::ClassDelayTail, unit.mul_pow2(doublings))?;
            if !(tail > goal) {
                let share = if tail.is_finite() { (before.1 - goal) / (before.1 - tail) } else { 1.0 };
                multiple = before.0 + share * (multiple - before.0);
                break;
            }
            (before, multiple) = ((multiple, tail), 2.0 * multiple);
        }
        Ok(unit.to_wide::<f64>().log10() + f64::log10(multiple))
    }
}

/// The least of 1, 2 and 5 times a power of ten that is not below 10^`log10`.
fn round_step(log10: f64) -> Exact {
    let decade = log10.floor().clamp(-9000.0, 9000.0);
    let leading = [1, 2, 5].into_iter().find(|leading| f64::from(*leading).log10() >= log10 - decade - 1e-9);
    Exact::from(leading.unwrap_or(10)) * Exact::from(10).powi(decade as i32)
}

/// About `count` round levels from 0 to 10^`log10`, or as far as the buffer allows.
pub(crate) fn levels_within(log10: f64, count: u32, buffer: Option<&Exact>, whole: bool) -> Vec<Exact> {
    let log10 = buffer.map_or(log10, |buffer| log10.min(buffer.to_wide::<f64>().log10()));
    if !log10.is_finite() {
        return vec![Exact::zero()];
    }
    let step = round_step(log10 - (1.4 * f64::from(count)).log10());
    let step = if whole { step.ceil() } else { step };
    let steps =
        10f64.powf(log10 - step.to_wide::<f64>().log10()).round().clamp(1.0, 2.0 * f64::from(count)) as u32;
    let levels = (0..=steps).map(|index| &step * Exact::from(index));
    levels.filter(|level| level.is_zero() || buffer.is_none_or(|buffer| level < buffer)).collect()
}

/// [`levels_within`] the buffer of `model`.
pub(crate) fn round_levels(model: &Model, log10: f64, count: u32) -> Vec<Exact> {
    levels_within(log10, count, model.buffer.as_ref(), model.description().counts.is_some())
}

/// Levels from 0 to where the overflow is near 1e-9. `None` if `T` cannot find them.
pub(crate) fn stationary_levels<T: Real>(
    model: &Model,
    engine: &dyn Engine<T>,
    count: u32,
) -> Result<Option<Vec<Exact>>, Error> {
    let nodes = model.nodes();
    let mut reach = f64::NEG_INFINITY;
    for &node in &nodes {
        let log10_of = |measure: Measure, levels: &[Exact]| -> Result<Option<f64>, Error> {
            let estimate = engine.stationary(measure, node, levels)?.remove(0);
            Ok(estimate.has_digits(1).then(|| estimate.value().log10()))
        };
        let (Some(busy), Some(mean)) =
            (log10_of(Measure::Overflow, &[Exact::zero()])?, log10_of(Measure::Mean, &[])?)
        else {
            return Ok(None);
        };
        if !busy.is_finite() {
            continue;
        }
        // The logarithm of a tail is nearly straight, so scaling the level by the fall that is missing settles fast.
        let fall = (busy + 9.0).max(3.0);
        let mut level = mean - busy + (fall * std::f64::consts::LN_10).log10();
        for _ in 0..12 {
            let exact = Exact::from_f64(10f64.powf(level.fract())).unwrap_or_default()
                * Exact::from(10).powi(level.clamp(-9e3, 9e3) as i32);
            if model.buffer.as_ref().is_some_and(|buffer| exact >= *buffer) {
                break;
            }
            let Some(tail) = log10_of(Measure::Overflow, &[exact])?.filter(|tail| tail.is_finite()) else {
                break;
            };
            let change = (fall / (busy - tail).max(0.1)).log10();
            level += change;
            if change.abs() < 0.01 {
                break;
            }
        }
        reach = reach.max(level);
    }
    Ok(Some(round_levels(model, reach, count)))
}

/// A few levels that span the queue at a few of `times`. `None` if `T` cannot find them.
pub(crate) fn transient_levels<T: Real>(
    model: &Model,
    engine: &dyn Engine<T>,
    times: &[Exact],
) -> Result<Option<Vec<Exact>>, Error> {
    let moments = |time: &Exact| {
        [Measure::Mean, Measure::Variance].map(|measure| Query { time: Some(time.clone()), ..measure.into() })
    };
    let queries: Vec<Query> = times.iter().rev().step_by(times.len() / 5 + 1).flat_map(moments).collect();
    let found = engine.transient(&queries.iter().collect::<Vec<_>>())?;
    let known = found.chunks(2).filter(|moments| moments[0].has_digits(1));
    let reach = known
        .map(|moments| moments[0].value() + moments[1].value().sqrt().times(T::int(4)))
        .reduce(Wide::greater);
    Ok(reach.map(|reach| round_levels(model, reach.greater(model.start.level().to_wide()).log10(), 3)))
}
