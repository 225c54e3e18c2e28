//! The example models that are built in.

use std::io::{self, Write};

/// Each model's name and text. The first line of the text is a comment that describes it.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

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
