//! The queue of packets that have sizes. Its keys are those of a fluid queue, and `size`.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_packet::{PacketQueue, Stationary, UpperBounds};
use statmux_source::{PacketSize, Route, TransientMeasure, reasons};

use super::class_law::{self, ClassLaw, Question};
use super::engine::{Context, Estimates, Queue, once};
use super::keys::Field;
use super::keys::tree::Value;
use super::{Description, Model, ModelClass, fluid};
use crate::Measure::{self, *};
use crate::units::quantity::parse_quantity;
use crate::{Data, Dimension, Error, ErrorKind, Units};

const MAX_SIZES: u64 = 1000;

pub(super) const DESCRIPTION: Description = Description {
    name: "packet",
    has_sizes: true,
    serves_at_random: true,
    inverts_transient: false,
    usual_measures: [
        &[Load, Mean, Variance, DelayMean, DecayRate, EffectiveBandwidth, Loss, Overflow],
        &[Mean, Variance, Loss, Overflow],
    ],
    read_class,
    simulator: |model| {
        statmux_sim::Queue::packets(model.streams(), model.capacity.clone(), model.buffer.clone())
    },
    bounded: None,
    ..fluid::DESCRIPTION
};

fn read_class(class: &Field) -> Result<ModelClass, Error> {
    let size = read_size(&class.require("size", "\"1500 B\"")?)?;
    // A rate counts packets, unless its unit is that of a size.
    let read_rate = |rate: &Field| {
        let data = rate.node.texts().first().and_then(|text| parse_quantity(text).ok()?.data());
        match data {
            None | Some(Data::Packets) => {
                Field { units: Units { data: Some(Data::Packets), ..rate.units }, ..*rate }
                    .number(Dimension::RATE)
            }
            Some(_) => Ok(rate.number(Dimension::RATE)? / size.mean()),
        }
    };
    let read = ModelClass::with_rates(class, &read_rate)?;
    Ok(ModelClass { size: Some(size), ..read })
}

fn read_size(size: &Field) -> Result<PacketSize, Error> {
    let misshapen = || {
        size.fault("size is one number, a mix such as { values = [64, 1500], weights = [2, 1] }, or { exponential = 800 }")
    };
    match size.node.value {
        Value::Text(_) => return size.place(PacketSize::constant(size.number(Dimension::SIZE)?)),
        Value::List(_) => return Err(misshapen()),
        Value::Table(_) => size.check_keys(&["values", "weights", "exponential"])?,
    }
    size.place(match (size.get("exponential"), size.get("values"), size.get("weights")) {
        (Some(mean), None, None) => PacketSize::exponential(mean.number(Dimension::SIZE)?),
        (None, Some(values), _) => {
            let values = values.numbers(Dimension::SIZE, "[64, 1500]")?;
            Error::check_limit(
                "the number of sizes in a mix",
                values.len() as u64,
                MAX_SIZES,
                "merge those that are near",
            )?;
            PacketSize::mix(values, size.require("weights", "[2, 1]")?.numbers(Dimension::NONE, "[2, 1]")?)
        }
        _ => return Err(misshapen()),
    })
}

pub(super) fn solver(model: &Model) -> Result<PacketQueue, Error> {
    Ok(PacketQueue::new(model.streams(), model.capacity.clone(), model.buffer.clone())?)
}

impl<T: Real> Queue<T> for PacketQueue {
    type Solution = Rc<dyn ClassLaw<T>>;

    fn solution(&self, context: Context) -> Result<Self::Solution, Error> {
        Ok(match context.route {
            _ if context.model.solves_for_bounds => Rc::new(self.upper_bounds::<T>(context.options)?),
            Route::Best => Rc::new(self.solve::<T>(context.options)?),
            Route::Independent => Rc::new(Truncated::new(self, context)?),
        })
    }

    fn in_the_long_run<'a>(
        &self,
        solution: impl Fn() -> Result<&'a Self::Solution, Error>,
        measure: Measure,
        _node: Option<usize>,
        levels: &[Exact],
    ) -> Estimates<T> {
        let lacks = |reason| Err(Error::NoSuchMeasure { measure, reason });
        match measure {
            Load => Ok(vec![Estimate::from_exact(&self.load())]),
            DecayRate => Ok(vec![self.decay_rate()?]),
            EffectiveBandwidth => Ok(self.effective_bandwidth()?),
            Loss if self.buffer().is_none() => lacks(reasons::NEVER_FULL),
            Asymptote if self.buffer().is_some() => lacks(reasons::NO_DECAY),
            Full => lacks(reasons::ONLY_TOUCHES_THE_TOP),
            Density | Pmf => lacks("the work of packets is solved as a tail; ask for overflow"),
            Overflow | Asymptote | DelayTail => {
                solution()?.answer(measure, &Vec::from_iter(levels.iter().map(|level| (None, level.clone()))))
            }
            Mean | Variance | Moment(_) | Loss | DelayMean | DelayVariance => {
                solution()?.answer(measure, &[Default::default()])
            }
            _ => Err(measure.absence()),
        }
    }

    fn at_times(&self, _: Context, _: &[(Exact, TransientMeasure)]) -> Estimates<T> {
        Err(Error::Input(
            "a packet model has no exact transient; use `solve`, or `simulate` at given times".into(),
        ))
    }

    fn class_law<'a>(
        &self,
        _: Context,
        solution: impl Fn() -> Result<&'a Self::Solution, Error>,
    ) -> Result<Option<Rc<dyn ClassLaw<T>>>, Error> {
        Ok(Some(solution()?.clone()))
    }
}

