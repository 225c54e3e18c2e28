//! Measured traffic with its units: reading it, and replaying it through a queue.

mod fit;
mod write;

use std::collections::BTreeSet;
use std::io::Read;

use statmux_num::{Estimate, Exact};
use statmux_trace::{Binning, Bins, ReadError, ReadOptions, SizeUnit};

use crate::jobs::defaults;
use crate::query::Query;
use crate::query::precision::Answer;
use crate::{Data, Dimension, Error, Measure, Precision, Quantity, Request, Row, Units};
pub use fit::{FitCurves, FitMethod, FitOptions, Fitted};

/// How to read a trace. Whatever is not set is detected.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TraceFormat {
    /// The columns, and how their fields are written.
    pub table: ReadOptions,
    /// The unit of the sizes, such as `B` or `bit`, or of rates, such as `kb/s`. Without it plain numbers stay bare.
    pub size_unit: Option<String>,
    /// The unit of the times, such as `ms`.
    pub time_unit: Option<String>,
    /// Makes each row one bin of this length.
    pub interval: Option<Quantity>,
    /// Sums timed rows into bins of this length.
    pub bin: Option<Quantity>,
}

/// Traffic in bins of equal length.
#[derive(Clone, Debug)]
pub struct Trace {
    bins: Bins,
    /// The length of a bin, and a size of 1, in base units.
    bin: Exact,
    size: Exact,
    units: Units,
    notes: Vec<String>,
    suggested_unit: Option<String>,
}

impl Error {
    /// Why a file was not read as traffic, if that is what went wrong.
    pub fn read_error(&self) -> Option<&ReadError> {
        match self {
            Self::Solver { cause, .. } => match cause.downcast_ref()? {
                statmux_trace::Error::Read(error) => Some(error),
                _ => None,
            },
            _ => None,
        }
    }
}

/// Input whose reading can be cancelled.
struct Cancellable<R>(R);

impl<R: Read> Read for Cancellable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        statmux_num::checkpoint();
        self.0.read(buffer)
    }
}

/// One of the unit `name`, which must have one of these dimensions.
fn one_of(option: &str, name: &str, dimensions: &[Dimension], example: &str) -> Result<Quantity, Error> {
    let name = if name.trim_start().starts_with(|first: char| first.is_ascii_digit()) {
        name.into()
    } else {
        format!("1 {name}")
    };
    let unit = name.parse::<Quantity>().map_err(|error| Error::Input(format!("{option}: {error}")))?;
    let fits = dimensions.contains(&Dimension::of(&unit)) && unit.value().is_positive();
    if fits {
        Ok(unit)
    } else {
        Err(Error::Input(format!("{option} is {}; give a unit such as {example}", unit.description())))
    }
}

fn row(query: impl Into<Query>, estimate: &Estimate<f64>) -> Row {
    Row { digits: None, ..Row::new(query.into(), &Answer::new(estimate, Precision::F64), 10) }
}

impl Trace {
    /// Reads a capture, a table, a log, JSON or a workbook from `input`, which may be compressed with gzip.
    ///
    /// # Errors
    ///
    /// If the trace is empty, constant or unreadable, or could be read in two ways.
    pub fn read(input: impl Read, format: &TraceFormat) -> Result<Self, Error> {
        let size = format
            .size_unit
            .as_deref()
            .map(|name| {
                one_of(
                    "the option `size_unit`",
                    name,
                    &[Dimension::SIZE, Dimension::RATE, Dimension::FREQUENCY],
                    "B, bit, packets or kb/s",
                )
            })
            .transpose()?;
        let mut table = format.table.clone();
        if let Some(size) = &size {
            let of = if size.data() == Some(Data::Bits) { SizeUnit::bits } else { SizeUnit::things };
            table.size_unit.insert(of(size.value().clone())).per_second = size.is_rate();
        }
        if let Some(name) = &format.time_unit {
            table.time_unit =
                Some(one_of("the option `time_unit`", name, &[Dimension::TIME], "s, ms or us")?.value);
        }
        let length = format.bin.as_ref().or(format.interval.as_ref());
        if let Some(length) = length {
            let value = Units::new(None, true)
                .value_of("the length of a bin", Dimension::TIME, length)
                .map_err(Error::Input)?;
            table.binning =
                Some(if format.bin.is_some() { Binning::Sum(value) } else { Binning::EachRow(value) });
        }
        let statmux_trace::Trace {
            bins, binning, in_seconds, mut notes, bits_per_size, suggested_unit, ..
        } = statmux_trace::read(Cancellable(input), &table)?;
        let given = table.size_unit.as_ref();
        let is_bits = bits_per_size.is_some() || given.is_some_and(|unit| unit.is_bits);
        let data = if is_bits { Some(Data::Bits) } else { size.as_ref().and_then(Quantity::data) };
        let is_rate = given.is_some_and(|unit| unit.per_second);
        let units = Units::new(data, is_bits || is_rate || length.map_or(in_seconds, Quantity::is_time));
        let shown =
            Units::new(None, units.has_seconds() || in_seconds).brief(Dimension::TIME, binning.length());
        let (how, flag) = if matches!(binning, Binning::Sum(_)) {
            ("rows are summed into bins of", "--bin")
        } else {
            ("each row is one bin of", "--interval")
        };
        notes.insert(
            1,
            format!(
                "{how} {shown}{}",
                if length.is_none() { format!("; {flag} sets that") } else { String::new() }
            ),
        );
        Ok(Self {
            bins,
            bin: binning.length().clone(),
            size: bits_per_size.or(given.map(|unit| unit.scale.clone())).unwrap_or(Exact::one()),
            units,
            notes,
            suggested_unit,
        })
    }

