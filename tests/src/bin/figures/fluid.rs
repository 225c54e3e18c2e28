//! The figures of the fluid papers.

use statmux_report::chart::Curve;

use crate::setup::{Setup, curve, example};
use crate::{Gallery, draw, panel};

const OVERFLOW: &str = "P[Q > level]";

/// `count` terminals that turn on at the rate λ, on a link of `capacity`.
fn terminals(count: u32, turn_on: impl std::fmt::Display, capacity: &str) -> Setup {
    example("terminals", &format!("count={count}; mean_off=1/{turn_on}; capacity={capacity}"))
}

fn tails(curves: Vec<Curve>) -> crate::chart::Panel {
    panel("level (mean bursts)", OVERFLOW, Some(1e-12), curves)
}

pub(crate) fn anick_mitra_sondhi(gallery: &mut Gallery) {
    gallery.section(
        "Anick, Mitra and Sondhi (1982)",
        "All from `terminals.toml`. N sources turn on at the rate λ, and c is the capacity in peak rates.",
    );
    /// Each count of sources, with the load that the paper states.
    type Counts = &'static [(u32, &'static str)];
    let links: [(u32, &str, Counts); 4] = [
        (2, "50/3", &[(25, "0.43"), (30, "0.51"), (40, "0.69"), (50, "0.86")]),
        (3, "100/3", &[(65, "0.56"), (75, "0.65"), (85, "0.73"), (100, "0.83")]),
        (4, "200/3", &[(150, "0.64"), (175, "0.75"), (200, "0.86")]),
        (5, "400/3", &[(350, "0.75"), (375, "0.80"), (400, "0.86")]),
    ];
    for (number, capacity, counts) in links {
        let pair = |&(count, _): &(u32, &str)| {
            let (setup, name) = (
                terminals(count, 0.4, capacity),
                if count == counts[counts.len() - 1].0 { "asymptote" } else { "" },
            );
            [
                setup.tail(format!("N = {count}"), "0:30:0.25"),
                setup.by_level(name, "asymptote", "0:30:0.25", ""),
            ]
        };
        let caption = format!("λ = 0.4 and c = {capacity}. Dashed lines are the asymptote, eq. (52).");
        gallery.figure(
            &format!("ams-{number}"),
            &format!("Figure {number}"),
            &caption,
            tails(counts.iter().flat_map(pair).collect()),
        );
        let loads = counts.iter().map(|&(count, load)| {
            (format!("Load, N = {count}"), load, terminals(count, 0.4, capacity).number("load", ""))
        });
        let buffers = [(30, "2"), (40, "8")].into_iter().filter(|_| number == 2);
        gallery.stated(loads.chain(buffers.map(|(count, size)| {
            (
                format!("Buffer for 1e-5, N = {count}"),
                size,
                terminals(count, 0.4, capacity).buffer_for("1e-5"),
            )
        })));
    }

    let few = [(5, "0.18"), (10, "0.08"), (20, "0.04"), (40, "0.02")];
    let turn_on = |count: u32, active: f64| active / (f64::from(count) - active);
    let mut curves: Vec<Curve> = few
        .iter()
        .map(|&(count, _)| {
            terminals(count, turn_on(count, 0.75), "1").tail(format!("N = {count}"), "0:40:0.5")
        })
        .collect();
    curves.push(
        example("bursts", "capacity=1/s; burst_rate=0.75/s; mean_on=1 s; peak=1/s").tail("N = ∞", "0:40:0.5"),
    );
    gallery.figure(
        "ams-6",
        "Figure 6",
        "We chose c = 1 and load 0.75, which give the paper's values of λ. N = ∞ is from `bursts.toml`.",
        tails(curves),
    );
    gallery.stated(few.map(|(count, stated)| (format!("λ, N = {count}"), stated, turn_on(count, 0.75))));

    for (number, capacity, counts) in [(7, "50/3", [33, 44, 75, 96]), (8, "400/3", [267, 350, 600, 767])] {
        let setups = || {
            counts.into_iter().zip([0.6, 0.4, 0.2, 0.15]).map(|(count, turn_on)| {
                (format!("N = {count}, λ = {turn_on}"), terminals(count, turn_on, capacity))
            })
        };
        let curves = setups().map(|(name, setup)| setup.tail(name, "0:30:0.25")).collect();
        gallery.figure(
            &format!("ams-{number}"),
            &format!("Figure {number}"),
            &format!("We chose c = {capacity}, at which each load is near 0.75."),
            tails(curves),
        );
        if number == 7 {
            let ends = setups().step_by(3).zip(["about 1e-9", "about 1e-4"]);
            gallery.stated(ends.map(|((name, setup), stated)| {
                (format!("Overflow at 20, {name}"), stated, setup.number("overflow", "20"))
            }));
        }
    }

    for (number, thirds, counts) in [(9, 50, [127, 85, 63, 41]), (10, 200, [507, 338, 253, 164])] {
        let tail = |(count, load): (u32, f64)| {
            terminals(count, turn_on(count, load * f64::from(thirds) / 3.0), &format!("{thirds}/3"))
                .tail(format!("N = {count}, load {load}"), "0:30:0.25")
        };
        let caption = format!(
            "We chose c = {thirds}/3, at which the paper's loads and counts all give a decay rate near 0.5."
        );
        gallery.figure(
            &format!("ams-{number}"),
            &format!("Figure {number}"),
            &caption,
            tails(counts.into_iter().zip([0.6, 0.65, 0.7, 0.8]).map(tail).collect()),
        );
    }

    for (number, rate) in [(11, 0.2), (12, 0.4)] {
        let sizes = |thirds: u32| {
            let per_load = f64::from(thirds) / 3.0 * (1.0 + rate) / rate;
            let point = |step: u32| {
                let count = (per_load * (0.4 + 0.02 * f64::from(step))).round();
                (count / per_load, terminals(count as u32, rate, &format!("{thirds}/3")).buffer_for("1e-5"))
            };
            curve(format!("c = {thirds}/3"), (0..=25).map(point))
        };
        let caption = format!(
            "We chose λ = {rate}, an overflow of 1e-5, and the capacities of figures 2 to 5. The load grows with N."
        );
        gallery.figure(
            &format!("ams-{number}"),
            &format!("Figure {number}"),
            &caption,
            panel("load", "least buffer (mean bursts)", None, [50, 100, 200, 400].map(sizes).into()),
        );
    }
}

