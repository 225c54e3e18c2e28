//! For each place where a method stops because two results agree, an input built to make them agree too early.

use statmux::{Exact, Measure, Model, Request, Route, Row, parse_grid};

fn solve(text: &str, route: Route, request: &Request) -> Vec<Row> {
    text.parse::<Model>().unwrap().solve_by(route, request).unwrap()
}

fn request(measures: &str, levels: &str, digits: u32) -> Request {
    let measures = measures.split(',').map(|name| name.parse::<Measure>().unwrap());
    Request::new().measures(measures).at(parse_grid(levels).unwrap()).digits(digits)
}

fn at_time(time: &str, request: Request) -> Request {
    request.times(parse_grid(time).unwrap())
}

#[track_caller]
fn assert_covers(row: &Row, truth: f64, truth_error: f64) {
    let (value, error) = (row.value().unwrap().to_f64(), row.rel_error().unwrap().to_f64());
    assert!(!row.falls_short(), "{row:?}");
    assert!((value - truth).abs() <= truth * (error + truth_error), "{value} ({error}) against {truth}");
}

#[track_caller]
fn assert_agree(rows: &[Row], others: &[Row]) {
    assert_eq!(rows.len(), others.len());
    for (row, other) in rows.iter().zip(others) {
        assert!(!other.falls_short(), "{other:?}");
        assert_covers(row, other.value().unwrap().to_f64(), other.rel_error().unwrap().to_f64() + 1e-15);
    }
}

#[track_caller]
fn assert_methods_agree(text: &str, request: &Request) {
    assert_agree(&solve(text, Route::Best, request), &solve(text, Route::Independent, request));
}

#[test]
fn a_queue_that_starts_at_its_stationary_mean_has_not_settled() {
    // The mean of this M/M/1 queue stays at 999 for thousands of events, and then dips by a seventh.
    let text = "model = 'mmpp'\ncapacity = 1\n[[sources]]\ngenerator = [[0]]\nrates = [0.999]\n[initial]\nlevel = 999\n";
    // This is the sum of Bessel functions for the law of that queue (Ledermann and Reuter, 1954).
    assert_covers(&solve(text, Route::Best, &at_time("1e6", request("mean", "0", 2)))[0], 849.504_72, 1e-6);
}

#[test]
fn kinks_at_even_intervals_are_passed_like_an_oscillation() {
    let text = "model = 'fluid'\ncapacity = 300\n[[sources]]\ncount = 100\nmean_on = 1\nmean_off = 1\npeak = 1\n\
        [initial]\nlevel = 10\non = 'stationary'\n";
    // No boundary is reached, so this is the tail of a sum of 100 occupation times, by their convolution.
    assert_covers(
        &solve(text, Route::Best, &at_time("0.02", request("overflow", "5.01", 4)))[0],
        0.460_015_655,
        1e-7,
    );
}

#[test]
fn a_slotted_queue_that_seldom_moves_has_not_settled() {
    let text = "model = 'slotted'\ncapacity = 1\nbuffer = 20\n[[sources]]\nbatch = [1e-6, 0.999998, 1e-6]\n[initial]\nlevel = 10\n";
    assert_methods_agree(text, &at_time("300000", request("mean,overflow", "3,10", 2)));
}

#[test]
fn a_slotted_queue_is_not_settled_while_its_source_is_yet_to_move() {
    let text = "model = 'slotted'\ncapacity = 1\nbuffer = 8\n[[sources]]\nbatch = [0.6, 0.2, 0.2]\n\
        [[sources]]\nmean_on = 1e9\nmean_off = 1e7\n";
    assert_methods_agree(text, &at_time("200000", request("mean,overflow", "0", 3)));
}

