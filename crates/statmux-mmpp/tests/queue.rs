//! The queue against closed forms and identities.

use statmux_mmpp::TransientMeasure::{Asymptote, Full, Loss, Mean, Moment, Overflow, Pmf, Variance};
use statmux_mmpp::{
    Class, Error, ErrorKind, Estimate, Exact, MmppQueue, Options, Phases, Route, Source, SourceError, Start,
};
use statmux_num::{Big, with_precision};

fn class<const N: usize>(generator: [[i32; N]; N], rates: [i32; N], count: u64) -> Class {
    let exact = |row: [i32; N]| row.map(Exact::from).to_vec();
    Class::new(Source::new(generator.map(exact).to_vec(), exact(rates)).unwrap(), count).unwrap()
}

fn queue(class: Class, capacity: i32, buffer: Option<i32>) -> MmppQueue {
    MmppQueue::new(vec![class], capacity.into(), buffer.map(Exact::from)).unwrap()
}

fn cyclic(count: u64) -> Class {
    class([[-1, 1, 0], [0, -2, 2], [3, 0, -3]], [0, 2, 5], count)
}

fn on_off(count: u64) -> Class {
    class([[-1, 1], [4, -4]], [0, 10], count)
}

#[track_caller]
fn assert_close(found: &Estimate<f64>, expected: &Estimate<f64>) {
    assert!(found.agrees_with(expected) && found.has_digits(10), "{found:.15} against {expected:.15}");
}

fn exact(numerator: i64, denominator: i64) -> Estimate<f64> {
    Estimate::from_exact(&Exact::ratio(numerator, denominator))
}

#[test]
fn a_poisson_source_gives_the_m_m_1_queue() -> Result<(), Error> {
    let queue = queue(class([[0]], [4], 1), 5, None);
    let solved = queue.solve::<f64>(&Options::default())?;
    assert_close(&solved.variance()?, &exact(20, 1));
    assert_close(&solved.moment(3)?, &exact(484, 1));
    assert_close(&solved.delay_variance()?, &exact(1, 1));
    assert_close(&solved.delay_tail(&[3.into()])?[0], &exact(-3, 1).exp());
    assert_close(&solved.pmf(&[2.into()])?[0], &exact(16, 125));
    assert_close(&solved.asymptote(&[5000.into()])?[0], &exact(4, 5).powu(5001));
    assert_close(&queue.effective_bandwidth()?[0], &exact(5, 1));
    assert!(solved.loss().unwrap_err().kind() == ErrorKind::NoSuchMeasure);
    Ok(())
}

#[test]
fn a_poisson_source_and_two_places_give_the_truncated_geometric_law() -> Result<(), Error> {
    let queue = queue(class([[0]], [2], 1), 1, Some(2));
    let solved = queue.solve::<f64>(&Options::default())?;
    assert_close(&solved.loss()?, &exact(4, 7));
    assert_close(&solved.pmf(&[0.into()])?[0], &exact(1, 7));
    // A third of the admitted packets find the system empty, and the others wait for two services.
    assert_close(&solved.delay_mean()?, &exact(5, 3));
    assert_close(&solved.delay_tail(&[3.into()])?[0], &(exact(-3, 1).exp() * exact(3, 1)));
    assert!(queue.decay_rate::<f64>().unwrap_err().kind() == ErrorKind::NoSuchMeasure);
    Ok(())
}

#[test]
fn the_rate_matrix_solves_its_quadratic_equation() -> Result<(), Error> {
    let rate_matrix =
        queue(on_off(3), 9, None).solve::<f64>(&Options::default())?.rate_matrix()?.map(Estimate::to_f64);
    let square = rate_matrix.product(&rate_matrix);
    for (row, on) in (0..4).flat_map(|row| (0..4).map(move |on| (row, on))) {
        let (rising, falling, arriving) = ((3 - on) as f64, 4.0 * on as f64, 10.0 * on as f64);
        let from_below = if on > 0 { rate_matrix[(row, on - 1)] * (rising + 1.0) } else { 0.0 };
        let from_above = if on < 3 { rate_matrix[(row, on + 1)] * (falling + 4.0) } else { 0.0 };
        let inflow =
            from_below + from_above + 9.0 * square[(row, on)] + if row == on { arriving } else { 0.0 };
        assert!(
            (inflow - rate_matrix[(row, on)] * (rising + falling + arriving + 9.0)).abs() <= 1e-13 * inflow
        );
    }
    Ok(())
}

