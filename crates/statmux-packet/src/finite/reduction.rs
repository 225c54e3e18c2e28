//! The rates at which cells start, by eliminating the cells from the top (Gaver, Jacobs and Latouche, 1984).
//!
//! The work falls one cell at a time, so whatever rises above a cell comes back through it. As in Grassmann, Taksar and
//! Heyman (1985) nothing is subtracted, and each rate has relative accuracy.

use statmux_num::matrix::{MMatrix, stationary_law};
use statmux_num::{Matrix, Real, checkpoint};

use super::Lattice;
use super::events::{Events, Passage, drop_underflow};

/// For each cell the rate at which it starts in each state, and then the chance of each state with the queue empty, all
/// at one unknown scale. `None` if they leave the range of `T`.
pub(super) fn starts<T: Real>(
    lattice: &Lattice,
    events: &Events<T>,
    passages: &[Passage<T>],
) -> Option<Vec<Vec<T>>> {
    let (count, phases, states) = (lattice.cell_count, passages.len(), lattice.chain.state_count());
    // The highest cell at whose end `cell` may end, and the chances of ending at that of `other`.
    let highest = |cell: usize| passages[cell % phases].least_room(cell / phases) * phases + cell % phases;
    let ending = |cell: usize, other: usize| {
        (other % phases == cell % phases)
            .then(|| passages[cell % phases].block(cell / phases, other / phases))
    };
    let entry_cells = Vec::from_iter(lattice.sizes.iter().map(|(_, steps)| count - steps * phases));
    let entering =
        |cell: usize| entry_cells.iter().position(|&entry| entry == cell).map(|size| &events.arrivals[size]);
    let highest_entry = *entry_cells.last()?;

    // For each cell, the state in which the next one down first starts, and the visits before that.
    let (mut descents, mut visits) = (Vec::<Matrix<T>>::new(), Vec::new());
    let descend = |flows: Matrix<T>, descent: &Matrix<T>| {
        let mut product = flows.product(descent);
        drop_underflow(product.entries_mut());
        product
    };
    for cell in 0..count {
        checkpoint();
        let mut returns = Matrix::zeros(states, states);
        for other in highest(cell)..cell {
            returns = descend(returns, &descents[other]);
            ending(cell, other).into_iter().for_each(|block| returns.accumulate(block));
        }
        let down = ending(cell, cell)?;
        let factors = MMatrix::new(returns, &down.row_sums())?;
        let mut inverse = factors.inverse();
        drop_underflow(inverse.entries_mut());
        descents.push(descend(inverse, down));
        visits.push(factors);
    }
    let mut flows = Matrix::<T>::zeros(states, states);
    for cell in highest_entry..count {
        entering(cell)
            .into_iter()
            .flatten()
            .enumerate()
            .for_each(|(state, rate)| flows[(state, state)] += rate);
        flows = descend(flows, &descents[cell]);
    }
    events.moves.iter().for_each(|(from, to, rate)| flows[(*from, *to)] += rate);

    // Going up, `inflows` holds the rate at which the cells below lead straight to the start of each cell.
    let (empty, mut inflows) = (stationary_law(flows), vec![vec![T::zero(); states]; count + 1]);
    for (&cell, rates) in entry_cells.iter().zip(&events.arrivals) {
        inflows[cell] = rates.iter().zip(&empty).map(|(rate, chance)| rate * chance).collect();
    }
    let (mut starts, mut first) = (vec![empty], highest_entry);
    for cell in (0..count).rev() {
        checkpoint();
        let mut inflow = inflows[first.min(cell)].clone();
        for other in first..cell {
            inflow = descents[other].row_times(&inflow);
            T::add_scaled(&mut inflow, &T::one(), &inflows[other + 1]);
            drop_underflow(&mut inflow);
        }
        let mut own = visits[cell].solve_row(&inflow);
        drop_underflow(&mut own);
        for (other, block) in (highest(cell)..cell).filter_map(|other| Some((other, ending(cell, other)?))) {
            T::add_scaled(&mut inflows[other + 1], &T::one(), &block.row_times(&own));
        }
        first = first.min(highest(cell));
        starts.push(own);
    }
    starts.reverse();
    starts.iter().flatten().all(T::is_finite).then_some(starts)
}
