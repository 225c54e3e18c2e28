//! The chain of every single source and the content, straight from the definition.

use std::collections::BTreeMap;

use proptest::prelude::*;
use statmux_num::matrix::{Matrix, stationary_law};
use statmux_slotted::{Estimate, Exact, Options, Phases, Route, SlotClass, Start, Tandem, TransientMeasure};
use statmux_source::{Activity, BatchLaw};

use crate::models::*;

/// (P[off → on], P[on → on], batch pmf) of each source.
fn sources(classes: &[SlotClass]) -> Vec<(f64, f64, Vec<f64>)> {
    let of_class = |class: &SlotClass| {
        let BatchLaw::Pmf(batch) = class.batch().law() else { unreachable!() };
        let batch: Vec<f64> = batch.iter().map(Exact::to_f64).collect();
        match class.activity() {
            Activity::OnOff { count, mean_on, mean_off } => {
                vec![(1.0 / mean_off.to_f64(), 1.0 - 1.0 / mean_on.to_f64(), batch); *count as usize]
            }
            _ => vec![(1.0, 1.0, batch); class.count().unwrap() as usize],
        }
    };
    classes.iter().flat_map(of_class).collect()
}

/// For each set of sources on, as a bit mask, the law of the next set and its cells.
fn slots(classes: &[SlotClass]) -> Vec<BTreeMap<(usize, usize), f64>> {
    let sources = sources(classes);
    let from = |mask: usize| {
        sources.iter().enumerate().fold(
            BTreeMap::from([((0, 0), 1.0)]),
            |law, (bit, (start, stay, batch))| {
                let on = if mask >> bit & 1 == 1 { stay } else { start };
                let mut next = BTreeMap::new();
                for ((mask, cells), chance) in law {
                    *next.entry((mask, cells)).or_default() += chance * (1.0 - on);
                    for (more, share) in batch.iter().enumerate() {
                        *next.entry((mask | 1 << bit, cells + more)).or_default() += chance * on * share;
                    }
                }
                next.into_iter().filter(|(_, chance)| *chance > 0.0).collect()
            },
        )
    };
    (0..1 << sources.len()).map(from).collect()
}

struct Chain {
    slots: Vec<BTreeMap<(usize, usize), f64>>,
    moves: Matrix<f64>,
}

impl Chain {
    fn new(classes: &[SlotClass], servers: usize, buffer: usize) -> Self {
        let slots = slots(classes);
        let (masks, states) = (slots.len(), slots.len() * (buffer + 1));
        let mut moves = Matrix::zeros(states, states);
        for state in 0..states {
            for ((mask, cells), chance) in &slots[state % masks] {
                moves[(
                    state,
                    ((state / masks).saturating_sub(servers) + cells).min(buffer) * masks + mask,
                )] += chance;
            }
        }
        Self { slots, moves }
    }

    fn content(&self, joint: &[f64]) -> Vec<f64> {
        joint.chunks(self.slots.len()).map(|level| level.iter().sum()).collect()
    }

    /// The law of the lengths of runs of slots in the states where `inside` holds, from 1 slot to `longest`.
    fn runs(&self, joint: &[f64], longest: usize, inside: impl Fn(usize) -> bool) -> Vec<f64> {
        let part = |law: &[f64], keep: bool| -> Vec<f64> {
            law.iter()
                .enumerate()
                .map(|(state, mass)| if inside(state / self.slots.len()) == keep { *mass } else { 0.0 })
                .collect()
        };
        let mut running = part(&self.moves.row_times(&part(joint, false)), true);
        let starts: f64 = running.iter().sum();
        let next = |_| {
            let moved = self.moves.row_times(&running);
            running = part(&moved, true);
            part(&moved, false).iter().sum::<f64>() / starts
        };
        (0..longest).map(next).collect()
    }
}

#[track_caller]
fn assert_close(estimate: &Estimate<f64>, truth: f64) {
    assert!((estimate.to_f64() - truth).abs() <= 2e-11 * truth.abs() + 1e-26, "{estimate} is not {truth:e}");
}

