//! Transients that are built to make a sum, or a run of steps, look settled too early.

use statmux::Exact;

use super::draw::{Draw, quoted, ten};
use super::models::Case;
use super::occupation::Occupation;

/// A case of the family `name`, if that is one of these.
pub(super) fn case(name: &str, draw: &mut Draw) -> Option<Case> {
    let case = match name {
        "after a burst" => burst(draw),
        "cycles, fluid" => fluid_cycle(draw),
        "cycles, mmpp" => mmpp_cycle(draw),
        "equal rates and jumps" => equal_rates(draw),
        "kinks of many sources" => kinks(draw),
        "slow sources, fluid" => slow_fluid(draw),
        "slow sources, mmpp" => slow_mmpp(draw),
        "slow sources, slotted" => slow_slotted(draw),
        _ => return None,
    };
    Some(Case { costly: true, small: true, ..case })
}

/// One source with two rates, and the state in which it starts.
struct Chain {
    moves: Vec<(usize, usize, Exact)>,
    is_high: Vec<bool>,
    start: usize,
}

impl Chain {
    /// A cycle of 4 to 100 states, most often few, that takes about one unit of time. In a third of them the low states
    /// are one slow state, which makes regular bursts at random times.
    fn cycle(draw: &mut Draw) -> Self {
        let most = [24, 40, 64, 100][draw.whole(0, 3) as usize];
        let length = draw.whole(most / 6, most) as usize;
        let (high, rests) = (draw.whole(1, length as i64 - 1) as usize, draw.one_in(3));
        let states = if rests { length / 2 + 1 } else { length };
        let is_high: Vec<bool> =
            (0..states).map(|state| state < if rests { states - 1 } else { high }).collect();
        let rate =
            |state: usize| if rests && !is_high[state] { Exact::ratio(1, 4) } else { Exact::from(length) };
        let moves = (0..states).map(|from| (from, (from + 1) % states, rate(from))).collect();
        Self { moves, is_high, start: draw.whole(0, states as i64 - 1) as usize }
    }

    /// Three to six states in a ring, with other moves at random.
    fn small(draw: &mut Draw) -> Self {
        let states = draw.whole(3, 6) as usize;
        let mut moves = Vec::new();
        for (from, to) in (0..states).flat_map(|from| (0..states).map(move |to| (from, to))) {
            if to == (from + 1) % states || to != from && draw.one_in(4) {
                moves.push((from, to, Exact::ratio(draw.whole(1, 40), 10)));
            }
        }
        let high = draw.whole(1, states as i64 - 1) as usize;
        Self {
            moves,
            is_high: (0..states).map(|state| state < high).collect(),
            start: draw.whole(0, states as i64 - 1) as usize,
        }
    }

    /// The source, sending 0 or `peak`, and its start at `level`.
    fn text(&self, peak: &Exact, level: &Exact) -> String {
        let states = self.is_high.len();
        let mut generator = vec![vec![Exact::zero(); states]; states];
        for (from, to, rate) in &self.moves {
            generator[*from][*to] += rate;
            generator[*from][*from] -= rate;
        }
        let rows = generator.into_iter().map(quoted).collect::<Vec<_>>().join(", ");
        let rates = quoted(self.is_high.iter().map(|&high| peak * Exact::from(i32::from(high))));
        let counts: Vec<u8> = (0..states).map(|state| (state == self.start).into()).collect();
        format!(
            "[[sources]]\ngenerator = [{rows}]\nrates = {rates}\n[initial]\nlevel = '{level}'\non = [{counts:?}]\n"
        )
    }

    /// A fluid queue of capacity 1 that starts too high to empty by `time`, asked at these `offsets` from its start.
    fn unbounded(self, peak: Exact, time: Exact, offsets: &[Exact]) -> Case {
        let start = time.ceil() + Exact::one();
        let (text, times) =
            (format!("model = 'fluid'\ncapacity = 1\n{}", self.text(&peak, &start)), Some(time.to_string()));
        let levels = offsets
            .iter()
            .map(|offset| (&start + offset).max(Exact::zero()).to_string())
            .collect::<Vec<_>>()
            .join(",");
        let occupation = move || {
            let moves: Vec<_> =
                self.moves.iter().map(|(from, to, rate)| (*from, *to, (rate * &time).to_f64())).collect();
            Occupation::new(
                &moves,
                &self.is_high,
                self.start,
                [&start - &time, &start + (&peak - Exact::one()) * &time],
            )
        };
        Case {
            text,
            levels,
            times,
            measures: "overflow,mean".into(),
            occupation: Some(Box::new(occupation)),
            ..Case::default()
        }
    }

