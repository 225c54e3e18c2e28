//! Each command, from its flags to the library and on to the output.

use std::fs::File;
use std::io::{self, Read, Write};

use clap::CommandFactory;
use statmux::{Model, Quantity, Request};

use crate::arguments::{Accuracy, Arguments, Command, ModelFile, Rows, Solve};
use crate::output::Report;
use crate::progress::Progress;
use crate::{Failure, Outcome, examples};

pub(crate) fn run(command: Command) -> Result<Outcome, Failure> {
    match command {
        Command::Solve(flags) => solve(&flags, None),
        Command::Transient { time, solve: flags } => solve(&flags, Some(&time)),
        Command::Example { name } => {
            examples::print(name.as_deref(), &mut io::stdout()).map(|()| Outcome::Done)
        }
        Command::Completions { shell } => {
            // The generator panics if it cannot write, so it gets a buffer.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "statmux", &mut script);
            Ok(io::stdout().write_all(&script).map(|()| Outcome::Done)?)
        }
    }
}

fn solve(flags: &Solve, times: Option<&str>) -> Result<Outcome, Failure> {
    let model = flags.model.load()?;
    let progress = Progress::default();
    let request = flags.accuracy.apply(flags.rows.request(times)?).progress(progress.reporter());
    let rows = model.solve(&request)?;
    drop(progress);
    Report::of_model(&model, rows).print(flags.output.format)
}

fn grid(flag: &'static str, text: &str) -> Result<Vec<Quantity>, Failure> {
    statmux::parse_grid(text).map_err(|error| Failure::Flag { flag, error })
}

fn key_and_value<'a>(flag: &str, text: &'a str) -> Result<(&'a str, &'a str), Failure> {
    text.split_once('=')
        .ok_or_else(|| Failure::Usage(format!("{flag} needs KEY=VALUE, as in {flag} count=60")))
}

impl ModelFile {
    fn load(&self) -> Result<Model, Failure> {
        let path = || self.path.clone();
        let mut bytes = Vec::new();
        let source: io::Result<Box<dyn Read>> = if self.path.as_os_str() == "-" {
            Ok(Box::new(io::stdin()))
        } else {
            File::open(&self.path).map(|file| Box::new(file) as _)
        };
        let read = source.and_then(|source| source.take(Model::MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|error| Failure::Read { path: path(), error })?;
        let model = Model::from_bytes(&bytes).map_err(|error| Failure::Model { path: path(), error })?;
        if self.set.is_empty() {
            return Ok(model);
        }
        let changes =
            self.set.iter().map(|change| key_and_value("--set", change)).collect::<Result<Vec<_>, _>>()?;
        model.with(changes).map_err(|error| Failure::Flag { flag: "--set", error })
    }
}

impl Rows {
    fn request(&self, times: Option<&str>) -> Result<Request, Failure> {
        let mut request = Request::new();
        if let Some(levels) = &self.at {
            request = request.at(grid("--at", levels)?);
        }
        if let Some(times) = times {
            request = request.times(grid("--time", times)?);
        }
        Ok(if self.measures.is_empty() { request } else { request.measures(self.measures.iter().copied()) })
    }
}

impl Accuracy {
    fn apply(&self, request: Request) -> Request {
        self.digits.into_iter().fold(request.precision(self.precision), Request::digits)
    }
}
