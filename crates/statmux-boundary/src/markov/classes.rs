//! The results of each class, when all are served first in, first out.

use statmux_num::{Estimate, Exact, KeptPrecision, Options, Real};
use statmux_source::{Class, Flow, Mix};

use super::problem::{Problem, Query};
use super::solver::Solver;
use super::{Content, Error, MOST_MIXED_LEVELS, Method, poisson};

/// What each class sees of the stationary content Q. Classes are numbered from 0, in the order given.
///
/// A class's traffic finds the sources in each state in proportion to its own rate there, so its results are those of
/// [`Content`] with the states weighted. Fluid that arrives at a full buffer shares the excess in proportion to the rates.
///
/// With `Big`, it answers at the precision at which it was solved, in any scope or none.
///
/// # Errors
///
/// A measure fails if the class does not exist or sends nothing, if nothing is admitted and so nothing has a delay, or
/// past a limit on work.
#[derive(Debug)]
pub struct ClassContent<T> {
    flow: Flow,
    capacity: Exact,
    buffer: Option<Exact>,
    /// For each class that sends, its place in the mix and its mean rate.
    classes: Vec<Option<(usize, Exact)>>,
    /// The share that is lost of each class of the mix.
    losses: Vec<Estimate<T>>,
    content: Level<T>,
    precision: KeptPrecision,
}

#[derive(Debug)]
enum Level<T> {
    Fixed(Exact),
    /// The weighting n + 1 is the rate of class n of the mix. Levels are multiplied by 2^`shift` on their way to the solver.
    Spread {
        solver: Box<Solver<T>>,
        shift: i64,
    },
}

/// For each class of the mix, its rate in each state over its mean rate.
fn arrival_weights(problem: &Problem) -> Vec<Vec<Exact>> {
    let of_class = |(class, (source, count)): (usize, &(statmux_source::Source, u64))| {
        let mean = source.mean_rate() * Exact::from(*count);
        let weight = |state: usize| {
            let sending = problem.chain.counts(state)[class].iter().zip(source.rates());
            sending.map(|(&count, rate)| rate * Exact::from(count)).sum::<Exact>() / &mean
        };
        (0..problem.chain.state_count()).map(weight).collect()
    };
    problem.chain.mix().classes().iter().enumerate().map(of_class).collect()
}

/// The `arrivals` of a fluid class, times the share of all input that a full buffer loses.
fn loss_weights(problem: &Problem, arrivals: &[Exact]) -> Vec<Exact> {
    let lost = |(weight, rate): (&Exact, &Exact)| match *rate > problem.capacity {
        true => weight * (Exact::one() - &problem.capacity / rate),
        false => Exact::zero(),
    };
    arrivals.iter().zip(problem.chain.rates()).map(lost).collect()
}

impl<T: Real> ClassContent<T> {
    /// Solves the queue that `classes` feed, as [`Content::solve`] does.
    ///
    /// # Errors
    ///
    /// If a class is infinite, the queue is unstable or past a limit, or `method` does not apply.
    pub fn solve(
        classes: &[Class],
        flow: Flow,
        capacity: &Exact,
        buffer: Option<&Exact>,
        method: Method,
        options: &Options,
    ) -> Result<Self, Error> {
        Problem::check(flow, capacity, buffer)?;
        let (mix, fluid) = (Mix::new(classes).ok_or(Error::InfiniteClass)?, flow == Flow::Fluid);
        let (load, count) = (mix.mean_rate() / capacity, mix.classes().len());
        let (content, losses) = match buffer {
            _ if load.is_zero() || fluid && mix.peak_rate() <= *capacity => {
                (Level::Fixed(Exact::zero()), vec![Estimate::zero(); count])
            }
            None if load >= Exact::one() => return Err(Error::Unstable { load }),
            Some(size) if !fluid && size.is_zero() => {
                (Level::Fixed(Exact::zero()), vec![Estimate::one(); count])
            }
            _ => Self::solve_problem(Problem::new(&mix, flow, capacity, buffer)?, buffer, method, options)?,
        };
        Ok(Self {
            flow,
            capacity: capacity.clone(),
            buffer: buffer.cloned(),
            classes: classes.iter().map(|class| Some((mix.place_of(class)?, class.mean_rate()))).collect(),
            losses,
            content,
            precision: KeptPrecision::of::<T>(),
        })
    }

