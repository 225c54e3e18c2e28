//! Bounds from above for a finite buffer, whatever the sizes and the load.

use std::sync::OnceLock;

use statmux_num::{Estimate, Exact, KeptPrecision, Options, Real};
use statmux_source::{Class, Source, Stream};

use crate::scaled::constant_sizes;
use crate::{Error, PacketQueue, Stationary};

/// The traffic is thinned to loads of 1/2, 3/4, 7/8 and so on, up to this many halvings of the idle share.
const MOST_HALVINGS: i64 = 12;

/// Bounds from above for a finite buffer. Fed the same packets, it never holds more than an infinite one.
///
/// Each result estimates the bound, so the truth is at most its value plus its error. A class of `None` is all traffic.
///
/// # Errors
///
/// As for the measures of [`Stationary`].
#[derive(Debug)]
pub struct UpperBounds<T> {
    queue: PacketQueue,
    buffer: Exact,
    options: Options,
    /// The same queue with an infinite buffer, if that is stable.
    infinite: Option<Stationary<T>>,
    /// The least share of any class's packets that is admitted.
    admitted: OnceLock<Estimate<T>>,
    precision: KeptPrecision,
}

/// The infinite buffer, and the least share of any class's packets that the finite one admits.
type Admitted<'a, T> = (&'a Stationary<T>, &'a Estimate<T>);

/// The lesser of two bounds. One that has no digit is kept, so that its error shows that bits are missing.
fn lesser<T: Real>(bound: Estimate<T>, other: Estimate<T>) -> Estimate<T> {
    if bound.has_digits(1) && bound.value() > other.value() { other } else { bound }
}

/// The `stream` with each packet kept by the chance `share`.
fn thinned(stream: &Stream, share: &Exact) -> Result<Stream, Error> {
    let ((source, count), size) = stream.class().finite().zip(stream.size()).ok_or(Error::NoLattice)?;
    let source =
        Source::new(source.generator().to_vec(), source.rates().iter().map(|rate| rate * share).collect())?;
    Ok(Stream::packets(Class::new(source, count)?, size.clone()))
}

impl<T: Real> UpperBounds<T> {
    pub(crate) fn new(queue: PacketQueue, buffer: Exact, options: &Options) -> Result<Self, Error> {
        let unbounded = PacketQueue::new(queue.streams().to_vec(), queue.capacity().clone(), None)?;
        let infinite = (queue.load() < Exact::one()).then(|| unbounded.solve(options)).transpose()?;
        let (admitted, precision) = (OnceLock::new(), KeptPrecision::of::<T>());
        Ok(Self { queue, buffer, options: options.clone(), infinite, admitted, precision })
    }

    /// `P[Q > level]` at each level.
    pub fn overflow(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        let inside = Vec::from_iter(levels.iter().filter(|level| **level < self.buffer).cloned());
        let found = self.infinite.as_ref().map(|infinite| infinite.overflow(&inside)).transpose()?;
        let mut found = found.into_iter().flatten();
        let tail = |level: &Exact| match *level < self.buffer {
            true => found.next().unwrap_or_else(Estimate::one),
            false => Estimate::zero(),
        };
        Ok(levels.iter().map(tail).collect())
    }

