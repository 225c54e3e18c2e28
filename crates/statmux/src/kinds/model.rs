//! A checked model.

use statmux_num::Exact;
use statmux_source::{Class, PacketSize, Population, SlotClass, Start, Stream};

use super::keys::tree::{Document, Value};
use super::{Description, Kind, ModelClass, Sources};
use crate::units::spelling::excerpt;
use crate::{Dimension, Error, Quantity, Units};

/// A queue and its sources, read from a model file with `parse` or [`Model::from_bytes`].
///
/// A model may be unstable; only a stationary solve refuses it.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) kind: Kind,
    pub(crate) classes: Vec<ModelClass>,
    pub(crate) capacity: Exact,
    pub(crate) buffer: Option<Exact>,
    pub(crate) start: Start,
    pub(crate) units: Units,
    pub(crate) notes: Vec<String>,
    pub(crate) document: Document,
    /// Whether its engine gives upper bounds for a finite buffer of packets, in place of the values.
    pub(crate) solves_for_bounds: bool,
}

impl Model {
    /// What was repaired in reading it, for the user to see: a sentence for each generator or pmf that missed its sum by the
    /// rounding of its digits.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The kind of queue.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub(crate) fn description(&self) -> &'static Description {
        self.kind.description()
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

    /// The classes in continuous time that have sources.
    pub(crate) fn continuous_classes(&self) -> Vec<Class> {
        let continuous = |class: &ModelClass| match class.sources() {
            Ok(Sources::Continuous(sources)) => Some(sources),
            _ => None,
        };
        self.classes.iter().filter_map(continuous).collect()
    }

    /// The same classes with their sizes and priorities. The packets of an MMPP queue have exponential sizes of mean 1.
    pub(crate) fn streams(&self) -> Vec<Stream> {
        let counted = self.description().counts.and_then(|_| PacketSize::exponential(Exact::one()).ok());
        let stream = |(own, class): (&ModelClass, Class)| {
            let stream = match own.size.clone().or(counted.clone()) {
                Some(size) => Stream::packets(class, size),
                None => Stream::fluid(class),
            };
            stream.with_priority(own.priority.unwrap_or(1))
        };
        self.classes
            .iter()
            .filter(|class| !class.is_empty())
            .zip(self.continuous_classes())
            .map(stream)
            .collect()
    }

    /// The priority of each class that has sources.
    pub(crate) fn priorities(&self) -> Vec<u64> {
        self.classes
            .iter()
            .filter(|class| !class.is_empty())
            .map(|class| class.priority.unwrap_or(1))
            .collect()
    }

    /// The place, from 0, of the class numbered `class` among those that have sources.
    pub(crate) fn place_of(&self, class: usize) -> usize {
        self.classes[..class - 1].iter().filter(|class| !class.is_empty()).count()
    }

    /// Whether some traffic is served before other traffic.
    pub fn has_priorities(&self) -> bool {
        let mut levels = self
            .classes
            .iter()
            .filter(|class| class.priority.is_some() && class.sends())
            .map(|class| class.priority);
        levels.next().is_some_and(|first| levels.any(|other| other != first))
    }

    /// The largest constant size of a packet; 0 if there is none.
    pub(crate) fn largest_size(&self) -> Exact {
        let sizes = self.classes.iter().filter_map(|class| class.size.as_ref()?.values().last());
        sizes.map(|(size, _)| size.clone()).max().unwrap_or_default()
    }

    /// Refuses a stationary solve of priorities in a finite buffer, at the line of the buffer or else of a priority.
    pub(crate) fn require_solvable(&self) -> Result<(), Error> {
        if self.buffer.is_none() || !self.has_priorities() {
            return Ok(());
        }
        let root = &self.document.root;
        let buffer = root
            .get("buffer")
            .filter(|buffer| buffer.word().is_some_and(|word| word.contains(char::is_numeric)));
        let classes = if let Some(Value::List(classes)) = root.get("sources").map(|sources| &sources.value) {
            &classes[..]
        } else {
            &[]
        };
        let span = buffer
            .into_iter()
            .chain(classes.iter().filter_map(|class| class.get("priority")))
            .find_map(|node| node.span.clone());
        let message = "priorities are solved only for an infinite buffer; remove `buffer` or every `priority`, or use `simulate`";
        Err(self.document.fault(&span, message.into()))
    }

