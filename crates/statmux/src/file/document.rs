//! The tree of a model file, from its text and from changes to its fields.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::text::{quote_plain_values, straighten};
use crate::Error;
use crate::kinds::keys::tree::{Document, Entry, Node, Value};
use crate::kinds::keys::{INITIAL_KEYS, SOURCE_KEYS, TOP_KEYS};
use crate::units::spelling::{excerpt, suggestion};

/// A model needs four levels.
const MAX_NESTING: i64 = 16;

fn convert_table(table: &DeTable, text: &str) -> Value {
    let entry = |(key, value): (&Spanned<std::borrow::Cow<str>>, _)| Entry {
        key: key.get_ref().trim().to_lowercase(),
        key_span: Some(key.span()),
        node: convert(value, text),
    };
    let mut entries: Vec<Entry> = table.iter().map(entry).collect();
    entries.sort_by_key(|entry| entry.key_span.as_ref().map(|span| span.start));
    Value::Table(entries)
}

fn convert(value: &Spanned<DeValue>, text: &str) -> Node {
    let typed = || text.get(value.span()).unwrap_or_default().to_owned();
    let converted = match value.get_ref() {
        DeValue::String(string) => Value::Text(string.to_string()),
        DeValue::Integer(integer) => Value::Text(
            i128::from_str_radix(integer.as_str(), integer.radix())
                .map_or_else(|_| typed(), |whole| whole.to_string()),
        ),
        DeValue::Array(items) => Value::List(items.iter().map(|item| convert(item, text)).collect()),
        DeValue::Table(table) => convert_table(table, text),
        DeValue::Float(_) | DeValue::Boolean(_) | DeValue::Datetime(_) => Value::Text(typed()),
    };
    Node { value: converted, span: Some(value.span()) }
}

fn check_nesting(text: &str) -> Result<(), Error> {
    let mut depth = 0;
    for line in text.lines().map(|line| line.split('#').next().unwrap_or_default()) {
        let key_parts =
            line.split('=').next().filter(|_| depth == 0).map_or(0, |key| key.matches('.').count() as i64);
        let mut deepest = key_parts;
        for byte in line.bytes() {
            depth += i64::from(matches!(byte, b'[' | b'{')) - i64::from(matches!(byte, b']' | b'}'));
            deepest = deepest.max(depth);
        }
        Error::check_limit(
            "the nesting of the model file",
            deepest as u64,
            MAX_NESTING as u64,
            "a model needs only tables of lists",
        )?;
    }
    Ok(())
}

