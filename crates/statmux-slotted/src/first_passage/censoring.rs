//! Censoring (Grassmann and Heyman, 1990): the backlog between reaching a level and first falling below it.

use std::sync::Arc;

use statmux_num::matrix::{MMatrix, stationary_law};
use statmux_num::{Matrix, Real};

use crate::limits;
use crate::sources::PhaseProcess;

/// The backlog as a Markov chain. Only the *low* phases, which can bring c cells or fewer, let it stay or fall, so
/// every matrix here has columns for those alone.
#[derive(Debug)]
pub(super) struct BacklogChain<T> {
    pub(super) phases: Arc<PhaseProcess<T>>,
    pub(super) servers: usize,
    pub(super) low: Vec<usize>,
    /// For each phase, its place among the low ones.
    pub(super) low_place: Vec<Option<usize>>,
    /// The place of the one phase in which all falls land, each by one level, if there is such a phase.
    pub(super) sole_landing: Option<usize>,
}

/// One level, with the levels above it censored.
#[derive(Debug)]
pub(super) struct CensoredLevel<T> {
    /// The phases in which the backlog can be back at this level in one step: the low ones, or all at the top.
    pub(super) staying: Vec<usize>,
    /// S₀: from each phase, the chance of being back at this level next, by staying phase.
    pub(super) stays: Matrix<T>,
    /// S₋d: the chance of being d lower next, in column (c − d)·(low phases) + place.
    pub(super) drops: Matrix<T>,
}

/// A level that the backlog is sure to fall below.
#[derive(Debug)]
pub(super) struct Passage<T> {
    pub(super) staying: Vec<usize>,
    pub(super) stays: Matrix<T>,
    /// N = (I − S₀)⁻¹ on the staying phases.
    pub(super) visits: Matrix<T>,
    /// G: where the first fall below the level lands, laid out as [`CensoredLevel::drops`].
    pub(super) falls: Matrix<T>,
    /// If not empty: from each height above the level, the chance of coming down to it exactly, by low phase.
    pub(super) returns: Vec<Matrix<T>>,
}

fn rows_of<T: Real>(matrix: &Matrix<T>, rows: &[usize]) -> Matrix<T> {
    let entries = rows.iter().flat_map(|&row| matrix.row(row)).cloned().collect();
    Matrix::from_entries(rows.len(), matrix.column_count(), entries)
}

/// Scales each row that is not zero to sum to 1.
pub(super) fn normalize_rows<T: Real>(matrix: &mut Matrix<T>) {
    for (row, total) in matrix.row_sums().into_iter().enumerate().filter(|(_, total)| !total.is_zero()) {
        matrix.row_mut(row).iter_mut().for_each(|entry| *entry /= &total);
    }
}

impl<T: Real> BacklogChain<T> {
    pub(super) fn new(phases: Arc<PhaseProcess<T>>, servers: u64) -> Self {
        let servers = servers as usize;
        let low: Vec<usize> =
            (0..phases.len()).filter(|&phase| phases.arrivals[phase].first <= servers).collect();
        let low_place = (0..phases.len()).map(|phase| low.binary_search(&phase).ok()).collect();
        let mut landings = (0..low.len()).filter(|&place| phases.arrivals[low[place]].first < servers);
        let sole_landing = landings.next().filter(|_| servers == 1 && landings.next().is_none());
        Self { phases, servers, low, low_place, sole_landing }
    }

    /// The most that the backlog can rise in a slot.
    pub(super) fn rise(&self) -> usize {
        self.phases.most_cells.saturating_sub(self.servers)
    }

    /// The places at which a fall can land: c depths in each low phase.
    pub(super) fn landings(&self) -> usize {
        self.servers * self.low.len()
    }

    /// The work in one [`BacklogChain::censor`] and its [`CensoredLevel::passage`].
    pub(super) fn censoring_cost(&self) -> f64 {
        let (size, low, landings) = (self.phases.len() as f64, self.low.len() as f64, self.landings() as f64);
        let heights = self.rise() as f64 + 3.0;
        let products = heights * size * low * landings + self.phases.move_cost() * (landings + low);
        limits::product_work::<T>(products) + heights * (2.0 * size * landings + 300.0) + low.powi(3)
    }

