//! The spectral expansion of E[z^(cells in n slots)]: (3.48), (3.58), (3.94) and (4.25) of Kamoun (1995).

use statmux_num::{Complex, Real, complex};

use super::size;
use crate::sources::Sender;

/// No class has more modes than this; a sum that needs more has lost all its digits long before.
const MOST_MODES: usize = 4096;

/// A sum, and the sum of the sizes of its terms, which shows how far it has cancelled.
#[derive(Clone, Debug)]
pub(crate) struct Weight<T> {
    pub(crate) value: Complex<T>,
    pub(crate) bulk: T,
}

impl<T: Real> Weight<T> {
    fn new(value: Complex<T>) -> Self {
        Self { bulk: complex::abs(&value), value }
    }

    fn zero() -> Self {
        Self::new(complex::from_real(T::zero()))
    }

    fn add_product(&mut self, first: &Self, second: &Self) {
        self.value = &self.value + complex::product(&first.value, &second.value);
        self.bulk.add_product(&first.bulk, &second.bulk);
    }
}

/// One product μ of the sources' eigenvalues.
#[derive(Debug)]
pub(crate) struct Mode<T> {
    pub(crate) eigenvalue: Complex<T>,
    /// The relative error of the eigenvalue.
    pub(crate) error: T,
    /// Its weight for each start.
    pub(crate) weights: Vec<Weight<T>>,
    /// The error of a weight, relative to its bulk.
    pub(crate) weight_error: T,
}

/// The modes of one class: `weights[j][κ]` is the weight of λ₁^κ·λ₂^(m − κ) from a start with j on.
struct ClassModes<T> {
    eigenvalues: Vec<(Complex<T>, T)>,
    weights: Vec<Vec<Weight<T>>>,
    weight_error: T,
}

impl<T: Real> ClassModes<T> {
    fn new(sender: &Sender<T>, growth: &Complex<T>, starts: usize) -> Self {
        let (excess, epsilon, one) =
            (sender.batch.complex_excess(growth), T::epsilon(), complex::from_real(T::one()));
        if sender.is_memoryless() {
            let eigenvalue = complex::exp(&sender.complex_ln_power(&excess));
            let conditioning = size(&complex::recip(&(excess.scale(sender.start.clone()) + T::one())));
            let error = (&sender.starts * size(&excess) * conditioning + T::one()) * epsilon.mul_pow2(2);
            return Self {
                eigenvalues: vec![(eigenvalue, error)],
                weights: vec![vec![Weight::new(one)]],
                weight_error: epsilon,
            };
        }
        // λ₂ = 1 + (1 − β)τ with the smaller root τ, so that for many sources the weights fall fast with κ.
        let turnover = &sender.stop + &sender.start;
        let linear = excess.scale(-&sender.stay_on) + &turnover;
        let root =
            complex::sqrt(&(complex::product(&linear, &linear) + excess.scale(sender.start.mul_pow2(2))));
        let gap = if &root.re * &linear.re + &root.im * &linear.im < T::zero() { -root } else { root };
        let lift = complex::quotient(&complex::mul_pow2(&excess, 1), &(&linear + &gap));
        let major = lift.scale(sender.start.clone()) + T::one();
        let minor = complex::quotient(&(&excess + T::one()).scale(sender.correlation.clone()), &major);
        let reach = (turnover + size(&excess)) / complex::abs(&gap);
        // The square root magnifies rounding as the two eigenvalues close in. The small factors in the errors of this
        // function are margins, not derived.
        let noise = (T::one() + &reach + reach.square() / T::int(4)) * epsilon.mul_pow2(1);

        // A source that starts off has the weight C = (1 − β)·`share` in λ₁, and one that starts on has `on_share`.
        let share = complex::quotient(&complex::product(&lift, &minor), &gap);
        let on_share = complex::quotient(
            &(lift.scale(sender.start.clone()) - excess.scale(sender.stay_on.clone())),
            &gap,
        );
        let rows = (0..starts).map(|on| Self::off_weights(sender, &share, on));
        let (to_minor, to_major) = (Weight::new(on_share.clone()), Weight::new(&one - on_share));
        let with_on = |(on, off_weights): (usize, Vec<Weight<T>>)| {
            (0..on).fold(off_weights, |weights, _| {
                let mut next = vec![Weight::zero(); weights.len() + 1];
                for (minors, weight) in weights.iter().enumerate() {
                    next[minors].add_product(weight, &to_major);
                    next[minors + 1].add_product(weight, &to_minor);
                }
                next
            })
        };
        let weights: Vec<_> = rows.enumerate().map(with_on).collect();

        let count = weights.iter().map(Vec::len).max().unwrap_or(1);
        let ratio = complex::quotient(&minor, &major);
        let mut eigenvalue = complex::exp(&sender.complex_ln_power(&lift));
        let major_error =
            (&sender.starts * size(&lift) / complex::abs(&major)) * &noise + epsilon.mul_pow2(1);
        let mut eigenvalues = Vec::new();
        for minors in 0..count {
            eigenvalues.push((eigenvalue.clone(), &major_error + &noise * T::int(2 * minors as i64)));
            eigenvalue = complex::product(&eigenvalue, &ratio);
        }
        let typical = (&sender.starts * size(&share)).lesser(T::int(count as i64))
            + T::from_f64(2.0 + (starts as f64).sqrt());
        let weight_error = if count >= MOST_MODES { T::one() } else { noise * typical.mul_pow2(1) };
        Self { eigenvalues, weights, weight_error }
    }

