//! The eigenvalues and eigenvectors of diag(r) + tM for one reversible source.

use statmux_num::matrix::symmetric_eigen;
use statmux_num::{Estimate, Magnitude, Matrix, Real, Wide};
use statmux_source::Source;
use statmux_sympoly::TwoState;

/// One eigenvalue gᵢ(t).
#[derive(Debug)]
pub(super) struct Branch<T> {
    /// gᵢ − rᵢ.
    pub(super) offset: T,
    /// −dgᵢ/dt, which is never negative.
    pub(super) fall: T,
    /// The error of `offset`, in roundings. Its factors 2 and 4 are margins, tested against higher precision.
    pub(super) noise: T,
    /// The distance to the nearest other branch.
    gap: T,
}

/// All branches at one t.
#[derive(Debug)]
pub(super) struct Basis<T> {
    pub(super) branches: Vec<Branch<T>>,
    /// The unit eigenvectors uᵢ of the symmetric form, as rows.
    pub(super) vectors: Matrix<T>,
    t: T,
}

/// A source at the working precision.
#[derive(Debug)]
pub(super) struct Branches<T> {
    /// Entry (i, a) is rₐ − rᵢ, rounded once.
    rate_gaps: Matrix<T>,
    above_mean: Vec<T>,
    law_roots: Vec<T>,
    outflows: Vec<T>,
    /// (a, b, √Mₐᵦ, √Mᵦₐ) for each pair of neighbours.
    links: Vec<(usize, usize, T, T)>,
    spread: T,
    /// A bound on the eigenvalues of −M.
    turnover: T,
    two_state: Option<TwoState<T>>,
}

impl<T: Real> Branches<T> {
    pub(super) fn new(source: &Source) -> Self {
        let (size, rates, generator) = (source.state_count(), source.rates(), source.generator());
        let rate_gaps =
            Matrix::<T>::from_fn(size, size, |own, other| (&rates[other] - &rates[own]).to_real());
        let outflows: Vec<T> = (0..size).map(|state| -generator[state][state].to_real::<T>()).collect();
        let root = |from: usize, to: usize| generator[from][to].to_real::<T>().sqrt();
        let pairs = (0..size)
            .flat_map(|b| (0..b).map(move |a| (a, b)))
            .filter(|&(a, b)| generator[a][b].is_positive());
        let spread = rate_gaps[(0, size - 1)].clone();
        let total_outflow = outflows.iter().fold(T::zero(), |sum, outflow| sum + outflow);
        Self {
            above_mean: rates.iter().map(|rate| (rate - source.mean_rate()).to_real()).collect(),
            law_roots: source.stationary_law().iter().map(|share| share.to_wide().sqrt().to_real()).collect(),
            links: pairs.map(|(a, b)| (a, b, root(a, b), root(b, a))).collect(),
            two_state: (size == 2)
                .then(|| TwoState::new(outflows[0].clone(), outflows[1].clone(), spread.clone())),
            turnover: outflows.iter().cloned().fold(T::zero(), T::greater).mul_pow2(1).lesser(total_outflow),
            rate_gaps,
            outflows,
            spread,
        }
    }

    /// A bound on the size of the matrix at `t`.
    fn norm(&self, t: &T) -> T {
        &self.spread + t.abs() * &self.turnover
    }

    /// The Dirichlet form −u·S·u as a sum of squares, and the size of its rounding error.
    fn dirichlet(&self, vector: &[T]) -> (T, T) {
        let (mut form, mut noise) = (T::zero(), T::zero());
        for (a, b, forward, backward) in &self.links {
            let (out, back) = (&vector[*a] * forward, &vector[*b] * backward);
            let difference = (&out - &back).abs();
            form.add_product(&difference, &difference);
            noise.add_product(&difference, &(out.abs() + back.abs()));
        }
        (form, noise)
    }

    pub(super) fn at(&self, t: &T) -> Basis<T> {
        let Some(two_state) = &self.two_state else { return self.rotated(t) };
        let found = two_state.branches(t);
        let entries = vec![found.cosine.clone(), -&found.sine, found.sine, found.cosine];
        let vectors = Matrix::from_entries(2, 2, entries);
        let roundings = (T::one() + self.norm(t) / &found.gap).mul_pow2(1);
        let branches = found.offsets.into_iter().enumerate().map(|(index, offset)| Branch {
            fall: self.dirichlet(vectors.row(index)).0,
            noise: offset.abs() * &roundings,
            gap: found.gap.clone(),
            offset,
        });
        Basis { branches: branches.collect(), vectors, t: t.clone() }
    }

