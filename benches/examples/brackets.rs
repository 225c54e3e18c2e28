//! The table of brackets in docs/performance.md.

use std::fmt::Write;

use statmux::{Exact, Measure, Model, Request, SolveMethod, Target, Unknown};
use statmux_benches::measure::{duration, least_time, megabytes, peak_kilobytes, two_digits};

/// A source that is not reversible: it steps up through its rates, and from each may fall back to the first.
fn source(states: usize, peak: usize) -> String {
    let row = |from: usize| {
        let mut row = vec![0; states];
        row[(from + 1) % states] += 4;
        row[0] += 1;
        row[from] -= 5;
        row
    };
    let rates = Vec::from_iter((0..states).map(|state| format!("{}/{}", state * peak, states - 1)));
    format!("generator = {:?}\nrates = {rates:?}\n", Vec::from_iter((0..states).map(row)))
}

/// `count` sources in each of `classes` that differ in their peaks, on a link that is planned for an overflow of 1e-6.
fn row(kind: &str, states: usize, classes: usize, count: u64) -> Result<[f64; 3], statmux::Error> {
    let sources =
        (0..classes).map(|class| format!("[[sources]]\ncount = {count}\n{}", source(states, 10 + class)));
    let model: Model = format!("model = '{kind}'\ncapacity = 1\n{}", String::from_iter(sources)).parse()?;
    let level = Exact::from(((count * classes as u64) as f64).sqrt() as u64);
    let (request, mut plan) = (Request::new().method(SolveMethod::Bounds), None);
    let target = Target::overflow(Exact::ratio(1, 1_000_000), Some(level.clone().into()));
    let planning = least_time(3.0, || plan = Some(model.plan(Unknown::Capacity, &target, &request)));
    let model = model.with([("capacity", &*plan.expect("it has run")?.answer().to_string())])?;
    let seconds = |measure: Measure| {
        let request = request.clone().at([level.clone()]).measures([measure]);
        least_time(1.0, || drop(model.solve(&request).expect("a bracket")))
    };
    Ok([seconds(Measure::Overflow), seconds(Measure::Mean), planning])
}

fn main() -> Result<(), statmux::Error> {
    let mut table = String::from(
        "| Model | States of a source | Classes | Sources in each | One overflow | ÷ the first row | The mean | A plan |\n|---|---|---|---|---|---|---|---|\n",
    );
    let cases = [
        ("fluid", 5, 1, 1000),
        ("fluid", 5, 1, 1_000_000),
        ("fluid", 5, 4, 1000),
        ("fluid", 5, 16, 1000),
        ("fluid", 2, 1, 1000),
        ("fluid", 36, 1, 1000),
        ("mmpp", 5, 1, 1000),
        ("mmpp", 5, 1, 1_000_000),
        ("mmpp", 36, 1, 1000),
    ];
    let mut first = None;
    for (kind, states, classes, count) in cases {
        let seconds = row(kind, states, classes, count)?;
        let (ratio, [overflow, mean, plan]) =
            (seconds[0] / *first.get_or_insert(seconds[0]), seconds.map(duration));
        let ratio = two_digits(ratio);
        let _ = writeln!(
            table,
            "| {kind} | {states} | {classes} | {count} | {overflow} | {ratio} | {mean} | {plan} |"
        );
    }
    let _ = writeln!(table, "\nThe process that ran them all held at most {}.", megabytes(peak_kilobytes()));
    println!("{table}");
    statmux_tests::replace_section("docs/performance.md", "brackets", &table);
    Ok(())
}
