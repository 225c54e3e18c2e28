//! The spectral expansion of the tail (Elwalid, Mitra and Stern, 1991), for reversible sources only.
//!
//! With T(x) the tail in each state, divided by √p, and X the buffer (one more for packets), the conditions are
//! T(0) = √p in the states that can leave the empty buffer and T(X) = 0 in those that can leave the full one.

mod integrals;
mod inverse;
mod system;

use statmux_eigen::markov::{Mode, Side, Spectrum};
use statmux_num::{Estimate, Exact, Magnitude, Options, Real, Wide, map_parallel};
use statmux_source::Flow;

use super::problem::{Problem, Query};
use system::{Equations, Row, System};

/// Modes are found in runs of this many, each starting its search from the one before.
const RUN: usize = 64;

/// One term of the sum; the constant term has no mode.
#[derive(Debug)]
struct Term<T> {
    side: Side,
    mode: Option<Mode<T>>,
    /// The vector's total under each weighting, times the factor by which the unknown weight was scaled.
    totals: Vec<Estimate<T>>,
}

impl<T: Real> Term<T> {
    /// η; `None` for a mode that lives on its boundary alone.
    fn decay(&self) -> Option<Estimate<T>> {
        self.mode.as_ref().map_or(Some(Estimate::zero()), |mode| mode.decay().cloned())
    }
}

/// The weights of all modes.
///
/// The mean drift points to one boundary, `home`. The sum gives the probability that is small away from that boundary:
/// the tail if it is the empty buffer, and otherwise the tail's complement.
#[derive(Debug)]
pub(super) struct Expansion<T> {
    home: Side,
    /// The modes of home, the slowest one first; then those of the other side, and the constant.
    terms: Vec<Term<T>>,
    system: System<T>,
    /// The mean weight of each weighting.
    means: Vec<Estimate<T>>,
}

fn span(problem: &Problem) -> Option<Exact> {
    problem.buffer.as_ref().map(|buffer| buffer + problem.level_step())
}

/// The product of a unit vector and a column, whose entries together have the relative `error`.
fn weighted_total<T: Real>(vector: &[T], column: &[T], error: Magnitude) -> Estimate<T> {
    let size: f64 = vector.iter().zip(column).map(|(a, b)| (a.to_f64() * b.to_f64()).abs()).sum();
    let error = error + T::roundoff().times((vector.len() as f64).sqrt());
    Estimate::new(
        Wide::new(T::dot(vector, column)),
        error.times(system::SAFETY * size) + T::roundoff().times(system::UNDERFLOW),
    )
}

