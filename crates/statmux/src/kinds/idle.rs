//! A queue whose sending classes all have a count of 0, as at the start of a sweep.

use statmux_num::{Estimate, Exact, Real};

use super::Model;
use super::engine::{Engine, Estimates};
use crate::query::Query;
use crate::{Error, Measure};

const REASON: &str = "no class that sends has any sources; raise a `count`";

/// It stays empty, and none of its traffic is lost or late.
pub(super) struct Idle<'a>(pub(super) &'a Model);

impl<T: Real> Engine<T> for Idle<'_> {
    fn stationary(&self, measure: Measure, _: Option<usize>, levels: &[Exact]) -> Estimates<T> {
        use Measure::*;
        let buffer = self.0.buffer();
        let certain = |holds: bool| if holds { Estimate::one() } else { Estimate::zero() };
        match measure {
            Load | Mean | Variance | Moment(1..) => Ok(vec![Estimate::zero()]),
            Loss | Full if buffer.is_some() => {
                Ok(vec![certain(measure == Full && buffer.is_some_and(Exact::is_zero))])
            }
            Overflow | Density | DelayTail | Quantile => Ok(vec![Estimate::zero(); levels.len()]),
            Pmf => Ok(levels.iter().map(|level| certain(level.is_zero())).collect()),
            _ => Err(Error::NoSuchMeasure { measure, reason: REASON }),
        }
    }

    fn of_classes(&self, measure: Measure, _: &[(usize, Exact)]) -> Estimates<T> {
        Err(Error::NoSuchMeasure { measure, reason: REASON })
    }

    fn transient(&self, queries: &[&Query]) -> Estimates<T> {
        if self.0.start.level().is_positive() {
            return Err(Error::Input(format!("the queue would only drain, since {REASON}")));
        }
        let value = |query: &&Query| {
            Ok(self.stationary(query.measure, query.node, query.level.as_slice())?.remove(0))
        };
        queries.iter().map(value).collect()
    }
}
