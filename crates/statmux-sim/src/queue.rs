//! A checked queue, and what follows from its parameters alone.

use statmux_num::Exact;
use statmux_source::{Class, Population, SlotClass, Stream};

use crate::chain::{Chain, Group, Memory};
use crate::classes::{ClassTraffic, level_count};
use crate::slots::Senders;
use crate::{Error, Measure, Question};

#[derive(Clone, Debug)]
pub(crate) enum Traffic {
    Continuous { classes: Vec<Class>, groups: Vec<Group>, chain: Chain, is_fluid: bool },
    Slotted { classes: Vec<SlotClass>, nodes: Vec<Vec<Senders>> },
}

/// A queue, or a tandem of queues, to simulate.
#[derive(Clone, Debug)]
pub struct Queue {
    pub(crate) traffic: Traffic,
    pub(crate) capacity: Exact,
    pub(crate) buffer: Option<Exact>,
    /// For each node, the mean and peak input of the classes that enter there.
    pub(crate) inputs: Vec<(Exact, Option<Exact>)>,
    /// For each node, the mean input of all nodes up to it.
    offered: Vec<Exact>,
    pub(crate) memory: Memory,
    /// The highest rate of one source, or its mean batch.
    pub(crate) source_peak: f64,
    /// The classes, in continuous time.
    pub(crate) classes: Vec<ClassTraffic>,
    /// If packets have sizes, about the largest. The content is then the unfinished work.
    pub(crate) largest_size: Option<f64>,
}

pub(crate) fn check_whole(field: &'static str, unit: &'static str, value: &Exact) -> Result<(), Error> {
    statmux_source::Error::require_whole(field, unit, value)?;
    Error::check_count(field, value.to_f64())
}

impl Queue {
    /// A fluid buffer that drains at `capacity`. With no `buffer` it is infinite.
    ///
    /// # Errors
    ///
    /// If a number is out of range.
    pub fn fluid(classes: Vec<Class>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        Self::continuous(classes, capacity, buffer, true)
    }

    /// Poisson packets at a server of rate `capacity`. The `buffer` counts the packet in service.
    ///
    /// # Errors
    ///
    /// If a number is out of range, or the buffer is not whole.
    pub fn mmpp(classes: Vec<Class>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        Self::continuous(classes, capacity, buffer, false)
    }

    /// Poisson packets with sizes and priorities, on a link that sends `capacity` units of size in a unit of time. Q is the
    /// unfinished work, and a packet is dropped unless it fits whole in `buffer`. The streams may instead all be fluid.
    ///
    /// # Errors
    ///
    /// If a number is out of range, only some streams are fluid, or a constant size does not fit.
    pub fn packets(streams: Vec<Stream>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        Stream::check_all(&streams, buffer.as_ref())?;
        let sizes = streams.iter().filter_map(Stream::size);
        sizes
            .flat_map(|size| size.values().iter().map(|(value, _)| value).chain([size.mean()]))
            .try_for_each(Error::check_scale)?;
        let (priorities, is_fluid) =
            (Vec::from_iter(streams.iter().map(Stream::priority)), streams[0].size().is_none());
        Ok(Self::of_streams(&streams, capacity, buffer, is_fluid)?.with_priorities(&priorities))
    }

    /// The same fluid, MMPP or packet queue with these priorities, one for each class. The least is served first, and a
    /// packet in service is not interrupted. All classes share the buffer alike.
    pub fn with_priorities(mut self, priorities: &[u64]) -> Self {
        let levels = std::collections::BTreeSet::from_iter(priorities);
        for (class, priority) in self.classes.iter_mut().zip(priorities) {
            class.level = levels.range::<&u64, _>(..priority).count();
        }
        self
    }

    /// A slotted queue: Q′ = min(max(Q − servers, 0) + arrivals, buffer).
    ///
    /// # Errors
    ///
    /// If a number is out of range, or the servers or the buffer are not whole.
    pub fn slotted(classes: Vec<SlotClass>, servers: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        check_whole("capacity", "servers", &servers)?;
        Self::series(vec![classes], servers, buffer)
    }

    /// Slotted queues in a row, each with one server, this `buffer`, and the classes that enter there.
    ///
    /// # Errors
    ///
    /// As for [`Queue::slotted`].
    pub fn tandem(nodes: Vec<Vec<SlotClass>>, buffer: Option<Exact>) -> Result<Self, Error> {
        Self::series(nodes, Exact::one(), buffer)
    }

