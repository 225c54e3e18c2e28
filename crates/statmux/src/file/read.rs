//! The meaning of each key of a model file.

use std::cell::RefCell;

use statmux_num::Exact;
use statmux_source::{Phases, Start};

use crate::kinds::keys::tree::{Document, Value};
use crate::kinds::keys::{Field, INITIAL_KEYS, SOURCE_KEYS, TOP_KEYS};
use crate::kinds::{Description, ModelClass};
use crate::units::quantity::{Clock, parse_quantity};
use crate::units::spelling::{excerpt, suggestion};
use crate::{Data, Dimension, Error, Kind, Model, Units};

const MAX_CLASSES: u64 = 1000;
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
    let description = kind.description();
    top.units = find_units(&top, description);
    let tables = read_classes(&top)?;
    let classes: Vec<ModelClass> = tables.iter().map(description.read_class).collect::<Result<_, _>>()?;
    for (index, (class, table)) in classes.iter().zip(&tables).enumerate() {
        if let Some(name) =
            class.name.as_ref().filter(|name| classes[..index].iter().any(|other| other.is_named(name)))
        {
            return Err(table
                .get("name")
                .unwrap_or(*table)
                .fault(format!("two classes have the name `{name}`; change one")));
        }
    }
    let has_priority = classes.iter().any(|class| class.priority.is_some());
    if let Some(table) = tables.iter().find(|table| has_priority && table.get("priority").is_none()) {
        return Err(table.fault(
            "this class has no `priority`, but another has; give one to every class, as in priority = 2, or to none",
        ));
    }
    let capacity = (description.read_capacity)(&top)?;
    top.place(statmux_source::Error::require_positive("capacity", &capacity))?;
    let buffer = top
        .get("buffer")
        .filter(|buffer| !buffer.is_infinite())
        .map(|buffer| size(&buffer, description))
        .transpose()?;
    top.place(
        buffer.iter().try_for_each(|buffer| statmux_source::Error::require_non_negative("buffer", buffer)),
    )?;
    for (class, table) in classes.iter().zip(&tables) {
        let largest = class.size.as_ref().and_then(|size| size.values().last()).map(|(size, _)| size);
        if let Some((size, buffer)) = largest.zip(buffer.as_ref()).filter(|(size, buffer)| size > buffer) {
            let [size, buffer] = [size, buffer].map(|size| top.units.brief(Dimension::SIZE, size));
            return Err(table.get("size").unwrap_or(*table).fault(format!(
                "a packet of size {size} never fits in the buffer of {buffer}; raise `buffer`, or lower `size`"
            )));
        }
    }
    let (start, units, document) = (Start::default(), top.units, document.clone());
    let mut model = Model {
        kind,
        classes,
        capacity,
        buffer,
        start,
        units,
        notes: notes.take(),
        document,
        solves_for_bounds: false,
    };
    if let Some(initial) = top.get("initial") {
        model.start = read_start(&initial, &model)?;
    }
    if model.classes.iter().all(|class| class.source_rates().0.is_zero()) {
        return Err(
            tables[0].fault("the sources send nothing in the long run; give one a rate or a batch above 0")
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
    let unknown = || {
        let names = Vec::from_iter(Kind::ALL.iter().map(|kind| kind.name()));
        field.fault(format!("`{}` is not a kind of model; {}", excerpt(&word), suggestion(&word, &names)))
    };
    Kind::ALL.iter().copied().find(|kind| kind.name() == word).ok_or_else(unknown)
}

/// The units that the file uses. That they agree is checked field by field.
fn find_units(top: &Field, kind: &Description) -> Units {
    if kind.in_slots {
        return Units { data: kind.counts, clock: Some(Clock::Slots) };
    }
    let named = |text: &&str| text.trim_end().ends_with(char::is_alphabetic);
    let quantities: Vec<_> =
        top.node.texts().into_iter().filter(named).filter_map(|text| parse_quantity(text).ok()).collect();
    let clocks =
        || quantities.iter().filter_map(|quantity| quantity.clock).filter(|clock| *clock != Clock::Slots);
    let scaled = clocks().any(|clock| clock == Clock::Seconds { scaled: true });
    let mut data = quantities.iter().filter_map(|quantity| quantity.data);
    let is_content = |data: &Data| match data {
        Data::Bits => kind.counts.is_none(),
        // Where packets have sizes, a count of them is only a rate.
        Data::Packets => !kind.has_sizes,
        _ => true,
    };
    let data = data.find(is_content).or(kind.counts);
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
fn size(field: &Field, kind: &Description) -> Result<Exact, Error> {
    match kind.counts {
        None => field.number(Dimension::SIZE),
        Some(data) => field
            .whole(Dimension::SIZE, 0, if data == Data::Cells { "cells" } else { "packets" })
            .map(Exact::from),
    }
}

fn read_start(initial: &Field, model: &Model) -> Result<Start, Error> {
    let kind = model.kind.description();
    initial.check_keys(&INITIAL_KEYS)?;
    let read_level = |level: Field| {
        let is_time =
            level.node.texts().iter().any(|text| parse_quantity(text).is_ok_and(|text| text.is_time()));
        if is_time && kind.counts.is_none() {
            Ok(level.number(Dimension::TIME)? * &model.capacity)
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
    initial.place(start.check_buffer(model.buffer()))?;
    if kind.has_nodes && start != Start::default() {
        return Err(initial.fault("a tandem always starts empty, with its sources off; remove [initial]"));
    }
    let Phases::Counts(entries) = start.phases() else { return Ok(start) };
    let phases = Phases::Counts(initial.place(occupied_entries(entries, model))?);
    initial.place(Start::new(start.level().clone(), phases))
}

/// Checks the entries of `initial.on`, one for each class, and keeps those of the classes that have sources.
fn occupied_entries(entries: &[Vec<u64>], model: &Model) -> Result<Vec<Vec<u64>>, statmux_source::Error> {
    // An empty class is checked as one source that is off, so that every class keeps its number in a message.
    let (mut checked, mut whole) = (entries.to_vec(), model.clone());
    for (class, (entry, own)) in
        (1..).zip(checked.iter_mut().zip(&mut whole.classes)).filter(|(_, (_, own))| own.is_empty())
    {
        if let Some(&on) = entry.iter().find(|on| **on > 0) {
            return Err(statmux_source::Error::TooManyOn { class, on, count: 0 });
        }
        (*entry, own.count) = (vec![0], Some(1));
    }
    let start = Start::new(Exact::zero(), Phases::Counts(checked))?;
    if model.description().in_slots {
        start.sources_on(&whole.slotted_classes(None))?;
    } else {
        start.occupancy(&whole.continuous_classes())?;
    }
    Ok(entries
        .iter()
        .zip(&model.classes)
        .filter(|(_, class)| !class.is_empty())
        .map(|(entry, _)| entry.clone())
        .collect())
}
