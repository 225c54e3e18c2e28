//! The choice of precision: `f64` first, then only as many bits as the error says are missing.

use statmux_num::{Big, Estimate, Real, with_precision};

use crate::query::precision::Answer;
use crate::{Error, ErrorKind, Precision};

/// Work that can be done in any type.
pub(crate) trait Job {
    /// The estimates numbered `wanted`, or all of them. `None` if `T` cannot even tell what they are.
    fn run<T: Real>(&mut self, wanted: Option<&[usize]>) -> Result<Option<Vec<Estimate<T>>>, Error>;
}

fn run_at(
    job: &mut impl Job,
    precision: Precision,
    wanted: Option<&[usize]>,
) -> Result<Option<Vec<Answer>>, Error> {
    fn erase<T: Real>(estimates: Option<Vec<Estimate<T>>>, precision: Precision) -> Option<Vec<Answer>> {
        Some(estimates?.iter().map(|estimate| Answer::new(estimate, precision)).collect())
    }
    match precision {
        Precision::Bits(bits) => with_precision(bits, || Ok(erase(job.run::<Big>(wanted)?, precision))),
        _ => Ok(erase(job.run::<f64>(wanted)?, Precision::F64)),
    }
}

/// `f64` is not tried for more digits than this.
const DIGITS_OF_F64: u32 = 14;

/// An error that bounds nothing says nothing of the bits missing. They are then doubled, until this many are spare.
const MOST_BLIND_BITS: u32 = 2048;

/// Runs `job` at `precision`; under `auto`, again with more bits for the answers that miss `digits`.
pub(crate) fn refine(job: &mut impl Job, precision: Precision, digits: u32) -> Result<Vec<Answer>, Error> {
    let needed = f64::from(digits) * std::f64::consts::LOG2_10;
    let mut current = match precision {
        Precision::Auto if digits > DIGITS_OF_F64 => Precision::at_least(needed + 24.0),
        fixed => fixed,
    };
    let mut answers = match run_at(job, current, None)? {
        Some(answers) => answers,
        None => {
            let finer = Precision::at_least(2.0 * f64::from(current.bits()));
            let unplaced =
                || Error::Input("no useful levels were found for this model; give the levels".into());
            let answers = run_at(job, finer, None)?.ok_or_else(unplaced)?;
            if precision == Precision::Auto {
                current = finer;
                answers
            } else {
                run_at(job, current, None)?.ok_or_else(unplaced)?
            }
        }
    };
    let mut open: Vec<usize> = (0..answers.len()).filter(|&index| !answers[index].suffices(digits)).collect();
    while precision == Precision::Auto && !open.is_empty() && current.bits() < Precision::MAX_BITS {
        let bits = f64::from(current.bits());
        let lost =
            |&index: &usize| answers[index].estimate.rel_error().log10() * std::f64::consts::LOG2_10 + bits;
        current = match open.iter().map(lost).fold(0.0, f64::max) {
            lost if lost.is_finite() => Precision::at_least((lost + needed + 16.0).max(bits + 1.0)),
            _ if bits > needed + f64::from(MOST_BLIND_BITS) => break,
            _ => Precision::at_least(2.0 * bits),
        };
        let finer = match run_at(job, current, Some(&open)) {
            Err(error) if error.kind() == ErrorKind::Limit => break,
            finer => finer?.unwrap_or_default(),
        };
        let mut still_open = Vec::new();
        for (&index, finer) in open.iter().zip(finer) {
            let before = answers[index].estimate.error();
            // An error that more bits hardly lessen comes from a cut-off, not from rounding.
            let responds = !before.is_finite() || finer.estimate.error() < before.mul_pow2(-4);
            if responds && !finer.suffices(digits) {
                still_open.push(index);
            }
            if finer.estimate.error() <= before {
                answers[index] = finer;
            }
        }
        open = still_open;
    }
    Ok(answers)
}