    /// What was detected and what was skipped, in words.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The unit that the file's header shows, such as `kB`, if the sizes were left bare.
    pub fn suggested_unit(&self) -> Option<&str> {
        self.suggested_unit.as_deref()
    }

    /// What a person would check first: the span of time, the bin, and the mean and the peak rate.
    pub fn summary(&self) -> String {
        let (sizes, rounded) = (self.bins.sizes(), |value: &Exact| value.to_decimal(3).trimmed());
        let peak = Exact::from_f64(sizes.iter().copied().fold(0.0, f64::max)).unwrap_or_default();
        let [mean, peak] = [self.mean_rate(), peak * self.scale(Dimension::RATE)]
            .map(|rate| self.units.describe(Dimension::RATE, &rounded(&rate)));
        let [span, bin] = [&self.bin * Exact::from(sizes.len()), self.bin.clone()].map(|time| {
            let long = [(86_400, "days"), (3600, "h"), (60, "min")]
                .into_iter()
                .map(|(seconds, name)| (Exact::from(seconds), name));
            match long.filter(|_| self.units.has_seconds()).find(|(unit, _)| time >= unit * Exact::from(2)) {
                Some((unit, name)) => format!(
                    "{} {name}",
                    Exact::from_f64_rounded((time / unit).to_f64(), 4).unwrap_or_default().brief()
                ),
                None => self.units.describe(Dimension::TIME, &time.to_decimal(4).trimmed()),
            }
        });
        format!("{span} in {} bins of {bin}; mean rate {mean}, peak rate {peak}", sizes.len())
    }

    /// The units of its results.
    pub fn units(&self) -> Units {
        self.units
    }

    /// The mean rate.
    pub fn mean_rate(&self) -> Exact {
        self.bins.mean().value().to_exact().unwrap_or_default() * self.scale(Dimension::RATE)
    }

    /// What 1 of a quantity in bins and the file's sizes is in base units.
    fn scale(&self, dimension: Dimension) -> Exact {
        self.size.powi(dimension.size) * self.bin.powi(dimension.time)
    }

    /// The number of bins, and the mean, variance and lag-1 correlation of their sizes.
    pub fn statistics(&self) -> Vec<Row> {
        let estimates = [
            (Measure::TraceMean, self.bins.mean()),
            (Measure::TraceVariance, self.bins.variance()),
            (Measure::TraceLag1, self.bins.lag1()),
        ];
        let rows = estimates
            .map(|(measure, estimate)| row(measure, &estimate.times(&self.scale(measure.dimension()))));
        std::iter::once(Row::whole(
            Measure::TraceBins.into(),
            self.bins.sizes().len() as u64,
            Some(Precision::F64),
        ))
        .chain(rows)
        .collect()
    }

    /// A quantity in base units. With sizes in bits, a bare one could be bits or bytes.
    fn value(&self, option: &str, dimension: Dimension, quantity: &Quantity) -> Result<Exact, Error> {
        if self.units.data() == Some(Data::Bits)
            && quantity.is_bare()
            && self.size != Exact::one()
            && !quantity.value().is_zero()
            && dimension != Dimension::TIME
        {
            let example = if dimension == Dimension::RATE { "2 Mb/s" } else { "10 kB" };
            return Err(Error::Input(format!(
                "{option} has no unit, so it could be in bits or in the unit of the sizes; give it one, as in \"{example}\""
            )));
        }
        if quantity.data().is_some() && self.units.data().is_none() {
            return Err(Error::Input(format!(
                "{option} has a unit of size, but the trace's sizes have none; say what they are with the option `size_unit`"
            )));
        }
        if !quantity.is_bare() && quantity.clock.is_some() && !self.units.has_seconds() {
            return Err(Error::Input(format!(
                "{option} has a unit of time, but the bins have none; give one to the option `bin` or the option `interval`, as in \"100 ms\""
            )));
        }
        match self.units.value_of(option, dimension, quantity).map_err(Error::Input)? {
            value if value.is_negative() => {
                Err(Error::Input(format!("{option} is {}; it must be 0 or more", value.brief())))
            }
            value => Ok(value),
        }
    }

