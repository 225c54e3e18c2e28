//! The measures of the stationary queue.

use statmux_num::{Estimate, Exact, KeptPrecision, Real};
use statmux_source::{check_moment_order, reasons};

use crate::finite::Finite;
use crate::infinite::Infinite;
use crate::scaled::Scaled;
use crate::{Error, PacketQueue};

#[derive(Debug)]
pub(crate) enum Law<T> {
    Infinite(Infinite<T>),
    Finite(Finite<T>),
}

/// The stationary law of Q, the unfinished work at a random time, and of each class's delay. A delay includes the packet's
/// own sending, and is of the packets that are admitted.
///
/// With `Big`, it answers at the precision at which it was solved, in any scope or none.
///
/// # Errors
///
/// A measure fails if a level is negative, if the model lacks the measure, if a class does not exist or sends nothing, or
/// past a limit on states or work.
#[derive(Debug)]
pub struct Stationary<T> {
    queue: PacketQueue,
    model: Scaled,
    law: Law<T>,
    precision: KeptPrecision,
}

/// The packets of one stream that have one size, or all of them if they are exponential or fluid.
struct Part {
    stream: usize,
    /// Their rate.
    rate: Exact,
    /// Their constant size, or 0.
    size: Exact,
    /// The mean of their size, and of its square. Fluid has neither.
    moments: [Exact; 2],
    /// The rate at which they bring work.
    work: Exact,
}

fn check_levels<'a>(levels: impl IntoIterator<Item = &'a Exact>) -> Result<(), statmux_source::Error> {
    levels.into_iter().try_for_each(|level| statmux_source::Error::require_non_negative("level", level))
}

impl<T: Real> Stationary<T> {
    pub(crate) fn new(queue: PacketQueue, model: Scaled, law: Law<T>) -> Self {
        Self { queue, model, law, precision: KeptPrecision::of::<T>() }
    }

    /// The parts of a class's stream or, with none, of all streams.
    fn parts(&self, class: Option<usize>, measure: &'static str) -> Result<Vec<Part>, Error> {
        let lacks = Error::NoSuchMeasure { measure, reason: "the class does not exist, or sends nothing" };
        let only =
            class.map(|class| self.model.places.get(class).copied().flatten().ok_or(lacks)).transpose()?;
        let mut parts = Vec::new();
        for (index, stream) in
            self.model.streams.iter().enumerate().filter(|(index, _)| only.is_none_or(|only| only == *index))
        {
            let (rate, work) = (stream.class().mean_rate(), stream.work_rate());
            let whole =
                |moments| Part { stream: index, rate: rate.clone(), size: Exact::zero(), moments, work };
            match stream.size() {
                None => parts.push(whole(Default::default())),
                Some(law) if law.is_exponential() => {
                    parts.push(whole([law.mean().clone(), law.mean().powi(2).mul_pow2(1)]))
                }
                Some(law) => parts.extend(law.values().iter().map(|(size, share)| Part {
                    stream: index,
                    rate: &rate * share,
                    size: size.clone(),
                    moments: [size.clone(), size.powi(2)],
                    work: &rate * share * size,
                })),
            }
        }
        Ok(parts)
    }

    /// `E[Wⁿ; admitted]` for the wait W of a part or, with none, E\[Qⁿ\].
    fn wait_moment(&self, part: Option<&Part>, order: u32) -> Result<Estimate<T>, Error> {
        let stream = part.map(|part| part.stream);
        match &self.law {
            Law::Infinite(law) => law.moment(stream, order),
            Law::Finite(law) => Ok(law.moment(stream, order, part.map(|part| &part.size))),
        }
    }

    /// The sum over `parts` of Σₙ `factors[n]`·`E[Wⁿ; admitted]`.
    fn combined(&self, parts: &[Part], factors: impl Fn(&Part) -> Vec<Exact>) -> Result<Estimate<T>, Error> {
        let mut sum = Estimate::zero();
        for part in parts {
            for (order, factor) in (0..).zip(factors(part)) {
                sum += self.wait_moment(Some(part), order)?.times(&factor);
            }
        }
        Ok(sum)
    }

    /// The rate of the packets that are admitted.
    fn admitted(&self, parts: &[Part]) -> Result<Estimate<T>, Error> {
        self.combined(parts, |part| vec![part.rate.clone()])
    }

    fn mean_delay_of(&self, parts: &[Part]) -> Result<Estimate<T>, Error> {
        let total = self.combined(parts, |part| vec![&part.rate * &part.moments[0], part.rate.clone()])?;
        Ok((total / self.admitted(parts)?).times(&self.model.time_unit))
    }

    /// For each class, or all traffic, and each time, `P[delay > time]`.
    pub(crate) fn delay_tails(
        &self,
        questions: &[(Option<usize>, &Exact)],
        measure: &'static str,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        check_levels(questions.iter().map(|(_, time)| *time))?;
        let parts: Vec<Vec<Part>> =
            questions.iter().map(|(class, _)| self.parts(*class, measure)).collect::<Result<_, _>>()?;
        // A constant size shifts the tail of the wait, which has no jump, so that the delay's jumps are exact.
        let waits = parts.iter().zip(questions).flat_map(|(parts, (_, time))| {
            parts.iter().map(move |part| (part, *time / &self.model.time_unit - &part.size))
        });
        let mut tails = match &self.law {
            Law::Infinite(law) => {
                law.tails(&Vec::from_iter(waits.map(|(part, time)| (Some(part.stream), time))), 1)?
            }
            Law::Finite(law) => {
                waits.map(|(part, time)| law.tail(Some(part.stream), &time, Some(&part.size))).collect()
            }
        }
        .into_iter();
        let of_class = |(parts, (_, time)): (&Vec<Part>, &(Option<usize>, &Exact))| {
            let late: Estimate<T> =
                parts.iter().zip(&mut tails).map(|(part, tail)| tail.times(&part.rate)).sum();
            let is_certain = parts.iter().all(|part| **time < &part.size * &self.model.time_unit);
            Ok(if is_certain { Estimate::one() } else { (late / self.admitted(parts)?).probability() })
        };
        parts.iter().zip(questions).map(of_class).collect()
    }

