//! A class's aggregated eigenvector, from the eigenvectors of one source (Elwalid, Mitra and Stern, 1991).

use statmux_num::{Complex, Estimate, Matrix, Real, Wide, complex};
use statmux_sympoly::Compositions;

/// A running product is brought back near 1 once it passes 2 to this power.
const RESCALE_BITS: i64 = 100;
/// That is checked after so many steps.
const STRIDE: usize = 16;

/// Expands Π (uᵢ·y)^kᵢ in powers of y, scaled to a unit vector: Elwalid, Mitra and Stern (1991), eq. (33).
#[derive(Debug)]
pub(super) struct Expander<T> {
    factorials: Vec<Wide<T>>,
    method: Method<T>,
}

#[derive(Debug)]
enum Method<T> {
    Recurrence(Vec<Step<T>>),
    Convolution(Convolution<T>),
}

/// j, 1/oⱼ and oⱼ₋₁/oⱼ, with oⱼ = √((j + 1)(K − j)).
#[derive(Debug)]
struct Step<T> {
    index: T,
    inverse: T,
    ratio: T,
}

/// An entry of a vector: `T`, or a complex number of it.
pub(crate) trait Entry<T>: Clone {
    fn from_real(value: T) -> Self;
    fn scaled(&self, factor: &T) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn accumulate(&mut self, a: &Self, b: &Self);
}

impl<T: Real> Entry<T> for T {
    fn from_real(value: T) -> T {
        value
    }

    fn scaled(&self, factor: &T) -> T {
        self * factor
    }

    fn times(&self, other: &T) -> T {
        self * other
    }

    fn accumulate(&mut self, a: &T, b: &T) {
        self.add_product(a, b);
    }
}

impl<T: Real> Entry<T> for Complex<T> {
    fn from_real(value: T) -> Self {
        complex::from_real(value)
    }

    fn scaled(&self, factor: &T) -> Self {
        Complex::new(&self.re * factor, &self.im * factor)
    }

    fn times(&self, other: &Self) -> Self {
        complex::product(self, other)
    }

    fn accumulate(&mut self, a: &Self, b: &Self) {
        complex::add_product(self, a, b);
    }
}

/// The tables for adding one source at a time.
#[derive(Debug)]
pub(crate) struct Convolution<T> {
    /// √n for n up to K.
    roots: Vec<T>,
    /// For each joint state, the sources outside the first state, and where its entries in `parents` end.
    states: Vec<(usize, usize)>,
    /// For each occupied state j but the first: the place of (j, σⱼ) in a table, and the rank of σ − eⱼ.
    parents: Vec<(usize, usize)>,
}

impl<T: Real> Expander<T> {
    pub(super) fn new(all: &Compositions) -> Self {
        let total = all.total();
        let mut factorials = vec![Wide::one()];
        (1..=total).for_each(|n| factorials.push(factorials[n - 1].times(T::int(n as i64))));
        let method = if all.get(0).len() == 2 {
            let coupling = |j: usize| T::int((j * (total + 1 - j)) as i64).sqrt();
            Method::Recurrence(
                (0..total)
                    .map(|j| Step {
                        index: T::int(j as i64),
                        inverse: coupling(j + 1).recip(),
                        ratio: coupling(j) / coupling(j + 1),
                    })
                    .collect(),
            )
        } else {
            Method::Convolution(Convolution::new(all))
        };
        Self { factorials, method }
    }

    /// √(K!/Π kᵢ!).
    pub(super) fn multinomial_root(&self, counts: &[usize]) -> Estimate<T> {
        let total = self.factorials.len() - 1;
        let multinomial =
            counts.iter().fold(self.factorials[total].clone(), |rest, &count| rest / &self.factorials[count]);
        // The roundings of the largest factorial cancel.
        let others = total - counts.iter().max().unwrap_or(&0);
        Estimate::rounded(multinomial.sqrt(), (others + counts.len()) as f64)
    }

    /// The vector of the mode with `counts[i]` sources on the branch whose eigenvector is row i of `vectors`.
    pub(super) fn expand(&self, vectors: &Matrix<T>, counts: &[usize]) -> Vec<T> {
        match &self.method {
            Method::Recurrence(steps) => two_state(steps, counts[1], &vectors[(1, 1)], &vectors[(1, 0)]),
            Method::Convolution(tables) => tables.expand(vectors, counts),
        }
    }
}

pub(crate) fn kronecker<T, E: Entry<T>>(left: &[E], right: &[E]) -> Vec<E> {
    let mut product = Vec::with_capacity(left.len() * right.len());
    left.iter().for_each(|a| product.extend(right.iter().map(|b| a.times(b))));
    product
}

/// Krawtchouk's three-term recurrence, in O(K). It is stable only toward the middle, so it runs from both ends,
/// and the halves meet at a crest of the vector.
fn two_state<T: Real>(steps: &[Step<T>], upper: usize, cosine: &T, sine: &T) -> Vec<T> {
    let total = steps.len();
    let (count, high, share) = (total as f64, upper as f64, sine.to_f64().powi(2));
    let centre = high * (1.0 - share) + (count - high) * share;
    let width = (share * (1.0 - share) * (2.0 * high * (count - high) + count)).min(count).sqrt();
    let (first, last) =
        (((centre - width).round() as usize).min(total), ((centre + width).round() as usize).min(total));
    let (tangent, cotangent) = (sine / cosine, cosine / sine);

    let mut vector = Vec::with_capacity(total + 1);
    run_inward(steps, upper, &cotangent, &tangent, last, &mut vector);
    let crest =
        (first..=last).fold(first, |best, j| if vector[j].abs() > vector[best].abs() { j } else { best });
    vector.truncate(crest + 1);
    let mut rest = Vec::with_capacity(total + 1 - crest);
    run_inward(steps, upper, &tangent, &cotangent, total - crest, &mut rest);

    let ratio = &vector[crest] / &rest[total - crest];
    vector.extend(rest[..total - crest].iter().rev().map(|entry| entry * &ratio));
    let negative = |base: &T, power: usize| *base < T::zero() && power % 2 == 1;
    let sign = if negative(cosine, total - upper) != negative(sine, upper) { -1 } else { 1 };
    let scale = T::int(sign) / T::dot(&vector, &vector).sqrt();
    vector.iter_mut().for_each(|entry| *entry *= &scale);
    vector
}

