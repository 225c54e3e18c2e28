//! One step of the upwind discontinuous Galerkin method (Reed and Hill, 1973), which takes nearly all the time.
//!
//! On a cell of width h, a state's tail is Σ aₖ·Pₖ. With d its drift, and L and R the upwind values at the two edges,
//!
//! aₖ′ = (2k + 1)(d/h)·[(−1)ᵏL − R + 2(aₖ₋₁ + aₖ₋₃ + …)] − outflow·aₖ + Σ rate·aₖ of the states that lead to it.

use std::ops::{Add, Mul, Range, Sub};

use statmux_num::Real;

/// The cells that are stepped together.
pub(crate) const LANES: usize = 8;
/// The most tails that one pass adds to a state's own.
const MOST_INPUTS: usize = 7;

/// One number for each of [`LANES`] cells. With g groups of them, cell c is in group c mod g, so that a group's
/// neighbours are whole groups too.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Lanes(pub(crate) [f64; LANES]);

macro_rules! lanewise {
    ($($operator:ident::$method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let mut lanes = self.0;
                for lane in 0..LANES {
                    lanes[lane] = lanes[lane].$method(other.0[lane]);
                }
                Self(lanes)
            }
        }
    )*};
}
lanewise!(Add::add, Sub::sub, Mul::mul);

#[inline(always)]
fn all(value: f64) -> Lanes {
    Lanes([value; LANES])
}

/// The chance of each state, and the coefficients of its tail: by state, then degree, then group of cells.
///
/// A state's coefficients are followed by zeros, up to the length of the longest tail that it flows into.
#[derive(Clone)]
pub(crate) struct Law {
    pub(crate) chances: Vec<f64>,
    pub(crate) tails: Vec<Lanes>,
}

/// Some rows of a law, with the value of each one's tail at the downwind edge of each cell.
pub(crate) struct Stage<'a> {
    /// The first row, and where its coefficients begin in the whole law.
    pub(crate) origin: (usize, usize),
    pub(crate) chances: &'a mut [f64],
    pub(crate) tails: &'a mut [Lanes],
    pub(crate) edges: &'a mut [Lanes],
}

/// A state that leads to another.
pub(crate) struct Inflow {
    pub(crate) row: usize,
    /// Where its coefficients begin.
    pub(crate) start: usize,
    pub(crate) rate: f64,
}

/// One state's part of a step. Rates are divided by the pace of the steps.
pub(crate) struct Row {
    /// The place of its coefficients in [`Law::tails`].
    pub(crate) span: Range<usize>,
    pub(crate) drift: f64,
    /// 1 less its outflow.
    pub(crate) rest: f64,
    pub(crate) inflows: Vec<Inflow>,
}

/// 1 + A/Λ, for the equations A and the pace Λ.
pub(crate) struct Step {
    pub(crate) rows: Vec<Row>,
    /// 2/h for each group of cells.
    pub(crate) scales: Vec<Lanes>,
}

/// A state before a step, and the places for it after.
struct Passage<'a> {
    chance: f64,
    tail: &'a [Lanes],
    edges: &'a [Lanes],
    new_tail: &'a mut [Lanes],
    new_edges: &'a mut [Lanes],
}

impl Step {
    /// Sets the `rows` of `newer` to one step of `older`, plus `weight` times `law`.
    pub(crate) fn apply(
        &self,
        rows: Range<usize>,
        older: &Stage,
        (weight, law): (f64, &Law),
        newer: &mut Stage,
    ) {
        f64::vectorized(
            #[inline(always)]
            || self.apply_inlined(rows, older, (weight, law), newer),
        );
    }