    fn solve_problem(
        mut problem: Problem,
        buffer: Option<&Exact>,
        method: Method,
        options: &Options,
    ) -> Result<(Level<T>, Vec<Estimate<T>>), Error> {
        let arrivals = arrival_weights(&problem);
        let count = arrivals.len();
        let mut losing = Vec::new();
        if let (Flow::Fluid, Some(size)) = (problem.flow, buffer) {
            losing.extend(arrivals.iter().map(|arrivals| loss_weights(&problem, arrivals)));
            if size.is_zero() || problem.chain.mix().base_rate() >= problem.capacity {
                let losses = losing.iter().map(|weights| problem.mean_of(weights)).collect();
                return Ok((Level::Fixed(size.clone()), losses));
            }
        }
        // A packet is lost whenever the buffer is full, so its weights are those of arrivals.
        let (first_loss, shift) = (1 + losing.len(), problem.level_shift());
        problem.weights = [arrivals, losing].concat();
        let solver = Solver::new(problem, method, options)?;
        let loss = |class: usize| match buffer {
            Some(_) => solver.answer(Query::Full, first_loss + class).remove(0).probability(),
            None => Estimate::zero(),
        };
        let losses = (0..count).map(loss).collect();
        Ok((Level::Spread { solver: Box::new(solver), shift }, losses))
    }

    fn class(&self, class: usize) -> Result<&(usize, Exact), Error> {
        self.classes.get(class).and_then(Option::as_ref).ok_or(Error::NoTraffic)
    }

    /// The share of a class's traffic that is admitted.
    fn admitted(&self, class: usize) -> Result<Estimate<T>, Error> {
        let admits = self.flow == Flow::Fluid || !self.buffer.as_ref().is_some_and(Exact::is_zero);
        if admits { Ok(Estimate::one() - self.loss(class)?) } else { Err(Error::NoTraffic) }
    }

    /// The share of a class's input that is lost, which is 0 for an infinite buffer.
    pub fn loss(&self, class: usize) -> Result<Estimate<T>, Error> {
        Ok(self.losses[self.class(class)?.0].clone())
    }

    /// The mean over all of a class's traffic of its time in the queue, which is 0 for what is lost.
    fn mean_stay(&self, class: usize) -> Result<Estimate<T>, Error> {
        let (place, loss) = (self.class(class)?.0, self.loss(class)?);
        let own = Exact::from(i32::from(self.flow == Flow::Packets));
        let content = match &self.content {
            Level::Fixed(level) => (Estimate::one() - loss).times(level),
            Level::Spread { solver, shift } => {
                let found = solver.answer(Query::Moment(0), place + 1).remove(0).mul_pow2(-shift);
                found + Estimate::from_exact(&own)
                    - loss.times(&(self.buffer.clone().unwrap_or_default() + own))
            }
        };
        Ok(content.non_negative().times(&self.capacity.recip()))
    }

    /// The mean of a class's own content, by Little's law.
    pub fn mean(&self, class: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(self.mean_stay(class)?.times(&self.class(class)?.1))
    }

    /// The mean delay of a class's admitted traffic. A packet's includes its own service.
    pub fn delay_mean(&self, class: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(self.mean_stay(class)? / self.admitted(class)?)
    }

    /// `P[delay > time]` for a class's admitted traffic, at each time.
    pub fn delay_tail(&self, class: usize, times: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        let (weighting, loss, admitted) =
            (self.class(class)?.0 + 1, self.loss(class)?, self.admitted(class)?);
        let served: Vec<Exact> = times.iter().map(|time| time * &self.capacity).collect();
        let certain = |holds: bool| if holds { Estimate::one() } else { Estimate::zero() };
        let (solver, shift) = match &self.content {
            Level::Fixed(level) => return Ok(served.iter().map(|served| certain(served < level)).collect()),
            Level::Spread { solver, shift } => (solver, *shift),
        };
        let direct = |served: &Exact| match self.flow {
            _ if served.is_negative() => Ok(Estimate::one()),
            Flow::Packets if served.is_zero() => Ok(Estimate::one()),
            Flow::Fluid if self.buffer.as_ref().is_some_and(|size| served >= size) => Ok(Estimate::zero()),
            _ => Err(served.mul_pow2(shift)),
        };
        let of_admitted = |tails: Vec<Estimate<T>>| {
            Vec::from_iter(tails.into_iter().map(|tail| (tail - &loss) / &admitted))
        };
        let solve = |open: &[Exact]| match (self.flow, &self.buffer) {
            (Flow::Fluid, _) => solver.answer_within_limits(Query::Tails(open), weighting).map(of_admitted),
            (Flow::Packets, None) => solver.answer_within_limits(Query::Sojourns(open), weighting),
            // A packet that finds n others is still there if at most n services end.
            (Flow::Packets, Some(size)) => {
                let longest = open.iter().max().cloned().unwrap_or_default();
                let count = poisson::count::<T>(&longest, Some(size));
                if count > MOST_MIXED_LEVELS as f64 {
                    return Err(Error::DelayTooLong { services: longest });
                }
                let below: Vec<Exact> = (0..count as usize - 1).map(Exact::from).collect();
                let found = of_admitted(solver.answer_within_limits(Query::Tails(&below), weighting)?);
                Ok(poisson::mixtures(open, Some(size), |_| [vec![Estimate::one()], found].concat()))
            }
        };
        Ok(Content::each(&served, direct, solve)?.into_iter().map(Estimate::probability).collect())
    }
}
