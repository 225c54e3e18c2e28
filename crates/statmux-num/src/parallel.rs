//! Threads that keep the caller's precision.

use rayon::prelude::*;

use crate::Real;

/// Work below this many `f64` operations does not repay waking the threads.
const WORTH_THREADS: f64 = 2e6;

/// `work(0)`, …, `work(count − 1)` in order, each at the caller's precision of `T`.
///
/// `cost` is roughly the arithmetic operations in one call; small jobs stay on this thread. Do not call it while
/// holding a lock or filling a `OnceLock` that `work`, or another parallel task, may want.
pub fn map_parallel<T: Real, R: Send>(count: usize, cost: f64, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let bits = T::bits();
    if count < 2 || count as f64 * cost * T::cost() < WORTH_THREADS {
        return (0..count).map(work).collect();
    }
    (0..count).into_par_iter().map(|index| T::with_bits(bits, || work(index))).collect()
}
