//! A row times exp(t·(G + u·diag d)), for a generator G, by scaling and squaring a Taylor polynomial.

use statmux_num::Matrix;

use crate::number::Number;

/// The norm at which the polynomial of degree 12 is within 2e-14 of the exponential.
const STEP_NORM: f64 = 0.5;
/// From this size on, one product of real matrices is quicker than the plain loops.
const LARGE: usize = 7;

/// Rows of `size` entries, times a square matrix.
fn multiply<N: Number>(left: &[N], right: &[N], size: usize, product: &mut [N]) {
    if size >= LARGE && left.len() > size {
        let length = N::PARTS * size;
        let (mut tall, mut wide) = (Vec::with_capacity(length * size), Vec::with_capacity(length * size));
        (0..N::PARTS).for_each(|part| tall.extend(left.iter().map(|entry| entry.part(part))));
        for row in right.chunks_exact(size) {
            (0..N::PARTS).for_each(|part| wide.extend(row.iter().map(|entry| entry.part(part))));
        }
        let blocks =
            Matrix::from_entries(length, size, tall).product(&Matrix::from_entries(size, length, wide));
        let blocks = blocks.entries();
        for (row, entries) in product.chunks_exact_mut(size).enumerate() {
            for (column, entry) in entries.iter_mut().enumerate() {
                *entry = N::from_products(|i, j| blocks[(i * size + row) * length + j * size + column]);
            }
        }
        return;
    }
    for (factors, sums) in left.chunks_exact(size).zip(product.chunks_exact_mut(size)) {
        sums.fill(0.0.into());
        for (&factor, row) in factors.iter().zip(right.chunks_exact(size)) {
            sums.iter_mut().zip(row).for_each(|(sum, &entry)| *sum = *sum + factor * entry);
        }
    }
}

fn dot<N: Number>(row: &[N], column: &[N]) -> N {
    row.iter().zip(column).fold(0.0.into(), |sum, (&left, &right)| sum + left * right)
}

/// Divides `entries` by the largest of them, and returns the logarithm of that.
fn normalise<N: Number>(entries: &mut [N]) -> f64 {
    let largest = entries.iter().fold(1e-300, |largest: f64, entry| largest.max(entry.size()));
    // Products of smaller entries would be subnormal, which is a hundred times as slow.
    let scaled =
        |entry: N| if entry.size() < 1e-150 * largest { 0.0.into() } else { entry * largest.recip() };
    entries.iter_mut().for_each(|entry| *entry = scaled(*entry));
    largest.ln()
}

/// (exp(A) − 1)/A to degree 11, in five products (Paterson and Stockmeyer, 1973).
fn relative_exponential<N: Number>(matrix: &[N], size: usize) -> Vec<N> {
    let zeros = || vec![N::from(0.0); size * size];
    let (mut square, mut cube, mut sum, mut higher) = (zeros(), zeros(), zeros(), zeros());
    multiply(matrix, matrix, size, &mut square);
    multiply(&square, matrix, size, &mut cube);
    let mut coefficients = [1.0; 12];
    (1..12).for_each(|order| coefficients[order] = coefficients[order - 1] / (order + 1) as f64);
    for (group, coefficients) in coefficients.chunks_exact(3).rev().enumerate() {
        if group > 0 {
            multiply(&sum, &cube, size, &mut higher);
        }
        for index in 0..size * size {
            sum[index] = higher[index] + matrix[index] * coefficients[1] + square[index] * coefficients[2];
        }
        sum.iter_mut().step_by(size + 1).for_each(|entry| *entry = *entry + coefficients[0].into());
    }
    sum
}

