//! The figures of the papers on packets and cells.

use crate::setup::{Setup, curve, example};
use crate::{Gallery, panel};

const OVERFLOW: &str = "P[Q > level]";

pub(crate) fn elwalid_mitra_stern(gallery: &mut Gallery) {
    let text = "From `packets.toml`. The paper's text gives only the load. We chose ten sources that each send 2 packets in a unit of time on\naverage, and a service rate of 24.";
    gallery.section("Elwalid, Mitra and Stern (1991)", text);
    let packets = |cycle: f64, peak: f64| {
        example(
            "packets",
            &format!("mean_on={}; mean_off={}; peak={peak}", cycle * 2.0 / peak, cycle * (1.0 - 2.0 / peak)),
        )
    };
    let mut curves: Vec<_> = [5.0, 1.0, 0.5, 0.05]
        .map(|cycle| packets(cycle, 10.0).tail(format!("cycle {cycle}"), "0:200:5"))
        .into();
    curves.push(example("packets", "sources.1={ generator = [[0]], rates = [20] }").tail("M/M/1", "0:200:5"));
    gallery.figure(
        "ems-7-1",
        "Figure 7.1",
        "We chose a peak of 10, and these mean cycles.",
        panel("level (packets)", OVERFLOW, Some(1e-12), curves),
    );
    let curves = [40.0, 20.0, 10.0, 4.0]
        .map(|peak| packets(1.0, peak).tail(format!("peak ÷ mean {}", peak / 2.0), "0:200:5"));
    gallery.figure(
        "ems-7-2",
        "Figure 7.2",
        "We chose a mean cycle of 1, and these peaks.",
        panel("level (packets)", OVERFLOW, Some(1e-12), curves.into()),
    );
    gallery.stated([("Load".into(), "0.8333", example("packets", "").number("load", ""))]);
}

/// The mean off period at which `count` sources with this mean on period keep `active` of them on.
fn mean_off(count: u32, mean_on: f64, active: f64) -> f64 {
    mean_on * (f64::from(count) / active - 1.0)
}

fn loads(most: f64) -> impl Iterator<Item = f64> {
    (1..=38).map(move |step| most * f64::from(step) / 38.0)
}

