//! Linear systems whose matrix is a scaled generator with a complex diagonal, by elimination within its band.
//!
//! There is no pivoting. The error bound rests on the residual, so it shows any growth that this allows.

use statmux_num::{Complex, Real, complex};
use statmux_source::StreamChain;

/// An entry off the diagonal has 3 roundings of its own, and 1 more in its product.
const MOVE_ROUNDINGS: f64 = 4.0;

/// The entries off the diagonal. Within the band the states are in an order of their own, the largest class slowest.
#[derive(Debug)]
pub(super) struct Band<T> {
    places: Vec<usize>,
    /// From, to, the entry and its size.
    moves: Vec<(usize, usize, T, f64)>,
    width: usize,
}

/// The factors LU, a row of the band after another. L has a unit diagonal, and that of U is held as reciprocals.
struct Factors<T> {
    entries: Vec<Complex<T>>,
    size: usize,
    width: usize,
}

/// The row w with wA = n.
pub(super) struct Solved<T> {
    pub(super) row: Vec<Complex<T>>,
    pub(super) sizes: Vec<f64>,
    /// The most by which it misses each entry of n for the true A, in roundings.
    pub(super) misses: Vec<f64>,
    /// Enough for error bounds.
    rough: Factors<f64>,
}

impl<T: Real> Band<T> {
    /// The moves of `chain` into the states that `keeps` allows.
    pub(super) fn new(chain: &StreamChain, keeps: impl Fn(usize) -> bool) -> Self {
        let length = |stream: &usize| chain.source(*stream).1.iter().len();
        let mut order = Vec::from_iter(0..chain.streams().len());
        order.sort_by_key(|stream| std::cmp::Reverse(length(stream)));
        let place =
            |state| order.iter().fold(0, |place, stream| place * length(stream) + chain.rank(state, *stream));
        let places = Vec::from_iter((0..chain.state_count()).map(place));
        let moves = chain.scaled_transitions::<T>().into_iter().filter(|(_, to, _)| keeps(*to));
        let moves = Vec::from_iter(moves.map(|(from, to, entry)| (from, to, entry.clone(), entry.to_f64())));
        let width = moves.iter().map(|(from, to, ..)| places[*from].abs_diff(places[*to])).max().unwrap_or(0);
        Self { places, moves, width }
    }

    /// About the operations in one solve.
    pub(super) fn cost(&self) -> f64 {
        (self.places.len() * (60 + 20 * self.width + 4 * self.width * self.width)) as f64
    }

    /// Solves for the `right_side` n. `diagonal` holds each entry with its error in roundings.
    pub(super) fn solve(&self, diagonal: &[(Complex<T>, f64)], right_side: Vec<Complex<T>>) -> Solved<T> {
        let (size, width) = (self.places.len(), self.width);
        let mut factors =
            Factors { entries: vec![complex::from_real(T::zero()); size * (2 * width + 1)], size, width };
        for (&place, (entry, _)) in self.places.iter().zip(diagonal) {
            *factors.entry_mut(place, place) = entry.clone();
        }
        for (from, to, entry, _) in &self.moves {
            factors.entry_mut(self.places[*from], self.places[*to]).re += entry;
        }
        factors.eliminate();
        let row = self.in_band_order(&right_side, |row| factors.solve_row(row));

        let sizes = Vec::from_iter(row.iter().map(complex::modulus));
        let mut misses = Vec::from_iter(sizes.iter().zip(diagonal).map(|(size, (_, noise))| size * noise));
        let mut residual = right_side;
        for ((residual, entry), (diagonal, _)) in residual.iter_mut().zip(&row).zip(diagonal) {
            *residual = complex::product(entry, diagonal) - &*residual;
        }
        for (from, to, entry, size) in &self.moves {
            complex::add_scaled(&mut residual[*to], entry, &row[*from]);
            misses[*to] += MOVE_ROUNDINGS * size * sizes[*from];
        }
        misses
            .iter_mut()
            .zip(&residual)
            .for_each(|(miss, residual)| *miss += complex::in_roundings(residual));
        let entries =
            factors.entries.iter().map(|entry| Complex::new(entry.re.to_f64(), entry.im.to_f64())).collect();
        Solved { row, sizes, misses, rough: Factors { entries, size, width } }
    }