    /// A level as a size or a time, whichever is `wanted`, on a link of `capacity`. A bare one is in base units.
    fn level(&self, level: &Quantity, wanted: Dimension, capacity: &Exact) -> Result<Exact, Error> {
        if level.is_bare() && !level.value().is_negative() {
            return Ok(level.value().clone());
        }
        wanted.convert_level(level, capacity, |given| self.value("a level", given, level))
    }

    /// The bins themselves through a queue that drains at the rate `capacity`, from an empty start.
    /// Of `request`, the levels and the measures matter. The errors are those of the arithmetic, not of sampling.
    ///
    /// # Errors
    ///
    /// If a quantity does not fit the trace's units, or a replay lacks a measure.
    pub fn replay(
        &self,
        capacity: &Quantity,
        buffer: Option<&Quantity>,
        request: &Request,
    ) -> Result<Vec<Row>, Error> {
        let capacity = self.value("the option `capacity`", Dimension::RATE, capacity)?;
        statmux_source::Error::require_positive("the option `capacity`", &capacity)?;
        let buffer =
            buffer.map(|buffer| self.value("the option `buffer`", Dimension::SIZE, buffer)).transpose()?;
        let (drain, top) =
            (&capacity / self.scale(Dimension::RATE), buffer.as_ref().map(|buffer| buffer / &self.size));
        let replay = self.bins.replay(&drain, top.as_ref())?;
        let reach = replay.greatest().log10() + self.size.to_wide::<f64>().log10();
        let sizes = defaults::levels_within(reach, request.level_count.unwrap_or(10), buffer.as_ref(), false);
        let usual = [
            Measure::Load,
            Measure::Mean,
            Measure::Variance,
            Measure::DelayMean,
            Measure::Loss,
            Measure::Full,
            Measure::Overflow,
        ];
        let usual = usual
            .into_iter()
            .filter(|measure| buffer.is_some() || !matches!(measure, Measure::Loss | Measure::Full));
        let mut measures =
            request.measures.clone().unwrap_or_else(|| usual.chain(request.usual_quantiles()).collect());
        let mut seen = BTreeSet::new();
        measures.retain(|measure| seen.insert(*measure));
        let mut rows = Vec::new();
        for measure in measures {
            let wanted = measure.level_dimension().unwrap_or(Dimension::SIZE);
            let levels: Vec<Exact> = match (measure.level_dimension(), &request.levels) {
                (None, _) => Vec::new(),
                (_, Some(levels)) => levels
                    .iter()
                    .map(|level| self.level(level, wanted, &capacity))
                    .collect::<Result<_, _>>()?,
                (_, None) => sizes.iter().map(|size| size * capacity.powi(wanted.size - 1)).collect(),
            };
            let (unit, value_unit) = (self.scale(wanted), self.scale(measure.dimension()));
            let places: Vec<Exact> = levels.iter().map(|level| level / &unit).collect();
            let probabilities =
                if measure.tail().is_some() { request.probabilities_of(measure)? } else { &[] };
            let estimates = match measure {
                Measure::Quantile => replay.quantiles(probabilities),
                Measure::DelayQuantile => replay.delay_quantiles(probabilities),
                Measure::Load => vec![self.bins.mean() / Estimate::from_exact(&drain)],
                Measure::Overflow => {
                    let within = |(estimate, place): (Estimate<f64>, &Exact)| {
                        if top.as_ref().is_some_and(|top| place >= top) { Estimate::zero() } else { estimate }
                    };
                    replay.overflow(&places).into_iter().zip(&places).map(within).collect()
                }
                Measure::Mean => vec![replay.moment(1)],
                Measure::Variance => vec![replay.variance()],
                Measure::Moment(order) => vec![replay.moment(order)],
                Measure::Loss | Measure::Full if top.is_none() => {
                    let reason = "an infinite buffer loses nothing; add the option `buffer`";
                    return Err(Error::NoSuchMeasure { measure, reason });
                }
                Measure::Loss => vec![replay.loss()],
                Measure::Full => vec![replay.full()],
                Measure::DelayMean => vec![replay.delay_mean()],
                Measure::DelayVariance => vec![replay.delay_variance()],
                Measure::DelayTail => replay.delay_tail(&places),
                Measure::DecayRate
                | Measure::Asymptote
                | Measure::Density
                | Measure::Pmf
                | Measure::EffectiveBandwidth => {
                    let reason = "a replay has only finitely many levels; fit a model, and solve that";
                    return Err(Error::NoSuchMeasure { measure, reason });
                }
                _ => return Err(measure.absence()),
            };
            let (mut levels, mut probabilities) = (levels.into_iter(), probabilities.iter().cloned());
            rows.extend(estimates.iter().map(|estimate| {
                row(
                    Query { level: levels.next(), probability: probabilities.next(), ..measure.into() },
                    &estimate.times(&value_unit),
                )
            }));
        }
        Ok(rows)
    }
}
