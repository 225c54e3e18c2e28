//! Jensen's (1953) uniformization: the chain is stepped at the events of one fast Poisson process.
//!
//! Every term is positive, so each result has relative accuracy. The sum over steps goes on until what is left of
//! the Poisson law is negligible beside the smallest result. An infinite buffer is cut at a level that rises with
//! the queue, and the mass that passes it is counted as error.

use statmux_num::{Estimate, Exact, Magnitude, Options, Real, Wide};
use statmux_source::{Decay, Flow};

use super::levels::{Chances, Levels};
use super::{Quantity, Task};

/// The operations on a row of `f64` that take the time of one scalar operation.
const VECTOR_SPEEDUP: f64 = 4.0;
/// The most chances that are held at once.
const MOST_ENTRIES: f64 = 1e8;
/// Underflow in `f64` may have cost this power of two, relative to a level's unit.
const UNDERFLOW_EXPONENT: i64 = -900;

pub(super) struct Uniformization<'a, T> {
    task: &'a Task<'a>,
    quantities: &'a [Quantity],
    options: &'a Options,
    chances: Chances<T>,
    /// The mean number of steps by each time.
    means: Vec<Exact>,
    /// The highest level that a quantity names.
    highest: f64,
}

/// The sums for one time.
struct PoissonSum<T> {
    mean: Wide<T>,
    /// meanᵏ/k! at step k, and the sum of those so far.
    weight: Wide<T>,
    total: Wide<T>,
    sums: Vec<Wide<T>>,
    escaped: Magnitude,
    results: Option<Vec<Estimate<T>>>,
}

impl<'a, T: Real> Uniformization<'a, T> {
    pub(super) fn new(
        task: &'a Task,
        times: &[Exact],
        quantities: &'a [Quantity],
        options: &'a Options,
    ) -> Self {
        let (chain, capacity) = (&task.chain, task.queue.capacity());
        let (outflows, pace) = (task.outflows(), &task.pace());
        let shift = -pace.binary_exponent();
        let per_step: T = pace.mul_pow2(shift).recip().to_real();
        let scaled = statmux_source::Aggregate::new(&chain.mix().rescaled(0, shift), chain.state_count());
        let moves = scaled
            .iter()
            .flat_map(|chain| chain.transitions::<T>())
            .map(|(from, to, rate)| (from, to, rate * &per_step));
        let chances = Chances {
            service: (capacity / pace).to_real(),
            arrivals: chain.rates().iter().map(|rate| (rate / pace).to_real()).collect(),
            rests: outflows.iter().map(|outflow| (Exact::one() - outflow / pace).to_real()).collect(),
            moves: moves.collect(),
        };
        let highest = quantities.iter().filter_map(Quantity::level).map(Exact::to_f64).fold(0.0, f64::max);
        Self {
            task,
            quantities,
            options,
            chances,
            means: times.iter().map(|time| time * pace).collect(),
            highest,
        }
    }

    /// The work of one step over `levels` levels.
    fn step_work(&self, levels: f64) -> f64 {
        let per_level = (self.chances.moves.len() + 5 * self.chances.rests.len()) as f64;
        let sums = 10.0 * (self.quantities.len() * self.means.len()) as f64;
        if T::IS_F64 {
            (levels + 30.0) * (per_level / VECTOR_SPEEDUP + 5.0) + sums
        } else {
            T::cost() * (levels * per_level + sums)
        }
    }

    fn expected_steps(&self) -> f64 {
        let mean = self.means.iter().map(Exact::to_f64).fold(0.0, f64::max);
        mean + 9.0 * mean.sqrt() + self.highest.max(self.task.level.to_f64()) + 20.0
    }

    /// An estimate of the work, which is infinite if the memory would not suffice.
    pub(super) fn work(&self) -> f64 {
        let (queue, steps) = (self.task.queue, self.expected_steps());
        let digits = 40.0 + 2.3 * f64::from(self.options.digits());
        let settled = Decay::<f64>::new(queue.classes(), queue.capacity(), Flow::Packets)
            .map(|decay| digits / decay.rate().to_f64());
        let (up, down) =
            (self.chances.arrivals.iter().map(T::to_f64).fold(0.0, f64::max), self.chances.service.to_f64());
        // Where the sources switch fast, few of the steps move the level.
        let spread = (digits * (digits + (up + down) * steps).min(steps)).sqrt();
        let climb = ((up - down).max(0.0) * steps + spread).min(settled.unwrap_or(f64::INFINITY));
        let ceiling = self.task.ceiling.as_ref().map_or(f64::INFINITY, Exact::to_f64);
        let levels = (self.highest.max(self.task.level.to_f64()) + climb).min(ceiling) + 1.0;
        let entries = levels * (self.chances.rests.len() + 4) as f64 * T::cost().min(10.0);
        if entries <= MOST_ENTRIES { steps * self.step_work(levels) } else { f64::INFINITY }
    }

