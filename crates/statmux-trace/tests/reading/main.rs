//! Traces as people and programs save them give the right bins, or an error that names the cause.

mod captures;
mod damage;
mod formats;
mod meanings;
mod tables;
mod times;

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use statmux_trace::{Binning, Error, Exact, ReadError, ReadOptions, SizeUnit, Trace, read};

const ROWS: usize = 40;
/// A Unix time: 10:00 UTC on Tuesday 5 March 2024.
const START: usize = 1_709_632_800;

fn size(row: usize) -> usize {
    900 + row * row * 37 % 1500
}

fn sizes() -> Vec<f64> {
    (0..ROWS).map(|row| size(row) as f64).collect()
}

fn table(head: &str, line: impl Fn(usize) -> String) -> String {
    head.to_owned() + &(0..ROWS).map(|row| line(row) + "\n").collect::<String>()
}

fn detect(bytes: impl AsRef<[u8]>) -> Result<Trace, Error> {
    with(bytes, |_| {})
}

fn with(bytes: impl AsRef<[u8]>, change: impl FnOnce(&mut ReadOptions)) -> Result<Trace, Error> {
    let mut options = ReadOptions::default();
    change(&mut options);
    read(bytes.as_ref(), &options)
}

fn in_bytes(options: &mut ReadOptions) {
    options.size_unit = Some(SizeUnit::bits(8.into()));
}

fn summed(seconds: &str) -> impl FnOnce(&mut ReadOptions) {
    let length: Exact = seconds.parse().unwrap();
    move |options| options.binning = Some(Binning::Sum(length))
}

fn series(name: &str) -> impl FnOnce(&mut ReadOptions) {
    move |options| options.series = Some(name.into())
}

#[track_caller]
fn refusal(outcome: Result<Trace, Error>) -> ReadError {
    match outcome {
        Err(Error::Read(error)) => error,
        other => panic!("{other:?}"),
    }
}

/// Checks that the bins last `seconds` and hold `expected`, but for rounding.
#[track_caller]
fn assert_bins(outcome: Result<Trace, Error>, seconds: &str, expected: &[f64]) {
    let trace = outcome.unwrap();
    let (found, length) = (trace.bins.sizes(), trace.binning.length());
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() <= 1e-12 * expected;
    assert!(
        *length == seconds.parse().unwrap()
            && found.len() == expected.len()
            && found.iter().zip(expected).all(is_near),
        "bins of {length}: {found:?}, not {expected:?}; {:?}",
        trace.notes
    );
}

fn scaled(factor: f64) -> Vec<f64> {
    sizes().iter().map(|size| size * factor).collect()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}
