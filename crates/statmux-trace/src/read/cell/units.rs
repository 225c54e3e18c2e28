//! Units of traffic and of time, as monitoring tools spell them in cells and in headers.

/// A unit of an amount or a rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    /// In bits if `is_bits`, and otherwise in whatever is counted.
    pub(crate) scale: f64,
    pub(crate) is_bits: bool,
    /// For a rate, the seconds that it is per.
    pub(crate) period: Option<f64>,
}

fn strip_suffix<'a>(text: &'a str, suffix: &str) -> Option<&'a str> {
    let (stem, end) = text.split_at_checked(text.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(stem)
}

fn is_any(text: &str, words: &[&str]) -> bool {
    super::is_one_of(text.as_bytes(), words)
}

/// The seconds in a unit of time, as a fraction.
pub(crate) fn seconds_in(word: &str) -> Option<(i64, i64)> {
    const UNITS: [(&[&str], (i64, i64)); 7] = [
        (&["s", "sec", "secs", "second", "seconds", "sek", "sekunde", "sekunden", "secondes"], (1, 1)),
        (&["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"], (1, 1000)),
        (&["us", "µs", "μs", "usec", "usecs", "micros", "microsecond", "microseconds"], (1, 1_000_000)),
        (&["ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds"], (1, 1_000_000_000)),
        (&["min", "mins", "minute", "minutes", "minuten"], (60, 1)),
        (&["h", "hr", "hrs", "hour", "hours", "stunde", "stunden"], (3600, 1)),
        (&["d", "day", "days"], (86_400, 1)),
    ];
    UNITS.iter().find(|(names, _)| is_any(word, names)).map(|(_, seconds)| *seconds)
}

/// The seconds in `s` or `5 min`, at the start of `text`.
fn period(text: &str) -> Option<f64> {
    let text = text.trim_start_matches([' ', '_', '-']);
    let (count, rest) = text.split_at(text.find(|letter: char| !letter.is_ascii_digit() && letter != '.')?);
    let word =
        rest.trim_start_matches([' ', '_', '-']).split(|letter: char| !letter.is_alphabetic()).next()?;
    let (seconds, parts) = if word == "m" && !count.is_empty() { (60, 1) } else { seconds_in(word)? };
    let count = if count.is_empty() { 1.0 } else { count.parse().ok()? };
    Some(count * seconds as f64 / parts as f64).filter(|seconds| (1e-9..1e9).contains(seconds))
}

fn multiplier(prefix: &str) -> Option<f64> {
    const PREFIXES: [[&str; 4]; 4] = [
        ["k", "kilo", "ki", "kibi"],
        ["m", "mega", "mi", "mebi"],
        ["g", "giga", "gi", "gibi"],
        ["t", "tera", "ti", "tebi"],
    ];
    let named = PREFIXES.iter().zip(1..).find_map(|(names, power)| {
        let form = names.iter().position(|name| name.eq_ignore_ascii_case(prefix))?;
        Some(if form < 2 { 1000f64 } else { 1024.0 }.powi(power))
    });
    named.or(prefix.is_empty().then_some(1.0))
}

/// A unit of size, as its scale and whether that is in bits.
fn size(word: &str) -> Option<(f64, bool)> {
    const WORDS: [(&str, f64, bool); 10] = [
        ("bit", 1.0, true),
        ("byte", 8.0, true),
        ("octet", 8.0, true),
        ("packet", 1.0, false),
        ("pkt", 1.0, false),
        ("pck", 1.0, false),
        ("cell", 1.0, false),
        ("request", 1.0, false),
        ("req", 1.0, false),
        ("op", 1.0, false),
    ];
    let singular = strip_suffix(word, "s").unwrap_or(word);
    let spelled = WORDS.iter().find_map(|(name, scale, is_bits)| {
        Some((multiplier(strip_suffix(singular, name)?.trim_end())? * scale, *is_bits))
    });
    // Grafana's short numbers.
    let short = [("Mil", 1e6), ("Bil", 1e9)].into_iter().find(|(name, _)| *name == word);
    spelled.or(short.map(|(_, scale)| (scale, false))).or_else(|| {
        match word.split_at_checked(word.len().checked_sub(1)?)? {
            // In lower case, `mb` may be millibits, megabits or megabytes.
            ("m", "b") => None,
            (prefix, "b") => Some((multiplier(prefix)?, true)),
            (prefix, "B") | (prefix @ ("k" | "K" | "M" | "G"), "o") => {
                Some((8.0 * multiplier(prefix)?, true))
            }
            ("k" | "K" | "M", "p") => Some((multiplier(&word[..1])?, false)),
            ("", "k" | "K" | "M" | "G") => Some((multiplier(word)?, false)),
            _ => None,
        }
    })
}

impl Unit {
    pub(crate) const BYTE: Self = Self { scale: 8.0, is_bits: true, period: None };

