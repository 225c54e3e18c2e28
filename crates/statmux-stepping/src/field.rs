//! The tails Gⱼ(x) = P[state j, Q > x] of some states on a mesh: their start, their steps, and the measures of them.

use std::ops::Range;

use crate::horner::Horner;
use crate::kernel::{Inflow, LANES, Lanes, Law, Row, Step};
use crate::mesh::Mesh;
use crate::poisson::Blocks;
use crate::visits::NEGLIGIBLE;
use crate::{Measure, Reservoir};

/// No state has more than this many times the coefficients of the fastest one.
const MOST_ENRICHMENT: f64 = 64.0;

/// The states that are stepped, and the coefficients that each has.
pub(crate) struct Layout {
    states: Vec<usize>,
    /// The place of each state's coefficients in a [`Law`], and the length of all with their padding.
    spans: Vec<Range<usize>>,
    length: usize,
    /// Λ, the rate of the steps.
    pub(crate) pace: f64,
}

impl Layout {
    /// For `states` in rising order, of which the fastest has `terms` coefficients in a cell.
    pub(crate) fn new(reservoir: &Reservoir, mesh: &Mesh, states: Vec<usize>, terms: f64) -> Self {
        let speed = |state: usize| reservoir.drifts[state].abs();
        let fastest = states.iter().map(|&state| speed(state)).fold(0.0, f64::max);
        let narrowest = mesh.narrowest();
        let (mut lengths, mut pace) = (Vec::new(), f64::MIN_POSITIVE);
        for &state in &states {
            // A slow state has a thin layer at each boundary, and can have more coefficients at the same pace.
            let terms = (terms * (fastest / speed(state)).sqrt().min(MOST_ENRICHMENT)).floor();
            // The second term is the radius of a disc that holds the spectrum of the transport on equal cells.
            pace = pace
                .max(reservoir.outflows[state] + speed(state) * terms * (terms + 1.0) / (2.0 * narrowest));
            lengths.push(terms as usize * mesh.cells() / LANES);
        }
        let mut padded = lengths.clone();
        for (&state, &length) in states.iter().zip(&lengths) {
            let sources =
                reservoir.sources[state].iter().filter_map(|(from, _)| states.binary_search(from).ok());
            sources.for_each(|from| padded[from] = padded[from].max(length));
        }
        let (mut spans, mut length) = (Vec::new(), 0);
        for (own, padded) in lengths.into_iter().zip(padded) {
            spans.push(length..length + own);
            length += padded;
        }
        Self { states, spans, length, pace }
    }

    fn span(&self, row: usize) -> Range<usize> {
        self.spans[row].clone()
    }

    fn row_of(&self, state: usize) -> Option<usize> {
        self.states.binary_search(&state).ok()
    }

    fn zeros(&self) -> Law {
        let tails = vec![Lanes::default(); self.length];
        Law { chances: vec![0.0; self.states.len()], tails }
    }

    /// The time of one step, in scalar operations. The counts are fitted to measured times.
    pub(crate) fn step_work(&self, reservoir: &Reservoir) -> f64 {
        let of_row = |(row, &state): (usize, &usize)| {
            (self.span(row).len() + 4) as f64 * (8.0 + 2.0 * reservoir.sources[state].len() as f64)
        };
        self.states.iter().enumerate().map(of_row).sum()
    }
}

/// The law at one time.
#[derive(Clone)]
pub(crate) struct Field<'a> {
    reservoir: &'a Reservoir,
    mesh: &'a Mesh,
    layout: &'a Layout,
    law: Law,
}

impl<'a> Field<'a> {
    /// The projection of the start, whose tails step down to 0 at the initial level.
    pub(crate) fn new(reservoir: &'a Reservoir, mesh: &'a Mesh, layout: &'a Layout) -> Self {
        let (groups, mut law) = (mesh.cells() / LANES, layout.zeros());
        for (row, &state) in layout.states.iter().enumerate() {
            let (chance, tail) = (reservoir.initial[state], &mut law.tails[layout.span(row)]);
            law.chances[row] = chance;
            for cell in (0..mesh.cells()).filter(|_| chance > 0.0) {
                // The integral of Pₖ is (Pₖ₊₁ − Pₖ₋₁)/(2k + 1), with −1 for P₋₁.
                let polynomials = || mesh.legendre(cell, reservoir.level);
                let pairs = polynomials().skip(1).zip([-1.0].into_iter().chain(polynomials()));
                for (lanes, (above, below)) in tail[cell % groups..].iter_mut().step_by(groups).zip(pairs) {
                    lanes.0[cell / groups] = chance * (above - below) / 2.0;
                }
            }
        }
        Self { reservoir, mesh, layout, law }
    }

