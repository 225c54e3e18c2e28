//! The forward equations of the tail, transformed in time.
//!
//! With F(x) the column of the transforms of P[Q > x, state], F₀ its value at time 0 and D = Λ − c,
//!
//! ```text
//! D·F′ = (Qᵀ − s)·F + F₀                                  (fluid)
//! (s + Λ + c − Qᵀ)·F(n) = Λ·F(n − 1) + c·F(n + 1) + F₀     (packets)
//! ```
//!
//! A complex number is held as the real block [[re, −im], [im, re]], so one real algebra serves.

use statmux_num::{Complex, Exact, Matrix, Real, Wide, complex};
use statmux_source::Flow;

use crate::markov::adding::{Kind, Layer, Tree, dominant_inverse};
use crate::markov::doubling::{Step, steps_to};
use crate::markov::problem::{Problem, places_in};

/// What the equations at every s share.
#[derive(Debug)]
pub(super) struct Chain<T> {
    flow: Flow,
    /// Qᵀ. For fluid the states that rise come first, then those that fall, then those that rest.
    transposed: Matrix<T>,
    /// D for fluid, over the states that move; Λ/c for packets.
    gains: Vec<T>,
    rising: usize,
    capacity: T,
    initial: Vec<T>,
    is_settled: bool,
}

/// The homogeneous equations at one s, over the states that move.
#[derive(Debug)]
pub(super) struct Equations<T> {
    /// The rows of one state: 1 for a real s, and 2 for a complex one.
    pub(super) width: usize,
    /// The transform of the law of the state, in the toward rows and in the away rows.
    pub(super) law: [Matrix<T>; 2],
    /// The rows that give the real and the imaginary part of the sum over all states.
    pub(super) totals: Matrix<T>,
    /// The events, per level of packets, over which rounding builds up: 1 for fluid.
    pub(super) events: f64,
    /// The events of the fastest state in the time 1/Re s; infinite at s = 0.
    pub(super) lifetime: f64,
    pub(super) medium: Medium<T>,
}

#[derive(Debug)]
pub(super) enum Medium<T> {
    /// The A of F′ = A·F.
    Fluid(Matrix<T>),
    Packets(Layer<T>),
}

fn kind_of(width: usize) -> Kind {
    if width == 1 { Kind::Signed } else { Kind::Complex }
}

impl<T: Real> Chain<T> {
    pub(super) fn new(problem: &Problem) -> Self {
        let (chain, size, fluid) = (&problem.chain, problem.chain.state_count(), problem.flow == Flow::Fluid);
        let (order, gains) = problem.ordered_gains();
        let places = places_in(&order);
        let mut transposed = Matrix::zeros(size, size);
        for (from, to, rate) in chain.transitions::<T>() {
            transposed[(places[from], places[from])] -= &rate;
            transposed[(places[to], places[from])] = rate;
        }
        let initial = match chain.initial_state() {
            Some(initial) => order.iter().map(|&state| T::int((state == initial).into())).collect(),
            None => {
                let law: Vec<Wide<T>> = chain.stationary_law();
                order.iter().map(|&state| law[state].to_real()).collect()
            }
        };
        Self {
            flow: problem.flow,
            transposed,
            rising: gains.iter().filter(|gain| !fluid || gain.is_positive()).count(),
            gains: gains.iter().filter(|gain| !fluid || !gain.is_zero()).map(Exact::to_real).collect(),
            capacity: problem.capacity.to_real(),
            initial,
            is_settled: chain.initial_state().is_none(),
        }
    }

    /// D over the states that rise, or Λ/c.
    pub(super) fn rising_gains(&self) -> &[T] {
        &self.gains[..self.rising]
    }

    /// The equations at `s`. At 0 they are those of the stationary tail, for which the chain must start settled.
    pub(super) fn at(&self, s: &Complex<T>) -> Option<Equations<T>> {
        let width = if s.im.is_zero() { 1 } else { 2 };
        let (size, kept, toward) =
            (width * self.initial.len(), width * self.gains.len(), width * self.rising);
        // s − Qᵀ.
        let mut pencil = Matrix::from_fn(size, size, |row, column| match (row % width, column % width) {
            (a, b) if a == b && row == column => &s.re - &self.transposed[(row / width, column / width)],
            (a, b) if a == b => -&self.transposed[(row / width, column / width)],
            _ if row / width != column / width => T::zero(),
            (0, _) => -&s.im,
            _ => s.im.clone(),
        });
        let spread = |factor: [T; 2]| {
            Matrix::from_fn(size, 1, |row, _| &self.initial[row / width] * &factor[row % width])
        };
        let law = match complex::abs(s) {
            modulus if modulus.is_zero() => spread([T::one(), T::zero()]),
            _ if self.is_settled => spread([complex::recip(s).re, complex::recip(s).im]),
            _ => dominant_inverse(&pencil)?.product(&spread([T::one(), T::zero()])),
        };
        let pace = (0..self.initial.len())
            .map(|state| -&self.transposed[(state, state)])
            .fold(T::zero(), T::greater)
            + complex::abs(s);
        let speeds = || self.gains.iter().map(|gain| gain.to_f64().abs());
        let fastest = speeds().fold(0.0, f64::max);
        let mut totals = Matrix::from_fn(2, size, |part, column| T::int((part == column % width).into()));
        if self.flow == Flow::Packets {
            let arrivals: Vec<T> = (0..size).map(|row| self.gains[row / width].clone()).collect();
            pencil = pencil.times(&self.capacity.recip());
            (0..size).for_each(|row| pencil[(row, row)] += &arrivals[row] + T::one());
            let medium = Medium::Packets(Layer::unit(dominant_inverse(&pencil)?, &arrivals, kind_of(width)));
            let events = 1.0 + fastest + (pace / &self.capacity).to_f64();
            let lifetime = events * (&self.capacity / &s.re).to_f64();
            return Some(Equations { width, law: [law.clone(), law], totals, events, lifetime, medium });
        }
        if kept < size {
            // The entries of the resting states follow from the others.
            let (moving, resting) = (0..kept, kept..size);
            let inverse = dominant_inverse(&pencil.block(resting.clone(), resting.clone()))?;
            let following =
                inverse.product(&pencil.block(resting.clone(), moving.clone())).times(&T::int(-1));
            let reduce = |matrix: &Matrix<T>, rows: usize| {
                matrix
                    .block(0..rows, moving.clone())
                    .plus(&matrix.block(0..rows, resting.clone()).product(&following))
            };
            (pencil, totals) = (reduce(&pencil, kept), reduce(&totals, 2));
        }
        let growth =
            Matrix::from_fn(kept, kept, |row, column| -&pencil[(row, column)] / &self.gains[row / width]);
        let law = [law.block(0..toward, 0..1), law.block(toward..kept, 0..1)];
        // A leaf is thin enough for the slowest state, so the fastest one crosses many of them between its events.
        let lifetime = (pace / &s.re).to_f64() * (fastest / speeds().fold(f64::INFINITY, f64::min)).max(1.0);
        Some(Equations { width, law, totals, events: 1.0, lifetime, medium: Medium::Fluid(growth) })
    }
}

impl<T: Real> Equations<T> {
    /// A leaf, and the steps from it to a `length` above 0.
    pub(super) fn seed(&self, length: &Exact) -> Option<(Tree<T>, Vec<Step>)> {
        match &self.medium {
            Medium::Fluid(growth) => {
                Tree::of_fluid(growth, self.law[0].row_count(), kind_of(self.width), length)
            }
            Medium::Packets(unit) => Some((Tree::of_packets(unit.clone()), steps_to(length))),
        }
    }
}
