//! The spectral expansion in complex modes (Elwalid, Mitra and Stern, 1991), for an infinite buffer and one class of
//! three-state sources that are not reversible.
//!
//! It takes one elimination where the dense method takes a hundred products, but it loses many bits. So it serves
//! only beyond `f64`, where it can take extra bits, and its error is the change from taking yet more.

use statmux_eigen::markov::decaying_modes;
use statmux_num::matrix::Lu;
use statmux_num::{Complex, Estimate, Exact, Magnitude, Matrix, Real, Wide, complex};
use statmux_source::Flow;

use super::problem::{Cost, Problem, Query};

/// Below this many joint states the dense method is as quick.
const FEWEST_STATES: usize = 36;

/// The tail as Σ weight·e^(−root·x), or Σ weight·rootⁿ⁺¹.
#[derive(Debug)]
struct Sum<T> {
    bits: u32,
    terms: Vec<(Complex<T>, Complex<T>)>,
}

#[derive(Debug)]
pub(super) struct Factored<T> {
    coarse: Sum<T>,
    fine: Sum<T>,
}

impl<T: Real> Sum<T> {
    fn new(problem: &Problem) -> Option<Self> {
        let modes = decaying_modes::<T>(&problem.chain, &problem.capacity, problem.flow)?;
        let rises =
            |&state: &usize| problem.flow == Flow::Packets || problem.chain.rates()[state] > problem.capacity;
        let states: Vec<usize> = (0..problem.chain.state_count()).filter(rises).collect();
        // The weights of a conjugate pair are conjugate, so a pair is two real unknowns, on the parts of one vector.
        let is_real = |root: &Complex<T>| root.im.abs() <= T::epsilon().sqrt();
        let kept: Vec<_> =
            modes.iter().filter(|mode| is_real(&mode.root) || mode.root.im > T::zero()).collect();
        let mut rows: Vec<Vec<T>> = Vec::new();
        let vectors: Vec<Vec<Complex<T>>> = kept.iter().map(|mode| with_real_peak(&mode.vector)).collect();
        for (mode, vector) in kept.iter().zip(&vectors) {
            rows.push(states.iter().map(|&state| vector[state].re.clone()).collect());
            rows.extend(
                (!is_real(&mode.root)).then(|| states.iter().map(|&state| -&vector[state].im).collect()),
            );
        }
        if rows.len() != states.len() {
            return None;
        }
        let law: Vec<Wide<T>> = problem.chain.stationary_law();
        let target: Vec<T> = states.iter().map(|&state| law[state].to_real()).collect();
        let mut weights = Lu::new(Matrix::from_entries(rows.len(), rows.len(), rows.concat()))?
            .solve_row(&target)
            .into_iter();
        let terms = kept.iter().zip(vectors).map(|(mode, vector)| {
            let weight =
                Complex::new(weights.next()?, if is_real(&mode.root) { T::zero() } else { weights.next()? });
            Some((weight * vector.into_iter().reduce(|sum, entry| sum + entry)?, mode.root.clone()))
        });
        Some(Self { bits: T::bits(), terms: terms.collect::<Option<_>>()? })
    }

    /// The answer at one point, which is 0 for a query without points.
    fn answer(&self, flow: Flow, query: Query, point: &Exact) -> Option<Wide<T>> {
        let (one, level) = (complex::from_real(T::one()), point.to_real::<T>());
        let pace = |root: &Complex<T>| if flow == Flow::Fluid { -&root.re } else { complex::abs(root) };
        let slowest = self
            .terms
            .iter()
            .map(|(_, root)| root)
            .reduce(|best, root| if pace(root) > pace(best) { root } else { best })?;
        let mut sum = T::zero();
        for (weight, root) in &self.terms {
            let fading = || match flow {
                Flow::Fluid => Some(complex::exp(&root.scale(-&level))),
                Flow::Packets => Some(complex::powu(root, point.to_u64()?.checked_add(1)?)),
            };
            let factor = match (query, flow) {
                (Query::Tails(_), _) => fading()?,
                (Query::Densities(_), Flow::Fluid) => fading()? * root,
                (Query::Densities(_), Flow::Packets) => fading()? * (&one - root),
                (Query::PoissonTails(_), _) => complex::exp(&(root - &one).scale(level.clone())) * root,
                (Query::Moment(order), Flow::Fluid) => complex::powu(&complex::recip(root), order as u64 + 1),
                (Query::Moment(order), Flow::Packets) => {
                    complex::powu(&complex::quotient(root, &(&one - root)), order as u64 + 1)
                }
                (Query::Asymptote, _) if std::ptr::eq(root, slowest) => fading()?,
                (Query::Asymptote, _) => continue,
                _ => return None,
            };
            sum += complex::product(weight, &factor).re;
        }
        (sum > T::zero()).then(|| Wide::new(sum))
    }
}

/// The vector divided by its largest entry, which makes that of a real mode real.
fn with_real_peak<T: Real>(vector: &[Complex<T>]) -> Vec<Complex<T>> {
    let peak =
        vector.iter().reduce(|best, entry| if entry.norm_sqr() > best.norm_sqr() { entry } else { best });
    peak.map(complex::recip)
        .map_or_else(Vec::new, |factor| vector.iter().map(|entry| complex::product(entry, &factor)).collect())
}

impl<T: Real> Factored<T> {
    /// Its cost, if it applies.
    pub(super) fn cost(problem: &Problem) -> Option<Cost> {
        let is_small = matches!(problem.chain.mix().classes(), [(source, _)] if source.state_count() == 3);
        let size = problem.chain.state_count();
        let applies = !T::IS_F64 && is_small && problem.buffer.is_none() && size >= FEWEST_STATES;
        applies.then(|| Cost::of_matrices::<T>(size as f64, 3.0, 12.0))
    }

    /// `None` if roots coincide, or lie too near the constant mode's.
    pub(super) fn new(problem: &Problem) -> Option<Self> {
        let bits = T::bits() + 64 + 4 * problem.chain.compositions()[0].total() as u32;
        Some(Self {
            coarse: T::with_bits(bits, || Sum::new(problem))?,
            fine: T::with_bits(bits + 64, || Sum::new(problem))?,
        })
    }

    /// The number of results and their order are those of `query`.
    pub(super) fn answer(&self, flow: Flow, query: Query) -> Vec<Estimate<T>> {
        let at = |point: &Exact| {
            let [coarse, fine] = [&self.coarse, &self.fine]
                .map(|sum| T::with_bits(sum.bits, || sum.answer(flow, query, point)));
            let (coarse, fine) = (coarse?.convert::<T>(), fine?.convert::<T>());
            let change: Magnitude = (&fine - coarse).magnitude();
            Some(Estimate::rounded(fine, 1.0).widened(change))
        };
        query
            .points()
            .unwrap_or(&[Exact::zero()])
            .iter()
            .map(|point| at(point).unwrap_or_else(Estimate::unknown))
            .collect()
    }
}
