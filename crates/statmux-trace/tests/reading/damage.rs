//! Cut, damaged and oversized files give bins or a short error in plain text, and never a panic.

use std::path::Path;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use statmux_trace::{Binning, Error, ErrorKind, Flows, ReadError, Trace, Values};

use crate::formats::{workbook_parts, zip};
use crate::{detect, gzip, refusal, size, table, with};

/// A file of each kind that is read.
static EXPORTS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/exports");
    let mut paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
});

const PIECES: [&[u8]; 22] = [
    b"",
    b"0",
    b"9",
    b"99999999999999999999",
    b"1e300",
    b"e-320",
    b"-",
    b".",
    b",",
    b":",
    b" ",
    b"\t",
    b"\n",
    b"\"",
    b"[",
    b"}",
    b"=",
    b"N/A",
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\x1b[2J",
    b"\xe2\x80\xae",
];

/// Each edit puts a piece in the place of a few bytes.
fn edits() -> impl Strategy<Value = Vec<(Index, usize, &'static [u8])>> {
    prop::collection::vec((any::<Index>(), 0usize..5, prop::sample::select(&PIECES[..])), 0..6)
}

fn edited(mut bytes: Vec<u8>, edits: &[(Index, usize, &[u8])]) -> Vec<u8> {
    for (place, length, piece) in edits {
        let start = place.index(bytes.len() + 1);
        // Keeping the length keeps the rest of a binary file in step.
        let length = if *length == 4 { piece.len() } else { *length };
        bytes.splice(start..bytes.len().min(start + length), piece.iter().copied());
    }
    bytes
}

fn check(outcome: Result<Trace, Error>) -> Result<(), TestCaseError> {
    let said = match outcome {
        Ok(trace) => {
            prop_assert!(trace.bins.sizes().iter().all(|size| size.is_finite() && *size >= 0.0));
            prop_assert!(trace.binning.length().is_positive());
            trace.notes
        }
        Err(error) => vec![error.to_string()],
    };
    let is_hidden = |letter: char| letter.is_control() || letter == '\u{202e}' || letter == '\u{fffd}';
    prop_assert!(said.iter().all(|line| line.len() < 2000 && !line.contains(is_hidden)), "{said:?}");
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2500, rng_seed: RngSeed::Fixed(14), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_cut_or_damaged_export_never_panics(
        file in any::<Index>(),
        kept in prop_oneof![0usize..300, 0usize..3000, Just(usize::MAX)],
        edits in edits(),
        variant in 0u8..10,
    ) {
        let file = file.get(&EXPORTS);
        let bytes = edited(file[..kept.min(file.len())].into(), &edits);
        check(with(if variant == 0 { gzip(bytes) } else { bytes }, |options| match variant {
            1 => options.binning = Some(Binning::Sum(3600.into())),
            2 => options.binning = Some(Binning::EachRow(60.into())),
            3 => options.series = Some("all".into()),
            4 => options.values = Some(Values::Counter),
            5 => (options.values, options.binning) = (Some(Values::Rates), Some(Binning::Sum(3600.into()))),
            6 => options.flows = Some(Flows::Spread),
            7 => options.filter = "port 443".parse().ok(),
            8 => options.count_rows = true,
            _ => crate::in_bytes(options),
        }))?;
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_workbook_with_a_damaged_part_never_panics(part in any::<Index>(), edits in edits()) {
        let mut parts = workbook_parts(&[("east", 1)]);
        let (_, text) = part.get_mut(&mut parts);
        *text = String::from_utf8_lossy(&edited(text.clone().into(), &edits)).into_owned();
        check(detect(zip(&parts)))?;
    }
}

#[test]
fn what_inflates_or_nests_past_a_limit_is_refused() {
    let text = table("", |row| size(row).to_string());
    let comments = gzip(gzip(format!("#{}\n", " ".repeat(1 << 15)).repeat(32)).repeat(200));
    for bytes in [
        comments,
        gzip(gzip(gzip(gzip(&text)))),
        "[".repeat(100_000).into(),
        "{\"a\":".repeat(100_000).into(),
    ] {
        assert_eq!(detect(bytes).unwrap_err().kind(), ErrorKind::Limit);
    }
    let whole = gzip(&text);
    assert!(matches!(refusal(detect(&whole[..whole.len() - 9])), ReadError::Damaged { .. }));
}

#[test]
fn a_file_of_another_kind_is_named_and_not_quoted() {
    let noise: Vec<u8> = (0..5000u32).map(|place| (place.wrapping_mul(2_654_435_761) >> 13) as u8).collect();
    for (start, words) in
        [(&b"\x28\xb5\x2f\xfd"[..], "decompress"), (b"\0\0\0\x20ftypisom", "ffprobe"), (b"", "binary data")]
    {
        let message = refusal(detect([start, &noise].concat())).to_string();
        assert!(message.contains(words) && message.is_ascii(), "{message}");
    }
}
