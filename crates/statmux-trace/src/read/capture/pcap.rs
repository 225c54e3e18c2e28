//! The pcap format: one header, then a record for each packet.

use pcap_parser::{parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified, parse_pcap_header};

use super::{Interface, MAX_PACKET, Packet, Stop, has_more, need};
use crate::Error;
use crate::read::ReadError;
use crate::read::cell::numbers::TICKS;
use crate::read::window::Window;

const FILE_HEADER: usize = 24;
/// Writers that ignore their own snap length still keep within libpcap's.
const USUAL_SNAP_LENGTH: usize = 262_144;

pub(super) fn has_signature(head: &[u8]) -> bool {
    matches!(
        head,
        [0xd4, 0xc3, 0xb2, 0xa1, ..]
            | [0x4d, 0x3c, 0xb2, 0xa1, ..]
            | [0x34, 0xcd, 0xb2, 0xa1, ..]
            | [0xa1, 0xb2, 0xc3, 0xd4, ..]
            | [0xa1, 0xb2, 0x3c, 0x4d, ..]
    )
}

pub(super) fn read(
    window: &mut Window,
    add: &mut impl FnMut(Packet) -> Result<(), Error>,
) -> Result<(), Stop> {
    let damaged = |detail: String| Stop::from(ReadError::Damaged { format: "capture", detail });
    need(window, FILE_HEADER)?;
    let (_, header) =
        parse_pcap_header(window.take(FILE_HEADER)).map_err(|_| damaged("its header is not valid".into()))?;
    // The upper half of the field describes the frames' checksums.
    let interface = Interface { name: String::new(), link_type: header.network.0 as u16 };
    let (is_big_endian, is_modified) = (header.is_bigendian(), header.is_modified_format());
    let record_header = if is_modified { 24 } else { 16 };
    let tick = if header.is_nanosecond_precision() { 1 } else { 1000 };
    let longest = (header.snaplen as usize).clamp(USUAL_SNAP_LENGTH, MAX_PACKET);
    let mut number = 0u64;
    while has_more(window, record_header)? {
        number += 1;
        let invalid = || damaged(format!("the record of packet {number} is not valid"));
        // The parser would wait for as many bytes as a damaged length claims.
        let captured = super::headers::word(window.view(), 8, is_big_endian) as usize;
        if captured > longest {
            return Err(invalid());
        }
        need(window, record_header + captured)?;
        let record = window.take(record_header + captured);
        let parsed = match (is_big_endian, is_modified) {
            (true, _) => parse_pcap_frame_be(record),
            (_, true) => parse_pcap_frame_modified(record),
            _ => parse_pcap_frame(record),
        };
        let (_, frame) = parsed.map_err(|_| invalid())?;
        let fraction = i128::from(u64::from(frame.ts_usec) * tick);
        if fraction > TICKS || !(1..=MAX_PACKET).contains(&(frame.origlen as usize)) {
            return Err(invalid());
        }
        let time = i128::from(frame.ts_sec) * TICKS + fraction;
        add(Packet { time, length: frame.origlen, interface: &interface, data: frame.data })?;
    }
    Ok(())
}
