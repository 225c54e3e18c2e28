//! One Bromwich line of a tail: its place and period, and the lengthening of its sums.

use std::f64::consts::{LN_2, LN_10, TAU};

use statmux_num::{Complex, Estimate, Exact, LimitError, Magnitude, Options, Real, Wide, complex};

use super::fold::{self, Fold};
use super::{MOST_BYTES, MOST_WORK, TailSample, Tails};
use crate::Taper;
use crate::inversion::REACH_PER_FREQUENCY;
use crate::line::{ROTATION_BLOCK, Terms};

/// The period is between so many times the latest time. A long one cancels less, and needs more nodes.
const PERIOD_FACTORS: [f64; 2] = [3.0, 8.0];
/// A period spans at least this many cells of the lattice, so that the discount changes little over one.
const FEWEST_CELLS: f64 = 16.0;
/// Beyond this many cells in a period no fold is within reach.
const MOST_CELLS: f64 = 1e8;
/// Over a period shorter than this share of the decay time, 1 bounds a tail better than Chernoff's bound does.
const BRIEF: f64 = 0.01;

pub(super) struct Line<'a, T> {
    tails: &'a Tails<'a, T>,
    options: &'a Options,
    period: Exact,
    /// The cells in a period, which is even, if the line can be folded.
    cells: Option<usize>,
    /// The point σ ≤ 0 of Chernoff's bound.
    chernoff_point: T,
    /// (γ − σ)·P, the logarithm of the discount on each later period.
    depth: f64,
    abscissa: T,
    /// The fewest terms whose tapered sum can be trusted.
    taper_length: f64,
}

/// One question on a line, and the best answer so far.
struct Progress<T> {
    answer: Estimate<T>,
    aliasing: Magnitude,
    fold: Option<Fold<T>>,
    is_final: bool,
    /// Whether the error is that of rounding.
    is_at_noise: bool,
}

impl<'a, T: Real> Line<'a, T> {
    /// The line for the times from `earliest` to `latest`, with a period `stretch` times the usual one. `None` if its
    /// numbers are out of range.
    pub(super) fn new(
        tails: &'a Tails<'a, T>,
        [earliest, latest]: [&Exact; 2],
        stretch: f64,
        options: &'a Options,
    ) -> Option<Self> {
        // Times that are close get the same nodes, so that a caller who searches for a time can keep the samples.
        let (tilt, step) = (tails.tilt(latest), Exact::one().mul_pow2(latest.binary_exponent() - 4));
        let latest = &((latest / &step).ceil() * step);
        let time = latest.to_f64();
        let rate = Some(tilt.to_f64()).filter(|rate| *rate > 0.0 && (1e-100..1e100).contains(&time))?;
        // Half the spare digits go to the aliasing, since a tail may be far below its transform's promise, and a third
        // to cancellation. Chernoff's bound is too high by a factor of about δP, or (δP)^1.5 at a branch point.
        let available = f64::from(T::bits()) * LN_2;
        let wanted = (f64::from(options.digits()) * LN_10).min(available - 6.0);
        let spare = available - wanted;
        let fall = rate * time * PERIOD_FACTORS[1] * stretch;
        let depth =
            wanted + spare / 2.0 + if fall < BRIEF { 0.0 } else { 1.5 * fall.ln_1p() + fall.recip().ln_1p() };
        let span = stretch * time * (3.0 * depth / spare).clamp(PERIOD_FACTORS[0], PERIOD_FACTORS[1]);

        let lattice = tails.kinks.as_ref().and_then(|kinks| {
            let spacing = kinks.spacing.to_f64();
            let parts = (spacing * kinks.pace.max(tails.decay.to_f64()).max(FEWEST_CELLS / span)).ceil();
            let cells = 2.0 * (span * parts / spacing / 2.0).ceil();
            let period = &kinks.spacing * Exact::from_f64(cells)?
                / Exact::from_f64(parts).filter(Exact::is_positive)?;
            (cells <= MOST_CELLS).then_some((period, cells as usize))
        });
        let (period, cells) = match lattice {
            Some((period, cells)) => (period, Some(cells)),
            None => (Exact::from_f64(span)?, None),
        };
        let chernoff_point = match fall < BRIEF {
            true => T::zero(),
            false => (latest + &period).recip().to_real::<T>().lesser(tilt.mul_pow2(-1)) - tilt,
        };
        let onset = tails.kinks.as_ref().map_or_else(Exact::zero, |kinks| kinks.onset.clone());
        let frequency = (tails.frequency)((earliest - onset).to_f64().max(0.0), depth);
        // The window must damp the jump at time 0, at which the terms turn by 2πt/P each.
        let for_window = (wanted + depth * time / span) / (2.0 * earliest.to_f64());
        Some(Self {
            tails,
            options,
            taper_length: period.to_f64() * for_window.max(REACH_PER_FREQUENCY * frequency / TAU),
            abscissa: &chernoff_point + T::from_f64(depth) / period.to_real::<T>(),
            period,
            cells,
            chernoff_point,
            depth,
        })
    }

