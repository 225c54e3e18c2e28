//! Captures, built byte by byte from the formats' own descriptions.

use statmux_trace::{Error, ReadError, Trace};

use crate::{ROWS, START, assert_bins, gzip, refusal, series, size, sizes, summed, with};

const ETHERNET: u16 = 1;

/// Writes numbers in one byte order.
#[derive(Clone, Copy)]
struct Order {
    is_big: bool,
}

const ORDERS: [Order; 2] = [Order { is_big: false }, Order { is_big: true }];

impl Order {
    fn number(self, value: u64, width: usize) -> Vec<u8> {
        if self.is_big {
            value.to_be_bytes()[8 - width..].into()
        } else {
            value.to_le_bytes()[..width].into()
        }
    }

    fn words(self, words: &[u64]) -> Vec<u8> {
        words.iter().flat_map(|word| self.number(*word, 4)).collect()
    }

    /// Packet `row` comes `row` quarters of a second after the start, and one more ends the last bin.
    fn pcap(self, per_second: u64, link_type: u16, data: impl Fn(usize) -> Vec<u8>) -> Vec<u8> {
        let magic = if per_second == 1_000_000 { 0xa1b2_c3d4 } else { 0xa1b2_3c4d };
        let mut file = [
            self.words(&[magic]),
            self.number(2, 2),
            self.number(4, 2),
            self.words(&[0, 0, 96, link_type.into()]),
        ]
        .concat();
        for row in 0..=ROWS {
            let (time, data) = ([(START + row / 4) as u64, row as u64 % 4 * per_second / 4], data(row));
            file.extend(self.words(&[time[0], time[1], data.len() as u64, size(row) as u64]));
            file.extend(data);
        }
        file
    }

    fn block(self, kind: u64, mut body: Vec<u8>) -> Vec<u8> {
        body.resize(body.len().next_multiple_of(4), 0);
        let length = body.len() as u64 + 12;
        [self.words(&[kind, length]), body, self.words(&[length])].concat()
    }

    fn section(self) -> Vec<u8> {
        self.block(
            0x0a0d_0d0a,
            [self.words(&[0x1a2b_3c4d]), self.number(1, 2), vec![0; 2], vec![0xff; 8]].concat(),
        )
    }

    /// `name` has four letters.
    fn interface(self, name: &str, resolution: u8, offset: usize) -> Vec<u8> {
        let option =
            |code, length, value: Vec<u8>| [self.number(code, 2), self.number(length, 2), value].concat();
        let options = [
            option(2, 4, name.into()),
            option(9, 1, vec![resolution, 0, 0, 0]),
            option(14, 8, self.number(offset as u64, 8)),
            vec![0; 4],
        ];
        self.block(1, [self.number(ETHERNET.into(), 2), vec![0; 6], options.concat()].concat())
    }

    fn packet(self, interface: u64, time: u64, length: usize) -> Vec<u8> {
        self.block(
            6,
            [self.words(&[interface, time >> 32, time & 0xffff_ffff, 14, length as u64]), vec![0; 14]]
                .concat(),
        )
    }

    /// Two interfaces that count time differently. The second carries twice the first's traffic.
    fn pcapng(self, rows: std::ops::Range<usize>) -> Vec<u8> {
        let packets = rows.flat_map(|row| {
            let nanoseconds = (4 * START + row) as u64 * 250_000_000;
            [
                self.packet(0, nanoseconds, size(row)),
                self.block(0xbad, vec![1; 9]),
                self.packet(1, 256 * row as u64, 2 * size(row)),
            ]
            .concat()
        });
        [
            self.section(),
            self.interface("eth0", 9, 0),
            self.interface("eth1", 0x80 + 10, START),
            packets.collect(),
        ]
        .concat()
    }
}

fn quarters(bytes: impl AsRef<[u8]>) -> Result<Trace, Error> {
    with(bytes, summed("0.25"))
}

#[test]
fn pcap_gives_lengths_on_the_wire_in_any_byte_order_and_resolution() {
    for (order, per_second) in
        ORDERS.into_iter().flat_map(|order| [(order, 1_000_000), (order, 1_000_000_000)])
    {
        let file = order.pcap(per_second, ETHERNET, |row| vec![0; 14 + row % 5]);
        assert_eq!(quarters(&file).unwrap().bits_per_size, Some(8.into()));
        assert_bins(quarters(gzip(&file)), "0.25", &sizes());
        assert_bins(quarters(file), "0.25", &sizes());
    }
}

