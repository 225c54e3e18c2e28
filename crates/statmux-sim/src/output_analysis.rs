//! Output analysis: from the tallies of one node to an interval or a bound for each measure.

use statmux_num::{Estimate, Exact, Wide};

use crate::classes::ClassTraffic;
use crate::interval::Spread;
use crate::tally::{Histogram, Tally};
use crate::{Finding, Measure, Queue};

/// A delay or a period is not estimated from fewer observations.
const FEWEST_OBSERVATIONS: u64 = 200;
/// A run may have missed what matters most if its sources remember this many times longer than its content did, or if it
/// should enter one of their states fewer times than this.
const STIFF_RATIO: f64 = 30.0;
const FEWEST_ENTRIES: f64 = 100.0;

/// What all the batches saw at one node, in the long run or at one time.
#[derive(Clone)]
pub(crate) struct NodeOutput<'a> {
    queue: &'a Queue,
    node: usize,
    tallies: Vec<&'a Tally<'a>>,
    /// A content that could not be passed even with no limit on the buffer.
    natural_ceiling: Option<Exact>,
    /// The share of all that was watched that one independent event takes up.
    event_share: f64,
    /// About how far one burst can move the content.
    burst: f64,
    is_transient: bool,
    is_initial: bool,
    /// Whether the warm-up was long enough to forget the start.
    is_settled: bool,
    /// Whether the sources can do something that the scatter of the run does not show.
    may_be_incomplete: bool,
    /// If the tallies are those of one class, that class.
    class: Option<&'a ClassTraffic>,
}

