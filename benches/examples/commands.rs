//! The tables of whole commands in docs/performance.md.

use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::Value;
use statmux_benches::measure::{
    children_seconds, duration, least_time, megabytes, peak_kilobytes_of, two_digits,
};
use statmux_benches::{Case, cyclic, finite, fluid};
use statmux_tests::{Folder, reference, replace_section, root};

/// A model, and the arguments in which `MODEL` stands for its file.
struct Run {
    folder: Folder,
    arguments: Vec<String>,
}

impl Run {
    fn new<'a>(model: &str, arguments: impl IntoIterator<Item = &'a str>) -> Self {
        Self {
            folder: Folder::with_model(model),
            arguments: arguments.into_iter().map(String::from).collect(),
        }
    }

    fn command(&self) -> Command {
        let program = std::env::current_exe().expect("this program has a path");
        let mut command = Command::new(program.ancestors().nth(2).unwrap_or(Path::new(".")).join("statmux"));
        command
            .args(&self.arguments)
            .current_dir(self.folder.path(""))
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        command
    }

    /// The least time of the runs that fit in `budget` seconds.
    fn seconds(&self, budget: f64) -> f64 {
        least_time(budget, || {
            assert!(self.command().status().expect("it runs").success(), "{:?}", self.arguments)
        })
    }

    /// The cells of its time, its processor time and its memory.
    fn cells(&self) -> String {
        let (before, mut peak) = (children_seconds(), None);
        let mut child = self.command().spawn().expect("it runs");
        while child.try_wait().expect("it can be awaited").is_none() {
            peak = peak_kilobytes_of(child.id()).or(peak);
            std::thread::sleep(Duration::from_millis(2));
        }
        let processor = children_seconds()
            .zip(before)
            .map_or("?".into(), |(after, before)| format!("{:.2} s", after - before));
        format!("{} | {processor} | {}", duration(self.seconds(1.0)), megabytes(peak))
    }
}

const HEADING: &str = "| Command | Time | Processor time | Memory |\n|---|---|---|---|\n";

fn everyday_table() -> String {
    let lines = std::fs::read_to_string(root().join("benches/everyday.jsonl")).expect("the file exists");
    let row = |line: &str| {
        let case: Value = serde_json::from_str(line).ok()?;
        let run =
            Run::new(case["model"].as_str()?, case["args"].as_array()?.iter().filter_map(Value::as_str));
        Some(format!("| `{}` | {} |\n", case["id"].as_str()?, run.cells()))
    };
    HEADING.to_owned() + &lines.lines().map(|line| row(line).expect("a case")).collect::<String>()
}

/// The first three reference cases of bursts, with the overflow alone.
fn burst_table() -> String {
    let row = |case: &reference::Case| {
        let arguments =
            case.arguments.iter().map(|word| if word == "overflow,mean" { "overflow" } else { word });
        format!("| `{}` | {} |\n", case.id, Run::new(&case.model, arguments).cells())
    };
    HEADING.to_owned() + &reference::cases("bursts")[..3].iter().map(row).collect::<String>()
}

fn digits_table() -> String {
    let mut table =
        String::from("| Model | 7 digits | More digits | Their time | ÷ 7 digits |\n|---|---|---|---|---|\n");
    let cases = [
        (fluid(1_000_000, 287_000.5), 10),
        (finite(100_000, 28_700.5), 10),
        (fluid(100_000, 29_000.5), 20),
        (finite(10_000, 2950.5), 20),
        (cyclic("fluid", 25), 20),
        (cyclic("mmpp", 25), 20),
    ];
    for (Case { name, model, .. }, digits) in cases {
        let runs =
            [7, digits].map(|digits| Run::new(&model, format!("solve MODEL --digits {digits}").split(' ')));
        // The two take turns, so that a busy spell falls on both.
        let passes = [(); 3].map(|()| runs.each_ref().map(|run| run.seconds(0.3)));
        let [few, many] = [0, 1].map(|run| passes.iter().map(|pass| pass[run]).fold(f64::INFINITY, f64::min));
        let _ = writeln!(
            table,
            "| `{name}` | {} | {digits} | {} | {} |",
            duration(few),
            duration(many),
            two_digits(many / few)
        );
    }
    table
}

fn main() {
    let publish = |name: &str, table: String| {
        println!("{table}");
        replace_section("docs/performance.md", name, &table);
    };
    publish("digits", digits_table());
    publish("bursts", burst_table());
    publish("everyday", everyday_table());
}
