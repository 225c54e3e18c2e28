//! The stationary content of a buffer fed by any mix of Markov sources, as fluid or as packets.
//!
//! [`Content`] has two main methods. The spectral one (Elwalid, Mitra and Stern, 1991) takes O(L²) for L joint
//! states, and needs reversible sources. The dense one takes O(L³), never subtracts, and takes any sources.
//! [`Transform`] gives the law at finite times.
//!
//! ```
//! use statmux_boundary::Options;
//! use statmux_boundary::markov::{Class, Content, Flow, Method, Mix, Source};
//!
//! let source = Source::on_off(1.into(), 4.into(), 10.into())?;
//! let mix = Mix::new(&[Class::new(source, 10)?]).unwrap();
//! let content = Content::<f64>::solve(&mix, Flow::Packets, &24.into(), None, Method::Auto, &Options::default())?;
//! assert!((content.moment(1).to_f64() - 28.696_949_008).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adding;
mod classes;
mod content;
mod dense;
mod doubled;
mod doubling;
mod error;
mod factored;
mod forward;
mod moments;
mod poisson;
mod problem;
mod solver;
mod spectral;

use std::sync::OnceLock;

pub use statmux_source::{Class, Flow, Mix, Phases, Source, Start};

pub use classes::ClassContent;
pub use content::Content;
pub use error::Error;
pub use forward::{Transform, Transformed};
pub use solver::{Method, work};

/// The most joint states that [`Content`] takes.
pub const MAX_STATES: usize = 6000;
/// The most levels that a Poisson mixture may run over in a finite buffer.
const MOST_MIXED_LEVELS: u64 = 2_000_000;

/// The value in `cell`, made without holding its lock, since making it may wait for other threads.
fn remembered<V>(cell: &OnceLock<Option<V>>, make: impl FnOnce() -> Option<V>) -> Option<&V> {
    let made = cell.get().is_none().then(make);
    cell.get_or_init(|| made.flatten()).as_ref()
}
