//! What the tests of the binary share.

pub mod coverage;
pub mod reference;
pub mod stress;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::value::RawValue;
use statmux_num::{Big, Exact, Wide};
use tempfile::TempDir;

/// The top of the workspace.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the package is in a workspace")
}

/// The `statmux` binary, built afresh in this profile. Cargo tells only a package's own tests where its binary is.
pub fn binary() -> &'static Path {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
        // Naming a test too selects the features of `cargo test --workspace`, so nothing is built twice.
        let mut build = Command::new(env!("CARGO"));
        build
            .args("build --workspace --bin statmux --test reference --message-format json".split(' '))
            .current_dir(root());
        // These describe this package, and a build script that watches one would run again.
        for (name, _) in std::env::vars()
            .filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
        {
            build.env_remove(name);
        }
        let output =
            build.args((!cfg!(debug_assertions)).then_some("--release")).output().expect("cargo runs");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
        messages
            .flatten()
            .filter(|message| message["target"]["kind"][0] == "bin" && message["target"]["name"] == "statmux")
            .find_map(|message| message["executable"].as_str().map(PathBuf::from))
            .expect("a binary was built")
    });
    &BINARY
}

/// A trace of packets whose rate changes every 50 packets.
pub fn capture() -> String {
    let mut time = 0.0;
    let mut row = |packet: u64| {
        time += 1e-3 * (1 + (packet / 50).pow(2) * 7919 % 11) as f64;
        format!("{time:.4},{}\n", 60 + packet * packet * 31 % 1400)
    };
    "time,length\n".to_owned() + &(0..4000).map(&mut row).collect::<String>()
}

/// A fresh folder to run the binary in.
pub struct Folder(TempDir);

/// What a run of the binary did.
#[derive(Debug)]
pub struct Run {
    /// The exit status.
    pub status: i32,
    /// Standard output.
    pub out: String,
    /// Standard error.
    pub error: String,
}

/// A JSON object whose values are kept as text, since `f64` would lose 4.2e-5000.
pub type Record = BTreeMap<String, Box<RawValue>>;

impl Folder {
    /// A folder that holds `model` as the file `MODEL`.
    pub fn with_model(model: impl AsRef<[u8]>) -> Self {
        let folder = Self(TempDir::new().expect("a temporary folder"));
        folder.write("MODEL", model);
        folder
    }

    /// The path of a file in it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file in it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).expect("the folder can be written");
    }

    /// Runs the binary in it.
    pub fn run<'a>(&self, arguments: impl IntoIterator<Item = &'a str>) -> Run {
        let output = Command::new(binary())
            .args(arguments)
            .current_dir(self.0.path())
            .output()
            .expect("the binary runs");
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).expect("the output is UTF-8");
        Run {
            status: output.status.code().unwrap_or(-1),
            out: text(output.stdout),
            error: text(output.stderr),
        }
    }
}

/// Runs the binary on `model`, with `arguments` split at spaces. `MODEL` stands for the file.
pub fn run(model: impl AsRef<[u8]>, arguments: &str) -> Run {
    Folder::with_model(model).run(arguments.split(' '))
}

impl Run {
    /// The rows of JSON output.
    pub fn rows(&self) -> Vec<Record> {
        let document: Result<BTreeMap<String, Vec<Record>>, _> = serde_json::from_str(&self.out);
        document
            .ok()
            .and_then(|mut document| document.remove("results"))
            .unwrap_or_else(|| panic!("no rows in {self:?}"))
    }

    /// Checks that the run was refused with status 2, no output, and a message that has each of `words`.
    #[track_caller]
    pub fn assert_refused(&self, words: &[&str]) {
        assert!(
            self.status == 2 && self.out.is_empty() && words.iter().all(|word| self.error.contains(word)),
            "{words:?}: {self:?}"
        );
    }
}

/// The text of a field, without its quotes; `None` if it is absent or null.
pub fn text<'a>(record: &'a Record, key: &str) -> Option<&'a str> {
    record.get(key).map(|value| value.get().trim_matches('"')).filter(|text| *text != "null")
}

/// The number in a field, at the precision in scope and with any exponent.
pub fn number(record: &Record, key: &str) -> Option<Wide<Big>> {
    parse_wide(text(record, key)?)
}

/// Replaces what stands between the lines `<!-- NAME -->` and `<!-- /NAME -->` of a page.
pub fn replace_section(page: &str, name: &str, contents: &str) {
    let path = root().join(page);
    let text = std::fs::read_to_string(&path).expect("the page exists");
    let (open, close) = (format!("<!-- {name} -->\n"), format!("<!-- /{name} -->"));
    let (before, after) = text
        .split_once(&open)
        .and_then(|(before, rest)| Some((before, rest.split_once(&close)?.1)))
        .expect("the section exists");
    std::fs::write(path, format!("{before}{open}{contents}{close}{after}")).expect("the page can be written");
}

fn parse_wide(text: &str) -> Option<Wide<Big>> {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (mantissa, exponent) = (mantissa.parse::<Exact>().ok()?.to_wide(), exponent.parse::<i64>().ok()?);
    let scale = Exact::from(10).to_wide().powu(exponent.unsigned_abs());
    Some(if exponent < 0 { mantissa / scale } else { mantissa * scale })
}

/// The Rust code of the manual, which runs as doctests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/programs.md")]
struct Manual;