pub(crate) fn ren_kobayashi(gallery: &mut Gallery) {
    gallery.section(
        "Ren and Kobayashi (1995)",
        "From `two-talkers.toml`, and from `terminals.toml` for figures 5 and 6. Every source starts off.",
    );
    let talkers = |changes: &str| example("two-talkers", changes);
    let curves = [20, 30, 50, 70, 100, 150, 250]
        .map(|time| talkers("").by_level(format!("t = {time}"), "overflow", "0:10:0.25", &time.to_string()));
    gallery.figure(
        "rk-3",
        "Figure 3",
        "Two sources and c = 0.8, from an empty buffer.",
        panel("level", OVERFLOW, Some(1e-12), curves.into()),
    );
    let curves = [0.0, 1.0, 1.5, 3.0, 4.0, 5.0, 6.0].map(|level| {
        talkers(&format!("capacity=0.74; level={level}")).by_time(
            format!("x₀ = {level}"),
            "overflow",
            "2",
            "0:150:1",
        )
    });
    gallery.figure(
        "rk-4",
        "Figure 4",
        "c = 0.74, from several initial levels.",
        panel("time (s)", "P[Q > 2]", None, curves.into()),
    );
    let curves = ["0", "3", "5"].map(|level| {
        terminals(100, 0.4, "100/3").by_time(format!("level {level}"), "overflow", level, "0.6:12:0.1")
    });
    gallery.figure(
        "rk-5",
        "Figure 5",
        "100 sources. We chose c = 100/3, as in Anick, Mitra and Sondhi's figure 3.",
        panel("time", OVERFLOW, Some(1e-8), curves.into()),
    );

    let setups = [2, 10, 50, 100].map(|count| (count, terminals(count, 0.4, &format!("{count}/3"))));
    let curves = setups
        .each_ref()
        .map(|(count, setup)| setup.by_time(format!("N = {count}"), "overflow", "5", "0.5:10:0.1,11:100:1"));
    gallery.figure(
        "rk-6",
        "Figure 6",
        "Load 6/7, with c = N/3.",
        panel("time", "P[Q > 5]", Some(1e-4), curves.to_vec()),
    );
    let shares = |stretch: bool| {
        let share = |(count, setup): &(u32, Setup)| {
            let (last, scale) = (setup.number("overflow", "5"), if stretch { *count } else { 1 });
            let times = if stretch { format!("0:600/{count}:5/{count}") } else { "0:10:0.1,11:100:1".into() };
            let points = setup.by_time("", "overflow", "5", &times).points.into_iter();
            curve(
                format!("N = {count}"),
                points.map(|(time, overflow)| (time * f64::from(scale), overflow / last)),
            )
        };
        panel(
            if stretch { "N × time" } else { "time" },
            "P[Q > 5] ÷ its final value",
            None,
            setups.iter().map(share).collect(),
        )
    };
    draw(
        "time-scale",
        "The approach to the stationary overflow, at load 6/7",
        &[shares(false), shares(true)],
    );

    let links = [("0.37", "0.95"), ("0.4", "0.88"), ("0.43", "0.82"), ("0.5", "0.70")];
    let single = |capacity: &str, buffer: &str| {
        talkers(&format!("count=1; level=0.5; capacity={capacity}; buffer={buffer}"))
    };
    let curves = links.map(|(capacity, load)| {
        single(capacity, "2").by_time(format!("load {load}"), "full", "", "3:60:0.5")
    });
    let caption =
        "One source, from the level 0.5. We chose c = 0.37, 0.4, 0.43 and 0.5 for the paper's loads.";
    gallery.figure("rk-7", "Figure 7", caption, panel("time (s)", "P[Q = 2]", Some(1e-5), curves.into()));
    let curves = ["2", "2.5", "3", "4", "5", "inf"].map(|buffer| match buffer {
        "2" => single("0.4", buffer).by_time("buffer 2 (full)", "full", "", "3:100:0.5"),
        _ => single("0.4", buffer).by_time(format!("buffer {buffer}"), "overflow", "2", "3:100:0.5"),
    });
    let caption =
        "One source, c = 0.4, from the level 0.5. A buffer of 2 cannot exceed 2, so its curve is P[Q = 2].";
    gallery.figure("rk-8", "Figure 8", caption, panel("time (s)", "P[Q > 2]", Some(1e-4), curves.into()));
    let loads = [
        ("Load, figure 3", "0.878", talkers("")),
        ("Load, figure 4", "0.95", talkers("capacity=0.74")),
        ("Load, figure 6", "0.86", terminals(100, 0.4, "100/3")),
    ];
    let chosen = links.map(|(capacity, load)| {
        (format!("Load, figure 7, c = {capacity}"), load, single(capacity, "2").number("load", ""))
    });
    gallery.stated(
        loads
            .into_iter()
            .map(|(name, stated, setup)| (name.into(), stated, setup.number("load", "")))
            .chain(chosen),
    );
}

