//! A layer of levels as its transmission and reflection matrices, and Redheffer's (1962) star product of two.

use statmux_num::matrix::m_matrix_inverse;
use statmux_num::{Matrix, Real, both};

use super::inverse::{dominant_inverse, geometric_sum};
use super::scaled::{Scaled, taylor_terms};

/// What the entries of a layer are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::markov) enum Kind {
    /// The exit probabilities of a walk. Their rows sum to 1, which lets every step avoid subtraction.
    Chances,
    /// Numbers of either sign.
    Signed,
    /// Complex numbers, each as the block [[re, −im], [im, re]].
    Complex,
}

impl Kind {
    /// `left`·`right`. A complex product needs only every other row.
    pub(super) fn product<T: Real>(self, left: &Matrix<T>, right: &Matrix<T>) -> Matrix<T> {
        let (rows, inner, columns) = (left.row_count(), left.column_count(), right.column_count());
        if self != Self::Complex || rows < 16 {
            return left.product(right);
        }
        let mut entries = Vec::with_capacity(rows / 2 * inner);
        (0..rows).step_by(2).for_each(|row| entries.extend_from_slice(left.row(row)));
        let half = Matrix::from_entries(rows / 2, inner, entries).product(right);
        let mut entries = Vec::with_capacity(rows * columns);
        for row in (0..rows / 2).map(|row| half.row(row)) {
            entries.extend_from_slice(row);
            entries.extend(
                row.as_chunks().0.iter().flat_map(|[real, minus_imaginary]| [-minus_imaginary, real.clone()]),
            );
        }
        Matrix::from_entries(rows, columns, entries)
    }

    /// e^`matrix`, whose norm is at most `norm`, by Taylor's series grouped as Paterson and Stockmeyer (1973) do.
    pub(in crate::markov) fn exponential<T: Real>(self, matrix: &Matrix<T>, norm: f64) -> Matrix<T> {
        let (size, terms) = (matrix.row_count(), taylor_terms::<T>(norm) as usize + 1);
        let stride = (terms.isqrt() + 1).min(6);
        let mut powers = vec![Matrix::identity(size), matrix.clone()];
        (2..=stride).for_each(|power| powers.push(self.product(&powers[power - 1], matrix)));
        let mut coefficients = vec![T::one()];
        (1..terms).for_each(|term| coefficients.push(&coefficients[term - 1] / T::int(term as i64)));
        let add_group = |higher: Option<Matrix<T>>, group: &[T]| {
            let mut sum = higher
                .map_or_else(|| Matrix::zeros(size, size), |higher| self.product(&higher, &powers[stride]));
            for (coefficient, power) in group.iter().zip(&powers).rev() {
                T::add_scaled(sum.entries_mut(), coefficient, power.entries());
            }
            Some(sum)
        };
        coefficients.chunks(stride).rev().fold(None, add_group).unwrap_or_else(|| Matrix::identity(size))
    }
}

/// Where a walk that enters the stretch leaves it. The near face is the one that toward moves lead to.
#[derive(Clone, Debug)]
pub(in crate::markov) struct Layer<T> {
    pub(super) kind: Kind,
    /// In at the far face, out at the near one: E.
    pub(in crate::markov) toward_through: Scaled<T>,
    /// In and out at the far face: G.
    pub(in crate::markov) toward_back: Matrix<T>,
    /// In at the near face, out at the far one: F.
    pub(in crate::markov) away_through: Scaled<T>,
    /// In and out at the near face: H.
    pub(in crate::markov) away_back: Matrix<T>,
}

/// Where a walk leaves two joined layers from the cut between them: indexed by its direction there (toward,
/// away), and then by the face (near, far).
pub(super) type Cut<T> = [[Scaled<T>; 2]; 2];

impl<T: Real> Layer<T> {
    /// The layer with the blocks E, G, F and H.
    pub(in crate::markov) fn new(blocks: [Matrix<T>; 4], kind: Kind) -> Self {
        let least =
            |entry: &T| if kind == Kind::Chances { entry.clone().greater(T::zero()) } else { entry.clone() };
        let [toward_through, toward_back, away_through, away_back] = blocks.map(|block| block.map(least));
        let (toward_through, away_through) = (Scaled::new(toward_through), Scaled::new(away_through));
        Self { kind, toward_through, toward_back, away_through, away_back }.normalized()
    }

    /// One level of packets, from the time spent in each state before an event, with a service rate of 1.
    pub(in crate::markov) fn unit(stay: Matrix<T>, arrivals: &[T], kind: Kind) -> Self {
        let arrived =
            Matrix::from_fn(arrivals.len(), arrivals.len(), |from, to| &stay[(from, to)] * &arrivals[to]);
        Self::new([arrived.clone(), stay.clone(), stay, arrived], kind)
    }

