//! Branch-free `f64` kernels, which the compiler vectorises inside pulp's run-time dispatch.

use pulp::Arch;

/// ln 2 in two parts; the first has 32 bits, so its product with an exponent is exact.
pub(crate) const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this rounds to an integer, which is then the low bits of the sum.
pub(crate) const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// 1/k! for k = 13 down to 2.
const EXP_SERIES: [f64; 12] = {
    let (mut series, mut factorial, mut k) = ([0.0; 12], 1.0, 2);
    while k <= 13 {
        factorial *= k as f64;
        series[13 - k] = 1.0 / factorial;
        k += 1;
    }
    series
};

/// 2ᵏ from k + [`ROUNDER`].
#[inline(always)]
fn pow2(rounded: f64) -> f64 {
    f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[inline(always)]
fn exp(x: f64) -> f64 {
    let x = x.clamp(-750.0, 710.0);
    let twos = x.mul_add(std::f64::consts::LOG2_E, ROUNDER) - ROUNDER;
    let rest = twos.mul_add(-LN_2_LOW, twos.mul_add(-LN_2_HIGH, x));
    let mut series = EXP_SERIES[0];
    for coefficient in &EXP_SERIES[1..] {
        series = series.mul_add(rest, *coefficient);
    }
    let mantissa = series.mul_add(rest, 1.0).mul_add(rest, 1.0);
    times_pow2(mantissa, twos)
}

/// x·2^`twos`, for a whole `twos`. Two factors reach the subnormals and infinity, which one exponent field cannot.
#[inline(always)]
pub(crate) fn times_pow2(x: f64, twos: f64) -> f64 {
    let half = twos.mul_add(0.5, ROUNDER);
    x * pow2(half) * pow2(twos - (half - ROUNDER) + ROUNDER)
}

/// `(m, e)` with x = m·2ᵉ and √½ ≤ m < √2, for a finite x above 0.
#[inline(always)]
pub(crate) fn near_one(x: f64) -> (f64, f64) {
    let subnormal = x < f64::MIN_POSITIVE;
    let normal = if subnormal { x * (1u64 << 54) as f64 } else { x };
    // The offset puts the mantissa in [√½, √2).
    let offset = normal.to_bits().wrapping_add(1f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits());
    let field = offset >> 52;
    let mantissa = f64::from_bits(normal.to_bits().wrapping_sub(field.wrapping_sub(1023) << 52));
    let twos =
        f64::from_bits(ROUNDER.to_bits() | field) - (ROUNDER + if subnormal { 1077.0 } else { 1023.0 });
    (mantissa, twos)
}

#[inline(always)]
fn ln(x: f64) -> f64 {
    let (mantissa, twos) = near_one(x);
    // ln(1 + f) = 2 atanh s = f − s(f − R), with s = f/(2 + f) and R = 2s²/3 + 2s⁴/5 + …
    let excess = mantissa - 1.0;
    let ratio = excess / (2.0 + excess);
    let square = ratio * ratio;
    let mut series: f64 = 2.0 / 21.0;
    for odd in [19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0] {
        series = series.mul_add(square, 2.0 / odd);
    }
    let correction = ratio.mul_add(series.mul_add(square, -excess), twos * LN_2_LOW);
    let logarithm = twos.mul_add(LN_2_HIGH, excess + correction);
    let special = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let logarithm = if x > 0.0 { logarithm } else { special };
    if x == f64::INFINITY { x } else { logarithm }
}

#[inline(always)]
fn ln_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    // What the sum rounded away comes back as a first-order term.
    let lost = if sum > 0.0 && sum < 1e17 { (x - (sum - 1.0)) / sum } else { 0.0 };
    ln(sum) + lost
}

macro_rules! slice_kernel {
    ($name:ident, $function:ident) => {
        pub(crate) fn $name(arch: Arch, values: &mut [f64]) {
            // Without a fused multiply-add in hardware, the standard library is several times faster.
            if matches!(arch, Arch::Scalar) {
                return values.iter_mut().for_each(|value| *value = value.$function());
            }
            arch.dispatch(
                #[inline(always)]
                || {
                    for value in values {
                        *value = $function(*value);
                    }
                },
            );
        }
    };
}
slice_kernel!(exp_slice, exp);
slice_kernel!(ln_slice, ln);
slice_kernel!(ln_1p_slice, ln_1p);

/// Shorter slices do not repay the dispatch.
const SHORT: usize = 16;

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a, b) = (&a[..length], &b[..length]);
    if length < SHORT { plain_dot(a, b) } else { long_dot(a, b) }
}

#[inline(always)]
fn plain_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// The compiler may not reorder a sum, so this kernel names its vectors itself.
struct Dot<'a>(&'a [f64], &'a [f64]);

impl pulp::WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> f64 {
        let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
        let ((a, a_odd), (b, b_odd)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (a, b) in a.iter().zip(b) {
            for lane in 0..4 {
                sums[lane] = simd.mul_add_e_f64s(a[lane], b[lane], sums[lane]);
            }
        }
        let mut sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
        for (a, b) in a_odd.iter().zip(b_odd) {
            sum = simd.mul_add_e_f64s(*a, *b, sum);
        }
        simd.reduce_sum_f64s(sum) + plain_dot(a_rest, b_rest)
    }
}

fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    Arch::new().dispatch(Dot(a, b))
}

#[inline]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    if target.len() < SHORT {
        plain_add_scaled(target, factor, source)
    } else {
        long_add_scaled(target, factor, source)
    }
}

#[inline(always)]
fn plain_add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

fn long_add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    Arch::new().dispatch(
        #[inline(always)]
        || plain_add_scaled(target, factor, source),
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every instruction set that this processor can run.
    fn instruction_sets() -> Vec<Arch> {
        let mut sets = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        sets
    }

    fn check(kernel: fn(Arch, &mut [f64]), scalar: fn(f64) -> f64, ordinary: impl Iterator<Item = f64>) {
        let mut inputs =
            vec![0.0, -0.0, 1.0, -1.0, 5e-324, -5e-324, 1e-310, f64::MIN_POSITIVE, f64::MAX, f64::MIN];
        inputs.extend([f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 709.78, 709.79, -745.13, -745.14]);
        inputs.extend(ordinary);
        for arch in instruction_sets() {
            let mut outputs = inputs.clone();
            kernel(arch, &mut outputs);
            for (input, got) in inputs.iter().zip(outputs) {
                let want = scalar(*input);
                let close = want.is_finite() && got.to_bits().abs_diff(want.to_bits()) <= 1;
                assert!(
                    close || got == want || got.is_nan() && want.is_nan(),
                    "{arch:?} at {input:e}: {got:e}, {want:e}"
                );
            }
        }
    }

    #[test]
    fn vector_exp_is_within_one_ulp_of_the_scalar_one_everywhere() {
        check(exp_slice, f64::exp, (-76_000..72_000).map(|step| f64::from(step) * 0.010_001));
    }

    #[test]
    fn vector_ln_1p_is_within_one_ulp_of_the_scalar_one_everywhere() {
        let sizes = (-70_000..70_000).map(|step| (f64::from(step) * 0.001).exp());
        check(ln_1p_slice, f64::ln_1p, sizes.flat_map(|size| [size, -size]));
    }

    #[test]
    fn vector_ln_is_within_one_ulp_of_the_scalar_one_everywhere() {
        let wide = (-74_500..70_900).map(|step| (f64::from(step) * 0.01).exp());
        check(ln_slice, f64::ln, wide.chain((-9000..9000).map(|step| 1.0 + f64::from(step) * 1e-4)));
    }
}