    /// The share of the work of a class, or of all, that finds more than `buffer` less its own size.
    pub(crate) fn overshoot(
        &self,
        class: Option<usize>,
        buffer: Option<&Exact>,
        measure: &'static str,
    ) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let buffer = buffer.ok_or(Error::NoSuchMeasure { measure, reason: reasons::NEVER_FULL })?
            / &self.model.size_unit;
        let parts = self.parts(class, measure)?;
        let levels = Vec::from_iter(parts.iter().map(|part| (Some(part.stream), &buffer - &part.size)));
        let tails = match &self.law {
            // An exponential size, when drawn in proportion to itself, is the sum of two.
            Law::Infinite(law) => law.tails(&levels, 2)?,
            Law::Finite(law) => levels.iter().map(|(stream, level)| law.tail(*stream, level, None)).collect(),
        };
        let offered: Exact = parts.iter().map(|part| part.work.clone()).sum();
        Ok(parts
            .iter()
            .zip(tails)
            .map(|(part, tail)| tail.times(&(&part.work / &offered)))
            .sum::<Estimate<T>>()
            .probability())
    }

    /// `P[Q > level]` at each level.
    pub fn overflow(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        check_levels(levels)?;
        let scaled = levels.iter().map(|level| (None, level / &self.model.size_unit));
        match &self.law {
            Law::Infinite(law) => law.tails(&Vec::from_iter(scaled), 0),
            Law::Finite(law) => {
                Ok(scaled.map(|(_, level)| law.tail(None, &level, None).probability()).collect())
            }
        }
    }

    /// E\[Q\].
    pub fn mean(&self) -> Result<Estimate<T>, Error> {
        self.moment(1)
    }

    /// The variance of Q.
    pub fn variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok((self.moment(2)? - self.moment(1)?.square()).non_negative())
    }

    /// E\[Qⁿ\], for an order of at most [`MAX_MOMENT`](crate::MAX_MOMENT).
    pub fn moment(&self, order: u32) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        check_moment_order(order)?;
        Ok(self.wait_moment(None, order)?.times(&self.model.size_unit.powi(order as i32)))
    }

    /// A·e^(−r·level) at each level, for an infinite buffer.
    pub fn asymptote(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        check_levels(levels)?;
        let Law::Infinite(law) = &self.law else {
            return Err(Error::NoSuchMeasure { measure: "asymptote", reason: reasons::NO_DECAY });
        };
        self.queue.require_decay("asymptote")?;
        let [factor, rate] = law.asymptote()?;
        Ok(levels
            .iter()
            .map(|level| &factor * (-rate.times(&(level / &self.model.size_unit))).exp())
            .collect())
    }

    /// The share of the work that is lost, for a finite buffer. A packet counts by its size.
    pub fn loss(&self) -> Result<Estimate<T>, Error> {
        self.overshoot(None, self.queue.buffer(), "loss")
    }

    /// The mean delay of all packets.
    pub fn delay_mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.mean_delay_of(&self.parts(None, "delay_mean")?)
    }

    /// The variance of that delay.
    pub fn delay_variance(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let parts = self.parts(None, "delay_variance")?;
        let square = |Part { rate, moments, .. }: &Part| {
            vec![rate * &moments[1], (rate * &moments[0]).mul_pow2(1), rate.clone()]
        };
        let mean_square =
            (self.combined(&parts, square)? / self.admitted(&parts)?).times(&self.model.time_unit.powi(2));
        Ok((mean_square - self.mean_delay_of(&parts)?.square()).non_negative())
    }

    /// `P[delay > time]` for all packets, at each time.
    pub fn delay_tail(&self, times: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        self.delay_tails(&Vec::from_iter(times.iter().map(|time| (None, time))), "delay_tail")
    }

    /// The mean of a class's own unfinished work. A packet has all its size left while it waits, and half while it is sent.
    pub fn class_mean(&self, class: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let parts = self.parts(Some(class), "class_mean")?;
        let of_stream = self
            .combined(&parts, |part| vec![(&part.rate * &part.moments[1]).mul_pow2(-1), part.work.clone()])?;
        let share = self.queue.streams()[class].work_rate()
            / self.queue.capacity()
            / self.model.streams[parts[0].stream].work_rate();
        Ok(of_stream.times(&(share * &self.model.size_unit)))
    }

    /// The mean delay of a class.
    pub fn class_delay_mean(&self, class: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        self.mean_delay_of(&self.parts(Some(class), "class_delay_mean")?)
    }

    /// `P[delay > time]` for each pair of a class and a time. Classes of one priority share their work.
    ///
    /// Below a class of constant sizes, the work grows with the time. Past its limit the error is about the fall of the
    /// tail over the sending of one packet.
    pub fn class_delay_tail(&self, questions: &[(usize, Exact)]) -> Result<Vec<Estimate<T>>, Error> {
        self.delay_tails(
            &Vec::from_iter(questions.iter().map(|(class, time)| (Some(*class), time))),
            "class_delay_tail",
        )
    }

    /// The share of a class's work that is lost, for a finite buffer.
    pub fn class_loss(&self, class: usize) -> Result<Estimate<T>, Error> {
        self.overshoot(Some(class), self.queue.buffer(), "class_loss")
    }
}
