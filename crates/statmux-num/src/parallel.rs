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
    let one = |index| carried::<T, _>(&watch, bits, || work(index));
    in_pool(watch.as_deref(), &mut || results = (0..count).into_par_iter().map(one).collect());
    results
}

/// The results of two jobs, as in [`map_parallel`]. `cost` is that of one.
#[doc(hidden)]
pub fn both<T: Real, A: Send, B: Send>(
    cost: f64,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if 2.0 * cost * T::cost() < WORTH_THREADS {
        return (first(), second());
    }
    let (mut jobs, mut results) = ((Some(first), Some(second)), (None, None));
    join::<T>(&mut || results.0 = jobs.0.take().map(|job| job()), &mut || {
        results.1 = jobs.1.take().map(|job| job())
    });
    results.0.zip(results.1).expect("both jobs have run")
}

/// Runs `work` on the pool, if its `cost` repays threads. Its own parallel parts then start without waking one.
#[doc(hidden)]
pub fn on_threads<T: Real, R: Send>(cost: f64, work: impl FnOnce() -> R + Send) -> R {
    both::<T, _, _>(cost / 2.0, work, || ()).0
}

/// The part of [`both`] that is compiled only once for each `T`.
fn join<T: Real>(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    let (watch, bits) = (Watch::current(), T::bits());
    in_pool(watch.as_deref(), &mut || {
        rayon::join(
            || carried::<T, _>(&watch, bits, &mut *first),
            || carried::<T, _>(&watch, bits, &mut *second),
        );
    });
}

/// Runs `work` with another thread's precision, as part of that thread's cancellable call.
fn carried<T: Real, R>(watch: &Option<Arc<Watch>>, bits: u32, work: impl FnOnce() -> R) -> R {
    cancel::watched(watch.clone(), || {
        checkpoint();
        T::with_bits(bits, work)
    })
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
