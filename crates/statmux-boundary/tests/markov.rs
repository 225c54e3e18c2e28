//! The stationary content for Markov sources: the methods against each other, and the errors against the truth.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_boundary::markov::{Content, Error, Method};
use statmux_num::{Big, Estimate, Exact, Options, Real, with_precision};
use statmux_source::{Class, Decay, Flow, Mix, Source};

#[derive(Clone, Debug)]
struct Model {
    classes: Vec<Class>,
    flow: Flow,
    capacity: Exact,
    buffer: Option<Exact>,
}

fn number(value: f64) -> Exact {
    Exact::from_f64_rounded(value, 3).unwrap()
}

/// A source whose switching rates span `decades`.
fn source(reversible: bool, decades: f64) -> impl Strategy<Value = Source> {
    let rate = move || (-decades / 2.0..decades / 2.0).prop_map(|exponent| number(10f64.powf(exponent)));
    (2usize..=4, prop::collection::vec((rate(), any::<bool>()), 16), prop::collection::vec(0i32..4, 4))
        .prop_map(move |(size, links, rates)| {
            let link = |from: usize, to: usize| {
                let (low, high) = (from.min(to), from.max(to));
                let (rate, present) = &links[if reversible { 4 * low + high } else { 4 * from + to }];
                let needed = if reversible { high == low + 1 } else { to == (from + 1) % size };
                if from != to && (needed || *present) {
                    rate * Exact::ratio(1, 1 + to as i64)
                } else {
                    Exact::zero()
                }
            };
            let row = |from: usize| {
                let mut row: Vec<Exact> = (0..size).map(|to| link(from, to)).collect();
                row[from] = -row.iter().cloned().sum::<Exact>();
                row
            };
            let rates = (0..size).map(|state| Exact::from(rates[state] + 4 * i32::from(state + 1 == size)));
            Source::new((0..size).map(row).collect(), rates.collect()).unwrap()
        })
}

fn model(reversible: bool, decades: f64, loads: &'static [f64]) -> impl Strategy<Value = Model> {
    let classes = prop::collection::vec((source(reversible, decades), 1u64..=3), 1..=2);
    (classes, any::<bool>(), prop::sample::select(loads), prop::option::of(1i32..200), any::<bool>())
        .prop_map(|(classes, fluid, load, buffer, whole)| {
            let classes: Vec<Class> =
                classes.into_iter().map(|(source, count)| Class::new(source, count).unwrap()).collect();
            let capacity =
                classes.iter().map(Class::mean_rate).sum::<Exact>() / Exact::from_f64(load).unwrap();
            Model {
                classes,
                flow: if fluid { Flow::Fluid } else { Flow::Packets },
                // A whole capacity often leaves states with no drift.
                capacity: if whole { capacity.ceil() + Exact::one() } else { capacity },
                buffer: buffer.or((load >= 1.0).then_some(7)).map(Exact::from),
            }
        })
        .prop_filter("small", |model| Mix::new(&model.classes).unwrap().state_count() <= Exact::from(16))
}

impl Model {
    fn solve<T: Real>(&self, method: Method, digits: u32) -> Result<Content<T>, Error> {
        let mix = Mix::new(&self.classes).unwrap();
        Content::solve(&mix, self.flow, &self.capacity, self.buffer.as_ref(), method, &Options::new(digits))
    }

    fn measures<T: Real>(&self, method: Method, digits: u32) -> Vec<Estimate<T>> {
        let content = self.solve::<T>(method, digits).unwrap();
        let levels = [0, 1, 5, 150].map(Exact::from);
        let mut all =
            vec![content.moment(1), content.moment(3), content.variance(), content.full(), content.loss()];
        all.extend(content.asymptote_weight());
        all.extend(
            [
                content.tails(&levels).unwrap(),
                content.densities(&levels).unwrap(),
                content.work_tails(&levels).unwrap(),
            ]
            .concat(),
        );
        all
    }
}

