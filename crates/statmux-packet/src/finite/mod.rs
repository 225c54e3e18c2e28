//! The finite buffer, for packets of constant sizes that are served in order of arrival.

mod events;
mod lattice;
mod reduction;

use statmux_num::{Estimate, Exact, Magnitude, Matrix, Real, Wide};

use events::{Events, LEAST_EXPONENT};
pub(crate) use lattice::Lattice;

/// What underflow has dropped from single chances is taken to change a result by at most 2 to this power times as much.
const UNDERFLOW_GAIN: i64 = 100;

/// The stationary work Q, as the arrivals of each stream find it, and at a random time.
#[derive(Debug)]
pub(crate) struct Finite<T> {
    lattice: Lattice,
    /// One for each stream, and then that of a random time. There are none if the solve failed.
    views: Vec<View<T>>,
    /// The sum of all chances, at the scale of the views.
    total: T,
    /// The relative error of any sum of chances.
    roundings: f64,
}

#[derive(Debug)]
struct View<T> {
    empty: T,
    /// For each cell, the terms of [`Events::during`], summed over the states.
    terms: Vec<Vec<T>>,
}

/// ∫ sᵏ·(1 − s)^`power`·exp(z·(1 − s)) ds from 0 to 1, for each k below `count`. It is a series of beta functions.
fn integrals<T: Real>(count: usize, power: u32, z: &T) -> Vec<T> {
    let (power, mut beta) = (i64::from(power), T::one());
    let integral = |k: i64| {
        beta *= T::ratio(k.max(1), k + power + 1);
        let (mut term, mut sum, mut j) = (beta.clone(), T::zero(), 0);
        while term > &sum * T::epsilon().mul_pow2(-3) {
            sum += &term;
            j += 1;
            term *= z * T::ratio(power + j, j * (k + power + j + 1));
        }
        sum
    };
    (0..count as i64).map(integral).collect()
}

impl<T: Real> Finite<T> {
    pub(crate) fn new(lattice: Lattice) -> Self {
        let (events, chain) = (Events::<T>::new(&lattice), &lattice.chain);
        let passages = Vec::from_iter(lattice.lengths.iter().map(|length| events.passage(length)));
        let Some(starts) = reduction::starts(&lattice, &events, &passages) else {
            return Self { lattice, views: Vec::new(), total: T::one(), roundings: 0.0 };
        };
        let (count, states, phases) = (lattice.cell_count, chain.state_count(), passages.len());
        let on_arrival = |stream: usize| {
            let mean = chain.streams()[stream].class().mean_rate();
            Vec::from_iter((0..states).map(|state| (chain.rate(state, stream) / &mean).to_real::<T>()))
        };
        let weights =
            Vec::from_iter((0..chain.streams().len()).map(on_arrival).chain([vec![T::one(); states]]));
        let view = |weights: &Vec<T>| View {
            empty: T::dot(weights, &starts[count]),
            terms: vec![Vec::new(); count],
        };
        let mut views = Vec::from_iter(weights.iter().map(view));
        for (phase, length) in lattice.lengths.iter().enumerate() {
            let cells = Vec::from_iter((phase..count).step_by(phases));
            events.during(
                length,
                Matrix::from_fn(cells.len(), states, |room, state| starts[cells[room]][state].clone()),
                |term| {
                    for (view, weights) in views.iter_mut().zip(&weights) {
                        cells
                            .iter()
                            .zip(term.times_column(weights))
                            .for_each(|(&cell, value)| view.terms[cell].push(value));
                    }
                },
            );
        }
        // A chance is a product of ratios, one for each cell and each state on the way to it. A ratio has the roundings of
        // the events in a cell, and of sums over the terms and the states, which are taken to grow as square roots.
        let terms = passages.iter().map(|passage| passage.terms).max().unwrap_or(0);
        let of_ratio =
            16.0 + 4.0 * (&lattice.pace * &lattice.spacing).to_f64() + 2.0 * ((terms + states) as f64).sqrt();
        let mut solved =
            Self { lattice, views, total: T::one(), roundings: 2.0 * (count + states + 2) as f64 * of_ratio };
        solved.total = solved.moment(None, 0, None).value().to_real();
        solved
    }

