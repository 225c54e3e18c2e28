//! The cells of level: narrow at a boundary, even where the answers are read, and wider and wider beyond.

use crate::kernel::LANES;

/// A cell is wider than the last by at most this share of its distance from the narrow ones.
const WIDENING: f64 = 0.5;
/// The samples of the width within one cell.
const SAMPLES: f64 = 16.0;

/// The widths that are wanted.
pub(crate) struct Widths {
    /// The ends of the mesh, and whether each is a boundary that the level can reach.
    pub(crate) ends: [(f64, bool); 2],
    /// The width at such a boundary.
    pub(crate) wall: f64,
    /// The width up to the level `core`.
    pub(crate) even: f64,
    pub(crate) core: f64,
}

/// The edges of a multiple of [`LANES`] cells.
pub(crate) struct Mesh {
    pub(crate) edges: Vec<f64>,
}

impl Widths {
    fn at(&self, level: f64) -> f64 {
        let walls = self.ends.iter().filter(|(_, is_wall)| *is_wall);
        let near_walls = walls.map(|(end, _)| self.wall + WIDENING * (level - end).abs());
        near_walls.fold(self.even + WIDENING * (level - self.core).max(0.0), f64::min)
    }

    /// The edges are spread evenly in ∫dx/width. `None` if a cell would be lost in the rounding of its edges.
    pub(crate) fn mesh(&self) -> Option<Mesh> {
        let [(bottom, has_bottom), (top, has_top)] = self.ends;
        let first = if has_bottom { bottom + self.wall } else { bottom };
        let last = if has_top { top - self.wall } else { top };
        let (mut samples, mut level) = (vec![first], first);
        while level < last {
            let width = self.at(level);
            if !(width > 1e-9 * level) {
                return None;
            }
            level += width / SAMPLES;
            samples.push(level);
        }
        let [.., before, after] = samples[..] else { return None };
        let length = (samples.len() - 1) as f64 - (after - last) / (after - before);
        let walls = usize::from(has_bottom) + usize::from(has_top);
        let inner =
            ((length / SAMPLES + walls as f64) / LANES as f64).round().max(1.0) as usize * LANES - walls;
        let edge = |index: usize| {
            let place = length * index as f64 / inner as f64;
            samples[place as usize] + place.fract() * (samples[place as usize + 1] - samples[place as usize])
        };
        let edges = has_bottom.then_some(bottom).into_iter().chain((0..inner).map(edge));
        Some(Mesh { edges: edges.chain([last]).chain(has_top.then_some(top)).collect() })
    }
}

impl Mesh {
    pub(crate) fn cells(&self) -> usize {
        self.edges.len() - 1
    }

    pub(crate) fn ends(&self) -> [f64; 2] {
        [self.edges[0], self.edges[self.cells()]]
    }

    pub(crate) fn width(&self, cell: usize) -> f64 {
        self.edges[cell + 1] - self.edges[cell]
    }

    /// The width that limits the pace of the steps. One narrow cell among wider ones limits it less than a run of them.
    pub(crate) fn narrowest(&self) -> f64 {
        let least = |run: usize| {
            self.edges.windows(run + 1).map(|edges| edges[run] - edges[0]).fold(f64::INFINITY, f64::min)
        };
        (least(3) / 3.0).min(1.5 * least(1))
    }

    /// The cell that is nearest to `level`.
    pub(crate) fn cell_of(&self, level: f64) -> usize {
        self.edges[1..self.cells()].partition_point(|edge| *edge <= level)
    }

    /// The Legendre polynomials of `cell` at its point nearest to `level`, from degree 0 on.
    pub(crate) fn legendre(&self, cell: usize, level: f64) -> impl Iterator<Item = f64> + use<> {
        let place = (2.0 * (level - self.edges[cell]) / self.width(cell) - 1.0).clamp(-1.0, 1.0);
        (0..).scan([0.0, 1.0], move |[lower, own]: &mut [f64; 2], degree: i32| {
            let (degree, value) = (f64::from(degree), *own);
            (*lower, *own) =
                (value, ((2.0 * degree + 1.0) * place * value - degree * *lower) / (degree + 1.0));
            Some(value)
        })
    }
}
