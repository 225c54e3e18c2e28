//! The reference cases: high-precision values from independent methods, one case to a line of `reference/*.jsonl`.

use statmux_num::{Big, Exact, Wide, with_precision};

use crate::{Folder, Record, number, root, text};

/// A model, a command line, and the rows that it must give.
pub struct Case {
    /// Its name.
    pub id: String,
    /// The model file.
    pub model: String,
    /// The arguments, with `MODEL` for the file.
    pub arguments: Vec<String>,
    expected: Vec<Record>,
    fields: Record,
}

/// The cases in `reference/NAME.jsonl`.
pub fn cases(name: &str) -> Vec<Case> {
    let lines = std::fs::read_to_string(root().join(format!("tests/reference/{name}.jsonl")))
        .expect("the file exists");
    let parse = |line: &str| -> serde_json::Result<Case> {
        let fields: Record = serde_json::from_str(line)?;
        Ok(Case {
            id: serde_json::from_str(fields["id"].get())?,
            model: serde_json::from_str(fields["model"].get())?,
            arguments: serde_json::from_str(fields["args"].get())?,
            expected: serde_json::from_str(fields["expect"].get())?,
            fields,
        })
    };
    lines.lines().map(|line| parse(line).expect("a case")).collect()
}

impl Case {
    /// The same case with `--method bounds`, whose estimate is held to `tolerance`.
    pub fn bracketed(mut self, tolerance: f64) -> Self {
        self.arguments.extend(["--method".into(), "bounds".into()]);
        self.fields.insert("rtol".into(), serde_json::value::to_raw_value(&tolerance).expect("a number"));
        self
    }

    /// Runs the binary, and returns its rows.
    ///
    /// # Panics
    ///
    /// Unless it exits with 0, and each expected row is within the case's tolerance and within its own `rel_error`.
    pub fn check(&self) -> Vec<Record> {
        let run = Folder::with_model(&self.model)
            .run(self.arguments.iter().map(String::as_str).chain(["--format", "json"]));
        assert_eq!(run.status, 0, "{}: {}", self.id, run.error);
        let rows = run.rows();
        with_precision(1024, || self.expected.iter().for_each(|want| self.check_row(want, &rows)));
        rows
    }

    fn check_row(&self, want: &Record, rows: &[Record]) {
        let same_place = |row: &&Record| {
            let place = |record: &Record| {
                ["level", "time", "node"].map(|key| number(record, key).map(|value| value.to_f64()))
            };
            text(row, "measure") == text(want, "measure")
                && place(row) == place(want)
                && text(want, "class").is_none_or(|class| text(row, "class") == Some(class))
        };
        let row = rows.iter().find(same_place).unwrap_or_else(|| panic!("{}: no row for {want:?}", self.id));
        let field = |record: &Record, key: &str| {
            number(record, key).unwrap_or_else(|| panic!("{}: no {key} in {record:?}", self.id))
        };
        let (got, truth, tolerance) =
            (field(row, "value"), field(want, "value"), field(&self.fields, "rtol"));
        let ratio = |above: i64, below: i64| Exact::ratio(above, below).to_wide::<Big>();
        // Unless it states its uncertainty, the reference is trusted to a thousandth of the tolerance.
        let doubt = number(want, "uncertainty")
            .map_or(&tolerance * ratio(1, 1000), |uncertainty| uncertainty + ratio(1, 1_000_000));
        let claimed = field(row, "rel_error") + &doubt;
        let mut holds = (got - &truth).abs() <= truth.abs() * claimed.lesser(tolerance);
        if let Some((lower, upper)) = number(row, "lower").zip(number(row, "upper")) {
            holds &= lower <= &truth * (Wide::one() + &doubt) && &truth * (Wide::one() - &doubt) <= upper;
            // The case may give a bracket that is known to be within reach, and ours may be a quarter wider.
            let reachable = number(want, "lower").zip(number(want, "upper"));
            holds &= reachable.is_none_or(|(low, high)| upper * low <= lower * high * ratio(5, 4));
        }
        assert!(holds, "{}: {row:?} against {want:?}", self.id);
    }
}
