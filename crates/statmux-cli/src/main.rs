//! The `statmux` command: flags in, tables out. All the mathematics is in the library.

mod arguments;
mod commands;
mod examples;
mod failure;
mod output;
mod progress;
mod usage;

use std::io::{self, Write};
use std::process::ExitCode;

use failure::Failure;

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

fn main() -> ExitCode {
    match usage::read().and_then(|command| command.map_or(Ok(Outcome::Done), commands::run)) {
        Ok(outcome) => ExitCode::from(outcome as u8),
        Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(failure) => {
            tell(failure.render());
            ExitCode::from(2)
        }
    }
}
