//! The tree of a model file, as TOML.

use std::fmt::Write;

use crate::kinds::keys::tree::{Document, Entry, Node, Value};

impl Document {
    /// The text that it was read from, unless a field has been set since.
    pub(crate) fn to_toml(&self) -> String {
        let entries = if let Value::Table(entries) = &self.root.value { &entries[..] } else { &[] };
        if entries.iter().all(|entry| is_as_read(&entry.node)) {
            return self.text.to_string();
        }
        let (mut top, mut tables) = (String::new(), String::new());
        for entry @ Entry { key, node, .. } in entries {
            let (heading, parts) = match &node.value {
                Value::List(classes) if key == "sources" => (format!("[[{key}]]"), &classes[..]),
                Value::Table(_) => (format!("[{key}]"), std::slice::from_ref(node)),
                _ => {
                    top += &line(entry);
                    continue;
                }
            };
            for part in parts {
                let _ = writeln!(tables, "\n{heading}");
                if let Value::Table(entries) = &part.value {
                    tables.extend(entries.iter().map(line));
                }
            }
        }
        top + &tables
    }
}

fn is_as_read(node: &Node) -> bool {
    node.span.is_some()
        && match &node.value {
            Value::Text(_) => true,
            Value::List(items) => items.iter().all(is_as_read),
            Value::Table(entries) => entries.iter().all(|entry| is_as_read(&entry.node)),
        }
}

/// The keys of a checked model are all plain words.
fn line(entry: &Entry) -> String {
    format!("{} = {}\n", entry.key, inline(&entry.node))
}

fn inline(node: &Node) -> String {
    match &node.value {
        Value::List(items) => format!("[{}]", Vec::from_iter(items.iter().map(inline)).join(", ")),
        Value::Table(entries) => {
            format!(
                "{{ {} }}",
                Vec::from_iter(entries.iter().map(|entry| line(entry).trim_end().to_owned())).join(", ")
            )
        }
        // A number that prints as it was typed is one that any reader of TOML takes.
        Value::Text(text)
            if text.len() < 19
                && text.parse().is_ok_and(|number: f64| {
                    number.is_finite() && number.to_string() == *text && text != "-0"
                }) =>
        {
            text.clone()
        }
        Value::Text(text) => {
            // Reading straightens typographic marks, and counts brackets, even within a string.
            let escaped = |letter: char| match letter {
                _ if letter.is_alphanumeric() || " !$%&()*+,-./:;<>?@^_|~".contains(letter) => {
                    letter.to_string()
                }
                _ => format!("\\U{:08X}", u32::from(letter)),
            };
            format!("\"{}\"", String::from_iter(text.chars().map(escaped)))
        }
    }
}
