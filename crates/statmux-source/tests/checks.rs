//! What the constructors accept, repair and refuse.

use statmux_source::{Batch, Class, Error, Exact, Phases, SlotClass, Source, Start};

fn numbers(text: &str) -> Vec<Exact> {
    text.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

fn source(generator: &str, rates: &str) -> Result<Source, Error> {
    Source::new(generator.split(';').map(numbers).collect(), numbers(rates))
}

#[test]
fn the_law_and_reversibility_are_exact() {
    let ladder = source("-1 1 0; 2 -3 1; 0 4 -4", "0 1 3").unwrap();
    assert_eq!(ladder.stationary_law(), numbers("8/13 4/13 1/13"));
    assert!(ladder.is_reversible());
    assert!(!source("-1 1 0; 0 -2 2; 3 0 -3", "0 2 5").unwrap().is_reversible());
}

#[test]
fn a_pasted_row_is_repaired_and_a_wrong_one_is_named() {
    let pasted = source("-0.30000000000000004 0.1 0.2; 1 -1 0; 1 0 -1", "0 1 2").unwrap();
    assert_eq!(pasted.generator()[0][0], Exact::ratio(-3, 10));
    let message = source("-1 1; 2 -2.001", "0 1").unwrap_err().to_string();
    assert_eq!(message, "generator row 2 sums to -0.001, not 0; set its diagonal entry to -2");
    assert_eq!(
        Batch::pmf(numbers("0.3333333333333333 0.6666666666666666")).unwrap().mean(),
        Exact::ratio(2, 3)
    );
    assert!(matches!(Batch::pmf(numbers("0.3 0.6")), Err(Error::PmfSum { .. })));
}

#[test]
fn transient_states_have_no_weight_and_two_closed_classes_are_refused() {
    let warm_up = source("-1 1 0; 0 -2 2; 0 3 -3", "9 0 1").unwrap();
    assert_eq!((warm_up.peak_rate(), warm_up.recurrent().state_count()), (Exact::one(), 2));
    assert_eq!(source("0 0 0; 1 -2 1; 0 0 0", "0 1 2"), Err(Error::ClosedClasses { first: 1, second: 3 }));
}

#[test]
fn shapes_signs_and_periods_are_checked() {
    assert!(matches!(source("-1 1; 0", "0 1"), Err(Error::NotSquare { row: 2, .. })));
    assert!(matches!(source("-1 1; 1 -1", "0"), Err(Error::RateCount { .. })));
    assert!(matches!(source("1 -1; 1 -1", "0 1"), Err(Error::NegativeTransition { .. })));
    assert_eq!(source("-1 1; 1 -1", "0 -1").unwrap_err().field(), "rates");
    let short = SlotClass::on_off(1, Exact::ratio(1, 2), 4.into(), Batch::default());
    assert_eq!(short.unwrap_err().field(), "mean_on");
}

#[test]
fn a_start_is_resolved_against_its_classes() {
    let classes = [Class::new(Source::on_off(1.into(), 2.into(), 1.into()).unwrap(), 5).unwrap()];
    let start = |on: &[u64]| {
        Start::new(Exact::zero(), Phases::Counts(vec![on.to_vec()])).unwrap().occupancy(&classes)
    };
    assert_eq!(start(&[2]), Ok(Some(vec![vec![3, 2]])));
    assert_eq!(start(&[6]), Err(Error::TooManyOn { class: 1, on: 6, count: 5 }));
    assert_eq!(start(&[1, 1]), Err(Error::StartCount { class: 1, placed: 2, count: 5 }));
}
