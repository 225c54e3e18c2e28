//! The measures of a link, in its own units.

use std::f64::consts::LN_10;
use std::sync::atomic::{AtomicU64, Ordering};

use statmux_num::{Exact, LimitError, Magnitude, Options, map_parallel};
use statmux_source::{Class, Flow, Mix, Multiplexer, Population, reasons};

use crate::bracket::Logarithms;
use crate::first_passage::{Effort, FirstPassage};
use crate::integrand::Level;
use crate::net_input::{Martingale, NetInput};
use crate::quantile::Search;
use crate::{Bracket, Error, mean};

/// The most work in one call, in `f64` operations: ten minutes or so.
const MOST_WORK: f64 = 6e11;
/// About the values of a transform in one bracket, and the brackets in one quantile.
const TRANSFORMS: f64 = 5000.0;
const QUANTILE_BRACKETS: usize = 8;
/// A level is taken no further than where the tail is exp(−this), since rounding would leave it no digit.
const DEEPEST: f64 = 1e12;

/// Brackets on the stationary queue of a link. The cost of one does not depend on the number of sources.
///
/// # Errors
///
/// A measure fails if a level is negative, if the link lacks it, or past a limit on work.
#[derive(Debug)]
pub struct Bounds {
    input: NetInput,
    /// `None` if the link is overloaded or stays empty, or its numbers are beyond `f64`.
    martingale: Option<Martingale>,
    stays_empty: bool,
    buffer: Option<Exact>,
    /// What 1 is in a level, and in a time, of `input`.
    level_unit: Exact,
    time_unit: Exact,
    effort: Effort,
    options: Options,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Variable {
    Content,
    Delay,
}

impl Bounds {
    /// Prepares the brackets of `link`. Of `options`, only the report of progress is used.
    ///
    /// # Errors
    ///
    /// If the buffer is infinite and the load is 1 or more, a buffer holds a part of a packet, or a source has so many
    /// states that one bracket is past the limit on work.
    pub fn new(link: &Multiplexer, flow: Flow, options: &Options) -> Result<Self, Error> {
        let (capacity, load) = (link.capacity(), link.load());
        let peak: Option<Exact> = link.classes().iter().map(Class::peak_rate).sum();
        let stays_empty = load.is_zero() || flow == Flow::Fluid && peak.is_some_and(|peak| peak <= *capacity);
        match link.buffer() {
            None if load >= Exact::one() && !stays_empty => Err(statmux_source::Error::Unstable { load }),
            Some(buffer) if flow == Flow::Packets => {
                statmux_source::Error::require_whole("buffer", "packets", buffer)
            }
            _ => Ok(()),
        }?;
        let (finite, mut classes): (Vec<Class>, Vec<Class>) =
            link.classes().iter().cloned().partition(|class| class.finite().is_some());
        for (source, count) in Mix::try_new(&finite)?.classes() {
            classes.push(Class::new(source.clone(), *count)?);
        }
        let switching = classes.iter().map(|class| match class.population() {
            Population::Finite { source, .. } => source.fastest_switching(),
            Population::Infinite(bursts) => bursts.mean_on.recip(),
        });
        let time_unit = switching
            .max()
            .filter(|rate| flow == Flow::Fluid && rate.is_positive())
            .unwrap_or(capacity.clone())
            .recip();
        let input = NetInput::new(&classes, capacity, &time_unit, flow);
        check_work(&input, 1)?;
        Ok(Self {
            martingale: input.martingale(&classes, capacity, &time_unit),
            input,
            stays_empty,
            buffer: link.buffer().cloned(),
            level_unit: capacity * &time_unit,
            time_unit,
            effort: if link.buffer().is_some() { Effort::Upper } else { Effort::Both },
            options: options.clone(),
        })
    }

    /// The same without lower ends or estimates, in about a third of the time.
    pub fn upper_only(self) -> Self {
        Self { effort: Effort::Upper, ..self }
    }

    /// `work` for each of `count` items of about so many `brackets`, on all cores.
    fn each(
        &self,
        count: usize,
        brackets: usize,
        work: impl Fn(usize) -> Logarithms + Sync,
    ) -> Result<Vec<Bracket>, Error> {
        check_work(&self.input, count * brackets)?;
        let done = AtomicU64::new(0);
        Ok(map_parallel::<f64, _>(count, f64::INFINITY, |index| {
            let found = work(index);
            self.options.report(done.fetch_add(1, Ordering::Relaxed) + 1, count as u64);
            found.into()
        }))
    }

    fn unit(&self, variable: Variable) -> &Exact {
        if variable == Variable::Content { &self.level_unit } else { &self.time_unit }
    }

    fn first_passage(&self, level: Level) -> Option<FirstPassage<'_>> {
        self.martingale.as_ref().map(|martingale| FirstPassage { input: &self.input, martingale, level })
    }

