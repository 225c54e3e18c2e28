//! Which packets of a capture count, in a subset of tcpdump's words.

use std::net::IpAddr;
use std::ops::Range;
use std::str::FromStr;

use etherparse::IpNumber;

use super::headers::{Headers, Part};
use crate::read::ReadError;
use crate::read::cell::excerpt;

/// Conditions that a packet must all meet.
///
/// It parses from `src ADDRESS`, `dst ADDRESS`, `host ADDRESS`, `port N`, `src port N`, `dst port N`, `tcp` and `udp`,
/// each perhaps after `not`, and joined by `and`. An address may be a network, as in `192.0.2.0/24`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Filter {
    /// Each test, and the outcome that passes.
    terms: Vec<(Test, bool)>,
}

/// `ends` picks from a pair of source and destination.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Test {
    Network { ends: Range<usize>, address: IpAddr, prefix: u32 },
    Port { ends: Range<usize>, port: u16 },
    Protocol(IpNumber),
}

/// An address as bits, with its first bit on top.
fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// `None` if the part was cut off.
fn judge<T: Copy>(part: Part<T>, test: impl Fn(T) -> bool) -> Option<bool> {
    match part {
        Part::Found(value) => Some(test(value)),
        Part::Absent => Some(false),
        Part::CutOff => None,
    }
}

impl Test {
    fn parse(words: &[&str]) -> Option<Self> {
        let (ends, words) = match words {
            ["tcp"] => return Some(Self::Protocol(IpNumber::TCP)),
            ["udp"] => return Some(Self::Protocol(IpNumber::UDP)),
            ["src", rest @ ..] => (0..1, rest),
            ["dst", rest @ ..] => (1..2, rest),
            rest => (0..2, rest),
        };
        match words {
            ["port", port] => Some(Self::Port { ends, port: port.parse().ok()? }),
            ["host" | "net", network] | [network] => {
                let (address, prefix) =
                    network.split_once('/').map_or((*network, None), |(a, b)| (a, Some(b)));
                let address: IpAddr = address.parse().ok()?;
                let width = if address.is_ipv4() { 32 } else { 128 };
                let prefix = prefix.map_or(Some(width), |prefix| prefix.parse().ok())?;
                (prefix <= width).then_some(Self::Network { ends, address, prefix })
            }
            _ => None,
        }
    }

    fn holds(&self, headers: &Headers) -> Option<bool> {
        match self {
            Self::Network { ends, address, prefix } => judge(headers.addresses, |pair| {
                pair[ends.clone()].iter().any(|other| {
                    other.is_ipv4() == address.is_ipv4()
                        && (bits(*other) ^ bits(*address)).leading_zeros() >= *prefix
                })
            }),
            Self::Port { ends, port } => judge(headers.ports, |pair| pair[ends.clone()].contains(port)),
            Self::Protocol(protocol) => judge(headers.protocol, |other| other == *protocol),
        }
    }
}

impl FromStr for Filter {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        let lower = text.to_lowercase();
        let words: Vec<&str> = lower.split_whitespace().collect();
        let mut terms = Vec::new();
        for term in words.split(|word| matches!(*word, "and" | "&&")) {
            let (wanted, term) = term.strip_prefix(&["not"]).map_or((true, term), |rest| (false, rest));
            // `tcp port 80` is two tests.
            let (first, rest) = term.split_at(usize::from(wanted && matches!(term, ["tcp" | "udp", _, ..])));
            for words in [first].into_iter().filter(|words| !words.is_empty()).chain([rest]) {
                let test = Test::parse(words)
                    .ok_or_else(|| ReadError::BadFilter { text: excerpt(text.as_bytes()) })?;
                terms.push((test, wanted));
            }
        }
        Ok(Self { terms })
    }
}

impl Filter {
    /// `None` if that depends on a header that was cut off.
    pub(super) fn passes(&self, headers: &Headers) -> Option<bool> {
        let mut verdict = Some(true);
        for (test, wanted) in &self.terms {
            match test.holds(headers) {
                Some(outcome) if outcome != *wanted => return Some(false),
                Some(_) => {}
                None => verdict = None,
            }
        }
        verdict
    }
}
