//! The queue at given times after a given start.

mod inversion;
mod levels;
mod settling;
mod uniformization;

use std::collections::BTreeSet;

use statmux_boundary::markov::{self, MAX_STATES};
use statmux_num::{Estimate, Exact, LimitError, Options, Real};
use statmux_source::{Aggregate, Mix, Start, TransientMeasure, check_moment_order};

use crate::{Error, MmppQueue};
use inversion::Inversion;
use uniformization::Uniformization;

/// The most work that a transient may take, in scalar `f64` operations: several minutes.
const MOST_WORK: f64 = 4e11;

/// Below this much work, stepping goes to the end without looking for the stationary law.
const LIGHT_WORK: f64 = 3e8;
/// Above this much, it is weighed against inversion, which is less sure of a tiny value.
const HEAVY_WORK: f64 = 5e9;
/// What the bits that an inversion usually needs cost for each joint state, against `f64`.
const MORE_BITS: f64 = 60.0;
/// An inversion that needs several lines and doubles their samples takes about this many times its first line.
const LINES: f64 = 8.0;

impl MmppQueue {
    /// The answer to each of `questions`, a time and a measure, from `start`. Any load is allowed.
    ///
    /// The measures are overflow, pmf, mean, variance, the moments, full and loss. Questions share their work.
    ///
    /// # Errors
    ///
    /// If a time or a level is negative, the start does not fit the model, the model lacks a measure, or the work is
    /// past a limit.
    pub fn transient<T: Real>(
        &self,
        start: &Start,
        questions: &[(Exact, TransientMeasure)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let (mut times, mut levels, mut moments) = (BTreeSet::new(), BTreeSet::new(), 0);
        for (time, measure) in questions {
            statmux_source::Error::require_non_negative("time", time)?;
            moments = moments.max(self.moments_needed(measure)?);
            times.insert(time.clone());
            levels.extend(measure.level().cloned());
        }
        let (times, levels) = (Vec::from_iter(times), Vec::from_iter(levels));
        let snapshots = snapshots::<T>(self, start, &times, &levels, moments, options)?;
        let place = |all: &[Exact], one: &Exact| all.partition_point(|other| other < one);
        let answer = |(time, measure): &(Exact, TransientMeasure)| {
            let snapshot = &snapshots[place(&times, time)];
            let found = match measure {
                TransientMeasure::Overflow(level) => snapshot.overflow.get(place(&levels, level)),
                TransientMeasure::Pmf(level) => snapshot.pmf.get(place(&levels, level)),
                TransientMeasure::Mean => snapshot.moments.get(1),
                TransientMeasure::Moment(order) => snapshot.moments.get(*order as usize),
                TransientMeasure::Variance => snapshot.variance.as_ref(),
                TransientMeasure::Full => snapshot.full.as_ref(),
                TransientMeasure::Loss => snapshot.loss.as_ref(),
                _ => None,
            };
            found.cloned().unwrap_or_else(Estimate::unknown)
        };
        Ok(questions.iter().map(answer).collect())
    }

    /// Checks `measure`, and gives the highest moment that it rests on.
    fn moments_needed(&self, measure: &TransientMeasure) -> Result<u32, Error> {
        let lacks = |reason| Err(Error::NoSuchMeasure { measure: measure.name(), reason });
        match measure {
            TransientMeasure::Overflow(level) | TransientMeasure::Pmf(level) => {
                Ok(statmux_source::Error::require_non_negative("level", level).map(|()| 0)?)
            }
            TransientMeasure::Loss if self.load().is_zero() => {
                lacks("the sources send nothing in the long run")
            }
            TransientMeasure::Full | TransientMeasure::Loss => {
                self.require_buffer(measure.name()).map(|()| 0)
            }
            TransientMeasure::Mean => Ok(1),
            TransientMeasure::Variance => Ok(2),
            TransientMeasure::Moment(order) => Ok(check_moment_order(*order).map(|()| *order)?),
            _ => lacks("an mmpp transient has overflow, pmf, full, loss, mean, variance and the moments"),
        }
    }
}

/// The law of Q at one time: its tail and pmf at each level asked for, and its moments from order 0.
struct Snapshot<T> {
    overflow: Vec<Estimate<T>>,
    pmf: Vec<Estimate<T>>,
    moments: Vec<Estimate<T>>,
    variance: Option<Estimate<T>>,
    full: Option<Estimate<T>>,
    loss: Option<Estimate<T>>,
}

/// The expectation of one function of Q.
#[derive(Clone, Debug, PartialEq)]
enum Quantity {
    /// P[Q ≥ n].
    AtLeast(Exact),
    /// P[Q = n].
    Equal(Exact),
    /// The rate at which packets are lost, over the capacity.
    Lost,
    /// E[Qⁿ].
    Power(u32),
    /// E[(Q − Q₀)ⁿ] over Q > Q₀ if the flag is set, and else E[(Q₀ − Q)ⁿ] over Q < Q₀, with Q₀ the initial level.
    Excursion(bool, u32),
}

/// A checked request.
struct Task<'a> {
    queue: &'a MmppQueue,
    chain: Aggregate,
    level: &'a Exact,
    /// Whether a packet can ever arrive.
    sends: bool,
    /// The highest level that can be reached.
    ceiling: Option<Exact>,
}

