//! The simulator against exact values, on random models whose sources are slow, rare or stiff.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statmux::{Decimal, Error, ErrorKind, Exact, Kind, Measure, Model, Note, Request, Row};

use super::Outcome;

/// The work of a run, as a share of the default. The methods that a run can pay for depend on it.
const WORK: [f64; 3] = [0.02, 0.1, 0.3];

struct Draw(Xoshiro256PlusPlus);

impl Draw {
    fn whole(&mut self, least: u32, most: u32) -> u32 {
        self.0.random_range(least..=most)
    }

    /// A number of two digits, whose logarithm is uniform between those of 10^`least` and 10^`most`.
    fn decades(&mut self, least: f64, most: f64) -> f64 {
        format!("{:.1e}", 10f64.powf(self.0.random_range(least..most))).parse().expect("a number")
    }

    /// The mean periods on and off: ordinary, far apart, or slow by up to so many decades.
    fn periods(&mut self, slowest: f64) -> String {
        let mean_on = if self.whole(0, 2) == 0 { self.decades(2.0, slowest) } else { self.decades(0.0, 1.0) };
        let ratio = if self.whole(0, 2) == 0 { self.decades(1.0, 8.0) } else { self.decades(0.0, 1.0) };
        format!("mean_on = {mean_on:e}\nmean_off = {:.1e}", mean_on * ratio)
    }

    /// A cycle of three states with some moves back, whose rates of switching may span nine decades.
    fn three_states(&mut self) -> String {
        let (least, most) = if self.whole(0, 2) == 0 { (-1.0, 0.5) } else { (-7.0, 2.0) };
        let mut row = |state: usize| {
            let mut flows = [Exact::zero(), Exact::zero(), Exact::zero()];
            for step in 1..=self.whole(1, 2) as usize {
                flows[(state + step) % 3] = self.decades(least, most).to_string().parse().expect("a number");
            }
            flows[state] = -flows.iter().cloned().sum::<Exact>();
            flows.map(|flow| flow.to_string())
        };
        let generator = [0, 1, 2].map(&mut row);
        format!("generator = {generator:?}\nrates = [0, 1, {}]", self.whole(2, 9))
    }

    /// One cell, a law with a tail, or seldom a large batch.
    fn batch(&mut self) -> String {
        match self.whole(0, 4) {
            0 => format!("batch = {{ geometric = {} }}", 1.0 + f64::from(self.whole(1, 8)) / 8.0),
            1 => format!("batch = {{ poisson = {} }}", self.decades(-2.0, 0.2)),
            2 => {
                let rare: Exact = self.decades(-8.0, -1.0).to_string().parse().expect("a number");
                let gap = "0, ".repeat(self.whole(0, 6) as usize);
                format!("batch = [0, '{}', {gap}'{rare}']", Exact::one() - &rare)
            }
            _ => "batch = [0, 1]".into(),
        }
    }

    fn class(&mut self, kind: &str, is_alone: bool) -> String {
        let (most, keys) = match (kind, self.whole(0, 2)) {
            // The exact solve of slower slotted sources can take minutes.
            ("slotted", _) => (6, format!("{}\n{}", self.periods(3.5), self.batch())),
            (_, 0) => (3, self.three_states()),
            _ => (
                if kind == "fluid" { 60 } else { 20 },
                format!("{}\npeak = {}", self.periods(6.0), self.whole(1, 3)),
            ),
        };
        let most = if is_alone && self.whole(0, 1) == 0 { most } else { 3 };
        format!("[[sources]]\ncount = {}\n{keys}\n", self.whole(1, most))
    }

    /// Many small sources, and one whose rare, short bursts are as large as many of them together.
    fn crowd_and_spike(&mut self, kind: &str) -> String {
        let (count, rarity) =
            (self.whole(4, if kind == "slotted" { 10 } else { 30 }), self.decades(2.0, 9.0));
        let (mean_on, peak) = (self.decades(0.0, 2.0), self.whole(count / 2, count));
        let (small, large) = match kind {
            "slotted" => (String::new(), format!("batch = [{}1]", "0, ".repeat(peak as usize))),
            _ => ("peak = 1".into(), format!("peak = {peak}")),
        };
        format!(
            "[[sources]]\ncount = {count}\nmean_on = {mean_on}\nmean_off = {:.1e}\n{small}\n\
             [[sources]]\nmean_on = 1\nmean_off = {rarity:e}\n{large}\n",
            mean_on * self.decades(0.5, 1.5)
        )
    }

