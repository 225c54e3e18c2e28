//! Numbers of up to 128 bits, held without allocation. Each operation rounds to the nearest, ties to even, and so gives
//! the same bits as MPFR in a fraction of its time.

use std::cmp::Ordering;

use rug::Float;

use crate::Real;

pub(super) const MOST_BITS: u32 = u128::BITS;
/// Half of MPFR's range. A result beyond it is left to MPFR, with its overflow and underflow.
const MOST_EXPONENT: i64 = 1 << 29;
const HALF: u128 = 1 << 127;

/// ±m·2^(`exponent` − 128), where m is 0 or has its top bit set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Short {
    /// The low and the high word of m. A `u128` would need a wider alignment.
    words: [u64; 2],
    exponent: i32,
    is_negative: bool,
    bits: u8,
}

#[inline(always)]
fn words(value: u128) -> [u64; 2] {
    [value as u64, (value >> 64) as u64]
}

/// The next word of a quotient, and what then remains (Knuth, 1997, algorithm 4.3.1 D). `rest` is below `divisor`,
/// whose top bit is set.
#[inline(always)]
fn divide_once(rest: u128, divisor: u128) -> (u128, u128) {
    let [low, high] = words(divisor).map(u128::from);
    let mut digit = (rest / high).min(u64::MAX.into());
    let mut partial = rest - digit * high;
    while partial >> 64 == 0 && digit * low > partial << 64 {
        (digit, partial) = (digit - 1, partial + high);
    }
    (digit, (partial << 64).wrapping_sub(digit * low))
}

impl Short {
    #[inline(always)]
    fn zero(is_negative: bool, bits: u32) -> Self {
        Self { words: [0; 2], exponent: 0, is_negative, bits: bits as u8 }
    }

    /// `high`, whose top bit is set, and the bits `low` that follow it, rounded to `bits`.
    #[inline(always)]
    fn rounded(is_negative: bool, high: u128, low: u128, exponent: i64, bits: u32) -> Option<Self> {
        let spare = MOST_BITS - bits;
        let (unit, rest) =
            if spare == 0 { (1, low) } else { (1 << spare, high << bits | u128::from(low != 0)) };
        let rounds_up = rest | u128::from(high & unit != 0) > HALF;
        let (mantissa, carries) = (high & !(unit - 1)).overflowing_add(if rounds_up { unit } else { 0 });
        let (mantissa, exponent) = (mantissa | HALF, exponent + i64::from(carries));
        let number =
            Self { words: words(mantissa), exponent: exponent as i32, is_negative, bits: bits as u8 };
        (exponent.abs() <= MOST_EXPONENT).then_some(number)
    }

    /// ±`magnitude`·2^`twos`.
    #[inline(always)]
    pub(super) fn new(is_negative: bool, magnitude: u128, twos: i64, bits: u32) -> Option<Self> {
        match magnitude.leading_zeros() {
            _ if bits > MOST_BITS => None,
            MOST_BITS => Some(Self::zero(is_negative, bits)),
            zeros => {
                Self::rounded(is_negative, magnitude << zeros, 0, twos + i64::from(MOST_BITS - zeros), bits)
            }
        }
    }

    #[inline]
    pub(super) fn from_f64(value: f64, bits: u32) -> Option<Self> {
        let (mantissa, exponent) = value.split();
        let whole = mantissa.abs().mul_pow2(53) as u64;
        Self::new(value.is_sign_negative(), whole.into(), exponent - 53, bits).filter(|_| value.is_finite())
    }

    pub(super) fn from_float(value: &Float) -> Option<Self> {
        if value.prec() > MOST_BITS || value.is_zero() {
            return Self::new(value.is_sign_negative(), 0, 0, value.prec());
        }
        let whole = value.get_significand()?.to_u128()?;
        let twos = i64::from(value.get_exp()?) - i64::from(MOST_BITS - whole.leading_zeros());
        Self::new(value.is_sign_negative(), whole, twos, value.prec())
    }

    pub(super) fn to_float(self) -> Float {
        let magnitude = Float::with_val(self.bits(), self.mantissa()) << (self.exponent - MOST_BITS as i32);
        if self.is_negative { -magnitude } else { magnitude }
    }

    /// `None` near the ends of the range of `f64`, where scaling would round a second time.
    #[inline]
    pub(super) fn to_f64(self) -> Option<f64> {
        let [low, high] = self.words;
        let magnitude = ((high | u64::from(low != 0)) as f64).mul_pow2(self.exponent() - 64);
        (self.exponent.abs() < 950).then_some(if self.is_negative { -magnitude } else { magnitude })
    }

    #[inline(always)]
    fn mantissa(self) -> u128 {
        u128::from(self.words[1]) << 64 | u128::from(self.words[0])
    }

