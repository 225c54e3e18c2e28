//! Each command, from its flags to the library and on to the output.

mod plan;
mod simulate;
mod trace;

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use clap::CommandFactory;
use statmux::{Measure, Model, Quantity, Request, SolveMethod, Sweep};
use statmux_report::Report;

use crate::arguments::{Accuracy, Arguments, Command, ModelFile, Output, Rows, Solve, SweepFlag, Verify};
use crate::output::{PlotFile, print};
use crate::progress::{Progress, roughly};
use crate::{Answer, Context, Failure, Outcome, examples};

/// An exact answer that takes longer gets a note on the quicker way.
const PATIENT_SECONDS: f64 = 10.0;

pub(crate) fn answer(command: &Command, context: &Context) -> Result<Answer, Failure> {
    match command {
        Command::Solve(flags) => solve(flags, None, context),
        Command::Transient { time, solve: flags } => solve(flags, Some(time), context),
        Command::Plan(flags) => plan::run(flags, context),
        Command::Simulate(flags) => simulate::run(flags, context),
        Command::Verify(flags) => verify(flags, context),
        Command::Fit(flags) => trace::fit(flags, context),
        Command::Replay(flags) => trace::replay(flags, context),
        Command::Example { .. } | Command::Completions { .. } => {
            Err(Failure::Usage("that command has no rows".into()))
        }
    }
}

pub(crate) fn run(command: Command) -> Result<Outcome, Failure> {
    match &command {
        Command::Example { name } => {
            Ok(examples::print(name.as_deref(), &mut io::stdout()).map(|()| Outcome::Done)?)
        }
        Command::Completions { shell } => {
            // The generator panics if it cannot write, so it gets a buffer.
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "statmux", &mut script);
            Ok(io::stdout().write_all(&script).map(|()| Outcome::Done)?)
        }
        Command::Fit(flags) if flags.model_file.as_os_str() == "-" => {
            let answer = answer(&command, &Context::default())?;
            io::stdout().write_all(answer.fitted.as_deref().unwrap_or_default().as_bytes())?;
            print(&answer, io::stderr())
        }
        _ => print(&answer(&command, &Context::default())?, io::stdout().lock()),
    }
}

fn solve(flags: &Solve, times: Option<&str>, context: &Context) -> Result<Answer, Failure> {
    let model = flags.model.load(context)?;
    let (sweep, mut plot_file) =
        (flags.sweep.of(&model, context)?, flags.output.plot_file(&[&flags.model.path])?);
    let progress = Progress::default();
    let request = flags.accuracy.apply(flags.rows.request(times)?).progress(progress.reporter());
    let solve = |request: &Request| -> Result<Report, Failure> {
        let mut report = Report::of_model(&model, &[flags.sweep.key()]);
        match &sweep {
            Some(sweep) => report.add_sweep(sweep, sweep.solve(request)?),
            None => report.add(model.solve(request)?),
        }
        report.explain_brackets(flags.accuracy.method);
        Ok(report)
    };
    let is_instant = |measure: &Measure| {
        matches!(measure, Measure::Load | Measure::DecayRate | Measure::EffectiveBandwidth)
    };
    if times.is_none() && (flags.rows.measures.is_empty() || !flags.rows.measures.iter().all(is_instant)) {
        flags.accuracy.suggest_bounds(&model, sweep.as_ref(), 1, context);
    }
    let report = solve(&request)?;
    // A smooth curve needs more levels than a table should show.
    if let Some(file) = plot_file.take_if(|_| flags.rows.at.is_none() && times.is_none()) {
        file.write(&report.heading, &solve(&request.level_count(100).digits(4))?.panels())?;
    }
    drop(progress);
    flags.output.finish(report, plot_file)
}

fn verify(flags: &Verify, context: &Context) -> Result<Answer, Failure> {
    let (model, plot_file) = (flags.model.load(context)?, flags.output.plot_file(&[&flags.model.path])?);
    let progress = Progress::default();
    let request =
        flags.accuracy.apply(flags.rows.request(flags.time.as_deref())?).progress(progress.reporter());
    let verification = model.verify(&flags.sampling.apply(request))?;
    drop(progress);
    let mut report = Report::of_model(&model, &[]);
    let (total, failed) =
        (verification.checks.len(), verification.checks.iter().filter(|check| !check.agrees).count());
    verification.skipped.iter().for_each(|(method, reason)| {
        context.tell(format_args!("note: not checked by \"{method}\": {reason}"))
    });
    report.remarks.push(if failed == 0 {
        format!("All {total} checks agree.")
    } else {
        format!("{failed} of {total} checks disagree.")
    });
    report.add(verification.rows);
    report.explain_brackets(flags.accuracy.method);
    report.checks = verification.checks;
    flags.output.finish(report, plot_file)
}

