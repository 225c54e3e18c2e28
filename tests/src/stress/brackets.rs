//! Brackets against the exact solvers, on models that both can do.

use std::time::Instant;

use statmux::{Decimal, Exact, Measure, Model, Request, Row, SolveMethod, parse_grid};

use super::draw::Draw;
use super::models::Case;
use super::{Outcome, allow_refusal, has_a_digit};

/// How wide one bracket of a tail or a mean was.
#[derive(Clone, Debug)]
pub struct Width {
    /// The kind of model and its size, or of row.
    pub group: String,
    /// log₁₀ of the upper end ÷ the lower, which is infinite if that is 0.
    pub width: f64,
    /// log₁₀ of the upper end ÷ the truth.
    pub excess: f64,
}

pub(super) fn case(draw: &mut Draw) -> Case {
    let fluid = draw.regime == "near-integer capacity" || !draw.one_in(3);
    if draw.regime == "extreme units" {
        let time = draw.scale(-400, 400);
        draw.units = (time.clone(), if fluid { draw.scale(-400, 400) } else { time.recip() });
    }
    let (classes, capacity) = match draw.whole(0, 5) {
        0 => (vec![draw.markov(4, 2)], None),
        1 => (vec![draw.markov(3, 2), draw.markov(3, 2)], None),
        2 => (vec![draw.markov(3, 12)], None),
        size => {
            let most = [10, 200, if fluid { 20_000 } else { 400 }][size as usize - 3];
            let (class, capacity, _) = draw.on_off(most, false);
            (vec![class], Some(capacity))
        }
    };
    let sources: String = classes.iter().map(|class| format!("[[sources]]\n{class}")).collect();
    let kind = if fluid { "fluid" } else { "mmpp" };
    let link = |capacity: &Exact| format!("model = '{kind}'\ncapacity = '{capacity}'\n");
    let model = |capacity: &Exact| (link(capacity) + &sources).parse::<Model>().expect("a valid model");
    let capacity = capacity.unwrap_or_else(|| model(&Exact::one()).mean_rate() / draw.load(false, 6));

    // Levels are drawn on the scale on which the far tail falls.
    let decay = model(&capacity).solve(&Request::new().measures([Measure::DecayRate]).digits(3));
    let decay = decay.ok().and_then(|rows| rows[0].value()?.to_string().parse::<Exact>().ok());
    let scale = decay.filter(Exact::is_positive).map_or(&draw.units.0 * &draw.units.1, |decay| decay.recip());
    let far = if draw.regime == "deep tail" { draw.scale(1, 2) } else { draw.scale(-1, 0) };
    let [near, far] = [draw.scale(-4, -2), far].map(|share| {
        let level: Exact = (share * &scale).to_decimal(4).to_string().parse().expect("a number");
        if fluid { level } else { level.ceil().min(1_000_000.into()) }
    });
    let is_finite = draw.one_in(6) && (fluid || far <= 300.into());
    let buffer = if is_finite { format!("buffer = '{far}'\n") } else { String::new() };
    let measures = match (is_finite, draw.one_in(8)) {
        (true, _) => "overflow,loss",
        (false, true) => "overflow,mean",
        (false, false) => "overflow",
    };
    let (text, levels) = (link(&capacity) + &buffer + &sources, format!("0,{near},{far}"));
    Case { text, levels, measures: measures.into(), costly: true, ..Case::default() }
}

fn log10(number: Option<&Decimal>) -> Option<f64> {
    let number = crate::parse_wide(&number?.to_string())?;
    Some(if number.is_zero() { f64::NEG_INFINITY } else { number.magnitude().log10() })
}

fn group(model: &Model, row: &Row) -> String {
    let size = match model.counts().into_iter().flatten().sum::<u64>() {
        _ if model.buffer().is_some() => "finite buffer",
        _ if row.measure() == Measure::Mean => "mean",
        _ if row.level().is_some_and(Exact::is_zero) => "level 0",
        0..10 => "1 to 9 sources",
        10..100 => "10 to 99 sources",
        _ => "100 sources or more",
    };
    format!("{}, {size}", model.kind().name())
}

/// Solves `case` exactly and by brackets, with the delay that its last level takes to send.
pub fn check(case: &Case) -> Outcome {
    let mut outcome = Outcome { cross_checked: true, ..Outcome::default() };
    let model: Model = case.text.parse().expect("the model is valid");
    let levels = parse_grid(&case.levels).expect("levels");
    let delay =
        case.levels.rsplit(',').next().and_then(|level| level.parse::<Exact>().ok()).expect("a level");
    let requests = [
        Request::new()
            .at(levels)
            .measures(case.measures.split(',').map(|name| name.parse().expect("a measure"))),
        Request::new().at([delay / model.capacity()]).measures([Measure::DelayTail]),
    ];
    for request in requests {
        let start = Instant::now();
        let bounds = allow_refusal(model.solve(&request.clone().method(SolveMethod::Bounds)), &mut outcome);
        outcome.seconds[0] += start.elapsed().as_secs_f64();
        let exact = allow_refusal(model.solve(&request.method(SolveMethod::Exact).digits(7)), &mut outcome);
        outcome.refused |= bounds.is_none();
        outcome.unjudged |= !exact.as_ref().is_some_and(|rows| rows.iter().all(has_a_digit));
        let pairs =
            bounds.iter().flatten().zip(exact.iter().flatten()).filter(|(_, exact)| has_a_digit(exact));
        for (row, exact) in pairs {
            statmux_num::with_precision(128, || {
                let truth = log10(exact.value()).expect("a value");
                let [lower, upper] =
                    [row.lower(), row.upper()].map(|end| log10(end.or(row.value())).expect("an end"));
                // The truth has seven digits, and its logarithm is rounded in proportion to its size.
                let slack = exact.rel_error().map_or(0.0, Decimal::to_f64) + 1e-15 * truth.abs().min(1e300);
                if !(lower <= truth + slack && truth - slack <= upper) {
                    outcome.faults.push(format!("{row:?} does not hold {:?}", exact.value()));
                } else if truth.is_finite() {
                    outcome.widths.push(Width {
                        group: group(&model, row),
                        width: upper - lower,
                        excess: upper - truth,
                    });
                }
            });
        }
    }
    outcome
}
