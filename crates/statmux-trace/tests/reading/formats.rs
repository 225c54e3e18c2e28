//! JSON, workbooks, records of keys and values, and screens.

use std::io::{Cursor, Write};

use statmux_trace::{ReadError, Values};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::{
    ROWS, START, assert_bins, detect, gzip, refusal, scaled, series, size, sizes, summed, table, with,
};

fn list(item: impl Fn(usize) -> String) -> String {
    format!("[{}]", (0..ROWS).map(item).collect::<Vec<_>>().join(","))
}

fn time(row: usize) -> usize {
    START + 60 * row
}

#[test]
fn every_shape_of_json_gives_its_rows() {
    let record =
        |row: usize| format!(r#"{{"at":{{"time":{}}},"host":"a","bytes":"{}"}}"#, time(row), size(row));
    let pairs = list(|row| format!("[{},{}]", time(row), size(row)));
    let (times, values) = (list(|row| time(row).to_string()), list(|row| size(row).to_string()));
    for text in [
        list(record),
        table("", record),
        table("", record).replace(',', ",\n"),
        table("", |row| format!("[{}, {}]", time(row), size(row))),
        format!(
            r#"{{"MetricDataResults":[{{"Id":"m1","Timestamps":{times},"Values":{values}}}],"Messages":[]}}"#
        ),
        format!(
            r#"{{"results":[{{"series":[{{"name":"net","columns":["time","bytes"],"values":{pairs}}}]}}]}}"#
        ),
        format!(
            r#"[{{"target":"a","datapoints":{}}}]"#,
            list(|row| format!("[{},{}]", size(row), time(row)))
        ),
        format!(r#"{{"mean":NaN,"quartiles":[1,2,3,4],"rows":{pairs}}}"#),
        format!("[{times},{values}]"),
        pairs,
    ] {
        assert_bins(detect(gzip(&text)), "60", &sizes());
        assert_bins(detect(text), "60", &sizes());
    }
    assert_bins(detect(values), "1", &sizes());
    assert_eq!(
        refusal(detect(r#"{"start":{"streams":[{"socket":5}]},"intervals":[]}"#)),
        ReadError::NoRecords
    );
}

#[test]
fn prometheus_and_rrdtool_do_not_say_what_their_values_are() {
    let result = |device: &str, factor: usize| {
        let values = list(|row| format!(r#"[{},"{}"]"#, time(row), factor * size(row)));
        format!(r#"{{"metric":{{"device":"{device}","job":"node"}},"values":{values}}}"#)
    };
    let prometheus = format!(
        r#"{{"data":{{"resultType":"matrix","result":[{},{}]}}}}"#,
        result("eth0", 1),
        result("eth1", 2)
    );
    let rows = list(|row| format!("[{},{}]", size(row), 2 * size(row)));
    let xport = format!(r#"{{"meta":{{"start":{START},"step":60,"legend":["eth0","eth1"]}},"data":{rows}}}"#);
    let fetch =
        table("   eth0   eth1\n\n", |row| format!("{}: {:e} {:e}", time(row), size(row), 2 * size(row)));
    for text in [prometheus, xport, fetch] {
        let message = detect(&text).unwrap_err().to_string();
        assert!(message.contains("eth0") && message.contains("eth1"), "{message}");
        assert!(matches!(refusal(with(&text, series("eth1"))), ReadError::OpenValues { .. }));
        for (name, factor) in [("eth1", 2.0), ("all", 3.0)] {
            let trace = with(&text, |options| {
                (options.series, options.values) = (Some(name.into()), Some(Values::Rates))
            });
            assert_bins(trace, "60", &scaled(60.0 * factor));
        }
    }
}

#[test]
fn only_some_of_the_statistics_of_cloudwatch_are_traffic() {
    let export = |statistic: &str, unit: &str| {
        let point = |row: usize| {
            format!(
                r#"{{"Timestamp":"2024-03-05T10:{row:02}:00Z","{statistic}":{},"Unit":"{unit}"}}"#,
                size(row)
            )
        };
        detect(format!(r#"{{"Label":"NetworkIn","Datapoints":{}}}"#, list(point)))
    };
    assert_bins(export("Sum", "Bytes"), "60", &scaled(8.0));
    assert_bins(export("Average", "Kilobits/Second"), "60", &scaled(60_000.0));
    for (statistic, unit) in [("Average", "Bytes"), ("Maximum", "Bytes/Second"), ("Sum", "Bytes/Second")] {
        assert!(matches!(refusal(export(statistic, unit)), ReadError::OpenValues { .. }));
    }
}

#[test]
fn each_writer_of_ffprobe_gives_the_packets_and_not_the_file() {
    let at = |row: usize| if row < 2 { "N/A".into() } else { format!("{:.6}", (row - 2) as f64 / 25.0) };
    let forms: [(&dyn Fn(usize) -> String, &str); 4] = [
        (
            &|row| {
                format!(
                    "[PACKET]\ndts_time={}\nsize={}\n[SIDE_DATA]\nsize=9\n[/SIDE_DATA]\n[/PACKET]",
                    at(row),
                    size(row)
                )
            },
            "[FORMAT]\nsize=70000\n[/FORMAT]\n",
        ),
        (
            &|row| {
                format!(
                    "packets.packet.{row}.dts_time=\"{}\"\npackets.packet.{row}.size=\"{}\"",
                    at(row),
                    size(row)
                )
            },
            "format.size=\"70000\"\n",
        ),
        (
            &|row| format!("[packets.packet.{row}]\ndts_time={}\nsize={}\n", at(row), size(row)),
            "[format]\nsize=70000\n",
        ),
        (&|row| format!("video,0,N/A,N/A,N/A,N/A,512,0.040000,{},{},K_", size(row), 3000 * row), ""),
    ];
    for (packet, format) in forms {
        assert_bins(detect(table("", packet) + format), "0.04", &sizes());
    }
    let bare = table("", |row| format!("{:.6}\n{}", row as f64 / 25.0, size(row)));
    assert_eq!(refusal(detect(bare)), ReadError::FieldsInTurn { fields: 2 });
}

#[test]
fn iperf_gives_its_own_sum_without_totals_or_a_last_stub() {
    let line = |tag: &str, start: f64, end: f64, size: usize| {
        format!("[{tag}] {start:6.2}-{end:<6.2} sec  {size} KBytes  1.0 Mbits/sec")
    };
    let second = |row: usize| {
        ["  5", "  7", "SUM"]
            .into_iter()
            .zip([1, 2, 3])
            .map(|(tag, factor)| line(tag, row as f64, row as f64 + 1.0, factor * size(row)))
            .collect::<Vec<_>>()
            .join("\n")
    };
    let text = table("[ ID] Interval  Transfer  Bitrate\n", second)
        + &[line("SUM", 40.0, 40.04, 7), line("SUM", 0.0, 40.04, 99_999)].join("\n");
    assert_bins(detect(&text), "1", &scaled(3.0 * 8192.0));
    assert_bins(with(&text, series("7")), "1", &scaled(2.0 * 8192.0));
}

#[test]
fn logs_and_lists_of_packets_are_read_by_their_own_form() {
    let forms: [fn(usize) -> String; 3] = [
        |row| {
            format!(
                "192.0.2.1 - - [05/Mar/2024:10:00:{row:02} +0100] \"GET /a\\\" 7 b HTTP/1.1\" 200 {} \"-\" \"x, y\"",
                size(row)
            )
        },
        |row| {
            format!(
                "{:5} 2024-03-05 10:00:{row:02}.000000 192.0.2.1 → 192.0.2.2 TCP {} 80 → 5 Len=7",
                row + 1,
                size(row)
            )
        },
        |row| {
            format!(
                "10:00:{row:02}.000000 02:00:00:00:00:01 > 02:00:00:00:00:02, ethertype IPv4 (0x0800), length {}: 192.0.2.1.5 > 192.0.2.2.80: UDP, length 7",
                size(row)
            )
        },
    ];
    for form in forms {
        assert_bins(with(table("", form), summed("1")), "1", &sizes()[..ROWS - 1]);
    }
    let payloads = table("", |row| {
        format!("10:00:{row:02}.000000 IP 192.0.2.1.5 > 192.0.2.2.80: UDP, length {}", size(row))
    });
    assert!(refusal(detect(payloads)).to_string().contains("tcpdump -w"));
}

pub(crate) fn zip(parts: &[(String, String)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        writer.start_file(name.as_str(), SimpleFileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// The parts of a workbook whose sheets each have a title, a header, and dates beside multiples of the sizes.
pub(crate) fn workbook_parts(sheets: &[(&str, usize)]) -> Vec<(String, String)> {
    let each = |part: &dyn Fn(&str) -> String| sheets.iter().map(|(name, _)| part(name)).collect::<String>();
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
    };
    let text =
        |place: &str, words: &str| format!(r#"<c r="{place}" t="inlineStr"><is><t>{words}</t></is></c>"#);
    let sheet = |factor: usize| {
        let rows = table("", |row| {
            let (line, day) = (row + 4, 45_356.0 + row as f64 / 288.0);
            format!(
                r#"<row r="{line}"><c r="B{line}" s="1"><v>{day}</v></c><c r="C{line}"><v>{}</v></c></row>"#,
                factor * size(row)
            )
        });
        let head = format!(
            r#"<row r="1">{}</row><row r="3">{}{}</row>"#,
            text("A1", "Link 7"),
            text("B3", "When"),
            text("C3", "Bytes")
        );
        format!("<worksheet><sheetData>{head}{rows}</sheetData></worksheet>")
    };
    let listed = each(&|name| format!(r#"<sheet name="{name}" r:id="{name}"/>"#));
    let parts = [
        (
            "_rels/.rels",
            format!("<Relationships>{}</Relationships>", link("book", "officeDocument", "xl/workbook.xml")),
        ),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{kinds}"><sheets>{listed}</sheets></workbook>"#)),
        (
            "xl/_rels/workbook.xml.rels",
            format!(
                "<Relationships>{}</Relationships>",
                each(&|name| link(name, "worksheet", &format!("worksheets/{name}.xml")))
            ),
        ),
        (
            "xl/styles.xml",
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#.into(),
        ),
    ];
    let sheets = sheets.iter().map(|(name, factor)| (format!("xl/worksheets/{name}.xml"), sheet(*factor)));
    parts.into_iter().map(|(name, text)| (name.into(), text)).chain(sheets).collect()
}

#[test]
fn a_workbook_gives_its_one_sheet_or_the_one_that_is_named() {
    assert_bins(detect(zip(&workbook_parts(&[("east", 1)]))), "300", &sizes());
    let both = zip(&workbook_parts(&[("east", 1), ("west", 2)]));
    assert_eq!(
        refusal(detect(&both)),
        ReadError::SeveralSeries { count: 2, names: vec!["east".into(), "west".into()] }
    );
    assert_bins(with(&both, series("west")), "300", &scaled(2.0));
    assert!(matches!(
        refusal(detect(zip(&[("a.csv".into(), "1\n2\n".into())]))),
        ReadError::Unsupported { .. }
    ));
}
