//! Our benchmarks and the peers, in one run.

use std::path::PathBuf;
use std::process::Command;

use crate::{Outcome, cargo, execute, root};

/// The Python of a virtual environment under `target` that has `packages`.
pub(crate) fn python_with(name: &str, packages: &[&str]) -> Result<PathBuf, crate::Failure> {
    let folder = root().join("target").join(name);
    let python = folder.join("bin/python");
    if !python.exists() {
        execute(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
    }
    execute(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(packages)).map(|()| python)
}

pub(crate) fn run() -> Outcome {
    let python = python_with("peers", &["line-solver==3.0.8"])?;
    // One selection of packages gives one set of features, so that the solvers are compiled once.
    execute(&mut cargo(
        "build --release --locked --workspace --bins --example compare --example brackets --bench solvers",
    ))?;
    execute(&mut cargo("bench --locked --workspace --bench solvers -- --noplot"))?;
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or(root().join("target"), PathBuf::from);
    execute(&mut Command::new(target.join("release/examples/brackets")))?;
    execute(Command::new(target.join("release/examples/compare")).arg(python))
}

/// The linter and the type checker of the one Python script.
pub(crate) fn lint_script() -> Outcome {
    let python = python_with("linters", &["ruff", "mypy"])?;
    let checks = [
        "ruff check --no-cache",
        "ruff format --check --no-cache",
        "mypy --cache-dir ../target/linters/cache",
    ];
    checks.iter().try_for_each(|check| {
        execute(
            Command::new(&python)
                .arg("-m")
                .args(check.split(' '))
                .arg("peers.py")
                .current_dir(root().join("benches")),
        )
    })
}
