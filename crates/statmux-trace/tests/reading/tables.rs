//! Tables of text, however they are delimited and encoded.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_trace::{Binning, DateOrder, NegativeSizes, ReadError};

use crate::{ROWS, assert_bins, detect, refusal, size, sizes, table, with};

fn clean() -> String {
    table("time,bytes\n", |row| format!("{:.2},{}", row as f64 / 4.0, size(row)))
}

#[test]
fn every_way_of_saving_a_table_gives_its_bins() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let reversed =
        table("time,bytes\n", |row| format!("{:.2},{}", (ROWS - 1 - row) as f64 / 4.0, size(ROWS - 1 - row)));
    let grouped = |row: usize| {
        if size(row) < 1000 {
            size(row).to_string()
        } else {
            format!("\"{},{:03}\"", size(row) / 1000, size(row) % 1000)
        }
    };
    let variants: Vec<Vec<u8>> = vec![
        clean().into(),
        clean().replace(',', "\t").into(),
        clean().replace(',', "   ").replace('\n', " \n  ").into(),
        clean().replace(',', ";").replace('.', ",").into(),
        clean().replace(',', " ").replace('.', ",").into(),
        clean().replace('\n', ",,\r\n").into(),
        clean().replace('\n', "\r").into(),
        format!("\u{feff}{}", clean()).into(),
        utf16(&format!("\u{feff}{}", clean())),
        utf16(&clean()),
        [b"Zeit,Gr\xf6\xdfe\n".as_slice(), clean().split_once('\n').unwrap().1.as_bytes()].concat(),
        clean().split_once('\n').unwrap().1.into(),
        format!(
            "Link \"A, 2014\n\n# exported\n{}\nTotal\n",
            clean().replace("\n5.00", "\n\n# a pause\n5.00")
        )
        .into(),
        reversed.into(),
        table("note,time,bytes\n", |row| format!("\"two\nlines\",{:.2},{}", row as f64 / 4.0, size(row)))
            .into(),
        table("time,bytes\n", |row| format!("{:.2},{}", row as f64 / 4.0, grouped(row))).into(),
    ];
    for variant in variants {
        let trace =
            detect(&variant).unwrap_or_else(|error| panic!("{error}: {}", String::from_utf8_lossy(&variant)));
        assert_eq!(
            (trace.bins.sizes(), trace.binning),
            (&sizes()[..], Binning::EachRow("0.25".parse().unwrap())),
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn the_output_of_ffprobe_and_tshark_is_read() {
    let time = |row: usize| format!("{:.6}", row as f64 / 4.0);
    let variants = [
        table("", |row| {
            format!(
                "frame,{},{},{}",
                time(row),
                size(row),
                if row == 0 { "I,side_data,H.26[45] User Data\n" } else { "P" }
            )
        }),
        table("", |row| format!("packet|pts_time={}|dts=N/A|size={}|flags=K_", time(row), size(row))),
        table("frame.number,frame.time_epoch,frame.len\n", |row| {
            format!("{},{:.9},{}", row + 1, 1.7e9 + row as f64 / 4.0, size(row))
        }),
        table("\"No.\",\"Time\",\"Source\",\"Protocol\",\"Length\",\"Info\"\n", |row| {
            format!(
                "\"{}\",\"{}\",\"10.0.0.1\",\"TCP\",\"{}\",\"80 > 5, \"\"ACK\"\"\"",
                row + 1,
                time(row),
                size(row)
            )
        }),
        table("", |row| format!("Mar  9, 2014 03:00:{:012.9} EDT\t{}", row as f64 / 4.0, size(row))),
    ];
    for variant in variants {
        let trace = detect(&variant).unwrap_or_else(|error| panic!("{error}: {variant}"));
        assert_eq!(
            (trace.bins.sizes(), trace.binning),
            (&sizes()[..], Binning::EachRow("0.25".parse().unwrap())),
            "{variant}"
        );
    }
}

#[test]
fn dates_are_read_in_their_usual_forms_and_an_open_order_is_asked_for() {
    let forms: [fn(usize, usize) -> String; 6] = [
        |day, hour| format!("2014-03-{day:02} {hour:02}:00:00,"),
        |day, hour| format!("2014-03-{day:02}T{hour:02}:00:00+01:00,"),
        |day, hour| format!("2014/3/{day} {hour}:00 "),
        |day, hour| format!("{day:02}.03.2014;{hour:02}:00;"),
        |day, hour| {
            format!("3/{day}/14 {}:00 {},", (hour + 11) % 12 + 1, if hour < 12 { "AM" } else { "PM" })
        },
        |day, hour| format!("{day}-Mar-2014 {hour:02}:00\t"),
    ];
    for form in forms {
        let text = table("", |row| format!("{}{}", form(12 + row / 24, row % 24), size(row)));
        let trace = detect(&text).unwrap_or_else(|error| panic!("{error}: {text}"));
        assert_eq!(
            (trace.bins.sizes(), trace.binning),
            (&sizes()[..], Binning::EachRow(3600.into())),
            "{text}"
        );
    }
    let open = table("", |row| format!("0{}/03/2014 {}:00,{}", 1 + row / 24, row % 24, size(row)));
    assert!(detect(&open).unwrap_err().to_string().contains("the option `date_order`"));
    assert_eq!(
        with(&open, |options| options.date_order = Some(DateOrder::DayFirst)).unwrap().bins.sizes(),
        sizes()
    );
}

#[test]
fn bins_start_at_zero_end_exactly_and_drop_a_partial_one() {
    let packets = "0.05 1\n0.3 2\n0.1 4\n0.29999 8\n0.31 16\n0.41 32\n";
    let trace = with(packets, |options| {
        (options.binning, options.time_column) =
            (Some(Binning::Sum("0.1".parse().unwrap())), Some("1".into()))
    })
    .unwrap();
    assert_eq!(trace.bins.sizes(), [1.0, 4.0, 8.0, 18.0]);
    assert!(trace.notes.iter().any(|note| note.contains("partial, with its 1 row")));
}

#[test]
fn what_is_skipped_is_counted_and_what_is_open_names_its_flag() {
    let damaged = detect(clean().replace(&format!("2.00,{}", size(8)), "2.00,N/A")).unwrap();
    let notes = damaged.notes.join("\n");
    assert!(
        damaged.bins.sizes().len() == ROWS - 1
            && notes.contains("skipped 1 row")
            && notes.contains("line 10")
            && notes.contains("1 gaps"),
        "{notes}"
    );

    let fault = |text: &str| detect(text).unwrap_err().to_string();
    assert!(
        fault(&table("t,in,out\n", |row| format!("{row},{},{}", size(row), size(row + 3))))
            .contains("the option `size_column`")
    );
    assert!(fault(&table("", |row| format!("{},5", size(row)))).contains("the option `decimal_mark`"));
    let negative = clean().replace("2.00,", "2.00,-");
    assert!(
        fault(&negative).starts_with("line 10") && fault(&negative).contains("the option `negative_sizes`")
    );
    assert_eq!(
        with(&negative, |options| options.negative_sizes = Some(NegativeSizes::Absolute))
            .unwrap()
            .bins
            .sizes(),
        sizes()
    );
    assert!(
        fault("").contains("empty")
            && fault("\nno numbers\nhere\n").starts_with("line 2")
            && fault("5\n5\n5\n").contains("constant")
    );
    assert!(fault(&"x".repeat(1 << 20)).contains("limit"));
}

#[test]
fn a_comma_within_a_field_never_shifts_the_sizes() {
    let time = |row: usize| format!("{:.2}", row as f64 / 4.0);
    let tunnel = |row: usize| if row % 9 == 4 { ",203.0.113.7" } else { "" };
    let head = "frame.time_relative,ip.src,frame.len,_ws.col.Info\n";
    let addresses = table(head, |row| format!("{},192.0.2.1{},{},Echo", time(row), tunnel(row), size(row)));
    assert_bins(detect(addresses), "0.25", &sizes());
    let quoted =
        table("", |row| format!("\"{}\",\"{}\",\"a {row} Len={} b\"", time(row), size(row), 7 * row));
    assert_bins(detect(quoted), "0.25", &sizes());

    let head = "frame.time_relative,tcp.port,frame.len,_ws.col.Info\n";
    let ports = table(head, |row| format!("{},{},443,{},Data", time(row), 40_000 + row % 3, size(row)));
    let inner = |row: usize| if row % 9 == 4 { ",548" } else { "" };
    let lengths = table("", |row| format!("{}\t{}{}", time(row), size(row), inner(row)));
    for text in [ports, lengths.replace('\t', ","), lengths] {
        assert!(matches!(refusal(detect(text)), ReadError::ExtraValues { .. }));
    }
    let grouped = table("time,bytes\n", |row| format!("{},{},{:03}", time(row), size(row), row * 7));
    assert!(matches!(refusal(detect(grouped)), ReadError::NarrowHeader { .. }));
}

#[test]
fn what_stands_beside_the_sizes_of_frames_does_not_change_them() {
    let kind = |row: usize| if row == 0 { "I" } else { "B" };
    for text in [
        table("", |row| format!("{} {}", size(row), kind(row))),
        table("# mean rate (kb/s) 512\n", |row| size(row).to_string()),
        table("# bit rate of a film\n", |row| format!("{row} {}", size(row))),
        table("id,size\n", |row| format!("{row},{}", size(row))),
        table("hour,Port A\n", |row| format!("{row},{}", size(row))),
    ] {
        let trace = detect(&text).unwrap();
        assert!(trace.bits_per_size.is_none() && trace.notes[0].contains("sizes in"), "{text}");
        assert_bins(Ok(trace), "1", &sizes());
    }
}

#[test]
fn a_row_of_totals_is_not_traffic() {
    let total: usize = (0..ROWS).map(size).sum();
    let numbered = table("No.,time,bytes\n", |row| format!("{},{},{}", row + 1, row as f64 / 4.0, size(row)));
    for text in [
        format!("{}Total,{total}\nAverage,{}\n", clean(), total / ROWS),
        format!("{},{total}\n", clean()),
        format!("{}10.00,{total}\n", clean()),
        format!("{numbered}Totaal,195,{total}\nGemiddeld,4.9,{}\n", total / ROWS),
    ] {
        assert_bins(detect(text), "0.25", &sizes());
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn malformed_text_never_panics(
        pieces in prop::collection::vec(prop::sample::select("0|7|250|1e9|1e-400|9e999|.|,|;|\t| |\n|\n|\n|\r|\"|-|:|/|#|time|size|=|Mar|PM|2014-03-01|12:30|\0|é".split('|').collect::<Vec<_>>()), 0..40),
        repeats in 1usize..4,
        summed in any::<bool>(),
    ) {
        let outcome = with(pieces.concat().repeat(repeats), |options| options.binning = summed.then(|| Binning::Sum(100_000.into())));
        match outcome {
            Ok(trace) => prop_assert!(trace.bins.sizes().iter().all(|size| size.is_finite() && *size >= 0.0)),
            Err(error) => prop_assert!(error.to_string().len() < 1000),
        }
    }
}
