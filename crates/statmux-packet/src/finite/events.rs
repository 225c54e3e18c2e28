//! What arrivals and the sources do during one cell, by uniformization (Jensen, 1953). Nothing is subtracted.

use statmux_num::{Exact, Matrix, Real, checkpoint};

use super::Lattice;

/// In `f64`, numbers below this power of two are dropped, so that no product of two is subnormal and slow.
pub(super) const LEAST_EXPONENT: i64 = -500;

pub(super) fn drop_underflow<T: Real>(values: &mut [T]) {
    if T::IS_F64 {
        let least = T::one().mul_pow2(LEAST_EXPONENT);
        values.iter_mut().filter(|value| **value < least).for_each(|value| *value = T::zero());
    }
}

/// Adds a term of a series with no negative entry to its sum, and tells whether every entry has settled. If term k is
/// below ε of the sum in each entry, then so is each later term, of the sum so far.
fn add_term<T: Real>(sum: &mut [T], term: &mut [T]) -> bool {
    drop_underflow(term);
    let (share, mut is_settled) = (T::epsilon().mul_pow2(-4), true);
    for (sum, term) in sum.iter_mut().zip(&*term).filter(|(_, term)| !term.is_zero()) {
        *sum += term;
        is_settled = is_settled && *term <= &share * &*sum;
    }
    is_settled
}

/// The generator of the room and the sources' state, with no service, plus the pace.
pub(super) struct Events<'a, T> {
    lattice: &'a Lattice,
    pub(super) moves: Vec<(usize, usize, T)>,
    /// For each size, its rate of packets in each state.
    pub(super) arrivals: Vec<Vec<T>>,
    /// For each number of sizes that fit, the diagonal.
    rests: Vec<Vec<T>>,
}

/// The chances that a cell which starts with some room and state ends with another.
///
/// A path that ends with room for the largest packet has lost none, so its chance depends only on the room that it used.
pub(super) struct Passage<T> {
    /// By the room at the start, and by the room at the end up to the largest size.
    blocks: Vec<Vec<Matrix<T>>>,
    /// The terms that the series took.
    pub(super) terms: usize,
}

impl<T> Passage<T> {
    /// The least room at the end whose chance is not dropped.
    pub(super) fn least_room(&self, from: usize) -> usize {
        if from < self.blocks.len() { 0 } else { from + self.blocks[0].len() - self.blocks.len() }
    }

    pub(super) fn block(&self, from: usize, to: usize) -> &Matrix<T> {
        let spare = to.saturating_sub(self.blocks[0].len() - 1);
        &self.blocks[from - spare][to - spare]
    }
}

impl<'a, T: Real> Events<'a, T> {
    pub(super) fn new(lattice: &'a Lattice) -> Self {
        let chain = &lattice.chain;
        let mut rest = Vec::from_iter(chain.outflows().iter().map(|outflow| &lattice.pace - outflow));
        let real = |values: &[Exact]| Vec::from_iter(values.iter().map(Exact::to_real));
        let (mut arrivals, mut rests) = (Vec::new(), vec![real(&rest)]);
        for (size, _) in &lattice.sizes {
            let mut rates = vec![Exact::zero(); rest.len()];
            for (stream, law) in chain.streams().iter().filter_map(|stream| stream.size()).enumerate() {
                for (_, share) in law.values().iter().filter(|(value, _)| value == size) {
                    rates
                        .iter_mut()
                        .enumerate()
                        .for_each(|(state, rate)| *rate += chain.rate(state, stream) * share);
                }
            }
            rest.iter_mut().zip(&rates).for_each(|(rest, rate)| *rest -= rate);
            arrivals.push(real(&rates));
            rests.push(real(&rest));
        }
        Self { lattice, moves: chain.transitions(), arrivals, rests }
    }

    /// Calls `visit(from state, to room, to state, rate)` for each entry of the rows of one `room`.
    #[inline(always)]
    fn entries(&self, room: usize, mut visit: impl FnMut(usize, usize, usize, &T)) {
        let fitting = self.lattice.sizes.partition_point(|(_, steps)| *steps <= room);
        self.rests[fitting].iter().enumerate().for_each(|(state, rate)| visit(state, room, state, rate));
        self.moves.iter().for_each(|(from, to, rate)| visit(*from, room, *to, rate));
        for ((_, steps), rates) in self.lattice.sizes[..fitting].iter().zip(&self.arrivals) {
            rates.iter().enumerate().for_each(|(state, rate)| visit(state, room - steps, state, rate));
        }
    }

    /// The chance of no event at the pace in a cell of this `length`.
    fn stillness(&self, length: &Exact) -> T {
        (-(&self.lattice.pace * length)).to_real::<T>().exp()
    }

    pub(super) fn passage(&self, length: &Exact) -> Passage<T> {
        let (states, last_room) =
            (self.rests[0].len(), self.lattice.room_and_phase(self.lattice.cell_count).0);
        let largest = self.lattice.sizes.last().map_or(0, |(_, steps)| *steps);
        let (columns, stillness) = ((largest + 1) * states, self.stillness(length));
        let start = |room: usize| {
            Matrix::from_fn(states, columns, |state, column| {
                if column == room * states + state { stillness.clone() } else { T::zero() }
            })
        };
        let mut term = Vec::from_iter((0..=largest).map(start));
        let (mut sum, mut terms, mut is_settled) = (term.clone(), 1, false);
        while !is_settled {
            checkpoint();
            let step: T = (length / Exact::from(terms)).to_real();
            let mut next = vec![Matrix::zeros(states, columns); (term.len() + largest).min(last_room + 1)];
            for (room, next) in next.iter_mut().enumerate() {
                self.entries(room, |from, to_room, to, rate| {
                    if let Some(term) = term.get(to_room) {
                        T::add_scaled(next.row_mut(from), &(rate * &step), term.row(to));
                    }
                });
                drop_underflow(next.entries_mut());
            }
            while next.pop_if(|last| last.entries().iter().all(T::is_zero)).is_some() {}
            sum.resize(sum.len().max(next.len()), Matrix::zeros(states, columns));
            (terms, is_settled) = (terms + 1, true);
            sum.iter_mut()
                .zip(&mut next)
                .for_each(|(sum, next)| is_settled &= add_term(sum.entries_mut(), next.entries_mut()));
            term = next;
        }
        let parts = |wide: Matrix<T>| {
            Vec::from_iter((0..=largest).map(|room| {
                Matrix::from_fn(states, states, |from, to| wide[(from, room * states + to)].clone())
            }))
        };
        Passage { blocks: sum.into_iter().map(parts).collect(), terms }
    }

    /// Calls `visit` with each term vₖ of the law during a cell, given the rates at which cells start by room and state.
    /// When the share s of the cell has passed, that law is exp(pace·length·(1 − s))·Σ vₖ·sᵏ.
    pub(super) fn during(&self, length: &Exact, starts: Matrix<T>, mut visit: impl FnMut(&Matrix<T>)) {
        let mut term = starts.times(&self.stillness(length));
        let mut sum = term.clone();
        for order in 1i64.. {
            checkpoint();
            visit(&term);
            let mut next = Matrix::<T>::zeros(term.row_count(), term.column_count());
            for room in 0..term.row_count() {
                self.entries(room, |from, to_room, to, rate| {
                    next[(to_room, to)].add_product(rate, &term[(room, from)])
                });
            }
            term = next.times(&(length / Exact::from(order)).to_real());
            if add_term(sum.entries_mut(), term.entries_mut()) {
                break;
            }
        }
    }
}
