//! The units of a model, and the reading of a quantity in them.

pub(crate) mod grid;
pub(crate) mod quantity;
pub(crate) mod spelling;

use statmux_num::{Decimal, Exact};

use crate::units::quantity::Clock;
use crate::{Data, Quantity};

/// What the numbers of a model and of its results are in. A model of bare numbers has neither part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Units {
    pub(crate) data: Option<Data>,
    pub(crate) clock: Option<Clock>,
}

/// The powers of size and of time in a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dimension {
    pub(crate) size: i32,
    pub(crate) time: i32,
}

impl Dimension {
    /// A pure number.
    pub const NONE: Self = Self { size: 0, time: 0 };
    /// A size.
    pub const SIZE: Self = Self { size: 1, time: 0 };
    /// A time.
    pub const TIME: Self = Self { size: 0, time: 1 };
    /// A size per time.
    pub const RATE: Self = Self { size: 1, time: -1 };
    /// A number per time.
    pub const FREQUENCY: Self = Self { size: 0, time: -1 };

    /// The dimension of `quantity`.
    pub fn of(quantity: &Quantity) -> Self {
        Self {
            size: quantity.data.is_some().into(),
            time: if quantity.per_time { -1 } else { quantity.clock.is_some().into() },
        }
    }

    /// A `level` in this dimension, which is size or time; a link's `capacity` turns one into the other. `value`
    /// reads the level in the dimension that it is given in.
    pub(crate) fn convert_level<E>(
        self,
        level: &Quantity,
        capacity: &Exact,
        value: impl FnOnce(Self) -> Result<Exact, E>,
    ) -> Result<Exact, E> {
        let given = match Self::of(level) {
            given @ (Self::SIZE | Self::TIME) => given,
            _ => self,
        };
        Ok(value(given)? * capacity.powi(self.size - given.size))
    }
}

fn powered(unit: &str, power: i32) -> String {
    match power.abs() {
        0 | 1 => unit.into(),
        2 => format!("{unit}²"),
        3 => format!("{unit}³"),
        power => format!("{unit}^{power}"),
    }
}

impl Units {
    /// Sizes in `data`, or bare, and times in seconds if `seconds` is set, or bare.
    pub fn new(data: Option<Data>, seconds: bool) -> Self {
        Self { data, clock: seconds.then_some(Clock::Seconds { scaled: false }) }
    }

    /// What sizes are counted in.
    pub fn data(&self) -> Option<Data> {
        self.data
    }

    /// Whether times are in seconds.
    pub fn has_seconds(&self) -> bool {
        matches!(self.clock, Some(Clock::Seconds { .. }))
    }

    /// A unit in which a value near 10^`log10` reads well, as (p, name): one of it is 10ᵖ base units.
    /// The name is empty for a pure or bare number.
    pub fn readable(&self, dimension: Dimension, log10: f64) -> (i64, String) {
        let Dimension { size, time } = dimension;
        let thousands = |power: i32| {
            if log10.is_finite() { (log10 / f64::from(3 * power) + 1e-9).floor() as i64 } else { 0 }
        };
        let (size_scale, size_name) =
            match self.data.filter(|_| size != 0 && (time == 0 || self.clock.is_some())) {
                Some(Data::Bits) => {
                    let scale = thousands(size).clamp(0, 4);
                    (3 * scale, ["b", "kb", "Mb", "Gb", "Tb"][scale as usize])
                }
                Some(Data::Cells) => (0, if size < 0 { "cell" } else { "cells" }),
                Some(Data::Packets) => (0, if size < 0 { "packet" } else { "packets" }),
                None => (0, ""),
            };
        let (time_scale, time_name) = match self.clock.filter(|_| time != 0) {
            Some(Clock::Seconds { .. }) if time > 0 => {
                let scale = thousands(time).clamp(-3, 0);
                (3 * scale, ["s", "ms", "µs", "ns"][-scale as usize])
            }
            Some(Clock::Seconds { .. }) => (0, "s"),
            Some(Clock::Slots) => (0, if time < 0 { "slot" } else { "slots" }),
            None => (0, ""),
        };
        let part = |name: &str, power: i32| match name {
            "" => String::new(),
            _ => format!("{}{}", if power < 0 { "/" } else { "" }, powered(name, power)),
        };
        (
            size_scale * i64::from(size) + time_scale * i64::from(time),
            part(size_name, size) + &part(time_name, time),
        )
    }

