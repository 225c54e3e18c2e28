//! Exponentials and logarithms of several [`DoubleDouble`] numbers at once, by their Taylor series.

use super::DoubleDouble;
use crate::Real;
use crate::kernels::{LN_2_HIGH, ROUNDER, near_one, times_pow2};

/// Enough numbers to keep the vector units busy while each waits for its last result.
const LANES: usize = 16;

/// `N` numbers, laid out for vector instructions.
#[derive(Clone, Copy)]
pub(super) struct Lanes<const BITS: u32, const N: usize> {
    high: [f64; N],
    low: [f64; N],
}

impl<const BITS: u32, const N: usize> Lanes<BITS, N> {
    #[inline(always)]
    pub(super) fn from_fn(mut number: impl FnMut(usize) -> DoubleDouble<BITS>) -> Self {
        let mut lanes = Self { high: [0.0; N], low: [0.0; N] };
        for lane in 0..N {
            DoubleDouble { high: lanes.high[lane], low: lanes.low[lane] } = number(lane);
        }
        lanes
    }

    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> DoubleDouble<BITS> {
        DoubleDouble { high: self.high[lane], low: self.low[lane] }
    }
}

/// [`Lanes::from_fn`] with its closure inlined, so that it is compiled for the caller's vector instructions.
macro_rules! lanes {
    (|$lane:ident| $number:expr) => {
        Lanes::<BITS, N>::from_fn(
            #[inline(always)]
            |$lane| $number,
        )
    };
}

/// Replaces each of `values` by `function` of it.
#[inline(always)]
pub(super) fn in_lanes<const BITS: u32>(
    values: &mut [DoubleDouble<BITS>],
    function: impl Fn(Lanes<BITS, LANES>) -> Lanes<BITS, LANES>,
) {
    for chunk in values.chunks_mut(LANES) {
        let mut padded = [chunk[0]; LANES];
        padded[..chunk.len()].copy_from_slice(chunk);
        let results = function(Lanes::from_fn(|lane| padded[lane]));
        padded.iter_mut().enumerate().for_each(|(lane, value)| *value = results.get(lane));
        chunk.copy_from_slice(&padded[..chunk.len()]);
    }
}

/// A power series that starts with 1.
struct Series<const BITS: u32> {
    coefficients: [DoubleDouble<BITS>; 24],
    /// The number of terms that need both doubles, and of those that matter at all.
    lengths: [usize; 2],
}

impl<const BITS: u32> Series<BITS> {
    /// (eʳ − 1)/r in r, for |r| ≤ ½·ln 2.
    const EXPONENTIAL: Self = Self::new(true, 0.347);
    /// atanh(s)/s in s², for |s| ≤ 3 − √8.
    const AREA_TANGENT: Self = Self::new(false, 0.0295);

    const fn new(is_exponential: bool, radius: f64) -> Self {
        let mut series = Self { coefficients: [DoubleDouble::inverse_of(1); 24], lengths: [1; 2] };
        let (mut index, mut divisor, mut power) = (1, 1, (1u128 << (BITS + 3)) as f64);
        while index < 24 {
            divisor = if is_exponential { divisor * (index as u128 + 1) } else { divisor + 2 };
            series.coefficients[index] = DoubleDouble::inverse_of(divisor);
            power *= radius;
            series.lengths[0] += (power / divisor as f64 * f64::EPSILON > 1.0) as usize;
            series.lengths[1] += (power / divisor as f64 > 1.0) as usize;
            index += 1;
        }
        series
    }

    #[inline(always)]
    fn at<const N: usize>(&self, x: Lanes<BITS, N>) -> Lanes<BITS, N> {
        let (fine, rough) = self.coefficients[..self.lengths[1]].split_at(self.lengths[0]);
        let mut sum = Lanes { high: [0.0; N], low: [0.0; N] };
        for coefficient in rough.iter().rev() {
            for lane in 0..N {
                sum.high[lane] = sum.high[lane].mul_add(x.high[lane], coefficient.high);
            }
        }
        for coefficient in fine.iter().rev() {
            sum = lanes!(|lane| sum.get(lane) * x.get(lane) + coefficient);
        }
        sum
    }
}

