//! The transform of the tail over all levels, at one s.
//!
//! Below the initial level x₀ it is the transform of the law of the state plus a solution of the homogeneous
//! equations, and above x₀ it is another such solution. The two are matched at x₀.

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Real, Wide};
use statmux_source::Flow;

use super::equations::{Equations, Medium};
use crate::markov::adding::{Faces, Point, Scaled, Tree, geometric_sum};
use crate::markov::doubling::shift_weights;

/// The real and the imaginary part of a number.
pub(super) type Parts<T> = [Estimate<T>; 2];

/// The error that each step through a leaf adds to a solution, relative to its size, in roundings. It is a margin,
/// tested against higher precision, as is the 8 by which `memory` is scaled.
const LEAF_ERROR: f64 = 6.0;
/// A stretch that stands for an infinite one is at most 2 to this power long.
const MOST_DOUBLINGS: i64 = 400;

/// A homogeneous solution over a stretch of levels.
#[derive(Debug)]
struct Region<T> {
    tree: Tree<T>,
    faces: Faces<T>,
    /// The leaves within which a disturbance dies away; errors build up over no more than these.
    memory: f64,
}

#[derive(Debug)]
pub(super) struct Profile<T> {
    equations: Equations<T>,
    start: Exact,
    /// The transform of the constant 1.
    certain: Parts<T>,
    /// The toward entries just above x₀.
    rising: Scaled<T>,
    below: Option<Region<T>>,
    above: Option<Region<T>>,
}

fn combine<T: Real>(
    a: &Parts<T>,
    b: &Parts<T>,
    join: impl Fn(&Estimate<T>, &Estimate<T>) -> Estimate<T>,
) -> Parts<T> {
    [join(&a[0], &b[0]), join(&a[1], &b[1])]
}

fn nothing<T: Real>() -> Parts<T> {
    [Estimate::zero(), Estimate::zero()]
}

/// What will be asked of a profile, which decides where an infinite buffer can be cut.
pub(super) struct Reach {
    /// The highest level.
    pub(super) level: Exact,
    /// The highest order of a moment.
    pub(super) order: usize,
}

/// The tree for `length`, and its memory. An infinite length is cut where nothing gets through, far beyond `reach`.
fn grow<T: Real>(equations: &Equations<T>, length: Option<&Exact>, reach: &Reach) -> Option<(Tree<T>, f64)> {
    let (mut tree, steps) = equations.seed(length.unwrap_or(&Exact::one().mul_pow2(MOST_DOUBLINGS)))?;
    let opaque = -i64::from(T::bits()) - 24 - 8 * reach.order as i64;
    let mut memory = None;
    for step in steps {
        let (whole, leaves) = (tree.whole(), tree.leaves_in(tree.length()));
        if whole.toward_through.exponent() < opaque && (length.is_none() || whole.away_through.exponent() < 0)
        {
            memory.get_or_insert(leaves / 8.0);
            if length.is_none() && *tree.length() > reach.level.mul_pow2(2) {
                return Some((tree, memory?));
            }
        }
        tree.lengthen(step)?;
    }
    let (memory, is_empty) =
        (memory.unwrap_or_else(|| tree.leaves_in(tree.length())), tree.whole().toward_through.has_vanished());
    (length.is_some() || is_empty).then_some((tree, memory))
}