#[test]
fn the_decay_rate_needs_no_limit_on_sources() -> Result<(), Error> {
    let huge = MmppQueue::new(vec![cyclic(10u64.pow(12))], Exact::from(2 * 10u64.pow(12)), None)?;
    assert_close(&huge.decay_rate()?, &queue(cyclic(1), 2, None).decay_rate()?);
    assert_eq!(huge.solve::<f64>(&Options::default()).unwrap_err().kind(), ErrorKind::Limit);
    Ok(())
}

#[test]
fn bad_queues_are_refused() {
    let new = |capacity: i32, buffer| MmppQueue::new(vec![on_off(1)], capacity.into(), buffer);
    assert_eq!(MmppQueue::new(vec![], 1.into(), None), Err(SourceError::NoSources.into()));
    assert!(matches!(new(0, None), Err(Error::Source(SourceError::NotPositive { field: "capacity", .. }))));
    assert!(matches!(new(1, Some(Exact::ratio(5, 2))), Err(Error::Source(SourceError::NotWhole { .. }))));
    let critical = queue(on_off(1), 2, None);
    assert_eq!(critical.solve::<f64>(&Options::default()).unwrap_err().kind(), ErrorKind::Unstable);
    assert_eq!(critical.decay_rate::<f64>().unwrap_err().kind(), ErrorKind::Unstable);
}

#[test]
fn bad_questions_are_refused() {
    let (queue, options) = (queue(on_off(1), 3, None), Options::default());
    for (time, measure, kind) in [
        (-1, Mean, ErrorKind::Input),
        (1, Overflow((-1).into()), ErrorKind::Input),
        (1, Full, ErrorKind::NoSuchMeasure),
        (1, Asymptote(1.into()), ErrorKind::NoSuchMeasure),
        (1, Moment(101), ErrorKind::Limit),
    ] {
        let refusal = queue.transient::<f64>(&Start::default(), &[(time.into(), measure)], &options);
        assert_eq!(refusal.unwrap_err().kind(), kind);
    }
    assert!(matches!(queue.solve::<f64>(&options).unwrap().overflow(&[(-1).into()]), Err(Error::Source(_))));
}

#[test]
fn the_transient_settles_to_the_stationary_law() -> Result<(), Error> {
    let options = Options::default();
    for queue in [queue(cyclic(2), 9, None), queue(cyclic(2), 3, Some(12))] {
        let start = Start::new(10.into(), Phases::Counts(vec![vec![0, 1, 1]]))?;
        let solved = queue.solve::<f64>(&options)?;
        let mut limits = vec![(Variance, solved.variance()?)];
        for level in [7, 0] {
            limits.push((Overflow(level.into()), solved.overflow(&[level.into()])?.remove(0)));
            limits.push((Pmf(level.into()), solved.pmf(&[level.into()])?.remove(0)));
        }
        if queue.buffer().is_some() {
            limits.extend([(Loss, solved.loss()?), (Full, solved.full()?)]);
        }
        let questions: Vec<_> = limits.iter().map(|(measure, _)| (400.into(), measure.clone())).collect();
        let late = queue.transient::<f64>(&start, &questions, &options)?;
        late.iter().zip(&limits).for_each(|(late, (_, limit))| assert_close(late, limit));
    }
    Ok(())
}

#[test]
fn a_queue_without_arrivals_drains_as_a_poisson_count() -> Result<(), Error> {
    let silenced = class([[-1, 1], [0, 0]], [7, 0], 2);
    let start = Start::new(3.into(), Phases::Counts(vec![vec![0, 2]]))?;
    let questions = [(500.into(), Overflow(1.into())), (0.into(), Mean), (500.into(), Overflow(3.into()))];
    let found = queue(silenced, 2, None).transient::<f64>(&start, &questions, &Options::default())?;
    assert_close(&found[0], &(exact(-1000, 1).exp() * exact(1001, 1)));
    assert_eq!(found[1], exact(3, 1));
    assert!(found[2].is_exact_zero());
    Ok(())
}

#[test]
fn a_transient_tail_far_below_the_range_of_f64_keeps_its_digits() -> Result<(), Error> {
    let queue = queue(on_off(2), 5, None);
    let questions = [2, 1200].map(|level| (Exact::ratio(1, 10), Overflow(level.into())));
    let found = queue.transient::<f64>(&Start::default(), &questions, &Options::default())?;
    assert!(found[1].value().log10() < -700.0);
    with_precision(128, || {
        let truth = queue.transient::<Big>(&Start::default(), &questions, &Options::new(25))?;
        for (found, truth) in found.iter().zip(&truth) {
            assert!(
                found.agrees_with(truth) && found.has_digits(11) && truth.has_digits(25),
                "{found} against {truth}"
            );
        }
        Ok(())
    })
}

