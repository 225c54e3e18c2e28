//! What is known of each tool's records.

/// What one row stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RowKind {
    /// A packet or a request. The rows are always summed.
    Event,
    /// A frame of a media stream. The streams of one file share a link, and a frame may lack its time.
    Frame,
    /// An interval with its own start and end. Totals and a short last interval stand among the rows.
    Interval,
    /// A reading of a monitor, which says in its unit whether it is a size or a rate.
    Poll,
    /// The same, but the file does not say.
    OpenPoll,
    /// A statistic over an interval, of which only the sum of sizes or the average of rates is traffic.
    Statistic,
}

/// A name in these lists also stands for a field at the end of a longer path, and `_` stands for `.` too.
#[derive(Debug)]
pub(super) struct Tool {
    pub(super) name: &'static str,
    /// All the names of any one list show the tool. One with no list is known by its format.
    signs: &'static [&'static [&'static str]],
    /// A word in a title that shows it.
    title: Option<&'static str>,
    pub(super) rows: RowKind,
    /// The fields of time, best first.
    pub(super) times: &'static [&'static str],
    /// The fields that say how long a row lasts, or when it ends.
    pub(super) spans: &'static [&'static str],
    /// The fields of traffic: the first list of which any is there. Several in one list are a choice for the user.
    pub(super) amounts: &'static [&'static [&'static str]],
    /// The unit of those fields.
    pub(super) unit: Option<&'static str>,
    /// The fields that name a series.
    pub(super) series: &'static [&'static str],
    /// The series that holds the tool's own sum of the others, and is read unless another is named.
    pub(super) own_sum: Option<&'static str>,
    /// A row in which one of these is `true` is no part of the measurement.
    pub(super) omitted: &'static [&'static str],
    /// Whether a field may list several values between commas, the outermost first.
    pub(super) has_lists: bool,
}

const ANY: Tool = Tool {
    name: "",
    signs: &[],
    title: None,
    rows: RowKind::Poll,
    times: &["time"],
    spans: &[],
    amounts: &[&["bytes"]],
    unit: Some("B"),
    series: &[],
    own_sum: None,
    omitted: &[],
    has_lists: false,
};

pub(super) const FFPROBE: Tool = Tool {
    name: "ffprobe",
    signs: &[
        &["pts_time"],
        &["dts_time"],
        &["pkt_pts_time"],
        &["pkt_dts_time"],
        &["best_effort_timestamp_time"],
        &["duration_time", "size"],
        &["pkt_duration_time"],
        &["codec_type", "size"],
        &["media_type", "pkt_size"],
        &["pict_type", "pkt_size"],
    ],
    rows: RowKind::Frame,
    // Packets are sent in the order of decoding. Frames are listed in the order of display.
    times: &["dts_time", "pts_time", "pkt_pts_time", "best_effort_timestamp_time", "pkt_dts_time"],
    spans: &["duration_time", "pkt_duration_time"],
    amounts: &[&["size"], &["pkt_size"]],
    series: &["codec_type", "media_type", "stream_index"],
    ..ANY
};

const TSHARK: Tool = Tool {
    name: "tshark",
    signs: &[
        &["frame_len"],
        &["ip_len"],
        &["frame_cap_len"],
        &["frame_time_epoch"],
        &["frame_time_relative"],
        &["frame_time_delta"],
        &["frame_frame_len"],
    ],
    rows: RowKind::Poll,
    times: &[
        "frame_time_epoch",
        "frame_frame_time_epoch",
        "frame_time_relative",
        "frame_time",
        "frame_time_utc",
        "frame_time_delta_displayed",
        "frame_time_delta",
    ],
    amounts: &[&["frame_len"], &["frame_frame_len"], &["ip_len"]],
    has_lists: true,
    ..ANY
};

pub(super) const TSHARK_SUMMARY: Tool =
    Tool { name: "tshark's list of packets", rows: RowKind::Event, amounts: &[&["length"]], ..ANY };

pub(super) const TCPDUMP: Tool = Tool { name: "tcpdump's list of packets", ..TSHARK_SUMMARY };

pub(super) const TSHARK_IO_STAT: Tool = Tool {
    name: "tshark's table of intervals",
    rows: RowKind::Interval,
    times: &["start"],
    spans: &["end"],
    ..ANY
};

