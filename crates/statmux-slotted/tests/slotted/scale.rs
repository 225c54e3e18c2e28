//! Many servers, loads near 1 and long bursts: models that only the right method brings within the limit on work.

use statmux_num::{Big, with_precision};
use statmux_slotted::{
    Batch, Estimate, Exact, Options, Phases, Real, Route, SlotClass, Start, Tandem, TransientMeasure,
};

use crate::models::*;

fn geometric(mean: &str) -> Batch {
    Batch::geometric(exact(mean)).unwrap()
}

#[track_caller]
fn assert_same(first: &Estimate<f64>, second: &Estimate<f64>, digits: u32) {
    let is_sharp = first.has_digits(digits) && second.has_digits(digits);
    assert!(first.agrees_with(second) && is_sharp, "{first:.15} against {second:.15}");
}

#[test]
fn both_methods_reach_a_load_near_one() {
    for mean_off in ["875014/124993", "7.000001"] {
        let model = queue(vec![on_off(3, "2", mean_off, geometric("1.5"))], 1, None);
        let (at, options) = (levels(&[0, 6, 18]), Options::default());
        let [first, second] = [model.solve::<f64>(&options), model.solve_by(Route::Independent, &options)]
            .map(|solved| {
                let solved = solved.unwrap();
                let moments = vec![solved.moment(3).unwrap(), solved.delay_variance().unwrap()];
                [moments, solved.pmf(&at).unwrap(), solved.delay_tail(&at).unwrap()].concat()
            });
        first.iter().zip(&second).for_each(|(first, second)| {
            assert!(first.agrees_with(second) && first.has_digits(5), "{first:.15} against {second:.15}");
            assert!(second.has_digits(5) || second.error().to_f64() < 1e-6, "{second}");
        });
    }
}

#[test]
fn a_thousand_servers_keep_ten_digits_of_the_variance() {
    let poisson = SlotClass::always_on(1, Batch::poisson(900.into()).unwrap()).unwrap();
    let solved = queue(vec![poisson], 1000, None).solve::<f64>(&Options::default()).unwrap();
    // By Spitzer's identity the backlog has the cumulants Σₙ E[(Sₙ⁺)ᵏ]/n, where Sₙ is Poisson(900n) − 1000n.
    let mut variance = Estimate::<f64>::from_exact(&900.into());
    for slots in 1..=8i64 {
        let mean = Estimate::<f64>::from_exact(&(900 * slots).into());
        let mut chance = (-&mean).exp();
        for cells in 1..1000 * slots + 400 {
            chance = (chance * &mean).times(&Exact::ratio(1, cells));
            variance += chance.times(&Exact::ratio((cells - 1000 * slots).max(0).pow(2), slots));
        }
    }
    assert_same(&solved.variance().unwrap(), &variance, 10);
}

#[test]
fn servers_far_above_the_load_need_no_more_than_the_levels_asked_for() {
    let (classes, options) = (vec![on_off(5, "3", "6", geometric("2"))], Options::default());
    for servers in [24, 64, 400] {
        let at = levels(&[0, 5, servers, servers + 30]);
        let model = queue(classes.clone(), servers, None);
        let solved = model.solve::<f64>(&options).unwrap();
        let stationary = [solved.overflow(&at).unwrap(), vec![solved.variance().unwrap()]].concat();
        // So lightly loaded a queue forgets its start within a few slots.
        let measures: Vec<_> =
            at.iter().cloned().map(TransientMeasure::Overflow).chain([TransientMeasure::Variance]).collect();
        let start = Start::new(0.into(), Phases::Stationary).unwrap();
        let stepped = model.transient(&start, &grid(&levels(&[40]), &measures), &options).unwrap();
        stationary.iter().zip(&stepped).for_each(|(first, second)| assert_same(first, second, 10));
    }
}

#[test]
fn a_truncated_buffer_agrees_with_the_infinite_one() {
    let model = queue(vec![on_off(2, "3", "6", geometric("2"))], 14, None);
    let at = levels(&[0, 14, 40]);
    let [truncated, infinite] = [false, true].map(|goes_deep| {
        let solved = model.solve::<f64>(&Options::default()).unwrap();
        if goes_deep {
            // So high a level takes the infinite buffer, which then answers for the low ones too.
            solved.overflow(&levels(&[3000])).unwrap();
        }
        all_measures(&solved, &at)
    });
    assert_agree(&truncated, &infinite, 9);
}

