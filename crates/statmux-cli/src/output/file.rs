//! Files that are either written whole or left as they were.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};

use crate::Failure;

/// A path that has been found writable, before any long work.
pub(crate) struct OutputFile(PathBuf);

impl OutputFile {
    pub(crate) fn new(path: &Path) -> Result<Self, Failure> {
        // Through a link, it is the file linked to that is replaced.
        let file = Self(path.canonicalize().unwrap_or_else(|_| path.into()));
        let usable = match file.0.metadata() {
            Ok(existing) if !existing.is_file() => Err(io::Error::other("it is not an ordinary file")),
            Ok(existing) if existing.permissions().readonly() => Err(io::ErrorKind::PermissionDenied.into()),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => file.draft().map(drop),
        };
        usable.map_err(|error| file.failure(&error)).map(|()| file)
    }

    /// A new file beside the path, so that renaming it is atomic.
    fn draft(&self) -> io::Result<NamedTempFile> {
        let folder =
            self.0.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Builder::new().prefix(".statmux").make_in(folder, |path| std::fs::File::create_new(path))
    }

    fn failure(&self, error: &io::Error) -> Failure {
        let cause = if error.kind() == io::ErrorKind::NotFound {
            "its folder does not exist".into()
        } else {
            error.to_string()
        };
        Failure::Usage(format!("cannot write {}: {cause}; choose another path", self.0.display()))
    }

    pub(crate) fn write(&self, contents: &str) -> Result<(), Failure> {
        let write = || {
            let mut draft = self.draft()?;
            draft.write_all(contents.as_bytes())?;
            if let Ok(existing) = self.0.metadata() {
                draft.as_file().set_permissions(existing.permissions())?;
            }
            draft.persist(&self.0).map(drop).map_err(|failure| failure.error)
        };
        write().map_err(|error| self.failure(&error))
    }
}
