//! The programs that the build of GMP and MPFR needs.

use std::process::{Command, Stdio};

use crate::{Failure, Outcome, execute};

/// Each program, and the package that has it.
const TOOLS: [(&str, &str); 4] = [("m4", "m4"), ("make", "make"), ("cc", "gcc"), ("cmp", "diffutils")];

/// Each package manager, the arguments that refresh its lists, and those that install.
const MANAGERS: [(&str, &str, &str); 6] = [
    ("apt-get", "update -qq", "install -y -qq"),
    ("dnf", "", "install -y"),
    ("zypper", "", "--non-interactive install"),
    ("pacman", "", "-S --noconfirm --needed"),
    ("apk", "", "add"),
    ("brew", "", "install"),
];

fn exists(program: &str) -> bool {
    Command::new(program).arg("--version").stdin(Stdio::null()).output().is_ok()
}

fn missing_packages() -> Vec<&'static str> {
    TOOLS.iter().filter(|(program, _)| !exists(program)).map(|(_, package)| *package).collect()
}

fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout.trim_ascii() == b"0")
}

/// Installs the missing tools if that needs no more rights than this process has, and otherwise says how to.
pub(crate) fn ensure() -> Outcome {
    let packages = missing_packages();
    if packages.is_empty() {
        return Ok(());
    }
    let names = packages.join(" ");
    let advice = |cure: String| Failure::Message(format!("Building GMP and MPFR needs: {names}. {cure}"));
    let Some((manager, refresh, install)) = MANAGERS.into_iter().find(|(manager, ..)| exists(manager)) else {
        return Err(advice("Install them with your package manager, and run this again.".into()));
    };
    let sudo = if manager == "brew" { "" } else { "sudo " };
    let by_hand = || advice(format!("Run this, then try again:\n\n    {sudo}{manager} {install} {names}"));
    if !sudo.is_empty() && !is_root() {
        return Err(by_hand());
    }
    eprintln!("Installing {names} with {manager}");
    let run = |arguments: &str| {
        execute(
            Command::new(manager)
                .args(arguments.split_whitespace())
                .env("DEBIAN_FRONTEND", "noninteractive")
                .stdout(std::io::stderr()),
        )
    };
    // One stale source of packages fails the refresh, though the install may still work.
    let refreshed = refresh.is_empty() || run(refresh).is_ok();
    if run(&format!("{install} {names}")).is_ok() && missing_packages().is_empty() {
        return Ok(());
    }
    if !refreshed {
        eprintln!("{manager} could not refresh its lists of packages.");
    }
    Err(by_hand())
}