    #[inline(always)]
    pub(super) fn bits(self) -> u32 {
        self.bits.into()
    }

    #[inline(always)]
    pub(super) fn exponent(self) -> i64 {
        self.exponent.into()
    }

    #[inline(always)]
    pub(super) fn is_zero(self) -> bool {
        self.words[1] == 0
    }

    #[inline(always)]
    pub(super) fn negated(self) -> Self {
        Self { is_negative: !self.is_negative, ..self }
    }

    #[inline(always)]
    pub(super) fn abs(self) -> Self {
        Self { is_negative: false, ..self }
    }

    #[inline(always)]
    pub(super) fn mul_pow2(self, twos: i64) -> Option<Self> {
        let exponent = if self.is_zero() { 0 } else { self.exponent().saturating_add(twos) };
        (-MOST_EXPONENT..=MOST_EXPONENT)
            .contains(&exponent)
            .then_some(Self { exponent: exponent as i32, ..self })
    }

    /// A key that orders the absolute values.
    #[inline(always)]
    fn size(self) -> (i32, u128) {
        (if self.is_zero() { i32::MIN } else { self.exponent }, self.mantissa())
    }

    #[inline]
    pub(super) fn compare(self, other: Self) -> Ordering {
        match [self, other].map(|number| number.is_negative && !number.is_zero()) {
            [false, false] => self.size().cmp(&other.size()),
            [true, true] => other.size().cmp(&self.size()),
            [own, others] => others.cmp(&own),
        }
    }

    #[inline(always)]
    pub(super) fn add(self, other: Self, bits: u32) -> Option<Self> {
        let (large, small) = if self.size() < other.size() { (other, self) } else { (self, other) };
        let (exponent, is_negative) = (large.exponent(), large.is_negative);
        if large.is_zero() {
            return Some(Self::zero(is_negative && small.is_negative, bits));
        }
        // The smaller number in the units of the larger. The last bit stands for all that are shifted out.
        let (high, low) = match (small.mantissa(), exponent - small.exponent()) {
            (0, _) => (0, 0),
            (mantissa, gap @ ..128) => (mantissa >> gap, mantissa << 1 << (127 - gap)),
            (mantissa, gap @ ..256) => {
                (0, mantissa >> (gap - 128) | u128::from(mantissa << 1 << (255 - gap) != 0))
            }
            _ => (0, 1),
        };
        if is_negative == small.is_negative {
            return match large.mantissa().overflowing_add(high) {
                (sum, true) => Self::rounded(
                    is_negative,
                    sum >> 1 | HALF,
                    sum << 127 | low >> 1 | low & 1,
                    exponent + 1,
                    bits,
                ),
                (sum, false) => Self::rounded(is_negative, sum, low, exponent, bits),
            };
        }
        match (large.mantissa() - high - u128::from(low != 0), low.wrapping_neg()) {
            (0, low) => Self::new(is_negative && low != 0, low, exponent - 256, bits),
            (high, low) => {
                let zeros = high.leading_zeros();
                let high = high << zeros | low >> 1 >> (127 - zeros);
                Self::rounded(is_negative, high, low << zeros, exponent - i64::from(zeros), bits)
            }
        }
    }

    #[inline(always)]
    pub(super) fn sub(self, other: Self, bits: u32) -> Option<Self> {
        self.add(other.negated(), bits)
    }

    #[inline(always)]
    pub(super) fn mul(self, other: Self, bits: u32) -> Option<Self> {
        let (is_negative, exponent) =
            (self.is_negative != other.is_negative, self.exponent() + other.exponent());
        match self.mantissa().carrying_mul(other.mantissa(), 0) {
            (_, 0) => Some(Self::zero(is_negative, bits)),
            (low, high) => {
                let shift = u32::from(high < HALF);
                let high = high << shift | low >> 127 & u128::from(shift);
                Self::rounded(is_negative, high, low << shift, exponent - i64::from(shift), bits)
            }
        }
    }

