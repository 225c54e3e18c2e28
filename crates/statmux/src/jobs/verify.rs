//! Reasons to believe an answer: the same rows by other means, and whether they differ by more than their errors.

use std::fmt;

use statmux_num::{Big, Decimal, Estimate, Magnitude, with_precision};
use statmux_sim::Finding;

use super::simulate::{Simulation, estimated_row};
use crate::query::Query;
use crate::query::measure::Command;
use crate::query::precision::Answer;
use crate::query::row::error_bound;
use crate::{Error, ErrorKind, Model, Precision, Request, Route, Row};

/// Another way to a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// A second exact method, which shares as little as it can with the first.
    Independent,
    /// The first method with twice the bits and tighter cut-offs.
    TwiceTheBits,
    /// A simulation. It is allowed twice its half-width, and a bound agrees with any value below it.
    Simulation,
    /// For a bracket, the exact value.
    Exact,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Independent => "independent",
            Self::TwiceTheBits => "twice the bits",
            Self::Simulation => "simulation",
            Self::Exact => "exact",
        })
    }
}

/// One row, found again by another method.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// The index of the row that it checks.
    pub index: usize,
    /// How it was found.
    pub method: Method,
    /// What was found.
    pub row: Row,
    /// The difference of the two values, relative to the larger.
    pub difference: Option<Decimal>,
    /// The sum of their errors, on the same scale.
    pub allowed: Option<Decimal>,
    /// Whether the difference is within what is allowed.
    pub agrees: bool,
}

/// The rows of a request, and the checks on them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The rows, as [`Model::solve`] gives them.
    pub rows: Vec<Row>,
    /// The checks, method by method.
    pub checks: Vec<Check>,
    /// The methods that could not be used, with the reason.
    pub skipped: Vec<(Method, String)>,
}

impl Verification {
    /// Whether every check agrees.
    pub fn agrees(&self) -> bool {
        self.checks.iter().all(|check| check.agrees)
    }
}

impl Check {
    /// Compares the `first` estimate of the row numbered `index` with `other`, which `row` prints.
    pub(crate) fn new(
        index: usize,
        method: Method,
        first: &Estimate<Big>,
        other: &Estimate<Big>,
        row: Row,
    ) -> Self {
        let distance =
            with_precision(2 * Precision::MAX_BITS, || (first.value() - other.value()).magnitude());
        let (allowed, scale) =
            (first.error() + other.error(), first.value().magnitude().greater(other.value().magnitude()));
        let relative = |size: Magnitude| error_bound(if size.is_zero() { size } else { size / scale });
        Self {
            index,
            method,
            row,
            difference: relative(distance),
            allowed: relative(allowed),
            agrees: distance <= allowed,
        }
    }

    /// Compares `first` with what a simulation found, unless it found nothing.
    fn simulated(index: usize, query: &Query, first: &Estimate<Big>, finding: &Finding) -> Option<Self> {
        let allowed = match finding {
            Finding::Interval(estimate) => estimate.widened(estimate.error()),
            // The span from 0 to the bound.
            Finding::UpperBound(bound) => Estimate::new(bound.mul_pow2(-1), bound.mul_pow2(-1)),
            _ => return None,
        };
        let row = estimated_row(query.clone(), finding);
        let check =
            Self::new(index, Method::Simulation, first, &Answer::new(&allowed, Precision::F64).estimate, row);
        let Finding::UpperBound(bound) = finding else { return Some(check) };
        let agrees = check.agrees || first.value().magnitude() <= *bound;
        Some(Self { difference: None, allowed: None, agrees, ..check })
    }
}

