//! Where the rows of a JSON document are.

use std::borrow::Cow;
use std::ops::Range;

use super::node::Node;
use crate::Error;
use crate::read::ReadError;
use crate::read::cell::{Cell, excerpt, is_one_of};
use crate::read::series::MAX_SERIES;
use crate::read::tools::{self, Tool};

/// The keys under which tools put their rows: ffprobe, iperf3, CloudWatch and Graphite, and sysstat.
const ROW_KEYS: [&str; 6] =
    ["packets", "frames", "packets_and_frames", "intervals", "datapoints", "statistics"];
/// The keys under which they put several series, each with its own rows.
const SERIES_KEYS: [&str; 4] = ["result", "results", "series", "MetricDataResults"];
/// The keys of the names of columns, and of text that may give the unit.
const COLUMN_KEYS: [&str; 4] = ["columns", "legend", "labels", "header"];
const TITLE_KEYS: [&str; 8] =
    ["unit", "units", "label", "title", "target", "name", "vertical_label", "query"];
/// A shorter array within an object is a field of a record.
const LEAST_ROWS: usize = 4;
/// Rows lie no deeper than this.
const MAX_DEPTH: usize = 10;

/// As ranges of the document's text.
pub(super) enum Rows {
    /// An object, an array or a number for each row.
    Items(Vec<Range<u32>>),
    /// An array for each column, all of one length.
    Columns(Vec<Vec<Range<u32>>>),
}

impl Rows {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Items(items) => items.len(),
            Self::Columns(columns) => columns[0].len(),
        }
    }

    pub(super) fn offset(&self, row: usize) -> usize {
        match self {
            Self::Items(items) => items[row].start as usize,
            Self::Columns(columns) => columns[0][row].start as usize,
        }
    }
}

/// The rows of one series.
pub(super) struct List {
    pub(super) rows: Rows,
    /// The keys that lead to it.
    path: Vec<String>,
    /// What tells it from the others, in parts between commas.
    pub(super) name: String,
    columns: Vec<String>,
    /// Text about it that may give its unit.
    pub(super) titles: Vec<String>,
    /// The time of the first row and the step, if the rows have no times of their own.
    pub(super) clock: Option<(f64, f64)>,
    pub(super) tool: Option<&'static Tool>,
}

impl List {
    pub(super) fn column_name(&self, place: usize) -> Cow<'_, str> {
        self.columns.get(place).map_or_else(|| format!("item {}", place + 1).into(), Cow::from)
    }

    fn has_row_key(&self) -> bool {
        let is_of_records = matches!(self.rows, Rows::Items(_)) && self.columns != ["value"];
        is_of_records && self.path.last().is_some_and(|key| is_one_of(key.as_bytes(), &ROW_KEYS))
    }
}

/// What the objects around a list say of it.
#[derive(Clone, Default)]
struct Context {
    path: Vec<String>,
    labels: Vec<String>,
    columns: Vec<String>,
    titles: Vec<String>,
    /// The start and the step of an export of rrdtool.
    clock: Option<(f64, f64)>,
    tool: Option<&'static Tool>,
    depth: usize,
}

fn is_value(node: Node) -> bool {
    node.scalar().is_some_and(|text| Cell::of(text.as_bytes()) != Cell::Text)
}

/// The longest array within `node`: its length, and whether its items are arrays.
fn longest_array(node: Node, depth: usize) -> (usize, bool) {
    let items = node.items();
    let own = (items.len(), items.first().is_some_and(|item| item.is_array()));
    let children = node.members().into_iter().map(|(_, child)| child).chain(items.first().copied());
    let within =
        children.filter(|child| depth > 0 && !child.is_scalar()).map(|child| longest_array(child, depth - 1));
    within.fold(own, Ord::max)
}

/// Whether an object holds a whole series, and is not one record.
pub(super) fn holds_series(object: Node) -> bool {
    longest_array(object, 1).0 >= 4 * LEAST_ROWS
}