/// Entries 0 to `last` of the solution of oⱼψⱼ₊₁ + oⱼ₋₁ψⱼ₋₁ = ((k − j)·`near` + (k + j − K)·`far`)ψⱼ with ψ₀ > 0.
fn run_inward<T: Real>(
    steps: &[Step<T>],
    upper: usize,
    near: &T,
    far: &T,
    last: usize,
    entries: &mut Vec<T>,
) {
    entries.push(T::one());
    let (upper, mirror) = (T::int(upper as i64), T::int(upper as i64 - steps.len() as i64));
    let diagonal =
        |step: &Step<T>| ((&upper - &step.index) * near + (&mirror + &step.index) * far) * &step.inverse;
    entries.extend(steps[..last].iter().map(diagonal));
    let (mut previous, mut current, mut rescalings) = (T::zero(), T::one(), Vec::new());
    for (number, (entries, steps)) in entries[1..].chunks_mut(STRIDE).zip(steps.chunks(STRIDE)).enumerate() {
        let shift = current.split().1;
        if shift > RESCALE_BITS {
            (previous, current) = (previous.mul_pow2(-shift), current.mul_pow2(-shift));
            rescalings.push((1 + number * STRIDE, shift));
        }
        (previous, current) = advance(entries, steps, previous, current);
    }
    let shift = previous.abs().greater(current.abs()).split().1.max(0);
    rescalings.push((entries.len(), shift));
    let mut owed = 0;
    for (index, &(end, shift)) in rescalings.iter().enumerate().rev() {
        owed += shift;
        let (start, factor) =
            (index.checked_sub(1).map_or(0, |before| rescalings[before].0), T::one().mul_pow2(-owed));
        entries[start..end].iter_mut().for_each(|entry| *entry *= &factor);
    }
}

/// Replaces each diagonal term in `entries` by the next value. On its own, the loop keeps both values in registers.
#[inline(never)]
fn advance<T: Real>(entries: &mut [T], steps: &[Step<T>], mut previous: T, mut current: T) -> (T, T) {
    for (entry, step) in entries.iter_mut().zip(steps) {
        *entry = &*entry * &current - previous * &step.ratio;
        previous = std::mem::replace(&mut current, entry.clone());
    }
    (previous, current)
}

impl<T: Real> Convolution<T> {
    pub(crate) fn new(all: &Compositions) -> Self {
        let (mut states, mut parents) = (Vec::new(), Vec::new());
        for counts in all.iter() {
            for (state, &count) in counts.iter().enumerate().skip(1).filter(|(_, count)| **count > 0) {
                let mut parent = counts.to_vec();
                parent[state] -= 1;
                parents.push((state * (all.total() + 1) + count, all.rank(&parent)));
            }
            states.push((all.total() - counts[0], parents.len()));
        }
        Self { roots: (0..=all.total()).map(|n| T::int(n as i64).sqrt()).collect(), states, parents }
    }

    /// The recursion (36) of the paper, which takes one branch after another and is unstable. Here the branches
    /// take turns in proportion to their counts, and every partial product is a unit vector.
    pub(crate) fn expand<E: Entry<T>>(&self, vectors: &Matrix<E>, counts: &[usize]) -> Vec<E> {
        let (total, zero) = (self.roots.len() - 1, E::from_real(T::zero()));
        let mut vector = vec![zero.clone(); self.states.len()];
        vector[0] = E::from_real(T::one());
        let mut table = Matrix::from_fn(counts.len(), total + 1, |_, _| zero.clone());
        let mut used = vec![0; counts.len()];
        for added in 1..=total {
            let arrears = |&branch: &usize| (counts[branch] * added) as i64 - (total * used[branch]) as i64;
            let branch = (0..counts.len()).max_by_key(arrears).unwrap_or(0);
            used[branch] += 1;
            for (state, entry) in vectors.row(branch).iter().enumerate() {
                let weight = entry.scaled(&self.roots[used[branch]].recip());
                table
                    .row_mut(state)
                    .iter_mut()
                    .zip(&self.roots[..=added])
                    .for_each(|(slot, root)| *slot = weight.scaled(root));
            }
            let table = table.entries();
            // A parent has a lower rank, so going downward needs no second vector.
            for rank in (0..self.states.partition_point(|(outside, _)| *outside <= added)).rev() {
                let ((outside, end), start) =
                    (self.states[rank], rank.checked_sub(1).map_or(0, |before| self.states[before].1));
                let mut sum = table[added - outside].times(&vector[rank]);
                self.parents[start..end]
                    .iter()
                    .for_each(|&(slot, parent)| sum.accumulate(&table[slot], &vector[parent]));
                vector[rank] = sum;
            }
        }
        vector
    }
}