    /// The mean of the unfinished work.
    pub fn mean(&self, class: Option<usize>) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let full = Estimate::from_exact(&self.buffer);
        let Some(infinite) = &self.infinite else { return Ok(full) };
        Ok(lesser(class.map_or_else(|| infinite.mean(), |class| infinite.class_mean(class))?, full))
    }

    /// The mean delay of the admitted packets.
    pub fn delay_mean(&self, class: Option<usize>) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let longest = Estimate::from_exact(&(&self.buffer / self.queue.capacity()));
        let Some((infinite, admitted)) = self.of_admitted()? else { return Ok(longest) };
        let mean = class.map_or_else(|| infinite.delay_mean(), |class| infinite.class_delay_mean(class))?;
        Ok(lesser(mean / admitted, longest))
    }

    /// `P[delay > time]` for the admitted packets, for each pair of a class and a time.
    pub fn delay_tail(&self, questions: &[(Option<usize>, Exact)]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        let is_possible = |time: &Exact| time * self.queue.capacity() < self.buffer;
        let open = Vec::from_iter(
            questions.iter().filter(|(_, time)| is_possible(time)).map(|(class, time)| (*class, time)),
        );
        let mut found = Vec::new();
        if let Some((infinite, admitted)) = self.of_admitted()? {
            let tails = infinite.delay_tails(&open, "delay_tail")?;
            found.extend(tails.into_iter().map(|tail| lesser(tail / admitted, Estimate::one())));
        }
        let mut found = found.into_iter();
        let tail = |(_, time): &(Option<usize>, Exact)| match is_possible(time) {
            true => found.next().unwrap_or_else(Estimate::one),
            false => Estimate::zero(),
        };
        Ok(questions.iter().map(tail).collect())
    }

    /// `None` unless the share is known to be above 0. A large packet is lost at least as often as a small one, so the
    /// share of the work bounds that of the packets.
    fn of_admitted(&self) -> Result<Option<Admitted<'_, T>>, Error> {
        let Some(infinite) = &self.infinite else { return Ok(None) };
        if self.admitted.get().is_none() {
            let mut least = Estimate::one();
            for (class, _) in
                self.queue.streams().iter().enumerate().filter(|(_, stream)| stream.work_rate().is_positive())
            {
                let share = Estimate::one() - infinite.overshoot(Some(class), Some(&self.buffer), "loss")?;
                least = if share.has_digits(1) && share.value() > least.value() { least } else { share };
                if !least.has_digits(1) {
                    break;
                }
            }
            self.admitted.get_or_init(|| least);
        }
        Ok(self.admitted.get().filter(|share| !share.is_exact_zero()).map(|share| (infinite, share)))
    }

    /// The share of the work that is lost.
    ///
    /// A packet that is lost would have found the infinite buffer too full for it. Near or above load 1 that says little,
    /// and a comparison with thinner traffic takes over.
    pub fn loss(&self, class: Option<usize>) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let mut best = match &self.infinite {
            Some(infinite) => infinite.overshoot(class, Some(&self.buffer), "loss")?,
            None => Estimate::one(),
        };
        // At worst, all that is lost is of the one class.
        let own = class.and_then(|class| self.queue.streams().get(class)).map(Stream::work_rate);
        let factor =
            own.filter(Exact::is_positive).map_or_else(Exact::one, |own| self.queue.mean_rate() / own);
        let mut last = f64::INFINITY;
        for halvings in 1..=MOST_HALVINGS {
            let kept = (Exact::one() - Exact::one().mul_pow2(-halvings)) / self.queue.load();
            if kept >= Exact::one() {
                break;
            } else if ((Exact::one() - &kept) * &factor).to_f64() < best.to_f64() {
                let bound = self.loss_by_thinning(&kept)?.times(&factor);
                if !(bound.to_f64() < std::mem::replace(&mut last, bound.to_f64())) {
                    break;
                }
                best = lesser(best, bound);
            }
        }
        Ok(best)
    }

    /// A bound on the loss of all traffic, from the share `kept` of its packets.
    ///
    /// Take a second queue that gets only the kept packets up to a size d, has the buffer less d, and admits as much of a
    /// packet as fits. It never holds more than ours, since we drop such a packet only when we hold more than its buffer.
    /// So our link is busy whenever its link is, and sends at least as much.
    fn loss_by_thinning(&self, kept: &Exact) -> Result<Estimate<T>, Error> {
        let streams = self.queue.streams();
        let exponential = || {
            streams.iter().filter_map(|stream| {
                Some((stream, stream.size().filter(|size| size.is_exponential())?.mean()))
            })
        };
        let half = exponential().next().map(|_| self.buffer.mul_pow2(-1));
        let largest = constant_sizes(streams).pop().max(half).unwrap_or_default();
        let share_above = |(stream, mean): (&Stream, &Exact)| {
            let (ratio, share) = (&largest / mean, stream.work_rate() / self.queue.mean_rate());
            (-Estimate::from_exact(&ratio)).exp().times(&((ratio + Exact::one()) * share))
        };
        let too_large: Estimate<T> = exponential().map(share_above).sum();
        let thin = streams.iter().map(|stream| thinned(stream, kept)).collect::<Result<_, _>>()?;
        let thin = PacketQueue::new(thin, self.queue.capacity().clone(), None)?.solve::<T>(&self.options)?;
        let lost = thin.overshoot(None, Some(&(&self.buffer - &largest)), "loss")? + too_large;
        Ok(Estimate::from_exact(&(Exact::one() - kept)) + lost.times(kept))
    }
}
