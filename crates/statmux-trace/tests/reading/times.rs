//! Times in every form, and the lack of them.

use statmux_trace::{Binning, ReadError, Times};

use crate::{ROWS, START, assert_bins, detect, in_bytes, refusal, size, sizes, summed, table, with};

/// The hour and the minute, `row` steps of five minutes after `hour`.
fn clock(hour: usize, row: usize) -> (usize, usize) {
    ((hour + row / 12) % 24, row % 12 * 5)
}

fn stamped(stamp: impl Fn(usize) -> String) -> String {
    table("Time,Bytes\n", |row| format!("{},{}", stamp(row), size(row)))
}

#[test]
fn polls_keep_their_step_however_their_times_are_written() {
    let forms: [fn(usize) -> String; 10] = [
        |row| {
            format!(
                "{} {:02}:{:02}:00",
                if row < 24 { "Feb 28" } else { "Feb 29" },
                clock(22, row).0,
                clock(22, row).1
            )
        },
        |row| {
            format!(
                "{} {:02}:{:02}:00",
                if row < 24 { "Feb 28" } else { "Mar  1" },
                clock(22, row).0,
                clock(22, row).1
            )
        },
        |row| format!("{}0000000", 11_644_473_600 + START + 300 * row),
        |row| format!("{:02}:{:02}", clock(22, row).0, clock(22, row).1),
        |row| format!("{}:{:02}:00", (clock(11, row).0 + 11) % 12 + 1, clock(11, row).1),
        |row| format!("20240305{:02}{:02}", clock(10, row).0, clock(10, row).1),
        |row| format!("Mar  5 {:02}:{:02}:00", clock(10, row).0, clock(10, row).1),
        |row| format!("{:.5}", 45_356.25 + row as f64 / 288.0),
        |row| format!("{:.9}", (0.9375 + row as f64 / 288.0).fract()),
        |row| format!("{}", (START + 300 * row) * 1000),
    ];
    for form in forms {
        assert_bins(detect(stamped(form)), "300", &sizes());
    }
}

#[test]
fn a_change_of_the_clocks_neither_doubles_an_hour_nor_empties_one() {
    let pairs: Vec<f64> = sizes().chunks(2).map(|pair| pair[0] + pair[1]).take(ROWS / 2 - 1).collect();
    for (day, hours, zones) in [("10-27", [1, 0], ["CEST", "CET"]), ("03-31", [0, 1], ["CET", "CEST"])] {
        for zones in [zones, ["", ""]] {
            let text = stamped(|row| {
                let side = usize::from(row >= 24);
                let (hour, minute) = clock(hours[side], row);
                format!("2024-{day} {hour:02}:{minute:02} {}", zones[side])
            });
            assert_bins(with(text, summed("600")), "600", &pairs);
        }
    }
}

#[test]
fn polls_with_jitter_and_holes_stay_one_bin_each() {
    let text = stamped(|row| (START + 300 * (row + row / 6) + [0, 31, 7, 22, 13][row % 5]).to_string());
    assert_bins(detect(text), "300", &sizes());
}

#[test]
fn gaps_are_added_up_if_a_name_or_the_caller_says_so() {
    let gap = |row: usize| [1, 2, 1, 30, 1, 1, 64][row % 7];
    let mut expected = vec![0.0; (0..ROWS).map(gap).sum::<usize>() / 50 + 1];
    (0..ROWS).for_each(|row| expected[(0..=row).map(gap).sum::<usize>() / 50] += size(row) as f64);
    expected.pop();
    let text = stamped(|row| format!("{:.2}", gap(row) as f64 / 100.0));
    assert_bins(with(text.replace("Time", "interarrival"), summed("0.5")), "0.5", &expected);
    assert!(matches!(refusal(detect(&text)), ReadError::OpenTimes { .. }));
    let told = with(text, |options| {
        summed("0.5")(options);
        options.times = Some(Times::Gaps);
    });
    assert_bins(told, "0.5", &expected);
}

#[test]
fn bins_count_from_the_earliest_row_unless_the_first_is_in_the_bin_at_zero() {
    for start in [-0.3, 6820.1] {
        let text = stamped(|row| format!("{:.2}", start + row as f64 / 4.0));
        let pairs: Vec<f64> = sizes().chunks(2).map(|pair| pair[0] + pair[1]).take(ROWS / 2 - 1).collect();
        assert_bins(with(text, summed("0.5")), "0.5", &pairs);
    }
}

#[test]
fn a_row_is_never_taken_as_a_second_in_silence() {
    let (untimed, numbered) =
        (table("", |row| size(row).to_string()), table("frame,size\n", |row| format!("{row},{}", size(row))));
    for text in [untimed, numbered] {
        assert_eq!(refusal(with(&text, in_bytes)), ReadError::NoBinLength);
        assert_bins(detect(text), "1", &sizes());
    }
    for step in [40, 512, 3003] {
        let ticks = stamped(|row| (step * row).to_string());
        assert!(matches!(refusal(with(ticks, in_bytes)), ReadError::OpenTimeUnit { .. }));
    }
    let unread = stamped(|row| format!("week 10 {}h{:02}", clock(10, row).0, clock(10, row).1));
    assert!(matches!(refusal(detect(&unread)), ReadError::UnreadTimes { .. }));
    let parts = table("hour,minute,bytes\n", |row| {
        format!("{},{},{}", clock(10, row).0, clock(10, row).1, size(row))
    });
    assert!(matches!(refusal(detect(&parts)), ReadError::DateInParts { .. }));
    for text in [unread, parts] {
        assert_bins(
            with(text, |options| options.binning = Some(Binning::EachRow(300.into()))),
            "300",
            &sizes(),
        );
    }
}