impl<'a> NodeOutput<'a> {
    fn new(
        queue: &'a Queue,
        batches: &'a [Vec<Tally<'a>>],
        place: usize,
        after: Option<(&Exact, &Exact)>,
    ) -> Self {
        let node = place % queue.inputs.len();
        let tallies: Vec<&Tally> = batches.iter().map(|batch| &batch[place]).collect();
        let span = after.map_or(queue.memory.longest, |(time, _)| time.to_f64());
        let rate = queue.source_peak.max(queue.memory.variance.sqrt());
        Self {
            queue,
            node,
            natural_ceiling: queue.natural_ceiling(node, after),
            event_share: tallies.iter().map(|tally| tally.content.weight).sum::<f64>().recip(),
            burst: rate * span + queue.step(),
            tallies,
            is_transient: after.is_some(),
            is_initial: after.is_some_and(|(time, _)| time.is_zero()),
            is_settled: true,
            may_be_incomplete: false,
            class: None,
        }
    }

    /// `after` is the time and the initial level.
    pub(crate) fn transient(
        queue: &'a Queue,
        batches: &'a [Vec<Tally<'a>>],
        place: usize,
        after: (&Exact, &Exact),
    ) -> Self {
        Self::new(queue, batches, place, Some(after))
    }

    pub(crate) fn stationary(
        queue: &'a Queue,
        batches: &'a [Vec<Tally<'a>>],
        node: usize,
        warm_up: f64,
    ) -> Self {
        let output = Self::new(queue, batches, node, None);
        // The variance of a long mean is the variance of the content times its correlation time ÷ the length.
        let histograms: Vec<&Histogram> = output.tallies.iter().map(|tally| &tally.content).collect();
        let (mean, variance) = (share(&histograms, |batch| batch.first), variance(&histograms).value);
        let correlation =
            if variance > 0.0 { mean.standard_error.powi(2) / variance / output.event_share } else { 0.0 };
        let service = if queue.is_slotted() { 1.0 } else { queue.step() / queue.capacity.to_f64() };
        let event = (2.0 * correlation).max(queue.memory.longest).max(service);
        Self {
            event_share: output.event_share * event,
            is_settled: warm_up >= 2.0 * correlation.max(queue.memory.longest),
            may_be_incomplete: queue.memory.longest > STIFF_RATIO * correlation
                || FEWEST_ENTRIES * queue.memory.longest_absence * output.event_share > 1.0,
            ..output
        }
    }

    /// The same for the traffic of one `class`, from 1, or of all, where that was followed through the queue. The warm-up
    /// must then outlast what was there at the start, which was the `initial` content, and the delays of the traffic behind it.
    pub(crate) fn followed(
        &self,
        batches: &'a [Vec<Tally<'a>>],
        class: Option<usize>,
        warm_up: f64,
        initial: f64,
    ) -> Self {
        let tallies: Vec<&Tally> = batches.iter().map(|batch| &batch[class.unwrap_or(0)]).collect();
        let delays = Vec::from_iter(tallies.iter().filter_map(|tally| tally.delay.as_ref()));
        let delay = share(&delays, |batch| batch.power(1)).value.max(0.0);
        let class = class.map(|class| &self.queue.classes[class - 1]);
        // What one burst adds to a class's content or delay depends on the traffic that it waits for.
        let largest = self.tallies.iter().map(|tally| tally.content.largest).fold(0.0, f64::max);
        let is_top = class.is_some_and(|class| class.level == 0 && self.queue.has_priorities());
        Self {
            tallies,
            class,
            burst: if is_top { self.burst } else { self.burst.max(largest / 4.0) },
            is_settled: self.is_settled && warm_up * self.queue.capacity.to_f64() >= initial + 2.0 * delay,
            ..self.clone()
        }
    }

    fn ceiling(&self) -> Option<&Exact> {
        self.natural_ceiling.iter().chain(&self.queue.buffer).min()
    }

    /// Whether `measure` is 0 by the parameters alone.
    fn is_zero(&self, measure: &Measure) -> bool {
        use Measure::*;
        let (queue, ceiling) = (self.queue, self.ceiling());
        let beyond = |level: &Exact| ceiling.is_some_and(|ceiling| level > ceiling);
        let reaches = |level: &Exact| ceiling.is_some_and(|ceiling| level >= ceiling);
        let empty = reaches(&Exact::zero());
        match measure {
            _ if *measure != Loss && self.class.is_some_and(|class| queue.never_waits(class)) => true,
            Overflow(level) => reaches(level),
            Pmf(level) => !level.is_integer() || beyond(level) || (self.is_initial && !reaches(level)),
            Density(level) => empty || beyond(level),
            Moment(order) => empty && *order > 0,
            Variance => empty || self.is_initial,
            Full => queue.buffer.as_ref().is_some_and(beyond),
            Loss if self.is_transient => queue.buffer.as_ref().is_some_and(beyond),
            Loss => {
                self.natural_ceiling.as_ref().is_some_and(|natural| Some(natural) <= queue.buffer.as_ref())
            }
            DelayMean | DelayVariance => empty && queue.is_fluid(),
            DelayTail(time) if queue.is_slotted() => reaches(&(time.floor() * &queue.capacity)),
            // Traffic that can be overtaken has no longest delay.
            DelayTail(_)
                if !empty && queue.has_priorities() && self.class.is_none_or(|class| class.level > 0) =>
            {
                false
            }
            DelayTail(time) => !queue.is_count() && reaches(&(time * &queue.capacity)),
            IdlePmf(length) | BusyPmf(length) => !length.is_integer() || length.is_zero(),
            IdleMean | BusyMean | TotalDelayMean => false,
        }
    }

    fn histograms(&self, measure: &Measure) -> Vec<&Histogram<'a>> {
        let batch = |tally: &&'a Tally<'a>| match measure {
            Measure::IdleMean | Measure::IdlePmf(_) => tally.periods.as_ref().map(|periods| &periods[0]),
            Measure::BusyMean | Measure::BusyPmf(_) => tally.periods.as_ref().map(|periods| &periods[1]),
            _ if measure.is_delay() => tally.delay.as_ref(),
            _ => Some(&tally.content),
        };
        self.tallies.iter().filter_map(batch).collect()
    }

    /// What a path that was not seen might have reached. Twice the largest value and four bursts are a guess, as are
    /// the like factors in `answer`; the coverage runs check them.
    fn reach(&self, histograms: &[&Histogram]) -> f64 {
        2.0 * histograms.iter().map(|batch| batch.largest).fold(0.0, f64::max) + 4.0 * self.burst
    }

    pub(crate) fn answer(&self, measure: &Measure) -> Finding {
        use Measure::*;
        if self.is_zero(measure) {
            return Finding::Interval(Estimate::zero());
        }
        let (queue, histograms) = (self.queue, self.histograms(measure));
        let (capacity, input) = (queue.capacity.to_f64(), queue.offered(self.node).to_f64());
        let of_content = !measure.is_delay() && !measure.is_period();
        let observations: u64 = histograms.iter().map(|batch| batch.observations).sum();
        let ceiling = self.ceiling().filter(|_| of_content).map_or(f64::INFINITY, Exact::to_f64);
        let order = match measure {
            Moment(order) => *order,
            Variance | DelayVariance => 2,
            _ => 1,
        };
        // A transient loss is a share of the long-run input, so it may be above 1.
        let most = match measure {
            Loss if self.is_transient => f64::INFINITY,
            Density(_) => f64::INFINITY,
            _ if measure.is_probability() => 1.0,
            _ => ceiling.powi(order as i32),
        };
        if !self.is_settled || (!of_content && observations < FEWEST_OBSERVATIONS) {
            return if most.is_finite() { Finding::UpperBound(Wide::new(most)) } else { Finding::Unknown };
        }

        let level = queue.tally_level(measure).map_or(0.0, |level| level.to_f64());
        let spread = match measure {
            Overflow(_) | DelayTail(_) => share(&histograms, |batch| batch.above(level)),
            Pmf(_) | Full | IdlePmf(_) | BusyPmf(_) => share(&histograms, |batch| batch.atom(level)),
            Density(_) => share(&histograms, |batch| batch.density(level)),
            Variance | DelayVariance => variance(&histograms),
            Loss => {
                let offered = |tally: &Tally| {
                    if self.is_transient { tally.content.weight * input } else { tally.offered }
                };
                Spread::ratio(
                    &self.tallies.iter().map(|tally| [offered(tally), tally.lost]).collect::<Vec<_>>(),
                )
            }
            _ => share(&histograms, |batch| batch.power(order)),
        };

        // Input comes faster in a rare event than on average, so that event is a larger share of the input than of the time.
        let crowding = (capacity.max(queue.source_peak) / input).max(1.0);
        // A class that brings a small part of the input may bring all of it then, or as much as its peak allows.
        let crowding = self.class.map_or(crowding, |class| {
            let peak = class.peak.as_ref().map_or(f64::INFINITY, Exact::to_f64);
            peak.min(crowding * input) / class.mean.to_f64()
        });
        // No event is less than one packet, or for the loss than the largest.
        let one_packet = match measure {
            _ if self.is_transient || queue.is_fluid() || self.class.is_none() && queue.is_count() => 0.0,
            Loss => queue.step() / self.tallies.iter().map(|tally| tally.offered).sum::<f64>(),
            _ => (observations as f64).recip(),
        };
        let event_share = match measure {
            _ if self.is_initial && *measure != Loss => 0.0,
            _ if measure.is_period() => (observations as f64).recip(),
            _ if measure.is_delay() || *measure == Loss => one_packet.max(self.event_share * crowding),
            _ => self.event_share,
        };
        let reach = self.reach(&histograms).min(ceiling);
        let size = match measure {
            Density(_) => 4.0 / self.burst.min(ceiling),
            _ if measure.is_probability() => 1.0,
            // A queue that is far from empty scatters over less than its whole content.
            Variance | DelayVariance => reach.min(4.0 * self.burst + 20.0 * spread.value.sqrt()).powi(2),
            _ => reach.powi(order as i32),
        };
        let in_time = matches!(measure, DelayMean | DelayVariance) && !queue.is_slotted();
        // An unseen event adds a known amount to a probability, but only a generous guess to a moment.
        let unseen = (event_share * size, measure.is_probability() || self.may_be_incomplete);
        spread.finding(unseen, most, if in_time { capacity.powi(-(order as i32)) } else { 1.0 })
    }

    /// All nodes' mean content ÷ the total input.
    pub(crate) fn total_delay(nodes: &[Self]) -> Finding {
        let Some(last) = nodes.last().filter(|_| nodes.iter().all(|node| node.is_settled)) else {
            return Finding::Unknown;
        };
        let input = last.queue.offered(last.node).to_f64();
        let totals = |batch: usize| {
            let content = nodes.iter().map(|node| node.tallies[batch].content.power(1)).sum();
            [last.tallies[batch].content.weight * input, content]
        };
        let unseen: f64 = nodes
            .iter()
            .map(|node| node.event_share * node.reach(&node.histograms(&Measure::Variance)))
            .sum();
        Spread::ratio(&(0..last.tallies.len()).map(totals).collect::<Vec<_>>()).finding(
            (unseen / input, nodes.iter().any(|node| node.may_be_incomplete)),
            f64::INFINITY,
            1.0,
        )
    }
}

fn share(histograms: &[&Histogram], part: impl Fn(&Histogram) -> f64) -> Spread {
    Spread::ratio(&histograms.iter().map(|batch| [batch.weight, part(batch)]).collect::<Vec<_>>())
}

fn variance(histograms: &[&Histogram]) -> Spread {
    Spread::variance(
        &histograms.iter().map(|batch| [batch.weight, batch.first, batch.second]).collect::<Vec<_>>(),
    )
}
