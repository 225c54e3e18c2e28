//! Random models, weighted to the regimes in which solvers go wrong.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statmux::{Exact, Model};

/// Each family of models, and how many of a thousand are from it. The costly ones are fewer.
pub const FAMILIES: [(&str, u64); 11] = [
    ("on-off fluid", 329),
    ("on-off fluid, finite", 220),
    ("infinitely many, fluid", 4),
    ("Markov fluid", 130),
    ("mmpp", 150),
    ("slotted", 130),
    ("tandem", 3),
    ("on-off fluid transient", 8),
    ("Markov fluid transient", 1),
    ("mmpp transient", 10),
    ("slotted transient", 15),
];

/// What makes a model hard.
pub const REGIMES: [&str; 7] = [
    "ordinary",
    "load near 1",
    "near-integer capacity",
    "stiff rates",
    "light load",
    "deep tail",
    "extreme units",
];

/// A model and a request.
pub struct Case {
    /// Its index in [`FAMILIES`].
    pub family: usize,
    /// Its index in [`REGIMES`].
    pub regime: usize,
    /// The model file.
    pub text: String,
    /// The levels, as a grid.
    pub levels: String,
    /// The times of a transient.
    pub times: Option<String>,
    /// The measures, separated by commas.
    pub measures: String,
    /// Whether the second method is cheap enough.
    pub small: bool,
    /// Whether its cost grows so fast with the precision that the finer run must make do with fewer bits.
    pub costly: bool,
}

struct Draw {
    random: Xoshiro256PlusPlus,
    regime: &'static str,
    /// The units of time and of rate.
    units: (Exact, Exact),
}

fn ten(power: i32) -> Exact {
    Exact::from(10).powi(power)
}

fn quoted(values: impl IntoIterator<Item = Exact>) -> String {
    format!("{:?}", values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>())
}

impl Draw {
    fn whole(&mut self, least: i64, most: i64) -> i64 {
        self.random.random_range(least..=most)
    }

    fn one_in(&mut self, chances: i64) -> bool {
        self.whole(1, chances) == 1
    }

    /// Mostly 1, and once in fifty times `factor`.
    fn seldom(&mut self, factor: i64) -> i64 {
        if self.one_in(50) { factor } else { 1 }
    }

    /// Two digits times a power of ten between these.
    fn scale(&mut self, least: i64, most: i64) -> Exact {
        Exact::ratio(self.whole(10, 99), 10) * ten(self.whole(least, most) as i32)
    }

    /// A rate of switching, near 1 unless the regime is stiff.
    fn switching(&mut self) -> Exact {
        if self.regime == "stiff rates" { self.scale(-6, 3) } else { self.scale(-1, 0) }
    }

    fn load(&mut self, finite: bool, closest: i64) -> Exact {
        let regime = self.regime;
        let load = match regime {
            "load near 1" if finite && self.one_in(4) => Exact::one(),
            "load near 1" => Exact::one() - self.scale(-closest, -3),
            "light load" => self.scale(-7, -2),
            _ => Exact::ratio(self.whole(10, 97), 100),
        };
        if finite && self.regime != "light load" && self.one_in(3) { load.recip() } else { load }
    }

    /// A capacity below `count`, in peak rates.
    fn capacity(&mut self, count: i64) -> Exact {
        let whole = Exact::from(self.whole(0, count - 1));
        match (self.regime, self.whole(0, 2)) {
            ("near-integer capacity", 0) if whole.is_positive() => whole,
            ("near-integer capacity", 1) => whole + self.scale(-15, -3),
            ("near-integer capacity", _) => whole + Exact::one() - self.scale(-15, -3),
            _ => whole + Exact::ratio(self.whole(1, 99), 100),
        }
    }

    fn on_off(&mut self, most: i64, finite: bool) -> (String, Exact, i64) {
        let largest = self.whole(1, most);
        let count = self.whole(1, largest);
        let capacity = self.capacity(count);
        let regime = self.regime;
        let share = match regime {
            "stiff rates" if finite && self.one_in(2) => Exact::one() - self.scale(-12, -3),
            "stiff rates" => self.scale(-12, -3) * &capacity / Exact::from(count),
            _ => (self.load(finite, 11) * &capacity / Exact::from(count)).min(Exact::ratio(999, 1000)),
        };
        let (time, rate) = &self.units;
        let mean_off = (share.recip() - Exact::one()) * time;
        (
            format!("count = {count}\nmean_on = '{time}'\nmean_off = '{mean_off}'\npeak = '{rate}'\n"),
            capacity * rate,
            count,
        )
    }