    /// [`Passage::returns`] where all levels have the same `falls`. They cost about one censoring, and make each level
    /// of the forward sweep c times cheaper; with few servers or many phases they are not worth their memory.
    pub(super) fn returns(&self, falls: &Matrix<T>) -> Vec<Matrix<T>> {
        let (size, low, servers) = (self.phases.len(), self.low.len(), self.servers);
        if servers < 4 || limits::check_memory::<T>(8.0 * (self.rise() * size * low) as f64, "").is_err() {
            return Vec::new();
        }
        // The returns from the low phases of the c heights below, in the order of the landings.
        let mut below = Matrix::<T>::zeros(self.landings(), low);
        (0..low).for_each(|place| below[((servers - 1) * low + place, place)] = T::one());
        let next = |_| {
            let returns = falls.product(&below);
            below.entries_mut().rotate_left(low * low);
            below.entries_mut()[(servers - 1) * low * low..]
                .clone_from_slice(rows_of(&returns, &self.low).entries());
            returns
        };
        (0..self.rise()).map(next).collect()
    }

    /// The work in one level of the forward sweep, with or without [`Passage::returns`].
    pub(super) fn sweep_cost(&self, has_returns: bool) -> f64 {
        let (size, cells) = (self.phases.len() as f64, self.phases.most_cells as f64);
        let falling =
            (self.rise() * self.low.len() + self.phases.len()) as f64 * (self.landings() as f64 / 2.0 + 4.0);
        let falling = match self.sole_landing {
            Some(_) => 0.0,
            None if has_returns => self.rise() as f64 * size * (self.low.len() as f64 / 2.0 + 4.0),
            None => falling,
        };
        falling + self.phases.move_cost() / 2.0 + size * (cells / 2.0 + self.low.len() as f64 + 20.0) + 200.0
    }

    /// The level that has `room` > 0 levels above it, where `falls(h)` is G for the level h higher.
    pub(super) fn censor<'a>(&self, room: usize, falls: impl Fn(usize) -> &'a Matrix<T>) -> CensoredLevel<T> {
        let (size, low, landings) = (self.phases.len(), self.low.len(), self.landings());
        let top = self.rise().min(room);
        // By the phase of the slot, the mass that has come down to the present height and to the c below it.
        let mut landed = Matrix::<T>::zeros(size, landings + low);
        let mut falls_from_low: Option<(&Matrix<T>, Matrix<T>)> = None;
        for height in (1..=top).rev() {
            let falls = falls(height);
            for (phase, arrivals) in self.phases.arrivals.iter().enumerate() {
                let cells = height + self.servers;
                let mass = if height == top { arrivals.at_least(cells) } else { arrivals.at(cells) };
                match self.low_place[phase] {
                    Some(place) => landed[(phase, landings + place)] += mass,
                    None if mass.is_zero() => {}
                    None => T::add_scaled(&mut landed.row_mut(phase)[..landings], &mass, falls.row(phase)),
                }
            }
            let known = falls_from_low.take().filter(|(of, _)| std::ptr::eq(*of, falls));
            let (_, from_low) =
                falls_from_low.insert(known.unwrap_or_else(|| (falls, rows_of(falls, &self.low))));
            let take = |phase, place| std::mem::replace(&mut landed[(phase, landings + place)], T::zero());
            let fallen = Matrix::from_fn(size, low, take).product(from_low);
            for phase in 0..size {
                let row = landed.row_mut(phase);
                row.iter_mut().zip(fallen.row(phase)).for_each(|(mass, more)| *mass += more);
                row.rotate_right(low);
            }
        }
        self.add_direct(&mut landed, self.servers);
        self.censored_from(landed, self.low.clone())
    }

    /// The highest level of a finite buffer, where a rise in any phase is a stay.
    pub(super) fn censor_top(&self) -> CensoredLevel<T> {
        let size = self.phases.len();
        let mut landed = Matrix::zeros(size, self.landings() + size);
        self.add_direct(&mut landed, self.servers - 1);
        for (phase, arrivals) in self.phases.arrivals.iter().enumerate() {
            landed[(phase, self.landings() + phase)] = arrivals.at_least(self.servers);
        }
        self.censored_from(landed, (0..size).collect())
    }

    /// Adds the slots of up to `most` cells, which stay or fall with no excursion.
    fn add_direct(&self, landed: &mut Matrix<T>, most: usize) {
        for (place, &phase) in self.low.iter().enumerate() {
            for (cells, mass) in self.phases.arrivals[phase].entries().take_while(|(cells, _)| *cells <= most)
            {
                landed[(phase, cells * self.low.len() + place)] += mass;
            }
        }
    }

    fn censored_from(&self, landed: Matrix<T>, staying: Vec<usize>) -> CensoredLevel<T> {
        let (next, size, landings) = (self.phases.expect(&landed), self.phases.len(), self.landings());
        CensoredLevel {
            drops: Matrix::from_fn(size, landings, |phase, landing| next[(phase, landing)].clone()),
            stays: Matrix::from_fn(size, staying.len(), |phase, place| {
                next[(phase, landings + place)].clone()
            }),
            staying,
        }
    }
}

