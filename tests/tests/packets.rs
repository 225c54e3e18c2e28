//! Packets with sizes, the results of each class, and priorities, as a user meets them.

use statmux_tests::{Folder, Record, Run, run, text};

const TWO_CLASSES: &str = "model = 'packet'
capacity = '1 Mb/s'
[[sources]]
name = 'voice'
count = 3
mean_on = '20 ms'
mean_off = '40 ms'
peak = '150 pps'
size = '250 B'
priority = 1
[[sources]]
name = 'data'
rate = '300 kb/s'
size = { values = ['250 B', '1000 B'], weights = [2, 1] }
priority = 2
";

fn in_order() -> String {
    TWO_CLASSES.replace("priority = 2", "priority = 1")
}

/// The same sources, as fluid or as the packets of an MMPP queue.
fn without_sizes(kind: &str) -> String {
    format!(
        "model = '{kind}'\ncapacity = 5\n[[sources]]\ncount = 3\nmean_on = 1\nmean_off = 3\npeak = 2\npriority = 1\n\
         [[sources]]\ncount = 2\nmean_on = 1\nmean_off = 3\npeak = 3\npriority = 2\n"
    )
}

#[track_caller]
fn rows(model: &str, arguments: &str) -> Vec<Record> {
    let run = run(model, &format!("{arguments} --format json"));
    assert_eq!(run.status, 0, "{run:?}");
    run.rows()
}

fn field(row: &Record, key: &str) -> f64 {
    text(row, key).unwrap_or_else(|| panic!("no {key} in {row:?}")).parse().unwrap()
}

#[track_caller]
fn values(model: &str, arguments: &str) -> Vec<f64> {
    rows(model, arguments).iter().map(|row| field(row, "value")).collect()
}

fn is_near(first: f64, second: f64) -> bool {
    (first - second).abs() <= 1e-9 * second
}

fn solve(model: &str) -> Run {
    run(model, "solve MODEL")
}

#[test]
fn a_rate_in_bits_is_divided_by_the_mean_size() {
    let arguments = "solve MODEL --measures load,class_delay_mean";
    let found = values(TWO_CLASSES, arguments);
    assert!(is_near(found[0], 0.6));
    for (typed, same) in [("300 kb/s", "75 pps"), ("150 pps", "150/s"), ("150 pps", "37.5 kB/s")] {
        assert_eq!(values(&TWO_CLASSES.replace(typed, same), arguments), found);
    }
}

#[test]
fn each_fault_in_sizes_and_priorities_has_its_line_and_its_cure() {
    let with_buffer =
        |model: &str, size: &str| model.replacen("[[sources]]", &format!("buffer = {size}\n[[sources]]"), 1);
    solve(&TWO_CLASSES.replace("size = '250 B'", "size = 0")).assert_refused(&["line 9", "above 0"]);
    solve(&TWO_CLASSES.replace("[2, 1]", "[2]")).assert_refused(&["line 14", "one weight for each value"]);
    solve(&TWO_CLASSES.replace("[2, 1]", "[0, 0]")).assert_refused(&["line 14", "above 0"]);
    solve(&TWO_CLASSES.replace("size = '250 B'", "size = [1, 2]")).assert_refused(&["line 9", "values ="]);
    solve(&TWO_CLASSES.replace("size = '250 B'", "size = 250")).assert_refused(&["line 9", "no unit"]);
    solve(&TWO_CLASSES.replace("size = '250 B'\n", "")).assert_refused(&["line 3", "add one"]);
    solve(&TWO_CLASSES.replace("priority = 2", "")).assert_refused(&["line 11", "every class"]);
    solve(&TWO_CLASSES.replace("priority = 2", "priority = 1.5")).assert_refused(&["line 15", "whole"]);
    solve(&with_buffer(&in_order(), "'500 B'")).assert_refused(&["line 15", "8 kb", "raise `buffer`"]);
    solve(&without_sizes("fluid").replace("peak = 2", "peak = 2\nsize = 1"))
        .assert_refused(&["line 8", "packet"]);
    for model in [TWO_CLASSES.into(), without_sizes("fluid"), without_sizes("mmpp")] {
        let model = with_buffer(&model, if model.contains("voice") { "'9 kB'" } else { "9" });
        for command in ["solve MODEL", "solve MODEL --method bounds", "plan capacity MODEL --loss 1e-3"] {
            run(&model, command).assert_refused(&["line 3", "remove `buffer`", "simulate"]);
        }
        assert_eq!(rows(&model, "simulate MODEL --measures class_loss --work 0.01").len(), 2);
    }
    run(TWO_CLASSES, "transient MODEL --time 1").assert_refused(&["simulate"]);
}

