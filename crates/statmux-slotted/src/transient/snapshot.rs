//! The answers that the law of one slot gives, and whether they have stopped moving.

use statmux_num::{Estimate, Magnitude, Real, Wide};

use super::Question;

/// The law of the content in one slot, and what is known of its error.
pub(super) struct Snapshot<T> {
    pub(super) lowest: u64,
    pub(super) pmf: Vec<T>,
    /// The relative error that one slot adds, the slots so far, and those that the sources remember.
    pub(super) per_slot: Magnitude,
    pub(super) slots: f64,
    pub(super) relaxation: f64,
}

impl<T: Real> Snapshot<T> {
    /// The mean of `weight`(Q) ≥ 0, with its rounding error.
    ///
    /// Rounding changes each transition probability a little, and dividing by the total removes the mean effect of that
    /// on the weight of a path. What is left is a fluctuation of a sum over the slots, in paths as rare as the result:
    /// at most √(2·ln(1/p)) of its standard deviations. The further factor 2, and the 4 extra steps, are margins,
    /// tested against higher precision.
    fn expectation(&self, weight: impl Fn(u64) -> Wide<T>) -> Estimate<T> {
        let terms = self.pmf.iter().enumerate().rev();
        let sum: Wide<T> =
            terms.map(|(index, mass)| weight(self.lowest + index as u64).times(mass.clone())).sum();
        let rarity = if sum.is_zero() { 0.0 } else { (-sum.magnitude().ln()).max(0.0) };
        let steps = self.slots.min(2.0 * (self.slots * self.relaxation * (1.0 + 2.0 * rarity)).sqrt());
        Estimate::with_rel_error(
            sum,
            self.per_slot.times(4.0 + steps + rarity + (self.pmf.len() as f64).sqrt()),
        )
    }

    pub(super) fn answer(&self, question: Question) -> Estimate<T> {
        let whole = |value: u64| Wide::new(T::int(value as i64));
        match question {
            Question::Above(level) => self.expectation(|content| whole((content > level).into())),
            Question::At(level) => self.expectation(|content| whole((Some(content) == level).into())),
            Question::Moment(order) => {
                self.expectation(|content| whole(content).powu(order.into()))
                    * Estimate::rounded(Wide::one(), order.into())
            }
            Question::Variance => {
                // Centred on a whole number, so that only a square below ¼ is subtracted.
                let offset = self.expectation(|content| whole(content - self.lowest));
                let centre = self.lowest + offset.to_f64().round() as u64;
                let shift = self.expectation(|content| whole(content.saturating_sub(centre)))
                    - self.expectation(|content| whole(centre.saturating_sub(content)));
                (self.expectation(|content| whole(content.abs_diff(centre)).powu(2)) - shift.square())
                    .non_negative()
            }
        }
    }
}

/// The window, and the answers followed by the mean and variance.
pub(super) struct Checkpoint<T> {
    pub(super) slot: u64,
    pub(super) window: (u64, usize),
    pub(super) answers: Vec<Estimate<T>>,
}

impl<T: Real> Checkpoint<T> {
    /// The answers for all later slots, if nothing has moved in the second half of the time so far. The approach
    /// is geometric, so what is still to come is less than that last change.
    pub(super) fn settled_since(&self, earlier: &Self, tolerance: Magnitude) -> Option<Vec<Estimate<T>>> {
        if self.window.0.abs_diff(earlier.window.0) > 1 || self.window.1.abs_diff(earlier.window.1) > 2 {
            return None;
        }
        let settle = |(now, before): (&Estimate<T>, &Estimate<T>)| {
            let change = (now.value() - before.value()).magnitude();
            let allowed = now.error().greater(now.value().magnitude() * tolerance.times(1e-2));
            (change <= allowed).then(|| now.widened(change + before.error()))
        };
        self.answers.iter().zip(&earlier.answers).map(settle).collect()
    }
}
