//! Work on Python's behalf: without the GIL, open to Ctrl-C, and with every failure an exception.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use pyo3::import_exception;
use pyo3::prelude::*;
use statmux::ErrorKind;
use statmux_cli::Failure;

import_exception!(statmux._errors, Error);
import_exception!(statmux._errors, InputError);
import_exception!(statmux._errors, UnstableError);
import_exception!(statmux._errors, LimitError);

fn exception(failure: &Failure) -> PyErr {
    match failure.kind() {
        ErrorKind::Input | ErrorKind::NoSuchMeasure => InputError::new_err(failure.message()),
        ErrorKind::Unstable => UnstableError::new_err(failure.message()),
        ErrorKind::Limit => LimitError::new_err(failure.message()),
        _ => Error::new_err(failure.message()),
    }
}

/// Runs `work`, and stops it if a Python signal handler raises an exception.
pub(crate) fn detached<R: Send>(py: Python, work: impl FnOnce() -> Result<R, Failure> + Send) -> PyResult<R> {
    let raised = Arc::new(OnceLock::new());
    let slot = Arc::clone(&raised);
    let is_interrupted = move || {
        Python::try_attach(|py| py.check_signals().is_err_and(|error| slot.set(error).is_ok())) == Some(true)
    };
    match py.detach(|| catch_unwind(AssertUnwindSafe(|| statmux::cancellable(is_interrupted, work)))) {
        Ok(Ok(result)) => result.map_err(|failure| exception(&failure)),
        Ok(Err(cancelled)) => Err(raised
            .get()
            .map_or_else(|| Error::new_err(cancelled.to_string()), |error| error.clone_ref(py))),
        Err(_) => Err(Error::new_err("statmux met a fault of its own; please report it, with this input")),
    }
}