impl Task<'_> {
    /// The rate of all events in each joint state.
    fn outflows(&self) -> Vec<Exact> {
        let outflow =
            |state: usize| self.chain.outflow(state) + &self.chain.rates()[state] + self.queue.capacity();
        (0..self.chain.state_count()).map(outflow).collect()
    }

    /// The highest of those rates.
    fn pace(&self) -> Exact {
        self.outflows().into_iter().max().unwrap_or_else(Exact::one)
    }

    /// The value where it needs no solving: at time 0, and for events that are sure or impossible.
    fn known(&self, quantity: &Quantity, at_start: bool) -> Option<Exact> {
        let out_of_reach = |level: &Exact| self.ceiling.as_ref().is_some_and(|ceiling| level > ceiling);
        let frozen = at_start || out_of_reach(&Exact::one());
        let indicator = |holds: bool| Some(Exact::from(i32::from(holds)));
        match quantity {
            Quantity::AtLeast(level) if frozen || !level.is_positive() || out_of_reach(level) => {
                indicator(self.level >= level)
            }
            Quantity::Equal(level)
                if frozen || level.is_negative() || !level.is_integer() || out_of_reach(level) =>
            {
                indicator(self.level == level)
            }
            Quantity::Lost if !self.sends || at_start && self.queue.buffer() != Some(self.level) => {
                indicator(false)
            }
            Quantity::Lost if at_start => {
                let initial = self.chain.initial_state().map(|state| self.chain.rates()[state].clone());
                Some(initial.unwrap_or_else(|| self.chain.mix().mean_rate()) / self.queue.capacity())
            }
            Quantity::Power(order) if frozen || *order == 0 => Some(self.level.powi(*order as i32)),
            Quantity::Excursion(true, _) if frozen || out_of_reach(&(self.level + Exact::one())) => {
                indicator(false)
            }
            Quantity::Excursion(false, _) if frozen || self.level.is_zero() => indicator(false),
            _ => None,
        }
    }
}

/// Whether the sources can ever send. They cannot if all of them start in states that lead only to silent ones.
fn can_send(mix: &Mix) -> bool {
    let Some(occupancy) = mix.occupancy() else { return mix.mean_rate().is_positive() };
    mix.classes().iter().zip(occupancy).any(|((source, _), counts)| {
        let mut reached: Vec<usize> = (0..counts.len()).filter(|&state| counts[state] > 0).collect();
        let mut next = 0;
        while let Some(&from) = reached.get(next) {
            let onward = (0..counts.len())
                .filter(|to| source.generator()[from][*to].is_positive() && !reached.contains(to));
            reached.extend(onward.collect::<Vec<_>>());
            next += 1;
        }
        reached.iter().any(|&state| source.rates()[state].is_positive())
    })
}

