//! The parsed file: values with their spans, placeholders substituted.

use std::ops::Range;

use toml::de::DeValue;

use super::{Reader, placeholders};

pub struct Node {
    pub span: Range<usize>,
    pub value: Value,
}

pub enum Value {
    Text(String),
    Integer(i64),
    Float(f64),
    Boolean(bool),
    Date,
    Array(Vec<Node>),
    Table(Vec<Entry>),
    /// Something already reported.
    Broken,
}

pub struct Entry {
    pub key: String,
    pub key_span: Range<usize>,
    pub node: Node,
}

impl Node {
    pub(super) fn from_toml(span: Range<usize>, value: DeValue<'_>, reader: &mut Reader) -> Self {
        let broken = |reader: &mut Reader, message: String, help: &str| {
            let place = reader.place(&span);
            reader.diagnostics.error(place, message).help(help);
            Value::Broken
        };
        let value = match value {
            DeValue::String(text) if !text.contains("${") => Value::Text(text.into_owned()),
            DeValue::String(text) => {
                match placeholders::substitute(&text, &reader.base, &mut reader.inputs) {
                    Ok(text) => Value::Text(text),
                    Err(unresolved) => broken(reader, unresolved.message, unresolved.help),
                }
            }
            DeValue::Integer(number) => {
                match i64::from_str_radix(number.as_str(), number.radix()) {
                    Ok(number) => Value::Integer(number),
                    Err(_) => {
                        broken(reader, "this number is too large".into(), "write it as a string")
                    }
                }
            }
            DeValue::Float(number) => Value::Float(number.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Boolean(flag),
            DeValue::Datetime(_) => Value::Date,
            DeValue::Array(items) => Value::Array(
                items
                    .into_iter()
                    .map(|item| Self::from_toml(item.span(), item.into_inner(), reader))
                    .collect(),
            ),
            DeValue::Table(table) => Value::Table(
                table
                    .into_iter()
                    .map(|(key, item)| Entry {
                        key_span: key.span(),
                        key: key.into_inner().into_owned(),
                        node: Self::from_toml(item.span(), item.into_inner(), reader),
                    })
                    .collect(),
            ),
        };
        Self { span, value }
    }

    /// A default, as if it had been written where this node is.
    pub fn with_default(&self, default: serde_json::Value) -> Self {
        let value = match default {
            serde_json::Value::Bool(flag) => Value::Boolean(flag),
            serde_json::Value::Number(number) => {
                Value::Integer(number.as_i64().unwrap_or_default())
            }
            serde_json::Value::String(text) => Value::Text(text),
            _ => Value::Table(Vec::new()),
        };
        Self { span: self.span.clone(), value }
    }

    pub(super) fn kind(&self) -> &'static str {
        match self.value {
            Value::Text(_) => "a string",
            Value::Integer(_) | Value::Float(_) => "a number",
            Value::Boolean(_) => "a boolean",
            Value::Date => "a date",
            Value::Array(_) => "an array",
            Value::Table(_) => "a table",
            Value::Broken => "an invalid value",
        }
    }
}