    /// The relative error that rounding leaves after `steps` steps. The roundings do not average out: a law that hardly
    /// moves is rounded the same way in every step, once for the chances and once for each term of a sum. The 4 for
    /// each source and the 16 are margins for the initial law and the final quotients.
    fn rounding(&self, steps: f64) -> Magnitude {
        let terms = 3.0 + self.chances.moves.len() as f64 / self.chances.rests.len() as f64;
        let sources: f64 = self.task.chain.mix().classes().iter().map(|(_, count)| *count as f64).sum();
        T::roundoff().times(steps * (1.0 + terms) + 4.0 * sources + 16.0)
    }

    /// Each quantity at each time; `None` if that takes more than `budget` of work.
    pub(super) fn run(&self, mut budget: f64) -> Option<Vec<Vec<Estimate<T>>>> {
        let goal = self.options.tolerance().mul_pow2(-16).greater(T::roundoff());
        let mut negligible = goal.mul_pow2(-24);
        loop {
            let (results, escape_matters) = self.pass(goal, negligible, &mut budget)?;
            if !escape_matters {
                return Some(results);
            }
            negligible = negligible.powu(3);
        }
    }

    /// The results with a cut that drops `negligible` of the highest tail asked for, and whether that was too much.
    fn pass(
        &self,
        goal: Magnitude,
        negligible: Magnitude,
        budget: &mut f64,
    ) -> Option<(Vec<Vec<Estimate<T>>>, bool)> {
        let (chain, start) = (&self.task.chain, self.task.level.to_u64()? as usize);
        let law = chain.initial_estimates().iter().map(|share| share.value().to_real()).collect();
        let mut levels = Levels::new(start, law);
        let series = |mean: &Exact| PoissonSum {
            mean: mean.to_wide(),
            weight: Wide::one(),
            total: Wide::zero(),
            sums: vec![Wide::zero(); self.quantities.len()],
            escaped: Magnitude::zero(),
            results: None,
        };
        let mut all_series: Vec<PoissonSum<T>> = self.means.iter().map(series).collect();
        let ceiling = self.task.ceiling.as_ref().and_then(Exact::to_u64).map(|ceiling| ceiling as usize);
        let (watched, expected) = ((self.highest as usize).max(start + 1), self.expected_steps() as u64);
        let (mut escape_matters, mut tables) = (false, vec![Vec::new(); self.quantities.len()]);
        for step in 0u64.. {
            let values = self.observe(&levels, start, &mut tables);
            for series in all_series.iter_mut().filter(|series| series.results.is_none()) {
                series.add(&values, levels.escaped(), step);
                escape_matters |= self.try_to_finish(series, step, start, goal);
            }
            if all_series.iter().all(|series| series.results.is_some()) {
                break;
            }
            let top = levels.top();
            let crowded = top <= watched
                || levels.tail(top).magnitude() > negligible * levels.tail(watched).magnitude();
            if crowded && Some(top) != ceiling {
                levels.grow();
            }
            levels.step(&self.chances, Some(levels.top()) == ceiling);
            *budget -= self.step_work(top as f64);
            if *budget < 0.0 || (top * chain.state_count()) as f64 > MOST_ENTRIES {
                return None;
            }
            if step % 256 == 255 {
                self.options.report(step, expected.max(step + 1));
            }
        }
        Some((all_series.into_iter().filter_map(|series| series.results).collect(), escape_matters))
    }

    /// The quantities under the present law. `tables` keeps each moment's function of the level.
    fn observe(&self, levels: &Levels<T>, start: usize, tables: &mut [Vec<T>]) -> Vec<Wide<T>> {
        let mut pmf = None;
        let mut expect = |table: &mut Vec<T>, order: u32, distance: &dyn Fn(usize) -> usize| {
            (table.len()..=levels.top())
                .for_each(|level| table.push(T::int(distance(level) as i64).powu(order.into())));
            Wide::new(T::dot(pmf.get_or_insert_with(|| levels.plain_pmf()).as_slice(), table))
        };
        let index = |level: &Exact| level.to_u64().map_or(usize::MAX, |level| level as usize);
        let values = self.quantities.iter().zip(tables).map(|(quantity, table)| match quantity {
            Quantity::AtLeast(level) => levels.tail(index(level)),
            Quantity::Equal(level) => levels.chance(index(level)),
            Quantity::Lost => {
                let lost = levels
                    .weighted(self.task.queue.buffer().map_or(usize::MAX, index), &self.chances.arrivals);
                lost / Wide::new(self.chances.service.clone())
            }
            Quantity::EmptyIn(state) => levels.empty_in(*state),
            Quantity::Power(order) => expect(table, *order, &|level| level),
            Quantity::Excursion(true, order) => expect(table, *order, &|level| level.saturating_sub(start)),
            Quantity::Excursion(false, order) => expect(table, *order, &|level| start.saturating_sub(level)),
        });
        // Most of the rounding is a slow drift of the total mass.
        let mass = levels.tail(0);
        values.map(|value| value / &mass).collect()
    }

