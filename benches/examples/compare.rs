//! The tables of docs/performance.md. `cargo xtask bench` runs criterion first, then this with the peers' Python.
//! With `--traces` it makes the table of traces alone.

use std::fmt::Write;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use statmux_benches::measure::{duration, least_time, megabytes, peak_kilobytes, two_digits};
use statmux_benches::{Case, own_cases, packet_capture, packet_list, peer_cases, scaling_cases};
use statmux_num::Real;
use statmux_tests::{Folder, replace_section, root, text};

const PASSES: usize = 4;

fn profile_folder() -> PathBuf {
    std::env::current_exe()
        .ok()
        .and_then(|program| Some(program.parent()?.parent()?.into()))
        .expect("the program is in a folder")
}

fn library_time(case: &Case) -> f64 {
    let path = profile_folder()
        .join(format!("../criterion/solvers/{}/new/estimates.json", case.name.replace('/', "-")));
    let estimates: Value = serde_json::from_str(&std::fs::read_to_string(path).expect("criterion has run"))
        .expect("criterion writes JSON");
    estimates["median"]["point_estimate"].as_f64().expect("a median") * 1e-9
}

fn process_time(case: &Case) -> f64 {
    let folder = Folder::with_model(&case.model);
    let mut command = Command::new(profile_folder().join("statmux"));
    command
        .arg(if case.times.is_some() { "transient" } else { "solve" })
        .arg(folder.path("MODEL"))
        .args(case.flags())
        .stdout(Stdio::null());
    least_time(0.5, || assert!(command.status().expect("the binary runs").success()))
}

/// The time, precision and peak memory of the case alone in a process: this program, run on that case.
fn alone(case: &Case) -> Option<(f64, String, String)> {
    let arguments = ["--alone", &case.model, case.levels, case.times.unwrap_or(""), &case.digits.to_string()];
    let output = Command::new(std::env::current_exe().ok()?).args(arguments).output().ok()?;
    let line = String::from_utf8(output.stdout).ok()?;
    let [seconds, precision, kilobytes] = line.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    Some((seconds.parse().ok()?, precision.into(), megabytes(kilobytes.parse().ok())))
}

fn run_alone(arguments: &[String]) {
    let [model, levels, times, digits] = arguments else { return };
    let (levels, times) =
        (&*levels.clone().leak(), Some(&*times.clone().leak()).filter(|times| !times.is_empty()));
    let case = Case {
        name: String::new(),
        model: model.clone(),
        levels,
        times,
        digits: digits.parse().expect("digits"),
        for_peers: String::new(),
    };
    let mut rows = None;
    let seconds = least_time(0.3, || rows = case.solve());
    let precisions = rows.iter().flatten().filter_map(|row| Some(row.precision()?.to_string()));
    let peak = peak_kilobytes().unwrap_or(f64::NAN);
    if let Some(precision) = precisions.max_by_key(|precision| precision.parse::<u32>().ok()) {
        println!("{seconds} {precision} {peak}");
    }
}

/// The peer's methods on `case`, with BLAS on one thread and free to choose its best kernel.
fn peer(python: &Path, case: &Case) -> Vec<Value> {
    let mut command = Command::new(python);
    command
        .arg(root().join("benches/peers.py"))
        .arg(&case.for_peers)
        .env("OPENBLAS_NUM_THREADS", "1")
        .env("OMP_NUM_THREADS", "1");
    let output = command
        .env_remove("OPENBLAS_CORETYPE")
        .env_remove("OPENBLAS_L2_SIZE")
        .stderr(Stdio::inherit())
        .output()
        .expect("Python runs");
    assert!(output.status.success(), "the peer failed on {}", case.name);
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().flatten().collect()
}

/// What was measured of one case: our least times, our memory, and the peer's methods with their least times.
struct Timing {
    call: f64,
    process: f64,
    memory: String,
    methods: Vec<Value>,
}

