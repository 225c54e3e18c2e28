//! The modes of a queue fed by any mix of reversible Markov sources: Elwalid, Mitra and Stern (1991).
//!
//! A mode is a solution e^(−ηx)·ψ of the balance equations, with x the distance from the boundary that it
//! belongs to. Each has a label shaped like a joint state, which says how many sources of each class are on
//! each branch g₁(t) ≤ … ≤ g_N(t), the eigenvalues of diag(r) + tM. Its t is the root of
//!
//! ```text
//! Σ kᵢ·gᵢ(t) = c (fluid)        Σ kᵢ·gᵢ(t) = c·t/(1 + t) (packets)
//! ```
//!
//! Vectors are divided by √p, the root of the stationary law, which makes them unit vectors.
//!
//! ```
//! use statmux_eigen::Exact;
//! use statmux_eigen::markov::{Aggregate, Class, Flow, Mix, Side, Source, Spectrum};
//!
//! let source = Source::on_off(1.into(), Exact::ratio(5, 2), 1.into())?;
//! let chain = Aggregate::try_new(&Mix::try_new(&[Class::new(source, 50)?])?, 100)?;
//! let spectrum = Spectrum::<f64>::try_new(&chain, &Exact::ratio(50, 3), Flow::Fluid)?;
//! let labels = spectrum.labels(Side::Empty);
//! let (slowest, vector) = spectrum.mode(Side::Empty, labels[labels.len() - 1], None).unwrap();
//! assert_eq!((labels.len(), vector.len()), (34, 51));
//! assert!((slowest.decay().unwrap().to_f64() - 0.3).abs() < 1e-13);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod branches;
mod error;
mod factored;
pub(crate) mod vectors;

use statmux_num::{Estimate, Exact, KeptPrecision, Magnitude, Probe, Real, Wide, decreasing_root};
pub use statmux_source::{Aggregate, Class, Flow, Mix, Source};

use branches::{Basis, Branches};
pub use error::Error;
pub use factored::{ComplexMode, decaying_modes, try_decaying_modes};
use vectors::Expander;

/// The boundary from which a mode dies away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The empty buffer: the mode decays as the level rises.
    Empty,
    /// The full buffer: the mode grows as the level rises.
    Full,
}

/// One mode, without its vector.
#[derive(Clone, Debug)]
pub struct Mode<T> {
    reach: Estimate<T>,
    decay: Option<Estimate<T>>,
    total: Estimate<T>,
    norm: T,
    vector_error: Magnitude,
}

impl<T: Real> Mode<T> {
    /// η > 0. `None` for the packet mode of a silent state, which lives on the boundary alone.
    pub fn decay(&self) -> Option<&Estimate<T>> {
        self.decay.as_ref()
    }

    /// The integral of e^(−ηx) for fluid, 1/η; its sum over x ≥ 1 for packets, 1/(e^η − 1).
    pub fn reach(&self) -> &Estimate<T> {
        &self.reach
    }

    /// The sum of the unscaled vector, ψ·√p, to relative accuracy.
    pub fn total(&self) -> &Estimate<T> {
        &self.total
    }

    /// The size of the vector in the indefinite product in which the modes are orthogonal.
    pub fn norm(&self) -> &T {
        &self.norm
    }

    /// An estimate of the relative error of the vector's entries.
    pub fn vector_error(&self) -> Magnitude {
        self.vector_error
    }
}

/// The modes of one queue, each found on demand.
#[derive(Debug)]
pub struct Spectrum<'a, T> {
    chain: &'a Aggregate,
    flow: Flow,
    capacity: T,
    drifts: Vec<Exact>,
    mean_drift: Exact,
    classes: Vec<(Branches<T>, Expander<T>)>,
    precision: KeptPrecision,
}

impl<'a, T: Real> Spectrum<'a, T> {
    /// [`Spectrum::try_new`] without the reason.
    pub fn new(chain: &'a Aggregate, capacity: &Exact, flow: Flow) -> Option<Self> {
        Self::try_new(chain, capacity, flow).ok()
    }

