//! The two routes of Anick, Mitra and Sondhi (1982) as they print them, in arithmetic that tracks its own error.
//!
//! They share only the eigenvalues with the product form, so they serve as checks on it.

use statmux_eigen::onoff::Modes;
use statmux_num::matrix::Lu;
use statmux_num::{Estimate, Exact, Magnitude, Matrix, Real, Wide, map_parallel};

use super::{Error, ExponentialSum, System, require_stable};

/// A mode exp(zx) whose eigenvector has the generating function (u − r₁)^k (u − r₂)^(N − k), eq. (19).
struct Mode<T> {
    eigenvalue: Estimate<T>,
    /// The exponent k of the positive root.
    label: u64,
    positive_root: Estimate<T>,
    negative_root: Estimate<T>,
}

/// The constants of a system, as estimates.
struct Constants<T> {
    count: u64,
    on_share: Estimate<T>,
    off_share: Estimate<T>,
    /// j − c for each state.
    drifts: Vec<Estimate<T>>,
}

fn whole<T: Real>(value: u64) -> Estimate<T> {
    Estimate::exactly(T::int(value as i64))
}

fn eigenvalue<T: Real>(value: T) -> Estimate<T> {
    Estimate::rounded(Wide::new(value), Modes::<T>::RATE_ROUNDINGS)
}

impl<T: Real> Constants<T> {
    fn new(system: &System) -> Self {
        Self {
            count: system.count(),
            on_share: Estimate::from_exact(system.on_share()),
            off_share: Estimate::from_exact(&(Exact::one() - system.on_share())),
            drifts: (0..=system.count())
                .map(|on| Estimate::from_exact(&(Exact::from(on) - system.capacity())))
                .collect(),
        }
    }

    /// The decaying mode of that label and rate, with the roots of eq. (15).
    fn mode(&self, label: usize, rate: &T) -> Mode<T> {
        let eigenvalue = eigenvalue(-rate);
        let linear = &eigenvalue + &self.off_share - &self.on_share;
        let radical = (linear.square() + (&self.on_share * &self.off_share).mul_pow2(2)).sqrt();
        let falling = linear.value().is_negative();
        let large = if falling { radical - linear } else { -(radical + linear) } / self.on_share.mul_pow2(1);
        let small = -&self.off_share / (&self.on_share * &large);
        let (positive_root, negative_root) = if falling { (large, small) } else { (small, large) };
        Mode { eigenvalue, label: label as u64, positive_root, negative_root }
    }

    /// The generating function at `point`.
    fn generating_function(&self, mode: &Mode<T>, point: &Estimate<T>) -> Estimate<T> {
        (point - &mode.positive_root).powu(mode.label)
            * (point - &mode.negative_root).powu(self.count - mode.label)
    }

    /// Σ(j − c)φⱼ²/πⱼ for the eigenvector with φ_N = 1, in closed form.
    fn norm(&self, mode: &Mode<T>) -> Estimate<T> {
        let (label, other) = (mode.label, self.count - mode.label);
        let single = |root: &Estimate<T>| root.square() / &self.off_share + Estimate::one() / &self.on_share;
        let (positive, negative) = (single(&mode.positive_root), single(&mode.negative_root));
        let on = (whole(label) / &positive + whole(other) / &negative) / &self.on_share;
        let choices = (0..label).fold(Estimate::one(), |all, i| all * whole(self.count - i) / whole(i + 1));
        (on + &self.drifts[0]) * positive.powu(label) * negative.powu(other) / choices
    }

    /// The first `length` entries of the left eigenvector ψ with ψ₀ = 1, from eq. (27).
    fn left_eigenvector(&self, eigenvalue: &Estimate<T>, length: usize) -> Vec<Estimate<T>> {
        let (mut entries, mut step) = (vec![Estimate::one()], Estimate::zero());
        for on in 0..length - 1 {
            let (up, down) =
                (&self.on_share * whole(self.count - on as u64), &self.off_share * whole(on as u64));
            step = (eigenvalue * &self.drifts[on] * &entries[on] + down * step) / up;
            entries.push(&entries[on] + &step);
        }
        entries
    }
}

