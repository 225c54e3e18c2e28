//! A finite buffer, by adding and doubling: the tail is the chance that the walk leaves a strip by its near face.

use statmux_num::{Estimate, Exact, Matrix, Options, Real};
use statmux_source::Flow;

use super::reversed_walk::ReversedWalk;
use crate::markov::adding::{Faces, Kind, Scaled, Tree};
use crate::markov::doubling::{Step, steps_to};
use crate::markov::poisson;
use crate::markov::problem::Query;

#[derive(Debug)]
pub(super) struct TwoSidedExit<T> {
    flow: Flow,
    tree: Tree<T>,
    laws: Vec<Vec<T>>,
    loss_shares: Vec<T>,
    /// The chances to cross the whole buffer, toward and away.
    crossing: [Scaled<T>; 2],
    /// The density obeys the same equations as the tail, with these values at the faces.
    density_faces: Faces<T>,
}

impl<T: Real> TwoSidedExit<T> {
    pub(super) fn new(walk: ReversedWalk<T>, flow: Flow, buffer: &Exact, options: &Options) -> Option<Self> {
        let (mut tree, steps) = match flow {
            Flow::Fluid => Tree::of_fluid(&walk.growth(), walk.toward(), Kind::Chances, buffer)?,
            // The last level is added on its own, since the pmf lives on the levels before it.
            Flow::Packets => {
                let last = (*buffer > Exact::one()).then_some(Step::Extend);
                (
                    Tree::of_packets(walk.unit_layer()?),
                    steps_to(&(buffer - Exact::one())).into_iter().chain(last).collect(),
                )
            }
        };
        for &step in &steps {
            tree.lengthen(step)?;
            options.report(tree.depth() as u64, steps.len() as u64);
        }
        let crossing = [tree.whole().toward_through.row_sums(), tree.whole().away_through.row_sums()];
        let density_faces = match flow {
            Flow::Packets => [crossing[1].clone(), crossing[0].clone()],
            Flow::Fluid => {
                let (turning_away, turning_toward) = walk.turns();
                [crossing[1].after(&turning_away), crossing[0].after(&turning_toward)]
            }
        };
        Some(Self { flow, tree, laws: walk.laws, loss_shares: walk.loss_shares, crossing, density_faces })
    }

    /// A bound on the relative change in an answer per relative change in the rates: the number of leaves.
    pub(super) fn sensitivity(&self) -> f64 {
        self.tree.leaves_in(self.tree.length())
    }

    pub(super) fn doublings(&self) -> usize {
        self.tree.depth()
    }

    pub(super) fn answer(&self, query: Query, weighting: usize) -> Vec<Estimate<T>> {
        let law = &self.laws[weighting];
        let (depth, buffer) = (self.tree.depth(), self.tree.length());
        let (toward, away) = (self.loss_shares.len(), self.tree.whole().away_back.row_count());
        let full = || self.crossing[0].weighted(law);
        match query {
            Query::Tails(levels) => self.at_levels(
                law,
                depth,
                &[Scaled::column(vec![T::one(); toward]), Scaled::column(vec![T::zero(); away])],
                levels,
            ),
            Query::Densities(levels) if self.flow == Flow::Fluid => {
                self.at_levels(law, depth, &self.density_faces, levels)
            }
            Query::Densities(levels) => {
                let found = self.at_levels(law, depth.saturating_sub(1), &self.density_faces, levels);
                let is_last = |level: &Exact| level + Exact::one() == *buffer;
                found
                    .into_iter()
                    .zip(levels)
                    .map(|(value, level)| if is_last(level) { full() } else { value })
                    .collect()
            }
            Query::PoissonTails(means) => {
                poisson::mixtures(means, Some(buffer), |levels| self.answer(Query::Tails(levels), weighting))
            }
            Query::Moment(order) => {
                let (law, ones) = (Matrix::from_entries(1, law.len(), law.clone()), vec![T::one(); toward]);
                let moment = self.tree.moment_weights(&law, order)[order][0].weighted(&ones);
                // The law may have underflowed in the states that matter.
                let underflow = Scaled::column(ones).weighted(&self.loss_shares).rel_error();
                vec![moment.widened(moment.value().magnitude() * underflow)]
            }
            Query::Full => vec![full()],
            Query::Empty => vec![self.crossing[1].weighted(law)],
            Query::Loss => vec![self.crossing[0].weighted(&self.loss_shares)],
            Query::Sojourns(_) => query.unknown(),
            Query::Asymptote => vec![Estimate::zero()],
        }
    }

    fn at_levels(&self, law: &[T], depth: usize, faces: &Faces<T>, levels: &[Exact]) -> Vec<Estimate<T>> {
        let mut found = vec![Estimate::unknown(); levels.len()];
        self.tree.points(depth, faces, levels, |index, point| {
            // The series within a leaf cancels, and is allowed 8 roundings of its first term, as a margin.
            let cancelled = point.origin.weighted(law).value().magnitude() * T::roundoff().times(8.0);
            found[index] = point.value.weighted(law).widened(cancelled);
        });
        found
    }
}
