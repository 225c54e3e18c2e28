//! `fit` and `replay`, through the binary, on traces that we generate.

use statmux_tests::{Folder, capture, text};

fn folder() -> Folder {
    let folder = Folder::with_model("");
    folder.write("capture.csv", capture());
    folder
}

#[test]
fn a_fitted_model_is_solved_planned_and_simulated_as_it_is() {
    let folder = folder();
    let run = |arguments: &str| {
        let run = folder.run(arguments.split(' '));
        assert_eq!(run.status, 0, "{arguments}: {}", run.error);
        run
    };
    for options in [
        "",
        " --bin 50ms --size-unit B --plot fit.svg",
        " --bin 0.1 --count-rows --model mmpp",
        " --bin 0.1 --method minisources --count 3",
        " --count 100",
    ] {
        let fit = run(&format!("fit capture.csv --output model.toml --format json{options}"));
        assert!(fit.error.contains("sizes in column 2") || fit.error.contains("counts as 1"));
        assert!(
            ["trace_lag1", "replay_capacity", "model_capacity"]
                .iter()
                .all(|measure| fit.rows().iter().any(|row| text(row, "measure") == Some(measure)))
        );
        let load: f64 = text(&run("solve model.toml --measures load --format json").rows()[0], "value")
            .unwrap()
            .parse()
            .unwrap();
        assert!((load - 0.8).abs() < 1e-6);
        run("plan capacity model.toml --overflow 0.01 --at 50");
        run("simulate model.toml --measures mean --work 0.01");
    }
    assert!(std::fs::read_to_string(folder.path("fit.svg")).unwrap().contains("time scale"));
}

#[test]
fn a_replay_takes_its_capacity_per_unit_of_time() {
    let folder = Folder::with_model("size\n5\n0\n9\n1\n");
    let rows = folder.run("replay MODEL --interval 500ms --size-unit B --capacity 48b/s --buffer 5B --at 2B --measures overflow,mean,loss --format json".split(' ')).rows();
    let values: Vec<f64> = rows.iter().map(|row| text(row, "value").unwrap().parse().unwrap()).collect();
    assert!(
        values.iter().zip([0.5, 20.0, 1.0 / 15.0]).all(|(value, truth)| (value - truth).abs() < 1e-12),
        "{values:?}"
    );
}

#[test]
fn a_fit_can_be_piped_and_minisources_choose_their_method() {
    let fit = folder().run("fit capture.csv --bin 0.1 --minisources 7 --load 50% --output -".split(' '));
    let model: statmux::Model = fit.out.parse().unwrap();
    assert!(model.counts() == [Some(7)] && (model.load().to_f64() - 0.5).abs() < 1e-6);
    assert!(fit.error.contains("trace_lag1"));
}

#[test]
fn a_replay_takes_its_levels_in_any_order() {
    // The levels after each bin are 2, 0, 6 and 4.
    let folder = Folder::with_model("size\n5\n0\n9\n1\n");
    let arguments = "replay MODEL --capacity 3 --at 4,0,6,2,1/3,4 --measures overflow --format json";
    let rows = folder.run(arguments.split(' ')).rows();
    let values: Vec<f64> = rows.iter().map(|row| text(row, "value").unwrap().parse().unwrap()).collect();
    assert_eq!(values, [0.25, 0.75, 0.0, 0.5, 0.75, 0.25]);
}

#[test]
fn stated_moments_need_no_trace() {
    let folder = Folder::with_model("");
    assert_eq!(
        folder
            .run(
                "fit --method minisources --mean 0.52 --variance 0.0536 --decay 3.9 --output video.toml"
                    .split(' ')
            )
            .status,
        0
    );
    assert!(std::fs::read_to_string(folder.path("video.toml")).unwrap().contains("capacity = 0.65\n"));
}

#[test]
fn a_bad_trace_is_refused_and_leaves_the_output_alone() {
    let folder = folder();
    folder.write("model.toml", "before");
    for (trace, words) in
        [("", &["empty"][..]), ("size\n7\n7\n7\n", &["constant"]), ("a,b\nc,d\n", &["line 1", "a,b"])]
    {
        folder.write("bad.csv", trace);
        folder.run("fit bad.csv --output model.toml".split(' ')).assert_refused(words);
    }
    assert_eq!(std::fs::read_to_string(folder.path("model.toml")).unwrap(), "before");
}

fn export(name: &str) -> Folder {
    Folder::with_model(std::fs::read(statmux_tests::root().join("tests/exports").join(name)).unwrap())
}

#[test]
fn a_report_opens_with_the_span_the_bin_and_the_rates() {
    let rows: String =
        (0..24).map(|row| format!("{},{}\n", 1_700_000_000 + 300 * row, 2 + row * row % 3)).collect();
    let folder = Folder::with_model(format!("time,in [Mbit/s]\n{rows}"));
    for command in ["fit MODEL -o model.toml", "replay MODEL --capacity 3Mb/s"] {
        let run = folder.run(command.split(' ').chain(["--size-unit", "Mbit"]));
        let opening = "trace: 2 h in 24 bins of 5 min; mean rate 2.67 Mb/s, peak rate 3 Mb/s\n";
        assert!(run.out.starts_with(opening), "{run:?}");
    }
    let bare = folder.run("replay MODEL --capacity 3 --format csv".split(' '));
    assert!(bare.error.contains("--size-unit Mbit") && bare.error.contains("mean rate 2.67"), "{bare:?}");
}

#[test]
fn a_refusal_names_the_flag_that_settles_it() {
    for (file, given, flag, value) in [
        ("grafana-two-series.csv", "--size-unit B", "--series", "eth1"),
        ("grafana-two-series.csv", "--size-unit B", "--series", "all"),
        ("nfdump-flows.csv", "--bin 1s", "--flows", "spread"),
        ("nfdump-flows.csv", "--bin 1s", "--flows", "start"),
        ("prometheus-json.json", "--size-unit B", "--values", "rates"),
        ("mahimahi-bare.down", "--count 1", "--values", "counter"),
        ("mrtg-log.log", "--size-column 2", "--bin", "1d"),
    ] {
        let (folder, command) = (export(file), format!("fit MODEL -o model.toml {given}"));
        folder.run(command.split(' ')).assert_refused(&[flag]);
        let run = folder.run(command.split(' ').chain([flag, value]));
        assert_eq!(run.status, 0, "{file}: {}", run.error);
    }
}

#[test]
fn a_capture_needs_no_flag_and_may_be_piped_in_gzip() {
    let folder = export("pcapng.pcapng");
    assert_eq!(folder.run("fit MODEL -o model.toml".split(' ')).status, 0);
    assert!(std::fs::read_to_string(folder.path("model.toml")).unwrap().contains(" b/s"));
    folder
        .run(["fit", "MODEL", "-o", "model.toml", "--filter", "port http"])
        .assert_refused(&["--filter", "port N"]);

    let folder = export("gzipped.tsv.gz");
    let arguments = ["--capacity", "1Mb/s", "--size-unit", "B"];
    let mut piped = std::process::Command::new(statmux_tests::binary());
    piped.args(["replay", "-"]).args(arguments).stdin(std::fs::File::open(folder.path("MODEL")).unwrap());
    let named = folder.run(["replay", "MODEL"].into_iter().chain(arguments));
    assert!(named.status == 0 && piped.output().unwrap().stdout == named.out.as_bytes());
}
