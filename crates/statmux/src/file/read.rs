//! The meaning of each key of a model file.

use std::cell::RefCell;

use statmux_num::Exact;
use statmux_source::{Batch, Class, Phases, SlotClass, Source, Start};

use super::document::{Document, Value};
use super::fields::{Field, INITIAL_KEYS, SOURCE_KEYS, TOP_KEYS};
use super::rounding::{self, typed_numbers};
use crate::model::Traffic;
use crate::quantity::{Clock, parse_quantity};
use crate::spelling::{excerpt, suggestion};
use crate::{Data, Dimension, Error, Kind, Model, Units};

const MAX_CLASSES: u64 = 1000;
const MAX_NODES: u64 = 1000;
const MAX_BATCH: u64 = 10_000;
/// The digits in all, beyond the 40 characters and the exponent of ±330 that each number has for free.
const MAX_LONG_DIGITS: u64 = 100_000;

pub(crate) fn read(document: Document) -> Result<Model, Error> {
    let notes = RefCell::default();
    let mut top = Field {
        document: &document,
        notes: &notes,
        units: Units::default(),
        name: "the model",
        node: &document.root,
    };
    top.check_keys(&TOP_KEYS)?;
    let kind = read_kind(top.require("model", "\"fluid\"")?)?;
    check_digits(&top)?;
    top.units = find_units(&top, kind);
    let classes = read_classes(&top)?;
    let traffic = match kind {
        Kind::Fluid => Traffic::Fluid(classes.iter().map(continuous_class).collect::<Result<_, _>>()?),
        Kind::Mmpp => Traffic::Mmpp(classes.iter().map(continuous_class).collect::<Result<_, _>>()?),
        Kind::Slotted => {
            classes.iter().try_for_each(|class| class.forbid(&["node"], "only a tandem has nodes"))?;
            Traffic::Slotted(classes.iter().map(slot_class).collect::<Result<_, _>>()?)
        }
        Kind::Tandem => Traffic::Tandem(tandem_nodes(&classes)?),
    };
    let capacity = match kind {
        Kind::Fluid | Kind::Mmpp => top.require("capacity", "\"1.536 Mb/s\"")?.number(Dimension::RATE)?,
        Kind::Slotted => top.require("capacity", "1")?.whole(Dimension::RATE, 1, "servers")?.into(),
        Kind::Tandem => {
            top.forbid(&["capacity"], "each node of a tandem sends one cell a slot").map(|()| Exact::one())?
        }
    };
    top.place(statmux_source::Error::require_positive("capacity", &capacity))?;
    let buffer = top
        .get("buffer")
        .filter(|buffer| !buffer.is_infinite())
        .map(|buffer| size(&buffer, kind))
        .transpose()?;
    top.place(
        buffer.iter().try_for_each(|buffer| statmux_source::Error::require_non_negative("buffer", buffer)),
    )?;
    let start = match top.get("initial") {
        Some(initial) => read_start(&initial, kind, &traffic, &capacity, buffer.as_ref())?,
        None => Start::default(),
    };
    let model = Model {
        traffic,
        capacity,
        buffer,
        start,
        units: top.units,
        notes: notes.take(),
        document: document.clone(),
    };
    if model.mean_rate().is_zero() {
        return Err(
            classes[0].fault("the sources send nothing in the long run; give one a rate or a batch above 0")
        );
    }
    Ok(model)
}

/// Sums of exact numbers are as long as all their terms together, and cost the square of that.
fn check_digits(top: &Field) -> Result<(), Error> {
    let long_digits = |text: &str| {
        let exponents = text.split(['e', 'E']).skip(1).filter_map(|rest| {
            rest.trim_start_matches(['+', '-'])
                .split(|letter: char| !letter.is_ascii_digit())
                .next()?
                .parse()
                .ok()
        });
        // A number that is past a limit of its own gets that message, with its line.
        let decades: u64 =
            exponents.map(|exponent: u64| exponent.min(Exact::MAX_EXPONENT.into()).saturating_sub(330)).sum();
        decades + text.len().min(Exact::MAX_LENGTH).saturating_sub(40) as u64
    };
    let digits = top.node.texts().into_iter().map(long_digits).sum();
    Error::check_limit(
        "the length of the model's long numbers, in digits,",
        digits,
        MAX_LONG_DIGITS,
        "round them",
    )
}

