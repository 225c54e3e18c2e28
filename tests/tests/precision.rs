//! A solved object answers at the precision that it was solved at, in any scope or none.

use statmux_num::{Big, Estimate, Exact, Options, with_precision};
use statmux_source::{Batch, Class, SlotClass, Source};

/// `solve` returns a way to ask a question of what it has solved.
#[track_caller]
fn assert_keeps_its_precision<Ask: Fn() -> Vec<Estimate<Big>>>(solve: impl Fn(&Options) -> Ask) {
    let truths = with_precision(400, || solve(&Options::new(60))());
    let solved = || with_precision(64, || solve(&Options::default()));
    let (own, finer, coarser) = (solved(), solved(), solved());
    let expected = with_precision(64, own);
    for answers in [with_precision(400, finer), with_precision(53, coarser), solved()()] {
        with_precision(500, || {
            assert_eq!(answers, expected);
            for (answer, truth) in answers.iter().zip(&truths) {
                assert!(
                    answer.has_digits(10) && truth.has_digits(30) && answer.agrees_with(truth),
                    "{answer} against {truth}"
                );
            }
        });
    }
}

fn classes() -> [Vec<Class>; 2] {
    let exact = |row: [i32; 3]| row.map(Exact::from).to_vec();
    let cycle = Source::new([[-1, 1, 0], [0, -2, 2], [3, 0, -3]].map(exact).to_vec(), exact([0, 1, 3]));
    [Source::on_off(1.into(), 2.into(), 2.into()), cycle]
        .map(|source| vec![Class::new(source.unwrap(), 3).unwrap()])
}

fn bursts() -> SlotClass {
    SlotClass::on_off(3, 2.into(), 15.into(), Batch::default()).unwrap()
}

#[test]
fn a_fluid_queue_keeps_its_precision() {
    for (classes, buffer) in classes().into_iter().zip([None, Some(Exact::from(7))]) {
        let queue = statmux_fluid::FluidQueue::new(classes, Exact::ratio(10, 3), buffer).unwrap();
        assert_keeps_its_precision(|options| {
            let solved = queue.solve::<Big>(options).unwrap();
            move || {
                [
                    solved.overflow(&[3.into()]).unwrap(),
                    vec![solved.variance().unwrap(), solved.delay_mean().unwrap()],
                ]
                .concat()
            }
        });
    }
}

#[test]
fn an_mmpp_queue_keeps_its_precision() {
    for classes in classes() {
        let queue = statmux_mmpp::MmppQueue::new(classes, Exact::ratio(10, 3), None).unwrap();
        assert_keeps_its_precision(|options| {
            let solved = queue.solve::<Big>(options).unwrap();
            move || {
                [
                    solved.pmf(&[3.into()]).unwrap(),
                    solved.delay_tail(&[1.into()]).unwrap(),
                    vec![solved.mean().unwrap()],
                ]
                .concat()
            }
        });
    }
}

#[test]
fn a_slotted_queue_and_a_tandem_keep_their_precision() {
    let queue = statmux_slotted::SlottedQueue::new(vec![bursts()], 1.into(), Some(9.into())).unwrap();
    assert_keeps_its_precision(|options| {
        let solved = queue.solve::<Big>(options).unwrap();
        move || {
            [solved.overflow(&[3.into()]).unwrap(), vec![solved.loss().unwrap(), solved.busy_mean().unwrap()]]
                .concat()
        }
    });
    let tandem = statmux_slotted::Tandem::new(vec![vec![bursts()], vec![bursts()]]).unwrap();
    assert_keeps_its_precision(|options| {
        let solved = tandem.solve::<Big>(options).unwrap();
        move || vec![solved.mean(2).unwrap(), solved.variance(1).unwrap()]
    });
}

#[test]
fn a_solved_queue_can_be_asked_from_several_threads() {
    fn in_threads<Solved: Send + Sync>(solved: Solved, ask: impl Fn(&Solved) -> Estimate<Big> + Sync) {
        std::thread::scope(|scope| {
            let [first, second] =
                [(); 2].map(|()| scope.spawn(|| ask(&solved))).map(|thread| thread.join().unwrap());
            assert!(first == second && first.to_f64() > 0.0);
        });
    }
    let ([classes, _], capacity, options) = (classes(), Exact::ratio(10, 3), &Options::default());
    with_precision(80, || {
        let fluid = statmux_fluid::FluidQueue::new(classes.clone(), capacity.clone(), None).unwrap();
        in_threads(fluid.solve(options).unwrap(), |solved| solved.mean().unwrap());
        let mmpp = statmux_mmpp::MmppQueue::new(classes, capacity, None).unwrap();
        in_threads(mmpp.solve(options).unwrap(), |solved| solved.mean().unwrap());
        let slotted = statmux_slotted::SlottedQueue::new(vec![bursts()], 2.into(), None).unwrap();
        in_threads(slotted.solve(options).unwrap(), |solved| solved.mean().unwrap());
        let tandem = statmux_slotted::Tandem::new(vec![vec![bursts()], vec![bursts()]]).unwrap();
        in_threads(tandem.solve(options).unwrap(), |solved| solved.mean(2).unwrap());
    });
}
