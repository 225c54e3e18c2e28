//! The tails and moments of the wait at one level of priority, from its transform.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::sync::{Mutex, PoisonError};

use statmux_boundary::streams::{Modes, Row};
use statmux_invert::{TailSample, Tails};
use statmux_num::{Complex, Estimate, Exact, Options, Real, Wide, complex};
use statmux_source::{Cumulant, PacketSize, SizeTransform, Stream, StreamChain};

use super::wait::{Higher, Value, Wait};
use crate::Error;
use crate::scaled::{chain, common_divisor, constant_sizes, event_rate};

/// A sum that passes this many harmonics of a size shows by its own changes what the higher ones add.
const HARMONICS: f64 = 8.0;
/// The transform holds exp(decay·size), whose square must stay within the range of the `f64` that bounds its error.
const MOST_DECAY_OVER_A_SIZE: i64 = 200;
/// From this many times the largest size on, a tail is first found without its ripple.
const SMOOTHING_SIZES: i64 = 8;
/// Where that gives an answer, the ripple may take only this share of the usual limit on work.
const SHARE_FOR_RIPPLE: f64 = 0.25;

/// A tail that can be asked for: of the wait that a column finds, plus `stages` exponential times of the `mean`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Signal {
    pub(super) column: usize,
    pub(super) stages: u32,
    pub(super) mean: Exact,
}

impl Signal {
    pub(super) fn wait(column: usize) -> Self {
        Self { column, stages: 0, mean: Exact::zero() }
    }
}

/// How fast the ripple that higher streams give to a tail fades against the tail itself.
///
/// With Λ their cumulant, a term exp(−x·work) of the work ahead becomes a term of the wait that decays at the rate
/// x − Λ(x), up to the x at which that is the greatest. There the transform has a branch point, and constant sizes repeat
/// it at each of their harmonics. So the ripple lasts only if the tail too decays at that greatest rate.
#[derive(Clone, Copy, Debug, Default)]
struct Fading {
    /// The greatest rate, less that of the tail.
    rate: f64,
    /// The slope of the chord of x − Λ(x) between the two. That function is concave, so it lies above the chord.
    slope: f64,
}

#[derive(Debug)]
pub(super) struct Level<T> {
    pub(super) wait: Wait<T>,
    /// The chain of the level's own streams and the higher ones.
    whole: StreamChain,
    /// At most the decay rate of the wait.
    decay: T,
    /// That of the work ahead of a packet.
    work_decay: f64,
    /// The constant sizes of all streams, and the common divisor of those of the higher ones.
    sizes: Vec<Exact>,
    higher_divisor: Exact,
    fading: Fading,
    /// The highest rate of events, and the rate of service of the least exponential size.
    event_rate: f64,
    service_rate: f64,
    moments: Mutex<BTreeMap<u32, Vec<Estimate<T>>>>,
}

/// The lower end of an estimate, if it is above 0.
fn at_most<T: Real>(estimate: &Estimate<T>) -> Option<T> {
    let least = (estimate.value() - estimate.error().mul_pow2(1).convert::<T>()).to_real();
    (least > T::zero() && least.is_finite()).then_some(least)
}

/// The x up to `most` at which x − Λ(x) is about the greatest, for the cumulant Λ of the `higher` streams, and that value.
fn decay_behind<T: Real>(higher: &[Stream], most: T) -> Option<(T, T)> {
    let cumulant = Cumulant::<T>::new(higher);
    let rises = |tilt: &T| cumulant.at(tilt).1 < T::one();
    let mut tilt = most.clone();
    if !rises(&tilt) {
        tilt = (1..2000).map(|halvings| most.mul_pow2(-halvings)).find(rises)?;
        // The value is of second order in the miss, and any x gives a bound from below.
        let mut step = tilt.clone();
        for _ in 0..26 {
            step = step.mul_pow2(-1);
            tilt = Some(&tilt + &step).filter(rises).unwrap_or(tilt);
        }
    }
    Some((tilt.clone(), at_most(&(Estimate::exactly(tilt.clone()) - cumulant.at(&tilt).0))?))
}

