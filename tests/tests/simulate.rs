//! `simulate`, and the simulated check of `verify`.

use std::process::Command;

use statmux_tests::coverage::cases;
use statmux_tests::stress::simulation;
use statmux_tests::{Folder, Record, binary, run, text};

const FLUID: &str =
    "model = 'fluid'\ncapacity = 4.5\n[[sources]]\ncount = 10\nmean_on = 1\nmean_off = 2.5\npeak = 1\n";
const TANDEM: &str = include_str!("../../crates/statmux-cli/models/tandem.toml");

fn float(row: &Record, key: &str) -> f64 {
    text(row, key).unwrap().parse().unwrap()
}

#[test]
fn intervals_cover_the_exact_values() {
    let (mut intervals, mut misses) = (0, 0);
    for case in cases() {
        let found = case.coverage(1..=2, 0.0125).unwrap();
        assert!(found.intervals > found.bounds, "{}: {found:?}", case.name);
        assert_eq!((found.far_misses, found.broken_bounds), (0, 0), "{}", case.name);
        (intervals, misses) = (intervals + found.intervals, misses + found.misses);
    }
    assert!(misses * 25 <= intervals, "{misses} of {intervals}");
}

#[test]
fn the_output_depends_on_the_seed_and_not_on_the_threads() {
    let folder = Folder::with_model(FLUID);
    let output = |threads: &str, seed: &str| {
        let mut command = Command::new(binary());
        command
            .arg("simulate")
            .arg(folder.path("MODEL"))
            .args(["--work", "0.01", "--format", "csv", "--seed", seed]);
        command.env("RAYON_NUM_THREADS", threads).output().unwrap().stdout
    };
    assert_eq!(output("1", "5"), output("3", "5"));
    assert_ne!(output("1", "5"), output("1", "6"));
}

#[test]
fn a_deep_tail_is_estimated_within_a_tenth() {
    let rows = |command: &str| {
        run(FLUID, &format!("{command} MODEL --at 25 --measures overflow --format json")).rows()
    };
    let (exact, found) = (float(&rows("solve")[0], "value"), &rows("simulate --work 0.05")[0]);
    assert!(exact < 1e-10 && float(found, "rel_error") < 0.1);
    assert!((float(found, "value") / exact - 1.0).abs() < 2.0 * float(found, "rel_error"));
}

#[test]
fn a_level_never_seen_is_a_bound_and_one_past_the_buffer_is_zero() {
    let rows =
        run(FLUID, "simulate MODEL --set buffer=50 --at 40,50 --measures overflow --work 0.01 --format json")
            .rows();
    assert_eq!(text(&rows[0], "note"), Some("upper bound"));
    assert!(float(&rows[0], "value") > 0.0);
    assert_eq!((float(&rows[1], "value"), text(&rows[1], "note")), (0.0, None));
}

#[test]
fn a_tandem_may_be_finite_or_transient() {
    for flags in ["--set buffer=3", "--time 0,20"] {
        let table = run(TANDEM, &format!("simulate MODEL {flags} --work 0.01"));
        assert!(table.status == 0 && table.out.contains("overflow") && table.out.contains('%'), "{table:?}");
    }
}

#[test]
fn verify_includes_a_simulation() {
    let verified =
        run(FLUID, "verify MODEL --at 0,30 --measures overflow,density,delay_variance --work 0.02");
    assert!(verified.status == 0 && verified.out.contains("simulation"), "{verified:?}");
}

#[test]
fn bad_requests_are_refused() {
    run(FLUID, "simulate MODEL --work 0").assert_refused(&["work"]);
    run(FLUID, "simulate MODEL --set capacity=2").assert_refused(&["unstable"]);
    run(FLUID, "simulate MODEL --measures decay_rate").assert_refused(&["solve"]);
    run(FLUID, "simulate MODEL --measures loss").assert_refused(&["buffer"]);
    run(FLUID, "simulate MODEL --time 1e12").assert_refused(&["earlier"]);
}

#[test]
fn the_first_simulations_agree_with_the_exact_values() {
    let mut estimated = 0;
    for seed in 0..12 {
        let (outcome, description) = simulation::check(seed);
        assert!(outcome.faults.is_empty(), "{description}{:#?}", outcome.faults);
        estimated += u32::from(outcome.cross_checked && !outcome.unjudged);
    }
    assert!(estimated >= 6, "{estimated}");
}
