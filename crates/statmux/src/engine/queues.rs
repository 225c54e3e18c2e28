//! Which method of each kind of queue answers each measure.

use statmux_fluid::FluidQueue;
use statmux_mmpp::MmppQueue;
use statmux_num::{Estimate, Exact, Real};
use statmux_slotted::{SlottedQueue, Tandem, TandemStationary};
use statmux_source::{TransientMeasure, reasons};

use super::{Context, Estimates, lacks};
use crate::{Error, Measure};

pub(super) trait Queue<T: Real> {
    /// The stationary law.
    type Solution: 'static;

    fn solution(&self, context: Context) -> Result<Self::Solution, Error>;

    /// As [`Engine::stationary`](super::Engine::stationary). Only a measure that needs the `solution` calls for it.
    fn in_the_long_run<'a>(
        &self,
        solution: impl Fn() -> Result<&'a Self::Solution, Error>,
        measure: Measure,
        node: Option<usize>,
        levels: &[Exact],
    ) -> Estimates<T>;

    fn at_times(&self, context: Context, questions: &[(Exact, TransientMeasure)]) -> Estimates<T>;
}

/// Implements [`Queue`] for a single queue, from the measures that not all three have.
macro_rules! single_queue {
    (
        $queue_type:ty => $solution_type:ty,
        |$queue:ident, $solution:ident, $levels:ident| { $($measure:ident => $estimates:expr,)* }
    ) => {
        impl<T: Real> Queue<T> for $queue_type {
            type Solution = $solution_type;

            fn solution(&self, context: Context) -> Result<Self::Solution, Error> {
                Ok(self.solve_by(context.route, context.options)?)
            }

            fn in_the_long_run<'a>(
                &self,
                $solution: impl Fn() -> Result<&'a Self::Solution, Error>,
                measure: Measure,
                _node: Option<usize>,
                $levels: &[Exact],
            ) -> Estimates<T> {
                let $queue = self;
                Ok(match measure {
                    Measure::Load => vec![Estimate::from_exact(&$queue.load())],
                    Measure::DecayRate => vec![$queue.decay_rate()?],
                    // These are refused before a solve that may take minutes.
                    Measure::Loss | Measure::Full if $queue.buffer().is_none() => {
                        return Err(Error::NoSuchMeasure { measure, reason: reasons::NEVER_FULL });
                    }
                    Measure::Asymptote if $queue.buffer().is_some() => {
                        return Err(Error::NoSuchMeasure { measure, reason: reasons::NO_DECAY });
                    }
                    Measure::Overflow => $solution()?.overflow($levels)?,
                    Measure::Asymptote => $solution()?.asymptote($levels)?,
                    Measure::DelayTail => $solution()?.delay_tail($levels)?,
                    Measure::Mean => vec![$solution()?.mean()?],
                    Measure::Variance => vec![$solution()?.variance()?],
                    Measure::Moment(order) => vec![$solution()?.moment(order)?],
                    Measure::Loss => vec![$solution()?.loss()?],
                    Measure::Full => vec![$solution()?.full()?],
                    Measure::DelayMean => vec![$solution()?.delay_mean()?],
                    Measure::DelayVariance => vec![$solution()?.delay_variance()?],
                    $(Measure::$measure => $estimates,)*
                    _ => return Err(lacks(measure)),
                })
            }

            fn at_times(&self, context: Context, questions: &[(Exact, TransientMeasure)]) -> Estimates<T> {
                Ok(self.transient_by(context.route, context.start, questions, context.options)?)
            }
        }
    };
}

single_queue! {
    FluidQueue => statmux_fluid::Stationary<T>,
    |queue, solution, levels| {
        Density => solution()?.density(levels)?,
        EffectiveBandwidth => queue.effective_bandwidth()?,
    }
}

single_queue! {
    MmppQueue => statmux_mmpp::Stationary<T>,
    |queue, solution, levels| {
        Pmf => solution()?.pmf(levels)?,
        EffectiveBandwidth => queue.effective_bandwidth()?,
    }
}

single_queue! {
    SlottedQueue => statmux_slotted::Stationary<T>,
    |queue, solution, levels| {
        Pmf => solution()?.pmf(levels)?,
        IdlePmf => solution()?.idle_pmf(levels)?,
        BusyPmf => solution()?.busy_pmf(levels)?,
        IdleMean => vec![solution()?.idle_mean()?],
        BusyMean => vec![solution()?.busy_mean()?],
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

    fn at_times(&self, _: Context, _: &[(Exact, TransientMeasure)]) -> Estimates<T> {
        Err(Error::Input("a tandem has no exact transient; use `solve`, or `simulate` with --time".into()))
    }
}
