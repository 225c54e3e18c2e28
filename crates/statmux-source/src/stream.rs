//! A class of sources, with what it sends and the order in which it is served.

use statmux_num::Exact;

use crate::{Class, Error, PacketSize, Population, Source};

/// A [`Class`] that sends Poisson packets of some size, or fluid, at some priority.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    class: Class,
    size: Option<PacketSize>,
    priority: u64,
}

impl Stream {
    /// The rates of `class` count packets of this `size`.
    pub fn packets(class: Class, size: PacketSize) -> Self {
        Self { class, size: Some(size), priority: 1 }
    }

    /// The rates of `class` are of fluid.
    pub fn fluid(class: Class) -> Self {
        Self { class, size: None, priority: 1 }
    }

    /// The same at another priority. The least is served first, and the default is 1.
    pub fn with_priority(self, priority: u64) -> Self {
        Self { priority, ..self }
    }

    /// Its sources.
    pub fn class(&self) -> &Class {
        &self.class
    }

    /// The size of its packets, unless it is fluid.
    pub fn size(&self) -> Option<&PacketSize> {
        self.size.as_ref()
    }

    /// Its priority.
    pub fn priority(&self) -> u64 {
        self.priority
    }

    /// The mean work in one unit of the class's rates: the mean size, or 1 for fluid.
    pub fn mean_size(&self) -> Exact {
        self.size.as_ref().map_or_else(Exact::one, |size| size.mean().clone())
    }

    /// The mean rate at which it brings work.
    pub fn work_rate(&self) -> Exact {
        self.class.mean_rate() * self.mean_size()
    }

    /// Checks that `streams` can share a `buffer`.
    ///
    /// # Errors
    ///
    /// If there are none, some are fluid and some are not, or a constant size does not fit.
    pub fn check_all(streams: &[Self], buffer: Option<&Exact>) -> Result<(), Error> {
        let first = streams.first().ok_or(Error::NoSources)?;
        if streams.iter().any(|stream| stream.size.is_some() != first.size.is_some()) {
            return Err(Error::PacketsAndFluid);
        }
        streams.iter().filter_map(Self::size).try_for_each(|size| size.check_buffer(buffer))
    }

    /// The same traffic, with sizes counted in `size_unit` and times in `time_unit`.
    ///
    /// # Errors
    ///
    /// If a unit is not above 0.
    pub fn in_units(&self, size_unit: &Exact, time_unit: &Exact) -> Result<Self, Error> {
        [size_unit, time_unit].into_iter().try_for_each(|unit| Error::require_positive("a unit", unit))?;
        let rate_factor = if self.size.is_some() { time_unit.clone() } else { time_unit / size_unit };
        let scaled =
            |values: &[Exact], factor: &Exact| Vec::from_iter(values.iter().map(|value| value * factor));
        let class = match self.class.population() {
            Population::Finite { source, count } => {
                let generator = source.generator().iter().map(|row| scaled(row, time_unit)).collect();
                let rates = scaled(source.rates(), &rate_factor);
                Class::new(Source::with_law(generator, rates, source.stationary_law().to_vec()), *count)
            }
            Population::Infinite(bursts) => Class::infinite(
                &bursts.burst_rate * time_unit,
                &bursts.mean_on / time_unit,
                &bursts.peak * rate_factor,
            ),
        }?;
        Ok(Self { class, size: self.size.as_ref().map(|size| size.in_unit(size_unit)), ..*self })
    }

    /// The stationary `streams` that send, each in its smallest form and with equal ones merged, by rising priority.
    /// With them comes the place there of each stream given. Streams are equal if source, size and priority agree.
    ///
    /// # Errors
    ///
    /// If a class is infinite.
    pub fn merged(streams: &[Self]) -> Result<(Vec<Self>, Vec<Option<usize>>), Error> {
        let mut order =
            Vec::from_iter((0..streams.len()).filter(|&index| streams[index].work_rate().is_positive()));
        order.sort_by_key(|&index| streams[index].priority);
        let (mut merged, mut places) = (Vec::<Self>::new(), vec![None; streams.len()]);
        for index in order {
            let stream = &streams[index];
            let (source, count) = stream.class.finite().ok_or(Error::InfiniteClass { class: index + 1 })?;
            let source = source.recurrent().lumped().0;
            let twin = merged.iter().enumerate().find_map(|(place, other)| {
                let (other_source, other_count) = other.class.finite()?;
                let is_twin =
                    (other_source, &other.size, other.priority) == (&source, &stream.size, stream.priority);
                is_twin.then_some((place, other_count))
            });
            let (place, earlier) = twin.unwrap_or((merged.len(), 0));
            let joined = Self { class: Class::new(source, earlier + count)?, ..stream.clone() };
            match merged.get_mut(place) {
                Some(slot) => *slot = joined,
                None => merged.push(joined),
            }
            places[index] = Some(place);
        }
        Ok((merged, places))
    }
}