impl Document {
    /// A tree with no fields yet, whose errors will point into `text`.
    pub(crate) fn empty(text: &str) -> Self {
        Self { text: text.into(), root: Node { value: Value::Table(Vec::new()), span: None } }
    }

    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        let text = straighten(text);
        if text.trim().is_empty() {
            return Err(Error::Input(
                "the model is empty; `statmux example` lists some to start from".into(),
            ));
        }
        check_nesting(&text)?;
        Self::parse_toml(&text).or_else(|_| Self::parse_toml(&quote_plain_values(&text)))
    }

    fn parse_toml(text: &str) -> Result<Self, Error> {
        let mut document = Self::empty(text);
        match DeTable::parse(text) {
            Ok(table) => document.root.value = convert_table(table.get_ref(), text),
            Err(error) => {
                let cure = if error.message().contains("duplicate key") {
                    "keep one, or put a [[sources]] line before each class"
                } else {
                    "write `key = value`, a list as [0, 0.5, 2], and a comment after #"
                };
                return Err(document.fault(
                    &error.span(),
                    format!("this is not valid TOML: {}; {cure}", excerpt(error.message())),
                ));
            }
        }
        Ok(document)
    }

    /// `key` with the name of a class, after `sources.` or in its place, turned into the class's number.
    fn numbered(&self, key: &str) -> Option<String> {
        let sources = self.root.get("sources")?;
        let classes = if let Value::List(classes) = &sources.value {
            classes.as_slice()
        } else {
            std::slice::from_ref(sources)
        };
        let named = key.strip_prefix("sources.").unwrap_or(key);
        (1..).zip(classes).find_map(|(number, class)| {
            let field = named.strip_prefix(&class.get("name")?.word()?)?.strip_prefix('.')?;
            let is_key = SOURCE_KEYS.contains(&field.split(['.', '[']).next()?);
            is_key
                .then(|| if classes.len() == 1 { field.into() } else { format!("sources.{number}.{field}") })
        })
    }

    /// The full path of `key`, in which a bare key of a class stands for that of the only class.
    fn path(&self, key: &str) -> Result<Vec<String>, Error> {
        let key = key.trim().to_lowercase();
        let key = self.numbered(&key).unwrap_or(key);
        let mut path: Vec<String> =
            key.split(['.', '[', ']']).filter(|part| !part.is_empty()).map(str::to_owned).collect();
        let first = path.first().map_or("", String::as_str);
        if SOURCE_KEYS.contains(&first) {
            path.insert(0, "sources".into());
        } else if INITIAL_KEYS.contains(&first) {
            path.insert(0, "initial".into());
        } else if !TOP_KEYS.contains(&first) {
            let cure =
                suggestion(first, &[&TOP_KEYS[..], &SOURCE_KEYS, &["initial.level", "initial.on"]].concat());
            return Err(Error::Input(format!("`{}` is not a key of a model; {cure}", excerpt(&key))));
        }
        if path[0] == "sources" && path.get(1).is_some_and(|part| part.parse::<usize>().is_err()) {
            match self.root.get("sources").map(|sources| &sources.value) {
                Some(Value::List(classes)) if classes.len() > 1 => {
                    let (count, field) = (classes.len(), excerpt(&path[1]));
                    return Err(Error::Input(format!(
                        "the model has {count} classes; say which, as in sources.1.{field}"
                    )));
                }
                Some(Value::List(_)) => path.insert(1, "1".into()),
                _ => {}
            }
        }
        Error::check_limit(
            "the nesting of the key",
            path.len() as u64,
            MAX_NESTING as u64,
            "name a field of the model",
        )?;
        Ok(path)
    }

    /// The document with the field at `key` set to `value`. Lists are numbered from 1.
    pub(crate) fn with(&self, key: &str, value: &str) -> Result<Self, Error> {
        let value = match value.trim() {
            value if value.starts_with(['[', '{', '"', '\'']) => {
                let parsed = Self::parse(&format!("value = {value}"));
                let parsed = parsed.ok().and_then(|parsed| parsed.root.get("value").cloned());
                parsed
                    .ok_or_else(|| {
                        Error::Input(format!(
                            "`{}` is not a TOML value; check its brackets and quotes",
                            excerpt(value)
                        ))
                    })?
                    .unplaced()
            }
            value => Node { value: Value::Text(value.into()), span: None },
        };
        let mut document = self.clone();
        let mut node = &mut document.root;
        for part in self.path(key)? {
            let missing = || {
                Error::Input(format!(
                    "the model has no `{}` in `{}`; lists are numbered from 1",
                    excerpt(&part),
                    excerpt(key)
                ))
            };
            node = match &mut node.value {
                Value::List(items) => part
                    .parse::<usize>()
                    .ok()
                    .and_then(|number| items.get_mut(number.checked_sub(1)?))
                    .ok_or_else(missing)?,
                Value::Table(entries) => {
                    let index = entries.iter().position(|entry| entry.key == part).unwrap_or(entries.len());
                    if index == entries.len() {
                        entries.push(Entry {
                            key: part,
                            key_span: None,
                            node: Node { value: Value::Table(Vec::new()), span: None },
                        });
                    }
                    &mut entries[index].node
                }
                Value::Text(_) => return Err(missing()),
            };
        }
        *node = value;
        Ok(document)
    }
}