    fn continuous(
        classes: Vec<Class>,
        capacity: Exact,
        buffer: Option<Exact>,
        is_fluid: bool,
    ) -> Result<Self, Error> {
        Self::of_streams(&Vec::from_iter(classes.into_iter().map(Stream::fluid)), capacity, buffer, is_fluid)
    }

    /// Streams that have no sizes are fluid, or else the packets of an MMPP queue.
    fn of_streams(
        streams: &[Stream],
        capacity: Exact,
        buffer: Option<Exact>,
        is_fluid: bool,
    ) -> Result<Self, Error> {
        let classes = Vec::from_iter(streams.iter().map(|stream| stream.class().clone()));
        for class in &classes {
            match class.population() {
                Population::Finite { source, count } => {
                    Error::check_count("count", *count as f64)?;
                    source
                        .generator()
                        .iter()
                        .flatten()
                        .chain(source.rates())
                        .try_for_each(Error::check_scale)?;
                }
                Population::Infinite(bursts) => {
                    [&bursts.burst_rate, &bursts.mean_on, &bursts.peak]
                        .into_iter()
                        .try_for_each(Error::check_scale)?;
                    Error::check_count(
                        "the mean number of bursts",
                        (&bursts.burst_rate * &bursts.mean_on).to_f64(),
                    )?;
                }
            }
        }
        let groups: Vec<Group> = classes.iter().map(Group::new).collect();
        let chain = Chain::new(&groups);
        let (mut own, mut memories, mut source_peak) = (Vec::<ClassTraffic>::new(), Vec::new(), 0.0f64);
        let mut largest_size: Option<f64> = None;
        for (stream, group) in streams.iter().zip(&groups) {
            let (first, size) = (own.last().map_or(0, |last| last.states.end), stream.mean_size().to_f64());
            let class = ClassTraffic::new(stream.class(), stream.size(), first..first + group.rates.len());
            let work = Group { rates: group.rates.iter().map(|rate| rate * size).collect(), ..group.clone() };
            let mut memory = work.reversed().memory();
            if stream.size().is_some() {
                let (largest, rarest) = class.sizes.extremes();
                largest_size = Some(largest.max(largest_size.unwrap_or(0.0)));
                if class.mean.is_positive() {
                    memory.longest_absence =
                        memory.longest_absence.max(size / (rarest * class.mean.to_f64()));
                }
            }
            source_peak = work.rates.iter().copied().fold(source_peak, f64::max);
            memories.push(memory);
            own.push(class);
        }
        Self {
            inputs: vec![(
                own.iter().map(|class| class.mean.clone()).sum(),
                own.iter().map(|class| class.peak.clone()).sum(),
            )],
            offered: Vec::new(),
            memory: Memory::of_all(memories.into_iter()),
            source_peak,
            classes: own,
            largest_size,
            traffic: Traffic::Continuous { classes, groups, chain, is_fluid },
            capacity,
            buffer,
        }
        .checked()
    }

    fn series(nodes: Vec<Vec<SlotClass>>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        Error::check("the number of nodes", nodes.len() as f64, 1000.0, "use fewer")?;
        let senders: Vec<Vec<Senders>> =
            nodes.iter().map(|own| own.iter().map(Senders::of).collect()).collect();
        for (class, senders) in nodes.iter().flatten().zip(senders.iter().flatten()) {
            Error::check_count("count", senders.count.unwrap_or(senders.mean_on()))?;
            Error::check("a mean batch", class.batch().mean().to_f64(), 1e9, "count in larger cells")?;
            Error::check_count("the mean input", class.mean_rate().to_f64())?;
            Error::check_scale(&class.mean_rate())?;
        }
        let input = |own: &Vec<SlotClass>| {
            (own.iter().map(SlotClass::mean_rate).sum(), own.iter().map(SlotClass::peak_rate).sum())
        };
        let batch = |class: &SlotClass| {
            class.batch().largest().map_or(2.0 * class.batch().mean().to_f64() + 1.0, |most| most as f64)
        };
        Self {
            inputs: nodes.iter().map(input).collect(),
            offered: Vec::new(),
            memory: Memory::of_all(senders.iter().flatten().map(Senders::memory)),
            source_peak: nodes.iter().flatten().map(batch).fold(0.0, f64::max),
            classes: Vec::new(),
            largest_size: None,
            traffic: Traffic::Slotted { classes: nodes.concat(), nodes: senders },
            capacity,
            buffer,
        }
        .checked()
    }