impl<T: Real> CensoredLevel<T> {
    /// How the backlog falls below this level, if it is sure to. `leak` is a chance of leaving that lands nowhere.
    pub(super) fn passage(&self, leak: &T) -> Option<Passage<T>> {
        let drops = rows_of(&self.drops, &self.staying);
        let slack: Vec<T> = drops.row_sums().into_iter().map(|slack| slack + leak).collect();
        let visits = MMatrix::new(rows_of(&self.stays, &self.staying), &slack)?.inverse();
        let mut falls = self.stays.product(&visits.product(&drops));
        falls.accumulate(&self.drops);
        normalize_rows(&mut falls);
        Some(Passage {
            staying: self.staying.clone(),
            stays: self.stays.clone(),
            visits,
            falls,
            returns: Vec::new(),
        })
    }

    /// The law of the phase at level 0, where a fall is a stay.
    pub(super) fn law_at_zero(&self, chain: &BacklogChain<T>) -> Vec<T> {
        let mut flows = rows_of(&self.stays, &self.staying);
        let columns: Vec<usize> =
            chain.low.iter().filter_map(|phase| self.staying.binary_search(phase).ok()).collect();
        for (row, &phase) in self.staying.iter().enumerate() {
            for (drop, &column) in self.drops.row(phase).iter().zip(columns.iter().cycle()) {
                flows[(row, column)] += drop;
            }
        }
        self.spread(flows)
    }

    /// The law of the phase at a level that the backlog, in the end, never falls below.
    pub(super) fn law_at_floor(&self) -> Vec<T> {
        // An extra state takes the falls and returns them everywhere, so only the class with no falls is closed.
        let (size, slack) = (self.staying.len(), self.drops.row_sums());
        self.spread(Matrix::from_fn(size + 1, size + 1, |row, column| match self.staying.get(row) {
            Some(&phase) if column < size => self.stays[(phase, column)].clone(),
            Some(&phase) => slack[phase].clone(),
            None => T::one(),
        }))
    }

    /// The stationary law of `flows` among the staying phases, as a vector over all phases.
    fn spread(&self, mut flows: Matrix<T>) -> Vec<T> {
        // Elimination measures all against its last state, which should not be a rare one: reverse the order.
        flows.entries_mut().reverse();
        let mut law = vec![T::zero(); self.stays.row_count()];
        self.staying
            .iter()
            .zip(stationary_law(flows).into_iter().rev())
            .for_each(|(&phase, share)| law[phase] = share);
        law
    }
}

/// The largest relative change from `old` to `new`, among entries that underflow has not touched.
pub(super) fn largest_change<T: Real>(old: &Matrix<T>, new: &Matrix<T>) -> T {
    let least: T = limits::to_real(limits::underflow::<T>());
    let change = |(old, new): (&T, &T)| {
        let larger = if old > new { old } else { new };
        (*larger > least).then(|| (new - old).abs() / larger)
    };
    old.entries().iter().zip(new.entries()).filter_map(change).fold(T::zero(), T::greater)
}
