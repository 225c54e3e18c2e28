//! One value of the unknown, tried against the target.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use statmux_num::{Big, Estimate, Exact, Magnitude, Options};

use super::{Target, Unknown};
use crate::jobs::progress::Tally;
use crate::kinds::engine::{self, Engine};
use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Dimension, Error, Measure, Model, Precision, Route};

/// A plan's progress is counted against this many solves, until it has nearly made them.
const USUAL_SOLVES: u32 = 9;

/// The end of a bracket that stands for the target's measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

/// How the trials of a plan on brackets are solved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bracketing {
    pub(super) side: Side,
    /// A trial whose exact solve takes less than this is solved exactly.
    pub(super) exact_seconds: f64,
}

pub(super) struct Trials<'a> {
    pub(super) model: &'a Model,
    pub(super) unknown: Unknown,
    pub(super) target: &'a Target,
    precision: Precision,
    options: &'a Options,
    pub(super) bracketing: Option<Bracketing>,
    /// When only the level varies, one solution serves every trial.
    shared: Option<Box<dyn Engine<f64> + 'a>>,
    solves: Cell<u32>,
    tally: Tally,
    verdicts: RefCell<BTreeMap<Exact, Verdict>>,
}

/// What a trial showed.
#[derive(Clone)]
pub(super) struct Verdict {
    /// `None` if the working precision cannot tell.
    pub(super) meets: Option<bool>,
    /// `None` if the model is unstable.
    pub(super) achieved: Option<Answer>,
}

impl<'a> Trials<'a> {
    pub(super) fn new(
        model: &'a Model,
        unknown: Unknown,
        target: &'a Target,
        precision: Precision,
        options: &'a Options,
        bracketing: Option<Bracketing>,
    ) -> Result<Self, Error> {
        let only_level = unknown == Unknown::Buffer && target.measure == Measure::Overflow;
        if only_level {
            model.require_stable()?;
        }
        let shared =
            (only_level && bracketing.is_none()).then(|| model.engine(Route::Best, options)).transpose()?;
        let trials = Self {
            model,
            unknown,
            target,
            precision,
            options,
            bracketing,
            solves: Cell::new(shared.is_some().into()),
            tally: Tally::new(options),
            shared,
            verdicts: RefCell::default(),
        };
        // A bad level is refused before any work.
        trials.query(model, &Exact::one()).map(|_| trials)
    }

    pub(super) fn solves(&self) -> u32 {
        self.solves.get()
    }

    /// Whether the unknown is a count.
    pub(super) fn is_whole(&self) -> bool {
        match self.unknown {
            Unknown::Buffer => self.model.description().counts.is_some(),
            Unknown::Capacity => self.model.description().in_slots,
            Unknown::Sources(_) => true,
        }
    }

    pub(super) fn counts_servers(&self) -> bool {
        self.unknown == Unknown::Capacity && self.is_whole()
    }

    /// The target's level, if it is given as a time.
    pub(super) fn time(&self) -> Result<Option<Exact>, Error> {
        let is_time = |level: &&crate::Quantity| {
            level.is_time() || level.is_bare() && self.target.measure == Measure::DelayTail
        };
        let level = self.target.level.as_ref().filter(is_time);
        level.map(|level| self.model.level(level, Dimension::TIME)).transpose()
    }

    /// The mean rate of one source of a finite `class`, numbered from 1.
    pub(super) fn source_rate(&self, class: usize) -> Exact {
        self.model.classes[class - 1].source_rates().0
    }

    fn query(&self, model: &Model, value: &Exact) -> Result<Query, Error> {
        let level = match (self.target.measure.level_dimension(), &self.target.level) {
            (Some(dimension), Some(level)) => Some(model.level(level, dimension)?),
            (Some(_), None) => Some(value.clone()),
            (None, _) => None,
        };
        let Target { measure, class, .. } = *self.target;
        Ok(Query { level, class, ..class.and(measure.of_a_class()).unwrap_or(measure).into() })
    }

    /// The model with the unknown at `value`, and what is asked of it.
    pub(super) fn case(&self, value: &Exact) -> Result<(Model, Query), Error> {
        let mut model = self.model.clone();
        match self.unknown {
            Unknown::Buffer if self.target.measure == Measure::Loss => model.buffer = Some(value.clone()),
            Unknown::Buffer => {}
            Unknown::Capacity => model.capacity = value.clone(),
            Unknown::Sources(class) => {
                model.classes[class - 1].count = Some(value.to_u64().unwrap_or(u64::MAX));
                value.is_positive().then(|| model.classes[class - 1].sources()).transpose()?;
            }
        }
        self.query(&model, value).map(|query| (model, query))
    }

