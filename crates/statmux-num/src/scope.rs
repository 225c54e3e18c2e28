//! The precision in force on each thread, and the one that an object keeps.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::Real;

thread_local! {
    /// Zero outside any scope.
    static BITS: Cell<u32> = const { Cell::new(0) };
}

/// How many threads work at each precision, and the finest of those precisions, or 0.
static THREADS: Mutex<BTreeMap<u32, usize>> = Mutex::new(BTreeMap::new());
static FINEST: AtomicU32 = AtomicU32::new(0);

/// The bits of this thread's scope, or 0 outside any.
#[cfg(feature = "rug")]
#[inline]
pub(crate) fn own_bits() -> u32 {
    BITS.get()
}

/// The bits for a thread of rayon's pool that has no scope, or 0 on any other thread.
///
/// faer hands work to the pool without the caller's scope. The caller waits inside its scope, so the finest one that
/// is open on any thread is at least as fine as the caller's.
#[cfg(feature = "rug")]
#[cold]
pub(crate) fn borrowed_bits() -> u32 {
    rayon::current_thread_index().map_or(0, |_| FINEST.load(Ordering::Acquire))
}

/// Sets this thread's bits, and returns the former ones.
fn switch(bits: u32) -> u32 {
    let former = BITS.replace(bits);
    if former != bits {
        let mut threads = THREADS.lock().unwrap_or_else(PoisonError::into_inner);
        threads.entry(former).and_modify(|count| *count = count.saturating_sub(1));
        *threads.entry(bits).or_default() += 1;
        threads.retain(|&bits, count| bits > 0 && *count > 0);
        FINEST.store(threads.keys().next_back().copied().unwrap_or(0), Ordering::Release);
    }
    former
}

/// The precision at which an object was computed.
///
/// Error bounds count roundings, so they hold only at the precision in which the roundings were made. An object that
/// answers questions later keeps its precision, and enters it for each answer.
///
/// ```
/// use statmux_num::{Big, KeptPrecision, Real, with_precision};
///
/// let precision = with_precision(80, KeptPrecision::of::<Big>);
/// let _scope = precision.enter();
/// assert_eq!(Big::bits(), 80);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeptPrecision {
    /// Absent for `f64`, which needs no scope.
    bits: Option<u32>,
}

impl KeptPrecision {
    /// The present precision of `T`.
    #[inline]
    pub fn of<T: Real>() -> Self {
        Self::with_bits::<T>(T::bits())
    }

    #[inline]
    pub(crate) fn with_bits<T: Real>(bits: u32) -> Self {
        Self { bits: (!T::IS_MACHINE).then_some(bits) }
    }

    /// Puts this precision in force on this thread, until the result is dropped.
    #[inline]
    pub fn enter(self) -> Scope {
        Scope { former: self.bits.map(switch), on_one_thread: PhantomData }
    }
}

/// Restores the former precision when it is dropped. Drop scopes in the reverse order of entering them.
#[derive(Debug)]
#[must_use = "the precision is restored as soon as this is dropped"]
pub struct Scope {
    former: Option<u32>,
    on_one_thread: PhantomData<*const ()>,
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        self.former.map(switch);
    }
}