impl Context {
    /// Takes in the members of an object. With `is_series`, its strings name a series.
    fn absorb(&mut self, members: &[(String, Node)], is_series: bool) {
        let member = |wanted: &str| members.iter().find(|(key, _)| key == wanted).map(|(_, value)| *value);
        let number = |key: &str| member(key)?.scalar()?.parse::<f64>().ok();
        let short = |value: Node| value.scalar().unwrap_or_default().chars().take(200).collect::<String>();
        for (key, value) in members.iter().take(100) {
            if value.is_string() {
                self.titles.extend(is_one_of(key.as_bytes(), &TITLE_KEYS).then(|| short(*value)));
                self.labels
                    .extend(is_series.then(|| format!("{}={}", excerpt(key.as_bytes()), short(*value))));
            } else if is_one_of(key.as_bytes(), &COLUMN_KEYS) && value.is_array() {
                self.columns = value.items().into_iter().take(500).map(short).collect();
            } else if matches!(key.as_str(), "meta" | "metric" | "tags") && self.depth < MAX_DEPTH {
                self.depth += 1;
                self.absorb(&value.members(), is_series);
                self.depth -= 1;
            }
        }
        if member("resultType").is_some() {
            (self.tool, self.columns) = (Some(&tools::PROMETHEUS), vec!["time".into(), "value".into()]);
        } else if let Some(name) = member("__name__").filter(|_| self.columns.len() == 2) {
            self.titles.push(short(name));
        } else if let Some(clock) = number("start").zip(number("step")).filter(|_| member("legend").is_some())
        {
            (self.tool, self.clock) = (Some(&tools::RRDTOOL), Some(clock));
        }
    }

    fn list(&self, rows: Rows, columns: Vec<String>) -> List {
        let (path, name, titles) = (self.path.clone(), self.labels.join(","), self.titles.clone());
        List { rows, path, name, columns, titles, clock: None, tool: self.tool }
    }
}

struct Search<'a> {
    text: &'a str,
    lists: Vec<List>,
    visits: usize,
}

