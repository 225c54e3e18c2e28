//! The scalar equation of each root, and Newton's method on it and on the sources' eigenvalues together.
//!
//! Each eigenvalue is −φ·rᵢ plus an offset oᵢ. With a label's drain and rates, which are exact, its equation is
//!
//! ```text
//! θ·drain − Σ φ(θ)·(rate of packets) + Σ kᵢ·oᵢ(φ(θ)) = s
//! ```

use statmux_num::{Complex, Exact, Matrix, Real, complex};
use statmux_source::{SizeTransform, SizeValue, StreamChain};

use super::eigenpair::{Eigenpair, ManyStates};
use super::two_state::TwoState;
use super::{Correction, Mode, normalize};
use crate::markov::vectors::{Convolution, kronecker};

/// Continuation starts where θ and s are this many times all rates, so that no two roots or eigenvalues meet beyond.
const FAR: i64 = 1000;
/// Newton's method doubles the digits in each step, so this many reach any precision from a few digits.
const MOST_POLISHES: usize = 24;

#[derive(Debug)]
enum Shape<T> {
    Constant,
    Two(TwoState<T>),
    /// With the pairs at the start, unless they were not found.
    Many(ManyStates<T>, Convolution<T>, Option<Vec<Eigenpair<T>>>),
}

/// What one stream's sources add to a root.
#[derive(Clone, Debug)]
enum Branches<T> {
    Constant,
    Coupling(Complex<T>),
    /// The pairs that the label uses.
    Pairs(Vec<Eigenpair<T>>),
}

#[derive(Debug)]
struct Label<T> {
    drain: T,
    /// The constant part of the offsets of two-state sources, which is minus their outflow.
    resting: T,
    /// For each stream, its rate of packets, and its sources on each eigenvalue.
    streams: Vec<(T, Vec<usize>)>,
}

/// A root θ, or a guess at it, with the eigenvalues that go with it.
#[derive(Clone, Debug)]
pub(super) struct Root<T> {
    label: usize,
    pub(super) theta: Complex<T>,
    streams: Vec<Branches<T>>,
}

impl<T: Real> Root<T> {
    pub(super) fn convert<U: Real>(&self) -> Root<U> {
        let convert = |branches: &Branches<T>| match branches {
            Branches::Constant => Branches::Constant,
            Branches::Coupling(coupling) => Branches::Coupling(complex::convert(coupling)),
            Branches::Pairs(pairs) => Branches::Pairs(pairs.iter().map(Eigenpair::convert).collect()),
        };
        Root {
            label: self.label,
            theta: complex::convert(&self.theta),
            streams: self.streams.iter().map(convert).collect(),
        }
    }

    fn pairs(&mut self) -> impl Iterator<Item = &mut Eigenpair<T>> {
        self.streams.iter_mut().flat_map(|branches| match branches {
            Branches::Pairs(pairs) => pairs.as_mut_slice(),
            _ => &mut [],
        })
    }

    pub(super) fn repivot(&mut self) {
        self.pairs().for_each(Eigenpair::repivot);
    }

    /// Drops the imaginary parts that a complex path leaves in a real root.
    pub(super) fn make_real(&mut self) {
        self.theta.im = T::zero();
        for pair in self.pairs() {
            pair.vector.iter_mut().chain([&mut pair.offset]).for_each(|entry| entry.im = T::zero());
        }
        for branches in &mut self.streams {
            if let Branches::Coupling(coupling) = branches {
                coupling.im = T::zero();
            }
        }
    }
}

/// The equation at one guess, with each eigenvalue corrected to first order.
pub(super) struct Linearized<T> {
    /// The left side, its derivative, and its error in roundings.
    value: Complex<T>,
    slope: Complex<T>,
    noise: f64,
    sizes: Vec<SizeValue<T>>,
    /// In the order of the streams, and of the pairs within each.
    corrections: Vec<Correction<T>>,
}

impl<T: Real> Linearized<T> {
    /// Newton's step in θ.
    pub(super) fn step(&self, s: &Complex<T>) -> Complex<T> {
        complex::quotient(&(s - &self.value), &self.slope)
    }
}

