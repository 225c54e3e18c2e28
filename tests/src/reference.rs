//! The reference cases: high-precision values from independent methods, one case to a line of `reference/*.jsonl`.

use statmux_num::{Big, Wide, with_precision};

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
        // The reference itself is trusted to a thousandth of the tolerance.
        let claimed: Wide<Big> = field(row, "rel_error") + tolerance.times(statmux_num::Real::ratio(1, 1000));
        assert!(
            (got - &truth).abs() <= truth.abs() * claimed.lesser(tolerance),
            "{}: {row:?} against {want:?}",
            self.id
        );
    }
}
