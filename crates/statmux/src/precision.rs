//! The choice of precision: `f64` first, then only as many bits as the error says are missing.

use std::fmt;
use std::str::FromStr;

use statmux_num::{Big, Estimate, Magnitude, Real, with_precision};

use crate::spelling::excerpt;
use crate::{Error, ErrorKind};

/// The arithmetic to work in. It parses from `auto`, `f64` or a number of bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `f64`, and more bits for the rows whose error misses the digits asked for.
    #[default]
    Auto,
    /// The machine's 53 bits.
    F64,
    /// MPFR with this many bits.
    Bits(u32),
}

impl Precision {
    /// The most bits.
    pub const MAX_BITS: u32 = 16_384;

    pub(crate) fn check(self) -> Result<(), Error> {
        match self {
            Self::Bits(bits @ ..53) => {
                Err(Error::Input(format!("precision is {bits} bits; it must be at least 53")))
            }
            Self::Bits(bits) => Error::check_limit(
                "the precision in bits",
                bits.into(),
                Self::MAX_BITS.into(),
                "ask for fewer",
            ),
            _ => Ok(()),
        }
    }

    pub(crate) fn bits(self) -> u32 {
        if let Self::Bits(bits) = self { bits } else { f64::MANTISSA_DIGITS }
    }

    /// At least `bits`, in whole machine words, since a part of one costs as much.
    pub(crate) fn at_least(bits: f64) -> Self {
        Self::Bits((bits.min(Self::MAX_BITS.into()) as u32).next_multiple_of(64).max(128))
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => formatter.pad("auto"),
            Self::F64 => formatter.pad("f64"),
            Self::Bits(bits) => bits.fmt(formatter),
        }
    }
}

impl FromStr for Precision {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let unknown = |_| {
            Error::Input(format!("`{}` is not a precision; use auto, f64 or a number of bits", excerpt(text)))
        };
        let precision = match text.trim().to_lowercase().as_str() {
            "auto" => Self::Auto,
            "f64" => Self::F64,
            bits => Self::Bits(bits.parse().map_err(unknown)?),
        };
        precision.check().map(|()| precision)
    }
}

/// An estimate, whatever type it was computed in.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub(crate) estimate: Estimate<Big>,
    pub(crate) precision: Precision,
}

impl Answer {
    pub(crate) fn new<T: Real>(estimate: &Estimate<T>, precision: Precision) -> Self {
        // The conversion is exact, so it adds no error.
        let value =
            with_precision(T::bits().max(64), || Estimate::new(estimate.value().convert(), estimate.error()));
        Self { estimate: value, precision }
    }

    /// Whether it has `digits`, with room for the rounding of printing.
    pub(crate) fn suffices(&self, digits: u32) -> bool {
        self.estimate.rel_error() <= Magnitude::tolerance(digits).times(0.97)
    }
}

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
                || Error::Input("no useful levels were found for this model; give them with --at".into());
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
