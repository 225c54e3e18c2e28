//! Truncation of the number of sources on and of the cells in a slot, by Chernoff's (1952) bound.

use statmux_num::{Magnitude, Real};

use super::Sender;
use super::batch::BatchSize;
use crate::{Error, limits};

/// The most sources on in each class, and the most cells in a slot. Sizes are `f64`, since they are estimates of
/// work before they are lengths.
#[derive(Clone, Debug)]
pub(crate) struct Cuts {
    pub(super) on: Vec<f64>,
    cells: f64,
    /// The phases that each class adds.
    sizes: Vec<f64>,
    /// Whether anything at all is cut off.
    pub(crate) are_lossy: bool,
    /// The logarithm of the most by which one state can be likelier than the average to lead to a high level.
    pub(crate) ln_head_start: f64,
}

/// A law for the number on that is no smaller than the true one: `certain` + Binomial(m, `mean`/m).
struct DominatingLaw {
    certain: f64,
    count: f64,
    mean: f64,
}

impl DominatingLaw {
    fn new<T: Real>(sender: &Sender<T>, certain: u64, mean: T) -> Self {
        let count = sender.count.map_or(f64::INFINITY, |count| count as f64);
        Self { certain: certain as f64, count, mean: mean.to_f64().min(count) }
    }

    /// ln E[e^(t·on)].
    fn cumulant(&self, t: f64) -> f64 {
        let random = match self.count.is_finite() {
            true if t > 500.0 => self.count * (t + (self.mean / self.count + (-t).exp()).ln()),
            true => self.count * (self.mean / self.count * t.exp_m1()).ln_1p(),
            false => self.mean * t.exp_m1(),
        };
        self.certain * t + random
    }
}

/// A count that is reached with probability below `tolerance`, by Chernoff's bound.
fn chernoff(tolerance: Magnitude, cumulant: impl Fn(f64) -> f64) -> f64 {
    let (rarity, mut least, mut t) = (-tolerance.ln(), f64::INFINITY, 256.0);
    // The bound has one minimum in t, above which it may be infinite.
    while t > 1e-18 {
        let bound = (cumulant(t) + rarity) / t;
        if bound > least {
            break;
        }
        least = least.min(bound);
        t *= 0.85;
    }
    least.ceil()
}

/// ln f(e^s).
fn batch_cumulant<T: Real>(batch: &BatchSize<T>, s: f64) -> f64 {
    match batch {
        BatchSize::Listed { law, .. } => {
            let terms = || law.entries().map(|(cells, share)| share.to_f64().ln() + s * cells as f64);
            let largest = terms().fold(f64::NEG_INFINITY, f64::max);
            match batch.excess(&T::from_f64(s.exp_m1())).filter(|_| largest < 1.0) {
                Some((excess, _)) => excess.to_f64().ln_1p(),
                None => largest + terms().map(|term| (term - largest).exp()).sum::<f64>().ln(),
            }
        }
        BatchSize::Geometric { extra, .. } => s - (-(extra.to_f64() * s.exp_m1()).min(1.0)).ln_1p(),
        BatchSize::Poisson { mean } => mean.to_f64() * s.exp_m1(),
    }
}

impl Cuts {
    /// Cuts that hold for the stationary tail at every level. They come from the law of the sources *during an
    /// overflow*, which is their law under the `tilt` r.
    pub(crate) fn stationary<T: Real>(senders: &[Sender<T>], tilt: &T, tolerance: Magnitude) -> Self {
        let (mut laws, mut weights) = (Vec::new(), Vec::new());
        for sender in senders {
            let (lift, weight) =
                sender.tilted(tilt).map_or((T::zero(), T::one()), |tilted| (tilted.lift, tilted.on_weight));
            let (on, eigenvalue) = (T::one() + &lift, T::one() + &sender.start * &lift);
            let share = |on: &T| &sender.starts * on / (&sender.stop + &sender.start * on);
            // The largest mean number on: in the middle of an overflow, at its end, or in the slot after all were off.
            let mean = share(&(&on * &weight)).greater(share(&on)).greater(&sender.starts * &on / eigenvalue);
            laws.push(DominatingLaw::new(sender, 0, mean));
            let average = sender.ln_power(&((&weight - T::one()) / (&sender.stop + &sender.start)));
            weights.push((weight.ln().to_f64().abs(), average.to_f64().abs()));
        }
        let mut cuts = Self::new(senders, &laws, tilt.to_f64(), tolerance);
        let head_start = |(on, (weight, average)): (&f64, (f64, f64))| on * weight + average;
        cuts.ln_head_start =
            cuts.on.iter().zip(weights).map(head_start).sum::<f64>() + tilt.to_f64() * cuts.cells;
        cuts
    }

    /// Cuts that any one slot passes with probability below `tolerance`, from a start with `on` sources on.
    pub(crate) fn transient<T: Real>(senders: &[Sender<T>], on: &[u64], tolerance: Magnitude) -> Self {
        let dominating = |(sender, on): (&Sender<T>, &u64)| {
            let mean = &sender.starts / (&sender.stop + &sender.start).lesser(T::one());
            DominatingLaw::new(sender, if sender.is_memoryless() { 0 } else { *on }, mean)
        };
        let laws: Vec<_> = senders.iter().zip(on).map(dominating).collect();
        Self::new(senders, &laws, 0.0, tolerance.times(1.0 / (senders.len() + 1) as f64))
    }