#[inline(always)]
fn scaled<const BITS: u32>(x: DoubleDouble<BITS>, twos: f64) -> DoubleDouble<BITS> {
    DoubleDouble { high: times_pow2(x.high, twos), low: times_pow2(x.low, twos) }
}

/// `(k, m)` with eˣ = 2ᵏ·(1 + m).
#[inline(always)]
fn reduced_exp<const BITS: u32, const N: usize>(x: Lanes<BITS, N>) -> ([f64; N], Lanes<BITS, N>) {
    let rest_of_ln_2 = DoubleDouble { high: 1.908_214_929_270_587_7e-10, low: 1.161_222_722_936_253_2e-26 };
    let mut twos = [0.0; N];
    let rest = lanes!(|lane| {
        let high = x.high[lane].clamp(-750.0, 710.0);
        let low = if high == x.high[lane] { x.low[lane] } else { 0.0 };
        twos[lane] = high.mul_add(std::f64::consts::LOG2_E, ROUNDER) - ROUNDER;
        let exact_part =
            DoubleDouble::from_f64(twos[lane].mul_add(-LN_2_HIGH, high)) + DoubleDouble::from_f64(low);
        exact_part - DoubleDouble::from_f64(twos[lane]) * rest_of_ln_2
    });
    let series = Series::EXPONENTIAL.at(rest);
    (twos, lanes!(|lane| series.get(lane) * rest.get(lane)))
}

#[inline(always)]
pub(super) fn exp<const BITS: u32, const N: usize>(x: Lanes<BITS, N>) -> Lanes<BITS, N> {
    let (twos, excess) = reduced_exp(x);
    lanes!(|lane| scaled(excess.get(lane) + DoubleDouble::from_f64(1.0), twos[lane]))
}

#[inline(always)]
pub(super) fn exp_m1<const BITS: u32, const N: usize>(x: Lanes<BITS, N>) -> Lanes<BITS, N> {
    let ((twos, excess), one) = (reduced_exp(x), DoubleDouble::from_f64(1.0));
    lanes!(|lane| scaled(excess.get(lane), twos[lane]) + (scaled(one, twos[lane]) - one))
}

/// ln x, where x − 1 is `excess` if x is near 1. It is NaN unless x is finite and above 0.
#[inline(always)]
fn logarithm<const BITS: u32, const N: usize>(x: Lanes<BITS, N>, excess: Lanes<BITS, N>) -> Lanes<BITS, N> {
    let mut twos = [0.0; N];
    // ln(1 + f) = 2·atanh s, with s = f/(2 + f).
    let ratio = lanes!(|lane| {
        let (high, exponent) = near_one(x.high[lane]);
        let reduced = DoubleDouble::<BITS>::joined(high - 1.0, times_pow2(x.low[lane], -exponent));
        let pick = |near: f64, far: f64| if exponent == 0.0 { near } else { far };
        let excess = DoubleDouble {
            high: pick(excess.high[lane], reduced.high),
            low: pick(excess.low[lane], reduced.low),
        };
        twos[lane] = if x.high[lane] > 0.0 && x.high[lane] < f64::INFINITY { exponent } else { f64::NAN };
        excess / (excess + DoubleDouble::from_f64(2.0))
    });
    let series = Series::AREA_TANGENT.at(lanes!(|lane| ratio.get(lane).square()));
    lanes!(|lane| {
        let half = ratio.get(lane) * series.get(lane);
        let whole = DoubleDouble { high: 2.0 * half.high, low: 2.0 * half.low };
        DoubleDouble::from_f64(twos[lane]) * DoubleDouble::ln_2() + whole
    })
}

#[inline(always)]
pub(super) fn ln<const BITS: u32, const N: usize>(x: Lanes<BITS, N>) -> Lanes<BITS, N> {
    logarithm(x, lanes!(|lane| DoubleDouble::joined(x.high[lane] - 1.0, x.low[lane])))
}

#[inline(always)]
pub(super) fn ln_1p<const BITS: u32, const N: usize>(x: Lanes<BITS, N>) -> Lanes<BITS, N> {
    logarithm(lanes!(|lane| x.get(lane) + DoubleDouble::from_f64(1.0)), x)
}
