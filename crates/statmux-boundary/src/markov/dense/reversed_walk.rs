//! The net input run backward in time, whose first passages are the queue's tails (Loynes, 1962; Siegmund, 1976).
//!
//! Given the present state, P[Q > x] is the chance that this walk gains x before it loses B − x. Moves that
//! gain are called *toward*, and the others *away*.

use statmux_num::matrix::m_matrix_inverse;
use statmux_num::{Exact, Matrix, Real, Wide};
use statmux_source::Flow;

use crate::markov::adding::{Kind, Layer};
use crate::markov::problem::{Problem, places_in};

/// Rates further than this power of two from 1 could underflow in products of `f64`.
const WIDEST_RATE: i64 = 300;

pub(super) struct ReversedWalk<T> {
    /// The rates of change of state, with a zero diagonal: per service for packets, per unit of level for fluid.
    /// Fluid keeps only the states that move, those toward first.
    pub(super) flows: Matrix<T>,
    /// The stationary law under each weighting, with the mass of each resting state passed to the moving state that
    /// follows it.
    pub(super) laws: Vec<Vec<T>>,
    /// For each toward state, the share of all input that is lost there if the buffer is full.
    pub(super) loss_shares: Vec<T>,
    /// For packets, the arrival rate in each state over the capacity.
    pub(super) arrivals: Vec<T>,
}

impl<T: Real> ReversedWalk<T> {
    /// The walk with every gain shrunk and every loss grown by the relative amount `perturbation`.
    /// `None` if the rates do not fit the precision's range.
    pub(super) fn new(problem: &Problem, perturbation: &T) -> Option<Self> {
        let (chain, size) = (&problem.chain, problem.chain.state_count());
        let fits = |rate: &T| {
            !rate.is_zero() && (!T::IS_MACHINE || rate.split().1.abs() < WIDEST_RATE) && rate.is_finite()
        };
        let (order, gains) = problem.ordered_gains();
        let places = places_in(&order);
        let speeds: Vec<T> = gains
            .iter()
            .map(Exact::to_real::<T>)
            .map(|gain| (&gain - gain.abs() * perturbation).abs())
            .collect();
        let (mut flows, transitions) = (Matrix::zeros(size, size), chain.reversed_transitions::<T>());
        let speeds_fit = gains.iter().zip(&speeds).all(|(gain, speed)| gain.is_zero() || fits(speed));
        if !speeds_fit || !transitions.iter().all(|(_, _, rate)| fits(rate)) {
            return None;
        }
        transitions.into_iter().for_each(|(from, to, rate)| flows[(places[from], places[to])] = rate);
        let whole_law: Vec<Wide<T>> = chain.stationary_law();
        let law: Vec<T> = order.iter().map(|&state| whole_law[state].to_real()).collect();
        let weighted = |weights: &Vec<Exact>| {
            Vec::from_iter(
                order.iter().map(|&state| (&whole_law[state] * weights[state].to_wide()).to_real()),
            )
        };
        let mut laws =
            Vec::from_iter(std::iter::once(law.clone()).chain(problem.weights.iter().map(weighted)));
        let loss_shares = |count: usize, unit: Exact| {
            let unit: T = unit.to_real();
            law.iter().zip(&speeds).take(count).map(|(share, speed)| share * speed / &unit).collect()
        };
        if problem.flow == Flow::Packets {
            let (loss_shares, flows) =
                (loss_shares(size, problem.load()), flows.times(&problem.capacity.recip().to_real()));
            return Some(Self { flows, laws, loss_shares, arrivals: speeds });
        }
        let loss_shares =
            loss_shares(gains.iter().filter(|gain| gain.is_positive()).count(), problem.mean_rate.clone());
        let kept = gains.iter().filter(|gain| !gain.is_zero()).count();
        if kept < size {
            let exits = flows.block(kept..size, 0..kept);
            let next =
                m_matrix_inverse(&flows.block(kept..size, kept..size), &exits.row_sums())?.product(&exits);
            for law in &mut laws {
                let passed = next.row_times(&law.split_off(kept));
                T::add_scaled(law, &T::one(), &passed);
            }
            flows = flows.block(0..kept, 0..kept).plus(&flows.block(0..kept, kept..size).product(&next));
        }
        for state in 0..kept {
            flows[(state, state)] = T::zero();
            flows.row_mut(state).iter_mut().for_each(|flow| *flow /= &speeds[state]);
        }
        Some(Self { flows, laws, loss_shares, arrivals: Vec::new() })
    }

