//! What a caller asks of any solver.

use std::fmt;
use std::sync::Arc;

use crate::{Magnitude, checkpoint};

/// The digits wanted, which set a solver's cut-offs, and where long work reports its progress.
///
/// A solver that cannot reach the digits at its precision still answers, with the error that it did reach.
#[derive(Clone)]
pub struct Options {
    digits: u32,
    progress: Option<Arc<dyn Fn(u64, u64) + Send + Sync>>,
}

impl Options {
    /// The most digits that a solver aims for.
    pub const MAX_DIGITS: u32 = 100_000;

    /// Asks for `digits` significant digits, or for [`Options::MAX_DIGITS`] if that is fewer.
    pub fn new(digits: u32) -> Self {
        Self { digits: digits.min(Self::MAX_DIGITS), progress: None }
    }

    /// The same, with other digits.
    pub fn with_digits(&self, digits: u32) -> Self {
        Self { progress: self.progress.clone(), ..Self::new(digits) }
    }

    /// Has `report(done, total)` called during long work, from any thread.
    pub fn with_progress(self, report: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    /// The digits wanted.
    pub fn digits(&self) -> u32 {
        self.digits
    }

    /// 10^−digits.
    pub fn tolerance(&self) -> Magnitude {
        Magnitude::tolerance(self.digits)
    }

    /// Tells the caller that `done` of `total` steps are over. It is also a [`checkpoint`].
    pub fn report(&self, done: u64, total: u64) {
        checkpoint();
        if let Some(report) = &self.progress {
            report(done, total);
        }
    }
}

/// Ten digits.
impl Default for Options {
    fn default() -> Self {
        Self::new(10)
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Options").field("digits", &self.digits).finish_non_exhaustive()
    }
}
