//! Optional keys, lists, arrays of tables, and tables of names.

use std::ops::Deref;

use serde_json::{Value as Json, json};

use super::node::{Node, Value};
use super::{Place, Reader, Setting};

impl<T: Setting> Setting for Option<T> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        T::read(node, reader).map(Some)
    }

    fn schema() -> Json {
        T::schema()
    }

    fn absent() -> Option<Self> {
        Some(None)
    }
}

/// An array of tables.
impl<T: Setting> Setting for Vec<T> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        match &node.value {
            Value::Array(items) => {
                Some(items.iter().filter_map(|item| T::read(item, reader)).collect())
            }
            Value::Table(_) => reader.invalid(
                node,
                "expected an array of tables, found one table",
                "write its header with double brackets, `[[…]]`, or its value as `[{ … }]`",
            ),
            _ => reader.expected(node, "an array of tables"),
        }
    }

    fn schema() -> Json {
        json!({ "type": "array", "items": T::schema() })
    }

    fn absent() -> Option<Self> {
        Some(Self::new())
    }
}

/// An array, or one string, which is split at commas if `SPLIT`.
#[derive(Clone, Debug, PartialEq)]
pub struct Several<T, const SPLIT: bool>(pub Vec<T>);

/// An array, or one comma-separated string.
pub type List<T> = Several<T, true>;

/// An array, or one value that may hold commas.
pub type OneOrMany<T> = Several<T, false>;

impl<T, const SPLIT: bool> Deref for Several<T, SPLIT> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Setting, const SPLIT: bool> Setting for Several<T, SPLIT> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let trimmed = |text: &str, at: &Node| Node {
            span: at.span.clone(),
            value: Value::Text(text.trim().to_owned()),
        };
        let items: Vec<Option<T>> = match &node.value {
            // A comma between braces is part of a pattern.
            Value::Text(text) => text
                .split(|found| found == ',' && SPLIT && !text.contains('{'))
                .filter(|item| !item.trim().is_empty())
                .map(|item| T::read(&trimmed(item, node), reader))
                .collect(),
            Value::Array(items) => items
                .iter()
                .map(|item| match &item.value {
                    Value::Text(text) => T::read(&trimmed(text, item), reader),
                    _ => T::read(item, reader),
                })
                .collect(),
            Value::Integer(_) => vec![T::read(node, reader)],
            _ => return reader.expected(node, "a string or an array"),
        };
        items.into_iter().collect::<Option<_>>().map(Self)
    }

    fn schema() -> Json {
        json!({ "title": "list", "type": ["string", "array"], "items": T::schema() })
    }

    fn absent() -> Option<Self> {
        Some(Self(Vec::new()))
    }
}

/// A table whose keys the operator chooses.
#[derive(Clone, Debug)]
pub struct Named<T>(Vec<(String, Place, Option<T>)>);

impl<T> Named<T> {
    pub fn iter(&self) -> impl Iterator<Item = (&str, &T)> {
        self.0.iter().filter_map(|(name, _, value)| Some((name.as_str(), value.as_ref()?)))
    }

    /// With those whose value had an error.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, ..)| name.as_str())
    }

    pub fn get(&self, name: &str) -> Option<&T> {
        self.iter().find(|(found, _)| *found == name).map(|(_, value)| value)
    }

    pub fn place_of(&self, name: &str) -> Option<Place> {
        self.0.iter().find(|(found, ..)| found == name).map(|(_, place, _)| place.clone())
    }
}

impl<T: Setting> Setting for Named<T> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let Value::Table(entries) = &node.value else {
            return reader.expected(node, "a table");
        };
        let read = entries.iter().map(|entry| {
            let value = T::read(&entry.node, reader);
            (entry.key.clone(), reader.place(&entry.key_span), value)
        });
        Some(Self(read.collect()))
    }

    fn schema() -> Json {
        json!({ "type": "object", "additionalProperties": T::schema() })
    }

    fn absent() -> Option<Self> {
        Some(Self(Vec::new()))
    }
}
