//! The flags of `fit` and `replay`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use statmux::{DateOrder, Exact, Filter, Flows, Kind, NegativeSizes, Quantity, Times, Values};

use super::results::{Output, Rows};
use super::values::{choice, share};

type Choices<T> = &'static [(&'static str, T)];

const KINDS: Choices<Kind> = &[("fluid", Kind::Fluid), ("mmpp", Kind::Mmpp)];
const VALUES: Choices<Values> =
    &[("sizes", Values::Sizes), ("rates", Values::Rates), ("counter", Values::Counter)];
const FLOWS: Choices<Flows> = &[("spread", Flows::Spread), ("start", Flows::Start)];
const TIMES: Choices<Times> = &[("stamps", Times::Stamps), ("gaps", Times::Gaps)];
const DELIMITERS: Choices<u8> =
    &[("comma/,", b','), ("semicolon/;", b';'), ("bar/|", b'|'), ("tab/\t/\\t", b'\t'), ("space/ ", b' ')];
const MARKS: Choices<u8> = &[("point/.", b'.'), ("comma/,", b',')];
const DATES: Choices<DateOrder> =
    &[("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)];
const NEGATIVES: Choices<NegativeSizes> =
    &[("absolute", NegativeSizes::Absolute), ("zero", NegativeSizes::Zero)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Method {
    Chain,
    Minisources,
}

#[derive(Debug, Args)]
pub(crate) struct Fit {
    /// The trace: a capture, table, log, JSON or workbook, perhaps in gzip; or - for standard input
    #[arg(value_name = "TRACE", required_unless_present = "mean", conflicts_with = "mean")]
    pub(crate) path: Option<PathBuf>,
    /// The model file to write, or - for standard output, with the report on standard error
    #[arg(long = "output", short = 'o', value_name = "MODEL")]
    pub(crate) model_file: PathBuf,
    /// How to make the source [default: chain; minisources with --minisources or stated moments]
    #[arg(long, value_enum, ignore_case = true)]
    pub(crate) method: Option<Method>,
    /// The kind of model; mmpp is for a trace of counts
    #[arg(long, value_parser = choice(KINDS), default_value = "fluid", ignore_case = true)]
    pub(crate) model: Kind,
    /// The number of streams like the trace
    #[arg(long, value_name = "K", default_value_t = 1)]
    pub(crate) count: u64,
    /// The model's capacity is its mean rate ÷ RHO
    #[arg(long, value_name = "RHO", default_value = "0.8", value_parser = share, allow_hyphen_values = true)]
    pub(crate) load: Exact,
    /// The buffer sizes that the fit must suit [default: √K to 50·K mean bins]
    #[arg(long, visible_alias = "buffer", value_name = "LEVELS", allow_hyphen_values = true)]
    pub(crate) at: Option<String>,
    /// The minisources for each stream [default: 20]
    #[arg(long, value_name = "M")]
    pub(crate) minisources: Option<u64>,
    /// A stream's mean rate, to fit minisources with no trace
    #[arg(long, value_name = "RATE", requires_all = ["variance", "decay"], conflicts_with_all = ["plot", "at", "Reading"], allow_hyphen_values = true)]
    pub(crate) mean: Option<Quantity>,
    /// The variance of that rate; with units, in (bits a second)²
    #[arg(long, requires = "mean", allow_hyphen_values = true)]
    pub(crate) variance: Option<Exact>,
    /// The a of its autocovariance, variance·exp(−aτ)
    #[arg(long, value_name = "A", requires = "mean", allow_hyphen_values = true)]
    pub(crate) decay: Option<Quantity>,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

#[derive(Debug, Args)]
pub(crate) struct Replay {
    /// The trace: a capture, table, log, JSON or workbook, perhaps in gzip; or - for standard input
    #[arg(value_name = "TRACE")]
    pub(crate) path: PathBuf,
    /// The drain rate, per unit of time and not per bin
    #[arg(long, value_name = "C", allow_hyphen_values = true)]
    pub(crate) capacity: Quantity,
    /// The size of the buffer [default: infinite]
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    pub(crate) buffer: Option<Quantity>,
    #[command(flatten)]
    pub(crate) rows: Rows,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Reading the trace (what is not given is detected)")]
pub(crate) struct Reading {
    /// The column of sizes: a name, or a number from 1
    #[arg(long, value_name = "COLUMN")]
    pub(crate) size_column: Option<String>,
    /// The column of times: a name, or a number from 1
    #[arg(long, value_name = "COLUMN")]
    pub(crate) time_column: Option<String>,
    /// The unit of the sizes, such as B or bit, or of rates, such as kb/s; without it plain numbers stay bare
    #[arg(long, value_name = "UNIT")]
    pub(crate) size_unit: Option<String>,
    /// What the column of traffic holds
    #[arg(long, value_name = "KIND", value_parser = choice(VALUES), ignore_case = true, conflicts_with = "count_rows")]
    pub(crate) values: Option<Values>,
    /// One of several interfaces, streams, sheets or series in the file; all sums them
    #[arg(long, value_name = "NAME")]
    pub(crate) series: Option<String>,
    /// When the traffic of a flow record passed
    #[arg(long, value_name = "RULE", value_parser = choice(FLOWS), ignore_case = true)]
    pub(crate) flows: Option<Flows>,
    /// The packets of a capture that count: src ADDRESS, dst ADDRESS, host ADDRESS or port N, joined by and
    #[arg(long)]
    pub(crate) filter: Option<Filter>,
    /// What the column of times holds
    #[arg(long, value_name = "KIND", value_parser = choice(TIMES), ignore_case = true)]
    pub(crate) times: Option<Times>,
    /// The unit of the times, such as ms
    #[arg(long, value_name = "UNIT")]
    pub(crate) time_unit: Option<String>,
    /// Each row is one bin of this length
    #[arg(long, value_name = "T", allow_hyphen_values = true, conflicts_with = "bin")]
    pub(crate) interval: Option<Quantity>,
    /// Sum timed rows into bins of this length
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub(crate) bin: Option<Quantity>,
    /// Count each row as 1, whatever its size
    #[arg(long, conflicts_with = "size_unit")]
    pub(crate) count_rows: bool,
    /// What separates the fields
    #[arg(long, value_parser = choice(DELIMITERS), ignore_case = true)]
    pub(crate) delimiter: Option<u8>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = choice(MARKS), ignore_case = true)]
    pub(crate) decimal_mark: Option<u8>,
    /// How to read a date such as 03/04/2014
    #[arg(long, value_name = "ORDER", value_parser = choice(DATES), ignore_case = true)]
    pub(crate) date_order: Option<DateOrder>,
    /// What a size below 0 stands for
    #[arg(long, value_name = "RULE", value_parser = choice(NEGATIVES), ignore_case = true)]
    pub(crate) negative_sizes: Option<NegativeSizes>,
    /// Read a trace that looks misread, such as one that is nearly all empty, with a warning
    #[arg(long)]
    pub(crate) as_is: bool,
}
