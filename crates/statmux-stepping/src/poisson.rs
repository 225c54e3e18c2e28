//! Uniformization (Jensen, 1953): exp(At) = Σ wᵢ·(1 + A/Λ)ⁱ, where w is Poisson with the mean Λt.

/// A span of time, as equal blocks that each have one Poisson sum.
#[derive(Clone, Copy)]
pub(crate) struct Blocks {
    pub(crate) count: f64,
    mean: f64,
}

impl Blocks {
    /// For a mean of `events` steps in all, and of at most `longest` in a block, which must be below 700.
    pub(crate) fn new(events: f64, longest: f64) -> Self {
        let count = (events / longest).ceil().max(1.0);
        Self { count, mean: events / count }
    }

    /// The steps of one block. The Poisson law has less than 1e-10 beyond them.
    fn length(self) -> f64 {
        (self.mean + 6.5 * self.mean.sqrt() + 10.0).ceil()
    }

    pub(crate) fn steps(self) -> f64 {
        self.count * self.length()
    }

    /// The weights of one block, scaled to sum to 1.
    pub(crate) fn weights(self) -> Vec<f64> {
        let mut weights = vec![1.0];
        (1..=self.length() as usize)
            .for_each(|step| weights.push(weights[step - 1] * self.mean / step as f64));
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }
}
