//! The chain, its start, and what can be asked of the level.

use statmux_num::{ErrorKind, LimitError};

/// Why a level cannot be stepped.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("there are {drifts} drifts and {chances} initial chances; give one of each for every state")]
    Lengths { drifts: usize, chances: usize },
    #[error("a move goes from state {from} to state {to}; it must leave a listed state for another")]
    Move { from: usize, to: usize },
    #[error(
        "{what} is {value}; it must be 0 or of a size from 1e-100 to 1e100, and only a drift may be negative"
    )]
    Number { what: &'static str, value: f64 },
    #[error("the initial level is {level}, above the buffer of {buffer}; lower it")]
    Level { level: f64, buffer: f64 },
    #[error(transparent)]
    Limit(#[from] LimitError),
}

impl Error {
    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        if matches!(self, Self::Limit(_)) { ErrorKind::Limit } else { ErrorKind::Input }
    }

    pub(crate) fn check(what: &'static str, value: f64) -> Result<(), Self> {
        if value == 0.0 || (1e-100..=1e100).contains(&value) {
            Ok(())
        } else {
            Err(Self::Number { what, value })
        }
    }
}

/// What can be asked of the level Q at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Measure {
    /// `P[Q > level]`.
    Overflow(f64),
    /// `E[Q]`.
    Mean,
    /// The variance of Q.
    Variance,
    /// `P[Q = buffer]`.
    Full,
    /// The mean rate at which fluid is lost.
    LossRate,
}

/// A level that moves at the drift of a Markov chain's state, and is held between 0 and the buffer.
#[derive(Clone, Debug)]
pub struct Reservoir {
    pub(crate) drifts: Vec<f64>,
    pub(crate) initial: Vec<f64>,
    /// For each state, the states that lead to it and their rates.
    pub(crate) sources: Vec<Vec<(usize, f64)>>,
    /// For each state, the rate of all its moves, and of those to states that are not listed.
    pub(crate) outflows: Vec<f64>,
    pub(crate) exits: Vec<f64>,
    pub(crate) level: f64,
    /// Infinite if there is none.
    pub(crate) buffer: f64,
}

impl Reservoir {
    /// The chain with these `drifts`, `initial` law and `moves` (from, to, rate), from a start at `level`.
    ///
    /// A move may lead to a state past the listed ones. The chance of taking one is then counted as error, as if the
    /// drifts there were no greater than the listed ones.
    ///
    /// # Errors
    ///
    /// If the lengths differ, a move starts nowhere, a number is out of range, or the level is above the buffer.
    pub fn new(
        drifts: Vec<f64>,
        initial: Vec<f64>,
        moves: Vec<(usize, usize, f64)>,
        level: f64,
        buffer: Option<f64>,
    ) -> Result<Self, Error> {
        let states = drifts.len();
        if states == 0 || initial.len() != states {
            return Err(Error::Lengths { drifts: states, chances: initial.len() });
        }
        drifts.iter().try_for_each(|drift| Error::check("a drift", drift.abs()))?;
        if let Some(&value) = initial.iter().find(|chance| !(0.0..=1.0).contains(*chance)) {
            return Err(Error::Number { what: "an initial chance", value });
        }
        buffer.iter().chain([&level]).try_for_each(|level| Error::check("a level", *level))?;
        let buffer = buffer.unwrap_or(f64::INFINITY);
        if level > buffer {
            return Err(Error::Level { level, buffer });
        }
        let (mut sources, mut outflows, mut exits) =
            (vec![Vec::new(); states], vec![0.0; states], vec![0.0; states]);
        for (from, to, rate) in moves {
            Error::check("a rate", rate)?;
            if from >= states || from == to {
                return Err(Error::Move { from, to });
            }
            outflows[from] += rate;
            match sources.get_mut(to) {
                Some(sources) => sources.push((from, rate)),
                None => exits[from] += rate,
            }
        }
        Ok(Self { drifts, initial, sources, outflows, exits, level, buffer })
    }

    /// The room that is left in a finite buffer, as a level of its own.
    pub(crate) fn mirrored(&self) -> Self {
        let drifts = self.drifts.iter().map(|drift| -drift).collect();
        Self { drifts, level: self.buffer - self.level, ..self.clone() }
    }

    /// The lowest and the highest level that the `states` can reach by `time`, if no boundary held it.
    pub(crate) fn reach(&self, states: impl Iterator<Item = usize>, time: f64) -> [f64; 2] {
        let drifts = states.map(|state| self.drifts[state]);
        drifts
            .fold([0.0f64; 2], |[least, most], drift| [least.min(drift), most.max(drift)])
            .map(|drift| self.level + drift * time)
    }

    /// The atoms of the level's law between the boundaries, which come from the paths that keep their first drift:
    /// for each, its drift, its first mass, and a lower bound on the rate at which that falls.
    pub(crate) fn atoms(&self) -> Vec<[f64; 3]> {
        let mut changing = self.outflows.clone();
        for (to, sources) in self.sources.iter().enumerate() {
            let alike = sources.iter().filter(|(from, _)| self.drifts[*from] == self.drifts[to]);
            alike.for_each(|&(from, rate)| changing[from] -= rate);
        }
        let mut states: Vec<usize> = (0..self.drifts.len()).collect();
        states.sort_by(|&a, &b| self.drifts[a].total_cmp(&self.drifts[b]));
        let atom = |alike: &[usize]| {
            let (drift, mass) = (self.drifts[alike[0]], alike.iter().map(|&state| self.initial[state]).sum());
            let is_held = self.level == 0.0 && drift <= 0.0 || self.level == self.buffer && drift >= 0.0;
            let decay = alike.iter().map(|&state| changing[state]).fold(f64::INFINITY, f64::min);
            (mass > 0.0 && !is_held).then_some([drift, mass, decay])
        };
        states.chunk_by(|&a, &b| self.drifts[a] == self.drifts[b]).filter_map(atom).collect()
    }
}
