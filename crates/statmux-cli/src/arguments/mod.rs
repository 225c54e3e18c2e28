//! The commands and their flags.

mod results;
pub(crate) mod trace;
mod values;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use statmux::Exact;

pub(crate) use results::{Accuracy, Output, Rows};
use trace::{Fit, Replay};
use values::{ExampleName, share};

/// Many bursty sources share one link: how much buffer and capacity do they need?
#[derive(Debug, Parser)]
#[command(
    name = "statmux",
    version,
    after_help = "\
Examples:
  statmux example voice > voice.toml
  statmux solve voice.toml --plot voice.svg
  statmux plan capacity voice.toml --overflow 1e-6 --delay '20 ms'

Exit status: 0 done; 1 verify found a disagreement; 2 bad input, unstable model, unreachable target
or past a limit; 3 the digits asked for were not reached."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

// Describing every command's flags at the start would take longer than most solves.
#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub(crate) enum Command {
    /// The stationary queue: overflow, moments, delay and loss
    #[command(after_help = "\
Examples:
  statmux example voice > voice.toml
  statmux solve voice.toml
  statmux solve voice.toml --at '1 kB,100 ms' --measures overflow,delay_mean --format csv
  statmux solve voice.toml --quantile 99%,99.9%
  statmux solve voice.toml --set count=60 --digits 50
  statmux solve voice.toml --sweep count=40:60:5 --plot tails.svg")]
    Solve(Solve),
    /// The queue at given times after the model's [initial] state
    #[command(after_help = "\
Examples:
  statmux example voice > voice.toml
  statmux transient voice.toml --set initial.on=40 --time '0:2 s:100 ms' --at '100 ms'")]
    Transient {
        /// Times, as 0,2,5 or start:stop:step; slot numbers in a slotted model
        #[arg(long, value_name = "TIMES", allow_hyphen_values = true)]
        time: String,
        #[command(flatten)]
        solve: Solve,
    },
    /// The least buffer or capacity, or the most sources, that meet a target
    #[command(after_help = "\
Examples:
  statmux example voice > voice.toml
  statmux plan buffer voice.toml --loss 1e-6
  statmux plan capacity voice.toml --overflow 1e-6 --delay '20 ms'
  statmux plan sources voice.toml --overflow 1e-6 --at '10 kB' --sweep 'capacity=1 Mb/s:10 Mb/s:1 Mb/s'
  statmux example priority | statmux plan capacity - --for-class voice --overflow 1e-4 --delay '5 ms'")]
    Plan(Plan),
    /// Estimate the queue by simulation, with 99% intervals
    #[command(after_help = "\
Examples:
  statmux example voice > voice.toml
  statmux simulate voice.toml --at '0,100 ms,1 s'
  statmux example tandem | statmux simulate - --set buffer=10 --time 0:50:10 --seed 7 --work 4")]
    Simulate(Simulate),
    /// Check the answer by a second method, at twice the bits, and by simulation
    #[command(after_help = "\
Examples:
  statmux example voice > voice.toml
  statmux verify voice.toml --at '0,100 ms' --digits 100")]
    Verify(Verify),
    /// Make a model from measured traffic, and say how far it can be trusted
    #[command(after_help = "\
Examples, where capture.csv lists each packet's time and length:
  statmux fit capture.csv --bin '10 ms' --size-unit B --output model.toml
  statmux fit capture.csv --count 100 --output model.toml --plot fit.svg
  statmux fit --mean 0.52 --variance 0.0536 --decay 3.9 --output video.toml")]
    Fit(Box<Fit>),
    /// Send measured traffic itself through the queue
    #[command(after_help = "\
Examples, where capture.csv lists each packet's time and length:
  statmux replay capture.csv --size-unit B --capacity '2 Mb/s' --at '0,10 ms'
  statmux replay capture.csv --bin '10 ms' --size-unit B --capacity '2 Mb/s' --buffer '64 kB'")]
    Replay(Box<Replay>),
    /// Print an example model, or list them all
    #[command(after_help = "\
