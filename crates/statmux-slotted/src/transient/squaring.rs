//! The second method: the transition matrix of content and phase, written from the model's definition and raised to
//! a power by squaring.
//!
//! It shares no table, cut-off or stepping with the first. Paths on which the content, or the number on of infinitely
//! many sources, passes a cut go to one last state, whose chance is counted as error.

use std::f64::consts::E;

use statmux_num::matrix::Transitions;
use statmux_num::matrix::truncation::{law_below_cut, moment_over, raise_cut};
use statmux_num::{Estimate, Exact, Magnitude, Matrix, Options, Real};
use statmux_source::{Activity, BatchLaw, SlotClass};

use super::Question;
use super::counts::CountLaw;
use crate::law::count;
use crate::{Error, SlottedQueue, limits};

/// In scalar `f64` operations: some seconds.
const MOST_WORK: f64 = 1e10;
/// The operations of `T` in one product of two estimates.
const ESTIMATE_COST: f64 = 40.0;

/// A queue and its start.
pub(super) struct Squaring<'a> {
    pub(super) queue: &'a SlottedQueue,
    pub(super) level: u64,
    /// The number on in each class, unless the sources start in their stationary law.
    pub(super) on: Option<&'a [u64]>,
}

/// The phases of one class or of several: the numbers on. Each law of the phase has one more entry, for passing a cut.
struct Phases<T> {
    start: Vec<Estimate<T>>,
    next: Vec<Vec<Estimate<T>>>,
    cells: Vec<CountLaw<T>>,
}

impl<T: Real> Phases<T> {
    /// For a class with at most `most_on` on, and counts of cells up to `top`.
    fn of_class(class: &SlotClass, on: Option<u64>, most_on: u64, top: usize) -> Self {
        let (batch, cut) = (CountLaw::of_batch(class.batch(), top), most_on as usize + 1);
        let surely = |on: u64| CountLaw::binomial(on, &Exact::one(), cut);
        let staying =
            |on: u64, mean_on: &Exact| CountLaw::<T>::binomial(on, &(Exact::one() - mean_on.recip()), cut);
        let (stationary, next): (_, Vec<CountLaw<T>>) = match class.activity() {
            Activity::AlwaysOn { count } => {
                return Self {
                    start: surely(0).0,
                    next: vec![surely(0).0],
                    cells: vec![batch.times(*count)],
                };
            }
            Activity::OnOff { count, mean_on, mean_off } => {
                let next = |on: u64| {
                    staying(on, mean_on).plus(&CountLaw::binomial(count - on, &mean_off.recip(), cut))
                };
                (
                    CountLaw::binomial(*count, &(mean_on / (mean_on + mean_off)), cut),
                    (0..=most_on).map(next).collect(),
                )
            }
            Activity::Infinite { burst_rate, mean_on } => {
                let starting = CountLaw::poisson(burst_rate, cut);
                let next = (0..=most_on).map(|on| staying(on, mean_on).plus(&starting)).collect();
                (CountLaw::poisson(&class.mean_active(), cut), next)
            }
        };
        let cells =
            std::iter::successors(Some(batch.times(0)), |cells| Some(cells.plus(&batch))).take(cut).collect();
        Self {
            start: on.map_or(stationary, surely).0,
            next: next.into_iter().map(|law| law.0).collect(),
            cells,
        }
    }

    /// These classes beside the `other` ones.
    fn beside(self, other: Self) -> Self {
        let pair = |first: &[Estimate<T>], second: &[Estimate<T>]| {
            let (within, other_within) = (&first[..first.len() - 1], &second[..second.len() - 1]);
            let cut = &first[within.len()]
                + within.iter().cloned().sum::<Estimate<T>>() * &second[other_within.len()];
            within
                .iter()
                .flat_map(|a| other_within.iter().map(move |b| a * b))
                .chain([cut])
                .collect::<Vec<_>>()
        };
        Self {
            start: pair(&self.start, &other.start),
            next: self.next.iter().flat_map(|a| other.next.iter().map(|b| pair(a, b))).collect(),
            cells: self.cells.iter().flat_map(|a| other.cells.iter().map(|b| a.plus(b))).collect(),
        }
    }
}