/// `start`·exp(`time`·(`generator` + `lift`·diag `rates`)), as a row and the logarithm of its scale.
///
/// Squaring doubles the error in a row's sum each time, and a million sources multiply that by a million. So while the
/// sums are near 1, their excess over 1 is carried apart and the rows are held to it. The error is then of the order of
/// ε·(1 + |`lift`|·`time`·|`rates`|), however stiff the generator.
pub(crate) fn advance<N: Number>(
    start: &[f64],
    generator: &Matrix<f64>,
    rates: &[f64],
    lift: N,
    time: f64,
) -> (Vec<N>, f64) {
    let size = rates.len();
    let row_norm = |state: usize| lift.size() * rates[state].abs() - 2.0 * generator[(state, state)];
    let norm = time * (0..size).map(row_norm).fold(0.0, f64::max);
    let halvings = (norm / STEP_NORM).log2().ceil().clamp(0.0, 1000.0) as u32;
    let step = time * 0.5f64.powi(halvings as i32);
    let gains: Vec<N> = rates.iter().map(|rate| lift * (step * rate)).collect();
    let mut next: Vec<N> = generator.entries().iter().map(|entry| (step * entry).into()).collect();
    next.iter_mut().step_by(size + 1).zip(&gains).for_each(|(entry, &gain)| *entry = *entry + gain);

    let relative = relative_exponential(&next, size);
    let mut excess: Vec<N> = relative.chunks_exact(size).map(|row| dot(row, &gains)).collect();
    let (mut power, mut earlier) = (relative.clone(), gains);
    multiply(&relative, &next, size, &mut power);
    power.iter_mut().step_by(size + 1).for_each(|entry| *entry = *entry + 1.0.into());

    // The last squarings cost more than the products with a row that they save.
    let by_rows = halvings.min(size.ilog2().saturating_sub(1));
    let (mut scale, mut is_near_one) = (0.0, true);
    for _ in by_rows..halvings {
        multiply(&power, &power, size, &mut next);
        // The correction removes all but |excess| of a sum's error, which must outweigh the doubling.
        is_near_one &= excess.iter().all(|excess| excess.size() < 0.125);
        if is_near_one {
            earlier.copy_from_slice(&excess);
            for ((before, after), excess) in
                power.chunks_exact(size).zip(next.chunks_exact_mut(size)).zip(&mut excess)
            {
                *excess = *excess + dot(before, &earlier);
                let missing = after.iter().fold(*excess + 1.0.into(), |missing, &entry| missing - entry);
                after.iter_mut().for_each(|entry| *entry = *entry + *entry * missing);
            }
        } else {
            scale = 2.0 * scale + normalise(&mut next);
        }
        std::mem::swap(&mut power, &mut next);
    }
    let (mut row, mut total) = (Vec::from_iter(start.iter().map(|&share| N::from(share))), 0.0);
    for _ in 0..1 << by_rows {
        multiply(&row, &power, size, &mut earlier);
        std::mem::swap(&mut row, &mut earlier);
        total += scale + normalise(&mut row);
    }
    (row, total)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Taylor;

    #[test]
    fn a_stiff_source_keeps_the_variance_of_its_input_over_a_long_time() {
        // Rates of ±1 that switch at q have an input of variance t/q − 1/2q² for long t. Each state is split in `copies`.
        for copies in [1, 5] {
            let (size, switching, time) = (2 * copies, 1e6, 1e7);
            let generator = Matrix::from_fn(size, size, |from, to| match (from == to, (from + to) % 2) {
                (true, _) => -switching,
                (_, parity) => switching * parity as f64 / copies as f64,
            });
            let rates: Vec<f64> = (0..size).map(|state| 1.0 - 2.0 * (state % 2) as f64).collect();
            let start = vec![1.0 / size as f64; size];
            let (row, scale) = advance(&start, &generator, &rates, Taylor([0.0, 1.0, 0.0]), time);
            let sum = row.iter().fold(Taylor::from(0.0), |sum, entry| sum + *entry) * scale.exp();
            assert!((sum.0[0] - 1.0).abs() < 1e-14, "{sum:?}");
            assert!((2.0 * sum.0[2] / (time / switching) - 1.0).abs() < 1e-2, "{sum:?}");
        }
    }
}
