//! The table for people: only the digits that are right, in units that read well.

use std::collections::HashMap;
use std::io::{self, Write};

use statmux::{Decimal, Dimension, Exact, Measure, Row, round_up};

use super::columns::write_aligned;
use super::report::{Point, Report};
use super::text::{heading, interval_text, value_text};

pub(super) fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{}", report.heading)?;
    // Rows with the same kinds of place share a table.
    let shape = |row: &Row| {
        (
            row.level().and(row.measure().level_dimension()),
            row.time().is_some(),
            row.node().is_some(),
            row.probability().is_some(),
        )
    };
    let mut shapes = Vec::new();
    for (_, row) in report.rows() {
        if !shapes.contains(&shape(row)) {
            shapes.push(shape(row));
        }
    }
    if !report.checks.is_empty() {
        super::checks::write(report, out)?;
        shapes.clear();
    }
    for wanted in shapes {
        let rows: Vec<(&Point, &Row)> = report.rows().filter(|(_, row)| shape(row) == wanted).collect();
        writeln!(out)?;
        if wanted == (None, false, false, false) && report.swept_key.is_none() {
            write_list(report, &rows, out)?;
        } else {
            write_grid(report, &rows, out)?;
        }
    }
    if !report.remarks.is_empty() {
        writeln!(out, "\n{}", report.remarks.join("\n"))?;
    }
    Ok(())
}

fn label(report: &Report, row: &Row) -> String {
    report
        .class_label(row)
        .map_or_else(|| row.measure().to_string(), |class| format!("{} ({class})", row.measure()))
}

/// A bracket shows its own error.
fn shown_error(row: &Row) -> Option<&Decimal> {
    row.rel_error().filter(|_| row.lower().is_none())
}

fn cell_text(report: &Report, row: &Row, scale: i64) -> String {
    if report.estimated { interval_text(row, scale) } else { value_text(row, scale) }
}

fn write_list(report: &Report, rows: &[(&Point, &Row)], out: &mut impl Write) -> io::Result<()> {
    let units = report.units;
    let mut lines = vec![["measure", "value", "rel_error"].map(String::from).to_vec()];
    for (_, row) in rows {
        let (scale, unit) =
            units.readable(row.measure().dimension(), row.value().map_or(0.0, Decimal::log10));
        let error = shown_error(row).map(ToString::to_string).unwrap_or_default();
        lines.push(vec![
            label(report, row),
            match cell_text(report, row, scale).split_once(" ±") {
                Some((value, half_width)) => {
                    format!("{} ±{half_width}", format!("{value} {unit}").trim_end())
                }
                None => format!("{} {unit}", cell_text(report, row, scale)),
            },
            error,
            row.measure().meaning().into(),
        ]);
    }
    // An estimate carries its own interval.
    lines.iter_mut().filter(|_| report.estimated).for_each(|line| line[2].clear());
    write_aligned(&lines, 0, out)
}

/// A column of exact values, under its heading.
fn place_column(
    report: &Report,
    name: &str,
    dimension: Dimension,
    values: Vec<Option<Exact>>,
) -> Vec<String> {
    let (units, digits) = (report.units, if name == "delay" { 4 } else { 10 });
    let shortened = |value: Exact| if report.levels_are_planned { round_up(&value, digits) } else { value };
    let values: Vec<Option<Decimal>> =
        values.into_iter().map(|value| Some(shortened(value?).to_decimal(digits).trimmed())).collect();
    let (heading, scale) = heading(units, name, dimension, values.iter().flatten().map(Decimal::log10));
    let cell = |value: &Option<Decimal>| {
        value.as_ref().map(|value| value.shifted(-scale).plain()).unwrap_or_default()
    };
    std::iter::once(heading).chain(values.iter().map(cell)).collect()
}

/// One line for each place, one column for each measure, and the worst error of the line.
fn write_grid(report: &Report, rows: &[(&Point, &Row)], out: &mut impl Write) -> io::Result<()> {
    let mut measures: Vec<(Measure, Option<usize>)> = Vec::new();
    let mut places: Vec<(&Point, Vec<&Row>)> = Vec::new();
    let mut numbers = HashMap::new();
    for &(point, row) in rows {
        if !measures.contains(&(row.measure(), row.class())) {
            measures.push((row.measure(), row.class()));
        }
        let number = *numbers
            .entry((std::ptr::from_ref(point), row.node(), row.time(), row.level(), row.probability()))
            .or_insert(places.len());
        if number == places.len() {
            places.push((point, Vec::new()));
        }
        places[number].1.push(row);
    }

    let (units, first) = (report.units, rows[0].1);
    // Classes that have levels of their own are merged in rising order.
    if rows.iter().any(|(_, row)| row.class().is_some())
        && places.iter().any(|(_, own)| own.len() < measures.len())
    {
        places.sort_by_key(|(point, own)| (std::ptr::from_ref(*point), own[0].level()));
    }
    let column = |name: &str, dimension: Dimension, value: &dyn Fn(&Row) -> Option<Exact>| {
        place_column(report, name, dimension, places.iter().map(|(_, rows)| value(rows[0])).collect())
    };
    let mut columns = Vec::new();
    if let Some(key) = &report.swept_key {
        columns.push(
            std::iter::once(key.clone()).chain(places.iter().map(|(point, _)| point.label(units))).collect(),
        );
    }
    columns.extend(first.node().map(|_| column("node", Dimension::NONE, &|row| row.node().map(Exact::from))));
    columns.extend(first.time().map(|_| column("time", Dimension::TIME, &|row| row.time().cloned())));
    if let Some(dimension) = first.level().and(first.measure().level_dimension()) {
        columns.push(column("level", dimension, &|row| row.level().cloned()));
        if let Some(rate) = report.drain_rate.as_ref().filter(|_| dimension == Dimension::SIZE) {
            columns.push(column("delay", Dimension::TIME, &|row| Some(row.level()? / rate)));
        }
    }
    if first.probability().is_some() {
        let cells = places.iter().filter_map(|(_, rows)| rows[0].probability().map(Exact::to_string));
        columns.push(std::iter::once("probability".into()).chain(cells).collect());
    }
    let place_columns = columns.len();
    for key in measures {
        let cells: Vec<Option<&Row>> = places
            .iter()
            .map(|(_, rows)| rows.iter().copied().find(|row| (row.measure(), row.class()) == key))
            .collect();
        let name = cells.iter().flatten().next().map(|row| label(report, row)).unwrap_or_default();
        let (heading, scale) = heading(
            units,
            &name,
            key.0.dimension(),
            cells.iter().flatten().filter_map(|row| row.value()).map(Decimal::log10),
        );
        columns.push(
            std::iter::once(heading)
                .chain(
                    cells.iter().map(|row| row.map(|row| cell_text(report, row, scale)).unwrap_or_default()),
                )
                .collect(),
        );
    }
    let worst = |(_, rows): &(&Point, Vec<&Row>)| {
        let errors = rows.iter().filter_map(|row| shown_error(row));
        errors.max_by(|a, b| a.log10().total_cmp(&b.log10())).map(ToString::to_string).unwrap_or_default()
    };
    if !report.estimated && !rows.iter().all(|(_, row)| row.lower().is_some()) {
        columns.push(std::iter::once("rel_error".into()).chain(places.iter().map(worst)).collect());
    }
    let lines: Vec<Vec<String>> =
        (0..=places.len()).map(|line| columns.iter().map(|column| column[line].clone()).collect()).collect();
    write_aligned(&lines, place_columns, out)
}
