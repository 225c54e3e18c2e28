//! Queues in series, each with one server and its own sources (Kamoun, 1995, chapter 5).

mod direct;
mod node;
mod transform;

use statmux_num::{Estimate, Exact, KeptPrecision, Options, Real};
use statmux_source::{Route, SlotClass, check_moment_order};

use crate::sources::Traffic;
use crate::{Error, SlottedQueue, limits};
use node::Node;

const MOST_NODES: f64 = 1000.0;
/// Each node with sources works through all the classes up to it.
const MOST_NODE_CLASSES: f64 = 40_000.0;

/// Nodes in series with infinite buffers. Each sends one cell a slot, which is in the next node one slot later.
///
/// ```
/// use statmux_slotted::{Batch, Options, SlotClass, Tandem};
///
/// let pair = |mean_off: i32| SlotClass::on_off(2, 2.into(), mean_off.into(), Batch::default());
/// let tandem = Tandem::new(vec![vec![pair(14)?], vec![pair(10)?]])?;
/// let solved = tandem.solve::<f64>(&Options::default())?;
/// assert!((solved.overflow(2, &[1.into()])?[0].to_f64() - 0.283_313_850_1).abs() < 1e-10);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tandem {
    /// The classes that enter at each node.
    nodes: Vec<Vec<SlotClass>>,
}

impl Tandem {
    /// The tandem with these classes entering at each node, in order. A node may have no class.
    ///
    /// # Errors
    ///
    /// If there is no class, or a number is past its limit.
    pub fn new(nodes: Vec<Vec<SlotClass>>) -> Result<Self, Error> {
        if nodes.iter().all(Vec::is_empty) {
            return Err(statmux_source::Error::NoSources.into());
        }
        let cure = "a node with no sources only adds a slot of delay";
        limits::check("the number of nodes", nodes.len() as f64, MOST_NODES, cure)?;
        Traffic::new(&nodes.concat())?;
        Ok(Self { nodes })
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The classes that enter at each node, in order.
    pub fn nodes(&self) -> &[Vec<SlotClass>] {
        &self.nodes
    }

    /// The stationary tandem. Work is done when a measure first needs it.
    ///
    /// # Errors
    ///
    /// If a node is unstable, or the long run depends on the start.
    pub fn solve<T: Real>(&self, options: &Options) -> Result<TandemStationary<T>, Error> {
        self.solve_by(Route::Best, options)
    }

    /// The same by either of two methods. The second, far slower, is the Markov chain of a node and the traffic before it.
    ///
    /// # Errors
    ///
    /// As for [`Tandem::solve`].
    pub fn solve_by<T: Real>(&self, route: Route, options: &Options) -> Result<TandemStationary<T>, Error> {
        let fed = self.nodes.iter().filter(|own| !own.is_empty()).count();
        let size = (fed * Traffic::new(&self.nodes.concat())?.classes().len()) as f64;
        limits::check(
            "nodes with sources × unlike classes",
            size,
            MOST_NODE_CLASSES,
            "use fewer, or simulate",
        )?;
        let (mut classes, mut upstream, mut nodes) = (Vec::new(), Traffic::default(), Vec::new());
        for (index, own) in self.nodes.iter().enumerate() {
            classes.extend(own.iter().cloned());
            let traffic = if own.is_empty() { upstream.clone() } else { Traffic::new(&classes)? };
            if *traffic.rate() >= Exact::one() {
                return Err(Error::UnstableNode { node: index + 1, load: traffic.rate().clone() });
            }
            traffic.check_mixing()?;
            let merged =
                SlottedQueue { classes: Vec::new(), traffic: traffic.clone(), servers: 1, buffer: None };
            let upstream = std::mem::replace(&mut upstream, traffic);
            nodes.push(Node::new(merged, upstream, Traffic::new(own)?, route, options));
        }
        Ok(TandemStationary { nodes, precision: KeptPrecision::of::<T>() })
    }
}

/// A solved tandem. Nodes are numbered from 1, and the measures are those of [`Stationary`](crate::Stationary).
///
/// # Errors
///
/// Each measure fails if there is no such node, the node lacks the measure, a level is negative, or the work is past
/// a limit.
#[derive(Debug)]
pub struct TandemStationary<T> {
    nodes: Vec<Node<T>>,
    precision: KeptPrecision,
}

impl<T: Real> TandemStationary<T> {
    fn node(&self, node: usize) -> Result<&Node<T>, Error> {
        self.nodes.get(node.wrapping_sub(1)).ok_or(Error::NoSuchNode { node, nodes: self.nodes.len() })
    }

