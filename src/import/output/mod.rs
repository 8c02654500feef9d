//! The TOML that `import` prints.

mod table;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;

pub use table::{Item, Table, quoted};
use table::{Rewrite, comment};

use super::reading::placeholders;
use super::{Finding, Kind, Mount};
use crate::config::{Config, Reader, Severity};
use crate::policy::Policy;
use crate::providers::Providers;
use crate::providers::sql::Databases;

/// Tables, each with its header.
#[derive(Default)]
pub struct Output(Vec<(String, Table)>);

impl Output {
    pub fn extend(&mut self, header: &str, tables: impl IntoIterator<Item = Table>) {
        self.0.extend(tables.into_iter().map(|table| (header.to_owned(), table)));
    }

    fn text(&self, rewrite: Rewrite<'_>) -> String {
        let sections = self.0.iter().map(|(header, table)| {
            let comment = table.comment.as_ref().map(|text| comment(text, "")).unwrap_or_default();
            format!("\n{comment}{header}\n{}", table.body(header.trim_matches(['[', ']']), rewrite))
        });
        sections.collect()
    }

    /// What the config's own reader and compilers object to. It should be nothing.
    pub fn first_error(&self) -> Option<String> {
        let (config, mut reader) =
            Config::from_text(Path::new("imported.toml"), &self.text(&sample));
        if let Some(config) = config {
            Policy::compile(&config, &mut reader.diagnostics);
        }
        first_error(&reader)
    }

    /// What `check` would say against these providers. `None` too if it depends on the environment.
    pub fn provider_error(&self) -> Option<String> {
        if !self.variables().is_empty() {
            return None;
        }
        let (config, mut reader) =
            Config::from_text(Path::new("imported.toml"), &self.text(&sample));
        if let Some(config) = config {
            let databases = Databases::open(&config, None, &mut reader);
            Providers::compile(&config, &databases, &mut reader);
        }
        first_error(&reader)
    }

    /// The environment variables that have no default.
    fn variables(&self) -> BTreeSet<String> {
        let variables = RefCell::new(BTreeSet::new());
        self.text(&|_, text| {
            let found = placeholders::resolve(text, |name| {
                variables.borrow_mut().insert(name.to_owned());
                Some(String::new())
            });
            found.unwrap_or_default()
        });
        variables.into_inner()
    }

    pub fn render(mut self, title: &str, mount: Option<&Mount>, findings: &[Finding]) -> String {
        if let Some(mount) = mount {
            let (key, target) = match mount {
                Mount::Directory(folder) => ("directory", folder),
                Mount::Proxy(url) => ("proxy", url),
            };
            let table = Table::default().with("path", "/").with(key, placeholders::escape(target));
            self.0.insert(0, ("[[mount]]".into(), table));
        }
        let mut head = comment(title, "");
        let variables = Vec::from_iter(self.variables()).join(", ");
        if !variables.is_empty() {
            head += &comment(&format!("Set these environment variables: {variables}."), "");
        }
        if mount.is_none() {
            head += &comment(
                "Add a [[mount]] or [forward-auth]: as yet, nothing is behind these rules.",
                "",
            );
        }
        for kind in [Kind::Untranslated, Kind::Note] {
            let lines = findings.iter().filter(|finding| finding.kind == kind);
            let lines: String = lines.map(|finding| comment(&finding.to_string(), "")).collect();
            if !lines.is_empty() {
                head.extend(["#\n", &lines]);
            }
        }
        head + &self.text(&|_, text| text.to_owned())
    }
}

fn first_error(reader: &Reader) -> Option<String> {
    let error = reader.diagnostics.iter().find(|found| found.severity == Severity::Error);
    error.map(|error| error.message.clone())
}

/// A value that the environment might give a key, so that the rest can be checked without it.
pub fn sample(key: &str, text: &str) -> String {
    let stand_in = match key {
        "pattern" if text.starts_with("${") => "/x",
        "access" => "ROLE_X",
        "requires-channel" => "https",
        "server-url" | "service-url" if placeholders::known(text).is_none() => {
            return "https://x/x".into();
        }
        _ => "x",
    };
    let resolved = placeholders::resolve(text, |_| Some(stand_in.into()));
    placeholders::escape(&resolved.unwrap_or_default())
}
