//! An example model with some fields changed, and the curves and numbers that it gives.

use statmux::{Decimal, Model, Request, Row, Target, Unknown, parse_grid};

use statmux_report::chart::Curve;

pub(crate) struct Setup(Model);

/// The example `name`, with `changes` written as `key=value; key=value`.
pub(crate) fn example(name: &str, changes: &str) -> Setup {
    let text =
        std::fs::read_to_string(statmux_tests::root().join(format!("crates/statmux-cli/models/{name}.toml")))
            .expect("the example exists");
    let changes = changes.split(';').filter_map(|change| change.split_once('='));
    Setup(text.parse::<Model>().and_then(|model| model.with(changes)).expect("the changes make a model"))
}

fn value(row: &Row) -> f64 {
    assert!(!row.falls_short(), "{row:?}");
    row.value().map_or(f64::NAN, Decimal::to_f64)
}

pub(crate) fn curve(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Curve {
    Curve { name: name.into(), points: points.into_iter().collect(), ..Curve::default() }
}

impl Setup {
    /// `levels` and `times` are grids, or empty.
    fn rows(&self, measure: &str, levels: &str, times: &str) -> Vec<Row> {
        let mut request = Request::new().measures([measure.parse().expect("a measure")]).digits(4);
        if !levels.is_empty() {
            request = request.at(parse_grid(levels).expect("levels"));
        }
        if !times.is_empty() {
            request = request.times(parse_grid(times).expect("times"));
        }
        self.0.solve(&request).expect("the model is solved")
    }

    /// One stationary number for each node.
    pub(crate) fn numbers(&self, measure: &str, level: &str) -> Vec<f64> {
        self.rows(measure, level, "").iter().map(value).collect()
    }

    pub(crate) fn number(&self, measure: &str, level: &str) -> f64 {
        self.numbers(measure, level)[0]
    }

    /// `measure` against level, at `time` or in the long run.
    pub(crate) fn by_level(&self, name: impl Into<String>, measure: &str, levels: &str, time: &str) -> Curve {
        let rows = self.rows(measure, levels, time);
        Curve {
            companion: measure == "asymptote",
            ..curve(name, rows.iter().map(|row| (row.level().expect("a level").to_f64(), value(row))))
        }
    }

    pub(crate) fn tail(&self, name: impl Into<String>, levels: &str) -> Curve {
        self.by_level(name, "overflow", levels, "")
    }

    pub(crate) fn by_time(&self, name: impl Into<String>, measure: &str, level: &str, times: &str) -> Curve {
        curve(
            name,
            self.rows(measure, level, times)
                .iter()
                .map(|row| (row.time().expect("a time").to_f64(), value(row))),
        )
    }

    /// The least level that is exceeded with at most `probability`.
    pub(crate) fn buffer_for(&self, probability: &str) -> f64 {
        let target = Target::overflow(probability.parse().expect("a probability"), None);
        self.0.plan(Unknown::Buffer, &target, &Request::new().digits(6)).expect("a plan").answer().to_f64()
    }
}
