//! The bins themselves through a queue: Q′ = min(max(Q + bin − capacity, 0), buffer), from an empty start.

use statmux_num::{Estimate, Exact, Magnitude, Wide};

use crate::bins::{careful_sum, rounding_of_sum};
use crate::{Bins, Error};

/// The level after each bin. The errors of its measures are those of the arithmetic, not of sampling.
#[derive(Clone, Debug)]
pub struct Replay {
    /// After each bin: the level, a bound on its error, and what the bin brought in.
    steps: Vec<[f64; 3]>,
    capacity: Exact,
    lost: Estimate<f64>,
    offered: Estimate<f64>,
    /// The bins that surely end full, and those that may.
    full: [f64; 2],
}

/// The nearest `f64`, and how far it may be off.
fn rounded(value: &Exact) -> (f64, f64) {
    let nearest = value.to_f64().min(1e300);
    (nearest, if value.fits(53) { 0.0 } else { nearest * f64::EPSILON })
}

fn estimate(value: f64, error: f64) -> Estimate<f64> {
    Estimate::new(Wide::new(value), Magnitude::new(error + 4.0 * f64::EPSILON * value.abs()))
}

fn weight(step: &[f64; 3], by_traffic: bool) -> f64 {
    if by_traffic { step[2] } else { 1.0 }
}

/// The level after a step, moved by `sign` times its error.
fn content(step: &[f64; 3], sign: f64) -> f64 {
    (step[0] + sign * step[1]).max(0.0)
}

impl Bins {
    /// Sends the bins through a queue that drains `capacity` in each bin.
    ///
    /// # Errors
    ///
    /// If the capacity is not above 0, or the buffer is negative.
    pub fn replay(&self, capacity: &Exact, buffer: Option<&Exact>) -> Result<Replay, Error> {
        statmux_source::Error::require_positive("capacity", capacity)?;
        buffer
            .into_iter()
            .try_for_each(|size| statmux_source::Error::require_non_negative("buffer", size))?;
        let ((drain, drain_error), (top, top_error)) =
            (rounded(capacity), buffer.map_or((f64::INFINITY, 0.0), rounded));
        let (mut level, mut error, mut losses, mut loss_error, mut full) =
            (0f64, 0f64, Vec::new(), 0.0, [0.0; 2]);
        let mut step = |size: &f64| {
            let net = size - drain;
            error += self.roundings * f64::EPSILON * size
                + drain_error
                + rounding_of_sum(*size, -drain).abs()
                + rounding_of_sum(level, net).abs();
            level += net;
            let (excess, doubt) = (level - top, error + top_error);
            full[0] += f64::from(excess >= doubt || top == 0.0);
            full[1] += f64::from(excess >= -doubt || top == 0.0);
            if excess > -doubt {
                losses.push(excess.max(0.0));
                loss_error += doubt;
            }
            // A boundary that is surely met forgets the errors so far.
            error = if level <= -error {
                0.0
            } else if excess >= doubt {
                top_error
            } else {
                error
            };
            level = level.clamp(0.0, top);
            [level, error, size - excess.max(0.0)]
        };
        let steps = self.sizes().iter().map(&mut step).collect();
        let offered = self.mean().times(&self.sizes().len().into());
        Ok(Replay {
            steps,
            capacity: capacity.clone(),
            lost: estimate(careful_sum(losses.into_iter()), loss_error),
            offered,
            full,
        })
    }
}

impl Replay {
    /// The sum of the weights of the bins, which are 1 or the traffic admitted, and the relative error of a part of it.
    fn total_weight(&self, by_traffic: bool) -> (f64, f64) {
        let total = careful_sum(self.steps.iter().map(|step| weight(step, by_traffic)));
        let slack = if by_traffic { self.lost.error() + self.offered.error() } else { Magnitude::zero() };
        (total, 1.5 * slack.to_f64() / total)
    }

    /// The mean of `function` of the level, over the bins or over the traffic admitted. The function must not fall.
    fn average(&self, by_traffic: bool, function: impl Fn(f64) -> f64) -> Estimate<f64> {
        let sum = |sign: f64| {
            careful_sum(
                self.steps.iter().map(|step| weight(step, by_traffic) * function(content(step, sign))),
            )
        };
        let (value, (total, slack)) = (sum(0.0), self.total_weight(by_traffic));
        let doubt = (sum(1.0) - value).max(value - sum(-1.0));
        estimate(value, doubt + value * slack) / Estimate::exactly(total)
    }

    /// The weight of the bins above each of `levels`, in one pass. Each error counts for it with this `sign`.
    fn weights_above(&self, by_traffic: bool, levels: &[(f64, f64)], sign: f64) -> Vec<f64> {
        let mut edges = Vec::from_iter(levels.iter().map(|(level, error)| level - sign * error).zip(0..));
        edges.sort_by(|a: &(f64, usize), b| a.0.total_cmp(&b.0));
        let add = |[sum, lost]: [f64; 2], term: f64| [sum + term, lost + rounding_of_sum(sum, term)];
        let mut bands = vec![[0.0; 2]; edges.len() + 1];
        for step in &self.steps {
            let band = &mut bands[edges.partition_point(|edge| edge.0 < content(step, sign))];
            *band = add(*band, weight(step, by_traffic));
        }
        let (mut weights, mut above) = (vec![0.0; edges.len()], [0.0; 2]);
        for ((_, index), band) in edges.iter().zip(&bands[1..]).rev() {
            above = band.iter().copied().fold(above, add);
            weights[*index] = above[0] + above[1];
        }
        weights
    }

