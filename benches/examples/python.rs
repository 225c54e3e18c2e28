//! The table of calls from Python in docs/performance.md. The argument is a Python that can import statmux.

use std::fmt::Write as _;
use std::hint::black_box;
use std::io::Write as _;
use std::process::{Command, Stdio};

use statmux::{Exact, Measure, Model, Request};
use statmux_benches::measure::{duration, least_time};

const MODEL: &str = include_str!("../../crates/statmux-cli/models/voice.toml");

/// The seconds that each side has in one pass.
const BUDGET: f64 = 0.5;

type Failure = Box<dyn std::error::Error>;

fn from_rust(model: &Model, count: i64) -> f64 {
    least_time(BUDGET, || {
        let levels = (1..=count).map(|place| Exact::ratio(251 * place, 10));
        let rows = model.solve(&Request::new().at(levels).measures([Measure::Overflow])).expect("an answer");
        black_box(Vec::from_iter(rows.iter().map(|row| row.value().map(|value| value.to_f64()))));
    })
}

fn from_python(python: &str, count: i64) -> Result<f64, Failure> {
    let mut child = Command::new(python)
        .arg(statmux_tests::root().join("benches/python_calls.py"))
        .args([count.to_string(), BUDGET.to_string()])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    child.stdin.take().ok_or("no standard input")?.write_all(MODEL.as_bytes())?;
    Ok(String::from_utf8(child.wait_with_output()?.stdout)?.trim().parse()?)
}

fn main() -> Result<(), Failure> {
    let python = std::env::args().nth(1).ok_or("name a Python that can import statmux")?;
    let model: Model = MODEL.parse()?;
    let mut table =
        String::from("| Levels | From Rust | From Python | More by | Ratio |\n|---|---|---|---|---|\n");
    for count in [1, 10_000] {
        let (mut rust, mut scripted) = (f64::INFINITY, f64::INFINITY);
        // The sides take turns, so that a busy spell meets both.
        for _ in 0..4 {
            rust = rust.min(from_rust(&model, count));
            scripted = scripted.min(from_python(&python, count)?);
        }
        let [ours, theirs, more] = [rust, scripted, scripted - rust].map(duration);
        writeln!(table, "| {count} | {ours} | {theirs} | {more} | {:.2} |", scripted / rust)?;
    }
    println!("{table}");
    statmux_tests::replace_section("docs/performance.md", "python", &table);
    Ok(())
}
