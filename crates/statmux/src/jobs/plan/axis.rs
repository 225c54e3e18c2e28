//! What is known of an unknown before any solve, and the coordinates in which its probability is nearly straight.

use statmux_num::{Big, Exact, Real};

use super::Unknown;
use super::trial::Trials;
use crate::{Error, Measure};

pub(super) struct Axis {
    unknown: Unknown,
    /// For a buffer, the size that is the unit of its coordinate.
    scale: Exact,
    /// For a fluid's capacity, the total peak, at which the probability is 0.
    peak: Option<Exact>,
    /// A value that misses the target, and whether the probability is 1 there.
    pub(super) hopeless: Option<(Exact, bool)>,
    /// A value that meets the target.
    pub(super) sufficient: Option<Exact>,
    /// The values to try first.
    pub(super) openings: Vec<Exact>,
    /// The least value that may be tried.
    pub(super) least: Exact,
}

impl Axis {
    pub(super) fn new(trials: &Trials) -> Result<Self, Error> {
        let Trials { model, unknown, target, .. } = *trials;
        let (mean, goal) = (model.mean_rate(), target.probability());
        let priority = target.class.and_then(|class| model.classes[class - 1].priority);
        let is_ahead = priority.is_some() && model.classes.iter().any(|other| other.priority > priority);
        let mut axis = Self {
            unknown,
            scale: Exact::one(),
            peak: None,
            hopeless: None,
            sufficient: None,
            openings: Vec::new(),
            least: Exact::zero(),
        };
        match unknown {
            Unknown::Buffer => {
                let typical =
                    if model.description().counts.is_none() { model.typical_burst() } else { Exact::one() };
                axis.scale = model.rough_decay_rate().map_or(typical, |rate| rate.recip());
                let depth = Exact::from_f64_rounded(-goal.to_wide::<f64>().ln() / 2.0, 2).unwrap_or_default();
                axis.openings = vec![Exact::zero(), &axis.scale * depth.max(Exact::ratio(1, 2))];
                // A buffer holds at least the largest packet.
                if target.measure == Measure::Loss && model.largest_size().is_positive() {
                    axis.hopeless = Some((model.largest_size(), false));
                }
            }
            Unknown::Capacity => {
                let peak = model.peak_rate();
                let margin = peak
                    .as_ref()
                    .filter(|peak| **peak > mean)
                    .map_or(mean.clone(), |peak| (peak - &mean).min(mean.clone()));
                axis.peak = peak.filter(|_| model.description().is_fluid());
                axis.openings = vec![&mean + margin.mul_pow2(-1)];
                axis.sufficient = axis.peak.clone();
                // The probability jumps to 0 where the link sends a full buffer in the target's time, so that is tried first.
                if let Some((buffer, time)) = model.buffer.as_ref().zip(trials.time()?)
                    && model.description().counts.is_none()
                    && time.is_positive()
                    && axis.peak.as_ref().is_none_or(|peak| buffer / &time < *peak)
                {
                    axis.openings.insert(0, buffer / &time);
                    axis.sufficient = Some(buffer / time);
                }
                axis.least = if trials.is_whole() { Exact::one() } else { Exact::zero() };
                axis.hopeless = match (&model.buffer, target.measure) {
                    _ if model.peak_rate().as_ref() == Some(&mean)
                        && !model.description().serves_at_random =>
                    {
                        None
                    }
                    // A class that is served before others may meet its target on any link that is stable.
                    (None, _) if is_ahead => {
                        axis.openings.insert(0, mean.clone());
                        Some((mean, false))
                    }
                    (None, _) => Some((mean, true)),
                    (_, Measure::Loss) if target.class.is_none() => {
                        Some((mean * (Exact::one() - goal), false))
                    }
                    _ => None,
                };
            }
            Unknown::Sources(class) => {
                let (each, own) = (trials.source_rate(class), model.classes[class - 1].mean_rate());
                if each.is_zero() {
                    return Err(Error::AlwaysMet(format!(
                        "class {class} sends nothing, so any number of its sources fit; plan another class"
                    )));
                }
                axis.least =
                    if own == mean || target.class == Some(class) { Exact::one() } else { Exact::zero() };
                let others = &mean - &own;
                let saturating = (&model.capacity - &others) / each;
                axis.openings = vec![(&saturating * Exact::ratio(2, 3)).max(Exact::one())];
                let bursty = model.description().serves_at_random
                    || model.peak_rate() != Some(mean)
                    || model.classes[class - 1].source_rates().1 != Some(trials.source_rate(class));
                axis.hopeless = (model.buffer.is_none() && bursty && saturating.is_positive())
                    .then_some((saturating, !is_ahead));
                if target.measure == Measure::Loss && target.class.is_none() {
                    // All that is offered above the capacity is lost. In a heavy overload, nearly nothing else is.
                    let most = (&model.capacity / (Exact::one() - goal) - others) / trials.source_rate(class);
                    if most >= Exact::one() && *goal >= Exact::ratio(1, 2) {
                        axis.openings = vec![most.floor()];
                        axis.hopeless = Some((most.floor() + Exact::one(), false));
                    }
                }
            }
        }
        Ok(axis)
    }

    /// Whether a larger value is safer.
    pub(super) fn rises(&self) -> bool {
        !matches!(self.unknown, Unknown::Sources(_))
    }

    /// Whether the coordinate is the value itself, in some unit, and not its logarithm.
    pub(super) fn is_linear(&self) -> bool {
        self.unknown == Unknown::Buffer
    }

    /// A coordinate that grows with safety. It is infinite at a fluid's peak.
    pub(super) fn coordinate(&self, value: &Exact) -> Big {
        let ln = |value: Exact| value.to_real::<Big>().ln();
        match (self.unknown, &self.peak) {
            (Unknown::Buffer, _) => (value / &self.scale).to_real(),
            (Unknown::Sources(_), _) => -ln(value + Exact::one()),
            (_, Some(peak)) => ln(value.clone()) - ln(peak - value),
            (_, None) => ln(value.clone()),
        }
    }

    pub(super) fn value(&self, coordinate: &Big) -> Big {
        match (self.unknown, &self.peak) {
            (Unknown::Buffer, _) => coordinate * self.scale.to_real::<Big>(),
            (Unknown::Sources(_), _) => (-coordinate).exp_m1(),
            (_, Some(peak)) => peak.to_real::<Big>() / ((-coordinate).exp() + Big::int(1)),
            (_, None) => coordinate.exp(),
        }
    }

    /// A measure of risk from ln(probability). A tail falls exponentially in the level, and like a Gaussian in the
    /// spare capacity.
    pub(super) fn risk(&self, ln_probability: Big) -> Big {
        if self.is_linear() { ln_probability } else { -ln_probability.abs().sqrt() }
    }
}