    /// A class of sources with up to `most_states` states, reversible or not.
    fn markov(&mut self, most_states: i64, most_count: i64) -> String {
        let (states, reversible) = (self.whole(2, most_states) as usize, self.one_in(2));
        let mut generator = vec![vec![Exact::zero(); states]; states];
        for from in 0..states {
            for to in (0..states).filter(|to| *to != from) {
                let linked = if reversible {
                    from.abs_diff(to) == 1
                } else {
                    to == (from + 1) % states || self.one_in(2)
                };
                if linked {
                    generator[from][to] = self.switching() / &self.units.0;
                    generator[from][from] = &generator[from][from] - &generator[from][to];
                }
            }
        }
        let rates: Vec<Exact> = (0..states as i64)
            .map(|state| Exact::from(self.whole(state.min(1), 1 + 2 * state)) * &self.units.1)
            .collect();
        let (rows, count) = (
            generator.into_iter().map(quoted).collect::<Vec<_>>().join(", "),
            self.whole(1, if states == 2 { 2 * most_count } else { most_count }),
        );
        format!("count = {count}\ngenerator = [{rows}]\nrates = {}\n", quoted(rates))
    }

    /// A slotted class that sends `rate` cells a slot, or as near as it can.
    fn slotted(&mut self, rate: &Exact, most_count: i64) -> String {
        let batches = [
            ("", 2),
            ("", 2),
            ("batch = [0.25, 0.5, 0.25]\n", 2),
            ("batch = [0, 0, 1]\n", 4),
            ("batch = { geometric = 1.5 }\n", 3),
            ("batch = { poisson = 1 }\n", 2),
        ];
        let (batch, halves) = batches[self.whole(0, 5) as usize];
        let (active, count) = (rate / Exact::ratio(halves, 2), self.whole(1, most_count));
        let mean_on = Exact::one()
            + if self.regime == "stiff rates" {
                self.scale(-4, 1)
            } else {
                Exact::ratio(self.whole(0, 12), 4)
            };
        let mean_off = &mean_on * (Exact::from(count) / &active - Exact::one());
        match self.whole(0, 249) {
            0 => {
                format!("count = 'inf'\nburst_rate = '{}'\nmean_on = '{mean_on}'\n{batch}", active / &mean_on)
            }
            1..=25 => format!("batch = {{ poisson = '{rate}' }}\n"),
            _ if mean_off <= Exact::one() => format!(
                "count = 4\nbatch = {}\n",
                quoted([Exact::one() - rate / Exact::from(8), Exact::zero(), rate / Exact::from(8)])
            ),
            _ => format!("count = {count}\nmean_on = '{mean_on}'\nmean_off = '{mean_off}'\n{batch}"),
        }
    }
}