const IPERF3: Tool = Tool {
    name: "iperf3",
    signs: &[&["sum.bytes", "sum.bits_per_second"], &["socket", "bytes", "bits_per_second"]],
    rows: RowKind::Interval,
    times: &["sum.start", "start"],
    spans: &["sum.end", "end"],
    amounts: &[&["sum.bytes", "sum_bidir_reverse.bytes"], &["bytes"]],
    omitted: &["sum.omitted", "omitted"],
    ..ANY
};

pub(super) const IPERF_TEXT: Tool = Tool {
    name: "iperf's report",
    rows: RowKind::Interval,
    times: &["start"],
    spans: &["end"],
    amounts: &[&["transfer"]],
    series: &["stream"],
    own_sum: Some("SUM"),
    omitted: &["omitted"],
    ..ANY
};

pub(super) const IPERF2_CSV: Tool = Tool { name: "iperf's CSV", amounts: &[&["bytes"]], ..IPERF_TEXT };

pub(super) const ACCESS_LOG: Tool = Tool { name: "an access log", rows: RowKind::Event, ..ANY };

pub(super) const MRTG: Tool =
    Tool { name: "an MRTG log", amounts: &[&["in (B/s)", "out (B/s)"]], unit: Some("B/s"), ..ANY };

pub(super) const RRDTOOL: Tool =
    Tool { name: "rrdtool", rows: RowKind::OpenPoll, amounts: &[], unit: None, ..ANY };

const DSTAT: Tool = Tool {
    name: "dstat",
    title: Some("dstat"),
    times: &["epoch"],
    amounts: &[&["recv", "send", "net/total:recv", "net/total:send"]],
    unit: Some("B/s"),
    ..ANY
};

pub(super) const PROMETHEUS: Tool = Tool { name: "Prometheus", amounts: &[&["value"]], ..RRDTOOL };

const CLOUDWATCH: Tool = Tool {
    name: "CloudWatch",
    signs: &[
        &["timestamp", "unit", "sum"],
        &["timestamp", "unit", "average"],
        &["timestamp", "unit", "maximum"],
        &["timestamp", "unit", "minimum"],
    ],
    rows: RowKind::Statistic,
    times: &["timestamp"],
    amounts: &[&["sum"], &["average"], &["maximum", "minimum"]],
    unit: None,
    ..ANY
};

const SYSSTAT: Tool = Tool {
    name: "sysstat",
    signs: &[&["iface", "rxkB/s"], &["iface", "rxkB", "rxpck"]],
    times: &[],
    amounts: &[&["rxkB/s", "txkB/s", "rxkB", "txkB"]],
    // Its kilobyte has 1024 bytes.
    unit: Some("KiB/s"),
    ..ANY
};

/// Whether the field `name` is the one that a [`Tool`] calls `listed`.
pub(super) fn is_called(name: &str, listed: &str) -> bool {
    let plain = |byte: u8| if byte == b'.' { b'_' } else { byte.to_ascii_lowercase() };
    let Some(start) = name.len().checked_sub(listed.len()) else { return false };
    let (path, end) = name.as_bytes().split_at(start);
    end.iter().copied().map(plain).eq(listed.bytes().map(plain))
        && path.last().is_none_or(|last| *last == b'.')
}

impl Tool {
    /// The tool whose fields have these `names`.
    pub(super) fn recognise(names: &[String]) -> Option<&'static Self> {
        let has = |listed: &&str| names.iter().any(|name| is_called(name, listed));
        [&FFPROBE, &TSHARK, &IPERF3, &CLOUDWATCH, &SYSSTAT]
            .into_iter()
            .find(|tool| tool.signs.iter().any(|signs| signs.iter().all(has)))
    }

    /// The tool that names itself in the first line of `preamble`.
    pub(super) fn entitled(preamble: &[String]) -> Option<&'static Self> {
        let first = preamble.first()?.to_lowercase();
        [&DSTAT].into_iter().find(|tool| tool.title.is_some_and(|title| first.contains(title)))
    }

    /// Whether the field `name` is one of its times or spans, which are in seconds.
    pub(super) fn has_time(&self, name: &str) -> bool {
        self.times.iter().chain(self.spans).any(|listed| is_called(name, listed))
    }

    /// Whether a column that is not listed may set its rows apart.
    pub(super) fn may_hide_series(&self) -> bool {
        !matches!(self.rows, RowKind::Event | RowKind::Frame | RowKind::Interval)
    }
}