#[test]
fn a_time_too_late_to_step_to_has_the_stationary_law() -> Result<(), Error> {
    let (queue, options, late) = (queue(cyclic(2), 9, None), Options::default(), Exact::from(10).powi(30));
    let questions = [(1.into(), Overflow(7.into())), (late.clone(), Overflow(7.into())), (late, Variance)];
    let found = queue.transient::<f64>(&Start::default(), &questions, &options)?;
    let solved = queue.solve::<f64>(&options)?;
    assert_close(&found[1], &solved.overflow(&[7.into()])?[0]);
    assert_close(&found[2], &solved.variance()?);
    assert!(found[0].to_f64() < 0.5 * found[1].to_f64());
    Ok(())
}

#[test]
fn an_overloaded_queue_grows_at_its_drift_for_a_billion_services() -> Result<(), Error> {
    // From level 10⁶ an M/M/1 queue at load 2 all but never empties, so Q − Q₀ is a difference of Poisson counts.
    let (queue, start) = (queue(class([[0]], [2], 1), 1, None), Start::new(1_000_000.into(), Phases::First)?);
    let questions = [Mean, Variance].map(|measure| (1_000_000_000.into(), measure));
    with_precision(256, || {
        let found = queue.transient::<Big>(&start, &questions, &Options::new(20))?;
        for (found, expected) in found.iter().zip([1_001_000_000, 3_000_000_000]) {
            assert!(found.agrees_with(&exact(expected, 1)) && found.has_digits(10), "{found}");
        }
        Ok(())
    })
}

#[test]
fn the_asymptote_tells_apart_modes_that_nearly_coincide() -> Result<(), Error> {
    let parsed = |row: &[&str]| row.iter().map(|entry| entry.parse().unwrap()).collect::<Vec<Exact>>();
    let single = |generator: &[&[&str]], rates: &[&str]| {
        let source = Source::new(generator.iter().map(|row| parsed(row)).collect(), parsed(rates));
        Class::new(source.unwrap(), 1).unwrap()
    };
    let classes = vec![
        single(&[&["-6.5", "6.5"], &["9", "-9"]], &["0", "1"]),
        single(
            &[&["-6.19", "0.99", "5.2"], &["0.84", "-1.43", "0.59"], &["0.85", "7.3", "-8.15"]],
            &["0", "3", "3"],
        ),
    ];
    let (options, at) = (Options::default(), [Exact::zero()]);
    // The two slowest modes differ by about 8 parts in the capacity.
    for (capacity, digits) in [("582466910000000/399688611", 6), ("3000", 8), ("1e10", 2), ("10", 10)] {
        let queue = MmppQueue::new(classes.clone(), capacity.parse().unwrap(), None)?;
        let first = queue.solve::<f64>(&options)?.asymptote(&at)?.remove(0);
        let second = queue.solve_by::<f64>(Route::Independent, &options)?.asymptote(&at)?.remove(0);
        with_precision(181, || {
            let sharp = queue.solve::<Big>(&Options::new(20))?.asymptote(&at)?.remove(0);
            assert!(sharp.has_digits(20) && first.agrees_with(&sharp), "{first:.12} against {sharp:.12}");
            assert!(second.agrees_with(&sharp), "{second:.12} against {sharp:.12}");
            assert!(second.has_digits(digits), "{second:.12}");
            Ok::<(), Error>(())
        })?;
    }
    Ok(())
}

#[test]
fn the_second_method_agrees_on_every_transient_measure() -> Result<(), Error> {
    // A short buffer at a late time is squared by the first method, and stepped by the second.
    for (buffer, level, time) in [(None, 0, 2), (None, 5, 1), (Some(6), 6, 3), (Some(2), 0, 9000)] {
        let queue = queue(cyclic(2), 7, buffer);
        let mut measures = vec![Overflow(1.into()), Pmf(0.into()), Mean, Variance, Moment(3)];
        measures.extend(buffer.into_iter().flat_map(|_| [Full, Loss]));
        let questions: Vec<_> = measures.into_iter().map(|measure| (Exact::from(time), measure)).collect();
        for phases in [Phases::First, Phases::Stationary] {
            let start = Start::new(level.into(), phases)?;
            let by = |route| queue.transient_by::<f64>(route, &start, &questions, &Options::new(6));
            for (first, second) in by(Route::Best)?.iter().zip(by(Route::Independent)?) {
                assert!(
                    first.agrees_with(&second) && first.has_digits(6) && second.has_digits(6),
                    "{first} against {second}"
                );
                assert_ne!(*first, second);
            }
        }
    }
    Ok(())
}