    /// The terms that a fold of this order takes.
    fn fold_length(&self, order: usize) -> f64 {
        self.cells.map_or(f64::INFINITY, |cells| (cells * order + cells / 2) as f64)
    }

    fn most_terms(&self, tails: usize) -> f64 {
        (MOST_WORK / (self.tails.cost * T::cost())).min(MOST_BYTES / ((tails + 1) as f64 * 5.0 * T::bytes()))
    }

    pub(super) fn check_work(&self) -> Result<(), LimitError> {
        let least = self.taper_length.min(self.fold_length(fold::LEAST_ORDER + 2)).ceil();
        let cure = "ask for lower levels or fewer digits, use fewer sources, or simulate";
        LimitError::check("the number of points in the inversion", least, self.most_terms(1).floor(), cure)
    }

    /// A bound on Σⱼ e^(−γjP)·f(t + jP), j ≥ 1, from the `ceiling` on the transform at σ, and as much again for the
    /// frequencies that have faded by the same depth.
    ///
    /// Since f falls, its transform at σ < 0 is at least f(t)·(e^(−σt) − 1)/(−σ).
    fn aliasing(&self, ceiling: Option<&Magnitude>, time: &Exact) -> Magnitude {
        let rate = -self.chernoff_point.to_f64();
        let bound = match ceiling {
            _ if rate == 0.0 => Magnitude::one(),
            Some(ceiling) => {
                let fading = Magnitude::from_ln(&(-rate * time.to_f64()));
                ceiling.times(-rate / (-rate * (time + &self.period).to_f64()).exp_m1()) * fading
            }
            None => Magnitude::INFINITY,
        };
        bound * Magnitude::from_ln(&-self.depth).times(-2.0 / (-self.depth).exp_m1())
    }

    /// The answers to some pairs of a tail and a time, and whether the error of each is that of rounding.
    pub(super) fn answers(&self, questions: &[&(usize, Exact)]) -> Vec<(Estimate<T>, bool)> {
        let ceilings = if self.chernoff_point.is_zero() {
            Vec::new()
        } else {
            self.tails.ceilings(self.chernoff_point.clone())
        };
        let begin = |(tail, time): &&(usize, Exact)| {
            let aliasing = self.aliasing(ceilings.get(*tail), time);
            Progress {
                answer: Estimate::unknown(),
                aliasing,
                fold: None,
                is_final: !aliasing.is_finite(),
                is_at_noise: false,
            }
        };
        let mut progress: Vec<Progress<T>> = questions.iter().map(begin).collect();
        let (taper, half_step) = (Taper::new(self.options.digits()), T::pi() / self.period.to_real::<T>());
        let count = questions.iter().map(|(tail, _)| tail + 1).max().unwrap_or(0);
        let mut samples: Vec<Vec<TailSample<T>>> = vec![Vec::new(); count];
        let mut length = 0;
        while progress.iter().any(|progress| !progress.is_final)
            && let Some(end) = self.next_length(length, count)
        {
            let node =
                |index: usize| Complex::new(self.abscissa.clone(), &half_step * T::int(2 * index as i64 + 1));
            for values in (self.tails.transform)(&Vec::from_iter((length..end).map(node))) {
                samples.iter_mut().zip(values).for_each(|(samples, value)| samples.push(value));
            }
            length = end;
            for (progress, (tail, time)) in
                progress.iter_mut().zip(questions).filter(|(progress, _)| !progress.is_final)
            {
                self.improve(progress, &samples[*tail], time, &taper);
            }
        }
        progress
            .into_iter()
            .map(|progress| (progress.answer.widened(progress.aliasing), progress.is_at_noise))
            .collect()
    }

