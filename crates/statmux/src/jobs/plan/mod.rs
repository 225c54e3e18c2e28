//! From a target to a size: the least buffer or capacity, or the most sources, that meet it.

mod axis;
mod bracketed;
mod dips;
mod extremes;
mod safe_side;
mod search;
mod trial;

use statmux_num::{Exact, Options, with_precision};

use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Dimension, Error, Measure, Model, Precision, Quantity, Request, Route, Row, SolveMethod};
pub use safe_side::round_up;
use trial::{Bracketing, Trials};

/// What a plan finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unknown {
    /// For a loss, the least finite buffer. For an overflow, the least level that an infinite buffer exceeds so rarely.
    Buffer,
    /// The least capacity.
    Capacity,
    /// The most sources of this class, numbered from 1.
    Sources(usize),
}

impl Unknown {
    /// The measure that names the answer.
    pub fn measure(self) -> Measure {
        match self {
            Self::Buffer => Measure::Buffer,
            Self::Capacity => Measure::Capacity,
            Self::Sources(_) => Measure::Sources,
        }
    }
}

/// A probability that must not be exceeded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    measure: Measure,
    probability: Exact,
    level: Option<Quantity>,
    class: Option<usize>,
}

impl Target {
    /// `P[Q > level]` ≤ `probability`. To plan a buffer, give no level: it is the answer.
    pub fn overflow(probability: Exact, level: Option<Quantity>) -> Self {
        Self { measure: Measure::Overflow, probability, level, class: None }
    }

    /// The chance of a wait longer than `delay` is at most `probability`.
    pub fn delay(probability: Exact, delay: Quantity) -> Self {
        Self { measure: Measure::DelayTail, probability, level: Some(delay), class: None }
    }

    /// At most `share` of the input is lost.
    pub fn loss(share: Exact) -> Self {
        Self { measure: Measure::Loss, probability: share, level: None, class: None }
    }

    /// The same target for the delay or the loss of one class, numbered from 1, in place of all traffic.
    pub fn for_class(self, class: usize) -> Self {
        Self { class: Some(class), ..self }
    }

    /// The probability or share that must not be exceeded.
    pub fn probability(&self) -> &Exact {
        &self.probability
    }

    pub(crate) fn check(&self, model: &Model, unknown: Unknown) -> Result<(), Error> {
        let fault = |message: &str| Err(Error::Input(message.into()));
        if !self.probability.is_positive() || self.probability >= Exact::one() {
            return fault(&format!(
                "the target is {}; it must lie strictly between 0 and 1, as in 1e-6",
                self.probability.brief()
            ));
        }
        if let Unknown::Sources(class) = unknown
            && model.classes[model.class_number(&class.to_string())? - 1].count.is_none()
        {
            return fault(&format!(
                "class {class} has infinitely many sources; give it a finite `count` to plan that"
            ));
        }
        if let Some(class) = self.class {
            let own = &model.classes[model.class_number(&class.to_string())? - 1];
            if model.description().in_slots {
                return fault("only the classes of a fluid, mmpp or packet model have targets of their own");
            } else if self.measure == Measure::Overflow {
                return fault("the classes share one buffer, so the target of a class is a delay or a loss");
            } else if !own.sends() && unknown != Unknown::Sources(class) {
                return fault(&format!(
                    "class {class} sends nothing, so it has no delay or loss; raise its `count`"
                ));
            }
        }
        match (unknown, self.measure, &self.level) {
            _ if model.description().has_nodes => {
                fault("a tandem cannot be planned; plan a slotted model of one node")
            }
            (Unknown::Buffer, _, Some(_)) => {
                fault("the level is what a plan for the buffer finds; give the target none")
            }
            (Unknown::Buffer, ..) => Ok(()),
            (_, Measure::Overflow, None) => fault("the target needs a level or a delay; give it one"),
            (_, Measure::Loss, _) if model.buffer.is_none() => {
                fault("an infinite buffer loses nothing; give `buffer` a size, or plan for the overflow")
            }
            _ => Ok(()),
        }
    }
}

/// The answer to a plan.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) rows: Vec<Row>,
    answer: Exact,
    solves: u32,
    allocations: [Option<Exact>; 2],
    gain: Option<Exact>,
    is_in_dip: bool,
    bracketing: Option<Bracketing>,
}

