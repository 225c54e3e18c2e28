//! Files shaped as real tools write them, through the binary. `exports/cases.jsonl` says what each is, and gives its
//! right reading or the words of its refusal.

use serde_json::Value;
use statmux_tests::{Folder, Run, root, text};

fn words(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).collect()
}

fn measure(run: &Run, name: &str) -> f64 {
    let rows = run.rows();
    let row = rows.iter().find(|row| text(row, "measure") == Some(name)).unwrap();
    text(row, "value").unwrap().parse().unwrap()
}

fn check(case: &Value) {
    let (folder, id) = (Folder::with_model(""), &case["id"]);
    folder.write(
        "TRACE",
        std::fs::read(root().join("tests/exports").join(case["file"].as_str().unwrap())).unwrap(),
    );
    let flags = words(&case["flags"]);
    let run = |own: &[&str]| folder.run([own, &flags, &["--format", "json"]].concat());
    let fit = run(&["fit", "TRACE", "--output", "model.toml"]);
    if case["refuse"].is_array() {
        return fit.assert_refused(&words(&case["refuse"]));
    } else if fit.status != 0 {
        let is_allowed = words(&case["or_refuse"]).iter().any(|word| fit.error.contains(word));
        return assert!(fit.status == 2 && is_allowed, "{id}: {}", fit.error);
    }
    let number = |key: &str| case[key].as_f64();
    let (mean, unit) = number("mean_bits_per_bin")
        .map_or_else(|| (number("mean_per_bin").unwrap(), ""), |bits| (bits, " b/s"));
    let capacity = format!("{:.9}{unit}", mean / number("bin_seconds").unwrap());
    let replay = run(&["replay", "TRACE", "--capacity", &capacity, "--measures", "load"]);
    // Where rows are summed, a case leaves open where within one bin the first bin starts.
    let (bins, is_summed) = (number("bins").unwrap(), flags.contains(&"--bin"));
    for (name, ratio, [slack, summed_slack]) in [
        ("bins", measure(&fit, "trace_bins") / bins, [0.0, 1.01 / bins]),
        ("mean", measure(&fit, "trace_mean") / mean, [0.002, 0.03]),
        ("variance", measure(&fit, "trace_variance") / number("variance_per_bin").unwrap(), [0.01, 0.35]),
        ("mean rate", measure(&replay, "load"), [0.01, 0.03]),
    ] {
        assert!((ratio - 1.0).abs() <= if is_summed { summed_slack } else { slack }, "{id}: {name} ×{ratio}");
    }
}

#[test]
fn every_export_is_read_right_or_refused_with_its_cause() {
    let cases = std::fs::read_to_string(root().join("tests/exports/cases.jsonl")).unwrap();
    let cases: Vec<Value> = cases.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(cases.len() >= 55);
    cases.iter().for_each(check);
}
