//! How the traffic of one record is written.

use super::sample::Sample;
use crate::read::cell::numbers::Number;
use crate::read::cell::units::Unit;
use crate::read::cell::{Cell, decode, excerpt, is_missing, is_whole, split_unit};
use crate::read::format::Record;
use crate::read::{ReadError, ReadOptions};
use crate::{Bins, Error};

/// What a comma in a field of whole numbers means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Commas {
    /// It marks decimals or thousands.
    InNumber,
    /// It lists the lengths of a packet and of those within it, the outermost first.
    List,
    /// Numbers as long are written without one, so it is not clear.
    Unclear,
}

#[derive(Clone, Debug)]
pub(super) struct AmountField {
    pub(super) column: usize,
    pub(super) mark: u8,
    commas: Commas,
    /// The column that spells out each row's unit.
    unit_column: Option<usize>,
    /// The unit that the first row has, in its field or in that column.
    pub(super) own_unit: Option<Unit>,
    /// Whether that unit only labels a column of plain numbers, as one in a header does.
    pub(super) is_label: bool,
    /// Whether any field of the sample has a bare multiple, as in `1.2M`.
    pub(super) has_multiples: bool,
}

/// Why a field gives no amount.
pub(super) enum Lack {
    Missing,
    Unreadable,
    /// To skip such rows would bias the trace.
    Fatal(Box<Error>),
}

fn is_multiple(unit: &Unit) -> bool {
    !unit.is_bits && unit.period.is_none()
}

/// The column that holds the unit of `column`: the next one, one so named, or one with no name that never changes.
fn unit_column(sample: &Sample, column: usize) -> Option<usize> {
    let is_placed = |other: &usize| {
        let is_unnamed = sample.name(*other).is_empty() || sample.name(*other) == sample.name(column);
        // A lone B may be the type of a frame.
        let is_spelled_out = || sample.fields(*other).any(|field| field.len() > 1);
        sample.has_word(*other, &["unit", "units", "einheit"])
            || is_unnamed
                && (*other == column + 1 || *other > column && !sample.varies(*other))
                && is_spelled_out()
    };
    let holds_units =
        |other: &usize| sample.fields(*other).take(200).all(|field| Unit::parse(&decode(field)).is_some());
    let mut others: Vec<usize> = sample.columns(Cell::Text).filter(is_placed).filter(holds_units).collect();
    others.sort_by_key(|other| *other != column + 1);
    others.first().copied()
}

fn commas(sample: &Sample, column: usize, given_mark: Option<u8>) -> Commas {
    let count = |test: &dyn Fn(&[u8]) -> bool| sample.fields(column).filter(|field| test(field)).count();
    let with_commas = count(&|field| field.contains(&b','));
    if sample.records.tool.is_some_and(|tool| tool.has_lists) {
        Commas::List
    } else if given_mark.is_none()
        && count(&|field| field.len() > 3 && is_whole(field)) > 2 * with_commas
        && count(&|field| field.contains(&b'.')) == 0
        && sample.mark_elsewhere(column) == Some(b'.')
    {
        Commas::Unclear
    } else {
        Commas::InNumber
    }
}

impl AmountField {
    pub(super) fn find(sample: &Sample, column: usize, options: &ReadOptions) -> Result<Self, Error> {
        let commas = commas(sample, column, options.decimal_mark);
        let mark = if commas == Commas::InNumber { sample.mark(column, options.decimal_mark)? } else { b'.' };
        let suffixes: Vec<Unit> = sample
            .fields(column)
            .map(|field| split_unit(field).1)
            .filter(|suffix| !suffix.is_empty())
            .filter_map(Unit::parse)
            .collect();
        let unit_column = unit_column(sample, column).filter(|_| suffixes.is_empty());
        let beside =
            unit_column.and_then(|other| sample.fields(other).find_map(|field| Unit::parse(&decode(field))));
        // Between spaces, `1.5 Mb/s` is one cell to whoever reads it.
        let is_one_cell =
            sample.records.delimiter == Some(b' ') && beside.is_some_and(|unit| unit.period.is_some());
        Ok(Self {
            column,
            mark,
            commas,
            unit_column,
            own_unit: suffixes.iter().copied().chain(beside).find(|unit| !is_multiple(unit)),
            is_label: sample.records.is_plain
                && options.size_unit.is_none()
                && !is_one_cell
                && unit_column.is_some_and(|other| !sample.varies(other)),
            has_multiples: suffixes.iter().chain(&beside).any(|unit| is_multiple(unit) && unit.scale != 1.0),
        })
    }

    /// Whether its numbers are multiplied by their units.
    pub(super) fn is_scaled(&self) -> bool {
        self.own_unit.is_some() || self.has_multiples
    }

    /// The amount, and what it lacks of a whole number that is too long for it.
    #[inline]
    pub(super) fn read(&self, record: &Record) -> Result<(f64, f32), Lack> {
        let mut field = record.field(self.column);
        if self.commas != Commas::InNumber
            && let Some(comma) = field.iter().position(|byte| *byte == b',')
        {
            if self.commas == Commas::Unclear && Cell::of(&field[..comma]) == Cell::Number {
                let error = ReadError::ExtraValues { line: record.line, text: excerpt(field) };
                return Err(Lack::Fatal(Box::new(error.into())));
            }
            field = &field[..comma];
        }
        let amount = match Number::parse(field, self.mark) {
            Some(number) if self.own_unit.is_none() && self.unit_column.is_none() => {
                (number.to_f64(), number.residue())
            }
            _ if is_missing(field) => return Err(Lack::Missing),
            _ => self.with_unit(record, field)?,
        };
        if amount.0.abs() <= Bins::MAX_SIZE { Ok(amount) } else { Err(Lack::Unreadable) }
    }

    /// In bits or in things, and per second if it is a rate; or in the first row's unit, if that is only a label.
    #[inline(never)]
    fn with_unit(&self, record: &Record, field: &[u8]) -> Result<(f64, f32), Lack> {
        let (number, suffix) = split_unit(field);
        let number = Number::parse(number, self.mark).ok_or(Lack::Unreadable)?;
        let beside = self.unit_column.map(|column| decode(record.field(column))).unwrap_or_default();
        let spelled = if suffix.is_empty() { &beside } else { suffix };
        let per_second = |unit: Unit| unit.scale / unit.period.unwrap_or(1.0);
        let factor = match (Unit::parse(spelled), self.own_unit) {
            _ if number.to_f64() == 0.0 => 1.0,
            (Some(unit), Some(own))
                if (unit.is_bits, unit.period.is_some()) == (own.is_bits, own.period.is_some()) =>
            {
                per_second(unit) / if self.is_label { per_second(own) } else { 1.0 }
            }
            (Some(unit), None) if is_multiple(&unit) => unit.scale,
            (None, None) if spelled.is_empty() => 1.0,
            (None, None) if !self.has_multiples => return Err(Lack::Unreadable),
            _ => {
                let cause = format!(
                    "`{}` has a unit that is not known, or is not of the kind that the other rows have; export the plain numbers",
                    excerpt(&[field, beside.as_bytes()].join(&b' '))
                );
                return Err(Lack::Fatal(Box::new(Error::Row { line: record.line, cause })));
            }
        };
        Ok((number.to_f64() * factor, number.residue() * factor as f32))
    }
}
