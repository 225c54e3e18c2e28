//! Threads that keep the caller's precision, and stop when the caller is cancelled.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;
use rayon::{Scope, ThreadPool, ThreadPoolBuilder};

use crate::Real;
use crate::cancel::{self, Watch, checkpoint};

/// Work below this many `f64` operations does not repay waking the threads.
const WORTH_THREADS: f64 = 2e6;

/// `work(0)`, …, `work(count − 1)` in order, each at the caller's precision of `T`.
///
/// `cost` is roughly the arithmetic operations in one call; small jobs stay on this thread. Do not call it while
/// holding a lock or filling a `OnceLock` that `work`, or another parallel task, may want.
pub fn map_parallel<T: Real, R: Send>(count: usize, cost: f64, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let bits = T::bits();
    if count < 2 || count as f64 * cost * T::cost() < WORTH_THREADS {
        cancel::count_operation();
        return (0..count).map(work).collect();
    }
    let (watch, mut results) = (Watch::current(), Vec::new());
    let one = |index| {
        cancel::watched(watch.clone(), || {
            checkpoint();
            T::with_bits(bits, || work(index))
        })
    };
    in_pool(watch.as_deref(), &mut || results = (0..count).into_par_iter().map(one).collect());
    results
}

/// Runs `work` on a thread of the pool. Meanwhile this thread goes on asking whether to stop.
fn in_pool(watch: Option<&Watch>, work: &mut (dyn FnMut() + Send)) {
    fn wait<'a>(scope: &Scope<'a>, watch: Option<&Watch>, work: &'a mut (dyn FnMut() + Send)) {
        let (running, ended) = mpsc::channel::<()>();
        scope.spawn(move |_| {
            let _running = running;
            work();
        });
        while watch.is_some_and(|watch| {
            !watch.poll() && ended.recv_timeout(cancel::INTERVAL) == Err(RecvTimeoutError::Timeout)
        }) {}
    }
    if rayon::current_thread_index().is_some() {
        return work();
    }
    match pool_after_fork() {
        Some(pool) => pool.in_place_scope(|scope| wait(scope, watch, work)),
        None => rayon::in_place_scope(|scope| wait(scope, watch, work)),
    }
}

/// A pool of this process's own, if it is a fork of one that had used rayon's. Threads do not survive a fork.
fn pool_after_fork() -> Option<Arc<ThreadPool>> {
    static FIRST_USER: OnceLock<u32> = OnceLock::new();
    // The pools of ancestors are kept, since dropping one would signal threads that do not exist.
    static POOLS: Mutex<Vec<(u32, Arc<ThreadPool>)>> = Mutex::new(Vec::new());
    let process = std::process::id();
    if *FIRST_USER.get_or_init(|| process) == process {
        return None;
    }
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if pools.last().is_none_or(|(owner, _)| *owner != process) {
        pools.push((
            process,
            Arc::new(ThreadPoolBuilder::new().build().expect("a process can start threads")),
        ));
    }
    pools.last().map(|(_, pool)| Arc::clone(pool))
}

/// The results of two jobs, as in [`map_parallel`]. `cost` is that of one.
#[doc(hidden)]
pub fn both<T: Real, A: Send, B: Send>(
    cost: f64,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let bits = T::bits();
    if 2.0 * cost * T::cost() < WORTH_THREADS {
        return (first(), second());
    }
    rayon::join(|| T::with_bits(bits, first), || T::with_bits(bits, second))
}
