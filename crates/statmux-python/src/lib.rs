//! The compiled part of the Python package. Python turns keywords into the command's flags, and the command's own
//! code checks and answers them.

mod answer;
mod model;
mod work;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::io::Write;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::answer::{Answer, call};
    #[pymodule_export]
    use crate::model::Model;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Each example's name and text.
    #[pyfunction]
    fn examples() -> Vec<(&'static str, &'static str)> {
        statmux_cli::EXAMPLES.to_vec()
    }

    /// Runs a command line as the binary does, and returns its exit status.
    #[pyfunction]
    fn run(py: Python, words: Vec<OsString>) -> u8 {
        py.detach(|| {
            let status = statmux_cli::run(words);
            // Python ends the process without emptying Rust's buffer.
            let _ = std::io::stdout().flush();
            status
        })
    }
}
