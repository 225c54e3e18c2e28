//! `statmux plan`.

use statmux::{Dimension, Exact, Model, Plan, Quantity, Request, Target, Unknown, round_up};
use statmux_report::Report;

use crate::arguments::{self, Sought};
use crate::progress::Progress;
use crate::{Answer, Context, Failure};

fn target(flags: &arguments::Plan) -> Result<Target, Failure> {
    let quantity = |flag: &'static str, text: &Option<String>| {
        text.as_deref().map(str::parse::<Quantity>).transpose().map_err(|error| Failure::Flag { flag, error })
    };
    match (flags.unknown, flags.overflow.is_some(), flags.at.is_some() || flags.delay.is_some()) {
        (Sought::Buffer, _, true) => {
            Err("the level is what a plan for the buffer finds; remove --at or --delay")
        }
        (Sought::Capacity | Sought::Sources, true, false) => {
            Err("the target needs a level; add --at X, or --delay T")
        }
        _ => Ok(()),
    }
    .map_err(|message| Failure::Usage(message.into()))?;
    Ok(match (flags.overflow.clone(), quantity("--delay", &flags.delay)?) {
        (Some(probability), Some(delay)) => Target::delay(probability, delay),
        (Some(probability), None) => Target::overflow(probability, quantity("--at", &flags.at)?),
        (None, _) => Target::loss(flags.loss.clone().unwrap_or_default()),
    })
}

pub(super) fn run(flags: &arguments::Plan, context: &Context) -> Result<Answer, Failure> {
    let (model, target) = (flags.model.load(context)?, target(flags)?);
    let for_class = flags.for_class.as_deref().map(|class| model.class_number(class)).transpose();
    let for_class = for_class.map_err(|error| Failure::Flag { flag: "--for-class", error })?;
    let target = for_class.into_iter().fold(target, Target::for_class);
    let unknown = match (flags.unknown, flags.class.as_deref()) {
        (Sought::Sources, class) => Unknown::Sources(model.class_number(class.unwrap_or("1"))?),
        (_, Some(_)) => return Err(Failure::Usage("--class goes with `plan sources`; remove it".into())),
        (Sought::Buffer, None) => Unknown::Buffer,
        (Sought::Capacity, None) => Unknown::Capacity,
    };
    let (sweep, plot_file) =
        (flags.sweep.of(&model, context)?, flags.output.plot_file(&[&flags.model.path])?);
    let progress = Progress::default();
    let request = flags.accuracy.apply(Request::new()).progress(progress.reporter());
    let mut report = Report::of_model(&model, &[&unknown.measure().to_string(), flags.sweep.key()]);
    report.levels_are_planned = unknown == Unknown::Buffer;
    if !matches!(unknown, Unknown::Sources(_)) && for_class.is_none() {
        // The level of an overflow takes one solve, and any other plan about ten.
        flags.accuracy.suggest_bounds(
            &model,
            sweep.as_ref(),
            if unknown == Unknown::Buffer && flags.overflow.is_some() { 1 } else { 10 },
            context,
        );
    }
    if let Some(sweep) = sweep {
        report.add_sweep(&sweep, sweep.plan(unknown, &target, &request)?);
        report.explain_brackets(flags.accuracy.method);
        drop(progress);
        return flags.output.finish(report, plot_file);
    }
    let plan = model.plan(unknown, &target, &request)?;
    drop(progress);
    if unknown == Unknown::Buffer && flags.overflow.is_some() && model.buffer().is_some() {
        context.tell(
            "note: --overflow finds a level of an infinite buffer, so the model's own buffer is ignored",
        );
    }
    if plan.is_in_dip() {
        context.tell(
            "note: fewer sources may miss the target; the other classes miss it alone, and these sources lower the share",
        );
    }
    let fills_the_link = plan.mean_allocation().is_some_and(|mean| match unknown {
        Unknown::Capacity => *plan.answer() < mean * Exact::ratio(101, 100),
        _ => plan.answer() + Exact::one() >= *mean,
    });
    if fills_the_link && for_class.is_some() && model.has_priorities() && unknown != Unknown::Buffer {
        context.tell("note: only the load of the link limits the answer, so the lowest priority may wait very long; plan for that class too");
    }
    report.drain_rate = report.drain_rate.filter(|_| unknown != Unknown::Capacity);
    report.add(plan.rows().to_vec());
    report.remarks = comparison(&model, unknown, &plan);
    report.explain_brackets(flags.accuracy.method);
    let model = model.into_owned();
    let figure = move |report: &Report| {
        let curve = model.plan_curve(unknown, &target, &plan, 30)?;
        Ok(vec![report.plan_panel(unknown.measure(), &curve, &plan, target.probability())])
    };
    let answer = Answer { figure: Some(Box::new(figure)), ..flags.output.finish(report, None)? };
    plot_file.map_or(Ok(()), |file| file.write(&answer.report.heading, &answer.panels()?))?;
    Ok(answer)
}

/// What allocation by peak or mean rate would give.
fn comparison(model: &Model, unknown: Unknown, plan: &Plan) -> Vec<String> {
    let outcome = |allocation: &Exact| match unknown {
        Unknown::Sources(_) => format!("admits {allocation}"),
        _ => {
            format!("needs a capacity of {}", model.units().brief(Dimension::RATE, &round_up(allocation, 6)))
        }
    };
    let peak = plan.peak_allocation().map_or("is impossible: the input has no peak".into(), outcome);
    let mean =
        plan.mean_allocation().map(|mean| format!("Mean-rate allocation {}, at load 1.", outcome(mean)));
    let gain = plan.gain().map(|gain| {
        format!("Multiplexing gain: {} (total peak rate ÷ capacity).", gain.to_decimal(3).plain())
    });
    [Some(format!("Peak-rate allocation {peak}.")), mean, gain].into_iter().flatten().collect()
}
