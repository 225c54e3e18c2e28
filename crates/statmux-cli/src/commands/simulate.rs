//! `statmux simulate`.

use statmux::{Note, Request};
use statmux_report::Report;

use crate::arguments::{Sampling, Simulate};
use crate::progress::Progress;
use crate::{Answer, Context, Failure};

pub(super) fn run(flags: &Simulate, context: &Context) -> Result<Answer, Failure> {
    let (model, plot_file) = (flags.model.load(context)?, flags.output.plot_file(&[&flags.model.path])?);
    let progress = Progress::default();
    let request =
        flags.sampling.apply(flags.rows.request(flags.time.as_deref())?).progress(progress.reporter());
    let rows = model.simulate(&request)?;
    drop(progress);
    let mut report = Report::of_model(&model, &[]);
    report.estimated = true;
    report
        .remarks
        .push("Simulated: ± is the half-width of a 99% interval. Four times the --work halves it.".into());
    if rows.iter().any(|row| matches!(row.note(), Some(Note::UpperBound | Note::NoDigits))) {
        report.remarks.push("A row with < or with no value rests on too few independent events; more --work may give an estimate.".into());
    }
    report.add(rows);
    flags.output.finish(report, plot_file)
}

impl Sampling {
    pub(super) fn apply(&self, request: Request) -> Request {
        request.seed(self.seed).work(self.work)
    }
}
