//! The tapered Bromwich sums, each lengthened until its questions have their digits.

use std::collections::BTreeMap;
use std::f64::consts::{LN_2, LN_10};
use std::sync::atomic::{AtomicU64, Ordering};

use statmux_invert::{BromwichLine, Sample, Taper};
use statmux_num::{
    Complex, ComplexEstimate, Estimate, Exact, Magnitude, Options, Real, Wide, complex, map_parallel,
};

use super::lines::{self, Group, Need};
use super::paths::{Jump, onset};
use super::{Geometry, Target, Transform, TransientMeasure, check_work};
use crate::Error;

/// The most values of one transform on a line, and of all transforms on it.
const MOST_TERMS: f64 = 1_048_576.0;
const MOST_VALUES: f64 = 8e6;
/// The operations after which a line is no longer lengthened.
const LINE_WORK: f64 = 1e11;
/// A period is long if it is this many times the latest time. To shorten it may take one in this many bits.
const LONG_PERIOD: f64 = 8.0;

/// A question that needs an inversion.
pub(super) struct Task<'a> {
    pub(super) time: &'a Exact,
    pub(super) measure: &'a TransientMeasure,
}

/// A function of time that is inverted: a target less its jumps.
struct Signal<T> {
    target: Target,
    jumps: Vec<Jump<T>>,
}

/// A task in [`Geometry::time_unit`], with the signals that it reads: one, or the mean and the square for a variance.
struct Question {
    time: Exact,
    shift: Exact,
    signals: Vec<usize>,
}

struct Inversion<'a, T> {
    geometry: &'a Geometry,
    transform: &'a dyn Transform<T>,
    signals: Vec<Signal<T>>,
    questions: Vec<Question>,
    options: &'a Options,
    taper: Taper<T>,
    finished: AtomicU64,
}

fn targets(measure: &TransientMeasure) -> Vec<Target> {
    match measure {
        TransientMeasure::Overflow(level) => vec![Target::Overflow(level.clone())],
        TransientMeasure::Asymptote(level) => vec![Target::Asymptote(level.clone())],
        TransientMeasure::Mean => vec![Target::Mean],
        TransientMeasure::Variance => vec![Target::Mean, Target::Square],
        TransientMeasure::Full => vec![Target::Full],
        TransientMeasure::Loss => vec![Target::LossRate],
        // The others were refused with the questions.
        _ => Vec::new(),
    }
}

pub(super) fn invert<T: Real>(
    geometry: &Geometry,
    transform: &dyn Transform<T>,
    tasks: &[Task],
    options: &Options,
) -> Result<Vec<Estimate<T>>, Error> {
    let distinct = tasks.iter().map(|task| task.measure).collect::<std::collections::BTreeSet<_>>().len();
    check_work(
        500.0
            * T::cost()
            * (transform.cost(distinct) + 100.0 * (tasks.len() + distinct * transform.paths().len()) as f64),
    )?;
    let (mut signals, mut numbers, mut questions) = (Vec::new(), BTreeMap::new(), Vec::new());
    for task in tasks {
        let mut number = |target: Target| {
            *numbers.entry(target.clone()).or_insert_with(|| {
                signals.push(Signal { target, jumps: Jump::all(geometry, transform.paths(), task.measure) });
                signals.len() - 1
            })
        };
        // Just after its onset, a function is best seen from there.
        let shift = Some(onset(geometry, task.measure))
            .filter(|onset| onset.mul_pow2(1) > *task.time)
            .unwrap_or_default();
        let signals = targets(task.measure).into_iter().map(&mut number).collect();
        questions.push(Question {
            time: task.time / &geometry.time_unit,
            shift: shift / &geometry.time_unit,
            signals,
        });
    }
    let taper = Taper::new(options.digits() + 1);
    Inversion { geometry, transform, signals, questions, options, taper, finished: AtomicU64::new(0) }.run()
}

