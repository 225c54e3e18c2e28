//! A class of a model, and the keys that describe it.

use statmux_num::Exact;
use statmux_source::{Activity, Batch, Class, PacketSize, SlotClass, Source};

use super::keys::Field;
use super::keys::rounding::{self, typed_numbers};
use super::keys::tree::Value;
use crate::{Dimension, Error};

const MAX_BATCH: u64 = 10_000;
const MAX_NAME: usize = 60;

type ReadRate<'a> = &'a dyn Fn(&Field) -> Result<Exact, Error>;

/// A class as the solvers take it.
#[derive(Clone, Debug)]
pub(crate) enum Sources {
    Continuous(Class),
    Slotted(SlotClass),
}

/// One `[[sources]]` table.
#[derive(Clone, Debug)]
pub(crate) struct ModelClass {
    pub(crate) name: Option<String>,
    /// One of its sources, or the whole of an infinite class.
    pub(crate) each: Sources,
    /// The number of sources, unless it is infinite. No solver sees a class that has none.
    pub(crate) count: Option<u64>,
    /// Where it enters, from 1.
    pub(crate) node: usize,
    /// The size of its packets, if the model has sizes. The rates of `each` then count packets.
    pub(crate) size: Option<PacketSize>,
    /// The least is served first.
    pub(crate) priority: Option<u64>,
}

impl ModelClass {
    /// The mean and the peak rate of one source, or of the whole of an infinite class. Packets count by their mean size.
    pub(crate) fn source_rates(&self) -> (Exact, Option<Exact>) {
        match &self.each {
            Sources::Continuous(class) => {
                let size = self.size.as_ref().map_or_else(Exact::one, |size| size.mean().clone());
                (class.mean_rate() * &size, class.peak_rate().map(|peak| peak * size))
            }
            Sources::Slotted(class) => (class.mean_rate(), class.peak_rate()),
        }
    }

    pub(crate) fn mean_rate(&self) -> Exact {
        self.source_rates().0 * Exact::from(self.count.unwrap_or(1))
    }