/// `P[Q > x]` for an infinite buffer, by the condition that no unstable mode is excited: Anick, Mitra and Sondhi
/// (1982), section 3.3.
///
/// The system (47) has ⌈c⌉ unknowns and costs their cube. It loses bits in proportion to N, and the error of the
/// result shows the loss: `f64` serves for a few tens of sources, and more need more bits.
///
/// # Errors
///
/// If the load is 1 or more, or the parameters are out of the range of `T`.
pub fn unstable_mode_system<T: Real>(system: &System) -> Result<ExponentialSum<T>, Error> {
    require_stable(system)?;
    let (rates, growth_rates) = (system.decay_rates::<T>()?, system.mirrored().decay_rates::<T>()?);
    let constants = Constants::new(system);
    // The unknowns are (c − j)fⱼ, where fⱼ = P[Q = 0, j on]. Their sum is the gap.
    let size = growth_rates.len() + 1;
    let mut rows = vec![vec![Estimate::one(); size]];
    rows.extend(growth_rates.into_iter().map(|rate| constants.left_eigenvector(&eigenvalue(rate), size)));
    let solution = Solution::new(&rows, &Estimate::from_exact(system.gap()));
    let weights = map_parallel::<T, _>(rates.len(), (100 * rates.len() + size * size) as f64, |label| {
        let mode = constants.mode(label, &rates[label]);
        let left = constants.left_eigenvector(&mode.eigenvalue, size);
        let excitation = solution.as_ref().map_or_else(Estimate::unknown, |solution| solution.dot(&left));
        let scale = constants.generating_function(&mode, &Estimate::zero())
            / constants.off_share.powu(system.count());
        excitation * scale * constants.generating_function(&mode, &Estimate::one()) / constants.norm(&mode)
    });
    Ok(ExponentialSum::from_weights(rates, &weights))
}

/// The solution of a linear system whose right side is zero but for its first entry.
struct Solution<T> {
    factors: Lu<T>,
    unknowns: Vec<Estimate<T>>,
    /// The most by which the unknowns miss each true equation.
    defects: Vec<Magnitude>,
}

impl<T: Real> Solution<T> {
    /// `None` if the errors of the entries could make the matrix singular.
    fn new(rows: &[Vec<Estimate<T>>], first: &Estimate<T>) -> Option<Self> {
        let size = rows.len();
        let factors =
            Lu::new(Matrix::from_fn(size, size, |row, column| rows[row][column].value().to_real()))?;
        let right_side = |row: usize| if row == 0 { first.clone() } else { Estimate::zero() };
        let unknowns =
            factors.solve_column(&(0..size).map(|row| right_side(row).value().to_real()).collect::<Vec<T>>());
        let unknowns: Vec<Estimate<T>> = unknowns.into_iter().map(Estimate::exactly).collect();
        let defect = |row: usize| {
            let residual = sum_of_products(&rows[row], &unknowns) - right_side(row);
            residual.value().magnitude() + residual.error()
        };
        let solution = Self { defects: (0..size).map(defect).collect(), factors, unknowns };
        let identity = Matrix::identity(size);
        let settled = |row: usize| {
            solution.sensitivity(identity.row(row)) < solution.unknowns[row].value().magnitude().mul_pow2(-2)
        };
        (0..size).all(settled).then_some(solution)
    }

    /// How far the defects can move the product of the unknowns with `row`.
    fn sensitivity(&self, row: &[T]) -> Magnitude {
        let gains = self.factors.solve_row(row);
        gains.iter().zip(&self.defects).map(|(gain, defect)| Magnitude::of(gain) * defect).sum()
    }

    /// The product of the unknowns with `row`. The sensitivity is doubled, since it uses the computed inverse.
    fn dot(&self, row: &[Estimate<T>]) -> Estimate<T> {
        let values: Vec<T> = row.iter().map(|entry| entry.value().to_real()).collect();
        sum_of_products(row, &self.unknowns).widened(self.sensitivity(&values).mul_pow2(1))
    }
}

fn sum_of_products<T: Real>(first: &[Estimate<T>], second: &[Estimate<T>]) -> Estimate<T> {
    first.iter().zip(second).map(|(first, second)| first * second).sum()
}

/// `P[Q > x]` for an infinite buffer, by the inverse of the Vandermonde matrix: Anick, Mitra and Sondhi (1982),
/// eq. (44). The cost is the square of N − ⌊c⌋, and close eigenvalues cost digits.
///
/// # Errors
///
/// If the load is 1 or more, or the parameters are out of the range of `T`.
pub fn vandermonde_product<T: Real>(system: &System) -> Result<ExponentialSum<T>, Error> {
    require_stable(system)?;
    let (rates, constants) = (system.decay_rates::<T>()?, Constants::<T>::new(system));
    let numerator = rates
        .iter()
        .fold(constants.on_share.powu(system.count()), |all, rate| all * eigenvalue(rate.clone()));
    let sizes: Vec<f64> = rates.iter().map(T::to_f64).collect();
    let weights = map_parallel::<T, _>(rates.len(), 10.0 * rates.len() as f64, |label| {
        let (mut product, mut cancellation) = (Wide::new(rates[label].clone()), 1.0);
        for other in (0..rates.len()).filter(|&other| other != label) {
            let difference = &rates[other] - &rates[label];
            cancellation += (sizes[other] + sizes[label]) / difference.to_f64().abs();
            product *= Wide::new(difference);
        }
        let denominator = Estimate::rounded(product, cancellation * (Modes::<T>::RATE_ROUNDINGS + 2.0));
        constants.generating_function(&constants.mode(label, &rates[label]), &Estimate::one()) * &numerator
            / denominator
    });
    Ok(ExponentialSum::from_weights(rates, &weights))
}