    /// A fluid layer over which the values change by `growth` = A·h, whose norm is at most `norm` ≤ ½.
    pub(super) fn thin(growth: &Matrix<T>, norm: f64, toward: usize, kind: Kind) -> Option<Self> {
        let (size, transfer) = (growth.row_count(), kind.exponential(growth, norm));
        let (toward, away) = (0..toward, toward..size);
        let away_through = dominant_inverse(&transfer.block(away.clone(), away.clone()))?;
        let away_back =
            away_through.product(&transfer.block(away.clone(), toward.clone())).times(&T::int(-1));
        let turning = transfer.block(toward.clone(), away);
        let toward_through = transfer.block(toward.clone(), toward).plus(&turning.product(&away_back));
        Some(Self::new([toward_through, turning.product(&away_through), away_through, away_back], kind))
    }

    fn normalized(mut self) -> Self {
        if self.kind == Kind::Chances {
            self.toward_through.normalize_with(&mut self.toward_back);
            self.away_through.normalize_with(&mut self.away_back);
        }
        self
    }

    fn blocks(&self) -> Blocks<'_, T> {
        let Self { kind, toward_through, toward_back, away_through, away_back } = self;
        Blocks { kind: *kind, toward_through, toward_back, away_through, away_back }
    }

    /// This layer with `far` beyond its far face, and the cut between them.
    pub(in crate::markov) fn join(&self, far: &Self) -> Option<(Self, Cut<T>)> {
        if self.kind != Kind::Chances || self.toward_back.row_count() <= self.away_back.row_count() {
            return self.blocks().join(far.blocks());
        }
        // A join does most of its work on the toward states, so it is seen from the side that has the fewer.
        let (joined, [[away_far, away_near], [toward_far, toward_near]]) =
            far.blocks().mirrored().join(self.blocks().mirrored())?;
        let whole = Self {
            kind: self.kind,
            toward_through: joined.away_through,
            toward_back: joined.away_back,
            away_through: joined.toward_through,
            away_back: joined.toward_back,
        };
        Some((whole, [[toward_near, toward_far], [away_near, away_far]]))
    }
}

/// The blocks of a [`Layer`], borrowed.
struct Blocks<'a, T> {
    kind: Kind,
    toward_through: &'a Scaled<T>,
    toward_back: &'a Matrix<T>,
    away_through: &'a Scaled<T>,
    away_back: &'a Matrix<T>,
}

impl<T: Real> Blocks<'_, T> {
    /// The same layer with its faces swapped.
    fn mirrored(self) -> Self {
        Self {
            kind: self.kind,
            toward_through: self.away_through,
            toward_back: self.away_back,
            away_through: self.toward_through,
            away_back: self.toward_back,
        }
    }

    fn join(self, far: Self) -> Option<(Layer<T>, Cut<T>)> {
        let kind = self.kind;
        let after = |left: &Matrix<T>, right: &Scaled<T>| {
            Scaled::with_exponent(kind.product(left, right.mantissas()), right.exponent())
        };
        let then = |left: &Scaled<T>, right: &Scaled<T>| {
            Scaled::with_exponent(
                kind.product(left.mantissas(), right.mantissas()),
                left.exponent() + right.exponent(),
            )
        };
        let (rows, columns) = (self.toward_back.row_count() as f64, self.toward_back.column_count() as f64);
        let cost = rows * columns * (rows + columns);
        let (escaping, circling) = both::<T, _, _>(
            cost / 2.0,
            || after(self.toward_back, far.away_through),
            || kind.product(self.toward_back, far.away_back),
        );
        let visits = match self.kind {
            Kind::Signed | Kind::Complex => geometric_sum(circling)?,
            Kind::Chances => {
                let mut slack = vec![T::zero(); circling.row_count()];
                self.toward_through.row_sums().add_to(&mut slack, 0);
                escaping.row_sums().add_to(&mut slack, 0);
                m_matrix_inverse(&circling, &slack)?
            }
        };
        // The walks that leave by the near face, and those that leave by the far one.
        let by_near = || {
            let toward = after(&visits, self.toward_through);
            let (away, mut away_back) = (after(far.away_back, &toward), self.away_back.clone());
            then(self.away_through, &away).add_to(away_back.entries_mut(), 0);
            (then(far.toward_through, &toward), away_back, toward, away)
        };
        let by_far = || {
            let (toward, mut toward_back) = (after(&visits, &escaping), far.toward_back.clone());
            let away = after(far.away_back, &toward).plus(far.away_through.clone());
            then(far.toward_through, &toward).add_to(toward_back.entries_mut(), 0);
            (then(self.away_through, &away), toward_back, toward, away)
        };
        let (
            (toward_through, away_back, toward_near, away_near),
            (away_through, toward_back, toward_far, away_far),
        ) = both::<T, _, _>(cost, by_near, by_far);
        let joined = Layer { kind, toward_through, toward_back, away_through, away_back };
        Some((joined.normalized(), [[toward_near, toward_far], [away_near, away_far]]))
    }
}
