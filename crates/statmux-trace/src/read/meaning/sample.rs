//! The first rows of a file, seen column by column.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::Error;
use crate::read::cell::numbers::{Number, evident_mark};
use crate::read::cell::units::words;
use crate::read::cell::{Cell, excerpt, has_digit, is_missing, split_unit, stamps};
use crate::read::format::{Kind, Record, Records};
use crate::read::series::is_summary;
use crate::read::tools::is_called;
use crate::read::vocabulary;

/// The fields of a column from which its kind is found.
const FIELDS_TRIED: usize = 200;

pub(super) struct Sample<'a> {
    pub(super) records: &'a Records<'a>,
    /// Without totals, and without lines that hold no digit.
    pub(super) rows: Vec<&'a Record>,
    /// What each column mostly holds. All the fields of a stamp count as stamps.
    pub(super) cells: Vec<Cell>,
    pub(super) stamps: Vec<Range<usize>>,
    values: Vec<OnceCell<Vec<f64>>>,
}

/// About `count` of `items`, evenly spread. An odd stride cannot fall in step with items that alternate.
fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by((items.len() / count) | 1)
}

/// The stamps that most of the `rows` have.
fn usual_stamps(rows: &[&Record]) -> Vec<Range<usize>> {
    let mut votes = BTreeMap::new();
    let tried = || spread(rows, 40);
    for stamp in tried().flat_map(|row| stamps::within(&Vec::from_iter(row.fields()))) {
        *votes.entry((stamp.start, stamp.end)).or_insert(0) += 1;
    }
    let filled = |column: usize| tried().filter(|row| !is_missing(row.field(column))).count();
    votes
        .into_iter()
        .filter(|((start, _), votes)| 2 * votes > filled(*start))
        .map(|((start, end), _)| start..end)
        .collect()
}

impl<'a> Sample<'a> {
    pub(super) fn new(records: &'a Records<'a>) -> Result<Self, Error> {
        let is_row = |row: &&Record| row.kind == Kind::Row && row.fields().any(has_digit);
        let mut rows: Vec<&Record> = records.sample.iter().filter(is_row).collect();
        let kind = |rows: &[&Record], column: usize| {
            let fields: Vec<&[u8]> =
                rows.iter().map(|row| row.field(column)).filter(|field| !is_missing(field)).collect();
            Cell::commonest(spread(&fields, FIELDS_TRIED).map(|field| Cell::of(field)))
        };
        if kind(&rows, 0).is_value() {
            rows.retain(|row| !is_summary(row.field(0)));
        }
        if rows.is_empty() {
            let no_rows = |row: &Record| Error::NoRows { line: row.line, text: excerpt(row.field(0)) };
            return Err(records.sample.first().map_or(Error::Empty, no_rows));
        }
        let mut cells: Vec<Cell> = (0..records.names.len()).map(|column| kind(&rows, column)).collect();
        let mut stamps = usual_stamps(&rows);
        stamps.retain(|stamp| stamp.end <= cells.len());
        stamps.iter().for_each(|stamp| cells[stamp.clone()].fill(Cell::Stamp));
        Ok(Self { records, rows, values: vec![OnceCell::new(); cells.len()], cells, stamps })
    }

    /// Keeps only some rows, unless that leaves none.
    pub(super) fn retain(&mut self, mut keeps: impl FnMut(&Record) -> bool) {
        let kept: Vec<&Record> = self.rows.iter().copied().filter(|row| keeps(row)).collect();
        if !kept.is_empty() {
            (self.rows, self.values) = (kept, vec![OnceCell::new(); self.cells.len()]);
        }
    }

    pub(super) fn name(&self, column: usize) -> &str {
        &self.records.names[column]
    }

