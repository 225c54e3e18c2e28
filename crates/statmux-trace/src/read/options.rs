//! What a caller may say of a trace, and what is learnt from reading it.

use statmux_num::Exact;

use super::{Binning, DateOrder, Filter};
use crate::Bins;

/// What to do with a size below 0, as some traces mark the other direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NegativeSizes {
    /// Drop the sign.
    Absolute,
    /// Count it as 0.
    Zero,
}

/// What the column of traffic holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values {
    /// The traffic of a packet, a frame or an interval.
    Sizes,
    /// Traffic per unit of time. A bin holds the rate times its length.
    Rates,
    /// All the traffic so far. It may wrap at 32 bits, and be reset.
    Counter,
}

/// What the column of times holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Times {
    /// The time of each row.
    Stamps,
    /// The time since the row before.
    Gaps,
}

/// When the traffic of a flow record passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flows {
    /// Evenly over its duration.
    Spread,
    /// All at its start.
    Start,
}

/// The unit of the numbers in the column of traffic.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SizeUnit {
    /// The bits in one, or the things if it counts something else.
    pub scale: Exact,
    /// Whether it counts bits, and not packets or other things.
    pub is_bits: bool,
    /// Whether it is per second, which makes the column a rate.
    pub per_second: bool,
}

impl SizeUnit {
    /// A unit of this many bits: 8 for a byte.
    pub fn bits(scale: Exact) -> Self {
        Self { scale, is_bits: true, per_second: false }
    }

    /// A unit of this many packets or other things.
    pub fn things(scale: Exact) -> Self {
        Self { scale, is_bits: false, per_second: false }
    }
}

/// Whatever is `None` is detected, where there is only one reading.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// A name, or a number from 1.
    pub size_column: Option<String>,
    /// A name, or a number from 1.
    pub time_column: Option<String>,
    /// The unit of the times, in seconds.
    pub time_unit: Option<Exact>,
    /// How rows become bins.
    pub binning: Option<Binning>,
    /// A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    /// `.` or `,`.
    pub decimal_mark: Option<u8>,
    /// For dates that could be read two ways.
    pub date_order: Option<DateOrder>,
    /// Without it, a negative size is an error.
    pub negative_sizes: Option<NegativeSizes>,
    /// Whether each row counts as 1, whatever its size.
    pub count_rows: bool,
    /// Without it, plain numbers stay bare.
    pub size_unit: Option<SizeUnit>,
    /// What the column of traffic holds.
    pub values: Option<Values>,
    /// What the column of times holds.
    pub times: Option<Times>,
    /// One of several interfaces, streams, sheets or series; `all` sums them. Commas separate the parts of a name.
    pub series: Option<String>,
    /// Without it, flow records are an error.
    pub flows: Option<Flows>,
    /// The packets of a capture that count.
    pub filter: Option<Filter>,
    /// Whether a trace that fails the check of sense is read all the same, with a warning.
    pub as_is: bool,
}

/// A trace that has been read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// Its traffic.
    pub bins: Bins,
    /// How its rows became bins.
    pub binning: Binning,
    /// Whether the file or the options showed that the length of a bin is in seconds.
    pub in_seconds: bool,
    /// What was detected, and what was skipped, in words. A reason for doubt starts with `warning:`.
    pub notes: Vec<String>,
    /// The bits in a size of 1, if the file's format or its cells fix that. It then overrides [`ReadOptions::size_unit`].
    pub bits_per_size: Option<Exact>,
    /// The unit that the header shows, such as `kB`, if the sizes were left bare.
    pub suggested_unit: Option<String>,
}
