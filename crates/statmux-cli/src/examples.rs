//! The example models that are built in.

use std::io::Write;

use crate::Failure;

/// Each model's name and text. The first line of the text is a comment that describes it.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

/// Prints the model of that name, or the list of them.
pub(crate) fn print(name: Option<&str>, out: &mut impl Write) -> Result<(), Failure> {
    let Some(name) = name else {
        let width = EXAMPLES.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        for (name, text) in EXAMPLES {
            writeln!(
                out,
                "{name:width$}  {}",
                text.lines().next().unwrap_or_default().trim_start_matches("# ")
            )?;
        }
        return Ok(());
    };
    match EXAMPLES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim_end_matches(".toml"))) {
        Some((_, text)) => Ok(out.write_all(text.as_bytes())?),
        None => {
            let names: Vec<&str> = EXAMPLES.iter().map(|(name, _)| *name).collect();
            Err(Failure::Usage(format!("there is no example {name:?}; use one of {}", names.join(", "))))
        }
    }
}