impl Squaring<'_> {
    /// The answers in each of `slots`. The cuts are raised until they do not matter, or the work is past its limit.
    pub(super) fn answer<T: Real>(
        &self,
        slots: &[u64],
        questions: &[Question],
        options: &Options,
    ) -> Result<Vec<Vec<Estimate<T>>>, Error> {
        let named = questions.iter().filter_map(|question| question.level()).fold(self.level, u64::max);
        let mut rarity = options.tolerance();
        let values = raise_cut(options, |headroom| {
            rarity = rarity.times(1e-8);
            let top = (named + headroom).min(self.queue.buffer.unwrap_or(u64::MAX));
            let most_on: Vec<u64> =
                (0..self.queue.classes.len()).map(|class| self.most_on(class, rarity)).collect();
            self.check_work::<T>(slots, top, &most_on)?;
            let (transitions, start) = self.chain::<T>(top as usize, &most_on);
            let in_slot = |&slot: &u64| {
                let (law, escaped) = law_below_cut(&transitions.power(slot), &start);
                let levels = law.chunks(law.len() / (top as usize + 1));
                let pmf: Vec<Estimate<T>> = levels.map(|phases| phases.iter().cloned().sum()).collect();
                questions
                    .iter()
                    .map(move |&asked| (expectation(&pmf, asked), self.beyond(escaped, asked, slot)))
            };
            Ok::<_, Error>(slots.iter().flat_map(in_slot).collect())
        })?;
        Ok(values.chunks(questions.len().max(1)).map(<[_]>::to_vec).collect())
    }

    /// The cut on the number on. Infinitely many sources pass it in one slot with a chance below `rarity`.
    fn most_on(&self, index: usize, rarity: Magnitude) -> u64 {
        let class = &self.queue.classes[index];
        match class.activity() {
            Activity::AlwaysOn { .. } => 0,
            Activity::OnOff { count, .. } => *count,
            Activity::Infinite { .. } => {
                // Those that started later are a Poisson number, and this is Chernoff's bound on it.
                let mean = class.mean_active().to_f64();
                let is_rare = |later: &u64| *later as f64 * (1.0 + (mean / *later as f64).ln()) < rarity.ln();
                (1..1 << 16)
                    .find(is_rare)
                    .unwrap_or(1 << 16)
                    .saturating_add(self.on.map_or(0, |on| on[index]))
            }
        }
    }

    fn check_work<T: Real>(&self, slots: &[u64], top: u64, most_on: &[u64]) -> Result<(), Error> {
        let (levels, phases) =
            (top as f64 + 2.0, most_on.iter().map(|&most| most as f64 + 1.0).product::<f64>());
        let batches: f64 = self.queue.classes.iter().map(|class| class.batch().mean().to_f64()).sum();
        let writing =
            ESTIMATE_COST * T::cost() * ((levels * phases).powi(2) + phases.powi(3) + 100.0 * batches);
        let powers =
            slots.iter().map(|&slot| 1.5 * Transitions::<T>::work(levels * phases, slot as f64)).sum::<f64>();
        let cure = "the second method suits small models; ask for lower levels or fewer slots or digits";
        limits::check("the estimated number of operations", writing + powers, MOST_WORK, cure)
    }

    /// The transitions of one slot, and the law at the start. A state is level × phases + phase.
    fn chain<T: Real>(&self, top: usize, most_on: &[u64]) -> (Transitions<T>, Vec<Estimate<T>>) {
        let of_class =
            |(index, class)| Phases::of_class(class, self.on.map(|on| on[index]), most_on[index], top + 1);
        let nothing = Phases {
            start: vec![Estimate::one(), Estimate::zero()],
            next: vec![vec![Estimate::one(), Estimate::zero()]],
            cells: vec![CountLaw::listed(&[Exact::one()], top + 1)],
        };
        let phases = self.queue.classes.iter().enumerate().map(of_class).fold(nothing, Phases::<T>::beside);
        let (size, is_full) = (phases.cells.len(), self.queue.buffer == Some(top as u64));
        let escape = (top + 1) * size;
        let (mut matrix, mut rel_error) = (Matrix::<T>::zeros(escape + 1, escape + 1), Magnitude::zero());
        for from in 0..escape {
            let (backlog, next) = (
                ((from / size) as u64).saturating_sub(self.queue.servers) as usize,
                &phases.next[from % size],
            );
            let mut row = vec![Estimate::zero(); escape + 1];
            row[escape] = next[size].clone();
            for (phase, cells) in phases.cells.iter().enumerate() {
                for (cells, chance) in
                    cells.0.iter().enumerate().filter(|(_, chance)| !chance.is_exact_zero())
                {
                    let level = if is_full { top.min(backlog + cells) } else { backlog + cells };
                    row[escape.min(level * size + phase)] += &next[phase] * chance;
                }
            }
            for (entry, chance) in matrix.row_mut(from).iter_mut().zip(row) {
                (*entry, rel_error) = (chance.value().to_real(), rel_error.greater(chance.rel_error()));
            }
        }
        matrix[(escape, escape)] = T::one();
        let mut start = vec![Estimate::zero(); escape + 1];
        start[self.level as usize * size..][..size].clone_from_slice(&phases.start[..size]);
        start[escape] = phases.start[size].clone();
        (Transitions::new(matrix, (rel_error / T::roundoff()).to_f64()), start)
    }

    /// A bound on the part of an answer that lies on the paths that have `escaped` by `slot`.
    fn beyond(&self, escaped: Magnitude, question: Question, slot: u64) -> Magnitude {
        let moment = |order: u32| {
            moment_over(escaped, order, |order| Magnitude::new(self.level_norm(order.into(), slot)))
        };
        match question {
            _ if escaped.is_zero() => escaped,
            Question::Above(_) | Question::At(_) => escaped,
            Question::Moment(order) => moment(order),
            // The square about the mean, and the shift of that mean, each change by at most twice the second moment.
            Question::Variance => moment(2).mul_pow2(2),
        }
    }

    /// A bound on E[Qⁿ]^(1/n) in `slot`, with n the `order`, as if no cell had left.
    fn level_norm(&self, order: f64, slot: u64) -> f64 {
        // For any θ > 0, xⁿ ≤ (n/eθ)ⁿ·e^(θx).
        let by_tilt = |tilt: f64| order / (E * tilt) * (self.arrivals_cumulant(tilt) / order).exp();
        let arrivals =
            (-80..8).map(|power| by_tilt((f64::from(power) / 2.0).exp2())).fold(f64::INFINITY, f64::min);
        (self.level as f64 + slot as f64 * arrivals)
            .min(self.queue.buffer.map_or(f64::INFINITY, |size| size as f64))
    }

    /// A bound on ln E[e^(θ·cells)] in any one slot, with θ the `tilt`.
    fn arrivals_cumulant(&self, tilt: f64) -> f64 {
        let of_class = |(index, class): (usize, &SlotClass)| {
            let batch = match class.batch().law() {
                BatchLaw::Pmf(chances) => tilt * (chances.len() - 1) as f64,
                BatchLaw::Poisson(mean) => mean.to_f64() * tilt.exp_m1(),
                BatchLaw::Geometric(mean) => {
                    tilt - (-((mean.to_f64() - 1.0) * tilt.exp_m1()).min(1.0)).ln_1p()
                }
            };
            let first = self.on.map_or(0, |on| on[index]) as f64;
            let unbounded = || first * batch + class.mean_active().to_f64() * batch.exp_m1();
            class.count().map_or_else(unbounded, |count| count as f64 * batch)
        };
        self.queue.classes.iter().enumerate().map(of_class).sum()
    }
}

fn expectation<T: Real>(pmf: &[Estimate<T>], question: Question) -> Estimate<T> {
    let mean_of = |weight: &dyn Fn(u64) -> Estimate<T>| {
        (0..).zip(pmf).map(|(level, chance)| weight(level) * chance).sum::<Estimate<T>>()
    };
    match question {
        Question::Above(wanted) => mean_of(&|level| count((level > wanted).into())).probability(),
        Question::At(wanted) => mean_of(&|level| count((Some(level) == wanted).into())).probability(),
        Question::Moment(order) => mean_of(&|level| count(level).powu(order.into())),
        Question::Variance => {
            let centre = count(mean_of(&count).to_f64().round() as u64);
            let offset = |level: u64| count::<T>(level) - &centre;
            (mean_of(&|level| offset(level).square()) - mean_of(&offset).square()).non_negative()
        }
    }
}
