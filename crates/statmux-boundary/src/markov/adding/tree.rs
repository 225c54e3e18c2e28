//! A long layer with the cuts that made it, from which any level inside follows without a matrix product.

use statmux_num::{Exact, Matrix, Real, Wide};
use statmux_source::Flow;

use super::layer::{Cut, Kind, Layer};
use super::scaled::{Scaled, taylor_terms};
use crate::markov::doubling::{Step, shift_weights};

/// The toward entries at the near face and the away entries at the far one, or weights on them.
pub(in crate::markov) type Faces<T> = [Scaled<T>; 2];

/// The solution at one level.
#[derive(Clone, Debug)]
pub(in crate::markov) struct Point<T> {
    /// u(x) for fluid, and u(x + 1) for packets.
    pub(in crate::markov) value: Scaled<T>,
    /// For fluid, u at the start of the level's leaf. Near the far face the series from there cancels.
    pub(in crate::markov) origin: Scaled<T>,
}

/// A layer made of the one before it in the list and, beyond that, a copy of it or a leaf.
#[derive(Debug)]
struct Node<T> {
    step: Step,
    near_length: Exact,
    cut: Cut<T>,
}

#[derive(Debug)]
pub(in crate::markov) struct Tree<T> {
    leaf: Layer<T>,
    leaf_length: Exact,
    /// For fluid, A·h in u′ = A·u over a leaf of length h, and a bound on its norm.
    growth: Option<(Matrix<T>, f64)>,
    nodes: Vec<Node<T>>,
    whole: Layer<T>,
    length: Exact,
}

impl<T: Real> Tree<T> {
    /// One level of packets.
    pub(in crate::markov) fn of_packets(leaf: Layer<T>) -> Self {
        Self {
            whole: leaf.clone(),
            leaf,
            leaf_length: Exact::one(),
            growth: None,
            nodes: Vec::new(),
            length: Exact::one(),
        }
    }

    /// A leaf for u′ = `growth`·u, and the doublings that take it to `length`.
    pub(in crate::markov) fn of_fluid(
        growth: &Matrix<T>,
        toward: usize,
        kind: Kind,
        length: &Exact,
    ) -> Option<(Self, Vec<Step>)> {
        let norm = Wide::new(growth.map(T::abs).row_sums().into_iter().fold(T::zero(), T::greater))
            * length.to_wide();
        let halvings = if norm.is_zero() { 0 } else { (norm.exponent() + 1).max(0) };
        let (length, norm) = (
            length.mul_pow2(-halvings),
            Some(norm.mul_pow2(-halvings).to_f64()).filter(|norm| norm.is_finite())?,
        );
        let growth = growth.clone().times(&length.to_real());
        let leaf = Layer::thin(&growth, norm, toward, kind)?;
        let tree = Self {
            whole: leaf.clone(),
            leaf,
            leaf_length: length.clone(),
            growth: Some((growth, norm)),
            nodes: Vec::new(),
            length,
        };
        Some((tree, vec![Step::Double; halvings as usize]))
    }

    /// `None` if the layers cannot be joined at this precision.
    pub(in crate::markov) fn lengthen(&mut self, step: Step) -> Option<()> {
        let (far, far_length) =
            if step == Step::Double { (&self.whole, &self.length) } else { (&self.leaf, &self.leaf_length) };
        let ((whole, cut), length) = (self.whole.join(far)?, &self.length + far_length);
        self.nodes.push(Node { step, near_length: std::mem::replace(&mut self.length, length), cut });
        self.whole = whole;
        Some(())
    }

    pub(in crate::markov) fn whole(&self) -> &Layer<T> {
        &self.whole
    }

    pub(in crate::markov) fn length(&self) -> &Exact {
        &self.length
    }

    /// The number of leaves in a stretch of `length`.
    pub(in crate::markov) fn leaves_in(&self, length: &Exact) -> f64 {
        (length / &self.leaf_length).to_f64()
    }

    /// The number of joins.
    pub(in crate::markov) fn depth(&self) -> usize {
        self.nodes.len()
    }