impl<T: Real> ClassLaw<T> for UpperBounds<T> {
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T> {
        let reason = "this finite buffer has only bounds, and it has none; use `simulate`, or ask for overflow, loss, a mean or a delay";
        let single = |(class, _): &Question| match measure {
            Mean => Ok(self.mean(*class)?),
            DelayMean => Ok(self.delay_mean(*class)?),
            Loss => Ok(self.loss(*class)?),
            _ => Err(Error::NoSuchMeasure { measure, reason }),
        };
        match measure {
            Overflow => Ok(self.overflow(&class_law::levels(questions))?),
            DelayTail => Ok(self.delay_tail(questions)?),
            _ => questions.iter().map(single).collect(),
        }
    }
}

/// The second method for an infinite buffer: two finite ones that are hardly ever full. It inverts no transform and finds
/// no roots. Their errors fall as exp(−decay rate·buffer), so their difference is far above the error of the larger.
struct Truncated<T> {
    queues: [PacketQueue; 2],
    /// It serves in order of arrival, so under priorities it gives only the measures of the content.
    has_priorities: bool,
    options: Options,
    solutions: OnceCell<[Stationary<T>; 2]>,
}

impl<T: Real> Truncated<T> {
    /// The two buffers are this many decay lengths beyond what the digits need.
    const SPARE_DECAYS: [f64; 2] = [20.0, 26.0];

    fn new(queue: &PacketQueue, context: Context) -> Result<Self, Error> {
        let out_of_reach = || {
            let message = "it needs an infinite buffer, and constant sizes whose common divisor is not too small beside the queue";
            Error::Solver { kind: ErrorKind::Limit, cause: Arc::new(Error::Input(message.into())) }
        };
        let size =
            Some(context.model.largest_size()).filter(|size| size.is_positive() && queue.buffer().is_none());
        let size = size.ok_or_else(out_of_reach)?;
        let decay = queue.decay_rate::<f64>()?.times(&size).to_f64();
        let with_spare = |(extra, spare): (f64, f64)| {
            let depth = f64::from(context.options.digits()) * std::f64::consts::LN_10 + spare;
            let top = &size * Exact::from_f64((depth / decay + extra).ceil())?;
            let streams = queue.streams().iter().map(|stream| stream.clone().with_priority(1)).collect();
            PacketQueue::new(streams, queue.capacity().clone(), Some(top))
                .ok()
                .filter(|queue| queue.check_buffer().is_ok())
        };
        let [lower, higher] = [(2.0, Self::SPARE_DECAYS[0]), (4.0, Self::SPARE_DECAYS[1])].map(with_spare);
        Ok(Self {
            queues: lower.zip(higher).ok_or_else(out_of_reach)?.into(),
            has_priorities: context.model.has_priorities(),
            options: context.options.clone(),
            solutions: OnceCell::new(),
        })
    }
}

impl<T: Real> ClassLaw<T> for Truncated<T> {
    fn answer(&self, measure: Measure, questions: &[Question]) -> Estimates<T> {
        let [lower, higher] = &self.queues;
        let is_known = |(class, level): &Question| match measure {
            Asymptote => false,
            _ if self.has_priorities && (class.is_some() || measure.dimension().time > 0) => false,
            DelayTail => !self.has_priorities && Some(&(level * lower.capacity())) < lower.buffer(),
            _ => Some(level) < lower.buffer(),
        };
        let known = |questions: &[Question]| {
            let [rough, fine] =
                once(&self.solutions, || Ok([lower.solve(&self.options)?, higher.solve(&self.options)?]))?;
            let pairs = rough.answer(measure, questions)?.into_iter().zip(fine.answer(measure, questions)?);
            Ok(pairs.map(|(rough, fine)| fine.widened((rough - &fine).value().magnitude())).collect())
        };
        class_law::split(questions, is_known, known, class_law::unknown)
    }
}
