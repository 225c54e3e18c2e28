//! Replays and fits of traces that we generate.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statmux_num::{Estimate, Exact, Options};
use statmux_source::{Class, Source};
use statmux_trace::{Bins, Error, Fitter, Minisources, QueueKind};

fn exact(text: &str) -> Exact {
    text.parse().unwrap()
}

/// The fluid that `count` on-off sources of peak 1 send in each bin. A `shape` makes their periods Pareto.
fn on_off_trace(count: usize, means: [f64; 2], shape: Option<f64>, length: usize) -> Bins {
    let (mut random, mut sizes) = (Xoshiro256PlusPlus::seed_from_u64(9), vec![0.0; length]);
    let mut period = |mean: f64| {
        let uniform = 1.0 - random.random::<f64>();
        shape.map_or(-mean * uniform.ln(), |shape| mean * (shape - 1.0) / shape * uniform.powf(-1.0 / shape))
    };
    for _ in 0..count {
        let mut end = 0.0;
        while end < length as f64 {
            let start = end + period(means[1]);
            end = start + period(means[0]);
            (start as usize..length.min(end as usize + 1))
                .for_each(|bin| sizes[bin] += end.min(bin as f64 + 1.0) - start.max(bin as f64));
        }
    }
    Bins::new(sizes).unwrap()
}

#[test]
fn a_replay_follows_the_recursion_exactly() {
    let bins = Bins::new(vec![5.0, 0.0, 9.0, 1.0]).unwrap();
    let is = |estimate: Estimate<f64>, truth: &str| {
        estimate.has_digits(13) && estimate.agrees_with(&Estimate::<f64>::from_exact(&exact(truth)))
    };
    // The levels are 2, 0, 6, 4; with a buffer of 5 they are 2, 0, 5, 3.
    let (open, bounded) =
        (bins.replay(&3.into(), None).unwrap(), bins.replay(&3.into(), Some(&5.into())).unwrap());
    assert!(matches!(bins.replay(&3.into(), Some(&(-1).into())), Err(Error::Source(_))));
    assert!(
        is(open.overflow(&[2.into()]).remove(0), "1/2")
            && is(open.moment(1), "3")
            && is(open.variance(), "5")
            && is(open.delay_mean(), "68/45")
    );
    assert!(
        is(bounded.loss(), "1/15")
            && is(bounded.full(), "1/4")
            && bounded.overflow(&[6.into()]).remove(0).is_exact_zero()
    );
    assert!(is(bins.mean(), "15/4") && is(bins.variance(), "203/16") && is(bins.lag1(), "-621/812"));
}

#[test]
fn minisources_give_the_video_example_of_the_lecture() {
    let sources = Minisources::new(20, &exact("0.52"), &exact("0.0536"), &exact("3.9")).unwrap();
    let [peak, turn_on, turn_off] =
        [sources.peak.clone(), sources.mean_off.recip(), sources.mean_on.recip()].map(|value| value.to_f64());
    assert!((peak - 0.13).abs() < 0.005 && (turn_on - 0.78).abs() < 0.01 && (turn_off - 3.12).abs() < 0.01);
    assert_eq!(sources.class(1).unwrap().mean_rate(), exact("0.52"));
    let alternating = Bins::new([1.0, 9.0].repeat(20)).unwrap();
    assert!(matches!(Minisources::of_bins(20, &alternating), Err(Error::NoCorrelation { .. })));
}

#[test]
fn a_trace_from_a_known_model_gives_its_tail_back() {
    let bins = on_off_trace(8, [10.0, 25.0], None, 400_000);
    let fitted =
        Fitter::new(&bins, 1, QueueKind::Fluid, &[]).unwrap().chain(&Options::default()).unwrap().class;
    let known = Class::new(Source::on_off(10.into(), 25.into(), 1.into()).unwrap(), 8).unwrap();
    let levels = [1.0, 10.0, 30.0, 60.0];
    let [fitted, known] = [fitted, known].map(|class| QueueKind::Fluid.tail(&class, 3.5, &levels).unwrap());
    assert!(
        known[3] < 1e-3 && fitted.iter().zip(&known).all(|(fitted, known)| (fitted / known).ln().abs() < 0.4),
        "{fitted:?} against {known:?}"
    );
}

#[test]
fn long_range_dependent_traffic_is_not_under_provisioned() {
    let bins = on_off_trace(12, [4.0, 30.0], Some(1.4), 6000);
    let fitter = Fitter::new(&bins, 1, QueueKind::Fluid, &[]).unwrap();
    let comparison = fitter.compare(&fitter.chain(&Options::default()).unwrap().class).unwrap();
    assert!(
        comparison.iter().all(|[_, replay, model]| (0.9..1.15).contains(&(model / replay))),
        "{comparison:?}"
    );
}

#[test]
fn many_copies_keep_a_rich_source_with_the_same_mean() {
    let bins = on_off_trace(5, [4.0, 10.0], None, 4000);
    let class =
        Fitter::new(&bins, 100, QueueKind::Fluid, &[]).unwrap().chain(&Options::default()).unwrap().class;
    let (source, count) = class.finite().unwrap();
    assert!(source.state_count() > 2 && count == 100);
    assert!((source.mean_rate().to_f64() / bins.mean().to_f64() - 1.0).abs() < 1e-4);
}
