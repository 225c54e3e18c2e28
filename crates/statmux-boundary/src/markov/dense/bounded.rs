//! A finite buffer of any size, as a tree of slabs: O(log B) products to build, and none for a level.

use statmux_num::{Estimate, Exact, Matrix, Options, Real, Wide};
use statmux_source::Flow;

use super::scaled::{Scaled, taylor_terms};
use super::slab::{Cut, Slab};
use super::walk::Walk;
use crate::markov::doubling::{Step, shift_weights, steps_to};
use crate::markov::poisson;
use crate::markov::problem::Query;

/// A quantity that is linear in the walk's exits, at the faces of a slab: for toward moves that leave by the
/// near face, and away moves that leave by the far one. Values are columns, and weights on them are rows.
type Faces<T> = [Scaled<T>; 2];

/// A slab made of the one before it in the list and, beyond that, a copy of it or a leaf.
#[derive(Debug)]
struct Node<T> {
    step: Step,
    near_length: Exact,
    cut: Cut<T>,
}

#[derive(Debug)]
pub(super) struct Tree<T> {
    flow: Flow,
    buffer: Exact,
    law: Vec<T>,
    loss_shares: Vec<T>,
    leaf: Slab<T>,
    leaf_length: Exact,
    /// For fluid, A·h in u′ = A·u over a leaf of length h, and a bound on its norm.
    growth: (Matrix<T>, f64),
    nodes: Vec<Node<T>>,
    /// The chances to cross the whole buffer, toward and away.
    crossing: [Scaled<T>; 2],
    /// The density obeys the same equations as the tail, with these values at the faces.
    density_faces: Faces<T>,
}

impl<T: Real> Tree<T> {
    pub(super) fn new(walk: Walk<T>, flow: Flow, buffer: &Exact, options: &Options) -> Option<Self> {
        let (leaf, leaf_length, growth, steps) = match flow {
            // The last level is added on its own, since the pmf lives on the levels before it.
            Flow::Packets => {
                let last = (*buffer > Exact::one()).then_some(Step::Extend);
                let steps: Vec<Step> = steps_to(&(buffer - Exact::one())).into_iter().chain(last).collect();
                (Slab::unit(&walk)?, Exact::one(), (Matrix::zeros(0, 0), 0.0), steps)
            }
            Flow::Fluid => {
                let events = Wide::new(walk.fastest()) * buffer.to_wide();
                let halvings = (events.exponent() + 3).max(0);
                let (length, norm) = (buffer.mul_pow2(-halvings), events.mul_pow2(1 - halvings).to_f64());
                let growth = growth_matrix(&walk, &length.to_real());
                (
                    Slab::thin(&growth, walk.toward(), norm)?,
                    length,
                    (growth, norm),
                    vec![Step::Double; halvings as usize],
                )
            }
        };
        let (mut whole, mut length, mut nodes) = (leaf.clone(), leaf_length.clone(), Vec::new());
        for &step in &steps {
            let (joined, cut) = whole.join(if step == Step::Double { &whole } else { &leaf })?;
            nodes.push(Node { step, near_length: length.clone(), cut });
            (whole, length) =
                (joined, if step == Step::Double { length.mul_pow2(1) } else { length + &leaf_length });
            options.report(nodes.len() as u64, steps.len() as u64);
        }
        let crossing = [whole.toward_through.row_sums(), whole.away_through.row_sums()];
        let density_faces = match flow {
            Flow::Packets => [crossing[1].clone(), crossing[0].clone()],
            Flow::Fluid => {
                let (turning_away, turning_toward) = walk.turns();
                [crossing[1].after(&turning_away), crossing[0].after(&turning_toward)]
            }
        };
        let Walk { law, loss_shares, .. } = walk;
        Some(Self {
            flow,
            buffer: buffer.clone(),
            law,
            loss_shares,
            leaf,
            leaf_length,
            growth,
            nodes,
            crossing,
            density_faces,
        })
    }

    /// A bound on the relative change in an answer per relative change in the rates: the number of leaves.
    pub(super) fn sensitivity(&self) -> f64 {
        (&self.buffer / &self.leaf_length).to_f64()
    }

    pub(super) fn doublings(&self) -> usize {
        self.nodes.len()
    }

    /// The walk wins at the near face and loses at the far one.
    fn tail_faces(&self) -> Faces<T> {
        let (toward, away) = (self.leaf.toward_back.row_count(), self.leaf.toward_back.column_count());
        [Scaled::column(vec![T::one(); toward]), Scaled::column(vec![T::zero(); away])]
    }

