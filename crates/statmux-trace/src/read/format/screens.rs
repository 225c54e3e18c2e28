//! Logs, and screens that are made for people. Each is read by its own form, or refused with the tool's option for a
//! better file.

use memchr::memmem;

use super::lines::Lines;
use super::{Kind, Record, Records, Source};
use crate::Error;
use crate::read::cell::numbers::Number;
use crate::read::cell::{Cell, decode, has_digit, is_address, is_whole, stamps};
use crate::read::tools::{self, RowKind, Tool};
use crate::read::{ReadError, ReadOptions};

/// The lines by which a screen is known.
const LINES_TRIED: usize = 200;

/// Screens that are not read: text that shows one, what it is, and the cure.
const REFUSED: [(&str, &str, &str); 9] = [
    ("Date first seen  ", "nfdump's list of flows", "export them with `nfdump -o csv`"),
    ("Date flow start  ", "nfdump's list of flows", "export them with `nfdump -o csv`"),
    (" bytes on wire (", "tshark's packet details", "give the pcap capture file itself"),
    (" Conversations\n", "tshark's table of conversations", "give the pcap capture file itself"),
    ("Inter-|   Receive", "a copy of /proc/net/dev", LOG_A_COUNTER),
    ("        RX packets ", "the screen of ifconfig", LOG_A_COUNTER),
    ("  RX packets:", "the screen of ifconfig", LOG_A_COUNTER),
    ("\n{\n", "JSON with other text before it", "remove that text, as by keeping standard error apart"),
    ("RX:  bytes packets", "the screen of `ip -s link`", LOG_A_COUNTER),
];
const LOG_A_COUNTER: &str = "log a time and one counter on each line, or use `sadf -d -- -n DEV`";

/// One form of line.
pub(super) struct Screen {
    tool: &'static Tool,
    /// Empty if the screen has a header of its own.
    names: &'static [&'static str],
    /// Gives the fields of a line that has the form.
    parse: fn(&[u8], &mut Record) -> Option<()>,
    /// Whether its lines are a table of plain numbers as well.
    is_plain: bool,
}

const FFPROBE_PACKET: &[&str] = &[
    "",
    "codec_type",
    "stream_index",
    "pts",
    "pts_time",
    "dts",
    "dts_time",
    "duration",
    "duration_time",
    "size",
];

const SCREENS: [Screen; 9] = [
    Screen {
        tool: &tools::ACCESS_LOG,
        names: &["client", "identity", "user", "time", "", "request", "status", "bytes"],
        parse: access_log,
        is_plain: false,
    },
    Screen {
        tool: &tools::TSHARK_SUMMARY,
        names: &["number", "time", "source", "", "destination", "protocol", "length"],
        parse: tshark_summary,
        is_plain: false,
    },
    Screen { tool: &tools::TSHARK_IO_STAT, names: &[], parse: tshark_io_stat, is_plain: false },
    Screen { tool: &tools::TCPDUMP, names: &["time", "length"], parse: tcpdump, is_plain: false },
    Screen {
        tool: &tools::IPERF_TEXT,
        names: &["stream", "start", "end", "transfer", "omitted"],
        parse: iperf_text,
        is_plain: false,
    },
    Screen {
        tool: &tools::IPERF2_CSV,
        names: &[
            "timestamp",
            "source",
            "source port",
            "destination",
            "destination port",
            "stream",
            "start",
            "bytes",
            "bits per second",
            "end",
        ],
        parse: iperf2_csv,
        is_plain: true,
    },
    Screen { tool: &tools::FFPROBE, names: FFPROBE_PACKET, parse: ffprobe_named_packet, is_plain: true },
    Screen {
        tool: &tools::FFPROBE,
        names: FFPROBE_PACKET.split_at(1).1,
        parse: ffprobe_packet,
        is_plain: true,
    },
    MRTG,
];

