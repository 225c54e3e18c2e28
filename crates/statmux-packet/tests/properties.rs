//! Random links, against more bits, against other methods, and against identities.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_fluid::FluidQueue;
use statmux_mmpp::{MmppQueue, Route};
use statmux_num::{Big, with_precision};
use statmux_packet::{
    Class, ErrorKind, Estimate, Exact, Options, PacketQueue, PacketSize, Real, Source, Stationary, Stream,
};
use statmux_source::Multiplexer;
use statmux_source::strategies::{Regime, Size, stable_link};

fn links(regimes: impl Strategy<Value = Regime>) -> impl Strategy<Value = Multiplexer> {
    regimes.prop_flat_map(|regime| stable_link(regime, Size::at_most(2, 2, 3)))
}

/// Sizes of mean 1, so that a link stays stable. The first two kinds are constants.
fn size(kind: usize) -> Option<PacketSize> {
    match kind {
        0 => PacketSize::constant(1.into()).ok(),
        1 => PacketSize::mix(vec![Exact::ratio(1, 2), 2.into()], vec![2.into(), 1.into()]).ok(),
        2 => PacketSize::exponential(1.into()).ok(),
        _ => None,
    }
}

fn queue(link: &Multiplexer, kinds: &[usize], has_priorities: bool, buffer: Option<Exact>) -> PacketQueue {
    let stream = |((priority, class), &kind): ((u64, &Class), &usize)| {
        let stream = size(kind)
            .map_or_else(|| Stream::fluid(class.clone()), |size| Stream::packets(class.clone(), size));
        stream.with_priority(if has_priorities { priority } else { 7 })
    };
    PacketQueue::new(
        (1..).zip(link.classes()).zip(kinds).map(stream).collect(),
        link.capacity().clone(),
        buffer,
    )
    .unwrap()
}

/// Packets of any sizes, or fluid.
fn kinds() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![3 => vec(0..3usize, 2), 1 => Just(vec![3, 3])]
}

/// Levels on a kink and between two.
fn levels() -> [Exact; 3] {
    [0.into(), 2.into(), Exact::ratio(23, 7)]
}

fn measures<T: Real>(queue: &PacketQueue, digits: u32) -> Vec<Estimate<T>> {
    let (solved, last) = (queue.solve::<T>(&Options::new(digits)).unwrap(), queue.streams().len() - 1);
    let times = levels().map(|level| level / queue.capacity());
    let scalars = [
        solved.mean(),
        solved.variance(),
        solved.delay_variance(),
        solved.class_mean(0),
        solved.class_delay_mean(last),
    ];
    let tails = [
        solved.overflow(&levels()),
        solved.class_delay_tail(&[(0, times[2].clone()), (last, times[1].clone())]),
    ];
    scalars.into_iter().map(Result::unwrap).chain(tails.into_iter().flat_map(Result::unwrap)).collect()
}

#[track_caller]
fn assert_same<T: Real>(first: &[Estimate<T>], second: &[Estimate<T>], digits: u32) {
    assert_eq!(first.len(), second.len());
    for (index, (first, second)) in first.iter().zip(second).enumerate() {
        assert!(
            first.has_digits(digits) && second.has_digits(digits) && first.agrees_with(second),
            "{index}: {first} against {second}"
        );
    }
}

