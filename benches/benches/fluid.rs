//! On-off fluid sources, from the text of the model to the row.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use statmux_benches::{on_off, overflow};

fn stationary(criterion: &mut Criterion) {
    let models = [
        ("fluid/10", on_off(10, 3.5, ""), 10),
        ("fluid/50", on_off(50, 16.5, ""), 10),
        ("fluid/1000", on_off(1000, 300.5, ""), 10),
        ("fluid/100000", on_off(100_000, 29_000.5, ""), 7),
        ("fluid/1000000", on_off(1_000_000, 287_000.5, ""), 7),
        ("finite/10", on_off(10, 3.5, "buffer = 10"), 10),
        ("finite/50", on_off(50, 16.5, "buffer = 10"), 10),
        ("finite/400", on_off(400, 125.5, "buffer = 10"), 10),
        ("finite/10000", on_off(10_000, 2950.5, "buffer = 10"), 10),
    ];
    for (name, model, digits) in models {
        let solve = overflow(model, 5, digits);
        criterion.bench_function(name, |bencher| bencher.iter(&solve));
    }
}

criterion_group!(benches, stationary);
criterion_main!(benches);
