//! Transients by both methods, and the levels that cannot occur.

use proptest::prelude::*;
use statmux_slotted::{Exact, Options, Phases, Route, SlotClass, Start, TransientMeasure};

use crate::models::*;

fn pmf_and_tail(levels: std::ops::Range<u64>) -> Vec<TransientMeasure> {
    levels
        .flat_map(|level| [TransientMeasure::Pmf(level.into()), TransientMeasure::Overflow(level.into())])
        .collect()
}

/// Batches with wide gaps, and periods that force a move.
fn gappy_class() -> impl Strategy<Value = SlotClass> {
    let batches: &[&[i64]] = &[&[0, 1], &[0, 0, 1], &[1, 0, 0, 1], &[0, 0, 0, 0, 1], &[0, 1, 0, 0, 0, 1]];
    let period = || prop::sample::select(&["1", "1", "3"]);
    (1..3u64, period(), period(), prop::sample::select(batches), any::<bool>()).prop_map(
        |(count, on, off, batch, always)| {
            if always {
                SlotClass::always_on(count, pmf(batch)).unwrap()
            } else {
                on_off(count, on, off, pmf(batch))
            }
        },
    )
}

#[test]
fn an_impossible_level_is_exactly_zero_at_a_late_slot() {
    // This source sends 3 cells in every other slot, and they have left two slots later.
    let model = queue(vec![on_off(1, "1", "1", pmf(&[0, 0, 0, 1]))], 2, None);
    let questions =
        grid(&levels(&[100_000, 100_001]), &[0, 1, 2, 3].map(|level| TransientMeasure::Pmf(level.into())));
    let answers = model.transient::<f64>(&Start::default(), &questions, &Options::default()).unwrap();
    let possible: Vec<bool> = answers.iter().map(|answer| !answer.is_exact_zero()).collect();
    assert_eq!(possible, [false, true, false, false, false, false, false, true]);
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn the_second_method_agrees(
        shapes in prop::collection::vec((0..3u64, period(), any_batch()), 1..2), load in 2..13i64, servers in 1..3u64,
        buffer in prop::option::of(4..12u64), level in 0..5u64, stationary in any::<bool>(), slot in 1..9u64,
    ) {
        let model = queue(classes_at(&Exact::ratio(load, 20), servers, shapes), servers, buffer);
        let start = Start::new(level.into(), if stationary { Phases::Stationary } else { Phases::First }).unwrap();
        let measures = [pmf_and_tail(0..3), vec![TransientMeasure::Mean, TransientMeasure::Variance]].concat();
        let by = |route| model.transient_by::<f64>(route, &start, &grid(&levels(&[slot]), &measures), &Options::new(4)).unwrap();
        for (first, second) in by(Route::Best).iter().zip(by(Route::Independent)) {
            prop_assert!(first.agrees_with(&second), "{first} against {second}");
            // The cut on infinitely many sources leaves a moment few digits.
            let digits = if model.classes()[0].count().is_some() { 4 } else { 1 };
            prop_assert!(second.has_digits(digits) || first.is_exact_zero(), "{first} against {second}");
        }
    }

    #[test]
    fn exactly_the_impossible_levels_are_zero(
        classes in prop::collection::vec(gappy_class(), 1..3), servers in 1..6u64, buffer in prop::option::of(6..20u64),
        level in 0..7u64, stationary in any::<bool>(),
    ) {
        let model = queue(classes, servers, buffer);
        let start = Start::new(level.into(), if stationary { Phases::Stationary } else { Phases::First }).unwrap();
        let questions = grid(&levels(&[0, 1, 2, 3]), &pmf_and_tail(0..14));
        let by = |route| model.transient_by::<f64>(route, &start, &questions, &Options::default()).unwrap();
        for ((first, second), question) in by(Route::Best).iter().zip(by(Route::Independent)).zip(&questions) {
            prop_assert!(first.has_digits(10) && first.agrees_with(&second), "{question:?}: {first} against {second}");
            prop_assert_eq!(first.is_exact_zero(), second.value().is_zero(), "{:?}", question);
        }
    }
}