    /// A time at which the first harmonic of the cycle is down by a factor of 10 to 1e6.
    fn fading_time(&self, draw: &mut Draw) -> Exact {
        Exact::ratio(draw.whole(12, 70) * self.is_high.len() as i64, 100)
            .min(Exact::ratio(2500, self.is_high.len() as i64))
    }
}

/// `time` itself, or a little before or after it.
fn on_or_beside(draw: &mut Draw, time: Exact) -> Exact {
    let offset = ten(-draw.whole(1, 3) as i32) * Exact::from(draw.whole(-1, 1));
    time * (Exact::one() + offset)
}

/// Enough sources, from a start far enough from their stationary law, that the first method often steps in time.
fn burst(draw: &mut Draw) -> Case {
    let (count, mean_off) = (draw.whole(20, 90), Exact::ratio(draw.whole(5, 40), 10));
    let mean = (Exact::from(count) / (&mean_off + Exact::one())).floor();
    // Some capacities are whole, so that a state has no drift, and some nearly so.
    let fraction =
        [Exact::zero(), ten(-3), Exact::ratio(draw.whole(1, 9), 10)][draw.whole(0, 2) as usize].clone();
    let (capacity, buffer) = (mean + Exact::from(draw.whole(-1, 7)) + fraction, draw.whole(2, 12));
    let top = if draw.one_in(3) { format!("buffer = {buffer}\n") } else { String::new() };
    let text = format!(
        "model = 'fluid'\ncapacity = '{capacity}'\n{top}[[sources]]\ncount = {count}\nmean_on = 1\nmean_off = '{mean_off}'\n\
         peak = 1\n[initial]\nlevel = {}\non = [{}]\n",
        draw.whole(-buffer, buffer).max(0),
        draw.whole(count / 3, count),
    );
    Case {
        text,
        levels: format!("0,{}", Exact::ratio(draw.whole(1, 10 * buffer - 1), 10)),
        times: Some(Exact::ratio(draw.whole(3, 25).pow(2), 50).to_string()),
        measures: if top.is_empty() { "overflow,mean,variance" } else { "overflow,mean,full,loss" }.into(),
        digits: Some(draw.whole(2, 6) as u32),
        ..Case::default()
    }
}

fn fluid_cycle(draw: &mut Draw) -> Case {
    let chain = Chain::cycle(draw);
    let time = chain.fading_time(draw);
    let stay = |high: bool| {
        chain
            .moves
            .iter()
            .filter(|(from, ..)| chain.is_high[*from] == high)
            .map(|(.., rate)| rate.recip())
            .sum::<Exact>()
    };
    // At load 1 the level stays near its start, where its law oscillates the most.
    let peak = Exact::one() + stay(false) / stay(true);
    let case = if draw.one_in(2) {
        let offset = Exact::ratio(draw.whole(-10, 10), 20);
        chain.unbounded(peak, time, &[offset])
    } else {
        let buffer = Exact::ratio(draw.whole(1, 5), 10);
        let text = format!(
            "model = 'fluid'\ncapacity = 1\nbuffer = '{buffer}'\n{}",
            chain.text(&peak, &Exact::zero())
        );
        Case {
            text,
            levels: "0".into(),
            times: Some(time.to_string()),
            measures: "overflow,mean,full".into(),
            ..Case::default()
        }
    };
    Case { stays_in_f64: true, digits: Some(draw.whole(3, 5) as u32), ..case }
}

fn mmpp_cycle(draw: &mut Draw) -> Case {
    let chain = Chain::cycle(draw);
    let (times, capacity) = (Some(chain.fading_time(draw).to_string()), ten(draw.whole(1, 6) as i32));
    let sources = chain.text(&capacity.mul_pow2(1), &Exact::zero());
    let text = format!("model = 'mmpp'\ncapacity = {capacity}\nbuffer = {}\n{sources}", draw.whole(1, 3));
    let (levels, measures) = ("0".into(), "overflow,full".into());
    Case { text, levels, times, measures, stays_in_f64: true, digits: Some(3), ..Case::default() }
}

