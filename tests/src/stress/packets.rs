//! Packets with sizes, the results of each class, and priorities.

use statmux::{Exact, Kind, Measure, Model, Request, Row, parse_grid};
use statmux_num::with_precision;

use super::draw::{Draw, quoted};
use super::models::Case;
use super::{Outcome, allow_refusal, compare, simulation};

pub(super) const INFINITE: &str = "packets";
pub(super) const FINITE: &str = "packets, finite";
pub(super) const PRIORITIES: &str = "priorities";
/// The family that is held against other kinds of model, and against simulation.
pub const IDENTITIES: &str = "identities of classes";

/// The key `size`, in multiples of `unit`. The first three shapes are constants.
fn size(shape: i64, unit: &Exact) -> String {
    let times = |sizes: &[i64]| quoted(sizes.iter().map(|size| unit * Exact::from(*size)));
    match shape {
        0 => format!("size = '{unit}'\n"),
        1 => format!("size = '{}'\n", unit * Exact::from(3)),
        2 => format!("size = {{ values = {}, weights = [7, 4, 1] }}\n", times(&[1, 2, 5])),
        _ => format!("size = {{ exponential = '{}' }}\n", unit * Exact::from(shape - 2)),
    }
}

/// The case of the family `name`, if it is one of these. A packet link has the capacity 1, so that a level is also a delay.
pub(super) fn case(name: &str, draw: &mut Draw) -> Option<Case> {
    [INFINITE, FINITE, PRIORITIES, IDENTITIES].contains(&name).then_some(())?;
    let (is_finite, has_priorities) = (name == FINITE, [PRIORITIES, IDENTITIES].contains(&name));
    if name == IDENTITIES {
        draw.regime = "ordinary";
    } else if draw.regime == "extreme units" {
        let time = draw.scale(-400, 400);
        draw.units = (time.clone(), time.recip());
    }
    let kind = if has_priorities {
        ["packet", "packet", "mmpp", "fluid"][draw.whole(0, 3) as usize]
    } else {
        "packet"
    };
    let count = draw.whole(1 + i64::from(has_priorities), 2) + i64::from(draw.one_in(5));
    let class = |number: i64| {
        let sources = match draw.one_in(4) && kind != "fluid" {
            true => format!("rate = '{}'\n", draw.scale(-1, 0) * &draw.units.1),
            false if count == 1 => draw.markov(3, 3),
            false => draw.markov(if count == 2 { 3 } else { 2 }, 1),
        };
        let priority = if has_priorities {
            format!("priority = {}\n", number.min(draw.whole(2, 3)))
        } else {
            String::new()
        };
        (sources + &priority, draw.whole(0, if is_finite { 2 } else { 4 }))
    };
    let classes = Vec::from_iter((1..=count).map(class));
    let text = |link: &str, unit: &Exact| {
        let keys = |shape: i64| if kind == "packet" { size(shape, unit) } else { String::new() };
        let sources =
            classes.iter().map(|(sources, shape)| format!("[[sources]]\n{sources}{}", keys(*shape)));
        format!("model = '{kind}'\n{link}{}", String::from_iter(sources))
    };
    let mean = text("capacity = 1\n", &Exact::one()).parse::<Model>().expect("a valid model").mean_rate();
    let load = draw.load(is_finite, 8);
    // The time that the link needs for a unit of size.
    let (unit, capacity) = (&load / &mean, if kind == "packet" { Exact::one() } else { &mean / &load });
    let reach = if draw.regime == "deep tail" {
        draw.whole(40, if is_finite { 90 } else { 2000 })
    } else {
        draw.whole(6, 25)
    };
    let buffer = if is_finite {
        format!("buffer = '{}'\n", &unit * Exact::ratio(3 * reach + draw.whole(0, 2), 3))
    } else {
        String::new()
    };
    // On a kink, beside one, and between two.
    let beside = Exact::from(draw.whole(1, 5)) + draw.scale(-7, -2);
    let levels = [Exact::zero(), draw.whole(1, 5).into(), beside, Exact::ratio(6 * reach, 7)]
        .map(|level| (level * &unit).to_string());
    let measures = match name {
        INFINITE => {
            "overflow,mean,variance,moment3,decay_rate,asymptote,delay_variance,class_mean,class_delay_tail"
        }
        FINITE => "overflow,mean,variance,loss,class_loss,class_delay_mean,class_delay_tail",
        _ => "class_mean,class_delay_mean,class_delay_tail,delay_variance",
    };
    // A fold follows the fastest change of a source between two kinks, so the last digits of these would take minutes.
    let is_stiff = draw.regime == "stiff rates" && kind == "packet" && !is_finite;
    Some(Case {
        digits: is_stiff.then_some(5),
        stays_in_f64: is_stiff,
        text: text(&format!("capacity = '{capacity}'\n{buffer}"), &unit),
        levels: levels.join(","),
        measures: measures.into(),
        small: name == INFINITE && !["load near 1", "stiff rates"].contains(&draw.regime),
        costly: true,
        ..Case::default()
    })
}

