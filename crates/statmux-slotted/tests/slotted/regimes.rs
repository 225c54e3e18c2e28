//! The hard corners: deep tails, heavy load, slow sources, and sizes that only structure can reach.

use statmux_num::{Big, with_precision};
use statmux_slotted::{
    Batch, ErrorKind, Estimate, Options, Route, SlotClass, Start, Tandem, TransientMeasure,
};

use crate::models::*;

#[track_caller]
fn assert_same(first: &Estimate<f64>, second: &Estimate<f64>, digits: u32) {
    assert!(
        first.agrees_with(second) && first.has_digits(digits) && second.has_digits(digits),
        "{first} against {second}"
    );
}

#[test]
fn ordinary_models_keep_ten_digits_in_f64() {
    let models = [
        queue(vec![on_off(200, "4", "996", Batch::default())], 1, None),
        queue(vec![on_off(3, "2", "134/33", Batch::default())], 1, None),
        queue(vec![on_off(20, "3", "7", Batch::default())], 8, None),
        queue(vec![on_off(10, "4", "38/3", pmf(&[1, 3]))], 2, Some(500)),
        queue(vec![on_off(4, "5", "5", Batch::geometric(exact("1.5")).unwrap())], 2, Some(100)),
        queue(vec![SlotClass::always_on(1, Batch::poisson(exact("0.8")).unwrap()).unwrap()], 1, None),
    ];
    for model in models {
        for (name, value) in
            all_measures(&model.solve::<f64>(&Options::default()).unwrap(), &levels(&[0, 5, 50, 400]))
        {
            assert!(value.has_digits(10), "{name} is {value} for {model:?}");
        }
    }
}

#[test]
fn a_tail_far_below_the_range_of_f64_keeps_its_digits() {
    // Steps of +1 and −1 with odds 1 to 9 make the backlog geometric: P[Q > x] = 9^−x for x ≥ 1.
    let model = queue(vec![SlotClass::always_on(1, pmf(&[9, 0, 1])).unwrap()], 1, None);
    let tail = model.solve::<f64>(&Options::default()).unwrap().overflow(&levels(&[5000])).unwrap();
    assert_same(&tail[0], &Estimate::from_exact(&exact("9").powi(-5000)), 10);
}

#[test]
fn a_million_sources_are_nearly_infinitely_many() {
    let tail = |class| {
        queue(vec![class], 2, None)
            .solve::<f64>(&Options::default())
            .unwrap()
            .overflow(&levels(&[30]))
            .unwrap()
            .remove(0)
    };
    let many = tail(on_off(1_000_000, "3", "1999997", Batch::default()));
    let limit = tail(SlotClass::infinite(exact("0.5"), exact("3"), Batch::default()).unwrap());
    assert!(many.has_digits(10) && limit.has_digits(10));
    assert!((1e-7..1e-4).contains(&(1.0 - many.to_f64() / limit.to_f64())));
}

#[test]
fn ten_classes_need_no_phases() {
    let class =
        |index: u32| on_off(100, &format!("1.{index}5"), &(1800 + index).to_string(), Batch::default());
    let model = queue((0..10).map(class).collect(), 1, None);
    let solved = model.solve::<f64>(&Options::default()).unwrap();
    let tail = solved.overflow(&levels(&[0, 100, 20_000])).unwrap();
    assert_same(&tail[0], &Estimate::from_exact(&model.load()), 10);
    assert!(tail[1].has_digits(10));
    assert_same(&tail[2], &solved.asymptote(&levels(&[20_000])).unwrap()[0], 9);
}

#[test]
fn slow_sources_converge() {
    let model = queue(vec![on_off(6, "1000", "1500", pmf(&[7, 3]))], 1, None);
    let solved = model.solve::<f64>(&Options::default()).unwrap();
    assert_same(&solved.overflow(&levels(&[0])).unwrap()[0], &Estimate::from_exact(&model.load()), 10);
    let mean = solved.mean().unwrap();
    assert!(mean.has_digits(10));
    with_precision(100, || {
        assert!(mean.agrees_with(&model.solve::<Big>(&Options::new(14)).unwrap().mean().unwrap()))
    });
}