fn last_node<T: Real>(tandem: &Tandem, digits: u32) -> Measures<T> {
    let (solved, node) = (tandem.solve(&Options::new(digits)).unwrap(), tandem.node_count());
    let mut all = Vec::new();
    collect(&mut all, "overflow", solved.overflow(node, &levels(&[1, 6, 18])));
    collect(&mut all, "variance", solved.variance(node).map(|value| vec![value]));
    all
}

#[test]
fn a_tandem_near_load_one_is_inverted_inside_the_unit_circle() {
    let pair = |mean_off| on_off(2, "2", mean_off, Batch::default());
    let tandem = Tandem::new(vec![vec![pair("14")], vec![pair("3.3334")]]).unwrap();
    let fast = last_node::<f64>(&tandem, 10);
    assert!(fast[..3].iter().all(|(_, value)| value.has_digits(9)), "{fast:?}");
    with_precision(128, || assert_agree(&fast, &last_node::<Big>(&tandem, 12), 12));
}

#[test]
fn an_overloaded_queue_is_not_stepped_once_it_has_escaped() {
    let classes = vec![on_off(3, "4", "4", pmf(&[1, 2, 1])), on_off(2, "1.5", "2", pmf(&[0, 0, 1, 1]))];
    let (model, options) = (queue(classes, 2, None), Options::default());
    let start = Start::new(3.into(), Phases::Stationary).unwrap();
    let measures = [
        TransientMeasure::Mean,
        TransientMeasure::Variance,
        TransientMeasure::Moment(2),
        TransientMeasure::Overflow(20.into()),
        TransientMeasure::Moment(3),
    ];
    let short =
        model.transient::<f64>(&start, &grid(&levels(&[50, 1500, 1_000_000_000]), &measures[..4]), &options);
    // A third moment needs the whole law.
    let stepped = model.transient::<f64>(&start, &grid(&levels(&[50, 1500]), &measures), &options).unwrap();
    let short = short.unwrap();
    for (short, stepped) in short.chunks(4).zip(stepped.chunks(5)) {
        short.iter().zip(stepped).for_each(|(first, second)| assert_same(first, second, 10));
    }
    assert!(short[8..].iter().all(|value| value.has_digits(10)));
}

#[test]
fn silent_slots_upstream_of_a_light_node_stay_within_their_errors() {
    let sparse = || on_off(2, "1.00051", "26.286", Batch::poisson(1.into()).unwrap());
    let tandem = Tandem::new(vec![vec![sparse()], vec![on_off(1, "3.3", "31.7", Batch::default())]]).unwrap();
    let options = Options::new(8);
    let [first, second] = [tandem.solve::<f64>(&options), tandem.solve_by(Route::Independent, &options)]
        .map(|solved| solved.unwrap().overflow(2, &levels(&[1, 3])).unwrap());
    first.iter().zip(&second).for_each(|(first, second)| assert_same(first, second, 8));
}

#[test]
fn very_many_sources_at_a_light_load_need_only_those_that_the_levels_turn_on() {
    let (at, options) = (levels(&[0, 3, 12]), Options::default());
    let measures: Vec<_> =
        at.iter().cloned().map(TransientMeasure::Overflow).chain([TransientMeasure::Variance]).collect();
    let start = Start::new(0.into(), Phases::Stationary).unwrap();
    for (servers, buffer) in [(1, None), (1, Some(20)), (3, None), (3, Some(20))] {
        let class = SlotClass::infinite(exact("1e-6"), exact("1.5"), pmf(&[1, 2, 1])).unwrap();
        let model = queue(vec![class], servers, buffer);
        let solved = model.solve::<f64>(&options).unwrap();
        let stationary = [solved.overflow(&at).unwrap(), vec![solved.variance().unwrap()]].concat();
        let stepped = model.transient(&start, &grid(&levels(&[400]), &measures), &options).unwrap();
        stationary.iter().zip(&stepped).for_each(|(first, second)| assert_same(first, second, 10));
    }
}
