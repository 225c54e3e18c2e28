//! The slotted solvers against brute force, against each other, and against themselves at higher precision.

mod brute_force;
mod honesty;
mod models;
mod refusals;
mod regimes;
mod scale;
mod thesis;
mod transients;