const MRTG: Screen = Screen {
    tool: &tools::MRTG,
    names: &["time", "in (B/s)", "out (B/s)", "peak in (B/s)", "peak out (B/s)"],
    parse: mrtg,
    is_plain: true,
};

fn words(line: &[u8]) -> Vec<&[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect()
}

fn split_once<'a>(text: &'a [u8], mark: &str) -> Option<(&'a [u8], &'a [u8])> {
    memmem::find(text, mark.as_bytes())
        .map(|at| (text[..at].trim_ascii(), text[at + mark.len()..].trim_ascii()))
}

fn fill(record: &mut Record, fields: &[&[u8]]) -> Option<()> {
    fields.iter().for_each(|field| record.push(field));
    Some(())
}

/// The common and the combined format: `client - user [time] "request" status bytes …`.
fn access_log(line: &[u8], record: &mut Record) -> Option<()> {
    let (client, rest) = split_once(line, " [")?;
    let (time, rest) = split_once(rest, "] \"")?;
    let mut is_escaped = false;
    let end =
        rest.iter().position(|byte| !std::mem::replace(&mut is_escaped, *byte == b'\\') && *byte == b'"');
    // A request that ends in a backslash hides its closing quote.
    let is_status = |at: &usize| rest.get(at + 2..at + 5).is_some_and(is_whole);
    let end = end.filter(is_status).or_else(|| memmem::find_iter(rest, "\" ").find(is_status))?;
    let mut after = rest[end + 2..].split(|byte| *byte == b' ');
    let (status, bytes) = (after.next()?, after.next()?);
    let bytes = if bytes == b"-" { b"0" } else { bytes };
    (status.len() == 3 && is_whole(bytes)).then_some(())?;
    fill(record, &[client, b"", b"", time, b"", b"", status, bytes])
}

/// `7 0.25 192.0.2.1 → 192.0.2.2 TCP 66 …`
fn tshark_summary(line: &[u8], record: &mut Record) -> Option<()> {
    let words = words(line);
    let is_arrow = |word: &&[u8]| ["→", "->", "ÔåÆ", "â†’"].map(str::as_bytes).contains(word);
    let arrow = words.iter().position(is_arrow).filter(|arrow| *arrow >= 3 && is_whole(words[0]))?;
    let length = (arrow + 3..words.len().min(arrow + 6)).find(|at| is_whole(words[*at]))?;
    // With no column of lengths, the number would be a port.
    words.get(length + 1).is_none_or(|next| !is_arrow(next) && *next != b">").then_some(())?;
    let time = stamps::within(&words[1..arrow]).first().map_or(1..2, |stamp| 1..stamp.end + 1);
    let time = words[time].join(&b' ');
    fill(record, &[words[0], &time, words[arrow - 1], b"", words[arrow + 1], words[arrow + 2], words[length]])
}

fn between_bars(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|byte| *byte == b'|').map(<[u8]>::trim_ascii).filter(|field| !field.is_empty())
}

/// `| 0.1 <> 0.2 | 12 | 10062 |`
fn tshark_io_stat(line: &[u8], record: &mut Record) -> Option<()> {
    let mut fields = between_bars(line.strip_prefix(b"|")?);
    let (start, end) = split_once(fields.next()?, "<>")?;
    [start].into_iter().chain(fields).chain([end]).for_each(|field| record.push(field));
    Some(())
}

/// `10:00:00.592485 IP 192.0.2.9.40000 > 198.51.100.2.443: …`. Only with `-e` does it hold the length of the frame.
fn tcpdump(line: &[u8], record: &mut Record) -> Option<()> {
    let words = words(line);
    let time = stamps::within(&words[..words.len().min(2)]).first().map_or(0..1, |stamp| 0..stamp.end);
    let is_kind = |word: &&[u8]| ["IP", "IP6", "ARP,", "ethertype"].map(str::as_bytes).contains(word);
    let kind = words.iter().skip(time.end).take(6).position(is_kind)? + time.end;
    let time = words[time].join(&b' ');
    let is_packet =
        words[kind] == b"ARP," || words.contains(&&b">"[..]) || words.get(kind + 1)?.starts_with(b"(");
    (Cell::of(&time).is_value() && is_packet).then_some(())?;
    let length = || split_once(split_once(line, "), length ")?.1, ":").map(|(length, _)| length);
    fill(record, &[&time, length().filter(|_| words[kind] == b"ethertype").unwrap_or_default()])
}

