//! The measures of the stationary content, in the model's own units.

use statmux_num::{Estimate, Exact, KeptPrecision, Matrix, Options, Real};
use statmux_source::{Flow, MAX_MOMENT, Mix};

use super::moments::raw_moment;
use super::problem::{Problem, Query};
use super::solver::Solver;
use super::{Error, MOST_MIXED_LEVELS, Method, poisson};

/// The stationary law of the buffer's content Q.
#[derive(Debug)]
pub struct Content<T> {
    flow: Flow,
    load: Exact,
    buffer: Option<Exact>,
    /// Levels are multiplied by 2 to this power on their way to the solver.
    level_shift: i64,
    law: Distribution<T>,
    precision: KeptPrecision,
}

#[derive(Debug)]
enum Distribution<T> {
    /// The level never leaves 0, or never leaves the buffer's size.
    Fixed {
        level: Exact,
        loss: Estimate<T>,
    },
    Spread(Box<Solver<T>>),
}

impl<T: Real> Content<T> {
    /// Solves the queue that `mix` feeds. A precision that does not suffice shows in the errors of the answers.
    ///
    /// # Errors
    ///
    /// If the queue is unstable or past a limit, or `method` does not apply.
    pub fn solve(
        mix: &Mix,
        flow: Flow,
        capacity: &Exact,
        buffer: Option<&Exact>,
        method: Method,
        options: &Options,
    ) -> Result<Self, Error> {
        Problem::check(flow, capacity, buffer)?;
        let (mix, fluid) = (mix.stationary(), flow == Flow::Fluid);
        let load = mix.mean_rate() / capacity;
        let with_law = |law, level_shift| {
            Ok(Self {
                flow,
                load: load.clone(),
                buffer: buffer.cloned(),
                level_shift,
                law,
                precision: KeptPrecision::of::<T>(),
            })
        };
        let fixed = |level: Exact, loss: Estimate<T>| with_law(Distribution::Fixed { level, loss }, 0);
        match buffer {
            _ if load.is_zero() || fluid && mix.peak_rate() <= *capacity => {
                return fixed(Exact::zero(), Estimate::zero());
            }
            None if load >= Exact::one() => return Err(Error::Unstable { load }),
            Some(size) if fluid && mix.base_rate() >= *capacity => {
                return fixed(size.clone(), Estimate::from_exact(&(Exact::one() - load.recip())));
            }
            Some(size) if !fluid && size.is_zero() => return fixed(Exact::zero(), Estimate::one()),
            _ => {}
        }
        let problem = Problem::new(&mix, flow, capacity, buffer)?;
        if problem.buffer.as_ref().is_some_and(Exact::is_zero) {
            return fixed(Exact::zero(), bufferless_loss(&problem));
        }
        let level_shift = problem.level_shift();
        with_law(Distribution::Spread(Box::new(Solver::new(problem, method, options)?)), level_shift)
    }

    fn ask(&self, query: Query, if_fixed: impl FnOnce(&Exact, &Estimate<T>) -> Estimate<T>) -> Estimate<T> {
        match &self.law {
            Distribution::Fixed { level, loss } => if_fixed(level, loss),
            Distribution::Spread(solver) => solver.answer(query, 0).pop().unwrap_or_else(Estimate::unknown),
        }
    }

    /// Answers each of `points` by `direct`, which either gives the value or the point to pass to `solve`.
    pub(super) fn each(
        points: &[Exact],
        direct: impl Fn(&Exact) -> Result<Estimate<T>, Exact>,
        solve: impl FnOnce(&[Exact]) -> Result<Vec<Estimate<T>>, Error>,
    ) -> Result<Vec<Estimate<T>>, Error> {
        let sorted: Vec<_> = points.iter().map(direct).collect();
        let open: Vec<Exact> = sorted.iter().filter_map(|point| point.as_ref().err().cloned()).collect();
        let mut solved = if open.is_empty() { Vec::new() } else { solve(&open)? }.into_iter();
        Ok(sorted
            .into_iter()
            .map(|point| point.ok().or_else(|| solved.next()).unwrap_or_else(Estimate::unknown))
            .collect())
    }

