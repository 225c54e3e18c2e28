//! Strategies for the crate `proptest`: sources, classes and stable links from the regimes in which methods go wrong.
//!
//! ```
//! use proptest::prelude::*;
//! use statmux_source::strategies::{Regime, Size, stable_link};
//! use statmux_source::{Decay, Flow};
//!
//! let links = Regime::any().prop_flat_map(|regime| stable_link(regime, Size::default()));
//! proptest!(ProptestConfig::with_cases(20), |(link in links)| {
//!     let decay = Decay::<f64>::try_new(link.classes(), link.capacity(), Flow::Fluid).unwrap();
//!     prop_assert!(decay.rate().to_f64() > 0.0);
//! });
//! ```

use proptest::collection::vec;
use proptest::prelude::*;
use statmux_num::Exact;

use crate::{Class, Multiplexer, Source};

/// What makes a model hard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Regime {
    /// Switching rates within two decades, and a capacity well between the mean and the peak.
    Ordinary,
    /// A capacity that exceeds the mean by 1e-9 to 1e-2 of the way to the peak.
    LoadNearOne,
    /// A capacity that is short of the peak by 1e-9 to 1e-2 of the way from the mean, which makes the tail steep.
    CapacityNearPeak,
    /// A capacity equal to the input in some joint state, or within 1e-12 to 1e-4 of it, so that a drift vanishes.
    DriftNearZero,
    /// Switching rates over nine decades.
    Stiff,
}

impl Regime {
    /// Each of the regimes.
    pub fn any() -> impl Strategy<Value = Self> {
        prop::sample::select(&[
            Self::Ordinary,
            Self::LoadNearOne,
            Self::CapacityNearPeak,
            Self::DriftNearZero,
            Self::Stiff,
        ])
    }
}

/// How large a drawn model may be. The default has at most 400 joint states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    classes: usize,
    count: u64,
    states: usize,
    reversible: bool,
}

impl Default for Size {
    fn default() -> Self {
        Self::at_most(2, 3, 4)
    }
}

impl Size {
    /// At most so many classes, sources in each, and states of each source. Each is brought into its valid range.
    pub fn at_most(classes: usize, count: u64, states: usize) -> Self {
        let (count, states) = (count.clamp(1, Class::MAX_COUNT), states.clamp(2, 20));
        Self { classes: classes.max(1), count, states, reversible: false }
    }

    /// The same with reversible sources only.
    pub fn reversible(self) -> Self {
        Self { reversible: true, ..self }
    }
}

/// Two digits times a power of ten.
fn scale(powers: std::ops::RangeInclusive<i32>) -> impl Strategy<Value = Exact> {
    (10..100i64, powers).prop_map(|(digits, power)| Exact::ratio(digits, 10) * Exact::from(10).powi(power))
}

/// An irreducible source whose rates are whole numbers, and not all the same. Two states may share a rate.
///
/// A reversible one moves between neighbours. Any other goes round a ring, with further moves at random.
pub fn source(regime: Regime, size: Size) -> impl Strategy<Value = Source> {
    let powers = if regime == Regime::Stiff { -6..=2 } else { -1..=0 };
    let parts = (2..=size.states, any::<bool>()).prop_flat_map(move |(states, reversible)| {
        let moves = vec((scale(powers.clone()), any::<bool>()), states * states);
        (Just(reversible || size.reversible), moves, 0..2u64, 1..4u64, vec(0..4u64, states - 2))
    });
    parts.prop_filter_map("a valid source", |(reversible, moves, base, first_step, steps)| {
        let mut rates = vec![base, base + first_step];
        steps.iter().for_each(|step| rates.push(rates[rates.len() - 1] + step));
        let states = rates.len();
        let mut generator = vec![vec![Exact::zero(); states]; states];
        for (index, (rate, is_extra)) in moves.into_iter().enumerate() {
            let (from, to) = (index / states, index % states);
            let in_ring = to == (from + 1) % states || is_extra && from != to;
            if if reversible { from.abs_diff(to) == 1 } else { in_ring } {
                generator[from][from] -= &rate;
                generator[from][to] = rate;
            }
        }
        Source::new(generator, rates.into_iter().map(Exact::from).collect()).ok()
    })
}

/// A finite class of such sources.
pub fn class(regime: Regime, size: Size) -> impl Strategy<Value = Class> {
    (source(regime, size), 1..=size.count)
        .prop_filter_map("a valid class", |(source, count)| Class::new(source, count).ok())
}

/// Classes and an infinite buffer, on a link whose capacity is above their mean rate and below their peak rate.
pub fn stable_link(regime: Regime, size: Size) -> impl Strategy<Value = Multiplexer> {
    let parts =
        (vec(class(regime, size), 1..=size.classes), 10..90i64, scale(-9..=-3), -1..=1i64, scale(-12..=-5));
    parts.prop_filter_map("a stable link", move |(classes, percent, nearness, side, drift)| {
        let mean: Exact = classes.iter().map(Class::mean_rate).sum();
        let peak: Exact = classes.iter().filter_map(Class::peak_rate).sum();
        let between = |share: Exact| &mean + (&peak - &mean) * share;
        let ordinary = between(Exact::ratio(percent, 100));
        let capacity = match regime {
            Regime::Ordinary | Regime::Stiff => ordinary,
            Regime::LoadNearOne => between(nearness),
            Regime::CapacityNearPeak => between(Exact::one() - nearness),
            Regime::DriftNearZero => input_above(&classes, &ordinary) + drift * Exact::from(side),
        };
        (mean < capacity && capacity < peak).then(|| Multiplexer::new(classes, capacity, None).ok())?
    })
}

/// The input in a joint state that is just above `rate`: sources go from their peak to their base while it stays so.
fn input_above(classes: &[Class], rate: &Exact) -> Exact {
    let peak: Exact = classes.iter().filter_map(Class::peak_rate).sum();
    classes.iter().filter_map(Class::finite).fold(peak, |input, (source, count)| {
        let step = source.peak_rate() - source.base_rate();
        &input - ((&input - rate) / &step).floor().min(count.into()) * step
    })
}
