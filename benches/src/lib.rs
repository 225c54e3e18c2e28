//! The models that the benchmarks share.

use statmux::{Measure, Model, Request};

/// `count` on-off fluid sources, each on for 2/7 of the time, with `more` at the top of the file.
pub fn on_off(count: u64, capacity: f64, more: &str) -> String {
    format!(
        "model = \"fluid\"\ncapacity = {capacity}\n{more}\n[[sources]]\ncount = {count}\nmean_on = 1\nmean_off = 2.5\npeak = 1\n"
    )
}

/// A call that reads `model` and finds its overflow at `level`, to `digits` digits.
///
/// # Panics
///
/// The call panics if it fails or misses the digits, so that no benchmark times a wrong answer.
pub fn overflow(model: String, level: u32, digits: u32) -> impl Fn() {
    let request = Request::new().at([level]).measures([Measure::Overflow]).digits(digits);
    move || {
        let rows =
            model.parse::<Model>().and_then(|model| model.solve(&request)).expect("the model is solved");
        assert!(!rows[0].falls_short());
    }
}
