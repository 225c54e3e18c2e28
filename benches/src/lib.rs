//! The models that the benchmarks share.

pub mod measure;

use statmux::{Model, Request, Row, parse_grid};

/// One source, by its generator and rates. For a slotted one, the generator holds the chances of a change.
#[derive(Clone, Copy)]
pub struct Source {
    /// The generator, as TOML and JSON.
    pub generator: &'static str,
    /// The rates, likewise.
    pub rates: &'static str,
}

const ON_OFF: Source = Source { generator: "[[-0.4, 0.4], [1, -1]]", rates: "[0, 1]" };
const TWO_STATE: Source = Source { generator: "[[-0.1, 0.1], [0.4, -0.4]]", rates: "[0.5, 8]" };
const LADDER: Source = Source { generator: "[[-1, 1, 0], [2, -3, 1], [0, 4, -4]]", rates: "[0.5, 1, 6]" };
const CYCLIC: Source = Source { generator: "[[-1, 1, 0], [0, -2, 2], [3, 0, -3]]", rates: "[0, 2, 5]" };

/// A model, and the overflow that is asked of it.
#[derive(Clone)]
pub struct Case {
    /// Its name, as `solver/size`.
    pub name: String,
    /// The model file.
    pub model: String,
    /// The levels, as a grid.
    pub levels: &'static str,
    /// The times, for a transient.
    pub times: Option<&'static str>,
    /// The digits asked for.
    pub digits: u32,
    /// The same for `peers.py`.
    pub for_peers: String,
}

impl Case {
    fn new(
        name: &str,
        kind: &str,
        source: Source,
        count: u64,
        capacity: f64,
        buffer: Option<u32>,
        levels: &'static str,
    ) -> Self {
        let Source { generator, rates } = source;
        let (size, top) = (
            buffer.map_or("null".into(), |size| size.to_string()),
            buffer.map_or(String::new(), |size| format!("buffer = {size}")),
        );
        Self {
            name: format!("{name}/{count}"),
            model: format!(
                "model = '{kind}'\ncapacity = {capacity}\n{top}\n[[sources]]\ncount = {count}\ngenerator = {generator}\nrates = {rates}\n"
            ),
            levels,
            times: None,
            digits: 10,
            for_peers: format!(
                r#"{{"kind": "{kind}", "count": {count}, "capacity": {capacity}, "buffer": {size}, "level": {levels}, "generator": {generator}, "rates": {rates}}}"#
            ),
        }
    }

    /// The same with other digits.
    pub fn with_digits(&self, digits: u32) -> Self {
        Self { digits, ..self.clone() }
    }

    /// The flags of `statmux` that ask for it, after the model.
    pub fn flags(&self) -> Vec<String> {
        let times = self.times.map_or(String::new(), |times| format!("--time {times}"));
        format!("--at {} --measures overflow --digits {} --format json {times}", self.levels, self.digits)
            .split_whitespace()
            .map(String::from)
            .collect()
    }

    /// Reads the model and solves it. `None` if it is refused or misses its digits, so that no wrong answer is timed.
    pub fn solve(&self) -> Option<Vec<Row>> {
        let request = Request::new()
            .at(parse_grid(self.levels).ok()?)
            .measures([statmux::Measure::Overflow])
            .digits(self.digits);
        let request =
            self.times.and_then(|times| parse_grid(times).ok()).into_iter().fold(request, Request::times);
        self.model
            .parse::<Model>()
            .ok()?
            .solve(&request)
            .ok()
            .filter(|rows| !rows.iter().any(Row::falls_short))
    }
}

/// On-off fluid sources, each on for 2/7 of the time.
pub fn fluid(count: u64, capacity: f64) -> Case {
    Case::new("fluid", "fluid", ON_OFF, count, capacity, None, "5")
}

/// The same with a buffer of 10.
pub fn finite(count: u64, capacity: f64) -> Case {
    Case::new("finite", "fluid", ON_OFF, count, capacity, Some(10), "5")
}

/// Two-state Poisson sources at load 10/11.
pub fn mmpp(count: u64) -> Case {
    Case::new("mmpp", "mmpp", TWO_STATE, count, (11 * count) as f64 / 5.0, None, "10")
}

/// Reversible three-state fluid sources.
pub fn ladder(count: u64) -> Case {
    Case::new("fluid-3-state", "fluid", LADDER, count, 1.25 * count as f64 + 0.2, None, "10")
}

/// Three-state sources that are not reversible, so that only the dense method applies.
pub fn cyclic(kind: &str, count: u64) -> Case {
    Case::new(&format!("{kind}-cyclic"), kind, CYCLIC, count, 1.75 * count as f64 + 0.2, None, "10")
}

