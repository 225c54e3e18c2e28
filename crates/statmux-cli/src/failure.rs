//! What goes wrong, and how it is shown.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// Anything that ends a run with exit status 2.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] statmux::Error),
    #[error("{}: {error}", .path.display())]
    Model { path: PathBuf, error: statmux::Error },
    #[error("{flag}: {error}")]
    Flag { flag: &'static str, error: statmux::Error },
    #[error("{0}")]
    Usage(String),
    #[error("cannot read {}: {error}; check the path", .path.display())]
    Read { path: PathBuf, error: io::Error },
    #[error("cannot write the results: {0}")]
    Output(#[from] io::Error),
}

impl Failure {
    /// Its kind.
    pub fn kind(&self) -> statmux::ErrorKind {
        match self {
            Self::Library(error) | Self::Model { error, .. } | Self::Flag { error, .. } => error.kind(),
            _ => statmux::ErrorKind::Input,
        }
    }

    /// The cause and the cure, in one paragraph.
    pub fn message(&self) -> String {
        with_flags(&self.to_string())
    }

    /// The message, with the line at fault if it is in a model file.
    pub(crate) fn render(&self) -> String {
        let Self::Model { path, error: statmux::Error::File(fault) } = self else {
            return format!("error: {}", self.message());
        };
        let path = path.to_string_lossy();
        let snippet = Snippet::source(&fault.line).line_start(fault.line_number).path(&*path);
        let title = Level::ERROR.primary_title(fault.to_string());
        let report = [title.element(snippet.annotation(AnnotationKind::Primary.span(fault.span.clone())))];
        let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&report)
    }
}

/// `message` with each option that a library names, as in "the option `size_unit`", turned into its flag.
fn with_flags(message: &str) -> String {
    let mut parts = message.split("the option `");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| {
        let (name, rest) = part.split_once('`').unwrap_or((part, ""));
        format!("{text}--{}{}", name.replace('_', "-"), rest.strip_prefix(" =").unwrap_or(rest))
    })
}
