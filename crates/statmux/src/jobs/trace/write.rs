//! A fitted class as the text of a model file.

use statmux_num::Exact;
use statmux_source::Source;
use statmux_trace::Minisources;

use crate::{Data, Dimension, Kind, Units};

/// Writes numbers that are given in bins and the trace's sizes.
pub(super) struct Writer {
    pub(super) units: Units,
    /// What a rate of 1 and a time of 1 are in base units.
    pub(super) rate: Exact,
    pub(super) time: Exact,
}

/// `value` to nine digits, which is far finer than any fit.
pub(super) fn rounded(value: &Exact) -> Exact {
    value.to_decimal(9).to_string().parse().unwrap_or_else(|_| value.clone())
}

impl Writer {
    fn quantity(&self, dimension: Dimension, value: &Exact) -> String {
        let size = self.units.data().map_or("", |data| match data {
            Data::Bits => " b",
            Data::Cells => " cells",
            Data::Packets => " packets",
        });
        match dimension {
            _ if !self.units.has_seconds() => {
                rounded(&(value * if dimension == Dimension::TIME { &self.time } else { &self.rate }))
                    .to_string()
            }
            Dimension::TIME => format!("\"{} s\"", rounded(&(value * &self.time))),
            _ => format!("\"{}{size}/s\"", rounded(&(value * &self.rate))),
        }
    }

    /// The top of the file. Each of `comments` is one line of our own words.
    pub(super) fn head(&self, comments: &[String], kind: Kind, capacity: &Exact) -> String {
        let comments: String = comments.iter().map(|comment| format!("# {comment}\n")).collect();
        format!(
            "{comments}model = \"{}\"\ncapacity = {}\n\n[[sources]]\n",
            kind.name(),
            self.quantity(Dimension::RATE, capacity)
        )
    }

    pub(super) fn minisources(&self, sources: &Minisources, copies: u64) -> String {
        let [mean_on, mean_off] =
            [&sources.mean_on, &sources.mean_off].map(|period| self.quantity(Dimension::TIME, period));
        let (count, peak) =
            (sources.count.saturating_mul(copies), self.quantity(Dimension::RATE, &sources.peak));
        format!(
            "count = {count}  # {} for each stream\nmean_on = {mean_on}\nmean_off = {mean_off}\npeak = {peak}\n",
            sources.count
        )
    }

    pub(super) fn source(&self, source: &Source, copies: u64) -> String {
        // One factor for all entries keeps each row's sum at 0, and a reversible source reversible.
        let frequency = rounded(&self.time.recip());
        let row = |row: &Vec<Exact>| {
            format!(
                "  [{}],\n",
                row.iter().map(|entry| (entry * &frequency).to_string()).collect::<Vec<_>>().join(", ")
            )
        };
        let rates: Vec<String> =
            source.rates().iter().map(|rate| self.quantity(Dimension::RATE, rate)).collect();
        let (per, rows) = (
            if self.units.has_seconds() { "second" } else { "unit of time" },
            source.generator().iter().map(row).collect::<String>(),
        );
        format!(
            "count = {copies}  # streams\n# The rate in each state.\nrates = [{}]\n# Changes of state per {per}.\ngenerator = [\n{rows}]\n",
            rates.join(", ")
        )
    }
}
