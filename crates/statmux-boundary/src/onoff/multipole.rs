//! A multipole method (after Greengard and Rokhlin, 1987): sums over all pairs of modes, at a linear cost.
//!
//! Both kernels, ln(1 + η/z) and 1/(η + z), are smooth for positive η and z. A crowded octave of sources z is replaced
//! by its moments about its centre, and the sum is interpolated in the targets η.

use statmux_num::{Real, map_parallel};

use super::panels::{BLOCK, interpolate, octaves};

const LANES: usize = 16;

/// An octave of sources zᵢ = centre·(1 + tᵢ), with |tᵢ| ≤ ⅓, as the moments Σ weightᵢ·tᵢⁿ.
struct Cluster<T> {
    centre: T,
    moments: Vec<T>,
}

/// Sources: crowded octaves as clusters, and the rest one by one, as (source, weight).
struct Sources<T> {
    clusters: Vec<Cluster<T>>,
    singles: Vec<(T, T)>,
}

impl<T: Real> Sources<T> {
    fn new(sources: &[T], weight: impl Fn(usize) -> T + Sync, targets: usize) -> Self {
        // With |t| ≤ ⅓, each term gains log₂ 3 > 1.58 bits.
        let terms = (f64::from(T::bits()) / 1.58) as usize + 1;
        let (mut clusters, mut singles) = (Vec::new(), Vec::new());
        for run in octaves(sources) {
            // Few targets do not repay the moments, but a long run needs them to keep its rounding small.
            if run.len() <= terms || (targets < terms && run.len() < BLOCK) {
                singles.extend(run.map(|index| (sources[index].clone(), weight(index))));
                continue;
            }
            let centre = (&sources[run.start] + &sources[run.end - 1]).mul_pow2(-1);
            let blocks = map_parallel::<T, _>(run.len().div_ceil(BLOCK), (BLOCK * terms) as f64, |block| {
                let indices = run.start + block * BLOCK..run.end.min(run.start + (block + 1) * BLOCK);
                moments(&sources[indices.clone()], indices.map(&weight).collect(), &centre, terms)
            });
            clusters.push(Cluster { centre, moments: sum_pairwise(&blocks) });
        }
        Self { clusters, singles }
    }

    /// Applies `evaluate` to blocks of `points`, on several threads if that pays.
    fn in_blocks(&self, points: &[T], evaluate: impl Fn(&[T]) -> Vec<T> + Sync) -> Vec<T> {
        let blocks: Vec<&[T]> = points.chunks(64).collect();
        let terms =
            self.singles.len() + self.clusters.iter().map(|cluster| cluster.moments.len()).sum::<usize>();
        map_parallel::<T, _>(blocks.len(), 64.0 * terms as f64, |block| evaluate(blocks[block])).concat()
    }
}

fn moments<T: Real>(sources: &[T], mut powers: Vec<T>, centre: &T, terms: usize) -> Vec<T> {
    T::vectorized(
        #[inline(always)]
        || {
            let offsets: Vec<T> = sources.iter().map(|source| (source - centre) / centre).collect();
            let mut moments = vec![T::dot(&powers, &vec![T::one(); powers.len()])];
            for _ in 0..terms {
                moments.push(T::dot(&powers, &offsets));
                for (power, offset) in powers.iter_mut().zip(&offsets) {
                    *power *= offset;
                }
            }
            moments
        },
    )
}

fn sum_pairwise<T: Real>(rows: &[Vec<T>]) -> Vec<T> {
    match rows.split_at(rows.len() / 2) {
        ([], rest) => rest.concat(),
        (left, right) => {
            sum_pairwise(left).into_iter().zip(sum_pairwise(right)).map(|(a, b)| a + b).collect()
        }
    }
}

/// Σ coefficients[n]·xⁿ at each of `arguments`.
#[inline(always)]
fn horner<T: Real>(coefficients: &[T], arguments: &[T]) -> Vec<T> {
    in_lanes(
        arguments,
        #[inline(always)]
        |sums, arguments| {
            for coefficient in coefficients.iter().rev() {
                for (sum, argument) in sums.iter_mut().zip(arguments) {
                    *sum *= argument;
                    *sum += coefficient;
                }
            }
        },
    )
}

/// What `add_up` makes of zeros, at each of `points`. In `f64` it sees a fixed number of them at a time, so that
/// its sums stay in vector registers, and no short remainder is left to scalar code.
#[inline(always)]
fn in_lanes<T: Real>(points: &[T], add_up: impl Fn(&mut [T], &[T])) -> Vec<T> {
    let mut all = vec![T::zero(); points.len()];
    if !T::IS_F64 {
        add_up(&mut all, points);
        return all;
    }
    for (results, chunk) in all.chunks_mut(LANES).zip(points.chunks(LANES)) {
        let padded: [T; LANES] = std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)].clone());
        let mut sums: [T; LANES] = std::array::from_fn(|_| T::zero());
        add_up(&mut sums, &padded);
        results.clone_from_slice(&sums[..results.len()]);
    }
    all
}

/// The logarithm of Ψ(η) = Π (1 + η/z) over a set of rates z.
pub(super) struct LogProduct<T> {
    /// The sources are the reciprocals 1/z, and the n-th moment is divided by −n.
    sources: Sources<T>,
}

impl<T: Real> LogProduct<T> {
    /// For rising `rates`, and about `targets` evaluations.
    pub(super) fn new(rates: &[T], targets: usize) -> Self {
        let reciprocals: Vec<T> = rates.iter().rev().map(T::recip).collect();
        let mut sources = Sources::new(&reciprocals, |_| T::one(), targets);
        for cluster in &mut sources.clusters {
            cluster.moments.iter_mut().zip(0..).skip(1).for_each(|(moment, order)| *moment /= T::int(-order));
        }
        Self { sources }
    }