fn assert_agree<T: Real>(found: &[Estimate<T>], truth: &[Estimate<Big>]) {
    assert_eq!(found.len(), truth.len());
    for (index, (found, truth)) in found.iter().zip(truth).enumerate() {
        assert!(found.agrees_with(truth), "measure {index}: {found:.17} against {truth:.17}");
    }
}

fn config() -> ProptestConfig {
    ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(1991),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_spectral_and_dense_methods_agree_to_many_digits(model in model(true, 2.0, &[0.3, 0.8, 0.97, 1.3])) {
        with_precision(200, || {
            let (spectral, dense) = (model.measures::<Big>(Method::Spectral, 35), model.measures(Method::Dense, 35));
            assert_agree(&spectral, &dense);
            assert!(spectral.iter().chain(&dense).all(|value| value.has_digits(35)));
        });
    }

    #[test]
    fn ordinary_models_have_ten_true_digits_in_f64(model in prop_oneof![model(true, 1.0, &[0.6, 0.9]), model(false, 1.0, &[0.6, 0.9])]) {
        let found = model.measures::<f64>(Method::Auto, 10);
        prop_assert!(found.iter().all(|value| value.has_digits(10)));
        with_precision(128, || assert_agree(&found, &model.measures(Method::Dense, 20)));
    }

    #[test]
    fn errors_cover_the_truth_for_stiff_reversible_sources(model in model(true, 9.0, &[1e-3, 0.5, 0.999_999, 1.000_001, 50.0])) {
        with_precision(200, || {
            let truth = model.measures(Method::Dense, 20);
            assert_agree(&model.measures::<f64>(Method::Spectral, 10), &truth);
            assert_agree(&model.measures::<f64>(Method::Dense, 15), &truth);
        });
    }

    #[test]
    fn errors_cover_the_truth_for_stiff_irreversible_sources(model in model(false, 9.0, &[1e-3, 0.5, 0.999_999, 1.0, 50.0])) {
        with_precision(200, || { let truth = model.measures(Method::Dense, 20); assert_agree(&model.measures::<f64>(Method::Auto, 15), &truth); assert_agree(&model.measures::<f64>(Method::Independent, 10), &truth); });
    }

    #[test]
    fn the_tail_falls_at_the_decay_rate(model in model(false, 1.0, &[0.7])) {
        let model = Model { buffer: None, ..model };
        if let Some(decay) = Decay::<f64>::new(&model.classes, &model.capacity, model.flow) {
            let (content, level) = (model.solve::<f64>(Method::Auto, 6).unwrap(), Exact::from(1_000_000));
            let asymptote = content.asymptote_weight().unwrap() * (-decay.rate().times(&level)).exp();
            let tail = &content.tails(&[level]).unwrap()[0];
            prop_assert!(tail.agrees_with(&asymptote) && tail.has_digits(4), "{tail} against {asymptote}");
        }
    }

    /// The twin's rates differ by too little to matter, but enough to keep the classes apart.
    #[test]
    fn a_class_split_in_two_is_the_whole(source in source(true, 1.0), fluid in any::<bool>(), buffer in prop::option::of(3i32..30)) {
        let nudged = source.rates().iter().map(|rate| rate * (Exact::one() + Exact::one().mul_pow2(-80)));
        let twin = Source::new(source.generator().to_vec(), nudged.collect()).unwrap();
        let whole = Model {
            classes: vec![Class::new(source.clone(), 3).unwrap()],
            flow: if fluid { Flow::Fluid } else { Flow::Packets },
            capacity: source.mean_rate() * Exact::ratio(3301, 1000),
            buffer: buffer.map(Exact::from),
        };
        let split = Model { classes: vec![Class::new(source, 2).unwrap(), Class::new(twin, 1).unwrap()], ..whole.clone() };
        for (whole, split) in whole.measures::<f64>(Method::Auto, 9).iter().zip(split.measures::<f64>(Method::Spectral, 9)) {
            prop_assert!(whole.agrees_with(&split), "{whole} against {split}");
        }
    }
}

