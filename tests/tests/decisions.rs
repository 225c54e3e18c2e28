//! Plans, sweeps, plots and verification, through the binary.

use statmux_tests::stress::plans;
use statmux_tests::{Folder, run, text};

const VOICE: &str = include_str!("../../crates/statmux-cli/models/voice.toml");
const TERMINALS: &str = include_str!("../../crates/statmux-cli/models/terminals.toml");

#[test]
fn a_planned_count_is_an_exact_integer_with_its_probability_beside_it() {
    let arguments = "plan sources MODEL --set count=500 --overflow 1e-6 --delay 20ms";
    let rows = run(VOICE, &format!("{arguments} --format json")).rows();
    assert!(
        text(&rows[0], "value").unwrap().parse::<u64>().is_ok() && text(&rows[0], "rel_error") == Some("0")
    );
    assert!(
        text(&rows[1], "measure") == Some("delay_tail")
            && text(&rows[1], "value").unwrap().parse::<f64>().unwrap() <= 1e-6
    );
    let table = run(VOICE, arguments).out;
    assert!(
        table.contains("Peak-rate allocation admits 24")
            && table.contains("Mean-rate allocation admits 68")
            && table.contains("gain")
    );
}

#[test]
fn an_unreachable_target_is_explained() {
    run(TERMINALS, "plan buffer MODEL --set capacity=10 --loss 0.01").assert_refused(&["no buffer", "0.125"]);
    run(TERMINALS, "plan sources MODEL --set capacity=0.5 --overflow 1e-9 --at 1")
        .assert_refused(&["even one source"]);
    let cells = "model = 'slotted'\ncapacity = 1\n[[sources]]\nbatch = { poisson = 0.8 }";
    run(cells, "plan capacity MODEL --overflow 1e-6 --at 2").assert_refused(&["no capacity", "4.74e-2"]);
}

#[test]
fn an_answer_as_the_table_shows_it_meets_its_target() {
    let plan = "plan capacity MODEL --overflow 1e-6 --delay 50ms --digits 3";
    assert!(run(VOICE, plan).out.contains("1.78 Mb/s"));
    assert!(run(VOICE, &format!("{plan} --sweep count=50,60")).out.contains(" 1.78 "));
    let late = |capacity: &str| -> f64 {
        let solve =
            format!("solve MODEL --set capacity={capacity} --at 50ms --measures delay_tail --format json");
        text(&run(VOICE, &solve).rows()[0], "value").unwrap().parse().unwrap()
    };
    assert!(late("1.78Mb/s") <= 1e-6 && late("1.77Mb/s") > 1e-6);
}

#[test]
fn a_delay_that_the_buffer_cannot_hold_is_refused_or_marked() {
    let finite = include_str!("../../crates/statmux-cli/models/voice-finite.toml");
    let plan = "plan sources MODEL --overflow 1e-6 --delay 100ms";
    run(finite, plan).assert_refused(&["every number of sources", "buffer of 76.8 kb", "50 ms"]);
    let rows = run(finite, &format!("{plan} --sweep buffer=10kB,30kB --format json")).rows();
    assert_eq!((text(&rows[0], "note"), text(&rows[1], "note")), (Some("always met"), None));
}

#[test]
fn a_repair_of_pasted_digits_is_noted_apart_from_the_results() {
    let pasted = "model = 'slotted'\ncapacity = 2\n[[sources]]\nbatch = [0.3333333, 0.3333333, 0.3333333]";
    let solved = run(pasted, "solve MODEL --measures load --format json");
    assert!(solved.status == 0 && solved.error.contains("note: line 4: batch"), "{solved:?}");
    assert_eq!(text(&solved.rows()[0], "value").unwrap().parse::<f64>().unwrap(), 0.5);
}

#[test]
fn a_sweep_adds_a_column_and_marks_unstable_points() {
    let swept = run(TERMINALS, "solve MODEL --sweep count=50:60:5 --at 2 --measures overflow --format json");
    let rows = swept.rows();
    assert_eq!(rows.iter().map(|row| text(row, "count").unwrap()).collect::<Vec<_>>(), ["50", "55", "60"]);
    assert!(text(&rows[0], "value").unwrap().starts_with("1.49914472011"));
    assert_eq!((swept.status, text(&rows[2], "value"), text(&rows[2], "note")), (0, None, Some("unstable")));
}

#[test]
fn bad_targets_keys_and_paths_are_refused() {
    for target in ["0", "1", "-0.1", "2"] {
        run(TERMINALS, &format!("plan buffer MODEL --overflow {target}"))
            .assert_refused(&["between 0 and 1"]);
    }
    run(TERMINALS, "solve MODEL --sweep capacty=1,2").assert_refused(&["--sweep", "`capacity`?"]);
    run(TERMINALS, "solve MODEL --plot absent/tail.svg").assert_refused(&["absent/tail.svg", "folder"]);
}

#[test]
fn a_plot_has_labels_units_and_a_legend_at_any_depth() {
    let folder = Folder::with_model(VOICE);
    let plot = |arguments: &str| {
        assert_eq!(folder.run(arguments.split(' ').chain(["--plot", "out.svg"])).status, 0, "{arguments}");
        std::fs::read_to_string(folder.path("out.svg")).unwrap()
    };
    let tails = plot("solve MODEL --sweep count=40,50 --at 0:300Mb:30Mb");
    assert!(
        ["level (Mb)", "P[Q &gt; level]", "count = 40", "count = 50", "10⁻⁵⁰⁰⁰"]
            .iter()
            .all(|words| tails.contains(words))
    );
    assert!(plot("transient MODEL --time 0:2:0.2 --at 0 --measures overflow").contains("time (s)"));
    let plan = plot("plan capacity MODEL --overflow 1e-6 --at 1kB");
    assert!(plan.contains("target 1e-6") && plan.contains("P[Q &gt; 8 kb]"));
    // The level of a delay moves with the planned capacity, and must not become the abscissa.
    let swept = plot("plan capacity MODEL --overflow 1e-6 --at 20ms --sweep count=10:40:10");
    assert!(swept.contains("count") && swept.contains("capacity (") && !swept.contains("level ("), "{swept}");
}

#[test]
fn a_failed_run_leaves_an_existing_plot_alone() {
    let folder = Folder::with_model(TERMINALS);
    folder.write("out.svg", "before");
    folder.run("solve MODEL --set count=99 --plot out.svg".split(' ')).assert_refused(&["unstable"]);
    assert_eq!(std::fs::read_to_string(folder.path("out.svg")).unwrap(), "before");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn verify_works_at_a_hundred_digits() {
    let verified =
        run(TERMINALS, "verify MODEL --at 8 --measures overflow --digits 100 --work 0.01 --format json");
    let rows = verified.rows();
    assert_eq!(verified.status, 0);
    for method in ["solve", "independent", "twice the bits"] {
        let row = rows.iter().find(|row| text(row, "method") == Some(method)).unwrap();
        assert!(text(row, "value").unwrap().starts_with("2.284875725052358458847049149531165872507662010518642288341026866006478193047647637783899143568256"));
    }
}

#[test]
fn the_first_plans_agree_with_their_scans() {
    let mut checked = 0;
    for seed in 0..24 {
        let (outcome, description) = plans::check(seed);
        assert!(outcome.faults.is_empty(), "{description}{:#?}", outcome.faults);
        checked += u32::from(outcome.cross_checked);
    }
    assert!(checked >= 20, "{checked}");
}
