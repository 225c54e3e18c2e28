//! `statmux fit` and `statmux replay`.

use std::path::Path;

use statmux::{Dimension, Exact, FitMethod, FitOptions, Model, ReadError, Request, Trace, TraceFormat};
use statmux_report::{Format, Report};

use super::grid;
use crate::arguments::trace::{Fit, Method, Reading, Replay};
use crate::output::OutputFile;
use crate::progress::Progress;
use crate::{Answer, Context, Failure};

/// The flags that settle what the reader leaves open.
fn cure(error: &ReadError) -> Option<&'static str> {
    Some(match error {
        ReadError::SeveralSeries { .. } => "choose one with --series NAME, or sum them with --series all",
        ReadError::NoSuchSeries { .. } => "check --series",
        ReadError::RepeatedTimes { .. } => "export one series, or sum them with --series all",
        ReadError::Flows { .. } => {
            "say --flows spread to spread each flow over its duration, or --flows start"
        }
        ReadError::NotFlows => "remove --flows",
        ReadError::OpenValues { .. } => {
            "say which with --values sizes, rates or counter, or give the unit of a rate, as in --size-unit B/s"
        }
        ReadError::NotSizes { .. } => {
            "if each row is the time of one packet, add --count-rows and --time-unit; otherwise say --values counter or --values sizes"
        }
        ReadError::NoSizes => "name one with --size-column, or count each row as 1 with --count-rows",
        ReadError::WrongValues { .. } => "check --values and --size-unit",
        ReadError::WrongUnit { .. } => "remove --size-unit; --count-rows counts packets",
        ReadError::UnreadTimes { .. } => {
            "export the times in one of those forms, or give the length of a row with --interval"
        }
        ReadError::DateInParts { .. } => {
            "join them into one column, or give the length of a row with --interval"
        }
        ReadError::NoBinLength => {
            "give it with --interval, as in --interval '40 ms', or name the times with --time-column"
        }
        ReadError::OpenTimeUnit { .. } => "give it with --time-unit, or the length of a row with --interval",
        ReadError::OpenTimes { .. } => "say which with --times stamps or --times gaps",
        ReadError::Uneven { .. } => {
            "give a --bin that is no shorter than the longest step, or keep only the rows of one step"
        }
        ReadError::BinTooShort { .. } => "use a longer --bin, check --time-unit, or add --as-is",
        ReadError::HeavyRow { .. } => "remove that row, check --values, or add --as-is",
        ReadError::MostlyEmpty { .. } => {
            "check the first and last rows and --time-unit, use a longer --bin, or add --as-is"
        }
        ReadError::CannotFilter { .. } => "remove --filter",
        ReadError::NoMatch { .. } => "check --filter",
        ReadError::NoColumns => "remove --size-column and --time-column",
        _ => return None,
    })
}

/// Opens a table with what a person would check. Programs get that on standard error.
fn open_with_summary(report: &mut Report, trace: &Trace, format: Format, context: &Context) {
    let summary = format!("trace: {}", trace.summary());
    if format == Format::Table {
        report.heading = format!("{summary}\n{}", report.heading)
    } else {
        context.tell(summary)
    }
}

impl Reading {
    /// Reads the trace, and says what was detected.
    fn read(&self, path: &Path, context: &Context) -> Result<Trace, Failure> {
        let mut format = TraceFormat::default();
        (format.size_unit, format.time_unit) = (self.size_unit.clone(), self.time_unit.clone());
        (format.interval, format.bin) = (self.interval.clone(), self.bin.clone());
        let table = &mut format.table;
        (table.size_column, table.time_column, table.count_rows) =
            (self.size_column.clone(), self.time_column.clone(), self.count_rows);
        (table.delimiter, table.decimal_mark, table.date_order) =
            (self.delimiter, self.decimal_mark, self.date_order);
        (table.series, table.filter, table.as_is) = (self.series.clone(), self.filter.clone(), self.as_is);
        (table.values, table.times, table.flows) = (self.values, self.times, self.flows);
        table.negative_sizes = self.negative_sizes;
        let trace = Trace::read(context.open(path)?, &format).map_err(|error| {
            match error.read_error().and_then(cure) {
                Some(cure) => Failure::Usage(format!("{}: {error}; {cure}", path.display())),
                None => Failure::Model { path: path.into(), error },
            }
        })?;
        for note in trace.notes() {
            context.tell(format_args!("{}{note}", if note.starts_with("warning:") { "" } else { "trace: " }));
        }
        if let Some(unit) = trace.suggested_unit() {
            context.tell(format_args!(
                "trace: the sizes stay bare numbers; the file suggests --size-unit {unit}"
            ));
        }
        Ok(trace)
    }
}

