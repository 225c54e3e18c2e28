//! Solving with the matrix M of the modes in `f64`, by conjugate gradients (Hestenes and Stiefel, 1952).
//!
//! The modes are orthogonal in an indefinite product. For packets that reads Ψ·Λ·Ψᵀ − c·Z·Ψ·Ψᵀ·Z = N with N
//! diagonal, so Ψᵀ·N⁻¹·Ψ is the inverse of Λ − c·RᵀR, which is nearly diagonal. Conjugate gradients on that
//! matrix, scaled by its diagonal, need about two passes over Ψ for each digit.

use std::ops::Range;
use std::sync::OnceLock;

use statmux_num::matrix::Lu;
use statmux_num::{Matrix, Real};

/// Up to this size elimination is the faster.
const LARGEST_DIRECT: usize = 96;
/// After this many steps elimination takes over.
const MOST_STEPS: usize = 150;
/// The error of an iterate, relative to its residual, is taken to be at most this. It is a margin, not a computed
/// condition number.
const CONDITION: f64 = 16.0;

/// The iteration ignores what is this much smaller than its neighbours, which also keeps it clear of the slow
/// subnormal numbers.
const NEGLIGIBLE: f64 = 1e-18;
/// The columns that it takes on each side of those that matter.
const MARGIN: usize = 32;

#[derive(Debug)]
pub(super) struct Inverse {
    rows: Vec<Vec<f64>>,
    /// The part of each row that is not negligible.
    bands: Vec<Range<usize>>,
    /// N⁻¹.
    row_weights: Vec<f64>,
    /// The reciprocal of the diagonal of Mᵀ·N⁻¹·M.
    column_weights: Vec<f64>,
    factors: OnceLock<Option<Lu<f64>>>,
}

/// The shortest range that holds all the entries larger than `least`; the whole, if there is none.
fn band_above(entries: &[f64], least: f64) -> Range<usize> {
    let counts = |entry: &f64| entry.abs() > least;
    entries.iter().position(counts).unwrap_or(0)
        ..entries.iter().rposition(counts).map_or(entries.len(), |last| last + 1)
}

fn negligible_in(entries: &[f64]) -> f64 {
    NEGLIGIBLE * entries.iter().fold(0.0, |most, entry| entry.abs().max(most))
}

impl Inverse {
    /// `norms` holds N; a 0 there stands for the least of the others. `None` if a column is empty.
    pub(super) fn new(rows: Vec<Vec<f64>>, norms: &[f64]) -> Option<Self> {
        let least = norms.iter().copied().filter(|norm| *norm > 0.0).reduce(f64::min)?;
        let row_weights: Vec<f64> = norms.iter().map(|norm| least / norm.max(least)).collect();
        let (mut diagonal, mut bands) = (vec![0.0; rows.len()], Vec::with_capacity(rows.len()));
        for (row, weight) in rows.iter().zip(&row_weights) {
            let band = band_above(row, NEGLIGIBLE);
            let pairs = diagonal[band.clone()].iter_mut().zip(&row[band.clone()]);
            let weight = *weight;
            f64::vectorized(
                #[inline(always)]
                move || pairs.for_each(|(sum, entry)| *sum += weight * entry * entry),
            );
            bands.push(band);
        }
        let column_weights: Vec<f64> = diagonal.into_iter().map(f64::recip).collect();
        let usable = column_weights.iter().all(|weight| weight.is_finite());
        usable.then(|| Self { rows, bands, row_weights, column_weights, factors: OnceLock::new() })
    }

    /// M.
    pub(super) fn rows(&self) -> &Vec<Vec<f64>> {
        &self.rows
    }

    /// Each row's band within `columns`, the columns that this covers, and the row's weight.
    fn banded_rows(&self, columns: Range<usize>) -> impl Iterator<Item = (&[f64], Range<usize>, f64)> {
        self.rows.iter().zip(&self.bands).zip(&self.row_weights).map(move |((row, band), weight)| {
            let [start, end] = [band.start, band.end].map(|edge| edge.clamp(columns.start, columns.end));
            (&row[start..end], start..end, *weight)
        })
    }