/// Slotted sources that are on for 4 slots at a time, at load 0.8.
pub fn slotted(count: u64) -> Case {
    let (case, mean_off) = (Case::new("slotted", "slotted", ON_OFF, count, 1.0, None, "50"), 5 * count - 4);
    Case {
        model: format!(
            "model = 'slotted'\ncapacity = 1\n[[sources]]\ncount = {count}\nmean_on = 4\nmean_off = {mean_off}\n"
        ),
        for_peers: case
            .for_peers
            .replace(ON_OFF.generator, &format!("[[0, {}], [0.25, 0]]", 1.0 / mean_off as f64)),
        ..case
    }
}

/// Two nodes with `count` such sources each, at load 0.8 in all.
pub fn tandem(count: u64) -> Case {
    let node = |node: u32| {
        format!("[[sources]]\ncount = {count}\nmean_on = 4\nmean_off = {}\nnode = {node}\n", 10 * count - 4)
    };
    Case {
        name: format!("tandem/{count}"),
        model: format!("model = 'tandem'\n{}{}", node(1), node(2)),
        ..slotted(count)
    }
}

/// On-off fluid sources at load 6/7 from an empty start, at the levels 0, 3 and 5, to 6 digits.
pub fn transient(count: u64, times: &'static str) -> Case {
    let model = format!(
        "model = 'fluid'\ncapacity = '{count}/3'\n[[sources]]\ncount = {count}\nmean_on = 1\nmean_off = 2.5\npeak = 1\n"
    );
    Case {
        name: format!("transient/{count}"),
        model,
        levels: "0,3,5",
        times: Some(times),
        digits: 6,
        for_peers: String::new(),
    }
}

/// Figure 5 of Ren and Kobayashi (1995): 100 sources at 100 times.
pub fn transient_figure() -> Case {
    Case { name: "transient/figure".into(), ..transient(100, "0.2:20:0.2") }
}

/// The cases that the peers solve too. The first is the one that other goals are measured against.
pub fn peer_cases() -> Vec<Case> {
    let headline = [fluid(1000, 300.5), finite(400, 125.5), mmpp(1000), slotted(200)];
    let small = [
        fluid(10, 3.5),
        fluid(50, 16.5),
        finite(10, 3.5),
        finite(50, 16.5),
        mmpp(10),
        mmpp(50),
        slotted(10),
        slotted(50),
    ];
    let dense = [cyclic("fluid", 8), cyclic("fluid", 25), cyclic("mmpp", 8), cyclic("mmpp", 25)];
    [&headline[..], &small, &dense].concat()
}

/// The cases of our own goals, which have no peer.
pub fn own_cases() -> Vec<Case> {
    vec![
        fluid(100_000, 29_000.5).with_digits(7),
        fluid(1_000_000, 287_000.5).with_digits(7),
        finite(10_000, 2950.5),
        slotted(1000),
        slotted(1_000_000),
        transient_figure(),
        transient(1000, "5"),
    ]
}

/// For each solver, three sizes a decade apart. With them, the index of the one whose digits are varied.
pub fn scaling_cases() -> Vec<([Case; 3], usize)> {
    // The capacity lies one standard deviation above the mean input.
    let capacity = |count: u64| (count as f64 * 2.0 / 7.0 + 0.45 * (count as f64).sqrt()).round() + 0.5;
    vec![
        ([1000, 10_000, 100_000].map(|count| fluid(count, capacity(count))), 0),
        ([1000, 10_000, 100_000].map(|count| finite(count, capacity(count))), 0),
        ([5, 22, 75].map(ladder), 0),
        ([2, 9, 33].map(|count| cyclic("fluid", count)), 1),
        ([50, 500, 5000].map(mmpp), 0),
        ([100, 1000, 10_000].map(slotted), 0),
        ([4, 40, 400].map(tandem), 0),
        ([10, 100, 1000].map(|count| transient(count, "5")), 0),
    ]
}

/// The seconds, the microseconds and the length of a packet, of which there are a thousand a second.
fn packet(number: u64) -> [u64; 3] {
    [number / 1000, number % 1000 * 1000 + number * 7919 % 997, 40 + number * number % 1461]
}

/// A table of this many packets' times and lengths.
pub fn packet_list(packets: u64) -> String {
    let row = |[seconds, microseconds, length]: [u64; 3]| format!("{seconds}.{microseconds:06},{length}\n");
    std::iter::once("time,length\n".into()).chain((0..packets).map(packet).map(row)).collect()
}

/// The same packets in pcap, each with 40 bytes captured.
pub fn packet_capture(packets: u64) -> Vec<u8> {
    let words = |words: &[u64]| Vec::from_iter(words.iter().flat_map(|word| (*word as u32).to_le_bytes()));
    let mut capture = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 40, 1]);
    for [seconds, microseconds, length] in (0..packets).map(packet) {
        capture.extend(words(&[seconds, microseconds, 40, length]));
        capture.extend([0; 40]);
    }
    capture
}
