//! Random models against higher precision and against the second method.

pub mod brackets;
mod draw;
pub mod models;
pub mod occupation;
pub mod packets;
pub mod plans;
pub mod simulation;
mod transients;

use std::time::Instant;

use statmux::{Error, ErrorKind, Exact, Measure, Model, Precision, Request, Route, Row, parse_grid};
use statmux_num::{Big, Magnitude, Wide, with_precision};

use models::Case;
use occupation::{ABSOLUTE_ERROR, Occupation, RELATIVE_ERROR};

/// What one case showed.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// Whether it was refused, as past a limit or lacking a measure.
    pub refused: bool,
    /// Whether `auto` left `f64`.
    pub left_f64: bool,
    /// Whether `auto` missed the default digits.
    pub fell_short: bool,
    /// Whether the second method checked it.
    pub cross_checked: bool,
    /// Whether the finer run was refused or left a row without a digit, and so could not judge all the rows.
    pub unjudged: bool,
    /// log₁₀ of the reported and the true error, for each row of `auto` whose truth is known well enough.
    pub errors: Vec<(f64, f64)>,
    /// The widths of its brackets, if it is of that family.
    pub widths: Vec<brackets::Width>,
    /// The seconds that `auto`, the finer run and the second method took.
    pub seconds: [f64; 3],
    /// What was wrong.
    pub faults: Vec<String>,
}

fn wide(number: &statmux::Decimal) -> Wide<Big> {
    crate::parse_wide(&number.to_string()).expect("a number")
}

fn has_a_digit(row: &Row) -> bool {
    row.rel_error().is_some_and(|error| error.to_f64() < 0.5)
}

/// The rows, or `None` for a refusal that is the product's right.
fn allow_refusal(rows: Result<Vec<Row>, Error>, outcome: &mut Outcome) -> Option<Vec<Row>> {
    let rightful = |error: &Error| {
        matches!(error.kind(), ErrorKind::Limit | ErrorKind::NoSuchMeasure | ErrorKind::Unstable)
    };
    rows.map_err(|error| outcome.faults.extend((!rightful(&error)).then(|| error.to_string()))).ok()
}

/// Checks that `rows` and `others` differ by no more than their errors, and returns the true errors that this shows.
fn compare(label: &str, rows: &[Row], others: &[Row], faults: &mut Vec<String>) -> Vec<(f64, f64)> {
    let mut errors = Vec::new();
    for (row, other) in rows.iter().zip(others) {
        let parts = |row: &Row| {
            (wide(row.value().expect("a value")), wide(row.rel_error().expect("an error")).magnitude())
        };
        let ((value, error), (truth, slack)) = (parts(row), parts(other));
        // A transient's loss is a rate over the stationary input, and may be above 1.
        let is_rate = row.measure() == Measure::Loss && row.time().is_some();
        let outside = |value: &Wide<Big>| {
            value.is_negative() && row.measure() != Measure::Asymptote
                || row.measure().is_probability() && !is_rate && *value > Wide::one()
        };
        let miss = (&value - &truth).magnitude();
        // Both errors are relative to the truth, which the second value is within its own error of.
        let known = has_a_digit(other);
        if outside(&value)
            || known
                && miss * (Magnitude::one() - slack) > truth.magnitude() * (error + slack).times(1.0 + 1e-9)
        {
            let place = row.level().map(Exact::brief).unwrap_or_default();
            faults.push(format!(
                "{label}: {} {place} is {value:.17} ({error:.1}), against {truth:.17} ({slack:.1})",
                row.measure()
            ));
        } else if known && !miss.is_zero() && miss > truth.magnitude() * slack.times(10.0) {
            errors.push((error.log10(), (miss / truth.magnitude()).log10()));
        }
    }
    errors
}

/// As [`compare`], against the values that `occupation` gives.
fn compare_with_occupation(
    rows: &[Row],
    occupation: &Occupation,
    faults: &mut Vec<String>,
) -> Vec<(f64, f64)> {
    let mut errors = Vec::new();
    for row in rows.iter().filter(|row| has_a_digit(row)) {
        let Some(truth) = occupation.value(row.measure(), row.level()) else { continue };
        let (value, error) =
            (row.value().expect("a value").to_f64(), row.rel_error().expect("an error").to_f64());
        let (miss, slack) = ((value - truth).abs(), truth * RELATIVE_ERROR + ABSOLUTE_ERROR);
        if miss > truth * error + slack {
            let place = row.level().map(Exact::brief).unwrap_or_default();
            faults.push(format!(
                "occupation time: {} {place} is {value:e} ({error:e}), against {truth:e}",
                row.measure()
            ));
        } else if miss > 10.0 * slack {
            errors.push((error.log10(), (miss / truth).log10()));
        }
    }
    errors
}