fn read_kind(field: Field) -> Result<Kind, Error> {
    let word = field.node.word().unwrap_or_default();
    let kinds = [Kind::Fluid, Kind::Mmpp, Kind::Slotted, Kind::Tandem];
    let unknown = || {
        field.fault(format!(
            "`{}` is not a kind of model; {}",
            excerpt(&word),
            suggestion(&word, &kinds.map(Kind::name))
        ))
    };
    kinds.into_iter().find(|kind| kind.name() == word).ok_or_else(unknown)
}

/// The units that the file uses. That they agree is checked field by field.
fn find_units(top: &Field, kind: Kind) -> Units {
    if matches!(kind, Kind::Slotted | Kind::Tandem) {
        return Units { data: Some(Data::Cells), clock: Some(Clock::Slots) };
    }
    let named = |text: &&str| text.trim_end().ends_with(char::is_alphabetic);
    let quantities: Vec<_> =
        top.node.texts().into_iter().filter(named).filter_map(|text| parse_quantity(text).ok()).collect();
    let clocks =
        || quantities.iter().filter_map(|quantity| quantity.clock).filter(|clock| *clock != Clock::Slots);
    let scaled = clocks().any(|clock| clock == Clock::Seconds { scaled: true });
    let mut data = quantities.iter().filter_map(|quantity| quantity.data);
    let data = if kind == Kind::Mmpp {
        data.find(|data| *data != Data::Bits).or(Some(Data::Packets))
    } else {
        data.next()
    };
    let timed = clocks().next().is_some() || data == Some(Data::Bits);
    Units { data, clock: timed.then_some(Clock::Seconds { scaled }) }
}

fn read_classes<'a>(top: &Field<'a>) -> Result<Vec<Field<'a>>, Error> {
    let missing = || top.fault("the model has no sources; add a [[sources]] table for each class");
    let sources = Field { name: "a class of sources", ..top.get("sources").ok_or_else(missing)? };
    let classes = if matches!(sources.node.value, Value::Table(_)) {
        vec![sources]
    } else {
        sources.items("[[sources]]")?
    };
    Error::check_limit(
        "the number of classes",
        classes.len() as u64,
        MAX_CLASSES,
        "merge like classes by their count",
    )?;
    classes.iter().try_for_each(|class| class.check_keys(&SOURCE_KEYS))?;
    if classes.is_empty() { Err(missing()) } else { Ok(classes) }
}

/// A buffer or a level, which must be whole where the queue is a count.
fn size(field: &Field, kind: Kind) -> Result<Exact, Error> {
    match kind {
        Kind::Fluid => field.number(Dimension::SIZE),
        Kind::Mmpp => field.whole(Dimension::SIZE, 0, "packets").map(Exact::from),
        Kind::Slotted | Kind::Tandem => field.whole(Dimension::SIZE, 0, "cells").map(Exact::from),
    }
}

/// The count, or `None` for infinitely many.
fn read_count(class: &Field) -> Result<Option<u64>, Error> {
    match class.get("count") {
        Some(count) if count.is_infinite() => {
            class.forbid(
                &["mean_off", "generator", "rates"],
                "infinitely many sources are on-off, with a `burst_rate` in place of `mean_off`",
            )?;
            Ok(None)
        }
        count => {
            class.forbid(
                &["burst_rate"],
                "it goes with count = \"inf\", and a finite count takes `mean_off`",
            )?;
            count.map_or(Ok(1), |count| count.whole(Dimension::NONE, 1, "sources")).map(Some)
        }
    }
}

