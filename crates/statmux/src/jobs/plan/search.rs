//! The search: inverse interpolation inside a bracket whose two ends are both certain.

use statmux_num::{Big, Estimate, Exact, Options, Real, Wide};

use super::axis::Axis;
use super::dips::{self, Walked};
use super::extremes;
use super::trial::Trials;
use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Error, ErrorKind, Measure};

/// A value that meets the target, and the most by which it is past the true boundary.
pub(super) struct Found {
    pub(super) value: Exact,
    pub(super) uncertainty: Exact,
    pub(super) achieved: Option<Answer>,
}

struct Search<'a> {
    axis: &'a Axis,
    trials: &'a Trials<'a>,
    digits: u32,
    /// The nearest values known to miss and to meet the target.
    missing: Option<Exact>,
    meeting: Option<(Exact, Option<Answer>)>,
    /// The least value that was past a solver's limit, and what the solver said.
    ceiling: Option<(Exact, Error)>,
    /// Coordinates and their risk above the target's, the smallest risk first.
    points: Vec<(Big, Big)>,
    goal: Big,
    /// Trials since the least risk was last halved.
    idle: u32,
    stride: Big,
}

/// The riskiest value that meets the target, from a `guess` if there is one. Must run in a scope of `Big`.
pub(super) fn run(trials: &Trials, guess: Option<&Exact>, options: &Options) -> Result<Found, Error> {
    extremes::check(trials)?;
    let mut axis = Axis::new(trials)?;
    axis.openings = guess.map_or(axis.openings, |guess| vec![guess.clone()]);
    let is_delay = trials.target.measure == Measure::DelayTail;
    if trials.counts_servers() && is_delay && trials.time()?.is_none() {
        return scan_servers(trials);
    }
    let mut found = bracket(&axis, trials, options);
    while dips::are_possible(trials) {
        let first_miss = match &found {
            // The rate of loss is convex in the count, so the counts that meet its target are all in a row.
            Ok(_) if !is_delay => break,
            Ok(found) if !axis.rises() => &found.value + Exact::one(),
            Ok(found) if trials.is_whole() => &found.value - Exact::one(),
            Ok(found) => &found.value - &found.uncertainty,
            Err(Error::Unreachable(_)) if !axis.rises() => axis.least.clone(),
            Err(_) => break,
        };
        match dips::walk(trials, first_miss)? {
            Walked::Meets(value) => {
                axis.openings = vec![value.mul_pow2(if axis.rises() { -1 } else { 1 })];
                axis.sufficient = Some(value);
                found = bracket(&axis, trials, options);
            }
            Walked::PastLimit(count, limit) if found.is_err() => {
                return Err(Error::Unreachable(format!(
                    "no number of sources below {count} meets the target, and for that many {limit}"
                )));
            }
            Walked::PastLimit(..) | Walked::AllMiss => break,
        }
    }
    found
}

/// A delay that is given as a size lasts fewer whole slots as the servers grow, so each number of them is tried in turn.
fn scan_servers(trials: &Trials) -> Result<Found, Error> {
    let fewest = trials.model.buffer.as_ref().map_or(trials.model.mean_rate().floor(), |_| Exact::zero());
    let mut value = fewest.max(Exact::one());
    while trials.case(&value)?.1.level.is_some_and(|slots| slots >= Exact::one()) {
        let verdict = trials.judge(&value)?;
        if verdict.meets == Some(true) {
            return Ok(Found { value, uncertainty: Exact::zero(), achieved: verdict.achieved });
        }
        value += Exact::one();
    }
    Err(Error::Unreachable(
        "no capacity meets the target: more servers send that size in less than the one slot that every cell takes; give the delay in slots".into(),
    ))
}

/// A value that meets the target, beside one that misses it.
fn bracket(axis: &Axis, trials: &Trials, options: &Options) -> Result<Found, Error> {
    let goal = axis.risk(trials.target.probability().to_wide::<Big>().ln());
    let (missing, meeting) =
        (axis.hopeless.clone().map(|(value, _)| value), axis.sufficient.clone().map(|value| (value, None)));
    let mut search = Search {
        axis,
        trials,
        digits: options.digits(),
        missing,
        meeting,
        ceiling: None,
        points: Vec::new(),
        goal,
        idle: 0,
        stride: Big::ratio(1, 2),
    };
    if let Some((value, true)) = &axis.hopeless {
        search.points.push((axis.coordinate(value), -&search.goal));
    }
    let mut openings = axis.openings.iter();
    // Bisection alone would need 3.4 trials a digit.
    for _ in 0..200 + 8 * options.digits() {
        let proposal = openings.next().map_or_else(|| search.propose(), |opening| opening.to_real());
        let Some(value) = search.settle(proposal) else { break };
        if !search.try_value(value)? || search.is_out_of_reach() {
            break;
        }
    }
    search.finish()
}