/// Times `cases` in several passes, so that a busy spell of the machine does not fall on one side alone.
fn timings(cases: &[Case], python: Option<&Path>) -> Vec<Timing> {
    let once = |case: &Case| {
        let (call, _, memory) = alone(case).expect("the case is solved");
        let methods = python.map(|python| peer(python, case)).unwrap_or_default();
        Timing { call: call.min(library_time(case)), process: process_time(case), memory, methods }
    };
    let mut best: Vec<Timing> = cases.iter().map(once).collect();
    for _ in 1..PASSES {
        for (best, next) in best.iter_mut().zip(cases.iter().map(once)) {
            (best.call, best.process) = (best.call.min(next.call), best.process.min(next.process));
            let pairs = best.methods.iter_mut().zip(next.methods);
            pairs.filter(|(best, next)| seconds(next) < seconds(best)).for_each(|(best, next)| *best = next);
        }
    }
    best
}

fn seconds(method: &Value) -> f64 {
    method["seconds"].as_f64().unwrap_or(f64::NAN)
}

/// The table, and the time of the peer's usual call on the first case.
fn peer_table(python: &Path) -> (String, f64) {
    let mut table = format!(
        "| Model | Our call | Our process | Memory | Error | Peer's usual call | Memory | Error | ÷ our call | ÷ our process | Peer's best call | ÷ our call |\n|{}\n",
        "---|".repeat(12)
    );
    let (cases, mut first) = (peer_cases(), None);
    for (case, Timing { call, process, memory, methods }) in cases.iter().zip(timings(&cases, Some(python))) {
        let value = |digits: u32| {
            case.with_digits(digits)
                .solve()
                .and_then(|rows| rows[0].value()?.to_string().parse::<statmux::Exact>().ok())
        };
        let [ours, fine] = [10, 16].map(|digits| value(digits).expect("the case is solved"));
        let error = |value: Option<statmux::Exact>| {
            value.map_or(f64::INFINITY, |value| (value / &fine - statmux::Exact::one()).abs().to_f64())
        };
        let miss = |method: &Value| error(method["value"].as_f64().and_then(statmux::Exact::from_f64));
        let right = methods.iter().filter(|method| miss(method) < 1e-6);
        let (usual, best) =
            (&methods[0], right.min_by(|a, b| seconds(a).total_cmp(&seconds(b))).unwrap_or(&methods[0]));
        let describe = |method: &Value| {
            format!("{} `{}`", duration(seconds(method)), method["method"].as_str().unwrap_or_default())
        };
        let cells = [
            format!("`{}`", case.name),
            duration(call),
            duration(process),
            memory,
            format!("{:.0e}", error(Some(ours))),
            describe(usual),
            megabytes(usual["kilobytes"].as_f64()),
            format!("{:.0e}", miss(usual)),
            two_digits(seconds(usual) / call),
            two_digits(seconds(usual) / process),
            describe(best),
            two_digits(seconds(best) / call),
        ];
        let _ = writeln!(table, "| {} |", cells.join(" | "));
        first.get_or_insert(seconds(usual));
    }
    (table, first.unwrap_or(f64::NAN))
}

fn own_table(peer_seconds: f64) -> String {
    let mut table = String::from(
        "| Model | Digits | Our call | Our process | Memory | Peer's `fluid/1000` ÷ our process |\n|---|---|---|---|---|---|\n",
    );
    let cases = own_cases();
    let timings = timings(&cases, None);
    for (case, &Timing { call, process, ref memory, .. }) in cases.iter().zip(&timings) {
        let _ = writeln!(
            table,
            "| `{}` | {} | {} | {} | {memory} | {} |",
            case.name,
            case.digits,
            duration(call),
            duration(process),
            two_digits(peer_seconds / process)
        );
    }
    let (exponents, mut values) =
        (Vec::from_iter((0..2048).map(|index| -0.01 * f64::from(index))), vec![0.0; 2048]);
    let exp = least_time(0.1, || {
        values.copy_from_slice(&exponents);
        f64::exp_slice(std::hint::black_box(&mut values));
    }) / 2048.0;
    let per_mode = timings[1].call / 1e6;
    let _ = writeln!(
        table,
        "\nA million sources cost {} a mode, which is {} vector exponentials of {} each.",
        duration(per_mode),
        two_digits(per_mode / exp),
        duration(exp)
    );
    table
}