#[test]
fn every_method_of_verify_agrees() {
    let measures =
        "--measures mean,class_mean,class_delay_mean,class_delay_tail,delay_tail --digits 5 --work 0.03";
    let cases = [
        (in_order(), "--at 9ms"),
        (in_order(), "--at 9ms --set buffer=4100B --measures class_loss"),
        (TWO_CLASSES.into(), "--at 2ms"),
        (without_sizes("mmpp"), "--at 0.5"),
        (without_sizes("fluid"), "--at 0,0.1"),
        (without_sizes("fluid"), "--at 0.1 --set sources.2.priority=1 --set buffer=2 --measures class_loss"),
    ];
    for (model, flags) in cases {
        let found = rows(&model, &format!("verify MODEL {measures} {flags}"));
        let simulated = found
            .iter()
            .filter(|row| text(row, "method") == Some("simulation") && text(row, "note").is_none());
        assert!(simulated.count() >= 7, "{found:?}");
    }
}

#[test]
fn a_simulated_transient_of_packets_tends_to_the_long_run() {
    let (model, asked) = (in_order(), "MODEL --set buffer=3kB --measures mean,loss");
    let late = rows(&model, &format!("simulate {asked} --time 300ms --work 0.1"));
    for (row, exact) in late.iter().zip(values(&model, &format!("solve {asked}"))) {
        assert!(
            (field(row, "value") / exact - 1.0).abs() < field(row, "rel_error")
                && text(row, "note").is_none(),
            "{row:?}"
        );
    }
}

#[test]
fn priorities_with_a_buffer_that_is_never_full_simulate_as_with_none() {
    for kind in ["fluid", "mmpp"] {
        let (model, asked) = (without_sizes(kind), "MODEL --measures class_delay_mean");
        let simulated = rows(&model, &format!("simulate {asked} --set buffer=1000 --work 0.05"));
        for (row, exact) in simulated.iter().zip(values(&model, &format!("solve {asked}"))) {
            assert!(
                (field(row, "value") / exact - 1.0).abs() < 2.0 * field(row, "rel_error")
                    && text(row, "note").is_none(),
                "{row:?}"
            );
        }
    }
}

#[test]
fn the_bounds_of_a_finite_buffer_hold_the_exact_values_at_any_load() {
    let asked = "solve MODEL --at 9ms --measures loss,class_loss,mean,overflow,delay_mean,class_delay_tail --set buffer=20kB";
    for capacity in ["1Mb/s", "610kb/s", "500kb/s"] {
        let asked = format!("{asked} --set capacity={capacity}");
        let bounds = rows(&in_order(), &format!("{asked} --method bounds"));
        for (row, exact) in bounds.iter().zip(values(&in_order(), &asked)) {
            assert!(field(row, "lower") <= exact && exact <= field(row, "upper"), "{row:?} against {exact}");
        }
        assert!(field(&bounds[0], "upper") < 0.4);
    }
}

#[test]
fn a_buffer_with_no_lattice_has_a_bound_and_a_safe_plan() {
    let model = in_order().replace("size = '250 B'", "size = { exponential = '250 B' }");
    let found = rows(&model, "solve MODEL --set buffer=8kB --measures loss");
    assert_eq!(text(&found[0], "note"), Some("upper bound"));
    run(&model, "solve MODEL --set buffer=8kB --method exact").assert_refused(&["constant sizes"]);
    let plan = rows(&model, "plan buffer MODEL --loss 1e-6");
    assert!(text(&plan[0], "note") == Some("upper bound") && field(&plan[1], "upper") <= 1.0001e-6);
}

