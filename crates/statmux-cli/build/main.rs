//! The build script of the command.

mod examples;
mod linking;

use std::path::PathBuf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    linking::prefer_static(&out);
    examples::embed(&out)
}