/// Reads ten million packets from a capture and from a table, each as `--read` in a process of its own, and fits a
/// source to their bins.
fn trace_table() -> String {
    const PACKETS: u64 = 10_000_000;
    let mut table = String::from(
        "| File | Its bytes alone | Into 100 000 bins | ÷ (twice the bytes + 1 s) | Memory | Then a fit |\n|---|---|---|---|---|---|\n",
    );
    for (name, contents) in [("pcap", packet_capture(PACKETS)), ("CSV", packet_list(PACKETS).into())] {
        let folder = Folder::with_model(contents);
        let output = Command::new(profile_folder().join("examples/compare"))
            .arg("--read")
            .arg(folder.path("MODEL"))
            .output()
            .expect("this program runs");
        let _ = writeln!(table, "| {name} | {} |", String::from_utf8_lossy(&output.stdout).trim());
    }
    table
}

fn run_read(path: &str) {
    let mut format = statmux::TraceFormat::default();
    format.bin = "100 ms".parse().ok();
    let open = || std::fs::File::open(path).expect("the file exists");
    let read = || statmux::Trace::read(open(), &format).expect("a trace");
    let bytes = least_time(2.0, || {
        let (mut file, mut chunk) = (open(), vec![0; 1 << 17]);
        while file.read(&mut chunk).expect("the file can be read") > 0 {}
    });
    let reading = least_time(4.0, || drop(read()));
    let (memory, trace) = (megabytes(peak_kilobytes()), read());
    let fit =
        least_time(0.0, || drop(trace.fit(&Default::default(), &statmux::Request::new()).expect("a fit")));
    let share = two_digits(reading / (2.0 * bytes + 1.0));
    println!("{} | {} | {share} | {memory} | {}", duration(bytes), duration(reading), duration(fit));
}

fn scaling_tables() -> String {
    let mut sizes = String::from("| Solver | Small | Medium | Large |\n|---|---|---|---|\n");
    let mut digits = String::from("| Model | 10 digits | 30 digits | 100 digits |\n|---|---|---|---|\n");
    let cell = |case: &Case| {
        alone(case).map_or("not reached".into(), |(seconds, precision, memory)| {
            format!("{}, {memory}, {precision}", duration(seconds))
        })
    };
    for (cases, varied) in scaling_cases() {
        let cells = cases
            .each_ref()
            .map(|case| format!("{}: {}", case.name.rsplit('/').next().unwrap_or_default(), cell(case)));
        let _ = writeln!(
            sizes,
            "| `{}` | {} |",
            cases[0].name.split('/').next().unwrap_or_default(),
            cells.join(" | ")
        );
        let _ = writeln!(
            digits,
            "| `{}` | {} |",
            cases[varied].name,
            [10, 30, 100].map(|count| cell(&cases[varied].with_digits(count))).join(" | ")
        );
    }
    sizes + "\n" + &digits
}

/// How often the reference cases leave `f64` when they ask for the default digits.
fn reference_summary() -> String {
    let (mut cases, mut left) = (0, Vec::new());
    for file in std::fs::read_dir(root().join("tests/reference")).expect("the folder exists").flatten() {
        for case in
            statmux_tests::reference::cases(&file.path().file_stem().unwrap_or_default().to_string_lossy())
        {
            let digits = case
                .arguments
                .windows(2)
                .find(|pair| pair[0] == "--digits")
                .and_then(|pair| pair[1].parse::<u32>().ok());
            if digits.is_none_or(|digits| digits <= 10) {
                cases += 1;
                left.extend(
                    case.check()
                        .iter()
                        .any(|row| text(row, "precision") != Some("f64"))
                        .then(|| format!("`{}`", case.id)),
                );
            }
        }
    }
    left.sort();
    format!(
        "A row leaves `f64` in {} of the {cases} reference cases that ask for at most 10 digits: {}.\n",
        left.len(),
        left.join(", ")
    )
}

fn publish(name: &str, contents: &str) {
    println!("{contents}");
    replace_section("docs/performance.md", name, contents);
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.split_first() {
        Some((flag, rest)) if flag == "--alone" => run_alone(rest),
        Some((flag, [path])) if flag == "--read" => run_read(path),
        Some((flag, [])) if flag == "--traces" => publish("traces", &trace_table()),
        Some((python, _)) => {
            let (table, peer_seconds) = peer_table(Path::new(python));
            publish("peers", &table);
            publish("goals", &own_table(peer_seconds));
            publish("traces", &trace_table());
            publish("scaling", &scaling_tables());
            publish("reference", &reference_summary());
        }
        None => eprintln!("run `cargo xtask bench`"),
    }
}
