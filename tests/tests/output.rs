//! Output that cannot be written, or would do damage.

use std::fs::{self, File};
use std::io::Read;
use std::process::{Command, Stdio};

use statmux_tests::{Folder, binary, capture};

const TERMINALS: &str = include_str!("../../crates/statmux-cli/models/terminals.toml");

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with_model(TERMINALS);
    let mut command = Command::new(binary());
    command.arg("solve").arg(folder.path("MODEL")).args(["--at", "0:5000:1", "--format", "csv"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_gives_a_message() {
    let folder = Folder::with_model(TERMINALS);
    for arguments in ["solve MODEL", "solve MODEL --format csv", "example", "completions zsh", "--help"] {
        let mut command = Command::new(binary());
        command.args(arguments.split(' ')).current_dir(folder.path(""));
        let output = command.stdout(File::create("/dev/full").unwrap()).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && error.contains("cannot write"), "{arguments}: {error}");
    }
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let folder = Folder::with_model("");
    let files = [("model.svg", TERMINALS.to_owned()), ("trace.svg", capture())];
    files.iter().for_each(|(name, contents)| folder.write(name, contents));
    for arguments in [
        "solve model.svg --plot ./model.svg",
        "plan buffer model.svg --overflow 0.01 --plot model.svg",
        "simulate model.svg --plot model.svg",
        "replay trace.svg --capacity 1e6 --plot trace.svg",
        "fit trace.svg --output trace.svg",
        "fit trace.svg --output new.toml --plot trace.svg",
        "fit trace.svg --output new.svg --plot ./new.svg",
    ] {
        folder.run(arguments.split(' ')).assert_refused(&["also reads or writes"]);
    }
    if cfg!(target_os = "linux") {
        let mut command = Command::new(binary());
        command.args(["fit", "-", "--output"]).arg(folder.path("trace.svg"));
        let output = command.stdin(File::open(folder.path("trace.svg")).unwrap()).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
    }
    assert!(files.iter().all(|(name, contents)| fs::read_to_string(folder.path(name)).unwrap() == *contents));
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 3);
}

#[test]
fn an_interrupted_run_leaves_the_old_file_and_no_other() {
    let folder = Folder::with_model("before");
    let mut command = Command::new(binary());
    command.args(["fit", "-", "--output", "MODEL"]).current_dir(folder.path(""));
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    // This is more than a pipe holds, so the command has begun to read when the write returns.
    std::io::Write::write_all(child.stdin.as_mut().unwrap(), "1\n2\n".repeat(100_000).as_bytes()).unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(fs::read_to_string(folder.path("MODEL")).unwrap(), "before");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn the_name_of_a_column_does_not_reach_the_model_or_the_plot() {
    let folder = Folder::with_model(capture().replace("length", "=x<script>&"));
    let run = folder.run("fit MODEL --bin 0.1 --minisources 5 --output model.toml --plot fit.svg".split(' '));
    assert!(run.status == 0 && run.error.contains("<script>"), "{run:?}");
    for file in ["model.toml", "fit.svg"] {
        assert!(!fs::read_to_string(folder.path(file)).unwrap().contains("<script"));
    }
}

#[cfg(unix)]
#[test]
fn a_plot_is_written_through_a_link_to_a_file_that_is_yet_to_exist() {
    let folder = Folder::with_model(TERMINALS);
    std::os::unix::fs::symlink("real.svg", folder.path("link.svg")).unwrap();
    assert_eq!(folder.run("solve MODEL --plot link.svg".split(' ')).status, 0);
    assert!(folder.path("link.svg").is_symlink() && folder.path("real.svg").is_file());
    std::os::unix::fs::symlink("loop.svg", folder.path("loop.svg")).unwrap();
    folder.run("solve MODEL --plot loop.svg".split(' ')).assert_refused(&["cannot write"]);
}
