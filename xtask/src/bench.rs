//! Our benchmarks and the peers, in one run.

use std::process::Command;

use crate::{Outcome, cargo, execute, python, target};

pub(crate) fn run() -> Outcome {
    let peers = python::environment("peers", &["line-solver==3.0.8"])?;
    // One selection of packages gives one set of features, so that the solvers are compiled once.
    execute(&mut cargo(
        "build --release --locked --workspace --lib --bins --example compare --example brackets --example commands --example packets --example python --bench solvers",
    ))?;
    execute(&mut cargo("bench --locked --workspace --bench solvers -- --noplot"))?;
    let example = |name: &str| Command::new(target().join("release/examples").join(name));
    execute(&mut example("brackets"))?;
    execute(&mut example("commands"))?;
    execute(example("packets").arg(&peers))?;
    execute(example("python").arg(&peers).env("PYTHONPATH", python::assemble("release")?))?;
    execute(example("compare").arg(peers))
}