impl<T: Real> Expansion<T> {
    /// `None` at load 1, for sources that are not reversible, and where the precision cannot resolve the modes.
    pub(super) fn new(problem: &Problem, options: &Options) -> Option<Self> {
        let spectrum = Spectrum::<T>::new(&problem.chain, &problem.capacity, problem.flow)?;
        let (home, away) = match problem.mean_rate.cmp(&problem.capacity) {
            std::cmp::Ordering::Less => (Side::Empty, Side::Full),
            std::cmp::Ordering::Equal => return None,
            std::cmp::Ordering::Greater => (Side::Full, Side::Empty),
        };
        let span = span(problem).as_ref().map(Estimate::<T>::from_exact);
        let mut labels: Vec<(Side, usize)> =
            spectrum.labels(home).into_iter().map(|label| (home, label)).collect();
        if home == Side::Empty {
            labels.reverse();
        }
        let mut states = [spectrum.boundary_states(home), Vec::new()];
        if span.is_some() {
            labels.extend(spectrum.labels(away).into_iter().map(|label| (away, label)));
            states[1] = spectrum.boundary_states(away);
        }
        let slowest = spectrum.mode(home, labels.first()?.1, None)?.0.decay()?.clone();
        // What reaches the far boundary is smaller by this factor, which is taken out of its equations and its
        // unknowns, so that a tiny loss keeps its digits.
        let crossing = span.as_ref().map_or_else(Estimate::zero, |span| (-(&slowest * span)).exp());

        let roots: Vec<Wide<T>> = problem.chain.stationary_law().iter().map(Wide::sqrt).collect();
        let weighted = |weights: &Vec<Exact>| {
            Vec::from_iter(
                roots.iter().zip(weights).map(|(root, weight)| (root * weight.to_wide()).to_real()),
            )
        };
        let columns: Vec<Vec<T>> = problem.weights.iter().map(weighted).collect();
        let means = std::iter::once(Estimate::one())
            .chain(problem.weights.iter().map(|weights| problem.mean_of(weights)));
        let means: Vec<Estimate<T>> = means.collect();

        let place = |mut term: Term<T>, vector: Vec<T>, is_slowest: bool| {
            let across = match (&span, term.decay()) {
                (Some(_), _) if is_slowest => Estimate::one(),
                (Some(span), Some(decay)) if term.side == home => ((&slowest - decay) * span).exp(),
                (Some(span), Some(decay)) => (-(decay * span)).exp() * &crossing,
                _ => Estimate::zero(),
            };
            let mut factors = [Estimate::one(), across];
            if term.side == away {
                factors.reverse();
                term.totals.iter_mut().for_each(|total| *total *= &crossing);
            }
            let (norm, error) = match &term.mode {
                Some(mode) => (mode.norm().to_f64(), mode.vector_error()),
                None => ((&problem.mean_rate - &problem.capacity).abs().to_f64(), problem.law_error::<T>()),
            };
            (term, Row::new(vector, &states, &factors, error, norm))
        };

        let runs: Vec<&[(Side, usize)]> = labels.chunks(RUN).collect();
        // Allocation is slow on other threads, so the cost is understated to keep small jobs on this one.
        let found = map_parallel::<T, _>(runs.len(), RUN as f64 * problem.mode_cost() / 8.0, |run| {
            let mut found: Vec<(Term<T>, Row<T>)> = Vec::with_capacity(RUN);
            for &(side, label) in runs[run] {
                let (mode, vector) =
                    spectrum.mode(side, label, found.last().and_then(|(term, _)| term.mode.as_ref()))?;
                let error = mode.vector_error() + problem.law_error::<T>();
                let weighted = columns.iter().map(|column| weighted_total(&vector, column, error));
                let totals = std::iter::once(mode.total().clone()).chain(weighted).collect();
                let term = Term { side, totals, mode: Some(mode) };
                found.push(place(term, vector, run == 0 && found.is_empty()));
            }
            options.report(run as u64 + 1, runs.len() as u64);
            Some(found)
        });
        let (mut terms, mut rows): (Vec<_>, Vec<_>) =
            found.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten().unzip();

        if span.is_some() {
            let constant = Term { side: away, mode: None, totals: means.clone() };
            let (term, row) = place(constant, roots.iter().map(Wide::to_real).collect(), false);
            terms.push(term);
            rows.push(row);
        }
        let right_side = states[0].iter().map(|&state| roots[state].clone()).collect();
        let system =
            System::solve(Equations { rows, right_side, right_side_error: problem.law_error::<T>() })?;
        Some(Self { home, terms, system, means })
    }

    /// The sum of the terms, each with its total and weight, when `kernel` gives the value of a mode of total 1.
    fn sum(
        &self,
        (weighting, tolerance): (usize, Magnitude),
        kernel: impl Fn(&Term<T>, &Estimate<T>) -> Estimate<T>,
    ) -> Estimate<T> {
        let value = |term: &Term<T>| {
            term.decay().map_or_else(Estimate::zero, |decay| kernel(term, &decay) * &term.totals[weighting])
        };
        self.system.weighted_sum(&self.terms.iter().map(value).collect::<Vec<_>>(), tolerance)
    }