impl Plan {
    /// The answer, then the probability that it achieves.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The answer. It is on the safe side: it does meet the target.
    pub fn answer(&self) -> &Exact {
        &self.answer
    }

    /// How many models were solved on the way.
    pub fn solves(&self) -> u32 {
        self.solves
    }

    /// What giving each source its peak rate would need or allow: a count for a plan of sources, else a capacity.
    /// `None` if there is no peak.
    pub fn peak_allocation(&self) -> Option<&Exact> {
        self.allocations[0].as_ref()
    }

    /// The same if each source were given only its mean rate.
    pub fn mean_allocation(&self) -> Option<&Exact> {
        self.allocations[1].as_ref()
    }

    /// The multiplexing gain: the sources' total peak rate ÷ the capacity, in the planned system.
    pub fn gain(&self) -> Option<&Exact> {
        self.gain.as_ref()
    }

    /// Whether the other classes miss the target by themselves, so that it takes some of the planned sources to lower the
    /// share of the traffic that is lost or late. Fewer sources than the answer may then miss the target.
    pub fn is_in_dip(&self) -> bool {
        self.is_in_dip
    }
}

impl Model {
    /// Finds the `unknown` that just meets `target`, in about ten solves. The model's own value of it is ignored, so
    /// the model may be unstable as written. Of `request`, only the digits, the precision and the method matter.
    ///
    /// Past the exact limit the plan rests on upper bounds, so it is safe, and its row brackets the true answer.
    ///
    /// ```
    /// use statmux::{Model, Request, Target, Unknown};
    ///
    /// let model: Model = "model = 'fluid'\ncapacity = '100/3'\n[[sources]]\nmean_on = 1\nmean_off = 2.5\npeak = 1".parse()?;
    /// let target = Target::overflow("1e-6".parse()?, Some(4.into()));
    /// assert_eq!(*model.plan(Unknown::Sources(1), &target, &Request::new())?.answer(), 73.into());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the target does not fit the unknown or the model, nothing meets it, everything does, or the answer is past a solver's limit.
    pub fn plan(&self, unknown: Unknown, target: &Target, request: &Request) -> Result<Plan, Error> {
        request.options(10)?;
        target.check(self, unknown)?;
        if self.mean_rate().is_zero() && !matches!(unknown, Unknown::Sources(_)) {
            return Err(Error::AlwaysMet(
                "the link carries nothing, so it meets any target; raise a `count`".into(),
            ));
        }
        let base = self.planning_base(unknown, target);
        let plan = |bracketing| base.plan_with(unknown, target, request, bracketing);
        let mut plan =
            match base.crossing_of_the_limit(unknown, target).filter(|_| request.method == SolveMethod::Auto)
            {
                Some(mixed) => plan(Some(mixed)),
                None => base.by_method(
                    &Request { times: None, ..request.clone() },
                    || plan(None),
                    || plan(Some(Bracketing::ALWAYS)),
                ),
            }?;
        plan.rows = plan.rows.into_iter().map(|row| row.held_to(request.digits)).collect();
        Ok(plan)
    }

    fn plan_with(
        &self,
        unknown: Unknown,
        target: &Target,
        request: &Request,
        bracketing: Option<Bracketing>,
    ) -> Result<Plan, Error> {
        let options = request.options(10)?;
        let trials = Trials::new(self, unknown, target, request.precision, &options, bracketing)?;
        let bits = Precision::at_least(3.4 * f64::from(options.digits()) + 64.0).bits();
        let searched =
            bracketing.map_or(options.clone(), |_| options.with_digits(self.digits_of_search(unknown)));
        let found = with_precision(bits, || search::run(&trials, None, &searched))?;

        let (planned, query) = trials.case(&found.value)?;
        let suffices =
            |achieved: &Answer| request.precision != Precision::Auto || achieved.suffices(options.digits());
        let achieved = match (trials.side_for(&planned), found.achieved.clone().filter(suffices)) {
            (Some(_), _) => planned.bracket(&query)?,
            (None, Some(achieved)) => achieved,
            (None, None) => trials.measure(&found.value, request.precision, &options)?,
        };
        let place = Query {
            class: if let Unknown::Sources(class) = unknown { Some(class) } else { None },
            ..unknown.measure().into()
        };
        let answer =
            with_precision(bits, || match bracketed::answer_row(&trials, &found, &place, &searched)? {
                Some(row) => Ok(row),
                None => safe_side::answer_row(&trials, &found, place, achieved.precision, &options),
            })?;
        let is_in_dip = with_precision(bits, || dips::miss_without_sources(&trials))?;
        Ok(Plan {
            is_in_dip,
            bracketing,
            rows: vec![answer, Row::new(query, &achieved, options.digits())],
            solves: trials.solves(),
            allocations: self.allocations(unknown),
            gain: planned.peak_rate().map(|peak| peak / &planned.capacity),
            answer: found.value,
        })
    }

