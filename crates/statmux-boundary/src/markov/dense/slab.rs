//! A stretch of levels seen from its two faces, and how two of them join.

use statmux_num::matrix::{Lu, m_matrix_inverse};
use statmux_num::{Matrix, Real};

use super::scaled::{Scaled, taylor_terms};
use super::walk::Walk;

/// Where a walk that enters the stretch leaves it. The near face is the one that toward moves lead to.
#[derive(Clone, Debug)]
pub(super) struct Slab<T> {
    /// In at the far face, out at the near one: E.
    pub(super) toward_through: Scaled<T>,
    /// In and out at the far face: G.
    pub(super) toward_back: Matrix<T>,
    /// In at the near face, out at the far one: F.
    pub(super) away_through: Scaled<T>,
    /// In and out at the near face: H.
    pub(super) away_back: Matrix<T>,
}

/// Where a walk leaves two joined slabs from the cut between them: indexed by its direction there (toward,
/// away), and then by the face (near, far).
pub(super) type Cut<T> = [[Scaled<T>; 2]; 2];

impl<T: Real> Slab<T> {
    /// One level of a packet walk.
    pub(super) fn unit(walk: &Walk<T>) -> Option<Self> {
        let rates: Vec<T> = walk.arrivals.iter().map(|rate| rate + T::one()).collect();
        let served = m_matrix_inverse(&walk.flows, &rates)?;
        let arrived =
            Matrix::from_fn(rates.len(), rates.len(), |from, to| &served[(from, to)] * &walk.arrivals[to]);
        Some(Self::normalized(Scaled::new(arrived.clone()), served.clone(), Scaled::new(served), arrived))
    }

    /// The Cayley transform of a fluid walk, which is no true slab but doubles to the same limit (Guo, Lin and
    /// Xu, 2006).
    pub(super) fn cayley(walk: &Walk<T>) -> Option<Self> {
        let (size, shift) = (walk.law.len(), walk.fastest().mul_pow2(1));
        let mut exits = m_matrix_inverse(&walk.flows, &vec![shift.clone(); size])?.times(&shift.mul_pow2(1));
        // The diagonal is at least 4/3 here.
        (0..size).for_each(|state| exits[(state, state)] -= T::one());
        let (toward, away) = (0..walk.toward(), walk.toward()..size);
        Some(Self::normalized(
            Scaled::new(exits.block(toward.clone(), toward.clone())),
            exits.block(toward.clone(), away.clone()),
            Scaled::new(exits.block(away.clone(), away.clone())),
            exits.block(away, toward),
        ))
    }

    /// A fluid slab over which the chances change by `growth` = A·h, whose norm is at most `norm` ≤ ½.
    pub(super) fn thin(growth: &Matrix<T>, toward: usize, norm: f64) -> Option<Self> {
        let size = growth.row_count();
        let mut transfer = Matrix::identity(size);
        for term in (1..=taylor_terms::<T>(norm)).rev() {
            transfer = growth.product(&transfer).times(&T::ratio(1, term));
            (0..size).for_each(|state| transfer[(state, state)] += T::one());
        }
        let (toward, away) = (0..toward, toward..size);
        let through = near_identity_inverse(&transfer.block(away.clone(), away.clone()))?;
        let away_back = through.product(&transfer.block(away.clone(), toward.clone())).times(&T::int(-1));
        let turning = transfer.block(toward.clone(), away);
        let toward_through = transfer.block(toward.clone(), toward).plus(&turning.product(&away_back));
        let positive = |matrix: &Matrix<T>| matrix.map(|entry| entry.clone().greater(T::zero()));
        Some(Self::normalized(
            Scaled::new(positive(&toward_through)),
            positive(&turning.product(&through)),
            Scaled::new(positive(&through)),
            positive(&away_back),
        ))
    }

    fn normalized(
        mut toward_through: Scaled<T>,
        mut toward_back: Matrix<T>,
        mut away_through: Scaled<T>,
        mut away_back: Matrix<T>,
    ) -> Self {
        toward_through.normalize_with(&mut toward_back);
        away_through.normalize_with(&mut away_back);
        Self { toward_through, toward_back, away_through, away_back }
    }

    /// This slab with `far` beyond its far face, and the cut between them.
    pub(super) fn join(&self, far: &Self) -> Option<(Self, Cut<T>)> {
        let escaping = far.away_through.after(&self.toward_back);
        let mut slack = vec![T::zero(); self.toward_back.row_count()];
        self.toward_through.row_sums().add_to(&mut slack, 0);
        escaping.row_sums().add_to(&mut slack, 0);
        let visits = m_matrix_inverse(&self.toward_back.product(&far.away_back), &slack)?;
        let toward = [self.toward_through.after(&visits), escaping.after(&visits)];
        let away =
            [toward[0].after(&far.away_back), toward[1].after(&far.away_back).plus(far.away_through.clone())];
        let (mut toward_back, mut away_back) = (far.toward_back.clone(), self.away_back.clone());
        far.toward_through.product(&toward[1]).add_to(toward_back.entries_mut(), 0);
        self.away_through.product(&away[0]).add_to(away_back.entries_mut(), 0);
        let (toward_through, away_through) =
            (far.toward_through.product(&toward[0]), self.away_through.product(&away[1]));
        Some((Self::normalized(toward_through, toward_back, away_through, away_back), [toward, away]))
    }
}

/// The inverse of a diagonally dominant matrix, by halves so that products do the work.
fn near_identity_inverse<T: Real>(matrix: &Matrix<T>) -> Option<Matrix<T>> {
    let size = matrix.row_count();
    if size <= 16 {
        let (factors, identity) = (Lu::new(matrix.clone())?, Matrix::identity(size));
        return Some(Matrix::from_entries(
            size,
            size,
            (0..size).flat_map(|row| factors.solve_row(identity.row(row))).collect(),
        ));
    }
    let (head, tail, minus) = (0..size / 2, size / 2..size, T::int(-1));
    let head_inverse = near_identity_inverse(&matrix.block(head.clone(), head.clone()))?;
    let inward = matrix.block(tail.clone(), head.clone());
    let leaving = head_inverse.product(&matrix.block(head, tail.clone())).times(&minus);
    let entering = inward.product(&head_inverse).times(&minus);
    let tail_inverse =
        near_identity_inverse(&matrix.block(tail.clone(), tail).plus(&inward.product(&leaving)))?;
    let (upper, lower) = (leaving.product(&tail_inverse), tail_inverse.product(&entering));
    Some(Matrix::from_blocks([
        [&head_inverse.plus(&upper.product(&entering)), &upper],
        [&lower, &tail_inverse],
    ]))
}