    /// The number of terms to try after `length`, unless more cannot help or are past the limit.
    fn next_length(&self, length: usize, tails: usize) -> Option<usize> {
        let (length, most) = (length as f64, self.most_terms(tails).max(2.0 * self.taper_length.min(100.0)));
        let orders = fold::LEAST_ORDER..=fold::most_order::<T>(self.options.digits());
        let for_fold = orders.map(|order| self.fold_length(order)).find(|&terms| terms > length)?;
        let wanted = for_fold.min(self.taper_length.max(1.5 * length).max(32.0)).min(most);
        (wanted > length).then(|| (wanted.ceil() as usize).next_multiple_of(8))
    }

    /// The terms F(sⱼ)·e^(iωⱼt). Whole turns are taken out of each angle exactly, since there may be thousands.
    fn terms(&self, samples: &[TailSample<T>], time: &Exact) -> Terms<T> {
        let turns = time / &self.period;
        let rotation = |multiple: Exact| fold::rotation::<T>(&(multiple * &turns));
        let near: Vec<Complex<T>> =
            (0..ROTATION_BLOCK as i64).map(|index| rotation(Exact::ratio(2 * index + 1, 2))).collect();
        let vector = || Vec::with_capacity(samples.len());
        let mut terms = Terms { real: vector(), imaginary: vector(), errors: vector(), size: T::zero() };
        let (roundoff, mut total) = (T::epsilon().mul_pow2(-1), 0.0);
        for (block, samples) in samples.chunks(ROTATION_BLOCK).enumerate() {
            let far = rotation((block * ROTATION_BLOCK).into());
            for (sample, near) in samples.iter().zip(&near) {
                let (term, size) = (
                    complex::product(&sample.value, &complex::product(&far, near)),
                    complex::modulus(&sample.value),
                );
                terms.real.push(term.re);
                terms.imaginary.push(term.im);
                terms
                    .errors
                    .push(T::from_f64(sample.noise + sample.bias + fold::TERM_ROUNDINGS * size) * &roundoff);
                total += size;
            }
        }
        Terms { size: T::from_f64(total), ..terms }
    }

    /// Sums the `samples` at hand by whichever methods they suffice for.
    fn improve(&self, progress: &mut Progress<T>, samples: &[TailSample<T>], time: &Exact, taper: &Taper<T>) {
        if samples.is_empty() || samples.iter().any(|sample| !sample.noise.is_finite()) {
            progress.is_final = true;
            return;
        }
        let terms = self.terms(samples, time);
        let scale = Estimate::exactly(self.abscissa.clone())
            .times(time)
            .exp()
            .times(&self.period.recip().mul_pow2(1));
        let mut sums: Vec<(Estimate<T>, Magnitude)> = Vec::new();
        if samples.len() as f64 >= self.taper_length {
            let noise = Magnitude::of(&terms.errors.iter().fold(T::zero(), |sum, error| sum + error));
            sums.push((terms.limit(taper, terms.strength(taper)), noise));
        }
        if let Some(cells) =
            self.cells.filter(|_| samples.len() as f64 >= self.fold_length(fold::LEAST_ORDER))
        {
            let place = time / &self.period * Exact::from(cells);
            let fold = progress.fold.get_or_insert_with(|| Fold::new(&place, self.options.digits()));
            sums.push(fold.sum(&terms, samples, cells));
        }
        for (sum, noise) in sums {
            // More terms cannot go below the noise of those at hand, nor below the aliasing.
            let at_noise = sum.error() <= noise.times(3.0);
            let (sum, before) = (sum * &scale, std::mem::replace(&mut progress.answer, Estimate::unknown()));
            progress.is_at_noise |= at_noise;
            progress.is_final |= at_noise || sum.error() <= progress.aliasing.mul_pow2(-1);
            progress.answer = before.sharper(sum);
        }
        let total = progress.answer.widened(progress.aliasing);
        progress.is_final |= total.rel_error() <= self.options.tolerance() * Wide::new(0.5);
    }
}
