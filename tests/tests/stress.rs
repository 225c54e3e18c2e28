//! The checks of `cargo xtask stress`, on some of its quick models and on each kind that has shown a fault.

use statmux::{Exact, Measure, Model, Request};
use statmux_tests::stress::models::{BRACKETS, Case, FAMILIES, case};
use statmux_tests::stress::{brackets, check, packets};

#[track_caller]
fn assert_holds(case: &Case) {
    let outcome = check(case);
    assert!(outcome.faults.is_empty(), "{}{:#?}", case.text, outcome.faults);
    assert!(!outcome.refused && !outcome.fell_short && !outcome.unjudged, "{}", case.text);
}

fn stationary(text: &str, levels: &str, measures: &str) -> Case {
    let (text, levels, measures) = (text.into(), levels.into(), measures.into());
    Case { text, levels, measures, small: true, costly: true, ..Case::default() }
}

fn transient(text: &str, time: &str, levels: &str, measures: &str) -> Case {
    Case { times: Some(time.into()), small: false, ..stationary(text, levels, measures) }
}

#[test]
fn the_first_quick_models_hold() {
    let is_quick = |case: &Case| !case.costly && case.times.is_none() && FAMILIES[case.family].0 != "slotted";
    (0..).map(case).filter(is_quick).take(150).for_each(|case| assert_holds(&case));
}

#[test]
fn the_first_brackets_hold_the_exact_values() {
    for case in (0..).map(case).filter(|case| FAMILIES[case.family].0 == BRACKETS).take(8) {
        let outcome = brackets::check(&case);
        assert!(outcome.faults.is_empty() && !outcome.refused, "{}{:#?}", case.text, outcome.faults);
    }
}

#[test]
fn the_first_classes_obey_their_identities() {
    for case in (0..).map(case).filter(|case| FAMILIES[case.family].0 == packets::IDENTITIES).take(6) {
        let outcome = packets::check_identities(&case);
        assert!(outcome.faults.is_empty() && !outcome.refused, "{}{:#?}", case.text, outcome.faults);
    }
}

#[test]
fn a_series_whose_terms_beat_is_summed_to_its_end() {
    let text = "model = 'slotted'\ncapacity = 1\n[[sources]]\ncount = 5\nmean_on = 1\nmean_off = '2461/39'\n";
    assert_holds(&stationary(text, "0,3,9", "overflow,delay_tail"));
}

#[test]
fn a_buffer_that_is_nearly_sure_to_be_full_has_a_variance() {
    let text = "model = 'fluid'\ncapacity = 0.68\nbuffer = 0.037\n[[sources]]\nmean_on = 1\nmean_off = 1e-8\npeak = 1\n";
    assert_holds(&transient(text, "0.84", "0", "variance"));
}

#[test]
fn populations_too_small_to_resemble_the_limit_do_not_pass_for_convergence() {
    let text = "model = 'fluid'\ncapacity = 27.03\n[[sources]]\ncount = 'inf'\nburst_rate = 0.256785\nmean_on = 1\npeak = 1\n";
    assert_holds(&stationary(text, "0", "asymptote"));
}

#[test]
fn levels_that_are_reached_only_from_a_full_buffer_have_their_mass() {
    for buffer in [19, 111, 1001] {
        let text = format!(
            "model = 'slotted'\ncapacity = 2\nbuffer = {buffer}\n[[sources]]\ncount = 2\nmean_on = 2.5\nmean_off = 10\nbatch = [0, 0, 1]\n"
        );
        assert_holds(&stationary(&text, "3,5,17,18,501,997", "pmf,overflow,full,loss"));
    }
}

#[test]
fn a_queue_is_not_settled_while_its_source_is_yet_to_move() {
    let text = "model = 'mmpp'\ncapacity = 4\n[[sources]]\ngenerator = [[-1e-8, 1e-8, 0], [0, -1e-8, 1e-8], [0, 0, 0]]\nrates = [1, 3, 1]\n";
    let request = Request::new().times([Exact::from(100_000_000)]).measures([Measure::Mean]).digits(3);
    let mean = text.parse::<Model>().unwrap().solve(&request).unwrap()[0].value().unwrap().to_f64();
    // The queue follows its source at once, which is in the middle state with chance 1/e.
    assert!((mean - (1.0 + 8.0 / std::f64::consts::E) / 3.0).abs() < 1e-3, "{mean}");
}

#[test]
fn the_slow_alignment_of_alternating_sources_is_counted_in_the_error() {
    let text = "model = 'slotted'\ncapacity = 3\n[[sources]]\ncount = 2\nmean_on = 1\nmean_off = '10000023/9999977'\nbatch = { geometric = 1.5 }\n\
        [[sources]]\ncount = 4\nbatch = [0.81250043125, 0, 0.18749956875]\n";
    assert_holds(&Case { small: false, ..stationary(text, "0", "pmf") });
}

