//! Text in aligned columns.

use std::io::{self, Write};

/// Writes `lines` with their cells aligned: to the right in the first `right_aligned` columns, else to the left.
pub(crate) fn write_aligned(
    lines: &[Vec<String>],
    right_aligned: usize,
    out: &mut impl Write,
) -> io::Result<()> {
    let columns = lines.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| {
        lines.iter().filter_map(|line| line.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns).map(width).collect();
    for line in lines {
        let mut text = String::new();
        for (column, (cell, &width)) in
            line.iter().zip(&widths).enumerate().filter(|(_, (_, width))| **width > 0)
        {
            let padding = " ".repeat(width - cell.chars().count());
            text.extend(if column < right_aligned { ["  ", &padding, cell] } else { ["  ", cell, &padding] });
        }
        writeln!(out, "{}", text.trim_end())?;
    }
    Ok(())
}
