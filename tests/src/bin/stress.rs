//! `cargo xtask stress [COUNT [FIRST [FAMILY]]]`: seeded random models across all solvers.
//!
//! It prints each fault with its model, then the tables of docs/accuracy.md, which a full run also writes there.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use statmux_tests::stress::brackets::Width;
use statmux_tests::stress::models::{FAMILIES, REGIMES, case};
use statmux_tests::stress::{Outcome, check_numbered};

const FULL_RUN: u64 = 100_000;
/// A case that takes longer is named, and one that takes a hundred times as long has hung.
const SLOW: Duration = Duration::from_secs(3);

struct Record {
    family: usize,
    regime: usize,
    outcome: Outcome,
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let index = (values.len() as f64 * share) as usize;
    values.get(index).or(values.last()).copied().unwrap_or(f64::NAN)
}

/// The widths of the brackets: by the kind of model and row, and for the tails of ten sources or more, by regime.
fn width_table(records: &[Record]) -> String {
    let mut groups: BTreeMap<(bool, String), Vec<&Width>> = BTreeMap::new();
    for record in records {
        for width in &record.outcome.widths {
            groups.entry((false, width.group.clone())).or_default().push(width);
            if width.group.contains(", 10") {
                let regime = format!("10 sources or more, {}", REGIMES[record.regime]);
                groups.entry((true, regime)).or_default().push(width);
            }
        }
    }
    let mut table = format!(
        "| Brackets | Rows | Upper ÷ lower, median | 90% | Upper ÷ truth, median | 90% | worst |\n|{}\n",
        "---|".repeat(7)
    );
    for ((_, name), group) in groups {
        let ratio = |part: fn(&Width) -> f64, share: f64| match quantile(
            group.iter().copied().map(part).collect(),
            share,
        ) {
            f64::INFINITY => "–".into(),
            log10 @ 3.0.. => format!("1e{log10:.0}"),
            log10 => format!("{:.*}", if log10 < 1.0 { 2 } else { 0 }, 10f64.powf(log10)),
        };
        let widths = [0.5, 0.9].map(|share| ratio(|row| row.width, share)).join(" | ");
        let excesses = [0.5, 0.9, 1.0].map(|share| ratio(|row| row.excess, share)).join(" | ");
        let _ = writeln!(table, "| {name} | {} | {widths} | {excesses} |", group.len());
    }
    table
}

fn table(title: &str, names: &[&str], records: &[Record], key: impl Fn(&Record) -> usize) -> String {
    let mut table = format!(
        "| {title} | Models | Refused | Unjudged | Second method | Left f64 | Fell short | Faults | True error, median | worst | Reported ÷ true, median | least | Slowest |\n|{}\n",
        "---|".repeat(13)
    );
    for (index, name) in names.iter().enumerate() {
        let group: Vec<&Record> = records.iter().filter(|record| key(record) == index).collect();
        let count = |test: fn(&Outcome) -> bool| group.iter().filter(|record| test(&record.outcome)).count();
        let errors = || group.iter().flat_map(|record| &record.outcome.errors);
        let (truths, ratios) =
            (|| errors().map(|error| error.1), || errors().map(|(reported, truth)| reported - truth));
        let counts = [
            group.len(),
            count(|outcome| outcome.refused),
            count(|outcome| outcome.unjudged),
            count(|outcome| outcome.cross_checked),
            count(|outcome| outcome.left_f64),
            count(|outcome| outcome.fell_short),
            count(|outcome| !outcome.faults.is_empty()),
        ];
        let [typical, worst, ratio, least] = [
            quantile(truths().collect(), 0.5),
            truths().fold(f64::NAN, f64::max),
            quantile(ratios().collect(), 0.5),
            ratios().fold(f64::NAN, f64::min),
        ]
        .map(|log10| 10f64.powf(log10));
        let (counts, slowest) = (
            counts.map(|count| count.to_string()).join(" | "),
            group.iter().map(|record| record.outcome.seconds[0]).fold(0.0, f64::max),
        );
        if !group.is_empty() {
            let _ = writeln!(
                table,
                "| {name} | {counts} | {} | {slowest:.1} s |",
                format!("{typical:.0e} | {worst:.0e} | {ratio:.0} | {least:.2}").replace("NaN", "–")
            );
        }
    }
    table
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let number = |index: usize, default: u64| {
        arguments.get(index).map_or(default, |text| text.parse().expect("a number"))
    };
    let (count, first, only) =
        (number(0, FULL_RUN), number(1, 0), arguments.get(2).map_or("", String::as_str));
    let (next, records, running) =
        (AtomicU64::new(first), Mutex::new(Vec::new()), Mutex::new(BTreeMap::new()));
    let work = || {
        for number in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|number| *number < first + count)
        {
            let (case, start) = (case(number), Instant::now());
            if !FAMILIES[case.family].0.contains(only) {
                continue;
            }
            running.lock().expect("no holder panics").insert(number, start);
            let panicked =
                |_| (Outcome { faults: vec!["panic".into()], ..Outcome::default() }, case.text.clone());
            let (outcome, description) =
                std::panic::catch_unwind(|| check_numbered(number)).unwrap_or_else(panicked);
            running.lock().expect("no holder panics").remove(&number);
            let verdicts = [
                (!outcome.faults.is_empty(), "FAULT"),
                (outcome.fell_short, "short"),
                (outcome.unjudged, "unjudged"),
                (start.elapsed() > SLOW, "slow"),
            ];
            if let Some((_, verdict)) = verdicts.into_iter().find(|(applies, _)| *applies) {
                println!(
                    "{verdict} {}, {:.1?} s, case {number}: {description}{}\n",
                    FAMILIES[case.family].0,
                    outcome.seconds,
                    outcome.faults.join("\n")
                );
            }
            let record = Record { family: case.family, regime: case.regime, outcome };
            records.lock().expect("no holder panics").push(record);
        }
    };
    // With a pool each, a worker's times are those of its own cases on one core.
    let alone = || rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread").install(work);
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..std::thread::available_parallelism().map_or(1, usize::from))
            .map(|_| scope.spawn(alone))
            .collect();
        while !workers.iter().all(|worker| worker.is_finished()) {
            std::thread::sleep(Duration::from_millis(200));
            if let Some((&number, _)) = running
                .lock()
                .expect("no holder panics")
                .iter()
                .find(|(_, start)| start.elapsed() > 100 * SLOW)
            {
                println!("FAULT hang, case {number}\n{}", case(number).text);
                std::process::exit(1);
            }
        }
    });
    let records = records.into_inner().expect("no holder panics");
    let tables = table("Solver", &FAMILIES.map(|(name, _)| name), &records, |record| record.family)
        + "\n"
        + &table("Regime", &REGIMES, &records, |record| record.regime);
    let widths = width_table(&records);
    println!("{tables}\n{widths}");
    for (family, (name, _)) in FAMILIES.iter().enumerate() {
        let own = || records.iter().filter(|record| record.family == family);
        let seconds = [0, 1, 2].map(|run| own().map(|record| record.outcome.seconds[run]).sum::<f64>());
        if own().next().is_some() {
            eprintln!("{seconds:7.1?} s for auto, the finer run and the second method: {name}");
        }
    }
    if records.len() as u64 >= FULL_RUN {
        statmux_tests::replace_section("docs/accuracy.md", "stress", &tables);
        statmux_tests::replace_section("docs/accuracy.md", "brackets", &widths);
    }
    ExitCode::from(u8::from(records.iter().any(|record| !record.outcome.faults.is_empty())))
}
