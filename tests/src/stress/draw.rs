//! Random parameters and classes of sources, weighted to a regime.

use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;
use statmux::Exact;

/// A seeded source of parameters.
pub(super) struct Draw {
    pub(super) random: Xoshiro256PlusPlus,
    pub(super) regime: &'static str,
    /// The units of time and of rate.
    pub(super) units: (Exact, Exact),
}

pub(super) fn ten(power: i32) -> Exact {
    Exact::from(10).powi(power)
}

pub(super) fn quoted(values: impl IntoIterator<Item = Exact>) -> String {
    format!("{:?}", values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>())
}

impl Draw {
    pub(super) fn whole(&mut self, least: i64, most: i64) -> i64 {
        self.random.random_range(least..=most)
    }

    pub(super) fn one_in(&mut self, chances: i64) -> bool {
        self.whole(1, chances) == 1
    }

    /// Mostly 1, and once in fifty times `factor`.
    pub(super) fn seldom(&mut self, factor: i64) -> i64 {
        if self.one_in(50) { factor } else { 1 }
    }

    /// Two digits times a power of ten between these.
    pub(super) fn scale(&mut self, least: i64, most: i64) -> Exact {
        Exact::ratio(self.whole(10, 99), 10) * ten(self.whole(least, most) as i32)
    }

    /// A rate of switching, near 1 unless the regime is stiff.
    pub(super) fn switching(&mut self) -> Exact {
        if self.regime == "stiff rates" { self.scale(-6, 3) } else { self.scale(-1, 0) }
    }

    pub(super) fn load(&mut self, finite: bool, closest: i64) -> Exact {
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
    pub(super) fn capacity(&mut self, count: i64) -> Exact {
        let whole = Exact::from(self.whole(0, count - 1));
        match (self.regime, self.whole(0, 2)) {
            ("near-integer capacity", 0) if whole.is_positive() => whole,
            ("near-integer capacity", 1) => whole + self.scale(-15, -3),
            ("near-integer capacity", _) => whole + Exact::one() - self.scale(-15, -3),
            _ => whole + Exact::ratio(self.whole(1, 99), 100),
        }
    }

    pub(super) fn on_off(&mut self, most: i64, finite: bool) -> (String, Exact, i64) {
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
    pub(super) fn markov(&mut self, most_states: i64, most_count: i64) -> String {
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
    pub(super) fn slotted(&mut self, rate: &Exact, most_count: i64) -> String {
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
