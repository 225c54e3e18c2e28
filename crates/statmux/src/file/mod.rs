//! The model file: from bytes to a checked [`Model`].

mod document;
mod read;
mod text;
mod write;

use std::str::FromStr;

use crate::kinds::keys::tree::Document;
use crate::{Error, Model};
use read::read;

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
        text::decode(bytes).parse()
    }

    fn check_size(bytes: usize) -> Result<(), Error> {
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
    /// numbered from 1. A class's name may stand for its number, as in `sources.voice.count` or `voice.count`. If there is one class, its keys need no prefix. A `buffer` of `inf` is infinite.
    ///
    /// # Errors
    ///
    /// If a key is unknown, or the result is not a model.
    pub fn with<'a>(&self, changes: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Error> {
        changed(self.document.clone(), changes)
    }

    /// The model that has these fields and no others, each as for [`Model::with`].
    ///
    /// # Errors
    ///
    /// If a key is unknown, or they make no model.
    pub fn from_fields<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Error> {
        changed(Document::empty(""), fields)
    }

    /// The text of a model file that reads as this model. Comments are kept unless a field has been changed.
    pub fn to_toml(&self) -> String {
        self.document.to_toml()
    }
}

fn changed<'a>(
    document: Document,
    changes: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Result<Model, Error> {
    read(changes.into_iter().try_fold(document, |document, (key, value)| document.with(key, value))?)
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::check_size(text.len())?;
        read(Document::parse(text)?)
    }
}
