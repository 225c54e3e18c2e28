//! The kinds of queue. Each has one file, with all that the front knows of it.

mod class;
mod class_law;
pub(crate) mod engine;
mod fluid;
mod idle;
pub(crate) mod keys;
mod mmpp;
mod model;
mod packet;
mod quantile;
mod slotted;
mod tandem;

use statmux_num::{Exact, Options, Real};
use statmux_source::{Flow, Route};

use crate::{Data, Error, Measure};
pub(crate) use class::{ModelClass, Sources};
use engine::{Context, Engine};
use keys::Field;
pub use model::Model;

/// What sets a kind of queue apart, beside its solver.
pub(crate) struct Description {
    name: &'static str,
    /// What its content is a count of, unless it is fluid or unfinished work.
    pub(crate) counts: Option<Data>,
    /// Whether time runs in slots.
    pub(crate) in_slots: bool,
    /// Whether packets have sizes, so that the content is the unfinished work.
    pub(crate) has_sizes: bool,
    /// Whether packets arrive or are served at random, so that a queue builds even below the peak rate.
    pub(crate) serves_at_random: bool,
    /// Whether it is several queues in a row.
    pub(crate) has_nodes: bool,
    /// Whether its transient is found by inversion, which pays for each digit in terms and not in bits.
    pub(crate) inverts_transient: bool,
    /// The measures that are given unasked, where they suit the model: in the long run, and in a transient.
    pub(crate) usual_measures: [&'static [Measure]; 2],
    pub(crate) read_capacity: fn(&Field) -> Result<Exact, Error>,
    pub(crate) read_class: fn(&Field) -> Result<ModelClass, Error>,
    pub(crate) simulator: fn(&Model) -> Result<statmux_sim::Queue, statmux_sim::Error>,
    /// `None` if it has no brackets.
    pub(crate) bounded: Option<Bounded>,
}

impl Description {
    pub(crate) fn is_fluid(&self) -> bool {
        self.counts.is_none() && !self.has_sizes
    }
}

/// What the choice between brackets and an exact solve needs.
#[derive(Clone, Copy)]
pub(crate) struct Bounded {
    pub(crate) flow: Flow,
    /// The operations in an exact stationary solve.
    pub(crate) exact_work: fn(&Model) -> Result<f64, Error>,
}

macro_rules! kinds {
    ($($variant:ident $file:ident $meaning:literal;)*) => {
        /// The kinds of queue.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Kind {
            $(#[doc = $meaning] $variant,)*
        }

        impl Kind {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn description(self) -> &'static Description {
                match self {
                    $(Self::$variant => &$file::DESCRIPTION,)*
                }
            }
        }

        impl Model {
            /// Its exact solver in the arithmetic `T`.
            pub(crate) fn engine<'a, T: Real>(&'a self, route: Route, options: &'a Options) -> Result<Box<dyn Engine<T> + 'a>, Error> {
                let context = Context { model: self, route, options };
                Ok(match self.kind {
                    _ if self.mean_rate().is_zero() => Box::new(idle::Idle(self)),
                    $(Kind::$variant => context.engine($file::solver(self)?),)*
                })
            }
        }
    };
}

kinds! {
    Fluid fluid "Sources pour fluid into a buffer that drains at a constant rate.";
    Mmpp mmpp "Sources send Poisson packets to an exponential server.";
    Slotted slotted "Sources send cells in slots, and some cells leave in each slot.";
    Tandem tandem "Slotted queues in a row.";
    Packet packet "Sources send Poisson packets of given sizes to a link of constant speed.";
}

impl Kind {
    /// Its name in a model file.
    pub fn name(self) -> &'static str {
        self.description().name
    }
}
