//! Output formats, exit statuses and messages, as a user meets them.

use statmux_tests::{run, text};

const VOICE: &str = include_str!("../../crates/statmux-cli/models/voice.toml");
const TERMINALS: &str = include_str!("../../crates/statmux-cli/models/terminals.toml");

#[test]
fn default_levels_run_from_zero_to_about_one_in_a_billion() {
    let rows = run(VOICE, "solve MODEL --format json").rows();
    let tail: Vec<_> = rows.iter().filter(|row| text(row, "measure") == Some("overflow")).collect();
    let last: f64 = text(tail[tail.len() - 1], "value").unwrap().parse().unwrap();
    assert!(
        text(tail[0], "level") == Some("0")
            && (5..=16).contains(&tail.len())
            && (1e-10..1e-8).contains(&last)
    );
    assert!(rows.iter().all(|row| text(row, "precision") == Some("f64")));
}

#[test]
fn csv_has_the_columns_and_values_of_json() {
    let arguments = "solve MODEL --at 0,3000 --measures overflow,mean --format";
    let (csv, json) = (
        run(TERMINALS, &format!("{arguments} csv")).out,
        run(TERMINALS, &format!("{arguments} json")).rows(),
    );
    let mut lines = csv.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let header = lines.next().unwrap();
    assert_eq!(
        header,
        ["measure", "level", "time", "node", "value", "rel_error", "precision", "class", "note"]
    );
    let expected: Vec<Vec<&str>> =
        json.iter().map(|row| header.iter().map(|key| text(row, key).unwrap_or("")).collect()).collect();
    assert_eq!(lines.collect::<Vec<_>>(), expected);
    assert!(expected[1][4].ends_with("e-985"), "{expected:?}");
}

#[test]
fn too_few_digits_give_the_rows_and_status_3() {
    let short =
        run(TERMINALS, "solve MODEL --at 1 --measures overflow --digits 20 --precision f64 --format json");
    let error: f64 = text(&short.rows()[0], "rel_error").unwrap().parse().unwrap();
    assert!(short.status == 3 && (1e-16..1e-12).contains(&error) && short.error.contains("--digits"));
    let enough =
        run(TERMINALS, "solve MODEL --at 1 --measures overflow --digits 20 --precision 100 --format json");
    assert!(enough.status == 0 && text(&enough.rows()[0], "precision") == Some("100"));
}

#[test]
fn a_model_beyond_the_range_of_f64_is_solved_with_more_bits() {
    // Seventeen of the forty are on with a probability of 8.9e-6790, and the buffer takes a while to drain.
    let rows =
        run(TERMINALS, "solve MODEL --set mean_off=1e400 --at 0 --measures overflow --format json").rows();
    assert!(
        text(&rows[0], "precision") != Some("f64") && text(&rows[0], "value").unwrap().ends_with("e-6789"),
        "{rows:?}"
    );
}

#[test]
fn a_bad_model_is_refused_with_its_field_and_the_cure() {
    let cases: [(&str, &str, &[&str]); 12] = [
        ("352 ms", "352 m", &["mean_on", "`ms`?"]),
        ("1.536 Mb/s", "1 Mb/s", &["unstable", "load is 1.124", "`capacity`"]),
        ("mean_off", "mean_of", &["line 8", "`mean_of`", "`mean_off`?"]),
        ("\"352 ms\"", "\"-352 ms\"", &["line 7", "mean_on", "above 0"]),
        ("\"1.536 Mb/s\"", "inf", &["line 3", "capacity", "finite"]),
        ("\"64 kb/s\"", "nan", &["line 9", "peak", "finite"]),
        ("352 ms", "352 kB", &["line 7", "mean_on needs a time", "352 ms"]),
        ("\"650 ms\"", "650", &["mean_off has no unit", "two ways"]),
        ("kb/s", "kbs/s", &["peak", "`kb/s`?"]),
        ("Mb/s", "mb/s", &["capacity", "bits or bytes"]),
        ("1.536", "1,536", &["capacity", "1.536 or 1536"]),
        ("count = 50", "count = 2.5", &["count", "whole"]),
    ];
    for (from, to, words) in cases {
        run(VOICE.replace(from, to), "solve MODEL").assert_refused(words);
    }
}