fn many_sources(count: u64, flow: Flow, buffer: Option<Exact>) -> Model {
    let source = Source::on_off(Exact::ratio(5, 2), 10.into(), 8.into()).unwrap();
    Model {
        classes: vec![Class::new(source, count).unwrap()],
        flow,
        capacity: Exact::ratio(181 * count as i64, 100),
        buffer,
    }
}

#[test]
fn the_iterative_solve_matches_the_dense_method() {
    for (flow, buffer) in [
        (Flow::Packets, None),
        (Flow::Packets, Some(200.into())),
        (Flow::Fluid, None),
        (Flow::Fluid, Some(200.into())),
    ] {
        let model = many_sources(140, flow, buffer);
        for (spectral, dense) in
            model.measures::<f64>(Method::Spectral, 10).iter().zip(model.measures::<f64>(Method::Dense, 10))
        {
            assert!(
                spectral.agrees_with(&dense) && spectral.has_digits(8) && dense.has_digits(10),
                "{spectral} against {dense}"
            );
        }
    }
}

#[test]
fn a_loss_far_below_the_range_of_f64_keeps_its_digits() {
    for flow in [Flow::Fluid, Flow::Packets] {
        let model = many_sources(6, flow, Some(1_000_000.into()));
        let [spectral, dense] =
            [Method::Spectral, Method::Dense].map(|method| model.solve::<f64>(method, 10).unwrap().loss());
        assert!(spectral.value().log10() < -1000.0 && spectral.agrees_with(&dense));
        assert!(spectral.has_digits(8) && dense.has_digits(8), "{spectral} and {dense}");
    }
}

#[test]
fn extreme_units_change_nothing() {
    let mean = |rate_unit: &Exact, time_unit: &Exact| {
        let source =
            Source::on_off(time_unit.clone(), time_unit * Exact::from(3), rate_unit.clone()).unwrap();
        let model = Model {
            classes: vec![Class::new(source, 5).unwrap()],
            flow: Flow::Fluid,
            capacity: rate_unit * Exact::ratio(3, 2),
            buffer: None,
        };
        model.solve::<f64>(Method::Auto, 10).unwrap().moment(1).times(&(rate_unit * time_unit).recip())
    };
    let scaled = mean(&Exact::from(10).powi(400), &Exact::from(10).powi(350));
    assert!(scaled.agrees_with(&mean(&Exact::one(), &Exact::one())) && scaled.has_digits(12));
}

#[test]
fn too_many_states_are_refused_with_their_number() {
    let refusal = many_sources(1_000_000, Flow::Packets, None).solve::<f64>(Method::Auto, 10).unwrap_err();
    assert_eq!(refusal, Error::TooManyStates { states: 1_000_001.into() });
}

#[test]
fn complex_modes_give_many_digits_for_sources_that_are_not_reversible() {
    let exact = |row: [i32; 3]| row.map(Exact::from).to_vec();
    let cycle =
        Source::new([[-1, 1, 0], [0, -2, 2], [3, 0, -3]].map(exact).to_vec(), exact([0, 2, 5])).unwrap();
    // The second capacity leaves states with no drift.
    for (flow, capacity) in [(Flow::Packets, 13), (Flow::Fluid, 14), (Flow::Fluid, 33)] {
        let model = Model {
            classes: vec![Class::new(cycle.clone(), 7).unwrap()],
            flow,
            capacity: capacity.into(),
            buffer: None,
        };
        with_precision(128, || {
            let found = model.measures::<Big>(Method::Spectral, 30);
            assert_agree(&found, &model.measures(Method::Dense, 25));
            assert!(found.iter().all(|value| value.has_digits(35)), "{flow:?} at {capacity}");
        });
    }
}