impl Search<'_> {
    /// The ends of what is still open, the lower one first. The ceiling counts as an end.
    fn ends(&self) -> [Option<&Exact>; 2] {
        let (missing, meeting) = (self.missing.as_ref(), self.meeting.as_ref().map(|(value, _)| value));
        let (low, high) = if self.axis.rises() { (missing, meeting) } else { (meeting, missing) };
        [low, high.into_iter().chain(self.ceiling.as_ref().map(|(value, _)| value)).min()]
    }

    /// Whether the answer is so far past a solver's limit that the costly solves just below that would be wasted.
    fn is_out_of_reach(&self) -> bool {
        let (Some((ceiling, _)), [Some(low), Some(high)], [(first, first_risk), (second, second_risk), ..]) =
            (&self.ceiling, self.ends(), &self.points[..])
        else {
            return false;
        };
        let secant = (first * second_risk - second * first_risk) / (second_risk - first_risk);
        high == ceiling
            && low.mul_pow2(2) >= *ceiling
            && self.axis.value(&secant) > ceiling.mul_pow2(1).to_real()
    }

    /// Where the inverse interpolation through the three best points meets the target.
    fn interpolate(&self) -> Option<Big> {
        let points = &self.points[..self.points.len().min(3)];
        let term = |(index, (coordinate, risk)): (usize, &(Big, Big))| {
            let others = points.iter().enumerate().filter(|(other, _)| *other != index);
            others.fold(coordinate.clone(), |term, (_, (_, other))| term * other / (other - risk))
        };
        let secant =
            || (&points[0].0 * &points[1].1 - &points[1].0 * &points[0].1) / (&points[1].1 - &points[0].1);
        let [low, high] = self.ends();
        let inside = |coordinate: &Big| {
            let value = self.axis.value(coordinate);
            coordinate.is_finite()
                && low.is_none_or(|low| value >= low.to_real())
                && high.is_none_or(|high| value <= high.to_real())
        };
        let curved = points.iter().enumerate().map(term).fold(Big::int(0), |sum, term| sum + term);
        (points.len() > 1).then(|| [curved, secant()].into_iter().find(inside))?
    }

    fn propose(&mut self) -> Big {
        let interpolated = self.interpolate().filter(|_| self.idle < 3);
        let ends = self.ends().map(|end| end.map(|value| self.axis.coordinate(value)).filter(Big::is_finite));
        let (known, direction) = match ends {
            [Some(low), Some(high)] => {
                let far_apart = self.axis.is_linear() && low > Big::int(0) && high > low.mul_pow2(6);
                let middle = if far_apart { (low * high).sqrt() } else { (low + high).mul_pow2(-1) };
                return self.axis.value(&interpolated.unwrap_or(middle));
            }
            [Some(low), None] => (low, 1),
            [None, high] => (high.unwrap_or(Big::int(0)), -1),
        };
        // With one end open, a step is limited, since a wild one could be costly to solve.
        let direction = Big::int(if self.axis.rises() { direction } else { -direction });
        let stride = if self.axis.is_linear() {
            &self.stride * known.clone().greater(Big::int(1)).mul_pow2(1)
        } else {
            self.stride.clone()
        };
        self.stride = self.stride.mul_pow2(1).lesser(Big::int(500));
        let step = interpolated
            .map_or(stride.clone(), |coordinate| (coordinate - &known).abs().lesser(stride.mul_pow2(3)));
        // The cost of a slotted solve grows fast with the servers.
        let step = if self.trials.counts_servers() { step.lesser(Big::ratio(7, 10)) } else { step };
        self.axis.value(&(known + direction * step))
    }

    /// A short number near `proposal`, strictly inside what is open; `None` if nothing is.
    ///
    /// It lies just past the proposal, seen from the best point so far, so that a good proposal closes the bracket.
    fn settle(&self, proposal: Big) -> Option<Exact> {
        let [low, high] = self.ends();
        let upward = self.points.first().is_none_or(|(coordinate, _)| self.axis.value(coordinate) < proposal);
        let proposal =
            Wide::new(proposal).to_decimal(self.digits as usize + 20)?.to_string().parse::<Exact>().ok()?;
        if self.trials.is_whole() {
            let least =
                low.map_or(Exact::zero(), |low| low.floor() + Exact::one()).max(self.axis.least.clone());
            let most =
                high.map_or(statmux_source::Class::MAX_COUNT.into(), |high| high.ceil() - Exact::one());
            return (least <= most)
                .then(|| if upward { proposal.ceil() } else { proposal.floor() }.clamp(least, most));
        }
        let margin = Exact::from(10).powi(-(self.digits as i32)) * Exact::ratio(1, 5);
        let (up, down) = (Exact::one() + &margin, Exact::one() - &margin);
        if high.is_some_and(|high| high.is_zero() || low.is_some_and(|low| *high <= low * up.powi(3))) {
            return None;
        }
        let mut value = proposal * if upward { &up } else { &down };
        value = high.iter().fold(value, |value, high| value.min(*high * &down));
        value = low.iter().fold(value, |value, low| value.max(*low * &up));
        value.to_decimal(self.digits as usize + 3).to_string().parse().ok()
    }

    /// Tries `value`, and says whether to go on.
    fn try_value(&mut self, value: Exact) -> Result<bool, Error> {
        let verdict = match self.trials.judge(&value) {
            // Solves just within the limit of a packet buffer are slow, and it has bounds to fall back on.
            Err(error)
                if error.kind() == ErrorKind::Limit
                    && self.trials.is_whole()
                    && !self.trials.model.has_packet_bounds() =>
            {
                self.ceiling = Some((value, error));
                self.idle = 3;
                return Ok(true);
            }
            verdict => verdict?,
        };
        let Some(meets) = verdict.meets else { return Ok(false) };
        self.idle += 1;
        if let Some(achieved) = verdict
            .achieved
            .as_ref()
            .filter(|achieved| achieved.estimate.has_digits(1) && !achieved.estimate.is_exact_zero())
        {
            let point =
                (self.axis.coordinate(&value), self.axis.risk(achieved.estimate.value().ln()) - &self.goal);
            self.check_progress(&value, &point, achieved)?;
            if self.points.first().is_none_or(|best| point.1.abs() < best.1.abs().mul_pow2(-1)) {
                self.idle = 0;
            }
            let place = self.points.partition_point(|other| other.1.abs() < point.1.abs());
            self.points.insert(place, point);
        }
        if meets {
            self.meeting = Some((value, verdict.achieved));
        } else {
            self.missing = Some(value);
        }
        Ok(true)
    }

    /// Gives up when more servers no longer lower the probability, and are proved unable to.
    ///
    /// What arrives in one slot is in the buffer however many servers there are. They can only remove what is left over from
    /// the slot before, and there is some only if the content was above their number.
    fn check_progress(
        &self,
        value: &Exact,
        (coordinate, risk): &(Big, Big),
        achieved: &Answer,
    ) -> Result<(), Error> {
        let Trials { model, target, .. } = *self.trials;
        let level_grows = self.trials.time()?.is_some_and(|time| time.is_positive());
        // The proof costs a solve, so it waits for a doubling of the servers that closes no thousandth of the gap.
        let has_stalled = |(other, other_risk): &(Big, Big)| {
            (coordinate - other).to_f64() > 0.6 && (risk - other_risk).to_f64().abs() < 1e-3 * risk.to_f64()
        };
        if !self.trials.counts_servers()
            || self.meeting.is_some()
            || level_grows
            || !self.points.iter().any(has_stalled)
        {
            return Ok(());
        }
        let left_over =
            self.trials.aside(value, Query { level: Some(value.clone()), ..Measure::Overflow.into() })?;
        let most_removed = match &model.buffer {
            Some(buffer) if target.measure == Measure::Loss => {
                left_over * Estimate::from_exact(&((buffer - value).max(Exact::zero()) / model.mean_rate()))
            }
            _ => left_over,
        };
        let excess = &achieved.estimate - &most_removed - Estimate::from_exact(target.probability());
        if excess.rel_error().is_finite() && !excess.value().is_negative() && !excess.is_exact_zero() {
            let (measure, floor) = (target.measure, achieved.estimate.value());
            return Err(Error::Unreachable(format!(
                "no capacity meets the target: {measure} levels off near {floor:.2}, since what has just arrived counts too; raise the level, the buffer or the target"
            )));
        }
        Ok(())
    }

    fn finish(self) -> Result<Found, Error> {
        let decided = |meeting: &Exact| {
            self.missing.as_ref().is_some_and(|missing| (meeting - missing).abs() <= Exact::one())
        };
        // A limit does not matter if fewer sources than it allows already miss the target.
        let is_moot = |ceiling: &Exact| match &self.meeting {
            Some((meeting, _)) => decided(meeting),
            None => {
                !self.axis.rises()
                    && self
                        .missing
                        .as_ref()
                        .is_some_and(|missing| missing < ceiling && *missing == self.axis.least)
            }
        };
        if let Some((_, error)) = self.ceiling.clone().filter(|(ceiling, _)| !is_moot(ceiling)) {
            return Err(error);
        }
        let Some((value, achieved)) = self.meeting.clone() else {
            return Err(Error::Unreachable(match (self.axis.rises(), self.axis.least.is_zero()) {
                (true, _) => "nothing that was tried meets the target; raise the target, or the precision".into(),
                (false, true) => "no number of sources meets the target: the other classes miss it by themselves; raise `capacity`, the level or the target".into(),
                (false, false) => "even one source misses the target; raise `capacity`, the level or the target".into(),
            }));
        };
        let settled =
            self.trials.is_whole() && (decided(&value) || self.axis.rises() && value == self.axis.least);
        let uncertainty =
            if settled { Exact::zero() } else { (&value - self.missing.clone().unwrap_or_default()).abs() };
        Ok(Found { value, uncertainty, achieved })
    }
}