    /// The modes of the queue that serves `chain` at the rate `capacity`.
    ///
    /// # Errors
    ///
    /// Unless every source is reversible and has no transient states.
    pub fn try_new(chain: &'a Aggregate, capacity: &Exact, flow: Flow) -> Result<Self, Error> {
        let sources = || chain.mix().classes().iter().map(|(source, _)| source);
        for (class, source) in (1..).zip(sources()) {
            if source.stationary_law().iter().any(Exact::is_zero) {
                return Err(Error::TransientState { class });
            } else if !source.is_reversible() {
                return Err(Error::NotReversible { class });
            }
        }
        let classes = sources()
            .zip(chain.compositions())
            .map(|(source, all)| (Branches::new(source), Expander::new(all)));
        Ok(Self {
            precision: KeptPrecision::of::<T>(),
            chain,
            flow,
            capacity: capacity.to_real(),
            drifts: chain.rates().iter().map(|rate| rate - capacity).collect(),
            mean_drift: chain.mix().mean_rate() - capacity,
            classes: classes.collect(),
        })
    }

    /// The joint states in which the level can leave the boundary, which are those that it sets a condition on.
    pub fn boundary_states(&self, side: Side) -> Vec<usize> {
        let leaves =
            |drift: &Exact| if side == Side::Empty { drift.is_positive() } else { drift.is_negative() };
        (0..self.drifts.len())
            .filter(|&state| self.flow == Flow::Packets || leaves(&self.drifts[state]))
            .collect()
    }

    /// The labels of a side's modes: one for each of its boundary states, less the extreme one unless the mean
    /// drift is toward that side. The slowest mode is the last of [`Side::Empty`] and the first of [`Side::Full`].
    pub fn labels(&self, side: Side) -> Vec<usize> {
        let (extreme, exists) = match side {
            Side::Empty => (self.drifts.len() - 1, self.mean_drift.is_negative()),
            Side::Full => (0, self.mean_drift.is_positive()),
        };
        self.boundary_states(side).into_iter().filter(|&label| exists || label != extreme).collect()
    }

    /// The mode with one of [`Spectrum::labels`], and its unit vector ψ. `near` is a mode with a close label,
    /// which only speeds the search. `None` if the precision cannot resolve the mode.
    pub fn mode(&self, side: Side, label: usize, near: Option<&Mode<T>>) -> Option<(Mode<T>, Vec<T>)> {
        let _scope = self.precision.enter();
        let rate = self.chain.rates().get(label)?;
        if (self.flow, side) == (Flow::Packets, Side::Empty) && rate.is_zero() {
            return Some(self.silent_mode(label));
        }
        let counts = self.chain.counts(label);
        let (rate, drift): (T, T) = (rate.to_real(), self.drifts[label].to_real());
        let start =
            near.filter(|mode| mode.decay.is_some()).map_or_else(T::one, |mode| mode.reach.value().to_real());
        let (reach, probe) = decreasing_root(start, |reach| self.probe(side, &counts, &rate, &drift, reach))?;

        let (mut total, mut vector_error, mut vector) = (Estimate::one(), Magnitude::zero(), Vec::new());
        for (((branches, expander), basis), counts) in self.classes.iter().zip(&probe.extra).zip(&counts) {
            let turns = branches.vector_errors(basis, reach.rel_error());
            total *=
                branches.total(basis, counts, &turns, reach.rel_error()) * expander.multinomial_root(counts);
            vector_error += turns
                .iter()
                .zip(*counts)
                .filter(|(_, count)| **count > 0)
                .map(|(turn, &count)| turn.times(count as f64))
                .sum::<Magnitude>();
            let factor = expander.expand(&basis.vectors, counts);
            vector = if vector.is_empty() { factor } else { vectors::kronecker::<T, T>(&vector, &factor) };
        }
        let inverse = Estimate::one() / &reach;
        let decay = if self.flow == Flow::Fluid { inverse } else { inverse.ln_1p() };
        let norm = match (self.flow, side) {
            (Flow::Packets, Side::Full) => probe.descent / (T::one() + reach.value().to_real().recip()),
            _ => probe.descent,
        };
        let usable = T::dot(&vector, &vector).is_finite() && vector_error.to_f64() < 0.05;
        usable.then_some((Mode { reach, decay: Some(decay), total, norm, vector_error }, vector))
    }

    fn silent_mode(&self, label: usize) -> (Mode<T>, Vec<T>) {
        let sources = self.chain.mix().classes().iter().zip(&self.classes).zip(self.chain.counts(label));
        let total = sources.fold(Estimate::one(), |total, (((source, _), (_, expander)), counts)| {
            let shares = source.stationary_law().iter().zip(counts);
            shares.fold(total * expander.multinomial_root(counts), |total, (share, &count)| {
                total * Estimate::from_exact(share).sqrt().powu(count as u64)
            })
        });
        let mode =
            Mode { reach: Estimate::zero(), decay: None, total, norm: T::zero(), vector_error: Wide::zero() };
        (mode, (0..self.drifts.len()).map(|state| T::int((state == label).into())).collect())
    }

