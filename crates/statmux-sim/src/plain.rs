//! Crude Monte Carlo: long runs with a warm-up for the stationary law, and many short ones for a transient.

use std::collections::BTreeSet;

use statmux_num::Exact;
use statmux_source::Start;

use crate::chain::dot;
use crate::effort::Runner;
use crate::interval::BATCHES;
use crate::output_analysis::NodeOutput;
use crate::path::{Fluid, FluidClasses, PacketClasses, Packets, Path, Slotted};
use crate::queue::Traffic;
use crate::slots::Senders;
use crate::tally::{Histogram, Tally};
use crate::{Error, Finding, Measure, Question, Queue};

/// The share of a stationary run that is thrown away.
const WARM_UP: f64 = 0.2;
/// The fewest paths in a batch of a transient, and how far past the work asked for they may go.
const FEWEST_PATHS: f64 = 8.0;
const MOST_OVERRUN: f64 = 8.0;

/// What the tallies must keep to answer some questions.
#[derive(Default)]
struct Layout {
    /// The levels of the content, the delay and the periods.
    levels: [Vec<f64>; 3],
    highest_power: usize,
    density: bool,
    delay: bool,
    delay_spread: bool,
    periods: bool,
    /// Whether the path must follow the traffic of each class.
    classes: bool,
}

impl Layout {
    fn new<'a>(
        queue: &Queue,
        questions: impl Iterator<Item = &'a Question>,
        tallies: usize,
    ) -> Result<Self, Error> {
        let mut layout = Self::default();
        for question @ Question { measure, .. } in questions {
            layout.classes |= queue.needs_classes(question);
            let kind = usize::from(measure.is_delay()) + 2 * usize::from(measure.is_period());
            layout.levels[kind].extend(queue.tally_level(measure).map(|level| level.to_f64()));
            layout.density |= matches!(measure, Measure::Density(_));
            layout.delay |= measure.is_delay() || question.class.is_some();
            layout.delay_spread |= *measure == Measure::DelayVariance;
            layout.periods |= measure.is_period();
            if let Measure::Moment(order) = measure {
                layout.highest_power = layout.highest_power.max(*order as usize);
            }
        }
        for levels in &mut layout.levels {
            levels.sort_by(f64::total_cmp);
            levels.dedup();
        }
        let tallies = tallies + if layout.classes { queue.classes.len() } else { 0 };
        let entries =
            tallies * (20 + layout.highest_power + layout.levels.iter().map(Vec::len).sum::<usize>());
        Error::check("the size of the tallies", entries as f64, 1e6, "ask for fewer levels or times")?;
        Ok(layout)
    }

    fn tally(&self, origin: f64, delay_origin: f64) -> Tally<'_> {
        let period = || Histogram::new(&self.levels[2], 0.0, 0);
        let mut content = Histogram::new(&self.levels[0], origin, self.highest_power);
        content.dwell = self.density.then_some(1.0);
        Tally {
            content,
            delay: self.delay.then(|| Histogram::new(&self.levels[1], delay_origin, 0)),
            delay_spread: self.delay_spread,
            periods: self.periods.then(|| Box::new([period(), period()])),
            offered: 0.0,
            lost: 0.0,
        }
    }

    /// How much the tallies slow an event down.
    fn cost(&self, queue: &Queue) -> f64 {
        let crossed =
            if queue.is_fluid() { (self.levels[0].len() + self.levels[1].len()) as f64 / 200.0 } else { 0.0 };
        let following = match self.classes {
            true if queue.is_fluid() => 2.0 + queue.classes.len() as f64 / 2.0,
            true => 0.3 + queue.classes.len() as f64 / 20.0,
            false => 0.0,
        };
        1.0 + following + f64::from(self.density) + self.highest_power as f64 / 20.0 + crossed
    }
}