    /// Σ aᵢbᵢ with one rounding, after each term is cut 62 bits below the last place of the largest.
    #[inline]
    pub(super) fn dot(a: &[Self], b: &[Self], bits: u32) -> Option<Self> {
        let terms = || a.iter().zip(b).filter(|(a, b)| !a.is_zero() && !b.is_zero());
        let Some(top) = terms().map(|(a, b)| a.exponent() + b.exponent()).max() else {
            return Some(Self::zero(false, bits));
        };
        // The sum is `upper`·2⁹⁶ + `lower`, in units of 2^(top − 192). Each part has room for 2³¹ terms.
        let (mut upper, mut lower) = (0i128, 0i128);
        for (a, b) in terms() {
            let (low, high) = a.mantissa().carrying_mul(b.mantissa(), 0);
            let gap = (top - a.exponent() - b.exponent()) as u64;
            let (above, below) = if gap < 64 {
                (high >> 32 >> gap, high << (64 - gap) | low >> 64 >> gap)
            } else {
                (high >> 32 >> gap.min(127), if gap < 192 { high >> (gap - 64) } else { 0 })
            };
            let sign = -i128::from(a.is_negative != b.is_negative);
            upper += (above as i128 ^ sign) - sign;
            lower += ((below << 32 >> 32) as i128 ^ sign) - sign;
        }
        let is_negative = upper + (lower >> 96) < 0;
        let (upper, lower) = if is_negative { (-upper, -lower) } else { (upper, lower) };
        match ((upper + (lower >> 96)) as u128, (lower as u128) << 32) {
            (0, low) => Self::new(is_negative, low, top - 224, bits),
            (high, low) => {
                let zeros = high.leading_zeros();
                let high = high << zeros | low >> 1 >> (127 - zeros);
                Self::rounded(is_negative, high, low << zeros, top + 32 - i64::from(zeros), bits)
            }
        }
    }

    #[inline]
    pub(super) fn div(self, other: Self, bits: u32) -> Option<Self> {
        let (is_negative, exponent) =
            (self.is_negative != other.is_negative, self.exponent() - other.exponent());
        if self.is_zero() || other.is_zero() {
            return (!other.is_zero()).then(|| Self::zero(is_negative, bits));
        }
        let (dividend, divisor) = (self.mantissa(), other.mantissa());
        let (upper, rest) = divide_once(dividend.checked_sub(divisor).unwrap_or(dividend), divisor);
        let (lower, rest) = divide_once(rest, divisor);
        let fraction = upper << 64 | lower;
        if dividend >= divisor {
            let low = fraction << 127 | u128::from(rest != 0);
            return Self::rounded(is_negative, HALF | fraction >> 1, low, exponent + 1, bits);
        }
        // The remainder is never exactly half of the divisor.
        let low = u128::from(rest > divisor - rest) << 127 | u128::from(rest != 0);
        Self::rounded(is_negative, fraction, low, exponent, bits)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Long runs of zeros and of ones make the ties, the carries and the cancellations.
    fn number() -> impl Strategy<Value = Short> {
        let run = || {
            (0..128u32, 0..3u32, any::<bool>())
                .prop_map(|(length, few, is_long)| u128::MAX >> if is_long { few } else { length })
        };
        let mantissa =
            prop_oneof![any::<u128>(), (run(), run(), run()).prop_map(|(a, b, c)| a ^ b ^ c), 0..3u128];
        let twos = prop_oneof![-2..3i64, -3..3i64, -135..135i64];
        (any::<bool>(), mantissa, twos)
            .prop_map(|(sign, mantissa, twos)| Short::new(sign, mantissa, twos, MOST_BITS).unwrap())
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 50_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_sum_of_products_has_one_rounding(pairs in prop::collection::vec((number(), number()), 0..5)) {
            let (a, b): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
            let terms = || pairs.iter().map(|(a, b)| Float::with_val(256, a.to_float()) * b.to_float());
            let want = terms().fold(Float::new(2000), |sum, term| sum + term);
            let size = terms().fold(Float::new(64), |sum, term| sum + term.abs());
            let miss = (want.clone() - Short::dot(&a, &b, MOST_BITS).unwrap().to_float()).abs();
            prop_assert!(miss <= (want.abs() >> 128) + (size >> 185));
        }

        #[test]
        fn every_operation_gives_the_bits_of_mpfr(a in number(), b in number(), bits in prop_oneof![Just(MOST_BITS), 53..MOST_BITS]) {
            let (x, y) = (a.to_float(), b.to_float());
            for (got, want) in [
                (a.add(b, bits), Float::with_val(bits, &x + &y)),
                (a.sub(b, bits), Float::with_val(bits, &x - &y)),
                (a.mul(b, bits), Float::with_val(bits, &x * &y)),
                (a.div(b, bits), Float::with_val(bits, &x / &y)),
                (Short::from_f64(x.to_f64(), bits), Float::with_val(bits, x.to_f64())),
            ] {
                let parts = |number: Short| (number.words, number.exponent, number.is_negative, number.bits);
                prop_assert_eq!(got.map(parts), Short::from_float(&want).map(parts));
                prop_assert_eq!(got.map(Short::to_float), want.is_finite().then_some(want));
            }
            prop_assert_eq!((Some(a.compare(b)), a.to_f64()), (x.partial_cmp(&y), Some(x.to_f64())));
        }
    }
}
