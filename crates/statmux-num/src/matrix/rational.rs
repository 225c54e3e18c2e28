//! The stationary law of a chain in exact arithmetic, by Bareiss's (1968) elimination.

use dashu_int::UBig;
use dashu_int::ops::{BitTest, Gcd};

use crate::Exact;

/// The most products of machine words that an elimination may take: a few seconds.
const MAX_WORK: f64 = 4e9;

/// The work of the elimination if no zero fills in. A pivot is at least the product of the onward rates up to it.
fn expected_work(rows: &[Vec<UBig>]) -> f64 {
    let mut bits = 0;
    let step = |(step, row): (usize, &Vec<UBig>)| {
        let outflow: UBig = row[step + 1..].iter().sum();
        bits += outflow.bit_len().saturating_sub(1);
        let entries = (step + 1..rows.len())
            .map(|from| (step + 1..rows.len()).filter(|&to| to != from && !rows[from][to].is_zero()).count());
        3.0 * ((bits / 64 + 1) as f64).powi(2) * entries.sum::<usize>() as f64
    };
    rows.iter().enumerate().map(step).sum()
}

/// The stationary law of an irreducible chain, from its rates. The diagonal is ignored.
///
/// The elimination is fraction-free (Bareiss, 1968), so it takes no greatest common divisors on the way.
/// `None` if the chain is reducible, or its numbers would grow too long to work with.
pub fn exact_stationary_law(flows: Vec<Vec<Exact>>) -> Option<Vec<Exact>> {
    let size = flows.len();
    // Each row is scaled to integers; the law of the scaled chain is then off by that row's factor.
    let lcm = |common: UBig, flow: &Exact| {
        let denominator = flow.magnitude_parts().1;
        denominator / (&common).gcd(denominator) * common
    };
    let scales: Vec<UBig> = flows.iter().map(|row| row.iter().fold(UBig::ONE, lcm)).collect();
    let mut rows: Vec<Vec<UBig>> = (flows.iter().zip(&scales))
        .map(|(row, scale)| {
            row.iter().map(Exact::magnitude_parts).map(|(above, below)| above * scale / below).collect()
        })
        .collect();
    if expected_work(&rows) > MAX_WORK {
        return None;
    }
    let mut pivots = vec![UBig::ONE];
    let mut work = 0.0;
    for step in 0..size.checked_sub(1)? {
        let (done, rest) = rows.split_at_mut(step + 1);
        let pivot_row = &done[step];
        let outflow: UBig = pivot_row[step + 1..].iter().sum();
        let words = (outflow.bit_len() / 64 + 1) as f64;
        for (offset, row) in rest.iter_mut().enumerate() {
            for column in (step + 1..size).filter(|column| *column != step + 1 + offset) {
                let entry = &row[column] * &outflow + &row[step] * &pivot_row[column];
                if !entry.is_zero() {
                    work += 3.0 * words * words;
                    row[column] = entry / &pivots[step];
                }
            }
            if outflow.is_zero() || work > MAX_WORK {
                return None;
            }
        }
        pivots.push(outflow);
    }
    // These weights are the principal minors, so each division is exact.
    let mut weights = pivots.clone();
    for state in (0..size - 1).rev() {
        let inflow: UBig = (state + 1..size).map(|from| &weights[from] * &rows[from][state]).sum();
        weights[state] = inflow / &pivots[state + 1];
    }
    let weights =
        weights.into_iter().zip(scales).map(|(weight, scale)| Exact::from_integer((weight * scale).into()));
    let weights: Vec<Exact> = weights.collect();
    let total: Exact = weights.iter().cloned().sum();
    Some(weights.into_iter().map(|weight| weight / &total).collect())
}
