//! Functions of `Complex<T>` that neither cancel nor overflow.
//!
//! num-complex has these only for `Copy` types, and divides without scaling.

use crate::{Complex, Real};

/// `value` + 0i.
pub fn from_real<T: Real>(value: T) -> Complex<T> {
    Complex::new(value, T::zero())
}

/// z·2^`exponent`.
#[inline]
pub fn mul_pow2<T: Real>(z: &Complex<T>, exponent: i64) -> Complex<T> {
    Complex::new(z.re.mul_pow2(exponent), z.im.mul_pow2(exponent))
}

/// `(m, e)` with z = m·2ᵉ and the larger part of m between ½ and 1 in size.
#[inline]
pub fn split<T: Real>(z: &Complex<T>) -> (Complex<T>, i64) {
    let exponent = z.re.abs().greater(z.im.abs()).split().1;
    (mul_pow2(z, -exponent), exponent)
}

/// ab, without the clones of num-complex's operator.
#[inline(always)]
pub fn product<T: Real>(a: &Complex<T>, b: &Complex<T>) -> Complex<T> {
    Complex::new(&a.re * &b.re - &a.im * &b.im, &a.re * &b.im + &a.im * &b.re)
}

/// `sum += a * b`.
#[inline(always)]
pub fn add_product<T: Real>(sum: &mut Complex<T>, a: &Complex<T>, b: &Complex<T>) {
    sum.re.add_product(&a.re, &b.re);
    sum.re.add_product(&-&a.im, &b.im);
    sum.im.add_product(&a.re, &b.im);
    sum.im.add_product(&a.im, &b.re);
}

/// `sum += factor * z`, for a real factor.
#[inline(always)]
pub fn add_scaled<T: Real>(sum: &mut Complex<T>, factor: &T, z: &Complex<T>) {
    sum.re.add_product(factor, &z.re);
    sum.im.add_product(factor, &z.im);
}

/// The nearest complex number of another type.
pub fn convert<T: Real, U: Real>(z: &Complex<T>) -> Complex<U> {
    Complex::new(z.re.convert(), z.im.convert())
}

/// |z| in `f64`, for error bounds. It is at least 1e-150, so that it bounds a z whose square underflows.
#[inline]
pub fn modulus<T: Real>(z: &Complex<T>) -> f64 {
    let (re, im) = (z.re.to_f64(), z.im.to_f64());
    (re * re + im * im).sqrt() + 1e-150
}

/// |z| as a multiple of [`Real::roundoff`].
#[inline]
pub fn in_roundings<T: Real>(z: &Complex<T>) -> f64 {
    modulus(&mul_pow2(z, T::bits().into()))
}

/// |z|.
#[inline]
pub fn abs<T: Real>(z: &Complex<T>) -> T {
    let (z, exponent) = split(z);
    (z.re.square() + z.im.square()).sqrt().mul_pow2(exponent)
}

/// 1/z.
#[inline]
pub fn recip<T: Real>(z: &Complex<T>) -> Complex<T> {
    let (z, exponent) = split(z);
    let scale = (z.re.square() + z.im.square()).recip().mul_pow2(-exponent);
    Complex::new(z.re * &scale, -z.im * scale)
}

/// a/b.
#[inline]
pub fn quotient<T: Real>(a: &Complex<T>, b: &Complex<T>) -> Complex<T> {
    product(a, &recip(b))
}

/// The square root whose real part is not negative, accurate in each part.
pub fn sqrt<T: Real>(z: &Complex<T>) -> Complex<T> {
    let large = (abs(z) + z.re.abs()).mul_pow2(-1).sqrt();
    if large.is_zero() {
        return z.clone();
    }
    let small = z.im.abs().mul_pow2(-1) / &large;
    let (re, im) = if z.re < T::zero() { (small, large) } else { (large, small) };
    Complex::new(re, if z.im < T::zero() { -im } else { im })
}

/// e^(i·`angle`).
pub fn unit<T: Real>(angle: &T) -> Complex<T> {
    let (sine, cosine) = angle.sin_cos();
    Complex::new(cosine, sine)
}

/// eᶻ.
pub fn exp<T: Real>(z: &Complex<T>) -> Complex<T> {
    unit(&z.im).scale(z.re.exp())
}

/// eᶻ − 1, accurate near 0.
pub fn exp_m1<T: Real>(z: &Complex<T>) -> Complex<T> {
    let (sine, cosine) = z.im.mul_pow2(-1).sin_cos();
    let (growth, versine) = (z.re.exp_m1(), sine.square().mul_pow2(1));
    let modulus = &growth + T::one();
    Complex::new(growth - &modulus * versine, (sine * cosine).mul_pow2(1) * modulus)
}

/// The principal logarithm.
pub fn ln<T: Real>(z: &Complex<T>) -> Complex<T> {
    Complex::new(abs(z).ln(), z.im.atan2(&z.re))
}

/// ln(1 + z), accurate near 0.
pub fn ln_1p<T: Real>(z: &Complex<T>) -> Complex<T> {
    let shifted = Complex::new(&z.re + T::one(), z.im.clone());
    if abs(z) > T::ratio(1, 2) {
        return ln(&shifted);
    }
    let excess = &z.re * (&z.re + T::int(2)) + z.im.square();
    Complex::new(excess.ln_1p().mul_pow2(-1), shifted.im.atan2(&shifted.re))
}

/// zⁿ, by squaring.
pub fn powu<T: Real>(z: &Complex<T>, exponent: u64) -> Complex<T> {
    crate::wide::power(z, from_real(T::one()), exponent, product)
}
