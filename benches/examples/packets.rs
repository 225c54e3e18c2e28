//! The table of packets and priorities in docs/performance.md. Its argument is the Python that has the peers.

use std::fmt::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use statmux::{Decimal, Exact, Measure, Model, Request, Row};
use statmux_benches::measure::{duration, least_time, megabytes, peak_kilobytes, two_digits};

/// Each side's least time is taken over this many passes, so that a busy spell does not fall on one side alone.
const PASSES: usize = 3;

/// The traffic, the peer's method, the sources in each class, the capacity, and the delays. With none, it is the means.
struct Case(&'static str, &'static str, u64, f64, &'static [&'static str]);

const CASES: [Case; 6] = [
    Case("Mix of sizes", "qsys_mmapgk1", 50, 45_000.0, &["1/30", "1/3", "20"]),
    Case("Exponential sizes", "MMAPPH1FCFS", 10, 50_000.0, &["1", "30"]),
    Case("Exponential sizes, priorities", "MMAPPH1NPPR", 4, 20_000.0, &["5"]),
    Case("Exponential sizes, priorities", "MMAPPH1NPPR", 10, 50_000.0, &[]),
    Case("Fluid, priorities", "FluidPrioQueue", 10, 56.1, &["5"]),
    Case("Fluid, priorities", "FluidPrioQueue", 20, 112.1, &[]),
];

impl Case {
    fn delays(&self) -> Vec<Exact> {
        self.4.iter().map(|delay| delay.parse().expect("a number")).collect()
    }

    fn model(&self) -> String {
        let Self(traffic, _, count, capacity, _) = *self;
        let (kind, sizes) = match traffic.split([' ', ',']).next() {
            Some("Mix") => ("packet", &["size = { values = [64, 576, 1500], weights = [7, 4, 1] }"][..]),
            Some("Fluid") => ("fluid", &["", ""][..]),
            _ => ("packet", &["size = { exponential = 1500 }", "size = { exponential = 400 }"][..]),
        };
        let mut text = format!("model = '{kind}'\ncapacity = {capacity}\n");
        for (size, (priority, on, off)) in sizes.iter().zip([(1, 1.0, 4.0), (2, 0.5, 1.5)]) {
            let priority = if traffic.ends_with("priorities") { priority } else { 1 };
            let _ = writeln!(
                text,
                "[[sources]]\ncount = {count}\nmean_on = {on}\nmean_off = {off}\npeak = 10\n{size}\npriority = {priority}"
            );
        }
        text
    }

    /// From the text of the model to its rows.
    fn solve(&self, digits: u32) -> Vec<Row> {
        let measure = if self.4.is_empty() { Measure::ClassDelayMean } else { Measure::ClassDelayTail };
        let request = Request::new().at(self.delays()).measures([measure]).digits(digits);
        let rows = self
            .model()
            .parse::<Model>()
            .and_then(|model| model.solve(&request))
            .expect("the case is solved");
        assert!(!rows.iter().any(Row::falls_short), "{} misses its digits", self.0);
        rows
    }

    /// The peer's time, memory and values, with BLAS on one thread and free to choose its best kernel.
    fn peer(&self, python: &str) -> Value {
        let delays = Vec::from_iter(self.delays().iter().map(Exact::to_f64));
        let mut command = Command::new(python);
        command.arg(statmux_tests::root().join("benches/packet_peers.py"));
        command.arg(
            json!({ "method": self.1, "count": self.2, "capacity": self.3, "delays": delays }).to_string(),
        );
        command.env("OPENBLAS_NUM_THREADS", "1").env("OMP_NUM_THREADS", "1");
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        result(command)
    }
}

fn result(mut command: Command) -> Value {
    serde_json::from_slice(&command.stderr(Stdio::inherit()).output().expect("it runs").stdout)
        .expect("a result")
}

fn values(rows: &[Row]) -> Vec<f64> {
    rows.iter().filter_map(Row::value).map(Decimal::to_f64).collect()
}

/// Ours, as the peer's: this program on that case alone, on one thread.
fn ours(index: usize) -> Value {
    let mut command = Command::new(std::env::current_exe().expect("this program"));
    command.args(["--alone", &index.to_string()]).env("RAYON_NUM_THREADS", "1");
    result(command)
}

/// The time, the memory, and the relative error of each value, the best and the worst.
fn cells(runs: &[Value], truth: &[f64]) -> (f64, String) {
    let seconds = runs.iter().filter_map(|run| run["seconds"].as_f64()).fold(f64::INFINITY, f64::min);
    let found = runs[0]["values"]
        .as_array()
        .expect("values")
        .iter()
        .map(|value| value.as_f64().unwrap_or(f64::INFINITY));
    let errors = Vec::from_iter(found.zip(truth).map(|(value, truth)| (value / truth - 1.0).abs()));
    assert_eq!(errors.len(), truth.len());
    let [best, worst] =
        [f64::min, f64::max].map(|pick| errors.iter().copied().fold(errors[0], pick).max(f64::EPSILON / 2.0));
    let memory = megabytes(runs[0]["kilobytes"].as_f64());
    (seconds, format!("{} | {memory} | {best:.0e} to {worst:.0e}", duration(seconds)))
}

fn main() {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    if let [_, index] = &arguments[..] {
        let (case, mut rows) = (&CASES[index.parse::<usize>().expect("a case")], Vec::new());
        let seconds = least_time(1.0, || rows = case.solve(10));
        return println!(
            "{}",
            json!({ "seconds": seconds, "kilobytes": peak_kilobytes(), "values": values(&rows) })
        );
    }
    let python = arguments.first().expect("the path of a Python that has line-solver");
    let mut table = String::from(
        "| Model | Sources | Asked | Our call | Memory | Errors | Peer's call | Time | Memory | Errors | ÷ our call |\n|---|---|---|---|---|---|---|---|---|---|---|\n",
    );
    for (index, case) in CASES.iter().enumerate() {
        let Case(traffic, method, count, _, delays) = *case;
        let truth = values(&case.solve(16));
        let (our_runs, peer_runs): (Vec<_>, Vec<_>) =
            (0..PASSES).map(|_| (ours(index), case.peer(python))).unzip();
        let [(our_time, our_cells), (peer_time, peer_cells)] =
            [our_runs, peer_runs].map(|runs| cells(&runs, &truth));
        let sources = if index == 0 { count.to_string() } else { format!("{count} + {count}") };
        let asked =
            if delays.is_empty() { "means".into() } else { format!("tails at {}", delays.join(", ")) };
        let ratio = two_digits(peer_time / our_time);
        let _ = writeln!(
            table,
            "| {traffic} | {sources} | {asked} | {our_cells} | `{method}` | {peer_cells} | {ratio} |"
        );
    }
    println!("{table}");
    statmux_tests::replace_section("docs/performance.md", "packets", &table);
}
