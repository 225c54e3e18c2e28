//! The pcapng format: sections of blocks, each section with its own byte order and interfaces.

use pcap_parser::pcapng::{
    EPB_MAGIC, IDB_MAGIC, InterfaceDescriptionBlock, OptionCode, SHB_MAGIC, SPB_MAGIC,
    parse_enhancedpacketblock_be, parse_enhancedpacketblock_le, parse_interfacedescriptionblock_be,
    parse_interfacedescriptionblock_le,
};

use super::headers::word;
use super::{Interface, MAX_PACKET, Packet, Stop, has_more, need};
use crate::Error;
use crate::read::ReadError;
use crate::read::cell::excerpt;
use crate::read::cell::numbers::TICKS;
use crate::read::window::Window;

/// A block's type and its length at either end.
const BLOCK_FRAME: usize = 12;
const OBSOLETE_PACKET_BLOCK: u32 = 2;
const BYTE_ORDER_MARK: u32 = 0x1a2b_3c4d;
const MAX_INTERFACES: usize = 100_000;

pub(super) fn has_signature(head: &[u8]) -> bool {
    let is_marked = |is_big_endian| word(head, 8, is_big_endian) == BYTE_ORDER_MARK;
    word(head, 0, false) == SHB_MAGIC && (is_marked(false) || is_marked(true))
}

/// How an interface counts time.
struct Clock {
    per_second: u128,
    /// The ticks in one count, if they are a whole number.
    ticks: Option<u64>,
    offset: i128,
}

impl Clock {
    fn of(block: &InterfaceDescriptionBlock, is_big_endian: bool) -> Option<Self> {
        let base: u128 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        let per_second = base.checked_pow((block.if_tsresol & 0x7f).into())?;
        // The parser takes the offset as little-endian in any section.
        let seconds = if is_big_endian { block.if_tsoffset.swap_bytes() } else { block.if_tsoffset };
        let ticks = (TICKS as u128).is_multiple_of(per_second).then(|| (TICKS as u128 / per_second) as u64);
        Some(Self { per_second, ticks, offset: i128::from(seconds) * TICKS })
    }

    fn time(&self, count: u64) -> i128 {
        let ticks = match self.ticks {
            Some(ticks) => u128::from(count) * u128::from(ticks),
            None => u128::from(count) * TICKS as u128 / self.per_second,
        };
        self.offset + ticks as i128
    }
}

/// An interface is known by its number, and by its name if it has one.
fn interface(block: &InterfaceDescriptionBlock, number: usize) -> Interface {
    let option = block.options.iter().find(|option| option.code == OptionCode::IfName);
    let name = option.and_then(|option| option.as_bytes().ok()?.split(|byte| *byte == 0).next());
    Interface {
        name: name
            .map_or(format!("interface={number}"), |name| format!("interface={number},{}", excerpt(name))),
        link_type: block.linktype.0 as u16,
    }
}

pub(super) fn read(
    window: &mut Window,
    add: &mut impl FnMut(Packet) -> Result<(), Error>,
) -> Result<(), Stop> {
    let (mut is_big_endian, mut interfaces, mut number) = (false, Vec::<(Interface, Clock)>::new(), 0u64);
    while has_more(window, BLOCK_FRAME)? {
        number += 1;
        let invalid = || {
            Stop::from(ReadError::Damaged {
                format: "capture",
                detail: format!("block {number} is not valid"),
            })
        };
        let kind = word(window.view(), 0, is_big_endian);
        if kind == SHB_MAGIC {
            is_big_endian = word(window.view(), 8, true) == BYTE_ORDER_MARK;
            interfaces.clear();
        }
        let length = word(window.view(), 4, is_big_endian) as usize;
        if !(BLOCK_FRAME..=2 * MAX_PACKET).contains(&length) {
            return Err(invalid());
        }
        need(window, length)?;
        let block = window.take(length);
        if word(block, length - 4, is_big_endian) as usize != length {
            return Err(invalid());
        }
        match kind {
            EPB_MAGIC => {
                let parse =
                    if is_big_endian { parse_enhancedpacketblock_be } else { parse_enhancedpacketblock_le };
                let Ok((_, packet)) = &parse(block) else { return Err(invalid()) };
                let (interface, clock) = interfaces.get(packet.if_id as usize).ok_or_else(invalid)?;
                let time = clock.time(u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low));
                let data = packet
                    .data
                    .get(..packet.caplen as usize)
                    .filter(|_| packet.origlen as usize <= MAX_PACKET);
                add(Packet { time, length: packet.origlen, interface, data: data.ok_or_else(invalid)? })?;
            }
            IDB_MAGIC => {
                let parse = if is_big_endian {
                    parse_interfacedescriptionblock_be
                } else {
                    parse_interfacedescriptionblock_le
                };
                let (_, block) =
                    parse(block).ok().filter(|_| interfaces.len() < MAX_INTERFACES).ok_or_else(invalid)?;
                let clock = Clock::of(&block, is_big_endian).ok_or_else(invalid)?;
                interfaces.push((interface(&block, interfaces.len()), clock));
            }
            SPB_MAGIC => {
                let (what, cure) =
                    ("a capture whose packets have no times", "capture again with dumpcap or tcpdump");
                return Err(ReadError::Unsupported { what, cure }.into());
            }
            OBSOLETE_PACKET_BLOCK => {
                let (what, cure) =
                    ("pcapng with obsolete packet blocks", "rewrite it with `editcap OLD NEW`");
                return Err(ReadError::Unsupported { what, cure }.into());
            }
            _ => {}
        }
    }
    Ok(())
}
