//! A Poisson sum of steps by Horner's rule, on two threads.
//!
//! A step moves probability only a few rows. So each half of the rows can make several steps alone, if it leaves out a
//! few more rows beside the cut with each. The triangle that both leave out is then filled in. The numbers are the
//! same as without a cut.

use statmux_num::{both, checkpoint};

use crate::kernel::{Lanes, Law, Stage, Step};

/// The base of the triangle is at most this share of the rows.
const TRIANGLE_SHARE: f64 = 0.2;
const MOST_STEPS_APART: usize = 12;
/// Threads that have just worked need no waking, so sharing pays for work this many times shorter than usual.
const READINESS: f64 = 8.0;

/// A step, and the room for its sums.
pub(crate) struct Horner {
    step: Step,
    /// The two latest partial sums, and their values at the edges.
    sums: [(Law, Vec<Lanes>); 2],
    /// The most rows that a step moves probability, the first row of the second half, and the steps between meetings.
    reach: usize,
    middle: usize,
    steps_apart: usize,
    step_work: f64,
}

impl Stage<'_> {
    fn split(&mut self, step: &Step, row: usize) -> [Stage<'_>; 2] {
        let start = step.rows[row].span.start;
        let (chances, tails) = (self.chances.split_at_mut(row), self.tails.split_at_mut(start));
        let edges = self.edges.split_at_mut(row * step.scales.len());
        [
            Stage { origin: (0, 0), chances: chances.0, tails: tails.0, edges: edges.0 },
            Stage { origin: (row, start), chances: chances.1, tails: tails.1, edges: edges.1 },
        ]
    }
}

impl Horner {
    /// For laws of the shape of `zeros`, where one step takes `step_work` operations.
    pub(crate) fn new(step: Step, zeros: Law, step_work: f64) -> Self {
        let rows = || step.rows.iter().enumerate();
        let distances =
            rows().flat_map(|(to, row)| row.inflows.iter().map(move |from| from.row.abs_diff(to)));
        let reach = distances.max().unwrap_or(0).max(1);
        let middle =
            step.rows.partition_point(|row| 2 * row.span.end < zeros.tails.len()).min(step.rows.len() - 1);
        let room = (TRIANGLE_SHARE / 2.0 * step.rows.len() as f64) as usize;
        let steps_apart = (room.min(middle).min(step.rows.len() - middle) / reach).min(MOST_STEPS_APART);
        let sum = (zeros, vec![Lanes::default(); step.rows.len() * step.scales.len()]);
        Self { sums: [sum.clone(), sum], step, reach, middle, steps_apart, step_work }
    }

    /// Replaces `law` by Σ weightᵢ·stepⁱ applied to it. The weights come from the last to the first.
    pub(crate) fn sum(&mut self, weights: &[f64], law: &mut Law) {
        let Self { ref step, reach, middle, steps_apart, step_work, .. } = *self;
        let [mut older, mut newer] = self.sums.each_mut().map(|(Law { chances, tails }, edges)| Stage {
            origin: (0, 0),
            chances,
            tails,
            edges,
        });
        older.chances.fill(0.0);
        older.tails.fill(Lanes::default());
        older.edges.fill(Lanes::default());
        let count = step.rows.len();
        for weights in weights.chunks(steps_apart.max(1)) {
            checkpoint();
            // `rows` is given the distance from the cut that the steps so far have spanned.
            let run =
                |first: &mut Stage, second: &mut Stage, rows: &dyn Fn(usize) -> std::ops::Range<usize>| {
                    for (done, &weight) in weights.iter().enumerate() {
                        let rows = rows((done + 1) * reach);
                        match done % 2 {
                            0 => step.apply(rows, first, (weight, law), second),
                            _ => step.apply(rows, second, (weight, law), first),
                        }
                    }
                };
            if steps_apart == 0 {
                run(&mut older, &mut newer, &|_| 0..count);
            } else {
                let [mut low_older, mut high_older] = older.split(step, middle);
                let [mut low_newer, mut high_newer] = newer.split(step, middle);
                both::<f64, _, _>(
                    READINESS * step_work * weights.len() as f64 / 2.0,
                    || run(&mut low_older, &mut low_newer, &|gap| 0..middle - gap),
                    || run(&mut high_older, &mut high_newer, &|gap| middle + gap..count),
                );
                run(&mut older, &mut newer, &|gap| middle - gap..middle + gap);
            }
            if weights.len() % 2 == 1 {
                std::mem::swap(&mut older, &mut newer);
            }
        }
        law.chances.copy_from_slice(older.chances);
        law.tails.copy_from_slice(older.tails);
    }
}
