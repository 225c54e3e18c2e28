//! Slotted queues in a row, each with one server.

use statmux_num::{Exact, Real};
use statmux_slotted::{Tandem, TandemStationary};
use statmux_source::{SlotClass, TransientMeasure};

use super::engine::{Context, Estimates, Queue};
use super::{Description, Model, ModelClass, slotted};
use crate::Measure::{self, *};
use crate::{Dimension, Error};

const MAX_NODES: u64 = 1000;

pub(super) const DESCRIPTION: Description = Description {
    name: "tandem",
    has_nodes: true,
    usual_measures: [
        &[Load, Mean, Variance, DelayMean, TotalDelayMean, Loss, Full, Overflow],
        slotted::DESCRIPTION.usual_measures[1],
    ],
    read_capacity: |top| {
        top.forbid(&["capacity"], "each node of a tandem sends one cell a slot").map(|()| Exact::one())
    },
    read_class: |class| {
        let node = class.require("node", "1")?.whole(Dimension::NONE, 1, "nodes")?;
        Error::check_limit("node", node, MAX_NODES, "number the nodes from 1")?;
        Ok(ModelClass { node: node as usize, ..ModelClass::slotted(class)? })
    },
    simulator: |model| statmux_sim::Queue::tandem(classes_by_node(model), model.buffer.clone()),
    ..slotted::DESCRIPTION
};

fn classes_by_node(model: &Model) -> Vec<Vec<SlotClass>> {
    model.nodes().into_iter().map(|node| model.slotted_classes(node)).collect()
}

pub(super) fn solver(model: &Model) -> Result<Tandem, Error> {
    let message = "a tandem with a finite buffer has no exact solution; remove `buffer`, or use `simulate`";
    if model.buffer.is_some() {
        Err(Error::Input(message.into()))
    } else {
        Ok(Tandem::new(classes_by_node(model))?)
    }
}

impl<T: Real> Queue<T> for Tandem {
    type Solution = TandemStationary<T>;

    fn solution(&self, context: Context) -> Result<Self::Solution, Error> {
        Ok(self.solve_by(context.route, context.options)?)
    }

    fn in_the_long_run<'a>(
        &self,
        solution: impl Fn() -> Result<&'a Self::Solution, Error>,
        measure: Measure,
        node: Option<usize>,
        levels: &[Exact],
    ) -> Estimates<T> {
        let (solution, node) = (solution()?, node.unwrap_or(self.node_count()));
        Ok(match measure {
            Overflow => solution.overflow(node, levels)?,
            Pmf => solution.pmf(node, levels)?,
            Load => vec![solution.load(node)?],
            Mean => vec![solution.mean(node)?],
            Variance => vec![solution.variance(node)?],
            Moment(order) => vec![solution.moment(node, order)?],
            DelayMean => vec![solution.delay_mean(node)?],
            DelayVariance => vec![solution.delay_variance(node)?],
            TotalDelayMean => vec![solution.total_delay_mean()?],
            _ => return Err(measure.absence()),
        })
    }

    fn at_times(&self, _: Context, _: &[(Exact, TransientMeasure)]) -> Estimates<T> {
        Err(Error::Input("a tandem has no exact transient; use `solve`, or `simulate` at given times".into()))
    }
}