pub(crate) fn lecture(gallery: &mut Gallery) {
    gallery.section("The lecture after Schwartz", "From `voice-cells.toml` and `video.toml`.");
    let loads = [
        ("0.75", "544/3", ["1.07", "0.89", "0.5625", "750", "1200"]),
        ("0.85", "160", ["0.94", "0.47", "0.7348", "1550", "2350"]),
    ];
    let voice = |capacity: &str| example("voice-cells", &format!("capacity={capacity} cells/s"));
    let curves =
        loads.map(|(load, capacity, _)| voice(capacity).tail(format!("load {load}"), "0:100:5,150:2500:50"));
    gallery.figure(
        "lecture-voice",
        "Two talkers",
        "The lecture reads its buffer sizes off this plot.",
        panel("level (cells)", OVERFLOW, Some(1e-6), curves.into()),
    );
    gallery.stated(loads.into_iter().flat_map(|(load, capacity, stated)| {
        let setup = voice(capacity);
        let ours = [
            0.8 / setup.number("load", ""),
            170.0 * setup.number("decay_rate", ""),
            setup.number("asymptote", "0"),
            setup.buffer_for("1e-2"),
            setup.buffer_for("1e-3"),
        ];
        let names = [
            "Capacity in peak rates",
            "Decay rate per mean burst",
            "Weight of the asymptote",
            "Cells for 1e-2",
            "Cells for 1e-3",
        ];
        (0..5).map(move |index| (format!("{}, load {load}", names[index]), stated[index], ours[index]))
    }));
    let video = example("video", "");
    let mut curves =
        vec![video.tail("overflow", "0:1e7:1e5"), video.by_level("asymptote", "asymptote", "0:1e7:1e5", "")];
    curves.iter_mut().flat_map(|curve| &mut curve.points).for_each(|point| point.0 /= 1e6);
    gallery.figure(
        "lecture-video",
        "One video stream",
        "Twenty minisources; the capacity is exactly five of them.",
        panel("level (Mb)", OVERFLOW, Some(1e-12), curves),
    );
    let decay = video.number("decay_rate", "");
    gallery.stated([
        ("Load".into(), "0.8", video.number("load", "")),
        ("Decay rate per bit".into(), "1.066e-6", decay),
        ("Decay rate per mean burst".into(), "0.333", decay * 975e3 / 3.12),
    ]);
}