    /// `P[Q > x]` at each level.
    ///
    /// # Errors
    ///
    /// If so many levels are past the limit on work.
    pub fn tails(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        let solver = match &self.law {
            Distribution::Fixed { level: fixed, .. } => {
                return Ok(levels.iter().map(|level| indicator(level < fixed)).collect());
            }
            Distribution::Spread(solver) => solver,
        };
        let direct = |level: &Exact| match self.flow {
            _ if level.is_negative() => Ok(Estimate::one()),
            _ if self.buffer.as_ref().is_some_and(|size| level >= size) => Ok(Estimate::zero()),
            Flow::Packets => Err(level.floor()),
            Flow::Fluid => Err(level.mul_pow2(self.level_shift)),
        };
        Ok(Self::each(levels, direct, |open| solver.answer_within_limits(Query::Tails(open), 0))?
            .into_iter()
            .map(Estimate::probability)
            .collect())
    }

    /// For fluid the density at each level, without the masses at the ends; for packets P[Q = level].
    ///
    /// # Errors
    ///
    /// As for [`Content::tails`].
    pub fn densities(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        let packets = self.flow == Flow::Packets;
        let solver = match &self.law {
            Distribution::Fixed { level: fixed, .. } => {
                return Ok(levels.iter().map(|level| indicator(packets && level == fixed)).collect());
            }
            Distribution::Spread(solver) => solver,
        };
        let direct = |level: &Exact| match self.flow {
            _ if level.is_negative() || self.buffer.as_ref().is_some_and(|size| level > size) => {
                Ok(Estimate::zero())
            }
            Flow::Fluid => Err(level.mul_pow2(self.level_shift)),
            Flow::Packets if !level.is_integer() => Ok(Estimate::zero()),
            Flow::Packets if level.is_positive() => Err(level - Exact::one()),
            Flow::Packets if self.load > Exact::one() => Ok(self.ask(Query::Empty, |_, _| Estimate::one())),
            Flow::Packets => {
                Ok(Estimate::from_exact(&(Exact::one() - &self.load)) + self.loss().times(&self.load))
            }
        };
        let found =
            Self::each(levels, direct, |open| solver.answer_within_limits(Query::Densities(open), 0))?
                .into_iter();
        Ok(found
            .map(
                |value| {
                    if packets {
                        value.probability()
                    } else {
                        value.non_negative().mul_pow2(self.level_shift)
                    }
                },
            )
            .collect())
    }

    /// For packets, `P[Q > N]` with N a Poisson count of each mean; for fluid, `P[Q > mean]`. Either is the chance
    /// that the work in the buffer outlasts the time in which the link serves that mean.
    ///
    /// # Errors
    ///
    /// If both the mean and a finite buffer are in the millions of packets, or so many means are past the limit
    /// on work.
    pub fn work_tails(&self, means: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        let (Distribution::Spread(solver), Flow::Packets) = (&self.law, self.flow) else {
            return self.tails(means);
        };
        let too_long = |mean: &&Exact| {
            self.buffer
                .as_ref()
                .is_some_and(|size| poisson::count::<T>(mean, Some(size)) > MOST_MIXED_LEVELS as f64)
        };
        if let Some(services) = means.iter().filter(|mean| mean.is_positive()).find(too_long) {
            return Err(Error::DelayTooLong { services: services.clone() });
        }
        let direct = |mean: &Exact| if mean.is_negative() { Ok(Estimate::one()) } else { Err(mean.clone()) };
        Ok(Self::each(means, direct, |open| solver.answer_within_limits(Query::PoissonTails(open), 0))?
            .into_iter()
            .map(Estimate::probability)
            .collect())
    }

