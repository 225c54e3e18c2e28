//! A checked model.

use std::str::FromStr;

use statmux_num::Exact;
use statmux_source::{Class, Population, SlotClass, Start};

use crate::file::{self, Document};
use crate::{Dimension, Error, Quantity, Units};

/// The kinds of queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Sources pour fluid into a buffer that drains at a constant rate.
    Fluid,
    /// Sources send Poisson packets to an exponential server.
    Mmpp,
    /// Sources send cells in slots, and some cells leave in each slot.
    Slotted,
    /// Slotted queues in a row.
    Tandem,
}

impl Kind {
    /// Its name in a model file.
    pub fn name(self) -> &'static str {
        ["fluid", "mmpp", "slotted", "tandem"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Traffic {
    Fluid(Vec<Class>),
    Mmpp(Vec<Class>),
    Slotted(Vec<SlotClass>),
    /// The classes that enter at each node.
    Tandem(Vec<Vec<SlotClass>>),
}

/// A queue and its sources, read from a model file with `parse` or [`Model::from_bytes`].
///
/// A model may be unstable; only a stationary solve refuses it.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) traffic: Traffic,
    pub(crate) capacity: Exact,
    pub(crate) buffer: Option<Exact>,
    pub(crate) start: Start,
    pub(crate) units: Units,
    pub(crate) notes: Vec<String>,
    pub(crate) document: Document,
}

impl Model {
    /// The largest model file.
    pub const MAX_BYTES: usize = 8 << 20;

    /// Reads a model file in UTF-8, UTF-16 or a Windows code page.
    ///
    /// # Errors
    ///
    /// If it is not a model. The error points at the line.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::check_size(bytes.len())?;
        file::decode(bytes).parse()
    }

    pub(crate) fn check_size(bytes: usize) -> Result<(), Error> {
        Error::check_limit(
            "the size of the model file in bytes",
            bytes as u64,
            Self::MAX_BYTES as u64,
            "check that it is a model, not a trace",
        )
    }

    /// The model with fields changed, each a key and a value as in a file.
    ///
    /// A key is `capacity`, `buffer`, `initial.level`, `sources.2.count`, `sources.1.rates.3` and so on, with lists
    /// numbered from 1. If there is one class, its keys need no prefix. A `buffer` of `inf` is infinite.
    ///
    /// # Errors
    ///
    /// If a key is unknown, or the result is not a model.
    pub fn with<'a>(&self, changes: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Error> {
        file::read(
            changes
                .into_iter()
                .try_fold(self.document.clone(), |document, (key, value)| document.with(key, value))?,
        )
    }

    /// What was repaired in reading it, for the user to see: a sentence for each generator or pmf that missed its sum by the
    /// rounding of its digits.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The kind of queue.
    pub fn kind(&self) -> Kind {
        match self.traffic {
            Traffic::Fluid(_) => Kind::Fluid,
            Traffic::Mmpp(_) => Kind::Mmpp,
            Traffic::Slotted(_) => Kind::Slotted,
            Traffic::Tandem(_) => Kind::Tandem,
        }
    }

    /// The units of its numbers, and of its results.
    pub fn units(&self) -> Units {
        self.units
    }

    /// The drain rate, service rate or number of servers.
    pub fn capacity(&self) -> &Exact {
        &self.capacity
    }

    /// The size of the buffer, if it is finite.
    pub fn buffer(&self) -> Option<&Exact> {
        self.buffer.as_ref()
    }

    /// Each class's count, mean rate and peak rate; `None` stands for infinity.
    pub(crate) fn class_totals(&self) -> Vec<(Option<u64>, Exact, Option<Exact>)> {
        let slotted = |class: &SlotClass| (class.count(), class.mean_rate(), class.peak_rate());
        match &self.traffic {
            Traffic::Fluid(classes) | Traffic::Mmpp(classes) => classes
                .iter()
                .map(|class| (class.finite().map(|(_, count)| count), class.mean_rate(), class.peak_rate()))
                .collect(),
            Traffic::Slotted(classes) => classes.iter().map(slotted).collect(),
            Traffic::Tandem(nodes) => nodes.iter().flatten().map(slotted).collect(),
        }
    }

    /// The number of sources in each class, unless it is infinite.
    pub fn counts(&self) -> Vec<Option<u64>> {
        self.class_totals().into_iter().map(|(count, ..)| count).collect()
    }

    /// The mean input of all sources.
    pub fn mean_rate(&self) -> Exact {
        self.class_totals().into_iter().map(|(_, mean, _)| mean).sum()
    }

    /// The input with every source at its peak, unless there is no bound.
    pub fn peak_rate(&self) -> Option<Exact> {
        self.class_totals().into_iter().map(|(.., peak)| peak).sum()
    }

    /// The mean input ÷ the capacity.
    pub fn load(&self) -> Exact {
        self.mean_rate() / &self.capacity
    }

    /// What the link sends while the fastest source makes one change, as a scale for fluid levels.
    pub(crate) fn typical_burst(&self) -> Exact {
        let (Traffic::Fluid(classes) | Traffic::Mmpp(classes)) = &self.traffic else { return Exact::one() };
        let rate = |class: &Class| match class.population() {
            Population::Finite { source, .. } => source.fastest_switching(),
            Population::Infinite(bursts) => bursts.mean_on.recip(),
        };
        classes
            .iter()
            .map(rate)
            .max()
            .filter(Exact::is_positive)
            .map_or(Exact::one(), |rate| &self.capacity / rate)
    }

    /// Refuses an infinite buffer that would grow without bound. A tandem's solver names the node itself.
    pub(crate) fn require_stable(&self) -> Result<(), Error> {
        let never_fills =
            self.kind() != Kind::Mmpp && self.peak_rate().is_some_and(|peak| peak <= self.capacity);
        if self.buffer.is_some() || self.load() < Exact::one() || never_fills || self.kind() == Kind::Tandem {
            return Ok(());
        }
        Err(Error::Unstable {
            load: self.load(),
            mean_input: self.units.brief(Dimension::RATE, &self.mean_rate()),
        })
    }

    /// A level as a size or a time, whichever is `wanted`. The link's capacity converts one to the other.
    pub(crate) fn level(&self, level: &Quantity, wanted: Dimension) -> Result<Exact, Error> {
        wanted.convert_level(level, &self.capacity, |given| self.non_negative("a level", given, level))
    }

    pub(crate) fn non_negative(
        &self,
        name: &str,
        dimension: Dimension,
        quantity: &Quantity,
    ) -> Result<Exact, Error> {
        match self.units.value_of(name, dimension, quantity).map_err(Error::Input)? {
            value if value.is_negative() => {
                Err(Error::Input(format!("{name} is {}; it must be 0 or more", value.brief())))
            }
            value => Ok(value),
        }
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        file::read(Document::parse(text)?)
    }
}
