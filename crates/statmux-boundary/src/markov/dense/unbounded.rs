//! An infinite buffer, by ladder heights: the tail is the chance that the walk ever gains x, which has a phase-type law
//! (Asmussen, 1995). Fluid takes the doubling algorithm of Guo, Lin and Xu (2006), and packets take cyclic reduction.

use std::sync::OnceLock;

use statmux_num::matrix::m_matrix_inverse;
use statmux_num::{Estimate, Exact, Matrix, Options, Real, Wide, both};
use statmux_source::Flow;

use super::most_doublings;
use super::powers::Powers;
use super::reversed_walk::ReversedWalk;
use crate::markov::adding::Scaled;
use crate::markov::problem::Query;
use crate::markov::remembered;

/// The chain of the states in which the walk sets new records, until it sets no more.
#[derive(Debug)]
pub(super) struct LadderHeights<T> {
    flow: Flow,
    /// Under each weighting, the law of the state at the start, and at the first record.
    laws: Vec<Vec<T>>,
    firsts: Vec<Vec<T>>,
    /// For packets the chances from one record to the next, G; for fluid the rates, per unit of level.
    flows: Matrix<T>,
    /// The chance, or the rate, that there is no further record.
    exits: Vec<T>,
    doublings: u32,
    /// The most steps of the walk in a unit of level, in its slower direction and in its faster one.
    paces: [f64; 2],
    /// What later questions share: the powers of the chain in continuous and in whole steps, and (−U)⁻¹ or (I − G)⁻¹.
    powers: [OnceLock<Option<Powers<T>>>; 2],
    visits: OnceLock<Option<Matrix<T>>>,
}

/// Reports progress toward an end that is known only roughly.
fn report(options: &Options, doublings: u32) {
    options.report(doublings.into(), u64::from(doublings + 2).max(14));
}

impl<T: Real> LadderHeights<T> {
    pub(super) fn new(walk: ReversedWalk<T>, flow: Flow, options: &Options) -> Option<Self> {
        if flow == Flow::Fluid {
            Self::by_doubling(walk, options)
        } else {
            Self::by_cyclic_reduction(walk, options)
        }
    }

    fn by_doubling(walk: ReversedWalk<T>, options: &Options) -> Option<Self> {
        let (mut layer, mut doublings) = (walk.cayley_layer()?, 0);
        while layer.toward_through.row_sums().exponent() > -i64::from(T::bits()) - 8 {
            layer = layer.join(&layer).filter(|_| doublings < most_doublings::<T>())?.0;
            doublings += 1;
            report(options, doublings);
        }
        let (toward, turning) = (walk.toward(), walk.turns().0);
        let first = |law: &Vec<T>| {
            let mut first = layer.away_back.row_times(&law[toward..]);
            T::add_scaled(&mut first, &T::one(), &law[..toward]);
            first
        };
        let firsts = walk.laws.iter().map(first).collect();
        let flows = walk.flows.block(0..toward, 0..toward).plus(&turning.product(&layer.away_back));
        let exits = turning.times_column(layer.away_through.row_sums().in_units_of(0).entries());
        let [toward_pace, away_pace] = walk.paces().map(|pace| pace.to_f64());
        let paces = [toward_pace.min(away_pace), toward_pace.max(away_pace)];
        // The shifts are about half of what a symmetric transform needs, which saves one doubling.
        Some(Self {
            flow: Flow::Fluid,
            laws: walk.laws,
            firsts,
            flows,
            exits,
            doublings: doublings + 1,
            paces,
            powers: Default::default(),
            visits: OnceLock::new(),
        })
    }

