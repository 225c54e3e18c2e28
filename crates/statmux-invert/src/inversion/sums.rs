//! The lengthening of each sum, until its questions have their digits.

use std::collections::BTreeMap;
use std::f64::consts::{LN_10, TAU};
use std::sync::atomic::Ordering;

use statmux_num::{Complex, ComplexEstimate, Estimate, Magnitude, Real, map_parallel};

use super::Question;
use super::plan::{GUARD_DIGITS, Group, Member, Plan, REACH_PER_FREQUENCY};
use super::series::Series;
use crate::BromwichLine;

/// The most values of all transforms on a line.
const MOST_VALUES: f64 = 8e6;
/// The operations after which a line is no longer lengthened.
const LINE_WORK: f64 = 1e11;
/// The most periods that are tried for one question.
const MOST_PERIODS: usize = 4;
/// Progress is reported after this many operations, but after no fewer values of the transform than fill the threads.
const BATCH_WORK: f64 = 1e9;
const LEAST_BATCH: usize = 32;

/// For each of some nodes, the transform of each of some signals.
pub(crate) type Transforms<'a, T> = dyn Fn(&[Complex<T>], &[usize]) -> Vec<Vec<ComplexEstimate<T>>> + 'a;

/// A sum, whose own error leaves out the aliasing.
#[derive(Clone)]
struct Sum<T> {
    value: Estimate<T>,
    aliasing: Magnitude,
}

impl<T: Real> Sum<T> {
    fn total(&self) -> Estimate<T> {
        self.value.widened(self.aliasing)
    }
}

