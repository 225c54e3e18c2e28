//! The number of cells that a slotted source sends in an on slot.

use statmux_num::Exact;

use crate::{Error, chain};

/// A law on 0, 1, 2, … cells. The default is always one cell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Batch(BatchLaw);

/// What a [`Batch`] holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BatchLaw {
    /// The probabilities of 0, 1, 2, … cells. They sum to exactly 1, and the last is not 0.
    Pmf(Vec<Exact>),
    /// Geometric on 1, 2, …, with this mean, which is above 1.
    Geometric(Exact),
    /// Poisson with this mean, which is above 0.
    Poisson(Exact),
}

impl Batch {
    /// The law with these probabilities of 0, 1, 2, … cells. A sum that misses 1 only by the rounding of printed
    /// `f64`s is repaired by scaling.
    ///
    /// # Errors
    ///
    /// If an entry is negative, or the sum is not 1.
    pub fn pmf(mut probabilities: Vec<Exact>) -> Result<Self, Error> {
        probabilities.iter().try_for_each(|probability| Error::require_non_negative("batch", probability))?;
        let sum: Exact = probabilities.iter().cloned().sum();
        if !chain::is_rounding(&(&sum - Exact::one()), &Exact::one(), probabilities.len()) {
            return Err(Error::PmfSum { sum });
        }
        while probabilities.pop_if(|probability| probability.is_zero()).is_some() {}
        Ok(Self(BatchLaw::Pmf(probabilities.into_iter().map(|probability| probability / &sum).collect())))
    }

    /// The geometric law on 1, 2, … with this mean.
    ///
    /// # Errors
    ///
    /// If the mean is below 1.
    pub fn geometric(mean: Exact) -> Result<Self, Error> {
        match mean.cmp(&Exact::one()) {
            std::cmp::Ordering::Less => Err(Error::GeometricMean { mean }),
            std::cmp::Ordering::Equal => Ok(Self::default()),
            std::cmp::Ordering::Greater => Ok(Self(BatchLaw::Geometric(mean))),
        }
    }

    /// The Poisson law with this mean.
    ///
    /// # Errors
    ///
    /// If the mean is not above 0.
    pub fn poisson(mean: Exact) -> Result<Self, Error> {
        Error::require_positive("batch", &mean)?;
        Ok(Self(BatchLaw::Poisson(mean)))
    }

    /// What it holds.
    pub fn law(&self) -> &BatchLaw {
        &self.0
    }

    /// The mean number of cells.
    pub fn mean(&self) -> Exact {
        match &self.0 {
            BatchLaw::Pmf(pmf) => {
                pmf.iter().enumerate().map(|(cells, share)| share * Exact::from(cells)).sum()
            }
            BatchLaw::Geometric(mean) | BatchLaw::Poisson(mean) => mean.clone(),
        }
    }

    /// The largest batch, unless there is none.
    pub fn largest(&self) -> Option<usize> {
        match &self.0 {
            BatchLaw::Pmf(pmf) => Some(pmf.len() - 1),
            BatchLaw::Geometric(_) | BatchLaw::Poisson(_) => None,
        }
    }
}

impl Default for Batch {
    fn default() -> Self {
        Self(BatchLaw::Pmf(vec![Exact::zero(), Exact::one()]))
    }
}
