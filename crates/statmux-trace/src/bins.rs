//! Traffic in bins of equal length, and its statistics.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statmux_num::{Estimate, Exact, Magnitude, Wide};

use crate::Error;

/// The traffic in each of at least two bins, not all alike. Times are in bins, and rates in sizes a bin.
#[derive(Clone, Debug, PartialEq)]
pub struct Bins {
    sizes: Vec<f64>,
    /// The relative error of a size, in roundings. It is 0 for whole numbers.
    pub(crate) roundings: f64,
}

/// The sum of `terms`, with the rounding of each step carried along (Neumaier, 1974).
pub(crate) fn careful_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (sum, lost) =
        terms.fold((0.0, 0.0), |(sum, lost), term| (sum + term, lost + rounding_of_sum(sum, term)));
    sum + lost
}

/// What the `f64` sum of `a` and `b` lacks.
pub(crate) fn rounding_of_sum(a: f64, b: f64) -> f64 {
    let (sum, (large, small)) = (a + b, if a.abs() >= b.abs() { (a, b) } else { (b, a) });
    large - sum + small
}

impl Bins {
    /// The largest size, which leaves room for its powers.
    pub const MAX_SIZE: f64 = 1e60;

    /// Bins with these `sizes`.
    ///
    /// # Errors
    ///
    /// If there are fewer than two, all are equal, or one is negative or above [`Bins::MAX_SIZE`].
    pub fn new(sizes: Vec<f64>) -> Result<Self, Error> {
        Self::summed(sizes, 0.0)
    }

    /// Bins whose sizes, unless all are whole, are within `roundings` of the decimals that they came from.
    pub(crate) fn summed(sizes: Vec<f64>, roundings: f64) -> Result<Self, Error> {
        if let Some(index) = sizes
            .iter()
            .position(|size| *size != 0.0 && !(Self::MAX_SIZE.recip()..=Self::MAX_SIZE).contains(size))
        {
            return Err(Error::Row {
                line: index as u64 + 1,
                cause: format!("a bin holds {:e}; it must be 0, or from 1e-60 to 1e60", sizes[index]),
            });
        }
        match sizes[..] {
            [] | [_] => Err(Error::TooShort { bins: sizes.len(), least: 2 }),
            [size, ..] if sizes.iter().all(|other| (other - size).abs() <= 1e-12 * size) => {
                Err(Error::Constant { size })
            }
            _ => Ok(Self {
                roundings: if sizes.iter().all(|size| size.fract() == 0.0 && *size < 9e15) {
                    0.0
                } else {
                    roundings
                },
                sizes,
            }),
        }
    }

    /// The size of each bin.
    pub fn sizes(&self) -> &[f64] {
        &self.sizes
    }

    pub(crate) fn average(&self, term: impl Fn(f64) -> f64) -> f64 {
        careful_sum(self.sizes.iter().map(|size| term(*size))) / self.sizes.len() as f64
    }

    /// The mean size.
    pub fn mean(&self) -> Estimate<f64> {
        Estimate::rounded(Wide::new(self.average(|size| size)), self.roundings + 3.0)
    }

    /// The mean of (size − mean)·(size `lag` bins later − mean), over the number of bins.
    fn covariance(&self, lag: usize) -> Estimate<f64> {
        let mean = self.mean().to_f64();
        let products = self.sizes.iter().zip(&self.sizes[lag..]).map(|(a, b)| (a - mean) * (b - mean));
        let spread = self.average(|size| (size - mean).powi(2));
        let error = (2.0 * self.roundings + 8.0) * f64::EPSILON * (spread + mean * spread.sqrt());
        Estimate::new(Wide::new(careful_sum(products) / self.sizes.len() as f64), Magnitude::new(error))
    }

    /// The variance of a size, dividing by the number of bins.
    pub fn variance(&self) -> Estimate<f64> {
        self.covariance(0)
    }

    /// The correlation of neighbouring bins.
    pub fn lag1(&self) -> Estimate<f64> {
        self.covariance(1) / self.covariance(0)
    }

    /// The mean size in each whole block of `length` bins.
    pub(crate) fn block_means(&self, length: usize) -> Vec<f64> {
        self.sizes.chunks_exact(length).map(|block| block.iter().sum::<f64>() / length as f64).collect()
    }

    /// The variance of the mean size over `length` bins; `None` if there are fewer than 8 such blocks.
    pub fn variance_over(&self, length: usize) -> Option<f64> {
        let (means, mean) = (self.block_means(length.max(1)), self.mean().to_f64());
        (means.len() >= 8)
            .then(|| means.iter().map(|block| (block - mean).powi(2)).sum::<f64>() / means.len() as f64)
    }

    /// The sum of `count` copies, each closed into a loop and shifted at random. The shifts are always the same.
    pub fn copies(&self, count: u64) -> Self {
        let (mut random, length) = (Xoshiro256PlusPlus::seed_from_u64(1), self.sizes.len());
        let mut sizes = self.sizes.clone();
        for _ in 1..count {
            let (head, tail) = self.sizes.split_at(random.random_range(0..length as u64) as usize);
            sizes.iter_mut().zip(tail.iter().chain(head)).for_each(|(sum, size)| *sum += size);
        }
        Self { sizes, roundings: self.roundings * count as f64 }
    }

    /// The separate busy periods in which the replayed level exceeds `level`, at a capacity just under `capacity`.
    pub fn episodes(&self, capacity: f64, level: f64) -> usize {
        let (mut content, mut counted) = (0f64, false);
        let starts = |size: &&f64| {
            content = (content + (*size - 0.999 * capacity)).max(0.0);
            let was_counted = counted;
            counted = content > level || counted && content > 0.0;
            counted && !was_counted
        };
        self.sizes.iter().filter(starts).count()
    }

    /// The least capacity at which the replayed level exceeds `level` after at most the `share` of the bins.
    pub fn capacity_for(&self, level: f64, share: f64) -> f64 {
        let allowed = (share * self.sizes.len() as f64) as usize;
        let (mut low, mut high) = (0.0, self.sizes.iter().copied().fold(0.0, f64::max));
        for _ in 0..60 {
            let (capacity, mut content) = ((low + high) / 2.0, 0f64);
            let mut step = |size: &&f64| {
                content = (content + (*size - capacity)).max(0.0);
                content > level
            };
            (low, high) = if self.sizes.iter().filter(&mut step).nth(allowed).is_some() {
                (capacity, high)
            } else {
                (low, capacity)
            };
            if high - low < 1e-4 * high {
                break;
            }
        }
        high
    }
}

/// An `f64` as a short decimal, for a model file.
pub(crate) fn short(value: f64, digits: usize) -> Exact {
    Exact::from_f64_rounded(value, digits).unwrap_or_default()
}