    /// The unit that is the whole of `text`: `kB`, `Mb/s`, `Bytes/Second`, `kpps`, or a bare multiple such as `K`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let per_second = |(scale, is_bits)| Self { scale, is_bits, period: Some(1.0) };
        if let Some((amount, time)) = text.split_once('/').or_else(|| text.split_once(" per ")) {
            let amount = amount.trim();
            let (scale, is_bits) =
                if is_any(amount, &["", "p", "c", "count"]) { (1.0, false) } else { size(amount)? };
            return Some(Self { scale, is_bits, period: Some(period(time)?) });
        }
        if let Some(prefix) = strip_suffix(text, "bps") {
            // By custom `bps` is bits even after a prefix in lower case, and so is `BPS`.
            let bits = if text.ends_with("Bps") { 8.0 } else { 1.0 };
            return Some(per_second((bits * multiplier(prefix)?, true)));
        }
        if let Some(prefix) = ["pps", "rps", "qps"].iter().find_map(|suffix| strip_suffix(text, suffix)) {
            return Some(per_second((multiplier(prefix)?, false)));
        }
        size(text).map(|(scale, is_bits)| Self { scale, is_bits, period: None })
    }

    /// The unit that a name such as `Inbound [Mbit/s]`, `rxkB/s` or `bytes_per_sec` shows.
    pub(crate) fn within(name: &str) -> Option<Self> {
        let pieces = name.split(|letter: char| !letter.is_alphabetic()).filter(|piece| !piece.is_empty());
        // A lone letter is a unit only where it is set off as one, unlike the B of `Link B`.
        let is_set_off = |letter: &str| {
            [format!("({letter})"), format!("[{letter}]"), format!("{letter}/")]
                .iter()
                .any(|form| name.contains(form))
        };
        let from_piece = |piece: &str| {
            if piece.len() == 1 {
                return Self::parse(piece).filter(|unit| unit.is_bits && is_set_off(piece));
            }
            let bare = ["rx", "tx", "in", "out"].iter().find_map(|way| piece.strip_prefix(way));
            let humps =
                || words(piece).into_iter().filter(|word| word.len() > 2).find_map(|word| Self::parse(&word));
            // The end of `InBps` keeps its capital, which makes it bytes.
            let ends =
                piece.char_indices().filter(|(at, letter)| letter.is_uppercase() && piece.len() > at + 2);
            Self::parse(piece)
                .or_else(|| Self::parse(bare.filter(|rest| rest.len() > 1)?))
                .or_else(|| {
                    ends.filter(|(at, _)| piece[..*at].ends_with(char::is_lowercase))
                        .find_map(|(at, _)| Self::parse(&piece[at..]))
                })
                .or_else(humps)
        };
        // In `Bytes in (MB)` the last unit is the one that is meant.
        let units: Vec<Self> = pieces.filter_map(from_piece).collect();
        let unit = units.iter().rfind(|unit| unit.is_bits).or(units.last()).copied();
        let spaced = words(name).join(" ").replace("persec", " per sec");
        let after = |text: &str, mark: &str| {
            text.match_indices(mark).find_map(|(at, _)| period(&text[at + mark.len()..]))
        };
        // Where a slash cannot stand in a name, `kB/s` becomes `kB_s` or `bytes_ps`.
        let ends_in_seconds = matches!(
            spaced.rsplit(' ').collect::<Vec<_>>()[..],
            ["s" | "sec" | "second" | "ps", before, ..] if before == "mb" || size(before).is_some_and(|(_, is_bits)| is_bits || before.len() > 2)
        );
        let period = after(name, "/")
            .or_else(|| after(&name.to_lowercase().replace(['_', '-'], " "), " per "))
            .or_else(|| after(&spaced, " per "))
            .or(units.iter().find_map(|unit| unit.period))
            .or(ends_in_seconds.then_some(1.0));
        match unit {
            Some(unit) => Some(Self { period, ..unit }),
            None => period.map(|_| Self { scale: 1.0, is_bits: false, period }),
        }
    }

    /// Its size as it is usually written, if that is in bits.
    pub(crate) fn size_name(self) -> Option<&'static str> {
        const NAMES: [&str; 15] = [
            "bit", "B", "kbit", "kB", "Mbit", "MB", "Gbit", "GB", "Tbit", "TB", "KiB", "MiB", "GiB", "Kibit",
            "Mibit",
        ];
        NAMES.into_iter().find(|name| size(name) == Some((self.scale, self.is_bits)))
    }
}

/// The words of a name in lower case. A capital after a small letter starts a word, as in `ifInOctets`.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut words = Vec::new();
    for piece in name.split(|letter: char| !letter.is_alphabetic()).filter(|piece| !piece.is_empty()) {
        let letters: Vec<char> = piece.chars().collect();
        let humps = letters.chunk_by(|before, after| !(before.is_lowercase() && after.is_uppercase()));
        words.extend(
            humps.map(|hump| hump.iter().flat_map(|letter| letter.to_lowercase()).collect::<String>()),
        );
    }
    words
}

#[cfg(test)]
mod tests {
    use super::Unit;

    #[test]
    fn a_name_shows_its_unit() {
        for (name, size, period) in [
            ("Inbound [bit/s]", Some("bit"), Some(1.0)),
            ("rxkB/s", Some("kB"), Some(1.0)),
            ("rx_mbps", Some("Mbit"), Some(1.0)),
            ("bytesPerSecond", Some("B"), Some(1.0)),
            ("BytesReceivedPersec", Some("B"), Some(1.0)),
            ("InBps", Some("B"), Some(1.0)),
            ("rx_kB_s", Some("kB"), Some(1.0)),
            ("Mbit s-1", Some("Mbit"), Some(1.0)),
            ("bytes_sec", Some("B"), Some(1.0)),
            ("Bytes in (MB)", Some("MB"), None),
            ("KiB per 5 min", Some("KiB"), Some(300.0)),
            ("requests/minute", None, Some(60.0)),
            ("ifHCInOctets", Some("B"), None),
            ("Bytes/frame", Some("B"), None),
            ("Link B", None, None),
            ("Gi0/1 in/out", None, None),
            ("upper s", None, None),
        ] {
            let unit = Unit::within(name);
            assert_eq!(
                (unit.and_then(Unit::size_name), unit.and_then(|unit| unit.period)),
                (size, period),
                "{name}"
            );
        }
    }
}
