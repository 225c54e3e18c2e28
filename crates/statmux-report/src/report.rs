//! The rows of one answer, and what is needed to show them.

use statmux::{Check, Dimension, Exact, Kind, Model, Row, SolveMethod, Sweep, SweptValue, Units};

/// The rows for one value of a swept field, or for the one model.
#[derive(Debug)]
pub(crate) struct Point {
    pub(crate) swept: Option<SweptValue>,
    pub(crate) rows: Vec<Row>,
}

/// Everything that a command prints.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The first line of a table.
    pub heading: String,
    pub(crate) units: Units,
    /// The rate that turns a level into a delay, if the table should show both.
    pub drain_rate: Option<Exact>,
    class_names: Vec<Option<String>>,
    pub(crate) swept_key: Option<String>,
    pub(crate) points: Vec<Point>,
    /// The checks of `verify` on the rows.
    pub checks: Vec<Check>,
    /// Whether the errors are confidence intervals.
    pub estimated: bool,
    /// Whether the levels are the answers of plans, and so must be rounded to the safe side.
    pub levels_are_planned: bool,
    /// Lines that end a table.
    pub remarks: Vec<String>,
}

impl Report {
    /// A report with no rows yet, whose numbers are in `units`.
    pub fn new(heading: String, units: Units) -> Self {
        Self { heading, units, ..Self::default() }
    }

    /// A report with no rows yet. Its heading leaves out the fields whose keys end as in `varying`.
    pub fn of_model(model: &Model, varying: &[&str]) -> Self {
        let units = model.units();
        let class_names: Vec<Option<String>> =
            model.class_names().into_iter().map(|name| name.map(String::from)).collect();
        let described = |(count, name): (Option<u64>, &Option<String>)| {
            let count = count.map_or("infinitely many".into(), |count| count.to_string());
            name.iter().fold(count, |count, name| format!("{count} {name}"))
        };
        let counts: Vec<String> = model.counts().into_iter().zip(&class_names).map(described).collect();
        let sources = match &counts[..] {
            [one] if model.counts() == [Some(1)] => format!("{one} source"),
            many if many.len() > 6 => format!("{} classes of sources", many.len()),
            few => format!("{} sources", few.join(" + ")),
        };
        let buffer = model.buffer().map_or("infinite buffer".into(), |buffer| {
            format!("buffer {}", units.brief(Dimension::SIZE, buffer))
        });
        let fixed = |key: &str| !varying.iter().any(|varying| varying.trim().to_lowercase().ends_with(key));
        let parts = [
            Some(sources).filter(|_| fixed("count") && fixed("sources")),
            Some(format!("capacity {}", units.brief(Dimension::RATE, model.capacity())))
                .filter(|_| fixed("capacity") && model.kind() != Kind::Tandem),
            Some(buffer).filter(|_| fixed("buffer")),
        ];
        Self {
            heading: format!(
                "{} queue: {}",
                model.kind().name(),
                parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
            ),
            units,
            class_names,
            drain_rate: (units.has_seconds() && fixed("capacity")).then(|| model.capacity().clone()),
            ..Self::default()
        }
    }

    /// The same with other rows, and with no checks or remarks, which may be about those left out.
    pub(crate) fn with_points(&self, points: Vec<Point>) -> Self {
        Self {
            heading: self.heading.clone(),
            drain_rate: self.drain_rate.clone(),
            class_names: self.class_names.clone(),
            swept_key: self.swept_key.clone(),
            points,
            checks: Vec::new(),
            remarks: Vec::new(),
            ..*self
        }
    }

    /// Adds the rows of one model.
    pub fn add(&mut self, rows: Vec<Row>) {
        self.points.push(Point { swept: None, rows });
    }

    /// Adds the rows of each point of a sweep.
    pub fn add_sweep(&mut self, sweep: &Sweep, rows: Vec<Vec<Row>>) {
        self.swept_key = Some(sweep.key().into());
        self.points.extend(
            sweep
                .points()
                .iter()
                .zip(rows)
                .map(|((value, _), rows)| Point { swept: Some(value.clone()), rows }),
        );
    }

    /// The name of a row's class, or else its number.
    pub(crate) fn class_label(&self, row: &Row) -> Option<String> {
        let class = row.class()?;
        Some(self.class_names.get(class - 1).cloned().flatten().unwrap_or_else(|| format!("class {class}")))
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (&Point, &Row)> {
        self.points.iter().flat_map(|point| point.rows.iter().map(move |row| (point, row)))
    }

    /// Whether any row is a bracket or a bound on the exact value.
    pub fn has_brackets(&self) -> bool {
        self.rows().any(|(_, row)| row.lower().is_some())
    }

    /// Adds a remark on the brackets, if there are any. `method` is the one that was asked for.
    pub fn explain_brackets(&mut self, method: SolveMethod) {
        let cause = if method == SolveMethod::Auto {
            "The model is past the exact limit, so these are bounds"
        } else {
            "These are bounds"
        };
        let plan = if self.rows().any(|(_, row)| row.measure().is_planned()) {
            " The plan is on the safe side."
        } else {
            ""
        };
        if self.has_brackets() {
            self.remarks.insert(
                0,
                format!("{cause}: the truth is within them, and `simulate` can narrow them.{plan}"),
            );
        }
    }

    /// How many rows miss the digits asked for, and how many there are.
    pub fn shortfall(&self) -> (usize, usize) {
        (self.rows().filter(|(_, row)| row.falls_short()).count(), self.rows().count())
    }
}

impl Point {
    /// The swept value, for reading.
    pub(crate) fn label(&self, units: Units) -> String {
        match &self.swept {
            Some(SweptValue::Quantity(quantity)) => {
                units.describe(Dimension::of(quantity), &quantity.value().to_decimal(10).trimmed())
            }
            Some(other) => other.to_string().chars().filter(|letter| !letter.is_control()).collect(),
            None => String::new(),
        }
    }
}
