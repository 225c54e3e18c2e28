//! A JSON value that is parsed one level at a time. Numbers stay text, so a 64-bit counter keeps its digits, and a
//! long document is never held as a tree.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use serde_json::value::RawValue;

/// The most items of an array within a record that become its fields.
const MAX_ITEMS: usize = 32;
/// A longer path is no name of a column.
const MAX_PATH: usize = 200;

/// Valid JSON.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node<'a>(&'a str);

impl<'a> From<&'a RawValue> for Node<'a> {
    fn from(value: &'a RawValue) -> Self {
        Self(value.get())
    }
}

impl<'a> Node<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        serde_json::from_str::<&RawValue>(text).ok().map(Self::from)
    }

    /// Where it lies in `text`, which it is a part of.
    pub(super) fn range(self, text: &str) -> Range<u32> {
        let start = self.0.as_ptr().addr() - text.as_ptr().addr();
        start as u32..(start + self.0.len()) as u32
    }

    pub(super) fn at(text: &'a str, range: &Range<u32>) -> Self {
        Self(&text[range.start as usize..range.end as usize])
    }

    pub(super) fn is_array(self) -> bool {
        self.0.starts_with('[')
    }

    pub(super) fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub(super) fn is_scalar(self) -> bool {
        !self.is_array() && !self.is_object()
    }

    pub(super) fn is_string(self) -> bool {
        self.0.starts_with('"')
    }

    /// Nothing unless it is an array.
    pub(super) fn items(self) -> Vec<Self> {
        let items = self.is_array().then(|| serde_json::from_str::<Vec<&RawValue>>(self.0).ok()).flatten();
        items.unwrap_or_default().into_iter().map(Self::from).collect()
    }

    /// In the order of the text; nothing unless it is an object.
    pub(super) fn members(self) -> Vec<(String, Self)> {
        let members =
            self.is_object().then(|| serde_json::from_str::<BTreeMap<String, &RawValue>>(self.0).ok());
        let mut members: Vec<(String, Self)> = members
            .flatten()
            .unwrap_or_default()
            .into_iter()
            .map(|(key, value)| (key, value.into()))
            .collect();
        members.sort_by_key(|(_, value)| value.0.as_ptr());
        members
    }

    /// The text of a string, or a number or a word as it is written.
    pub(super) fn scalar(self) -> Option<Cow<'a, str>> {
        match self.0.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(text) if text.contains('\\') => serde_json::from_str(self.0).ok().map(Cow::Owned),
            Some(text) => Some(text.trim().into()),
            None => self.is_scalar().then_some(self.0.into()),
        }
    }

    /// Gives each scalar within it to `visit`, with its keys joined by dots after `path`.
    ///
    /// An object in an array goes by its first member if that is a string, since a list of interfaces may change its
    /// order. The one item of an array, as tshark writes each field, goes by the array's own path.
    pub(super) fn each_leaf(self, path: &mut String, visit: &mut impl FnMut(&str, &str)) {
        if let Some(value) = self.scalar() {
            return visit(path, &value);
        }
        let name_of = |item: Self| item.members().first().filter(|(_, first)| first.is_string())?.1.scalar();
        let items = self.items();
        let named_items = items.iter().take(MAX_ITEMS).enumerate().map(|(place, item)| {
            let unnamed = || if place == 0 && item.is_scalar() { String::new() } else { place.to_string() };
            (name_of(*item).map_or_else(unnamed, Cow::into_owned), *item)
        });
        let length = path.len();
        for (key, child) in self.members().into_iter().chain(named_items) {
            if length + key.len() <= MAX_PATH {
                let _ = write!(path, "{}{key}", if length == 0 || key.is_empty() { "" } else { "." });
                child.each_leaf(path, visit);
                path.truncate(length);
            }
        }
    }
}
