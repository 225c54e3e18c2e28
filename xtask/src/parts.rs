//! Each part crate, as a stranger would use it: the one dependency of a project that holds its README's example.

use std::fs;

use crate::{Failure, Outcome, cargo, execute, root};

const PARTS: [&str; 6] = ["source", "sympoly", "eigen", "boundary", "invert", "stepping"];

/// The first example of `readme`, as a program.
fn program(readme: &str) -> Option<String> {
    let example = readme.split_once("```rust\n")?.1.split_once("```")?.0;
    let lines = example
        .lines()
        .filter(|line| !line.starts_with("# Ok"))
        .map(|line| line.strip_prefix("# ").unwrap_or(line));
    Some(format!(
        "fn main() -> Result<(), Box<dyn std::error::Error>> {{\n{}\nOk(())\n}}\n",
        lines.collect::<Vec<_>>().join("\n")
    ))
}

pub(crate) fn run() -> Outcome {
    let folder = root().join("target/parts");
    for (part, features) in
        ["", "\"rug\""].into_iter().flat_map(|features| PARTS.map(|part| (part, features)))
    {
        let source = root().join(format!("crates/statmux-{part}"));
        let manifest = format!(
            "[package]\nname = \"uses-{part}\"\nedition = \"2024\"\n\n[workspace]\n\n[dependencies]\nstatmux-{part} = {{ path = {source:?}, features = [{features}] }}\n"
        );
        let write = || {
            let program = program(&fs::read_to_string(source.join("README.md"))?)
                .ok_or(std::io::Error::other("no example"))?;
            fs::create_dir_all(folder.join("src"))?;
            fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
            fs::write(folder.join("Cargo.toml"), &manifest)
                .and(fs::write(folder.join("src/main.rs"), program))
        };
        write().map_err(|error| Failure::Message(format!("statmux-{part}: {error}")))?;
        execute(cargo("run --quiet --config profile.dev.debug=false").current_dir(&folder))?;
        let tree = cargo("tree --prefix none")
            .current_dir(&folder)
            .output()
            .map_err(|error| Failure::Message(error.to_string()))?;
        if !tree.status.success() {
            return Err(Failure::Message(String::from_utf8_lossy(&tree.stderr).into()));
        }
        if String::from_utf8_lossy(&tree.stdout).contains("\nrug ") == features.is_empty() {
            return Err(Failure::Message(format!(
                "statmux-{part} must link rug with its feature, and only then"
            )));
        }
        println!("statmux-{part} [{features}] runs its example");
    }
    Ok(())
}