#[test]
fn a_bad_request_is_refused_with_the_cure() {
    let cases: [(&str, &[&str]); 14] = [
        ("solve MODEL --measures overflw", &["`overflow`?"]),
        ("solve MODEL --measures loss", &["loss", "`buffer`"]),
        ("solve MODEL --set buffer=3 --measures decay_rate", &["decay_rate", "finite buffer"]),
        ("solve MODEL --at -1", &["level", "0 or more"]),
        ("solve MODEL --at 1kB", &["bare numbers"]),
        ("solve MODEL --at 0:1:0", &["step"]),
        ("solve MODEL --at 0:1:1e-9", &["limit"]),
        ("solve MODEL --digits 5000", &["digits", "limit"]),
        ("solve MODEL --set count=1e12 --set capacity=5e11 --method exact", &["limit", "decay_rate"]),
        ("solve absent.toml", &["absent.toml"]),
        ("transient MODEL --time -1", &["time", "0 or more"]),
        (
            "transient MODEL --time 1 --set buffer=2 --set initial.level=3",
            &["initial.level", "above the buffer"],
        ),
        ("transient MODEL --time 1 --set initial.on=41", &["initial.on", "only 40"]),
        ("transient MODEL --time 1 --measures delay_mean", &["delay_mean", "transient"]),
    ];
    for (arguments, words) in cases {
        run(TERMINALS, arguments).assert_refused(words);
    }
}

#[test]
fn a_model_as_people_save_or_type_it_gives_the_clean_result() {
    let solve = |model: &[u8]| run(model, "solve MODEL --at 8000 --format csv").out;
    let utf16 =
        |bytes: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{VOICE}");
    let variants = [
        marked.clone().into_bytes(),
        utf16(u16::to_le_bytes, &marked),
        utf16(u16::to_be_bytes, VOICE),
        VOICE
            .replace("352 ms", "352000 \u{1}s")
            .bytes()
            .map(|byte| if byte == 1 { 0xb5 } else { byte })
            .collect(),
        VOICE.replace('\n', "\r\n").into(),
        VOICE
            .replace("model = \"fluid\"", "Model = \"FLUID\"")
            .replace("sources", "Sources")
            .replace("peak", "PEAK")
            .into(),
        VOICE.replace("= 50", "= \"50\"").into(),
        VOICE.replace("= \"", "= “").replace("\"\n", "”\n").into(),
        VOICE.replace("352 ms", "0,352 s").into(),
        VOICE.replace('"', "").into(),
        VOICE.replace("1.536 Mb/s", "1,536,000 bits per second").replace("64 kb/s", "8 kBps").into(),
    ];
    let clean = solve(VOICE.as_bytes());
    assert!(clean.contains("1.860684288756"));
    for variant in variants {
        assert_eq!(solve(&variant), clean, "{}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn every_built_in_example_solves() {
    let names = run("", "example").out;
    assert!(names.lines().count() >= 4);
    for name in names.lines().filter_map(|line| line.split(' ').next()) {
        let solved = run(run("", &format!("example {name}")).out, "solve MODEL");
        assert_eq!(solved.status, 0, "{name}: {}", solved.error);
    }
    assert_eq!(run("", "example Voice.toml").out, VOICE);
}

#[test]
fn a_slip_on_the_command_line_gets_its_cure() {
    let cases: [(&str, &[&str]); 9] = [
        ("example vioce", &["similar", "'voice'"]),
        ("solve voice.toml", &["statmux example voice > voice.toml"]),
        ("solve MODEL --at 100 ms", &["quotes"]),
        ("solve MODEL --time 1", &["transient"]),
        ("solve MODEL --at 10,20,50ms", &["only the last", "two ways"]),
        ("solve MODEL --at 1,5kB", &["only the last", "point"]),
        ("solve MODEL --at 1,000", &["comma", "1000"]),
        ("solve MODEL --sweep count=1,000", &["comma", "1000"]),
        ("plan buffer MODEL --loss 1ms", &["pure number"]),
    ];
    for (arguments, words) in cases {
        run(VOICE, arguments).assert_refused(words);
    }
    run("\n", "solve MODEL").assert_refused(&["empty"]);
    assert_eq!(run(VOICE, "solve MODEL --at 0,20ms,8000 --measures overflow --format json").rows().len(), 3);
}

#[test]
fn an_initial_level_may_be_the_time_to_send_it() {
    let rows =
        run(VOICE, "transient MODEL --set initial.level=20ms --time 0 --measures mean --format json").rows();
    assert_eq!(text(&rows[0], "value").unwrap().parse(), Ok(30_720.0));
}

#[test]
fn a_target_has_its_usual_spellings() {
    let plans = ["1e-2", "1%", "10^-2", "0,01", "1/100"]
        .map(|target| run(VOICE, &format!("plan buffer MODEL --overflow {target}")).out);
    assert!(plans.iter().all(|plan| plan.contains("least buffer") && *plan == plans[0]));
}
