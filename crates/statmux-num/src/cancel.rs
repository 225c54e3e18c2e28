//! Stopping long work from outside.
//!
//! Work is left by unwinding from a [`checkpoint`], so that no solver needs an error for it, and none can take a
//! stop for a result.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

/// The time between two questions to the caller.
pub(crate) const INTERVAL: Duration = Duration::from_millis(50);

/// The work of [`cancellable`] was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the work was cancelled")]
#[non_exhaustive]
pub struct Cancelled;

/// What all the threads of one cancellable call share.
pub(crate) struct Watch {
    should_stop: Box<dyn Fn() -> bool + Send + Sync>,
    caller: ThreadId,
    started: Instant,
    /// The whole intervals that had passed when `should_stop` was last asked.
    asked: AtomicU64,
    stopped: AtomicBool,
    /// That of the cancellable call around this one.
    outer: Option<Arc<Watch>>,
}

thread_local! {
    static WATCH: RefCell<Option<Arc<Watch>>> = const { RefCell::new(None) };
}

impl Watch {
    pub(crate) fn current() -> Option<Arc<Self>> {
        WATCH.try_with(|watch| watch.borrow().clone()).ok().flatten()
    }

    /// Whether the work must stop. The calling thread asks again if that is due.
    pub(crate) fn poll(&self) -> bool {
        if thread::current().id() == self.caller && !self.stopped.load(Ordering::Relaxed) {
            let intervals = (self.started.elapsed().as_millis() / INTERVAL.as_millis()) as u64;
            if self.asked.swap(intervals, Ordering::Relaxed) < intervals && watched(None, &self.should_stop) {
                self.stopped.store(true, Ordering::Relaxed);
            }
        }
        self.stopped.load(Ordering::Relaxed) || self.outer.as_ref().is_some_and(|outer| outer.poll())
    }
}

/// Runs `work` on this thread as part of the call that `watch` belongs to.
pub(crate) fn watched<R>(watch: Option<Arc<Watch>>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Arc<Watch>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            WATCH.set(self.0.take());
        }
    }
    let _restore = Restore(WATCH.replace(watch));
    work()
}

/// Runs `work`, and stops it on every thread soon after `should_stop` returns true.
///
/// `should_stop` is called on this thread, about twenty times a second. A solved queue that `work` was using should not be
/// used again after a stop. Where panics abort, work cannot be left midway, and runs to its end.
///
/// ```
/// use std::time::{Duration, Instant};
/// use statmux_num::{cancellable, checkpoint};
///
/// let deadline = Instant::now() + Duration::from_millis(10);
/// let endless = || loop {
///     checkpoint();
/// };
/// assert!(cancellable(move || Instant::now() > deadline, endless).is_err());
/// ```
///
/// # Errors
///
/// If the work was stopped.
pub fn cancellable<R>(
    should_stop: impl Fn() -> bool + Send + Sync + 'static,
    work: impl FnOnce() -> R,
) -> Result<R, Cancelled> {
    let watch = Arc::new(Watch {
        should_stop: Box::new(should_stop),
        caller: thread::current().id(),
        started: Instant::now(),
        asked: AtomicU64::new(0),
        stopped: AtomicBool::new(false),
        outer: Watch::current(),
    });
    let result = catch_unwind(AssertUnwindSafe(|| watched(Some(Arc::clone(&watch)), work)));
    match (result, watch.stopped.load(Ordering::Relaxed)) {
        (Ok(result), false) => Ok(result),
        (Ok(_), true) => Err(Cancelled),
        (Err(cause), true) if cause.is::<Cancelled>() => Err(Cancelled),
        (Err(cause), _) => resume_unwind(cause),
    }
}

/// Leaves the work here if the [`cancellable`] call around it has been stopped. A long loop calls it now and then.
pub fn checkpoint() {
    if cfg!(panic = "unwind") && Watch::current().is_some_and(|watch| watch.poll()) && !thread::panicking() {
        resume_unwind(Box::new(Cancelled));
    }
}

/// A [`checkpoint`] once in a few thousand calls, for operations that are too short to have one each.
#[inline]
pub(crate) fn count_operation() {
    thread_local! {
        static COUNT: std::cell::Cell<u16> = const { std::cell::Cell::new(0) };
    }
    if COUNT.replace(COUNT.get().wrapping_add(1)).is_multiple_of(2048) {
        checkpoint();
    }
}