fn new_path(queue: &Queue, follows_classes: bool) -> Box<dyn Path + '_> {
    let (capacity, buffer) =
        (queue.capacity.to_f64(), queue.buffer.as_ref().map_or(f64::INFINITY, Exact::to_f64));
    match &queue.traffic {
        Traffic::Continuous { chain, is_fluid: true, .. } if follows_classes => {
            Box::new(FluidClasses::new(queue, chain, capacity, buffer))
        }
        Traffic::Continuous { chain, is_fluid: true, .. } => Box::new(Fluid::new(chain, capacity, buffer)),
        Traffic::Continuous { chain, .. } if follows_classes || !queue.is_count() => {
            Box::new(PacketClasses::new(queue, chain, capacity, buffer))
        }
        Traffic::Continuous { chain, .. } => Box::new(Packets::new(chain, capacity, buffer)),
        Traffic::Slotted { nodes, .. } => Box::new(Slotted::new(nodes, capacity, buffer)),
    }
}

/// The work in a unit of time, with the sources at `counts` or in their stationary law.
fn pace(queue: &Queue, counts: Option<&[f64]>) -> f64 {
    match &queue.traffic {
        Traffic::Continuous { chain, is_fluid, .. } => {
            let counts = counts.unwrap_or(&chain.mean_counts);
            let (input, capacity) = (dot(counts, &chain.rates), queue.capacity.to_f64());
            let sent = if queue.is_count() { input.min(capacity) } else { input };
            let packets = if *is_fluid { 0.0 } else { input + sent };
            dot(counts, &chain.leaving) * chain.cost() + packets
        }
        Traffic::Slotted { nodes, .. } => {
            0.5 * nodes.len() as f64 + nodes.iter().flatten().map(Senders::cost).sum::<f64>()
        }
    }
}

pub(crate) fn stationary(
    queue: &Queue,
    questions: &[Question],
    events: f64,
    runner: &Runner,
) -> Result<Vec<Finding>, Error> {
    let nodes = queue.inputs.len();
    let layout = Layout::new(queue, questions.iter(), nodes)?;
    // Only the path that ignores the classes of fluid gives its density, so each kind of question gets a run.
    if layout.classes && layout.density && queue.is_fluid() {
        let (own, whole): (Vec<Question>, Vec<Question>) =
            questions.iter().cloned().partition(|question| queue.needs_classes(question));
        let mut own = stationary(queue, &own, events / 2.0, runner)?.into_iter();
        let mut whole = stationary(queue, &whole, events / 2.0, runner)?.into_iter();
        let next = |question| if queue.needs_classes(question) { own.next() } else { whole.next() };
        return Ok(questions.iter().filter_map(next).collect());
    }
    // An overloaded node starts full, which is where it will stay.
    let mut passed_on = Exact::zero();
    let first_content = |(input, _): &(Exact, Option<Exact>)| {
        let offered = input + &passed_on;
        passed_on = offered.clone().min(queue.capacity.clone());
        queue.buffer.as_ref().filter(|_| offered > queue.capacity).map_or(0.0, Exact::to_f64)
    };
    let contents: Vec<f64> = queue.inputs.iter().map(first_content).collect();
    let length = events / BATCHES as f64 / layout.cost(queue) / pace(queue, None).max(1e-90);
    let [warm_up, watched] = [WARM_UP, 1.0 - WARM_UP]
        .map(|share| if queue.is_slotted() { (share * length).ceil() } else { share * length });
    let per_delay = if queue.is_slotted() { queue.capacity.to_f64() } else { 1.0 };
    let batches = runner.batches(0, events, |random| {
        let mut tallies: Vec<Tally> =
            contents.iter().map(|&content| layout.tally(content, content / per_delay)).collect();
        tallies.extend(queue.classes.iter().filter(|_| layout.classes).map(|_| layout.tally(0.0, 0.0)));
        let mut path = new_path(queue, layout.classes);
        path.restart(&contents, None, random);
        path.run(warm_up, &mut [], random);
        path.run(watched, &mut tallies, random);
        tallies.iter_mut().for_each(Tally::close);
        tallies
    });
    let outputs: Vec<NodeOutput> =
        (0..nodes).map(|node| NodeOutput::stationary(queue, &batches, node, warm_up)).collect();
    let answer = |question: &Question| match question.measure {
        Measure::TotalDelayMean => NodeOutput::total_delay(&outputs),
        _ if queue.needs_classes(question)
            || !queue.is_count() && !queue.is_fluid() && question.measure.is_delay() =>
        {
            outputs[0].followed(&batches, question.class, warm_up, contents[0]).answer(&question.measure)
        }
        _ => outputs[question.node - 1].answer(&question.measure),
    };
    Ok(questions.iter().map(answer).collect())
}

