//! One run through time, on one mesh.

use std::ops::Range;

use crate::field::{Field, Layout};
use crate::mesh::{Mesh, Widths};
use crate::poisson::Blocks;
use crate::visits::{EPOCHS, Kept, Visits};
use crate::{Measure, Reservoir};

/// The cell at a boundary is at most this many of the fastest state's mean runs wide.
const RUNS_PER_WALL: f64 = 16.0;
/// The layers at a boundary spoil the values in its cell, so a level is kept at least this many such cells away.
const CLEARANCE: f64 = 3.0;

/// The kinks come from the paths with few changes of state, which are negligible once the mean number is this.
const SMOOTHING_CHANGES: f64 = 30.0;

/// A value on a boundary needs the thin layers there, which soon forget their past. So a branch with more terms leaves
/// the run this many correlation times before such a value is read. The branches may add this share to the work, and
/// multiply the terms by a factor in this range.
const BRANCH_LENGTH: f64 = 3.0;
const BRANCH_WORK: f64 = 0.8;
const GAINS: Range<f64> = 1.25..3.0;

const CHEAP_WORK: f64 = 1e8;

/// A time and a measure.
pub(crate) type Question = (f64, Measure);

/// How fine a round is.
#[derive(Clone, Copy)]
pub(crate) struct Fineness {
    /// The coefficients that the fastest state has in a cell.
    pub(crate) terms: usize,
    /// The cells below the highest level that matters.
    pub(crate) cells: f64,
    /// The mean number of steps in one Poisson sum.
    pub(crate) block: f64,
}

/// What one round finds for a question.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) value: f64,
    /// The chance of the paths that were dropped changes the value by at most `weight` times itself.
    pub(crate) dropped: f64,
    pub(crate) weight: f64,
    pub(crate) rounding: f64,
    /// The size of the jumps that are too near for the mesh to tell on which side of them the question lies.
    pub(crate) jumps: f64,
    /// Whether the changes of state have been so few that kinks are left.
    pub(crate) has_kinks: bool,
    /// Whether the round took only some hundredths of a second.
    pub(crate) is_cheap: bool,
    /// Whether it is a moment or a value at a boundary.
    pub(crate) is_integral: bool,
}

impl Reading {
    /// The errors that a change between rounds may not show.
    pub(crate) fn other_errors(&self) -> f64 {
        self.dropped * self.weight + self.rounding + self.jumps
    }
}

/// A span of time with one set of states.
struct Piece {
    end: f64,
    blocks: Blocks,
    layout: Layout,
    dropped: f64,
    /// Whether it serves only the values on a boundary at its end. The run goes on from its start.
    is_branch: bool,
}

fn is_in_layer(measure: Measure) -> bool {
    matches!(measure, Measure::Overflow(0.0) | Measure::Full)
}

pub(crate) struct Round<'a> {
    reservoir: &'a Reservoir,
    /// In order of time.
    questions: Vec<Question>,
    terms: usize,
    /// The time from which on no kink is left.
    smooth_from: f64,
    mesh: Mesh,
    pieces: Vec<Piece>,
}

/// The distance from the level of `measure` to the nearer boundary, unless it is on one or there is no such level.
pub(crate) fn clearance(reservoir: &Reservoir, measure: Measure) -> Option<f64> {
    let Measure::Overflow(level) = measure else { return None };
    Some(level.min(reservoir.buffer - level)).filter(|distance| *distance > 0.0)
}

/// The widest that the cell at a boundary may be for the sake of `states`, up to `time`.
pub(crate) fn widest_wall(
    reservoir: &Reservoir,
    states: impl Iterator<Item = usize> + Clone,
    time: f64,
) -> f64 {
    let greatest = |values: &[f64]| states.clone().map(|state| values[state].abs()).fold(0.0, f64::max);
    let run = greatest(&reservoir.drifts) * (RUNS_PER_WALL / greatest(&reservoir.outflows)).min(time / 4.0);
    run.min(reservoir.buffer / (2.0 * CLEARANCE))
}

fn smooth_from(visits: &Visits) -> f64 {
    SMOOTHING_CHANGES / visits.change_rate
}

fn mesh(
    reservoir: &Reservoir,
    visits: &Visits,
    kept: &[Kept],
    questions: &[Question],
    cells: f64,
) -> Option<Mesh> {
    let (latest, states) = (questions.last()?.0, kept.iter().flat_map(|kept| kept.states.iter().copied()));
    let [lowest, highest] = reservoir.reach(states.clone(), latest);
    // An end that is no boundary lies out of reach. A cell smears a front, and what passes the end is lost, so it lies
    // far out while the first paths still have weight.
    let margin = (highest - lowest) / if questions[0].0 < smooth_from(visits) { 2.0 } else { 64.0 };
    let (bottom, top) = ((lowest - margin).max(0.0), (highest + margin).min(reservoir.buffer));
    let level = |&(_, measure): &Question| match measure {
        Measure::Overflow(level) => level,
        Measure::Full | Measure::LossRate => reservoir.buffer,
        Measure::Mean | Measure::Variance => bottom,
    };
    let core =
        questions.iter().map(level).filter(|level| *level <= top).fold(visits.crest.min(top), f64::max);
    let clearances = questions.iter().filter_map(|&(_, measure)| clearance(reservoir, measure));
    let widest = widest_wall(reservoir, states, latest).min((top - bottom) / 4.0);
    let wall = clearances.map(|distance| distance / CLEARANCE).fold(widest, f64::min);
    let even = (core - bottom).max(4.0 * wall) / cells;
    let wall = wall.min(2.0 * even);
    let ends = [(bottom, bottom == 0.0), (top, top == reservoir.buffer)];
    Widths { ends, wall, even: even.max(if bottom == 0.0 { wall } else { 0.0 }), core }.mesh()
}

