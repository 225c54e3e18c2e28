//! The command line, with a cure for the slips that newcomers make.

use std::cell::RefCell;
use std::ffi::OsString;
use std::io::{self, Write};

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{CommandFactory, FromArgMatches, Parser};
use statmux::Quantity;

use crate::Failure;
use crate::arguments::{Arguments, Command};

/// The command that was asked for; `None` if that was help or the version, which is then printed.
pub(crate) fn read(words: Vec<OsString>) -> Result<Option<Command>, Failure> {
    match Arguments::try_parse_from(words) {
        Ok(arguments) => Ok(Some(arguments.command)),
        Err(help) if !help.use_stderr() => {
            Ok(help.print().and_then(|()| io::stdout().flush()).map(|()| None)?)
        }
        Err(mut error) => {
            if let Some(tip) = tip(&error) {
                error.remove(ContextKind::SuggestedArg);
                error.remove(ContextKind::Usage);
                error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
            }
            error.exit()
        }
    }
}

/// The command in `words`, for a caller that is no terminal and may ask many times.
pub(crate) fn parse(words: Vec<OsString>) -> Result<Command, Failure> {
    thread_local! {
        static PARSER: RefCell<clap::Command> = RefCell::new(Arguments::command());
    }
    let matches = PARSER.with_borrow_mut(|parser| parser.try_get_matches_from_mut(words));
    let arguments = matches.and_then(|mut matches| Arguments::from_arg_matches_mut(&mut matches));
    arguments.map(|arguments| arguments.command).map_err(|mut error| {
        error.remove(ContextKind::Usage);
        error.remove(ContextKind::Suggested);
        let message = error.to_string();
        let cause = message.split("\n\nFor more information").next().unwrap_or_default();
        Failure::Usage(cause.trim_start_matches("error: ").trim_end().into())
    })
}

fn tip(error: &clap::Error) -> Option<&'static str> {
    let word = error.get(ContextKind::InvalidArg).filter(|_| error.kind() == ErrorKind::UnknownArgument)?;
    let word = word.to_string();
    let first = word.split([',', ':']).next().unwrap_or_default();
    match first {
        "--time" => Some("--time goes with transient, simulate and verify"),
        "--sweep" => Some("--sweep goes with solve, transient and plan"),
        "--digits" | "--precision" => Some("it goes with solve, transient, plan and verify"),
        _ if format!("1 {first}").parse::<Quantity>().is_ok() || first.parse::<Quantity>().is_ok() => Some(
            "put quotes round a value that has spaces, as in --at '0, 20 ms', or leave them out: --at 0,20ms",
        ),
        _ => None,
    }
}
