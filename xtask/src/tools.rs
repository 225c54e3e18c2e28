//! The programs that the build of GMP and MPFR needs.

use std::process::{Command, Stdio};

use crate::{Failure, Outcome, execute};

/// A command that succeeds if a program works, and the package that has it. The C compiler is not among them, since
/// Rust needs it to link this very program.
const TOOLS: [(&str, &str); 3] =
    [("m4 --version", "m4"), ("make --version", "make"), ("cmp /dev/null /dev/null", "diffutils")];

/// Each package manager, the arguments that refresh its lists, and those that install.
const MANAGERS: [(&str, &str, &str); 6] = [
    ("apt-get", "update -qq", "install -y -qq"),
    ("dnf", "", "install -y"),
    ("zypper", "", "--non-interactive install"),
    ("pacman", "", "-S --noconfirm --needed"),
    ("apk", "", "add"),
    ("brew", "", "install"),
];

/// Whether `command` ends with the status 0. A system may hold a stub that only says that the program is missing.
fn works(command: &mut Command) -> bool {
    command.stdin(Stdio::null()).output().is_ok_and(|output| output.status.success())
}

fn line_works(line: &str) -> bool {
    let mut words = line.split(' ');
    words.next().is_some_and(|program| works(Command::new(program).args(words)))
}

fn missing_packages() -> Vec<&'static str> {
    TOOLS.iter().filter(|(trial, _)| !line_works(trial)).map(|(_, package)| *package).collect()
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
    let Some((manager, refresh, install)) =
        MANAGERS.into_iter().find(|(manager, ..)| works(Command::new(manager).arg("--version")))
    else {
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
