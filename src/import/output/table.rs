//! A TOML table that keeps the order of its keys, and how it is laid out.

use std::fmt::Write;

/// A table with more keys than this gets a header of its own.
const MOST_DOTTED_KEYS: usize = 2;

#[derive(Clone, Default, PartialEq)]
pub struct Table {
    pub comment: Option<String>,
    entries: Vec<(String, Item)>,
}

#[derive(Clone, PartialEq)]
pub enum Item {
    Text(String),
    Flag(bool),
    Number(i64),
    Texts(Vec<String>),
    Table(Table),
    Rows(Vec<Table>),
}

macro_rules! items {
    ($($type:ty => $variant:ident,)+) => {
        $(impl From<$type> for Item {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        })+
    };
}

items! {
    &str => Text, String => Text, bool => Flag, i64 => Number, Vec<String> => Texts,
    Table => Table, Vec<Table> => Rows,
}

/// Rewrites a string, given its key.
pub type Rewrite<'a> = &'a dyn Fn(&str, &str) -> String;

impl Table {
    /// A dot in `path` leads into an inner table, which is made if need be.
    pub fn set(&mut self, path: &str, item: impl Into<Item>) {
        let Some((outer, rest)) = path.split_once('.') else { return self.insert(path, item) };
        self.ensure(outer);
        if let Some((_, Item::Table(inner))) = self.entries.iter_mut().find(|(key, _)| key == outer)
        {
            inner.set(rest, item);
        }
    }

    pub fn insert(&mut self, key: &str, item: impl Into<Item>) {
        match self.entries.iter_mut().find(|(own, _)| own == key) {
            Some((_, old)) => *old = item.into(),
            None => self.entries.push((key.to_owned(), item.into())),
        }
    }

    pub fn with(mut self, path: &str, item: impl Into<Item>) -> Self {
        self.set(path, item);
        self
    }

    pub fn ensure(&mut self, key: &str) {
        if !self.has(key) {
            self.insert(key, Self::default());
        }
    }

    pub fn get(&self, path: &str) -> Option<&Item> {
        let (key, rest) =
            path.split_once('.').map_or((path, None), |(key, rest)| (key, Some(rest)));
        match (&self.entries.iter().find(|(own, _)| own == key)?.1, rest) {
            (item, None) => Some(item),
            (Item::Table(inner), Some(rest)) => inner.get(rest),
            _ => None,
        }
    }

    pub fn has(&self, path: &str) -> bool {
        self.get(path).is_some()
    }

    pub fn text(&self, path: &str) -> Option<&str> {
        if let Item::Text(text) = self.get(path)? { Some(text) } else { None }
    }

    pub fn remove(&mut self, key: &str) -> bool {
        let count = self.entries.len();
        self.entries.retain(|(own, _)| own != key);
        self.entries.len() < count
    }

    pub fn append(&mut self, more: Self) {
        self.entries.extend(more.entries);
    }

    /// The lines under the header `[name]` or `[[name]]`.
    pub fn body(&self, name: &str, rewrite: Rewrite<'_>) -> String {
        let (mut lines, mut sections) = (String::new(), String::new());
        for (key, item) in &self.entries {
            match item {
                Item::Table(inner) if inner.key_count() > MOST_DOTTED_KEYS => {
                    let _ = writeln!(sections, "\n[{name}.{key}]");
                    inner
                        .entries
                        .iter()
                        .for_each(|(key, item)| item.write("", key, rewrite, &mut sections));
                }
                _ => item.write("", key, rewrite, &mut lines),
            }
        }
        lines + &sections
    }

    fn key_count(&self) -> usize {
        let count = |item: &Item| if let Item::Table(inner) = item { inner.key_count() } else { 1 };
        self.entries.iter().map(|(_, item)| count(item)).sum()
    }

    pub fn inline(&self, rewrite: Rewrite<'_>) -> String {
        let pairs: Vec<String> = self
            .entries
            .iter()
            .map(|(key, item)| format!("{key} = {}", item.value(key, rewrite)))
            .collect();
        if pairs.is_empty() { "{}".into() } else { format!("{{ {} }}", pairs.join(", ")) }
    }
}

impl Item {
    fn write(&self, prefix: &str, key: &str, rewrite: Rewrite<'_>, out: &mut String) {
        match self {
            Self::Table(inner) if !inner.entries.is_empty() => {
                let prefix = format!("{prefix}{key}.");
                inner.entries.iter().for_each(|(key, item)| item.write(&prefix, key, rewrite, out));
            }
            _ => {
                let spelled = toml_edit::Key::new(key);
                let _ = writeln!(out, "{prefix}{spelled} = {}", self.value(key, rewrite));
            }
        }
    }

    fn value(&self, key: &str, rewrite: Rewrite<'_>) -> String {
        match self {
            Self::Text(text) => quoted(&rewrite(key, text)),
            Self::Flag(flag) => flag.to_string(),
            Self::Number(number) => number.to_string(),
            Self::Texts(texts) => {
                let items: Vec<String> =
                    texts.iter().map(|text| quoted(&rewrite(key, text))).collect();
                format!("[{}]", items.join(", "))
            }
            Self::Table(table) => table.inline(rewrite),
            Self::Rows(rows) if rows.is_empty() => "[]".into(),
            Self::Rows(rows) => {
                let lines = rows.iter().map(|row| {
                    let comment =
                        row.comment.as_ref().map(|text| comment(text, "  ")).unwrap_or_default();
                    format!("{comment}  {},\n", row.inline(rewrite))
                });
                format!("[\n{}]", lines.collect::<String>())
            }
        }
    }
}

/// A TOML string on one line.
pub fn quoted(text: &str) -> String {
    if text.contains(['\\', '"'])
        && !text.contains(|letter: char| letter == '\'' || letter.is_control())
    {
        return format!("'{text}'");
    }
    // JSON's escapes are all TOML's too.
    serde_json::Value::from(text).to_string().replace('\x7f', "\\u007f")
}

/// Comment lines, wrapped. No text can break out of them.
pub fn comment(text: &str, indent: &str) -> String {
    const WIDTH: usize = 100;
    let (mut lines, mut line) = (String::new(), format!("{indent}#"));
    for word in text
        .split(|letter: char| letter.is_whitespace() || letter.is_control())
        .filter(|word| !word.is_empty())
    {
        if line.len() + word.len() >= WIDTH && line.len() > indent.len() + 3 {
            lines.extend([&line, "\n"]);
            line = format!("{indent}#  ");
        }
        line.extend([" ", word]);
    }
    lines + &line + "\n"
}
