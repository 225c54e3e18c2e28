//! `cargo xtask figures`: redraws the papers' figures from the example models, into docs/gallery.md.

mod fluid;
mod packets;
mod setup;

use std::fmt::Write;

use statmux_report::chart::{self, Curve, Panel, Scale};

/// The page, as it is written.
#[derive(Default)]
struct Gallery(String);

/// Curves on linear axes, or with probabilities on a logarithmic one, cut off below `floor`.
fn panel(x: &str, y: &str, floor: Option<f64>, mut curves: Vec<Curve>) -> Panel {
    for point in curves.iter_mut().flat_map(|curve| &mut curve.points) {
        point.1 = floor.map_or(point.1, |floor| if point.1 < floor { f64::NAN } else { point.1.log10() });
    }
    Panel {
        x: Scale { label: x.into(), logarithmic: false },
        y: Scale { label: y.into(), logarithmic: floor.is_some() },
        curves,
    }
}

fn draw(file: &str, title: &str, panels: &[Panel]) {
    let svg = chart::render(title, panels).expect("the figure is drawn");
    std::fs::write(statmux_tests::root().join(format!("docs/figures/{file}.svg")), svg)
        .expect("the figure is written");
}

impl Gallery {
    fn section(&mut self, title: &str, text: &str) {
        let _ = write!(self.0, "\n## {title}\n\n{text}\n");
    }

    /// `caption` says which model is drawn, and what we chose where the paper is silent.
    fn figure(&mut self, file: &str, title: &str, caption: &str, panel: Panel) {
        draw(file, title, &[panel]);
        let _ = write!(self.0, "\n![{title}](figures/{file}.svg)\n\n{caption}\n");
    }

    /// Numbers that the paper states, each beside ours.
    fn stated(&mut self, rows: impl IntoIterator<Item = (String, &'static str, f64)>) {
        self.0 += "\n| Quantity | Stated | Ours |\n|---|---|---|\n";
        for (quantity, stated, ours) in rows {
            let ours = statmux::Exact::from_f64(ours).expect("a number").to_decimal(4).plain();
            let _ = writeln!(self.0, "| {quantity} | {stated} | {ours} |");
        }
    }
}

fn main() {
    let mut gallery = Gallery(
        "# The papers' figures, redrawn\n\n`cargo xtask figures` draws these from [the example models](../crates/statmux-cli/models), and writes this page. Where a \
         paper's text leaves a\nparameter open, the caption says which value we chose.\n"
            .into(),
    );
    std::fs::create_dir_all(statmux_tests::root().join("docs/figures")).expect("the folder is made");
    fluid::anick_mitra_sondhi(&mut gallery);
    fluid::ren_kobayashi(&mut gallery);
    fluid::lecture(&mut gallery);
    packets::elwalid_mitra_stern(&mut gallery);
    packets::kamoun(&mut gallery);
    std::fs::write(statmux_tests::root().join("docs/gallery.md"), gallery.0).expect("the page is written");
}