#[test]
fn a_law_that_hardly_moves_is_rounded_the_same_way_in_every_step() {
    let text = "model = 'mmpp'\ncapacity = '5425400000000/289883'\n[[sources]]\ncount = 2\nrates = [1, 1, 4]\n\
        generator = [[-0.43, 0.1, 0.33], [0, -0.12, 0.12], [7.5, 8.3, -15.8]]\n[initial]\non = 'stationary'\n";
    assert_holds(&transient(text, "289883/2712700000", "18", "overflow"));
}

#[test]
fn a_tiny_tail_of_fast_sources_has_its_digits_beyond_f64() {
    let text = "model = 'mmpp'\ncapacity = '4400/28666001'\n[[sources]]\ncount = 4\nrates = [0, 1]\ngenerator = [[-0.22, 0.22], [6300, -6300]]\n";
    assert_holds(&transient(text, "0.89", "22", "overflow"));
}

#[test]
fn the_second_method_keeps_the_tiny_weight_of_a_rare_slow_mode() {
    let text = "model = 'fluid'\ncapacity = '49472306161916249800/28562602194625280321'\n\
        [[sources]]\ngenerator = [[-430, 430, 0], [0, -760, 760], [5.3e-6, 3.5, -3.5000053]]\nrates = [1, 2, 1]\n\
        [[sources]]\ncount = 2\ngenerator = [[-0.0098, 0.0098], [4200, -4200]]\nrates = [0, 3]\n";
    assert_holds(&stationary(text, "0.1,2.16", "overflow,density"));
}

#[test]
fn a_tail_far_below_its_own_past_is_the_stationary_one_after_the_drain() {
    let text = "model = 'fluid'\ncapacity = 1\n[[sources]]\nmean_on = 1e-4\nmean_off = 1\npeak = 2\n[initial]\nlevel = 0.018\n";
    let (model, request) = (text.parse::<Model>().unwrap(), Request::new().at([Exact::ratio(1, 100)]));
    let overflow = |request: Request| {
        let row = model.solve(&request.measures([Measure::Overflow])).unwrap().remove(0);
        assert!(!row.falls_short());
        row.value().unwrap().to_f64()
    };
    let (late, settled) = (overflow(request.clone().times([Exact::one()])), overflow(request));
    assert!(settled < 1e-40 && (late / settled - 1.0).abs() < 1e-6, "{late} against {settled}");
}

#[test]
fn pairs_of_doubles_have_their_errors() {
    let on_off = "[[sources]]\ncount = 700\nmean_on = 1\nmean_off = 2.5\npeak = 1\n";
    let cyclic =
        "[[sources]]\ncount = 4\ngenerator = [[-1, 1, 0], [0, -2, 2], [3, 0, -3]]\nrates = [0, 2, 5]\n";
    let links = [
        ("model = 'fluid'\ncapacity = 200.0001", on_off),
        ("model = 'fluid'\ncapacity = 420\nbuffer = 30", on_off),
        ("model = 'fluid'\ncapacity = 6.5455", cyclic),
        ("model = 'fluid'\ncapacity = 7\nbuffer = 400", cyclic),
        ("model = 'mmpp'\ncapacity = 9", cyclic),
        ("model = 'mmpp'\ncapacity = 6\nbuffer = 25", cyclic),
    ];
    for ((link, sources), digits) in links.into_iter().flat_map(|link| [(link, 12), (link, 20)]) {
        let case = stationary(&format!("{link}\n{sources}"), "0,1,20", "overflow,mean,variance");
        assert_holds(&Case { digits: Some(digits), costly: false, small: false, ..case });
    }
}

#[test]
fn a_boundary_value_long_after_a_burst_agrees_with_the_modes() {
    let text = "model = 'fluid'\ncapacity = 9.02\nbuffer = 3\n[[sources]]\ncount = 24\nmean_on = 1\nmean_off = 2\npeak = 1\n\
        [initial]\non = [24]\n";
    let case = transient(text, "12", "0", "overflow,full");
    assert_holds(&Case { small: true, digits: Some(5), stays_in_f64: true, ..case });
}

#[test]
fn stepping_infinitely_many_sources_agrees_with_the_limit_of_finite_ones() {
    let text = "model = 'fluid'\ncapacity = 3.5\n[[sources]]\ncount = 'inf'\nburst_rate = 2\nmean_on = 1\npeak = 1\n\
        [initial]\non = [2]\n";
    let run = statmux_tests::run(
        text,
        "verify MODEL --time 5 --at 1 --digits 3 --work 0.01 --measures overflow,mean",
    );
    assert!(run.status == 0 && run.out.contains("All 6 checks agree"), "{run:?}");
}