    pub(super) fn label(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("column {} (`{}`)", column + 1, excerpt(name.as_bytes())),
        }
    }

    pub(super) fn has_word(&self, column: usize, known: &[&str]) -> bool {
        vocabulary::has_word(self.name(column), known)
    }

    /// The columns that hold this kind of cell.
    pub(super) fn columns(&self, cell: Cell) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(move |column| self.cells[*column] == cell)
    }

    /// The columns that a tool calls `listed`.
    pub(super) fn called(&self, listed: &str) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(move |column| is_called(self.name(*column), listed))
    }

    /// The fields of a column that are not missing.
    pub(super) fn fields(&self, column: usize) -> impl Iterator<Item = &'a [u8]> {
        self.rows.iter().map(move |row| row.field(column)).filter(|field| !is_missing(field))
    }

    /// The same without any unit.
    pub(super) fn numerals(&self, column: usize) -> impl Iterator<Item = &'a [u8]> {
        self.fields(column).map(|field| split_unit(field).0)
    }

    pub(super) fn example(&self, column: usize) -> String {
        excerpt(self.fields(column).next().unwrap_or_default())
    }

    /// Whether a column of stamps has times of day.
    pub(super) fn has_clock(&self, column: usize) -> bool {
        self.fields(column).take(20).any(|field| field.contains(&b':'))
    }

    pub(super) fn values(&self, column: usize) -> &[f64] {
        self.values[column].get_or_init(|| {
            let mark = evident_mark(self.numerals(column)).unwrap_or(b'.');
            self.numerals(column).filter_map(|field| Number::parse(field, mark)).map(Number::to_f64).collect()
        })
    }

    pub(super) fn varies(&self, column: usize) -> bool {
        let mut fields = self.fields(column);
        fields.next().is_some_and(|first| fields.any(|field| field != first))
    }

    /// Whether the column steps by 1, in some order.
    pub(super) fn steps_by_one(&self, column: usize) -> bool {
        let mut values = self.values(column).to_vec();
        values.sort_by(f64::total_cmp);
        let steps = values.windows(2).filter(|pair| pair[1] - pair[0] == 1.0).count();
        values.len() > 3 && 10 * steps >= 9 * (values.len() - 1)
    }

    /// Whether the column numbers the rows from their start.
    pub(super) fn is_index(&self, column: usize) -> bool {
        self.values(column).iter().any(|value| *value <= 1.0) && self.steps_by_one(column)
    }

    /// The column that a caller names, by its number, its name, or a word or the end of its name.
    pub(super) fn find(&self, flag: &'static str, name: &str) -> Result<usize, Error> {
        let (wanted, all) = (name.trim().to_lowercase(), 0..self.cells.len());
        let only = |test: &dyn Fn(&str) -> bool| {
            let mut found = all.clone().filter(|column| test(self.name(*column)));
            found.next().filter(|_| found.next().is_none())
        };
        let by_number = wanted.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let found = (by_number.filter(|column| all.contains(column)))
            .or_else(|| all.clone().find(|column| self.name(*column) == name.trim()))
            .or_else(|| all.clone().find(|column| self.name(*column).to_lowercase() == wanted))
            .or_else(|| only(&|name| is_called(name, &wanted)))
            .or_else(|| only(&|name| vocabulary::has_word(name, &[&wanted])))
            .or_else(|| only(&|name| words(name).join(" ").starts_with(&format!("{wanted} "))));
        found.filter(|column| self.cells[*column].is_value()).ok_or_else(|| {
            let usable = all.clone().filter(|column| self.cells[*column].is_value());
            let known = usable.take(12).map(|column| self.label(column)).collect::<Vec<_>>().join(", ");
            Error::NoSuchColumn { flag, name: excerpt(name.as_bytes()), known }
        })
    }

    /// The error for a `role` that any of `candidates` could play.
    pub(super) fn ambiguity(&self, candidates: &[usize], role: &str, flag: &'static str) -> Error {
        let labels: Vec<String> = candidates.iter().take(8).map(|column| self.label(*column)).collect();
        let more = if candidates.len() > labels.len() { " or others" } else { "" };
        Error::Ambiguous { question: format!("the {role} could be in {}{more}", labels.join(" or ")), flag }
    }

    /// The decimal mark that the other columns of a table show.
    pub(super) fn mark_elsewhere(&self, column: usize) -> Option<u8> {
        let others =
            self.columns(Cell::Number).filter(|other| *other != column && self.records.delimiter.is_some());
        evident_mark(others.take(20).flat_map(|other| self.numerals(other)))
    }

    /// The decimal mark of `column`, from its own fields or else from those of the other columns.
    pub(super) fn mark(&self, column: usize, given: Option<u8>) -> Result<u8, Error> {
        if let Some(mark) =
            given.or_else(|| evident_mark(self.numerals(column))).or_else(|| self.mark_elsewhere(column))
        {
            return Ok(mark);
        }
        // Every mark here has three digits after it. Beside plain numbers, it groups thousands.
        let marked = |mark: u8| self.numerals(column).filter(|field| field.contains(&mark)).count();
        let count = self.numerals(column).count();
        match (marked(b','), marked(b'.')) {
            (commas, _) if commas == count => Err(Error::Ambiguous {
                question: format!("the comma in `{}` could mark decimals or thousands", self.example(column)),
                flag: "--decimal-mark comma or --decimal-mark point",
            }),
            (0, points) if points > 0 && points < count && self.records.delimiter == Some(b';') => Ok(b','),
            _ => Ok(b'.'),
        }
    }
}
