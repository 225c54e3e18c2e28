//! Whether the traffic is sizes, rates or a counter, and in what unit, as far as words can show.

use statmux_num::Exact;

use super::amounts::AmountField;
use super::clock::Clock;
use super::sample::Sample;
use crate::Error;
use crate::read::binning::{Evidence, Spacing, sorted};
use crate::read::cell::units::Unit;
use crate::read::notes::Notes;
use crate::read::tools::{RowKind, is_called};
use crate::read::vocabulary::{COUNTER, EVENT_SIZE, LOOSE_RATE, RATE, SIZE, has_word};
use crate::read::{ReadError, ReadOptions, SizeUnit, Values};

/// What the file says of the unit of its sizes.
#[derive(Default)]
pub(crate) struct FoundUnit {
    /// The bits in a size of 1, if the format or the cells fix that.
    pub(crate) bits: Option<Exact>,
    /// The unit that the header shows, if the sizes stay bare.
    pub(crate) suggestion: Option<&'static str>,
}

fn is_same_size(given: &SizeUnit, unit: Unit) -> bool {
    // A kilobyte may well have 1024 bytes.
    given.is_bits == unit.is_bits && (given.scale.to_f64() / unit.scale - 1.0).abs() < 0.11
}

impl FoundUnit {
    /// For sizes that are surely in `unit`, whatever the caller takes them for.
    pub(crate) fn fixed(unit: Unit, options: &ReadOptions, notes: &mut Notes) -> Result<Self, Error> {
        let name = unit.size_name().unwrap_or("a count");
        match &options.size_unit {
            Some(given) if given.is_bits != unit.is_bits || !unit.is_bits && given.scale != Exact::one() => {
                return Err(ReadError::WrongUnit { own: name.into() }.into());
            }
            Some(given) if !is_same_size(given, unit) => {
                notes.say("the file has a unit of its own, which is used in place of the one given");
            }
            _ => {}
        }
        Ok(Self { bits: Exact::from_f64(unit.scale).filter(|_| unit.is_bits), suggestion: None })
    }

    /// For plain numbers, which a header shows to be in `unit`.
    fn shown(unit: Option<Unit>, options: &ReadOptions, notes: &mut Notes) -> Self {
        let name = unit.and_then(Unit::size_name);
        if let Some(((given, unit), name)) = options.size_unit.as_ref().zip(unit).zip(name)
            && !is_same_size(given, unit)
            && !(given.per_second && unit.period.is_some_and(|period| period != 1.0))
        {
            notes.warn(format_args!("the file shows the unit {name}, but the one given is used"));
        }
        Self { bits: None, suggestion: name.filter(|_| options.size_unit.is_none()) }
    }
}

/// What the column of traffic holds.
pub(super) struct Quantity {
    pub(super) evidence: Evidence,
    /// The seconds that a rate is per.
    pub(super) rate_period: f64,
    pub(super) found: FoundUnit,
}

/// The unit of a rate that a title gives for the rows. One beside a number, as in `speed: 100 Mb/s`, is that number's.
fn rate_in_title(title: &str) -> Option<Unit> {
    let words: Vec<&str> =
        title.split(|letter: char| letter.is_whitespace() || ",;:=\"()[]".contains(letter)).collect();
    let words: Vec<&str> = words.into_iter().filter(|word| !word.is_empty()).collect();
    let is_number = |word: &&str| word.parse::<f64>().is_ok();
    (0..words.len()).find_map(|start| {
        let end = start
            + if words.get(start + 1).is_some_and(|next| next.eq_ignore_ascii_case("per")) { 3 } else { 1 };
        let unit = Unit::parse(&words.get(start..end)?.join(" ").replace(" Per ", " per "))?;
        let is_measured =
            words[..start].last().is_some_and(is_number) || end + 1 == words.len() && is_number(&words[end]);
        (unit.period.is_some() && !is_measured && !words[start].starts_with('/')).then_some(unit)
    })
}

/// The unit that the tool's own fields of traffic have, if `name` is one of those.
fn tool_unit(sample: &Sample, name: &str) -> Option<Unit> {
    let tool = sample.records.tool?;
    tool.amounts.iter().copied().flatten().find(|listed| is_called(name, listed))?;
    Unit::parse(tool.unit?)
}

