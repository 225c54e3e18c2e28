//! One slot of the balanced law, after Shahabuddin's (1994) balanced failure biasing: one source may be forced to
//! start, to stop, or to send a batch of some size.
//!
//! Forcing one of several like sources weights each outcome by the number of them that did the same, so the likelihood ratio
//! of a kind of forcing is that number over its mean.

use crate::random::{Random, poisson};
use crate::slots::{Cells, Senders};

/// The kinds of forcing, which are numbered in the order in which a slot meets them.
pub(super) struct Forcing {
    chosen: Option<usize>,
    passed: usize,
    /// The sum of the likelihood ratios of the kinds that were passed.
    pub(super) ratio_sum: f64,
}

impl Forcing {
    pub(super) fn kinds(class: &Senders) -> usize {
        2 + match &class.cells {
            Cells::Pmf(_, die) => die.sides(),
            Cells::Poisson(_) => 1,
            Cells::Geometric(_) => 0,
        }
    }

    pub(super) fn new(chosen: Option<usize>) -> Self {
        Self { chosen, passed: 0, ratio_sum: 0.0 }
    }

    /// A count whose untilted `mean` is given. `others` draws it without the sources that are forced.
    fn count(&mut self, mean: f64, others: impl FnOnce(f64) -> f64) -> f64 {
        let forced = f64::from(self.chosen == Some(self.passed) && mean > 0.0);
        let count = forced + others(forced);
        self.passed += 1;
        self.ratio_sum += if mean > 0.0 { count / mean } else { 1.0 };
        count
    }

    /// As [`Senders::step`] of `law`, which is the `untilted` class or its tilt.
    pub(super) fn step(
        &mut self,
        untilted: &Senders,
        law: &Senders,
        on: &mut f64,
        random: &mut Random,
    ) -> f64 {
        let before = *on;
        *on += match law.count.map(|count| count - before) {
            Some(off) => self.count(off * untilted.start, |forced| law.coins[0].toss(off - forced, random)),
            None => self.count(untilted.start, |_| poisson(law.start, random)),
        };
        *on -= self.count(before * untilted.stop, |forced| law.coins[1].toss(before - forced, random));
        match (&untilted.cells, &law.cells) {
            (Cells::Poisson(mean), cells) => self.count(*on * mean, |_| cells.draw(*on, random)),
            (Cells::Pmf(chances, sizes), Cells::Pmf(_, die)) => {
                let place =
                    self.chosen.and_then(|chosen| chosen.checked_sub(self.passed)).filter(|_| *on > 0.0);
                let forced =
                    place.and_then(|place| (0..chances.len()).filter(|&size| chances[size] > 0.0).nth(place));
                self.passed += sizes.sides();
                self.ratio_sum += if *on > 0.0 { 0.0 } else { sizes.sides() as f64 };
                let mut cells = 0.0;
                let mut send = |size: usize, count: f64| {
                    cells += size as f64 * count;
                    self.ratio_sum += count / (*on * chances[size]);
                };
                forced.into_iter().for_each(|size| send(size, 1.0));
                die.roll(*on - f64::from(forced.is_some()), random, send);
                cells
            }
            (_, cells) => cells.draw(*on, random),
        }
    }
}
