//! The model file: from bytes to a checked [`Model`](crate::Model).

mod document;
mod fields;
mod read;
mod rounding;
mod text;

pub(crate) use document::Document;
pub(crate) use read::read;
pub(crate) use text::decode;
