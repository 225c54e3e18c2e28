//! A law that is solved only when a measure needs it.

use std::cell::RefCell;

use statmux_num::Real;

use crate::Error;
use crate::law::Law;

pub(crate) struct LazyLaw<T>(RefCell<Option<Box<dyn Law<T>>>>);

impl<T: Real> LazyLaw<T> {
    pub(crate) fn new() -> Self {
        Self(RefCell::new(None))
    }

    /// Puts `question` to the law, which `solve` finds the first time.
    pub(crate) fn ask<R>(
        &self,
        solve: impl FnOnce() -> Result<Box<dyn Law<T>>, Error>,
        question: impl FnOnce(&mut dyn Law<T>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let mut law = self.0.borrow_mut();
        let solved = law.take().map_or_else(solve, Ok)?;
        question(law.insert(solved).as_mut())
    }
}