#[test]
fn the_interfaces_of_pcapng_keep_their_own_clocks_and_are_not_summed_unasked() {
    let file = [ORDERS[0].pcapng(0..20), ORDERS[1].pcapng(20..ROWS + 1)].concat();
    let message = refusal(quarters(&file)).to_string();
    assert!(message.contains("eth0") && message.contains("eth1"), "{message}");
    for (name, factor) in [("eth0", 1.0), ("eth1", 2.0), ("1", 2.0), ("all", 3.0)] {
        let trace = with(&file, |options| {
            summed("0.25")(options);
            series(name)(options);
        });
        assert_bins(trace, "0.25", &crate::scaled(factor));
    }
}

#[test]
fn a_capture_that_is_cut_off_is_read_with_a_warning_and_a_damaged_one_is_refused() {
    let mut file = ORDERS[0].pcap(1_000_000, ETHERNET, |_| vec![0; 20]);
    for cut in [1, 21, 35] {
        let trace = quarters(&file[..file.len() - cut]).unwrap();
        assert_eq!(trace.bins.sizes(), &sizes()[..ROWS - 1]);
        assert!(trace.notes.iter().any(|note| note.starts_with("warning: the capture is cut off")));
    }
    file[24 + 5 * 36 + 11] = 0x7f;
    assert!(matches!(refusal(quarters(file)), ReadError::Damaged { .. }));
}

/// UDP in IPv4 from 192.0.2.1 port 53 in even rows, and TCP in IPv6 to 2001:db8::2 port 443 in odd ones, after their
/// EtherType.
fn ip(row: usize) -> ([u8; 2], Vec<u8>) {
    let address = |last: u8| [&[0x20, 1, 0xd, 0xb8][..], &[0; 11], &[last]].concat();
    if row.is_multiple_of(2) {
        ([8, 0], vec![0x45, 0, 3, 0, 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 198, 51, 100, 2, 0, 53, 4, 0])
    } else {
        (
            [0x86, 0xdd],
            [vec![0x60, 0, 0, 0, 3, 0, 6, 64], address(1), address(2), vec![4, 0, 1, 0xbb]].concat(),
        )
    }
}

#[test]
fn a_filter_sees_through_tags_and_cooked_headers() {
    type Framing = fn(&[u8]) -> Vec<u8>;
    let links: [(u16, Framing); 5] = [
        (ETHERNET, |kind| [&[0; 12], kind].concat()),
        (ETHERNET, |kind| [&[0; 12][..], &[0x88, 0xa8, 0, 7, 0x81, 0, 0, 9], kind].concat()),
        (113, |kind| [&[0; 14], kind].concat()),
        (276, |kind| [kind, &[0; 18]].concat()),
        (101, |_| Vec::new()),
    ];
    let even: Vec<f64> = (0..ROWS).map(|row| (size(row) * (1 - row % 2)) as f64).collect();
    let odd: Vec<f64> = (1..ROWS - 1).map(|row| (size(row) * (row % 2)) as f64).collect();
    for (link_type, framing) in links {
        let file = ORDERS[0].pcap(1_000_000, link_type, |row| [framing(&ip(row).0), ip(row).1].concat());
        let filtered = |filter: &str| {
            with(&file, |options| {
                summed("0.25")(options);
                options.filter = Some(filter.parse().unwrap());
            })
        };
        for filter in ["src 192.0.2.1", "dst 198.51.100.0/24", "port 53", "udp src port 53", "not tcp"] {
            assert_bins(filtered(filter), "0.25", &even);
        }
        for filter in ["dst 2001:db8::2", "host 2001:db8::1 and dst port 443"] {
            assert_bins(filtered(filter), "0.25", &odd);
        }
        assert!(matches!(refusal(filtered("dst 192.0.2.1")), ReadError::NoMatch { .. }));
    }
    let headless = ORDERS[0].pcap(1_000_000, ETHERNET, |row| [&[0; 12][..], &ip(row).0].concat());
    let outcome = with(headless, |options| options.filter = "port 53".parse().ok());
    assert!(matches!(refusal(outcome), ReadError::CannotFilter { .. }));
}
