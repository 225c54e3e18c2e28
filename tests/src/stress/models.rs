//! Random models, weighted to the regimes in which solvers go wrong.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statmux::{Exact, Model};

use super::draw::Draw;
use super::occupation::Occupation;
use super::{brackets, packets, transients};

/// Each family of models, and how many of ten thousand are from it. The costly ones are fewer.
pub const FAMILIES: [(&str, u64); 26] = [
    ("on-off fluid", 2800),
    (packets::INFINITE, 60),
    (packets::FINITE, 50),
    (packets::PRIORITIES, 60),
    (packets::IDENTITIES, 30),
    ("on-off fluid, finite", 2200),
    ("infinitely many, fluid", 40),
    ("Markov fluid", 1300),
    ("mmpp", 1500),
    ("slotted", 1300),
    ("tandem", 30),
    ("on-off fluid transient", 70),
    ("after a burst", 10),
    ("Markov fluid transient", 10),
    ("mmpp transient", 100),
    ("slotted transient", 150),
    ("cycles, fluid", 10),
    ("cycles, mmpp", 10),
    ("equal rates and jumps", 40),
    ("kinks of many sources", 10),
    ("slow sources, fluid", 10),
    ("slow sources, mmpp", 20),
    ("slow sources, slotted", 20),
    (BRACKETS, 100),
    (PLANS, 40),
    (SIMULATIONS, 30),
];

/// The family that is bracketed, and held against the exact solvers.
pub const BRACKETS: &str = "brackets";

/// The families that draw their own models, and whose [`Case`] is empty.
pub(super) const PLANS: &str = "plans";
pub(super) const SIMULATIONS: &str = "simulations";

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
#[derive(Default)]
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
    /// Whether even those bits cost too much, so that the finer run only asks for more digits.
    pub stays_in_f64: bool,
    /// The digits asked for, unless they are the default.
    pub digits: Option<u32>,
    /// The answers by a method outside the product.
    pub occupation: Option<Box<dyn Fn() -> Occupation>>,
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
        name.contains("fluid") || name == BRACKETS,
        name.ends_with("transient"),
    );
    // A count has no fractional capacity, and slots have no units.
    if !fluid && REGIMES[regime] == "near-integer capacity" || in_slots && REGIMES[regime] == "extreme units"
    {
        regime = 0;
    }
    let mut draw = Draw { random, regime: REGIMES[regime], units: (Exact::one(), Exact::one()) };
    if let Some(case) = transients::case(name, &mut draw) {
        return Case { family, ..case };
    } else if let Some(case) = packets::case(name, &mut draw) {
        return Case { family, regime, ..case };
    } else if name == BRACKETS {
        return Case { family, regime, ..brackets::case(&mut draw) };
    } else if [PLANS, SIMULATIONS].contains(&name) {
        return Case { family, costly: true, ..Case::default() };
    }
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
    let has_long_tail =
        in_slots && !finite && !transient && ["load near 1", "stiff rates"].contains(&draw.regime);
    let small = small && !(has_long_tail || in_slots && !transient && text.contains("'inf'"));
    Case {
        family,
        regime,
        text,
        levels,
        times,
        measures: measures.join(","),
        small,
        costly,
        ..Case::default()
    }
}
