//! An infinite buffer as a finite one that is large enough for the question.

use statmux_num::{Estimate, Real};

use super::{Boundary, ContentLaw, Table};
use crate::Error;

/// Gives a table whose error, truncation included, holds up to the level given.
type Solver<T> = Box<dyn Fn(u64) -> Result<Table<T>, Error> + Send>;

/// Solves again whenever a question reaches past the last table.
pub(crate) struct GrowingBuffer<T> {
    solve: Solver<T>,
    /// A lower bound on the rate at which the tail falls.
    rate: f64,
    table: Option<(u64, Table<T>)>,
}

impl<T: Real> GrowingBuffer<T> {
    pub(crate) fn new(rate: f64, solve: impl Fn(u64) -> Result<Table<T>, Error> + Send + 'static) -> Self {
        Self { solve: Box::new(solve), rate, table: None }
    }
}

impl<T: Real> ByLevel<T> for GrowingBuffer<T> {
    fn law(&mut self, level: u64) -> Result<&mut dyn ContentLaw<T>, Error> {
        let level = level.max(self.bulk(2));
        let table = match self.table.take().filter(|(reach, _)| *reach >= level) {
            Some(known) => known,
            None => (level, (self.solve)(level)?),
        };
        Ok(&mut self.table.insert(table).1)
    }

    fn bulk(&self, order: u32) -> u64 {
        (4.0 * f64::from(order) / self.rate).ceil() as u64
    }
}

/// A method that picks a law by the highest level that a question needs.
pub(crate) trait ByLevel<T: Real>: Send {
    fn law(&mut self, level: u64) -> Result<&mut dyn ContentLaw<T>, Error>;
    /// The levels that carry a moment of this order.
    fn bulk(&self, order: u32) -> u64;
}

/// Puts each question to the law that the method picks for it.
pub(crate) struct OnDemand<M>(pub(crate) M);

impl<T: Real, M: ByLevel<T>> ContentLaw<T> for OnDemand<M> {
    fn prepare(&mut self, highest: u64) -> Result<(), Error> {
        self.0.law(highest).map(|_| ())
    }

    fn overflow(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        self.0.law(level)?.overflow(level)
    }

    fn pmf(&mut self, level: u64) -> Result<Estimate<T>, Error> {
        self.0.law(level)?.pmf(level)
    }

    fn moment(&mut self, order: u32) -> Result<Estimate<T>, Error> {
        self.0.law(self.0.bulk(order))?.moment(order)
    }

    fn variance(&mut self) -> Result<Estimate<T>, Error> {
        self.0.law(0)?.variance()
    }

    fn delay(&mut self, servers: u64, carried: &Estimate<T>) -> Result<[Estimate<T>; 2], Error> {
        self.0.law(0)?.delay(servers, carried)
    }

    fn boundary(&mut self) -> Result<Option<Boundary<T>>, Error> {
        self.0.law(0)?.boundary()
    }
}