    pub(super) fn answer(&self, query: Query) -> Vec<Estimate<T>> {
        let full = || self.crossing[0].weighted(&self.law);
        match query {
            Query::Tails(levels) => self.at_levels(self.nodes.len(), &self.tail_faces(), levels),
            Query::Densities(levels) if self.flow == Flow::Fluid => {
                self.at_levels(self.nodes.len(), &self.density_faces, levels)
            }
            Query::Densities(levels) => {
                let found = self.at_levels(self.nodes.len().saturating_sub(1), &self.density_faces, levels);
                let is_last = |level: &Exact| level + Exact::one() == self.buffer;
                found
                    .into_iter()
                    .zip(levels)
                    .map(|(value, level)| if is_last(level) { full() } else { value })
                    .collect()
            }
            Query::PoissonTails(means) => {
                let count = means
                    .iter()
                    .map(|mean| poisson::count::<T>(mean, &self.buffer) as usize)
                    .max()
                    .unwrap_or(0);
                let tails = self.answer(Query::Tails(&(0..count).map(Exact::from).collect::<Vec<_>>()));
                let mixture = |mean| {
                    poisson::weights(mean, &self.buffer)
                        .iter()
                        .zip(&tails)
                        .map(|(weight, tail)| weight * tail)
                        .sum()
                };
                means.iter().map(mixture).collect()
            }
            Query::Moment(order) => vec![self.moment(order)],
            Query::Full => vec![full()],
            Query::Empty => vec![self.crossing[1].weighted(&self.law)],
            Query::Loss => vec![self.crossing[0].weighted(&self.loss_shares)],
            Query::Asymptote => vec![Estimate::zero()],
        }
    }

    /// The values at `levels` in the slab made by the first `depth` nodes.
    fn at_levels(&self, depth: usize, faces: &Faces<T>, levels: &[Exact]) -> Vec<Estimate<T>> {
        let mut found = vec![Estimate::unknown(); levels.len()];
        let mut pending =
            vec![(depth, faces.clone(), levels.iter().cloned().enumerate().collect::<Vec<_>>())];
        while let Some((depth, [near, far], levels)) = pending.pop() {
            let Some(node) = depth.checked_sub(1).map(|index| &self.nodes[index]) else {
                levels.iter().for_each(|(index, level)| found[*index] = self.in_leaf(&near, &far, level));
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
        found
    }

    fn in_leaf(&self, near: &Scaled<T>, far: &Scaled<T>, level: &Exact) -> Estimate<T> {
        let away = near.after(&self.leaf.away_back).plus(self.leaf.away_through.product(far));
        if self.flow == Flow::Packets {
            return away.weighted(&self.law);
        }
        let (exponent, share) =
            (near.exponent().max(away.exponent()), (level / &self.leaf_length).to_real::<T>());
        let start = [near.in_units_of(exponent).entries(), away.in_units_of(exponent).entries()].concat();
        let mut sum = start.clone();
        for term in (1..=taylor_terms::<T>(self.growth.1 * share.to_f64())).rev() {
            let change = self.growth.0.times_column(&sum);
            sum.clone_from(&start);
            T::add_scaled(&mut sum, &(&share / T::int(term)), &change);
        }
        // Near the far face the series cancels, by as much as the value falls over the leaf.
        let cancelled =
            Wide::scaled(T::dot(&start, &self.law), exponent).magnitude() * T::roundoff().times(8.0);
        Scaled::with_exponent(Matrix::from_entries(sum.len(), 1, sum), exponent)
            .weighted(&self.law)
            .widened(cancelled)
    }

    /// The weights on a leaf's faces that give its moment of order j.
    fn leaf_weights(&self, order: usize) -> Faces<T> {
        let (toward, size) = (self.leaf.toward_back.row_count(), self.law.len());
        let (direct, through_away, factor) = match self.flow {
            Flow::Packets => {
                (vec![T::zero(); size], self.law.clone(), Wide::new(T::int((order == 0).into())))
            }
            Flow::Fluid => {
                let (mut sum, mut term) = (vec![T::zero(); size], self.law.clone());
                for m in 0..=taylor_terms::<T>(self.growth.1) {
                    T::add_scaled(&mut sum, &T::ratio(order as i64 + 1, order as i64 + m + 1), &term);
                    term = self
                        .growth
                        .0
                        .row_times(&term)
                        .into_iter()
                        .map(|entry| entry / T::int(m + 1))
                        .collect();
                }
                let away = sum.split_off(toward);
                (
                    sum,
                    away,
                    shift_weights(Flow::Fluid, &self.leaf_length.to_real(), order + 2).swap_remove(order + 1),
                )
            }
        };
        let mut near = self.leaf.away_back.row_times(&through_away);
        T::add_scaled(&mut near, &T::one(), &direct);
        [
            Scaled::row(near).times(&factor),
            Scaled::row(through_away).product(&self.leaf.away_through).times(&factor),
        ]
    }

    fn moment(&self, order: usize) -> Estimate<T> {
        let leaf: Vec<Faces<T>> = (0..=order).map(|j| self.leaf_weights(j)).collect();
        let whole = self.nodes.iter().fold(leaf.clone(), |lower, node| {
            let upper = if node.step == Step::Double { &lower } else { &leaf };
            let shifts = shift_weights(self.flow, &node.near_length.to_real(), order + 1);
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
        });
        let moment = whole[order][0].weighted(&vec![T::one(); self.loss_shares.len()]);
        // The law may have underflowed in the states that matter.
        let toward_mass = Scaled::column(vec![T::one(); self.loss_shares.len()]).weighted(&self.loss_shares);
        moment.widened(moment.value().magnitude() * toward_mass.rel_error())
    }
}

/// A·`length`, where the chances obey u′ = A·u: the walk's generator, with the away rows negated.
fn growth_matrix<T: Real>(walk: &Walk<T>, length: &T) -> Matrix<T> {
    let (outflows, size) = (walk.flows.row_sums(), walk.law.len());
    Matrix::from_fn(size, size, |from, to| {
        let entry = length * if from == to { -&outflows[from] } else { walk.flows[(from, to)].clone() };
        if from < walk.toward() { entry } else { -entry }
    })
}