    fn checked(mut self) -> Result<Self, Error> {
        let has_sources = match &self.traffic {
            Traffic::Continuous { classes, .. } => !classes.is_empty(),
            Traffic::Slotted { classes, .. } => !classes.is_empty(),
        };
        if !has_sources {
            return Err(statmux_source::Error::NoSources.into());
        }
        statmux_source::Error::require_positive("capacity", &self.capacity)?;
        Error::check_scale(&self.capacity)?;
        if let Some(buffer) = &self.buffer {
            self.check_content("buffer", buffer)?;
        }
        let mut total = Exact::zero();
        for (mean, _) in &self.inputs {
            total += mean;
            self.offered.push(total.clone());
        }
        Ok(self)
    }

    pub(crate) fn check_content(&self, field: &'static str, value: &Exact) -> Result<(), Error> {
        statmux_source::Error::require_non_negative(field, value)?;
        let unit = if self.is_slotted() { "cells" } else { "packets" };
        if self.is_count() { check_whole(field, unit, value) } else { Error::check_scale(value) }
    }

    pub(crate) fn is_fluid(&self) -> bool {
        matches!(self.traffic, Traffic::Continuous { is_fluid: true, .. })
    }

    /// Whether the content is a number of packets or cells.
    pub(crate) fn is_count(&self) -> bool {
        !self.is_fluid() && self.largest_size.is_none()
    }

    /// The most that one arrival adds to the content, about.
    pub(crate) fn step(&self) -> f64 {
        self.largest_size.unwrap_or(f64::from(!self.is_fluid()))
    }

    pub(crate) fn has_priorities(&self) -> bool {
        level_count(&self.classes) > 1
    }

    /// Whether `question` can be answered only by following the traffic of each class through the queue.
    pub(crate) fn needs_classes(&self, question: &Question) -> bool {
        question.class.is_some() || self.has_priorities() && question.measure.is_delay()
    }

    /// Whether a class is fluid that, with all that is served before it or with it, never exceeds the capacity.
    pub(crate) fn never_waits(&self, class: &ClassTraffic) -> bool {
        let ahead =
            self.classes.iter().filter(|other| other.level <= class.level).map(|other| other.peak.clone());
        self.is_fluid() && ahead.sum::<Option<Exact>>().is_some_and(|peak| peak <= self.capacity)
    }

    pub(crate) fn is_slotted(&self) -> bool {
        matches!(self.traffic, Traffic::Slotted { .. })
    }

    /// The mean input of the nodes up to `node`, from 0.
    pub(crate) fn offered(&self, node: usize) -> Exact {
        self.offered[node].clone()
    }

    /// A content that `node` could not pass even with no limit on its buffer, in the long run or at a time after a level.
    pub(crate) fn natural_ceiling(&self, node: usize, after: Option<(&Exact, &Exact)>) -> Option<Exact> {
        let peak = self.inputs[node].1.as_ref().map(|peak| peak + Exact::from(node.min(1)));
        let rise = peak.as_ref().map(|peak| peak - &self.capacity);
        match after {
            Some((time, level)) if time.is_zero() => Some(level.clone()),
            None if self.offered(node).is_zero() => Some(Exact::zero()),
            _ if !self.is_fluid() && !self.is_slotted() => None,
            None if rise.as_ref()?.is_positive() => None,
            None if self.is_fluid() => Some(Exact::zero()),
            None => peak,
            Some((time, level)) if self.is_fluid() => Some((level + time * rise?).max(Exact::zero())),
            Some((time, level)) => Some((level.max(&self.capacity) + time * rise?).max(peak?)),
        }
    }

    /// The level of `measure` on the scale of the tallies, where a delay is what the link serves meanwhile.
    pub(crate) fn tally_level(&self, measure: &Measure) -> Option<Exact> {
        Some(match measure {
            Measure::Overflow(level) if self.is_count() => level.floor(),
            Measure::DelayTail(time) if self.is_slotted() => time.floor(),
            Measure::DelayTail(time) => time * &self.capacity,
            Measure::Full => self.buffer.clone()?,
            other => other.level()?.clone(),
        })
    }
}