/// The equations of all labels, in the arithmetic `T`.
#[derive(Debug)]
pub(super) struct Equations<T> {
    streams: Vec<(SizeTransform<T>, Shape<T>)>,
    labels: Vec<Label<T>>,
    /// A value of s beyond which the roots keep apart, and the least θ at which a root starts.
    pub(super) far: T,
    far_theta: T,
}

/// The fastest rate at which anything happens: a move, a packet, a service, or the parting of two fluid eigenvalues.
fn pace(chain: &StreamChain, capacity: &Exact) -> Exact {
    let of_stream = |(index, stream): (usize, &statmux_source::Stream)| {
        let (source, all) = chain.source(index);
        let (count, switching) = (Exact::from(all.total()), source.fastest_switching());
        let per_size = match stream.size() {
            Some(size) => {
                source.peak_rate() * &count
                    + capacity / size.values().first().map_or(size.mean(), |least| &least.0)
            }
            None => {
                let gaps =
                    source.rates().windows(2).map(|pair| &pair[1] - &pair[0]).filter(Exact::is_positive);
                gaps.min().map_or_else(Exact::zero, |gap| capacity * &switching / gap)
            }
        };
        switching * count + per_size
    };
    Some(chain.streams().iter().enumerate().map(of_stream).sum())
        .filter(Exact::is_positive)
        .unwrap_or_else(Exact::one)
}

impl<T: Real> Equations<T> {
    /// `labels` are the boundary states, with their drains.
    pub(super) fn new(chain: &StreamChain, capacity: &Exact, labels: &[(usize, Exact)]) -> Self {
        let far = pace(chain, capacity) * Exact::from(FAR);
        let (far_theta, indices): (T, _) = ((&far / capacity).to_real(), 0..chain.streams().len());
        let stream = |index: usize| {
            let (size, (source, all)) =
                (SizeTransform::new(chain.streams()[index].size()), chain.source(index));
            let shape = match source.state_count() {
                1 => Shape::Constant,
                2 => Shape::Two(TwoState::new(source, all.total())),
                _ => {
                    let source = ManyStates::new(source);
                    let pairs = source.pairs(&size.at(&complex::from_real(far_theta.clone())).value.re);
                    Shape::Many(source, Convolution::new(all), pairs)
                }
            };
            (size, shape)
        };
        let label = |(state, drain): &(usize, Exact)| {
            let mut resting = Exact::zero();
            let streams = indices.clone().map(|index| {
                let (source, all) = chain.source(index);
                let counts = all.get(chain.rank(*state, index));
                for own in (0..2).filter(|_| counts.len() == 2) {
                    resting += &source.generator()[own][own] * Exact::from(counts[own]);
                }
                let packets = chain.streams()[index].size().map(|_| chain.rate(*state, index).to_real());
                (packets.unwrap_or_else(T::zero), counts.to_vec())
            });
            Label { streams: streams.collect(), drain: drain.to_real(), resting: resting.to_real() }
        };
        Self {
            streams: indices.clone().map(stream).collect(),
            labels: labels.iter().map(label).collect(),
            far: far.to_real(),
            far_theta,
        }
    }

    /// A root with a large real θ, and the s at which it is one.
    pub(super) fn start(&self, label: usize) -> Option<(Root<T>, Complex<T>)> {
        let (theta, own) = (complex::from_real(self.far_theta.clone()), &self.labels[label]);
        let branches = |(size, shape): &(SizeTransform<T>, Shape<T>), counts: &[usize]| match shape {
            Shape::Constant => Some(Branches::Constant),
            Shape::Two(source) => Some(Branches::Coupling(source.coupling(&size.at(&theta).value.re))),
            Shape::Many(_, _, pairs) => Some(Branches::Pairs(
                pairs.as_ref()?.iter().filter(|pair| counts[pair.branch] > 0).cloned().collect(),
            )),
        };
        let streams =
            self.streams.iter().zip(&own.streams).map(|(stream, (_, counts))| branches(stream, counts));
        let streams = streams.collect::<Option<_>>()?;
        let mut root = Root { label, theta, streams };
        // Where fluid leaves little drain, s is large only at a still larger θ.
        while &root.theta.re * &own.drain < self.far.mul_pow2(-1) {
            root.theta.re = Some(root.theta.re.mul_pow2(1)).filter(T::is_finite)?;
            for _ in 0..3 {
                let linearized = self.linearize(&root, false)?;
                self.apply(&mut root, &linearized, &complex::from_real(T::zero()));
            }
        }
        let s = self.linearize(&root, false)?.value;
        Some((root, s))
    }

