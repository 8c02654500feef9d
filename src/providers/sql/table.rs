//! A query's result, in one form for every database.

use serde_json::{Number, Value};

#[derive(Default)]
pub struct Table {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
}

impl Table {
    /// `None` where the database tells only with a row, as for a stored procedure.
    pub fn width(&self) -> Option<usize> {
        Some(self.columns.len()).filter(|width| *width > 0)
    }
}

/// `None` for NULL.
pub fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}

/// `None` for what says neither yes nor no, NULL too.
pub fn flag(value: &Value) -> Option<bool> {
    match value {
        Value::Bool(flag) => Some(*flag),
        Value::Number(number) => number.as_f64().map(|number| number != 0.0),
        Value::String(text) => match text.trim().to_ascii_lowercase().as_str() {
            "y" | "true" | "1" | "\u{1}" => Some(true),
            "n" | "false" | "0" | "\0" => Some(false),
            _ => None,
        },
        _ => None,
    }
}

/// A number, or its text where a number would lose digits. Rules compare the two alike.
pub fn from_decimal(text: &str) -> Value {
    let has_fraction = text.contains('.') && !text.contains(['e', 'E']);
    let short = if has_fraction { text.trim_end_matches('0').trim_end_matches('.') } else { text };
    match short.parse::<Number>() {
        Ok(number) if number.to_string() == short => number.into(),
        _ => short.into(),
    }
}

/// An integer in a column that is declared as a boolean, and may hold more.
pub fn from_boolean_column(number: impl Into<Number>) -> Value {
    let number = number.into();
    match number.as_u64() {
        Some(bit @ (0 | 1)) => (bit == 1).into(),
        _ => number.into(),
    }
}

/// Text if it is UTF-8, as hashes in binary columns are; else hexadecimal.
pub fn from_bytes(bytes: &[u8]) -> Value {
    std::str::from_utf8(bytes).map_or_else(|_| hex::encode(bytes).into(), Value::from)
}

pub fn unpadded(value: Value, padding: char) -> Value {
    match value {
        Value::String(text) if text.ends_with(padding) => text.trim_end_matches(padding).into(),
        other => other,
    }
}
