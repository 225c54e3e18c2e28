//! How each measure follows from tails of the content.

use statmux_num::Wide;

use super::batch::Sample;
use super::target::Target;
use crate::interval::Spread;
use crate::{Finding, Measure, Question, Queue};

/// How a measure follows from targets.
#[derive(Clone, Copy)]
pub(super) enum TailFormula {
    Scaled(Target, f64),
    Difference(Target, Target),
    Variance,
}

impl TailFormula {
    pub(super) fn new(queue: &Queue, question: &Question) -> Option<Self> {
        let (input, capacity) = (queue.offered(0).to_f64(), queue.capacity.to_f64());
        let level = queue.tally_level(&question.measure).map_or(0.0, |level| level.to_f64());
        // By level crossing, input arrives above a level as fast as it is served from there, which gives the delay's
        // law.
        Some(match &question.measure {
            _ if queue.needs_classes(question) || queue.largest_size.is_some() => return None,
            _ if question.node > 1 || !level.is_finite() => return None,
            Measure::Overflow(_) => Self::Scaled(Target::Level(level), 1.0),
            Measure::Pmf(count) if count.is_integer() && level >= 1.0 => {
                Self::Difference(Target::Level(level - 1.0), Target::Level(level))
            }
            Measure::Moment(order @ 1..) => Self::Scaled(Target::Moment(*order), 1.0),
            Measure::Variance => Self::Variance,
            Measure::DelayMean => Self::Scaled(Target::Moment(1), input.recip()),
            Measure::DelayTail(_) if queue.is_fluid() => Self::Scaled(Target::Level(level), capacity / input),
            Measure::DelayTail(_) if queue.is_slotted() => {
                Self::Scaled(Target::Block { first: level * capacity, count: capacity }, input.recip())
            }
            Measure::DelayTail(_) => Self::Scaled(Target::Poisson(level), capacity / input),
            _ => return None,
        })
    }

    /// The target that bounds it from above with its factor, and the other target if there is one.
    pub(super) fn parts(self) -> (Target, f64, Option<Target>) {
        match self {
            Self::Scaled(target, factor) => (target, factor, None),
            Self::Difference(greater, lesser) => (greater, 1.0, Some(lesser)),
            Self::Variance => (Target::Moment(2), 1.0, Some(Target::Moment(1))),
        }
    }

    /// What `sample` says of the measure, if its targets were sampled.
    pub(super) fn finding(self, sample: &Sample) -> Option<Finding> {
        let (main, factor, other) = self.parts();
        let main = sample.column(main)?;
        let (spread, unseen) = match other {
            None => (main.spread(), main.unseen),
            Some(other) => {
                let other = sample.column(other)?;
                let pairs = main.means.iter().zip(&other.means);
                if let Self::Variance = self {
                    let ratio = (other.ln_unit - 0.5 * main.ln_unit).exp();
                    let batches: Vec<_> =
                        pairs.map(|(second, first)| [1.0, first * ratio, *second]).collect();
                    let unseen_square =
                        other.unseen * (2.0 * other.spread().value + other.unseen) * ratio * ratio;
                    (Spread::variance(&batches), main.unseen.max(unseen_square))
                } else {
                    let ratio = (other.ln_unit - main.ln_unit).exp();
                    let differences = pairs.map(|(greater, lesser)| greater - lesser * ratio);
                    (Spread::mean(differences), main.unseen.max(other.unseen * ratio))
                }
            }
        };
        let unit = Wide::from_ln(&main.ln_unit).times(factor);
        let bound = || spread.upper_bound(unseen, unit).filter(|_| sample.has_proven_weights());
        spread.interval(unseen, unit).map(Finding::Interval).or_else(|| bound().map(Finding::UpperBound))
    }
}
