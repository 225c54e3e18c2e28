//! The addresses and ports in a packet's headers. Link types have the numbers of tcpdump's LINKTYPE list.

use std::net::IpAddr;

use etherparse::{IpNumber, LaxIpSlice};

use crate::read::ReadError;

const ETHERNET: u16 = 1;
const LINUX_COOKED: u16 = 113;
const LINUX_COOKED_2: u16 = 276;
const BSD_LOOPBACK: [u16; 2] = [0, 108];
const RAW_IP: [u16; 5] = [12, 14, 101, 228, 229];
const PPP: u16 = 9;

/// One part of a packet's headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part<T> {
    Found(T),
    /// The packet is of a kind that has none.
    Absent,
    /// The snap length cut it off.
    CutOff,
}

/// Each pair has the source first.
pub(super) struct Headers {
    pub(super) addresses: Part<[IpAddr; 2]>,
    pub(super) protocol: Part<IpNumber>,
    pub(super) ports: Part<[u16; 2]>,
}

/// The 32 bits at `offset`; 0 if they are past the end.
#[inline]
pub(super) fn word(bytes: &[u8], offset: usize, is_big_endian: bool) -> u32 {
    let bytes = bytes.get(offset..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
    if is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
}

fn half_word(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_be_bytes)
}

/// The device that a packet of a capture on Linux's `any` passed through.
#[inline]
pub(super) fn device_index(link_type: u16, data: &[u8]) -> Option<u32> {
    (link_type == LINUX_COOKED_2).then(|| word(data, 4, true))
}

/// The IP packet in a frame whose EtherType is at `type_offset`, past any tags and labels. `None` if it is cut off.
fn past_tags(frame: &[u8], type_offset: usize, header_length: usize) -> Option<Part<&[u8]>> {
    let (mut ether_type, mut rest) = (half_word(frame, type_offset)?, frame.get(header_length..)?);
    loop {
        (ether_type, rest) = match ether_type {
            // IPv4 and IPv6.
            0x0800 | 0x86dd => return Some(Part::Found(rest)),
            // VLAN tags.
            0x8100 | 0x88a8 | 0x9100 => (half_word(rest, 2)?, rest.get(4..)?),
            // An MPLS label. What follows the last one shows only by its version.
            0x8847 if rest.get(2)? & 1 == 0 => (ether_type, rest.get(4..)?),
            0x8847 if matches!(rest.get(4)? >> 4, 4 | 6) => (0x0800, rest.get(4..)?),
            // A PPPoE session.
            0x8864 if matches!(half_word(rest, 6)?, 0x21 | 0x57) => (0x0800, rest.get(8..)?),
            _ => return Some(Part::Absent),
        };
    }
}

/// The IP packet in a PPP frame, which may start with an address and a control byte.
fn past_ppp(frame: &[u8]) -> Option<Part<&[u8]>> {
    let frame = frame.strip_prefix(&[0xff, 0x03]).unwrap_or(frame);
    Some(if matches!(half_word(frame, 0)?, 0x21 | 0x57) { Part::Found(&frame[2..]) } else { Part::Absent })
}

fn of_ip(packet: &[u8]) -> Option<Headers> {
    let (ip, stop) = LaxIpSlice::from_slice(packet).ok()?;
    let (addresses, payload) = (Part::Found([ip.source_addr(), ip.destination_addr()]), ip.payload());
    if stop.is_some() {
        return Some(Headers { addresses, protocol: Part::CutOff, ports: Part::CutOff });
    }
    let is_first_fragment = ip.ipv4().is_some_and(|ip| ip.header().fragments_offset().value() == 0);
    let has_ports = matches!(payload.ip_number, IpNumber::TCP | IpNumber::UDP | IpNumber::SCTP)
        && (!payload.fragmented || is_first_fragment);
    let ports = match half_word(payload.payload, 0).zip(half_word(payload.payload, 2)) {
        _ if !has_ports => Part::Absent,
        Some(ports) => Part::Found(ports.into()),
        None => Part::CutOff,
    };
    Some(Headers { addresses, protocol: Part::Found(payload.ip_number), ports })
}

pub(super) fn read(link_type: u16, frame: &[u8]) -> Result<Headers, ReadError> {
    let packet = match link_type {
        ETHERNET => past_tags(frame, 12, 14),
        LINUX_COOKED => past_tags(frame, 14, 16),
        LINUX_COOKED_2 => past_tags(frame, 0, 20),
        PPP => past_ppp(frame),
        _ if BSD_LOOPBACK.contains(&link_type) => frame.get(4..).map(Part::Found),
        _ if RAW_IP.contains(&link_type) => Some(Part::Found(frame)),
        _ => {
            return Err(ReadError::CannotFilter {
                reason: format!("those of link type {link_type} are not read"),
            });
        }
    };
    let headers = match packet {
        Some(Part::Found(packet)) => of_ip(packet),
        Some(_) => Some(Headers { addresses: Part::Absent, protocol: Part::Absent, ports: Part::Absent }),
        None => None,
    };
    Ok(headers.unwrap_or(Headers { addresses: Part::CutOff, protocol: Part::CutOff, ports: Part::CutOff }))
}
