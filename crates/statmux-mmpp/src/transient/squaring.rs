//! The transient from the exponential of the whole generator, by scaling and squaring (Moler and Van Loan, 1978).
//!
//! It shares no stepping and no inversion with the other methods. Its cost is cubic in levels × joint states, and
//! grows only with the logarithm of the time. An infinite buffer is cut, and what passes the cut is counted as error.

use statmux_num::matrix::Transitions;
use statmux_num::matrix::truncation::{law_below_cut, moment_over, raise_cut};
use statmux_num::{Estimate, Exact, LimitError, Magnitude, Options, Real};
use statmux_source::Aggregate;

use super::{Quantity, Task};

/// Whether squaring is the best method at `time`: the buffer is short, and the events are very many.
///
/// It does not depend on the precision, so that the second method can always be another one.
pub(super) fn is_best(task: &Task, time: &Exact) -> bool {
    let Some(levels) = task.ceiling.as_ref().map(|ceiling| ceiling.to_f64() + 1.0) else { return false };
    let states = levels * task.chain.state_count() as f64;
    // A step costs about 10·states and a product states³. Inversion wins from about 16 levels on, unless both are quick.
    let beats_stepping = (time * task.pace()).to_f64() > (10.0 * states * states).max(1e5);
    beats_stepping && (states <= 60.0 || levels <= 16.0 && states <= 400.0)
}

/// Each quantity at `time`. The cut is raised until it does not matter, or the work is past `budget`.
pub(super) fn expectations<T: Real>(
    task: &Task,
    time: &Exact,
    quantities: &[Quantity],
    options: &Options,
    budget: f64,
) -> Result<Vec<Estimate<T>>, LimitError> {
    let named = quantities.iter().filter_map(Quantity::level).fold(task.level, Ord::max).to_f64();
    let ceiling = task.ceiling.as_ref().map_or(f64::INFINITY, Exact::to_f64);
    let events = (time * task.pace()).to_f64();
    raise_cut(options, |headroom| {
        let top = (named + headroom as f64).min(ceiling);
        let work = Transitions::<T>::work((top + 1.0) * task.chain.state_count() as f64, events);
        let cure = "the second method suits small models; ask for lower levels or fewer times or digits";
        LimitError::check("the work needed, in operations,", work, budget, cure)?;
        let law = CutLaw::<T>::new(task, time, top as usize, top == ceiling);
        Ok(quantities.iter().map(|quantity| law.expectation(task, time, quantity)).collect())
    })
}

/// The joint law on the paths that have stayed below a cut.
struct CutLaw<T> {
    /// For each level, the chance of each joint state.
    levels: Vec<Vec<Estimate<T>>>,
    escaped: Magnitude,
}

impl<T: Real> CutLaw<T> {
    /// Arrivals at the level `top` are lost if it `is_full`, and otherwise escape.
    fn new(task: &Task, time: &Exact, top: usize, is_full: bool) -> Self {
        let (chain, states) = (&task.chain, task.chain.state_count());
        let escape = (top + 1) * states;
        // The sources' rates are scaled exactly, so that `f64` holds them in any unit of time.
        let shift = time.binary_exponent();
        let scaled = Aggregate::new(&chain.mix().rescaled(0, shift), states);
        let scaled_time: T = time.mul_pow2(-shift).to_real();
        let mut moves = Vec::new();
        for (from, to, rate) in scaled.iter().flat_map(Aggregate::transitions::<T>) {
            moves.extend(
                (0..=top).map(|level| (level * states + from, level * states + to, &rate * &scaled_time)),
            );
        }
        let service: T = (task.queue.capacity() * time).to_real();
        moves.extend((states..escape).map(|from| (from, from - states, service.clone())));
        let arrivals: Vec<T> = chain.rates().iter().map(|rate| (rate * time).to_real()).collect();
        let admitting = 0..if is_full { escape - states } else { escape };
        moves
            .extend(admitting.map(|from| (from, escape.min(from + states), arrivals[from % states].clone())));

        let mut start = vec![Estimate::zero(); escape + 1];
        start[task.level.to_f64() as usize * states..][..states].clone_from_slice(&chain.initial_estimates());
        let (law, escaped) = law_below_cut(&Transitions::exponential(escape + 1, &moves), &start);
        let levels = law.chunks(states).map(<[_]>::to_vec).collect();
        Self { levels, escaped: if is_full { Magnitude::zero() } else { escaped } }
    }

    /// The quantity over the paths below the cut, and a bound on it over the others.
    fn expectation(&self, task: &Task, time: &Exact, quantity: &Quantity) -> (Estimate<T>, Magnitude) {
        let weight = |level: Exact, state: usize| match quantity {
            Quantity::AtLeast(least) => i32::from(level >= *least).into(),
            Quantity::Equal(wanted) => i32::from(level == *wanted).into(),
            Quantity::EmptyIn(wanted) => i32::from(level.is_zero() && state == *wanted).into(),
            Quantity::Lost if task.queue.buffer() == Some(&level) => {
                &task.chain.rates()[state] / task.queue.capacity()
            }
            Quantity::Lost => Exact::zero(),
            Quantity::Power(order) => level.powi(*order as i32),
            Quantity::Excursion(true, order) => (level - task.level).max(Exact::zero()).powi(*order as i32),
            Quantity::Excursion(false, order) => (task.level - level).max(Exact::zero()).powi(*order as i32),
        };
        let terms = self.levels.iter().enumerate().flat_map(|(level, chances)| {
            let weighted =
                chances.iter().enumerate().map(move |(state, chance)| (chance, weight(level.into(), state)));
            weighted.filter(|(_, weight)| !weight.is_zero()).map(|(chance, weight)| chance.times(&weight))
        });
        let beyond = match quantity {
            _ if self.escaped.is_zero() => Magnitude::zero(),
            Quantity::Power(order) | Quantity::Excursion(_, order) => {
                moment_over(self.escaped, *order, |order| task.level_norm(order, time))
            }
            Quantity::Lost => self.escaped * (task.peak_rate() / task.queue.capacity()).to_wide(),
            _ => self.escaped,
        };
        (terms.sum(), beyond)
    }
}
