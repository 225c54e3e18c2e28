//! Exact facts about a mix of classes.

use statmux_num::{Exact, Real};
use statmux_source::{Activity, BatchLaw, SlotClass};

use super::Sender;
use crate::{Error, limits};

const MOST_CLASSES: f64 = 1000.0;

/// Rates and probabilities keep within this factor of 1, so that their products stay in the range of `f64`.
const WIDEST_RANGE: f64 = 1e100;

/// One class, as the chances that a source changes state. Sources that are always on never stop and always start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ExactClass {
    /// m, unless there are infinitely many sources.
    pub(super) count: Option<u64>,
    /// 1 − α.
    pub(super) stop: Exact,
    /// 1 − β, which is 0 for infinitely many sources.
    pub(super) start: Exact,
    /// The bursts begun in a slot when all are off: m(1 − β), or Λ.
    pub(super) starts: Exact,
    pub(super) batch: statmux_source::Batch,
}

impl ExactClass {
    fn new(class: &SlotClass) -> Self {
        let (stop, start, starts) = match class.activity() {
            Activity::OnOff { count, mean_on, mean_off } => {
                (mean_on.recip(), mean_off.recip(), Exact::from(*count) / mean_off)
            }
            Activity::AlwaysOn { count } => (Exact::zero(), Exact::one(), Exact::from(*count)),
            Activity::Infinite { burst_rate, mean_on } => {
                (mean_on.recip(), Exact::zero(), burst_rate.clone())
            }
        };
        Self { count: class.count(), stop, start, starts, batch: class.batch().clone() }
    }

    /// Takes in the sources of `other`, if they are of the same kind.
    fn absorb(&mut self, other: &Self) -> bool {
        let count = self.count.zip(other.count).map(|(own, more)| own.saturating_add(more));
        let alike = (&self.stop, &self.start, &self.batch) == (&other.stop, &other.start, &other.batch)
            && count < Some(1 << 62);
        if alike {
            (self.count, self.starts) = (count, &self.starts + &other.starts);
        }
        alike
    }

    fn check_range(&self) -> Result<(), Error> {
        let batch = match self.batch.law() {
            BatchLaw::Pmf(pmf) => pmf.clone(),
            BatchLaw::Geometric(mean) => vec![mean - Exact::one()],
            BatchLaw::Poisson(mean) => vec![mean.clone()],
        };
        let stays = [Exact::one() - &self.stop, Exact::one() - &self.start];
        let numbers = [&self.stop, &self.start, &self.starts].into_iter().chain(&stays).chain(&batch);
        numbers.filter(|number| !number.is_zero()).try_for_each(|number| {
            let size = number.to_f64().max(number.recip().to_f64());
            limits::check(
                "a period, rate or batch probability (or its inverse)",
                size,
                WIDEST_RANGE,
                "bring it nearer 1",
            )
        })
    }

    /// α + β − 1, the correlation of a source's states in successive slots.
    pub(super) fn correlation(&self) -> Exact {
        Exact::one() - &self.stop - &self.start
    }

    /// The sum of the correlations at all lags.
    pub(crate) fn memory(&self) -> Exact {
        (&self.stop + &self.start).recip() - Exact::one()
    }

    /// The probability that a source is on.
    pub(crate) fn on_share(&self) -> Exact {
        &self.start / (&self.stop + &self.start)
    }

    /// The mean number on.
    pub(crate) fn mean_active(&self) -> Exact {
        &self.starts / (&self.stop + &self.start)
    }

    /// The variance of the on slots in a long time, for each slot.
    pub(crate) fn active_dispersion(&self) -> Exact {
        self.mean_active() * (Exact::one() - self.on_share()) * (Exact::one() + self.memory().mul_pow2(1))
    }

    /// The mean, variance and third central moment of a batch.
    pub(crate) fn batch_cumulants(&self) -> [Exact; 3] {
        let mean = self.batch.mean();
        match self.batch.law() {
            BatchLaw::Pmf(pmf) => {
                let central = |order: i32| {
                    pmf.iter()
                        .enumerate()
                        .map(|(cells, share)| share * (Exact::from(cells) - &mean).powi(order))
                        .sum()
                };
                [mean.clone(), central(2), central(3)]
            }
            BatchLaw::Geometric(_) => {
                let variance = &mean * (&mean - Exact::one());
                [mean.clone(), variance.clone(), variance * (mean.mul_pow2(1) - Exact::one())]
            }
            BatchLaw::Poisson(_) => [mean.clone(), mean.clone(), mean],
        }
    }

    /// The smallest batch, and a spacing that all batch sizes keep from it.
    fn batch_support(&self) -> (u64, u64) {
        match self.batch.law() {
            BatchLaw::Pmf(pmf) => {
                let mut sizes = (0..).zip(pmf).filter(|(_, share)| !share.is_zero()).map(|(cells, _)| cells);
                let least = sizes.next().unwrap_or(0);
                (least, sizes.fold(0, |spacing, cells| gcd(spacing, cells - least)))
            }
            BatchLaw::Geometric(_) => (1, 1),
            BatchLaw::Poisson(_) => (0, 1),
        }
    }

    fn peak(&self) -> Option<Exact> {
        Some(Exact::from(self.count?) * Exact::from(self.batch.largest()?))
    }
}

fn gcd(first: u64, second: u64) -> u64 {
    if second == 0 { first } else { gcd(second, first % second) }
}

/// The classes that send anything, with like ones merged.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Traffic {
    classes: Vec<ExactClass>,
    /// Where each class of the model went.
    merged_into: Vec<Option<usize>>,
    rate: Exact,
}

