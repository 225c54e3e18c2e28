//! The model in the units of the solvers, where the capacity is 1, so that a level is also a time.

use statmux_num::Exact;
use statmux_source::{PacketSize, Population, Stream, StreamChain};

use crate::{Error, MAX_STATES};

/// The streams that send, merged and by rising priority.
#[derive(Clone, Debug)]
pub(crate) struct Scaled {
    pub(crate) streams: Vec<Stream>,
    /// The place among them of each class given.
    pub(crate) places: Vec<Option<usize>>,
    pub(crate) size_unit: Exact,
    pub(crate) time_unit: Exact,
}

/// The `streams` in units of a typical packet or, for fluid, of what the link sends during the fastest change; and that unit.
pub(crate) fn in_own_units(streams: &[Stream], capacity: &Exact) -> Result<(Vec<Stream>, Exact), Error> {
    let switching = |stream: &Stream| match stream.class().population() {
        Population::Finite { source, .. } => source.fastest_switching(),
        Population::Infinite(bursts) => bursts.mean_on.recip(),
    };
    let burst = || streams.iter().map(switching).filter(Exact::is_positive).max().map(|rate| capacity / rate);
    let typical =
        streams.iter().filter_map(|stream| Some(stream.size()?.mean().clone())).max().or_else(burst);
    // A power of two leaves whole sizes exact in binary.
    let unit = Exact::one().mul_pow2(typical.map_or(0, |size| size.binary_exponent()));
    let scaled = streams.iter().map(|stream| stream.in_units(&unit, &(&unit / capacity)));
    Ok((scaled.collect::<Result<_, _>>()?, unit))
}

impl Scaled {
    pub(crate) fn new(streams: &[Stream], capacity: &Exact) -> Result<Self, Error> {
        let (streams, size_unit) = in_own_units(streams, capacity)?;
        let (streams, places) = Stream::merged(&streams).map_err(|_| Error::InfiniteClass)?;
        Ok(Self { streams, places, time_unit: &size_unit / capacity, size_unit })
    }
}

/// The joint chain of `streams`.
pub(crate) fn chain(streams: &[Stream]) -> Result<StreamChain, Error> {
    StreamChain::new(streams, MAX_STATES).map_err(|error| match error {
        statmux_source::Error::TooManyStates { states, .. } => Error::TooManyStates { states },
        other => other.into(),
    })
}

/// The constant sizes of `streams`, in rising order.
pub(crate) fn constant_sizes(streams: &[Stream]) -> Vec<Exact> {
    let values = streams.iter().filter_map(Stream::size).flat_map(PacketSize::values);
    let mut sizes = Vec::from_iter(values.map(|(size, _)| size.clone()));
    sizes.sort();
    sizes.dedup();
    sizes
}

/// The greatest number of which all `sizes` are multiples; 0 if there are none.
pub(crate) fn common_divisor(sizes: &[Exact]) -> Exact {
    sizes.iter().fold(Exact::zero(), |divisor, size| divisor.gcd(size))
}

/// The highest rate of events in any joint state: changes of state, and packets.
pub(crate) fn event_rate(streams: &[Stream]) -> Exact {
    let of_stream = |stream: &Stream| {
        let (source, count) = stream.class().finite()?;
        let packets = stream.size().map_or_else(Exact::zero, |_| source.peak_rate());
        Some((source.fastest_switching() + packets) * Exact::from(count))
    };
    streams.iter().filter_map(of_stream).sum()
}

/// The input with every source at its peak, if all `streams` are fluid and finite.
pub(crate) fn fluid_peak(streams: &[Stream]) -> Option<Exact> {
    streams.iter().map(|stream| stream.class().peak_rate().filter(|_| stream.size().is_none())).sum()
}
