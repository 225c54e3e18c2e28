//! Long work reports its progress as one whole, and a limit is met before the work.

use std::sync::{Arc, Mutex};

use statmux::{ErrorKind, Exact, Measure, Model, Request, SolveMethod, Sweep, Target, Unknown};

const CYCLIC: &str = "model = 'fluid'\ncapacity = 15.2\n[[sources]]\ncount = 8\n\
    generator = [[-1, 1, 0], [0, -2, 2], [3, 0, -3]]\nrates = [0, 2, 5]\n";

/// The shares that `work` reports.
fn shares(work: impl FnOnce(Request)) -> Vec<f64> {
    let shares = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&shares);
    work(Request::new().progress(move |done, total| seen.lock().unwrap().push(done as f64 / total as f64)));
    shares.lock().unwrap().clone()
}

#[test]
fn a_plan_moves_within_each_solve_and_never_goes_back() {
    let (model, mut solves) = (CYCLIC.parse::<Model>().unwrap(), 0);
    let target = Target::overflow(Exact::ratio(1, 1000), Some(5.into()));
    let shares =
        shares(|request| solves = model.plan(Unknown::Capacity, &target, &request).unwrap().solves());
    assert!(shares.is_sorted() && shares.len() > 3 * solves as usize, "{shares:?}");
    assert!(shares.last().is_some_and(|last| (0.5..1.0).contains(last)), "{shares:?}");
}

#[test]
fn a_sweep_counts_all_its_points() {
    let sweep = Sweep::new(&CYCLIC.parse().unwrap(), "count", "3:9:1").unwrap();
    let shares = shares(|request| drop(sweep.solve(&request.measures([Measure::Mean])).unwrap()));
    assert!(shares.len() > 21 && (shares.into_iter().fold(0.0, f64::max) - 1.0).abs() < 1e-9);
    let seconds = sweep.points().iter().map(|(_, model)| model.exact_seconds().unwrap());
    assert_eq!(sweep.exact_seconds(), seconds.sum::<f64>());
}

#[test]
fn a_point_past_a_limit_stops_those_under_way() {
    // The other points would take minutes.
    let model = CYCLIC.parse::<Model>().unwrap().with([("capacity", "200")]).unwrap();
    let sweep = Sweep::new(&model, "count", "100,101,102,115").unwrap();
    let request = Request::new().measures([Measure::Mean]).method(SolveMethod::Exact);
    assert_eq!(sweep.solve(&request).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn nearly_all_may_be_lost() {
    let model: Model = include_str!("../../crates/statmux-cli/models/voice-finite.toml").parse().unwrap();
    let plan = |lost: &str| {
        model.plan(Unknown::Sources(1), &Target::loss(lost.parse().unwrap()), &Request::new()).unwrap()
    };
    // The link is never idle, so it carries its capacity: 68.318… sources' mean rate.
    let heavy = plan("0.99");
    assert_eq!((heavy.answer(), heavy.solves()), (&6831.into(), 1));
    assert!((10_000_000..68_318_182).contains(&plan("0.999999").answer().to_u64().unwrap()));
}
