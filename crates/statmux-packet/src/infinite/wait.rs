//! The transform of the wait at one level of priority (compare Takine, 1996; Horváth, 2015).
//!
//! Let H be the higher streams and O the level's own. Z is their work, with the rest of a lower packet in service. On
//! their joint states z(θ) = E\[exp(−θZ); state\] solves
//!
//! ```text
//! z(θ)·(Q + θ − Σ φₖ(θ)·Λₖ) = θ·u + Σ φⱼ(θ)·vⱼ
//! ```
//!
//! where u is the boundary row, and vⱼ the rate at which the lower stream j starts service. A wait is the time to clear
//! Z while H keeps arriving. So with the modes (θ, h) of H at s, the row x = E\[exp(−s·wait); state of H at its end\] has
//! x·h = z(θ)·(h ⊗ r), where r weights the states of O. Each such product is one solve on the states of O. With no H,
//! θ = s and h = 1.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use statmux_boundary::streams::{Conditions, Mode, Modes, Row};
use statmux_num::{Complex, Exact, Real, complex, map_parallel};
use statmux_source::{SizeTransform, StreamChain};

use super::band::{Band, Solved};

/// A path to the first of some nodes costs as much as some tens of nodes, so threads take this many at a time.
const NODES_OF_A_TASK: usize = 256;

/// The values that are kept take about this many bytes at most.
const KEPT_BYTES: f64 = 3e7;

/// A value and its errors in roundings, as `statmux_invert::TailSample` parts them.
#[derive(Clone, Debug)]
pub(super) struct Value<T> {
    pub(super) value: Complex<T>,
    pub(super) noise: f64,
    pub(super) bias: f64,
}

/// Weights on the states of O, times √p.
#[derive(Debug)]
struct Column<T> {
    entries: Vec<T>,
    rough: Vec<Complex<f64>>,
}

/// The streams of higher priority.
#[derive(Debug)]
pub(super) struct Higher<T> {
    pub(super) modes: Modes<T>,
    pub(super) law_roots: Vec<T>,
    pub(super) law_roundings: f64,
    /// The modes lie to the right of −`tilt`.
    pub(super) tilt: T,
}

#[derive(Debug)]
pub(super) struct Wait<T> {
    chain: StreamChain,
    band: Band<T>,
    outflows: Vec<T>,
    /// For each stream of O, its φ and its rate in each state.
    own: Vec<(SizeTransform<T>, Vec<T>)>,
    /// Those that each stream of O finds on arrival, and then those of a random time.
    columns: Vec<Column<T>>,
    higher: Option<Higher<T>>,
    /// u with φ(θ) = θ, and then each vⱼ.
    rows: Vec<(SizeTransform<T>, Row<T>)>,
    /// The values found so far, by the columns asked for. A search for a quantile asks for the same nodes many times.
    known: Mutex<HashMap<Vec<usize>, Known<T>>>,
}

/// Each node and its values, by the bits of the node in `f64`.
type Known<T> = HashMap<[u64; 2], (Complex<T>, Option<Vec<Value<T>>>)>;

/// The product z(θ)·(h ⊗ r) for one mode and one column.
struct Product<T> {
    value: Complex<T>,
    noise: f64,
    /// The product is Σ φⱼ(θ)·rowⱼ·(h ⊗ `sensitivity`).
    sensitivity: Vec<Complex<f64>>,
}

/// A mode in `f64`, with the factor φⱼ(θ) of each row.
struct RoughMode {
    vector: Vec<Complex<f64>>,
    factors: Vec<Complex<f64>>,
}

fn rough<T: Real>(z: &Complex<T>) -> Complex<f64> {
    Complex::new(z.re.to_f64(), z.im.to_f64())
}

/// The roundings of a sum of n terms are taken to add up to 1 + √n of their total size.
fn sum_roundings(terms: usize) -> f64 {
    1.0 + (terms as f64).sqrt()
}

