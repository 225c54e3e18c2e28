//! The paths on which the input keeps the rate that it starts with.
//!
//! On such a path the level moves in a straight line, so each is an atom in the law of the level.

use std::cell::RefCell;
use std::collections::BTreeMap;

use statmux_num::matrix::Transitions;
use statmux_num::{Estimate, Exact, Real};
use statmux_source::{Aggregate, Source};

/// A state in which the sources may start.
#[derive(Clone, Debug)]
pub(crate) struct Path<T> {
    pub(super) probability: Estimate<T>,
    /// The input less the capacity.
    pub(super) drift: Exact,
    /// The rate at which the input changes through the sources that are not in `phased`.
    pub(super) outflow: Exact,
    /// The sources that can move without changing their rate, and so keep it for a time that is not exponential.
    phased: Vec<Phased>,
}

/// `count` sources of one class in one state.
#[derive(Clone, Debug)]
struct Phased {
    class: usize,
    state: usize,
    count: u64,
}

impl<T> Path<T> {
    /// A state in which every move of a source changes the input.
    pub(crate) fn new(probability: Estimate<T>, drift: Exact, outflow: Exact) -> Self {
        Self { probability, drift, outflow, phased: Vec::new() }
    }

    /// Whether the input keeps its rate for an exponential time.
    pub(super) fn is_exponential(&self) -> bool {
        self.phased.is_empty()
    }
}

/// The transitions among the states of one rate, by class, rate and time.
type Cache<T> = BTreeMap<(usize, Exact, Exact), Transitions<T>>;

/// All the states in which the sources may start.
pub(crate) struct Paths<T> {
    paths: Vec<Path<T>>,
    sources: Vec<Source>,
    cache: RefCell<Cache<T>>,
}

impl<T: Real> Paths<T> {
    pub(crate) fn new(paths: Vec<Path<T>>) -> Self {
        Self { paths, sources: Vec::new(), cache: RefCell::default() }
    }

    /// For the start of `chain`.
    pub(crate) fn of_chain(chain: &Aggregate, capacity: &Exact) -> Self {
        let classes = chain.mix().classes();
        let path = |(joint, probability): (usize, Estimate<T>)| {
            let mut path = Path::new(probability, &chain.rates()[joint] - capacity, Exact::zero());
            for (class, ((source, _), counts)) in classes.iter().zip(chain.counts(joint)).enumerate() {
                for (state, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
                    let moves = &source.generator()[state];
                    if states_at_rate_of(source, state).iter().any(|&to| moves[to].is_positive()) {
                        path.phased.push(Phased { class, state, count: count as u64 });
                    } else {
                        path.outflow -= &moves[state] * Exact::from(count);
                    }
                }
            }
            path
        };
        let paths = match chain.initial_state() {
            Some(state) => vec![path((state, Estimate::one()))],
            None => chain.stationary_estimates().into_iter().enumerate().map(path).collect(),
        };
        Self { sources: classes.iter().map(|(source, _)| source.clone()).collect(), ..Self::new(paths) }
    }

    pub(super) fn all(&self) -> &[Path<T>] {
        &self.paths
    }

    /// The logarithm of the chance that the input keeps its rate until `time`, from the start of `path`. It has
    /// relative accuracy, so the chance of a change does too.
    pub(super) fn ln_keeping(&self, path: &Path<T>, time: &Exact) -> Estimate<T> {
        let of_sources =
            |phased: &Phased| self.ln_source_keeping(phased, time).times(&Exact::from(phased.count));
        Estimate::from_exact(&-(&path.outflow * time))
            + path.phased.iter().map(of_sources).sum::<Estimate<T>>()
    }

    fn ln_source_keeping(&self, &Phased { class, state, .. }: &Phased, time: &Exact) -> Estimate<T> {
        if time.is_zero() {
            return Estimate::zero();
        }
        let source = &self.sources[class];
        let states = states_at_rate_of(source, state);
        let mut cache = self.cache.borrow_mut();
        let key = (class, source.rates()[state].clone(), time.clone());
        let transitions = cache.entry(key).or_insert_with(|| transitions_among(source, &states, time));
        let start = states.iter().map(|&other| T::int((other == state).into())).chain([T::zero()]);
        let mut law = transitions.law_after(&start.collect::<Vec<_>>());
        let changed = law.pop().unwrap_or_else(Estimate::unknown);
        match law.into_iter().sum::<Estimate<T>>() {
            kept if kept.has_digits(1) => kept.ln().sharper((-changed).ln_1p()),
            _ => Estimate::unknown(),
        }
    }
}

fn states_at_rate_of(source: &Source, state: usize) -> Vec<usize> {
    (0..source.state_count()).filter(|&other| source.rates()[other] == source.rates()[state]).collect()
}

/// The transitions over `time` among `states` and one more, which absorbs all that leaves them.
fn transitions_among<T: Real>(source: &Source, states: &[usize], time: &Exact) -> Transitions<T> {
    let mut moves = Vec::new();
    for (from, &state) in states.iter().enumerate() {
        let within: Vec<&Exact> = states.iter().map(|&to| &source.generator()[state][to]).collect();
        let leaving = -within.iter().copied().cloned().sum::<Exact>();
        let rates = within.into_iter().chain([&leaving]).enumerate().filter(|(_, rate)| rate.is_positive());
        moves.extend(rates.map(|(to, rate)| (from, to, (rate * time).to_real())));
    }
    Transitions::exponential(states.len() + 1, &moves)
}
