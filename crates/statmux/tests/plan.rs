//! For each model, a plan inverts a solve.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux::{Error, ErrorKind, Exact, Kind, Measure, Model, Request, Target, Unknown};

fn model(kind: &str, count: u32, mean_off: u32, capacity: u32, buffer: Option<u32>) -> Model {
    let buffer = buffer.map_or(String::new(), |buffer| format!("buffer = {buffer}"));
    let peak = if kind == "slotted" { "" } else { "peak = 1" };
    let sources = format!("[[sources]]\ncount = {count}\nmean_on = 2\nmean_off = {mean_off}\n{peak}");
    format!("model = '{kind}'\ncapacity = {capacity}\n{buffer}\n{sources}").parse().unwrap()
}

/// log₁₀ of the measure with the unknown at `value`; an unstable model counts as certain overflow.
fn achieved(model: &Model, unknown: Unknown, measure: Measure, level: u32, value: &Exact) -> f64 {
    let (key, level) = match (unknown, measure) {
        (Unknown::Buffer, Measure::Overflow) => (None, value.clone()),
        (Unknown::Buffer, _) => (Some("buffer"), level.into()),
        (Unknown::Capacity, _) => (Some("capacity"), level.into()),
        _ => (Some("count"), level.into()),
    };
    let model = model.with(key.map(|key| (key, &*value.to_string().leak()))).unwrap();
    match model.solve(&Request::new().at([level]).measures([measure])) {
        Err(error) if error.kind() == ErrorKind::Unstable => 0.0,
        rows => rows.unwrap()[0].value().unwrap().log10(),
    }
}

/// The number of solves, if the target can be met.
fn check(model: &Model, unknown: Unknown, by_delay: bool, level: u32, decades: i32) -> Option<u32> {
    let probability = Exact::from(3) * Exact::from(10).powi(-decades);
    let (measure, target) = match (model.buffer(), unknown) {
        (Some(_), _) => (Measure::Loss, Target::loss(probability)),
        (None, Unknown::Buffer) => (Measure::Overflow, Target::overflow(probability, None)),
        (None, _) if by_delay => (Measure::DelayTail, Target::delay(probability, level.into())),
        (None, _) => (Measure::Overflow, Target::overflow(probability, Some(level.into()))),
    };
    let plan = match model.plan(unknown, &target, &Request::new().digits(6)) {
        Err(error) if matches!(error.kind(), ErrorKind::Unreachable | ErrorKind::Unstable) => return None,
        plan => plan.unwrap(),
    };
    let (answer, goal) = (plan.answer(), target.probability().to_f64().log10());
    assert!(plan.rows().iter().all(|row| !row.falls_short()));
    assert!(achieved(model, unknown, measure, level, answer) <= goal + 1e-12);
    let whole = model.kind() == Kind::Slotted || model.kind() == Kind::Mmpp && unknown == Unknown::Buffer;
    let one_step_worse = match unknown {
        Unknown::Sources(_) => answer + Exact::one(),
        _ if whole => answer - Exact::one(),
        _ => answer * Exact::ratio(999_999, 1_000_000),
    };
    if one_step_worse.is_positive() {
        assert!(
            achieved(model, unknown, measure, level, &one_step_worse) > goal,
            "{answer} is not the boundary"
        );
    }
    Some(plan.solves())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 90, rng_seed: RngSeed::Fixed(6), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn the_answer_meets_the_target_and_one_step_less_misses_it(
        kind in prop::sample::select(vec!["fluid", "mmpp", "slotted"]),
        unknown in prop::sample::select(vec![Unknown::Buffer, Unknown::Capacity, Unknown::Sources(1)]),
        (count, mean_off, capacity) in (1u32..12, 3u32..20, 1u32..4),
        buffer in prop::option::of(3u32..25),
        (by_delay, level, decades) in (any::<bool>(), 1u32..25, 2i32..10),
    ) {
        let solves = check(&model(kind, count, mean_off, capacity, buffer), unknown, by_delay, level, decades);
        prop_assert!(solves.is_none_or(|solves| solves <= 20), "{solves:?}");
    }
}

#[test]
fn a_plan_costs_about_ten_solves() {
    let mut solves = Vec::new();
    for (kind, count, capacity) in
        [("fluid", 100_000, 30_000), ("fluid", 100, 35), ("mmpp", 30, 12), ("slotted", 8, 3)]
    {
        for unknown in [Unknown::Buffer, Unknown::Capacity, Unknown::Sources(1)] {
            solves.extend([None, Some(20)].map(|buffer| {
                check(&model(kind, count, 5, capacity, buffer), unknown, false, 12, 6).unwrap()
            }));
        }
    }
    assert!(solves.iter().sum::<u32>() <= 10 * solves.len() as u32, "{solves:?}");
}