impl<T: Real> Inversion<'_, T> {
    fn run(&self) -> Result<Vec<Estimate<T>>, Error> {
        let span = |question: &Question| {
            (&question.time - &question.shift).binary_exponent().abs().max(question.time.binary_exponent())
        };
        let most = if T::IS_F64 { 200 } else { 900 };
        let usable: Vec<usize> =
            (0..self.questions.len()).filter(|&number| span(&self.questions[number]) < most).collect();
        let need = |&number: &usize| {
            let Question { time, shift, signals } = &self.questions[number];
            Need { signal: signals[signals.len() - 1], time: (time - shift).to_f64(), shift: shift.to_f64() }
        };
        let digits = f64::from(self.options.digits());
        let slack = (f64::from(T::bits()) * LN_2 - digits * LN_10 - 17.0).clamp(2.0, 4.0 + digits / 2.0);
        let all: Vec<usize> = (0..self.signals.len()).collect();
        let ln_transforms = |abscissa: f64| {
            let values = self.values(&complex::from_real(T::from_f64(abscissa)), &all);
            values.iter().map(|value| (value.magnitude() + value.error()).ln()).collect()
        };
        let mut groups = lines::group(&usable.iter().map(need).collect::<Vec<_>>(), slack, ln_transforms);
        groups
            .iter_mut()
            .flat_map(|group| &mut group.members)
            .for_each(|(number, _)| *number = usable[*number]);
        groups.retain(|group| group.members[0].1.is_finite());
        let work = |group: &Group| {
            let group = &self.shortened(group);
            self.first_length(group, self.period(group)) * self.cost(group.members.len().min(all.len()))
        };
        check_work(groups.iter().map(work).sum())?;
        let mut answers = vec![Estimate::unknown(); self.questions.len()];
        let found = map_parallel::<T, _>(groups.len(), 300.0 * self.transform.cost(1), |index| {
            self.settle(&groups[index])
        });
        found.into_iter().flatten().for_each(|(number, answer)| answers[number] = answer);
        Ok(answers)
    }

    fn cost(&self, signals: usize) -> f64 {
        T::cost() * (self.transform.cost(signals) + 200.0 * (signals * self.transform.paths().len()) as f64)
    }

    fn values(&self, laplace: &Complex<T>, signals: &[usize]) -> Vec<ComplexEstimate<T>> {
        let targets: Vec<&Target> = signals.iter().map(|&signal| &self.signals[signal].target).collect();
        let less_jumps = |(value, &signal): (ComplexEstimate<T>, &usize)| {
            self.signals[signal].jumps.iter().fold(value, |value, jump| value - jump.transform(laplace))
        };
        self.transform.at(laplace, &targets).into_iter().zip(signals).map(less_jumps).collect()
    }

    fn elapsed(&self, number: usize) -> Exact {
        &self.questions[number].time - &self.questions[number].shift
    }

    /// A bound on the question's function at its own time plus any multiple of `period`, for the aliasing.
    fn bound(&self, number: usize, period: f64) -> Magnitude {
        let question = &self.questions[number];
        let rise = self.geometry.greatest_drift.clone().max(Exact::zero());
        let later =
            (&question.time + Exact::from_f64(2.0 * period).unwrap_or_default()) * &self.geometry.time_unit;
        let level = self.geometry.level_after(&rise, &later).to_wide();
        match self.signals[question.signals[question.signals.len() - 1]].target {
            Target::Overflow(_) | Target::Full | Target::Asymptote(_) => Magnitude::one(),
            Target::LossRate => rise.to_wide(),
            Target::Mean => level,
            Target::Square => level * level,
        }
    }

    /// The period at which aliasing is well below the digits wanted, for values near the members' sizes.
    fn period(&self, group: &Group) -> f64 {
        let needed = |&(number, ln_size): &(usize, f64)| {
            let least = 2.0 * self.elapsed(number).to_f64();
            let depth = self.bound(number, 10.0 * least).ln() - ln_size;
            least.max((depth.max(0.0) + f64::from(self.options.digits() + 4) * LN_10) / group.abscissa)
        };
        group.members.iter().map(needed).fold(0.0, f64::max)
    }

    fn first_length(&self, group: &Group, period: f64) -> f64 {
        let earliest = group
            .members
            .iter()
            .map(|&(number, _)| self.elapsed(number).to_f64())
            .fold(f64::INFINITY, f64::min);
        (1.3 * f64::from(self.options.digits() + 3) * period / earliest).clamp(32.0, MOST_TERMS)
    }

    /// The group on a line further right, if its period is long. A value far below its own past needs a heavy
    /// discount, and beyond `f64` it is cheaper to buy that with a share of the bits than with terms.
    fn shortened(&self, group: &Group) -> Group {
        let latest =
            group.members.iter().map(|&(number, _)| self.elapsed(number).to_f64()).fold(0.0, f64::max);
        let spare = if T::IS_F64 { 0.0 } else { f64::from(T::bits()) * LN_2 / LONG_PERIOD };
        let wanted = group.abscissa * self.period(group) / (LONG_PERIOD * latest);
        let abscissa = wanted.min(group.abscissa + spare / latest).max(group.abscissa);
        Group { abscissa, members: group.members.clone() }
    }

    /// Sums a line, and a longer period for the members that turn out far smaller than their transform suggested.
    fn settle(&self, group: &Group) -> Vec<(usize, Estimate<T>)> {
        let mut answers = Vec::new();
        let mut group = Group { abscissa: group.abscissa, members: group.members.clone() };
        for round in 0..4 {
            let (mut again, line) = (Vec::new(), self.shortened(&group));
            for ((number, _), (value, aliasing)) in group.members.iter().zip(self.sum_line(&line)) {
                let answer = value.widened(aliasing);
                if round < 3 && !self.suffices(&answer) && aliasing > value.error().mul_pow2(-2) {
                    let size = if answer.has_digits(1) {
                        value.value().magnitude()
                    } else {
                        aliasing * T::roundoff().sqrt()
                    };
                    again.push((*number, size.ln()));
                } else {
                    answers.push((*number, answer));
                    self.options.report(
                        self.finished.fetch_add(1, Ordering::Relaxed) + 1,
                        self.questions.len() as u64,
                    );
                }
            }
            group.members = again;
        }
        answers
    }

    fn suffices(&self, estimate: &Estimate<T>) -> bool {
        estimate.rel_error() <= self.options.tolerance().times(0.9)
    }

    /// Each member's value without its aliasing, and that aliasing.
    fn sum_line(&self, group: &Group) -> Vec<(Estimate<T>, Magnitude)> {
        let mut results = vec![(Estimate::unknown(), Magnitude::zero()); group.members.len()];
        let period = self.period(group);
        // A step of few bits makes every node exact.
        let (step, twos) = (std::f64::consts::TAU / period).split();
        let step = (step * 1024.0).floor().mul_pow2(twos - 10);
        let (Some(&(first, _)), Ok(line)) =
            (group.members.first(), BromwichLine::new(T::from_f64(group.abscissa), T::from_f64(step)))
        else {
            return results;
        };
        let shift: T = self.questions[first].shift.to_real();
        let mut series: BTreeMap<usize, Vec<ComplexEstimate<T>>> = BTreeMap::new();
        let mut open: Vec<usize> = (0..group.members.len()).collect();
        let (mut length, mut wanted) = (0, self.first_length(group, period));
        while !open.is_empty() {
            let mut signals: Vec<usize> = open
                .iter()
                .flat_map(|&member| self.questions[group.members[member].0].signals.clone())
                .collect();
            signals.sort_unstable();
            signals.dedup();
            let most = (MOST_TERMS.min(MOST_VALUES / signals.len() as f64) / T::cost().sqrt())
                .min(LINE_WORK / self.cost(signals.len()));
            let end =
                (wanted.min(most.max(4.0 * self.first_length(group, period))) as usize).next_multiple_of(8);
            if end <= length {
                break;
            }
            let nodes = map_parallel::<T, _>(end - length, self.cost(signals.len()) / T::cost(), |index| {
                let node = line.node(length + index);
                let values = self.values(&node, &signals);
                let advance =
                    (!shift.is_zero()).then(|| ComplexEstimate::exp(&node.scale(shift.clone()), 2.0));
                values
                    .into_iter()
                    .map(|value| advance.iter().fold(value, |value, advance| value * advance))
                    .collect::<Vec<_>>()
            });
            for values in nodes {
                signals
                    .iter()
                    .zip(values)
                    .for_each(|(signal, value)| series.entry(*signal).or_default().push(value));
            }
            (length, wanted) = (end, 1.5 * end as f64);
            let sums = map_parallel::<T, _>(open.len(), 200.0 * end as f64, |index| {
                self.answer(group.members[open[index]].0, &line, &series)
            });
            let mut sums = sums.into_iter();
            open.retain(|&member| {
                let (number, ln_size) = group.members[member];
                let (value, noise) = sums.next().unwrap_or((Estimate::unknown(), Magnitude::INFINITY));
                let aliasing = line.aliasing(self.bound(number, 1.01 * period).mul_pow2(2));
                // More terms cannot go below the noise of those at hand, nor below the aliasing.
                let stuck = !noise.is_finite()
                    || noise.ln() > ln_size + 5.0 && !value.error().is_finite()
                    || value.error() <= noise.times(8.0).greater(aliasing.mul_pow2(-1));
                let done = self.suffices(&value.widened(aliasing));
                results[member] = (value.sharper(results[member].0.clone()), aliasing);
                !(done || stuck)
            });
        }
        results
    }

    /// A question's value from the terms at hand, and the part of its error that is due to their own errors.
    fn answer(
        &self,
        number: usize,
        line: &BromwichLine<T>,
        series: &BTreeMap<usize, Vec<ComplexEstimate<T>>>,
    ) -> (Estimate<T>, Magnitude) {
        let question = &self.questions[number];
        let elapsed: T = self.elapsed(number).to_real();
        let sum = |values: &[ComplexEstimate<T>]| {
            let exponent = values.iter().filter_map(ComplexEstimate::exponent).max().unwrap_or(0);
            let parts: Vec<(Complex<T>, f64)> = values.iter().map(|value| value.scaled(exponent)).collect();
            let growth = Magnitude::from_ln(&(line.abscissa() * &elapsed).to_f64())
                .times(line.step().to_f64() / std::f64::consts::PI);
            let noise = Magnitude::scaled(parts.iter().map(|(_, noise)| noise).sum(), exponent)
                * T::roundoff()
                * growth;
            let samples: Vec<Sample<T>> = parts
                .into_iter()
                .map(|(value, noise)| Sample::new(value, T::from_f64(noise) * T::epsilon().mul_pow2(-1)))
                .collect();
            (line.sum(&samples, &Wide::pow2(exponent), &elapsed, &self.taper), noise)
        };
        let first = &series[&question.signals[0]];
        let (value, noise) = sum(first);
        let Some(square) = question.signals.get(1) else {
            return (
                self.signals[question.signals[0]]
                    .jumps
                    .iter()
                    .fold(value, |value, jump| value + jump.value(&question.time)),
                noise,
            );
        };
        // The square is taken about the mean, so that the variance is no difference of two inverted values.
        let mut mean = value;
        loop {
            let centre = Estimate::new(mean.value().clone(), Magnitude::zero());
            let constant = ComplexEstimate::from_real(&centre);
            let less_centre = |(index, mean): (usize, &ComplexEstimate<T>)| {
                mean - &constant / ComplexEstimate::rounded(&line.node(index), 0, 1.0)
            };
            let offsets: Vec<_> = first.iter().enumerate().map(less_centre).collect();
            let centred = (series[square].iter().zip(first).zip(&offsets))
                .map(|((square, mean), offset)| square - (mean + offset) * &constant);
            let (spread, noise) = sum(&centred.collect::<Vec<_>>());
            // A level that is nearly sure needs its mean to more digits than were asked for.
            let doubt = mean.error() * mean.error();
            match (doubt > spread.error()).then(|| centre + sum(&offsets).0) {
                Some(better) if better.error().mul_pow2(2) < mean.error() => mean = better,
                _ => return (spread.widened(doubt), noise),
            }
        }
    }
}