impl<T: Real> Level<T> {
    /// The level of the streams `own` among `streams`. `None` if the precision cannot find its decay rate.
    pub(super) fn new(
        streams: &[Stream],
        own: std::ops::Range<usize>,
        rows: Vec<(SizeTransform<T>, Row<T>)>,
    ) -> Result<Option<Self>, Error> {
        let (higher, so_far, sizes) = (&streams[..own.start], &streams[..own.end], constant_sizes(streams));
        let exponential = streams.iter().filter_map(Stream::size).filter(|size| size.is_exponential());
        let service_rates = Vec::from_iter(exponential.map(|size| size.mean().recip()));
        let ceilings = service_rates
            .iter()
            .cloned()
            .chain(sizes.last().map(|size| Exact::from(MOST_DECAY_OVER_A_SIZE) / size));
        let ceiling = ceilings.min().and_then(|least| at_most(&Estimate::<T>::from_exact(&least)));
        let Some(rate) = at_most(Cumulant::<T>::new(so_far).decay(&Exact::one()).rate()) else {
            return Ok(None);
        };
        let mut decay = ceiling.clone().into_iter().fold(rate, T::lesser);
        let work_decay = decay.to_f64();
        let (mut above, mut fading) = (None, Fading::default());
        if !higher.is_empty() {
            let (Some((tilt, behind)), chain) = (decay_behind(higher, decay), chain(higher)?) else {
                return Ok(None);
            };
            if let Some((far, fastest)) = ceiling.and_then(|ceiling| decay_behind(higher, ceiling)) {
                let rate = (fastest - &behind).to_f64();
                fading = Fading { rate, slope: rate / (far - &tilt).to_f64() };
            }
            let (modes, law_roots) = (Modes::new(&chain, &Exact::one()), chain.law_roots());
            (decay, above) =
                (behind, Some(Higher { modes, law_roots, law_roundings: chain.law_roundings(), tilt }));
        }
        Ok(Some(Self {
            wait: Wait::new(chain(&streams[own])?, above, rows),
            whole: chain(so_far)?,
            decay,
            work_decay,
            sizes,
            higher_divisor: common_divisor(&constant_sizes(higher)),
            fading,
            event_rate: event_rate(so_far).to_f64(),
            service_rate: service_rates.iter().max().map_or(0.0, Exact::to_f64),
            moments: Mutex::default(),
        }))
    }

    /// The transform (1 − E\[exp(−s·time)\])/s of each signal's tail, at each node.
    fn samples(&self, nodes: &[Complex<T>], signals: &[Signal]) -> Vec<Vec<TailSample<T>>> {
        let columns = Vec::from_iter(signals.iter().map(|signal| signal.column));
        let stage =
            |signal: &Signal| SizeTransform::new(PacketSize::exponential(signal.mean.clone()).ok().as_ref());
        let stages: Vec<SizeTransform<T>> = signals.iter().map(stage).collect();
        let sample = |s: &Complex<T>, index: usize, Value { mut value, mut noise, mut bias }: Value<T>| {
            for _ in 0..signals[index].stages {
                let phi = stages[index].at(s);
                let kept = Complex::new(T::one() - &phi.value.re, -&phi.value.im);
                let size = complex::modulus(&kept);
                (noise, bias) =
                    (noise * size + complex::modulus(&value) * (phi.noise + 4.0 * size), bias * size);
                value = complex::product(&value, &kept);
            }
            let value = complex::quotient(&Complex::new(T::one() - value.re, -value.im), s);
            // The difference, the node and the quotient are allowed 6 roundings.
            let (size, own) = (complex::modulus(s), 6.0 * complex::modulus(&value));
            TailSample::new(value, noise / size + own, bias / size)
        };
        let at_node = |(s, values): (&Complex<T>, Option<Vec<Value<T>>>)| match values {
            Some(values) => {
                values.into_iter().enumerate().map(|(index, value)| sample(s, index, value)).collect()
            }
            None => vec![TailSample::unknown(); signals.len()],
        };
        nodes.iter().zip(self.wait.transform(nodes, &columns)).map(at_node).collect()
    }

