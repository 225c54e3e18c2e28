//! The last release's own users of the libraries, compiled against today's: its command, tests, examples and benchmarks.

use std::path::Path;
use std::process::Command;
use std::{fs, io};

use crate::{Failure, Outcome, cargo, execute, root};

/// The commit of the last release.
const RELEASED: &str = "dcc4ac4";

/// The packages that only use the libraries. The release's own take the place of today's.
const USERS: [&str; 3] = ["crates/statmux-cli", "tests", "benches"];

/// What else of the release uses the libraries from outside, and the files that it reads.
const OVERLAID: [&str; 3] = [":(glob)crates/*/tests/**", ":(glob)crates/*/examples/**", "docs/examples"];

/// Copies the file or folder `path` of the workspace into `tree`, without the [`USERS`].
fn copy(path: &Path, tree: &Path) -> io::Result<()> {
    let source = root().join(path);
    // The Python package is built on today's command.
    if USERS.iter().chain(&["crates/statmux-python"]).any(|user| path == Path::new(user)) {
        Ok(())
    } else if source.is_dir() {
        fs::create_dir_all(tree.join(path))?;
        fs::read_dir(source)?.try_for_each(|entry| copy(&path.join(entry?.file_name()), tree))
    } else {
        fs::copy(source, tree.join(path)).map(drop)
    }
}

/// Removes each of today's folders of tests whose name a released file of tests has, since cargo takes both for one.
fn remove_namesakes(tree: &Path) -> io::Result<()> {
    for package in fs::read_dir(tree.join("crates"))? {
        for test in fs::read_dir(package?.path().join("tests")).into_iter().flatten() {
            let path = test?.path();
            if path.is_dir() && path.with_extension("rs").exists() {
                fs::remove_dir_all(path)?;
            }
        }
    }
    Ok(())
}

/// With `arguments`, runs that cargo command on the result. The default only checks that everything compiles.
pub(crate) fn run(arguments: &[String]) -> Outcome {
    let folder = root().join("target/compat");
    let (tree, archive) = (folder.join("tree"), folder.join("released.tar"));
    let prepare = || {
        if tree.exists() {
            fs::remove_dir_all(&tree)?;
        }
        fs::create_dir_all(&tree)?;
        ["Cargo.toml", "Cargo.lock", "README.md", "crates", "docs", "xtask"]
            .iter()
            .try_for_each(|path| copy(Path::new(path), &tree))
    };
    let failure = |error: io::Error| Failure::Message(format!("cannot prepare {}: {error}", tree.display()));
    prepare().map_err(failure)?;
    let mut export = Command::new("git");
    execute(
        export
            .args(["archive", RELEASED, "--output"])
            .arg(&archive)
            .args(USERS)
            .args(OVERLAID)
            .current_dir(root()),
    )?;
    // With the present time on each file, cargo sees that it has changed.
    execute(Command::new("tar").arg("-xmf").arg(&archive).current_dir(&tree))?;
    remove_namesakes(&tree).map_err(failure)?;
    let mut command =
        cargo(if arguments.is_empty() { "check --workspace --all-targets --all-features" } else { "" });
    execute(command.args(arguments).current_dir(&tree).env("CARGO_TARGET_DIR", folder.join("build")))?;
    println!("The users of the libraries in {RELEASED} work with today's.");
    Ok(())
}
