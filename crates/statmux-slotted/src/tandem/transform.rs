//! The generating function of a node, by the kernel method on the functional equation of Kamoun (1995).
//!
//! A node empties only while the merged queue before it is empty too. In each mode μ of the node's own sources, the
//! kernel of (5.24) vanishes at the transform Γ(μ) of that queue's busy period, Γ = μ·Σₖ Aₖ·Γᵏ, and that fixes the
//! boundary function which (5.27) leaves open. With q the law of the phases when both are empty,
//!
//! E[z^Q] = (z − 1)·Σ over modes of q(μ)·[z(z − Γ)⁻¹(I − Γ)/(1 − μ) − I]·1.
//!
//! For plain sources upstream, Γ is the number σ(μ).

use statmux_invert::Sample;
use statmux_num::matrix::Lu;
use statmux_num::{Complex, Estimate, Real, complex};

use crate::law::{ContentLaw, Setting, Unresolved, binomial_sum};
use crate::sources::{Pole, Sender, Traffic, busy_period_branch, crossing, cumulant};
use crate::transform::{
    BusyMatrix, BusyRoot, Costed, Inversion, Mode, as_factor, mode_count, modes, size, total_size,
};
use crate::{Error, limits};

enum Upstream<T> {
    Plain(BusyRoot<T>),
    Phased(BusyMatrix<T>),
}

struct NodeTransform<T> {
    upstream: Upstream<T>,
    own: Vec<Sender<T>>,
    /// The states of each own class in `empty`.
    own_sizes: Vec<usize>,
    /// q, by upstream phase and then own phase, and its relative error.
    empty: Vec<Complex<T>>,
    empty_error: T,
}

/// The law of the node whose `setting` has the `upstream` classes first, and then its own.
pub(super) fn law<T: Real>(
    setting: &Setting<T>,
    pole: &Pole<T>,
    upstream: &Traffic,
) -> Result<Box<dyn ContentLaw<T>>, Error> {
    let split = upstream.classes().len();
    let (before, own) = setting.senders.split_at(split);
    let mut transform = NodeTransform {
        upstream: Upstream::Plain(BusyRoot::new(before)),
        own: own.to_vec(),
        own_sizes: vec![1; own.len()],
        empty: vec![complex::from_real(setting.spare().to_real())],
        empty_error: T::epsilon(),
    };
    if !setting.traffic.is_plain() {
        let Some(recursion) = setting.recursion()? else { return Ok(Box::new(Unresolved)) };
        transform.own_sizes = recursion.phases().sizes().split_off(split);
        transform.empty = recursion.lowest_levels(1).remove(0).into_iter().map(complex::from_real).collect();
        transform.empty_error = limits::to_real(recursion.boundary_error());
        if upstream.is_plain() {
            transform.empty.truncate(transform.own_sizes.iter().product());
        } else {
            transform.upstream =
                Upstream::Phased(BusyMatrix::new(before, &setting.cuts.of_classes(0..split))?);
        }
    }
    let Some(ln_singularity) = singularity(before, own, pole) else { return Ok(Box::new(Unresolved)) };
    let growth = complex::from_real(ln_singularity.mul_pow2(-1).exp_m1());
    let count = mode_count(own, &growth, &transform.own_sizes);
    limits::check_work::<T>(
        count * (1e3 * transform.empty.len() as f64 + 100.0 * transform.upstream.cost()),
        limits::SMALLER_MODEL,
    )?;
    let inversion = Inversion::new(
        move |ln_z: &Complex<T>| transform.tail(ln_z),
        ln_singularity,
        &setting.traffic,
        &setting.options,
    )
    .reaching_inside(0.25);
    Ok(Box::new(NodeLaw { inversion, tail: Vec::new(), power_sums: Vec::new() }))
}

/// ln of the first singularity: the pole of the merged queue, or a branch point of Γ before it, where the tail has
/// a factor x^(−3/2).
fn singularity<T: Real>(before: &[Sender<T>], own: &[Sender<T>], pole: &Pole<T>) -> Option<T> {
    match busy_period_branch(before).filter(|(point, _)| point < pole.at()) {
        None => Some(pole.at().clone()),
        Some((_, height)) => crossing(48, |s| cumulant(own, s).is_none_or(|(cumulant, _)| cumulant > height))
            .map(|(low, _)| low),
    }
}

/// By upstream phase, (z − Γ)⁻¹(I − Γ)·1 with its error.
type Response<T> = Vec<Sample<T>>;

impl<T: Real> Upstream<T> {
    /// About the least work in one response. Beyond `f64`, few steps are made at the full precision.
    fn cost(&self) -> f64 {
        let steps = if T::bits() > f64::MANTISSA_DIGITS { f64::from(T::bits()) / 24.0 } else { 40.0 };
        steps
            * match self {
                Self::Plain(busy) => busy.step_cost(),
                Self::Phased(busy) => busy.step_cost(),
            }
    }

    fn response(&self, z: &Complex<T>, mode: &Mode<T>) -> (Response<T>, f64) {
        match self {
            Self::Plain(busy) => {
                let (root, cost) = busy.at(&mode.eigenvalue, &mode.error);
                let inverse = complex::recip(&(z - root.value()));
                let value = complex::product(&(-root.value() + T::one()), &inverse);
                let moved = root.error() * size(&(&value - T::one()))
                    + size(&value) * size(z) * T::epsilon().mul_pow2(1);
                (vec![Sample::new(value, moved * size(&inverse))], cost)
            }
            Self::Phased(busy) => Self::phased_response(busy, z, mode),
        }
    }