    /// `E[Qⁿ]`. It is unknown for an order above [`MAX_MOMENT`].
    pub fn moment(&self, order: u32) -> Estimate<T> {
        let _scope = self.precision.enter();
        match &self.law {
            _ if order == 0 => Estimate::one(),
            _ if order > MAX_MOMENT => Estimate::unknown(),
            Distribution::Fixed { level, .. } => Estimate::from_exact(level).powu(order.into()),
            Distribution::Spread(_) => {
                let divided = |j: usize| self.ask(Query::Moment(j), |_, _| Estimate::zero()).non_negative();
                raw_moment(self.flow, order, self.buffer.as_ref(), divided)
                    .mul_pow2(-self.level_shift * i64::from(order))
            }
        }
    }

    /// The variance of Q.
    pub fn variance(&self) -> Estimate<T> {
        let _scope = self.precision.enter();
        match &self.law {
            Distribution::Fixed { .. } => Estimate::zero(),
            Distribution::Spread(_) => (self.moment(2) - self.moment(1).square()).non_negative(),
        }
    }

    /// P[Q = buffer], which is 0 for an infinite buffer.
    pub fn full(&self) -> Estimate<T> {
        let _scope = self.precision.enter();
        let Some(size) = &self.buffer else { return Estimate::zero() };
        self.ask(Query::Full, |level, _| indicator(level == size)).probability()
    }

    /// The share of the input that is lost, which is 0 for an infinite buffer.
    pub fn loss(&self) -> Estimate<T> {
        let _scope = self.precision.enter();
        if self.buffer.is_none() {
            Estimate::zero()
        } else {
            self.ask(Query::Loss, |_, loss| loss.clone()).probability()
        }
    }

    /// The admitted input over the capacity.
    pub fn carried_load(&self) -> Estimate<T> {
        let _scope = self.precision.enter();
        match (&self.law, self.flow) {
            _ if self.buffer.is_none() => Estimate::from_exact(&self.load),
            (Distribution::Fixed { level, .. }, _) if level.is_positive() => Estimate::one(),
            (_, Flow::Packets) => {
                self.ask(Query::Tails(&[Exact::zero()]), |_, _| Estimate::zero()).probability()
            }
            (_, Flow::Fluid) => (Estimate::one() - self.loss()).times(&self.load),
        }
    }

    /// The A of `P[Q > x]` ~ A·e^(−ηx); `None` for a finite buffer or a queue that stays empty.
    pub fn asymptote_weight(&self) -> Option<Estimate<T>> {
        let _scope = self.precision.enter();
        let decays = self.buffer.is_none() && matches!(self.law, Distribution::Spread(_));
        decays.then(|| self.ask(Query::Asymptote, |_, _| Estimate::zero()).non_negative())
    }

    /// For packets in an infinite buffer, Neuts' matrix R of P[Q = n, state] = p·(I − R)·Rⁿ, over the states of
    /// the mix's `Aggregate`. `None` for other queues, and where the precision's range does not suffice.
    ///
    /// # Errors
    ///
    /// If the dense method is past its limit.
    pub fn rate_matrix(&self) -> Result<Option<Matrix<Estimate<T>>>, Error> {
        let _scope = self.precision.enter();
        match &self.law {
            _ if self.flow == Flow::Fluid || self.buffer.is_some() => Ok(None),
            Distribution::Fixed { .. } => Ok(Some(Matrix::from_fn(1, 1, |_, _| Estimate::zero()))),
            Distribution::Spread(solver) => solver.rate_matrix(),
        }
    }
}

fn indicator<T: Real>(holds: bool) -> Estimate<T> {
    if holds { Estimate::one() } else { Estimate::zero() }
}

/// E[(rate − c)⁺] over the mean rate.
fn bufferless_loss<T: Real>(problem: &Problem) -> Estimate<T> {
    let excess = |rate: &Exact| (rate - &problem.capacity).max(Exact::zero()) / &problem.mean_rate;
    problem.mean_of(&Vec::from_iter(problem.chain.rates().iter().map(excess)))
}