    /// Each offset is the Rayleigh quotient of its vector, whose error enters only to second order.
    fn rotated(&self, t: &T) -> Basis<T> {
        let size = self.outflows.len();
        let mut matrix = Matrix::zeros(size, size);
        (0..size).for_each(|state| {
            matrix[(state, state)] = &self.rate_gaps[(0, state)] - t * &self.outflows[state]
        });
        for (a, b, forward, backward) in &self.links {
            matrix[(*a, *b)] = t * forward * backward;
            matrix[(*b, *a)] = matrix[(*a, *b)].clone();
        }
        let (values, mut vectors) = symmetric_eigen(matrix);
        let norm = self.norm(t);
        let branches = (0..size).map(|index| {
            let vector = vectors.row_mut(index);
            let length = T::dot(vector, vector).sqrt();
            vector.iter_mut().for_each(|entry| *entry /= &length);
            let (fall, fall_noise) = self.dirichlet(vector);
            let (mut offset, mut noise) = (-(t * &fall), t.abs() * fall_noise);
            for (entry, rate_gap) in vector.iter().zip(self.rate_gaps.row(index)) {
                offset.add_product(&entry.square(), rate_gap);
                noise.add_product(&entry.square(), &rate_gap.abs());
            }
            let neighbours = values.iter().enumerate().filter(|(other, _)| other.abs_diff(index) == 1);
            let gap = neighbours
                .map(|(_, value)| (value - &values[index]).abs())
                .reduce(T::lesser)
                .unwrap_or_else(T::one);
            let second_order = T::epsilon() * norm.square() / &gap;
            Branch { offset, fall, noise: (noise + second_order.lesser(norm.clone())) * T::int(4), gap }
        });
        Basis { branches: branches.collect(), vectors, t: t.clone() }
    }

    /// The error of each eigenvector, from rounding the matrix and from a relative error `t_error` in t.
    pub(super) fn vector_errors(&self, basis: &Basis<T>, t_error: Magnitude) -> Vec<Magnitude> {
        let moving = self.spread.clone().lesser(basis.t.abs() * &self.turnover);
        let push = Magnitude::of(&self.norm(&basis.t)) * T::roundoff() + Magnitude::of(&moving) * t_error;
        basis.branches.iter().map(|branch| T::roundoff() + push / Magnitude::of(&branch.gap)).collect()
    }

    /// Π (uᵢ·√w)^kᵢ.
    pub(super) fn total(
        &self,
        basis: &Basis<T>,
        counts: &[usize],
        errors: &[Magnitude],
        t_error: Magnitude,
    ) -> Estimate<T> {
        let used = counts.iter().enumerate().filter(|(_, count)| **count > 0);
        used.fold(Estimate::one(), |total, (index, &count)| {
            let overlap = self.overlap(basis, index, errors[index], t_error);
            // The power errs by at most e^spread − 1, which is below 1.001·spread while the spread is below 1e-3.
            let spread = overlap.rel_error().times(count as f64);
            total
                * match spread.to_f64() {
                    size if size < 1e-3 => {
                        Estimate::with_rel_error(overlap.value().powu(count as u64), spread.times(1.001))
                    }
                    _ => overlap.powu(count as u64),
                }
        })
    }

    /// uᵢ·√w. Where the sum cancels, (gᵢ − mean)·uᵢ·√w = uᵢ·(r − mean)√w gives it.
    fn overlap(&self, basis: &Basis<T>, index: usize, error: Magnitude, t_error: Magnitude) -> Estimate<T> {
        let sum = |weight: &dyn Fn(usize) -> T| {
            let (mut sum, mut size) = (T::zero(), T::zero());
            for (state, entry) in basis.vectors.row(index).iter().enumerate() {
                let term = entry * weight(state);
                size += term.abs();
                sum += term;
            }
            let cancels = sum.abs().mul_pow2(2) < size;
            (Estimate::new(Wide::new(sum), Magnitude::of(&size) * (error + T::roundoff())), cancels)
        };
        let (direct, cancels) = sum(&|state| self.law_roots[state].clone());
        if !cancels {
            return direct;
        }
        let (branch, own) = (&basis.branches[index], &self.above_mean[index]);
        let blur = Magnitude::of(&(own.abs() + &branch.noise)) * T::roundoff()
            + Magnitude::of(&(&basis.t * &branch.fall)) * t_error;
        let excess = Estimate::new(Wide::new(own + &branch.offset), blur);
        direct.sharper(sum(&|state| &self.law_roots[state] * &self.above_mean[state]).0 / excess)
    }
}
