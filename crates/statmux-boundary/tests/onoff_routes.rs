//! The routes to the weights of on-off sources, against each other.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_boundary::onoff::{
    Error, Phase, System, TransientSystem, product_form, two_boundaries, unstable_mode_system,
    vandermonde_product,
};
use statmux_num::{Big, Exact, Real, with_precision};

#[test]
fn the_unstable_mode_system_fails_in_f64_says_so_and_recovers_with_more_bits() {
    for (count, has_digits_in_f64) in [(8, true), (100, false)] {
        let system = System::new(count, Exact::ratio(2, 7), Exact::ratio(count as i64, 3)).unwrap();
        let rough = unstable_mode_system::<f64>(&system).unwrap().at(&1.0);
        assert_eq!(rough.has_digits(if has_digits_in_f64 { 10 } else { 1 }), has_digits_in_f64);
        with_precision(512, || {
            let truth = product_form(&system).unwrap().at(&Big::int(1));
            let fine = unstable_mode_system(&system).unwrap().at(&Big::int(1));
            assert!(fine.has_digits(50) && fine.agrees_with(&truth) && rough.agrees_with(&truth));
        });
    }
}

#[test]
fn an_unstable_system_has_no_weights() {
    let system = System::new(4, Exact::ratio(1, 2), 2.into()).unwrap();
    assert_eq!(product_form::<f64>(&system).unwrap_err(), Error::Unstable { load: Exact::one() });
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_three_routes_agree(count in 1u64..40, quarters in 1i64..160, load in 1i64..1000, level in 0i64..40) {
        let capacity = Exact::ratio(1 + quarters % (4 * count as i64 - 1), 4);
        let system = System::new(count, &capacity * Exact::ratio(load, 1000 * count as i64), capacity).unwrap();
        let rough = [product_form::<f64>, unstable_mode_system, vandermonde_product].map(|route| route(&system).unwrap());
        with_precision(600, || {
            let truth = product_form(&system).unwrap().at(&Big::ratio(level, 4));
            for route in [unstable_mode_system, vandermonde_product] {
                let other = route(&system).unwrap().at(&Big::ratio(level, 4));
                assert!(other.has_digits(30) && other.agrees_with(&truth), "{other} against {truth}");
            }
            assert!(rough.iter().all(|tail| tail.at(&(level as f64 / 4.0)).agrees_with(&truth)));
        });
    }
}

#[test]
fn a_buffer_or_a_start_that_cannot_be_is_refused() {
    let system = System::new(4, Exact::ratio(1, 4), 2.into()).unwrap();
    assert!(matches!(two_boundaries::<f64>(&system, &(-1).into()), Err(Error::Buffer { .. })));
    let start = |count, level: i32, on| {
        let (share, buffer) = (Exact::ratio(1, 4), Exact::from(3));
        TransientSystem::<f64>::new(count, share, 2.into(), Some(&buffer), &level.into(), Phase::On(on)).err()
    };
    assert_eq!(start(4, 3, 4), None);
    assert_eq!(start(4, 4, 0), Some(Error::StartLevel { level: 4.into() }));
    assert_eq!(start(4, 0, 5), Some(Error::TooManyOn { on: 5, count: 4 }));
    assert_eq!(start(0, 0, 0), Some(Error::NoSources));
}