fn moments(law: &[f64]) -> (f64, f64) {
    let mean: f64 = law.iter().enumerate().map(|(value, mass)| value as f64 * mass).sum();
    (mean, law.iter().enumerate().map(|(value, mass)| (value as f64 - mean).powi(2) * mass).sum())
}

fn small_classes() -> impl Strategy<Value = Vec<SlotClass>> {
    let class =
        (1..3u64, period(), period(), listed_batch(), 0..6).prop_map(|(count, on, off, batch, kind)| {
            match kind {
                0 => SlotClass::always_on(count, batch).unwrap(),
                _ => SlotClass::on_off(count, on, off, batch).unwrap(),
            }
        });
    prop::collection::vec(class, 1..3)
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn a_finite_buffer_matches_at_any_load(classes in small_classes(), servers in 1..4usize, buffer in 1..14usize) {
        let chain = Chain::new(&classes, servers, buffer);
        let model = queue(classes, servers as u64, Some(buffer as u64));
        prop_assume!(model.solve::<f64>(&Options::default()).is_ok());
        let joint = stationary_law(chain.moves.clone());
        let content = chain.content(&joint);
        let (mut lost, mut delays) = (0.0, vec![0.0; buffer + 1]);
        for (state, mass) in joint.iter().enumerate() {
            let backlog = (state / chain.slots.len()).saturating_sub(servers);
            for ((_, cells), chance) in &chain.slots[state % chain.slots.len()] {
                for place in backlog + 1..=backlog + cells {
                    *(if place > buffer { &mut lost } else { &mut delays[place.div_ceil(servers)] }) += mass * chance;
                }
            }
        }
        let carried: f64 = delays.iter().sum();
        delays.iter_mut().for_each(|share| *share /= carried);

        let at = levels(&(0..=buffer as u64).collect::<Vec<_>>());
        for solved in [model.solve(&Options::default()).unwrap(), model.solve_by(Route::Independent, &Options::default()).unwrap()] {
            for level in 0..=buffer {
                assert_close(&solved.pmf(&at).unwrap()[level], content[level]);
                assert_close(&solved.overflow(&at).unwrap()[level], content[level + 1..].iter().sum());
                assert_close(&solved.delay_tail(&at).unwrap()[level], delays[level + 1..].iter().sum());
            }
            assert_close(&solved.loss().unwrap(), lost / (lost + carried));
            assert_close(&solved.mean().unwrap(), moments(&content).0);
            assert_close(&solved.variance().unwrap(), moments(&content).1);
            assert_close(&solved.delay_mean().unwrap(), moments(&delays).0);
            assert_close(&solved.delay_variance().unwrap(), moments(&delays).1);
            if servers == 1 && content[0] > 0.0 {
                let (idle, busy) = (chain.runs(&joint, 6, |cells| cells == 0), chain.runs(&joint, 6, |cells| cells > 0));
                for slots in 1..=6 {
                    assert_close(&solved.idle_pmf(&levels(&[slots])).unwrap()[0], idle[slots as usize - 1]);
                    assert_close(&solved.busy_pmf(&levels(&[slots])).unwrap()[0], busy[slots as usize - 1]);
                }
            }
        }
    }

    #[test]
    fn a_transient_matches_from_any_start(
        classes in small_classes(), servers in 1..4usize, level in 0..7usize, all_on in any::<bool>(), finite in any::<bool>(),
    ) {
        // In five slots the content cannot pass 66.
        let buffer = if finite { 8 } else { 66 };
        let chain = Chain::new(&classes, servers, buffer);
        let on = classes.iter().map(|class| vec![if all_on { class.count().unwrap() } else { 0 }]).collect();
        let start = Start::new(level.into(), Phases::Counts(on)).unwrap();
        let mut joint = vec![0.0; chain.moves.row_count()];
        joint[level * chain.slots.len() + if all_on { chain.slots.len() - 1 } else { 0 }] = 1.0;
        let measures = [TransientMeasure::Mean, TransientMeasure::Variance, TransientMeasure::Pmf(4.into()), TransientMeasure::Overflow(exact("6.5"))];
        let model = queue(classes, servers as u64, finite.then_some(8));
        for row in model.transient::<f64>(&start, &grid(&levels(&[0, 1, 2, 3, 4, 5]), &measures), &Options::default()).unwrap().chunks(4) {
            let content = chain.content(&joint);
            let truths = [moments(&content).0, moments(&content).1, content[4], content[7..].iter().sum()];
            row.iter().zip(truths).for_each(|(value, truth)| assert_close(value, truth));
            joint = chain.moves.row_times(&joint);
        }
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn an_infinite_buffer_matches_a_long_chain(count in 2..4u64, on in period(), batch in listed_batch(), servers in 1..3u64) {
        let classes = classes_at(&exact("0.5"), servers, vec![(count, on, batch)]);
        let solved = queue(classes.clone(), servers, None).solve::<f64>(&Options::default());
        prop_assume!(solved.as_ref().is_ok_and(|solved| solved.overflow(&levels(&[90])).unwrap()[0].to_f64() < 1e-17));
        let (solved, chain) = (solved.unwrap(), Chain::new(&classes, servers as usize, 100));
        // Reversed, so that the elimination ends at a likely state and does not overflow.
        let mut reversed = chain.moves.clone();
        reversed.entries_mut().reverse();
        let content = chain.content(&stationary_law(reversed).into_iter().rev().collect::<Vec<_>>());
        for level in 0..8 {
            assert_close(&solved.pmf(&levels(&[level])).unwrap()[0], content[level as usize]);
            assert_close(&solved.overflow(&levels(&[level])).unwrap()[0], content[level as usize + 1..].iter().sum());
        }
        assert_close(&solved.mean().unwrap(), moments(&content).0);
        assert_close(&solved.variance().unwrap(), moments(&content).1);
    }
}

/// The law of the second of two nodes, by stepping both until they settle.
fn second_node(first: &[SlotClass], second: &[SlotClass]) -> Vec<f64> {
    const LEVELS: usize = 36;
    let (first, second) = (slots(first), slots(second));
    let index = |up: usize, own: usize, up_mask: usize, own_mask: usize| {
        ((own.min(LEVELS - 1) * LEVELS + up.min(LEVELS - 1)) * first.len() + up_mask) * second.len()
            + own_mask
    };
    let mut joint = vec![0.0; LEVELS * LEVELS * first.len() * second.len()];
    joint[0] = 1.0;
    for _ in 0..350 {
        let mut next = vec![0.0; joint.len()];
        for (state, mass) in joint.iter().enumerate().filter(|(_, mass)| **mass > 1e-22) {
            let contents = state / (first.len() * second.len());
            let (own, up) = (contents / LEVELS, contents % LEVELS);
            for ((up_mask, up_cells), up_chance) in &first[state / second.len() % first.len()] {
                for ((own_mask, cells), chance) in &second[state % second.len()] {
                    let own = own.saturating_sub(1) + cells + up.min(1);
                    next[index(up.saturating_sub(1) + up_cells, own, *up_mask, *own_mask)] +=
                        mass * up_chance * chance;
                }
            }
        }
        joint = next;
    }
    joint.chunks(joint.len() / LEVELS).map(|level| level.iter().sum()).collect()
}

#[test]
fn a_tandem_node_matches_with_and_without_silent_slots() {
    let plain = [on_off(2, "1.2", "12", pmf(&[0, 1])), on_off(1, "1.1", "3", pmf(&[0, 1]))];
    let silent = on_off(2, "1.5", "9", pmf(&[2, 1]));
    let pairs = [(&plain[0], &plain[1]), (&plain[1], &silent), (&silent, &plain[0]), (&silent, &silent)];
    for (first, second) in pairs {
        let content = second_node(std::slice::from_ref(first), std::slice::from_ref(second));
        let tandem = Tandem::new(vec![vec![first.clone()], vec![second.clone()]]).unwrap();
        let options = Options::new(11);
        for solved in
            [tandem.solve::<f64>(&options).unwrap(), tandem.solve_by(Route::Independent, &options).unwrap()]
        {
            for level in 0..3 {
                assert_close(&solved.pmf(2, &levels(&[level])).unwrap()[0], content[level as usize]);
            }
            assert_close(&solved.mean(2).unwrap(), moments(&content).0);
            assert_close(&solved.variance(2).unwrap(), moments(&content).1);
        }
    }
}
