//! The commands and their flags.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use statmux::{Measure, Precision};

/// Many bursty sources share one link: how much buffer and capacity do they need?
#[derive(Debug, Parser)]
#[command(
    name = "statmux",
    version,
    after_help = "\
Examples:
  statmux example voice > voice.toml
  statmux solve voice.toml

Exit status: 0 done; 2 bad input, unstable model or past a limit; 3 the digits asked for were not reached."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// The stationary queue: overflow, moments, delay and loss
    #[command(after_help = "\
Examples:
  statmux solve voice.toml
  statmux solve voice.toml --at '1 kB,100 ms' --measures overflow,delay_mean --format csv
  statmux solve voice.toml --set count=60 --digits 50")]
    Solve(Solve),
    /// The queue at given times after the model's [initial] state
    #[command(after_help = "\
Example:
  statmux transient voice.toml --set initial.on=40 --time '0:2 s:100 ms' --at '100 ms'")]
    Transient {
        /// Times, as 0,2,5 or start:stop:step; slot numbers in a slotted model
        #[arg(long, value_name = "TIMES", allow_hyphen_values = true)]
        time: String,
        #[command(flatten)]
        solve: Solve,
    },
    /// Print an example model, or list them all
    Example {
        /// The example to print
        name: Option<String>,
    },
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub(crate) struct Solve {
    #[command(flatten)]
    pub(crate) model: ModelFile,
    #[command(flatten)]
    pub(crate) rows: Rows,
    #[command(flatten)]
    pub(crate) accuracy: Accuracy,
    #[command(flatten)]
    pub(crate) output: Output,
}

#[derive(Debug, Args)]
pub(crate) struct ModelFile {
    /// The model file, or - for standard input
    #[arg(value_name = "MODEL")]
    pub(crate) path: PathBuf,
    /// Change a field of the model: capacity, buffer, count, sources.2.peak, initial.level, …
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
}

#[derive(Debug, Args)]
pub(crate) struct Rows {
    /// Levels, as 0,2,5 or start:stop:step; with units, sizes (1 kB) or delays (100 ms) [default: chosen to suit]
    #[arg(long, value_name = "LEVELS", allow_hyphen_values = true)]
    pub(crate) at: Option<String>,
    /// Measures, separated by commas: overflow, mean, variance, loss, full, delay_tail, decay_rate, …
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub(crate) measures: Vec<Measure>,
}

#[derive(Debug, Args)]
pub(crate) struct Accuracy {
    /// Correct significant digits wanted [default: 10; 6 for a fluid transient]
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    pub(crate) digits: Option<u32>,
    /// The arithmetic; auto leaves f64 only for rows that need more
    #[arg(long, value_name = "auto|f64|BITS", default_value = "auto")]
    pub(crate) precision: Precision,
}

#[derive(Debug, Args)]
pub(crate) struct Output {
    /// How to print the results
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    pub(crate) format: Format,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    Table,
    Csv,
    Json,
}