    /// A stable model. A Poisson queue may have more capacity than its sources' peak.
    fn model(&mut self) -> Result<String, Error> {
        let kind = *["fluid", "mmpp", "slotted"].choose(&mut self.0).expect("a kind");
        let sources = match self.whole(0, 7) {
            0 => self.crowd_and_spike(kind),
            1 | 2 => self.class(kind, false) + &self.class(kind, false),
            _ => self.class(kind, true),
        };
        let model: Model = format!("model = '{kind}'\ncapacity = 1\n{sources}").parse()?;
        let mean = model.mean_rate().to_f64();
        let peak = model.peak_rate().map_or(mean + 4.0, |peak| peak.to_f64());
        let share = self.0.random_range(0.05..if kind == "mmpp" { 1.3 } else { 0.9 });
        let capacity = (mean + share * (peak - mean)).max(1.1 * mean);
        let capacity = match kind {
            "slotted" => capacity.min(4.0).floor().max((1.1 * mean).ceil()).to_string(),
            _ => format!("{capacity:.2e}"),
        };
        let buffer =
            if self.whole(0, 4) == 0 { format!("buffer = {}\n", self.whole(2, 40)) } else { String::new() };
        Ok(format!("model = '{kind}'\ncapacity = {capacity}\n{buffer}{sources}"))
    }

    /// Levels from 0 to far into the tail.
    fn levels(&mut self, model: &Model) -> Vec<Exact> {
        let rate = model.solve(&Request::new().measures([Measure::DecayRate]).digits(3));
        let scale = match (model.buffer(), rate.ok().and_then(|rows| Some(rows[0].value()?.to_f64()))) {
            (Some(buffer), _) => buffer.to_f64() / 50.0,
            (None, rate) => rate.map_or(1.0, f64::recip),
        };
        let deep = [0.0, self.decades(-2.0, 0.5), self.decades(0.5, 1.7)];
        let level = |depth: f64| Exact::from_f64_rounded(depth * scale, 2).unwrap_or_default();
        let mut levels: Vec<Exact> = deep.map(level).into();
        if model.kind() != Kind::Fluid {
            levels = levels.iter().map(|level| level.ceil().min(300.into())).collect();
        }
        levels.dedup();
        levels.split_off(self.whole(0, 2).min(levels.len() as u32 - 1) as usize)
    }
}

/// What `verify` would reject: a miss of more than twice the half-width, or a bound that is too low.
pub(super) fn fault(simulated: &Row, exact: &Row) -> Option<String> {
    let (found, truth) = (simulated.value()?, exact.value()?);
    let error = |row: &Row| row.rel_error().map_or(0.0, Decimal::to_f64);
    let ratio =
        if truth.is_zero() && found.is_zero() { 1.0 } else { 10f64.powf(truth.log10() - found.log10()) };
    let allowed = ratio.min(2.0) * error(exact) + 1e-12;
    let agrees = match simulated.note() {
        None => (ratio - 1.0).abs() <= 2.0 * error(simulated) + allowed,
        Some(Note::UpperBound) => ratio <= 1.0 + allowed,
        Some(_) => true,
    };
    (!agrees).then(|| {
        let place = simulated.level().map(Exact::brief).unwrap_or_default();
        let claim = simulated.note().map_or(format!("± {:.1e}", error(simulated)), |note| note.to_string());
        format!("{} {place} is {} ({claim}), against {}", exact.measure(), found.rounded(6), truth.rounded(6))
    })
}

/// Simulates and solves the model of `seed`. Returns what that showed, and the request with its model.
///
/// The outcome is `unjudged` if the simulation gave nothing but bounds.
pub fn check(seed: u64) -> (Outcome, String) {
    let mut draw = Draw(Xoshiro256PlusPlus::seed_from_u64(seed));
    let text = draw.model().expect("the model is valid");
    let model: Model = text.parse().expect("the model is valid");
    let other = match draw.whole(0, 5) {
        0 if model.buffer().is_none() => Some(Measure::Variance),
        0 | 1 if model.buffer().is_some() => Some(Measure::Loss),
        1 if model.kind() != Kind::Fluid => Some(Measure::Pmf),
        2 => Some(Measure::Mean),
        3 => Some(Measure::DelayTail),
        _ => None,
    };
    let measures: Vec<Measure> = [Measure::Overflow].into_iter().chain(other).collect();
    let (levels, work) = (draw.levels(&model), *WORK.choose(&mut draw.0).expect("some work"));
    let description = format!(
        "simulate --at {} --measures {} --seed {seed} --work {work}\n{text}",
        levels.iter().map(Exact::to_string).collect::<Vec<_>>().join(","),
        measures.iter().map(Measure::to_string).collect::<Vec<_>>().join(","),
    );
    let request = Request::new().at(levels).measures(measures).digits(6).seed(seed).work(work);
    let outcome = match model.solve(&request).and_then(|exact| Ok((model.simulate(&request)?, exact))) {
        Ok((simulated, exact)) => Outcome {
            cross_checked: true,
            unjudged: simulated.iter().all(|row| row.note().is_some()),
            faults: simulated.iter().zip(&exact).filter_map(|(found, exact)| fault(found, exact)).collect(),
            ..Outcome::default()
        },
        Err(error) if error.kind() == ErrorKind::Limit => Outcome { refused: true, ..Outcome::default() },
        Err(error) => Outcome { faults: vec![error.to_string()], ..Outcome::default() },
    };
    (outcome, description)
}
