//! Classes in continuous time, and the link that they share.

use statmux_num::Exact;

use crate::{Class, Error};

/// Classes of sources that feed one buffer and one link, whether as fluid or as packets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Multiplexer {
    classes: Vec<Class>,
    capacity: Exact,
    buffer: Option<Exact>,
}

impl Multiplexer {
    /// With no `buffer` it is infinite. Any load is allowed.
    ///
    /// # Errors
    ///
    /// If there is no class, the capacity is not above 0, or the buffer is negative.
    pub fn new(classes: Vec<Class>, capacity: Exact, buffer: Option<Exact>) -> Result<Self, Error> {
        if classes.is_empty() {
            return Err(Error::NoSources);
        }
        Error::require_positive("capacity", &capacity)?;
        buffer.iter().try_for_each(|size| Error::require_non_negative("buffer", size))?;
        Ok(Self { classes, capacity, buffer })
    }

    /// The classes, as given.
    pub fn classes(&self) -> &[Class] {
        &self.classes
    }

    /// The rate at which the link drains fluid, or serves packets.
    pub fn capacity(&self) -> &Exact {
        &self.capacity
    }

    /// The size of the buffer, unless it is infinite.
    pub fn buffer(&self) -> Option<&Exact> {
        self.buffer.as_ref()
    }

    /// The mean input.
    pub fn mean_rate(&self) -> Exact {
        self.classes.iter().map(Class::mean_rate).sum()
    }

    /// The mean input ÷ the capacity.
    pub fn load(&self) -> Exact {
        self.mean_rate() / &self.capacity
    }
}
