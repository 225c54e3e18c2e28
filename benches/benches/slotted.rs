//! Slotted queues and tandems, from the text of the model to the row.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use statmux::{Measure, Model, Request};
use statmux_benches::overflow;

/// `count` sources that are on for 4 slots at a time, and together offer 0.8 cells a slot for each of `servers`.
fn sources(count: u64, servers: u64) -> String {
    format!(
        "[[sources]]\ncount = {count}\nmean_on = 4\nmean_off = \"{}/{servers}\"\n",
        5 * count - 4 * servers
    )
}

fn slotted(count: u64, servers: u64, more: &str) -> String {
    format!("model = \"slotted\"\ncapacity = {servers}\n{more}\n{}", sources(count, servers))
}

fn stationary(criterion: &mut Criterion) {
    let node = |node: u32| format!("[[sources]]\ncount = 4\nmean_on = 4\nmean_off = 36\nnode = {node}\n");
    let models = [
        ("slotted/10", slotted(10, 1, ""), 50),
        ("slotted/50", slotted(50, 1, ""), 50),
        ("slotted/200", slotted(200, 1, ""), 50),
        ("slotted/1000", slotted(1000, 1, ""), 50),
        ("slotted/1000000", slotted(1_000_000, 1, ""), 50),
        ("slotted/level-10000", slotted(200, 1, ""), 10_000),
        ("slotted/8-servers", slotted(200, 8, ""), 50),
        ("slotted/buffer-1000", slotted(200, 1, "buffer = 1000"), 50),
        ("tandem/2", format!("model = \"tandem\"\n{}{}", node(1), node(2)), 50),
    ];
    for (name, model, level) in models {
        let solve = overflow(model, level, 10);
        criterion.bench_function(name, |bencher| bencher.iter(&solve));
    }
}

fn transient(criterion: &mut Criterion) {
    let model: Model = slotted(4, 1, "").parse().expect("the model is valid");
    let request = Request::new().times([1000]).at([50]).measures([Measure::Overflow]);
    criterion.bench_function("slotted/transient-1000", |bencher| {
        bencher.iter(|| assert!(!model.solve(&request).expect("the model is solved")[0].falls_short()));
    });
}

criterion_group!(benches, stationary, transient);
criterion_main!(benches);
