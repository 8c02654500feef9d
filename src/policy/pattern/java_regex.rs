//! Regular expressions as Java's users write them, matched against the whole text in linear time.

use std::sync::{Arc, OnceLock};

use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Hir, HirKind};

use super::Captures;
use crate::policy::SyntaxError;

const LARGEST_PROGRAM: usize = 1 << 20;

/// Compiles each distinct regex once.
#[derive(Default)]
pub struct Regexes(foldhash::HashMap<String, Arc<JavaRegex>>);

impl Regexes {
    pub fn get(&mut self, text: &str) -> Result<Arc<JavaRegex>, SyntaxError> {
        if let Some(regex) = self.0.get(text) {
            return Ok(Arc::clone(regex));
        }
        let regex = Arc::new(JavaRegex::compile(text)?);
        self.0.insert(text.to_owned(), Arc::clone(&regex));
        Ok(regex)
    }
}

#[derive(Debug)]
pub struct JavaRegex {
    /// In this crate's syntax, without the anchors.
    pub source: String,
    /// The names of its named groups.
    pub groups: Vec<String>,
    exact: Regex,
    caseless: OnceLock<Option<Regex>>,
}

impl JavaRegex {
    pub fn compile(text: &str) -> Result<Self, SyntaxError> {
        let source = translate(text);
        // Parsed alone first, so that a stray `)` cannot close the group that anchors it.
        regex_syntax::parse(&source).map_err(|error| {
            let cause = match &error {
                regex_syntax::Error::Parse(error) => error.kind().to_string(),
                regex_syntax::Error::Translate(error) => error.kind().to_string(),
                other => other.to_string(),
            };
            SyntaxError::new(format!("not a regular expression: {cause}"))
                .help("look-around and back-references are not available; an earlier rule can make the exception")
        })?;
        let exact = anchored(&source, false, LARGEST_PROGRAM).map_err(|_| {
            SyntaxError::new("this regular expression is too large")
                .help("use smaller repeat counts, or several rules")
        })?;
        let groups = exact.capture_names().flatten().map(str::to_owned).collect();
        Ok(Self { source, groups, exact, caseless: OnceLock::new() })
    }

    pub fn is_match(&self, text: &str) -> bool {
        self.exact.is_match(text)
    }

    pub fn captures(&self, text: &str, ignore_case: bool) -> Option<Captures> {
        // Case folding can make a program some times larger, hence the room.
        let caseless = || {
            self.caseless
                .get_or_init(|| anchored(&self.source, true, LARGEST_PROGRAM << 8).ok())
                .as_ref()
        };
        let regex = ignore_case.then(caseless).flatten().unwrap_or(&self.exact);
        if self.groups.is_empty() {
            return regex.is_match(text).then(Vec::new);
        }
        let found = regex.captures(text)?;
        Some(
            self.groups
                .iter()
                .map(|name| found.name(name).map_or("", |group| group.as_str()).to_owned())
                .collect(),
        )
    }

    /// ASCII texts that every match holds. With a query, only a leading one is surely in the path.
    pub(super) fn literal_runs(&self, sees_query: bool) -> Vec<String> {
        let Ok(hir) = regex_syntax::parse(&self.source) else { return Vec::new() };
        let parts: Vec<&Hir> = match hir.kind() {
            HirKind::Concat(parts) => {
                parts.iter().filter(|part| !matches!(part.kind(), HirKind::Look(_))).collect()
            }
            _ => vec![&hir],
        };
        let most = if sees_query { 1 } else { usize::MAX };
        let literals = parts.iter().take(most).filter_map(|part| match part.kind() {
            HirKind::Literal(literal) => std::str::from_utf8(&literal.0).ok(),
            _ => None,
        });
        let runs = literals.flat_map(|text| {
            text.split(|letter: char| !letter.is_ascii() || letter == '?').take(most)
        });
        runs.flat_map(|run| run.split("//")).map(str::to_owned).collect()
    }
}

fn anchored(source: &str, ignore_case: bool, size_limit: usize) -> Result<Regex, regex::Error> {
    // A decoded query may hold a line break, which must not let it slip past `.*`.
    RegexBuilder::new(&format!(r"\A(?:{source})\z"))
        .case_insensitive(ignore_case)
        .dot_matches_new_line(true)
        .size_limit(size_limit)
        .build()
}

/// Rewrites the escapes that mean something else, or nothing, outside Java.
fn translate(java: &str) -> String {
    let (mut source, mut rest) = (String::new(), java);
    while let Some((before, after)) = rest.split_once('\\') {
        source.push_str(before);
        let mut letters = after.chars();
        let escaped = letters.next();
        rest = letters.as_str();
        match escaped {
            Some('Z') => source.push_str(r"\z"),
            Some('d') => source.push_str("[0-9]"),
            Some('D') => source.push_str("[^0-9]"),
            Some('w') => source.push_str("[0-9A-Za-z_]"),
            Some('W') => source.push_str("[^0-9A-Za-z_]"),
            Some(bracket @ ('<' | '>')) => source.push(bracket),
            Some('Q') => {
                let (quoted, after) = rest.split_once(r"\E").unwrap_or((rest, ""));
                source.push_str(&regex::escape(quoted));
                rest = after;
            }
            other => source.extend(['\\'].into_iter().chain(other)),
        }
    }
    source + rest
}