    /// The number of toward states.
    pub(super) fn toward(&self) -> usize {
        self.loss_shares.len()
    }

    /// The blocks of a fluid walk's `flows` from the toward states to the away states, and back.
    pub(super) fn turns(&self) -> (Matrix<T>, Matrix<T>) {
        let (toward, away) = (0..self.toward(), self.toward()..self.flows.row_count());
        (self.flows.block(toward.clone(), away.clone()), self.flows.block(away, toward))
    }

    /// One level of a packet walk.
    pub(super) fn unit_layer(&self) -> Option<Layer<T>> {
        let rates: Vec<T> = self.arrivals.iter().map(|rate| rate + T::one()).collect();
        Some(Layer::unit(m_matrix_inverse(&self.flows, &rates)?, &self.arrivals, Kind::Chances))
    }

    /// The Cayley transform of a fluid walk, which is no true layer but doubles to the same limit. Each direction
    /// has a shift of its own (Wang, Wang and Li, 2012), so the doublings follow the lesser of the two paces.
    /// In the scaling of Nguyen and Poloni (2015) its rows sum to 1.
    pub(super) fn cayley_layer(&self) -> Option<Layer<T>> {
        let (size, outflows) = (self.flows.row_count(), self.flows.row_sums());
        let [toward_shift, away_shift] = self.paces().map(|pace| pace * T::ratio(9, 8));
        let shifts = |state: usize| match state < self.toward() {
            true => (&toward_shift, &away_shift),
            false => (&away_shift, &toward_shift),
        };
        let slack: Vec<T> = (0..size).map(|state| shifts(state).1.clone()).collect();
        let gains: Vec<T> = (0..size).map(|state| T::one() + shifts(state).1 / shifts(state).0).collect();
        let (mut exits, inflows) = (m_matrix_inverse(&self.flows, &slack)?, self.flows.transposed());
        for state in 0..size {
            // The diagonal would cancel in the form that serves the other entries.
            let (row, shift) = (exits.row_mut(state), shifts(state).0);
            let returning = T::dot(row, inflows.row(state)) + &row[state] * (shift - &outflows[state]);
            row.iter_mut().zip(&gains).for_each(|(entry, gain)| *entry *= gain * &slack[state]);
            row[state] = returning / shift * &slack[state];
        }
        let (toward, away) = (0..self.toward(), self.toward()..size);
        let blocks = [(&toward, &toward), (&toward, &away), (&away, &away), (&away, &toward)];
        Some(Layer::new(
            blocks.map(|(rows, columns)| exits.block(rows.clone(), columns.clone())),
            Kind::Chances,
        ))
    }

    /// For fluid, the A of u′ = A·u for the chances u: the walk's generator, with the away rows negated.
    pub(super) fn growth(&self) -> Matrix<T> {
        let (outflows, size) = (self.flows.row_sums(), self.flows.row_count());
        Matrix::from_fn(size, size, |from, to| {
            let entry = if from == to { -&outflows[from] } else { self.flows[(from, to)].clone() };
            if from < self.toward() { entry } else { -entry }
        })
    }

    /// The highest rate of leaving a toward state, and an away state.
    pub(super) fn paces(&self) -> [T; 2] {
        let outflows = self.flows.row_sums();
        let (toward, away) = outflows.split_at(self.toward());
        [toward, away].map(|outflows| outflows.iter().cloned().fold(T::zero(), T::greater))
    }
}