    /// The tail of `variable` in an infinite buffer, at a level in the units of `input`.
    fn tail(&self, variable: Variable, level: f64, effort: Effort) -> Logarithms {
        // The delay of a packet falls no faster than its own service.
        let decay = self.martingale.as_ref().map_or(1.0, |martingale| martingale.decay);
        let deepest = (DEEPEST / if self.input.is_packets() { decay.min(1.0) } else { decay }).ceil();
        let place = match (self.input.flow, variable, level.min(deepest)) {
            (Flow::Fluid, _, height) => Level { height, services: 0.0 },
            (Flow::Packets, Variable::Content, count) => Level { height: count + 1.0, services: 0.0 },
            // A packet waits for itself, and outlasts the services that fall in the time.
            (Flow::Packets, Variable::Delay, services) => Level { height: 1.0, services },
        };
        let found = match self.first_passage(place) {
            _ if self.stays_empty => return Logarithms::ZERO,
            // The server is busy for exactly the load's share of the time.
            _ if self.input.is_packets() && level == 0.0 && self.input.spare > 0.0 => {
                let ln_load = self.input.load.ln();
                Logarithms {
                    lower: ln_load - 1e-15 * (1.0 - ln_load),
                    estimate: ln_load,
                    upper: ln_load + 1e-15 * (1.0 - ln_load),
                }
            }
            Some(passage) => passage.bracket(effort),
            None => return Logarithms::at_most(0.0),
        };
        let found =
            if effort == Effort::Both && level <= deepest { found } else { Logarithms::at_most(found.upper) };
        // What arrives sees the queue as what leaves does, and traffic leaves at the capacity while there is a queue.
        found.scaled_probability(if variable == Variable::Delay { -self.input.load.ln() } else { 0.0 })
    }

    /// The tail at each of `levels`, times exp(`ln_factor`).
    fn tails(&self, variable: Variable, levels: &[Exact], ln_factor: f64) -> Result<Vec<Bracket>, Error> {
        levels.iter().try_for_each(|level| statmux_source::Error::require_non_negative("level", level))?;
        self.each(levels.len(), 1, |index| {
            let level = &levels[index] / self.unit(variable);
            let is_bounded = !self.input.is_packets() || variable == Variable::Content;
            match &self.buffer {
                Some(buffer) if is_bounded && &level * &self.level_unit >= *buffer => Logarithms::ZERO,
                _ => {
                    let level = if self.is_whole(variable) { level.floor() } else { level };
                    // A level that rounds to 0 must not be taken for it.
                    let level = level.to_f64().max(if level.is_zero() { 0.0 } else { f64::MIN_POSITIVE });
                    self.tail(variable, level, self.effort).scaled_probability(ln_factor)
                }
            }
        })
    }

    fn is_whole(&self, variable: Variable) -> bool {
        self.input.is_packets() && variable == Variable::Content
    }

    /// `P[Q > level]` at each level. A finite buffer holds no more than an infinite one, which gives it an upper end.
    pub fn overflow(&self, levels: &[Exact]) -> Result<Vec<Bracket>, Error> {
        self.tails(Variable::Content, levels, 0.0)
    }

    /// The share of the admitted traffic whose delay exceeds each of `delays`. A packet's own service counts.
    pub fn delay_tail(&self, delays: &[Exact]) -> Result<Vec<Bracket>, Error> {
        let most_lost = self.buffer.as_ref().map_or(0.0, |buffer| self.ln_loss(buffer).exp());
        self.tails(Variable::Delay, delays, (-(-most_lost).ln_1p()).min(f64::MAX))
    }

    /// An upper bound on the share of the input that a finite buffer loses.
    pub fn loss(&self) -> Result<Bracket, Error> {
        let buffer = self
            .buffer
            .as_ref()
            .ok_or(Error::NoSuchMeasure { measure: "loss", reason: reasons::NEVER_FULL })?;
        Ok(Logarithms::at_most(self.ln_loss(buffer)).into())
    }

    /// What is lost would, in an infinite buffer, have found at least `buffer` before it.
    fn ln_loss(&self, buffer: &Exact) -> f64 {
        let (input, height) = (&self.input, (buffer / &self.level_unit).to_f64());
        let full = self.tail(Variable::Content, height, Effort::Upper).upper;
        let lost = if input.is_packets() || self.stays_empty {
            full
        } else {
            // With no buffer the loss is E[(rate − capacity)⁺], and x⁺ ≤ e^(ψx)/(eψ) for any ψ > 0.
            let bufferless = input.chernoff(1.0) - 1.0;
            let passage = self
                .first_passage(Level { height, services: 0.0 })
                .filter(|_| height > 0.0 && full > -DEEPEST / 2.0);
            passage
                .map_or(f64::INFINITY, FirstPassage::excess_rate)
                .min(bufferless)
                .min(full + input.steepest.ln())
        };
        (lost - input.load.ln()).min(0.0)
    }