pub(super) fn replay(flags: &Replay, context: &Context) -> Result<Answer, Failure> {
    let (plot_file, request) = (flags.output.plot_file(&[&flags.path])?, flags.rows.request(None)?);
    let trace = flags.reading.read(&flags.path, context)?;
    let report = |request: &Request| -> Result<Report, Failure> {
        let (units, capacity) = (trace.units(), flags.capacity.value());
        let buffer = flags.buffer.as_ref().map_or("infinite buffer".into(), |buffer| {
            format!("buffer {}", units.brief(Dimension::SIZE, buffer.value()))
        });
        let heading = format!("replay: capacity {}, {buffer}", units.brief(Dimension::RATE, capacity));
        let mut report = Report::new(heading, units);
        report.drain_rate = units.has_seconds().then(|| capacity.clone());
        report.add(trace.replay(&flags.capacity, flags.buffer.as_ref(), request)?);
        Ok(report)
    };
    let mut table = report(&request)?;
    if let Some(file) = plot_file {
        file.write(&table.heading, &report(&request.level_count(100))?.panels())?;
    }
    open_with_summary(&mut table, &trace, flags.output.format, context);
    flags.output.finish(table, None)
}

pub(super) fn fit(flags: &Fit, context: &Context) -> Result<Answer, Failure> {
    let mut taken = Vec::from_iter(flags.path.as_deref());
    let model_path = Some(flags.model_file.as_path()).filter(|path| path.as_os_str() != "-");
    let model_file = model_path.map(|path| OutputFile::new(path, &taken)).transpose()?;
    taken.extend(model_path);
    let plot_file = flags.output.plot_file(&taken)?;
    let mut options = FitOptions::default();
    (options.count, options.load, options.kind) = (flags.count, flags.load.clone(), flags.model);
    match (flags.method, flags.minisources) {
        (Some(Method::Chain), Some(_)) => {
            return Err(Failure::Usage("--minisources goes with --method minisources; remove one".into()));
        }
        (Some(Method::Chain), None) => {}
        (None, None) if flags.path.is_some() => {}
        (_, count) => options.method = FitMethod::Minisources(count.unwrap_or(20)),
    }
    let deliver = |model: String, mut report: Report| -> Result<Answer, Failure> {
        if let Some(file) = &model_file {
            file.write(&model)?;
            report.remarks.push(format!("Wrote {}.", flags.model_file.display()));
        }
        Ok(Answer { fitted: Some(model), ..flags.output.finish(report, None)? })
    };
    let Some(path) = &flags.path else {
        let missing = || Failure::Usage("give a trace, or --mean, --variance and --decay".into());
        let ((mean, variance), decay) =
            flags.mean.as_ref().zip(flags.variance.as_ref()).zip(flags.decay.as_ref()).ok_or_else(missing)?;
        let text = options.from_moments(mean, variance, decay)?;
        let model: Model = text.parse()?;
        let mut report = Report::of_model(&model, &[]);
        report.add(model.solve(&Request::new().measures([statmux::Measure::Load]))?);
        return deliver(text, report);
    };
    let levels = flags.at.as_deref().map(|levels| grid("--at", levels)).transpose()?;
    let (trace, progress) = (flags.reading.read(path, context)?, Progress::default());
    let fitted = trace
        .fit(&options, &levels.into_iter().fold(Request::new(), Request::at).progress(progress.reporter()))?;
    drop(progress);

    let streams = if flags.count == 1 {
        "the trace".into()
    } else {
        format!("{} randomly shifted copies of the trace", flags.count)
    };
    let mut report = Report::new(format!("fit: {}", fitted.description), trace.units());
    report.remarks.push(format!(
        "Each capacity gives an overflow of 0.01 at its level: in a replay of {streams}, and in the model."
    ));
    report.remarks.extend(fitted.ratios.map(|(least, most)| {
        format!("The model asks for {least:.2} to {most:.2} times the capacity of the replay.")
    }));
    for warning in fitted.warnings.iter().map(|warning| format!("warning: {warning}")) {
        if flags.output.format == Format::Table {
            report.remarks.push(warning)
        } else {
            context.tell(warning)
        }
    }
    if let Some(file) = plot_file {
        let capacity = trace
            .units()
            .brief(Dimension::RATE, &Exact::from_f64_rounded(fitted.curves.capacity, 3).unwrap_or_default());
        file.write(
            &format!("The model beside {streams}, at capacity {capacity}"),
            &report.fit_panels(&fitted.curves),
        )?;
    }
    open_with_summary(&mut report, &trace, flags.output.format, context);
    report.add(fitted.rows);
    let figure = move |report: &Report| Ok(report.fit_panels(&fitted.curves).into());
    Ok(Answer { warnings: fitted.warnings, figure: Some(Box::new(figure)), ..deliver(fitted.model, report)? })
}