    /// The solution at `levels` in the layer made by the first `depth` joins.
    pub(in crate::markov) fn points(
        &self,
        depth: usize,
        faces: &Faces<T>,
        levels: &[Exact],
        mut visit: impl FnMut(usize, Point<T>),
    ) {
        let mut pending =
            vec![(depth, faces.clone(), levels.iter().cloned().enumerate().collect::<Vec<_>>())];
        while let Some((depth, [near, far], levels)) = pending.pop() {
            let Some(node) = depth.checked_sub(1).map(|index| &self.nodes[index]) else {
                levels.iter().for_each(|(index, level)| visit(*index, self.in_leaf(&near, &far, level)));
                continue;
            };
            let at_cut = |direction: usize| {
                node.cut[direction][0].product(&near).plus(node.cut[direction][1].product(&far))
            };
            let (below, mut above): (Vec<_>, Vec<_>) =
                levels.into_iter().partition(|(_, level)| *level < node.near_length);
            above.iter_mut().for_each(|(_, level)| *level -= &node.near_length);
            if !above.is_empty() {
                pending.push((
                    if node.step == Step::Double { depth - 1 } else { 0 },
                    [at_cut(0), far.clone()],
                    above,
                ));
            }
            if !below.is_empty() {
                pending.push((depth - 1, [near.clone(), at_cut(1)], below));
            }
        }
    }

    fn in_leaf(&self, near: &Scaled<T>, far: &Scaled<T>, level: &Exact) -> Point<T> {
        let away = near.after(&self.leaf.away_back).plus(self.leaf.away_through.product(far));
        let Some((growth, norm)) = &self.growth else { return Point { value: away.clone(), origin: away } };
        let (exponent, share) =
            (near.exponent().max(away.exponent()), (level / &self.leaf_length).to_real::<T>());
        let start = [near.in_units_of(exponent).entries(), away.in_units_of(exponent).entries()].concat();
        let mut sum = start.clone();
        for term in (1..=taylor_terms::<T>(norm * share.to_f64())).rev() {
            let change = growth.times_column(&sum);
            sum.clone_from(&start);
            T::add_scaled(&mut sum, &(&share / T::int(term)), &change);
        }
        let [value, origin] = [sum, start]
            .map(|column| Scaled::with_exponent(Matrix::from_entries(column.len(), 1, column), exponent));
        Point { value, origin }
    }

    /// The weights on a leaf's faces that give its moment of order j.
    fn leaf_weights(&self, rows: &Matrix<T>, order: usize) -> Faces<T> {
        let (count, toward) = (rows.row_count(), self.leaf.toward_back.row_count());
        let (direct, through_away, factor) = match &self.growth {
            None => (Matrix::zeros(count, toward), rows.clone(), Wide::new(T::int((order == 0).into()))),
            Some((growth, norm)) => {
                let (mut sum, mut term) = (rows.clone(), rows.clone());
                for m in 1..=taylor_terms::<T>(*norm) {
                    term = term.product(growth).times(&T::ratio(1, m));
                    T::add_scaled(
                        sum.entries_mut(),
                        &T::ratio(order as i64 + 1, order as i64 + m + 1),
                        term.entries(),
                    );
                }
                let factor =
                    shift_weights(Flow::Fluid, &self.leaf_length.to_real(), order + 2).swap_remove(order + 1);
                (sum.block(0..count, 0..toward), sum.block(0..count, toward..sum.column_count()), factor)
            }
        };
        let near = Scaled::new(direct.plus(&through_away.product(&self.leaf.away_back)));
        [near.times(&factor), self.leaf.away_through.after(&through_away).times(&factor)]
    }

    /// For each j up to `order`, the weights on the faces that give the integral of `rows`·u(x)·xʲ/j!, or the sum
    /// of `rows`·u(n + 1)·C(n, j).
    pub(in crate::markov) fn moment_weights(&self, rows: &Matrix<T>, order: usize) -> Vec<Faces<T>> {
        let flow = if self.growth.is_some() { Flow::Fluid } else { Flow::Packets };
        let leaf: Vec<Faces<T>> = (0..=order).map(|j| self.leaf_weights(rows, j)).collect();
        self.nodes.iter().fold(leaf.clone(), |lower, node| {
            let upper = if node.step == Step::Double { &lower } else { &leaf };
            let shifts = shift_weights(flow, &node.near_length.to_real(), order + 1);
            let joined = (0..=order).map(|j| {
                let raised = |face: usize| {
                    (0..j)
                        .fold(upper[j][face].clone(), |sum, i| sum.plus(upper[i][face].times(&shifts[j - i])))
                };
                let at_cut = [raised(0), lower[j][1].clone()];
                let via_cut = |face: usize| {
                    at_cut[0].product(&node.cut[0][face]).plus(at_cut[1].product(&node.cut[1][face]))
                };
                [via_cut(0).plus(lower[j][0].clone()), via_cut(1).plus(raised(1))]
            });
            joined.collect()
        })
    }
}
