//! Measuring time and memory, and writing them for a table.

use std::time::Instant;

/// The least time of the runs of `work` that fit in `budget` seconds.
pub fn least_time(budget: f64, mut work: impl FnMut()) -> f64 {
    let (begun, mut least) = (Instant::now(), f64::INFINITY);
    while least.is_infinite() || begun.elapsed().as_secs_f64() + least < budget {
        let start = Instant::now();
        work();
        least = least.min(start.elapsed().as_secs_f64());
    }
    least
}

/// A time to two digits, with its unit.
pub fn duration(seconds: f64) -> String {
    let (scale, unit) = [(1.0, "s"), (1e3, "ms"), (1e6, "µs")]
        .into_iter()
        .find(|(scale, _)| seconds * scale >= 1.0)
        .unwrap_or((1e9, "ns"));
    format!("{} {unit}", two_digits(seconds * scale))
}

/// A number to two significant digits.
pub fn two_digits(value: f64) -> String {
    statmux::Exact::from_f64(value).map_or("?".into(), |value| value.to_decimal(2).plain())
}

/// A memory size to two digits, or `?`.
pub fn megabytes(kilobytes: Option<f64>) -> String {
    kilobytes.map_or("?".into(), |kilobytes| format!("{} MB", two_digits(kilobytes / 1000.0)))
}

/// The most memory that this process has held, on Linux.
pub fn peak_kilobytes() -> Option<f64> {
    peak_kilobytes_of(std::process::id())
}

/// The processor time of all the child processes that have been waited for, on Linux, which counts it in hundredths.
pub fn children_seconds() -> Option<f64> {
    let counts = std::fs::read_to_string("/proc/self/stat").ok()?;
    let ticks = counts.rsplit(')').next()?.split_whitespace().skip(13).take(2);
    ticks.map(|ticks| Some(ticks.parse::<f64>().ok()? / 100.0)).sum()
}

/// The most memory that a running `process` has held, on Linux.
pub fn peak_kilobytes_of(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok())
}
