//! The example models that are built in.

use std::io::{self, Write};

use crate::Failure;
use crate::arguments::Command;

/// Each model's name and text. The first line of the text is a comment that describes it.
pub const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    EXAMPLES.iter().map(|(name, _)| *name)
}

/// Prints the model of one of the [`names`], or the list of them.
pub(crate) fn print(name: Option<&str>, out: &mut impl Write) -> io::Result<()> {
    let Some(name) = name else {
        let width = names().map(str::len).max().unwrap_or(0);
        for (name, text) in EXAMPLES {
            writeln!(
                out,
                "{name:width$}  {}",
                text.lines().next().unwrap_or_default().trim_start_matches("# ")
            )?;
        }
        return Ok(());
    };
    EXAMPLES
        .iter()
        .filter(|(known, _)| *known == name)
        .try_for_each(|(_, text)| out.write_all(text.as_bytes()))
}

/// The text of the example that `statmux example NAME` prints.
///
/// # Errors
///
/// If there is none of that name.
pub fn example(name: &str) -> Result<String, Failure> {
    let mut text = Vec::new();
    if let Command::Example { name } =
        crate::usage::parse(["statmux", "example", "--", name].map(Into::into).into())?
    {
        print(name.as_deref(), &mut text)?;
    }
    Ok(String::from_utf8_lossy(&text).into())
}