/// `[  5]   0.00-1.00   sec   498 KBytes  4.08 Mbits/sec …`, perhaps with a time before it and a role after the 5.
fn iperf_text(line: &[u8], record: &mut Record) -> Option<()> {
    let (head, rest) = split_once(line, " sec ")?;
    let tags = &head[head.iter().position(|byte| *byte == b'[')?..];
    let (tags, interval) = tags.split_at(tags.iter().rposition(|byte| *byte == b']')? + 1);
    let (start, end) = split_once(interval, "-")?;
    let [number, unit, ..] = words(rest)[..] else { return None };
    // Its kilobyte has 1024 bytes.
    let unit = match unit.strip_suffix(b"Bytes")? {
        [] => "B".into(),
        prefix => decode(prefix) + "iB",
    };
    let tags: Vec<&[u8]> = tags.split(|byte| b"[] ".contains(byte)).filter(|tag| !tag.is_empty()).collect();
    let is_omitted = ["(omitted)", "sender", "receiver"].iter().any(|word| split_once(rest, word).is_some());
    let transfer = [number, unit.as_bytes()].join(&b' ');
    Number::parse_any(start)?;
    let stream = [b"stream=", &tags.join(&b',')[..]].concat();
    fill(record, &[&stream, start, end, &transfer, if is_omitted { b"true" } else { b"" }])
}

/// `20240818110001,192.0.2.1,40000,198.51.100.2,5001,3,0.0-1.0,1411621,11292968`
fn iperf2_csv(line: &[u8], record: &mut Record) -> Option<()> {
    let fields: Vec<&[u8]> = line.split(|byte| *byte == b',').take(9).collect();
    let [stamp, source, from, destination, to, stream, interval, bytes, rate] = fields[..] else {
        return None;
    };
    let (start, end) = split_once(interval, "-")?;
    (is_whole(bytes) && is_whole(to) && is_address(destination) && Number::parse_any(start).is_some())
        .then_some(())?;
    let stream = if stream == b"-1" { b"SUM" } else { stream };
    fill(record, &[stamp, source, from, destination, to, stream, start, bytes, rate, end])
}

/// A line of `ffprobe -show_packets -of csv=p=0`, which has no header. The flags of the packet end its usual fields.
fn ffprobe_packet(line: &[u8], record: &mut Record) -> Option<()> {
    let mut fields = line.split(|byte| *byte == b',');
    fields.by_ref().take(9).for_each(|field| record.push(field));
    let flags = fields.nth(1).filter(|flags| !flags.is_empty())?;
    (flags.iter().all(|byte| b"KDC_".contains(byte)) && !has_digit(line.get(..5)?)).then_some(())
}

/// The same after the name of its section, as `-of csv` writes it.
fn ffprobe_named_packet(line: &[u8], record: &mut Record) -> Option<()> {
    record.push(b"packet");
    ffprobe_packet(line.strip_prefix(b"packet,")?, record)
}

/// `1743930000 213400 30485 213400 30485`
fn mrtg(line: &[u8], record: &mut Record) -> Option<()> {
    let words = words(line);
    (words.len() == 5 && words.iter().all(|word| is_whole(word))).then_some(())?;
    fill(record, &words)
}

/// MRTG's log opens with a time and two counters, and its first row has the same time.
fn is_mrtg(lines: &[&[u8]]) -> bool {
    let [first, second, ..] = lines else { return false };
    let (first, second) = (words(first), words(second));
    first.len() == 3 && second.len() == 5 && first[0] == second[0] && first[0].len() >= 9
}

