//! Captures in pcap and pcapng. The format fixes their meaning, so packets go straight to the bins.

mod filter;
mod headers;
mod pcap;
mod pcapng;

use std::collections::HashMap;
use std::io;

use statmux_num::Exact;

use super::binning::{Binner, Evidence, Plan, Row};
use super::bytes::Input;
use super::cell::units::Unit;
use super::meaning::FoundUnit;
use super::notes::{Notes, counted};
use super::series::{Naming, Roster, Selection};
use super::window::Window;
use super::{ReadError, ReadOptions, Reading, Values};
use crate::Error;
pub use filter::Filter;

/// No link carries a longer packet, so a greater length shows damage.
const MAX_PACKET: usize = 1 << 24;

/// One packet of a capture.
struct Packet<'a> {
    /// In nanoseconds, which are the ticks of a second.
    time: i128,
    /// In bytes, on the wire.
    length: u32,
    interface: &'a Interface,
    /// The bytes that were captured.
    data: &'a [u8],
}

struct Interface {
    name: String,
    /// The LINKTYPE number of its packets' first header.
    link_type: u16,
}

/// Why a capture ends before its file does.
enum Stop {
    CutOff,
    Fault(Error),
}

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Fault(error.into())
    }
}

/// Brings the next `length` bytes into view.
#[inline]
fn need(window: &mut Window, length: usize) -> Result<(), Stop> {
    match window.fill(length) {
        Ok(()) if window.view().len() >= length => Ok(()),
        // A compressed capture may be cut off too.
        Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error.into()),
        _ => Err(Stop::CutOff),
    }
}

/// Whether there is another record, whose first `length` bytes are then in view.
#[inline]
fn has_more(window: &mut Window, length: usize) -> Result<bool, Stop> {
    match need(window, length) {
        Err(Stop::CutOff) if window.is_drained() && window.view().is_empty() => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

pub(super) fn is_capture(head: &[u8]) -> bool {
    pcap::has_signature(head) || pcapng::has_signature(head)
}

/// Takes the packets that pass the filter and belong to the chosen interface.
struct Tally<'a> {
    filter: Option<&'a Filter>,
    roster: Roster,
    binner: Binner,
    notes: &'a mut Notes,
    /// The names of the devices that a capture on Linux's `any` holds, by their index.
    devices: HashMap<u32, String>,
    packets: u64,
    passed: u64,
    /// The packets that were captured too short for the filter to judge.
    unjudged: u64,
}

impl Tally<'_> {
    #[inline]
    fn add(&mut self, packet: Packet) -> Result<(), Error> {
        let Packet { time, length, interface, data } = packet;
        self.packets += 1;
        if let Some(filter) = self.filter {
            let verdict = filter.passes(&headers::read(interface.link_type, data)?);
            self.unjudged += u64::from(verdict.is_none());
            if verdict != Some(true) {
                return Ok(());
            }
        }
        self.passed += 1;
        let name = match headers::device_index(interface.link_type, data) {
            Some(index) => self.devices.entry(index).or_insert_with(|| format!("ifindex={index}")),
            None => &interface.name,
        };
        let Some(series) = self.roster.admit(name.as_bytes(), time)? else { return Ok(()) };
        self.binner.add(self.packets, Row { time, amount: length.into(), residue: 0.0, series }, self.notes)
    }

    /// Says what the filter did, and refuses a capture that it leaves nothing of.
    fn report(&mut self) -> Result<(), Error> {
        let Self { packets, passed, unjudged, .. } = *self;
        if packets == 0 {
            return Err(Error::Empty);
        } else if 100 * unjudged > packets {
            let reason = format!("{unjudged} of {packets} packets were captured too short to hold them");
            return Err(ReadError::CannotFilter { reason }.into());
        } else if passed == 0 {
            return Err(ReadError::NoMatch { packets }.into());
        }
        self.notes.say(match self.filter {
            Some(_) => format!("read {}, of which {passed} pass the filter", counted(packets, "packet")),
            None => format!("read {}, whatever their direction", counted(packets, "packet")),
        });
        self.notes.count(unjudged as usize, "packets are too short for the filter, and are left out");
        Ok(())
    }
}

fn check_options(options: &ReadOptions) -> Result<(), ReadError> {
    let is_rate = options.size_unit.as_ref().is_some_and(|unit| unit.per_second);
    if options.size_column.is_some() || options.time_column.is_some() {
        Err(ReadError::NoColumns)
    } else if is_rate || options.values.is_some_and(|values| values != Values::Sizes) {
        Err(ReadError::WrongValues { given: "rates or a counter", reason: "a capture holds packets" })
    } else if options.flows.is_some() {
        Err(ReadError::NotFlows)
    } else {
        Ok(())
    }
}

pub(super) fn read(
    input: Input,
    options: &ReadOptions,
    selection: Selection,
    notes: &mut Notes,
) -> Result<Reading, Error> {
    check_options(options)?;
    let is_pcapng = pcapng::has_signature(input.head());
    let sizes = if options.count_rows { "each packet counts as 1" } else { "sizes are lengths on the wire" };
    notes.say(format!("a capture in {}; {sizes}", if is_pcapng { "pcapng" } else { "pcap" }));
    let unit =
        if options.count_rows { FoundUnit::default() } else { FoundUnit::fixed(Unit::BYTE, options, notes)? };
    let plan = Plan {
        binning: options.binning.clone(),
        is_timed: true,
        time_unit: Some(Exact::one()),
        is_time_unit_doubtful: false,
        is_absolute: false,
        evidence: Evidence::Settled(Values::Sizes),
        rate_period: 1.0,
        are_events: true,
        look_like_events: true,
        sums_series: selection.is_all(),
        roundings: 0.0,
    };
    let mut tally = Tally {
        filter: options.filter.as_ref(),
        roster: Roster::new(selection, Naming::Series),
        binner: Binner::new(plan)?,
        notes,
        devices: HashMap::new(),
        packets: 0,
        passed: 0,
        unjudged: 0,
    };
    let mut window = Window::new(input.stream());
    let mut add = |packet: Packet| {
        tally.add(Packet { length: if options.count_rows { 1 } else { packet.length }, ..packet })
    };
    let outcome =
        if is_pcapng { pcapng::read(&mut window, &mut add) } else { pcap::read(&mut window, &mut add) };
    match outcome {
        Err(Stop::Fault(error)) => return Err(error),
        Err(Stop::CutOff) if tally.packets == 0 => {
            let detail = "it is cut off before its first packet".into();
            return Err(ReadError::Damaged { format: "capture", detail }.into());
        }
        Err(Stop::CutOff) => {
            tally.notes.warn(format_args!("the capture is cut off after packet {}", tally.packets));
        }
        Ok(()) => {}
    }
    tally.report()?;
    tally.roster.finish(false, tally.notes)?;
    Ok(Reading { binned: tally.binner.finish(tally.notes)?, in_seconds: true, unit })
}
