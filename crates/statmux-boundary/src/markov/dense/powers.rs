//! Powers and exponentials of an absorbing chain, by uniformization (Jensen, 1953) and squarings that keep every row a
//! probability law.

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Real, Wide};

use super::most_doublings;
use crate::markov::adding::{Scaled, taylor_terms};

/// The first step of a continuous chain has about 2 to this power events.
const STEP_EVENTS: i64 = -3;

/// The chain over one step, which squaring doubles.
pub(super) struct Powers<T> {
    surviving: Scaled<T>,
    /// The chance to be absorbed within the step, as a column.
    absorbed: Matrix<T>,
    /// For a continuous chain: the step is 2^`.0` long, and `.1` is the matrix of its uniformized events.
    events: Option<(i64, Matrix<T>)>,
}

/// e^−`mean`·Σ (`mean`·`events`)ⁿ/n!·`start`, for `mean` ≤ 2^[`STEP_EVENTS`].
fn poisson_series<T: Real>(events: &Matrix<T>, mean: &T, start: &Matrix<T>) -> Matrix<T> {
    let terms = (1..=taylor_terms::<T>(mean.to_f64())).rev();
    terms
        .fold(start.clone(), |sum, n| events.product(&sum).times(&(mean / T::int(n))).plus(start))
        .times(&(-mean).exp())
}

impl<T: Real> Powers<T> {
    pub(super) fn discrete(chances: &Matrix<T>, exits: &[T]) -> Self {
        Self {
            surviving: Scaled::new(chances.clone()),
            absorbed: Matrix::from_entries(exits.len(), 1, exits.to_vec()),
            events: None,
        }
    }

    /// The diagonal of `flows` is ignored.
    pub(super) fn continuous(flows: &Matrix<T>, exits: &[T]) -> Self {
        let size = exits.len();
        let outflow = |state: usize| {
            (0..size)
                .filter(|&to| to != state)
                .fold(exits[state].clone(), |sum, to| sum + &flows[(state, to)])
        };
        let outflows: Vec<T> = (0..size).map(outflow).collect();
        // Events come at least twice as fast as any state is left, so the diagonal does not cancel.
        let pace = outflows.iter().cloned().fold(T::zero(), T::greater).split().1 + 1;
        let events = Matrix::from_fn(size + 1, size + 1, |from, to| match (from == size, to == size) {
            (true, absorbed) => T::int(absorbed.into()),
            (false, true) => exits[from].mul_pow2(-pace),
            _ if from == to => T::one() - outflows[from].mul_pow2(-pace),
            _ => flows[(from, to)].mul_pow2(-pace),
        });
        let step = poisson_series(&events, &T::one().mul_pow2(STEP_EVENTS), &Matrix::identity(size + 1));
        Self {
            surviving: Scaled::new(step.block(0..size, 0..size)),
            absorbed: step.block(0..size, size..size + 1),
            events: Some((STEP_EVENTS - pace, events.block(0..size, 0..size))),
        }
    }

    fn square(&mut self) {
        self.surviving.normalize_with(&mut self.absorbed);
        self.surviving.product(&Scaled::new(self.absorbed.clone())).add_to(self.absorbed.entries_mut(), 0);
        self.surviving = self.surviving.product(&self.surviving);
    }

    /// The matrix over each of `lengths`, times `column`.
    pub(super) fn apply(mut self, column: &[T], lengths: &[Exact]) -> Vec<Scaled<T>> {
        let start = Scaled::column(column.to_vec());
        let begin = |length: &Exact| match &self.events {
            None => (length.clone(), start.clone()),
            Some((step, events)) => {
                let steps = length.mul_pow2(-step);
                let mean = (&steps - steps.floor()).mul_pow2(STEP_EVENTS).to_real();
                (
                    steps.floor(),
                    Scaled::with_exponent(poisson_series(events, &mean, start.mantissas()), start.exponent()),
                )
            }
        };
        let mut pending: Vec<(Exact, Scaled<T>)> = lengths.iter().map(begin).collect();
        // A squaring costs as much as this many products with a column.
        let worth_squaring = (column.len() / 8).clamp(1, 64) as f64;
        while !self.surviving.has_vanished()
            && pending.iter().map(|(count, _)| count.to_f64()).sum::<f64>() > worth_squaring
        {
            for (count, column) in &mut pending {
                let half = count.mul_pow2(-1);
                if !half.is_integer() {
                    *column = self.surviving.product(column);
                }
                *count = half.floor();
            }
            self.square();
        }
        let finish = |(count, column): (Exact, Scaled<T>)| {
            (0..count.to_f64().min(worth_squaring) as usize)
                .fold(column, |column, _| self.surviving.product(&column))
        };
        pending.into_iter().map(finish).collect()
    }

    /// The weight of the slowest mode in `first`·Mⁿ·1. Once a power has rank one, its trace is that mode's decay.
    pub(super) fn dominant_weight(mut self, first: &[T]) -> Estimate<T> {
        let trace = |matrix: &Scaled<T>| Wide::scaled(matrix.trace_of_mantissas(), matrix.exponent());
        let mut last = Estimate::unknown();
        for _ in 0..most_doublings::<T>() {
            let before = trace(&self.surviving);
            self.square();
            if self.surviving.has_vanished() {
                break;
            }
            let after = trace(&self.surviving);
            let weight =
                self.surviving.row_sums().weighted(first) / Estimate::new(after.clone(), Magnitude::zero());
            let change = ((weight.value() - last.value()) / weight.value()).magnitude();
            if ((&after / before.powu(2)).to_f64() - 1.0).abs() < 1e-6 && change <= T::roundoff().times(32.0)
            {
                // The closer the next mode, the longer the power, and the more rounding mixes the two.
                let mixing = T::roundoff().times(after.magnitude().ln().abs());
                return weight.widened(weight.value().magnitude() * (change + mixing));
            }
            last = weight;
        }
        Estimate::unknown()
    }
}
