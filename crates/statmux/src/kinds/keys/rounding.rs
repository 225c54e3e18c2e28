//! Generators and pmfs that miss their sums because a program rounded them for printing.

use statmux_num::Exact;
use statmux_source::{Batch, Error as SourceError, Source};

use super::Field;
use crate::units::quantity::typed_digits;
use crate::{Dimension, Error};

/// C's `%g` prints 6 significant digits, R 7 and NumPy 8. Numbers with fewer were likely typed by hand, and are taken as meant.
const FEWEST_DIGITS: usize = 6;

/// One number of a list, as it was typed.
pub(crate) struct Typed {
    value: Exact,
    /// Its significant digits, and what 1 in the last of them is worth. `None` for 0 and for a fraction.
    digits: Option<(usize, Exact)>,
    /// Whether it is a 0 with a decimal point, which may stand for a number too small to show.
    is_printed_zero: bool,
}

/// The numbers of the list `field`.
pub(crate) fn typed_numbers(field: &Field, dimension: Dimension, example: &str) -> Result<Vec<Typed>, Error> {
    let typed = |item: &Field| {
        let (value, text) = (item.number(dimension)?, item.node.word().unwrap_or_default());
        let has_point = text.contains(['.', ',']);
        let digits = typed_digits(&text).and_then(|digits| {
            // The zeros that end a whole number only give its size.
            let digits = if has_point { &digits } else { digits.trim_end_matches('0') };
            Some((digits.len(), value.abs() / digits.parse::<Exact>().ok()?))
        });
        Ok(Typed { is_printed_zero: has_point && value.is_zero(), value, digits })
    };
    field.items(example)?.iter().map(typed).collect()
}

fn values(numbers: &[Typed]) -> Vec<Exact> {
    numbers.iter().map(|number| number.value.clone()).collect()
}

/// How finely a program printed some numbers: to so many significant digits, or to a fixed decimal place.
struct Format {
    digits: usize,
    last_place: Exact,
}

impl Format {
    /// `None` if no number is long enough to have been printed by a program.
    fn of<'a>(numbers: impl Iterator<Item = &'a Typed> + Clone) -> Option<Self> {
        let typed = || numbers.clone().filter_map(|number| number.digits.as_ref());
        let digits = typed().map(|(digits, _)| *digits).max().filter(|digits| *digits >= FEWEST_DIGITS)?;
        Some(Self { digits, last_place: typed().map(|(_, place)| place).min()?.clone() })
    }

    /// The last place that was printed of `number`. A short one is taken to have lost its trailing zeros.
    fn place(&self, number: &Typed) -> Exact {
        match &number.digits {
            Some((digits, place)) if *digits >= FEWEST_DIGITS => place.clone(),
            Some((digits, place)) => {
                (place / Exact::from(10).powi((self.digits - digits) as i32)).max(self.last_place.clone())
            }
            None if number.is_printed_zero => self.last_place.clone(),
            None => Exact::zero(),
        }
    }

    /// Whether rounding each of `numbers` by half of its last place could move their sum by `miss`.
    fn explains(&self, numbers: &[Typed], miss: &Exact) -> bool {
        miss.abs().mul_pow2(1) <= numbers.iter().map(|number| self.place(number)).sum()
    }
}

/// The source with this generator, and a note if some rows had to be repaired on their diagonals.
pub(crate) fn source(
    rows: &[Vec<Typed>],
    rates: Vec<Exact>,
) -> Result<(Source, Option<String>), SourceError> {
    let mut generator: Vec<Vec<Exact>> = rows.iter().map(|row| values(row)).collect();
    let format = match Source::new(generator.clone(), rates.clone()) {
        Err(error @ SourceError::RowSum { .. }) => Format::of(rows.iter().flatten()).ok_or(error)?,
        source => return source.map(|source| (source, None)),
    };
    let mut misses = Vec::new();
    for (index, (entries, typed)) in generator.iter_mut().zip(rows).enumerate() {
        let sum: Exact = entries.iter().cloned().sum();
        if let Some(diagonal) =
            entries.get_mut(index).filter(|_| !sum.is_zero() && format.explains(typed, &sum))
        {
            *diagonal = &*diagonal - &sum;
            misses.push((sum.abs(), index + 1));
        }
    }
    let note = misses.iter().max().map(|(miss, row)| match misses.len() {
        1 => format!(
            "generator row {row} misses a sum of 0 by {}, which the rounding of its digits explains; its diagonal entry was changed by that much",
            miss.brief()
        ),
        count => format!(
            "{count} generator rows miss a sum of 0 by up to {}, which the rounding of their digits explains; their diagonal entries were changed to make it 0",
            miss.brief()
        ),
    });
    Ok((Source::new(generator, rates)?, note))
}

/// The batch with this pmf, and a note if it had to be scaled.
pub(crate) fn batch(pmf: &[Typed]) -> Result<(Batch, Option<String>), SourceError> {
    let is_explained = |sum: &Exact| {
        Format::of(pmf.iter()).is_some_and(|format| format.explains(pmf, &(sum - Exact::one())))
    };
    match Batch::pmf(values(pmf)) {
        Err(SourceError::PmfSum { sum }) if is_explained(&sum) => {
            let note = format!(
                "batch misses a sum of 1 by {}, which the rounding of its digits explains; it was scaled to make it 1",
                (&sum - Exact::one()).abs().brief()
            );
            Ok((Batch::pmf(pmf.iter().map(|share| &share.value / &sum).collect())?, Some(note)))
        }
        batch => batch.map(|batch| (batch, None)),
    }
}
