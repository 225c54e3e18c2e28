//! The state at time 0.

use statmux_num::Exact;

use crate::{Class, Error, SlotClass};

/// An initial level, and the sources' initial states. The default is an empty buffer and [`Phases::First`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Start {
    level: Exact,
    phases: Phases,
}

/// Where the sources start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phases {
    /// Every source off, or in its first state.
    #[default]
    First,
    /// Each source drawn from its stationary law.
    Stationary,
    /// For each class, a count of sources for each state, or the one count of those that are on.
    Counts(Vec<Vec<u64>>),
}

impl Start {
    /// A start at `level`.
    ///
    /// # Errors
    ///
    /// If the level is negative.
    pub fn new(level: Exact, phases: Phases) -> Result<Self, Error> {
        Error::require_non_negative("initial.level", &level)?;
        Ok(Self { level, phases })
    }

    /// The content of the buffer.
    pub fn level(&self) -> &Exact {
        &self.level
    }

    /// Where the sources start, as it was given.
    pub fn phases(&self) -> &Phases {
        &self.phases
    }

    /// Checks that the level fits in `buffer`.
    ///
    /// # Errors
    ///
    /// If it does not.
    pub fn check_buffer(&self, buffer: Option<&Exact>) -> Result<(), Error> {
        match buffer.filter(|buffer| self.level > **buffer) {
            Some(buffer) => {
                Err(Error::StartAboveBuffer { level: self.level.clone(), buffer: buffer.clone() })
            }
            None => Ok(()),
        }
    }

    /// For each class, the number of sources in each state; `None` for a stationary start.
    /// An infinite class has the states off, counted as 0, and on.
    ///
    /// # Errors
    ///
    /// If the counts do not fit the classes.
    pub fn occupancy(&self, classes: &[Class]) -> Result<Option<Vec<Vec<u64>>>, Error> {
        let shape = |class: &Class| {
            class.finite().map_or((None, 2), |(source, count)| (Some(count), source.state_count()))
        };
        self.resolve(&classes.iter().map(shape).collect::<Vec<_>>())
    }

    /// For each slotted class, the number of sources on; `None` for a stationary start.
    /// The entry of an always-on class is checked, but means nothing.
    ///
    /// # Errors
    ///
    /// If the counts do not fit the classes.
    pub fn sources_on(&self, classes: &[SlotClass]) -> Result<Option<Vec<u64>>, Error> {
        let occupancy = self.resolve(&classes.iter().map(|class| (class.count(), 2)).collect::<Vec<_>>())?;
        Ok(occupancy.map(|classes| classes.iter().map(|states| states[1]).collect()))
    }

    /// `shapes` holds each class's count and number of states.
    fn resolve(&self, shapes: &[(Option<u64>, usize)]) -> Result<Option<Vec<Vec<u64>>>, Error> {
        let all_off = vec![vec![0]; shapes.len()];
        let entries = match &self.phases {
            Phases::Stationary => return Ok(None),
            Phases::First => &all_off,
            Phases::Counts(entries) => entries,
        };
        if entries.len() != shapes.len() {
            return Err(Error::StartClasses { entries: entries.len(), classes: shapes.len() });
        }
        let classes = entries.iter().zip(shapes).enumerate();
        classes
            .map(|(index, (entry, &(count, states)))| place(index + 1, entry, count, states))
            .collect::<Result<_, _>>()
            .map(Some)
    }
}

fn place(class: usize, entry: &[u64], count: Option<u64>, states: usize) -> Result<Vec<u64>, Error> {
    match (entry, count) {
        (&[on], None) => Ok(vec![0, on]),
        (&[0], Some(count)) => Ok((0..states).map(|state| if state == 0 { count } else { 0 }).collect()),
        (&[on], Some(count)) if states == 2 && on > count => Err(Error::TooManyOn { class, on, count }),
        (&[on], Some(count)) if states == 2 => Ok(vec![count - on, on]),
        (_, Some(count)) if entry.len() == states => {
            match entry.iter().fold(0u64, |sum, part| sum.saturating_add(*part)) {
                placed if placed == count => Ok(entry.to_vec()),
                placed => Err(Error::StartCount { class, placed, count }),
            }
        }
        _ => Err(Error::StartStates { class, entries: entry.len(), states }),
    }
}
