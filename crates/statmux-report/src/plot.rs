//! From rows to a chart: what goes on each axis, and what makes a curve.

use std::collections::{BTreeSet, HashMap};

use statmux::{Decimal, Dimension, Exact, FitCurves, Measure, Note, Plan, Row, SweptValue, Units};

use super::chart::{Curve, Panel, Scale};
use super::report::{Point, Report};
use super::text::heading;

/// What runs along the horizontal axis.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Abscissa {
    Time,
    Level,
    Swept,
    Node,
    /// For a quantile, 1 − p.
    Exceedance,
    /// Nothing varies, so each measure is a single mark.
    Nothing,
}

impl Abscissa {
    fn choose(report: &Report) -> Self {
        let distinct = |abscissa: Self| {
            report
                .rows()
                .filter_map(|(point, row)| abscissa.of(point, row))
                .map(|(value, _)| value)
                .collect::<BTreeSet<_>>()
                .len()
        };
        let (times, levels, swept) = (distinct(Self::Time), distinct(Self::Level), distinct(Self::Swept));
        // A plan's level is its answer, or moves with the capacity, and is no place to draw against.
        let planned = report.rows().any(|(_, row)| row.measure().is_planned());
        match () {
            () if times > 1 && (times > 8 || times >= levels) => Self::Time,
            () if levels > 1 && !planned && (levels > 3 || swept <= levels) => Self::Level,
            () if swept > 1 => Self::Swept,
            () if distinct(Self::Exceedance) > 1 => Self::Exceedance,
            () if distinct(Self::Node) > 1 => Self::Node,
            () => [Self::Time, Self::Level, Self::Swept]
                .into_iter()
                .find(|abscissa| distinct(*abscissa) > 0)
                .unwrap_or(Self::Nothing),
        }
    }

    fn of(self, point: &Point, row: &Row) -> Option<(Exact, Dimension)> {
        match (self, &point.swept) {
            (Self::Time, _) => Some((row.time()?.clone(), Dimension::TIME)),
            (Self::Level, _) => Some((row.level()?.clone(), row.measure().level_dimension()?)),
            (Self::Swept, Some(SweptValue::Quantity(quantity))) => {
                Some((quantity.value().clone(), Dimension::of(quantity)))
            }
            (Self::Swept, _) => None,
            (Self::Node, _) => Some((row.node()?.into(), Dimension::NONE)),
            (Self::Exceedance, _) => Some((Exact::one() - row.probability()?, Dimension::NONE)),
            (Self::Nothing, _) => Some((Exact::zero(), Dimension::NONE)),
        }
    }
}

/// A scale for `values`, and the function that puts a value on it.
fn scale(
    units: Units,
    name: &str,
    dimension: Dimension,
    logarithmic: bool,
    values: &[Decimal],
) -> (Scale, impl Fn(&Decimal) -> f64 + use<>) {
    let (label, unit) = heading(units, name, dimension, values.iter().map(Decimal::log10));
    let place = move |value: &Decimal| match value.shifted(-unit) {
        value if !logarithmic => value.to_f64(),
        value if value.to_f64().is_sign_negative() => f64::NAN,
        value => value.log10(),
    };
    (Scale { label, logarithmic }, place)
}

/// The ratio of the largest of `values` to the smallest, in decades; `None` if any is 0.
fn decades(values: &[Decimal]) -> Option<f64> {
    let logarithms = || values.iter().map(Decimal::log10);
    Some(logarithms().fold(f64::MIN, f64::max) - logarithms().fold(f64::MAX, f64::min))
        .filter(|decades| decades.is_finite())
}

fn axis_name(measure: Measure) -> String {
    match measure {
        Measure::Overflow | Measure::Asymptote => "P[Q > level]".into(),
        Measure::Pmf => "P[Q = level]".into(),
        Measure::DelayTail | Measure::ClassDelayTail => "P[delay > level]".into(),
        Measure::Full => "P[Q = buffer]".into(),
        Measure::Mean | Measure::Variance => format!("{measure} of Q"),
        measure => measure.to_string().replace('_', " "),
    }
}

/// What sets a row's curve apart from others, in words.
fn traits(report: &Report, abscissa: Abscissa, point: &Point, row: &Row) -> [Option<String>; 6] {
    let place = |name: &str, of: Abscissa| {
        of.of(point, row)
            .filter(|_| of != abscissa)
            .map(|(value, dimension)| format!("{name} {}", report.units.brief(dimension, &value)))
    };
    let swept = report
        .swept_key
        .as_ref()
        .filter(|_| abscissa != Abscissa::Swept)
        .map(|key| format!("{key} = {}", point.label(report.units)));
    [
        swept,
        place("node", Abscissa::Node),
        place("time", Abscissa::Time),
        place("level", Abscissa::Level),
        row.probability()
            .filter(|_| abscissa != Abscissa::Exceedance)
            .map(|probability| format!("probability {probability}")),
        report.class_label(row),
    ]
}

