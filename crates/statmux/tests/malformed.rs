//! Malformed text never panics a parser, and its errors are short.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux::{Error, Exact, Measure, Model, Quantity, parse_grid};

const MODELS: [&str; 3] = [
    "model = \"fluid\"\ncapacity = \"1.536 Mb/s\"\nbuffer = \"1 kB\"\n[[sources]]\ncount = 50\nmean_on = \"352 ms\"\nmean_off = \"650 ms\"\npeak = \"64 kb/s\"\n[initial]\nlevel = \"1 B\"\non = [3]\n",
    "model = \"mmpp\"\ncapacity = 7\n[[sources]]\ncount = 3\ngenerator = [[-1, 1, 0], [2, -3, 1], [0, 4, -4]]\nrates = [0, 1, 3]\n[initial]\non = [[1, 1, 1]]\n",
    "model = \"tandem\"\n[[sources]]\ncount = \"inf\"\nburst_rate = 0.1\nmean_on = 2\nbatch = { geometric = 2 }\nnode = 1\n[[sources]]\nbatch = [0.9, 0.1]\nnode = 2\n",
];

/// Text from the pieces that numbers, units, grids and TOML are made of.
fn scraps(most: usize) -> impl Strategy<Value = String> {
    let pieces = "0|1|25|000|.|,|-|+|e|E|e999|e-99999|/|:| |_|k|M|b|B|ps|s|ms|µ|İ|per|inf|nan|cells|slots|\"|“|'|[|]|{|}|=|#|\n|\r|\t|\0|∞|\u{a0}|count|sources|moment|10^|×";
    prop::collection::vec(prop::sample::select(pieces.split('|').collect::<Vec<_>>()), 0..most)
        .prop_map(|pieces| pieces.concat())
}

fn check<V>(result: Result<V, Error>) {
    let Err(error) = result else { return };
    assert!((10..700).contains(&error.to_string().len()), "{error}");
    if let Error::File(fault) = error {
        assert!(fault.line.get(fault.span.clone()).is_some());
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6000, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn quantities_grids_and_names(text in scraps(8)) {
        check(text.parse::<Measure>());
        check(parse_grid(&text));
        if let Ok(quantity) = text.parse::<Quantity>().map_err(|error| check::<()>(Err(error))) {
            let again = quantity.to_string().parse::<Quantity>();
            prop_assert!(quantity.value().binary_exponent().abs() > 3000 || again.unwrap().value() == quantity.value());
        }
    }

    #[test]
    fn damaged_models(model in 0usize..3, place in 0usize..200, cut in 0usize..6, text in scraps(4), noise in prop::option::weighted(0.1, any::<u8>())) {
        let (bytes, place) = (MODELS[model].as_bytes(), place % MODELS[model].len());
        let damaged = [&bytes[..place], text.as_bytes(), noise.as_slice(), &bytes[bytes.len().min(place + cut)..]].concat();
        check(Model::from_bytes(&damaged));
    }

    #[test]
    fn changed_fields(model in 0usize..3, key in "(sources|initial|capacity|count|rates|batch|on)(\\.(1|2|0|count|level|generator|x))*", value in scraps(5)) {
        check(MODELS[model].parse::<Model>().unwrap().with([(&*key, &*value)]));
    }
}

#[test]
fn units_have_their_usual_spellings() {
    let same = [
        (
            "64000",
            "64 kb/s|64kbps|64 kbit/s|64 Kbps|8 kB/s|0.064 mbps|64 kilobits per second|3.84 Mb/min|64 000 bps|128/2 kb/s|6.4×10^4 b/s|64 x 10^3 bps",
        ),
        ("12288", "1.5 KiB|1,5 kibibytes|1536 B|1536 bytes|12.288 kb"),
        ("0.352", "352 ms|352 msec|352000 µs|352000us|0,352 s|.352 seconds|3.52e2ms"),
        ("2200", "2200/s|2200 1/s|2.2 kpps|2200 Hz|2200 packets/s|2200 per second|132000 cells/min"),
    ];
    for (value, spellings) in same {
        for spelling in spellings.split('|') {
            assert_eq!(
                spelling.parse::<Quantity>().map(|quantity| quantity.value().clone()).ok(),
                value.parse::<Exact>().ok(),
                "{spelling}"
            );
        }
    }
}

#[test]
fn entries_of_lists_need_no_quotes() {
    let load =
        |text: String| text.parse::<Model>().map(|model| model.load()).map_err(|error| error.to_string());
    for (model, from, to) in [
        (1, "[-1, 1, 0]", "[-1., 1., 0.]"),
        (1, "[0, 1, 3]", "[\n 0, # off\n 2/2,\n \"3,0\" ]"),
        (2, "[0.9, 0.1]", "[.9, 1/10]"),
        (2, "geometric = 2", "geometric = 2 cells"),
    ] {
        assert_eq!(load(MODELS[model].replace(from, to)), Ok(load(MODELS[model].into()).unwrap()), "{to}");
    }
    assert!(load(MODELS[1].replace("[0, 1, 3]", "[0, 1 300, 3]")).unwrap_err().contains("a list as"));
    assert!(load(MODELS[1].replace("count = 3", "count = 3\ncount = 4")).unwrap_err().contains("keep one"));
}

#[test]
fn oversized_files_are_refused() {
    let refused = |text: String| text.parse::<Model>().unwrap_err().to_string().contains("limit");
    assert!(
        refused(format!("a = {}", "[".repeat(100_000)))
            && refused("a.".repeat(100_000) + "a = 1")
            && refused("#".repeat(9 << 20))
    );
    assert!(refused(MODELS[1].replace("= 7", "= 1e99999")));
}