    /// The absolute error of a result `logarithm`, in roundings. It vanishes with the logarithm. The 16 and the 2 are
    /// margins, tested against higher precision.
    #[inline(always)]
    pub(super) fn roundings(&self, logarithm: f64) -> f64 {
        16.0 * logarithm + 2.0 * self.sources.singles.len() as f64 * logarithm.min(1.0)
    }

    /// ln Ψ at rising `points`.
    pub(super) fn at(&self, points: &[T]) -> Vec<T> {
        interpolate(points, |points| {
            self.sources.in_blocks(points, |points| {
                T::vectorized(
                    #[inline(always)]
                    || self.directly(points),
                )
            })
        })
    }

    #[inline(always)]
    fn directly(&self, points: &[T]) -> Vec<T> {
        let mut logarithms = vec![T::zero(); points.len()];
        let mut flush = |excesses: &mut [T]| {
            T::ln_1p_slice(excesses);
            logarithms
                .iter_mut()
                .zip(excesses)
                .for_each(|(sum, term)| *sum += std::mem::replace(term, T::zero()));
        };
        // The product less 1 keeps its relative accuracy as η → 0, and takes one logarithm for many factors.
        let mut excesses = vec![T::zero(); points.len()];
        let largest = points.iter().map(|point| point.split().1).max().unwrap_or(0);
        let mut twos = 0;
        for reciprocal in self.sources.singles.iter().map(|(reciprocal, _)| reciprocal.clone()) {
            let growth = (largest + reciprocal.split().1).max(0) + 1;
            twos += growth;
            if twos > 1000 && T::IS_MACHINE {
                flush(&mut excesses);
                twos = growth;
            }
            for (excess, point) in excesses.iter_mut().zip(points) {
                let mut term = point * &reciprocal;
                term *= &*excess + T::one();
                *excess += term;
            }
        }
        flush(&mut excesses);
        for Cluster { centre, moments } in &self.sources.clusters {
            // ln(1 + ηr(1 + t)) = ln(1 + ηr) + ln(1 + t·ηr/(1 + ηr)).
            let mut leading: Vec<T> = points.iter().map(|point| point * centre).collect();
            let shares: Vec<T> = leading.iter().map(|term| -term / (term + T::one())).collect();
            T::ln_1p_slice(&mut leading);
            let corrections = horner(&moments[1..], &shares);
            for i in 0..points.len() {
                logarithms[i] += &moments[0] * &leading[i] + &shares[i] * &corrections[i];
            }
        }
        logarithms
    }
}

/// The relative error of [`cauchy_sums`] with positive weights, in roundings. It is a margin, tested against higher
/// precision.
pub(super) const CAUCHY_ROUNDINGS: f64 = 64.0;

/// Σ weightᵢ/(sourceᵢ + target) at each target. Sources and targets rise.
pub(super) fn cauchy_sums<T: Real>(sources: &[T], weights: &[T], targets: &[T]) -> Vec<T> {
    let sources = Sources::new(sources, |index| weights[index].clone(), targets.len());
    let block = |points: &[T]| {
        T::vectorized(
            #[inline(always)]
            || {
                let mut sums = in_lanes(
                    points,
                    #[inline(always)]
                    |sums, points| {
                        for (source, weight) in sources.singles.iter().rev() {
                            for (sum, point) in sums.iter_mut().zip(points) {
                                *sum += weight / (source + point);
                            }
                        }
                    },
                );
                for Cluster { centre, moments } in &sources.clusters {
                    let shares: Vec<T> = points.iter().map(|point| -centre / (centre + point)).collect();
                    for (i, series) in horner(moments, &shares).into_iter().enumerate() {
                        sums[i] -= series * &shares[i] / centre;
                    }
                }
                sums
            },
        )
    };
    interpolate(targets, |points| sources.in_blocks(points, block))
}

#[cfg(test)]
mod tests {
    use statmux_num::{Big, Magnitude, with_precision};

    use super::*;

    fn check<T: Real>() {
        let spaced =
            |count: i64| -> Vec<T> { (1..count).map(|i| T::ratio(i * i, count * (count - i))).collect() };
        let (sources, targets) = (spaced(1500), spaced(2000));
        let product = LogProduct::new(&sources, targets.len());
        let (logarithms, sums) = (product.at(&targets), cauchy_sums(&sources, &sources, &targets));
        let roundoff = T::roundoff();
        with_precision(2 * T::bits(), || {
            let sources: Vec<Big> = sources.iter().map(T::convert).collect();
            for index in (0..targets.len()).step_by(37) {
                let target: Big = targets[index].convert();
                let want = sources.iter().fold(Big::int(1), |all, z| all * (&target / z + Big::int(1))).ln();
                let miss = Magnitude::of(&(&want - logarithms[index].convert::<Big>()));
                assert!(miss <= roundoff.times(product.roundings(want.to_f64())));
                let want = sources.iter().fold(Big::int(0), |sum, z| sum + z / (z + &target));
                let miss = Magnitude::of(&(sums[index].convert::<Big>() / want - Big::int(1)));
                assert!(miss <= roundoff.times(CAUCHY_ROUNDINGS));
            }
        });
    }

    #[test]
    fn the_fast_sums_match_the_plain_ones_within_their_stated_error() {
        check::<f64>();
        with_precision(140, check::<Big>);
    }
}
