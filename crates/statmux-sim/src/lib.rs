#![doc = include_str!("../README.md")]

mod chain;
mod classes;
mod effort;
mod error;
mod interval;
mod output_analysis;
mod path;
mod plain;
mod question;
mod queue;
mod random;
mod rare;
mod simulate;
mod slots;
mod tally;

pub use effort::Effort;
pub use error::Error;
pub use question::{Finding, Measure, Question};
pub use queue::Queue;
pub use statmux_num::{ErrorKind, Estimate, Exact, LimitError, Magnitude, Options, Wide};
pub use statmux_source::{
    Batch, Class, Error as SourceError, PacketSize, Phases, SlotClass, Source, Start, Stream,
};
