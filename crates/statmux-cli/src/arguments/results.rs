//! The flags that choose the results and their form, which several commands share.

use std::path::PathBuf;

use clap::Args;
use statmux::{Exact, Measure, Precision, SolveMethod};
use statmux_report::Format;

use super::values::{MeasureName, choice, share};

const FORMATS: &[(&str, Format)] = &[("table", Format::Table), ("csv", Format::Csv), ("json", Format::Json)];
const METHODS: &[(&str, SolveMethod)] =
    &[("auto", SolveMethod::Auto), ("exact", SolveMethod::Exact), ("bounds", SolveMethod::Bounds)];

#[derive(Debug, Args)]
pub(crate) struct Rows {
    /// Levels, as 0,2,5 or start:stop:step; with units, sizes (1 kB) or delays (100 ms) [default: chosen to suit]
    #[arg(long, value_name = "LEVELS", allow_hyphen_values = true)]
    pub(crate) at: Option<String>,
    /// Also give the quantiles of the content and the delay at these probabilities, as 0.99,99.9%
    #[arg(long, value_name = "PROBABILITIES", value_delimiter = ',', value_parser = share, allow_hyphen_values = true)]
    pub(crate) quantile: Vec<Exact>,
    /// Measures, separated by commas; the moments go on to moment100 [default: the usual ones]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = MeasureName)]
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
    /// Solve exactly, or give a lower and an upper bound; auto gives bounds past the exact limit
    #[arg(long, value_parser = choice(METHODS), default_value = "auto", ignore_case = true)]
    pub(crate) method: SolveMethod,
}

#[derive(Debug, Args)]
pub(crate) struct Output {
    /// How to print the results
    #[arg(long, value_parser = choice(FORMATS), default_value = "table", ignore_case = true)]
    pub(crate) format: Format,
    /// Also draw the results
    #[arg(long, value_name = "FILE.svg")]
    pub(crate) plot: Option<PathBuf>,
}
