//! Classes with a name, a constant rate or no sources, through the binary.

use statmux_tests::{Folder, run, text};

const VOICE: &str = "[[sources]]\nname = 'Voice'\ncount = 6\nmean_on = 1\nmean_off = 2\npeak = 1\n";
const VIDEO: &str = "[[sources]]\nname = '4k <video>'\ncount = 2\nmean_on = 3\nmean_off = 5\npeak = 2\n";

fn link(kind: &str, classes: &[&str]) -> String {
    format!("model = '{kind}'\ncapacity = 5\n{}", classes.concat())
}

#[track_caller]
fn csv(model: &str, arguments: &str) -> String {
    let run = run(model, &format!("{arguments} --format csv"));
    assert_eq!(run.status, 0, "{}", run.error);
    run.out
}

#[test]
fn an_empty_class_changes_nothing_and_keeps_its_number() {
    let in_slots = |class: &str| class.replace("peak = 1", "batch = [0, 0, 1]").replace("peak = 2", "");
    for (kind, [empty, other]) in [
        ("fluid", [VIDEO, VOICE].map(String::from)),
        ("mmpp", [VIDEO, VOICE].map(String::from)),
        ("slotted", [VIDEO, VOICE].map(in_slots)),
    ] {
        let (both, alone) =
            (link(kind, &[&empty.replace("count = 2", "count = 0"), &other]), link(kind, &[&other]));
        for command in ["solve", "simulate --work 0.01"] {
            let arguments = format!("{command} MODEL --at 0,3 --measures load,mean,overflow");
            assert_eq!(csv(&both, &arguments), csv(&alone, &arguments));
        }
        let transient = |model: &str, on: &str| {
            csv(&format!("{model}[initial]\non = {on}\n"), "transient MODEL --time 2 --measures mean")
        };
        assert_eq!(transient(&both, "[0, 6]"), transient(&alone, "[6]"));
        run(format!("{both}[initial]\non = [1, 6]\n"), "solve MODEL").assert_refused(&["class 1", "only 0"]);
        run(format!("{both}[initial]\non = [0, 7]\n"), "solve MODEL").assert_refused(&["class 2", "only 6"]);
    }
    let arguments = "solve MODEL --set sources.1.count=0 --measures effective_bandwidth --format json";
    let rows = run(link("fluid", &[VIDEO, VOICE]), arguments).rows();
    assert_eq!((rows.len(), text(&rows[0], "class")), (1, Some("2")));
    assert!(text(&rows[0], "value").unwrap().starts_with("8.33333333"));
}

#[test]
fn a_link_with_no_sources_stays_empty() {
    let voice = link("fluid", &[VOICE]);
    let rows = run(&voice, "solve MODEL --sweep count=0,9 --quantile 0.9 --format json").rows();
    let idle = Vec::from_iter(rows.iter().filter(|row| text(row, "count") == Some("0")));
    assert!(idle.len() > 5 && idle.iter().all(|row| text(row, "value") == Some("0")));
    let plan = "plan sources MODEL --overflow 1e-3 --at 1";
    assert_eq!(csv(&voice, &format!("{plan} --set count=0")), csv(&voice, plan));
    assert!(
        csv(&voice, "plan capacity MODEL --overflow 1e-3 --at 1 --sweep count=0,9").contains("always met")
    );
    run(&voice, "simulate MODEL --set count=0").assert_refused(&["no sources"]);
}

#[test]
fn a_sweep_from_zero_draws_an_admission_region() {
    let plan = "plan sources MODEL --overflow 1e-3 --at 4 --format json";
    let counts = |model: &str, more: &str| {
        let rows = run(model, &format!("{plan}{more}")).rows();
        Vec::from_iter(
            rows.iter()
                .filter(|row| text(row, "measure") == Some("sources"))
                .map(|row| text(row, "value").unwrap().to_owned()),
        )
    };
    let both = link("fluid", &[VOICE, VIDEO]);
    assert_eq!(
        counts(&both, " --class voice --sweep sources.2.count=0:1:1")[..1],
        counts(&link("fluid", &[VOICE]), "")
    );
    let other_axis = counts(&both, " --class 2 --set sources.2.count=0 --sweep voice.count=0,1");
    assert_eq!(other_axis[..1], counts(&link("fluid", &[VIDEO]), ""));
}

#[test]
fn a_name_is_shown_and_stays_text() {
    let folder = Folder::with_model(link("fluid", &[VOICE, VIDEO]));
    let table = folder
        .run(
            "solve MODEL --measures effective_bandwidth --sweep sources.voice.count=5,6 --plot a.svg"
                .split(' '),
        )
        .out;
    assert!(table.contains("effective_bandwidth (Voice)") && table.contains("(4k <video>)"), "{table}");
    let svg = std::fs::read_to_string(folder.path("a.svg")).unwrap();
    assert!(svg.contains("4k &lt;video&gt;") && !svg.contains("<video>"));
    // A name that reads as a quantity gives the model no units.
    assert!(
        run(link("fluid", &[&VOICE.replace("Voice", "5 ms")]), "solve MODEL")
            .out
            .contains("6 5 ms sources, capacity 5,")
    );

    run(link("fluid", &[VOICE, &VOICE.to_lowercase()]), "solve MODEL")
        .assert_refused(&["line 10", "two classes"]);
    run(link("fluid", &[&VOICE.replace("Voice", "2")]), "solve MODEL").assert_refused(&["number of a class"]);
    run(link("fluid", &[VOICE]), "plan sources MODEL --class data --overflow 0.1 --at 1")
        .assert_refused(&["no class data", "Voice"]);
}

#[test]
fn a_constant_rate_takes_its_share_of_the_link() {
    let (beside, arguments) = (
        link("fluid", &[VOICE, "[[sources]]\ncount = 3\nrate = 0.5\n"]),
        "solve MODEL --at 1 --measures overflow,mean",
    );
    assert_eq!(
        csv(&beside, arguments),
        csv(&link("fluid", &[VOICE]), &format!("{arguments} --set capacity=3.5"))
    );
    let rows =
        run(link("mmpp", &["[[sources]]\nrate = 4\n"]), "solve MODEL --measures mean --format json").rows();
    assert!((text(&rows[0], "value").unwrap().parse::<f64>().unwrap() - 4.0).abs() < 1e-12);
    run(link("fluid", &[&format!("{VOICE}rate = 1\n")]), "solve MODEL")
        .assert_refused(&["mean_on", "always on"]);
    run(link("fluid", &["[[sources]]\nrate = -1\n"]), "solve MODEL").assert_refused(&["line 4", "0 or more"]);
    run(link("slotted", &["[[sources]]\nrate = 1\n"]), "solve MODEL").assert_refused(&["`rate`", "batch"]);
}