    fn view(&self, stream: Option<usize>) -> Option<&View<T>> {
        self.views.get(stream.unwrap_or(self.lattice.chain.streams().len()))
    }

    /// A sum of chances, each times a number that is at most the buffer to the `power`.
    fn estimate(&self, sum: T, power: u32) -> Estimate<T> {
        let dropped =
            if T::IS_F64 { Magnitude::pow2(LEAST_EXPONENT + UNDERFLOW_GAIN) } else { Magnitude::zero() };
        let value = Estimate::rounded(
            Wide::new(sum) / Wide::new(self.total.clone()),
            self.roundings + 8.0 * f64::from(power),
        );
        // A power of a small level may underflow too.
        let dropped =
            dropped * self.lattice.buffer.to_wide::<f64>().greater(Magnitude::one()).powu(power.into());
        if self.total > T::zero() { value.widened(dropped) } else { Estimate::unknown() }
    }

    /// Σ `weight(cell)`·∫ (Q − the cell's bottom)^`power` over the `cells`.
    fn sum(
        &self,
        view: &View<T>,
        cells: std::ops::Range<usize>,
        power: u32,
        weight: impl Fn(usize) -> T,
    ) -> T {
        let of_phase = |(phase, length): (usize, &Exact)| {
            let integrals =
                integrals(view.terms[phase].len(), power, &(&self.lattice.pace * length).to_real::<T>());
            let own = cells.clone().filter(|&cell| self.lattice.room_and_phase(cell).1 == phase);
            let sum =
                own.fold(T::zero(), |sum, cell| sum + weight(cell) * T::dot(&view.terms[cell], &integrals));
            sum * length.to_real::<T>().powu(u64::from(power) + 1)
        };
        self.lattice.lengths.iter().enumerate().map(of_phase).fold(T::zero(), |sum, part| sum + part)
    }

    /// `E[Qⁿ; a packet of the size fits]`, as a stream finds Q or, with none, at a random time.
    pub(crate) fn moment(&self, stream: Option<usize>, order: u32, size: Option<&Exact>) -> Estimate<T> {
        let Some(view) = self.view(stream) else { return Estimate::unknown() };
        let cells = size.map_or(0, |size| self.lattice.first_fit(size))..self.lattice.cell_count;
        let bottoms: Vec<T> = (0..cells.end).map(|cell| self.lattice.top(cell + 1).to_real()).collect();
        let (mut sum, mut binomial) = (if order == 0 { view.empty.clone() } else { T::zero() }, T::one());
        for power in 0..=order {
            sum += &binomial
                * self.sum(view, cells.clone(), power, |cell| bottoms[cell].powu((order - power).into()));
            binomial *= T::ratio((order - power).into(), (power + 1).into());
        }
        self.estimate(sum, order)
    }

    /// `P[Q > level, and a packet of the size fits]`, likewise. The level may be negative.
    pub(crate) fn tail(&self, stream: Option<usize>, level: &Exact, size: Option<&Exact>) -> Estimate<T> {
        if level.is_negative() {
            return self.moment(stream, 0, size);
        } else if level + size.cloned().unwrap_or_default() >= self.lattice.buffer {
            return Estimate::zero();
        }
        let Some(view) = self.view(stream) else { return Estimate::unknown() };
        let (lattice, cell) = (&self.lattice, self.lattice.cell_above(level));
        let above = self.sum(view, size.map_or(0, |size| lattice.first_fit(size))..cell, 0, |_| T::one());
        let (length, passed) = (&lattice.lengths[lattice.room_and_phase(cell).1], lattice.top(cell) - level);
        let integrals = integrals(view.terms[cell].len(), 0, &(&lattice.pace * &passed).to_real::<T>());
        let share: T = (&passed / length).to_real();
        let terms = view.terms[cell].iter().zip(&integrals).rev();
        let within = terms.fold(T::zero(), |sum, (term, integral)| sum * &share + term * integral);
        let growth = (&lattice.pace * (length - &passed)).to_real::<T>().exp();
        self.estimate(above + within * growth * passed.to_real::<T>(), 0)
    }
}
