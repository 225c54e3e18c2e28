//! The programs that the builds of GMP, MPFR and the Python package need.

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

fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout.trim_ascii() == b"0")
}

/// Installs what the build of GMP and MPFR lacks.
pub(crate) fn ensure() -> Outcome {
    let missing =
        || TOOLS.iter().filter(|(trial, _)| !line_works(trial)).map(|(_, package)| *package).collect();
    install("Building GMP and MPFR", missing)
}

/// Installs a Python that can make virtual environments, if there is none.
pub(crate) fn ensure_python() -> Outcome {
    let trial = "import ensurepip, sys; assert sys.version_info >= (3, 10)";
    install("The Python package, for Python 3.10 or later,", || {
        match works(Command::new("python3").args(["-c", trial])) {
            true => Vec::new(),
            // Debian keeps virtual environments in a package of their own.
            false if line_works("apt-get --version") => vec!["python3-venv"],
            false => vec!["python3"],
        }
    })
}

/// Installs the missing packages if that needs no more rights than this process has, and otherwise says how to.
fn install(purpose: &str, missing_packages: impl Fn() -> Vec<&'static str>) -> Outcome {
    let packages = missing_packages();
    if packages.is_empty() {
        return Ok(());
    }
    let names = packages.join(" ");
    let advice = |cure: String| Failure::Message(format!("{purpose} needs: {names}. {cure}"));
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
