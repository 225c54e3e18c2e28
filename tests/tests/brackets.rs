//! Models past the exact limit, through the binary.

use statmux_tests::{Folder, Record, capture, run, text};

const BACKBONE: &str = include_str!("../../crates/statmux-cli/models/backbone.toml");
const MIX: &str = include_str!("../../crates/statmux-cli/models/voice-and-video.toml");
const VOICE: &str = include_str!("../../crates/statmux-cli/models/voice.toml");
const PACKETS: &str = include_str!("../../crates/statmux-cli/models/packets.toml");
const CELLS: &str = include_str!("../../crates/statmux-cli/models/cells.toml");

fn field(row: &Record, key: &str) -> f64 {
    text(row, key).unwrap_or_else(|| panic!("no {key} in {row:?}")).parse().unwrap()
}

fn rows(model: &str, arguments: &str) -> Vec<Record> {
    let run = run(model, &format!("{arguments} --format json"));
    assert_eq!(run.status, 0, "{}", run.error);
    run.rows()
}

#[track_caller]
fn assert_inside(row: &Record, truth: f64) {
    assert!(field(row, "lower") <= truth && truth <= field(row, "upper"), "{truth} and {row:?}");
}

#[test]
fn every_bracketed_measure_holds_the_exact_one() {
    let measures = "--measures overflow,delay_tail,mean,delay_mean,quantile,delay_quantile --quantile 0.999";
    for (model, levels) in [(VOICE, "0,20ms"), (PACKETS, "0,3")] {
        let solve = |method| rows(model, &format!("solve MODEL --at {levels} {measures} --method {method}"));
        for (bracket, exact) in solve("bounds").iter().zip(solve("exact")) {
            let truth = field(&exact, "value");
            assert_inside(bracket, truth);
            assert!(
                (field(bracket, "value") / truth - 1.0).abs() <= field(bracket, "rel_error"),
                "{bracket:?}"
            );
            assert!(!exact.contains_key("lower"));
        }
    }
}

#[test]
fn past_the_limit_auto_brackets_and_exact_refuses() {
    let arguments = "solve MODEL --at 1ms --measures load,delay_tail";
    let found = rows(BACKBONE, arguments);
    assert_eq!([0, 1].map(|row| text(&found[row], "note")), [None, Some("bracket")]);
    assert_eq!(text(&found[0], "lower"), None);
    let table = run(BACKBONE, arguments).out;
    assert!(table.contains("past the exact limit") && table.contains("simulate"), "{table}");
    assert_eq!(run(BACKBONE, &format!("{arguments} --digits 4")).status, 3);
    run(BACKBONE, &format!("{arguments} --method exact")).assert_refused(&["joint states"]);
    run(BACKBONE, "solve MODEL --measures variance").assert_refused(&["variance", "simulate"]);
    run(CELLS, "solve MODEL --method bounds").assert_refused(&["fluid or mmpp", "--method"]);
}

#[test]
fn a_finite_buffer_has_upper_bounds() {
    let solve = |method| {
        rows(
            VOICE,
            &format!("solve MODEL --set buffer=100kb --at 50kb --measures overflow,loss --method {method}"),
        )
    };
    for (bound, exact) in solve("bounds").iter().zip(solve("exact")) {
        assert_eq!(text(bound, "note"), Some("upper bound"));
        assert_inside(bound, field(&exact, "value"));
    }
}

#[test]
fn a_plan_is_safe_and_brackets_the_exact_one() {
    let plan = |unknown: &str, method: &str| {
        let target = if unknown == "buffer" { "" } else { " --delay 5ms" };
        let link = "--set count=200 --set capacity=5.6Mb/s";
        rows(VOICE, &format!("plan {unknown} MODEL {link} --overflow 1e-6{target} --method {method}"))
    };
    for (unknown, most_excess) in [("capacity", 0.015), ("sources", 0.015), ("buffer", 0.1)] {
        let (found, truth) = (plan(unknown, "bounds"), field(&plan(unknown, "exact")[0], "value"));
        let ratio = field(&found[0], "value") / truth;
        let excess = if unknown == "sources" { 1.0 - ratio } else { ratio - 1.0 };
        assert!((0.0..=most_excess).contains(&excess), "{unknown}: {truth} and {found:?}");
        assert!(field(&found[1], "upper") <= 1.0001e-6, "{found:?}");
        if text(&found[0], "lower").is_some() {
            assert_inside(&found[0], truth);
        }
    }
}

#[test]
fn a_search_that_crosses_the_limit_ends_on_an_exact_answer_where_there_is_one() {
    // The link would hold thousands of these sources, but the target admits so few that they can be solved exactly.
    let model = "model = 'fluid'\ncapacity = 20.5\n[[sources]]\ngenerator = [[-0.001, 0.001, 0], [0, -2, 2], [2, 0, -2]]\nrates = [0, 10, 7]\n";
    let found = rows(model, "plan sources MODEL --overflow 1e-7 --at 1");
    let count = field(&found[0], "value");
    let overflow = |count: f64| {
        field(
            &rows(model, &format!("solve MODEL --set count={count} --at 1 --measures overflow"))[0],
            "value",
        )
    };
    assert!(
        text(&found[0], "note").is_none() && overflow(count) <= 1e-7 && overflow(count + 1.0) > 1e-7,
        "{found:?}"
    );
}

#[test]
fn verify_holds_a_bracket_against_the_exact_value_and_the_simulation() {
    let checks = rows(VOICE, "verify MODEL --at 20ms --measures overflow --method bounds --work 0.02");
    let agreeing = checks.iter().filter(|row| text(row, "agrees") == Some("true"));
    assert_eq!(Vec::from_iter(agreeing.filter_map(|row| text(row, "method"))), ["exact", "simulation"]);
}

#[test]
fn bursts_join_other_classes_and_a_plot_shades_the_bracket() {
    let folder = Folder::with_model(format!(
        "{MIX}\n[[sources]]\ncount = 'inf'\nburst_rate = '2/s'\nmean_on = '0.1 s'\npeak = '1 Mb/s'\n"
    ));
    let run = folder.run("solve MODEL --at 0,10ms,50ms --measures overflow --plot tail.svg".split(' '));
    assert_eq!(run.status, 0, "{}", run.error);
    assert!(std::fs::read_to_string(folder.path("tail.svg")).unwrap().contains("<polygon"));
}

#[test]
fn a_fit_of_many_streams_keeps_a_rich_source() {
    let folder = Folder::with_model(capture());
    let run = folder.run("fit MODEL --bin 50ms --count 200 --output many.toml --format json".split(' '));
    assert_eq!(run.status, 0, "{}", run.error);
    let model = std::fs::read_to_string(folder.path("many.toml")).unwrap();
    let rates = model.lines().find(|line| line.starts_with("rates")).unwrap();
    assert!(model.contains("count = 200") && rates.matches(',').count() >= 3, "{model}");
    let capacities = |measure| {
        Vec::from_iter(
            run.rows()
                .iter()
                .filter(|row| text(row, "measure") == Some(measure))
                .map(|row| field(row, "value")),
        )
    };
    // A short trace fits in a deep buffer at less than its mean rate, which no stationary queue can.
    let mean_rate = 200.0 * capacities("trace_mean")[0] / 0.05;
    for (fitted, replayed) in capacities("model_capacity").into_iter().zip(capacities("replay_capacity")) {
        assert!((0.97..1.06).contains(&(fitted / replayed.max(mean_rate))), "{fitted} and {replayed}");
    }
}
