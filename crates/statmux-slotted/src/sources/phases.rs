//! The finite Markov chain of the numbers on, and the arrivals in each of its phases.

use std::borrow::Cow;

use statmux_num::{Matrix, Real, Wide};

use super::{Band, Cuts, Sender};
use crate::Error;

/// One of the independent chains whose product is the phase.
#[derive(Clone, Debug)]
pub(crate) struct Factor<T> {
    moves: Matrix<T>,
    moves_transposed: Matrix<T>,
    law: Vec<T>,
    arrivals: Vec<Band<T>>,
}

impl<T: Real> Factor<T> {
    /// The chain with these transition probabilities, stationary law, and arrivals in each state.
    pub(crate) fn new(moves: Matrix<T>, law: Vec<T>, arrivals: Vec<Band<T>>) -> Self {
        Self { moves_transposed: moves.transposed(), moves, law, arrivals }
    }

    fn memoryless(arrivals: Band<T>) -> Self {
        Self::new(Matrix::identity(1), vec![T::one()], vec![arrivals])
    }

    /// The number on in one class, up to `most`.
    fn of_class(sender: &Sender<T>, most: f64, cap: usize) -> Self {
        if let Some(count) = sender.count.filter(|_| sender.stop.is_zero()) {
            return Self::memoryless(sender.batch.total(count, cap));
        }
        let most = most as usize;
        let totals = sender.batch.totals(most, cap);
        let mut law = match sender.count {
            Some(count) => Band::binomial(count, &sender.start, &sender.stop, most + 1),
            None => Band::poisson(&(&sender.starts / &sender.stop), most + 1),
        };
        law.mass.truncate(most + 1);
        let law = law.normalized().mass;
        if sender.is_memoryless() {
            let mut mass = vec![T::zero(); totals.iter().map(Band::last).max().unwrap_or(0) + 1];
            for (share, total) in law.iter().zip(&totals) {
                T::add_scaled(&mut mass[total.first..=total.last()], share, &total.mass);
            }
            return Self::memoryless(Band { first: 0, mass });
        }
        let mut moves = Matrix::zeros(most + 1, most + 1);
        for on in 0..=most {
            let starting = match sender.count {
                Some(count) => Band::binomial(count - on as u64, &sender.start, &sender.stay_off, most + 1),
                None => Band::poisson(&sender.starts, most + 1),
            };
            let staying = Band::binomial(on as u64, &sender.stay_on, &sender.stop, most + 1);
            // A move past the cut is refused. The chain is reversible, so that leaves its law as it was.
            for (next, share) in staying.plus(&starting, most + 1).entries() {
                moves[(on, if next > most { on } else { next })] += share;
            }
        }
        Self::new(moves, law, totals)
    }
}

/// The product of independent chains. The last factor varies fastest in the index of a phase, and phase 0 is all off.
#[derive(Clone, Debug)]
pub(crate) struct PhaseProcess<T> {
    factors: Vec<Factor<T>>,
    /// π.
    pub(crate) law: Vec<T>,
    /// The law of the arrivals in each phase.
    pub(crate) arrivals: Vec<Band<T>>,
    /// J, the most cells in a slot.
    pub(crate) most_cells: usize,
}

impl<T: Real> PhaseProcess<T> {
    pub(crate) fn new(senders: &[Sender<T>], cuts: &Cuts) -> Result<Self, Error> {
        cuts.check(senders)?;
        let cap = cuts.cells() as usize;
        let factors = senders.iter().zip(&cuts.on).map(|(sender, most)| Factor::of_class(sender, *most, cap));
        Ok(Self::of_factors(factors.collect(), cap))
    }

    /// With one more independent chain.
    pub(crate) fn with_factor(&self, factor: Factor<T>) -> Self {
        let cap = self.most_cells + factor.arrivals.iter().map(Band::last).max().unwrap_or(0);
        Self::of_factors([vec![factor], self.factors.clone()].concat(), cap)
    }

