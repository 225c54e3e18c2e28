//! The first-passage recursion: the stationary law of the backlog U = max(Q − c, 0) and the phase, with no subtraction.
//!
//! The backlog is a random walk that falls by at most c a slot. Watched only while it is at or below a level, it
//! is again a Markov chain, in which each excursion above is replaced by where that excursion lands. Going down
//! from the top, a [`CensoredLevel`](censoring::Rung) finds those landings; going up from 0, a [`ForwardSweep`](forward_sweep::Climber)
//! turns them into the probability of each level.

mod anderson;
mod censoring;
mod finite;
mod forward_sweep;
mod infinite;

pub(crate) use finite::solve_finite;
pub(crate) use infinite::Recursion;