impl Search<'_> {
    fn ranges<'a>(&self, nodes: impl IntoIterator<Item = &'a Node<'a>>) -> Vec<Range<u32>> {
        nodes.into_iter().map(|node| node.range(self.text)).collect()
    }

    fn is_past_limit(&self) -> bool {
        self.lists.len() > MAX_SERIES || self.visits > 10 * MAX_SERIES
    }

    fn visit(&mut self, node: Node, context: &Context, is_series: bool) {
        self.visits += 1;
        if context.depth < MAX_DEPTH && !self.is_past_limit() {
            let context = Context { depth: context.depth + 1, ..context.clone() };
            if node.is_object() {
                self.object(node, context, is_series)
            } else {
                self.array(&node.items(), context)
            }
        }
    }

    fn object(&mut self, node: Node, mut context: Context, is_series: bool) {
        let members = node.members();
        context.absorb(&members, is_series);
        let is_of_values = |items: &[Node]| {
            items.len() > 1 && items.iter().all(|item| item.is_scalar()) && is_value(items[0])
        };
        let (mut columns, mut others) = (Vec::new(), Vec::new());
        for (key, value) in members.iter().filter(|(_, value)| !value.is_scalar()) {
            match value.items() {
                // pandas numbers its rows in a list of their own.
                items
                    if key == "index"
                        && items.iter().take(2).filter_map(|item| item.scalar()).eq(["0", "1"]) => {}
                items if is_of_values(&items) => columns.push((key.clone(), self.ranges(&items))),
                _ => others.push((key, *value)),
            }
        }
        if let Some(longest) = columns.iter().map(|(_, items)| items.len()).max() {
            let (names, columns) = columns.into_iter().filter(|(_, items)| items.len() == longest).unzip();
            self.lists.push(context.list(Rows::Columns(columns), names));
        }
        for (key, value) in others {
            context.path.push(excerpt(key.as_bytes()));
            self.visit(value, &context, false);
            context.path.pop();
        }
    }

    fn array(&mut self, items: &[Node], context: Context) {
        let has_key = |keys: &[&str]| context.path.last().is_some_and(|key| is_one_of(key.as_bytes(), keys));
        let Some(first) = items.first() else {
            return self
                .lists
                .extend(has_key(&ROW_KEYS).then(|| context.list(Rows::Items(Vec::new()), Vec::new())));
        };
        let (nested, is_of_arrays) =
            items.iter().take(8).map(|item| longest_array(*item, 4)).max().unwrap_or_default();
        let are_series =
            nested >= LEAST_ROWS && (is_of_arrays || nested > items.len() || has_key(&SERIES_KEYS));
        if first.is_scalar() {
            self.lists.extend(
                is_value(*first).then(|| context.list(Rows::Items(self.ranges(items)), vec!["value".into()])),
            );
        } else if first.is_object() && (!are_series || has_key(&ROW_KEYS) && items.len() > 1) {
            self.lists.push(context.list(Rows::Items(self.ranges(items)), Vec::new()));
        } else if first.is_object() || is_of_arrays {
            items.iter().for_each(|item| self.visit(*item, &context, true));
        } else {
            self.table(items, &context);
        }
    }

    /// Takes an array of arrays of scalars. A few long ones are columns, as in Grafana's frames.
    fn table(&mut self, items: &[Node], context: &Context) {
        let width = items[0].items().len();
        if width >= 4 * LEAST_ROWS && items.len() <= LEAST_ROWS {
            let columns: Vec<_> = items.iter().map(|item| self.ranges(&item.items())).collect();
            if columns.iter().all(|column| column.len() == width) {
                return self.lists.push(context.list(Rows::Columns(columns), Vec::new()));
            }
        }
        let mut list = context.list(Rows::Items(self.ranges(items)), context.columns.clone());
        // rrdtool's legend does not name the times, and it writes them only if asked to.
        if context.clock.is_some() && width == list.columns.len() + 1 {
            list.columns.insert(0, "time".into());
        } else {
            list.clock = context.clock;
        }
        self.lists.push(list);
    }
}

/// The lists that may be traffic, each with a name of its own. `values` are those at the top of `text`.
pub(super) fn find(text: &str, values: &[Node]) -> Result<Vec<List>, Error> {
    let mut search = Search { text, lists: Vec::new(), visits: 0 };
    match values {
        [value] => search.visit(*value, &Context::default(), false),
        values => search.array(values, Context::default()),
    }
    let (is_past_limit, mut lists) = (search.is_past_limit(), search.lists);
    if is_past_limit {
        let (what, cure) = ("the number of series", "export fewer");
        return Err(ReadError::PastLimit { what, limit: MAX_SERIES as u64, unit: "series", cure }.into());
    } else if lists.iter().any(List::has_row_key) {
        lists.retain(List::has_row_key);
    }
    let longest = lists.iter().max_by_key(|list| list.rows.len()).filter(|list| list.rows.len() > 0);
    let (path, most) =
        longest.map(|list| (list.path.clone(), list.rows.len())).ok_or(ReadError::NoRecords)?;
    // Short lists elsewhere in the document are its settings or its summary.
    lists.retain(|list| {
        list.rows.len() > 0 && (list.path == path || list.rows.len() >= most.min(4 * LEAST_ROWS))
    });
    let has_one_path = lists.iter().all(|list| list.path == path);
    for list in lists.iter_mut().filter(|_| !has_one_path) {
        list.name = [&list.name]
            .into_iter()
            .filter(|name| !name.is_empty())
            .chain(&list.path)
            .cloned()
            .collect::<Vec<_>>()
            .join(",");
    }
    let mut names: Vec<&String> = lists.iter().map(|list| &list.name).collect();
    names.sort();
    if names.windows(2).any(|pair| pair[0] == pair[1]) {
        (1..).zip(&mut lists).for_each(|(number, list)| list.name = format!("{number},{}", list.name));
    }
    Ok(lists)
}