fn total(rows: &[Row]) -> f64 {
    rows.iter().filter_map(Row::value).map(statmux::Decimal::to_f64).sum()
}

/// `text` with each line that starts with `key` replaced.
fn replaced(text: &str, key: &str, line: &str) -> String {
    text.lines().map(|own| format!("{}\n", if own.starts_with(key) { line } else { own })).collect()
}

/// The same sources as packets of exponential size, `parts` to each unit of their rates.
fn as_packets(text: &str, parts: u32) -> Model {
    let text = replaced(text, "model", "model = 'packet'");
    let text = text.replace("[[sources]]", &format!("[[sources]]\nsize = {{ exponential = '1/{parts}' }}"));
    let scaled = |line: &str| match line.strip_prefix("rates = ") {
        Some(rates) => {
            let rates: Vec<String> = serde_json::from_str(rates).expect("a list");
            format!(
                "rates = {}\n",
                quoted(rates.iter().map(|rate| rate.parse::<Exact>().expect("a rate") * Exact::from(parts)))
            )
        }
        None => format!("{line}\n"),
    };
    text.lines().map(scaled).collect::<String>().parse().expect("a valid model")
}

/// Holds a model with priorities against the same without them, against packets in place of its fluid or counts, and
/// against a simulation.
pub fn check_identities(case: &Case) -> Outcome {
    let mut outcome = Outcome { cross_checked: true, ..Outcome::default() };
    outcome.refused = with_precision(128, || identities(case, &mut outcome)).is_none();
    outcome
}

fn identities(case: &Case, outcome: &mut Outcome) -> Option<()> {
    let in_order = replaced(&case.text, "priority", "");
    let [ordered, plain, one_level] =
        [case.text.clone(), in_order.clone(), replaced(&case.text, "priority", "priority = 3")]
            .map(|text| text.parse::<Model>().expect("a valid model"));
    let request = |measures: &[Measure]| {
        Request::new().at(parse_grid(&case.levels).expect("levels")).measures(measures.to_vec()).digits(8)
    };
    let delays = request(&[Measure::ClassDelayMean, Measure::ClassDelayTail, Measure::DelayTail]);
    let of_plain = allow_refusal(plain.solve(&delays), outcome)?;
    compare("one level", &allow_refusal(one_level.solve(&delays), outcome)?, &of_plain, &mut outcome.faults);

    // The classes' means come from the solve of each level, and the whole from that of all traffic in order of arrival.
    let whole = total(&allow_refusal(plain.solve(&request(&[Measure::Mean])), outcome)?);
    for (name, model) in [("with", &ordered), ("without", &plain)] {
        let sum = total(&allow_refusal(model.solve(&request(&[Measure::ClassMean])), outcome)?);
        if (sum - whole).abs() > 2e-8 * whole {
            outcome
                .faults
                .push(format!("{name} priorities the classes hold {sum:e}, and the whole {whole:e}"));
        }
    }

    if plain.kind() == Kind::Mmpp {
        let sized = allow_refusal(as_packets(&in_order, 1).solve(&delays), outcome)?;
        compare("exponential sizes", &sized, &of_plain, &mut outcome.faults);
    } else if plain.kind() == Kind::Fluid {
        // The gap is of first order in the size, or of half order where the drift is near 0.
        let means = request(&[Measure::ClassDelayMean]);
        let limit = total(&allow_refusal(ordered.solve(&means), outcome)?);
        let mut gap = |parts| {
            Some((total(&allow_refusal(as_packets(&case.text, parts).solve(&means), outcome)?) - limit).abs())
        };
        let (coarse, fine) = (gap(1000)?, gap(100_000)?);
        if fine > coarse / 8.0 {
            outcome.faults.push(format!(
                "small packets miss the fluid's {limit:e} by {coarse:e}, and smaller ones by {fine:e}"
            ));
        }
    }

    let observed = request(&[
        Measure::ClassMean,
        Measure::ClassDelayMean,
        Measure::ClassDelayTail,
        Measure::DelayVariance,
    ]);
    let exact = allow_refusal(ordered.solve(&observed), outcome)?;
    let simulated = allow_refusal(ordered.simulate(&observed.work(0.05)), outcome)?;
    outcome.unjudged = simulated.iter().all(|row| row.note().is_some());
    outcome
        .faults
        .extend(simulated.iter().zip(&exact).filter_map(|(found, exact)| simulation::fault(found, exact)));
    Some(())
}
