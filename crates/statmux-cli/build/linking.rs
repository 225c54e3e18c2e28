//! Links a release build statically on GNU/Linux, where loading libraries takes longer than most solves.
//!
//! The flag `+crt-static` would do this, but a package cannot set it for its binary alone, and `cargo install`
//! reads no configuration of ours. So the shared libraries that rustc names are shadowed by linker scripts that
//! name their archives. `RUSTFLAGS="-C target-feature=-crt-static"` keeps the usual linking.

use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

/// Each library that rustc links, and the archives that stand for it.
const ARCHIVES: [(&str, &str); 7] = [
    ("gcc_s", "-l:libgcc_eh.a -l:libgcc.a"),
    ("util", "-l:libutil.a"),
    ("rt", "-l:librt.a"),
    ("pthread", "-l:libpthread.a"),
    ("m", "-l:libm.a"),
    ("dl", "-l:libdl.a"),
    ("c", "-l:libc.a -l:libgcc_eh.a -l:libgcc.a"),
];

/// Uses threads and the C library's mathematics, as the command does.
const TRIAL: &str = "fn main() {
    let logarithm = std::thread::spawn(|| (std::env::args().count() as f64).ln()).join();
    assert_eq!(logarithm.ok(), Some(0.0));
}";

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

/// Asks for static linking if a trial program links and runs that way. Many systems lack the archives.
pub(crate) fn prefer_static(out: &Path) {
    let (target, flags) = (variable("TARGET"), variable("CARGO_ENCODED_RUSTFLAGS"));
    let is_native = target.ends_with("-linux-gnu") && target == variable("HOST");
    if !is_native || variable("PROFILE") != "release" || flags.contains("crt-static") {
        return;
    }
    let folder = out.join("static");
    let arguments = [format!("-L{}", folder.display()), "-no-pie".into(), "-static".into()];
    if trial_runs(&folder, &arguments, &flags).unwrap_or(false) {
        arguments.iter().for_each(|argument| println!("cargo::rustc-link-arg-bins={argument}"));
    }
}

fn trial_runs(folder: &Path, arguments: &[String], flags: &str) -> io::Result<bool> {
    fs::create_dir_all(folder)?;
    for (library, archives) in ARCHIVES {
        fs::write(folder.join(format!("lib{library}.so")), format!("GROUP({archives})\n"))?;
    }
    let (source, program) = (folder.join("trial.rs"), folder.join("trial"));
    fs::write(&source, TRIAL)?;
    let mut rustc = Command::new(variable("RUSTC"));
    rustc
        .args(flags.split('\x1f').filter(|flag| !flag.is_empty()))
        .args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")))
        .args(arguments.iter().map(|argument| format!("-Clink-arg={argument}")))
        .arg(source)
        .arg("-o")
        .arg(&program);
    Ok(rustc.output()?.status.success() && Command::new(program).output()?.status.success())
}
