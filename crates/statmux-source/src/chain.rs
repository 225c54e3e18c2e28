//! Exact facts about one source's generator.

use statmux_num::Exact;

use crate::Error;

/// Whether a sum of `terms` numbers of total size `size` misses by no more than printing them from `f64` explains.
///
/// Programs print 15 to 17 digits, and the diagonal of a generator is itself a rounded sum.
pub(crate) fn is_rounding(miss: &Exact, size: &Exact, terms: usize) -> bool {
    miss.abs() <= size * Exact::from(terms + 32).mul_pow2(-52)
}

/// Checks the rows, and makes each diagonal entry the exact negative of the rest of its row.
pub(crate) fn repair(generator: &mut [Vec<Exact>]) -> Result<(), Error> {
    let states = generator.len();
    for (index, entries) in generator.iter_mut().enumerate() {
        let row = index + 1;
        if entries.len() != states {
            return Err(Error::NotSquare { row, length: entries.len(), states });
        }
        let mut outflow = Exact::zero();
        for (column, value) in entries.iter().enumerate().filter(|(column, _)| *column != index) {
            if value.is_negative() {
                return Err(Error::NegativeTransition { row, column: column + 1, value: value.clone() });
            }
            outflow += value;
        }
        let sum = &outflow + &entries[index];
        if !is_rounding(&sum, &outflow.mul_pow2(1), states) {
            return Err(Error::RowSum { row, sum, diagonal: -outflow });
        }
        entries[index] = -outflow;
    }
    Ok(())
}

/// The states of the one closed class.
pub(crate) fn closed_class(generator: &[Vec<Exact>]) -> Result<Vec<usize>, Error> {
    let states = generator.len();
    let mut reaches: Vec<Vec<bool>> = (0..states)
        .map(|from| (0..states).map(|to| from == to || generator[from][to].is_positive()).collect())
        .collect();
    for via in 0..states {
        let onward = reaches[via].clone();
        for row in reaches.iter_mut().filter(|row| row[via]) {
            row.iter_mut().zip(&onward).for_each(|(reached, onward)| *reached |= onward);
        }
    }
    let recurrent: Vec<usize> =
        (0..states).filter(|&from| (0..states).all(|to| !reaches[from][to] || reaches[to][from])).collect();
    match recurrent.iter().find(|&&state| !reaches[recurrent[0]][state]) {
        Some(second) => Err(Error::ClosedClasses { first: recurrent[0] + 1, second: second + 1 }),
        None => Ok(recurrent),
    }
}

/// The stationary law, which is 0 outside the closed class `recurrent`.
pub(crate) fn stationary_law(generator: &[Vec<Exact>], recurrent: &[usize]) -> Result<Vec<Exact>, Error> {
    let flows = recurrent
        .iter()
        .map(|&from| recurrent.iter().map(|&to| generator[from][to].clone()).collect())
        .collect();
    let weights = statmux_num::matrix::exact_stationary_law(flows)
        .ok_or(Error::TooManyDigits { states: generator.len() })?;
    let mut law = vec![Exact::zero(); generator.len()];
    recurrent.iter().zip(weights).for_each(|(&state, weight)| law[state] = weight);
    Ok(law)
}
