//! Simulated quantiles. The interval of a quantile holds the levels at which the tail's interval holds 1 − p
//! (Woodruff, 1952).

use statmux_num::{Estimate, Exact, Magnitude, Options};
use statmux_sim::Finding;

use super::{SURVEY_PARTS, Simulation};
use crate::query::Query;
use crate::{Error, Measure};

/// The steps of the grid on which each run estimates the tail.
const STEPS: i64 = 24;
/// The short runs that narrow the grid, and the most full runs after them.
const SURVEYS: usize = 2;
const MOST_FULL_RUNS: usize = 4;
/// A bracket of fewer steps of the grid than this owes much of its width to the grid.
const FEWEST_STEPS: usize = 4;

/// What one run shows of a quantile.
struct Bracket {
    /// The highest level at which the tail is surely above 1 − p, and the lowest beyond it at which it surely is not.
    low: Option<Exact>,
    high: Option<Exact>,
    /// The levels on either side of where the estimate of the tail first falls to 1 − p.
    crossing: Option<[Exact; 2]>,
    /// Whether a finer grid, or one that reaches higher, would show more.
    is_coarse: bool,
}

impl Bracket {
    fn new(levels: &[Exact], tails: &[Finding], goal: Magnitude, is_whole: bool) -> Self {
        let bounds = |tail: &Finding| match tail {
            Finding::Interval(tail) => {
                [tail.value() - tail.error(), *tail.value(), tail.value() + tail.error()]
            }
            Finding::UpperBound(bound) => [Magnitude::zero(), Magnitude::zero(), *bound],
            _ => [Magnitude::zero(), Magnitude::zero(), Magnitude::INFINITY],
        };
        let bounds: Vec<[Magnitude; 3]> = tails.iter().map(bounds).collect();
        let low = bounds.iter().rposition(|[least, ..]| *least > goal);
        let first_within = |part: usize| {
            (low.map_or(0, |low| low + 1)..levels.len()).find(|&index| bounds[index][part] <= goal)
        };
        let is_coarse = match (low.unwrap_or(0), first_within(2)) {
            (low, Some(high)) => {
                let has_every_level = is_whole && &levels[high] - &levels[low] == (high - low).into();
                (1..FEWEST_STEPS).contains(&(high - low)) && !has_every_level
            }
            (_, None) => low == Some(levels.len() - 1),
        };
        Self {
            is_coarse,
            low: low.map(|index| levels[index].clone()),
            high: first_within(2).map(|index| levels[index].clone()),
            crossing: first_within(1)
                .map(|index| [levels[index.saturating_sub(1)].clone(), levels[index].clone()]),
        }
    }

    /// The span of the next grid, after one that ended at `end`. It is wider than the bracket, so that its own ends
    /// are clear of the quantile.
    fn next_span(&self, end: &Exact) -> [Exact; 2] {
        let low = self.low.clone().unwrap_or_default();
        let high =
            self.high.clone().unwrap_or_else(|| if self.is_coarse { end.mul_pow2(3) } else { end.clone() });
        let margin = (&high - &low).mul_pow2(-2);
        [(low - &margin).max(Exact::zero()), high + margin]
    }

    fn finding(&self, is_whole: bool) -> Finding {
        let (Some(high), Some([before, after])) = (&self.high, &self.crossing) else {
            return Finding::Unknown;
        };
        let least = self.low.as_ref().map_or(Exact::zero(), |low| low + Exact::from(i32::from(is_whole)));
        let value = if is_whole { after.clone() } else { (before + after).mul_pow2(-1) };
        if value.is_zero() && high.is_positive() {
            return Finding::UpperBound(high.to_wide());
        }
        let error = (&value - least).max(high - &value);
        Finding::Interval(Estimate::from_exact(&value).widened(error.to_wide()))
    }
}

impl Simulation<'_> {
    /// One finding for each of `queries`, which are all quantiles. They share each run.
    pub(super) fn quantiles(&self, queries: &[&Query]) -> Result<Vec<Finding>, Error> {
        if queries.is_empty() {
            return Ok(Vec::new());
        }
        let (model, kind) = (self.model, self.model.description());
        let is_delay = |query: &Query| query.measure != Measure::Quantile;
        let is_whole = |query: &Query| if is_delay(query) { kind.in_slots } else { kind.counts.is_some() };
        let reach = self
            .levels(None, None)?
            .pop()
            .filter(Exact::is_positive)
            .unwrap_or_else(|| model.typical_burst());
        let first_span = |query: &&Query| {
            [Exact::zero(), if is_delay(query) { &reach / &model.capacity } else { reach.clone() }]
        };
        let mut spans: Vec<[Exact; 2]> = queries.iter().map(first_span).collect();
        let (survey, mut findings) = (self.effort.with_events(self.events / SURVEY_PARTS), Vec::new());
        for run in 0..SURVEYS + MOST_FULL_RUNS {
            let grids: Vec<Vec<Exact>> =
                queries.iter().zip(&spans).map(|(query, span)| grid(span, is_whole(query))).collect();
            let tail = |query: &Query, level: &Exact| Query {
                measure: query.measure.tail().unwrap_or(query.measure),
                level: Some(level.clone()),
                ..query.clone()
            };
            let asked = queries
                .iter()
                .zip(&grids)
                .flat_map(|(query, levels)| levels.iter().map(|level| tail(query, level)));
            let asked: Vec<Query> = asked.collect();
            let (effort, progress) =
                if run < SURVEYS { (&survey, &Options::default()) } else { (&self.effort, self.progress) };
            let mut tails = self.observe(&Vec::from_iter(&asked), effort, progress)?.into_iter();
            let mut is_final = run >= SURVEYS;
            findings.clear();
            for ((query, levels), span) in queries.iter().zip(&grids).zip(&mut spans) {
                let goal = (Exact::one() - query.probability.clone().unwrap_or_default()).to_wide();
                let bracket = Bracket::new(
                    levels,
                    &Vec::from_iter(tails.by_ref().take(levels.len())),
                    goal,
                    is_whole(query),
                );
                *span = bracket.next_span(&levels[levels.len() - 1]);
                findings.push(bracket.finding(is_whole(query)));
                is_final &= !bracket.is_coarse;
            }
            if is_final {
                break;
            }
        }
        Ok(findings)
    }
}

/// The level 0, and levels evenly from one end of a span to the other.
fn grid([low, high]: &[Exact; 2], is_whole: bool) -> Vec<Exact> {
    let (low, high) = if is_whole { (low.floor(), high.ceil()) } else { (low.clone(), high.clone()) };
    let level = |step: i64| &low + (&high - &low) * Exact::ratio(step, STEPS);
    let mut levels = vec![Exact::zero()];
    levels.extend((0..=STEPS).map(level).map(|level| if is_whole { level.floor() } else { level }));
    levels.dedup();
    levels
}