fn equal_rates(draw: &mut Draw) -> Case {
    let (chain, peak) = (Chain::small(draw), Exact::ratio(draw.whole(11, 40), 10));
    let (crossing, rise) = (Exact::ratio(draw.whole(1, 20), 10), &peak - Exact::one());
    let time = on_or_beside(draw, crossing.clone());
    if !draw.one_in(4) {
        let offsets = [-&crossing, Exact::zero(), rise * crossing];
        return chain.unbounded(peak, time, &offsets);
    }
    let text = format!(
        "model = 'fluid'\ncapacity = 1\nbuffer = '{}'\n{}",
        rise * crossing,
        chain.text(&peak, &Exact::zero())
    );
    Case {
        text,
        levels: "0".into(),
        times: Some(time.to_string()),
        measures: "full,loss".into(),
        digits: Some(4),
        stays_in_f64: true,
        ..Case::default()
    }
}

/// From a stationary start, each number of sources on brings the level to a threshold at a time of its own.
fn kinks(draw: &mut Draw) -> Case {
    let count = draw.whole(2, 100);
    let (capacity, time) = (count * draw.whole(1, 4), Exact::ratio(draw.whole(1, 10), 2 * count));
    let crossing = on_or_beside(draw, time.clone());
    let level = Exact::from(capacity) * &time + Exact::one();
    let text = format!(
        "model = 'fluid'\ncapacity = {capacity}\n[[sources]]\ncount = {count}\nmean_on = 1\nmean_off = 1\npeak = 1\n\
         [initial]\nlevel = '{level}'\non = 'stationary'\n"
    );
    let on = Exact::from(count / 2) + Exact::ratio(draw.whole(0, 1), 2);
    let levels = (level + (on - Exact::from(capacity)) * crossing).max(Exact::zero()).to_string();
    let (times, measures, digits) =
        (Some(time.to_string()), "overflow".into(), Some(draw.whole(3, 5) as u32));
    Case { text, levels, times, measures, digits, stays_in_f64: true, ..Case::default() }
}

/// On-off sources whose periods are about a million units of time, with a start, and a time of their own scale.
fn slow_sources(draw: &mut Draw, traffic: &str, level: i64) -> (String, Exact) {
    let (count, million) = (draw.whole(1, 3), ten(6));
    let [mean_on, mean_off, time] = [(); 3].map(|()| Exact::ratio(draw.whole(1, 30), 10) * &million);
    let text = format!(
        "[[sources]]\ncount = {count}\nmean_on = {mean_on}\nmean_off = {mean_off}\n{traffic}\n[initial]\nlevel = {level}\non = [{}]\n",
        draw.whole(0, count)
    );
    (text, time)
}

/// Each of a queue's sources is slow, and the queue settles anew after each of their moves.
fn slow(draw: &mut Draw, kind: &str, traffic: &str, shortening: i32) -> Case {
    let buffer = draw.whole(1, 12);
    let level = draw.whole(0, buffer);
    let (sources, time) = slow_sources(draw, traffic, level);
    let text = format!("model = '{kind}'\ncapacity = 1\nbuffer = {buffer}\n{sources}");
    let (times, levels) = (Some((time * ten(-shortening)).to_string()), format!("0,{}", buffer / 2));
    Case { text, levels, times, measures: "overflow,mean,variance,full".into(), ..Case::default() }
}

fn slow_fluid(draw: &mut Draw) -> Case {
    let peak = format!("peak = '{}'", Exact::ratio(draw.whole(4, 25), 10));
    slow(draw, "fluid", &peak, 0)
}

fn slow_mmpp(draw: &mut Draw) -> Case {
    let (peak, shortening) = (format!("peak = '{}'", Exact::ratio(draw.whole(1, 25), 10)), draw.whole(0, 3));
    slow(draw, "mmpp", &peak, shortening as i32)
}

/// Stepping takes every slot, so these times are shorter.
fn slow_slotted(draw: &mut Draw) -> Case {
    let batch = ["batch = [0.5, 0.25, 0.25]", "batch = [0.4, 0, 0.6]", ""][draw.whole(0, 2) as usize];
    let shortening = draw.whole(2, 3);
    slow(draw, "slotted", batch, shortening as i32)
}
