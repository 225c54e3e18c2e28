//! Each case as a library call, from the text of the model to its rows.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use statmux_benches::{own_cases, peer_cases};

fn solvers(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("solvers");
    group.sampling_mode(SamplingMode::Flat);
    for case in peer_cases().into_iter().chain(own_cases()) {
        group.bench_function(case.name.replace('/', "-"), |bencher| {
            bencher.iter(|| case.solve().expect("the case has its digits"))
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_millis(600));
    targets = solvers
}
criterion_main!(benches);