    fn above(&self, by_traffic: bool, levels: impl Iterator<Item = (f64, f64)>) -> Vec<Estimate<f64>> {
        let (levels, (total, slack)) = (Vec::from_iter(levels), self.total_weight(by_traffic));
        let [least, values, most] =
            [-1.0, 0.0, 1.0].map(|sign| self.weights_above(by_traffic, &levels, sign));
        let share = |((least, value), most): ((f64, f64), f64)| {
            let doubt = (most - value).max(value - least) + most * slack;
            (estimate(value, doubt) / Estimate::exactly(total)).probability()
        };
        least.into_iter().zip(values).zip(most).map(share).collect()
    }

    /// The share of the bins that end above each of `levels`.
    pub fn overflow(&self, levels: &[Exact]) -> Vec<Estimate<f64>> {
        self.above(false, levels.iter().map(rounded))
    }

    /// For each of `probabilities`, the least level that at least that share of the bins end within.
    pub fn quantiles(&self, probabilities: &[Exact]) -> Vec<Estimate<f64>> {
        self.order_statistics(false, probabilities)
    }

    /// For each of `probabilities`, the least delay, in bins, that at least that share of the admitted traffic is within.
    pub fn delay_quantiles(&self, probabilities: &[Exact]) -> Vec<Estimate<f64>> {
        let capacity = Estimate::from_exact(&self.capacity);
        self.order_statistics(true, probabilities).into_iter().map(|level| level / &capacity).collect()
    }

    fn order_statistics(&self, by_traffic: bool, probabilities: &[Exact]) -> Vec<Estimate<f64>> {
        let (total, slack) = self.total_weight(by_traffic);
        // A count of bins is exact. A sum of traffic has at most one rounding for each bin.
        let slack = if by_traffic { slack + self.steps.len() as f64 * f64::EPSILON } else { 0.0 };
        let with_errors = |sign: f64| {
            let mut levels =
                Vec::from_iter(self.steps.iter().map(|step| (content(step, sign), weight(step, by_traffic))));
            levels.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            let level = |probability: &Exact| {
                let allowed = (Exact::one() - probability) * Exact::from_f64(total).unwrap_or_default();
                let allowed =
                    if by_traffic { allowed } else { allowed.floor() }.to_f64() * (1.0 - sign * slack);
                let mut above = 0.0;
                let passes = |(_, weight): &&(f64, f64)| {
                    above += weight;
                    above > allowed
                };
                levels.iter().find(passes).map_or(0.0, |(level, _)| *level)
            };
            probabilities.iter().map(level).collect::<Vec<f64>>()
        };
        let [least, values, most] = [-1.0, 0.0, 1.0].map(with_errors);
        let bracket =
            |((least, value), most): ((f64, f64), f64)| estimate(value, (most - value).max(value - least));
        least.into_iter().zip(values).zip(most).map(bracket).collect()
    }

    /// The mean of Qⁿ.
    pub fn moment(&self, order: u32) -> Estimate<f64> {
        // Scaling by a power of two keeps a high power in range.
        let twos = Magnitude::new(self.greatest()).exponent() as i32;
        let scaled = self.average(false, |level| (level * 2f64.powi(-twos)).powi(order as i32));
        scaled.mul_pow2(i64::from(twos) * i64::from(order)) * Estimate::rounded(Wide::one(), order.into())
    }

    /// The variance of Q.
    pub fn variance(&self) -> Estimate<f64> {
        (self.moment(2) - self.moment(1).square()).non_negative()
    }

    /// The highest level.
    pub fn greatest(&self) -> f64 {
        self.steps.iter().map(|step| step[0]).fold(0.0, f64::max)
    }

    /// The share of the input that is lost.
    pub fn loss(&self) -> Estimate<f64> {
        (&self.lost / &self.offered).probability()
    }

    /// The share of the bins that end with the buffer full.
    pub fn full(&self) -> Estimate<f64> {
        estimate(self.full[0], self.full[1] - self.full[0])
            .times(&Exact::from(self.steps.len()).recip())
            .probability()
    }

    /// The share of the admitted traffic whose delay, the level after its bin ÷ the capacity, exceeds each of `times`,
    /// in bins.
    pub fn delay_tail(&self, times: &[Exact]) -> Vec<Estimate<f64>> {
        self.above(true, times.iter().map(|time| rounded(&(time * &self.capacity))))
    }

    /// The mean of that delay, in bins.
    pub fn delay_mean(&self) -> Estimate<f64> {
        self.average(true, |level| level) / Estimate::from_exact(&self.capacity)
    }

    /// The variance of that delay.
    pub fn delay_variance(&self) -> Estimate<f64> {
        (self.average(true, |level| level * level) / Estimate::from_exact(&self.capacity).square()
            - self.delay_mean().square())
        .non_negative()
    }
}