    /// The martingale, for a `measure` that needs the whole tail of an infinite buffer. `None` if the queue stays empty.
    fn whole_tail(&self, measure: &'static str) -> Result<Option<&Martingale>, Error> {
        let reason = match &self.martingale {
            _ if self.stays_empty => return Ok(None),
            _ if self.buffer.is_some() => "with a finite buffer only the tails and the loss are bounded",
            None => "the link's numbers are too far apart for the 53 bits in which it is bounded",
            martingale => return Ok(martingale.as_ref()),
        };
        Err(Error::NoSuchMeasure { measure, reason })
    }

    /// E\[Q\] and the mean delay, for an infinite buffer. They share their work, which is that of about twelve tails.
    pub fn means(&self) -> Result<[Bracket; 2], Error> {
        let Some(martingale) = self.whole_tail("mean")? else { return Ok([Logarithms::ZERO.into(); 2]) };
        check_work(&self.input, mean::LEVELS)?;
        let passage =
            FirstPassage { input: &self.input, martingale, level: Level { height: 0.0, services: 0.0 } };
        let tail = mean::Tail {
            at: &|level, effort| self.tail(Variable::Content, level, effort),
            is_whole: self.input.is_packets(),
            intercept: passage.by_martingale().upper,
            decay: martingale.decay * (1.0 - 4.0 * martingale.decay_error),
        };
        let area = tail.area(self.effort);
        // Little's law gives the delay.
        let units = [
            self.level_unit.to_wide::<f64>().ln(),
            self.time_unit.to_wide::<f64>().ln() - self.input.load.ln(),
        ];
        Ok(units.map(|unit| area.map(|area| area + unit).into()))
    }

    fn quantiles_of(&self, variable: Variable, probabilities: &[Exact]) -> Result<Vec<Bracket>, Error> {
        if let Some(outside) =
            probabilities.iter().find(|share| !share.is_positive() || **share >= Exact::one())
        {
            return Err(Error::Probability { probability: outside.clone() });
        }
        let martingale = self.whole_tail("quantile")?;
        self.each(probabilities.len(), QUANTILE_BRACKETS, |index| {
            let Some(martingale) = martingale else { return Logarithms::ZERO };
            let goal = (Exact::one() - &probabilities[index]).to_wide::<f64>().ln().min(-1e-15);
            let tail = |level, effort| self.tail(variable, level, effort);
            let found = Search::rough(
                &tail,
                self.is_whole(variable),
                goal,
                first_guess(martingale, goal, &self.input),
            )
            .refined(self.effort);
            found.map(|level| level + self.unit(variable).to_wide::<f64>().ln())
        })
    }

    /// For each probability p, the least level x with `P[Q ≤ x]` ≥ p, in an infinite buffer.
    pub fn quantiles(&self, probabilities: &[Exact]) -> Result<Vec<Bracket>, Error> {
        self.quantiles_of(Variable::Content, probabilities)
    }

    /// The same for the delay.
    pub fn delay_quantiles(&self, probabilities: &[Exact]) -> Result<Vec<Bracket>, Error> {
        self.quantiles_of(Variable::Delay, probabilities)
    }

    /// Roughly the level at which the overflow of an infinite buffer is 1e-9, or a thousandth of that at 0 if that is less:
    /// a span for a table or a plot. `None` if there is no such level.
    pub fn span(&self) -> Option<Magnitude> {
        let (martingale, tail) =
            (self.martingale.as_ref()?, |level, effort| self.tail(Variable::Content, level, effort));
        let goal = (tail(0.0, Effort::Rough).upper - 3.0 * LN_10).min(-9.0 * LN_10);
        let level = Search::rough(
            &tail,
            self.input.is_packets(),
            goal,
            first_guess(martingale, -9.0 * LN_10, &self.input),
        )
        .upper();
        level.is_normal().then(|| self.level_unit.to_wide::<f64>().times(level))
    }
}

/// The level at which the slowest exponential alone falls to exp(`goal`).
fn first_guess(martingale: &Martingale, goal: f64, input: &NetInput) -> f64 {
    (-goal / martingale.decay).max(f64::from(u8::from(input.is_packets())))
}

fn check_work(input: &NetInput, brackets: usize) -> Result<(), LimitError> {
    let cure = "ask for fewer levels, or use sources of fewer states";
    LimitError::check(
        "the work of the brackets, in operations,",
        brackets as f64 * TRANSFORMS * input.cost(),
        MOST_WORK,
        cure,
    )
}
