//! Random plans against a scan of the unknown, which assumes nothing about the shape of the curve.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statmux::{Decimal, Error, ErrorKind, Exact, Measure, Model, Plan, Request, Target, Unknown};

use super::Outcome;

/// A solve that is this near to the target, relatively, is taken to agree with either verdict.
const TIE: f64 = 1e-9;

/// A small model with one unknown, and the measure that its target limits.
struct Problem {
    kind: &'static str,
    capacity: Exact,
    buffer: Option<Exact>,
    /// The count and the other keys of each class. The first is the one that is planned.
    classes: Vec<(Exact, String)>,
    unknown: Unknown,
    measure: Measure,
    level: Exact,
}

impl Problem {
    fn draw(random: &mut Xoshiro256PlusPlus) -> Self {
        let kind = *["fluid", "mmpp", "slotted"].choose(random).expect("a kind");
        let unknowns = [Unknown::Buffer, Unknown::Capacity, Unknown::Sources(1), Unknown::Sources(1)];
        let unknown = *unknowns.choose(random).expect("an unknown");
        let measures = [Measure::Loss, Measure::Overflow, Measure::DelayTail];
        let measure = measures[random.random_range(0..if unknown == Unknown::Buffer { 2 } else { 3 })];
        let mut whole = |least: i64, most: i64| random.random_range(least..=most);
        let size = |peak: i64| match kind {
            "slotted" => format!("batch = [{}1]", "0, ".repeat(peak as usize)),
            _ => format!("peak = {peak}"),
        };
        let capacity = whole(1, if kind == "slotted" { 3 } else { 6 });
        let smooth = format!("mean_on = {}\nmean_off = {}\n{}", whole(1, 2), whole(2, 6), size(1));
        let mut classes = vec![(whole(1, 2 * capacity).into(), smooth)];
        // Beside rare, large bursts, smooth sources lower the share that is lost or late before they raise it.
        if whole(0, 2) > 0 {
            let (mean_off, peak) = (10i64.pow(whole(1, 3) as u32) * whole(2, 5), capacity * whole(2, 4));
            classes.push((Exact::one(), format!("mean_on = 1\nmean_off = {mean_off}\n{}", size(peak))));
        }
        let is_finite = measure == Measure::Loss || unknown != Unknown::Buffer && whole(0, 1) == 0;
        let level = match (measure, kind) {
            (Measure::DelayTail, "slotted") => whole(1, 6).into(),
            (Measure::DelayTail, _) => Exact::ratio(whole(1, 24), 2 * capacity),
            _ => whole(0, 9).into(),
        };
        let buffer = is_finite.then(|| whole(1, 12).into());
        Self { kind, capacity: capacity.into(), buffer, classes, unknown, measure, level }
    }

    /// The model file, with the unknown at `value` if there is one.
    fn text(&self, value: Option<&Exact>) -> String {
        let planned = |unknown: Unknown| value.filter(|_| self.unknown == unknown);
        let capacity = planned(Unknown::Capacity).unwrap_or(&self.capacity);
        let mut text = format!("model = '{}'\ncapacity = '{capacity}'\n", self.kind);
        if let Some(buffer) = &self.buffer {
            text += &format!("buffer = '{}'\n", planned(Unknown::Buffer).unwrap_or(buffer));
        }
        for (index, (count, keys)) in self.classes.iter().enumerate() {
            let count = planned(Unknown::Sources(index + 1)).unwrap_or(count);
            if count.is_positive() {
                text += &format!("[[sources]]\ncount = {count}\n{keys}\n");
            }
        }
        text
    }

    /// The measure with the unknown at `value`. An unstable model misses every target.
    fn achieved(&self, value: &Exact) -> Result<f64, Error> {
        let level = if self.unknown == Unknown::Buffer { value } else { &self.level };
        let request = Request::new().at([level.clone()]).measures([self.measure]);
        match self.text(Some(value)).parse::<Model>()?.solve(&request) {
            Err(error) if error.kind() == ErrorKind::Unstable => Ok(1.0),
            rows => Ok(rows?[0].value().map_or(f64::NAN, Decimal::to_f64)),
        }
    }

    fn is_whole(&self) -> bool {
        match self.unknown {
            Unknown::Buffer => self.kind != "fluid",
            Unknown::Capacity => self.kind == "slotted",
            _ => true,
        }
    }

    /// The values of the scan.
    fn grid(&self) -> Vec<Exact> {
        match self.unknown {
            Unknown::Buffer => (0..=30).map(Exact::from).collect(),
            Unknown::Capacity if self.is_whole() => (1..=8).map(Exact::from).collect(),
            Unknown::Capacity => (1..=30).map(|step| Exact::ratio(step * step, 50)).collect(),
            _ => (i64::from(self.classes.len() == 1)..=18).map(Exact::from).collect(),
        }
    }