    /// The slotted classes that have sources, and that enter at `node` if there is one.
    pub(crate) fn slotted_classes(&self, node: Option<usize>) -> Vec<SlotClass> {
        let slotted = |class: &ModelClass| match class.sources() {
            Ok(Sources::Slotted(sources)) if node.is_none_or(|node| node == class.node) => Some(sources),
            _ => None,
        };
        self.classes.iter().filter_map(slotted).collect()
    }

    /// The nodes that have rows of their own; a single queue has one, with no number.
    pub(crate) fn nodes(&self) -> Vec<Option<usize>> {
        let last = self.classes.iter().map(|class| class.node).max().unwrap_or(1);
        (1..=last).map(|node| self.description().has_nodes.then_some(node)).collect()
    }

    /// The number of sources in each class, unless it is infinite.
    pub fn counts(&self) -> Vec<Option<u64>> {
        self.classes.iter().map(|class| class.count).collect()
    }

    /// The name of each class that has one.
    pub fn class_names(&self) -> Vec<Option<&str>> {
        self.classes.iter().map(|class| class.name.as_deref()).collect()
    }

    /// The number, from 1, of the class that `text` gives by its name or its number.
    ///
    /// # Errors
    ///
    /// If there is no such class.
    pub fn class_number(&self, text: &str) -> Result<usize, Error> {
        let named = self.classes.iter().position(|class| class.is_named(text)).map(|index| index + 1);
        named
            .or(text.trim().parse().ok())
            .filter(|number| (1..=self.classes.len()).contains(number))
            .ok_or_else(|| {
                let names = Vec::from_iter(self.class_names().into_iter().flatten().take(10));
                let named =
                    if names.is_empty() { String::new() } else { format!(", or named {}", names.join(", ")) };
                Error::Input(format!(
                    "there is no class {}; the model's are numbered from 1 to {}{named}",
                    excerpt(text),
                    self.classes.len()
                ))
            })
    }

    /// The mean input of all sources.
    pub fn mean_rate(&self) -> Exact {
        self.rate_through(None)
    }

    /// The mean input that passes through `node`, or through any.
    pub(crate) fn rate_through(&self, node: Option<usize>) -> Exact {
        let passing = self.classes.iter().filter(|class| node.is_none_or(|node| class.node <= node));
        passing.map(ModelClass::mean_rate).sum()
    }

    /// The input with every source at its peak, unless there is no bound.
    pub fn peak_rate(&self) -> Option<Exact> {
        self.classes.iter().map(ModelClass::peak_rate).sum()
    }

    /// The mean input ÷ the capacity.
    pub fn load(&self) -> Exact {
        self.mean_rate() / &self.capacity
    }

    /// A scale for levels: the largest mean size of a packet, or what the link sends while the fastest source makes one change.
    pub(crate) fn typical_burst(&self) -> Exact {
        if let Some(size) = self.classes.iter().filter_map(|class| Some(class.size.as_ref()?.mean())).max() {
            return size.clone();
        }
        let rate = |class: &Class| match class.population() {
            Population::Finite { source, .. } => source.fastest_switching(),
            Population::Infinite(bursts) => bursts.mean_on.recip(),
        };
        self.continuous_classes()
            .iter()
            .map(rate)
            .max()
            .filter(Exact::is_positive)
            .map_or(Exact::one(), |rate| &self.capacity / rate)
    }

    /// Refuses an infinite buffer that would grow without bound. A tandem's solver names the node itself.
    pub(crate) fn require_stable(&self) -> Result<(), Error> {
        let never_fills = !self.description().serves_at_random
            && self.peak_rate().is_some_and(|peak| peak <= self.capacity);
        if self.buffer.is_some() || self.load() < Exact::one() || never_fills || self.description().has_nodes
        {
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
