//! The law of a batch at the working precision, and its generating function f.

use statmux_num::{Complex, Exact, Real, complex};
use statmux_source::{Batch, BatchLaw};

use super::Band;

#[derive(Clone, Debug)]
pub(crate) enum BatchSize<T> {
    /// `above[k]` is P[more than k cells].
    Listed {
        law: Band<T>,
        above: Vec<T>,
    },
    /// `extra` is the mean less 1.
    Geometric {
        mean: T,
        extra: T,
    },
    Poisson {
        mean: T,
    },
}

impl<T: Real> BatchSize<T> {
    pub(super) fn new(batch: &Batch) -> Self {
        match batch.law() {
            BatchLaw::Pmf(pmf) => {
                let first = pmf.iter().take_while(|share| share.is_zero()).count();
                let law = Band { first, mass: pmf[first..].iter().map(Exact::to_real).collect() };
                Self::Listed { above: law.tails().split_off(1), law }
            }
            BatchLaw::Geometric(mean) => {
                Self::Geometric { mean: mean.to_real(), extra: (mean - Exact::one()).to_real() }
            }
            BatchLaw::Poisson(mean) => Self::Poisson { mean: mean.to_real() },
        }
    }

    pub(super) fn to_f64(&self) -> BatchSize<f64> {
        let all = |values: &[T]| values.iter().map(T::to_f64).collect();
        match self {
            Self::Listed { law, above } => {
                BatchSize::Listed { law: Band { first: law.first, mass: all(&law.mass) }, above: all(above) }
            }
            Self::Geometric { mean, extra } => {
                BatchSize::Geometric { mean: mean.to_f64(), extra: extra.to_f64() }
            }
            Self::Poisson { mean } => BatchSize::Poisson { mean: mean.to_f64() },
        }
    }

    pub(super) fn least(&self) -> usize {
        match self {
            Self::Listed { law, .. } => law.first,
            Self::Geometric { .. } => 1,
            Self::Poisson { .. } => 0,
        }
    }

    pub(super) fn largest(&self) -> Option<usize> {
        match self {
            Self::Listed { law, .. } => Some(law.last()),
            _ => None,
        }
    }

    /// The terms in one value of f, or in adding one batch to one count.
    pub(crate) fn cost(&self) -> f64 {
        self.largest().map_or(4.0, |largest| largest as f64)
    }

    /// 1 − f(0).
    pub(super) fn chance_of_any(&self) -> T {
        match self {
            Self::Listed { above, .. } => above[0].clone(),
            Self::Geometric { .. } => T::one(),
            Self::Poisson { mean } => -(-mean).exp_m1(),
        }
    }

    /// f(0).
    pub(super) fn chance_of_none(&self) -> T {
        match self {
            Self::Listed { law, .. } => law.at(0),
            Self::Geometric { .. } => T::zero(),
            Self::Poisson { mean } => (-mean).exp(),
        }
    }

    /// f(z) − 1 and z·f′(z) at z = 1 + `growth` ≥ 1, unless that is past a pole.
    pub(super) fn excess(&self, growth: &T) -> Option<(T, T)> {
        let z = growth + T::one();
        match self {
            Self::Listed { above, .. } => {
                let (mut sum, mut slope) = (T::zero(), T::zero());
                for tail in above.iter().rev() {
                    slope = slope * &z + &sum;
                    sum = sum * &z + tail;
                }
                Some((growth * &sum, z * (sum + growth * slope)))
            }
            Self::Geometric { mean, extra } => {
                let room = T::one() - extra * growth;
                (room > T::zero()).then(|| (mean * growth / &room, mean * z / room.square()))
            }
            Self::Poisson { mean } => {
                let excess = (mean * growth).exp_m1();
                Some((excess.clone(), mean * z * (excess + T::one())))
            }
        }
    }

    /// f(z) − 1 at z = 1 + `growth`, accurate however small it is.
    pub(crate) fn complex_excess(&self, growth: &Complex<T>) -> Complex<T> {
        match self {
            Self::Listed { above, .. } => {
                let z = growth + T::one();
                let horner = |sum: Complex<T>, tail: &T| complex::product(&sum, &z) + tail;
                let top = complex::from_real(above[above.len() - 1].clone());
                complex::product(growth, &above.iter().rev().skip(1).fold(top, horner))
            }
            Self::Geometric { mean, extra } => {
                complex::quotient(&growth.scale(mean.clone()), &(growth.scale(-extra) + T::one()))
            }
            Self::Poisson { mean } => complex::exp_m1(&growth.scale(mean.clone())),
        }
    }

    /// The laws of the cells in 0, 1, …, `most` batches.
    pub(super) fn totals(&self, most: usize, cap: usize) -> Vec<Band<T>> {
        let mut totals = vec![Band::certain(0)];
        for count in 1..=most {
            totals.push(match self {
                Self::Poisson { .. } => self.total(count as u64, cap),
                _ => self.added_to(&totals[count - 1], cap),
            });
        }
        totals
    }

    /// The law of the cells in `count` batches.
    pub(super) fn total(&self, count: u64, cap: usize) -> Band<T> {
        match self {
            Self::Listed { law, .. } => {
                (0..u64::BITS - count.leading_zeros()).rev().fold(Band::certain(0), |sum, bit| {
                    let doubled = sum.plus(&sum, cap);
                    if count >> bit & 1 == 1 { doubled.plus(law, cap) } else { doubled }
                })
            }
            Self::Geometric { .. } => {
                (0..count.min(cap as u64)).fold(Band::certain(0), |sum, _| self.added_to(&sum, cap))
            }
            Self::Poisson { mean } => Band::poisson(&(mean * T::int(count as i64)), cap),
        }
    }

    fn added_to(&self, cells: &Band<T>, cap: usize) -> Band<T> {
        match self {
            Self::Listed { law, .. } => cells.plus(law, cap),
            Self::Geometric { .. } if cells.first + 1 >= cap => Band::certain(cap),
            Self::Geometric { mean, extra } => {
                // `unfinished` is the chance of having come this far with a cell of the batch still to come.
                let (go_on, mut unfinished) = (extra / mean, T::zero());
                let mut mass = Vec::with_capacity(cap - cells.first);
                for count in cells.first..cap - 1 {
                    unfinished = unfinished * &go_on + cells.at(count);
                    mass.push(&unfinished / mean);
                }
                mass.push(unfinished * go_on + cells.at_least(cap - 1));
                Band { first: cells.first + 1, mass }.normalized()
            }
            Self::Poisson { mean } => cells.plus(&Band::poisson(mean, cap), cap),
        }
    }
}
