//! The project's chores: `cargo xtask COMMAND`.

mod bench;
mod compat;
mod parts;
mod python;
mod tools;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{fs, io};

const USAGE: &str = "\
usage: cargo xtask COMMAND

  setup          install the build tools that are missing, or say how to
  run [ARGS]     build statmux and run it; with no ARGS, solve the voice example
  coverage       measure how often simulated intervals cover the exact value; takes [SEEDS [WORK]]
  test [ARGS]    run the tests; with ARGS, only Rust's
  python [ARGS]  build the Python package, and run its tests
  wheel          build the Python distributions, and try each in a new environment
  stress         check random models against higher precision; takes [COUNT [FIRST [FAMILY]]]
  bench          time statmux and the peers, and write docs/performance.md
  figures        redraw docs/gallery.md
  parts          run each part crate's example in a project of its own, with and without rug
  compat         hold today's libraries against the last release
  lint-script    check the Python code";

type Outcome = Result<(), Failure>;

/// Why a chore stopped.
enum Failure {
    Message(String),
    /// A program has already said why.
    Status(u8),
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap_or(Path::new("."))
}

/// Where cargo builds.
fn target() -> PathBuf {
    std::env::var_os("CARGO_TARGET_DIR")
        .and_then(|path| std::path::absolute(path).ok())
        .unwrap_or(root().join("target"))
}

/// Makes `folder` an empty one.
fn empty(folder: &Path) -> io::Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::create_dir_all(folder)
}

fn failure(folder: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::Message(format!("cannot prepare {}: {error}", folder.display()))
}

fn cargo(arguments: &str) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(arguments.split_whitespace());
    command
}

fn execute(command: &mut Command) -> Outcome {
    let status = command
        .status()
        .map_err(|error| Failure::Message(format!("cannot run {:?}: {error}", command.get_program())))?;
    if status.success() { Ok(()) } else { Err(Failure::Status(status.code().unwrap_or(1) as u8)) }
}

fn dispatch(name: &str, rest: &[String]) -> Outcome {
    let mut command = match name {
        "setup" => return tools::ensure(),
        "run" if rest.is_empty() => {
            let mut command =
                cargo("run --release --locked -p statmux-cli -- solve crates/statmux-cli/models/voice.toml");
            command.current_dir(root());
            command
        }
        "run" => cargo("run --release --locked -p statmux-cli --"),
        "coverage" => cargo("run --release --locked -p statmux-tests --bin coverage --"),
        "stress" => cargo("run --release --locked -p statmux-tests --bin stress --"),
        "figures" => cargo("run --release --locked -p statmux-tests --bin figures --"),
        "bench" => return tools::ensure().and_then(|()| bench::run()),
        "parts" => return tools::ensure().and_then(|()| parts::run()),
        "compat" => return tools::ensure().and_then(|()| compat::run(rest)),
        "lint-script" => return python::lint(),
        "python" => return tools::ensure().and_then(|()| python::test(rest)),
        "wheel" => return tools::ensure().and_then(|()| python::distribute()),
        "test" if rest.is_empty() => {
            return dispatch("test", &["--no-fail-fast".into()]).and_then(|()| python::test(&[]));
        }
        "test" => cargo("test --workspace --locked"),
        _ => return Err(Failure::Message(USAGE.into())),
    };
    tools::ensure()?;
    execute(command.args(rest))
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.split_first() {
        Some((name, rest)) => dispatch(name, rest),
        None => tools::ensure().map(|()| println!("The build tools are in place.\n\n{USAGE}")),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure::Status(status)) => ExitCode::from(status),
        Err(Failure::Message(message)) => {
            eprintln!("{message}");
            ExitCode::from(2)
        }
    }
}