/// What the words of a file say of a column called `name`, whose `unit` they show.
fn evidence(
    sample: &Sample,
    name: &str,
    unit: Option<Unit>,
    options: &ReadOptions,
    notes: &mut Notes,
) -> Evidence {
    let (records, given) = (sample.records, options.size_unit.as_ref());
    let is_rate = unit.is_some_and(|unit| unit.period.is_some());
    let is_size = !is_rate && unit.is_some_and(|unit| unit.is_bits);
    let rows = records.tool.map(|tool| tool.rows);
    let titles = || records.preamble.iter().take(100);
    if rows == Some(RowKind::Statistic) {
        return match (is_called(name, "sum"), is_called(name, "average"), is_rate) {
            (true, _, false) => Evidence::Settled(Values::Sizes),
            (_, true, true) => Evidence::Settled(Values::Rates),
            _ => Evidence::Needed(
                "of CloudWatch's statistics, only the Sum of sizes and the Average of rates are the traffic of a period",
            ),
        };
    }
    let is_rate_query =
        !records.is_plain && titles().any(|title| has_word(title, RATE) || has_word(title, &["persecond"]));
    if is_rate || has_word(name, RATE) || is_rate_query {
        Evidence::Rate
    } else if has_word(name, LOOSE_RATE) {
        // Amounts are counted in bytes, and rates mostly in bits.
        let is_in_bytes =
            given.is_some_and(|given| given.is_bits && given.scale.to_f64().log10().fract().abs() > 1e-9);
        if is_size || is_in_bytes {
            Evidence::Needed("their name is that of a rate, and their unit that of a size")
        } else {
            Evidence::Rate
        }
    } else if matches!(rows, Some(RowKind::Event | RowKind::Frame | RowKind::Interval)) {
        Evidence::Settled(Values::Sizes)
    } else if let Some(title) = titles().find(|title| rate_in_title(title).is_some())
        && !has_word(name, EVENT_SIZE)
    {
        if is_size || has_word(name, SIZE) || has_word(title, &["size", "sizes", "length", "lengths"]) {
            Evidence::Needed("a title shows a rate, and other words a size")
        } else {
            Evidence::Rate
        }
    } else if rows == Some(RowKind::OpenPoll) && given.is_some() && Unit::parse(name).is_some() {
        notes.warn("the values are taken as the traffic of each step, though rrdtool mostly stores rates");
        Evidence::None
    } else if rows == Some(RowKind::OpenPoll) {
        Evidence::Needed("this tool's files hold any of those, and do not say which")
    } else if has_word(name, COUNTER) {
        Evidence::Counter
    } else {
        Evidence::None
    }
}

/// Whether the rows come once a second, so that a size and a rate are the same number.
fn is_each_second(sample: &Sample, clock: &Clock) -> bool {
    let times = sorted(clock.times(sample).into_iter().flatten());
    matches!(Spacing::of(&times), Spacing::Even { step, .. } if (clock.seconds(step) - 1.0).abs() < 1e-3)
}

impl Quantity {
    /// Of the column `amount`, or of rows that each count as 1.
    pub(super) fn find(
        sample: &Sample,
        amount: Option<&AmountField>,
        clock: Option<&Clock>,
        options: &ReadOptions,
        notes: &mut Notes,
    ) -> Result<Self, Error> {
        let Some(amount) = amount else {
            return Ok(Self {
                evidence: Evidence::Settled(Values::Sizes),
                rate_period: 1.0,
                found: FoundUnit::default(),
            });
        };
        let (name, given) = (sample.name(amount.column), options.size_unit.as_ref());
        let in_cells = amount.own_unit.filter(|_| !amount.is_label);
        let in_cells = in_cells.map(|unit| Unit { scale: 1.0, period: unit.period.map(|_| 1.0), ..unit });
        let of_tool = tool_unit(sample, name);
        let unit = in_cells.or(amount.own_unit).or(of_tool).or_else(|| Unit::within(name));
        let in_title = || sample.records.preamble.iter().take(100).find_map(|title| rate_in_title(title));
        let is_given_as_rate = given.is_some_and(|given| given.per_second);
        let evidence = match options.values {
            Some(Values::Sizes | Values::Counter)
                if is_given_as_rate || in_cells.is_some_and(|unit| unit.period.is_some()) =>
            {
                return Err(ReadError::WrongValues {
                    given: "sizes or a counter",
                    reason: "their unit is that of a rate",
                }
                .into());
            }
            Some(values) => Evidence::Settled(values),
            None if is_given_as_rate => Evidence::Rate,
            None => match evidence(sample, name, unit, options, notes) {
                Evidence::Needed(_) if clock.is_some_and(|clock| is_each_second(sample, clock)) => {
                    Evidence::None
                }
                // With no time at all, a row's rate is its size.
                Evidence::Rate if clock.is_none() && options.binning.is_none() => Evidence::None,
                evidence => evidence,
            },
        };
        let unit = unit.or_else(in_title);
        let found = match in_cells.or(of_tool.filter(|_| !sample.records.is_plain)) {
            Some(unit) => FoundUnit::fixed(unit, options, notes)?,
            None if amount.has_multiples && given.is_some_and(|given| given.scale > Exact::from(8)) => {
                return Err(ReadError::WrongUnit { own: "a multiple such as K or M".into() }.into());
            }
            None => FoundUnit::shown(unit, options, notes),
        };
        let is_own_period = !is_given_as_rate || found.bits.is_some();
        Ok(Self {
            evidence,
            rate_period: unit.and_then(|unit| unit.period).filter(|_| is_own_period).unwrap_or(1.0),
            found,
        })
    }
}