    /// A⁻¹ times `column`, which is the effect on w·`column` of a change in each entry of n.
    pub(super) fn sensitivity(&self, solved: &Solved<T>, column: &[Complex<f64>]) -> Vec<Complex<f64>> {
        self.in_band_order(column, |column| solved.rough.solve_column(column))
    }

    fn in_band_order<V: Clone>(&self, vector: &[V], solve: impl FnOnce(&mut [V])) -> Vec<V> {
        let mut ordered = vector.to_vec();
        self.places.iter().zip(vector).for_each(|(&place, entry)| ordered[place].clone_from(entry));
        solve(&mut ordered);
        self.places.iter().map(|&place| ordered[place].clone()).collect()
    }
}

/// `target −= factor·source`.
#[inline(always)]
fn subtract_scaled<T: Real>(target: &mut [Complex<T>], factor: &Complex<T>, source: &[Complex<T>]) {
    let (minus_re, minus_im) = (-&factor.re, -&factor.im);
    for (target, source) in target.iter_mut().zip(source) {
        target.re.add_product(&minus_re, &source.re);
        target.im.add_product(&minus_re, &source.im);
        target.re.add_product(&factor.im, &source.im);
        target.im.add_product(&minus_im, &source.re);
    }
}

impl<T: Real> Factors<T> {
    #[inline(always)]
    fn index(&self, row: usize, column: usize) -> usize {
        2 * self.width * row + self.width + column
    }

    fn entry_mut(&mut self, row: usize, column: usize) -> &mut Complex<T> {
        let index = self.index(row, column);
        &mut self.entries[index]
    }

    /// The columns of a row that lie left of the diagonal, or right of it, and their entries.
    #[inline(always)]
    fn side(&self, row: usize, left: bool) -> (std::ops::Range<usize>, &[Complex<T>]) {
        let columns = if left {
            row.saturating_sub(self.width)..row
        } else {
            row + 1..self.size.min(row + self.width + 1)
        };
        (columns.clone(), &self.entries[self.index(row, columns.start)..self.index(row, columns.end)])
    }

    fn eliminate(&mut self) {
        for step in 0..self.size {
            let (pivot, reach) = (self.index(step, step), self.width.min(self.size - 1 - step));
            let scale = (self.entries[pivot].re.square() + self.entries[pivot].im.square()).recip();
            self.entries[pivot] =
                Complex::new(&self.entries[pivot].re * &scale, -(&self.entries[pivot].im * scale));
            for row in step + 1..=step + reach {
                let first = self.index(row, step);
                let (above, own) = self.entries.split_at_mut(first);
                let factor = complex::product(&own[0], &above[pivot]);
                subtract_scaled(&mut own[1..=reach], &factor, &above[pivot + 1..]);
                own[0] = factor;
            }
        }
    }

    fn solve_row(&self, row: &mut [Complex<T>]) {
        for step in 0..self.size {
            let (value, (columns, entries)) =
                (complex::product(&row[step], &self.entries[self.index(step, step)]), self.side(step, false));
            subtract_scaled(&mut row[columns], &value, entries);
            row[step] = value;
        }
        for step in (0..self.size).rev() {
            let (value, (columns, entries)) = (row[step].clone(), self.side(step, true));
            subtract_scaled(&mut row[columns], &value, entries);
        }
    }
}

impl Factors<f64> {
    fn solve_column(&self, column: &mut [Complex<f64>]) {
        let rest = |column: &[Complex<f64>], step: usize, left: bool| {
            let (columns, entries) = self.side(step, left);
            column[step] - entries.iter().zip(&column[columns]).map(|(a, b)| a * b).sum::<Complex<f64>>()
        };
        (0..self.size).for_each(|step| column[step] = rest(column, step, true));
        for step in (0..self.size).rev() {
            column[step] = rest(column, step, false) * self.entries[self.index(step, step)];
        }
    }
}
