//! The words by which the name of a column shows what it holds.

use super::cell::units::words;

/// The size of a packet, a frame or an interval.
pub(super) const SIZE: &[&str] = &[
    "size",
    "length",
    "len",
    "bytes",
    "byte",
    "bits",
    "octets",
    "framesize",
    "pktsize",
    "bytecount",
    "ibyt",
    "obyt",
    "doctets",
    "größe",
    "länge",
    "taille",
    "longueur",
];
/// Those of [`SIZE`] that are said of one packet or frame, and not of an interval.
pub(super) const EVENT_SIZE: &[&str] =
    &["size", "length", "len", "framesize", "pktsize", "länge", "longueur"];
/// An amount of anything.
pub(super) const AMOUNT: &[&str] =
    &["value", "values", "count", "packets", "requests", "sum", "traffic", "volume", "cells"];
pub(super) const RATE: &[&str] = &["rate", "irate", "bitrate", "datarate", "débit", "datenrate"];
/// Mostly a rate, but also the amount that was used in a period.
pub(super) const LOOSE_RATE: &[&str] = &["bandwidth", "bw", "throughput", "goodput", "speed", "durchsatz"];
pub(super) const COUNTER: &[&str] =
    &["octets", "counter", "cumulative", "cum", "cumsum", "total", "rx", "tx", "sent", "recv"];
/// Numbers that stand beside the traffic.
pub(super) const NOT_TRAFFIC: &[&str] = &[
    "status", "code", "id", "itemid", "ifindex", "ttl", "latency", "rtt", "delay", "jitter", "duration",
    "percent", "pct", "util", "ifutil", "psnr", "seq", "errors", "error", "errs", "drops", "dropped",
    "discards", "window", "cwnd", "pos", "offset", "port", "sport", "dport", "srcport", "dstport", "uptime",
];

pub(super) const TIME: &[&str] = &[
    "time",
    "timestamp",
    "timestamps",
    "times",
    "date",
    "datetime",
    "ts",
    "t",
    "epoch",
    "seconds",
    "frametime",
    "zeit",
    "datum",
    "zeitstempel",
    "clock",
    "unixtime",
    "start",
    "stime",
    "heure",
    "fecha",
];
/// A time that is a day, and so may be a spreadsheet's count of days.
pub(super) const DATE: &[&str] = &["date", "datetime", "datum", "fecha"];
/// The time since the row before.
pub(super) const GAP: &[&str] =
    &["delta", "diff", "gap", "gaps", "interarrival", "inter", "iat", "ipg", "dt", "deltatime", "timedelta"];
pub(super) const DURATION: &[&str] = &["duration", "dur", "td", "dauer"];
pub(super) const END: &[&str] = &["end", "te", "last", "stop", "etime", "ltime", "endtime", "ende"];

/// What sets apart rows that must not be summed unasked, whatever their times.
pub(super) const SERIES: &[&str] = &[
    "interface",
    "iface",
    "ifname",
    "ifindex",
    "ifdescr",
    "ifalias",
    "nic",
    "series",
    "metric",
    "itemid",
    "instance",
];

/// The same, if the rows are polls. Packets and requests have such columns too.
pub(super) const POLLED_SERIES: &[&str] = &[
    "host",
    "hostname",
    "device",
    "link",
    "name",
    "direction",
    "node",
    "router",
    "switch",
    "site",
    "sensor",
];

/// Whether `name` has one of the `known` words. `pktSize` has the words `pkt`, `size` and `pktsize`.
pub(super) fn has_word(name: &str, known: &[&str]) -> bool {
    let pieces = name.split(|letter: char| !letter.is_alphabetic()).map(str::to_lowercase);
    pieces.chain(words(name)).any(|word| known.contains(&word.as_str()))
}
