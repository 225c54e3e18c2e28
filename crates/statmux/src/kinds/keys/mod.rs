//! Typed access to the fields of a document, with errors that point at the line.

pub(super) mod rounding;
pub(crate) mod tree;

use std::cell::RefCell;

use statmux_num::Exact;

use crate::units::quantity::parse_quantity;
use crate::units::spelling::{excerpt, suggestion};
use crate::{Dimension, Error, Units};
use tree::{Document, Node, Value};

pub(crate) const TOP_KEYS: [&str; 5] = ["model", "capacity", "buffer", "sources", "initial"];
pub(crate) const SOURCE_KEYS: [&str; 13] = [
    "count",
    "mean_on",
    "mean_off",
    "peak",
    "burst_rate",
    "generator",
    "rates",
    "batch",
    "node",
    "name",
    "rate",
    "size",
    "priority",
];
pub(crate) const INITIAL_KEYS: [&str; 2] = ["level", "on"];

/// A node with its name and the model's units.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub(crate) document: &'a Document,
    /// What has been repaired in the document so far.
    pub(crate) notes: &'a RefCell<Vec<String>>,
    pub(crate) units: Units,
    pub(crate) name: &'a str,
    pub(crate) node: &'a Node,
}

impl<'a> Field<'a> {
    pub(crate) fn fault(&self, message: impl Into<String>) -> Error {
        self.document.fault(&self.node.span, message.into())
    }

    /// Keeps the note of a repair to this field, with its line, and returns what was repaired.
    pub(crate) fn noted<V>(&self, (value, note): (V, Option<String>)) -> V {
        self.notes.borrow_mut().extend(note.map(|note| self.fault(note).to_string()));
        value
    }

    /// Checks that it is a table with no keys but `known`.
    pub(crate) fn check_keys(&self, known: &[&str]) -> Result<(), Error> {
        let Value::Table(entries) = &self.node.value else {
            return Err(self.fault(format!(
                "{} must be a table with the keys {}",
                self.name,
                known.join(", ")
            )));
        };
        for (index, entry) in entries.iter().enumerate() {
            let key = entry.key.as_str();
            let message = if entries[..index].iter().any(|earlier| earlier.key == key) {
                format!("`{key}` is given twice; keep one")
            } else if known.contains(&key) {
                continue;
            } else if TOP_KEYS.contains(&key) {
                format!(
                    "`{key}` is not a key of {}; move it to the top of the file, above [[sources]]",
                    self.name
                )
            } else if SOURCE_KEYS.contains(&key) {
                format!("`{key}` is not a key of {}; move it under a [[sources]] line", self.name)
            } else {
                format!("`{}` is not a key of {}; {}", excerpt(key), self.name, suggestion(key, known))
            };
            return Err(self.document.fault(&entry.key_span, message));
        }
        Ok(())
    }

    pub(crate) fn get(&self, name: &'a str) -> Option<Self> {
        self.node.get(name).map(|node| Self { name, node, ..*self })
    }

    pub(crate) fn require(&self, name: &'a str, example: &str) -> Result<Self, Error> {
        self.get(name).ok_or_else(|| {
            self.fault(format!("{} has no `{name}`; add one, as in {name} = {example}", self.name))
        })
    }

    /// Refuses the first of `names` that is present.
    pub(crate) fn forbid(&self, names: &[&'a str], reason: &str) -> Result<(), Error> {
        match names.iter().find_map(|name| self.get(name)) {
            Some(field) => {
                Err(field.fault(format!("`{}` does not belong here: {reason}; remove it", field.name)))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn items(&self, example: &str) -> Result<Vec<Self>, Error> {
        match &self.node.value {
            Value::List(items) => Ok(items.iter().map(|node| Self { node, ..*self }).collect()),
            _ => Err(self.fault(format!("{} needs a list here, as in {example}", self.name))),
        }
    }

    pub(crate) fn is_infinite(&self) -> bool {
        self.node
            .word()
            .is_some_and(|word| ["inf", "infinite", "infinity", "∞"].contains(&word.trim_start_matches('+')))
    }

    pub(crate) fn number(&self, dimension: Dimension) -> Result<Exact, Error> {
        let Value::Text(text) = &self.node.value else {
            return Err(self.fault(format!("{} needs one number here, not a list or a table", self.name)));
        };
        let quantity = parse_quantity(text).map_err(|cause| self.fault(format!("{}: {cause}", self.name)))?;
        self.units.field_value(self.name, dimension, &quantity).map_err(|message| self.fault(message))
    }

    pub(crate) fn numbers(&self, dimension: Dimension, example: &str) -> Result<Vec<Exact>, Error> {
        self.items(example)?.iter().map(|item| item.number(dimension)).collect()
    }

    /// A whole number from `least` on, of the `things` named.
    pub(crate) fn whole(&self, dimension: Dimension, least: u64, things: &str) -> Result<u64, Error> {
        let value = self.number(dimension)?;
        let fault = |cure: String| {
            self.fault(format!("{} is {}; {cure}", self.name, value.to_decimal(15).trimmed().plain()))
        };
        match value.to_u64() {
            Some(whole) if whole >= least && whole <= i64::MAX as u64 => Ok(whole),
            _ if value.is_integer() && value > least.into() => {
                Err(fault(format!("that is past the limit of {}", i64::MAX)))
            }
            _ => Err(fault(format!("it must be a whole number of {things}, {least} or more"))),
        }
    }

    /// Points an error of a constructor at the field of this table that it names.
    pub(crate) fn place<V>(&self, result: Result<V, statmux_source::Error>) -> Result<V, Error> {
        result.map_err(|error| {
            let field = self.get(error.field().trim_start_matches("initial.")).unwrap_or(*self);
            let row = match &error {
                statmux_source::Error::RowSum { row, .. }
                | statmux_source::Error::NotSquare { row, .. }
                | statmux_source::Error::NegativeTransition { row, .. } => {
                    field.items("").ok().and_then(|rows| rows.get(row - 1).copied())
                }
                _ => None,
            };
            row.unwrap_or(field).fault(error.to_string())
        })
    }
}