    /// A linear functional of the tail, from its value for each mode.
    fn of_tail(
        &self,
        (weighting, tolerance): (usize, Magnitude),
        kernel: impl Fn(&Term<T>, &Estimate<T>) -> Estimate<T>,
    ) -> Estimate<T> {
        let sum = self.sum((weighting, tolerance), &kernel);
        match self.terms.last() {
            Some(constant) if self.home == Side::Full => {
                let whole = kernel(constant, &Estimate::zero());
                (if weighting == 0 { whole } else { whole * &self.means[weighting] }) - sum
            }
            _ => sum,
        }
    }

    /// The number of results and their order are those of `query`.
    pub(super) fn answer(
        &self,
        problem: &Problem,
        query: Query,
        weighting: usize,
        tolerance: Magnitude,
    ) -> Vec<Estimate<T>> {
        let goal = (weighting, tolerance);
        let (flow, span) = (problem.flow, span(problem).unwrap_or_default());
        let step = problem.level_step();
        // e^(−η·distance) for a point `from_empty` above the empty buffer and `from_full` below the full one.
        let fading = |from_empty: &Exact, from_full: &Exact| {
            let distances = [from_empty, from_full].map(Estimate::<T>::from_exact);
            move |term: &Term<T>, decay: &Estimate<T>| {
                (-(decay * &distances[usize::from(term.side == Side::Full)])).exp()
            }
        };
        let at_level = |level: &Exact| fading(&(level + &step), &(&span - level - &step));
        let each = |points: &[Exact], value: &(dyn Fn(&Exact) -> Estimate<T> + Sync)| {
            let size = self.terms.len() as f64;
            map_parallel::<T, _>(points.len(), size * (size + 300.0), |index| value(&points[index]))
        };
        match query {
            Query::Tails(levels) => each(levels, &|level| self.of_tail(goal, at_level(level))),
            Query::Densities(levels) => each(levels, &|level| {
                let fading = fading(&(level + &step), &(&span - level - step.mul_pow2(1)));
                self.of_tail(goal, |term, decay| {
                    let drop = if flow == Flow::Fluid { decay.clone() } else { -(-decay).exp_m1() };
                    if term.side == Side::Empty {
                        drop * fading(term, decay)
                    } else {
                        -drop * fading(term, decay)
                    }
                })
            }),
            Query::PoissonTails(means) => each(means, &|mean| match &problem.buffer {
                None => self.of_tail(goal, |_, decay| ((-decay).exp_m1().times(mean) - decay).exp()),
                Some(buffer) => {
                    let weights = super::poisson::weights::<T>(mean, Some(buffer));
                    self.of_tail(goal, |term, decay| integrals::mixture(&weights, buffer, term.side, decay))
                }
            }),
            Query::Sojourns(means) => {
                each(means, &|mean| self.of_tail(goal, |_, decay| (-decay).exp_m1().times(mean).exp()))
            }
            Query::Moment(order) => {
                vec![self.of_tail(goal, |term, decay| match (&problem.buffer, &term.mode) {
                    (None, Some(mode)) => mode.reach().powu(order as u64 + 1),
                    (buffer, _) => {
                        integrals::moment(flow, order, &buffer.clone().unwrap_or_default(), term.side, decay)
                    }
                })]
            }
            Query::Full => vec![self.of_tail(goal, at_level(&(&span - step.mul_pow2(1))))],
            Query::Empty => {
                let sum = self.sum(goal, at_level(&Exact::zero()));
                vec![if self.home == Side::Full { sum } else { Estimate::one() - sum }]
            }
            Query::Loss => {
                let constant =
                    self.of_tail(
                        goal,
                        |term, _| {
                            if term.mode.is_none() { Estimate::one() } else { Estimate::zero() }
                        },
                    );
                vec![constant.times(&(Exact::one() - &problem.capacity / &problem.mean_rate))]
            }
            Query::Asymptote => {
                let at_zero = at_level(&Exact::zero());
                let slowest = |term: &Term<T>| std::ptr::eq(term, &self.terms[0]);
                vec![self.sum(
                    goal,
                    |term, decay| if slowest(term) { at_zero(term, decay) } else { Estimate::zero() },
                )]
            }
        }
    }
}