    /// The cells that pass through a node in a slot, on average.
    pub fn load(&self, node: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(Estimate::from_exact(&self.node(node)?.rate()))
    }

    /// `P[Q > level]` at a node, for each level.
    pub fn overflow(&self, node: usize, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        self.node(node)?.overflow(levels)
    }

    /// P[Q = level] at a node, for each level.
    pub fn pmf(&self, node: usize, levels: &[Exact]) -> Result<Vec<Estimate<T>>, Error> {
        let _scope = self.precision.enter();
        self.node(node)?.pmf(levels)
    }

    /// The mean content of a node.
    pub fn mean(&self, node: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(self.mean_backlog(node)? + self.load(node)?)
    }

    /// E[max(Q − 1, 0)]. A node is busy in the same pattern as one queue fed by all the sources up to it, so the
    /// backlogs of the nodes up to it add up to the backlog of that queue. For two nodes this is (5.45).
    fn mean_backlog(&self, node: usize) -> Result<Estimate<T>, Error> {
        let (here, before) = (self.node(node)?, self.node(node - 1).ok());
        if here.is_relay() {
            return Ok(Estimate::zero());
        }
        let exact_before = before.map_or(Some(Exact::zero()), Node::exact_merged_backlog);
        if let Some((backlog, before)) = here.exact_merged_backlog().zip(exact_before) {
            return Ok(Estimate::from_exact(&(backlog - before)));
        }
        Ok((here.merged_backlog()? - before.map_or(Ok(Estimate::zero()), Node::merged_backlog)?)
            .non_negative())
    }

    /// The variance of the content of a node.
    pub fn variance(&self, node: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        match self.node(node)?.as_queue() {
            Some(queue) => queue.variance(),
            None => Ok((self.moment(node, 2)? - self.mean(node)?.square()).non_negative()),
        }
    }

    /// `E[Q^order]` at a node, for an order of at most [`MAX_MOMENT`](crate::MAX_MOMENT).
    pub fn moment(&self, node: usize, order: u32) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        check_moment_order(order)?;
        match order {
            0 => self.node(node).map(|_| Estimate::one()),
            1 => self.mean(node),
            _ => self.node(node)?.moment(order),
        }
    }

    /// The inverse of the rate of cells at a node.
    fn spacing(&self, node: usize, measure: &'static str) -> Result<Exact, Error> {
        let rate = Some(self.node(node)?.rate()).filter(Exact::is_positive);
        Ok(rate.ok_or(Error::NoSuchMeasure { measure, reason: "no cell ever reaches the node" })?.recip())
    }

    /// The mean delay of a cell at a node in slots, its service included: (5.46).
    pub fn delay_mean(&self, node: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        Ok(self.mean_backlog(node)?.times(&self.spacing(node, "delay_mean")?) + Estimate::one())
    }

    /// The variance of that delay, which is distributed as the content of the node while it is not empty.
    pub fn delay_variance(&self, node: usize) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let (spacing, here) = (self.spacing(node, "delay_variance")?, self.node(node)?);
        match here.as_queue() {
            Some(queue) => queue.delay_variance(),
            None if here.is_relay() => Ok(Estimate::zero()),
            None => Ok((here.moment(2)?.times(&spacing) - self.delay_mean(node)?.square()).non_negative()),
        }
    }

    /// The mean content of all nodes over the total input: the mean time of a cell in the tandem, (5.47).
    pub fn total_delay_mean(&self) -> Result<Estimate<T>, Error> {
        let _scope = self.precision.enter();
        let last = self.nodes.len();
        let (spacing, in_service) =
            (self.spacing(last, "total_delay_mean")?, self.nodes.iter().map(Node::rate).sum());
        Ok((self.node(last)?.merged_backlog()? + Estimate::from_exact(&in_service)).times(&spacing))
    }
}