impl<T: Real> Profile<T> {
    /// `certain` is the transform of 1.
    pub(super) fn new(
        equations: Equations<T>,
        start: &Exact,
        buffer: Option<&Exact>,
        reach: &Reach,
        certain: Parts<T>,
    ) -> Option<Self> {
        let room = buffer.map(|buffer| buffer - start);
        let below = if start.is_positive() { Some(grow(&equations, Some(start), reach)?) } else { None };
        let above = if room.as_ref().is_none_or(Exact::is_positive) {
            Some(grow(&equations, room.as_ref(), reach)?)
        } else {
            None
        };

        // Across x₀ the homogeneous part jumps by the law of the state.
        let [toward_law, away_law] = &equations.law;
        let (toward, away) = (toward_law.row_count(), away_law.row_count());
        let from_below = below
            .as_ref()
            .map_or_else(|| Matrix::zeros(toward, away), |(tree, _)| tree.whole().toward_back.clone());
        let from_above = above
            .as_ref()
            .map_or_else(|| Matrix::zeros(away, toward), |(tree, _)| tree.whole().away_back.clone());
        let lacking = away_law.clone().times(&T::int(-1));
        let rising = geometric_sum(from_below.product(&from_above))?
            .product(&from_below.product(&lacking).plus(toward_law));
        let falling = from_above.product(&rising).plus(&lacking);
        let region = |found: Option<(Tree<T>, f64)>, faces: [Matrix<T>; 2]| {
            found.map(|(tree, memory)| Region { tree, faces: faces.map(Scaled::new), memory })
        };
        let (below, above) = (
            region(below, [Matrix::zeros(toward, 1), falling]),
            region(above, [rising.clone(), Matrix::zeros(away, 1)]),
        );
        Some(Self { equations, start: start.clone(), certain, rising: Scaled::new(rising), below, above })
    }

    fn flow(&self) -> Flow {
        if matches!(self.equations.medium, Medium::Fluid(_)) { Flow::Fluid } else { Flow::Packets }
    }

    /// `rows`·`column`, with an error of the size of the terms `bulk` times the rounding over `leaves` more leaves.
    fn weigh(&self, rows: &Scaled<T>, column: &Scaled<T>, bulk: &Scaled<T>, leaves: f64) -> Parts<T> {
        let memory: f64 = self
            .below
            .iter()
            .chain(&self.above)
            .map(|region| region.memory + region.tree.depth() as f64)
            .sum();
        // A path that wanders over n leaves takes n² steps, unless the transform has discounted it by then.
        let steps =
            (memory * (1.0 + memory / 8.0) * self.equations.events).min(self.equations.lifetime + memory);
        let settling = Some(self.equations.lifetime).filter(|events| events.is_finite()).unwrap_or(0.0);
        let roundings = LEAF_ERROR * (steps * (1.0 + leaves / memory.max(1.0)) + settling + 2.0);
        let weights = rows.mantissas().map(T::abs);
        let size = weights
            .times_column(bulk.mantissas().map(T::abs).entries())
            .into_iter()
            .fold(T::zero(), |sum, term| sum + term);
        let error = Magnitude::of(&size).mul_pow2(bulk.exponent()) * T::roundoff().times(roundings);
        let relative = T::roundoff().times(roundings).to_f64();
        [0, 1].map(|part| match relative < 0.1 {
            true => column.weighted(rows.mantissas().row(part)).widened(error).mul_pow2(rows.exponent()),
            false => Estimate::unknown(),
        })
    }

    /// `measure` of the homogeneous part at each level, with the leaves between there and x₀.
    fn at_levels(&self, levels: &[Exact], measure: impl Fn(&Point<T>, f64) -> Parts<T>) -> Vec<Parts<T>> {
        let mut found = vec![nothing(); levels.len()];
        let is_below = |level: &Exact| *level < self.start || self.above.is_none();
        for (region, below, origin) in
            [(&self.below, true, &Exact::zero()), (&self.above, false, &self.start)]
        {
            let Some(Region { tree, faces, .. }) = region else { continue };
            let places: Vec<usize> =
                (0..levels.len()).filter(|&place| is_below(&levels[place]) == below).collect();
            let inside: Vec<Exact> = places.iter().map(|&place| &levels[place] - origin).collect();
            tree.points(tree.depth(), faces, &inside, |index, point| {
                found[places[index]] =
                    measure(&point, tree.leaves_in(&(&levels[places[index]] - &self.start).abs()));
            });
        }
        found
    }