    /// The highest frequency that sources give to a tail. Their eigenvalues lie in the sector of Dmitriev and Dynkin (1945).
    fn frequency_of_sources(&self, time: f64, depth: f64) -> f64 {
        let states = (0..self.whole.streams().len()).map(|stream| self.whole.source(stream).0.state_count());
        states.max().filter(|&most| most > 2).map_or(0.0, |most| depth / time / (PI / most as f64).tan())
    }

    /// A bound on the frequency ω of the terms of the work that decay no faster than at the `rate` x.
    ///
    /// Their matrix is singular at θ = −x + iω, so its diagonal is not dominant (Gershgorin, 1931). With E the sum over
    /// the packets' peak rates of E\[exp(x·size)\] − 1, that needs |ν + x + iω| ≤ ν + E.
    fn highest_pole(&self, rate: f64) -> f64 {
        let excess = |stream: &Stream| {
            let (size, peak) = stream.size().zip(stream.class().peak_rate())?;
            let (mean, values) = (rate * size.mean().to_f64(), size.values().iter());
            let growth = match size.is_exponential() {
                true => mean / (1.0 - mean).max(0.0),
                false => values.map(|(size, share)| share.to_f64() * (rate * size.to_f64()).exp_m1()).sum(),
            };
            Some(peak.to_f64() * growth)
        };
        let excess: f64 = self.whole.streams().iter().filter_map(excess).sum();
        let square = (excess - rate) * (excess + rate + 2.0 * self.event_rate);
        if square.is_nan() { f64::INFINITY } else { square.max(0.0).sqrt() }
    }

    /// The highest frequency that constant sizes give to a tail, at a `time` after the largest.
    ///
    /// Each size d that passes, among events at the rate ν, damps the frequency ω by |ν/(ν + iω)|. But a packet of higher
    /// priority moves the end of a wait by exactly its size, so the harmonics of those sizes fade only as [`Fading`] says.
    fn frequency_of_sizes(&self, time: f64, depth: f64) -> f64 {
        let has_faded = self.fading.rate * time >= depth;
        let time = if has_faded { time * self.fading.slope } else { time };
        let highest = self.highest_pole(self.work_decay + depth / time);
        let of_size = |size: f64| {
            let turns = (self.event_rate.max(size.recip()) + self.decay.to_f64()) * size / TAU;
            let unfaded = (turns * (2.0 * depth * size / time).exp_m1().sqrt()).floor();
            unfaded.min((highest * size / TAU).floor()).min(HARMONICS + 2.0 * turns) * TAU / size
        };
        let lasting = if self.higher_divisor.is_zero() || has_faded {
            0.0
        } else {
            HARMONICS * TAU / self.higher_divisor.to_f64()
        };
        self.sizes.iter().map(Exact::to_f64).map(of_size).fold(lasting, f64::max)
    }

    /// The tails of `signals`, without the frequencies of the sizes.
    fn smooth<'a>(&'a self, signals: &'a [Signal], share_of_work: f64) -> Tails<'a, T> {
        Tails::new(
            move |nodes| self.samples(nodes, signals),
            self.decay.clone(),
            self.wait.cost() / share_of_work,
        )
        .with_frequency(|time, depth| self.frequency_of_sources(time, depth))
    }