impl Traffic {
    pub(crate) fn new(classes: &[SlotClass]) -> Result<Self, Error> {
        limits::check("the number of classes", classes.len() as f64, MOST_CLASSES, "merge similar ones")?;
        let mut traffic = Self { rate: classes.iter().map(SlotClass::mean_rate).sum(), ..Self::default() };
        for class in classes {
            let class = ExactClass::new(class);
            class.check_range()?;
            let place = (class.batch.largest() != Some(0)).then(|| {
                traffic.classes.iter_mut().position(|known| known.absorb(&class)).unwrap_or_else(|| {
                    traffic.classes.push(class);
                    traffic.classes.len() - 1
                })
            });
            traffic.merged_into.push(place);
        }
        Ok(traffic)
    }

    /// These classes and then those of `other`, kept apart.
    pub(crate) fn followed_by(&self, other: &Self) -> Self {
        let classes = [self.classes.as_slice(), &other.classes].concat();
        Self { classes, merged_into: Vec::new(), rate: &self.rate + &other.rate }
    }

    pub(crate) fn classes(&self) -> &[ExactClass] {
        &self.classes
    }

    pub(crate) fn senders<T: Real>(&self) -> Vec<Sender<T>> {
        self.classes.iter().map(Sender::new).collect()
    }

    /// Counts for the classes of the model, as counts for the merged ones.
    pub(crate) fn merge_counts(&self, counts: &[u64]) -> Vec<u64> {
        let mut merged = vec![0u64; self.classes.len()];
        for (place, count) in self.merged_into.iter().zip(counts) {
            if let Some(place) = place {
                merged[*place] = merged[*place].saturating_add(*count);
            }
        }
        merged
    }

    /// ρ, the mean cells a slot.
    pub(crate) fn rate(&self) -> &Exact {
        &self.rate
    }

    /// The variance of the arrivals in a long time, for each slot.
    pub(crate) fn dispersion(&self) -> Exact {
        let of_class = |class: &ExactClass| {
            let [mean, variance, _] = class.batch_cumulants();
            class.active_dispersion() * mean.powi(2) + class.mean_active() * variance
        };
        self.classes.iter().map(of_class).sum()
    }

    /// Whether a slot with no arrivals means that every source with memory is off.
    pub(crate) fn is_plain(&self) -> bool {
        self.classes.iter().all(|class| class.correlation().is_zero() || class.batch_support().0 > 0)
    }

    /// The most cells in one slot, unless there is no bound that fits.
    pub(crate) fn peak(&self) -> Option<u64> {
        self.classes.iter().map(ExactClass::peak).sum::<Option<Exact>>()?.to_u64()
    }

    /// The highest rate that can last for ever. A source that is never on twice running keeps up half its peak.
    pub(crate) fn sustained_peak(&self) -> Option<Exact> {
        let of_class =
            |class: &ExactClass| Some(class.peak()?.mul_pow2(-i64::from(class.stop == Exact::one())));
        self.classes.iter().map(of_class).sum()
    }

    /// Whether the sources cannot outrun `servers` for long.
    pub(crate) fn is_bounded(&self, servers: u64) -> bool {
        self.sustained_peak().is_some_and(|peak| peak <= servers.into())
    }

    /// The fewest cells in one slot.
    pub(crate) fn least(&self) -> u64 {
        let always_on = self.classes.iter().filter(|class| class.stop.is_zero());
        let of_class = |class: &ExactClass| class.count.unwrap_or(0).saturating_mul(class.batch_support().0);
        always_on.map(of_class).fold(0, u64::saturating_add)
    }

    /// The largest number that divides every change of the backlog, arrivals − `servers`; at least 1.
    pub(crate) fn lattice(&self, servers: u64) -> u64 {
        let spacing = |class: &ExactClass| {
            let (least, spacing) = class.batch_support();
            if class.stop.is_zero() { spacing } else { gcd(least, spacing) }
        };
        self.classes.iter().map(spacing).fold(servers.abs_diff(self.least()), gcd).max(1)
    }

    /// The slots in which the slowest class forgets its state, by a factor e or more.
    pub(crate) fn relaxation(&self) -> f64 {
        let forgetting = |class: &ExactClass| (Exact::one() - class.correlation().abs()).to_f64();
        self.classes.iter().map(|class| forgetting(class).recip()).fold(1.0, f64::max)
    }

    /// The same, without the memory of whether a slot is odd or even, which builds no queue.
    pub(crate) fn persistence(&self) -> f64 {
        self.classes.iter().map(|class| 1.0 + class.memory().to_f64()).fold(1.0, f64::max)
    }

    /// The slots in which two sources forget whether they are on in the same slots or in alternate ones.
    pub(crate) fn alignment(&self) -> f64 {
        let copies = |class: &ExactClass| {
            let slots = (Exact::one() + class.correlation()).to_f64().recip();
            std::iter::repeat_n(slots, class.count.map_or(2, |count| count.min(2) as usize))
        };
        let mut slots: Vec<f64> = self.classes.iter().flat_map(copies).collect();
        slots.sort_by(|a, b| b.total_cmp(a));
        slots.get(1).copied().unwrap_or(1.0)
    }

    /// Refuses sources that keep their first alignment for ever.
    pub(crate) fn check_mixing(&self) -> Result<(), Error> {
        let alternating = self.classes.iter().filter(|class| class.correlation() == -Exact::one());
        if alternating.filter_map(|class| class.count).fold(0, u64::saturating_add) > 1 {
            let reason = "sources with mean_on = mean_off = 1 alternate and keep their alignment";
            return Err(Error::DependsOnStart { reason });
        }
        Ok(())
    }
}