    /// `value` with a unit in which it reads well: `1.536 Mb/s`.
    pub fn describe(&self, dimension: Dimension, value: &Decimal) -> String {
        let (scale, name) = self.readable(dimension, value.log10());
        format!("{} {name}", value.shifted(-scale).plain()).trim_end().into()
    }

    /// As [`Units::describe`], to at most six digits.
    pub fn brief(&self, dimension: Dimension, value: &Exact) -> String {
        self.describe(dimension, &value.to_decimal(6).trimmed())
    }

    fn example(&self, dimension: Dimension) -> &'static str {
        let slotted = self.clock == Some(Clock::Slots);
        match (dimension, self.data) {
            (Dimension::TIME, _) if slotted => "4 or \"4 slots\"",
            (Dimension::RATE | Dimension::FREQUENCY, _) if slotted => "2 or \"2/slot\"",
            (Dimension::TIME, _) => "\"352 ms\"",
            (Dimension::SIZE, Some(Data::Cells)) => "\"200 cells\"",
            (Dimension::SIZE, Some(Data::Packets)) => "\"200 packets\"",
            (Dimension::SIZE, _) => "\"1.5 MB\"",
            (Dimension::RATE, Some(Data::Cells)) => "\"170 cells/s\"",
            (Dimension::RATE, Some(Data::Packets)) => "\"50 packets/s\"",
            (Dimension::RATE, _) => "\"64 kb/s\"",
            _ => "\"2.5/s\"",
        }
    }

    /// The value of `quantity`, which must have this dimension in these units, or be bare.
    pub(crate) fn value_of(
        &self,
        field: &str,
        dimension: Dimension,
        quantity: &Quantity,
    ) -> Result<Exact, String> {
        let (given, example) = (Dimension::of(quantity), self.example(dimension));
        // A count per second needs no name for what is counted.
        let counted =
            given == Dimension::FREQUENCY && dimension == Dimension::RATE && self.data != Some(Data::Bits);
        let same_clock =
            |clock: Clock| self.clock.is_some_and(|own| (own == Clock::Slots) == (clock == Clock::Slots));
        if quantity.is_bare() {
            Ok(quantity.value.clone())
        } else if given != dimension && !counted {
            let wanted = match dimension {
                Dimension::NONE => return Err(format!("{field} is a pure number; remove its unit")),
                Dimension::SIZE => "a size",
                Dimension::TIME => "a time",
                Dimension::RATE => "a rate of traffic",
                _ => "a number per unit of time",
            };
            Err(format!(
                "{field} needs {wanted}, such as {example}, but its unit makes it {}",
                quantity.description()
            ))
        } else if quantity.data.is_some() && self.data.is_none()
            || quantity.clock.is_some() && self.clock.is_none()
        {
            Err(format!(
                "{field} has a unit, but the model is in bare numbers; write a bare number, or give the model units"
            ))
        } else if quantity.data.is_some_and(|data| self.data != Some(data))
            || !quantity.clock.is_none_or(same_clock)
        {
            Err(format!(
                "{field} has a unit that cannot be converted to this model's; write it as in {example}"
            ))
        } else {
            Ok(quantity.value.clone())
        }
    }

    /// As [`Units::value_of`], but refuses a bare number that could be read two ways.
    pub(crate) fn field_value(
        &self,
        field: &str,
        dimension: Dimension,
        quantity: &Quantity,
    ) -> Result<Exact, String> {
        let open = match (dimension, self.clock) {
            (Dimension::SIZE, _) => self.data == Some(Data::Bits),
            (Dimension::NONE, _) | (_, None | Some(Clock::Slots)) => false,
            (Dimension::FREQUENCY, Some(Clock::Seconds { scaled })) => scaled,
            _ => true,
        };
        if open && quantity.is_bare() && !quantity.value.is_zero() {
            let example = self.example(dimension);
            return Err(format!(
                "{field} has no unit, but other fields do, so it could be read two ways; give it one, as in {example}"
            ));
        }
        self.value_of(field, dimension, quantity)
    }
}
