//! One node, which sees only its own sources and the merged queue of all the sources before it.

use std::fmt;

use statmux_num::{Estimate, Exact, Options, Real};
use statmux_source::Route;

use super::{direct, transform};
use crate::law::{ContentLaw, Setting, Unresolved};
use crate::lazy::LazyLaw;
use crate::sources::Traffic;
use crate::{Error, SlottedQueue, Stationary, limits};

pub(super) struct Node<T> {
    /// One queue fed by the sources of this node and of those before it, and its solution.
    merged_queue: SlottedQueue,
    merged: Stationary<T>,
    upstream: Traffic,
    own: Traffic,
    route: Route,
    options: Options,
    law: LazyLaw<T>,
}

impl<T> fmt::Debug for Node<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Node").field("own", &self.own).finish_non_exhaustive()
    }
}

impl<T: Real> Node<T> {
    pub(super) fn new(
        merged_queue: SlottedQueue,
        upstream: Traffic,
        own: Traffic,
        route: Route,
        options: &Options,
    ) -> Self {
        let merged = Stationary::new(merged_queue.clone(), route, options);
        Self { merged_queue, merged, upstream, own, route, options: options.clone(), law: LazyLaw::new() }
    }

    pub(super) fn rate(&self) -> Exact {
        self.merged_queue.load()
    }

    /// Whether it has no sources, so that it never holds more than the cell that it is passing on.
    pub(super) fn is_relay(&self) -> bool {
        self.own.rate().is_zero()
    }

    /// The node as a queue by itself, if nothing comes from before it.
    pub(super) fn as_queue(&self) -> Option<&Stationary<T>> {
        self.upstream.rate().is_zero().then_some(&self.merged)
    }

    pub(super) fn exact_merged_backlog(&self) -> Option<Exact> {
        let form = self.merged_queue.closed_form().ok().filter(|_| self.route == Route::Best)?;
        Some(form.mean() - self.rate())
    }

    /// E[max(Q − 1, 0)] in the merged queue.
    pub(super) fn merged_backlog(&self) -> Result<Estimate<T>, Error> {
        match self.exact_merged_backlog() {
            Some(backlog) => Ok(Estimate::from_exact(&backlog)),
            None if self.merged_queue.ceiling().is_some_and(|ceiling| ceiling <= 1) => Ok(Estimate::zero()),
            None => Ok(self.merged.mean()? - Estimate::from_exact(&self.rate())),
        }
    }

    fn solve(&self) -> Result<Box<dyn ContentLaw<T>>, Error> {
        let Some(setting) = Setting::new(&self.upstream.followed_by(&self.own), 1, &self.options) else {
            return Ok(Box::new(Unresolved));
        };
        match (setting.pole.clone(), self.route) {
            (Some(pole), Route::Best) => transform::law(&setting, &pole, &self.upstream),
            _ => direct::law(setting, &self.upstream),
        }
    }

    fn ask<R>(&self, question: impl FnOnce(&mut dyn ContentLaw<T>) -> Result<R, Error>) -> Result<R, Error> {
        self.law.ask(|| self.solve(), question)
    }

    /// A bound on the content.
    fn ceiling(&self) -> u64 {
        if self.is_relay() { 1 } else { self.merged_queue.ceiling().unwrap_or(u64::MAX) }
    }

    fn prepare(&self, levels: impl Iterator<Item = u64>) -> Result<(), Error> {
        let highest = levels.filter(|level| (1..=self.ceiling()).contains(level) && !self.is_relay()).max();
        highest.map_or(Ok(()), |highest| self.ask(|law| law.prepare(highest)))
    }

    pub(super) fn overflow(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        if let Some(queue) = self.as_queue() {
            return queue.overflow(levels);
        }
        let levels = limits::floors(levels)?;
        self.prepare(levels.iter().copied())?;
        let at = |level: u64| match level {
            0 => Ok(Estimate::from_exact(&self.rate())),
            _ if level >= self.ceiling() => Ok(Estimate::zero()),
            _ => self.ask(|law| law.overflow(level)).map(Estimate::probability),
        };
        levels.into_iter().map(at).collect()
    }

    pub(super) fn pmf(&self, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        if let Some(queue) = self.as_queue() {
            return queue.pmf(levels);
        }
        let levels = limits::wholes(levels)?;
        self.prepare(levels.iter().flatten().copied())?;
        let at = |level: Option<u64>| match level.filter(|level| *level <= self.ceiling()) {
            None => Ok(Estimate::zero()),
            Some(0) => Ok(Estimate::from_exact(&(Exact::one() - self.rate()))),
            Some(_) if self.is_relay() => Ok(Estimate::from_exact(&self.rate())),
            Some(level) => self.ask(|law| law.pmf(level)).map(Estimate::probability),
        };
        levels.into_iter().map(at).collect()
    }

    /// E[Q^`order`], for an order of 1 or more.
    pub(super) fn moment(&self, order: u32) -> Result<Estimate<T>, Error> {
        match self.as_queue() {
            Some(queue) => queue.moment(order),
            None if self.is_relay() => Ok(Estimate::from_exact(&self.rate())),
            None => self.ask(|law| law.moment(order)),
        }
    }
}
