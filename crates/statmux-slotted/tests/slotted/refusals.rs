//! Each fault gets its own error.

use statmux_slotted::{
    Batch, Error, ErrorKind, Options, Phases, SlotClass, SlottedQueue, SourceError, Start, Tandem,
    TransientMeasure,
};

use crate::models::*;

fn half_on(count: u64) -> SlotClass {
    on_off(count, "3", "3", Batch::default())
}

#[test]
fn a_malformed_queue_is_refused() {
    let new = |capacity, buffer: Option<&str>| {
        SlottedQueue::new(vec![half_on(1)], exact(capacity), buffer.map(exact))
    };
    assert!(matches!(new("1.5", None), Err(Error::Source(SourceError::NotWhole { field: "capacity", .. }))));
    assert!(matches!(new("0", None), Err(Error::Source(SourceError::NotPositive { field: "capacity", .. }))));
    assert!(matches!(
        new("1", Some("2.5")),
        Err(Error::Source(SourceError::NotWhole { field: "buffer", .. }))
    ));
    assert!(new("1", Some("1e30")).unwrap_err().kind() == ErrorKind::Limit);
    assert_eq!(SlottedQueue::new(Vec::new(), 1.into(), None), Err(SourceError::NoSources.into()));
    assert_eq!(Tandem::new(vec![Vec::new()]), Err(SourceError::NoSources.into()));
    let solved = Tandem::new(vec![vec![half_on(1)]]).unwrap().solve::<f64>(&Options::default()).unwrap();
    assert_eq!(solved.mean(0), Err(Error::NoSuchNode { node: 0, nodes: 1 }));
}

#[test]
fn a_model_with_no_single_long_run_is_refused() {
    let solve = |model: SlottedQueue| model.solve::<f64>(&Options::default()).unwrap_err();
    assert!(solve(queue(vec![half_on(2)], 1, None)).kind() == ErrorKind::Unstable);
    let alternating = on_off(3, "1", "1", Batch::default());
    assert!(matches!(solve(queue(vec![alternating], 2, None)), Error::DependsOnStart { .. }));
    let steady = SlotClass::always_on(1, Batch::default()).unwrap();
    assert!(matches!(solve(queue(vec![steady], 1, Some(5))), Error::DependsOnStart { .. }));
    let tandem = Tandem::new(vec![vec![half_on(1)], vec![], vec![half_on(1)]]).unwrap();
    assert_eq!(
        tandem.solve::<f64>(&Options::default()).unwrap_err(),
        Error::UnstableNode { node: 3, load: 1.into() }
    );
}

#[test]
fn a_missing_measure_is_told_from_a_fault() {
    let solve = |classes, servers| queue(classes, servers, None).solve::<f64>(&Options::default()).unwrap();
    let bounded = solve(vec![half_on(2)], 2);
    assert!(
        [queue(vec![half_on(2)], 2, None).decay_rate(), bounded.loss(), bounded.idle_mean()]
            .iter()
            .all(|measure| { measure.as_ref().unwrap_err().kind() == ErrorKind::NoSuchMeasure })
    );
    let staircase = solve(vec![on_off(3, "3", "9", pmf(&[0, 0, 1]))], 2);
    assert!(staircase.asymptote(&levels(&[1])).unwrap_err().kind() == ErrorKind::NoSuchMeasure);
    assert!(matches!(staircase.overflow(&[exact("-1")]), Err(Error::Source(_))));
}

#[test]
fn a_bad_start_or_time_is_refused() {
    let model = queue(vec![half_on(2)], 1, Some(5));
    let run = |level: &str, on: u64, time: &str| {
        let start = Start::new(exact(level), Phases::Counts(vec![vec![on]])).unwrap();
        model.transient::<f64>(&start, &grid(&[exact(time)], &[TransientMeasure::Full]), &Options::default())
    };
    assert!(run("5", 2, "3").is_ok());
    assert!(
        matches!(run("6", 0, "3"), Err(Error::Source(_)))
            && matches!(run("0", 3, "3"), Err(Error::Source(_)))
    );
    assert!(matches!(
        run("0.5", 0, "3"),
        Err(Error::Source(SourceError::NotWhole { field: "initial.level", .. }))
    ));
    assert!(matches!(run("0", 0, "-1"), Err(Error::Source(SourceError::Negative { field: "time", .. }))));
}

#[test]
fn too_much_work_is_refused_but_the_decay_rate_is_not() {
    let options = Options::default();
    let huge = queue(vec![half_on(1_000_000)], 510_000, None);
    let solved = huge.solve::<f64>(&options).unwrap();
    assert!(
        solved.mean().unwrap_err().kind() == ErrorKind::Limit
            && huge.decay_rate::<f64>().unwrap().has_digits(10)
    );
    let overloaded = queue(vec![half_on(4)], 1, None);
    assert!(
        overloaded
            .transient::<f64>(
                &Start::default(),
                &grid(&[exact("1e10")], &[TransientMeasure::Moment(3)]),
                &options
            )
            .unwrap_err()
            .kind()
            == ErrorKind::Limit
    );
}
