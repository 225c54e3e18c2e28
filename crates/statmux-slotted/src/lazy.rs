//! A law that is solved only when a measure needs it.

use std::sync::{Mutex, PoisonError};

use statmux_num::Real;

use crate::Error;
use crate::law::ContentLaw;

/// The solved laws that are not in use. A law extends its tables as it is asked, so a thread takes one out to ask it.
///
/// A thread that finds none solves one of its own. To wait could deadlock: a solve runs on rayon's pool, where a
/// thread that holds the law may pick up another task that wants it.
pub(crate) struct LazyLaw<T>(Mutex<Vec<Box<dyn ContentLaw<T>>>>);

impl<T: Real> LazyLaw<T> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    /// Puts `question` to the law, which `solve` finds the first time.
    pub(crate) fn ask<R>(
        &self,
        solve: impl FnOnce() -> Result<Box<dyn ContentLaw<T>>, Error>,
        question: impl FnOnce(&mut dyn ContentLaw<T>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let taken = idle().pop();
        let mut law = taken.map_or_else(solve, Ok)?;
        let answer = question(law.as_mut());
        idle().push(law);
        answer
    }
}
