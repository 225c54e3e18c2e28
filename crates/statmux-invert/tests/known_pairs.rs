//! Inversions whose answers are known, with the reported error checked against the true one.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_invert::{
    BromwichLine, ComplexEstimate, Error, Inversion, Question, Sample, Signals, Taper, bromwich,
    coefficients, talbot,
};
use statmux_num::{Big, Complex, Estimate, Magnitude, Options, Real, Wide, complex, with_precision};

type C = Complex<f64>;

#[track_caller]
fn check(estimate: &Estimate<f64>, truth: f64, digits: u32) {
    assert!(
        estimate.agrees_with(&Estimate::rounded(Wide::new(truth), 2.0)),
        "{estimate:.16} is not {truth:e}"
    );
    assert!(digits == 0 || estimate.has_digits(digits), "{estimate} lacks {digits} digits");
}

/// The transform of (t − 1)^(`power` − 1)/(`power` − 1)! from t = 1 on.
fn delayed(power: i32) -> impl Fn(&C) -> Sample<f64> {
    move |s| Sample::rounded((-s).exp() / s.powi(power), 8.0 + s.norm())
}

#[test]
fn a_delayed_step_is_right_on_both_sides_and_admits_the_jump() {
    let at = |time: f64| bromwich(delayed(1), &time, &0.0, &Options::new(9)).unwrap();
    check(&at(2.0), 1.0, 9);
    check(&at(1.05), 1.0, 8);
    check(&at(0.5), 0.0, 0);
    assert!(at(0.5).error().to_f64() < 1e-100);
    check(&at(1.0), 1.0, 0);
    check(&at(1.0), 0.0, 0);
}

#[test]
fn a_time_on_a_kink_is_extrapolated() {
    let tent = |s: &C| Sample::rounded((1.0 - (-s).exp()) / (s * s), 8.0 + s.norm() * (-s.re).exp());
    check(&bromwich(tent, &1.0, &0.0, &Options::new(9)).unwrap(), 1.0, 9);
}

#[test]
fn an_oscillation_is_followed_for_many_cycles() {
    for time in [1.0, 20.0, 100.0] {
        check(&bromwich(|s: &C| (s * s + 1.0).inv(), &time, &0.0, &Options::new(9)).unwrap(), time.sin(), 9);
    }
}

#[test]
fn a_faint_fast_oscillation_is_found_only_if_its_frequency_is_given() {
    // 1 + exp(−t)·cos(700t), at a time when the second term is 1e-4.
    let transform = |s: &C, _: &[usize]| {
        let over = |pole: C| ComplexEstimate::rounded(&(s - pole), 0, 2.0).recip();
        vec![over(0.0.into()) + (over(C::new(-1.0, 700.0)) + over(C::new(-1.0, -700.0))).mul_pow2(-1)]
    };
    let at = |frequency: f64, digits: u32| {
        let highest = move |_, time: &statmux_num::Exact, depth: f64| {
            if time.to_f64() < depth { frequency } else { 0.0 }
        };
        let signals = Signals::new(transform, |_, _| Magnitude::new(2.0), highest);
        Inversion::new(signals, vec![Question::value(0, 9.into())], &Options::new(digits)).run().remove(0)
    };
    let truth = 1.0 + (-9f64).exp() * 6300f64.cos();
    check(&at(700.0, 8), truth, 8);
    check(&at(700.0, 2), truth, 2);
    assert!((at(0.0, 8).to_f64() - truth).abs() > 1e-5);
    // A frequency that no sum can reach is counted in the error.
    let beyond = at(1e9, 8);
    assert!(!beyond.has_digits(4) && beyond.agrees_with(&Estimate::exactly(truth)), "{beyond}");
}

#[test]
fn any_unit_of_time_and_any_growth_serve() {
    for unit in [1e-250, 1e250] {
        let decay = |s: &C| (s * unit + 1.0).inv() * unit.sqrt();
        check(
            &bromwich(decay, &(2.0 * unit), &0.0, &Options::new(9)).unwrap(),
            (-2f64).exp() / unit.sqrt(),
            9,
        );
    }
    let power = |s: &C| Sample::rounded(s.powi(-21), 64.0);
    let factorial: f64 = (1..=20).map(f64::from).product();
    check(&bromwich(power, &2.0, &0.0, &Options::new(9)).unwrap(), 2f64.powi(20) / factorial, 9);
    check(&bromwich(|s: &C| (s - 3.0).inv(), &2.0, &3.0, &Options::new(9)).unwrap(), 6f64.exp(), 9);
}

