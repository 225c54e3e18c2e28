//! The weights that make a slowly converging Fourier series converge fast, from the "exponential of semicircle" window
//! of Barnett, Magland and af Klinteberg (2019).

use std::collections::HashMap;
use std::f64::consts::{LN_2, LN_10};
use std::sync::{Arc, Mutex, PoisonError};

use statmux_num::Real;

/// Strengths are multiples of this, so that sums can share their weights.
const STRENGTH_STEP: f64 = 3.0;

/// The cache is emptied when it holds this many weights.
const MOST_CACHED: usize = 1 << 22;

/// Weights by length, strength and bits.
type Cache<T> = HashMap<(usize, u32, u32), Arc<[T]>>;

/// Weights that fall smoothly from 1 to 0, cached by length and precision. Share one among threads.
///
/// A tapered sum of n terms is the mean of the partial sums under the window exp(β(√(1 − y²) − 1)), −1 < y < 1.
/// That damps an oscillation of θ radians a term by e^−β once nθ > 2β,
/// so the terms needed grow only in proportion to the digits.
#[derive(Debug)]
pub struct Taper<T> {
    digits: u32,
    cache: Mutex<Cache<T>>,
}

impl<T: Real> Taper<T> {
    /// A taper for results of `digits` significant digits.
    pub fn new(digits: u32) -> Self {
        Self { digits, cache: Mutex::default() }
    }

    /// β, for a sum whose terms are e^`ln_cancellation` times its value.
    pub(crate) fn strength(&self, ln_cancellation: f64) -> u32 {
        let wanted = f64::from(self.digits) * LN_10 + ln_cancellation.max(0.0) + 4.0;
        let useful = f64::from(T::bits()) * LN_2 - 1.0;
        ((wanted.min(useful) / STRENGTH_STEP).ceil() * STRENGTH_STEP) as u32
    }

    /// The weights of `length` terms, at the strength β.
    pub(crate) fn weights(&self, length: usize, strength: u32) -> Arc<[T]> {
        let lock = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(weights) = lock().get(&(length, strength, T::bits())) {
            return weights.clone();
        }
        let weights: Arc<[T]> = integrated_window(length, strength).into();
        let mut cache = lock();
        if cache.keys().map(|key| key.0).sum::<usize>() > MOST_CACHED {
            cache.clear();
        }
        cache.insert((length, strength, T::bits()), weights.clone());
        weights
    }
}

fn integrated_window<T: Real>(length: usize, strength: u32) -> Vec<T> {
    let (terms, strength) = (length as i64, T::int(strength.into()));
    let exponent = |term: i64| {
        let offset = T::ratio(2 * term + 1 - terms, terms).square();
        -(&strength * &offset) / (T::one() + (T::one() - &offset).sqrt())
    };
    let mut window: Vec<T> = (0..(terms + 1) / 2).map(exponent).collect();
    T::exp_slice(&mut window);
    // Compensated, so that each weight is within two roundings however many there are.
    let (mut total, mut lost) = (T::zero(), T::zero());
    let mut weights = vec![T::zero(); length];
    for term in (0..length).rev() {
        let addend = &window[term.min(length - 1 - term)] - &lost;
        let sum = &total + &addend;
        lost = &sum - &total - addend;
        total = sum;
        weights[term] = total.clone();
    }
    weights.into_iter().map(|weight| weight / &total).collect()
}
