//! Anderson (1965) acceleration of a slow fixed-point iteration on positive numbers.

use statmux_num::Real;

/// The steps in one run of extrapolation.
pub(super) const DEPTH: usize = 40;

/// Plain steps before the first run; most models are done by then.
const FIRST_WAIT: usize = 24;

/// No run starts while an entry still moves by more than this share a step, since F is then far from linear.
const LINEAR_CHANGE: f64 = 0.03;

/// Extrapolates x ← F(x) from the last steps, so that slow sources cost about the square root of the steps.
///
/// It works on logarithms, which keeps entries positive and treats small ones like large ones. It only proposes
/// points: the answer is still judged by how little F moves it. A run that gains nothing is undone and followed by
/// ever more plain steps, so the iteration converges whenever the plain one does.
#[derive(Debug)]
pub(super) struct Anderson<T> {
    run: Option<Run<T>>,
    /// Plain steps until the next run, and after the next failure.
    wait: usize,
    penalty: usize,
}

#[derive(Debug)]
struct Run<T> {
    /// The least change so far, and the F(x) that it led to.
    best: (T, Vec<T>),
    first_change: T,
    /// The last residual ln F(x) − ln x, and the last F(x).
    last: (Vec<T>, Vec<T>),
    /// Orthonormal changes of the residual, each with the change of ln F(x) that goes with it.
    directions: Vec<(Vec<T>, Vec<T>)>,
}

/// ln(new/old), entry by entry; 0 where either is at most `least`.
fn ln_ratios<T: Real>(new: &[T], old: &[T], least: &T) -> Vec<T> {
    let ln_ratio = |(new, old): (&T, &T)| {
        if new > least && old > least { ((new - old) / old).ln_1p() } else { T::zero() }
    };
    new.iter().zip(old).map(ln_ratio).collect()
}

impl<T: Real> Anderson<T> {
    pub(super) fn new() -> Self {
        Self { run: None, wait: FIRST_WAIT, penalty: DEPTH }
    }

    /// Replaces `image` = F(`point`), which is `change` from it relatively, by the next point to try.
    /// Entries up to `least` are left alone.
    pub(super) fn improve(&mut self, point: &[T], image: &mut [T], change: &T, least: &T) {
        self.wait = self.wait.saturating_sub(1);
        let Some(mut run) = self.run.take() else {
            self.run = (self.wait == 0 && change.to_f64() < LINEAR_CHANGE).then(|| Run {
                best: (change.clone(), image.to_vec()),
                first_change: change.clone(),
                last: (ln_ratios(image, point, least), image.to_vec()),
                directions: Vec::new(),
            });
            return;
        };
        if *change < run.best.0 {
            run.best = (change.clone(), image.to_vec());
        }
        if run.directions.len() < DEPTH && run.extrapolate(ln_ratios(image, point, least), image, least) {
            self.run = Some(run);
            return;
        }
        image.clone_from_slice(&run.best.1);
        if run.best.0 > run.first_change * T::ratio(7, 8) && change.mul_pow2(-16) > T::epsilon() {
            (self.wait, self.penalty) = (self.penalty, self.penalty * 3 / 2);
        }
    }
}

impl<T: Real> Run<T> {
    /// Moves `image` to where the residual should be least, unless the last step gave no new direction.
    fn extrapolate(&mut self, residual: Vec<T>, image: &mut [T], least: &T) -> bool {
        let mut direction: Vec<T> = residual.iter().zip(&self.last.0).map(|(new, old)| new - old).collect();
        let mut effect = ln_ratios(image, &self.last.1, least);
        for (known, known_effect) in &self.directions {
            let overlap = -T::dot(known, &direction);
            T::add_scaled(&mut direction, &overlap, known);
            T::add_scaled(&mut effect, &overlap, known_effect);
        }
        // A direction no longer than the rounding of its entries is noise.
        let length = T::dot(&direction, &direction).sqrt();
        if !(length > T::epsilon() * T::from_f64(2.0 * (direction.len() as f64).sqrt())) {
            return false;
        }
        direction.iter_mut().chain(&mut effect).for_each(|entry| *entry /= &length);
        self.directions.push((direction, effect));
        let mut correction = vec![T::zero(); image.len()];
        for (direction, effect) in &self.directions {
            T::add_scaled(&mut correction, &-T::dot(direction, &residual), effect);
        }
        self.last = (residual, image.to_vec());
        let damping = correction.iter().map(T::abs).fold(T::one(), T::greater);
        for (entry, step) in image.iter_mut().zip(correction) {
            *entry += (step / &damping).exp_m1() * &*entry;
        }
        true
    }
}
