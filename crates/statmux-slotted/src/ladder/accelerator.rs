//! Anderson acceleration of a slow fixed-point iteration on positive numbers.

use statmux_num::Real;

/// The steps remembered before starting afresh.
pub(super) const DEPTH: usize = 40;

/// Extrapolates x ← F(x) from the last steps, so that slow sources cost about the square root of the passes.
/// It only proposes points: the answer is still judged by how little F moves it.
#[derive(Debug)]
pub(super) struct Accelerator<T> {
    /// The inverse of each entry's size, so that small entries converge as well as large ones.
    weights: Vec<T>,
    /// The last weighted residual F(x) − x, and the last F(x).
    last: Option<(Vec<T>, Vec<T>)>,
    /// Orthonormal changes of the residual, each with the change of F(x) that goes with it.
    directions: Vec<(Vec<T>, Vec<T>)>,
}

impl<T: Real> Accelerator<T> {
    pub(super) fn new() -> Self {
        Self { weights: Vec::new(), last: None, directions: Vec::new() }
    }

    /// Replaces `image` = F(`point`) by the next point to try. Entries up to `least` are left alone.
    pub(super) fn improve(&mut self, point: &[T], image: &mut [T], least: &T) {
        if self.last.is_none() {
            self.weights =
                image.iter().map(|entry| if entry > least { entry.recip() } else { T::zero() }).collect();
        }
        let difference =
            |new: &[T], old: &[T]| new.iter().zip(old).map(|(new, old)| new - old).collect::<Vec<T>>();
        let residual: Vec<T> = difference(image, point)
            .into_iter()
            .zip(&self.weights)
            .map(|(step, weight)| step * weight)
            .collect();
        let mut is_stale = false;
        if let Some((last_residual, last_image)) = &self.last {
            let (mut direction, mut effect) =
                (difference(&residual, last_residual), difference(image, last_image));
            for (known, known_effect) in &self.directions {
                let overlap = -T::dot(known, &direction);
                T::add_scaled(&mut direction, &overlap, known);
                T::add_scaled(&mut effect, &overlap, known_effect);
            }
            let length = T::dot(&direction, &direction).sqrt();
            // A direction no longer than the rounding of its entries is noise.
            is_stale = !(length > T::epsilon() * T::from_f64(4.0 * (direction.len() as f64).sqrt()));
            if !is_stale {
                direction.iter_mut().chain(&mut effect).for_each(|entry| *entry /= &length);
                self.directions.push((direction, effect));
            }
        }
        let mut correction = vec![T::zero(); image.len()];
        for (direction, effect) in &self.directions {
            T::add_scaled(&mut correction, &-T::dot(direction, &residual), effect);
        }
        self.last = Some((residual, image.to_vec()));
        // One factor for all entries keeps the step in its direction, and every entry positive.
        let reach = correction
            .iter()
            .zip(&self.weights)
            .map(|(step, weight)| (step * weight).abs())
            .fold(T::zero(), T::greater);
        let damping = reach.mul_pow2(1).greater(T::one());
        for (entry, step) in image.iter_mut().zip(correction).filter(|(entry, _)| **entry > *least) {
            *entry = (&*entry + step / &damping).greater(entry.mul_pow2(-2));
        }
        if is_stale || self.directions.len() == DEPTH {
            *self = Self::new();
        }
    }
}