    /// Whether `f64` can hold, at one level, the chances of all the states that a deep tail may pass through.
    fn states_fit_range(&self) -> bool {
        let slowest = self.chances.moves.iter().map(|(_, _, chance)| chance.to_f64()).fold(1.0, f64::min);
        let distance: usize =
            self.task.chain.compositions().iter().map(|all| all.total() * (all.get(0).len() - 1)).sum();
        let mut arrivals = self.chances.arrivals.iter().zip(self.task.chain.rates());
        distance as f64 * slowest.log2() > UNDERFLOW_EXPONENT as f64
            && arrivals.all(|(chance, rate)| rate.is_zero() || chance.to_f64() > 1e-100)
    }

    /// Sets the series' results if the later steps cannot change them. Returns whether the cut spoiled them.
    fn try_to_finish(&self, series: &mut PoissonSum<T>, step: u64, start: usize, goal: Magnitude) -> bool {
        let next = step as f64 + 2.0;
        let share = series.weight.magnitude() / series.total.magnitude();
        if next <= series.mean.to_f64() || share > goal {
            return false;
        }
        // The level is at most start + step, so a bound on the later terms falls at least geometrically.
        let reach = start as f64 + next;
        let order = |quantity: &Quantity| {
            if let Quantity::Power(order) | Quantity::Excursion(_, order) = quantity { *order } else { 0 }
        };
        let largest = |quantity: &Quantity| match quantity {
            Quantity::Lost => Magnitude::of(&self.chances.service.recip()),
            _ => Magnitude::new(reach).powu(order(quantity).into()),
        };
        let rest = |quantity: &Quantity| match 1.0
            - series.mean.to_f64() / next * (f64::from(order(quantity)) / reach).exp()
        {
            room if room > 0.0 => (share * largest(quantity)).times(room.recip()),
            _ => Magnitude::INFINITY,
        };
        let underflow = |quantity: &Quantity| {
            let scaled = match quantity {
                Quantity::AtLeast(_) | Quantity::Lost => true,
                Quantity::Equal(level) => level >= self.task.level,
                _ => false,
            };
            if !T::IS_F64 || scaled && series.mean.exponent() > -100 && self.states_fit_range() {
                Magnitude::zero()
            } else {
                largest(quantity).mul_pow2(UNDERFLOW_EXPONENT)
            }
        };
        let values = || self.quantities.iter().zip(series.sums.iter().map(|sum| sum / &series.total));
        let settled = |error: Magnitude, quantity: &Quantity, value: &Wide<T>| {
            !value.is_finite() || error <= goal * value.magnitude() || error <= underflow(quantity)
        };
        if !values().all(|(quantity, value)| settled(rest(quantity), quantity, &value)) {
            return false;
        }
        let escaped = |quantity: &Quantity| series.escaped / series.total.magnitude() * largest(quantity);
        let spoiled = !values().all(|(quantity, value)| settled(escaped(quantity), quantity, &value));
        let results = values().map(|(quantity, value)| {
            // The divisor lacks the share x that escaped or is to come, and 1/(1 − x) ≤ 1 + 2x for x ≤ ½.
            let rounding = self.rounding(next)
                + (series.escaped / series.total.magnitude() + share).mul_pow2(1)
                + T::roundoff().times(order(quantity).into());
            Estimate::with_rel_error(value, rounding)
                .widened(rest(quantity) + escaped(quantity) + underflow(quantity))
        });
        series.results = Some(results.collect());
        spoiled
    }
}

impl<T: Real> PoissonSum<T> {
    /// Adds the values at `step`, and moves the weight on to the next step.
    fn add(&mut self, values: &[Wide<T>], escaped: Magnitude, step: u64) {
        self.sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * &self.weight);
        self.escaped += escaped * self.weight.magnitude();
        self.total += &self.weight;
        self.weight = &self.weight * &self.mean / Wide::new(T::int(step as i64 + 1));
    }
}