    fn phased_response(busy: &BusyMatrix<T>, z: &Complex<T>, mode: &Mode<T>) -> (Response<T>, f64) {
        let (busy, error, cost) = busy.at(&mode.eigenvalue, &mode.error);
        let count = busy.row_count();
        let mut shifted = busy.map(|entry| -entry);
        for phase in 0..count {
            shifted[(phase, phase)] += &z.re;
            shifted[(phase, phase + count)] += &z.im;
        }
        let Some(factors) = Lu::new(as_factor(&shifted)) else {
            return (vec![Sample::new(z.clone(), T::one() / T::zero()); count], cost);
        };
        let row_of_inverse = |phase: usize| {
            let row = factors.solve_row(
                &(0..2 * count).map(|column| T::int((column == phase).into())).collect::<Vec<_>>(),
            );
            (0..count)
                .map(|column| Complex::new(row[column].clone(), row[column + count].clone()))
                .collect::<Vec<_>>()
        };
        let inverse: Vec<_> = (0..count).map(row_of_inverse).collect();
        // (z − Γ)⁻¹(I − Γ) = I − (z − 1)(z − Γ)⁻¹.
        let row_sum =
            |row: &Vec<Complex<T>>| row.iter().fold(complex::from_real(T::zero()), |sum, entry| sum + entry);
        let shortfalls: Vec<_> =
            inverse.iter().map(|row| complex::product(&row_sum(row), &(z - T::one()))).collect();
        let largest = shortfalls.iter().map(size).fold(T::zero(), T::greater);
        let moved = |phase: usize| {
            ((total_size(busy.row(phase)) + size(&mode.eigenvalue)) * &error + size(z) * T::epsilon())
                * &largest
        };
        let response = inverse.iter().zip(&shortfalls).map(|(row, shortfall)| {
            let error = row
                .iter()
                .enumerate()
                .fold(T::epsilon(), |sum, (phase, entry)| sum + size(entry) * moved(phase));
            Sample::new(-shortfall + T::one(), error)
        });
        (response.collect(), cost)
    }
}

impl<T: Real> NodeTransform<T> {
    /// Σ P[Q > x]·z^x. The 2ε and 4ε allowed for a complex operation, here and in the responses, are margins, tested
    /// against higher precision.
    fn tail(&self, ln_z: &Complex<T>) -> Costed<T> {
        let (z, growth, epsilon) = (complex::exp(ln_z), complex::exp_m1(ln_z), T::epsilon());
        let mut sum = -complex::recip(&growth);
        let (mut error, mut cost) = (size(&sum) * epsilon.mul_pow2(2), 0.0);
        for mode in modes(&self.own, &growth, &self.own_sizes, &self.empty) {
            let (response, work) = self.upstream.response(&z, &mode);
            let inverse = complex::recip(&(-&mode.eigenvalue + T::one()));
            let gain = complex::product(&z, &inverse);
            let gain_error = &mode.error * size(&mode.eigenvalue) * size(&inverse) + epsilon.mul_pow2(2);
            for (weight, response) in mode.weights.iter().zip(response) {
                let product = complex::product(&gain, response.value());
                let term = &product - T::one();
                let term_error = size(&gain) * response.error() + size(&product) * &gain_error;
                error += size(&weight.value) * term_error
                    + &weight.bulk * size(&term) * (&mode.weight_error + &self.empty_error);
                sum = &sum + complex::product(&weight.value, &term);
            }
            cost += work + 10.0 * self.empty.len() as f64;
        }
        (Sample::new(sum, error), cost)
    }
}

struct NodeLaw<T, F> {
    inversion: Inversion<T, F>,
    tail: Vec<Estimate<T>>,
    power_sums: Vec<Estimate<T>>,
}

impl<T: Real, F: Fn(&Complex<T>) -> Costed<T> + Send + Sync> ContentLaw<T> for NodeLaw<T, F> {
    fn prepare(&mut self, highest: u64) -> Result<(), Error> {
        if highest >= self.tail.len() as u64 {
            self.tail = self.inversion.coefficients(highest as usize + 1)?;
        }
        Ok(())
    }

    fn overflow(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        self.prepare(level)?;
        Ok(self.tail[level as usize].clone())
    }

    fn pmf(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        let above = self.overflow(level)?;
        Ok(level.checked_sub(1).map_or(Ok(Estimate::one()), |below| self.overflow(below))? - above)
    }

    fn moment(&mut self, order: u32) -> Result<Estimate<T>, Error> {
        let order = order as usize;
        if self.power_sums.len() < order {
            self.power_sums = self.inversion.power_sums(order.max(4))?;
        }
        Ok(binomial_sum(order, self.power_sums[..order].iter().cloned()))
    }

    fn delay(&mut self, _: u64, carried: &Estimate<T>) -> Result<[Estimate<T>; 2], Error> {
        let mean = self.moment(1)? / carried;
        Ok([mean.clone(), (self.moment(2)? / carried - mean.square()).non_negative()])
    }
}
