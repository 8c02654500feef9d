//! What the columns of a user query mean.

use serde_json::{Map, Value};

use super::table::{self, Table};
use crate::providers::Failure;

/// Attributes reach pages and `/_doorward/me`, and `select *` is common. A column with one
/// of these words in its name is kept out of them.
const SECRET_WORDS: [&str; 11] =
    ["pass", "pw", "pwd", "salt", "hash", "secret", "token", "digest", "otp", "totp", "seed"];
const SECRET_PARTS: [&str; 6] =
    ["password", "passwd", "apikey", "privatekey", "recoverycode", "backupcode"];

/// The positions of the name, the password and the enabled flag.
pub struct Layout([usize; 3]);

#[derive(PartialEq)]
pub struct UserRow {
    pub name: String,
    pub password: Option<String>,
    pub enabled: bool,
    /// The further columns, secret ones too: a salt is among them.
    pub further: Map<String, Value>,
}

impl Layout {
    pub fn of(table: &Table) -> Result<Self, String> {
        if let Some(width @ ..3) = table.width() {
            return Err(format!(
                "too few columns: a user is a name, a password and an enabled flag, \
                 but the query gives {width} ({})",
                table.columns.join(", ")
            ));
        }
        let find = |name| table.columns.iter().position(|column| column.eq_ignore_ascii_case(name));
        Ok(match ["username", "password", "enabled"].map(find) {
            [Some(name), Some(password), Some(enabled)] => Self([name, password, enabled]),
            _ => Self([0, 1, 2]),
        })
    }

    /// The one user in the table. Rows that a join repeats are one user; rows that differ are not.
    pub fn user(&self, table: &Table) -> Result<UserRow, Failure> {
        let (row, others) = table.rows.split_first().ok_or(Failure::UnknownUser)?;
        if others.iter().any(|other| other != row) {
            let count = table.rows.len();
            return Err(Failure::Other(format!("the query gives {count} rows, which differ")));
        }
        let [name, password, enabled] = self.0.map(|at| row.get(at).unwrap_or(&Value::Null));
        let is_plain = |name: &String| {
            !name.is_empty() && name.trim() == name && !name.contains(char::is_control)
        };
        let name = table::text(name).filter(is_plain).ok_or_else(|| {
            Failure::Other(
                "the stored name is empty, or has outer spaces or a control character".into(),
            )
        })?;
        let mut further = Map::new();
        for (at, column) in self.further(table) {
            further.entry(column).or_insert(row.get(at).cloned().unwrap_or_default());
        }
        let enabled = table::flag(enabled) == Some(true);
        Ok(UserRow { name, password: table::text(password), enabled, further })
    }

    fn further<'a>(&self, table: &'a Table) -> impl Iterator<Item = (usize, &'a str)> {
        table.columns.iter().map(String::as_str).enumerate().filter(|(at, _)| !self.0.contains(at))
    }

    /// How the columns are read, for the operator.
    pub fn describe(&self, table: &Table) -> String {
        let [name, password, enabled] =
            self.0.map(|at| table.columns.get(at).map_or("?", String::as_str));
        let mut text =
            format!("name from `{name}`, password from `{password}`, enabled from `{enabled}`");
        let (withheld, shown): (Vec<&str>, Vec<&str>) =
            self.further(table).map(|(_, column)| column).partition(|column| looks_secret(column));
        for (label, columns) in [("attributes", shown), ("withheld where text", withheld)] {
            if !columns.is_empty() {
                text.push_str(&format!("; {label}: {}", columns.join(", ")));
            }
        }
        text
    }
}

impl UserRow {
    pub fn is_secret(&self, column: &str, value: &Value) -> bool {
        let is_password = |text: &str| !text.is_empty() && Some(text) == self.password.as_deref();
        match value {
            Value::Null | Value::Bool(_) => false,
            // Rules need `password_expired`, but not `pin_secret`.
            Value::Number(_) => words(column).last().is_some_and(|word| looks_secret(word)),
            other => looks_secret(column) || other.as_str().is_some_and(is_password),
        }
    }
}

/// `resetToken` has two, as `reset_token` has.
fn words(column: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in [' '].into_iter().chain(column.chars()).zip(column.chars()) {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.push(if letter.is_ascii_alphabetic() { letter.to_ascii_lowercase() } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

fn looks_secret(column: &str) -> bool {
    let words = words(column);
    let joined = words.concat();
    words.iter().any(|word| SECRET_WORDS.contains(&word.as_str()))
        || SECRET_PARTS.iter().any(|part| joined.contains(part))
}