    /// The root equation as a decreasing function of the reach, which is t, −t or −1 − t. It is written in the
    /// offsets gᵢ − rᵢ and the exact drift, so that a tiny drift costs no digits.
    fn probe(
        &self,
        side: Side,
        counts: &[&[usize]],
        rate: &T,
        drift: &T,
        reach: &T,
    ) -> Probe<T, Vec<Basis<T>>> {
        let (t, mut value, service, mut descent) = match (self.flow, side) {
            (Flow::Fluid, Side::Empty) => (reach.clone(), drift.clone(), T::zero(), T::zero()),
            (Flow::Fluid, Side::Full) => (-reach, drift.clone(), T::zero(), T::zero()),
            (Flow::Packets, Side::Empty) => {
                let shifted = T::one() + reach;
                let unused = &self.capacity / &shifted;
                let descent = &unused * reach / shifted;
                let (base, service) =
                    if *reach > T::one() { (drift, unused) } else { (rate, -unused * reach) };
                (reach.clone(), base.clone(), service, descent)
            }
            (Flow::Packets, Side::Full) => {
                let extra = &self.capacity / reach;
                (-(T::one() + reach), drift.clone(), -&extra, extra)
            }
        };
        // Each term is allowed 2 roundings, and the service term 4 for its quotient and product.
        let mut noise = value.abs().mul_pow2(1) + service.abs().mul_pow2(2);
        value += service;
        let bases: Vec<Basis<T>> = self.classes.iter().map(|(branches, _)| branches.at(&t)).collect();
        for (basis, counts) in bases.iter().zip(counts) {
            for (branch, &count) in basis.branches.iter().zip(*counts).filter(|(_, count)| **count > 0) {
                let count = T::int(count as i64);
                value.add_product(&count, &branch.offset);
                noise.add_product(&count, &(branch.offset.abs().mul_pow2(1) + &branch.noise));
                descent.add_product(&count, &(reach * &branch.fall));
            }
        }
        Probe { value: if side == Side::Empty { value } else { -value }, descent, noise, extra: bases }
    }
}

#[cfg(test)]
mod tests {
    use statmux_source::{Class, Mix, Source};

    use super::*;

    #[test]
    fn every_mode_solves_the_balance_equations_and_has_its_total() {
        let exact = |row: [i32; 3]| row.map(Exact::from).to_vec();
        let ladder =
            Source::new([[-1, 1, 0], [2, -3, 1], [0, 4, -4]].map(exact).to_vec(), exact([0, 1, 3])).unwrap();
        let on_off = Source::on_off(1.into(), 4.into(), 2.into()).unwrap();
        let mix = Mix::new(&[Class::new(ladder, 4).unwrap(), Class::new(on_off, 9).unwrap()]).unwrap();
        let chain = Aggregate::new(&mix, 1000).unwrap();
        let roots: Vec<f64> =
            chain.stationary_law::<f64>().iter().map(|share| share.to_f64().sqrt()).collect();
        for (flow, side) in [Flow::Fluid, Flow::Packets]
            .into_iter()
            .flat_map(|flow| [(flow, Side::Empty), (flow, Side::Full)])
        {
            let spectrum = Spectrum::<f64>::new(&chain, &Exact::from(8), flow).unwrap();
            for label in spectrum.labels(side) {
                let (mode, vector) = spectrum.mode(side, label, None).unwrap();
                assert!((f64::dot(&vector, &vector) - 1.0).abs() < 1e-13);
                assert!((f64::dot(&vector, &roots) - mode.total().to_f64()).abs() < 1e-13);
                let reach = mode.reach().to_f64();
                let t = if side == Side::Empty { reach } else { -reach - f64::from(flow == Flow::Packets) };
                let service = if flow == Flow::Fluid { 8.0 } else { 8.0 * t / (1.0 + t) };
                let mut balance: Vec<f64> = chain
                    .rates()
                    .iter()
                    .zip(&vector)
                    .map(|(rate, x)| (rate.to_f64() - service) * x)
                    .collect();
                for (from, to, rate) in chain.transitions::<f64>() {
                    balance[from] -= t * rate * vector[from];
                    balance[to] += t * rate * vector[from] * roots[from] / roots[to];
                }
                assert!(
                    balance.iter().all(|miss| miss.abs() < 1e-12 * (1.0 + t.abs())),
                    "{flow:?} {side:?} {label}"
                );
            }
        }
    }
}