/// The law at each of `times`, with the moments up to the order `moments`.
fn snapshots<T: Real>(
    queue: &MmppQueue,
    start: &Start,
    times: &[Exact],
    levels: &[Exact],
    moments: u32,
    options: &Options,
) -> Result<Vec<Snapshot<T>>, Error> {
    statmux_source::Error::require_whole("initial.level", "packets", start.level())?;
    start.check_buffer(queue.buffer())?;
    let mix = Mix::starting(queue.classes(), start)?.ok_or(Error::InfiniteClass)?;
    let chain = Aggregate::new(&mix, MAX_STATES)
        .ok_or_else(|| markov::Error::TooManyStates { states: mix.state_count() })?;
    let sends = can_send(&mix);
    let ceiling = if sends { queue.buffer().cloned() } else { Some(start.level().clone()) };
    let task = Task { queue, chain, level: start.level(), sends, ceiling };

    let mut quantities: Vec<Quantity> =
        levels.iter().map(|level| Quantity::AtLeast(level.floor() + Exact::one())).collect();
    quantities.extend(levels.iter().cloned().map(Quantity::Equal));
    quantities.extend((0..=moments).map(Quantity::Power));
    quantities.extend(queue.buffer().cloned().map(Quantity::Equal));
    let has_loss = queue.buffer().is_some() && queue.load().is_positive();
    quantities.extend(has_loss.then_some(Quantity::Lost));
    if moments >= 2 {
        quantities.extend(
            [(true, 1), (false, 1), (true, 2), (false, 2)].map(|(up, order)| Quantity::Excursion(up, order)),
        );
    }
    let open: Vec<Quantity> =
        quantities.iter().filter(|quantity| task.known(quantity, false).is_none()).cloned().collect();
    let later: Vec<Exact> = times.iter().filter(|time| time.is_positive()).cloned().collect();
    let mut solved = expectations::<T>(&task, &later, &open, options)?.into_iter().flatten();

    let snapshots = times.iter().map(|time| {
        let mut values = quantities.iter().map(|quantity| match task.known(quantity, time.is_zero()) {
            Some(value) => Estimate::from_exact(&value),
            None => solved.next().unwrap_or_else(Estimate::unknown),
        });
        let overflow = values.by_ref().take(levels.len()).map(Estimate::probability).collect();
        let pmf = values.by_ref().take(levels.len()).map(Estimate::probability).collect();
        let moments: Vec<Estimate<T>> =
            values.by_ref().take(moments as usize + 1).map(Estimate::non_negative).collect();
        let full = queue.buffer().and_then(|_| values.next()).map(Estimate::probability);
        let loss = has_loss
            .then(|| values.next())
            .flatten()
            .map(|lost| lost.times(&queue.load().recip()).non_negative());
        // Near a high start the raw moments cancel, and far from it those about the start do.
        let variance = <[Estimate<T>; 4]>::try_from(values.collect::<Vec<_>>()).ok().map(
            |[up, down, up_square, down_square]| {
                (up_square + down_square - (up - down).square())
                    .sharper(&moments[2] - moments[1].square())
                    .non_negative()
            },
        );
        Snapshot { overflow, pmf, moments, variance, full, loss }
    });
    Ok(snapshots.collect())
}

/// Each quantity at each time, for positive times.
fn expectations<T: Real>(
    task: &Task,
    times: &[Exact],
    quantities: &[Quantity],
    options: &Options,
) -> Result<Vec<Vec<Estimate<T>>>, Error> {
    if times.is_empty() || quantities.is_empty() {
        return Ok(Vec::new());
    }
    let (work, last) = (
        Uniformization::<T>::new(task, times, quantities, options).work(),
        times.iter().max().cloned().unwrap_or_default(),
    );
    // The search for the stationary law may cost only a part of the stepping, or of the inversion, that it would save.
    let inversion_share = LIGHT_WORK + 3e5 * (task.chain.state_count() as f64).powi(3);
    let budget = (work / 4.0).min(inversion_share).min(MOST_WORK / 20.0);
    let settled = (work > LIGHT_WORK)
        .then(|| settling::horizon::<T>(task, quantities, &last, budget, options))
        .flatten();
    let is_early = |time: &&Exact| settled.as_ref().is_none_or(|(horizon, _)| *time < horizon);
    let mut early =
        unsettled(task, &times.iter().filter(is_early).cloned().collect::<Vec<_>>(), quantities, options)?
            .into_iter();
    let values = |time: &Exact| {
        if is_early(&time) { early.next() } else { settled.as_ref().map(|(_, limits)| limits.clone()) }
    };
    Ok(times.iter().filter_map(values).collect())
}

/// The same by stepping or by inversion, whichever is the cheaper.
fn unsettled<T: Real>(
    task: &Task,
    times: &[Exact],
    quantities: &[Quantity],
    options: &Options,
) -> Result<Vec<Vec<Estimate<T>>>, Error> {
    if times.is_empty() {
        return Ok(Vec::new());
    }
    let stepping = Uniformization::<T>::new(task, times, quantities, options);
    let work = stepping.work();
    let inversion = (work > HEAVY_WORK).then(|| Inversion::<T>::new(task, quantities, options)).flatten();
    let inversion_work =
        inversion.as_ref().map_or(f64::INFINITY, |inversion| inversion.work() * times.len() as f64);
    let cure = "use fewer sources, times, levels or digits, or `solve` for the long run";
    let refusal =
        |work: f64| Error::from(LimitError::new("the work needed, in operations,", work, MOST_WORK, cure));
    let more_bits = if T::IS_F64 { MORE_BITS * task.chain.state_count() as f64 } else { 1.0 };
    match inversion.filter(|_| LINES * inversion_work <= MOST_WORK) {
        Some(inversion) if work > MOST_WORK.min(inversion_work * more_bits) => {
            let at = |(index, time): (usize, &Exact)| {
                options.report(index as u64, times.len() as u64);
                inversion.at(time)
            };
            Ok(times.iter().enumerate().map(at).collect())
        }
        _ if work <= MOST_WORK => stepping.run(2.0 * MOST_WORK).ok_or_else(|| refusal(2.0 * MOST_WORK)),
        _ => Err(refusal(work.min(LINES * inversion_work))),
    }
}