    /// The target's measure at up to `count` values of the unknown around the answer of `plan`, for a picture of how
    /// sharply it depends on it. Values at which the model cannot be solved are left out.
    ///
    /// # Errors
    ///
    /// If the target does not fit the unknown or the model.
    pub fn plan_curve(
        &self,
        unknown: Unknown,
        target: &Target,
        plan: &Plan,
        count: u32,
    ) -> Result<Vec<(Exact, Row)>, Error> {
        target.check(self, unknown)?;
        let (base, options) = (self.planning_base(unknown, target), Options::new(3));
        let trials = Trials::new(&base, unknown, target, Precision::Auto, &options, plan.bracketing)?;
        let anchor = if unknown == Unknown::Buffer {
            None
        } else {
            plan.mean_allocation().filter(|mean| **mean != plan.answer)
        };
        let anchor = anchor.cloned().unwrap_or_default();
        let value = |step: u32| {
            &anchor
                + (&plan.answer - &anchor) * Exact::ratio(3 * i64::from(step), 2 * i64::from(count.max(1)))
        };
        let mut values: Vec<Exact> = (0..=count)
            .map(value)
            .map(|value| if trials.is_whole() { value.floor() } else { value })
            .collect();
        values.retain(Exact::is_positive);
        values.sort();
        values.dedup();
        let point = |value: Exact| {
            let (model, query) = trials.case(&value).ok()?;
            let answer = match trials.side_for(&model) {
                Some(_) => model.bracket(&query).ok()?,
                None => trials.measure(&value, Precision::Auto, &options).ok()?,
            };
            Some((value, Row::new(query, &answer, 3)))
        };
        Ok(values.into_iter().filter_map(point).collect())
    }

    /// The least level of an overflow is that of an infinite buffer.
    fn planning_base(&self, unknown: Unknown, target: &Target) -> Self {
        let unbounded = unknown == Unknown::Buffer && target.measure == Measure::Overflow;
        // The buffer that a plan finds for the loss of packets is finite, which decides the methods that it has.
        let planned =
            (unknown == Unknown::Buffer && self.description().has_sizes).then(|| self.largest_size());
        Self { buffer: planned.or(self.buffer.clone()).filter(|_| !unbounded), ..self.clone() }
    }

    /// What allocation by the peak and by the mean would give.
    fn allocations(&self, unknown: Unknown) -> [Option<Exact>; 2] {
        let totals = [self.peak_rate(), Some(self.mean_rate())];
        let Unknown::Sources(class) = unknown else { return totals };
        let (count, (mean, peak)) = (self.classes[class - 1].count, self.classes[class - 1].source_rates());
        let fit = |total: &Option<Exact>, each: Option<Exact>| {
            let more = (&self.capacity - total.as_ref()?) / each.filter(Exact::is_positive)?;
            Some((more + Exact::from(count?)).floor().max(Exact::zero()))
        };
        [fit(&totals[0], peak), fit(&totals[1], Some(mean))]
    }

    /// The decay rate of the same sources and link with an infinite buffer, roughly.
    pub(super) fn rough_decay_rate(&self) -> Option<Exact> {
        let unbounded = Self { buffer: None, ..self.clone() };
        let rate = unbounded
            .evaluate(&[Measure::DecayRate.into()], Route::Best, Precision::Auto, &Options::new(2))
            .ok()?
            .pop()?;
        rate.estimate.value().to_decimal(3)?.to_string().parse().ok().filter(Exact::is_positive)
    }

    fn describe(&self, dimension: Dimension, value: &Exact) -> String {
        self.units.brief(dimension, value)
    }
}
