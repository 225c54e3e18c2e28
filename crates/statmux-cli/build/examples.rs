//! Builds the example models into the binary, so that an installed one needs no files.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

pub(crate) fn embed(out: &Path) -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=models");
    let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("models");
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "toml"));
    paths.sort_by_key(|path| path.with_extension(""));
    let mut table = String::from("&[");
    for path in paths {
        write!(table, "({:?}, {:?}),", path.file_stem().unwrap_or_default(), fs::read_to_string(&path)?)?;
    }
    Ok(fs::write(out.join("examples.rs"), table + "]")?)
}