#[test]
fn a_plan_far_past_a_limit_gives_up_without_closing_in_on_it() {
    let class = |count: u32, mean_off: u32, peak: &str| {
        format!("[[sources]]\ncount = {count}\nmean_on = 1\nmean_off = {mean_off}\npeak = {peak}\n")
    };
    let classes = [class(1, 1000, "1"), class(19, 1, "0.01"), class(19, 2, "0.001")].concat();
    let model: Model = format!("model = 'fluid'\ncapacity = 3.5\n{classes}").parse().unwrap();
    let target = Target::overflow("1e-3".parse().unwrap(), Some(1.into()));
    let exactly = Request::new().digits(3).method(statmux::SolveMethod::Exact);
    let error = model.plan(Unknown::Sources(1), &target, &exactly).unwrap_err().to_string();
    // The least count past the limit is 15, with 6400 joint states.
    assert!(error.contains("joint states") && !error.contains("6400"), "{error}");
}

/// Smooth sources beside one with rare, large bursts.
fn mix(kind: &str, top: &str) -> Model {
    let (smooth, burst) = match kind {
        "slotted" => ("batch = [0, 1]", "batch = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]"),
        _ => ("peak = 1", "peak = 12"),
    };
    let class =
        |mean_off: u32, size: &str| format!("[[sources]]\nmean_on = 1\nmean_off = {mean_off}\n{size}\n");
    format!("model = '{kind}'\n{top}\n{}{}", class(3, smooth), class(1000, burst)).parse().unwrap()
}

#[test]
fn a_target_that_is_met_only_in_a_dip_is_found() {
    for (kind, top, measure) in [
        ("fluid", "capacity = 6\nbuffer = 1", Measure::Loss),
        ("mmpp", "capacity = 6\nbuffer = 6", Measure::Loss),
        ("slotted", "capacity = 4\nbuffer = 6", Measure::Loss),
        ("fluid", "capacity = 6", Measure::DelayTail),
        ("mmpp", "capacity = 6", Measure::DelayTail),
        ("slotted", "capacity = 4", Measure::DelayTail),
    ] {
        let model = mix(kind, top);
        let share = |count: u64| {
            let model = model.with([("sources.1.count", &*count.to_string())]).unwrap();
            model.solve(&Request::new().at([2]).measures([measure])).unwrap()[0].value().unwrap().to_f64()
        };
        let shares: Vec<f64> = (1..=14).map(share).collect();
        let lowest = shares.iter().copied().fold(1.0, f64::min);
        assert!(shares[0] > 1.1 * lowest && shares[13] > 1.1 * lowest, "{kind} {shares:?}");
        let plan = |goal: f64| {
            let goal = Exact::from_f64_rounded(goal, 8).unwrap();
            let target =
                if measure == Measure::Loss { Target::loss(goal) } else { Target::delay(goal, 2.into()) };
            model.plan(Unknown::Sources(1), &target, &Request::new())
        };
        let most = shares.iter().rposition(|share| *share <= 1.001 * lowest).unwrap() + 1;
        let found = plan(1.001 * lowest).unwrap();
        assert_eq!((found.answer(), found.is_in_dip()), (&most.into(), true), "{kind} {measure}");
        assert_eq!(plan(0.999 * lowest).unwrap_err().kind(), ErrorKind::Unreachable, "{kind} {measure}");
    }
}

#[test]
fn a_target_that_every_value_meets_is_refused_with_the_buffer() {
    let goal = || Exact::ratio(1, 1000);
    for (kind, unknown, target) in [
        ("fluid", Unknown::Sources(1), Target::delay(goal(), 3.into())),
        ("mmpp", Unknown::Sources(1), Target::delay(goal(), 10.into())),
        ("slotted", Unknown::Sources(1), Target::delay(goal(), 3.into())),
        ("fluid", Unknown::Capacity, Target::overflow(goal(), Some(6.into()))),
        ("mmpp", Unknown::Sources(1), Target::overflow(goal(), Some(6.into()))),
        ("slotted", Unknown::Capacity, Target::overflow(goal(), Some(7.into()))),
    ] {
        let error = model(kind, 4, 5, 2, Some(6)).plan(unknown, &target, &Request::new()).unwrap_err();
        assert!(
            matches!(&error, Error::AlwaysMet(text) if text.contains("the buffer of 6")),
            "{kind}: {error}"
        );
    }
}

#[test]
fn a_capacity_that_sends_a_full_buffer_in_time_is_rounded_up_in_every_form() {
    // The chance of being late jumps to 0 at a capacity of 10/3.
    let (model, target) =
        (model("fluid", 20, 3, 1, Some(10)), Target::delay("1e-9".parse().unwrap(), 3.into()));
    let plan = model.plan(Unknown::Capacity, &target, &Request::new().digits(3)).unwrap();
    let row = &plan.rows()[0];
    assert_eq!(*plan.answer(), Exact::ratio(10, 3));
    assert_eq!(row.value().unwrap().plain(), "3.3333333333333334");
    assert_eq!(row.trusted_value().unwrap().plain(), "3.34");
}