impl<T: Real> Wait<T> {
    /// `chain` is that of O, and the `rows` are on the states of H and O.
    pub(super) fn new(
        chain: StreamChain,
        higher: Option<Higher<T>>,
        rows: Vec<(SizeTransform<T>, Row<T>)>,
    ) -> Self {
        let (streams, roots) = (chain.streams(), chain.law_roots::<T>());
        let rates = |stream: usize, unit: &Exact| -> Vec<T> {
            (0..chain.state_count()).map(|state| (chain.rate(state, stream) / unit).to_real()).collect()
        };
        let on_arrival = |stream: usize| {
            let weights = rates(stream, &streams[stream].class().mean_rate());
            weights.into_iter().zip(&roots).map(|(weight, root)| weight * root).collect()
        };
        let column = |entries: Vec<T>| Column {
            rough: entries.iter().map(|entry| entry.to_f64().into()).collect(),
            entries,
        };
        let own = |stream: usize| (SizeTransform::new(streams[stream].size()), rates(stream, &Exact::one()));
        Self {
            band: Band::new(&chain, |_| true),
            outflows: chain.outflows().iter().map(Exact::to_real).collect(),
            own: (0..streams.len()).map(own).collect(),
            columns: (0..streams.len()).map(on_arrival).chain([roots.clone()]).map(column).collect(),
            higher,
            rows,
            known: Mutex::default(),
            chain,
        }
    }

    /// The number of the column of a random time.
    pub(super) fn random_time(&self) -> usize {
        self.own.len()
    }

    /// About the operations at one node.
    pub(super) fn cost(&self) -> f64 {
        let (modes, states) = self.higher.as_ref().map_or((0.0, 1.0), |higher| {
            (higher.modes.boundary_states().len() as f64, higher.law_roots.len() as f64)
        });
        let all = states * self.outflows.len() as f64;
        let for_modes = modes * (1500.0 + 150.0 * states + 10.0 * all * self.rows.len() as f64)
            + modes.powi(3) * if T::IS_F64 { 1.0 } else { 3.0 };
        400.0 + modes.max(1.0) * (self.band.cost() + 200.0) + for_modes + 0.3 * all * all / T::cost()
    }

    /// The products of one mode with the `columns`.
    fn products(&self, s: &Complex<T>, mode: &Mode<T>, columns: &[usize]) -> (RoughMode, Vec<Product<T>>) {
        let transform = |size: &SizeTransform<T>| {
            let phi = size.at(&mode.root);
            let noise = phi.noise + complex::modulus(&phi.slope) * mode.root_noise;
            (complex::modulus(&phi.value), phi.value, noise)
        };
        // Each term of the diagonal is allowed 3 roundings: of its constant, its sum, and its product in the residual.
        let size_of_s = complex::modulus(s);
        let free =
            |outflow: &T| (Complex::new(&s.re - outflow, s.im.clone()), 3.0 * (size_of_s + outflow.to_f64()));
        let mut diagonal = Vec::from_iter(self.outflows.iter().map(free));
        for (size, rates) in &self.own {
            let (size, phi, noise) = transform(size);
            let (minus_phi, noise) = (-phi, noise + 3.0 * size);
            for ((entry, entry_noise), rate) in diagonal.iter_mut().zip(rates) {
                complex::add_scaled(entry, rate, &minus_phi);
                *entry_noise += rate.to_f64() * noise;
            }
        }

        let (count, vector) = (diagonal.len(), Vec::from_iter(mode.vector.iter().map(rough)));
        let (mut right_side, mut right_noise) =
            (vec![complex::from_real(T::zero()); count], vec![0.0; count]);
        let (mut factors, mut squares) = (Vec::new(), Vec::new());
        for (size, row) in &self.rows {
            let (size, phi, noise) = transform(size);
            let noise = noise + size * sum_roundings(vector.len());
            for ((block, entry), rough) in row.values().chunks(count).zip(&mode.vector).zip(&vector) {
                let (factor, noise) = (complex::product(&phi, entry), noise * rough.l1_norm());
                for ((sum, sum_noise), value) in right_side.iter_mut().zip(&mut right_noise).zip(block) {
                    complex::add_scaled(sum, value, &factor);
                    *sum_noise += noise * value.to_f64().abs();
                }
            }
            factors.push(rough(&phi));
            squares.push(size * mode.vector_noise);
        }
        let solved = self.band.solve(&diagonal, right_side);
        let product = |&column: &usize| {
            let mut product = self.product(&self.band, &solved, &self.columns[column], &right_noise);
            for ((_, row), size) in self.rows.iter().zip(&squares).filter(|(_, size)| **size > 0.0) {
                // The error of h has a known length, so Cauchy's inequality bounds its effect.
                let along = |block: &[T]| -> Complex<f64> {
                    block.iter().zip(&product.sensitivity).map(|(value, entry)| entry * value.to_f64()).sum()
                };
                product.noise += size
                    * row.values().chunks(count).map(|block| along(block).norm_sqr()).sum::<f64>().sqrt();
            }
            product
        };
        (RoughMode { vector, factors }, columns.iter().map(product).collect())
    }