    /// Moves on by `blocks`, with the states of `layout`. `on_block` is told of each block's steps.
    pub(crate) fn advance(&mut self, layout: &'a Layout, blocks: Blocks, on_block: impl Fn(f64)) {
        let (Self { reservoir, mesh, .. }, mut law) = (&*self, layout.zeros());
        let mut rows = Vec::new();
        for (row, &state) in layout.states.iter().enumerate() {
            if let Some(old) = self.layout.row_of(state).filter(|&old| self.law.chances[old] > NEGLIGIBLE) {
                law.chances[row] = self.law.chances[old];
                let tails =
                    law.tails[layout.span(row)].iter_mut().zip(&self.law.tails[self.layout.span(old)]);
                tails.for_each(|(new, old)| {
                    new.0 = old.0.map(|term| if term.abs() < NEGLIGIBLE { 0.0 } else { term })
                });
            }
            let inflow = |&(from, rate): &(usize, f64)| {
                layout.row_of(from).map(|row| Inflow {
                    row,
                    start: layout.span(row).start,
                    rate: rate / layout.pace,
                })
            };
            rows.push(Row {
                span: layout.span(row),
                drift: reservoir.drifts[state] / layout.pace,
                rest: 1.0 - reservoir.outflows[state] / layout.pace,
                inflows: reservoir.sources[state].iter().filter_map(inflow).collect(),
            });
        }
        let groups = mesh.cells() / LANES;
        let scales = (0..groups)
            .map(|group| Lanes(std::array::from_fn(|lane| 2.0 / mesh.width(lane * groups + group))));
        let step = Step { rows, scales: scales.collect() };
        let mut horner = Horner::new(step, layout.zeros(), layout.step_work(reservoir));
        let weights = Vec::from_iter(blocks.weights().into_iter().rev());
        for _ in 0..blocks.count as u64 {
            horner.sum(&weights, &mut law);
            on_block(weights.len() as f64);
        }
        (self.layout, self.law) = (layout, law);
    }

    /// A row's coefficients in `cell`, from degree 0 on.
    fn coefficients(&self, row: usize, cell: usize) -> impl Iterator<Item = f64> {
        let groups = self.mesh.cells() / LANES;
        let lanes = self.law.tails[self.layout.span(row)][cell % groups..].iter().step_by(groups);
        lanes.map(move |lanes| lanes.0[cell / groups])
    }

    /// A row's tail at `level`, or just inside the mesh.
    fn tail(&self, row: usize, level: f64) -> f64 {
        let cell = self.mesh.cell_of(level);
        self.coefficients(row, cell)
            .zip(self.mesh.legendre(cell, level))
            .map(|(term, value)| term * value)
            .sum()
    }

    /// Σ `term(row, drift)` ÷ the total chance. Most of the rounding is a slow drift of that total.
    fn total(&self, term: impl Fn(usize, f64) -> f64) -> f64 {
        let terms = self
            .layout
            .states
            .iter()
            .enumerate()
            .map(|(row, &state)| term(row, self.reservoir.drifts[state]));
        terms.sum::<f64>() / self.law.chances.iter().sum::<f64>()
    }

    /// The first two moments of the height above the bottom of the mesh.
    fn moments(&self) -> [f64; 2] {
        let of_cell = |[first, second]: [f64; 2], cell: usize| {
            let [mean, slope] = [0, 1]
                .map(|degree| self.total(|row, _| self.coefficients(row, cell).nth(degree).unwrap_or(0.0)));
            let (width, low) = (self.mesh.width(cell), self.mesh.edges[cell] - self.mesh.edges[0]);
            [first + width * mean, second + width * ((2.0 * low + width) * mean + width * slope / 3.0)]
        };
        (0..self.mesh.cells()).fold([0.0; 2], of_cell)
    }

    /// The value of `measure`, and the size of the terms that it is the difference of.
    pub(crate) fn read(&self, measure: Measure) -> (f64, f64) {
        let [bottom, top] = self.mesh.ends();
        let value = match measure {
            Measure::Overflow(level) if level < bottom => 1.0,
            Measure::Overflow(level) if level >= top => 0.0,
            Measure::Overflow(level) => self.total(|row, drift| {
                if level == bottom && drift > 0.0 { self.law.chances[row] } else { self.tail(row, level) }
            }),
            Measure::Mean => bottom + self.moments()[0],
            Measure::Variance => {
                let [first, second] = self.moments();
                return (second - first * first, second.abs());
            }
            Measure::Full | Measure::LossRate if top < self.reservoir.buffer => 0.0,
            Measure::Full => self.total(|row, drift| if drift < 0.0 { 0.0 } else { self.tail(row, top) }),
            Measure::LossRate => self.total(|row, drift| drift.max(0.0) * self.tail(row, top)),
        };
        (value, value.abs())
    }
}
