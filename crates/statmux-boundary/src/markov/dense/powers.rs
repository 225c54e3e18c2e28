//! Powers and exponentials of an absorbing chain, by uniformization (Jensen, 1953) and squarings that keep every row a
//! probability law.

use std::sync::{Arc, Mutex, PoisonError};

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Real, Wide};

use super::most_doublings;
use crate::markov::adding::{Kind, Scaled, taylor_terms};

/// The first step of a continuous chain has about 2 to this power events.
const STEP_EVENTS: i64 = -1;
/// Squares are kept for later questions until they take this many bytes.
const MOST_KEPT_BYTES: f64 = 4e8;

/// The chain over some length.
#[derive(Clone, Debug)]
struct Power<T> {
    surviving: Scaled<T>,
    /// The chance to be absorbed within that length, as a column.
    absorbed: Matrix<T>,
}

impl<T: Real> Power<T> {
    fn new(mut surviving: Scaled<T>, mut absorbed: Matrix<T>) -> Self {
        surviving.normalize_with(&mut absorbed);
        Self { surviving, absorbed }
    }

    fn squared(&self) -> Self {
        let mut absorbed = self.absorbed.clone();
        self.surviving.product(&Scaled::new(absorbed.clone())).add_to(absorbed.entries_mut(), 0);
        Self::new(self.surviving.product(&self.surviving), absorbed)
    }
}

/// The chain over one step, and over 2, 4, 8, … steps.
#[derive(Debug)]
pub(super) struct Powers<T> {
    squares: Mutex<Vec<Arc<Power<T>>>>,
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
    fn new(surviving: Matrix<T>, absorbed: Matrix<T>, events: Option<(i64, Matrix<T>)>) -> Self {
        Self { squares: Mutex::new(vec![Arc::new(Power::new(Scaled::new(surviving), absorbed))]), events }
    }

    pub(super) fn discrete(chances: &Matrix<T>, exits: &[T]) -> Self {
        Self::new(chances.clone(), Matrix::from_entries(exits.len(), 1, exits.to_vec()), None)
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
        let mean = T::one().mul_pow2(STEP_EVENTS);
        let step =
            Kind::Chances.exponential(&events.clone().times(&mean), mean.to_f64()).times(&(-mean).exp());
        let events = Some((STEP_EVENTS - pace, events.block(0..size, 0..size)));
        Self::new(step.block(0..size, 0..size), step.block(0..size, size..size + 1), events)
    }

    /// The chain over 1, 2, 4, … steps. The lock is not held during a product, which may wait for other threads.
    fn squares(&self) -> impl Iterator<Item = Arc<Power<T>>> {
        let kept = || self.squares.lock().unwrap_or_else(PoisonError::into_inner);
        (0usize..).scan(None, move |last: &mut Option<Arc<Power<T>>>, index| {
            let known = kept().get(index).cloned();
            let power = known.or_else(|| Some(Arc::new(last.as_ref()?.squared())))?;
            let (mut kept, entries) = (kept(), power.surviving.mantissas().entries().len());
            if kept.len() == index && (index * entries) as f64 * T::bytes() < MOST_KEPT_BYTES {
                kept.push(Arc::clone(&power));
            }
            Some(Arc::clone(last.insert(power)))
        })
    }

    /// The matrix over each of `lengths`, times `column`.
    pub(super) fn apply(&self, column: &[T], lengths: &[Exact]) -> Vec<Scaled<T>> {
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
        for power in self.squares() {
            let surviving = &power.surviving;
            if surviving.has_vanished()
                || pending.iter().map(|(count, _)| count.to_f64()).sum::<f64>() <= worth_squaring
            {
                for (count, column) in &mut pending {
                    (0..count.to_f64().min(worth_squaring) as usize)
                        .for_each(|_| *column = surviving.product(column));
                }
                break;
            }
            for (count, column) in &mut pending {
                let half = count.mul_pow2(-1);
                if !half.is_integer() {
                    *column = surviving.product(column);
                }
                *count = half.floor();
            }
        }
        pending.into_iter().map(|(_, column)| column).collect()
    }

    /// The weight of the slowest mode in `first`·Mⁿ·1. Once a power has rank one, its trace is that mode's decay.
    pub(super) fn dominant_weight(&self, first: &[T]) -> Estimate<T> {
        let (mut last, mut before) = (Estimate::unknown(), Wide::zero());
        for power in self.squares().take(most_doublings::<T>() as usize) {
            let surviving = &power.surviving;
            if surviving.has_vanished() {
                break;
            }
            let after = Wide::scaled(surviving.trace_of_mantissas(), surviving.exponent());
            let weight =
                surviving.row_sums().weighted(first) / Estimate::new(after.clone(), Magnitude::zero());
            let change = ((weight.value() - last.value()) / weight.value()).magnitude();
            if ((&after / before.powu(2)).to_f64() - 1.0).abs() < 1e-6 && change <= T::roundoff().times(32.0)
            {
                // The closer the next mode, the longer the power, and the more rounding mixes the two.
                let mixing = T::roundoff().times(after.magnitude().ln().abs());
                return weight.widened(weight.value().magnitude() * (change + mixing));
            }
            (last, before) = (weight, after);
        }
        Estimate::unknown()
    }
}