/// Checks the case with this `number`, of any family. Returns what that showed, and the request with its model.
pub fn check_numbered(number: u64) -> (Outcome, String) {
    let case = models::case(number);
    match models::FAMILIES[case.family].0 {
        models::PLANS => plans::check(number),
        models::SIMULATIONS => simulation::check(number),
        family => {
            let check = match family {
                models::BRACKETS => brackets::check,
                packets::IDENTITIES => packets::check_identities,
                _ => check,
            };
            let times = case.times.as_ref().map(|times| format!(" --time {times}")).unwrap_or_default();
            let digits = case.digits.map(|digits| format!(" --digits {digits}")).unwrap_or_default();
            (
                check(&case),
                format!("--at {}{times}{digits} --measures {}\n{}", case.levels, case.measures, case.text),
            )
        }
    }
}

/// Solves `case` in `f64`, under `auto`, at a much higher precision and, if it is small, by the second method.
pub fn check(case: &Case) -> Outcome {
    let mut outcome = Outcome::default();
    let model: Model = case.text.parse().expect("the model is valid");
    // A bounded queue has no decay rate, and must still be checked for the rest.
    let decays = model.solve(&Request::new().measures([Measure::DecayRate])).is_ok();
    let measures = (case.measures.split(',').map(|name| name.parse().expect("a measure")))
        .filter(|measure| decays || !matches!(measure, Measure::DecayRate | Measure::Asymptote));
    let request = Request::new().at(parse_grid(&case.levels).expect("levels")).measures(measures);
    let request =
        case.times.iter().fold(request, |request, times| request.times(parse_grid(times).expect("times")));
    let request = case.digits.into_iter().fold(request, Request::digits);
    let mut clock = Instant::now();
    let mut lap = || std::mem::replace(&mut clock, Instant::now()).elapsed().as_secs_f64();
    let Some(rough) = allow_refusal(model.solve(&request.clone().precision(Precision::F64)), &mut outcome)
    else {
        return Outcome { refused: true, ..outcome };
    };
    let auto = rough
        .iter()
        .any(Row::falls_short)
        .then(|| allow_refusal(model.solve(&request), &mut outcome))
        .flatten();
    outcome.seconds[0] = lap();
    let best = auto.as_ref().unwrap_or(&rough);
    let bits = best
        .iter()
        .filter_map(|row| if let Some(Precision::Bits(bits)) = row.precision() { Some(bits) } else { None })
        .max();
    (outcome.left_f64, outcome.fell_short) = (bits.is_some(), best.iter().any(Row::falls_short));

    let second_method = |outcome: &mut Outcome| {
        let solve = || model.solve_by(Route::Independent, &request.clone().precision(Precision::F64));
        case.small.then(|| allow_refusal(solve(), outcome)).flatten()
    };
    if let Some(occupation) = case.occupation.as_ref().map(|occupation| occupation()) {
        let second = second_method(&mut outcome);
        for rows in second.iter().chain([&rough]).chain(&auto) {
            outcome.errors = compare_with_occupation(rows, &occupation, &mut outcome.faults);
        }
        (outcome.cross_checked, outcome.seconds[2]) = (true, lap());
        return outcome;
    }

    let inverted = case.times.is_some() && model.kind() == statmux::Kind::Fluid;
    let (digits, more_bits) = match (inverted, case.costly) {
        (true, _) => (9, 48),
        (false, true) => (14, 48),
        (false, false) => (22, 138),
    };
    let finer = if case.stays_in_f64 {
        request.clone().digits(case.digits.map_or(digits, |digits| digits + 3)).precision(Precision::F64)
    } else {
        request.clone().digits(digits).precision(Precision::Bits(bits.unwrap_or(53) + more_bits))
    };
    let fine = allow_refusal(model.solve(&finer), &mut outcome);
    outcome.unjudged = !fine.as_ref().is_some_and(|rows| rows.iter().all(has_a_digit));
    outcome.seconds[1] = lap();
    let second = second_method(&mut outcome);
    (outcome.cross_checked, outcome.seconds[2]) = (second.is_some(), lap());
    with_precision(192, || {
        if let Some(fine) = &fine {
            outcome.errors = compare("f64", &rough, fine, &mut outcome.faults);
            auto.iter().for_each(|auto| outcome.errors = compare("auto", auto, fine, &mut outcome.faults));
        }
        if let Some(second) = &second {
            compare("second method", second, fine.as_ref().unwrap_or(best), &mut outcome.faults);
        }
    });
    outcome
}