    /// `None` if an eigenvalue is double. The noise is complete only if it is `wanted`.
    pub(super) fn linearize(&self, root: &Root<T>, wanted: bool) -> Option<Linearized<T>> {
        let label = &self.labels[root.label];
        let mut value = root.theta.scale(label.drain.clone());
        // Each term is allowed 3 roundings: of its coefficient, its product and the sum.
        let mut noise = 3.0 * (complex::modulus(&value) - label.resting.to_f64());
        value.re += &label.resting;
        let mut slope = complex::from_real(label.drain.clone());
        let (mut sizes, mut corrections) = (Vec::with_capacity(self.streams.len()), Vec::new());
        for (((size, shape), branches), (rate, counts)) in
            self.streams.iter().zip(&root.streams).zip(&label.streams)
        {
            let phi = size.at(&root.theta);
            let mut per_phi = complex::from_real(-rate);
            complex::add_scaled(&mut value, &per_phi.re, &phi.value);
            noise += 3.0 * rate.to_f64() * complex::modulus(&phi.value);
            let mut add = |count: i64, offset: &Complex<T>, correction: Correction<T>| {
                complex::add_scaled(&mut value, &T::int(count), &(offset + &correction.change));
                complex::add_scaled(&mut per_phi, &T::int(count), &correction.slope);
                noise += count.abs() as f64 * (correction.noise + 3.0 * complex::modulus(offset));
                corrections.push(correction);
            };
            match (shape, branches) {
                (Shape::Two(source), Branches::Coupling(coupling)) => {
                    add(counts[0] as i64 - counts[1] as i64, coupling, source.correct(coupling, &phi.value));
                }
                (Shape::Many(source, ..), Branches::Pairs(pairs)) => {
                    for pair in pairs {
                        add(
                            counts[pair.branch] as i64,
                            &pair.offset,
                            source.correct(pair, &phi.value, wanted)?,
                        );
                    }
                }
                _ => {}
            }
            complex::add_product(&mut slope, &per_phi, &phi.slope);
            noise += complex::modulus(&per_phi) * phi.noise;
            sizes.push(phi);
        }
        Some(Linearized { value, slope, noise, sizes, corrections })
    }

    /// Adds `step` to θ, and corrects the eigenvalues to match. Returns how far those moved, each against its distance
    /// from the others.
    pub(super) fn apply(&self, root: &mut Root<T>, linearized: &Linearized<T>, step: &Complex<T>) -> f64 {
        root.theta = &root.theta + step;
        let (mut corrections, mut movement) = (linearized.corrections.iter(), 0.0);
        for (((_, shape), branches), phi) in self.streams.iter().zip(&mut root.streams).zip(&linearized.sizes)
        {
            let phi_step = complex::product(&phi.slope, step);
            let shift = |entry: &mut Complex<T>, change: &Complex<T>, slope: &Complex<T>| {
                let mut total = change.clone();
                complex::add_product(&mut total, slope, &phi_step);
                *entry = &*entry + &total;
                complex::modulus(&total)
            };
            match (shape, branches) {
                (Shape::Two(source), Branches::Coupling(coupling)) => {
                    let before = source.gap(coupling, &phi.value);
                    corrections.next().map(|next| shift(coupling, &next.change, &next.slope));
                    let after = source.gap(coupling, &(&phi.value + &phi_step));
                    movement += complex::modulus(&(after - &before)) / complex::modulus(&before);
                }
                (_, Branches::Pairs(pairs)) => {
                    for (pair, next) in pairs.iter_mut().zip(&mut corrections) {
                        shift(&mut pair.offset, &next.change, &next.slope);
                        let entries = pair.vector.iter_mut().zip(next.vector[0].iter().zip(&next.vector[1]));
                        movement += entries
                            .map(|(entry, (change, slope))| shift(entry, change, slope))
                            .fold(0.0, f64::max);
                    }
                }
                _ => {}
            }
        }
        movement
    }

