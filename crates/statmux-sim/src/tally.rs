//! What one batch saw: a weighted histogram, with moments, of each random quantity.

/// Weighted observations: their powers, and where they fell among some levels.
#[derive(Clone, Debug, Default)]
pub(crate) struct Histogram<'a> {
    /// In rising order.
    levels: &'a [f64],
    /// The weight above exactly this many levels; after [`Histogram::close`], above at least this many.
    bins: Vec<f64>,
    /// The weight at each level, and the density there.
    atoms: Vec<f64>,
    densities: Vec<f64>,
    /// The factor by which a sweep adds to the densities, if they are wanted.
    pub(crate) dwell: Option<f64>,
    /// The first two powers are taken about this point, so that a variance far from 0 does not cancel.
    pub(crate) origin: f64,
    pub(crate) weight: f64,
    pub(crate) first: f64,
    pub(crate) second: f64,
    /// The raw powers from 1 up, if any above the second is wanted.
    pub(crate) powers: Vec<f64>,
    pub(crate) largest: f64,
    pub(crate) observations: u64,
}

impl<'a> Histogram<'a> {
    pub(crate) fn new(levels: &'a [f64], origin: f64, highest_power: usize) -> Self {
        let zeros = |length: usize| vec![0.0; length];
        Self {
            levels,
            bins: zeros(levels.len() + 1),
            atoms: zeros(levels.len()),
            densities: zeros(levels.len()),
            origin,
            powers: zeros(if highest_power > 2 { highest_power } else { 0 }),
            ..Self::default()
        }
    }

    pub(crate) fn has_levels(&self) -> bool {
        !self.levels.is_empty()
    }

    fn levels_below(&self, value: f64) -> usize {
        self.levels.partition_point(|level| *level < value)
    }

    /// `value`, or the level that is within `tolerance` of it.
    pub(crate) fn snapped(&self, value: f64, tolerance: f64) -> f64 {
        let level = self.levels.get(self.levels_below(value - tolerance));
        level.copied().filter(|level| *level <= value + tolerance).unwrap_or(value)
    }

    #[inline]
    pub(crate) fn add(&mut self, value: f64, weight: f64) {
        let bin = self.levels_below(value);
        self.bins[bin] += weight;
        if let Some(level) = self.levels.get(bin) {
            self.atoms[bin] += f64::from(*level == value) * weight;
        }
        self.add_powers(value, value, weight);
    }

    /// Spreads `weight` evenly from `low` to a greater `high`.
    #[inline]
    pub(crate) fn sweep(&mut self, low: f64, high: f64, weight: f64) {
        let (mut bin, mut reached, mut left) = (self.levels_below(low), low, weight);
        while let Some(&level) = self.levels.get(bin).filter(|level| **level <= high) {
            let density = weight / (high - low);
            let part = (level - reached) * density;
            self.bins[bin] += part;
            self.densities[bin] += density * self.dwell.unwrap_or(1.0);
            (bin, reached, left) = (bin + 1, level, (high - level) * density);
        }
        self.bins[bin] += left;
        self.add_powers(low, high, weight);
    }

    #[inline]
    fn add_powers(&mut self, low: f64, high: f64, weight: f64) {
        let (near, far) = (low - self.origin, high - self.origin);
        self.weight += weight;
        self.first += weight * 0.5 * (near + far);
        self.second += weight * (1.0 / 3.0) * (near * near + near * far + far * far);
        self.largest = if high > self.largest { high } else { self.largest };
        self.observations += 1;
        // The mean of xⁿ over the span is (lowⁿ + lowⁿ⁻¹·high + … + highⁿ)/(n + 1).
        let (mut low_power, mut sum) = (1.0, 1.0);
        for (index, total) in self.powers.iter_mut().enumerate() {
            low_power *= low;
            sum = sum * high + low_power;
            *total += weight * sum / (index + 2) as f64;
        }
    }

    /// Ends the observations.
    pub(crate) fn close(&mut self) {
        (1..self.bins.len()).rev().for_each(|bin| self.bins[bin - 1] += self.bins[bin]);
    }

    /// The weight above `level`, which like those below is one of the levels.
    pub(crate) fn above(&self, level: f64) -> f64 {
        self.bins[self.levels_below(level) + 1]
    }

    pub(crate) fn atom(&self, level: f64) -> f64 {
        self.atoms[self.levels_below(level)]
    }

    pub(crate) fn density(&self, level: f64) -> f64 {
        self.densities[self.levels_below(level)]
    }

    /// The weighted sum of the observations to the power `order`.
    pub(crate) fn power(&self, order: u32) -> f64 {
        let sum = self.first + self.origin * self.weight;
        match order {
            0 => self.weight,
            1 => sum,
            2 => self.second + self.origin * (self.first + sum),
            _ => self.powers[order as usize - 1],
        }
    }
}

/// What one batch saw at one node. Delays are in units of the time to serve one unit, or in slots.
#[derive(Clone, Debug)]
pub(crate) struct Tally<'a> {
    pub(crate) content: Histogram<'a>,
    pub(crate) delay: Option<Histogram<'a>>,
    /// Whether more than the mean of the delay is wanted.
    pub(crate) delay_spread: bool,
    /// The idle and the busy periods.
    pub(crate) periods: Option<Box<[Histogram<'a>; 2]>>,
    pub(crate) offered: f64,
    pub(crate) lost: f64,
}

impl Tally<'_> {
    pub(crate) fn close(&mut self) {
        self.content.close();
        self.delay
            .iter_mut()
            .chain(self.periods.iter_mut().flat_map(|both| both.iter_mut()))
            .for_each(Histogram::close);
    }
}
