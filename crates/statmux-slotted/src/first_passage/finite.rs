//! The first-passage recursion for a finite buffer, at any load: each level has its own G.

use std::sync::Arc;

use statmux_num::{Magnitude, Real, Wide};

use super::censoring::{BacklogChain, Passage, largest_change};
use super::forward_sweep::ForwardSweep;
use super::power_method;
use crate::law::{Accuracy, Boundary, Table};
use crate::sources::PhaseProcess;
use crate::{Error, limits};

const CURE: &str = "use a smaller buffer, or none, or fewer classes, servers or digits";
/// A recursion of more work than this is weighed against the power method.
const HEAVY_WORK: f64 = 3e9;

/// The levels of the backlog, seen from the top.
struct BackwardSweep<T> {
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
    let chain = BacklogChain::new(phases, servers);
    let top = if chain.rise() == 0 { 0 } else { buffer.saturating_sub(servers) as usize };
    let work = expected_levels(&chain, top, &accuracy) * chain.censoring_cost();
    if servers > 1
        && work > HEAVY_WORK
        && let Some(table) = power_method::solve(&chain.phases, servers, buffer, &accuracy, 2.0 * work)
    {
        return Ok(table);
    }
    let BackwardSweep { passages, floor, at_floor, residual } = sweep_backward(&chain, top, &accuracy)?;
    let passage = |room: usize| &passages[room.min(passages.len() - 1)];

    let (mut sweep, mut offered, mut lowest) = (ForwardSweep::new(&chain), Vec::new(), Vec::new());
    sweep.push(&chain, at_floor);
    for level in floor..=top {
        if level > floor {
            let room = top - level;
            let occupancy =
                sweep.occupancy(&chain, passage(room), room, |height| &passage(room - height).falls);
            sweep.push(&chain, occupancy);
        }
        lowest.extend((level < 2).then(|| sweep.content_by_phase()));
        offered.push(sweep.step_up());
    }
    // With room for one cell, every slot with arrivals leaves exactly one.
    if top == 0 {
        let arrivals = chain.phases.arrivals.iter().zip(&chain.phases.law);
        lowest.push(arrivals.map(|(arrivals, share)| arrivals.at_least(1) * share).collect());
    }
    offered.extend(sweep.drain(&chain));
    let offered: Vec<Wide<T>> = std::iter::repeat_n(Wide::zero(), floor).chain(offered).collect();
    let accuracy = accuracy.with_residual(residual);
    let boundary = <[Vec<T>; 2]>::try_from(lowest).ok().filter(|_| floor == 0).map(|[empty, single]| {
        Boundary { phases: chain.phases.clone(), empty, single, accuracy: accuracy.clone() }
    });
    Ok(Table::new(offered, buffer, accuracy, boundary))
}

/// The levels from the top until G has settled.
fn expected_levels<T: Real>(chain: &BacklogChain<T>, top: usize, accuracy: &Accuracy) -> f64 {
    let levels =
        if chain.sole_landing.is_some() { 3.0 } else { -accuracy.cutoff.ln() * (accuracy.persistence + 1.0) };
    levels.min(top as f64)
}

fn sweep_backward<T: Real>(
    chain: &BacklogChain<T>,
    top: usize,
    accuracy: &Accuracy,
) -> Result<BackwardSweep<T>, Error> {
    let mut sweep =
        BackwardSweep { passages: Vec::new(), floor: 0, at_floor: Vec::new(), residual: Magnitude::zero() };
    if top == 0 {
        return Ok(BackwardSweep { at_floor: chain.phases.law.clone(), ..sweep });
    }
    let (size, low) = (chain.phases.len() as f64, chain.low.len() as f64);
    let check = |distinct_levels: f64| {
        let stored = distinct_levels * (size * (chain.landings() as f64 + low) + low * low + 30.0);
        limits::check_memory::<T>(stored + 6.0 * size * size + 8.0 * top as f64, CURE)?;
        limits::check_work::<T>(
            size.powi(3) + distinct_levels * chain.censoring_cost() + top as f64 * chain.sweep_cost(false),
            CURE,
        )
    };
    check(expected_levels(chain, top, accuracy))?;

    let goal = limits::to_real::<T>(accuracy.cutoff.times(8.0));
    // G depends on the levels within one rise above, so it has settled once that many agree.
    let window = if chain.sole_landing.is_some() { 1 } else { chain.rise() };
    let mut censored = chain.censor_top();
    for room in 0..top {
        let Some(passage) = censored.passage(&T::zero()) else {
            return Ok(BackwardSweep { floor: top - room, at_floor: censored.law_at_floor(), ..sweep });
        };
        let change = |back: usize| largest_change(&sweep.passages[room - back].falls, &passage.falls);
        let has_settled = room > window && change(1) <= goal && change(window) <= goal.mul_pow2(1);
        sweep.passages.push(passage);
        let passages = &sweep.passages;
        if has_settled {
            // The last passage stands for all the levels below, so level 0 is censored as if the buffer had no top.
            sweep.residual = Magnitude::of(&goal);
            censored = chain.censor(usize::MAX, |_| &passages[room].falls);
            break;
        }
        check(room as f64 / 2.0)?;
        censored = chain.censor(room + 1, |height| &passages[room + 1 - height].falls);
    }
    Ok(BackwardSweep { at_floor: censored.law_at_zero(chain), ..sweep })
}