impl<'a> Round<'a> {
    /// For `questions` in order of time, dropping paths with a chance of at most `allowed`. `None` if there is no mesh.
    pub(crate) fn new(
        reservoir: &'a Reservoir,
        visits: &Visits,
        questions: Vec<Question>,
        Fineness { terms, cells, block }: Fineness,
        allowed: f64,
    ) -> Option<Self> {
        let epoch_of = |time: f64| ((time / visits.epoch) as usize).min(EPOCHS - 1);
        let kept = &visits.kept(allowed)[..=epoch_of(questions.last()?.0)];
        let mesh = mesh(reservoir, visits, kept, &questions, cells)?;
        let piece = |start: f64, end: f64, gain: f64| {
            let epochs = &kept[epoch_of(start)..=epoch_of(end)];
            let mut states = Vec::from_iter(epochs.iter().flat_map(|kept| kept.states.iter().copied()));
            states.sort_unstable();
            states.dedup();
            let layout = Layout::new(reservoir, &mesh, states, terms as f64 * gain);
            let blocks = Blocks::new(layout.pace * (end - start), block);
            Piece { end, blocks, layout, dropped: kept[epoch_of(end)].dropped, is_branch: gain > 1.0 }
        };
        let at_times = || questions.chunk_by(|a, b| a.0 == b.0);
        let reads_layer = |due: &[Question]| due.iter().any(|(_, measure)| is_in_layer(*measure));
        // The work of a branch grows with the cube of its gain in terms.
        let (memory, branches) =
            (BRANCH_LENGTH * visits.memory, at_times().filter(|due| reads_layer(due)).count());
        let gain = (BRANCH_WORK * questions.last()?.0 / (memory * branches as f64)).cbrt().min(GAINS.end);
        let (mut pieces, mut now) = (Vec::new(), 0.0);
        for due in at_times() {
            let time = due[0].0;
            let branches = reads_layer(due) && gain >= GAINS.start && (now..time).contains(&(time - memory));
            for stop in [if branches { time - memory } else { time }, time] {
                let count = ((stop - now) / visits.epoch / 2.0).ceil();
                let duration = (stop - now) / count;
                for end in (0..count as usize).rev().map(|left| stop - left as f64 * duration) {
                    pieces.push(piece(std::mem::replace(&mut now, end), end, 1.0));
                }
                pieces.extend((stop < time).then(|| piece(stop, time, gain)));
            }
        }
        Some(Self { reservoir, questions, terms, smooth_from: smooth_from(visits), mesh, pieces })
    }

    /// The time that it takes, in scalar operations.
    pub(crate) fn work(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.blocks.steps() * piece.layout.step_work(self.reservoir)).sum()
    }

    /// The reading for each question. `on_work` is told of each part of the work as it ends.
    pub(crate) fn run(&self, on_work: impl Fn(f64)) -> Vec<Reading> {
        let Self { reservoir, mesh, .. } = self;
        let (mut field, atoms) = (Field::new(reservoir, mesh, &self.pieces[0].layout), reservoir.atoms());
        let (mut readings, mut steps, mut branch) = (Vec::new(), 0.0, None);
        let is_cheap = self.work() < CHEAP_WORK;
        for piece in &self.pieces {
            let step_work = piece.layout.step_work(reservoir);
            let moved =
                if piece.is_branch { &mut branch.insert((piece.end, field.clone())).1 } else { &mut field };
            moved.advance(&piece.layout, piece.blocks, |steps| on_work(steps * step_work));
            steps += piece.blocks.steps();
            if piece.is_branch {
                continue;
            }
            let due = self.questions[readings.len()..].iter().take_while(|(time, _)| *time <= piece.end);
            readings.extend(due.map(|&(time, measure)| {
                let finer = branch.as_ref().filter(|(end, _)| *end == time && is_in_layer(measure));
                let field = finer.map_or(&field, |(_, finer)| finer);
                let ((value, size), weight) = (field.read(measure), self.weight(time, measure));
                let jumps = weight * self.mass_near(&atoms, time, measure);
                Reading {
                    value,
                    dropped: piece.dropped,
                    weight,
                    rounding: steps * f64::EPSILON * size,
                    jumps,
                    is_cheap,
                    has_kinks: time < self.smooth_from,
                    is_integral: clearance(reservoir, measure).is_none(),
                }
            }));
        }
        readings
    }

    /// The most that `measure` changes with the paths that are dropped, for each unit of their chance.
    fn weight(&self, time: f64, measure: Measure) -> f64 {
        let reservoir = self.reservoir;
        let [lowest, highest] = reservoir.reach(0..reservoir.drifts.len(), time);
        let range = highest.min(reservoir.buffer) - lowest.max(0.0);
        match measure {
            Measure::Overflow(_) | Measure::Full => 1.0,
            Measure::Mean => range,
            Measure::Variance => range * range,
            Measure::LossRate => (highest - reservoir.level) / time,
        }
    }

    /// The mass of the `atoms` that are nearer to the level of `measure` than the mesh resolves. Rounds can agree
    /// there on the middle of the jump.
    fn mass_near(&self, atoms: &[[f64; 3]], time: f64, measure: Measure) -> f64 {
        let level = match measure {
            Measure::Overflow(level) => level,
            Measure::Full | Measure::LossRate => self.reservoir.buffer,
            Measure::Mean | Measure::Variance => return 0.0,
        };
        let resolution = self.mesh.width(self.mesh.cell_of(level)) / self.terms as f64;
        let near = atoms
            .iter()
            .filter(|[drift, ..]| (self.reservoir.level + drift * time - level).abs() < resolution);
        near.map(|[_, mass, decay]| mass * (-decay * time).exp()).sum()
    }
}
