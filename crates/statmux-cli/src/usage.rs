//! The command line, with a cure for the slips that newcomers make.

use std::io::{self, Write};

use clap::Parser;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use statmux::Quantity;

use crate::Failure;
use crate::arguments::{Arguments, Command};

/// The command that was asked for; `None` if that was help or the version, which is then printed.
pub(crate) fn read() -> Result<Option<Command>, Failure> {
    match Arguments::try_parse() {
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