    /// The binomial (or Poisson) weights of the sources that start off, when `on` do not, until they are negligible.
    fn off_weights(sender: &Sender<T>, share: &Complex<T>, on: usize) -> Vec<Weight<T>> {
        let off = sender.count.map(|count| count as i64 - on as i64);
        let chance = share.scale(sender.start.clone());
        let odds = complex::quotient(share, &(-&chance + T::one()));
        let ln_first = match off {
            Some(off) => complex::ln_1p(&-chance).scale(T::int(off)),
            None => share.scale(-&sender.starts),
        };
        let mut weights = vec![Weight::new(complex::exp(&ln_first))];
        let least = T::epsilon().mul_pow2(-24);
        for minors in 0..off.unwrap_or(i64::MAX).min(MOST_MODES as i64) {
            let remaining = off.map_or(sender.starts.clone(), |off| T::int(off - minors) * &sender.start);
            let (ratio, last) = (odds.scale(remaining / T::int(minors + 1)), &weights[minors as usize]);
            if last.bulk < least && size(&ratio).to_f64() < 0.5 {
                break;
            }
            weights.push(Weight::new(complex::product(&last.value, &ratio)));
        }
        weights
    }
}

/// The number of modes at z = 1 + `growth`, where class i starts with fewer than `sizes[i]` on.
pub(crate) fn mode_count<T: Real>(senders: &[Sender<T>], growth: &Complex<T>, sizes: &[usize]) -> f64 {
    senders
        .iter()
        .zip(sizes)
        .map(|(sender, size)| ClassModes::new(sender, growth, *size).eigenvalues.len() as f64)
        .product()
}

/// The modes at z = 1 + `growth`. `starts` holds one or more vectors over the phases, end to end, where class i has
/// `sizes[i]` states; for each, Σ weight·μⁿ is that vector times (P·V(z))ⁿ·1.
pub(crate) fn modes<T: Real>(
    senders: &[Sender<T>],
    growth: &Complex<T>,
    sizes: &[usize],
    starts: &[Complex<T>],
) -> Vec<Mode<T>> {
    let mut weights: Vec<Weight<T>> = starts.iter().cloned().map(Weight::new).collect();
    let mut eigenvalues = vec![(complex::from_real(T::one()), T::zero())];
    let mut weight_error = T::epsilon();
    let mut inner: usize = sizes.iter().product();
    for (sender, &size) in senders.iter().zip(sizes) {
        let class = ClassModes::new(sender, growth, size);
        let count = class.eigenvalues.len();
        inner /= size;
        let mut next = vec![Weight::zero(); weights.len() / size * count];
        for (target, source) in next.chunks_mut(count * inner).zip(weights.chunks(size * inner)) {
            for (source, row) in source.chunks(inner).zip(&class.weights) {
                for (target, factor) in target.chunks_mut(inner).zip(row) {
                    target
                        .iter_mut()
                        .zip(source)
                        .for_each(|(target, source)| target.add_product(factor, source));
                }
            }
        }
        weights = next;
        let products = eigenvalues.iter().flat_map(|(value, error)| {
            class
                .eigenvalues
                .iter()
                .map(move |(own, own_error)| (complex::product(value, own), error + own_error))
        });
        eigenvalues = products.collect();
        weight_error += class.weight_error;
    }
    let count = eigenvalues.len();
    let mode = |(index, (eigenvalue, error))| {
        let weights = weights.iter().skip(index).step_by(count).cloned().collect();
        Mode { eigenvalue, error, weights, weight_error: weight_error.clone() }
    };
    eigenvalues.into_iter().enumerate().map(mode).collect()
}