#[test]
fn a_huge_buffer_costs_no_more_than_a_long_one() {
    let model = |buffer| queue(vec![on_off(5, "4", "6", pmf(&[1, 3]))], 2, buffer);
    let solve = |buffer| model(buffer).solve::<f64>(&Options::default()).unwrap();
    let (huge, long, infinite) = (solve(Some(1_000_000_000)), solve(Some(600)), solve(None));
    assert_same(&huge.mean().unwrap(), &infinite.mean().unwrap(), 10);
    let at = levels(&[10_000]);
    assert_same(&huge.overflow(&at).unwrap()[0], &infinite.overflow(&at).unwrap()[0], 9);
    let decay = (-model(None).decay_rate::<f64>().unwrap().times(&(1_000_000_000 - 600).into())).exp();
    assert_same(&huge.loss().unwrap(), &(long.loss().unwrap() * decay), 4);
}

#[test]
fn a_very_late_slot_is_stationary() {
    let model = queue(vec![on_off(4, "4", "148/9", Batch::default())], 1, None);
    let (options, measures) =
        (Options::default(), [TransientMeasure::Mean, TransientMeasure::Overflow(100.into())]);
    let late =
        model.transient::<f64>(&Start::default(), &grid(&[exact("1e15")], &measures), &options).unwrap();
    let solved = model.solve::<f64>(&options).unwrap();
    assert_same(&late[0], &solved.mean().unwrap(), 10);
    assert_same(&late[1], &solved.overflow(&levels(&[100])).unwrap()[0], 10);
}

#[test]
fn a_transient_tail_below_the_range_of_f64_is_admitted_and_then_found() {
    // Only two cells in every one of 400 slots bring the content to 401.
    let model = queue(vec![SlotClass::always_on(1, pmf(&[9, 0, 1])).unwrap()], 1, None);
    let (times, measures) =
        (levels(&[400]), [TransientMeasure::Overflow(400.into()), TransientMeasure::Overflow(401.into())]);
    let rough =
        model.transient::<f64>(&Start::default(), &grid(&times, &measures), &Options::default()).unwrap();
    assert!(!rough[0].has_digits(1) && rough[1].is_exact_zero());
    with_precision(64, || {
        let fine = &model
            .transient::<Big>(&Start::default(), &grid(&times, &measures), &Options::default())
            .unwrap()[0];
        assert!(fine.has_digits(10) && fine.agrees_with(&Estimate::<Big>::from_exact(&exact("1e-400"))));
        assert!(rough[0].agrees_with(fine));
    });
}

#[test]
fn a_hundred_digits_agree_between_methods() {
    let model = queue(vec![on_off(3, "2", "3", pmf(&[1, 2, 1]))], 2, Some(12));
    with_precision(400, || {
        let (at, options) = (levels(&[0, 11]), Options::new(100));
        let second = all_measures(&model.solve_by::<Big>(Route::Independent, &options).unwrap(), &at);
        assert_agree(&all_measures(&model.solve::<Big>(&options).unwrap(), &at), &second, 100);
    });
}

#[test]
fn a_node_without_sources_only_relays() {
    let class = on_off(2, "3", "21", Batch::default());
    let solved = Tandem::new(vec![vec![], vec![class.clone()], vec![], vec![class]])
        .unwrap()
        .solve::<f64>(&Options::default())
        .unwrap();
    assert!(
        solved.mean(1).unwrap().is_exact_zero()
            && solved.delay_mean(1).unwrap_err().kind() == ErrorKind::NoSuchMeasure
    );
    assert_eq!(solved.mean(3).unwrap().to_f64(), 0.25);
    assert!(solved.overflow(3, &levels(&[1])).unwrap()[0].is_exact_zero());
    assert!(solved.delay_variance(3).unwrap().is_exact_zero() && solved.variance(4).unwrap().has_digits(10));
}