    #[inline(always)]
    fn apply_inlined(
        &self,
        rows: Range<usize>,
        older: &Stage,
        (weight, law): (f64, &Law),
        newer: &mut Stage,
    ) {
        let (groups, (first_row, first_term), mut surplus) = (self.scales.len(), older.origin, Vec::new());
        for (row, number) in self.rows[rows.clone()].iter().zip(rows) {
            let (index, span) = (number - first_row, row.span.start - first_term..row.span.end - first_term);
            let chance = older.chances[index];
            let inflow: f64 =
                row.inflows.iter().map(|from| from.rate * older.chances[from.row - first_row]).sum();
            newer.chances[index] = row.rest * chance + inflow + weight * law.chances[number];

            let (tails, length) = (&*older.tails, row.span.len());
            let (mut inputs, mut count) = ([(0.0, &tails[span.start..]); MOST_INPUTS], 0);
            let mut add = |rate, tail| (inputs[count], count) = ((rate, tail), count + 1);
            // The first terms of a long Poisson sum are far below its rounding.
            if weight > 1e-18 {
                add(weight, &law.tails[row.span.start..]);
            }
            let direct = if row.inflows.len() < MOST_INPUTS { row.inflows.len() } else { MOST_INPUTS - 2 };
            row.inflows[..direct].iter().for_each(|from| add(from.rate, &tails[from.start - first_term..]));
            if direct < row.inflows.len() {
                surplus.clear();
                surplus.resize(length, Lanes::default());
                for from in &row.inflows[direct..] {
                    for (sum, term) in surplus.iter_mut().zip(&tails[from.start - first_term..]) {
                        *sum = *sum + all(from.rate) * *term;
                    }
                }
                add(1.0, &surplus);
            }
            let passage = Passage {
                chance,
                tail: &tails[span.clone()],
                edges: &older.edges[index * groups..][..groups],
                new_tail: &mut newer.tails[span],
                new_edges: &mut newer.edges[index * groups..][..groups],
            };
            match count {
                ..=2 => self.transport::<2>(row, passage, &inputs),
                3 => self.transport::<3>(row, passage, &inputs),
                4 | 5 => self.transport::<5>(row, passage, &inputs),
                _ => self.transport::<MOST_INPUTS>(row, passage, &inputs),
            }
        }
    }

    /// What stays in a state, moved by its drift, plus the first `INPUTS` of `inputs`, each a rate and a tail.
    #[inline(always)]
    fn transport<const INPUTS: usize>(
        &self,
        row: &Row,
        passage: Passage,
        inputs: &[(f64, &[Lanes]); MOST_INPUTS],
    ) {
        let Passage { chance, tail, edges, new_tail, new_edges } = passage;
        let (groups, length, rest) = (self.scales.len(), tail.len(), all(row.rest));
        let (new_tail, mut rates, mut tails) = (&mut new_tail[..length], [rest; INPUTS], [tail; INPUTS]);
        for input in 0..INPUTS {
            (rates[input], tails[input]) = (all(inputs[input].0), &inputs[input].1[..length]);
        }
        // The tail is `chance` at the bottom of a rising state, and 0 at the top of a falling one.
        let rises = row.drift > 0.0;
        let end = if rises {
            let Lanes([a, b, c, d, e, f, g, _]) = edges[groups - 1];
            Lanes([chance, a, b, c, d, e, f, g])
        } else {
            let Lanes([_, b, c, d, e, f, g, h]) = edges[0];
            Lanes([b, c, d, e, f, g, h, 0.0])
        };
        for group in 0..groups {
            let upwind = *edges.get(if rises { group.wrapping_sub(1) } else { group + 1 }).unwrap_or(&end);
            let (speed, sign) = (self.scales[group] * all(row.drift), all(if rises { 1.0 } else { -1.0 }));
            // The bracket of the equation for this degree, and for the one before.
            let mut bracket = speed * all(0.5) * sign * (upwind - edges[group]);
            let mut before = speed * all(-0.5) * (upwind + edges[group]);
            let (mut factor, mut index) = (all(1.0), group);
            // Pₖ is ±1 at the downwind edge.
            let (mut edge, mut at_edge) = (Lanes::default(), all(1.0));
            while index < length {
                let coefficient = tail[index];
                let mut sum = rest * coefficient;
                for input in 0..INPUTS {
                    sum = sum + rates[input] * tails[input][index];
                }
                sum = sum + factor * bracket;
                new_tail[index] = sum;
                (edge, at_edge) = (edge + at_edge * sum, at_edge * sign);
                (bracket, before) = (before + speed * coefficient, bracket);
                (factor, index) = (factor + all(2.0), index + groups);
            }
            new_edges[group] = edge;
        }
    }
}
