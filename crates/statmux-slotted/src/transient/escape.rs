//! An overloaded queue with an infinite buffer, once it has left the low levels for good.
//!
//! Its content is then a sum of arrivals less services, so after the sources have forgotten the start its mean and
//! variance grow by the same amounts in every slot, and later slots need no stepping.

use statmux_num::{Estimate, Exact, Magnitude, Real};

use super::{Checkpoint, Question};
use crate::SlottedQueue;

/// What an overloaded queue must have done before its later answers follow from its mean and variance.
#[derive(Debug)]
pub(super) struct Escape {
    /// The level that all its mass must be above: those asked for, and those at which a server can idle.
    pub(super) clearance: u64,
    /// The slots in which the sources forget, to within the cut-off.
    pub(super) forgetting: f64,
    drift: Exact,
    dispersion: Exact,
}

impl Escape {
    /// `None` if the queue does not escape, or a question needs its whole law.
    pub(super) fn new(queue: &SlottedQueue, questions: &[Question], cutoff: Magnitude) -> Option<Self> {
        let drift = queue.traffic.rate() - Exact::from(queue.servers);
        let clearance = questions.iter().try_fold(queue.servers, |clearance, question| match question {
            Question::Above(level) => Some(clearance.max(*level)),
            Question::Moment(0..=2) | Question::Variance | Question::At(None) => Some(clearance),
            _ => None,
        })?;
        (drift.is_positive() && queue.buffer.is_none()).then(|| Self {
            clearance,
            forgetting: queue.traffic.relaxation() * (8.0 - cutoff.ln()),
            drift,
            dispersion: queue.traffic.dispersion().clone(),
        })
    }

    /// Whether to take a checkpoint: the window's `lowest` level is above the clearance, and the sources have forgotten
    /// their state at the `last` checkpoint.
    pub(super) fn is_worth_a_look<T>(&self, last: Option<&Checkpoint<T>>, slot: u64, lowest: u64) -> bool {
        lowest > self.clearance && (slot - last.map_or(0, |last| last.slot)) as f64 >= self.forgetting
    }

    /// Whether two checkpoints show that the queue has escaped. The window's lowest level is convex in time, so once it
    /// rises it goes on rising.
    pub(super) fn has_happened<T: Real>(&self, earlier: &Checkpoint<T>, now: &Checkpoint<T>) -> bool {
        let agrees = |(grown, found): (&Estimate<T>, &Estimate<T>)| grown.agrees_with(found);
        earlier.window.0 < now.window.0
            && self.cumulants(earlier, now.slot).iter().zip(&self.cumulants(now, now.slot)).all(agrees)
    }

    /// The mean and variance in `slot`.
    fn cumulants<T: Real>(&self, since: &Checkpoint<T>, slot: u64) -> [Estimate<T>; 2] {
        let (slots, last) = (Exact::from(slot - since.slot), since.answers.len() - 1);
        [(last - 1, &self.drift), (last, &self.dispersion)]
            .map(|(place, rate)| &since.answers[place] + Estimate::from_exact(&(rate * &slots)))
    }

    /// The answers in `slot`, for a queue that had escaped by `since`.
    pub(super) fn answers<T: Real>(
        &self,
        since: &Checkpoint<T>,
        slot: u64,
        questions: &[Question],
    ) -> Vec<Estimate<T>> {
        let [mean, variance] = self.cumulants(since, slot);
        let answer = |question: &Question| match question {
            Question::Moment(1) => mean.clone(),
            Question::Moment(2) => mean.square() + &variance,
            Question::Variance => variance.clone(),
            Question::At(_) => Estimate::zero(),
            Question::Above(_) | Question::Moment(_) => Estimate::one(),
        };
        questions.iter().map(answer).collect()
    }
}
