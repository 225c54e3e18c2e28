//! The first-passage recursion for chains of M/G/1 type (Ramaswami, 1988; Neuts, 1989): the stationary law of the
//! backlog U = max(Q − c, 0) and the phase, with no subtraction.
//!
//! The backlog falls by at most c a slot. Censored above a level, it is again a Markov chain, in which each excursion
//! above is replaced by where that excursion lands. A backward sweep from the top finds the first-passage matrix G of
//! each [`CensoredLevel`](censoring::CensoredLevel), and a [`ForwardSweep`](forward_sweep::ForwardSweep) from 0 turns
//! those matrices into the probability of each level.

mod anderson;
mod censoring;
mod finite;
mod forward_sweep;
mod infinite;
mod power_method;

pub(crate) use finite::solve_finite;
pub(crate) use infinite::Recursion;
