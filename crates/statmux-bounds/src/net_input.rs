//! W(t), the input less the service over the last t units of time. The queue is its highest point (Loynes, 1962).
//!
//! The capacity is 1 in these units.

use statmux_num::{Complex, Exact};
use statmux_source::{Class, Decay, Flow};

use crate::factor::{Factor, Quadratic};
use crate::minimum::minimise;
use crate::number::{Taylor, complex_exp_m1};

/// A function of the joint state: a constant, and for each class a value for each state, summed over the sources.
#[derive(Clone, Debug)]
pub(crate) struct StateSum {
    pub(crate) values: Vec<Vec<f64>>,
    pub(crate) constant: f64,
}

impl StateSum {
    pub(crate) fn times(&self, factor: f64) -> Self {
        let values = self.values.iter().map(|values| values.iter().map(|value| factor * value).collect());
        Self { values: values.collect(), constant: factor * self.constant }
    }

    pub(crate) fn plus(self, constant: f64) -> Self {
        Self { constant: self.constant + constant, ..self }
    }
}

/// The classes of a link, and what follows from them alone.
#[derive(Debug)]
pub(crate) struct NetInput {
    pub(crate) factors: Vec<Factor>,
    pub(crate) flow: Flow,
    /// The mean input m.
    pub(crate) load: f64,
    /// 1 − m, without its cancellation.
    pub(crate) spare: f64,
    /// The peak input less 1.
    pub(crate) steepest: f64,
    /// The standard deviation of the input's rate.
    pub(crate) deviation: f64,
}

/// The martingale e^(η·W)·Π h of a stable link.
#[derive(Debug)]
pub(crate) struct Martingale {
    /// The decay rate η.
    pub(crate) decay: f64,
    /// The relative error of η.
    pub(crate) decay_error: f64,
    /// ln Π h, with the mean of Π h made 1.
    pub(crate) weights: StateSum,
    /// The time after which the sources have forgotten their start.
    pub(crate) memory: f64,
    /// The rate at which E[e^(ηW/2)] falls in the long run.
    pub(crate) fall: f64,
    /// An upper bound on ln P[Q > 0].
    pub(crate) busy: f64,
}

impl NetInput {
    /// `classes` have no transient states. Those of constant rate only add to the mean.
    pub(crate) fn new(classes: &[Class], capacity: &Exact, time_unit: &Exact, flow: Flow) -> Self {
        let factors: Vec<Factor> = classes
            .iter()
            .filter(|class| varies(class))
            .map(|class| Factor::new(class, capacity, time_unit))
            .collect();
        let load = classes.iter().map(Class::mean_rate).sum::<Exact>() / capacity;
        let peak: Option<Exact> = classes.iter().map(Class::peak_rate).sum();
        let variance =
            |factor: &Factor| factor.mean(&Vec::from_iter(factor.rates.iter().map(|rate| rate * rate)));
        Self {
            flow,
            load: load.to_f64(),
            spare: (Exact::one() - load).to_f64(),
            steepest: peak.map_or(f64::INFINITY, |peak| (peak / capacity - Exact::one()).to_f64()),
            deviation: factors.iter().map(variance).sum::<f64>().sqrt(),
            factors,
        }
    }

    pub(crate) fn is_packets(&self) -> bool {
        self.flow == Flow::Packets
    }

    /// About the operations in one value of a transform.
    pub(crate) fn cost(&self) -> f64 {
        let exponential = |size: f64| 500.0 + 200.0 * size * size + 6.0 * size.powi(3);
        500.0 + self.factors.iter().map(|factor| exponential(factor.rates.len() as f64)).sum::<f64>()
    }

    /// The sum of `values`, less its mean.
    fn centred(&self, values: impl Fn(&Factor) -> Vec<f64>) -> StateSum {
        let values: Vec<Vec<f64>> = self.factors.iter().map(values).collect();
        let mean: f64 = self.factors.iter().zip(&values).map(|(factor, values)| factor.mean(values)).sum();
        StateSum { values, constant: -mean }
    }

    /// The rate of the input less its mean.
    pub(crate) fn rate(&self) -> StateSum {
        self.centred(|factor| factor.rates.clone())
    }

    /// The same, averaged over an exponential time of mean `memory`.
    pub(crate) fn averaged_rate(&self, memory: f64) -> StateSum {
        self.centred(|factor| factor.averaged_rates(memory))
    }

    /// u(θ), which multiplies the sources' rates.
    pub(crate) fn lift(&self, theta: Complex<f64>) -> Complex<f64> {
        if self.is_packets() { complex_exp_m1(theta) } else { theta }
    }

    /// b(θ), the cumulant for a unit of time of the mean input less the service.
    pub(crate) fn steady(&self, theta: Complex<f64>) -> Complex<f64> {
        // For packets this is m·u(θ) + u(−θ), in a form that does not cancel at a load near 1.
        -self.lift(theta) * if self.is_packets() { self.lift(-theta) + self.spare } else { self.spare.into() }
    }