/// The screen that the first `lines` of a file show, if any.
pub(super) fn recognise(lines: &[&[u8]], options: &ReadOptions) -> Result<Option<&'static Screen>, Error> {
    let head = lines[..lines.len().min(60)].join(&b'\n');
    if let Some((_, what, cure)) =
        REFUSED.into_iter().find(|(sign, ..)| memmem::find(&head, sign.as_bytes()).is_some())
        && options.size_column.is_none()
    {
        return Err(ReadError::Unsupported { what, cure }.into());
    }
    let tried: Vec<&[u8]> = lines.iter().copied().filter(|line| has_digit(line)).take(LINES_TRIED).collect();
    let parsed = |screen: &Screen| {
        let parse = |line: &&[u8]| {
            let mut record = Record::default();
            (screen.parse)(line, &mut record).map(|()| record)
        };
        Vec::from_iter(tried.iter().filter_map(parse))
    };
    // tcpdump may dump each packet's bytes under its line, and iperf lists its connections first.
    let unindented =
        tried.iter().filter(|line| !line.starts_with(b"\t") && !line.starts_with(b"    ")).count();
    let fits = |screen: &&Screen| match parsed(screen).len() {
        rows if screen.tool.name == MRTG.tool.name => rows > 1 && is_mrtg(lines),
        rows if screen.tool.rows == RowKind::Interval => rows > 1,
        rows => rows > 1 && 2 * rows > unindented,
    };
    match SCREENS.iter().find(fits) {
        Some(screen) if screen.tool.name == tools::TCPDUMP.name => {
            // A column that is asked for by its number is one of the line's own words.
            if options.size_column.as_deref().is_some_and(|column| is_whole(column.as_bytes())) {
                return Ok(None);
            } else if !options.count_rows && parsed(screen).iter().all(|record| record.field(1).is_empty()) {
                let what = "the text of tcpdump, which gives the lengths of payloads and not of packets";
                let cure = "write a capture with `tcpdump -w FILE`, or print the frames' lengths with `-e`";
                return Err(ReadError::Unsupported { what, cure }.into());
            }
            Ok(Some(screen))
        }
        screen => Ok(screen),
    }
}

struct Rows<'a> {
    lines: Lines<'a>,
    screen: &'static Screen,
    names: Vec<String>,
}

impl Source for Rows<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool, Error> {
        let Some((number, line)) = self.lines.next()? else { return Ok(false) };
        record.start(number);
        if (self.screen.parse)(line, record).is_none() {
            // Among packets or requests, a line of another form is one that was not understood.
            let is_event = self.screen.tool.rows == RowKind::Event && has_digit(line);
            let is_indented = line.starts_with(b"\t") || line.starts_with(b"    ");
            record.set_aside(if is_event && !is_indented { Kind::Stray } else { Kind::Remark }, line);
        }
        Ok(true)
    }

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }
}

/// The names of the columns of `tshark -z io,stat`, in the order that [`tshark_io_stat`] gives them.
fn io_stat_names(lines: &[&[u8]]) -> Vec<String> {
    let header = lines.iter().find(|line| between_bars(line).next() == Some(b"Interval"));
    let own = header.into_iter().flat_map(|line| between_bars(line).skip(1)).map(decode);
    ["start".into()].into_iter().chain(own).chain(["end".into()]).collect()
}

impl Screen {
    pub(super) fn read<'a>(
        &'static self,
        lines: Lines<'a>,
        options: &ReadOptions,
    ) -> Result<Records<'a>, Error> {
        let names = match self.names {
            [] => io_stat_names(&lines.sample()),
            names => names.iter().map(|name| (*name).into()).collect(),
        };
        let records = Records::new(self.tool.name, Rows { lines, screen: self, names })?;
        // A caller who counts the columns reads the screen as a table.
        let is_counted = options.size_column.as_deref().is_some_and(|column| is_whole(column.as_bytes()));
        Ok(Records { tool: Some(self.tool), is_plain: self.is_plain || is_counted, ..records })
    }
}
