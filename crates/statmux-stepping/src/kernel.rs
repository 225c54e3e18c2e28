//! One step of the upwind discontinuous Galerkin method (Reed and Hill, 1973), which takes nearly all the time.
//!
//! On a cell of width h, a state's tail is Σ aₖ·Pₖ. With d its drift, and L and R the upwind values at the two edges,
//!
//! aₖ′ = (2k + 1)(d/h)·[(−1)ᵏL − R + 2(aₖ₋₁ + aₖ₋₃ + …)] − outflow·aₖ + Σ rate·aₖ of the states that lead to it.

use std::ops::{Add, Mul, Range, Sub};

use statmux_num::Real;

/// The cells that are stepped together.
pub(crate) const LANES: usize = 4;

/// One number for each of [`LANES`] cells. With g groups of them, cell c is in group c mod g, so that a group's
/// neighbours are whole groups too.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Lanes(pub(crate) [f64; LANES]);

macro_rules! lanewise {
    ($($operator:ident::$method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let (Self([a, b, c, d]), Self([e, f, g, h])) = (self, other);
                Self([a.$method(e), b.$method(f), c.$method(g), d.$method(h)])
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
#[derive(Clone)]
pub(crate) struct Law {
    pub(crate) chances: Vec<f64>,
    pub(crate) tails: Vec<Lanes>,
}

/// One state's part of a step. Rates are divided by the pace of the steps.
pub(crate) struct Row {
    /// The place of its coefficients in [`Law::tails`].
    pub(crate) span: Range<usize>,
    pub(crate) drift: f64,
    /// 1 less its outflow.
    pub(crate) rest: f64,
    /// The rows that lead to it, and their rates.
    pub(crate) sources: Vec<(usize, f64)>,
}

/// 1 + A/Λ, for the equations A and the pace Λ.
pub(crate) struct Step {
    pub(crate) rows: Vec<Row>,
    /// 2/h for each group of cells.
    pub(crate) scales: Vec<Lanes>,
}

impl Step {
    /// Σ weightᵢ·stepⁱ applied to `law`, by Horner's rule. `spare` holds two laws of the same shape.
    pub(crate) fn sum(&self, weights: &[f64], law: &mut Law, [newer, older]: &mut [Law; 2]) {
        newer.chances.fill(0.0);
        newer.tails.fill(Lanes::default());
        let mut edges = vec![Lanes::default(); self.scales.len() + 1];
        f64::vectorized(
            #[inline(always)]
            || {
                for &weight in weights.iter().rev() {
                    std::mem::swap(newer, older);
                    for (index, row) in self.rows.iter().enumerate() {
                        let inflow: f64 =
                            row.sources.iter().map(|&(from, rate)| rate * older.chances[from]).sum();
                        let chance = older.chances[index];
                        newer.chances[index] = row.rest * chance + inflow + weight * law.chances[index];
                        let target = &mut newer.tails[row.span.clone()];
                        self.transport(row, chance, &older.tails[row.span.clone()], target, &mut edges);
                        let tail =
                            |&(from, rate): &(usize, f64)| (rate, &older.tails[self.rows[from].span.clone()]);
                        let (pairs, single) = row.sources.as_chunks::<2>();
                        for [first, second] in pairs {
                            add_two(target, tail(first), tail(second));
                        }
                        // The first terms of a long Poisson sum are far below its rounding.
                        let own = (weight, &law.tails[if weight > 1e-18 { row.span.clone() } else { 0..0 }]);
                        add_two(target, own, single.first().map_or((0.0, &[]), tail));
                    }
                }
            },
        );
        std::mem::swap(law, newer);
    }

    /// Sets `target` to what stays in a state, moved by its drift. The tail is `chance` at the bottom of a rising
    /// state, and 0 at the top of a falling one.
    #[inline(always)]
    fn transport(&self, row: &Row, chance: f64, tail: &[Lanes], target: &mut [Lanes], edges: &mut [Lanes]) {
        let (groups, rises) = (self.scales.len(), row.drift > 0.0);
        for group in 0..groups {
            let (mut even, mut odd, mut index) = (Lanes::default(), Lanes::default(), group);
            while index + groups < tail.len() {
                (even, odd, index) = (even + tail[index], odd + tail[index + groups], index + 2 * groups);
            }
            if index < tail.len() {
                even = even + tail[index];
            }
            if rises { edges[group + 1] = even + odd } else { edges[group] = even - odd }
        }
        if rises {
            let Lanes([a, b, c, _]) = edges[groups];
            edges[0] = Lanes([chance, a, b, c]);
        } else {
            let Lanes([_, b, c, d]) = edges[0];
            edges[groups] = Lanes([b, c, d, 0.0]);
        }
        let (rest, target) = (all(row.rest), &mut target[..tail.len()]);
        for group in 0..groups {
            let (speed, left, right) = (self.scales[group] * all(row.drift), edges[group], edges[group + 1]);
            // The bracket of the equation for this degree, and for the one before.
            let mut bracket = speed * all(0.5) * (left - right);
            let mut before = speed * all(-0.5) * (left + right);
            let (mut factor, mut index) = (all(1.0), group);
            while index < tail.len() {
                let coefficient = tail[index];
                target[index] = rest * coefficient + factor * bracket;
                (bracket, before) = (before + speed * coefficient, bracket);
                (factor, index) = (factor + all(2.0), index + groups);
            }
        }
    }
}

/// Adds two scaled tails in one pass. A coefficient that a tail lacks is 0, and one that `target` lacks is dropped.
#[inline(always)]
fn add_two(target: &mut [Lanes], first: (f64, &[Lanes]), second: (f64, &[Lanes])) {
    let ((long_rate, long), (short_rate, short)) =
        if first.1.len() < second.1.len() { (second, first) } else { (first, second) };
    let (long_rate, short_rate) = (all(long_rate), all(short_rate));
    let (both, rest) = target.split_at_mut(short.len().min(target.len()));
    for ((target, long), short) in both.iter_mut().zip(long).zip(short) {
        *target = *target + (long_rate * *long + short_rate * *short);
    }
    for (target, long) in rest.iter_mut().zip(&long[both.len()..]) {
        *target = *target + long_rate * *long;
    }
}