    fn factors(&self) -> Option<&Lu<f64>> {
        let size = self.rows.len();
        self.factors.get_or_init(|| Lu::new(Matrix::from_entries(size, size, self.rows.concat()))).as_ref()
    }

    fn iterates(&self) -> bool {
        self.rows.len() > LARGEST_DIRECT && self.factors.get().is_none()
    }

    /// The row a with a·M = `right_side`, to about the accuracy of `f64`.
    ///
    /// The iteration's matrix is nearly diagonal, so it keeps to the columns near those that `right_side` fills. What
    /// that leaves out shows in the caller's residual.
    pub(super) fn solve_row(&self, right_side: &[f64]) -> Option<Vec<f64>> {
        let filled = band_above(right_side, negligible_in(right_side));
        let columns = filled.start.saturating_sub(MARGIN)..(filled.end + MARGIN).min(right_side.len());
        let found =
            self.iterates().then(|| self.conjugate_gradients(right_side.to_vec(), columns, 1e-14)).flatten();
        found
            .map(|(_, weighted_image)| weighted_image)
            .or_else(|| Some(self.factors()?.solve_row(right_side)))
    }

    /// The column y with M·y = `right_side`, and its error relative to its length, which is near `accuracy`.
    /// The largest entry of `right_side` must be near 1.
    pub(super) fn solve_column(&self, right_side: &[f64], accuracy: f64) -> Option<(Vec<f64>, f64)> {
        if self.iterates() {
            let (mut projected, all) = (vec![0.0; right_side.len()], 0..right_side.len());
            for ((row, band, weight), value) in
                self.banded_rows(all.clone()).zip(right_side).filter(|(_, value)| value.abs() > NEGLIGIBLE)
            {
                f64::add_scaled(&mut projected[band], &(weight * value), row);
            }
            if let Some((solution, _)) = self.conjugate_gradients(projected, all, accuracy) {
                return Some((solution, CONDITION * accuracy));
            }
        }
        Some((self.factors()?.solve_column(right_side), CONDITION * f64::EPSILON))
    }

    /// The y with Mᵀ·N⁻¹·M·y = `residual` in `columns`, and N⁻¹·M·y. `None` if the steps do not converge.
    fn conjugate_gradients(
        &self,
        mut residual: Vec<f64>,
        columns: Range<usize>,
        accuracy: f64,
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        let least = negligible_in(&residual);
        residual.iter_mut().filter(|miss| miss.abs() < least).for_each(|miss| *miss = 0.0);
        let zeros = || vec![0.0; self.rows.len()];
        let (mut solution, mut weighted_image, mut direction) = (zeros(), zeros(), zeros());
        let (mut goal, mut last_energy) = (None, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let scaled: Vec<f64> =
                residual.iter().zip(&self.column_weights).map(|(miss, weight)| miss * weight).collect();
            let energy = f64::dot(&scaled, &residual);
            if energy <= *goal.get_or_insert(energy * accuracy * accuracy) {
                return Some((solution, weighted_image));
            }
            direction
                .iter_mut()
                .zip(scaled)
                .for_each(|(entry, scaled)| *entry = scaled + energy / last_energy * *entry);
            // Each row is used twice while it is in the cache.
            let mut image = zeros();
            let shares = self.banded_rows(columns.clone()).map(|(row, band, weight)| {
                let share = weight * f64::dot(row, &direction[band.clone()]);
                f64::add_scaled(&mut image[band], &share, row);
                share
            });
            let shares: Vec<f64> = shares.collect();
            let step = energy / f64::dot(&direction, &image);
            f64::add_scaled(&mut solution, &step, &direction);
            f64::add_scaled(&mut weighted_image, &step, &shares);
            f64::add_scaled(&mut residual, &-step, &image);
            last_energy = energy;
        }
        None
    }
}