impl Model {
    /// Solves `request`, and checks each row by every [`Method`] that the model's size allows.
    ///
    /// # Errors
    ///
    /// As for [`Model::solve`].
    pub fn verify(&self, request: &Request) -> Result<Verification, Error> {
        let options = self.options(request)?;
        request.events()?;
        let (queries, answers) = self.answers(request, &options)?;
        let digits = options.digits();
        let row =
            |query: &Query, answer: &Answer| Row::new(query.clone(), answer, digits).held_to(request.digits);
        let rows = queries.iter().zip(&answers).map(|(query, answer)| row(query, answer)).collect();
        let mut verification = Verification { rows, checks: Vec::new(), skipped: Vec::new() };

        let bits = answers.iter().map(|answer| answer.precision.bits()).max().unwrap_or(f64::MANTISSA_DIGITS);
        let finer = options.with_digits(if request.times.is_some() && self.description().inverts_transient {
            digits + 2
        } else {
            2 * digits
        });
        let is_bracketed = answers.iter().any(|answer| answer.bracket.is_some());
        let runs = match is_bracketed {
            true => vec![(Method::Exact, Route::Best, Precision::Auto, &options)],
            false => vec![
                (Method::Independent, Route::Independent, Precision::Auto, &options),
                (Method::TwiceTheBits, Route::Best, Precision::Bits(2 * bits), &finer),
            ],
        };
        // A value with no digit would agree with anything.
        let has_a_digit = |answer: &Answer| answer.estimate.rel_error() < Magnitude::one();
        for (method, route, precision, options) in runs {
            match self.evaluate(&queries, route, precision, options) {
                Ok(others) => {
                    // Beside brackets, the other rows would only be found again in the same way.
                    let telling = others.iter().enumerate().filter(|(index, other)| {
                        has_a_digit(other) && is_bracketed == answers[*index].bracket.is_some()
                    });
                    if !others.iter().any(has_a_digit) && !others.is_empty() {
                        verification.skipped.push((method, "it gives none of these rows".into()));
                    }
                    verification.checks.extend(telling.map(|(index, other)| {
                        Check::new(
                            index,
                            method,
                            &answers[index].estimate,
                            &other.estimate,
                            Row { digits: None, ..row(&queries[index], other) },
                        )
                    }));
                }
                Err(error) if matches!(error.kind(), ErrorKind::Limit | ErrorKind::NoSuchMeasure) => {
                    verification.skipped.push((method, error.to_string()))
                }
                Err(error) => return Err(error),
            }
        }
        match self.check_by_simulation(request, &queries, &answers) {
            Ok(checks) => verification.checks.extend(checks),
            Err(error) if matches!(error.kind(), ErrorKind::Limit | ErrorKind::NoSuchMeasure) => {
                verification.skipped.push((Method::Simulation, error.to_string()))
            }
            Err(error) => return Err(error),
        }
        Ok(verification)
    }

    fn check_by_simulation(
        &self,
        request: &Request,
        queries: &[Query],
        answers: &[Answer],
    ) -> Result<Vec<Check>, Error> {
        let (indices, observed): (Vec<usize>, Vec<&Query>) = queries
            .iter()
            .enumerate()
            .filter(|(_, query)| query.measure.is_given_by(Command::Simulate))
            .unzip();
        let findings = Simulation::new(self, request)?.find(&observed)?;
        let check = |(index, finding): (usize, &Finding)| {
            Check::simulated(index, &queries[index], &answers[index].estimate, finding)
        };
        Ok(indices.into_iter().zip(&findings).filter_map(check).collect())
    }
}

#[cfg(test)]
mod tests {
    use statmux_num::{Exact, Real, Wide};

    use super::*;
    use crate::Measure;

    #[test]
    fn a_value_that_is_wrong_beyond_its_error_fails() {
        let model: Model =
            "model = 'fluid'\ncapacity = 3.5\n[[sources]]\ncount = 10\nmean_on = 1\nmean_off = 2.5\npeak = 1"
                .parse()
                .unwrap();
        let request = Request::new().at([Exact::one()]).measures([Measure::Overflow]).work(0.01);
        let mut verification = model.verify(&request).unwrap();
        assert!(verification.agrees() && verification.checks.len() == 3);

        let options = model.options(&request).unwrap();
        let (queries, answers) = model.answers(&request, &options).unwrap();
        let second =
            model.evaluate(&queries, Route::Independent, Precision::Auto, &options).unwrap().remove(0);
        let right = &answers[0].estimate;
        let wrong = with_precision(64, || {
            Estimate::new(right.value() * Wide::new(Big::from_f64(1.0 + 1e-9)), right.error())
        });
        verification.checks.push(Check::new(
            0,
            Method::Independent,
            &wrong,
            &second.estimate,
            verification.rows[0].clone(),
        ));
        assert!(!verification.agrees());
    }

    #[test]
    fn a_simulation_is_allowed_twice_its_half_width_and_a_bound_anything_below_it() {
        let agrees = |exact: f64, finding: &Finding| {
            let exact = Answer::new(&Estimate::exactly(exact), Precision::F64).estimate;
            Check::simulated(0, &Measure::Mean.into(), &exact, finding).unwrap().agrees
        };
        let interval = Finding::Interval(Estimate::new(Wide::new(1.0), Wide::new(0.01)));
        assert_eq!(
            [0.979, 0.981, 1.019, 1.021].map(|exact| agrees(exact, &interval)),
            [false, true, true, false]
        );
        let bound = Finding::UpperBound(Wide::new(1e-6));
        assert_eq!([0.0, 1e-300, 9e-7, 1.1e-6].map(|exact| agrees(exact, &bound)), [true, true, true, false]);
    }
}