    fn product(
        &self,
        band: &Band<T>,
        solved: &Solved<T>,
        column: &Column<T>,
        right_noise: &[f64],
    ) -> Product<T> {
        let sensitivity = band.sensitivity(solved, &column.rough);
        let (mut value, mut noise, mut total) = (complex::from_real(T::zero()), 0.0, 0.0);
        for state in 0..solved.row.len() {
            complex::add_scaled(&mut value, &column.entries[state], &solved.row[state]);
            total += column.rough[state].re * solved.sizes[state];
            noise += (solved.misses[state] + right_noise[state]) * sensitivity[state].l1_norm();
        }
        Product { value, noise: noise + total * sum_roundings(solved.row.len()), sensitivity }
    }

    /// What the errors of the rows and of the column add to a sum of products with the `value`, each with its weight.
    fn bias<'a>(
        &self,
        terms: impl Iterator<Item = (Complex<f64>, &'a RoughMode, &'a Product<T>)> + Clone,
        value: &Complex<T>,
    ) -> f64 {
        let of_row = |(index, (_, row)): (usize, &(SizeTransform<T>, Row<T>))| {
            let mut column = vec![Complex::default(); row.values().len()];
            for (weight, mode, product) in terms.clone() {
                for (block, entry) in column.chunks_mut(product.sensitivity.len()).zip(&mode.vector) {
                    let factor = weight * mode.factors[index] * entry;
                    block
                        .iter_mut()
                        .zip(&product.sensitivity)
                        .for_each(|(sum, entry)| *sum += factor * entry);
                }
            }
            row.noise_along(&column)
        };
        let of_column = (self.chain.law_roundings() + 2.0) * complex::modulus(value);
        self.rows.iter().enumerate().map(of_row).sum::<f64>() + of_column
    }

    /// E\[exp(−s·wait)\] at each of the `nodes`, for each of the `columns`. `None` where the precision does not suffice.
    pub(super) fn transform(&self, nodes: &[Complex<T>], columns: &[usize]) -> Vec<Option<Vec<Value<T>>>> {
        let key = |s: &Complex<T>| [s.re.to_f64().to_bits(), s.im.to_f64().to_bits()];
        let lock = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let mut found = Vec::with_capacity(nodes.len());
        if let Some(known) = lock().get(columns) {
            found.extend(nodes.iter().map_while(|s| {
                known.get(&key(s)).filter(|(node, _)| node == s).map(|(_, values)| values.clone())
            }));
        }
        let rest = &nodes[found.len()..];
        let (fresh, mut known) = (self.solve_at(rest, columns), lock());
        let most = (KEPT_BYTES / ((columns.len() + 2) as f64 * (2.0 * T::bytes() + 32.0))) as usize;
        if known.values().map(HashMap::len).sum::<usize>() + rest.len() > most {
            known.clear();
        }
        let kept =
            rest.iter().zip(&fresh).take(most).map(|(s, values)| (key(s), (s.clone(), values.clone())));
        known.entry(columns.to_vec()).or_default().extend(kept);
        found.extend(fresh);
        found
    }

    fn solve_at(&self, nodes: &[Complex<T>], columns: &[usize]) -> Vec<Option<Vec<Value<T>>>> {
        let tasks = Vec::from_iter(nodes.chunks(if self.higher.is_some() { NODES_OF_A_TASK } else { 8 }));
        let task = |index: usize| {
            let Some(higher) = &self.higher else {
                return tasks[index].iter().map(|s| Some(self.first_in_line(s, columns))).collect();
            };
            let mut found = Vec::new();
            higher.modes.along(tasks[index], &higher.tilt, |s, modes| {
                found.push(modes.and_then(|modes| self.behind_others(higher, s, &modes, columns)));
            });
            found
        };
        let cost = self.cost() * tasks.first().map_or(0, |task| task.len()) as f64;
        map_parallel::<T, Vec<_>>(tasks.len(), cost, task).into_iter().flatten().collect()
    }

    fn first_in_line(&self, s: &Complex<T>, columns: &[usize]) -> Vec<Value<T>> {
        let (mode, products) = self.products(s, &Mode::without_sources(s), columns);
        let value = |product: &Product<T>| Value {
            bias: self.bias(std::iter::once((1.0.into(), &mode, product)), &product.value),
            value: product.value.clone(),
            noise: product.noise,
        };
        products.iter().map(value).collect()
    }

    fn behind_others(
        &self,
        higher: &Higher<T>,
        s: &Complex<T>,
        modes: &[Mode<T>],
        columns: &[usize],
    ) -> Option<Vec<Value<T>>> {
        let conditions = Conditions::new(modes, higher.modes.boundary_states())?;
        let weights = Vec::from_iter(conditions.weights(&higher.law_roots).iter().map(rough));
        let found = Vec::from_iter(modes.iter().map(|mode| self.products(s, mode, columns)));
        let outside = vec![T::zero(); higher.law_roots.len()];
        let value = |column: usize| {
            let targets =
                found.iter().map(|(_, products)| (products[column].value.clone(), products[column].noise));
            let solution = conditions.solve(&Vec::from_iter(targets), &outside, 0.0);
            let (mut value, mut total) = (complex::from_real(T::zero()), 0.0);
            for (entry, root) in solution.row.iter().zip(&higher.law_roots) {
                complex::add_scaled(&mut value, root, entry);
                total += complex::modulus(entry) * root.to_f64();
            }
            let missed: f64 =
                weights.iter().zip(&solution.misses).map(|(weight, miss)| weight.norm() * miss).sum();
            let terms = weights
                .iter()
                .zip(&found)
                .map(|(weight, (mode, products))| (*weight, mode, &products[column]));
            let bias = self.bias(terms, &value) + total * higher.law_roundings;
            Value { value, noise: missed + total * sum_roundings(outside.len()), bias }
        };
        Some((0..columns.len()).map(value).collect())
    }

    /// The rows of the next level up: these on the states of H, and the rate at which each stream of O starts service.
    pub(super) fn rows_above(&self) -> Option<Vec<(SizeTransform<T>, Row<T>)>> {
        let (higher, zero) = (self.higher.as_ref()?, complex::from_real(T::zero()));
        let (modes, columns) = (higher.modes.stationary()?, Vec::from_iter(0..self.own.len()));
        let conditions = Conditions::new(&modes, higher.modes.boundary_states())?;
        let found = Vec::from_iter(modes[1..].iter().map(|mode| self.products(&zero, mode, &columns)));
        let starts = |stream: usize| {
            let rate: T = self.chain.streams()[stream].class().mean_rate().to_real();
            let target = |value: &Complex<T>, noise: f64| {
                (value.scale(rate.clone()), (noise + 2.0 * complex::modulus(value)) * rate.to_f64())
            };
            let of_mode = |(mode, products): &(RoughMode, Vec<Product<T>>)| {
                let product = &products[stream];
                target(
                    &product.value,
                    product.noise + self.bias(std::iter::once((1.0.into(), mode, product)), &product.value),
                )
            };
            let targets =
                std::iter::once(target(&complex::from_real(T::one()), 0.0)).chain(found.iter().map(of_mode));
            let row = conditions.real_row(
                &Vec::from_iter(targets),
                &vec![T::zero(); higher.law_roots.len()],
                0.0,
            )?;
            Some((self.own[stream].0.clone(), row))
        };
        let roots = &self.columns[self.random_time()].entries;
        let summed = self
            .rows
            .iter()
            .map(|(size, row)| Some((size.clone(), row.marginal(roots, self.chain.law_roundings()))));
        summed.chain(columns.iter().copied().map(starts)).collect()
    }

    /// The chance of no wait at all for a column, and its error in roundings. `whole` is the chain of H and O.
    ///
    /// u is `P[Z = 0, state]` times the drain. Where fluid leaves no drain, the flows at level 0 balance instead.
    pub(super) fn no_wait(&self, whole: &StreamChain, column: usize) -> (T, f64) {
        let (drains, own) = (whole.drains(&Exact::one()), &self.columns[column].entries);
        let band = Band::new(whole, |state| drains[state].is_zero());
        let entry = |(drain, outflow): (&Exact, Exact)| {
            let entry: T = if drain.is_zero() { -outflow } else { drain.clone() }.to_real();
            let noise = 2.0 * entry.to_f64().abs();
            (complex::from_real(entry), noise)
        };
        let (diagonal, row) =
            (Vec::from_iter(drains.iter().zip(whole.outflows()).map(entry)), &self.rows[0].1);
        let solved = band.solve(&diagonal, row.values().iter().cloned().map(complex::from_real).collect());
        let entries: Vec<T> = match &self.higher {
            Some(higher) => {
                higher.law_roots.iter().flat_map(|root| own.iter().map(move |entry| root * entry)).collect()
            }
            None => own.clone(),
        };
        let column = Column { rough: entries.iter().map(|entry| entry.to_f64().into()).collect(), entries };
        let product = self.product(&band, &solved, &column, &vec![0.0; diagonal.len()]);
        let of_column = (whole.law_roundings() + 3.0) * complex::modulus(&product.value);
        (product.value.re, product.noise + row.noise_along(&product.sensitivity) + of_column)
    }
}
