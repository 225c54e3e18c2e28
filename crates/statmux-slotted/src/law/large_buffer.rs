//! A large buffer at a load below 1, by geometric extrapolation of the middle of a smaller one.

use statmux_num::{Estimate, Magnitude, Real};

use super::{Boundary, ContentLaw, Table, count};
use crate::Error;

/// Far from both ends of a buffer the law is geometric, so a larger buffer only has a longer middle.
///
/// Where steps keep to a lattice that the top is not on, the levels on the top's own lattice are reached only on the
/// way down from it. Their law is flat in the middle, and in proportion to P[full] everywhere.
pub(super) struct LargeBuffer<T> {
    table: Table<T>,
    /// The level of the table at which the extra levels go in, and their number, a multiple of `lattice`.
    seam: u64,
    extra: u64,
    lattice: u64,
    servers: u64,
    rate: Estimate<T>,
    /// How far the middle of the table is from geometric, relatively.
    distance: Magnitude,
}

impl<T: Real> LargeBuffer<T> {
    /// The law for `buffer`, where `solve` gives the table of any buffer and the tail falls at `rate`.
    /// `memory` levels determine the next.
    pub(super) fn solve(
        buffer: u64,
        (rate, servers, lattice, memory): (Estimate<T>, u64, u64, u64),
        tolerance: Magnitude,
        solve: impl Fn(u64) -> Result<Table<T>, Error>,
    ) -> Result<Box<dyn ContentLaw<T>>, Error> {
        // Enough levels that the middle has negligible mass, and a negligible effect from the top.
        let mut shorter = (3.0 * (-tolerance.ln() / rate.to_f64() + memory as f64)).max(256.0);
        while shorter < buffer as f64 / 3.0 {
            let extra = (buffer - shorter as u64) / lattice * lattice;
            let (table, seam) = (solve(buffer - extra)?, (buffer - extra) / 2);
            let mut law = Self {
                table,
                seam,
                extra,
                lattice,
                servers,
                rate: rate.clone(),
                distance: Magnitude::zero(),
            };
            if law.is_geometric(memory, tolerance)? {
                return Ok(Box::new(law));
            }
            shorter *= 2.0;
        }
        Ok(Box::new(solve(buffer)?))
    }

    fn decay(&self, levels: u64) -> Estimate<T> {
        (-&self.rate * count(levels)).exp()
    }

    /// Whether `level` is on the lattice of a queue that has emptied.
    fn is_on_lattice(&self, level: u64) -> bool {
        level.abs_diff(self.servers).is_multiple_of(self.lattice)
    }

    /// Compares the levels just above the seam with their neighbours, and with those a third lower and a third higher,
    /// and notes the distance.
    fn is_geometric(&mut self, memory: u64, tolerance: Magnitude) -> Result<bool, Error> {
        let (span, lattice) = ((self.seam / 3).next_multiple_of(self.lattice), self.lattice);
        let levels = self.seam..self.seam + memory.min(self.seam / 3).max(lattice);
        for (level, span) in levels.flat_map(|level| [(level - span, span), (level, span), (level, lattice)])
        {
            let mut pairs =
                vec![(self.table.overflow(level)? * self.decay(span), self.table.overflow(level + span)?)];
            if !self.is_on_lattice(level) {
                pairs.push((self.table.pmf(level)?, self.table.pmf(level + span)?));
            }
            for (expected, found) in
                pairs.iter().filter(|(_, found)| found.has_digits(1) && !found.is_exact_zero())
            {
                let (gap, noise) =
                    ((expected.value() - found.value()).magnitude(), expected.error() + found.error());
                if gap > noise.times(0.25).greater(found.value().magnitude() * tolerance) {
                    return Ok(false);
                }
                self.distance = self.distance.greater((gap + found.error()) / found.value().magnitude());
            }
            if !pairs[0].1.has_digits(1) {
                self.distance = Magnitude::INFINITY;
            }
        }
        self.distance += self.table.overflow(self.seam)?.value().magnitude();
        Ok(true)
    }

    /// The level of the table that stands for `level`, and the factor between their probabilities.
    fn locate(&self, level: u64) -> (u64, Estimate<T>) {
        let skipped = (level.saturating_sub(self.seam) / self.lattice * self.lattice).min(self.extra);
        (level - skipped, self.widen(self.decay(skipped)))
    }

    fn widen(&self, value: Estimate<T>) -> Estimate<T> {
        value.widened(value.value().magnitude() * self.distance)
    }
}

impl<T: Real> ContentLaw<T> for LargeBuffer<T> {
    fn overflow(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        let (level, factor) = self.locate(level);
        Ok(self.table.overflow(level)? * factor)
    }

    fn pmf(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        let (level, factor) = self.locate(level);
        let factor = if self.is_on_lattice(level) { factor } else { self.widen(self.decay(self.extra)) };
        Ok(self.table.pmf(level)? * factor)
    }

    fn moment(&mut self, order: u32) -> Result<Estimate<T>, Error> {
        // Beyond twice the seam, the terms of the sum fall at least at half the rate of the tail. The 4 is a margin.
        let (top, rate) = (2.0 * self.seam as f64, self.rate.to_f64());
        let beyond =
            self.table.overflow(self.seam)?.value().magnitude() * Magnitude::from_ln(&(-rate * top / 2.0));
        let reach = top.max(2.0 * f64::from(order) / rate);
        let missing = beyond * Magnitude::new(reach).powu(order.into()).times(4.0 + rate * reach);
        Ok(self.table.moment(order)?.widened(missing))
    }

    fn variance(&mut self) -> Result<Estimate<T>, Error> {
        self.table.variance().map(|variance| self.widen(variance))
    }

    fn delay(&mut self, servers: u64, carried: &Estimate<T>) -> Result<[Estimate<T>; 2], Error> {
        Ok(self.table.delay(servers, carried)?.map(|moment| self.widen(moment)))
    }

    fn lost(&mut self) -> Estimate<T> {
        self.table.lost() * self.widen(self.decay(self.extra))
    }

    fn boundary(&mut self) -> Result<Option<Boundary<T>>, Error> {
        self.table.boundary()
    }
}