fn continuous_class(class: &Field) -> Result<Class, Error> {
    class.forbid(&["batch", "node"], "only slotted and tandem sources have it")?;
    let number = |name, dimension, example| class.require(name, example)?.number(dimension);
    let (mean_on, peak) = (
        || number("mean_on", Dimension::TIME, "\"352 ms\""),
        || number("peak", Dimension::RATE, "\"64 kb/s\""),
    );
    let Some(count) = read_count(class)? else {
        return class.place(Class::infinite(
            number("burst_rate", Dimension::FREQUENCY, "4")?,
            mean_on()?,
            peak()?,
        ));
    };
    let source = if class.get("generator").or(class.get("rates")).is_some() {
        class.forbid(
            &["mean_on", "mean_off", "peak"],
            "a source is either on-off, or has a `generator` and `rates`",
        )?;
        let example = "[[-1, 1], [2, -2]]";
        let generator = class.require("generator", example)?;
        let row = |row: &Field| typed_numbers(row, Dimension::FREQUENCY, example);
        let rows = generator.items(example)?.iter().map(row).collect::<Result<Vec<_>, _>>()?;
        let rates = class.require("rates", "[0, 1]")?.numbers(Dimension::RATE, "[0, 1]")?;
        rounding::source(&rows, rates).map(|repaired| generator.noted(repaired))
    } else {
        Source::on_off(mean_on()?, number("mean_off", Dimension::TIME, "\"650 ms\"")?, peak()?)
    };
    class.place(source.and_then(|source| Class::new(source, count)))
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

fn slot_class(class: &Field) -> Result<SlotClass, Error> {
    class.forbid(
        &["peak", "generator", "rates"],
        "a slotted source is on-off, and sends a `batch` of cells in each on slot",
    )?;
    let (count, batch) = (read_count(class)?, read_batch(class)?);
    let period = |name, example| class.require(name, example)?.number(Dimension::TIME);
    class.place(match count {
        None => SlotClass::infinite(
            class.require("burst_rate", "0.2")?.number(Dimension::FREQUENCY)?,
            period("mean_on", "4")?,
            batch,
        ),
        Some(count)
            if class.get("batch").is_some() && class.get("mean_on").or(class.get("mean_off")).is_none() =>
        {
            SlotClass::always_on(count, batch)
        }
        Some(count) => SlotClass::on_off(count, period("mean_on", "4")?, period("mean_off", "12")?, batch),
    })
}

fn tandem_nodes(classes: &[Field]) -> Result<Vec<Vec<SlotClass>>, Error> {
    let mut nodes: Vec<Vec<SlotClass>> = Vec::new();
    for class in classes {
        let node = class.require("node", "1")?.whole(Dimension::NONE, 1, "nodes")?;
        Error::check_limit("node", node, MAX_NODES, "number the nodes from 1")?;
        nodes.resize(nodes.len().max(node as usize), Vec::new());
        nodes[node as usize - 1].push(slot_class(class)?);
    }
    Ok(nodes)
}

fn read_start(
    initial: &Field,
    kind: Kind,
    traffic: &Traffic,
    capacity: &Exact,
    buffer: Option<&Exact>,
) -> Result<Start, Error> {
    initial.check_keys(&INITIAL_KEYS)?;
    let read_level = |level: Field| {
        let is_time =
            level.node.texts().iter().any(|text| parse_quantity(text).is_ok_and(|text| text.is_time()));
        if is_time && kind == Kind::Fluid {
            Ok(level.number(Dimension::TIME)? * capacity)
        } else {
            size(&level, kind)
        }
    };
    let level =
        initial.get("level").map(|level| read_level(Field { name: "initial.level", ..level })).transpose()?;
    let example = "[0], one entry for each class, or \"stationary\"";
    let counts = |entry: &Field| -> Result<Vec<u64>, Error> {
        let parts = if entry.node.word().is_some() { vec![*entry] } else { entry.items(example)? };
        parts.iter().map(|part| part.whole(Dimension::NONE, 0, "sources")).collect()
    };
    let phases = match initial.get("on").map(|on| Field { name: "initial.on", ..on }) {
        None => Phases::First,
        Some(on) => match on.node.word() {
            Some(word) if word == "stationary" => Phases::Stationary,
            Some(word) if word.parse::<Exact>().is_ok() => Phases::Counts(vec![counts(&on)?]),
            _ => Phases::Counts(on.items(example)?.iter().map(counts).collect::<Result<_, _>>()?),
        },
    };
    let start = initial.place(Start::new(level.unwrap_or_default(), phases))?;
    initial.place(start.check_buffer(buffer))?;
    match traffic {
        Traffic::Fluid(classes) | Traffic::Mmpp(classes) => {
            initial.place(start.occupancy(classes).map(drop))?
        }
        Traffic::Slotted(classes) => initial.place(start.sources_on(classes).map(drop))?,
        Traffic::Tandem(_) if start == Start::default() => {}
        Traffic::Tandem(_) => {
            return Err(initial.fault("a tandem always starts empty, with its sources off; remove [initial]"));
        }
    }
    Ok(start)
}