    /// P[Q > x] for levels below the buffer, which are whole for packets. At a fluid buffer it is P[Q = buffer].
    pub(super) fn tails(&self, levels: &[Exact]) -> Vec<Parts<T>> {
        let totals = Scaled::new(self.equations.totals.clone());
        let homogeneous =
            self.at_levels(levels, |point, leaves| self.weigh(&totals, &point.value, &point.origin, leaves));
        let whole = |(part, level): (Parts<T>, &Exact)| match *level < self.start || self.above.is_none() {
            true => combine(&part, &self.certain, |a, b| a + b),
            false => part,
        };
        homogeneous.into_iter().zip(levels).map(whole).collect()
    }

    /// The density at x, or P[Q = x + 1].
    pub(super) fn densities(&self, levels: &[Exact], buffer: Option<&Exact>) -> Vec<Parts<T>> {
        let Medium::Fluid(growth) = &self.equations.medium else {
            let next: Vec<Exact> = levels.iter().map(|level| level + Exact::one()).collect();
            let inside = |level: &&Exact| buffer.is_none_or(|buffer| *level < buffer);
            let mut beyond = self.tails(&next.iter().filter(inside).cloned().collect::<Vec<_>>()).into_iter();
            let drop = |(tail, next): (Parts<T>, &Exact)| match inside(&next).then(|| beyond.next()).flatten()
            {
                Some(beyond) => combine(&tail, &beyond, |a, b| a - b),
                None => tail,
            };
            return self.tails(levels).into_iter().zip(&next).map(drop).collect();
        };
        let (totals, sizes) =
            (Scaled::new(self.equations.totals.clone().times(&T::int(-1))), growth.map(T::abs));
        self.at_levels(levels, |point, leaves| {
            let origin = Scaled::with_exponent(point.origin.mantissas().map(T::abs), point.origin.exponent());
            self.weigh(&totals, &point.value.after(growth), &origin.after(&sizes), leaves)
        })
    }

    /// For each j up to `order`, E[Qʲ⁺¹]/(j + 1)!, or E[C(Q, j + 1)].
    pub(super) fn divided_moments(&self, order: usize) -> Vec<Parts<T>> {
        let own = |region: &Option<Region<T>>| -> Vec<Parts<T>> {
            let Some(Region { tree, faces, memory }) = region else { return vec![nothing(); order + 1] };
            let moment = |(j, weights): (usize, Faces<T>)| {
                let [near, far] = [0, 1]
                    .map(|face| self.weigh(&weights[face], &faces[face], &faces[face], j as f64 * memory));
                combine(&near, &far, |a, b| a + b)
            };
            tree.moment_weights(&self.equations.totals, order).into_iter().enumerate().map(moment).collect()
        };
        let (below, above) = (own(&self.below), own(&self.above));
        // Each factor of a shift takes three roundings: the offset, a quotient and a product.
        let rounded = |(i, shift): (usize, Wide<T>)| Estimate::rounded(shift, 3.0 * i as f64);
        let shifts: Vec<Estimate<T>> = shift_weights(self.flow(), &self.start.to_real(), order + 2)
            .into_iter()
            .enumerate()
            .map(rounded)
            .collect();
        let moment = |j: usize| {
            let lower = combine(&below[j], &self.certain, |own, certain| own + certain * &shifts[j + 1]);
            (0..=j).fold(lower, |sum, i| combine(&sum, &above[i], |sum, upper| sum + upper * &shifts[j - i]))
        };
        (0..=order).map(moment).collect()
    }

    /// Σ `weights`·P[Q = buffer, state] over the states that rise.
    pub(super) fn at_full_buffer(&self, weights: &[T]) -> Parts<T> {
        let (full, leaves) = match &self.above {
            Some(Region { tree, .. }) => {
                (tree.whole().toward_through.product(&self.rising), tree.leaves_in(tree.length()))
            }
            None => (self.rising.clone(), 0.0),
        };
        let width = self.equations.width;
        let weight = |part: usize, row: usize| {
            if part == row % width { weights[row / width].clone() } else { T::zero() }
        };
        self.weigh(&Scaled::new(Matrix::from_fn(2, width * weights.len(), weight)), &full, &full, leaves)
    }
}