    pub(crate) fn peak_rate(&self) -> Option<Exact> {
        if self.is_empty() {
            Some(Exact::zero())
        } else {
            Some(self.source_rates().1? * Exact::from(self.count?))
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.count == Some(0)
    }

    pub(crate) fn sends(&self) -> bool {
        self.mean_rate().is_positive()
    }

    /// All its sources. It is an error if they are none, or too many.
    pub(crate) fn sources(&self) -> Result<Sources, statmux_source::Error> {
        let Some(count) = self.count else { return Ok(self.each.clone()) };
        match &self.each {
            Sources::Continuous(class) => class
                .finite()
                .map_or(Ok(class.clone()), |(source, _)| Class::new(source.clone(), count))
                .map(Sources::Continuous),
            Sources::Slotted(class) => match (class.activity().clone(), class.batch().clone()) {
                (Activity::OnOff { mean_on, mean_off, .. }, batch) => {
                    SlotClass::on_off(count, mean_on, mean_off, batch)
                }
                (_, batch) => SlotClass::always_on(count, batch),
            }
            .map(Sources::Slotted),
        }
    }

    /// Reads a class in continuous time.
    pub(super) fn continuous(class: &Field) -> Result<Self, Error> {
        class.forbid(&["size"], "only model = \"packet\" has sizes")?;
        Self::with_rates(class, &|rate| rate.number(Dimension::RATE))
    }

    /// The same, where `read_rate` reads each rate at which it sends.
    pub(super) fn with_rates(class: &Field, read_rate: ReadRate) -> Result<Self, Error> {
        let priority =
            class.get("priority").map(|priority| priority.whole(Dimension::NONE, 1, "levels")).transpose()?;
        let read =
            Self::read(class, |count| continuous_class(class, count, read_rate).map(Sources::Continuous))?;
        Ok(Self { priority, ..read })
    }

    /// Reads a class in slotted time.
    pub(super) fn slotted(class: &Field) -> Result<Self, Error> {
        class.forbid(
            &["size", "priority"],
            "slotted cells have one size, and are served in order of arrival",
        )?;
        Self::read(class, |count| slot_class(class, count).map(Sources::Slotted))
    }

    fn read(class: &Field, each: impl Fn(Option<u64>) -> Result<Sources, Error>) -> Result<Self, Error> {
        let (name, count) = (class.get("name").map(read_name).transpose()?, read_count(class)?);
        let read = Self { name, each: each(count)?, count, node: 1, size: None, priority: None };
        if read.is_empty() { Ok(read) } else { class.place(read.sources()).map(|_| read) }
    }

    /// Whether `name` is its name, in any letter case.
    pub(crate) fn is_named(&self, name: &str) -> bool {
        self.name.as_ref().is_some_and(|own| own.to_lowercase() == name.trim().to_lowercase())
    }
}

fn read_name(field: Field) -> Result<String, Error> {
    let name = if let Value::Text(text) = &field.node.value { text.trim() } else { "" };
    if !(1..=MAX_NAME).contains(&name.chars().count()) || name.contains(char::is_control) {
        Err(field
            .fault(format!("name must be one line of 1 to {MAX_NAME} characters, as in name = \"voice\"")))
    } else if name.parse::<usize>().is_ok() {
        Err(field
            .fault(format!("the name `{name}` would be taken for the number of a class; put a letter in it")))
    } else {
        Ok(name.into())
    }
}

/// The count, or `None` for infinitely many.
fn read_count(class: &Field) -> Result<Option<u64>, Error> {
    match class.get("count") {
        Some(count) if count.is_infinite() => {
            class.forbid(
                &["mean_off", "generator", "rates", "rate"],
                "infinitely many sources are on-off, with a `burst_rate` in place of `mean_off`",
            )?;
            Ok(None)
        }
        count => {
            class.forbid(
                &["burst_rate"],
                "it goes with count = \"inf\", and a finite count takes `mean_off`",
            )?;
            count.map_or(Ok(1), |count| count.whole(Dimension::NONE, 0, "sources")).map(Some)
        }
    }
}

fn continuous_class(class: &Field, count: Option<u64>, read_rate: ReadRate) -> Result<Class, Error> {
    class.forbid(&["batch", "node"], "only slotted and tandem sources have it")?;
    let number = |name, dimension, example| class.require(name, example)?.number(dimension);
    let (mean_on, peak) = (
        || number("mean_on", Dimension::TIME, "\"352 ms\""),
        || read_rate(&class.require("peak", "\"64 kb/s\"")?),
    );
    if count.is_none() {
        return class.place(Class::infinite(
            number("burst_rate", Dimension::FREQUENCY, "4")?,
            mean_on()?,
            peak()?,
        ));
    }
    let source = if let Some(rate) = class.get("rate") {
        let reason = "a source with a `rate` is always on";
        class.forbid(&["mean_on", "mean_off", "peak", "generator", "rates"], reason)?;
        let rate = read_rate(&rate)?;
        statmux_source::Error::require_non_negative("rate", &rate)
            .and_then(|()| Source::new(vec![vec![Exact::zero()]], vec![rate]))
    } else if class.get("generator").or(class.get("rates")).is_some() {
        class.forbid(
            &["mean_on", "mean_off", "peak"],
            "a source is either on-off, or has a `generator` and `rates`",
        )?;
        let example = "[[-1, 1], [2, -2]]";
        let generator = class.require("generator", example)?;
        let row = |row: &Field| typed_numbers(row, Dimension::FREQUENCY, example);
        let rows = generator.items(example)?.iter().map(row).collect::<Result<Vec<_>, _>>()?;
        let rates = class
            .require("rates", "[0, 1]")?
            .items("[0, 1]")?
            .iter()
            .map(read_rate)
            .collect::<Result<_, _>>()?;
        rounding::source(&rows, rates).map(|repaired| generator.noted(repaired))
    } else {
        Source::on_off(mean_on()?, number("mean_off", Dimension::TIME, "\"650 ms\"")?, peak()?)
    };
    class.place(source.and_then(|source| Class::new(source, 1)))
}

fn read_batch(class: &Field) -> Result<Batch, Error> {
    let Some(batch) = class.get("batch") else { return Ok(Batch::default()) };
    let forms = "[0.25, 0.75], { geometric = 2 } or { poisson = 0.8 }";
    if !matches!(batch.node.value, Value::Table(_)) {
        let largest = batch.items(forms)?.len().saturating_sub(1) as u64;
        Error::check_limit("the largest `batch`", largest, MAX_BATCH, "count in larger cells")?;
        let pmf = typed_numbers(&batch, Dimension::NONE, forms)?;
        return class.place(rounding::batch(&pmf).map(|repaired| batch.noted(repaired)));
    }
    batch.check_keys(&["geometric", "poisson"])?;
    match (batch.get("geometric"), batch.get("poisson")) {
        (Some(mean), None) => class.place(Batch::geometric(mean.number(Dimension::SIZE)?)),
        (None, Some(mean)) => class.place(Batch::poisson(mean.number(Dimension::SIZE)?)),
        _ => Err(batch.fault(format!("batch needs one law: {forms}"))),
    }
}

fn slot_class(class: &Field, count: Option<u64>) -> Result<SlotClass, Error> {
    class.forbid(
        &["peak", "generator", "rates", "rate"],
        "a slotted source is on-off, and sends a `batch` of cells in each on slot",
    )?;
    let batch = read_batch(class)?;
    let period = |name, example| class.require(name, example)?.number(Dimension::TIME);
    class.place(match count {
        None => SlotClass::infinite(
            class.require("burst_rate", "0.2")?.number(Dimension::FREQUENCY)?,
            period("mean_on", "4")?,
            batch,
        ),
        _ if class.get("batch").is_some() && class.get("mean_on").or(class.get("mean_off")).is_none() => {
            SlotClass::always_on(1, batch)
        }
        _ => SlotClass::on_off(1, period("mean_on", "4")?, period("mean_off", "12")?, batch),
    })
}
