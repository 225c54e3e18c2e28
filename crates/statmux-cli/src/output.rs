//! Where results go: a stream, or a file that is either written whole or left as it was.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use statmux_report::chart::{Panel, render};
use tempfile::{Builder, NamedTempFile};

use crate::{Answer, Failure, Outcome, tell};

/// Writes the report, and says whether every check agrees and every row has its digits.
pub(crate) fn print(answer: &Answer, out: impl Write) -> Result<Outcome, Failure> {
    let mut out = BufWriter::new(out);
    answer.report.write(answer.format, &mut out)?;
    out.flush()?;
    let shortfall = answer.shortfall().inspect(|shortfall| tell(format_args!("warning: {shortfall}")));
    Ok(match shortfall {
        _ if answer.report.checks.iter().any(|check| !check.agrees) => Outcome::Disagreement,
        Some(_) => Outcome::TooFewDigits,
        None => Outcome::Done,
    })
}

/// A path that has been found writable, before any long work.
pub(crate) struct OutputFile(PathBuf);

/// The one path of a file that may not exist yet. Through a link, it is that of the file linked to.
fn resolve(path: &Path) -> PathBuf {
    let path = if path.as_os_str() == "-" { Path::new("/dev/stdin") } else { path };
    // A link to a file that does not exist yet has no canonical path. Systems follow at most about 40 links.
    let linked = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    let target = std::iter::successors(Some(path.to_path_buf()), linked).take(40).last();
    let path = target.as_deref().filter(|_| !path.exists()).unwrap_or(path);
    let new = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(new).unwrap_or_else(|| path.into())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl OutputFile {
    /// `taken` are the command's input and its other outputs.
    pub(crate) fn new(path: &Path, taken: &[&Path]) -> Result<Self, Failure> {
        let file = Self(resolve(path));
        if taken.iter().any(|other| resolve(other) == file.0) {
            return Err(file.failure(&io::Error::other("the command also reads or writes that file")));
        }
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
        Builder::new().prefix(".statmux").make_in(folder_of(&self.0), |path| std::fs::File::create_new(path))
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

/// A file that is ready to take a plot.
pub(crate) struct PlotFile(OutputFile);

impl PlotFile {
    pub(crate) fn new(path: &Path, taken: &[&Path]) -> Result<Self, Failure> {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
            return Err(Failure::Usage(format!(
                "--plot writes SVG, and {} does not end in .svg; rename it",
                path.display()
            )));
        }
        OutputFile::new(path, taken).map(Self)
    }

    pub(crate) fn write(&self, title: &str, panels: &[Panel]) -> Result<(), Failure> {
        self.0.write(
            &render(title, panels)
                .map_err(|error| Failure::Usage(format!("cannot draw the plot: {error}")))?,
        )
    }
}
