//! The ladder recursion: the stationary law of the backlog U = max(Q − c, 0) and the phase, with no subtraction.
//!
//! The backlog is a random walk that falls by at most c a slot. Watched only while it is at or below a level, it
//! is again a Markov chain, in which each excursion above is replaced by where that excursion lands. Going down
//! from the top, a [`Rung`](rung::Rung) finds those landings; going up from 0, a [`Climber`](climber::Climber)
//! turns them into the probability of each level.

mod accelerator;
mod climber;
mod finite;
mod infinite;
mod rung;

pub(crate) use finite::solve_finite;
pub(crate) use infinite::Ladder;