    /// The tails of `signals`, with every kink.
    fn kinked<'a>(&'a self, signals: &'a [Signal], share_of_work: f64) -> Tails<'a, T> {
        let Some(largest) = self.sizes.last() else { return self.smooth(signals, share_of_work) };
        let frequency = |time: f64, depth: f64| {
            self.frequency_of_sizes(time, depth)
                .max(self.frequency_of_sources(time.max(largest.to_f64()), depth))
        };
        let pace = self.event_rate.max(self.service_rate) / 4.0;
        self.smooth(signals, share_of_work).with_frequency(frequency).with_kinks(
            common_divisor(&self.sizes),
            largest.clone(),
            pace,
        )
    }

    /// A tail falls, so it lies between the values that it has, without a ripple of period d or less, at t ± d.
    fn without_ripple(
        &self,
        signals: &[Signal],
        (signal, time): &(usize, Exact),
        options: &Options,
    ) -> Option<Estimate<T>> {
        let size = self.sizes.last().filter(|&size| {
            self.higher_divisor.is_positive() && *time >= size * Exact::from(SMOOTHING_SIZES)
        })?;
        // Once it has faded by more than the working precision, it costs nothing.
        if self.fading.rate * (time - size).to_f64() > f64::from(T::bits()) {
            return None;
        }
        let times = [time.clone(), time - size, time + size].map(|time| (*signal, time));
        let found =
            self.smooth(signals, 1.0).at(&times, &options.with_digits(options.digits().min(6))).ok()?;
        let reach = |other: &Estimate<T>| (other - &found[0]).value().magnitude() + other.error();
        Some(found[0].widened(reach(&found[1]).greater(reach(&found[2]))))
    }

    /// The tail of each signal at its time, which may be negative.
    pub(super) fn tails(
        &self,
        questions: &[(Signal, Exact)],
        options: &Options,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let (mut signals, mut answers) = (Vec::<Signal>::new(), Vec::new());
        // Those that have no answer yet, and those whose answer lacks only its ripple.
        let mut open: [Vec<(usize, (usize, Exact))>; 2] = Default::default();
        for (index, (signal, time)) in questions.iter().enumerate() {
            if time.is_negative() || time.is_zero() && signal.stages > 0 {
                answers.push(Estimate::one());
                continue;
            } else if time.is_zero() {
                let (none, noise) = self.wait.no_wait(&self.whole, signal.column);
                answers.push(
                    (Estimate::one() - Estimate::new(Wide::new(none), T::roundoff().times(noise)))
                        .probability(),
                );
                continue;
            }
            if !signals.contains(signal) {
                signals.push(signal.clone());
            }
            let question = (signals.iter().position(|known| known == signal).unwrap_or(0), time.clone());
            let rough = self.without_ripple(&signals, &question, options);
            let is_affordable = || self.kinked(&signals, SHARE_FOR_RIPPLE).check_work(time, options).is_ok();
            if rough.as_ref().is_none_or(|rough| !rough.has_digits(options.digits()) && is_affordable()) {
                open[usize::from(rough.is_some())].push((index, question));
            }
            answers.push(rough.unwrap_or_else(Estimate::unknown));
        }
        for (open, share_of_work) in open.into_iter().zip([1.0, SHARE_FOR_RIPPLE]) {
            let (indices, questions): (Vec<usize>, Vec<(usize, Exact)>) = open.into_iter().unzip();
            for (index, found) in
                indices.into_iter().zip(self.kinked(&signals, share_of_work).at(&questions, options)?)
            {
                answers[index] = found.sharper(answers[index].clone());
            }
        }
        Ok(answers)
    }

    /// E\[waitⁿ\] for a column, at an `order` n of at least 1.
    pub(super) fn moment(&self, column: usize, order: u32) -> Estimate<T> {
        let lock = || self.moments.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = lock().get(&order) {
            return known[column].clone();
        }
        let signals = Vec::from_iter((0..=self.wait.random_time()).map(Signal::wait));
        let found = self.kinked(&signals, 1.0).moments(order);
        lock().entry(order).or_insert(found)[column].clone()
    }
}