impl SweepFlag {
    fn key(&self) -> &str {
        self.sweep.as_deref().and_then(|sweep| sweep.split('=').next()).unwrap_or_default()
    }

    fn of(&self, model: &Model, context: &Context) -> Result<Option<Sweep>, Failure> {
        let Some(sweep) = &self.sweep else { return Ok(None) };
        let (key, values) = key_and_value("--sweep", sweep)?;
        let sweep =
            Sweep::new(model, key, values).map_err(|error| Failure::Flag { flag: "--sweep", error })?;
        for (value, point) in sweep.points() {
            let new_notes = point.notes().iter().filter(|note| !model.notes().contains(note));
            new_notes
                .for_each(|note| context.tell(format_args!("note: at {} = {value}: {note}", sweep.key())));
        }
        Ok(Some(sweep))
    }
}

impl Output {
    /// Draws `report` if there is a `plot_file`, and makes it the answer.
    fn finish(&self, report: Report, plot_file: Option<PlotFile>) -> Result<Answer, Failure> {
        plot_file.map_or(Ok(()), |file| file.write(&report.heading, &report.panels()))?;
        Ok(Answer { report, fitted: None, warnings: Vec::new(), format: self.format, figure: None })
    }

    /// The file of `--plot`, which must be none of the paths that are `taken`.
    fn plot_file(&self, taken: &[&Path]) -> Result<Option<PlotFile>, Failure> {
        self.plot.as_deref().map(|path| PlotFile::new(path, taken)).transpose()
    }
}

fn grid(flag: &'static str, text: &str) -> Result<Vec<Quantity>, Failure> {
    statmux::parse_grid(text).map_err(|error| Failure::Flag { flag, error })
}

fn key_and_value<'a>(flag: &str, text: &'a str) -> Result<(&'a str, &'a str), Failure> {
    text.split_once('=')
        .ok_or_else(|| Failure::Usage(format!("{flag} needs KEY=VALUE, as in {flag} count=60")))
}

impl ModelFile {
    fn load<'a>(&self, context: &Context<'a>) -> Result<Cow<'a, Model>, Failure> {
        let name = self.path.to_string_lossy();
        if let Some(name) = examples::names().find(|known| *known == name.trim_end_matches(".toml"))
            && !self.path.exists()
        {
            let path = self.path.display();
            return Err(Failure::Usage(format!(
                "there is no file {path}; to start from the example, run `statmux example {name} > {path}`"
            )));
        }
        let model = match context.model {
            Some(model) => Cow::Borrowed(model),
            None => Cow::Owned(context.read_model(&self.path)?),
        };
        let changes =
            self.set.iter().map(|change| key_and_value("--set", change)).collect::<Result<Vec<_>, _>>()?;
        let model = match changes.is_empty() {
            true => model,
            false => Cow::Owned(model.with(changes).map_err(|error| Failure::Flag { flag: "--set", error })?),
        };
        model.notes().iter().for_each(|note| context.tell(format_args!("note: {note}")));
        Ok(model)
    }
}

impl Rows {
    fn request(&self, times: Option<&str>) -> Result<Request, Failure> {
        if let Some(measure) =
            self.measures.iter().find(|measure| measure.is_quantile() && self.quantile.is_empty())
        {
            return Err(Failure::Usage(format!(
                "{measure} needs a probability; add one, as in --quantile 0.99"
            )));
        }
        let mut request = Request::new().quantiles(self.quantile.iter().cloned());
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
        self.digits.into_iter().fold(request.precision(self.precision).method(self.method), Request::digits)
    }

    /// Says so if about this many exact `solves` of `model`, or of each point of its `sweep`, will take long, and
    /// brackets would not.
    fn suggest_bounds(&self, model: &Model, sweep: Option<&Sweep>, solves: u32, context: &Context) {
        // Notes that are gathered are seen only after the wait.
        if context.notes.is_some() {
            return;
        }
        let each = sweep.map_or_else(|| model.exact_seconds().unwrap_or(0.0), Sweep::exact_seconds);
        let seconds = each * f64::from(solves);
        if self.method == SolveMethod::Auto && seconds > PATIENT_SECONDS {
            let time = roughly(seconds);
            context.tell(format_args!(
                "note: the exact answer may take about {time}; --method bounds is quicker, and gives a bracket"
            ));
        }
    }
}