pub(crate) fn kamoun(gallery: &mut Gallery) {
    let text = "From `cells-burst.toml`, `cells.toml` and `tandem.toml`. In figures 3.4 to 3.12, α = 0.75, a source sends one cell in an on slot, and the\nload is 0.7826. We chose the numbers of sources m, and the slots.";
    gallery.section("Kamoun (1995)", text);
    let queue = |count: u32, burst: bool| {
        let (level, on) = if burst { (10, count) } else { (0, 0) };
        example(
            "cells-burst",
            &format!("count={count}; mean_off={}/9; level={level}; on={on}", 46 * count - 36),
        )
    };
    for (first, burst, caption) in [
        (4, false, "From an empty buffer, with every source off."),
        (8, true, "From ten cells, with every source on."),
    ] {
        for (offset, (measure, level, label)) in
            [("pmf", "0", "P[Q = 0]"), ("mean", "", "mean (cells)"), ("variance", "", "variance (cells²)")]
                .into_iter()
                .enumerate()
        {
            let times = if burst || offset > 0 { "0:300:2" } else { "0:100:1" };
            let curves = [2, 4, 6]
                .map(|count| queue(count, burst).by_time(format!("m = {count}"), measure, level, times));
            gallery.figure(
                &format!("kamoun-3-{}", first + offset),
                &format!("Figure 3.{}", first + offset),
                caption,
                panel("slot", label, None, curves.into()),
            );
        }
        let tails = |levels: &str| {
            let mut curves: Vec<_> = [5, 10, 20, 50, 100]
                .map(|slot| {
                    queue(4, burst).by_level(format!("slot {slot}"), "overflow", levels, &slot.to_string())
                })
                .into();
            curves.push(queue(4, burst).tail("stationary", levels));
            curves
        };
        let caption = format!("Four sources. {caption}");
        gallery.figure(
            &format!("kamoun-3-{}", first + 3),
            &format!("Figure 3.{}", first + 3),
            &caption,
            panel("level (cells)", OVERFLOW, Some(1e-10), tails("0:100:1")),
        );
        if burst {
            gallery.figure(
                "kamoun-3-12",
                "Figure 3.12",
                "The same at low levels, where the transient is above the stationary value.",
                panel("level (cells)", OVERFLOW, None, tails("0:30:1")),
            );
        }
    }
    gallery.stated([
        ("Load".into(), "0.7826", queue(4, false).number("load", "")),
        ("P[Q = 0] in the long run".into(), "1 − 0.7826", queue(4, false).number("pmf", "0")),
    ]);

    let mut by_load = |number: &str,
                       measure: &str,
                       label: &str,
                       caption: &str,
                       counts: &[u32],
                       most: f64,
                       setup: &dyn Fn(u32, f64) -> Setup| {
        let curves = counts.iter().map(|&count| {
            curve(
                format!("m = {count}"),
                loads(most).map(|load| (load, setup(count, load).number(measure, ""))),
            )
        });
        gallery.figure(
            &format!("kamoun-{}", number.replace('.', "-")),
            &format!("Figure {number}"),
            caption,
            panel("load", label, None, curves.collect()),
        );
    };
    let batches = |count: u32, load: f64| {
        example(
            "cells",
            &format!(
                "count={count}; mean_off={}; batch={{ geometric = 2 }}",
                mean_off(count, 4.0, load / 2.0)
            ),
        )
    };
    let caption = "Geometric batches of mean 2. We chose α = 0.75 and the numbers of sources.";
    by_load("3.13", "delay_mean", "mean delay (slots)", caption, &[1, 2, 4, 8], 0.9, &batches);
    by_load(
        "3.14",
        "delay_variance",
        "variance of the delay (slots²)",
        caption,
        &[1, 2, 4, 8],
        0.9,
        &batches,
    );
    let servers = |count: u32, load: f64| {
        example(
            "cells",
            &format!(
                "capacity=2; count={count}; mean_off={}; batch=[0.25, 0.75]",
                mean_off(count, 4.0, 2.0 * load / 0.75)
            ),
        )
    };
    let caption = "Two servers and α = 0.75. We read the 3/4 of the thesis's section 4.5 as the chance that an on source sends a cell.";
    by_load("4.1", "mean", "mean (cells)", caption, &[5, 10], 0.95, &servers);
    by_load("4.2", "variance", "variance (cells²)", caption, &[5, 10], 0.95, &servers);
    by_load("4.3", "delay_mean", "mean delay (slots)", caption, &[5, 10], 0.95, &servers);

    let tandem = |load: f64| {
        let class = |node: u32| {
            format!(
                "sources.{node}={{ count = 2, mean_on = '50/49', mean_off = {}, batch = {{ geometric = 5 }}, node = {node} }}",
                mean_off(2, 50.0 / 49.0, load / 5.0)
            )
        };
        example("tandem", &format!("{}; {}", class(1), class(2)))
    };
    let by_node = |measure: &str| {
        [0, 1]
            .map(|node| {
                curve(
                    format!("node {}", node + 1),
                    loads(0.47).map(|load| (load, tandem(load).numbers(measure, "")[node])),
                )
            })
            .to_vec()
    };
    let caption = "Two sources at each node, α = 0.02, and geometric batches of mean 5.";
    gallery.figure(
        "kamoun-5-5",
        "Figure 5.5",
        caption,
        panel("load of node 1", "mean (cells)", None, by_node("mean")),
    );
    let total =
        curve("whole network", loads(0.47).map(|load| (load, tandem(load).number("total_delay_mean", ""))));
    gallery.figure(
        "kamoun-5-6",
        "Figure 5.6",
        caption,
        panel("load of node 1", "mean delay (slots)", None, [by_node("delay_mean"), vec![total]].concat()),
    );
}