    fn target(&self, probability: Exact) -> Target {
        match self.measure {
            Measure::Loss => Target::loss(probability),
            Measure::DelayTail => Target::delay(probability, self.level.clone().into()),
            _ if self.unknown == Unknown::Buffer => Target::overflow(probability, None),
            _ => Target::overflow(probability, Some(self.level.clone().into())),
        }
    }

    /// What is wrong with `plan`, given the values that the scan found `meeting` the `goal`.
    fn faults(&self, plan: &Plan, goal: f64, meeting: &[&Exact]) -> Result<Vec<String>, Error> {
        let (answer, row, mut faults) = (plan.answer(), &plan.rows()[0], Vec::new());
        let exact = |digits: &Decimal| digits.to_string().parse::<Exact>().expect("a number");
        let mut forms = vec![answer.clone()];
        forms.extend(row.value().into_iter().chain(&row.trusted_value()).map(exact));
        forms.dedup();
        for form in forms {
            let achieved = self.achieved(&form)?;
            if !(achieved <= goal * (1.0 + TIE)) {
                faults.push(format!("the answer {answer}, printed as {form}, gives {achieved:e}"));
            }
        }
        let is_count = matches!(self.unknown, Unknown::Sources(_));
        let next = match self.is_whole() {
            true => answer + Exact::from(if is_count { 1 } else { -1 }),
            false => answer * (Exact::one() - row.rel_error().map(exact).unwrap_or_default()),
        };
        if next.is_positive() && self.achieved(&next)? < goal * (1.0 - TIE) {
            faults.push(format!("the answer is {answer}, but {next} beside it meets the target"));
        }
        let is_better =
            |value: &Exact| if is_count { *value >= next } else { *value <= next && value < answer };
        let better = meeting.iter().find(|value| is_better(value));
        faults.extend(better.map(|value| format!("the answer is {answer}, but {value} meets the target")));
        Ok(faults)
    }
}

/// Plans the model of `seed`, and scans its unknown. Returns what that showed, and the plan with its model.
pub fn check(seed: u64) -> (Outcome, String) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let problem = Problem::draw(&mut random);
    let mut description = problem.text(None);
    let outcome = match compare(&problem, &mut random, &mut description) {
        Ok(faults) => Outcome { cross_checked: true, faults, ..Outcome::default() },
        Err(error) if matches!(error.kind(), ErrorKind::Limit | ErrorKind::Unstable) => {
            Outcome { refused: true, ..Outcome::default() }
        }
        Err(error) => Outcome { faults: vec![error.to_string()], ..Outcome::default() },
    };
    (outcome, description)
}

/// The faults of a plan for a target that is drawn from the scan, and is added to the `description`.
fn compare(
    problem: &Problem,
    random: &mut Xoshiro256PlusPlus,
    description: &mut String,
) -> Result<Vec<String>, Error> {
    let grid = problem.grid();
    let scan = grid.iter().map(|value| problem.achieved(value)).collect::<Result<Vec<_>, _>>()?;
    // Targets near the lowest point of the curve are those that a dip decides.
    let inside: Vec<f64> = scan.iter().copied().filter(|value| (1e-12..0.6).contains(value)).collect();
    let lowest = inside.iter().copied().reduce(f64::min).filter(|_| random.random_bool(0.4));
    let factor = *[0.7, 0.99, 1.01, 1.4].choose(random).expect("a factor");
    let near = lowest.or(inside.choose(random).copied()).unwrap_or(0.01);
    let probability = Exact::from_f64_rounded(near * factor, 4).expect("a finite number");
    let (goal, digits) = (probability.to_f64(), random.random_range(1..=6));
    *description = format!(
        "plan {} for {} {goal:e} at {} to {digits} digits\n{description}",
        problem.unknown.measure(),
        problem.measure,
        problem.level
    );
    let values_where = |holds: &dyn Fn(f64) -> bool| -> Vec<&Exact> {
        grid.iter().zip(&scan).filter(|(_, achieved)| holds(**achieved)).map(|(value, _)| value).collect()
    };
    let meeting = values_where(&|achieved| achieved < goal * (1.0 - TIE));
    let missing = values_where(&|achieved| achieved > goal * (1.0 + TIE));
    let model: Model = problem.text(None).parse()?;
    let against = |values: &[&Exact], error: &Error| {
        Ok(values
            .first()
            .map(|value| format!("{value} contradicts the refusal: {error}"))
            .into_iter()
            .collect())
    };
    match model.plan(problem.unknown, &problem.target(probability), &Request::new().digits(digits)) {
        Err(error @ Error::AlwaysMet(_)) => against(&missing, &error),
        Err(error) if error.kind() == ErrorKind::Unreachable => against(&meeting, &error),
        plan => problem.faults(&plan?, goal, &meeting),
    }
}
