//! The `statmux` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    statmux_cli::run(std::env::args_os().collect()).into()
}