Examples:
  statmux example
  statmux example voice > voice.toml
  statmux example cells | statmux solve -")]
    Example {
        /// The example to print
        #[arg(value_parser = ExampleName)]
        name: Option<String>,
    },
    /// Print a completion script for a shell
    #[command(after_help = "\
Examples:
  statmux completions bash > statmux.bash
  statmux completions zsh > _statmux
  statmux completions fish > statmux.fish

Then source the first from ~/.bashrc, put the second in a folder of $fpath, or the third in ~/.config/fish/completions.")]
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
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
    pub(crate) sweep: SweepFlag,
    #[command(flatten)]
    pub(crate) accuracy: Accuracy,
    #[command(flatten)]
    pub(crate) output: Output,
}

#[derive(Debug, Args)]
#[command(group = clap::ArgGroup::new("target").required(true).args(["overflow", "loss"]))]
pub(crate) struct Plan {
    /// What to find
    #[arg(value_enum, ignore_case = true)]
    pub(crate) unknown: Sought,
    #[command(flatten)]
    pub(crate) model: ModelFile,
    /// The most that the overflow may be, at the level of --at or the delay of --delay
    #[arg(long, value_name = "P", value_parser = share, allow_hyphen_values = true)]
    pub(crate) overflow: Option<Exact>,
    /// The most that the share of the input that is lost may be
    #[arg(long, value_name = "P", value_parser = share, allow_hyphen_values = true, conflicts_with_all = ["at", "delay"])]
    pub(crate) loss: Option<Exact>,
    /// The level of the overflow
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub(crate) at: Option<String>,
    /// A delay in place of the level: the target is then P[delay > T] ≤ P
    #[arg(long, value_name = "T", allow_hyphen_values = true, conflicts_with = "at")]
    pub(crate) delay: Option<String>,
    /// The class whose sources are counted: its name, or its number from 1 [default: 1]
    #[arg(long, value_name = "K")]
    pub(crate) class: Option<String>,
    /// The class that is held to the --delay or the --loss: its name, or its number [default: all traffic]
    #[arg(long, value_name = "K")]
    pub(crate) for_class: Option<String>,
    #[command(flatten)]
    pub(crate) sweep: SweepFlag,
    #[command(flatten)]
    pub(crate) accuracy: Accuracy,
    #[command(flatten)]
    pub(crate) output: Output,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Sought {
    Buffer,
    Capacity,
    Sources,
}

#[derive(Debug, Args)]
pub(crate) struct Verify {
    #[command(flatten)]
    pub(crate) model: ModelFile,
    #[command(flatten)]
    pub(crate) rows: Rows,
    /// Times, to check a transient
    #[arg(long, value_name = "TIMES", allow_hyphen_values = true)]
    pub(crate) time: Option<String>,
    #[command(flatten)]
    pub(crate) accuracy: Accuracy,
    #[command(flatten)]
    pub(crate) sampling: Sampling,
    #[command(flatten)]
    pub(crate) output: Output,
}

#[derive(Debug, Args)]
pub(crate) struct Simulate {
    #[command(flatten)]
    pub(crate) model: ModelFile,
    #[command(flatten)]
    pub(crate) rows: Rows,
    /// Times after the model's [initial] state [default: the long run]
    #[arg(long, value_name = "TIMES", allow_hyphen_values = true)]
    pub(crate) time: Option<String>,
    #[command(flatten)]
    pub(crate) sampling: Sampling,
    #[command(flatten)]
    pub(crate) output: Output,
}

#[derive(Debug, Args)]
pub(crate) struct Sampling {
    /// The seed of the simulation; the same seed and work give the same output
    #[arg(long, value_name = "S", default_value_t = 1, allow_negative_numbers = true)]
    pub(crate) seed: u64,
    /// How much to simulate, as a multiple of the default few seconds
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, allow_negative_numbers = true)]
    pub(crate) work: f64,
}

#[derive(Debug, Args)]
pub(crate) struct SweepFlag {
    /// Repeat for each value of a field, as count=10,20,50 or buffer=1:10:1
    #[arg(long, value_name = "KEY=VALUES")]
    pub(crate) sweep: Option<String>,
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