    fn of_factors(factors: Vec<Factor<T>>, cap: usize) -> Self {
        let (mut law, mut arrivals) = (vec![T::one()], vec![Band::certain(0)]);
        for factor in &factors {
            law = law.iter().flat_map(|share| factor.law.iter().map(move |own| share * own)).collect();
            let sums =
                arrivals.iter().flat_map(|cells| factor.arrivals.iter().map(move |own| cells.plus(own, cap)));
            arrivals = sums.collect();
        }
        let most_cells = arrivals.iter().map(Band::last).max().unwrap_or(0);
        Self { factors, law, arrivals, most_cells }
    }

    pub(crate) fn len(&self) -> usize {
        self.law.len()
    }

    /// The number of states of each factor.
    pub(crate) fn sizes(&self) -> Vec<usize> {
        self.factors.iter().map(|factor| factor.law.len()).collect()
    }

    /// The multiply-adds in moving one vector over the phases.
    pub(crate) fn move_cost(&self) -> f64 {
        (self.len() * self.sizes().iter().sum::<usize>()) as f64
    }

    /// The phase with these numbers on. Those of memoryless classes do not matter.
    pub(crate) fn index(&self, on: &[u64]) -> usize {
        self.sizes()
            .iter()
            .zip(on)
            .fold(0, |index, (size, on)| index * size + (*on).min(*size as u64 - 1) as usize)
    }

    /// For each phase, the product over the sources that are on of their class's weight.
    pub(crate) fn weights(&self, on_weights: &[T]) -> Vec<Wide<T>> {
        self.sizes().iter().zip(on_weights).fold(vec![Wide::one()], |weights, (&size, on_weight)| {
            let power = move |on: usize| Wide::new(on_weight.clone()).powu(on as u64);
            weights.iter().flat_map(|weight| (0..size).map(move |on| weight * power(on))).collect()
        })
    }

    /// x·P, for a law x of the phase.
    pub(crate) fn advance_law(&self, law: Vec<T>) -> Vec<T> {
        self.advance(&Matrix::from_entries(self.len(), 1, law)).entries().to_vec()
    }

    /// Moves each column, a law of the phase, on by one slot.
    pub(crate) fn advance(&self, columns: &Matrix<T>) -> Matrix<T> {
        self.apply(columns, |factor| (&factor.moves_transposed, &factor.moves))
    }

    /// P·`columns`: the mean of each column, a function of the phase, one slot later.
    pub(crate) fn expect(&self, columns: &Matrix<T>) -> Matrix<T> {
        self.apply(columns, |factor| (&factor.moves, &factor.moves_transposed))
    }

    /// Multiplies by a Kronecker product, one factor at a time. `matrices` gives a factor and its transpose.
    fn apply(
        &self,
        columns: &Matrix<T>,
        matrices: impl Fn(&Factor<T>) -> (&Matrix<T>, &Matrix<T>),
    ) -> Matrix<T> {
        let width = columns.column_count();
        let mut columns = Cow::Borrowed(columns);
        let mut inner = self.len() * width;
        for factor in self.factors.iter().filter(|factor| factor.law.len() > 1) {
            let ((matrix, transposed), size) = (matrices(factor), factor.law.len());
            inner /= size;
            if size == self.len() && width > 1 {
                return matrix.product(&columns);
            }
            let mut result = Matrix::zeros(self.len(), width);
            let blocks =
                result.entries_mut().chunks_mut(size * inner).zip(columns.entries().chunks(size * inner));
            for (target, source) in blocks {
                for (state, source) in source.chunks(inner).enumerate() {
                    match source {
                        [single] if single.is_zero() => {}
                        [single] => T::add_scaled(target, single, transposed.row(state)),
                        _ => {
                            let rows = target.chunks_mut(inner).zip(transposed.row(state));
                            rows.for_each(|(target, share)| T::add_scaled(target, share, source));
                        }
                    }
                }
            }
            columns = Cow::Owned(result);
        }
        columns.into_owned()
    }
}