    /// Bini and Meini's (1995) cyclic reduction: each step drops every other level.
    fn by_cyclic_reduction(walk: ReversedWalk<T>, options: &Options) -> Option<Self> {
        let ReversedWalk { flows: mut local, laws, arrivals, .. } = walk;
        let size = arrivals.len();
        let diagonal = |entries: &[T]| {
            Matrix::from_fn(
                size,
                size,
                |row, column| if row == column { entries[row].clone() } else { T::zero() },
            )
        };
        let ones = vec![T::one(); size];
        let (mut toward, mut away, mut edge) = (diagonal(&arrivals), diagonal(&ones), local.clone());
        let leaving = |toward: &[T], away: &Matrix<T>| -> Vec<T> {
            away.times_column(&ones).into_iter().zip(toward).map(|(away, toward)| away + toward).collect()
        };
        let mut doublings = 0;
        loop {
            let toward_rates = toward.times_column(&ones);
            let stay = m_matrix_inverse(&local, &leaving(&toward_rates, &away))
                .filter(|_| doublings < most_doublings::<T>())?;
            let chance = stay.times_column(&toward_rates).into_iter().fold(T::zero(), T::greater);
            if chance.square().mul_pow2(12) < T::epsilon() {
                // The next step would add less than a rounding, so only the chance to escape is still wanted.
                edge.accumulate(&away.product(&stay.product(&toward)));
                let escapes = away.times_column(&stay.times_column(&away.times_column(&ones)));
                away = diagonal(&escapes);
                break;
            }
            // The rates of two moves in a row, of which the second is `second`: alike, and opposed.
            let pairs = |second: &Matrix<T>, opposite: &Matrix<T>| {
                let next = stay.product(second);
                (second.product(&next), opposite.product(&next))
            };
            let ((twice_toward, returning), (twice_away, falling_back)) =
                both::<T, _, _>((size as f64).powi(3), || pairs(&toward, &away), || pairs(&away, &toward));
            edge.accumulate(&returning);
            local = local.plus(&returning).plus(&falling_back);
            (toward, away) = (twice_toward, twice_away);
            doublings += 1;
            report(options, doublings);
        }
        let mut flows = m_matrix_inverse(&edge, &leaving(&arrivals, &away))?;
        let exits = flows.times_column(&away.times_column(&ones));
        (0..size).for_each(|row| {
            flows.row_mut(row).iter_mut().zip(&arrivals).for_each(|(entry, rate)| *entry *= rate)
        });
        Some(Self {
            flow: Flow::Packets,
            firsts: laws.iter().map(|law| flows.row_times(law)).collect(),
            laws,
            flows,
            exits,
            doublings: doublings + 1,
            paces: [1.0; 2],
            powers: Default::default(),
            visits: OnceLock::new(),
        })
    }

    pub(super) fn doublings(&self) -> usize {
        self.doublings as usize
    }

    /// G, for packets.
    pub(super) fn passage(&self) -> &Matrix<T> {
        &self.flows
    }

    /// A bound on the relative change in an answer per relative change in the rates, at `level`. `rarity` is
    /// −ln of the answer if that is a tail, and otherwise infinite.
    ///
    /// A change in the faster direction is one in the slower direction with one in the unit of level. By the
    /// entropy inequality, the latter moves a tail by at most √(2·rarity·steps) + rarity.
    pub(super) fn sensitivity(&self, level: f64, rarity: f64) -> f64 {
        let [slow_steps, steps] = self.paces.map(|pace| level * pace);
        let by_slower = 2.0 * slow_steps + (2.0 * rarity * steps).sqrt() + rarity;
        // The sensitivity at level 0 is estimated as 1/8 of the steps in the last layer.
        (f64::from(self.doublings) - 3.0).exp2() + steps.min(by_slower)
    }

    fn powers(&self, flow: Flow) -> &Powers<T> {
        let make = || match flow {
            Flow::Fluid => Some(Powers::continuous(&self.flows, &self.exits)),
            Flow::Packets => Some(Powers::discrete(&self.flows, &self.exits)),
        };
        remembered(&self.powers[usize::from(flow == Flow::Packets)], make).expect("it has been made")
    }

    pub(super) fn answer(&self, query: Query, weighting: usize) -> Vec<Estimate<T>> {
        let (first, ones) = (&self.firsts[weighting], vec![T::one(); self.exits.len()]);
        let along = |flow: Flow, row: &[T], column: &[T], levels: &[Exact]| {
            self.powers(flow).apply(column, levels).iter().map(|column| column.weighted(row)).collect()
        };
        match query {
            Query::Tails(levels) => along(self.flow, first, &ones, levels),
            Query::Densities(levels) => along(self.flow, first, &self.exits, levels),
            // Σ Poisson(n; μ)·Gⁿ = exp(μ(G − I)).
            Query::PoissonTails(means) => along(Flow::Fluid, first, &ones, means),
            Query::Sojourns(means) => along(Flow::Fluid, &self.laws[weighting], &ones, means),
            Query::Moment(order) => vec![self.moment(first, order).unwrap_or_else(Estimate::unknown)],
            Query::Asymptote => vec![self.powers(self.flow).dominant_weight(first)],
            Query::Full | Query::Loss => vec![Estimate::zero()],
            Query::Empty => {
                vec![Estimate::one() - Estimate::new(Wide::new(T::dot(first, &ones)), T::roundoff())]
            }
        }
    }

    /// first·(−U)^−(j + 1)·1, or first·Gʲ(I − G)^−(j + 1)·1.
    fn moment(&self, first: &[T], order: usize) -> Option<Estimate<T>> {
        let visits = remembered(&self.visits, || m_matrix_inverse(&self.flows, &self.exits))?;
        let mut column = Scaled::column(vec![T::one(); self.exits.len()]);
        for step in 0..=order {
            if step > 0 && self.flow == Flow::Packets {
                column = column.after(&self.flows);
            }
            column = column.after(visits);
        }
        Some(column.weighted(first))
    }
}
