//! The `statmux` command: flags in, tables out. All the mathematics is in the library.
//!
//! The binary and the Python package share this code. It may change in any release, so other programs should use the
//! crates `statmux` and `statmux-report`.

mod answer;
mod arguments;
mod commands;
mod context;
mod examples;
mod failure;
mod output;
mod progress;
mod usage;

use std::ffi::OsString;
use std::io::{self, Write};

pub use answer::Answer;
pub use context::Context;
pub use examples::{EXAMPLES, example};
pub use failure::Failure;

/// How a run that gave its answer ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Done = 0,
    Disagreement = 1,
    TooFewDigits = 3,
}

/// Writes a line to standard error, which may be closed.
fn tell(message: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Runs a command line, which starts with the program's name, and returns the exit status.
pub fn run(words: Vec<OsString>) -> u8 {
    match usage::read(words).and_then(|command| command.map_or(Ok(Outcome::Done), commands::run)) {
        Ok(outcome) => outcome as u8,
        Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => 0,
        Err(failure) => {
            tell(failure.render());
            2
        }
    }
}

/// The answer to a command line, which starts with the program's name. Nothing is printed.
///
/// # Errors
///
/// Where the command would end with status 2.
pub fn call(words: Vec<OsString>, context: &Context) -> Result<Answer, Failure> {
    commands::answer(&usage::parse(words)?, context)
}