#[test]
fn an_overloaded_queue_has_not_escaped_while_a_long_silence_can_empty_it() {
    // It climbs steadily for as long as its source stays on, but a rare silence brings it back to 0.
    let text = "model = 'slotted'\ncapacity = 1\n[[sources]]\nmean_on = 300\nmean_off = 100\nbatch = [0, 0, 1]\n[initial]\non = [1]\n";
    let asked = at_time("400", request("mean,variance,overflow", "3", 8));
    assert_methods_agree(text, &asked);
    // Where it has escaped, stepping to the end, as a third moment makes it, gives the same.
    let text = "model = 'slotted'\ncapacity = 1\n[[sources]]\nmean_on = 6\nmean_off = 2\nbatch = [0, 0, 1]\n";
    let rows = |measures: &str| solve(text, Route::Best, &at_time("20000", request(measures, "3", 8)));
    assert_agree(&rows("mean,variance"), &rows("mean,variance,moment3")[..2]);
}

/// Queues whose tails look geometric, at a wrong rate or with a wrong weight, over a long stretch of levels.
fn nearly_geometric() -> [String; 3] {
    let large_batch = format!("batch = ['0.699999999999', 0, 0.3, {}'1e-12']", "0, ".repeat(150));
    [
        // Nearly every step is even, so odd levels fill only slowly.
        "capacity = 2\n[[sources]]\nbatch = [0.6, 0.000001, 0, 0, 0.399999]".into(),
        format!("capacity = 1\n[[sources]]\n{large_batch}"),
        // A rare, slow source adds a mode with a tiny weight that falls a little more slowly.
        "capacity = 1\n[[sources]]\nbatch = [0.6, 0, 0.4]\n[[sources]]\nmean_on = 40\nmean_off = 1e12\nbatch = [0.9, 0.1]".into(),
    ]
}

#[test]
fn a_slotted_tail_is_not_taken_for_its_asymptote_too_early() {
    for model in nearly_geometric() {
        assert_methods_agree(
            &format!("model = 'slotted'\n{model}\n"),
            &request("overflow,pmf", "70,301,1200", 6),
        );
    }
}

#[test]
fn a_long_slotted_buffer_is_not_taken_for_geometric_too_early() {
    for model in nearly_geometric() {
        assert_methods_agree(
            &format!("model = 'slotted'\nbuffer = 3001\n{model}\n"),
            &request("overflow,loss,full", "701,2990", 3),
        );
    }
}

#[test]
fn the_limit_of_many_sources_is_that_of_a_long_chain() {
    // With a capacity at or beside a whole number of peaks, and a light load, small populations are far from the limit.
    for (capacity, burst_rate, buffer) in
        [("3", "0.01", "2"), ("2.000001", "1.5", "30"), ("0.5", "0.001", "0.01")]
    {
        let head = format!("model = 'fluid'\ncapacity = {capacity}\nbuffer = {buffer}\n[[sources]]\n");
        let limit = format!("{head}count = 'inf'\nburst_rate = {burst_rate}\nmean_on = 1\npeak = 1\n");
        // The number of bursts on, as one source that stops at 40.
        let entry = |from: usize, to: usize| {
            let up = if from < 40 { burst_rate.parse().unwrap() } else { Exact::zero() };
            let rates = [
                (from + 1, up.clone()),
                (from.wrapping_sub(1), from.into()),
                (from, -(up + Exact::from(from))),
            ];
            rates.into_iter().find(|(state, _)| *state == to).map_or("0".into(), |(_, rate)| rate.to_string())
        };
        let generator: Vec<Vec<String>> =
            (0..=40).map(|from| (0..=40).map(|to| entry(from, to)).collect()).collect();
        let chain = format!("{head}generator = {generator:?}\nrates = {:?}\n", Vec::from_iter(0..=40));
        let asked = |digits: u32| request("overflow,mean,loss", "0", digits);
        for digits in [2, 6] {
            assert_agree(
                &solve(&limit, Route::Best, &asked(digits)),
                &solve(&chain, Route::Best, &asked(10)),
            );
        }
    }
}
