//! Sizes, rates and counters; series and flows; and the last check of sense.

use statmux_trace::{Flows, ReadError, Values};

use crate::{
    ROWS, START, assert_bins, detect, in_bytes, refusal, scaled, series, size, sizes, summed, table, with,
};

fn polls(head: &str, value: impl Fn(usize) -> String) -> String {
    table(head, |row| format!("{},{}", START + 60 * row, value(row)))
}

fn plain(head: &str) -> String {
    polls(head, |row| size(row).to_string())
}

/// The sizes before `row`.
fn so_far(row: usize) -> u64 {
    (0..row).map(|row| size(row) as u64).sum()
}

#[test]
fn a_header_or_a_title_shows_a_rate() {
    for head in [
        "time,rxkB/s\n",
        "time,in_bps\n",
        "time,bitrate\n",
        "time,load\ns,Mbit/s\n",
        "# in bits per second\ntime,in\n",
    ] {
        assert_bins(with(plain(head), in_bytes), "60", &scaled(60.0));
    }
    assert_bins(detect(plain("time,requests per 5 min\n")), "60", &scaled(0.2));
    assert_bins(detect(plain("Link speed: 100 Mbit/s\ntime,in\n")), "60", &sizes());
    let bare = detect(plain("time,in [Mbit/s]\n")).unwrap();
    assert_eq!((bare.bits_per_size, bare.suggested_unit.as_deref()), (None, Some("Mbit")));
    assert!(matches!(refusal(with(plain("time,bandwidth\n"), in_bytes)), ReadError::OpenValues { .. }));
}

#[test]
fn units_in_the_cells_are_used_and_never_skipped() {
    let cell = |row: usize| {
        if size(row) < 1000 {
            format!("{} kB/s", size(row))
        } else {
            format!("{} MB/s", size(row) as f64 / 1000.0)
        }
    };
    let text = polls("time,in\n", cell);
    assert_eq!(detect(&text).unwrap().bits_per_size, Some(1.into()));
    assert_bins(detect(text.replace(',', " ")), "60", &scaled(8000.0 * 60.0));
    assert_bins(detect(&text), "60", &scaled(8000.0 * 60.0));
    assert!(detect(text.replacen("MB/s", "MB", 1)).unwrap_err().to_string().contains("unit"));
}

#[test]
fn a_counter_gives_its_rises_through_wraps_resets_and_failed_polls() {
    let rises = &sizes()[..ROWS - 1];
    assert_bins(detect(polls("", |row| (u64::MAX / 2 + so_far(row)).to_string())), "60", rises);
    let wrapping = polls("time,ifInOctets\n", |row| (so_far(row) * 300_000 % (1 << 32)).to_string());
    assert_bins(detect(wrapping), "60", &scaled(300_000.0)[..ROWS - 1]);

    let reset = polls("", |row| {
        if row < 20 { 5_000_000_000 + so_far(row) } else { so_far(row) - so_far(20) + 9 }.to_string()
    });
    assert_bins(detect(reset), "60", &[&rises[..19], &rises[20..]].concat());
    let failed =
        polls("time,rx_bytes\n", |row| if row == 20 { 0 } else { 5_000_000_000 + so_far(row) }.to_string());
    let shared = (rises[19] + rises[20]) / 2.0;
    assert_bins(detect(failed), "60", &[&rises[..19], &[shared; 2], &rises[21..]].concat());

    let pairs: Vec<f64> = rises.chunks_exact(2).map(|pair| pair[0] + pair[1]).collect();
    let counter = polls("", |row| so_far(row).to_string());
    assert_bins(with(&counter, summed("120")), "120", &pairs);
    let as_sizes = with(&counter, |options| options.values = Some(Values::Sizes));
    assert_bins(as_sizes, "60", &Vec::from_iter((0..ROWS).map(|row| so_far(row) as f64)));
}

#[test]
fn what_may_be_a_counter_is_asked_about() {
    let idle = polls("", |row| (7_000_000 + so_far(row / 9)).to_string());
    let fast = polls("", |row| (so_far(row) * 1_700_000 % (1 << 32)).to_string());
    let slipping = polls("", |row| (1_000_000 + so_far(row) - if row == 20 { 9000 } else { 0 }).to_string());
    for text in [idle, fast, slipping] {
        assert!(matches!(refusal(detect(text)), ReadError::OpenValues { .. }));
    }
}

