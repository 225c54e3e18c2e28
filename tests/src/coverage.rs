//! How often the simulator's intervals cover the exact value.

use std::ops::RangeInclusive;

use statmux::{Decimal, Error, Model, Note, Request, Row, parse_grid};

/// A model, and what is asked of it.
pub struct Case {
    /// Its name in the table.
    pub name: String,
    model: String,
    measures: &'static str,
    levels: &'static str,
    times: Option<&'static str>,
    /// How many times the usual work it needs.
    effort: f64,
}

/// The rows of many simulations, by how they stand to the exact value.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    /// The rows with an interval.
    pub intervals: u32,
    /// Those whose interval missed.
    pub misses: u32,
    /// Those that missed by more than twice the half-width, and so would fail `verify`.
    pub far_misses: u32,
    /// The rows with a bound.
    pub bounds: u32,
    /// Those whose bound was too low.
    pub broken_bounds: u32,
    /// The most misses of any one row.
    pub worst_row: u32,
}

/// Each model at loads 0.5 and 0.95, then finite buffers, transients, many sources, and slow, rare or stiff ones.
pub fn cases() -> Vec<Case> {
    let case = |name: &str, model: String, measures, levels, times| Case {
        name: name.into(),
        model,
        measures,
        levels,
        times,
        effort: 1.0,
    };
    let on_off = |kind: &str, top: &str, count: u32, mean_off: &str| {
        format!(
            "model = '{kind}'\n{top}\n[[sources]]\ncount = {count}\nmean_on = 2\nmean_off = '{mean_off}'\n"
        )
    };
    // Few sources with short bursts, so that even load 0.95 settles in a short run.
    let fluid = |top: &str, off| on_off("fluid", &format!("capacity = 1.5\n{top}"), 3, off) + "peak = 2\n";
    let mmpp = |top: &str, off| on_off("mmpp", &format!("capacity = 0.75\n{top}"), 3, off) + "peak = 1\n";
    let slotted = |top: &str, off| on_off("slotted", &format!("capacity = 1\n{top}"), 4, off);
    let tandem = |off| {
        on_off("tandem", "", 2, off)
            + &format!("node = 1\n[[sources]]\ncount = 2\nmean_on = 2\nmean_off = '{off}'\nnode = 2\n")
    };
    let (usual, finite) = (
        "mean,variance,delay_mean,overflow,delay_tail",
        "mean,variance,loss,full,delay_mean,delay_variance,overflow",
    );
    let mut cases = Vec::new();
    for (load, off, levels, effort) in
        [("0.5", "14", "0,2,5,10,30", 1.0), ("0.95", "122/19", "0,10,40,80", 32.0)]
    {
        let models = [
            ("fluid", fluid("", off)),
            ("mmpp", mmpp("", off)),
            ("slotted", slotted("", off)),
            ("tandem", tandem(off)),
        ];
        cases.extend(models.map(|(kind, model)| {
            let measures = if kind == "tandem" { "mean,variance,total_delay_mean,overflow" } else { usual };
            let effort = if kind == "mmpp" { effort } else { f64::min(effort, 12.0) };
            Case { effort, ..case(&format!("{kind}, load {load}"), model, measures, levels, None) }
        }));
    }
    let (early, in_time) = (Some("1,4,12"), "mean,variance,overflow");
    cases.extend([
        case("fluid, finite buffer", fluid("buffer = 8", "8"), finite, "0,4", None),
        case("mmpp, finite buffer", mmpp("buffer = 20", "8"), finite, "0,10", None),
        case("slotted, finite buffer", slotted("buffer = 20", "8"), finite, "0,10", None),
        case("fluid, transient", fluid("", "8"), in_time, "0,3,12", early),
        case("mmpp, transient", mmpp("", "8"), in_time, "0,3,12", early),
        case("slotted, transient", slotted("", "8"), in_time, "0,3,12", early),
        case(
            "fluid, 200 sources, seldom busy",
            on_off("fluid", "capacity = 64.5", 200, "8") + "peak = 1\n",
            "mean,overflow",
            "0,1,3,8",
            None,
        ),
    ]);
    let hard = |name: &str, effort, measures, levels, kind: &str, top: &str, classes: &[&str]| {
        let sources: String =
            classes.iter().map(|keys| format!("[[sources]]\n{}\n", keys.replace("; ", "\n"))).collect();
        Case { effort, ..case(name, format!("model = '{kind}'\n{top}\n{sources}"), measures, levels, None) }
    };
    let slow = "count = 4; mean_on = 2e5; mean_off = 6e5; peak = 1";
    let rare = "count = 2; mean_on = 1; mean_off = 1e8; peak = 1.7";
    let stiff = "generator = [[-1e-6, 1e-6, 0], [0, -1e-5, 1e-5], [0.5, 39.5, -40]]; rates = [0, 1, 7]";
    let crowd =
        ["count = 14; mean_on = 20; mean_off = 200; peak = 1", "mean_on = 1; mean_off = 1e7; peak = 12"];
    let batch = "count = 2; mean_on = 2; mean_off = 20; batch = [0, 0.999999, 0, 0, 0, 1e-6]";
    let unseen = ["mean_on = 2; mean_off = 8; peak = 3", "mean_on = 200; mean_off = 2e6; peak = 5"];
    cases.extend([
        hard("mmpp, sources 1e6 times slower", 16.0, "overflow", "0,5,20", "mmpp", "capacity = 5", &[slow]),
        hard(
            "fluid, on for 1e-8 of the time",
            16.0,
            "overflow",
            "0,10,100",
            "fluid",
            "capacity = 1",
            &[rare],
        ),
        hard("mmpp, rates from 1e-6 to 40", 8.0, "overflow", "0,2,8", "mmpp", "capacity = 5.3", &[stiff]),
        hard(
            "fluid, a rare spike in a crowd",
            16.0,
            "overflow",
            "0,5,40",
            "fluid",
            "capacity = 10.5",
            &crowd,
        ),
        hard(
            "slotted, a batch of chance 1e-6",
            8.0,
            "overflow",
            "2,5,12",
            "slotted",
            "capacity = 2",
            &[batch],
        ),
        hard(
            "mmpp, finite, a rare slow source",
            4.0,
            "mean,overflow",
            "0,2",
            "mmpp",
            "capacity = 6\nbuffer = 8",
            &unseen,
        ),
    ]);
    cases
}