fn total_of_classes(solved: &Stationary<f64>, classes: usize) -> Estimate<f64> {
    (0..classes).map(|class| solved.class_mean(class).unwrap()).sum()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default()
    })]

    #[test]
    fn errors_cover_the_truth(
        link in Regime::any().prop_flat_map(|regime| stable_link(regime, Size::at_most(2, 1, 3))),
        kinds in kinds(),
        has_priorities: bool,
    ) {
        let queue = queue(&link, &kinds, has_priorities, None);
        with_precision(256, || {
            for (index, (value, truth)) in measures::<f64>(&queue, 8).iter().zip(measures::<Big>(&queue, 13)).enumerate() {
                assert!(truth.has_digits(12) && truth.agrees_with(value), "{index}: {value} against {truth}");
            }
        });
    }

    #[test]
    fn errors_cover_the_truth_in_a_finite_buffer(link in links(Regime::any()), kinds in vec(0..2usize, 2), tenths in 20..60i64) {
        let queue = queue(&link, &kinds, false, Some(Exact::ratio(tenths, 10)));
        let rough = measures::<f64>(&queue, 10);
        with_precision(128, || {
            for (index, (value, truth)) in rough.iter().zip(measures::<Big>(&queue, 20)).enumerate() {
                assert!(value.has_digits(8) && truth.agrees_with(value), "{index}: {value} against {truth}");
            }
        });
    }

    #[test]
    fn exponential_sizes_give_the_delays_of_an_mmpp_queue(link in links(Just(Regime::Ordinary))) {
        let (options, last) = (Options::new(8), link.classes().len() - 1);
        let times = [0, 3, 200].map(|services| Exact::from(services) / link.capacity());
        let sized = queue(&link, &[2, 2], false, None).solve::<f64>(&options).unwrap();
        let mmpp = MmppQueue::new(link.classes().to_vec(), link.capacity().clone(), None).unwrap();
        let (whole, classes) = (mmpp.solve::<f64>(&options).unwrap(), mmpp.solve_classes::<f64>(Route::Best, &options).unwrap());
        assert_same(&sized.delay_tail(&times).unwrap(), &whole.delay_tail(&times).unwrap(), 5);
        assert_same(&[sized.delay_variance().unwrap()], &[whole.delay_variance().unwrap()], 5);
        let of_last = sized.class_delay_tail(&times.clone().map(|time| (last, time))).unwrap();
        assert_same(&of_last, &classes.delay_tail(last, &times).unwrap(), 5);
    }

    #[test]
    fn fluid_at_one_priority_is_the_fluid_queue(link in links(prop::sample::select(&[Regime::Ordinary, Regime::DriftNearZero]))) {
        with_precision(192, || {
            let options = Options::new(12);
            let solved = queue(&link, &[3, 3], false, None).solve::<Big>(&options).unwrap();
            let fluid = FluidQueue::new(link.classes().to_vec(), link.capacity().clone(), None).unwrap();
            let (whole, classes) = (fluid.solve::<Big>(&options).unwrap(), fluid.solve_classes::<Big>(Route::Best, &options).unwrap());
            assert_same(&solved.overflow(&levels()[..2]).unwrap(), &whole.overflow(&levels()[..2]).unwrap(), 10);
            assert_same(&solved.asymptote(&levels()).unwrap(), &whole.asymptote(&levels()).unwrap(), 10);
            assert_same(&[solved.moment(5).unwrap(), solved.class_mean(0).unwrap()], &[whole.moment(5).unwrap(), classes.mean(0).unwrap()], 10);
        });
    }

    #[test]
    fn priorities_leave_the_total_work_and_the_classes_add_up_to_it(link in links(Just(Regime::Ordinary)), kinds in kinds()) {
        let [plain, ordered] = [false, true].map(|order| queue(&link, &kinds, order, None).solve::<f64>(&Options::default()).unwrap());
        let totals = [&plain, &ordered].map(|solved| total_of_classes(solved, link.classes().len()));
        assert_same(&totals, &[plain.mean().unwrap(), plain.mean().unwrap()], 6);
        prop_assert!(ordered.class_mean(0).unwrap().to_f64() <= plain.class_mean(0).unwrap().to_f64() * (1.0 + 1e-6));
    }

    #[test]
    fn a_finite_buffer_sends_what_it_admits_and_loses_less_than_its_bound(
        link in links(Just(Regime::Ordinary)),
        kinds in vec(0..2usize, 2),
        tenths in 20..150i64,
    ) {
        let (queue, options) = (queue(&link, &kinds, false, Some(Exact::ratio(tenths, 10))), Options::new(4));
        let solved = queue.solve::<f64>(&options).unwrap();
        let sent = (Estimate::one() - solved.loss().unwrap()).times(&queue.load());
        let own = [solved.overflow(&[0.into()]).unwrap().remove(0), solved.mean().unwrap()];
        assert_same(&own, &[sent, total_of_classes(&solved, link.classes().len())], 9);
        prop_assert!(solved.loss().unwrap().to_f64() < queue.upper_bounds::<f64>(&options).unwrap().loss(None).unwrap().to_f64());
    }

    #[test]
    fn the_lattice_with_a_high_top_gives_the_infinite_buffer(link in links(Just(Regime::Ordinary)), kinds in vec(0..2usize, 2)) {
        let infinite = queue(&link, &kinds, false, None);
        // The work passes this top with a chance near e⁻⁴⁰.
        let top = Exact::from((40.0 / infinite.decay_rate::<f64>().unwrap().to_f64()) as i64 + 5);
        prop_assume!(top < 500.into());
        assert_same(&measures::<f64>(&infinite, 8), &measures::<f64>(&queue(&link, &kinds, false, Some(top)), 8), 6);
    }
}

