//! Slotted queues in series.

use std::cell::OnceCell;

use statmux_num::{Exact, Real};
use statmux_slotted::{Tandem, TandemStationary};
use statmux_source::SlotClass;

use super::{Context, Engine, Estimates, Query, Route, lacks, once};
use crate::{Error, Measure};

pub(super) struct Series<'a, T> {
    context: Context<'a>,
    tandem: Tandem,
    solution: OnceCell<TandemStationary<T>>,
}

impl<'a, T: Real> Series<'a, T> {
    pub(super) fn new(context: Context<'a>, nodes: &[Vec<SlotClass>]) -> Result<Self, Error> {
        if context.model.buffer.is_some() {
            let message =
                "a tandem with a finite buffer has no exact solution; remove `buffer`, or use `simulate`";
            return Err(Error::Input(message.into()));
        }
        let classes =
            (1..).zip(nodes).flat_map(|(node, own)| own.iter().map(move |class| (node, class.clone())));
        Ok(Self { context, tandem: Tandem::new(classes.collect())?, solution: OnceCell::new() })
    }
}

impl<T: Real> Engine<T> for Series<'_, T> {
    fn stationary(&self, measure: Measure, node: Option<usize>, levels: &[Exact]) -> Estimates<T> {
        let solution = once(&self.solution, || match self.context.route {
            Route::Best => self.tandem.solve(self.context.options),
            Route::Independent => self.tandem.solve_independently(self.context.options),
        })?;
        let node = node.unwrap_or(self.tandem.node_count());
        Ok(match measure {
            Measure::Overflow => solution.overflow(node, levels)?,
            Measure::Pmf => solution.pmf(node, levels)?,
            Measure::Load => vec![solution.load(node)?],
            Measure::Mean => vec![solution.mean(node)?],
            Measure::Variance => vec![solution.variance(node)?],
            Measure::Moment(order) => vec![solution.moment(node, order)?],
            Measure::DelayMean => vec![solution.delay_mean(node)?],
            Measure::DelayVariance => vec![solution.delay_variance(node)?],
            Measure::TotalDelayMean => vec![solution.total_delay_mean()?],
            _ => return Err(lacks(measure)),
        })
    }

    fn transient(&self, _queries: &[&Query]) -> Estimates<T> {
        Err(Error::Input("a tandem has no exact transient; use `solve`, or `simulate` with --time".into()))
    }
}