impl Case {
    /// Simulates with each of `seeds`, at `work` times the default, or up to 32 times that for a hard case.
    ///
    /// # Errors
    ///
    /// If the model cannot be solved or simulated.
    pub fn coverage(&self, seeds: RangeInclusive<u64>, work: f64) -> Result<Coverage, Error> {
        let model: Model = self.model.parse()?;
        let measures = self.measures.split(',').map(str::parse).collect::<Result<Vec<_>, _>>()?;
        let request =
            Request::new().measures(measures).at(parse_grid(self.levels)?).digits(6).work(work * self.effort);
        let request = self.times.map(parse_grid).transpose()?.into_iter().fold(request, Request::times);
        let exact = model.solve(&request)?;
        let (mut coverage, mut misses) = (Coverage::default(), vec![0; exact.len()]);
        let value = |row: &Row| row.value().map_or(f64::NAN, Decimal::to_f64);
        for seed in seeds {
            for (index, row) in model.simulate(&request.clone().seed(seed))?.iter().enumerate() {
                let (found, truth) = (value(row), value(&exact[index]));
                let half_width = row.rel_error().map_or(0.0, Decimal::to_f64) * found;
                match row.note() {
                    Some(Note::UpperBound) => {
                        coverage.bounds += 1;
                        coverage.broken_bounds += u32::from(truth > found);
                    }
                    None if found != 0.0 || truth != 0.0 => {
                        coverage.intervals += 1;
                        misses[index] += u32::from((found - truth).abs() > half_width);
                        coverage.far_misses += u32::from((found - truth).abs() > 2.0 * half_width);
                    }
                    _ => {}
                }
            }
        }
        Ok(Coverage {
            misses: misses.iter().sum(),
            worst_row: misses.into_iter().max().unwrap_or(0),
            ..coverage
        })
    }
}
