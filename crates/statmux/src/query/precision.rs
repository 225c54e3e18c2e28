//! The arithmetic to work in, and an estimate from any of them.

use std::fmt;
use std::str::FromStr;

use statmux_bounds::Bracket;
use statmux_num::{Big, Estimate, Magnitude, Real, with_precision};

use crate::Error;
use crate::units::spelling::excerpt;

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
    /// Where the value is only bracketed. The estimate then spans the bracket.
    pub(crate) bracket: Option<Bracket>,
}

impl Answer {
    pub(crate) fn new<T: Real>(estimate: &Estimate<T>, precision: Precision) -> Self {
        // The conversion is exact, so it adds no error.
        let value =
            with_precision(T::bits().max(64), || Estimate::new(estimate.value().convert(), estimate.error()));
        Self { estimate: value, precision, bracket: None }
    }

    pub(crate) fn bracketed(bracket: Bracket) -> Self {
        let (middle, half_width) = (
            (bracket.upper() + bracket.lower()).mul_pow2(-1),
            (bracket.upper() - bracket.lower()).mul_pow2(-1),
        );
        let span = Estimate::new(middle, half_width + middle.times(f64::EPSILON));
        Self { bracket: (!bracket.upper().is_zero()).then_some(bracket), ..Self::new(&span, Precision::F64) }
    }

    /// Whether it has `digits`, with room for the rounding of printing.
    pub(crate) fn suffices(&self, digits: u32) -> bool {
        self.estimate.rel_error() <= Magnitude::tolerance(digits).times(0.97)
    }
}