    /// The logarithm of the product of the classes' factors, as a function of u and φ.
    pub(crate) fn quadratic(
        &self,
        [lift, phi]: [f64; 2],
        time: f64,
        tilt: f64,
        [marks, weights]: [&StateSum; 2],
    ) -> Quadratic {
        let mut sum = Quadratic::default();
        for (class, factor) in self.factors.iter().enumerate() {
            let row = factor.row(Taylor([lift, 1.0, 0.0]), time, tilt);
            factor.add_quadratic(&row, phi, &marks.values[class], &weights.values[class], &mut sum);
        }
        sum
    }

    /// ln E[exp(θ·W(`time`) + `tilt`·(the rate at time 0, less its mean))].
    pub(crate) fn cumulant(&self, theta: f64, time: f64, tilt: f64) -> f64 {
        let none = self.rate().times(0.0);
        self.quadratic([self.lift(theta.into()).re, 0.0], time, tilt, [&none, &none]).value
            + time * self.steady(theta.into()).re
    }

    /// The least over ψ > 0 of ln E[exp(ψ·(rate − 1))] − `power`·ln ψ.
    pub(crate) fn chernoff(&self, power: f64) -> f64 {
        let bound = |ln_tilt: f64| {
            let tilt = ln_tilt.exp();
            let bound = self.cumulant(0.0, 0.0, tilt) - tilt * self.spare - power * ln_tilt;
            if bound.is_nan() { f64::INFINITY } else { bound + self.rounding(0.0, 0.0) * (1.0 + tilt) }
        };
        let widest = self.factors.iter().map(|factor| factor.range(&factor.rates)).fold(0.0, f64::max);
        // The tilt weighs the states of one source against each other by at most e³⁰⁰, which `f64` can hold.
        minimise([-8.0 - (self.deviation + self.spare.abs()).ln(), (300.0 / widest).ln()], 0.02, bound).1
    }

    /// A margin for the rounding in the logarithm of a transform: 16ε for each unit in the size of the terms that cancel.
    pub(crate) fn rounding(&self, theta: f64, time: f64) -> f64 {
        let lift = self.lift(theta.into()).re.abs();
        let size = |factor: &Factor| factor.count * (8.0 + lift * time * factor.range(&factor.rates));
        16.0 * f64::EPSILON
            * (self.factors.iter().map(size).sum::<f64>() + time * self.steady(theta.into()).re.abs())
    }

    /// The martingale, unless the link is unstable or `f64` cannot hold it. The arguments are those of [`NetInput::new`].
    pub(crate) fn martingale(
        &self,
        classes: &[Class],
        capacity: &Exact,
        time_unit: &Exact,
    ) -> Option<Martingale> {
        let found = Decay::<f64>::new(classes, capacity, self.flow)?;
        let decay = found.rate().times(&(capacity * time_unit));
        let (decay, decay_error) = (decay.to_f64(), decay.rel_error().to_f64());
        let lift = self.lift(decay.into()).re;
        let mut weights = StateSum { values: Vec::new(), constant: 0.0 };
        let varying = classes.iter().zip(found.effective_bandwidths()).filter(|(class, _)| varies(class));
        for (factor, (class, bandwidth)) in self.factors.iter().zip(varying) {
            let share = bandwidth.times(&capacity.recip());
            let highest =
                (share.to_f64() + share.error().to_f64()) / if self.is_packets() { 1.0 + lift } else { 1.0 };
            let mean = class.finite().map_or(0.0, |(source, _)| (source.mean_rate() / capacity).to_f64());
            let (values, ln_mean) = factor.perron(lift, highest - mean)?;
            weights.values.push(values);
            weights.constant -= ln_mean;
        }
        // Twenty time constants leave e⁻²⁰ of the start.
        let memory = 20.0 * self.factors.iter().map(Factor::relaxation).fold(0.0, f64::max);
        let long = memory + (self.spare * decay).recip();
        let fall =
            (self.cumulant(decay / 2.0, long, 0.0) - self.cumulant(decay / 2.0, 2.0 * long, 0.0)) / long;
        let is_sound = decay.is_normal()
            && decay_error < 0.01
            && weights.values.iter().flatten().all(|value| value.is_finite());
        // While fluid is queued it rises as much as it falls, so for any δ, P[Q > 0] ≤ P[rate > 1 − δ] + E[(rate − 1)⁺]/δ.
        // By Chernoff's bounds that is at most E[exp(ψ·(rate − 1))]·(e^x + 1/(ex)) with x = ψδ, and x = ½ gives 2.39.
        let busy = if self.is_packets() { 0.0 } else { (self.chernoff(0.0) + 2.39f64.ln()).min(0.0) };
        is_sound.then_some(Martingale { decay, decay_error, weights, memory, fall, busy })
    }
}

fn varies(class: &Class) -> bool {
    class.finite().is_none_or(|(source, _)| source.state_count() > 1)
}
