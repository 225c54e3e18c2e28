//! Our own numbers as scalars of faer.

macro_rules! functions {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $output:ty = $body:expr;)*) => {$(
        fn $name($($argument: $kind),*) -> $output {
            $body
        }
    )*};
}

/// faer calls no vector method of a scalar whose capability is `None`.
macro_rules! no_vectors {
    ($($($name:ident)+: $arguments:tt -> $output:ty;)*) => {$($(no_vectors!(@one $name $arguments $output);)+)*};
    (@one $name:ident ($($kind:ty),*) $output:ty) => {
        fn $name<S: Simd>(_: &S, $(_: $kind),*) -> $output {
            unreachable!("this scalar has no vector form")
        }
    };
}

/// For a [`Real`](crate::Real) of `$bits` bits, whose binary exponents faer may take up to `$range`.
macro_rules! scalar_of_faer {
    ([$($generics:tt)*] $number:ty, $bits:expr, $range:expr) => {
        const _: () = {
            use faer::traits::{ComplexField, RealField, SimdCapabilities};
            use pulp::Simd;

            use crate::field::{functions, no_vectors};

            impl<$($generics)*> RealField for $number {
                functions! {
                    epsilon_impl() -> Self = Self::int(2).mul_pow2(-i64::from($bits));
                    nbits_impl() -> usize = $bits as usize;
                    min_positive_impl() -> Self = Self::int(1).mul_pow2(-($range));
                    max_positive_impl() -> Self = Self::int(1).mul_pow2($range);
                    sqrt_min_positive_impl() -> Self = Self::int(1).mul_pow2(-($range) / 2);
                    sqrt_max_positive_impl() -> Self = Self::int(1).mul_pow2(($range) / 2);
                }
            }

            impl<$($generics)*> ComplexField for $number {
                const IS_REAL: bool = true;
                const SIMD_CAPABILITIES: SimdCapabilities = SimdCapabilities::None;
                type Arch = pulp::Scalar;
                type Index = usize;
                type Real = Self;
                type Unit = Self;
                type SimdCtx<S: Simd> = S;
                type SimdIndex<S: Simd> = ();
                type SimdMask<S: Simd> = ();
                type SimdMemMask<S: Simd> = ();
                type SimdVec<S: Simd> = ();

                functions! {
                    zero_impl() -> Self = Self::int(0);
                    one_impl() -> Self = Self::int(1);
                    nan_impl() -> Self = Self::from_f64(f64::NAN);
                    infinity_impl() -> Self = Self::from_f64(f64::INFINITY);
                    from_real_impl(value: &Self) -> Self = value.clone();
                    from_f64_impl(value: f64) -> Self = Self::from_f64(value);
                    real_part_impl(value: &Self) -> Self = value.clone();
                    imag_part_impl(_value: &Self) -> Self = Self::int(0);
                    copy_impl(value: &Self) -> Self = value.clone();
                    conj_impl(value: &Self) -> Self = value.clone();
                    recip_impl(value: &Self) -> Self = value.recip();
                    sqrt_impl(value: &Self) -> Self = value.sqrt();
                    abs_impl(value: &Self) -> Self = value.abs();
                    abs1_impl(value: &Self) -> Self = value.abs();
                    abs2_impl(value: &Self) -> Self = value.square();
                    mul_real_impl(left: &Self, right: &Self) -> Self = left * right;
                    mul_pow2_impl(left: &Self, right: &Self) -> Self = left * right;
                    is_finite_impl(value: &Self) -> bool = value.is_finite();
                }

                fn simd_ctx<S: Simd>(simd: S) -> S {
                    simd
                }

                fn ctx_from_simd<S: Simd>(context: &S) -> S {
                    *context
                }

                no_vectors! {
                    simd_mask_between simd_mem_mask_between: (usize, usize) -> ();
                    simd_splat simd_splat_real: (&Self) -> ();
                    simd_index_splat: (usize) -> ();
                    simd_neg simd_conj simd_abs1 simd_abs_max simd_abs2 simd_not_mask: (()) -> ();
                    simd_add simd_sub simd_mul_real simd_mul_pow2 simd_mul simd_conj_mul simd_abs2_add simd_equal simd_less_than
                    simd_less_than_or_equal simd_greater_than simd_greater_than_or_equal simd_index_add simd_index_less_than
                    simd_and_mask simd_or_mask: ((), ()) -> ();
                    simd_mul_add simd_conj_mul_add simd_select simd_index_select: ((), (), ()) -> ();
                    simd_reduce_sum simd_reduce_max: (()) -> Self;
                    simd_first_true_mask: (()) -> usize;
                }

                #[allow(unsafe_code, reason = "the trait declares it unsafe")]
                unsafe fn simd_mask_load_raw<S: Simd>(_: &S, _: (), _: *const ()) {
                    unreachable!("this scalar has no vector form")
                }

                #[allow(unsafe_code, reason = "the trait declares it unsafe")]
                unsafe fn simd_mask_store_raw<S: Simd>(_: &S, _: (), _: *mut (), _: ()) {
                    unreachable!("this scalar has no vector form")
                }
            }
        };
    };
}

pub(crate) use {functions, no_vectors, scalar_of_faer};
