//! Where a command's input comes from, and where its notes go.

use std::cell::RefCell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use statmux::Model;

use crate::Failure;

/// By default, files and the terminal.
#[derive(Debug, Default)]
pub struct Context<'a> {
    /// Stands for the model file.
    pub model: Option<&'a Model>,
    /// Stands for standard input.
    pub input: Option<&'a [u8]>,
    /// Gathers the lines that would go to standard error.
    pub notes: Option<RefCell<Vec<String>>>,
}

impl Context<'_> {
    pub(crate) fn tell(&self, message: impl Display) {
        match &self.notes {
            Some(notes) => notes.borrow_mut().push(message.to_string()),
            None => crate::tell(message),
        }
    }

    /// The file at `path`, or standard input for `-`.
    pub(crate) fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>, Failure> {
        Ok(match self.input {
            _ if path.as_os_str() != "-" => {
                Box::new(File::open(path).map_err(|error| Failure::Read { path: path.into(), error })?)
            }
            Some(bytes) => Box::new(bytes),
            None => Box::new(io::stdin()),
        })
    }

    /// The model in the file at `path`.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or is no model.
    pub fn read_model(&self, path: &Path) -> Result<Model, Failure> {
        let mut bytes = Vec::new();
        let read = self.open(path)?.take(Model::MAX_BYTES as u64 + 1).read_to_end(&mut bytes);
        read.map_err(|error| Failure::Read { path: path.into(), error })?;
        Model::from_bytes(&bytes).map_err(|error| Failure::Model { path: path.into(), error })
    }
}