    /// The target's measure at `value`.
    pub(super) fn measure(
        &self,
        value: &Exact,
        precision: Precision,
        options: &Options,
    ) -> Result<Answer, Error> {
        let (model, query) = self.case(value)?;
        model.require_stable()?;
        if let (Some(shared), Precision::F64) = (&self.shared, precision) {
            return Ok(Answer::new(&engine::answer(self.model, &**shared, &[&query])?[0], precision));
        }
        self.solve(&model, query, precision, options)
    }

    /// Another measure at `value`, to a few digits.
    pub(super) fn aside(&self, value: &Exact, query: Query) -> Result<Estimate<Big>, Error> {
        Ok(self.solve(&self.case(value)?.0, query, self.precision, &self.options.with_digits(6))?.estimate)
    }

    fn solve(
        &self,
        model: &Model,
        query: Query,
        precision: Precision,
        options: &Options,
    ) -> Result<Answer, Error> {
        self.solves.set(self.solves.get() + 1);
        let to_come = USUAL_SOLVES.saturating_sub(self.solves.get()).max(2);
        let share = self.tally.remaining() / f64::from(to_come + 1);
        self.tally.part(share, options, |options| self.solve_once(model, query, precision, options))
    }

    fn solve_once(
        &self,
        model: &Model,
        query: Query,
        precision: Precision,
        options: &Options,
    ) -> Result<Answer, Error> {
        let Some(side) = self.side_for(model) else {
            return Ok(model.evaluate(&[query], Route::Best, precision, options)?.remove(0));
        };
        let bracket = if model.has_packet_bounds() {
            let bound = model.packet_bound(&query)?;
            if !bound.estimate.error().is_finite() {
                return Ok(bound);
            }
            bound.bracket
        } else {
            let bounds = model.bounds(&Options::default())?;
            let bounds = if side == Side::Upper { bounds.upper_only() } else { bounds };
            model.brackets(&bounds, &[query], precision, options)?[0].bracket
        };
        let end = bracket.map(|bracket| if side == Side::Upper { bracket.upper() } else { bracket.lower() });
        Ok(Answer::new(
            &end.map_or_else(Estimate::zero, |end| Estimate::new(end, Magnitude::zero())),
            Precision::F64,
        ))
    }

    /// `None` if `model` is solved exactly.
    pub(super) fn side_for(&self, model: &Model) -> Option<Side> {
        let Bracketing { side, exact_seconds } = self.bracketing?;
        let is_cheap = || {
            model.exact_seconds().is_some_and(|seconds| seconds < exact_seconds)
                && !model.is_past_exact_limit()
        };
        (!(model.mean_rate().is_zero() || exact_seconds > 0.0 && is_cheap())).then_some(side)
    }

    /// Tries `value` in `f64`, and with more digits only if that leaves the verdict or the next step in doubt.
    /// Must run in a scope of `Big`.
    pub(super) fn judge(&self, value: &Exact) -> Result<Verdict, Error> {
        if let Some(verdict) = self.verdicts.borrow().get(value) {
            return Ok(verdict.clone());
        }
        let verdict = self.judge_afresh(value)?;
        self.verdicts.borrow_mut().insert(value.clone(), verdict.clone());
        Ok(verdict)
    }

    fn judge_afresh(&self, value: &Exact) -> Result<Verdict, Error> {
        let (auto, digits) = (self.precision == Precision::Auto, self.options.digits());
        let attempts = match auto {
            true => vec![
                (Precision::F64, digits),
                (self.precision, digits + 2),
                (self.precision, 2 * digits + 20),
            ],
            false => vec![(self.precision, digits + 2)],
        };
        let goal = Estimate::<Big>::from_exact(&self.target.probability);
        let mut verdict = Verdict { meets: Some(false), achieved: None };
        for (precision, digits) in attempts {
            let achieved = match self.measure(value, precision, &self.options.with_digits(digits)) {
                Err(error) if error.kind() == crate::ErrorKind::Unstable => return Ok(verdict),
                achieved => achieved?,
            };
            let excess = &achieved.estimate - &goal;
            // A probability that equals the target to so many digits is taken to be the target.
            let tie = auto && achieved.estimate.has_digits(2 * self.options.digits() + 20);
            let meets = if excess.rel_error().is_finite() {
                Some(excess.value().is_negative() || excess.is_exact_zero())
            } else {
                tie.then_some(true)
            };
            verdict = Verdict { meets, achieved: Some(achieved) };
            if excess.has_digits(1) {
                break;
            }
        }
        Ok(verdict)
    }
}
