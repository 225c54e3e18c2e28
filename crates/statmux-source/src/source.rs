//! One Markov source in continuous time.

use std::sync::Arc;

use statmux_num::Exact;

use crate::{Error, chain};

/// A finite Markov chain with a rate (of fluid, or of Poisson arrivals) in each state. Cloning is cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source(Arc<Parts>);

#[derive(Debug, PartialEq, Eq)]
struct Parts {
    generator: Vec<Vec<Exact>>,
    rates: Vec<Exact>,
    law: Vec<Exact>,
    mean_rate: Exact,
}

impl Source {
    /// The most states that one source may have.
    pub const MAX_STATES: usize = 500;

    /// A source that sends at `peak` while on. State 0 is off and state 1 is on.
    ///
    /// # Errors
    ///
    /// If a mean period or the peak is not above 0.
    pub fn on_off(mean_on: Exact, mean_off: Exact, peak: Exact) -> Result<Self, Error> {
        Error::require_positive("mean_on", &mean_on)?;
        Error::require_positive("mean_off", &mean_off)?;
        Error::require_positive("peak", &peak)?;
        let (turn_on, turn_off, cycle) = (mean_off.recip(), mean_on.recip(), &mean_on + &mean_off);
        let generator = vec![vec![-&turn_on, turn_on], vec![turn_off.clone(), -turn_off]];
        Ok(Self::with_law(generator, vec![Exact::zero(), peak], vec![mean_off / &cycle, mean_on / cycle]))
    }

    /// Any source. A row that misses a sum of 0 only by the rounding of a printed `f64` is repaired on its
    /// diagonal. Transient states are allowed.
    ///
    /// # Errors
    ///
    /// If the shapes differ, a rate is negative, a row does not sum to 0, or there are two closed classes.
    pub fn new(mut generator: Vec<Vec<Exact>>, rates: Vec<Exact>) -> Result<Self, Error> {
        let states = generator.len();
        if !(1..=Self::MAX_STATES).contains(&states) {
            return Err(Error::StateCount { states });
        }
        chain::repair(&mut generator)?;
        if rates.len() != states {
            return Err(Error::RateCount { rates: rates.len(), states });
        }
        rates.iter().try_for_each(|rate| Error::require_non_negative("rates", rate))?;
        let law = chain::stationary_law(&generator, &chain::closed_class(&generator)?)?;
        Ok(Self::with_law(generator, rates, law))
    }

    pub(crate) fn with_law(generator: Vec<Vec<Exact>>, rates: Vec<Exact>, law: Vec<Exact>) -> Self {
        let mean_rate = law.iter().zip(&rates).map(|(share, rate)| share * rate).sum();
        Self(Arc::new(Parts { generator, rates, law, mean_rate }))
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.0.rates.len()
    }

    /// The generator M, whose rows sum to exactly 0.
    pub fn generator(&self) -> &[Vec<Exact>] {
        &self.0.generator
    }

    /// The rate in each state.
    pub fn rates(&self) -> &[Exact] {
        &self.0.rates
    }

    /// The stationary law w, which is 0 in the transient states.
    pub fn stationary_law(&self) -> &[Exact] {
        &self.0.law
    }

    /// The mean rate.
    pub fn mean_rate(&self) -> &Exact {
        &self.0.mean_rate
    }

    /// The highest rate that recurs.
    pub fn peak_rate(&self) -> Exact {
        self.recurrent_states().map(|state| &self.0.rates[state]).max().cloned().unwrap_or_default()
    }

    /// The lowest rate that recurs.
    pub fn base_rate(&self) -> Exact {
        self.recurrent_states().map(|state| &self.0.rates[state]).min().cloned().unwrap_or_default()
    }

    fn recurrent_states(&self) -> impl Iterator<Item = usize> {
        (0..self.state_count()).filter(|&state| self.0.law[state].is_positive())
    }

    /// The source without its transient states, which no stationary measure sees.
    pub fn recurrent(&self) -> Self {
        let kept: Vec<usize> = self.recurrent_states().collect();
        if kept.len() == self.state_count() {
            return self.clone();
        }
        let pick =
            |values: &[Exact]| -> Vec<Exact> { kept.iter().map(|&state| values[state].clone()).collect() };
        Self::with_law(
            kept.iter().map(|&state| pick(&self.0.generator[state])).collect(),
            pick(&self.0.rates),
            pick(&self.0.law),
        )
    }

    /// Whether the stationary flow between any two states is the same both ways.
    pub fn is_reversible(&self) -> bool {
        let Parts { generator, law, .. } = &*self.0;
        (0..self.state_count())
            .all(|a| (0..a).all(|b| &law[a] * &generator[a][b] == &law[b] * &generator[b][a]))
    }
}