    /// No cuts, for sources with a finite peak.
    pub(crate) fn none<T: Real>(senders: &[Sender<T>]) -> Self {
        Self::with_sizes(senders, vec![f64::INFINITY; senders.len()], f64::INFINITY)
    }

    fn new<T: Real>(senders: &[Sender<T>], laws: &[DominatingLaw], tilt: f64, tolerance: Magnitude) -> Self {
        let on = laws.iter().map(|dominating| chernoff(tolerance, |t| dominating.cumulant(t))).collect();
        let bases: Vec<f64> = senders.iter().map(|sender| batch_cumulant(&sender.batch, tilt)).collect();
        let cells = chernoff(tolerance, |t| {
            let classes = senders.iter().zip(laws).zip(&bases);
            classes
                .map(|((sender, dominating), base)| {
                    dominating.cumulant(batch_cumulant(&sender.batch, tilt + t) - base)
                })
                .sum()
        });
        Self::with_sizes(senders, on, cells)
    }

    fn with_sizes<T: Real>(senders: &[Sender<T>], mut on: Vec<f64>, cells: f64) -> Self {
        let (mut are_lossy, mut peak, mut sizes) = (false, 0.0, Vec::new());
        for (sender, on) in senders.iter().zip(&mut on) {
            let count = sender.count.map_or(f64::INFINITY, |count| count as f64);
            are_lossy |= *on < count;
            *on = on.min(count);
            peak += sender.batch.largest().map_or(f64::INFINITY, |largest| *on * largest as f64);
            sizes.push(if sender.is_memoryless() { 1.0 } else { *on + 1.0 });
        }
        Self { on, cells: cells.min(peak), sizes, are_lossy: are_lossy || cells < peak, ln_head_start: 0.0 }
    }

    /// With more than `cells` in a slot counted as `cells`, where that changes nothing.
    pub(crate) fn capped(self, cells: f64) -> Self {
        Self { cells: self.cells.min(cells), ..self }
    }

    /// The cuts of some of the classes.
    pub(crate) fn of_classes(&self, classes: std::ops::Range<usize>) -> Self {
        Self { on: self.on[classes.clone()].to_vec(), sizes: self.sizes[classes].to_vec(), ..*self }
    }

    pub(crate) fn cells(&self) -> f64 {
        self.cells
    }

    pub(crate) fn phase_count(&self) -> f64 {
        self.sizes.iter().product()
    }

    /// The multiply-adds in moving the phase, for each phase.
    pub(crate) fn move_cost(&self) -> f64 {
        self.sizes.iter().sum()
    }

    /// A lower bound on the work in one pass of the recursion, known before its phases are built.
    pub(crate) fn least_pass_cost<T: Real>(&self, senders: &[Sender<T>], servers: u64) -> f64 {
        let (servers, mut silent, mut sending) = (servers as f64, 1.0, 1.0f64);
        for (sender, size) in senders.iter().zip(&self.sizes) {
            match sender.batch.least() {
                0 => silent *= size,
                least => sending = sending.max(size.min(servers / least as f64)),
            }
        }
        let low = silent * sending;
        limits::product_work::<T>((self.cells - servers).max(0.0) * self.phase_count() * low * low * servers)
    }

    /// About the work in building the phases and making so many `passes` of the recursion.
    pub(crate) fn recursion_work<T: Real>(&self, senders: &[Sender<T>], servers: u64, passes: f64) -> f64 {
        let sweep = self.phase_count() * (self.cells + self.move_cost());
        self.sizes.iter().map(|size| size.powi(3)).sum::<f64>()
            + passes * (self.least_pass_cost(senders, servers) + sweep)
    }

    /// Refuses a phase process that is too large to build.
    pub(crate) fn check<T: Real>(&self, senders: &[Sender<T>]) -> Result<(), Error> {
        let cure = limits::SMALLER_MODEL;
        let (mut work, mut memory, mut phases, mut width) = (0.0, 0.0, 1.0, 1.0f64);
        for ((sender, on), size) in senders.iter().zip(&self.on).zip(&self.sizes) {
            let spread = match &sender.batch {
                BatchSize::Listed { law, .. } => self.cells.min(1.0 + on * (law.mass.len() - 1) as f64),
                _ => self.cells,
            };
            let always_on = sender.stop.is_zero();
            let totals = match &sender.batch {
                BatchSize::Listed { .. } if always_on => spread * on.log2().max(1.0),
                BatchSize::Poisson { mean } => {
                    30.0 * (1.0 + mean.to_f64().min(1e9) * on / spread) * if always_on { 1.0 } else { *on }
                }
                batch => on.min(self.cells) * batch.cost(),
            };
            phases *= size;
            work += spread * totals
                + size.powi(3) / 2.0
                + phases * width * spread
                + if always_on { 0.0 } else { 50.0 * on };
            memory += 2.0 * size * size + if always_on { spread } else { (on + 8.0) * (spread + 8.0) };
            width = self.cells.min(width + spread - 1.0);
        }
        limits::check_memory::<T>(memory + 2.0 * phases * (self.cells + 8.0), cure)?;
        limits::check_work::<T>(work, cure)
    }
}