/// The case with this number. It is the same on every machine.
pub fn case(number: u64) -> Case {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(number);
    let mut ticket = random.random_range(0..FAMILIES.iter().map(|(_, share)| share).sum::<u64>());
    let family = FAMILIES
        .iter()
        .position(|(_, share)| ticket.checked_sub(*share).map(|rest| ticket = rest).is_none())
        .unwrap_or(0);
    let (name, mut regime) = (FAMILIES[family].0, random.random_range(0..REGIMES.len()));
    let (in_slots, fluid, transient) = (
        name.starts_with("slotted") || name == "tandem",
        name.contains("fluid"),
        name.ends_with("transient"),
    );
    // A count has no fractional capacity, and slots have no units.
    if !fluid && REGIMES[regime] == "near-integer capacity" || in_slots && REGIMES[regime] == "extreme units"
    {
        regime = 0;
    }
    let mut draw = Draw { random, regime: REGIMES[regime], units: (Exact::one(), Exact::one()) };
    if draw.regime == "extreme units" {
        let time = draw.scale(-400, 400);
        draw.units = (time.clone(), if fluid { draw.scale(-400, 400) } else { time.recip() });
    }
    let finite = name.ends_with("finite")
        || name == "infinitely many, fluid" && draw.one_in(20)
        || !["on-off fluid", "infinitely many, fluid", "tandem"].contains(&name) && draw.one_in(3);
    let kind = if fluid { "fluid" } else { name.split(' ').next().unwrap_or_default() };
    let (mut classes, mut capacity, mut on, mut small) = (Vec::new(), None, "'stationary'".to_owned(), true);
    match name {
        _ if name.starts_with("on-off") => {
            let most = match (transient, finite) {
                (true, _) => 10,
                (false, true) => 40 * draw.seldom(20),
                (false, false) => 150 * draw.seldom(30),
            };
            let (class, rate, count) = draw.on_off(most, finite);
            (classes, capacity, small) = (vec![class], Some(rate), count <= if finite { 5 } else { 25 });
            on = format!("[{}]", draw.whole(0, count));
        }
        "infinitely many, fluid" => {
            let (peaks, load) = (draw.capacity(30), draw.load(false, 11));
            let (time, rate) = &draw.units;
            classes.push(format!(
                "count = 'inf'\nburst_rate = '{}'\nmean_on = '{time}'\npeak = '{rate}'\n",
                &peaks * load / time
            ));
            capacity = Some(peaks * rate);
        }
        _ if in_slots => {
            let (servers, parts) = if name == "tandem" {
                (1, draw.whole(2, 3))
            } else {
                (draw.whole(0, 3).max(1), draw.whole(-2, 2).max(1))
            };
            let rate = draw.load(finite, if name == "tandem" { 3 } else { 7 }).min(2.into())
                * Exact::ratio(servers, parts);
            for part in 1..=parts {
                let node = if name == "tandem" {
                    format!("node = {}\n", (part - draw.whole(0, 1)).max(1))
                } else {
                    String::new()
                };
                classes.push(draw.slotted(&rate, if parts > 1 { 2 } else { 5 }) + &node);
            }
            capacity = (name != "tandem").then(|| servers.into());
        }
        _ => {
            let parts = if transient { 1 } else { draw.whole(-1, 2).max(1) };
            let (most_states, most_count) = if parts > 1 {
                (3, 1)
            } else if transient {
                (3, 2)
            } else {
                (4, 2)
            };
            // Many two-state sources reach the iterative solve, and several of three states the larger dense one.
            let many = if parts == 1 && !transient { draw.seldom(50) } else { 1 };
            let (most_states, most_count) = match many {
                1 => (most_states, most_count),
                _ if fluid => (3, 8),
                _ => (2, most_count * many),
            };
            small = many == 1;
            classes = (0..parts).map(|_| draw.markov(most_states, most_count)).collect();
        }
    }
    let sources: String = classes.iter().map(|class| format!("[[sources]]\n{class}")).collect();
    if capacity.is_none() && !in_slots {
        let mean = format!("model = '{kind}'\ncapacity = 1\n{sources}")
            .parse::<Model>()
            .expect("the sources are valid")
            .mean_rate();
        let peaks = (&mean / &draw.units.1).floor() + Exact::one();
        let near_whole =
            (draw.regime == "near-integer capacity").then(|| (draw.capacity(2) + &peaks) * &draw.units.1);
        capacity = Some(near_whole.unwrap_or_else(|| mean / draw.load(finite, 11)));
    }

    let unit = if fluid { &draw.units.0 * &draw.units.1 } else { Exact::one() };
    let reach = match (draw.regime, fluid) {
        ("deep tail", true) => draw.scale(1, if transient { 1 } else { 4 }),
        ("deep tail", false) => {
            draw.whole(50, if finite || transient || name == "tandem" { 120 } else { 2000 }).into()
        }
        (_, true) => draw.scale(-2, 0),
        (_, false) => draw.whole(1, 25).into(),
    };
    let point = |share: Exact| if fluid { &reach * share * &unit } else { (&reach * share).floor() };
    let mut text = format!("model = '{kind}'\n");
    text.extend(capacity.as_ref().map(|capacity| format!("capacity = '{capacity}'\n")));
    text.extend(finite.then(|| format!("buffer = '{}'\n", point(Exact::one()))));
    text += &sources;
    let mut measures = vec!["overflow", "mean", "variance"];
    let mut times = None;
    if transient {
        let level = point(Exact::ratio(draw.whole(-2, 3).max(0), 3));
        text += &format!(
            "[initial]\nlevel = '{level}'\n{}",
            if draw.one_in(3) { String::new() } else { format!("on = {on}\n") }
        );
        let time = if in_slots {
            draw.whole(1, 80).into()
        } else {
            draw.scale(-1, i64::from(draw.regime == "deep tail")) * &draw.units.0
        };
        // Each service of a packet is a step, and a light load makes them very many.
        let longest = capacity.filter(|_| kind == "mmpp").map(|capacity| Exact::from(2000) / capacity);
        times = Some(longest.into_iter().fold(time, Exact::min).to_string());
        measures.extend(finite.then_some("full"));
    } else {
        measures.extend([if fluid { "density" } else { "pmf" }, "moment3", "delay_mean", "delay_variance"]);
        // The levels serve as delays too, which in extreme units would be absurd ones.
        measures.extend(if finite { &["loss", "full"][..] } else { &[] });
        measures.extend(
            (name != "tandem" && draw.one_in(3) && draw.regime != "extreme units").then_some("delay_tail"),
        );
        measures.extend(
            (name != "tandem" && !finite && draw.one_in(3))
                .then_some(["decay_rate", "asymptote"])
                .into_iter()
                .flatten(),
        );
    }
    let levels = [0, 3, 9].map(|tenths| point(Exact::ratio(tenths, 10)).to_string()).join(",");
    let costly =
        transient || name == "tandem" || text.contains("'inf'") || in_slots && text.contains("batch = {");
    // The second method of an infinite slotted buffer writes out every level that has any mass.
    let has_long_tail = in_slots && !finite && ["load near 1", "stiff rates"].contains(&draw.regime);
    let small = small && !(transient || has_long_tail || in_slots && text.contains("'inf'"));
    Case { family, regime, text, levels, times, measures: measures.join(","), small, costly }
}
