//! The Python package: its tests, its linters, and its wheel.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::{Failure, Outcome, cargo, empty, execute, failure, root, target, tools};

const PACKAGE: &str = "crates/statmux-python";

/// Makes a virtual environment in `folder`, and returns its Python.
fn new_environment(folder: &Path) -> Result<PathBuf, Failure> {
    tools::ensure_python()?;
    execute(Command::new("python3").args(["-m", "venv", "--clear"]).arg(folder))?;
    Ok(folder.join("bin/python"))
}

fn install(python: &Path, packages: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Outcome {
    let arguments = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"];
    execute(Command::new(python).args(arguments).args(packages))
}

/// The Python of the environment `name` under the target folder, with `packages` installed.
pub(crate) fn environment(name: &str, packages: &[&str]) -> Result<PathBuf, Failure> {
    let folder = target().join("python").join(name);
    let python = folder.join("bin/python");
    if !folder.join("bin/pip").exists() || !python.exists() {
        new_environment(&folder)?;
    }
    install(&python, packages).map(|()| python)
}

/// Puts the Python files beside the module that cargo has built in `profile`, and returns the folder to import from.
///
/// maturin would do the same, but selects other features, and so would compile every solver again.
pub(crate) fn assemble(profile: &str) -> Result<PathBuf, Failure> {
    let (built, source) = (target().join(profile), root().join(PACKAGE).join("python/statmux"));
    let package = built.join("python/statmux");
    let copy = || {
        empty(&package)?;
        for entry in fs::read_dir(&source)?.flatten().filter(|entry| entry.path().is_file()) {
            fs::copy(entry.path(), package.join(entry.file_name()))?;
        }
        let library = format!("{}_native{}", env::consts::DLL_PREFIX, env::consts::DLL_SUFFIX);
        fs::copy(built.join(library), package.join("_native.abi3.so"))
    };
    copy().map_err(failure(&package)).map(|_| built.join("python"))
}

/// Builds the package, and runs pytest with `arguments`.
pub(crate) fn test(arguments: &[String]) -> Outcome {
    let python = environment("env", &["numpy", "pandas", "matplotlib", "pytest"])?;
    // Naming a test too selects the features of `cargo test --workspace`, so nothing is built twice.
    execute(&mut cargo("build --workspace --locked --lib --test reference"))?;
    let mut pytest = Command::new(python);
    pytest.args(["-m", "pytest", "--quiet"]).args(arguments).current_dir(root());
    execute(pytest.env("PYTHONPATH", assemble("debug")?))
}

/// ruff on all the Python, and mypy on the source and the stubs.
pub(crate) fn lint() -> Outcome {
    let python = environment("env", &["numpy", "matplotlib", "ruff", "mypy"])?;
    ["ruff check --no-cache", "ruff format --check --no-cache", "mypy"].iter().try_for_each(|check| {
        execute(Command::new(&python).arg("-m").args(check.split(' ')).current_dir(root()))
    })
}

/// Builds the source distribution and the wheel. Each is then installed and run in a new environment, away from
/// this checkout.
pub(crate) fn distribute() -> Outcome {
    let (python, folder) = (environment("env", &["maturin"])?, target().join("python/dist"));
    empty(&folder).map_err(failure(&folder))?;
    for build in ["sdist", "build --release --locked"] {
        let mut maturin = Command::new(&python);
        execute(
            maturin
                .args(["-m", "maturin"])
                .args(build.split(' '))
                .arg("--out")
                .arg(&folder)
                .current_dir(root()),
        )?;
    }
    let scratch = env::temp_dir().join(format!("statmux-wheel-{}", std::process::id()));
    fs::create_dir(&scratch).map_err(failure(&scratch))?;
    let mut files = fs::read_dir(&folder).map_err(failure(&folder))?.flatten();
    let outcome = files.try_for_each(|file| install_and_run(&file.path(), &scratch));
    outcome.and(fs::remove_dir_all(&scratch).map_err(failure(&scratch)))
}

/// Installs `distribution` into a new environment in `folder`, and runs the module and the command there.
fn install_and_run(distribution: &Path, folder: &Path) -> Outcome {
    let python = new_environment(folder)?;
    install(&python, [distribution])?;
    let script = "import statmux; open('voice.toml', 'w').write(statmux.example('voice').to_toml())";
    execute(Command::new(&python).args(["-I", "-c", script]).current_dir(folder))?;
    execute(Command::new(folder.join("bin/statmux")).args(["solve", "voice.toml"]).current_dir(folder))?;
    println!("{} installs and runs", distribution.display());
    Ok(())
}