/// The two ends of a bracketed row, on an axis.
fn band(row: &Row, place: impl Fn(&Decimal) -> f64) -> Option<[f64; 2]> {
    Some([row.lower()?, row.upper()?].map(place))
}

fn panel(report: &Report, abscissa: Abscissa, measure: Measure, rows: &[(&Point, &Row)]) -> Panel {
    let places: Vec<(Exact, Dimension)> =
        rows.iter().filter_map(|(point, row)| abscissa.of(point, row)).collect();
    let xs: Vec<Decimal> = places.iter().map(|(value, _)| value.to_decimal(17)).collect();
    let ys: Vec<Decimal> =
        rows.iter().filter_map(|(_, row)| row.value()).filter(|value| !value.is_zero()).cloned().collect();
    let name = match abscissa {
        Abscissa::Time => "time",
        Abscissa::Level => "level",
        Abscissa::Swept => report.swept_key.as_deref().unwrap_or_default(),
        Abscissa::Node => "node",
        Abscissa::Exceedance => "1 − probability",
        Abscissa::Nothing => "",
    };
    // Points that crowd at the low end were meant for a logarithmic axis.
    let distinct = Vec::from_iter(places.iter().map(|(value, _)| value).collect::<BTreeSet<_>>());
    let crowded = distinct[distinct.len() / 2] * Exact::from(8) < *distinct[distinct.len() - 1];
    // Under priorities, the delays of one class may all lie at the low end of another's.
    let last_of = |class| {
        rows.iter().zip(&places).filter(|((_, row), _)| row.class() == class).map(|(_, (x, _))| x).max()
    };
    let classes = BTreeSet::from_iter(rows.iter().map(|(_, row)| row.class()));
    let is_dwarfed = classes
        .into_iter()
        .filter_map(last_of)
        .any(|last| last * Exact::from(8) < *distinct[distinct.len() - 1]);
    let crowded = crowded || abscissa == Abscissa::Exceedance || abscissa == Abscissa::Level && is_dwarfed;
    let (x, place_x) = scale(report.units, name, places[0].1, crowded && decades(&xs).is_some(), &xs);
    let is_tail = measure.is_probability() || measure == Measure::Density;
    let logarithmic = decades(&ys).is_some_and(|decades| {
        !ys.is_empty() && if is_tail { decades > 1.0 || abscissa == Abscissa::Level } else { decades > 4.0 }
    });
    let (y, place_y) = scale(report.units, &axis_name(measure), measure.dimension(), logarithmic, &ys);

    let (mut curves, mut numbers) = (Vec::<(usize, Curve)>::new(), HashMap::new());
    let mut leaders: HashMap<String, usize> = HashMap::new();
    let mut order: Vec<usize> = (0..rows.len()).collect();
    for &(point, row) in rows {
        let count = leaders.len();
        leaders
            .entry(traits(report, abscissa, point, row).into_iter().flatten().collect::<Vec<_>>().join(", "))
            .or_insert(count);
    }
    order.sort_by_key(|&index| &places[index].0);
    for index in order {
        let (point, row) = rows[index];
        let name = traits(report, abscissa, point, row).into_iter().flatten().collect::<Vec<_>>().join(", ");
        let companion = row.measure() != measure;
        let number = *numbers.entry((name.clone(), companion)).or_insert(curves.len());
        if number == curves.len() {
            let label = match (companion, leaders[&name]) {
                (true, 0) => "asymptote".into(),
                (true, _) => String::new(),
                _ if let Some(note @ (Note::Unstable | Note::Unreachable)) =
                    row.note().filter(|_| abscissa != Abscissa::Swept) =>
                {
                    format!("{name} ({note})")
                }
                _ if name.is_empty() => measure.to_string(),
                _ => name.clone(),
            };
            curves.push((
                2 * leaders[&name] + usize::from(companion),
                Curve { name: label, companion, ..Curve::default() },
            ));
        }
        let curve = &mut curves[number].1;
        let value = row
            .value()
            .filter(|_| {
                row.upper().is_some() || !matches!(row.note(), Some(Note::UpperBound | Note::NoDigits))
            })
            .map_or(f64::NAN, &place_y);
        curve.points.push((place_x(&xs[index]), value));
        curve.band.extend(band(row, &place_y).map(|ends| (place_x(&xs[index]), ends)));
        if report.estimated {
            let error = row.rel_error().map_or(0.0, Decimal::to_f64);
            let end =
                |factor: f64| if logarithmic { value + factor.max(1e-3).log10() } else { value * factor };
            curve.intervals.push((end(1.0 - error), end(1.0 + error)));
        }
    }
    curves.sort_by_key(|(rank, _)| *rank);
    Panel { x, y, curves: curves.into_iter().map(|(_, curve)| curve).collect() }
}

