//! The table of `verify`.

use std::io::{self, Write};

use statmux::{Check, Decimal, Dimension, Method, Note, Row};

use super::Report;
use super::columns::write_aligned;
use super::text::value_text;

/// One line for each row, and for each method the relative difference beside what the errors allow.
pub(super) fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let mut methods: Vec<Method> = report.checks.iter().map(|check| check.method).collect();
    methods.dedup();
    let mut lines = vec![
        ["measure", "at", "value"]
            .map(String::from)
            .into_iter()
            .chain(methods.iter().map(Method::to_string))
            .collect::<Vec<_>>(),
    ];
    for (_, row) in report.rows() {
        let (scale, unit) =
            report.units.readable(row.measure().dimension(), row.value().map_or(0.0, Decimal::log10));
        let mut line =
            vec![row.measure().to_string(), place(report, row), format!("{} {unit}", value_text(row, scale))];
        line.resize(3 + methods.len(), "-".into());
        lines.push(line);
    }
    for check in &report.checks {
        let column = 3 + methods.iter().position(|method| *method == check.method).unwrap_or(0);
        lines[check.index + 1][column] = verdict(report, check);
    }
    let shown = if report.has_brackets() {
        "its own value, which must meet the bracket"
    } else {
        "the relative difference, then what the two errors allow"
    };
    writeln!(out, "\nEach check shows {shown}.\n")?;
    write_aligned(&lines, 0, out)
}

fn place(report: &Report, row: &Row) -> String {
    let parts = [
        row.node().map(|node| format!("node {node}")),
        report.class_label(row),
        row.time().map(|time| format!("time {}", report.units.brief(Dimension::TIME, time))),
        row.probability().map(|probability| format!("probability {probability}")),
        row.level()
            .zip(row.measure().level_dimension())
            .map(|(level, dimension)| report.units.brief(dimension, level)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn verdict(report: &Report, check: &Check) -> String {
    if let Some(bound) = check.row.value().filter(|_| check.row.note() == Some(Note::UpperBound)) {
        let bound = report.units.describe(check.row.measure().dimension(), bound);
        return if check.agrees {
            format!("below its bound {bound}")
        } else {
            format!("above its bound {bound} DISAGREES")
        };
    }
    if let Some(value) = check.row.value().filter(|_| report.points[0].rows[check.index].lower().is_some()) {
        let value = report.units.describe(check.row.measure().dimension(), &value.rounded(3));
        let error =
            check.row.rel_error().filter(|error| check.method == Method::Simulation && !error.is_zero());
        let error = error.map(|error| format!(" ± {}%", error.shifted(2).plain())).unwrap_or_default();
        return format!("{value}{error} {}", if check.agrees { "agrees" } else { "DISAGREES" });
    }
    let text = |size: &Option<Decimal>| size.as_ref().map_or("any".into(), Decimal::to_string);
    let (difference, allowed) = (text(&check.difference), text(&check.allowed));
    if check.agrees {
        format!("{difference} ≤ {allowed}")
    } else {
        format!("{difference} > {allowed} DISAGREES")
    }
}