fn talkers(count: u64, peak: Exact) -> Class {
    Class::new(Source::on_off(1.into(), 2.into(), peak).unwrap(), count).unwrap()
}

#[test]
fn small_packets_tend_to_fluid_in_proportion_to_their_size() {
    let tail = |size: Option<Exact>| {
        let stream = |count: u64| match &size {
            Some(size) => {
                Stream::packets(talkers(count, size.recip()), PacketSize::exponential(size.clone()).unwrap())
            }
            None => Stream::fluid(talkers(count, 1.into())),
        };
        let queue =
            PacketQueue::new(vec![stream(2), stream(3).with_priority(2)], Exact::ratio(5, 2), None).unwrap();
        queue.solve::<f64>(&Options::new(7)).unwrap().class_delay_tail(&[(1, 2.into())]).unwrap()[0].to_f64()
    };
    let [coarse, fine] = [1000, 10_000].map(|parts| tail(Some(Exact::ratio(1, parts))) / tail(None) - 1.0);
    assert!(fine > 0.0 && fine < 0.01 && (coarse / fine - 10.0).abs() < 0.5, "{coarse} and {fine}");
}

#[test]
fn a_tail_without_its_ripple_covers_the_one_with_it() {
    let stream = |peak: i64, size: i64| {
        Stream::packets(talkers(1, peak.into()), PacketSize::constant(size.into()).unwrap())
    };
    let queue =
        PacketQueue::new(vec![stream(4, 2), stream(2, 3).with_priority(2)], Exact::ratio(11, 2), None)
            .unwrap();
    let questions = [5, 9, 30].map(|time| (1, Exact::from(time)));
    let [rough, fine] = [1, 8].map(|digits| {
        queue.solve::<f64>(&Options::new(digits)).unwrap().class_delay_tail(&questions).unwrap()
    });
    assert_same(&rough, &fine, 1);
    assert!(fine.iter().all(|tail| tail.has_digits(8)) && !rough[2].has_digits(3));
}

#[test]
fn a_ripple_that_has_faded_is_not_missed() {
    // More bits ask a ripple to have faded further, so they still sum it at times when `f64` leaves it out.
    let stream = |peak: i64, size: i64| {
        Stream::packets(talkers(2, peak.into()), PacketSize::constant(size.into()).unwrap())
    };
    let queue = PacketQueue::new(vec![stream(1, 2), stream(4, 3).with_priority(2)], 12.into(), None).unwrap();
    let questions = [5, 9, 14].map(|time| (1, Exact::from(time)));
    let rough = queue.solve::<f64>(&Options::new(9)).unwrap().class_delay_tail(&questions).unwrap();
    with_precision(128, || {
        let fine = queue.solve::<Big>(&Options::new(13)).unwrap().class_delay_tail(&questions).unwrap();
        assert!(
            rough
                .iter()
                .zip(&fine)
                .all(|(rough, fine)| rough.has_digits(9) && fine.has_digits(13) && fine.agrees_with(rough))
        );
    });
}

#[test]
fn what_cannot_be_solved_is_refused_by_kind() {
    let stream = |kind| Stream::packets(talkers(2, 1.into()), size(kind).unwrap());
    let refusal = |streams, capacity: i64, buffer: Option<i64>| {
        let queue = PacketQueue::new(streams, capacity.into(), buffer.map(Exact::from));
        queue.and_then(|queue| queue.solve::<f64>(&Options::default())).unwrap_err().kind()
    };
    assert_eq!(refusal(vec![stream(1)], 2, Some(1)), ErrorKind::Input);
    assert_eq!(refusal(vec![stream(0), stream(0).with_priority(2)], 2, Some(9)), ErrorKind::Input);
    assert_eq!(refusal(vec![stream(0), stream(2)], 1, None), ErrorKind::Unstable);
    assert_eq!(refusal(vec![stream(2)], 2, Some(9)), ErrorKind::Limit);
    assert_eq!(refusal(vec![stream(0)], 2, Some(1_000_000_000_000)), ErrorKind::Limit);
}