#[test]
fn tiny_results_keep_their_digits() {
    let options = Options::new(10);
    let decay = |s: &C| (s + 460.0).inv();
    check(&bromwich(decay, &1.0, &-460.0, &options).unwrap(), (-460.0f64).exp(), 10);
    check(&talbot(decay, &1.0, &-460.0, &options).unwrap(), (-460.0f64).exp(), 10);
    // erfc(a/2√t) is small because of its saddle point, far from any singularity.
    let passage = |s: &C| Sample::rounded((-30.0 * s.sqrt()).exp() / s, 8.0 + 60.0 * s.norm().sqrt());
    check(&bromwich(passage, &1.0, &0.0, &options).unwrap(), Real::erfc(&15.0), 10);
}

#[test]
fn the_scale_carries_a_result_below_the_range_of_f64() {
    let line = BromwichLine::new(4.0, 0.7).unwrap();
    let samples: Vec<Sample<f64>> = (0..256).map(|index| line.node(index).inv().into()).collect();
    let scale = Wide::pow2(-16_000);
    let value = line.sum(&samples, &scale, &1.0, &Taper::new(10)).widened(line.aliasing(scale));
    check(&value.mul_pow2(16_000), 1.0, 10);
    assert_eq!(line.sum(&samples, &scale, &9.0, &Taper::new(10)), Estimate::unknown());
}

#[test]
fn all_three_methods_reach_sixty_digits() {
    with_precision(320, || {
        let (options, zero, time) = (Options::new(60), Big::int(0), Big::int(2));
        let check = |estimate: &Estimate<Big>, truth: Big| {
            assert!(estimate.has_digits(60), "{estimate}");
            assert!(estimate.agrees_with(&Estimate::rounded(Wide::new(truth), 8.0)), "{estimate}");
        };
        let root = |s: &Complex<Big>| complex::recip(&complex::sqrt(s));
        check(&talbot(root, &time, &zero, &options).unwrap(), (Big::pi() * &time).sqrt().recip());
        let step = |s: &Complex<Big>| {
            Sample::rounded(complex::quotient(&complex::exp(&-s), s), 8.0 + complex::abs(s).to_f64())
        };
        check(&bromwich(step, &time, &zero, &options).unwrap(), Big::int(1));
        let series = coefficients(complex::exp::<Big>, 11, &Big::int(2), &options).unwrap();
        check(&series[10], Big::ratio(1, 3_628_800));
    });
}

#[test]
fn talbot_admits_that_it_cannot_do_a_delay() {
    check(&talbot(delayed(1), &0.5, &0.0, &Options::new(8)).unwrap(), 0.0, 0);
}

#[test]
fn a_branch_point_gives_the_catalan_numbers() {
    let catalan = |z: &C| Sample::rounded(2.0 / (1.0 + (1.0 - 4.0 * z).sqrt()), 16.0);
    let series = coefficients(catalan, 31, &0.25f64.ln(), &Options::new(10)).unwrap();
    check(&series[5], 42.0, 10);
    check(&series[30], 3_814_986_502_092_304.0, 10);
}

#[test]
fn bad_arguments_are_refused() {
    let options = Options::default();
    assert!(matches!(bromwich(delayed(1), &0.0, &0.0, &options), Err(Error::NotPositive { .. })));
    assert!(matches!(talbot(delayed(1), &1.0, &f64::NAN, &options), Err(Error::NotFinite { .. })));
    assert!(matches!(coefficients(|z: &C| *z, 1 << 30, &0.0, &options), Err(Error::TooManyPoints { .. })));
    assert!(!bromwich(|_: &C| C::new(f64::NAN, 0.0), &1.0, &0.0, &options).unwrap().has_digits(1));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn the_error_covers_the_truth_at_any_distance_from_kinks_and_jumps(
        distance in (-30.0..-0.5f64).prop_map(f64::exp),
        before in any::<bool>(),
        power in 1..4,
        size in (-15.0..2.0f64).prop_map(f64::exp),
        second_kink in 0.1..2.0f64,
        terms in (4.0..8.5f64).prop_map(|ln| ln.exp() as usize),
        digits in 4..13u32,
    ) {
        let time = if before { 1.0 - distance } else { 1.0 + distance };
        let line = BromwichLine::new(4.0, 0.7).unwrap();
        let sample = |s: C| {
            let parts = [(s + 1.0).inv(), size * (-s).exp() / s.powi(power), -(-s * second_kink).exp() / (s * s)];
            let error = parts[0].norm() * 4.0 + (parts[1].norm() + parts[2].norm()) * (4.0 + s.norm());
            Sample::new(parts.iter().sum(), error * f64::EPSILON)
        };
        let samples: Vec<_> = (0..terms).map(|index| sample(line.node(index))).collect();
        let onset = if before { 0.0 } else { size * (time - 1.0).powi(power - 1) / f64::from(power - 1).max(1.0) };
        let truth = (-time).exp() + onset - (time - second_kink).max(0.0);
        let value = line.sum(&samples, &Wide::one(), &time, &Taper::new(digits));
        check(&value.widened(line.aliasing(Magnitude::new(500.0))), truth, 0);
    }
}