    /// The mode at `s` of a `root` that is right to a few digits. `None` if Newton's method does not settle.
    pub(super) fn mode(&self, mut root: Root<T>, s: &Complex<T>) -> Option<Mode<T>> {
        for _ in 0..MOST_POLISHES {
            let linearized = self.linearize(&root, true)?;
            let step = linearized.step(s);
            // A point of a contour has 2 roundings of its own.
            let noise = (linearized.noise + 2.0 * complex::modulus(s)) / complex::modulus(&linearized.slope);
            // Far up the line, the rounding of θ moves φ, and so each eigenvalue, by much more than their own roundings.
            let of_size = |phi: &SizeValue<T>| phi.noise + complex::modulus(&phi.slope) * noise;
            let phi_noise = linearized.sizes.iter().map(of_size).fold(0.0, f64::max);
            let is_within = |change: &Complex<T>, slope: &Complex<T>, own: f64| {
                complex::in_roundings(change) <= 2.0 * (own + complex::modulus(slope) * phi_noise)
            };
            let is_noise = |correction: &Correction<T>| {
                let mut entries = correction.vector[0].iter().zip(&correction.vector[1]);
                is_within(&correction.change, &correction.slope, correction.noise)
                    && entries.all(|(change, slope)| is_within(change, slope, correction.vector_noise))
            };
            // A step within twice the noise shows that the guess was as good as rounding allows.
            let is_settled =
                complex::in_roundings(&step) <= 2.0 * noise && linearized.corrections.iter().all(is_noise);
            self.apply(&mut root, &linearized, &step);
            if is_settled {
                return self.settled_mode(root, &linearized, noise);
            }
        }
        None
    }

    /// If the eigenvector of k of a stream's K sources turns by τ, the unit vector of the stream moves by at most τ√(kK).
    fn settled_mode(&self, root: Root<T>, linearized: &Linearized<T>, root_noise: f64) -> Option<Mode<T>> {
        let (mut vector, mut vector_noise) = (vec![complex::from_real(T::one())], 0.0);
        let mut corrections = linearized.corrections.iter();
        let streams = self.streams.iter().zip(&root.streams).zip(&self.labels[root.label].streams);
        for ((((_, shape), branches), (_, counts)), phi) in streams.zip(&linearized.sizes) {
            let phi_noise = phi.noise + complex::modulus(&phi.slope) * root_noise;
            // The 2 roundings beside each turn are for multiplying the source's vector out.
            let total: usize = counts.iter().sum();
            let spread = |count: usize, turn: f64| ((count * total) as f64).sqrt() * (turn + 2.0);
            let factor = match (shape, branches) {
                (Shape::Two(source), Branches::Coupling(coupling)) => {
                    let correction = corrections.next()?;
                    let turn = source.turn(coupling)
                        * (correction.noise + complex::modulus(&correction.slope) * phi_noise);
                    vector_noise += spread(counts[0], turn) + spread(counts[1], turn);
                    source.vector(coupling, counts[1])
                }
                (Shape::Many(_, tables, _), Branches::Pairs(pairs)) => {
                    let mut basis =
                        Matrix::from_fn(counts.len(), counts.len(), |_, _| complex::from_real(T::zero()));
                    for (pair, correction) in pairs.iter().zip(&mut corrections) {
                        let slope: f64 = correction.vector[1].iter().map(complex::modulus).sum();
                        vector_noise +=
                            spread(counts[pair.branch], correction.vector_noise + slope * phi_noise);
                        basis.row_mut(pair.branch).clone_from_slice(&pair.vector);
                        normalize(basis.row_mut(pair.branch));
                    }
                    tables.expand(&basis, counts)
                }
                _ => continue,
            };
            vector = kronecker::<T, _>(&vector, &factor);
        }
        normalize(&mut vector);
        let is_usable =
            (root_noise + vector_noise).is_finite() && vector.iter().all(|entry| entry.re.is_finite());
        is_usable.then_some(Mode { root: root.theta, root_noise, vector, vector_noise })
    }
}
