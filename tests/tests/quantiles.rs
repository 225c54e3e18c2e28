//! Quantiles, through the binary.

use statmux_tests::{Folder, Record, run, text};

const VOICE: &str = include_str!("../../crates/statmux-cli/models/voice.toml");
const VOICE_FINITE: &str = include_str!("../../crates/statmux-cli/models/voice-finite.toml");
const PACKETS: &str = include_str!("../../crates/statmux-cli/models/packets.toml");
const CELLS: &str = include_str!("../../crates/statmux-cli/models/cells.toml");
const TANDEM: &str = include_str!("../../crates/statmux-cli/models/tandem.toml");
const MM1: &str = "model = 'mmpp'\ncapacity = 2\n[[sources]]\nrate = 1\n";

fn field(row: &Record, key: &str) -> f64 {
    text(row, key).unwrap().parse().unwrap()
}

fn rows(model: &str, arguments: &str) -> Vec<Record> {
    let run = run(model, &format!("{arguments} --format json"));
    assert_eq!(run.status, 0, "{}", run.error);
    run.rows()
}

#[test]
fn the_quantiles_of_an_m_m_1_queue_are_the_known_ones() {
    // P[Q > x] = 2^−(x + 1), which at 0.875 equals 1 − p exactly, and the delay is exponential with rate 1.
    let found =
        rows(MM1, "solve MODEL --quantile 0.3,0.875,99.9% --measures quantile,delay_quantile --digits 12");
    assert_eq!(Vec::from_iter(found[..3].iter().map(|row| text(row, "value").unwrap())), ["0", "2", "9"]);
    for (row, probability) in found[3..].iter().zip([0.3f64, 0.875, 0.999]) {
        assert_eq!((field(row, "probability"), text(row, "level")), (probability, None));
        assert!(
            (field(row, "value") / -(-probability).ln_1p() - 1.0).abs() <= field(row, "rel_error") + 1e-14
        );
    }
}

#[test]
fn the_tail_passes_one_less_the_probability_at_the_quantile() {
    let cases = [
        (VOICE, [false, false]),
        (VOICE_FINITE, [false, false]),
        (PACKETS, [true, false]),
        (CELLS, [true, true]),
    ];
    for (model, are_whole) in cases {
        let found = rows(model, "solve MODEL --quantile 0.995 --measures quantile,delay_quantile");
        for ((row, tail), is_whole) in found.iter().zip(["overflow", "delay_tail"]).zip(are_whole) {
            let level = field(row, "value");
            let [below, above] =
                if is_whole { [level - 1.0, level] } else { [level * (1.0 - 2e-10), level * (1.0 + 2e-10)] };
            let tails =
                rows(model, &format!("solve MODEL --at {below},{above} --measures {tail} --digits 13"));
            assert!(
                field(&tails[0], "value") > 0.005 && field(&tails[1], "value") <= 0.005,
                "{model} {tail}"
            );
        }
    }
}

#[test]
fn a_quantile_inside_an_atom_is_that_end_of_the_buffer() {
    let found =
        rows(VOICE_FINITE, "solve MODEL --set buffer=1kb --quantile 0.5,0.999999 --measures quantile");
    assert_eq!(
        [field(&found[0], "value"), field(&found[0], "rel_error"), field(&found[1], "value")],
        [0.0, 0.0, 1000.0]
    );
}

#[test]
fn quantiles_join_the_usual_measures_and_add_one_last_column() {
    let header = |arguments: &str| {
        run(VOICE, &format!("{arguments} --format csv")).out.lines().next().unwrap().to_owned()
    };
    assert_eq!(
        header("solve MODEL --quantile 0.99 --sweep count=40,50"),
        header("solve MODEL --sweep count=40,50") + ",probability"
    );
    let names = |model: &str| {
        Vec::from_iter(
            rows(model, "solve MODEL --quantile 0.99")
                .iter()
                .map(|row| text(row, "measure").unwrap().to_owned()),
        )
    };
    assert!(
        ["mean", "quantile", "delay_quantile"].iter().all(|name| names(VOICE).contains(&name.to_string()))
    );
    assert_eq!(
        names(TANDEM).iter().filter(|name| name.contains("quantile")).count(),
        names(TANDEM).iter().filter(|name| *name == "mean").count()
    );
}

#[test]
fn simulated_quantiles_cover_the_exact_ones_and_verify_agrees() {
    for model in [VOICE, PACKETS, CELLS] {
        let asked = "MODEL --quantile 0.99 --measures quantile,delay_quantile";
        let (exact, simulated) =
            (rows(model, &format!("solve {asked}")), rows(model, &format!("simulate {asked} --work 0.3")));
        for (exact, simulated) in exact.iter().zip(&simulated) {
            let (value, error) = (field(simulated, "value"), field(simulated, "rel_error"));
            assert!(
                error < 0.25 && (field(exact, "value") - value).abs() <= error * value,
                "{simulated:?} against {exact:?}"
            );
        }
    }
    assert!(
        run(MM1, "verify MODEL --quantile 0.99 --measures quantile,delay_quantile --work 0.05")
            .out
            .contains("All 6 checks agree")
    );
}

#[test]
fn a_replay_gives_its_order_statistics() {
    // The levels are 3, 1, 0, 4, 2, 0, 0, 1, 0, 0. The bins that bring 5, 6 and 3 end at 3, 4 and 1.
    let folder = Folder::with_model("");
    folder.write("sizes.txt", "5\n0\n0\n6\n0\n0\n0\n3\n0\n0\n");
    let arguments = "replay sizes.txt --capacity 2 --quantile 0.5,0.8,0.95 --measures quantile,delay_quantile --format json";
    let values =
        Vec::from_iter(folder.run(arguments.split(' ')).rows().iter().map(|row| field(row, "value")));
    assert_eq!(values, [0.0, 2.0, 4.0, 1.5, 2.0, 2.0]);
}

#[test]
fn a_quantile_that_cannot_be_given_is_refused() {
    run(VOICE, "solve MODEL --quantile 99").assert_refused(&["between 0 and 1", "99.9%"]);
    run(VOICE, "solve MODEL --measures quantile").assert_refused(&["--quantile"]);
    run(VOICE, "transient MODEL --time 1s --quantile 0.9").assert_refused(&["no transient has it"]);
    run(TANDEM, "solve MODEL --quantile 0.9 --measures delay_quantile")
        .assert_refused(&["delay_quantile", "tandem"]);
}