impl Report {
    /// One panel for each measure that varies along the axis. The asymptote joins the overflow.
    pub fn panels(&self) -> Vec<Panel> {
        let abscissa = Abscissa::choose(self);
        let family =
            |row: &Row| if row.measure() == Measure::Asymptote { Measure::Overflow } else { row.measure() };
        let planned = self.rows().map(|(_, row)| row.measure()).find(|measure| measure.is_planned());
        let rows = || {
            self.rows().filter(|(point, row)| {
                abscissa.of(point, row).is_some() && planned.is_none_or(|planned| planned == row.measure())
            })
        };
        let mut measures = Vec::from_iter(rows().map(|(_, row)| family(row)).collect::<BTreeSet<_>>());
        measures.sort_by_key(|measure| !measure.is_probability());
        measures
            .into_iter()
            .map(|measure| {
                panel(
                    self,
                    abscissa,
                    measure,
                    &rows().filter(|(_, row)| family(row) == measure).collect::<Vec<_>>(),
                )
            })
            .collect()
    }

    /// The target's measure against the unknown of a plan, with the target and the answer marked.
    pub fn plan_panel(&self, unknown: Measure, curve: &[(Exact, Row)], plan: &Plan, target: &Exact) -> Panel {
        let units = self.units;
        let answer = (plan.answer(), &plan.rows()[1]);
        let shown = plan.rows()[0].safe_value().cloned().unwrap_or_else(|| answer.0.to_decimal(20).trimmed());
        let xs: Vec<Decimal> = curve
            .iter()
            .map(|(value, _)| value)
            .chain([answer.0])
            .map(|value| value.to_decimal(17))
            .collect();
        let (x, place_x) = scale(units, &unknown.to_string(), unknown.dimension(), false, &xs);
        let (mut name, achieved) = (axis_name(answer.1.measure()), answer.1);
        if let Some((level, dimension)) = achieved.level().zip(achieved.measure().level_dimension()) {
            let place =
                if unknown == Measure::Buffer { "buffer".into() } else { units.brief(dimension, level) };
            name = name.replace("level", &place);
        }
        let (y, place_y) = scale(units, &name, Dimension::NONE, true, &[]);
        let point = |value: &Exact, row: &Row| {
            (place_x(&value.to_decimal(17)), row.value().map_or(f64::NAN, &place_y))
        };
        let (goal, found) = (
            place_y(&target.to_decimal(17)),
            (point(answer.0, answer.1).0, achieved.upper().or(achieved.value()).map_or(f64::NAN, &place_y)),
        );
        let ends = [f64::min, f64::max].map(|pick| (xs.iter().map(&place_x).fold(found.0, pick), goal));
        let curves = vec![
            Curve {
                name: answer.1.measure().to_string(),
                points: curve.iter().map(|(value, row)| point(value, row)).collect(),
                band: curve
                    .iter()
                    .filter_map(|(value, row)| Some((point(value, row).0, band(row, &place_y)?)))
                    .collect(),
                ..Curve::default()
            },
            Curve {
                name: format!("target {}", target.brief()),
                points: ends.into(),
                companion: true,
                ..Curve::default()
            },
            Curve {
                name: format!("{unknown} {}", units.describe(unknown.dimension(), &shown)),
                points: vec![found],
                intervals: vec![(found.1, found.1)],
                ..Curve::default()
            },
        ];
        Panel { x, y, curves }
    }

    /// The tails of a trace and of its fit, and their variances against the time scale.
    pub fn fit_panels(&self, curves: &FitCurves) -> [Panel; 2] {
        let panel = |pair: &[Vec<(f64, f64)>; 2], name: &str, dimension: Dimension, label: &str| {
            let decimal = |value: f64| Exact::from_f64(value).unwrap_or_default().to_decimal(9);
            let (x, place) = scale(
                self.units,
                name,
                dimension,
                dimension == Dimension::TIME,
                &pair[0].iter().map(|point| decimal(point.0)).collect::<Vec<_>>(),
            );
            let curve = |name: &str, points: &[(f64, f64)]| Curve {
                name: name.into(),
                points: points.iter().map(|(x, y)| (place(&decimal(*x)), y.log10())).collect(),
                ..Curve::default()
            };
            Panel {
                x,
                y: scale(self.units, label, Dimension::NONE, true, &[]).0,
                curves: vec![curve("trace", &pair[0]), curve("model", &pair[1])],
            }
        };
        [
            panel(&curves.tails, "level", Dimension::SIZE, "P[Q > level]"),
            panel(&curves.variances, "time scale", Dimension::TIME, "variance of the mean rate ÷ mean²"),
        ]
    }
}