impl<T: Real> Plan<'_, T> {
    /// Sums a line, and then a longer period for the members that turn out far smaller than their transform suggested.
    pub(crate) fn answer_group(
        &self,
        group: &Group,
        transforms: &Transforms<T>,
    ) -> Vec<(usize, Estimate<T>)> {
        let (mut answers, mut group) = (Vec::new(), group.clone());
        let mut best: BTreeMap<usize, Estimate<T>> = BTreeMap::new();
        for round in 1..=MOST_PERIODS {
            let (mut again, line) = (Vec::new(), self.shortened(&group));
            let discount = line.abscissa * self.period(&line) / self.period_factor();
            for (member, sum) in group.members.iter().zip(self.sum_line(&line, round == 1, transforms)) {
                let answer = best.remove(&member.question).into_iter().fold(sum.total(), Estimate::sharper);
                if round < MOST_PERIODS
                    && !self.suffices(&answer)
                    && sum.aliasing > sum.value.error().mul_pow2(-2)
                {
                    let size = if answer.has_digits(1) {
                        answer.value().magnitude()
                    } else {
                        sum.aliasing * T::roundoff().sqrt()
                    };
                    let missing =
                        (sum.aliasing / size).ln() + f64::from(self.options.digits() + GUARD_DIGITS) * LN_10;
                    again.push(Member { ln_size: size.ln(), discount: discount + missing, ..*member });
                    best.insert(member.question, answer);
                } else {
                    answers.push((member.question, answer));
                }
            }
            group.members = again;
        }
        answers
    }

    fn suffices(&self, estimate: &Estimate<T>) -> bool {
        estimate.rel_error() <= self.options.tolerance().times(0.9)
    }

    /// `transforms` at `nodes`, in batches that each end with a report. The first `planned` are already in the total.
    fn evaluate(
        &self,
        nodes: &[Complex<T>],
        planned: usize,
        signals: &[usize],
        transforms: &Transforms<T>,
    ) -> Vec<Vec<ComplexEstimate<T>>> {
        let ([done, total], cost) = (&self.progress, self.cost(signals.len()));
        total.fetch_add((nodes.len().saturating_sub(planned) as f64 * cost) as u64, Ordering::Relaxed);
        let batch = |nodes: &[Complex<T>]| {
            let (values, work) = (transforms(nodes, signals), (nodes.len() as f64 * cost) as u64);
            let done = done.fetch_add(work, Ordering::Relaxed).saturating_add(work);
            self.options.report(done, total.load(Ordering::Relaxed).max(done));
            values
        };
        nodes.chunks(((BATCH_WORK / cost) as usize).max(LEAST_BATCH)).flat_map(batch).collect()
    }

    /// The sums of a `group`. If it `is_planned`, the work on its first length is already in the total.
    fn sum_line(&self, group: &Group, is_planned: bool, transforms: &Transforms<T>) -> Vec<Sum<T>> {
        let mut results =
            vec![Sum { value: Estimate::unknown(), aliasing: Magnitude::zero() }; group.members.len()];
        let period = self.period(group);
        // A step of few bits makes every node exact.
        let (step, twos) = (TAU / period).split();
        let step = (step * 1024.0).floor().mul_pow2(twos - 10);
        let (Some(first), Ok(line)) =
            (group.members.first(), BromwichLine::new(T::from_f64(group.abscissa), T::from_f64(step)))
        else {
            return results;
        };
        let origin: T = self.questions[first.question].origin.to_real();
        let mut series = Series { line, values: BTreeMap::new() };
        let mut open: Vec<usize> = (0..group.members.len()).collect();
        let first_length = self.first_length(group, period);
        let (mut length, mut wanted) = (0, first_length);
        while !open.is_empty() {
            let signals = self.signals_of(open.iter().map(|&place| &group.members[place]));
            let most = (self.profile.most_terms.min(MOST_VALUES / signals.len() as f64) / T::cost().sqrt())
                .min(LINE_WORK / self.cost(signals.len()))
                .max(self.profile.most_terms.min(4.0 * first_length));
            // The length is a multiple of 8, or of 16 if every other node is summed too, since sums are compared at
            // eighths.
            let end = (wanted.min(most) as usize).next_multiple_of(8 * self.period_factor() as usize);
            if end <= length {
                break;
            }
            let nodes: Vec<Complex<T>> = (length..end).map(|index| series.line.node(index)).collect();
            let planned = if is_planned && length == 0 { end } else { 0 };
            for (node, values) in nodes.iter().zip(self.evaluate(&nodes, planned, &signals, transforms)) {
                let advance =
                    (!origin.is_zero()).then(|| ComplexEstimate::exp(&node.scale(origin.clone()), 2.0));
                for (signal, value) in signals.iter().zip(values) {
                    let value = advance.iter().fold(value, |value, advance| value * advance);
                    series.values.entry(*signal).or_default().push(value);
                }
            }
            (length, wanted) = (end, 1.5 * end as f64);
            let mut sums = map_parallel::<T, _>(open.len(), 200.0 * end as f64, |index| {
                self.sum(&group.members[open[index]], &series, step * end as f64)
            })
            .into_iter();
            open.retain(|&place| {
                let Some((sum, is_final)) = sums.next() else { return false };
                if !(results[place].total().error() < sum.total().error()) {
                    results[place] = sum;
                }
                !is_final
            });
        }
        results
    }

    /// A member's sum over a `series` that ends at the frequency `reach`, and whether more terms would be wasted.
    fn sum(&self, member: &Member, series: &Series<T>, reach: f64) -> (Sum<T>, bool) {
        let question = &self.questions[member.question];
        let (value, noise) = series.answer(question, &self.taper);
        let negligible = (value.value().magnitude()
            * Magnitude::tolerance(self.options.digits() + GUARD_DIGITS))
        .greater(noise.mul_pow2(-3));
        let unseen = self.oscillation_beyond(question, reach / REACH_PER_FREQUENCY, negligible);
        let value = value.widened(unseen);
        // The bound grows slowly and the discount is heavy, so four times the bound two periods on covers the rest.
        let (aliasing, aliasing_is_clear) = match self.bound(question, 2.0 * series.line.period().to_f64()) {
            Some(bound) => (series.line.aliasing(bound.mul_pow2(2)), true),
            None => self.measured_aliasing(question, series, &value),
        };
        // More terms cannot go below the noise of those at hand, nor below the aliasing.
        let is_stuck = !noise.is_finite()
            || noise.ln() > member.ln_size + 5.0 && !value.error().is_finite()
            || value.error() <= noise.times(8.0)
            || aliasing_is_clear && value.error() <= aliasing.mul_pow2(-1);
        let sum = Sum { value, aliasing };
        let is_final = is_stuck || self.suffices(&sum.total());
        (sum, is_final)
    }

    /// The aliasing of the sum over every other node, which is far above that of `value`, and whether it stands out
    /// from the two sums' own errors.
    fn measured_aliasing(
        &self,
        question: &Question<T>,
        series: &Series<T>,
        value: &Estimate<T>,
    ) -> (Magnitude, bool) {
        let coarse = series
            .alternate()
            .map_or_else(Estimate::unknown, |coarse| coarse.answer(question, &self.taper).0);
        let difference = (value.value() - coarse.value()).magnitude();
        (difference, difference > (value.error() + coarse.error()).times(4.0))
    }

    /// A bound on the signal's oscillation at frequencies above `passed`, which the sum cannot see. It is sought no
    /// lower than `negligible`.
    fn oscillation_beyond(&self, question: &Question<T>, passed: f64, negligible: Magnitude) -> Magnitude {
        let is_passed =
            |depth: &f64| (self.profile.frequency)(question.signal, &question.time, *depth) <= passed;
        if is_passed(&f64::INFINITY) {
            return Magnitude::zero();
        }
        let Some(bound) = self.bound(question, 0.0) else { return Magnitude::INFINITY };
        let deepest = (bound / negligible).ln().max(0.0);
        let depths = (1..=8).rev().map(|eighths| deepest * f64::from(eighths) / 8.0);
        depths
            .filter(|depth| depth.is_finite())
            .find(is_passed)
            .map_or(bound, |depth| bound * Magnitude::from_ln(&-depth))
    }
}
