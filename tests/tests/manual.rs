//! The commands and code in the manual run, and print what the manual shows. The Rust code runs as doctests.
//!
//! With `STATMUX_BLESS` set, the pages are rewritten to show what was printed.

use std::path::PathBuf;
use std::process::Command;

use statmux_tests::{Folder, binary, capture, root};

fn pages() -> Vec<PathBuf> {
    let pages = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    pages
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([root().join("README.md")])
        .collect()
}

/// The blocks of `page` in `language`.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

/// Runs `script` with `statmux` on the path, and returns what it printed. `None` if there is no such interpreter.
fn execute(folder: &Folder, interpreter: &str, flag: &str, script: &str) -> Option<String> {
    let path = std::env::var_os("PATH").unwrap();
    let path = std::env::join_paths(
        binary().parent().map(PathBuf::from).into_iter().chain(std::env::split_paths(&path)),
    )
    .unwrap();
    let output = Command::new(interpreter)
        .args([flag, script])
        .env("PATH", path)
        .current_dir(folder.path(""))
        .output()
        .ok()?;
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

/// The words of `text`. An error bound's digits depend on the processor's vector instructions, so they are masked.
fn words(text: &str) -> Vec<&str> {
    let is_error = |word: &str| {
        word.split_once("e-").is_some_and(|(digits, power)| {
            digits.len() <= 3 && power.parse::<u32>().is_ok_and(|power| power > 3)
        })
    };
    text.split_whitespace().map(|word| if is_error(word) { "error" } else { word }).collect()
}

fn folder_with_capture() -> Folder {
    let folder = Folder::with_model("");
    folder.write("capture.csv", capture());
    folder
}

#[test]
fn the_commands_run_and_print_what_is_shown() {
    let mut transcripts = 0;
    for path in pages() {
        let (page, folder) = (std::fs::read_to_string(&path).unwrap(), folder_with_capture());
        let mut blessed = page.clone();
        for shown in blocks(&page, "console") {
            let commands = shown.lines().filter_map(|line| line.strip_prefix("$ "));
            let printed: String = commands
                .map(|command| format!("$ {command}\n{}", execute(&folder, "sh", "-c", command).unwrap()))
                .collect();
            blessed = blessed.replacen(shown, &printed, 1);
            assert!(
                words(&printed) == words(shown) || std::env::var_os("STATMUX_BLESS").is_some(),
                "{}:\n{printed}",
                path.display()
            );
            transcripts += 1;
        }
        if std::env::var_os("STATMUX_BLESS").is_some() {
            std::fs::write(&path, blessed).unwrap();
        }
        // A block with no output shown must still work.
        for command in blocks(&page, "sh").into_iter().flat_map(str::lines) {
            assert!(command.starts_with("cargo ") || execute(&folder, "sh", "-c", command).is_some());
        }
    }
    assert!(transcripts >= 8);
}

/// The help of the command itself, then of each subcommand.
fn helps() -> Vec<String> {
    let top = Folder::with_model("").run(["--help"]).out;
    let commands = top.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = commands.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let own: Vec<String> = names.map(|name| Folder::with_model("").run([name, "--help"]).out).collect();
    assert!(own.len() >= 9);
    std::iter::once(top).chain(own).collect()
}

#[test]
fn each_help_has_examples_that_work_as_typed() {
    for help in helps() {
        let folder = folder_with_capture();
        let examples = Vec::from_iter(help.lines().filter(|line| line.starts_with("  statmux ")));
        assert!(!examples.is_empty(), "{help}");
        examples.iter().for_each(|example| drop(execute(&folder, "sh", "-c", example).unwrap()));
    }
}

#[test]
fn every_flag_and_measure_is_in_the_manual() {
    let manual: String = pages().iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let helps = helps().concat();
    let words = helps.split(|letter: char| !letter.is_ascii_lowercase() && letter != '-');
    for flag in words.filter(|word| word.starts_with("--")) {
        assert!(manual.contains(flag), "{flag}");
    }
    statmux::Measure::names().for_each(|name| assert!(manual.contains(&format!("`{name}`")), "{name}"));
}

#[test]
fn a_shell_completes_commands_flags_measures_and_examples() {
    for (typed, offered) in [
        ("pl", "plan"),
        ("plan buffer --ov", "--overflow"),
        ("solve --measures delay_t", "delay_tail"),
        ("example tan", "tandem"),
    ] {
        let script = format!(
            r#"eval "$(statmux completions bash)"; COMP_WORDS=(statmux {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _statmux statmux "${{COMP_WORDS[COMP_CWORD]}}" "${{COMP_WORDS[COMP_CWORD - 1]}}"; echo "${{COMPREPLY[@]}}""#
        );
        let found = execute(&Folder::with_model(""), "bash", "-c", &script);
        assert!(found.as_ref().is_none_or(|found| found.trim() == offered), "{typed}: {found:?}");
    }
}

#[test]
fn the_models_are_valid() {
    let page = std::fs::read_to_string(root().join("docs/model-file.md")).unwrap();
    assert!(blocks(&page, "toml")[0].parse::<statmux::Model>().is_ok());
}

#[test]
fn the_scripts_run_where_their_language_is_installed() {
    let (page, folder) =
        (std::fs::read_to_string(root().join("docs/programs.md")).unwrap(), Folder::with_model(""));
    for (language, interpreter, flag) in [("python", "python3", "-c"), ("r", "Rscript", "-e")] {
        if execute(&folder, interpreter, flag, blocks(&page, language)[0]).is_none() {
            eprintln!("{interpreter} is not installed, so its example did not run");
        }
    }
}

#[test]
fn every_link_leads_to_a_file() {
    for path in pages() {
        let page = std::fs::read_to_string(&path).unwrap();
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.starts_with("http")) {
            assert!(path.parent().unwrap().join(target).exists(), "{}: {target}", path.display());
        }
    }
}