pub(crate) fn transient(
    queue: &Queue,
    start: &Start,
    questions: &[(Exact, Question)],
    events: f64,
    runner: &Runner,
) -> Result<Vec<Finding>, Error> {
    let times = Vec::from_iter(questions.iter().map(|(time, _)| time).collect::<BTreeSet<_>>());
    let clock: Vec<f64> = times.iter().map(|time| time.to_f64()).collect();
    let nodes = queue.inputs.len();
    let layout = Layout::new(queue, questions.iter().map(|(_, question)| question), times.len() * nodes)?;
    let (counts, states) = match &queue.traffic {
        Traffic::Continuous { classes, chain, .. } => {
            (start.occupancy(classes)?.map(|counts| chain.place(&counts)), chain.rates.len())
        }
        Traffic::Slotted { classes, .. } => {
            (start.sources_on(classes)?.map(|on| on.iter().map(|&on| on as f64).collect()), classes.len())
        }
    };
    counts.iter().flatten().try_for_each(|count| Error::check_count("initial.on", *count))?;
    let (level, last, capacity) =
        (start.level().to_f64(), clock.last().copied().unwrap_or(0.0), queue.capacity.to_f64());
    let mut work = last * pace(queue, None).max(pace(queue, counts.as_deref()));
    if let Traffic::Continuous { chain, is_fluid, .. } = &queue.traffic {
        work += if queue.is_count() { level.min(capacity * last) } else { 0.0 };
        // Sources may pass through transient states that are far busier than the first or the lasting ones.
        let passing = (0..states).filter(|&state| chain.mean_counts[state] == 0.0);
        let busiest = passing
            .map(|state| chain.leaving[state] + if *is_fluid { 0.0 } else { chain.rates[state] })
            .fold(0.0, f64::max);
        work += counts.as_ref().map_or(0.0, |counts| counts.iter().sum::<f64>() * busiest * last);
    }
    work += 2.0 + states as f64 + (times.len() * nodes) as f64 * layout.cost(queue);
    let most_work = MOST_OVERRUN * events / (FEWEST_PATHS * BATCHES as f64);
    Error::check(
        "the number of events in one path",
        work,
        most_work,
        "ask for earlier times, or allow more work",
    )?;
    let paths = (events / BATCHES as f64 / work).max(FEWEST_PATHS) as u64;
    let (contents, rounding) = (vec![level; nodes], if queue.is_count() { 0.0 } else { 1e-14 });
    let batches = runner.batches(0, events, |random| {
        let mut tallies = vec![layout.tally(level, 0.0); times.len() * nodes];
        let mut path = new_path(queue, false);
        for _ in 0..paths {
            path.restart(&contents, counts.as_deref(), random);
            let mut now = 0.0;
            for (&time, tallies) in clock.iter().zip(tallies.chunks_mut(nodes)) {
                path.run(time - now, &mut [], random);
                now = time;
                for (node, tally) in tallies.iter_mut().enumerate() {
                    // A fluid level has atoms, and rounding must not put one on the wrong side of a level.
                    let (content, losing) = path.state(node);
                    tally.content.add(
                        tally.content.snapped(content, rounding * (content + level + capacity * time)),
                        1.0,
                    );
                    tally.lost += losing;
                }
            }
        }
        tallies.iter_mut().for_each(Tally::close);
        tallies
    });
    let answer = |(time, question): &(Exact, Question)| {
        let place = times.partition_point(|other| *other < time) * nodes + question.node - 1;
        NodeOutput::transient(queue, &batches, place, (time, start.level())).answer(&question.measure)
    };
    Ok(questions.iter().map(answer).collect())
}
