//! Markov-modulated Poisson queues and multi-state fluid sources, from the text of the model to the row.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use statmux_benches::overflow;

const TWO_STATE: &str = "generator = [[-0.1, 0.1], [0.4, -0.4]]\nrates = [0.5, 8]";
const BIRTH_DEATH: &str = "generator = [[-1, 1, 0], [2, -3, 1], [0, 4, -4]]\nrates = [0.5, 1, 6]";
const CYCLIC: &str = "generator = [[-1, 1, 0], [0, -2, 2], [3, 0, -3]]\nrates = [0, 2, 5]";

fn model(kind: &str, source: &str, count: u32, capacity: f64, more: &str) -> String {
    format!("model = \"{kind}\"\ncapacity = {capacity}\n{more}\n[[sources]]\ncount = {count}\n{source}\n")
}

fn stationary(criterion: &mut Criterion) {
    let models = [
        ("mmpp/10", model("mmpp", TWO_STATE, 10, 22.0, ""), 10),
        ("mmpp/50", model("mmpp", TWO_STATE, 50, 110.0, ""), 10),
        ("mmpp/500", model("mmpp", TWO_STATE, 500, 1100.0, ""), 10),
        ("mmpp/1000", model("mmpp", TWO_STATE, 1000, 2200.0, ""), 10),
        ("mmpp/5000", model("mmpp", TWO_STATE, 5000, 11_000.0, ""), 9),
        ("mmpp/50/digits-30", model("mmpp", TWO_STATE, 50, 110.0, ""), 30),
        ("mmpp/50/digits-100", model("mmpp", TWO_STATE, 50, 110.0, ""), 100),
        ("mmpp-finite/1000", model("mmpp", TWO_STATE, 1000, 2200.0, "buffer = 100"), 10),
        ("mmpp-birth-death/40", model("mmpp", BIRTH_DEATH, 40, 56.0, ""), 10),
        ("mmpp-cyclic/8", model("mmpp", CYCLIC, 8, 15.0, ""), 10),
        ("mmpp-cyclic/30", model("mmpp", CYCLIC, 30, 56.25, ""), 10),
        ("mmpp-cyclic/8/digits-30", model("mmpp", CYCLIC, 8, 15.0, ""), 30),
        ("fluid-birth-death/40", model("fluid", BIRTH_DEATH, 40, 52.25, ""), 10),
        ("fluid-cyclic/8", model("fluid", CYCLIC, 8, 15.5, ""), 10),
        ("fluid-cyclic/30", model("fluid", CYCLIC, 30, 52.5, ""), 10),
    ];
    for (name, model, digits) in models {
        let solve = overflow(model, 10, digits);
        criterion.bench_function(name, |bencher| bencher.iter(&solve));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10);
    targets = stationary
}
criterion_main!(benches);
