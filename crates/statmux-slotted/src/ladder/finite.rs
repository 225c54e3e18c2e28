//! The ladder of a finite buffer, at any load.

use std::sync::Arc;

use statmux_num::{Magnitude, Real, Wide};

use super::climber::Climber;
use super::rung::{Passage, Walk, largest_change};
use crate::law::{Accuracy, Boundary, Table};
use crate::sources::PhaseProcess;
use crate::{Error, limits};

const CURE: &str = "use a smaller buffer, or none, or fewer classes, servers or digits";

/// The levels of the backlog, seen from the top.
struct Descent<T> {
    /// By distance from the top. The levels below the last of these are like it.
    passages: Vec<Passage<T>>,
    /// The lowest level with any mass, and the law of the phase there.
    floor: usize,
    at_floor: Vec<T>,
    residual: Magnitude,
}

/// The stationary content of a queue with room for `buffer` cells.
pub(crate) fn solve_finite<T: Real>(
    phases: Arc<PhaseProcess<T>>,
    servers: u64,
    buffer: u64,
    accuracy: Accuracy,
) -> Result<Table<T>, Error> {
    let walk = Walk::new(phases, servers);
    let top = if walk.rise() == 0 { 0 } else { buffer.saturating_sub(servers) as usize };
    let Descent { passages, floor, at_floor, residual } = descend(&walk, top, &accuracy)?;
    let passage = |room: usize| &passages[room.min(passages.len() - 1)];

    let (mut climber, mut offered, mut lowest) = (Climber::new(&walk), Vec::new(), Vec::new());
    climber.push(&walk, at_floor);
    for level in floor..=top {
        if level > floor {
            let room = top - level;
            let occupancy =
                climber.occupancy(&walk, passage(room), room, |height| &passage(room - height).falls);
            climber.push(&walk, occupancy);
        }
        lowest.extend((level < 2).then(|| climber.content_by_phase()));
        offered.push(climber.step_up());
    }
    // With room for one cell, every slot with arrivals leaves exactly one.
    if top == 0 {
        let arrivals = walk.phases.arrivals.iter().zip(&walk.phases.law);
        lowest.push(arrivals.map(|(arrivals, share)| arrivals.at_least(1) * share).collect());
    }
    offered.extend(climber.drain(&walk));
    let offered: Vec<Wide<T>> = std::iter::repeat_n(Wide::zero(), floor).chain(offered).collect();
    let accuracy = accuracy.with_residual(residual);
    let boundary = <[Vec<T>; 2]>::try_from(lowest).ok().filter(|_| floor == 0).map(|[empty, single]| {
        Boundary { phases: walk.phases.clone(), empty, single, accuracy: accuracy.clone() }
    });
    Ok(Table::new(offered, buffer, accuracy, boundary))
}

fn descend<T: Real>(walk: &Walk<T>, top: usize, accuracy: &Accuracy) -> Result<Descent<T>, Error> {
    let mut descent =
        Descent { passages: Vec::new(), floor: 0, at_floor: Vec::new(), residual: Magnitude::zero() };
    if top == 0 {
        return Ok(Descent { at_floor: walk.phases.law.clone(), ..descent });
    }
    let (size, low) = (walk.phases.len() as f64, walk.low.len() as f64);
    let check = |distinct_levels: f64| {
        let stored = distinct_levels * (size * (walk.landings() as f64 + low) + low * low + 30.0);
        limits::check_memory::<T>(stored + 6.0 * size * size + 8.0 * top as f64, CURE)?;
        limits::check_work::<T>(
            size.powi(3) + distinct_levels * walk.rung_cost() + top as f64 * walk.climb_cost(false),
            CURE,
        )
    };
    let expected =
        if walk.sole_landing.is_some() { 3.0 } else { -accuracy.cutoff.ln() * (accuracy.persistence + 1.0) };
    check(expected.min(top as f64))?;

    let goal = limits::to_real::<T>(accuracy.cutoff.times(8.0));
    // G depends on the levels within one rise above, so it has settled once that many agree.
    let window = if walk.sole_landing.is_some() { 1 } else { walk.rise() };
    let mut rung = walk.top_rung();
    for room in 0..top {
        let Some(passage) = rung.passage(&T::zero()) else {
            return Ok(Descent { floor: top - room, at_floor: rung.law_at_floor(), ..descent });
        };
        let change = |back: usize| largest_change(&descent.passages[room - back].falls, &passage.falls);
        let has_settled = room > window && change(1) <= goal && change(window) <= goal.mul_pow2(1);
        descent.passages.push(passage);
        let passages = &descent.passages;
        if has_settled {
            // The last passage must not feel the top, since it stands for all the levels below.
            descent.residual = Magnitude::of(&goal);
            rung = walk.rung(usize::MAX, |_| &passages[room].falls);
            break;
        }
        check(room as f64 / 2.0)?;
        rung = walk.rung(room + 1, |height| &passages[room + 1 - height].falls);
    }
    Ok(Descent { at_floor: rung.law_at_zero(walk), ..descent })
}
