//! Every reference case holds, through the binary.

fn check(name: &str) {
    let cases = statmux_tests::reference::cases(name);
    assert!(!cases.is_empty());
    for case in cases {
        case.check();
    }
}

#[test]
fn on_off_fluid_cases_hold() {
    ["fluid", "fluid-measures", "fluid-large"].into_iter().for_each(check);
}

#[test]
fn slotted_and_tandem_cases_hold() {
    ["slotted", "tandem"].into_iter().for_each(check);
}

#[test]
fn markov_source_cases_hold() {
    ["mmpp", "fluid-multistate", "multistate-transient"].into_iter().for_each(check);
}

#[test]
fn cases_of_many_sources_hold_and_the_small_ones_as_brackets_too() {
    check("many-sources");
    let cases = statmux_tests::reference::cases("many-sources");
    for case in cases.into_iter().filter(|case| case.id.contains("-small-")) {
        assert!(case.bracketed(0.5).check().iter().all(|row| row.contains_key("upper")));
    }
}

#[test]
fn packet_cases_hold() {
    check("packets");
}

#[test]
fn cases_of_classes_and_priorities_hold() {
    check("priorities");
}

#[test]
fn fluid_transient_cases_hold() {
    check("fluid-transient");
}

#[test]
fn transients_after_a_burst_hold() {
    check("bursts");
}

#[test]
fn plan_and_speed_cases_hold() {
    ["plan", "speed"].into_iter().for_each(check);
}

#[test]
fn cases_built_to_mislead_a_method_hold() {
    check("traps");
}

#[test]
fn the_released_example_models_give_their_released_results() {
    check("released");
}
