//! Slotted and tandem models through the binary: what is refused, and what is left out.

use statmux_tests::{run, text};

const SOURCES: &str = "[[sources]]\ncount = 2\nmean_on = 2\nmean_off = 6\n";

fn slotted(top: &str, sources: &str) -> String {
    format!("model = \"slotted\"\n{top}\n{sources}")
}

fn tandem(top: &str, nodes: &[u32]) -> String {
    let sources: String = nodes.iter().map(|node| format!("{SOURCES}node = {node}\n")).collect();
    format!("model = \"tandem\"\n{top}\n{sources}")
}

#[test]
fn a_malformed_slotted_model_is_refused() {
    let refuse = |model: String, words: &[&str]| run(model, "solve MODEL").assert_refused(words);
    refuse(slotted("capacity = 1", "[[sources]]\nbatch = [0.5, 0.4]"), &["batch", "0.9"]);
    refuse(slotted("capacity = 1", "[[sources]]\nmean_on = 0.5\nmean_off = 3"), &["mean_on", "slot"]);
    refuse(slotted("capacity = 1.5", SOURCES), &["capacity", "whole"]);
}

#[test]
fn a_tandem_that_has_no_exact_solution_is_refused() {
    run(tandem("", &[1, 3]), "solve MODEL").assert_refused(&["node 3", "unstable"]);
    run(tandem("buffer = 5", &[1]), "solve MODEL").assert_refused(&["buffer", "simulate"]);
    run(tandem("", &[1]), "transient MODEL --time 5").assert_refused(&["transient", "simulate"]);
}

#[test]
fn a_bounded_queue_has_no_decay_rate() {
    let model = slotted("capacity = 2", SOURCES);
    let rows = run(&model, "solve MODEL --format json").rows();
    assert!(!rows.is_empty() && rows.iter().all(|row| text(row, "measure") != Some("decay_rate")));
    run(&model, "solve MODEL --measures decay_rate").assert_refused(&["decay_rate", "bounded"]);
}