#[test]
fn a_plan_for_a_class_just_meets_its_target() {
    let cases = [(TWO_CLASSES.into(), "voice", 0, "10ms", "b/s"), (without_sizes("fluid"), "2", 1, "1", "")];
    for (model, class, place, delay, unit) in cases {
        let plan =
            format!("plan capacity MODEL --for-class {class} --overflow 1e-4 --delay {delay} --digits 4");
        let capacity = values(&model, &plan)[0];
        let [meets, misses] = [1.0, 0.999].map(|share| {
            let flags = format!("--at {delay} --digits 6 --set capacity={}{unit}", capacity * share);
            values(&model, &format!("solve MODEL --measures class_delay_tail {flags}"))[place]
        });
        assert!(meets <= 1e-4 && misses > 1e-4, "{meets} and {misses}");
    }
    let easy =
        run(TWO_CLASSES, "plan capacity MODEL --for-class voice --overflow 1e-2 --delay 1s --digits 3");
    assert!(
        easy.status == 0 && easy.out.contains("601 kb/s") && easy.error.contains("lowest priority"),
        "{easy:?}"
    );
    let loss = rows(&in_order(), "plan buffer MODEL --for-class data --loss 1e-3 --digits 3");
    assert!(text(&loss[1], "class") == Some("2") && (0.98e-3..=1e-3).contains(&field(&loss[1], "value")));
    run(TWO_CLASSES, "plan capacity MODEL --for-class video --overflow 1e-2 --delay 1s")
        .assert_refused(&["voice, data"]);
    run(TWO_CLASSES, "plan capacity MODEL --for-class 1 --overflow 1e-2 --at 1kB")
        .assert_refused(&["a delay or a loss"]);
    run(TWO_CLASSES, "plan sources MODEL --for-class 1 --overflow 1e-2 --delay 1ms")
        .assert_refused(&["own service"]);
}

#[test]
fn the_quantile_of_a_class_is_where_its_tail_passes_and_may_be_its_own_sending() {
    let model = without_sizes("mmpp");
    for (class, delay) in
        values(&model, "solve MODEL --measures class_delay_quantile --quantile 0.999 --digits 6")
            .iter()
            .enumerate()
    {
        let tail = values(&model, &format!("solve MODEL --measures class_delay_tail --at {delay}"))[class];
        assert!((tail / 1e-3 - 1.0).abs() < 1e-5, "{tail}");
    }
    let unhindered =
        values(TWO_CLASSES, "solve MODEL --measures class_delay_quantile --quantile 0.1 --digits 4")[0];
    assert!((unhindered / 2e-3 - 1.0).abs() < 1e-4, "{unhindered}");
}

#[test]
fn the_top_class_of_fluid_is_exact_beside_any_number_of_others_whose_delay_has_no_bracket() {
    let flags = "--set sources.2.count=1000000 --set sources.2.peak=1e-6";
    let plan = "plan capacity MODEL --for-class 1 --overflow 1e-4 --delay 0.1";
    let [crowded, few] =
        [format!("{plan} {flags}"), plan.into()].map(|plan| values(&without_sizes("fluid"), &plan)[0]);
    assert!(is_near(crowded, few));
    run(without_sizes("fluid"), "solve MODEL --method bounds --measures delay_tail --at 1")
        .assert_refused(&["priorities"]);
}

#[test]
fn a_class_with_no_sources_keeps_its_number_and_any_number_of_sources_has_a_decay_rate() {
    let found = rows(TWO_CLASSES, "solve MODEL --measures class_delay_mean --sweep voice.count=0,3");
    assert_eq!(Vec::from_iter(found.iter().filter_map(|row| text(row, "class"))), ["2", "1", "2"]);
    // Alone, the data is an M/G/1 queue, whose mean delay is Pollaczek and Khinchine's.
    assert!(is_near(field(&found[0], "value"), 4e-3 + 75.0 * 24e-6 / 1.4));
    let many = "MODEL --set voice.count=1000000 --set capacity=200Gb/s";
    let found = values(TWO_CLASSES, &format!("solve {many} --measures effective_bandwidth,decay_rate"));
    assert!(is_near(1e6 * found[0] + found[1], 2e11));
    run(TWO_CLASSES, &format!("solve {many} --measures mean")).assert_refused(&["simulate"]);
}

#[test]
fn a_plot_has_a_curve_for_each_class() {
    let folder =
        Folder::with_model(without_sizes("mmpp").replace("priority = 1", "priority = 1\nname = 'calls'"));
    assert_eq!(folder.run("solve MODEL --measures class_delay_tail --plot tails.svg".split(' ')).status, 0);
    let plot = std::fs::read_to_string(folder.path("tails.svg")).unwrap();
    assert!(plot.contains("calls") && plot.contains("class 2"));
}
