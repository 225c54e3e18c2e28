//! Parsers for the values of flags.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, Command};
use statmux::{Exact, Measure, Quantity};

use crate::examples;

/// A probability or a share: `1e-6`, `10^-6`, `1/1000` or `0.1%`.
pub(crate) fn share(text: &str) -> Result<Exact, String> {
    let (number, whole) = text.trim().strip_suffix('%').map_or((text.trim(), 1), |number| (number, 100));
    match number.parse::<Quantity>().map_err(|error| error.to_string())? {
        quantity if quantity.is_bare() => Ok(quantity.value() / Exact::from(whole)),
        _ => Err("it is a pure number, such as 1e-6 or 0.1%; remove its unit".into()),
    }
}

/// One of `choices`, by its name. A name may be followed by its aliases, each after a slash.
pub(crate) fn choice<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    let named = |names: &'static str| {
        PossibleValue::new(names.split('/').next().unwrap_or(names)).aliases(names.split('/').skip(1))
    };
    PossibleValuesParser::new(choices.iter().map(|(names, _)| named(names))).try_map(move |text| {
        choices
            .iter()
            .find(|(names, _)| named(names).matches(&text, true))
            .map(|(_, value)| *value)
            .ok_or("no such choice")
    })
}

/// The library's parser, with the names for help and for a shell to complete.
#[derive(Clone)]
pub(crate) struct MeasureName;

impl TypedValueParser for MeasureName {
    type Value = Measure;

    fn parse_ref(&self, command: &Command, flag: Option<&Arg>, text: &OsStr) -> Result<Measure, clap::Error> {
        str::parse::<Measure>.parse_ref(command, flag, text)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Measure::names().map(PossibleValue::new)))
    }
}

/// The name of an example, which may be written as that of its file.
#[derive(Clone)]
pub(crate) struct ExampleName;

impl TypedValueParser for ExampleName {
    type Value = String;

    fn parse_ref(&self, command: &Command, flag: Option<&Arg>, text: &OsStr) -> Result<String, clap::Error> {
        let name = text.to_string_lossy().to_lowercase().replace('_', "-");
        let name = OsStr::new(name.trim_end_matches(".toml"));
        PossibleValuesParser::new(examples::names()).parse_ref(command, flag, name)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(examples::names().map(PossibleValue::new)))
    }
}
