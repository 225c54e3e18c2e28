//! Today's libraries against the last release: their public items by cargo-semver-checks, and the release's own
//! command, tests, examples and benchmarks compiled against them. The second sees what the first cannot: changed types
//! of arguments and results, and items that one crate re-exports from another.

use std::path::Path;
use std::process::Command;
use std::{fs, io};

use crate::{Outcome, cargo, empty, execute, failure, root, target};

/// The commit of the last release.
const RELEASED: &str = "dcc4ac4";

/// A version that reads the JSON of this toolchain's rustdoc.
const SEMVER_CHECKS: &str = "cargo-semver-checks@0.51.0";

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

/// Writes the release's `paths`, or all of it if there are none, into `tree`.
fn export(paths: &[&str], tree: &Path) -> Outcome {
    let archive = tree.with_extension("tar");
    execute(
        Command::new("git")
            .args(["archive", RELEASED, "--output"])
            .arg(&archive)
            .args(paths)
            .current_dir(root()),
    )?;
    // With the present time on each file, cargo sees that it has changed.
    execute(Command::new("tar").arg("-xmf").arg(&archive).current_dir(tree))
}

/// Describes each library of `workspace` in a JSON file in `folder`.
///
/// cargo-semver-checks would do this itself, but would compile the dependencies again for each crate.
fn describe(workspace: &Path, folder: &Path) -> Outcome {
    let build = folder.with_file_name("build");
    empty(folder).and(empty(&build.join("doc"))).map_err(failure(folder))?;
    let flags = "-Zunstable-options --output-format=json --document-private-items --document-hidden-items --cap-lints=allow";
    let mut document = cargo("doc --workspace --lib --no-deps --all-features --locked");
    document.current_dir(workspace).env("CARGO_TARGET_DIR", &build);
    execute(document.env("RUSTDOCFLAGS", flags).env("RUSTC_BOOTSTRAP", "1"))?;
    fs::rename(build.join("doc"), folder).map_err(failure(folder))
}

fn check_items(folder: &Path) -> Outcome {
    let (tool, tree) = (folder.join("tool"), folder.join("released"));
    execute(cargo("install --quiet --debug --locked --root").arg(&tool).arg(SEMVER_CHECKS))?;
    empty(&tree).map_err(failure(&tree))?;
    export(&[], &tree)?;
    let (before, after) = (folder.join("before"), folder.join("after"));
    describe(&tree, &before)?;
    describe(root(), &after)?;
    let mut outcome = Ok(());
    for name in fs::read_dir(&before).map_err(failure(&before))?.flatten().map(|entry| entry.file_name()) {
        let is_unpublished = name == "statmux_tests.json" || name == "statmux_benches.json";
        if is_unpublished || Path::new(&name).extension().is_none_or(|extension| extension != "json") {
            continue;
        }
        eprintln!("{}:", Path::new(&name).with_extension("").display());
        let mut check = Command::new(tool.join("bin/cargo-semver-checks"));
        check
            .args(["semver-checks", "--release-type", "minor", "--baseline-rustdoc"])
            .arg(before.join(&name));
        outcome = outcome.and(execute(check.arg("--current-rustdoc").arg(after.join(&name))));
    }
    outcome
}

/// Runs the cargo command `arguments` on the release's users beside today's libraries.
fn check_users(folder: &Path, arguments: &str) -> Outcome {
    let tree = folder.join("tree");
    let paths = ["Cargo.toml", "Cargo.lock", "README.md", "crates", "docs", "xtask"];
    empty(&tree)
        .and_then(|()| paths.iter().try_for_each(|path| copy(Path::new(path), &tree)))
        .map_err(failure(&tree))?;
    export(&[USERS, OVERLAID].concat(), &tree)?;
    remove_namesakes(&tree).map_err(failure(&tree))?;
    execute(cargo(arguments).current_dir(&tree).env("CARGO_TARGET_DIR", folder.join("build")))
}

/// With `arguments`, only runs that cargo command on the release's users.
pub(crate) fn run(arguments: &[String]) -> Outcome {
    let folder = target().join("compat");
    if !arguments.is_empty() {
        return check_users(&folder, &arguments.join(" "));
    }
    check_users(&folder, "check --workspace --all-targets --all-features")?;
    check_items(&folder)?;
    println!("Today's libraries keep what {RELEASED} offered.");
    Ok(())
}