#[test]
fn several_series_are_listed_and_never_summed_unasked() {
    let two = |head: &str, [a, b]: [&str; 2], lag: usize| {
        table(head, |row| {
            format!(
                "{},{a},{}\n{},{b},{}",
                START + 60 * row,
                size(row),
                START + 60 * row + lag,
                2 * size(row)
            )
        })
    };
    for (text, second) in [
        (two("time,interface,bytes\n", ["eth0", "eth1"], 0), "eth1"),
        (two("", ["in", "out"], 1), "out"),
        (two("time,port,bytes\n", ["3", "4"], 0), "4"),
    ] {
        for outcome in [detect(&text), with(&text, summed("120"))] {
            assert!(matches!(refusal(outcome), ReadError::SeveralSeries { count: 2, .. }));
        }
        assert_bins(with(&text, series(second)), "60", &scaled(2.0));
        assert_bins(with(&text, series("all")), "60", &scaled(3.0));
        assert!(matches!(refusal(with(&text, series("eth9"))), ReadError::NoSuchSeries { .. }));
    }
    assert!(matches!(refusal(detect(plain("") + &plain(""))), ReadError::RepeatedTimes { .. }));
    let overlapping =
        table("", |row| format!("{} {}", START + 300 * (row - 12 * usize::from(row >= 25)), size(row)));
    assert!(matches!(refusal(detect(overlapping)), ReadError::RepeatedTimes { .. }));
    let irregular = table("time,host,bps\n", |row| {
        format!("{},{},{}", START + 99 * row + size(row) % 97, ["a", "b"][size(row) % 2], size(row))
    });
    assert!(matches!(refusal(with(irregular, summed("600"))), ReadError::SeveralSeries { .. }));
    let wide =
        polls("time,eth0,eth1,total\n", |row| format!("{},{},{}", size(row), 2 * size(row), 3 * size(row)));
    assert_bins(with(wide, series("all")), "60", &scaled(3.0));
}

#[test]
fn a_series_that_starts_after_the_first_rows_is_noticed() {
    let rows = |host: &str| {
        (0..11_000).map(|row| format!("{},{host},{}\n", START + 60 * row, size(row))).collect::<String>()
    };
    let outcome = with(rows("east") + &rows("west"), summed("600"));
    assert!(matches!(refusal(outcome), ReadError::SeveralSeries { count: 2, .. }));
}

#[test]
fn flow_records_need_a_rule() {
    let text = "start,duration,proto,bytes\n0.0,4,tcp,400\n1.5,1,udp,60\n2.0,0,udp,7\n4.5,0,tcp,1\n";
    assert!(matches!(refusal(detect(text)), ReadError::Flows { .. }));
    for (rule, expected) in
        [(Flows::Spread, [100.0, 130.0, 137.0, 100.0]), (Flows::Start, [400.0, 60.0, 7.0, 0.0])]
    {
        let trace = with(text, |options| {
            summed("1")(options);
            options.flows = Some(rule);
        });
        assert_bins(trace, "1", &expected);
    }
    let intervals = table("start,end,bytes\n", |row| {
        format!("{},{},{}", START + 60 * row, START + 60 * row + 60, size(row))
    });
    assert_bins(detect(intervals), "60", &sizes());
}

#[test]
fn what_makes_no_sense_is_refused_unless_it_is_taken_as_it_is() {
    let spike = polls("", |row| if row == 17 { 4_000_000_000 } else { size(row) }.to_string());
    assert!(matches!(refusal(detect(&spike)), ReadError::HeavyRow { .. }));
    assert!(
        with(spike, |options| options.as_is = true)
            .unwrap()
            .notes
            .iter()
            .any(|note| note.starts_with("warning:"))
    );
    let stray = table("time,length\n", |row| {
        format!("{},{}", if row == 0 { 0.5 } else { 9000.0 + (row * row) as f64 / 100.0 }, size(row))
    });
    assert!(matches!(refusal(with(stray, summed("1"))), ReadError::MostlyEmpty { .. }));
    assert!(matches!(refusal(with(plain(""), summed("1"))), ReadError::BinTooShort { .. }));
    assert!(matches!(refusal(detect(table("", |row| so_far(row).to_string()))), ReadError::NotSizes { .. }));
    assert_eq!(
        refusal(detect(polls("time,status\n", |row| (200 + row % 3).to_string()))),
        ReadError::NoSizes
    );
}
