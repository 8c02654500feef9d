//! Patterns for paths and hosts, and the index over them.

mod ant;
mod host;
mod index;
mod java_regex;

use std::borrow::Cow;
use std::sync::Arc;

pub use ant::{Ant, Segment};
pub use host::HostPattern;
pub use index::Index;
pub use java_regex::{JavaRegex, Regexes};

use super::SyntaxError;
use crate::config::Matcher;

/// The dotless small `i` and the dotted capital one.
pub const TURKISH_I: [char; 2] = ['ı', 'İ'];

/// The values of a pattern's `{variables}`, in the order of their names.
pub type Captures = Vec<String>;

/// How closely a path must follow a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fit {
    Exact,
    /// Letter case and a trailing slash do not count.
    Loose,
}

#[derive(Debug)]
pub enum Shape {
    Ant(Ant),
    Regex { regex: Arc<JavaRegex>, sees_query: bool },
}

#[derive(Debug)]
pub struct Pattern {
    pub text: String,
    pub shape: Shape,
    pub ignores_case: bool,
}

impl Pattern {
    pub fn compile(
        text: &str,
        matcher: Matcher,
        ignore_case: bool,
        regexes: &mut Regexes,
    ) -> Result<Self, SyntaxError> {
        let shape = match matcher {
            Matcher::Ant => Shape::Ant(Ant::compile(text, regexes)?),
            Matcher::Regex | Matcher::CiRegex => {
                Shape::Regex { regex: regexes.get(text)?, sees_query: text.contains(r"\?") }
            }
        };
        Ok(Self {
            text: text.to_owned(),
            shape,
            ignores_case: ignore_case || matcher == Matcher::CiRegex,
        })
    }

    /// Matches this path and all under it, whatever letters it holds.
    pub fn folder(path: &str) -> Self {
        let names = path.split('/').filter(|name| !name.is_empty());
        let segments = names
            .map(|name| Segment::Literal(name.to_owned()))
            .chain([Segment::AnyDepth])
            .collect();
        Self {
            text: format!("{path}/**"),
            shape: Shape::Ant(Ant { segments, ends_with_slash: false, variables: Vec::new() }),
            ignores_case: false,
        }
    }

    /// The names that expressions may use as `#name`.
    pub fn variables(&self) -> &[String] {
        match &self.shape {
            Shape::Ant(ant) => &ant.variables,
            Shape::Regex { regex, .. } => &regex.groups,
        }
    }

    pub fn matches(&self, path: &str, query: &str, fit: Fit) -> Option<Captures> {
        match fit {
            Fit::Exact => self.matches_spelling(path, query, self.ignores_case),
            Fit::Loose => self.matches_loosely(path, query).or_else(|| {
                // An app may take these for `i`, as `fold` does. A caseless regex does not.
                let is_turkish = !path.is_ascii() && path.contains(TURKISH_I);
                is_turkish.then(|| self.matches_loosely(&path.replace(TURKISH_I, "i"), query))?
            }),
        }
    }

    fn matches_loosely(&self, path: &str, query: &str) -> Option<Captures> {
        self.matches_spelling(path, query, true).or_else(|| {
            let other = path
                .strip_suffix('/')
                .map_or_else(|| Cow::Owned(format!("{path}/")), Cow::Borrowed);
            if other.is_empty() { None } else { self.matches_spelling(&other, query, true) }
        })
    }

    fn matches_spelling(&self, path: &str, query: &str, ignore_case: bool) -> Option<Captures> {
        match &self.shape {
            Shape::Ant(ant) => ant.matches(path, ignore_case),
            Shape::Regex { regex, sees_query: true } if !query.is_empty() => {
                let query = query.replace('+', " ");
                let query = percent_encoding::percent_decode_str(&query).decode_utf8_lossy();
                regex.captures(&format!("{path}?{query}"), ignore_case)
            }
            Shape::Regex { regex, .. } => regex.captures(path, ignore_case),
        }
    }

    /// Texts that every matching path holds, once it is folded and ends with a slash.
    fn required_fragments(&self) -> Vec<String> {
        let fragments = match &self.shape {
            Shape::Ant(ant) => ant.literal_runs(),
            Shape::Regex { regex, sees_query } => regex.literal_runs(*sees_query),
        };
        fragments
            .iter()
            .filter(|text| text.len() > 1)
            .map(|text| text.chars().map(fold).collect())
            .collect()
    }
}

/// One letter for all its cases, as apps that ignore case see it: `ſ`, `S` and `s` are the same.
pub fn fold(letter: char) -> char {
    if letter.is_ascii() {
        return letter.to_ascii_lowercase();
    }
    let mut upper = letter.to_uppercase();
    let upper = if upper.len() == 1 { upper.next().unwrap_or(letter) } else { letter };
    upper.to_lowercase().next().unwrap_or(letter)
}
