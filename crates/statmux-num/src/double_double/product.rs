//! The product of matrices of [`DoubleDouble`] numbers, many columns at a time.

use super::DoubleDouble;
use super::elementary::Lanes;
use crate::{Matrix, Real, map_parallel};

/// The rows of the product that one task finds.
const BAND: usize = 32;

pub(super) fn product<const BITS: u32>(
    left: &Matrix<DoubleDouble<BITS>>,
    right: &Matrix<DoubleDouble<BITS>>,
) -> Matrix<DoubleDouble<BITS>> {
    match right.column_count() {
        1 => Matrix::from_entries(left.row_count(), 1, left.times_column(right.entries())),
        ..=8 => by_panels::<BITS, 8>(left, right),
        _ => by_panels::<BITS, 24>(left, right),
    }
}

/// With the columns of `right` in panels of `N`, whose sums stay in vector registers.
fn by_panels<const BITS: u32, const N: usize>(
    left: &Matrix<DoubleDouble<BITS>>,
    right: &Matrix<DoubleDouble<BITS>>,
) -> Matrix<DoubleDouble<BITS>> {
    let (rows, columns, zero) = (left.row_count(), right.column_count(), DoubleDouble::int(0));
    let panel = |first: usize| {
        let lanes =
            |row: usize| Lanes::<BITS, N>::from_fn(|lane| *right.row(row).get(first + lane).unwrap_or(&zero));
        Vec::from_iter((0..right.row_count()).map(lanes))
    };
    let panels: Vec<_> = (0..columns).step_by(N).map(panel).collect();
    let band = |band: usize| {
        let rows = band * BAND..rows.min((band + 1) * BAND);
        let mut entries = vec![zero; rows.len() * columns];
        DoubleDouble::<BITS>::vectorized(
            #[inline(always)]
            || {
                for (index, panel) in panels.iter().enumerate() {
                    for (target, row) in entries.chunks_mut(columns).zip(rows.clone()) {
                        let mut sums = Lanes::<BITS, N>::from_fn(|_| zero);
                        for (&factor, terms) in left.row(row).iter().zip(panel) {
                            if factor.high != 0.0 {
                                sums = Lanes::from_fn(
                                    #[inline(always)]
                                    |lane| sums.get(lane) + factor * terms.get(lane),
                                );
                            }
                        }
                        let target = target[index * N..].iter_mut().take(N);
                        target.enumerate().for_each(|(lane, entry)| *entry = sums.get(lane));
                    }
                }
            },
        );
        entries
    };
    let cost = (rows.min(BAND) * right.entries().len()) as f64;
    Matrix::from_entries(rows, columns, map_parallel::<f64, _>(rows.div_ceil(BAND), cost, band).concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_of_any_shape_is_the_plain_one() {
        let matrix = |rows, columns| {
            Matrix::from_fn(rows, columns, |row, column| {
                DoubleDouble::<100>::ratio((row * column % 5) as i64, 3 + row as i64)
            })
        };
        for [rows, inner, columns] in [[0, 0, 0], [3, 0, 2], [2, 3, 0], [5, 7, 1], [40, 9, 8], [33, 20, 50]] {
            let (left, right) = (matrix(rows, inner), matrix(inner, columns));
            assert_eq!(product(&left, &right), crate::matrix::plain_product(&left, &right));
        }
    }
}
