//! The JSON Schema of the file, and what error messages learn from it.

use std::sync::LazyLock;

use serde_json::{Value as Json, json};

use super::Config;
use crate::config::Setting;

/// A table of the file, with the schema of its keys.
pub struct TableOutline {
    /// As a TOML header, such as `[[http.intercept-url]]`. Empty for the top level.
    pub header: String,
    pub schema: Json,
}

pub fn json_schema() -> Json {
    let mut document = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "doorward configuration" });
    if let (Some(document), Json::Object(root)) = (document.as_object_mut(), Config::schema()) {
        document.extend(root);
    }
    document
}

/// Every table, parents first.
pub fn outline() -> &'static [TableOutline] {
    static TABLES: LazyLock<Vec<TableOutline>> = LazyLock::new(|| {
        let mut tables = Vec::new();
        add_tables(&Config::schema(), "", String::new(), &mut tables);
        tables
    });
    &TABLES
}

fn add_tables(schema: &Json, path: &str, header: String, tables: &mut Vec<TableOutline>) {
    let Some(properties) = schema.get("properties").and_then(Json::as_object) else { return };
    tables.push(TableOutline { header, schema: schema.clone() });
    for (key, value) in properties {
        let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
        add_tables(value, &path, format!("[{path}]"), tables);
        if let Some(item) = value.get("items") {
            add_tables(item, &path, format!("[[{path}]]"), tables);
        }
        if let Some(named) = value.get("additionalProperties") {
            add_tables(named, &path, format!("[{path}.NAME]"), tables);
        }
    }
}

impl TableOutline {
    pub fn keys(&self) -> impl Iterator<Item = (&String, &Json)> {
        self.schema.get("properties").and_then(Json::as_object).into_iter().flatten()
    }
}

pub fn known_keys() -> &'static [String] {
    static KEYS: LazyLock<Vec<String>> = LazyLock::new(|| {
        outline().iter().flat_map(TableOutline::keys).map(|(key, _)| key.clone()).collect()
    });
    &KEYS
}

/// Where a key that was put in the wrong table would be at home. Empty if that says too little.
pub fn tables_with_key(key: &str) -> Vec<String> {
    let homes: Vec<String> = outline()
        .iter()
        .filter(|table| table.keys().any(|(found, _)| found == key))
        .map(|table| {
            if table.header.is_empty() {
                "the top level".into()
            } else {
                format!("`{}`", table.header)
            }
        })
        .collect();
    if homes.len() > 2 { Vec::new() } else { homes }
}
